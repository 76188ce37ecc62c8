"""All of a site's devices, read and written together. A value that cannot be trusted is None."""

import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from drivers.faults import Fault
from drivers.modbus import DeviceError, ModbusConnection
from drivers.mqtt import MqttClient, as_number, parse_json
from plant.gateway import Device
from plant.site import Site
from plant.wiring import believable_range, wired_devices

Readings = dict[str, dict[str, float | None]]
Writes = Mapping[str, Mapping[str, float]]
STALE_POLLS = 3
LEAST_STALE_S = 3.0
LONGEST_BACKOFF_S = 10.0
STARTUP_S = 5.0  # a meter that reports now and then is not at fault before this


@dataclass
class _Tracked:
    """One device's latest values. Times are monotonic."""

    device: Device
    stale_s: float
    values: dict[str, tuple[float, float]] = field(default_factory=dict)  # each with the time it was read
    problems: dict[str, str] = field(default_factory=dict)  # by alarm code
    failures: int = 0
    retry_at: float = 0.0


class _Link:
    """The devices behind one Modbus address, with a thread of their own so that no other link waits."""

    def __init__(self, connection: ModbusConnection) -> None:
        self.connection = connection
        self.names: list[str] = []
        self.thread = ThreadPoolExecutor(1, "modbus")
        self.reading: Future[None] | None = None
        self.writing: Future[None] | None = None
        self.to_write: Writes = {}


class Devices:
    def __init__(self, site: Site, mqtt: MqttClient | None) -> None:
        assert site.gateway
        self._site, self._poll_s, self._began = site, site.gateway.poll_seconds, time.monotonic()
        self._tracked: dict[str, _Tracked] = {}
        self._links: dict[tuple[str, int], _Link] = {}
        for name, device in wired_devices(site).items():
            if device.mqtt and mqtt:
                self._tracked[name] = _Tracked(device, device.mqtt.stale_seconds)
                mqtt.subscribe(device.mqtt.topic, partial(self._on_message, name))
            elif device.modbus:
                self._tracked[name] = _Tracked(device, max(STALE_POLLS * self._poll_s, LEAST_STALE_S))
                address = (device.modbus.host, device.modbus.port)
                if address not in self._links:
                    self._links[address] = _Link(ModbusConnection(device.modbus))
                self._links[address].names.append(name)

    def read(self) -> Readings:
        """Poll every link, waiting for at most half a period. A slow device's values arrive for the next."""
        for link in self._links.values():
            if link.reading is None or link.reading.done():
                link.reading = link.thread.submit(self._read_link, link)
        wait([link.reading for link in self._links.values() if link.reading], timeout=self._poll_s / 2)
        now, readings = time.monotonic(), Readings()
        for name, tracked in self._tracked.items():
            fresh = {
                label: value for label, (value, at) in tracked.values.items() if now - at <= tracked.stale_s
            }
            readings[name] = {label: fresh.get(label) for label in tracked.device.points}
        return readings

    def write(self, writes: Writes) -> None:
        """Returns at once. A write that is still waiting its turn is replaced by the newer one."""
        for link in self._links.values():
            link.to_write = writes
            if link.writing is None or link.writing.done() or link.writing.running():
                link.writing = link.thread.submit(self._write_link, link)

    def close(self, last: Writes) -> list[str]:
        """Send the last values, even to devices that were silent. Return the reasons for any that failed."""
        for link in self._links.values():
            link.to_write = last
            link.thread.submit(self._write_link, link, insist=True)
            link.thread.submit(link.connection.close)
        for link in self._links.values():
            link.thread.shutdown()
        return [
            f"{name}: {reason}"
            for name in last
            if (reason := self._tracked[name].problems.get("write_failed"))
        ]

    def faults(self, readings: Mapping[str, Mapping[str, float | None]]) -> list[Fault]:
        faults = []
        for name, tracked in self._tracked.items():
            problems = dict(tracked.problems)
            silence = problems.pop("device_silent", None)
            if None in readings[name].values() and "bad_reading" not in problems:
                if tracked.device.mqtt and time.monotonic() - self._began > STARTUP_S:
                    silence = f"no fresh reading on {tracked.device.mqtt.topic}"
                problems = {"device_silent": silence} if silence else problems
            faults += [Fault(code, name, message) for code, message in problems.items()]
        return faults

    def _read_link(self, link: _Link) -> None:
        for name in link.names:
            if time.monotonic() >= (tracked := self._tracked[name]).retry_at:
                read = partial(link.connection.read, tracked.device)
                if (values := self._attempt(tracked, "device_silent", read)) is not None:
                    tracked.failures = 0
                    self._accept(name, values)
                else:
                    tracked.failures += 1
                    backoff_s = self._poll_s * (2 ** min(tracked.failures - 1, 10) - 1)
                    tracked.retry_at = time.monotonic() + min(backoff_s, LONGEST_BACKOFF_S)

    def _write_link(self, link: _Link, insist: bool = False) -> None:
        writes = link.to_write
        for name in link.names:
            if name in writes and (insist or not self._tracked[name].failures):
                tracked = self._tracked[name]
                self._attempt(
                    tracked, "write_failed", partial(link.connection.write, tracked.device, writes[name])
                )

    @staticmethod
    def _attempt(tracked: _Tracked, code: str, request: Callable[[], Any]) -> Any:
        try:
            result = request()
        except DeviceError as error:
            tracked.problems[code] = str(error)
            return None
        tracked.problems.pop(code, None)
        return result

    def _on_message(self, name: str, payload: bytes, retained: bool) -> None:
        if retained:  # of unknown age
            return
        tracked = self._tracked[name]
        try:
            message = parse_json(payload)
        except ValueError as error:
            tracked.problems["bad_reading"] = str(error)
            return
        values = {}
        for label, point in tracked.device.points.items():
            found = message
            for key in point.keys:
                found = found.get(key) if isinstance(found, dict) else None
            if found is not None:  # several devices may share a topic
                values[label] = None if (number := as_number(found)) is None else number * point.scale
        self._accept(name, values)

    def _accept(self, name: str, values: Mapping[str, float | None]) -> None:
        tracked, now, wrong = self._tracked[name], time.monotonic(), []
        accepted = dict(tracked.values)  # replaced whole, since the cycle reads it from another thread
        for label, value in values.items():
            low, high = believable_range(self._site, name, label)
            if (
                as_number(value) is not None
                and value is not None
                and (low <= value <= high or label in tracked.device.written)
            ):
                accepted[label] = (value, now)
                continue
            accepted.pop(label, None)
            shown = "not a number" if value is None else f"{value:g}, outside {low:g} to {high:g}"
            wrong.append(f"{label} is {shown}")
        tracked.values = accepted
        if wrong:
            tracked.problems["bad_reading"] = f"{'; '.join(wrong)}: check its scale, type and word order"
        elif values:
            tracked.problems.pop("bad_reading", None)
