"""A soft operating reserve in the batteries, against the surprises that a few scenarios cannot show.

It is priced as an operating reserve demand curve is: the probability of a shortfall, times its cost. Only a
battery can cover demand beyond what the firm sources give. For each hour of the day, the analogue days show
how often the next few hours needed more than a given level, and so what holding it for an hour is worth.
That estimate is our own.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.planning.analogue_days import AnalogueDays
from plant.assets.base.storage import usable_capacity, usable_in
from plant.conditions import LOAD
from plant.optimisation.blocks import Term, add_constraints, add_variables
from plant.optimisation.model import PlantModel
from plant.site import Site
from plant.state import State
from plant.timeline import HOUR_S, Floats, Timeline

TIER_EDGES = np.array([0, 0.05, 0.15, 0.4])  # of the usable capacity
LOOKS_HOURS = 3  # about an evening's peak; a longer need is within the scenarios
ANY_HOUR = 0.2  # a surge on record could as well have come at another time of day
SURGES = ((1.0, 0.965), (1.3, 0.03), (2.0, 0.005))  # demand may exceed any on record: how far, and the chance
NEGLIGIBLE_PROBABILITY = 1e-3  # a rarer need is not worth its variable
HELD_HOURS = 12  # further ahead, the reserve would outweigh costs that are certain
MAX_SHARE_OF_SHORTFALL = 0.25  # well below 1, so that nothing is shed and no peak raised just to hold it
FIRM_HOURS = 24  # a fuel cell is firm only at the power that the tanks could keep up for this long


class ReserveCurve(NamedTuple):
    edges: Floats  # of its tiers, as shares of the usable capacity
    values: (
        Floats  # by step and tier: what it costs to lack a kWh as the step ends; later steps may be left out
    )
    battery: str | None = None  # that is to hold it; by default, all together


def surge_reserve(
    site: Site, state: State, timeline: Timeline, analogues: AnalogueDays, free_import_kw: dict[str, float]
) -> ReserveCurve:
    if not (batteries := state.working(site.batteries)):
        return ReserveCurve(TIER_EDGES, np.zeros((0, len(TIER_EDGES) - 1)))
    edges_kwh = TIER_EDGES * usable_capacity(batteries)
    probabilities = _probabilities(
        analogues, backup_kw(site, state) + sum(free_import_kw.values()), edges_kwh
    )
    cost_per_kwh, max_an_hour = _shortfall_cost(site)
    values = np.minimum(cost_per_kwh * probabilities / LOOKS_HOURS, max_an_hour)
    values[probabilities <= NEGLIGIBLE_PROBABILITY] = 0.0
    hours_ahead = ((timeline.edges[1:] - timeline.edges[0]) // HOUR_S).astype(int)
    held = hours_ahead <= HELD_HOURS
    return ReserveCurve(
        TIER_EDGES, values[hours_ahead[held] % 24] * np.diff(timeline.edges)[held, None] / HOUR_S
    )


def reserve_cost(model: PlantModel, name: str, curve: Callable[[Any], ReserveCurve]) -> Term:
    """Add a reserve to the model, and return the cost of falling below it."""
    window = model.window
    only = window.fact(lambda now: curve(now).battery)
    batteries = [
        each for each in model.site.batteries if model.units[each.name] and only in (None, each.name)
    ]
    if not window.fact(lambda now: curve(now).values.any()):
        return 0.0
    steps, tiers = window.fact(lambda now: curve(now).values.shape)
    block, capacity_kwh = model.child(f"{name} reserve"), usable_capacity(batteries)
    values = window.each_given(lambda now: curve(now).values.ravel().tolist())
    held_kwh = window.each_given(
        lambda now: (np.diff(curve(now).edges) * capacity_kwh * (curve(now).values > 0)).ravel().tolist()
    )
    missing = add_variables(block, "missing", held_kwh)
    # A battery that was found below its floor must not make this infeasible.
    below_kwh = window.given(
        lambda now: sum(max(-b.above_floor(now.state_of(b.name)), 0.0) for b in batteries)
    )
    surpluses = (
        sum(model.flows[b.name].usable[t] for b in batteries)
        + sum(missing[n] - held_kwh[n] for n in range(t * tiers, (t + 1) * tiers))
        for t in range(steps)
    )
    add_constraints(block, "held", (kwh + below_kwh >= 0 for kwh in surpluses))
    return sum(value * kwh for value, kwh in zip(values, missing, strict=True))


def backup_kw(site: Site, state: State) -> float:
    """What the machines can keep up."""
    spare_kg, firm_kw = usable_in(site.tanks, state), 0.0
    for machine in state.working(site.backups):
        fuelled_kw = (
            -spare_kg / machine.hydrogen_kg_per_kwh / FIRM_HOURS if machine.hydrogen_kg_per_kwh else np.inf
        )
        firm_kw += min(machine.rated_kw, fuelled_kw)
    return firm_kw


def _shortfall_cost(site: Site) -> tuple[float, float]:
    """What a kWh that the battery cannot give costs, and the most that holding it for an hour may be worth.

    It is shed, or else it raises the peak. Neither may ever be done just to keep the reserve. A higher peak
    brings in energy in every hour, hence the square.
    """
    costs = [
        (
            site.load.unserved_cost_per_kwh,
            MAX_SHARE_OF_SHORTFALL * site.load.unserved_cost_per_kwh / HELD_HOURS,
        )
    ]
    for grid in site.grids:
        if charge := grid.peak_charge_per_kw:
            costs.append((charge, MAX_SHARE_OF_SHORTFALL * charge / (HELD_HOURS**2 / 2)))
    return min(cost for cost, _ in costs), min(cap for _, cap in costs)


def _probabilities(analogues: AnalogueDays, firm_kw: float, edges_kwh: Floats) -> Floats:
    """By hour from now and tier: the part of the tier that the following hours are expected to need."""
    probabilities = np.zeros((24, len(edges_kwh) - 1))
    for surge, probability in SURGES:
        beyond_kw = surge * analogues.series[LOAD] - analogues.renewable_kw - firm_kw
        spans = sliding_window_view(np.resize(beyond_kw, len(beyond_kw) + LOOKS_HOURS - 1), LOOKS_HOURS)
        need_kwh = np.cumsum(spans, axis=1).max(axis=1).reshape(-1, 24, 1)
        probabilities += probability * np.clip((need_kwh - edges_kwh[:-1]) / np.diff(edges_kwh), 0, 1).mean(
            axis=0
        )
    return np.asarray((1 - ANY_HOUR) * probabilities + ANY_HOUR * probabilities.mean(axis=0))
