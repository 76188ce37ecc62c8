"""What the forecast has yet to learn, in an operator's words."""

import math
from collections.abc import Iterable

from controller.forecasting.assumptions import SETTLED_DAYS
from controller.forecasting.forecast import Forecast
from plant.assets.base.renewable import Renewable
from plant.conditions import LOAD
from plant.files import Json
from plant.site import Site

COUNTED_AFTER_DAYS = 7  # fewer may all be one spell of weather


def uncounted(site: Site, forecast: Forecast) -> list[Renewable]:
    """The PV and wind that there are no grounds to count on."""
    return [
        asset
        for asset in site.renewables
        if asset.unit_count
        and (grounds := forecast.learning.get(asset.name))
        and not grounds.has_stand_in
        and grounds.days_seen < COUNTED_AFTER_DAYS
    ]


def listed(words: Iterable[str], joint: str = "and") -> str:
    *others, last = dict.fromkeys(words)
    return f"{', '.join(others)} {joint} {last}" if others else last


def progress(site: Site, forecast: Forecast | None) -> Json | None:
    """The `forecast` of the page's data."""
    if forecast is None:
        return None
    words = {LOAD: "demand"} | {asset.name: asset.resource for asset in site.renewables if asset.unit_count}
    words |= {key: "prices" for asset in site.assets.values() for key in asset.prices}
    learning = {key: grounds for key, grounds in forecast.learning.items() if key in words}
    if not learning:
        return {"learning": False, "summary": None, "quantities": []}
    days = math.floor(round(min(grounds.days_seen for grounds in learning.values()), 1))
    seen = f"{days} of the {SETTLED_DAYS} days" if days else f"less than one of the {SETTLED_DAYS} days"
    summary = f"Skerry is still learning the {listed(words[key] for key in learning)} here: "
    summary += f"it has seen {seen} that it needs. Until then its forecasts are rough."
    if doubted := uncounted(site, forecast):
        summary += f" It does not yet count on any {listed((asset.resource for asset in doubted), 'or')}."
    quantities = [
        {
            "name": key,
            "days_seen": round(grounds.days_seen, 1),
            "days_needed": SETTLED_DAYS,
            "stand_in": grounds.has_stand_in,
        }
        for key, grounds in learning.items()
    ]
    return {"learning": True, "summary": summary, "quantities": quantities}
