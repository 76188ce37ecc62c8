"""The cheapest other fleets, at costs that can be set beside the chosen one's."""

from dataclasses import dataclass

from sizing.benders.boxstep import relative_gap
from sizing.fleet_options import Fleet
from sizing.pricing.fleet_dispatch import left_out
from sizing.pricing.priced_fleets import PricedFleets

ALTERNATIVES = 5  # as many as a reader will compare
MIN_ALTERNATIVES = 3  # if the search has tried fewer, neighbours are priced to make them up
SAME = 1e-5  # a full cost this near the relaxed one differs only by how ties were settled


@dataclass(frozen=True)
class Alternative:
    units: dict[str, int]
    capital: float
    extra_cost: float  # economic, over the chosen fleet's; both with perfect foresight


def alternatives(priced: PricedFleets) -> list[Alternative]:
    """Those that were priced in full, and those whose relaxed cost is their full cost."""
    assert priced.best
    sizer, (best, run) = priced.sizer, priced.best
    costs = _exact_costs(priced) | {f: price.cost for f, price in priced.prices.items()}
    broken = {fleet for fleet, price in priced.prices.items() if price.excesses}
    return [
        Alternative(
            sizer.installed(sizer.inputs.site, fleet).units,
            sizer.options.capital(fleet),
            costs[fleet] - run.economic_cost,
        )
        for fleet in sorted(costs.keys() - broken - {best}, key=lambda fleet: (costs[fleet], fleet))[
            :ALTERNATIVES
        ]
    ]


def _exact_costs(priced: PricedFleets) -> dict[Fleet, float]:
    assert priced.best
    sizer, (best, run) = priced.sizer, priced.best

    def exact(fleet: Fleet) -> bool:
        return not any(left_out(sizer.installed(p.site, fleet), p.conditions) for p in sizer.life.periods)

    if not exact(best) or relative_gap(run.economic_cost, sizer.evaluated([best])[0].cost) > SAME:
        return {}
    near = sorted(
        (f for f in sizer.options.neighbours(best) if not sizer.options.refusal(f)), key=sizer.min_cost
    )
    for fleet in near:
        if sum(evaluation.within_limits for evaluation in sizer.evaluations) <= MIN_ALTERNATIVES:
            sizer.evaluated([fleet])
    allowed = (
        each for each in sizer.evaluations if each.within_limits and not sizer.options.refusal(each.units)
    )
    return {each.units: each.cost for each in allowed if exact(each.units)}
