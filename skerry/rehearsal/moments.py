"""A site's hardest moments, and the plant as it stands when one of them begins."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from plant import reserve
from plant.conditions import LOAD
from plant.inputs.site_series import Inputs
from plant.testbed.world import RAMP_SHARE, World
from plant.timeline import DAY_S, HOUR_S

When = Literal["peak", "carried peak", "sun", "wind", "surplus"]
Charge = Literal["full", "good", "low", "spent"]
WHEN_WORDS: dict[When, str] = {
    "peak": "the most demand with least sun and wind",
    "carried peak": "the most demand that the machines could carry alone",
    "sun": "when most of the demand hangs on the sun",
    "wind": "when most of the demand hangs on the wind",
    "surplus": "the greatest surplus of sun and wind",
}
ANY_YEAR = "2025-06-21"  # for a site with no series: a day with sun at every latitude but the Antarctic's
GOOD_SHARE = 0.7  # of the batteries' usable capacity
LOW_S = 240.0  # for which a low battery can still carry demand, before a machine must be called


@dataclass(frozen=True)
class Moment:
    time: float
    demand_kw: float
    net_kw: float  # beyond sun and wind


def hardest_moments(inputs: Inputs) -> dict[When, Moment]:
    site, calendar = inputs.site, inputs.site.calendar
    start = calendar.parse(ANY_YEAR, "the day")
    first, last = (
        inputs.actual[LOAD].edges[[0, -1]].tolist() if LOAD in inputs.actual else (start, start + DAY_S)
    )
    conditions = World(inputs).over(calendar.between(first, max(last, first + 2 * calendar.step_s)))
    demand_kw, none = conditions.series[LOAD], np.zeros(len(conditions.timeline))
    sun_kw, wind_kw = (
        sum((a.rated_kw * conditions.series[a.name] for a in site.renewables if a.follows_sun == sunny), none)
        for sunny in (True, False)
    )
    net_kw = demand_kw - sun_kw - wind_kw
    carried = (1 + site.control.reserve.load) * demand_kw <= sum(machine.rated_kw for machine in site.backups)
    scores: dict[When, np.ndarray] = {
        "peak": net_kw,
        "carried peak": np.where(carried & (net_kw > 0), net_kw, -1e-6 * demand_kw - (net_kw <= 0)),
        "sun": np.minimum(sun_kw, demand_kw) - 0.1 * sun_kw,  # beyond the demand, more sun is only a cushion
        "wind": np.minimum(wind_kw, demand_kw) - 0.1 * wind_kw,
        "surplus": -net_kw,
    }
    steps = {when: int(np.argmax(score)) for when, score in scores.items()}
    return {
        when: Moment(
            conditions.timeline.starts[step] + RAMP_SHARE * calendar.step_s,
            float(demand_kw[step]),
            float(net_kw[step]),
        )
        for when, step in steps.items()
    }


def with_charge(inputs: Inputs, moment: Moment, charge: Charge) -> Inputs:
    """The same site, with its batteries at this charge and its tanks at least half full."""
    site = inputs.site
    assert site.gateway
    usable_kwh = sum(battery.usable_capacity for battery in site.batteries) or 1.0
    kept_kwh = (
        (1 + site.control.reserve.load)
        * moment.demand_kw
        * reserve.bridge_hours(site, site.gateway.poll_seconds)
    )
    kept_kwh += 1.1 * reserve.GAUGE_ERROR * sum(battery.capacity for battery in site.batteries)
    low_kwh = 1.1 * (kept_kwh + max(moment.net_kw, 0.0) * LOW_S / HOUR_S)
    shares = {"full": 1.0, "good": GOOD_SHARE, "low": low_kwh / usable_kwh, "spent": kept_kwh / usable_kwh}
    assets = dict(site.assets)
    for battery in site.batteries:
        soc = battery.soc_min + min(shares[charge], 1.0) * (battery.soc_max - battery.soc_min)
        assets[battery.name] = battery.model_copy(update={"soc_initial": soc})
    for tank in site.tanks:
        fill = max(tank.fill_initial, (tank.fill_min + tank.fill_max) / 2)
        assets[tank.name] = tank.model_copy(update={"fill_initial": fill})
    return replace(inputs, site=site.replace(assets=assets))
