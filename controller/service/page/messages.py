"""What the controller is doing and why, for a reader with no training."""

from controller.forecasting.outages import Announcement
from controller.service.page.ledger import View
from controller.service.scada.commands import Override, held_as
from plant.assets.base.asset import Asset
from plant.conditions import LOAD
from plant.site import Site
from plant.state import Phase

IDLE_SHARE = 0.01  # of an asset's rating: what a meter may show of standby
MAX_IDLE_KW = 0.5  # however large the asset, more than this is worth showing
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


def in_charge(view: View) -> str:
    return MODES.get(view.report.mode) or AUTHORITIES[view.report.authority]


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


def actions(site: Site, view: View) -> list[dict[str, str]]:
    """Each thing that is being done, with its reason."""
    report, cut_until = view.report, dict[str, list[str]]()
    for group, until in view.state.adlc_until.items():
        if until > report.time:
            cut_until.setdefault(f"{site.calendar.local(until):%H:%M}", []).append(group)
    said = [
        (
            f"{' and '.join(groups)} {'are' if groups[1:] else 'is'} cut off until {until}",
            "this is an agreed, paid cut, which leaves more for later and for others",
        )
        for until, groups in cut_until.items()
    ]
    said += [(f"{action.device} {action.what}", action.why) for action in report.guard.actions]
    said += [
        (f"{name} is starting", "")
        for name, unit in report.guard.units.items()
        if unit.phase is Phase.STARTING
    ]
    guarded = {
        site.device_assets[a.device].name for a in report.guard.actions if a.device in site.device_assets
    }
    said += [_override(site, name, override) for name, override in report.overrides.items()]
    said += [_announcement(site, each) for each in report.announced]
    for asset in site.powered:
        power_kw = view.value(asset.name)
        if power_kw is None or is_idle(asset, power_kw) or asset.name in {*guarded, *report.overrides}:
            continue
        if asset not in site.renewables:
            said.append((f"{asset.name} is {state_of(asset, power_kw)}", _why(site, view, asset, power_kw)))
        elif (spare_kw := (view.value(asset.name, "available_kw") or 0.0) - power_kw) > max(
            0.1 * power_kw, 1
        ):
            said.append((f"{asset.name} is held back", f"nothing can use or store another {spare_kw:.0f} kW"))
    return [{"what": what, "why": why} for what, why in said]


def _override(site: Site, name: str, override: Override) -> tuple[str, str]:
    asset, power_kw = site.device_assets[name], override.power_kw
    what = f"{name} is {held_as(site, name, round(abs(power_kw), 1))}"
    if override.kind == "hand_over":
        what = f"{name} is to be off, once other supply has its load"
    elif power_kw and asset.power_range_kw.low_kw < 0 < asset.power_range_kw.high_kw:
        what += f", {asset.words.taking if power_kw < 0 else asset.words.giving}"
    ends = "" if override.kind == "take_over" else f" until {site.calendar.local(override.until):%H:%M}"
    return what, f"an operator asked for this{ends}"


def _announcement(site: Site, announced: Announcement) -> tuple[str, str]:
    start, end = (f"{site.calendar.local(time):%a %d %b %H:%M}" for time in (announced.start, announced.end))
    event = "a storm" if announced.event == "storm" else "a grid outage"
    return (
        f"{event} is expected from {start} until {end}",
        "an operator announced it, and the plan allows for it",
    )


def _why(site: Site, view: View, asset: Asset, power_kw: float) -> str:
    if view.report.mode != "auto" or view.report.authority == "safe":
        return ""
    planned = view.started_for.get(asset.name, "") if view.report.authority != "rules" else ""
    need = _need(site, view, asset, power_kw)
    return f"{need}. From {planned}" if need and planned else need or planned


def _need(site: Site, view: View, asset: Asset, power_kw: float) -> str:
    """What the meters show to call for this."""
    if (load_kw := view.value(LOAD)) is None:
        return ""
    nature = " and ".join(sorted({a.resource for a in site.renewables if a.unit_count}))
    nature_kw = sum(view.value(each.name) or 0.0 for each in site.renewables)
    if power_kw < 0 and nature_kw > load_kw:
        return f"there is {nature_kw - load_kw:.1f} kW more from the {nature} than customers need"
    if power_kw > 0 and nature_kw < load_kw:
        beyond = (
            f" more than comes from the {nature}"
            if nature_kw > 0.05
            else nature and f", and there is no {nature}"
        )
        return f"customers need {load_kw - nature_kw:.1f} kW{beyond}"
    if asset in site.batteries:
        return (
            "it takes up what the other equipment leaves over" if power_kw < 0 else "it feeds other equipment"
        )
    return "the rule calls for it" if view.report.authority == "rules" else "the plan finds this worthwhile"
