"""What charge in the batteries is worth against a grid's next outage.

value(level, t) = P(the next outage begins as step t ends) × E[what a kWh at that level then saves]

If the outage needs more than that level beyond what the machines can give, the kWh saves shedding. If it
needs that much at all, the kWh saves fuel. Either way it must be bought again. The needs come from the
analogue days. The chances add up to less than 1, so nothing is shed to keep it. The estimate is our own.
"""

from collections.abc import Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.forecasting.outages import OutageRecord
from controller.planning.analogue_days import AnalogueDays
from controller.planning.battery_reserve import ReserveCurve, backup_kw
from plant.assets.base.asset import Asset
from plant.assets.base.storage import usable_capacity
from plant.conditions import Conditions
from plant.site import Site
from plant.state import State
from plant.timeline import HOUR_S, Floats, Ints

TIER_EDGES = np.array([0, 0.1, 0.25, 0.45, 0.7, 1])  # of the usable capacity
LENGTH_SHARES = (0.25, 0.25, 0.25, 0.15, 0.1)  # of the outages, from the shortest; the long ones cost most
MAX_HOURS = 72  # a battery that lasts so long is emptied by little that is longer


def outage_reserve(
    site: Site,
    state: State,
    likeliest: Conditions,
    analogues: AnalogueDays,
    records: Mapping[str, OutageRecord],
) -> ReserveCurve:
    timeline, batteries, grids = likeliest.timeline, state.working(site.batteries), state.working(site.grids)
    failing = [grid for grid in grids if records[grid.name].failures_per_hour.any()] if batteries else []
    values = np.zeros((len(timeline) if failing else 0, len(TIER_EDGES) - 1))
    when = ((timeline.edges[1:] - site.calendar.floor(timeline.edges[0])) // HOUR_S).astype(int) % 24
    exposed_hours = np.append(timeline.hours[1:], timeline.hours[-1])  # a level stands until the next one
    for grid in failing:
        record = records[grid.name]
        others_kw = sum(other.power_range_kw.high_kw for other in grids if other is not grid)
        savings = _savings(site, state, grid, record, analogues.net_kw - others_kw, analogues.series)
        hazards = record.failures_per_hour[when] * exposed_hours * grid.share_up(likeliest.series)
        values += -np.diff(np.exp(-np.cumsum([0, *hazards])))[:, None] * savings[when] / len(failing)
    return ReserveCurve(TIER_EDGES, values)


def _savings(
    site: Site, state: State, grid: Asset, record: OutageRecord, net_kw: Floats, series: Mapping[str, Floats]
) -> Floats:
    """By the hour from now at which an outage begins, and by tier: what a stored kWh saves."""
    batteries = state.working(site.batteries)
    battery, shedding = max(batteries, key=lambda each: each.capacity), site.load.unserved_cost_per_kwh
    costs = [m.cost_per_kwh({}, site.hydrogen_price_per_kg) for m in state.working(site.backups)]
    fuel = min([*costs, shedding])
    again = max(float(np.median(grid.cost_per_kwh(series, 0))), 0.0) / battery.charge_efficiency
    lengths = np.clip(np.ceil(record.hours_left(0, LENGTH_SHARES)), 1, MAX_HOURS).astype(int)
    needed, beyond = (
        _chance_of_need(site, state, net_kw - firm_kw, lengths) for firm_kw in (0, backup_kw(site, state))
    )
    on_fuel, on_shedding = (
        max((cost - battery.wear_per_kwh) * battery.discharge_efficiency - again, 0.0)
        for cost in (fuel, shedding)
    )
    return np.asarray((needed - beyond) * on_fuel + beyond * on_shedding)


def _chance_of_need(site: Site, state: State, net_kw: Floats, lengths: Ints) -> Floats:
    """By hour and tier: the part of the tier that an outage of these lengths is expected to draw."""
    batteries = state.working(site.batteries)
    like = max(batteries, key=lambda each: each.capacity)
    power_kw, edges_kwh = sum(each.rated_kw for each in batteries), TIER_EDGES * usable_capacity(batteries)
    given_kw = np.clip(net_kw, -power_kw, power_kw)
    drawn_kwh = given_kw * np.where(given_kw > 0, 1 / like.discharge_efficiency, like.charge_efficiency)
    spans = sliding_window_view(np.resize(drawn_kwh, len(drawn_kwh) + lengths[-1] - 1), lengths[-1])
    need_kwh = np.maximum.accumulate(np.cumsum(spans, axis=1), axis=1)[:, lengths - 1]
    parts = np.clip((need_kwh[..., None] - edges_kwh[:-1]) / np.diff(edges_kwh), 0, 1)
    return np.asarray(np.array(LENGTH_SHARES) @ parts.reshape(-1, 24, *parts.shape[1:]).mean(axis=0))
