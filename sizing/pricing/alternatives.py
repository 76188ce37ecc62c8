"""The cheapest other fleets, at costs that can be set beside the chosen one's."""

from typing import Any

from sizing.benders.boxstep import relative_gap
from sizing.fleet_options import Fleet
from sizing.pricing.fleet_dispatch import left_out
from sizing.pricing.priced_fleets import PricedFleets

ALTERNATIVES = 5  # as many as a reader will compare
MIN_ALTERNATIVES = 3  # if the search has tried fewer, neighbours are priced to make them up
SAME = 1e-5  # a full cost this near the relaxed one differs only by how ties were settled


def alternatives(priced: PricedFleets) -> list[dict[str, Any]]:
    """The cheapest fleets that were priced in full, or whose relaxed cost is their full cost.

    `extra_cost` is the economic cost beyond the chosen fleet's, both with perfect foresight.
    """
    costs = _exact_costs(priced) | {fleet: price.cost for fleet, price in priced.prices.items()}
    broken = {fleet for fleet, price in priced.prices.items() if price.excesses}
    cheapest = sorted(costs.keys() - broken - {priced.best}, key=lambda fleet: (costs[fleet], fleet))
    return [
        {
            "units": priced.sizer.installed(fleet).units,
            "capital": priced.sizer.options.capital(fleet),
            "extra_cost": costs[fleet] - priced.best_run.economic_cost,
        }
        for fleet in cheapest[:ALTERNATIVES]
    ]


def _exact_costs(priced: PricedFleets) -> dict[Fleet, float]:
    sizer, best = priced.sizer, priced.best

    def exact(fleet: Fleet) -> bool:
        return not any(left_out(sizer.installed(fleet, p.site), p.conditions) for p in sizer.life.periods)

    if not exact(best) or relative_gap(priced.best_run.economic_cost, sizer.evaluated([best])[0].cost) > SAME:
        return {}
    near = (fleet for fleet in sizer.options.neighbours(best) if not sizer.options.refusal(fleet))
    for fleet in sorted(near, key=sizer.min_cost):
        if sum(evaluation.within_limits for evaluation in sizer.evaluations) <= MIN_ALTERNATIVES:
            sizer.evaluated([fleet])
    costs = {each.units: each.cost for each in sizer.evaluations if each.within_limits}
    return {f: cost for f, cost in costs.items() if not sizer.options.refusal(f) and exact(f)}
