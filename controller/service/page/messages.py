"""What the controller is doing and why, for a reader with no training."""

from controller.forecasting.outages import Announcement
from controller.planning.explanations import nature_of
from controller.service.page.ledger import View, guard_actions, steps_of
from controller.service.scada.commands import Override, held_as
from plant.assets.base.asset import Asset
from plant.assets.base.machine import Machine
from plant.conditions import LOAD
from plant.files import Json
from plant.site import Site
from plant.state import Phase

IDLE_SHARE = 0.01  # of an asset's rating: what a meter may show of standby
MAX_IDLE_KW = 0.5  # however large the asset, more than this is worth showing
ALMOST_EMPTY = 0.05  # of a battery's capacity, above its floor
TOO_LITTLE_RESERVE = "without it, a cloud or a jump in demand would be too much"
MODES = {
    "shadow": "Skerry is only watching. Something else runs the plant.",
    "manual": "The plant is under manual control.",
    "stop": "Skerry has been told to stop. The equipment is in its safe state.",
}
AUTHORITIES = {
    "optimal": "Skerry is following its plan.",
    "feasible": "Skerry is following its plan.",
    "previous": "Skerry is following an earlier plan, until it has a new one.",
    "rules": "There is no plan, so Skerry follows the simple rule: battery first, then the backups.",
    "safe": "Skerry cannot see the plant, so it only keeps the supply safe.",
}
POLICIES = {
    "rules": "Skerry is set to follow the simple rule: battery first, then the backups.",
    "cycle-charging": "Skerry is set to cycle charging: a generator that must run also charges the battery.",
}


def in_charge(site: Site, view: View) -> str:
    if view.report.mode == "auto" and view.alarm("blackout"):
        return "Skerry is trying to bring the power back."
    chosen = POLICIES.get(site.control.policy) if view.report.authority == "rules" else None
    return MODES.get(view.report.mode) or chosen or AUTHORITIES[view.report.authority]


def state_of(asset: Asset, power_kw: float | None) -> str:
    if power_kw is None:
        return "no reading"
    if is_idle(asset, power_kw):
        return asset.words.idle
    return asset.words.taking if power_kw < 0 else asset.words.giving


def is_idle(asset: Asset, power_kw: float) -> bool:
    low_kw, high_kw = asset.power_range_kw
    power_kw = min(max(power_kw, low_kw), high_kw)  # what a supplier draws on standby is not running
    return abs(power_kw) <= min(IDLE_SHARE * max(high_kw, -low_kw), MAX_IDLE_KW)


def actions(site: Site, view: View) -> list[Json]:
    """Each thing that is being done, and why. `about` is its device, but for cuts and operators' orders."""
    report, cut_until = view.report, dict[str, list[str]]()
    for group, until in view.state.adlc_until.items():
        if until > report.time:
            cut_until.setdefault(site.calendar.spoken(until, report.time), []).append(group)
    said: list[tuple[str | None, str, str]] = [
        (
            None,
            f"{' and '.join(groups)} {'are' if groups[1:] else 'is'} cut off until {until}",
            "this is an agreed, paid cut, which leaves more for later and for others",
        )
        for until, groups in cut_until.items()
    ]
    said += [(each.device, f"{each.device} {each.what}", each.why) for each in guard_actions(report)]
    guarded = {site.device_assets[name].name for name, _, _ in said if name and name in site.device_assets}
    said += [
        (name, f"{name} is starting", "")
        for name in site.device_assets
        if Phase.STARTING in view.phases(name)
    ]
    said += [
        (None, _held(site, name, each), ordered(site, view, name)) for name, each in report.overrides.items()
    ]
    said += [(None, *_announcement(site, each, report.time)) for each in report.announced]
    for asset in site.powered:
        name, power_kw = asset.name, view.value(asset.name)
        if power_kw is None or is_idle(asset, power_kw) or name in {*guarded, *report.overrides}:
            continue
        spare_kw = (view.value(name, "available_kw") or 0.0) - power_kw
        if asset not in site.renewables:
            said.append((name, f"{name} is {state_of(asset, power_kw)}", _why(site, view, asset, power_kw)))
        elif spare_kw > max(0.1 * power_kw, 1):
            said.append((name, f"{name} is held back", f"nothing can use or store another {spare_kw:.0f} kW"))
    return [{"what": what, "why": why, "about": about} for about, what, why in said]


def _held(site: Site, name: str, override: Override) -> str:
    asset, power_kw = site.device_assets[name], override.power_kw
    if override.kind == "hand_over":
        return f"{name} is to be off, once other supply has its load"
    what = f"{name} is {held_as(site, name, round(abs(power_kw), 1))}"
    if power_kw and asset.power_range_kw.low_kw < 0 < asset.power_range_kw.high_kw:
        what += f", {asset.words.taking if power_kw < 0 else asset.words.giving}"
    return what


