"""What the planner takes an interruption to cost.

Where some supply costs more than the compensation and the lost tariff, cutting a group off saves money, and
is priced as it is. Elsewhere it can only guard against shedding. Expected cost alone would then cut people
off on every night with a small risk, beside stores that nearly always last. So it is priced to be chosen only
when a shortage is the likely outcome.
"""

from collections.abc import Mapping

import numpy as np

from plant.site import Site
from plant.timeline import Floats

MIN_CHANCE_OF_SHORTAGE = 0.7  # the likeliest scenario, and the worse ones


def dearer_than_interrupting(site: Site, prices: Mapping[str, Floats]) -> dict[str, float]:
    """By asset, the most money that a kWh costs from it or earns in it, where that is more."""
    costs = {each.name: each.cost_per_kwh({}, site.hydrogen_price_per_kg) for each in site.machines}
    costs |= {each.name: float(np.max(each.cost_per_kwh(prices, 0.0))) for each in site.grids}
    return {
        name: cost
        for name, cost in costs.items()
        if site.assets[name].unit_count and cost > site.interruption_cost_per_kwh
    }


def interruption_premium(site: Site, prices: Mapping[str, Floats]) -> float:
    """For each kWh, beyond the site's own cost."""
    if not site.adlc or dearer_than_interrupting(site, prices):
        return 0.0
    return max(MIN_CHANCE_OF_SHORTAGE * site.load.unserved_cost_per_kwh - site.interruption_cost_per_kwh, 0.0)


def bill_weight(site: Site, premium: float) -> float:
    """The premium is not money, so a price that spares an interruption must pay for itself without it."""
    return 1 + premium / site.interruption_cost_per_kwh if premium and site.rtp else 1.0
