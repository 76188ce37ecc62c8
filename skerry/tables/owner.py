"""What a dispatch meant for the owner: money apart from penalties, fuel, wear, and what is in store."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from plant.assets.base.asset import Asset
from plant.assets.base.storage import Storage
from plant.conditions import Conditions
from plant.simulation.results import Dispatch, tidy
from plant.site import Site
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


def store_prices(site: Site, conditions: Conditions) -> dict[str, float]:
    """What a kWh or kg in each store is credited at. No dispatch has a say in it.

    Content is worth the electricity that it gives or spares, at the site's cheapest price, so filling a store
    just for the credit never pays. What can be sold without limit is worth its sale price.
    """
    per_kwh, loads = _cheapest_per_kwh(site, conditions), {load.name for load in site.flexible_loads}
    installed = [asset for asset in site.powered if asset.unit_count]
    prices = {}
    for store in site.stores:
        sale_price = site.sale_price(store.holds)
        if store.name in loads:  # its product is counted in the kWh that made it, and has only so many buyers
            prices[store.name] = min(per_kwh, sale_price or per_kwh)
        else:
            prices[store.name] = sale_price or per_kwh * store.bus_kwh_per_unit(installed)
    return prices


def _cheapest_per_kwh(site: Site, conditions: Conditions) -> float:
    """The least that the site pays for one more kWh; or if it cannot buy any, the least that a load earns."""
    sets = {each.name: each.fuel_curve for each in site.generators}

    def per_kwh(asset: Asset) -> float:
        if fuel := sets.get(asset.name):  # a set that is running burns no more idle fuel
            return fuel.litres_per_kwh * fuel.price_per_litre
        return float(np.min(asset.cost_per_kwh(conditions.series, site.hydrogen_price_per_kg)))

    cells = site.hydrogen_consumers if site.hydrogen_price_per_kg else []
    bought = [per_kwh(each) for each in (*site.bought_supplies, *cells) if each.power_range_kw.high_kw]
    earned = [price for each in site.flexible_loads if each.unit_count and (price := per_kwh(each)) > 0]
    return max(min(bought or earned, default=0.0), 0.0)