def ordered(site: Site, view: View, device: str) -> str:
    """The reason for a device that is overridden, and nothing for any other."""
    if (override := view.report.overrides.get(device)) is None:
        return ""
    ends = f" until {site.calendar.spoken(override.until, view.report.time)}"
    return "an operator asked for this" + ("" if override.kind == "take_over" else ends)


def _announcement(site: Site, announced: Announcement, now: float) -> tuple[str, str]:
    start, end = (site.calendar.spoken(time, now) for time in (announced.start, announced.end))
    event = "a storm" if announced.event == "storm" else "a grid outage"
    return (
        f"{event} is expected from {start} until {end}",
        "an operator announced it, and the plan allows for it",
    )


def why_running(site: Site, view: View, device: str, power_kw: float) -> str:
    """The guard's word comes first, since it has the last."""
    guarded = next((each.why for each in guard_actions(view.report) if each.device == device), "")
    return guarded or ordered(site, view, device) or _why(site, view, site.device_assets[device], power_kw)


def _why(site: Site, view: View, asset: Asset, power_kw: float) -> str:
    if view.report.mode != "auto" or view.report.authority == "safe":
        return ""
    planned, need = _planned_reason(site, view, asset), _need(site, view, asset, power_kw)
    by_rule = view.report.authority == "rules"
    otherwise = "the simple rule calls for it" if by_rule else "it evens out supply and demand"
    if not (isinstance(asset, Machine) and asset.supplies):
        return need or planned or otherwise  # the meters know a surplus better than the forecast did
    reason = planned or _why_not_relieved(site, view, asset) or need or otherwise
    if view.state.working(site.grids):
        return reason
    outage = "the grid is down, and " if any(grid.unit_count for grid in site.grids) else ""
    return outage + (_battery_trouble(site, view) or reason)


def _battery_trouble(site: Site, view: View) -> str:
    """It comes before the plan's reason, since the plan may not have seen it coming."""
    if not (working := view.state.working(site.batteries)):
        return "the battery is out of service" if any(each.unit_count for each in site.batteries) else ""
    left = (each.above_floor(view.state.assets[each.name]) / each.capacity for each in working)
    return "the battery is almost empty" if max(left) < ALMOST_EMPTY else ""


def _planned_reason(site: Site, view: View, asset: Asset) -> str:
    answer, now = view.report.answer, site.calendar.floor(view.report.time)
    if answer is None or view.report.authority == "rules":
        return ""
    steps = zip(steps_of(answer), answer.reasons_to_run, strict=True)
    return next((reasons.get(asset.name, "") for (start, _), reasons in steps if start == now), "")


def _why_not_relieved(site: Site, view: View, asset: Machine) -> str:
    """For a set that the plan has no use for, beside a battery or a grid."""
    if not view.state.working([*site.batteries, *site.grids]):
        return ""
    units = [unit for device in site.devices_of(asset) for unit in view.state.units_of(device)]
    on_line_s = [unit.seconds for unit in units if unit.phase is Phase.ON_LINE]
    if (without_kw := view.report.reserve_kw - len(on_line_s) * asset.unit_kw) < 0:
        short_now = without_kw + view.report.reserve_needed_kw < 0
        return "demand is more than the rest can give" if short_now else TOO_LITTLE_RESERVE
    minutes = max(60 * asset.min_up_hours, site.control.min_switch_minutes)
    fresh = view.report.authority != "rules" and any(seconds < 60 * minutes for seconds in on_line_s)
    return f"once started, it runs for at least {minutes:.0f} minutes" if fresh else ""


def _need(site: Site, view: View, asset: Asset, power_kw: float) -> str:
    """What the meters show to call for this."""
    if (load_kw := view.value(LOAD)) is None:
        return ""
    nature = nature_of(site)
    nature_kw = sum(view.value(each.name) or 0.0 for each in site.renewables)
    if power_kw < 0 and nature_kw > load_kw:
        return f"there is {nature_kw - load_kw:.1f} kW more from the {nature} than customers need"
    if power_kw > 0 and nature_kw < load_kw:
        needed = f"customers need {load_kw - nature_kw:.1f} kW"
        if nature_kw > 0.05:
            return f"{needed} more than comes from the {nature}"
        return f"{needed}, and there is no {nature.replace(' and ', ' or ')}" if nature else needed
    if asset in site.batteries:
        return "there is more power than customers need" if power_kw < 0 else "it feeds other equipment"
    return ""
