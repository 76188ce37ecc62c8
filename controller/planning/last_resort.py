"""What the planner takes an interruption to cost.

Where some supply costs more than the compensation and the lost tariff, cutting a group off saves money, and
is priced as it is. Elsewhere it can only guard against shedding. Expected cost alone would then cut people
off on every night with a small risk, beside stores that nearly always last. So it is priced to be chosen only
when a shortage is the likely outcome. That ends once the tanks run low: a day's allowance that is not used
is lost, and hydrogen must be spared for days before it would run out.
"""

from collections.abc import Mapping

import numpy as np

from plant.assets.base.storage import usable_capacity, usable_in
from plant.site import Site
from plant.state import State
from plant.timeline import HOUR_S, Floats, Timeline

MIN_CHANCE_OF_SHORTAGE = 0.7  # the likeliest scenario, and the worse ones
LOW_TANK = 0.25  # of the usable capacity
MAX_DISCOUNT, DISCOUNT_HOURS = 0.08, 12  # less than a stored kWh's terminal value falls short of shedding


def shortage_discounts(timeline: Timeline) -> Floats:
    """By step, how much less it counts to shed or interrupt: a shortage that is put off may yet not come."""
    lead_hours = (timeline.edges[:-1] - timeline.edges[0]) / HOUR_S
    return np.asarray(-MAX_DISCOUNT * np.expm1(-lead_hours / DISCOUNT_HOURS))


def dearer_than_interrupting(site: Site, prices: Mapping[str, Floats]) -> dict[str, float]:
    """By asset, the most money that a kWh costs from it or earns in it, where that is more."""
    costs = {each.name: each.cost_per_kwh({}, site.hydrogen_price_per_kg) for each in site.machines}
    costs |= {each.name: float(np.max(each.cost_per_kwh(prices, 0.0))) for each in site.grids}
    return {
        name: cost
        for name, cost in costs.items()
        if site.assets[name].unit_count and cost > site.interruption_cost_per_kwh
    }


def interruption_premium(site: Site, state: State, prices: Mapping[str, Floats]) -> float:
    """For each kWh, beyond the site's own cost."""
    low = state.working(site.hydrogen_consumers) and usable_in(
        site.tanks, state
    ) < LOW_TANK * usable_capacity(site.tanks)
    if not site.adlc or low or dearer_than_interrupting(site, prices):
        return 0.0
    return max(MIN_CHANCE_OF_SHORTAGE * site.load.unserved_cost_per_kwh - site.interruption_cost_per_kwh, 0.0)


def cheaper_sets_kw(site: Site, state: State) -> float:
    """What generators can give for less than an interruption costs. Nobody is cut off to spare a start."""
    return sum(
        each.units_in_service(state.assets[each.name]) * each.unit_kw
        for each in site.generators
        if each.cost_per_kwh({}, 0.0) < site.interruption_cost_per_kwh
    )


def bill_weight(site: Site, premium: float) -> float:
    """The premium is not money, so a price that spares an interruption must pay for itself without it."""
    return 1 + premium / site.interruption_cost_per_kwh if premium and site.rtp else 1.0
