"""What the chosen fleet would cost if one assumption were wrong. It is not chosen again."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from sizing.economics import present_value
from sizing.fleet_run import FleetRun

PRICE_CHANGE, DEMAND_CHANGE, RATE_CHANGE = 0.25, 0.1, 0.02  # each is tried both ways
PRICES = {"fuel_price": ("fuel",), "grid_price": ("grid_import", "peak_charge")}


class DemandCase(NamedTuple):
    change: float
    extra_cost: float  # present
    extra_unserved_fraction: float  # in the worst year


def sensitivity(run: FleetRun, base: FleetRun | None, demand_cases: list[DemandCase]) -> list[dict[str, Any]]:
    """A change of price or rate leaves the dispatch as it is."""
    rows, rate = [], run.terms.discount_rate

    def add(assumption: str, change: float, cost: Callable[[FleetRun], float]) -> None:
        costs = {"net_present_cost": cost(run), "base_net_present_cost": cost(base) if base else None}
        rows.append({"assumption": assumption, "change": change, **costs, "unserved_fraction": None})

    for assumption, causes in PRICES.items():
        if any(each.kind in causes for one in (run, base) if one for each in one.operating):
            for change in (-PRICE_CHANGE, PRICE_CHANGE):
                add(assumption, change, partial(_repriced, causes, 1 + change, rate))
    for case in demand_cases:
        rows.append(
            {
                "assumption": "demand",
                "change": case.change,
                "net_present_cost": run.net_present_cost + case.extra_cost,
                "base_net_present_cost": None,
                "unserved_fraction": max(run.worst_unserved_fraction + case.extra_unserved_fraction, 0.0),
            }
        )
    for change in (-RATE_CHANGE, RATE_CHANGE):
        add("discount_rate", change, partial(_repriced, (), 1.0, rate + change))
    return rows


def _repriced(causes: tuple[str, ...], factor: float, rate: float, run: FleetRun) -> float:
    payments = (
        replace(each, amount=each.amount * factor) if each.kind in causes else each for each in run.payments
    )
    return present_value(payments, rate)
