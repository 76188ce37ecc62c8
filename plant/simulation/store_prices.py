"""What the content of each store is worth, in a replay's accounts and in the saving on the page."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from plant.assets.base.asset import Asset
from plant.site import Site


def store_prices(site: Site, values: Mapping[str, Any]) -> dict[str, float]:
    """What a kWh or kg in each store is credited at. `values` hold the prices, as numbers or series.

    Content is worth the electricity that it gives or spares, at the site's cheapest price, so filling a store
    just for the credit never pays. What can be sold without limit is worth its sale price.
    """
    per_kwh, loads = _cheapest_per_kwh(site, values), {load.name for load in site.flexible_loads}
    installed = [asset for asset in site.powered if asset.unit_count]
    prices = {}
    for store in site.stores:
        sale_price = site.sale_price(store.holds)
        if store.name in loads:  # its product is counted in the kWh that made it, and has only so many buyers
            prices[store.name] = min(per_kwh, sale_price or per_kwh)
        else:
            prices[store.name] = sale_price or per_kwh * store.bus_kwh_per_unit(installed)
    return prices


def _cheapest_per_kwh(site: Site, values: Mapping[str, Any]) -> float:
    """The least that the site pays for one more kWh; or if it cannot buy any, the least that a load earns."""
    sets = {each.name: each.fuel_curve for each in site.generators}

    def per_kwh(asset: Asset) -> float:
        if fuel := sets.get(asset.name):  # a set that is running burns no more idle fuel
            return fuel.litres_per_kwh * fuel.price_per_litre
        return float(np.min(asset.cost_per_kwh(values, site.hydrogen_price_per_kg)))

    cells = site.hydrogen_consumers if site.hydrogen_price_per_kg else []
    bought = [per_kwh(each) for each in (*site.bought_supplies, *cells) if each.power_range_kw.high_kw]
    earned = [price for each in site.flexible_loads if each.unit_count and (price := per_kwh(each)) > 0]
    return max(min(bought or earned, default=0.0), 0.0)
