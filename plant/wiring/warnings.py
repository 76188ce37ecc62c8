"""How a valid `gateway` section may still put supply at risk. `check` warns of it, and `drill` cites it."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from plant.conditions import LOAD
from plant.config.devices import Linkable
from plant.config.points import FAULT, HEARTBEAT, RUN
from plant.config.profiles.template import unfilled_topics
from plant.site import Site
from plant.wiring.point_limits import wired_devices

MAX_POLL_S = 5.0  # an inverter stands an overload for about ten seconds, and answering takes two polls
Exposure = Literal["restart", "dead bus", "outage", "derating", "surplus", "step", "other"]


class WiringWarning(NamedTuple):
    key: str
    text: str
    exposure: Exposure  # the kind of event in which it matters

    def __str__(self) -> str:
        return f"{self.key}: {self.text}"


def wiring_warnings(site: Site) -> list[WiringWarning]:
    checks = (_on_stopping, _of_missing_points, _of_machines, _of_slips, _of_profiles)
    return [warning for check in checks for warning in check(site)]


def _key(device: str, point: str = "") -> str:
    return f"gateway.devices.{device}" + (f".points.{point}" if point else "")


def _installed(site: Site) -> tuple[bool, bool, bool]:
    """Whether there is a grid, a battery that forms one, and a machine that supplies."""
    return (
        any(grid.unit_count for grid in site.grids),
        any(battery.unit_count and battery.grid_forming for battery in site.batteries),
        any(machine.unit_count for machine in site.backups),
    )


def _on_stopping(site: Site) -> Iterator[WiringWarning]:
    has_grid, has_battery, _ = _installed(site)
    when = "whenever Skerry stops" + " in an outage" * has_grid + ", as for an upgrade"
    devices = wired_devices(site)
    for name in (name for machine in site.backups for name in site.devices_of(machine)):
        points = devices[name].points
        for label in ("setpoint_kw", RUN):
            if label in points and points[label].safe == 0:
                text = f"stops {name} {when}, even if it is carrying the village; leave it out"
                yield WiringWarning(_key(name, f"{label}.safe"), text, "restart")
        if HEARTBEAT in points:
            text = f"may stop {name} {when}; set the device to keep running without it, or leave it out"
            yield WiringWarning(_key(name, HEARTBEAT), text, "restart")
    for name, asset in site.device_assets.items():
        safe = {label: point.safe for label, point in devices[name].points.items() if point.safe is not None}
        if safe.get("discharge_limit_kw", asset.rated_kw) < asset.rated_kw:
            text = f"holds back {name} {when}, even if it is carrying the village; leave it out"
            yield WiringWarning(_key(name, "discharge_limit_kw.safe"), text, "restart")
        if safe.get("limit_kw") and not (has_grid or has_battery):
            text = f"lets {name} push a running machine into reverse {when}; leave it out"
            yield WiringWarning(_key(name, "limit_kw.safe"), text, "restart")


def _of_missing_points(site: Site) -> Iterator[WiringWarning]:
    has_grid, has_battery, has_machine = _installed(site)
    devices = wired_devices(site)
    if has_machine and "voltage_v" not in devices[LOAD].points:
        text = "is missing, so a dead bus is told only from the power meters, which a frozen one can delay"
        yield WiringWarning(_key(LOAD, "voltage_v"), text, "dead bus")
    for name in (grid.name for grid in site.grids if grid.unit_count and (has_machine or has_battery)):
        if not devices[name].points.keys() & {"voltage_v", "connected", FAULT}:
            text = "is missing, and so is `connected`; an outage is then seen only once import is due"
            yield WiringWarning(_key(name, "voltage_v"), text, "outage")
    for name in (battery.name for battery in site.batteries if battery.unit_count and has_machine):
        if "max_discharge_kw" not in devices[name].points:
            text = "is missing, so a hot or cold battery is counted on for its whole rating"
            yield WiringWarning(_key(name, "max_discharge_kw"), text, "derating")
    for name in (
        asset.name for asset in site.renewables if asset.unit_count and has_machine and not asset.behind
    ):
        if "limit_kw" not in devices[name].points:
            text = f"is missing, so nothing keeps {name} from pushing a running machine into reverse"
            text += " if the battery or the grid is lost" * (has_grid or has_battery)
            yield WiringWarning(_key(name, "limit_kw"), text, "surplus")


def _of_machines(site: Site) -> Iterator[WiringWarning]:
    assert site.gateway
    devices = wired_devices(site)
    steering = {"charge_limit_kw", "setpoint_kw"}
    unsteered = [
        b.name for b in site.batteries if b.unit_count and not devices[b.name].points.keys() & steering
    ]
    for machine in site.backups:
        for name in site.devices_of(machine):
            points = devices[name].points
            if machine.counts_sets and site.device_assets[name].unit_count > 1:
                text = f"hides which of its sets has failed; give each its own device, with `asset: {name}`"
                yield WiringWarning(_key(name), text, "step")
            if "setpoint_kw" not in points and unsteered:
                text = f"is missing, so nothing steers the loading of {name}, which has no setpoint"
                yield WiringWarning(_key(unsteered[0], "charge_limit_kw"), text, "step")
            for label in (label for label in devices[name].written if points[label].storage == "persistent"):
                text = f"is persistent, so its writes are rationed and {name} may not be started in time"
                yield WiringWarning(_key(name, f"{label}.storage"), text, "step")
    if _installed(site)[2] and site.gateway.poll_seconds > MAX_POLL_S:
        text = f"is too slow to relieve an overloaded inverter; use {MAX_POLL_S:g} or less"
        yield WiringWarning("gateway.poll_seconds", text, "step")


def _of_slips(site: Site) -> Iterator[WiringWarning]:
    """They cannot be refused, since format 1 has always taken them."""
    assert site.gateway
    for own_key, device in site.gateway.addressed():
        for section, values in (("raw", device.used_raw), ("points", device.points)):
            for name, value in values.items():
                for key, why in value.slips.items():
                    text = f"{why}. Until then, {name} is not used"
                    yield WiringWarning(f"gateway.{own_key}.{section}.{name}.{key}", text, "other")
        for key, step in device.steps() if device.modbus and device.modbus.write_function == 6 else ():
            if len(step.registers) > 1 and not step.write_function:
                text = "is several registers, so it goes by function 16; give it write_function: 6 or 16"
                yield WiringWarning(f"gateway.{own_key}.{key}", text, "other")
        for key, slot in unfilled_topics(device.model_dump()):
            text = f"{{{slot}}} is not a parameter, so it stays in the topic"
            yield WiringWarning(f"gateway.{own_key}.{key}", text, "other")


def _of_profiles(site: Site) -> Iterator[WiringWarning]:
    assert site.gateway
    has_grid, _, _ = _installed(site)
    for name, relay in site.gateway.relays.items():
        if not relay.has_timer:
            text = "has no timer, so its customers stay off if the gateway dies during an interruption"
            yield WiringWarning(f"gateway.relays.{name}", text, "other")
    for name in (b.name for b in site.batteries if b.unit_count and b.grid_forming and not has_grid):
        if any(_sets_a_mode(each) for _, each in site.gateway.devices[name].addressed("")):
            text = (
                f"puts {name} under remote control, though it forms the grid; unless it then still "
                "takes up every imbalance, give it only charge_limit_kw"
            )
            yield WiringWarning(_key(name, "setpoint_kw"), text, "other")
    for machine in site.machines:
        devices = [
            each for name in site.devices_of(machine) for _, each in site.gateway.devices[name].addressed("")
        ]
        if (least := max((each.min_load or 0.0 for each in devices), default=0.0)) > machine.min_load:
            text = f"is {machine.min_load:g}, but the device runs at no less than {least:g}; raise it"
            yield WiringWarning(f"assets.{machine.name}.min_load", text, "other")


def _sets_a_mode(device: Linkable) -> bool:
    """Whether its setpoint is more than one plain register."""
    point = device.points.get("setpoint_kw")
    return bool(point and (point.write or device.take_control))
