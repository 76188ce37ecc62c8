"""The plant that a fleet is compared with: diesel sets alone, or the site's own generators and grid."""

import math

from plant.assets.base.asset import Asset
from plant.conditions import LOAD
from plant.simulation.results import Dispatch
from plant.simulation.simulator import simulate
from plant.site import DemandResponse, Site
from plant.state import Setpoints
from sizing.fleet_dispatch import FleetRun
from sizing.fleet_options import require_economics
from sizing.periods import Life, Period


def base_run(site: Site, life: Life) -> FleetRun | None:
    """`site` is as its file gives it, with ranges. None if it has nothing to compare with."""
    diesel = require_economics(site).diesel_base
    assets: list[Asset] = [diesel.generator()] if diesel else site.bought_supplies
    if not any(asset.unit_count for asset in assets):
        return None
    base = site.replace(assets={a.name: a for a in (*assets, *site.needs)}, demand_response=DemandResponse())
    loads = {a.name: max(a.unit_range[0], a.sets_for(a.need_kw)) for a in site.needs}
    units = {asset.name: asset.unit_range[0] for asset in assets}
    peak_kw = max(float(period.conditions.series[LOAD].max()) for period in life.periods)
    peak_kw += sum(max(load.need_kw, load.min_stable_kw) for load in site.needs)
    failing = {grid.name for grid in base.grids if grid.available}
    short_kw = peak_kw - sum(units[a.name] * a.unit_size.amount for a in assets if a.name not in failing)
    # The sets that cost least to run make up what is lacking; failing those, the grid's connections do.
    if engines := base.generators:
        engine = min(engines, key=lambda each: each.cost_per_kwh({}, 0.0))
        units[engine.name] += max(math.ceil(short_kw / engine.unit_size.amount - 1e-9), 0)
    else:
        units = {asset.name: asset.unit_count for asset in assets}
    base = base.with_units(units | loads)
    return FleetRun(base, life, [_follow_load(base, period) for period in life.periods])


def _follow_load(site: Site, period: Period) -> Dispatch:
    """The cheapest source first, in each step."""
    state, outcomes = site.initial_state(), []
    for store in site.stores:  # or what it began with would be free, year after year
        state.assets[store.name].stored = store.floor
    for step in range(len(period.timeline)):
        interval, setpoints = period.conditions.interval(step), Setpoints()
        left_kw, up = (
            interval.values[LOAD],
            {grid.name: grid.share_up(interval.values) for grid in site.grids},
        )
        for load in site.needs:
            setpoints.power_kw[load.name] = -load.due_kw(state.assets[load.name], interval)
            left_kw -= setpoints.power_kw[load.name]
        for asset in sorted(site.bought_supplies, key=lambda each: each.cost_per_kwh(interval.values, 0.0)):
            setpoints.power_kw[asset.name] = min(
                left_kw, up.get(asset.name, 1) * asset.power_range_kw.high_kw
            )
            left_kw -= setpoints.power_kw[asset.name]
        outcomes.append(simulate(site, state, interval, setpoints))
    return Dispatch(site, outcomes)
