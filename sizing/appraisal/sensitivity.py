"""What the chosen fleet would cost if one assumption were wrong. It is not chosen again."""

from itertools import zip_longest
from typing import Any, NamedTuple

from sizing.economics import present_value
from sizing.fleet_run import FleetRun

PRICE_CHANGE, DEMAND_CHANGE, RATE_CHANGE = 0.25, 0.1, 0.02  # each is tried both ways
PRICES = {"fuel_price": ("fuel",), "grid_price": ("grid_import", "peak_charge")}
FIGURES = ("net_present_cost", "base_net_present_cost", "unserved_fraction")  # None where not given


class DemandCase(NamedTuple):
    change: float
    extra_cost: float  # present
    extra_unserved_fraction: float  # in the worst year


def sensitivity(run: FleetRun, base: FleetRun | None, demand_cases: list[DemandCase]) -> list[dict[str, Any]]:
    """A row for each change of an assumption. A change of price or rate keeps the same dispatch."""
    rows, rate = [], run.terms.discount_rate

    def add(assumption: str, change: float, *figures: float | None) -> None:
        rows.append({"assumption": assumption, "change": change} | dict(zip_longest(FIGURES, figures)))

    runs = [run, base] if base else [run]
    for assumption, causes in PRICES.items():
        if any(each.kind in causes for one in runs for each in one.operating):
            for change in (-PRICE_CHANGE, PRICE_CHANGE):
                add(assumption, change, *(_repriced(one, causes, 1 + change) for one in runs))
    for case in demand_cases:
        unserved = max(run.worst_unserved_fraction + case.extra_unserved_fraction, 0.0)
        add("demand", case.change, run.net_present_cost + case.extra_cost, None, unserved)
    for change in (-RATE_CHANGE, RATE_CHANGE):
        add("discount_rate", change, *(present_value(one.payments, rate + change) for one in runs))
    return rows


def _repriced(run: FleetRun, causes: tuple[str, ...], factor: float) -> float:
    payments = (each.times(factor) if each.kind in causes else each for each in run.payments)
    return present_value(payments, run.terms.discount_rate)
