"""Which machines to run when the future is known, and the levels that go with it.

Dynamic programming follows one store over the whole span: the batteries, or on a site with none, the product
of an on/off load. What the other stores, loads and customers do is taken from a relaxed trajectory.
"""

import copy
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from plant.assets.base.machine import Machine
from plant.assets.base.storage import usable_capacity
from plant.conditions import Conditions
from plant.optimisation.commitment.bellman import BestMove, Programme
from plant.optimisation.commitment.merit_order import SLACK_KW, Offer, Terms, grid_offers, merit_order
from plant.optimisation.commitment.modes import modes_of, switched_suppliers
from plant.optimisation.commitment.schedule import FEWEST, MOST
from plant.optimisation.commitment.store import Store
from plant.optimisation.model import ValueCurve
from plant.optimisation.running_reserve import FORMED, UNCALLED
from plant.optimisation.trajectory import Trajectory
from plant.site import Site
from plant.state import State
from plant.timeline import Floats

MIN_LEVELS, MAX_LEVELS = 97, 385
LEVEL_STEPS = 500_000  # levels times steps: a short span can afford a finer grid
BLOCK_STEPS = 256  # worked out together
MAX_KEPT_VALUES = 8_000_000  # 64 MB; blocks beyond this are worked out twice


class Commitment(NamedTuple):
    series: dict[str, Floats]  # that hold a model to it
    usable: dict[str, Floats]  # each level above its floor, as each step ends


def best_schedule(
    site: Site,
    state: State,
    relaxed: Trajectory,
    given: Conditions,
    last_values: Mapping[str, ValueCurve],
    wear_prices: Mapping[str, float],
    shed_per_kwh: float,
) -> Commitment:
    """`given` has any series of the running reserve. The schedule is empty if it has nothing to switch."""
    state, series = copy.deepcopy(state), {key: values[:, None] for key, values in given.series.items()}
    for cell in (each for each in state.working(site.backups) if not each.buys_energy):
        state.assets[cell.name].in_service = False
        if UNCALLED in series:  # the model that follows may have it hold the reserve
            series[UNCALLED] = series[UNCALLED] + cell.rated_kw
            series[FORMED] = np.maximum(series[FORMED], cell.grid_forming_kw > 0)
    loads, timeline = _followed_load(site, state), given.timeline
    if not (machines := switched_suppliers(site, state) + loads):
        return Commitment({}, {})
    modes, first = modes_of(site, state, machines, timeline.starts[0])
    chosen = (*site.renewables, *site.batteries, *site.bought_supplies, *loads)
    left_kw = np.sum([relaxed.power_kw[each.name] for each in chosen], axis=0)[:, None]
    demand_kw = np.maximum(left_kw, 0.0)
    offers = [Offer(0.0, demand_kw - left_kw)] if left_kw.min() < -SLACK_KW else []
    offers += [Offer(load.need_cost_per_kwh, load.rated_kw) for load in loads]  # to leave its need unmet
    offers += [*_grid_offers(site, state, relaxed, series), Offer(shed_per_kwh, demand_kw)]
    merit = merit_order(site, state, modes, series, demand_kw, offers, Terms(wear_prices=wear_prices))
    store = (
        Store.of_product(site, loads[0], modes.counts[:, -1])
        if loads
        else Store.of_batteries(site, state, wear_prices)
    )
    level_count = min(max(LEVEL_STEPS // len(timeline), MIN_LEVELS), MAX_LEVELS)
    programme = Programme(timeline, merit, modes, store, level_count)
    level_kwh = min(max(store.level_kwh(site, state), 0.0), store.capacity_kwh)
    path = _best_path(programme, -programme.worth(last_values), BestMove(0.0, level_kwh, first))
    counts, levels_kwh = programme.counts(path), np.array([each.level_kwh for each in path])
    return Commitment(
        {
            each.name + key: count
            for each, count in zip(machines, counts, strict=True)
            for key in (FEWEST, MOST)
        },
        {name: share * levels_kwh for name, share in store.shares.items()},
    )


def _followed_load(site: Site, state: State) -> list[Machine]:
    """With no battery, the largest on/off load whose store can take its shortest run and rest."""

    def has_room(load: Machine) -> bool:
        run_hours, rest_hours = (
            max(h, site.calendar.step_hours) for h in (load.min_up_hours, load.min_down_hours)
        )
        swing_kwh = load.min_stable_kw * run_hours + load.need_kw * rest_hours
        return swing_kwh < usable_capacity(site.stores_filled_by(load))

    loads = [each for each in state.working(site.needs) if each.committable and has_room(each)]
    return [] if state.working(site.batteries) else sorted(loads, key=lambda each: each.min_stable_kw)[-1:]


def _grid_offers(site: Site, state: State, relaxed: Trajectory, series: Mapping[str, Floats]) -> list[Offer]:
    """Each month's peak stays where the trajectory has it, unless a single step would pay for more."""
    timeline, free_kw = relaxed.conditions.timeline, {}
    for grid in site.grids:
        bought_kw, free_kw[grid.name] = np.array(relaxed.power_kw[grid.name]), np.zeros((len(timeline), 1))
        for steps in timeline.months.values():
            free_kw[grid.name][steps] = max(bought_kw[steps].max(), 0.0)
    return grid_offers(site, state, series, free_kw, timeline.calendar.step_hours)


def _best_path(programme: Programme, last: Floats, start: BestMove) -> list[BestMove]:
    steps, kept, befores = len(programme.timeline), {}, {}
    blocks = [(first, min(first + BLOCK_STEPS, steps)) for first in range(0, steps, BLOCK_STEPS)]
    befores[steps] = last
    for first, stop in reversed(blocks):
        afters, befores[first] = programme.backwards(first, stop, befores[stop])
        if stop * afters[0].size <= MAX_KEPT_VALUES:
            kept[first] = afters
    path = [start]
    for first, stop in blocks:
        afters = kept.pop(first) if first in kept else programme.backwards(first, stop, befores[stop])[0]
        path += programme.forwards(first, afters, [0] * len(afters), path[-1])
    return path[1:]
