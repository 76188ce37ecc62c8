"""The cost-to-go: what the later steps will cost, by the batteries' level and the suppliers that run.

It comes from stochastic dynamic programming over the lattice. In every later step each machine is on or off,
and is chosen knowing that step alone. So it prices a charging run, a start that is saved, and the charge that
is worth holding against a surge or an outage.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from controller.forecasting.forecast import Forecast
from controller.forecasting.outages import OutageRecord
from controller.planning.full_charge import full_charges
from controller.planning.look_ahead.lattice import Lattice, lattice
from controller.planning.look_ahead.offers import hydrogen_terms, offers
from plant.conditions import LOAD, Conditions
from plant.optimisation.commitment.bellman import BestMove, Programme
from plant.optimisation.commitment.merit_order import merit_order
from plant.optimisation.commitment.modes import Modes, modes_of, switched_suppliers
from plant.optimisation.commitment.schedule import FEWEST, MOST
from plant.optimisation.commitment.store import Store
from plant.optimisation.model import TIE_BREAK, ValueCurve
from plant.optimisation.running_reserve import with_reserve
from plant.site import Site
from plant.state import State
from plant.timeline import Floats, Ints, Timeline, resample

LEVELS = 33
KEPT_POINTS = np.array([-np.inf, -16, -8, -4, -2, -1, 0, 1, 2, 3, 5, 9, 17, np.inf])  # levels from the best
HOLDING_VALUE = 3 * TIE_BREAK  # for each kWh and hour: of two equal ways the fuller, which is safer
MAX_SHARE_OF_SHEDDING = 0.999  # nobody is shed to store energy


class CostToGo(NamedTuple):
    """As the first step ends. Each mode has a convex curve, which is exact about that mode's best level."""

    counts: Ints  # by mode and switched supplier
    levels_kwh: Floats  # by mode and point, above the floors
    costs: Floats  # by mode and point
    likeliest_kwh: float  # the level that the programme itself would choose
    max_value_per_kwh: float


class Prospects(NamedTuple):
    """What the planner expects of the horizon, and of the time beyond."""

    forecast: Forecast
    outages: Mapping[str, OutageRecord]
    terminal_values: dict[str, ValueCurve]
    peaks_kw: dict[tuple[str, str], float]  # by grid and month
    present_need_kw: float  # of running reserve


class Outlook(NamedTuple):
    cost_to_go: CostToGo
    timeline: Timeline
    running: dict[str, Floats]  # by supplier and step, in the likeliest scenario

    def schedule(self, site: Site, timeline: Timeline, binding: bool) -> dict[str, Floats]:
        """Series that make the MILP's later steps show the sets' runs, which an ageing plan then follows."""
        series = {}
        for engine in (each for each in site.generators if each.name in self.running):
            counts = resample(self.timeline.edges, self.running[engine.name], timeline.edges)
            series[engine.name + FEWEST] = counts * binding
            series[engine.name + MOST] = np.full(len(timeline), float(engine.unit_count))
        return series


def outlook(site: Site, state: State, timeline: Timeline, prospects: Prospects, brief: bool) -> Outlook:
    """If `brief`, the schedule is of the first step alone."""
    nodes = lattice(site, state, timeline, prospects.forecast, prospects.outages)
    suppliers = switched_suppliers(site, state)
    modes, present = modes_of(site, state, suppliers, timeline.starts[0])
    programme = _programme(site, state, nodes, modes, prospects)
    afters, _ = programme.backwards(0, len(timeline), -programme.worth(prospects.terminal_values))
    store = programme.store
    found_kwh = store.level_kwh(site, state)
    level_kwh = min(max(found_kwh, 0.0), store.capacity_kwh)
    likeliest = [0] if brief else nodes.nearest_nodes(site, state, prospects.forecast.likeliest)
    path = programme.forwards(0, afters[: len(likeliest)], likeliest, BestMove(0.0, level_kwh, present))
    per_kwh = max(MAX_SHARE_OF_SHEDDING * site.load.unserved_cost_per_kwh - store.wear_per_kwh, 0.0)
    max_value = per_kwh * store.discharge_efficiency
    curves = [
        _convex_about(programme.levels_kwh, afters[0, 0, each.state], each.level_kwh, max_value)
        for each in programme.choices(0, 0, afters[0, 0], level_kwh, present)
    ]
    points_kwh, costs = np.array(curves).transpose(1, 0, 2)
    end_kwh = path[0].level_kwh + found_kwh - level_kwh
    return Outlook(
        CostToGo(modes.counts, points_kwh, costs - costs.min(), end_kwh, max_value),
        timeline.part(0, len(path)),
        {each.name: counts for each, counts in zip(suppliers, programme.counts(path), strict=True)},
    )


def _programme(site: Site, state: State, nodes: Lattice, modes: Modes, prospects: Prospects) -> Programme:
    timeline, terms = nodes.timeline, hydrogen_terms(site, state, prospects.terminal_values)
    offered = offers(site, state, nodes, terms, prospects.peaks_kw)
    series = with_reserve(site, state, Conditions(timeline, nodes.series), prospects.present_need_kw).series
    merit = merit_order(site, state, modes, series, series[LOAD], offered, terms)
    holding = HOLDING_VALUE * np.array(timeline.hours)
    if any(each.full_charge_days for each in site.batteries):
        due = full_charges(site, state, prospects.forecast.likeliest.resampled(timeline))
        holding += np.max(list(due.values()), axis=0)
    store = Store.of_batteries(site, state, {})
    return Programme(timeline, merit, modes, store, LEVELS, nodes.chances, holding)


def _convex_about(
    levels_kwh: Floats, costs: Floats, best_kwh: float, max_value: float
) -> tuple[Floats, Floats]:
    """A few points of a convex curve that follows the costs from `best_kwh`, and lies above their dips."""
    if len(levels_kwh) == 1:
        return np.zeros(len(KEPT_POINTS)), np.full(len(KEPT_POINTS), costs[0])
    spacing_kwh = levels_kwh[1]
    slopes = np.maximum(np.diff(costs) / spacing_kwh, -max_value)
    best = min(int(best_kwh / spacing_kwh + 1e-9), len(slopes) - 1)
    slopes[best:] = np.maximum.accumulate(slopes[best:])
    slopes[best::-1] = np.minimum.accumulate(slopes[best::-1])
    curve = np.append(0.0, np.cumsum(slopes) * spacing_kwh)
    kept = np.clip(best + KEPT_POINTS, 0, len(slopes)).astype(int)
    return levels_kwh[kept], curve[kept] - curve[best] + costs[best]
