"""Reading every configured point once, without writing anything, as an installer needs to."""

import time
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.live.estimation.balance import add_up_supply
from drivers.devices import Devices
from drivers.linked import Linked
from drivers.mqtt.client import CONNECT_S, MqttClient
from drivers.readings import UNHEARD, Reading, Readings, values_of
from plant.conditions import LOAD
from plant.config.points import FAULT, HEARTBEAT, INTERRUPT, RUN, SECONDS
from plant.site import Site
from plant.wiring.point_limits import check_wiring
from plant.wiring.warnings import wiring_warnings

BROKER_TIMEOUT_S = CONNECT_S + 3.0  # an older broker may leave the first try, in MQTT 5, unanswered
BUS_TIMEOUT_S = 120.0  # a serial bus of silent devices times out one by one
REST_OF_REPORT_S = 0.3  # for optional values, which are not waited for, to come with the others
SAMPLE_CUT_S = 600
UNTESTED = "written only; not tested"
IMBALANCE_SHARE = 0.25  # of the largest flow


class Finding(NamedTuple):
    device: str
    point: str
    value: float | None
    ok: bool
    note: str
    raw: str = ""  # what the value was made from


class PlannedWrite(NamedTuple):
    device: str
    purpose: str
    write: str


@dataclass
class LiveCheck:
    findings: list[Finding] = field(default_factory=list)
    writes: list[PlannedWrite] = field(default_factory=list)  # none of which is sent
    warnings: list[str] = field(default_factory=list)


def check_points(site: Site, wait_s: float) -> LiveCheck:
    """A device that reports over MQTT is given `wait_s`, or its `stale_seconds` if that is less."""
    gateway, found = check_wiring(site), LiveCheck()
    with ExitStack() as parts:
        mqtt = parts.enter_context(closing(MqttClient(gateway.mqtt))) if gateway.mqtt else None
        devices = Devices(site, mqtt)
        parts.callback(devices.close, {})
        if mqtt:
            mqtt.start()
        _await_reports(mqtt, devices, wait_s)
        readings = devices.read(BUS_TIMEOUT_S)
        for name, linked in devices.linked.items():
            own = linked.latest.readings()
            found.findings += [
                _finding(name, label, linked, own.get(label)) for label in linked.device.points
            ]
            _rehearse(name, linked, found)
            found.warnings += [
                f"warning: {name} has no revert timer for {label}, so a command outlasts the gateway"
                for label in linked.without_revert_timer()
            ]
        if mqtt:
            problem = mqtt.problem or "; ".join(fault.message for fault in mqtt.faults())
            found.findings.append(Finding("broker", "", None, not problem, problem or "connected"))
    if gateway.influxdb:
        from drivers.storage.influx import InfluxFeed

        problem = InfluxFeed(gateway.influxdb, gateway.id).check()
        found.findings.append(Finding("InfluxDB", "", None, not problem, problem or "accepts writes"))
    found.warnings += _imbalance(site, readings) + [f"warning: {each}" for each in wiring_warnings(site)]
    return found


def _await_reports(mqtt: MqttClient | None, devices: Devices, wait_s: float) -> None:
    began = time.monotonic()
    while True:
        waited_s = time.monotonic() - began
        awaited = bool(mqtt and not mqtt.connected and waited_s < BROKER_TIMEOUT_S)
        for device in devices.over_mqtt.values():
            device.ask()
            unread = any(
                each.quality == "unread" and label not in device.sent
                for label, each in device.latest.readings().items()
            )
            longest_s = min(wait_s, device.latest.stale_s) if device.connected else BROKER_TIMEOUT_S
            awaited |= unread and waited_s < longest_s
        if not awaited:
            time.sleep(REST_OF_REPORT_S if devices.over_mqtt else 0)
            return
        time.sleep(0.05)


def _finding(name: str, label: str, linked: Linked, reading: Reading | None) -> Finding:
    written = label in linked.sent or label == HEARTBEAT
    if written and (objection := linked.latest.objections.get(label)):
        return Finding(name, label, None, False, objection)
    if reading is None or (written and linked.device.mqtt and reading.quality == "unread"):
        return Finding(name, label, None, True, UNTESTED)
    if reading.quality in UNHEARD:
        return Finding(name, label, None, False, linked.why_silent)
    raw = linked.latest.raw_text(label)
    if reading.quality == "bad":
        return Finding(name, label, None, False, reading.problem, raw)
    if written and (refusal := linked.cannot_write(label)):
        return Finding(name, label, None, False, refusal, raw)
    if reading.quality == "missing":
        return Finding(
            name, label, None, written, "not in force" if written else "no value; is it asleep?", raw
        )
    if label == FAULT and reading.value:
        return Finding(name, label, reading.value, False, "the device reports a fault", raw)
    note = (
        "read back"
        if written
        else "it is under local control"
        if (label, reading.value) == ("auto", 0)
        else ""
    )
    return Finding(name, label, reading.value, True, note, raw)


def _rehearse(name: str, linked: Linked, found: LiveCheck) -> None:
    """Taking control, each point at the ends of its range, and the release."""
    ranges, stages = linked.endpoint.ranges, [("to take control", "take_control", dict[str, float]())]
    for label, (low, high) in sorted(ranges.items(), key=lambda item: item[0] == RUN):
        for value in dict.fromkeys((0.0, low, high)):
            values = {RUN: float(value != 0), SECONDS: SAMPLE_CUT_S * value, label: value}
            lasting = f" for {SAMPLE_CUT_S} s" if label == INTERRUPT and value else ""
            stages.append((f"{label} = {value:g}{lasting}", label, values))
    stages += [("on every poll", HEARTBEAT, {})] if HEARTBEAT in linked.device.points else []
    for purpose, stage, values in (*stages, ("to release", "release", {})):
        try:
            found.writes += [PlannedWrite(name, purpose, each) for each in linked.rehearse(stage, values)]
        except ValueError as error:
            found.findings.append(Finding(name, purpose, None, False, f"could not be written: {error}"))


def _imbalance(site: Site, readings: Readings) -> list[str]:
    """A wrong sign or scale passes every range check, but the meters then do not add up."""
    values = values_of({name: readings[name] for name in (LOAD, *site.device_assets)})
    load_kw, powers_kw = values[LOAD]["power_kw"], [each.get("power_kw", 0.0) for each in values.values()]
    supply_kw, _, _, unseen = add_up_supply(site, values)
    if load_kw is None or unseen:
        return []
    if abs(supply_kw - load_kw) <= IMBALANCE_SHARE * max(abs(kw or 0.0) for kw in powers_kw) + 0.1:
        return []
    return [
        f"The assets give {supply_kw:.3g} kW but the load meter reads {load_kw:.3g} kW. "
        "Check each sign and scale: power into the bus is positive, and so is the load."
    ]
