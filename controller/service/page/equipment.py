"""What each piece of equipment is doing now: the flows, the sets, the grids and the reserve."""

from controller.service.page import messages
from controller.service.page.ledger import View, rounded
from plant.assets.base.asset import Asset
from plant.assets.base.machine import Machine
from plant.conditions import LOAD
from plant.files import Json
from plant.site import Site
from plant.state import Phase

OUT_OF_SERVICE = {"tripped": "tripped", "grid_outage": "down"}  # by alarm
LOCAL = "its panel is not in auto, so Skerry cannot start or stop it"


def flows(site: Site, view: View) -> list[Json]:
    return [_flow(site, view, asset) for asset in site.powered if asset.unit_count]


def _flow(site: Site, view: View, asset: Asset) -> Json:
    power_kw, devices = view.value(asset.name), site.devices_of(asset)
    state = messages.state_of(asset, power_kw)
    still = power_kw is not None and messages.is_idle(asset, power_kw)
    out = [word for name in devices for code, word in OUT_OF_SERVICE.items() if view.alarm(code, name)]
    starting = any(Phase.STARTING in view.phases(name) for name in devices)
    if still and starting:
        state = "starting"
    elif still and out:
        state = out[0] if len(out) == len(devices) else f"{len(out)} of {len(devices)} {out[0]}"
    return {
        "name": asset.name,
        "type": asset.type,
        "power_kw": rounded(power_kw),
        "idle": still and not (out or starting),
        "still": still,
        "state": state,
        "renewable": asset in site.renewables,
    }


def sets(site: Site, view: View) -> list[Json]:
    """Each generator's and fuel cell's device."""
    found = []
    for name, machine in site.device_assets.items():
        if isinstance(machine, Machine) and machine.supplies:
            state, why = _state_and_why(site, view, name, machine)
            phases = view.phases(name)
            on_line = sum(phase in (Phase.ON_LINE, Phase.UNLOADING) for phase in phases)
            found.append(
                {
                    "name": name,
                    "asset": machine.name,
                    "state": state,
                    "why": why,
                    "power_kw": rounded(view.value(name)),
                    "units": len(phases),
                    "units_running": max(on_line, 1) if state in ("running", "stopping") else 0,
                }
            )
    return found


def _state_and_why(site: Site, view: View, name: str, machine: Machine) -> tuple[str, str]:
    power_kw, phases = view.value(name), set(view.phases(name))
    local = LOCAL if view.alarm("not_in_auto", name) else ""
    if power_kw is None:
        return "no reading", ""
    if not messages.is_idle(machine, power_kw):
        if Phase.UNLOADING in phases and Phase.ON_LINE not in phases:
            return "stopping", "other supply is taking over its load"
        return "running", local or messages.why_running(site, view, name, power_kw)
    if Phase.STARTING in phases:
        return "starting", messages.why_running(site, view, name, machine.rated_kw)
    if trip := view.alarm("tripped", name):
        return "tripped", trip.message
    if local:
        return "not in auto", local
    if Phase.ON_LINE in phases:
        return "giving nothing", "it has been told to run"
    return "off", messages.ordered(site, view, name)


def grids(site: Site, view: View) -> list[Json]:
    found = []
    for name in (grid.name for grid in site.grids if grid.unit_count):
        outage = view.alarm("grid_outage", name)
        up = False if outage else None if view.value(name) is None else True
        found.append(
            {"name": name, "up": up, "down_since": site.calendar.iso(outage.since) if outage else None}
        )
    return found


def reserve(view: View) -> Json | None:
    """What more could be given at once, against what a cloud or a jump in demand would take."""
    report = view.report
    if view.value(LOAD) is None or view.alarm("safe_state") or view.alarm("blackout"):
        return None
    in_hand_kw = round(max(report.reserve_needed_kw + report.reserve_kw, 0.0), 1)
    needed_kw = round(report.reserve_needed_kw, 1)
    return {"in_hand_kw": in_hand_kw, "needed_kw": needed_kw, "enough": in_hand_kw >= needed_kw}
