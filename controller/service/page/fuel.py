"""The fuel in stock, where a gauge shows it, and how long it lasts."""

import math
from collections.abc import Mapping

from controller.service.page.ledger import StepRows, View, rounded_down
from plant.assets.base.machine import Machine
from plant.config.points import FUEL_LEVEL
from plant.files import Json
from plant.site import Site
from plant.timeline import HOUR_S
from plant.wiring.point_limits import fuel_tanks_litres

MAX_HOURS = 30 * 24  # a plan of two days says nothing of the weather further off


def _tanks_litres(site: Site, machine: Machine) -> dict[str, float]:
    """Nothing unless every one of its sets has a gauge, since a part of the stock would pass for all."""
    tanks, devices = fuel_tanks_litres(site), site.devices_of(machine)
    return {name: tanks[name] for name in devices} if all(name in tanks for name in devices) else {}


def _stock_litres(view: View, tanks: Mapping[str, float]) -> float | None:
    litres = 0.0
    for name, capacity_litres in tanks.items():
        if (level := view.value(name, FUEL_LEVEL)) is None:
            return None
        litres += min(max(level, 0.0), 1.0) * capacity_litres
    return litres if tanks else None


def dry_after(site: Site, view: View, steps: StepRows, next_kw: float) -> list[str]:
    """The generators that these steps leave without the fuel to meet `next_kw` for one more.

    What is in the tank of a tripped set does not count.
    """
    dry = []
    for machine in site.backups:
        step = machine.fuel_use(min(next_kw, machine.rated_kw) * site.calendar.step_hours)
        usable = {n: size for n, size in _tanks_litres(site, machine).items() if not view.alarm("tripped", n)}
        if not step or (litres := _stock_litres(view, usable)) is None:
            continue
        if litres - sum(row[f"{machine.name}_litres"] for _, row in steps) < step.litres:
            dry.append(machine.name)
    return dry


def stocks(site: Site, view: View, plan: StepRows) -> list[Json]:
    """The `fuel` of the page's data."""
    found, low = [], {alarm.device for alarm in view.report.alarms if alarm.code == "fuel_low"}
    for machine in site.backups:
        if not (tanks := _tanks_litres(site, machine)):
            continue
        litres, capacity_litres = _stock_litres(view, tanks), sum(tanks.values())
        use = _planned_use(site, view, machine, plan)
        per_hour = sum(h * rate for h, rate in use) / sum(h for h, _ in use) if use else None
        hours = _lasts_hours(litres, use, per_hour) if litres is not None and per_hour else None
        found.append(
            {
                "name": machine.name,
                "litres": rounded_down(litres, 0),
                "capacity_litres": capacity_litres,
                "fraction": None if litres is None else round(litres / capacity_litres, 4),
                "low": not low.isdisjoint(tanks),
                "planned_litres_per_day": None if per_hour is None else round(24 * per_hour, 1),
                "hours_left": rounded_down(hours, 1),
            }
        )
    return found


def _planned_use(site: Site, view: View, machine: Machine, plan: StepRows) -> list[tuple[float, float]]:
    """The hours that are left of each step, and the litres an hour in it."""
    if view.report.mode != "auto" or not plan:
        return []
    assert view.report.answer
    step_s, now, made_at = site.calendar.step_s, view.report.time, view.report.answer.plan.steps[0].start
    return [
        (
            (start + step_s - max(start, now)) / HOUR_S,
            row[f"{machine.name}_litres"] * HOUR_S / (start + step_s - max(start, made_at)),
        )
        for start, row in plan
    ]


def _lasts_hours(litres: float, use: list[tuple[float, float]], mean_per_hour: float) -> float:
    """Step by step while the plan lasts, and then at its mean."""
    lasted_hours = 0.0
    for hours, per_hour in [*use, (math.inf, mean_per_hour)]:
        if per_hour * hours > litres:
            return min(lasted_hours + litres / per_hour, MAX_HOURS)
        lasted_hours, litres = lasted_hours + hours, litres - per_hour * hours
    return MAX_HOURS
