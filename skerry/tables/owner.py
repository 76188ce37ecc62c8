"""What a dispatch meant for the owner: money apart from penalties, fuel, wear, and what is in store."""

from collections.abc import Mapping
from typing import Any

from plant.assets.base.storage import Storage
from plant.simulation.results import Dispatch, tidy
from plant.state import PENALTIES


def owner_totals(dispatch: Dispatch, prices: Mapping[str, float] | None = None) -> dict[str, Any]:
    """The dispatch's own totals, and more. `prices` are the stores', for a run from their initial levels."""
    site, totals = dispatch.site, dispatch.totals()
    penalty_cost = sum(totals["costs"].get(cause, 0.0) for cause in PENALTIES)
    money_cost = totals["operating_cost"] - penalty_cost + totals.get("forgone_revenue", 0.0)
    money_cost += totals.get("running_upkeep", 0.0)
    stores = {
        store.name: _left_in(store, dispatch, prices[store.name])
        for store in site.stores
        if prices and store.capacity
    }
    store_credit = sum(store["credit"] for store in stores.values())
    totals |= {
        "net_cost": tidy(money_cost + totals.get("implied_wear", 0.0) - store_credit),
        "money_cost": tidy(money_cost),
        "penalty_cost": tidy(penalty_cost),
        "store_credit": tidy(store_credit),
        "stores": stores,
        "running_hours": dispatch.running_hours,
        "battery_cycles": dispatch.battery_cycles,
    }
    if any(each.unit_count for each in site.generators):
        totals["fuel_litres"] = tidy(sum(outcome.fuel_litres for outcome in dispatch.outcomes))
    return totals


def _left_in(store: Storage, dispatch: Dispatch, price: float) -> dict[str, Any]:
    start, end = store.initial_state().stored, dispatch.outcomes[-1].row[store.level_column]
    return {
        "unit": store.level_unit,
        "start": tidy(start),
        "end": tidy(end),
        "price": tidy(price),
        "credit": tidy(price * (end - start)),
    }
