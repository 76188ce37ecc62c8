"""How long the stores would last alone, by the simulated plant's own physics."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle

from controller.service.page.ledger import View, steps_of
from plant.conditions import LOAD, Interval
from plant.simulation.bus import Bus
from plant.simulation.simulator import IntervalDemand, account
from plant.site import DemandResponse, Site
from plant.state import Setpoints, State
from plant.timeline import DAY_S, HOUR_S

MAX_HOURS = 168  # beyond a week, the exact figure changes nothing that an operator does
PRECISION_HOURS = 0.005  # well within the tenth of an hour that is shown
KEPT_S = 10  # a week of steps is too slow to run at every request, and the figure moves slowly


class SupplyLeft:
    """`hours_left`, worked out every few seconds, and at once when the equipment or the plan changes."""

    def __init__(self) -> None:
        self._worked_out_for: object = None
        self._hours: float | None = None

    def hours(self, view: View) -> float | None:
        in_service = [asset.in_service for asset in view.state.assets.values()]
        key = (view.report.time // KEPT_S, view.report.counts.plans, in_service)
        if key != self._worked_out_for or self._hours is None:
            self._worked_out_for, self._hours = key, hours_left(view.site, view)
        return self._hours


def hours_left(site: Site, view: View) -> float | None:
    """How long the batteries and fuel cells could meet all demand alone. None if that cannot be seen."""
    batteries, cells = view.state.working(site.batteries), view.state.working(site.hydrogen_consumers)
    has_battery = any(battery.unit_count for battery in site.batteries)
    if (
        has_battery
        and not batteries
        and all(view.value(b.name, b.level_point) is not None for b in site.batteries)
    ):
        return 0.0  # they can be seen, and have tripped
    if not (batteries if has_battery else cells) or not (day_kw := _day_of_demand_kw(site, view)):
        return None
    # A machine's ramp and rest last for minutes, which would count here as a whole step without it.
    assets = (*batteries, *(cell.without_delays() for cell in cells), *view.state.working(site.tanks))
    alone = site.replace(assets={asset.name: asset for asset in assets}, demand_response=DemandResponse())
    state, hours = copy.deepcopy(view.state), 0.0
    for interval in _intervals(site, view.report.time, day_kw):
        hours += (lasted_hours := _run_while_it_lasts(alone, state, interval))
        if lasted_hours < interval.hours or hours >= MAX_HOURS:
            break
    return min(hours, MAX_HOURS)


def _day_of_demand_kw(site: Site, view: View) -> list[float]:
    """The next day's forecast, step by step, or else the present load."""
    first = site.calendar.floor(view.report.time)
    planned = steps_of(view.report.answer) if view.report.answer else []
    if day_kw := [row["load_kw"] for start, row in planned if first <= start < first + DAY_S]:
        return day_kw
    return [] if (load_kw := view.value(LOAD)) is None else [max(load_kw, 0.0)]


def _intervals(site: Site, now: float, day_kw: list[float]) -> Iterator[Interval]:
    """That day, over and over."""
    for demand_kw in cycle(day_kw):
        end = site.calendar.floor(now) + site.calendar.step_s
        yield Interval(now, (end - now) / HOUR_S, {LOAD: demand_kw})
        now = end


def _run_while_it_lasts(site: Site, state: State, interval: Interval) -> float:
    """Advance `state`, and return the hours of the interval for which demand was met."""
    demand_kw, left_hours = interval.values[LOAD], interval.hours
    span_hours = left_hours
    # A span is halved whenever something would run out within it.
    while left_hours > 0 and (span_hours == left_hours or span_hours >= PRECISION_HOURS):
        bus = Bus(site, state, replace(interval, hours=span_hours), demand_kw)
        # The fuel cells go first: their power is small, and hydrogen that outlasts the battery is no use.
        bus.balance([*site.hydrogen_consumers, *site.batteries])
        if bus.short_kw > 0:
            span_hours /= 2
            continue
        account(bus, Setpoints(), IntervalDemand(demand_kw, 0.0, demand_kw, 0.0))
        left_hours -= span_hours
        span_hours = min(span_hours, left_hours)
    return interval.hours - left_hours
