"""All of a site's devices, read and written together. Neither ever waits long for a slow one."""

import math
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait

from drivers.endpoints import Endpoint, combined, endpoints
from drivers.faults import Fault
from drivers.linked import Linked
from drivers.modbus.client import ModbusConnection
from drivers.modbus.device import ModbusDevice
from drivers.mqtt.client import CONNECT_S, MqttClient
from drivers.mqtt.device import MqttDevice
from drivers.readings import UNHEARD, Reading, Readings, for_control
from drivers.write_policy import Sent
from plant.config.links import BrokerAddress
from plant.config.points import FUEL_LEVEL
from plant.site import Site

WrittenValues = Mapping[str, Mapping[str, float]]
STARTUP_S = 5.0  # to connect and be heard from, before silence is an alarm
WRITE_TIMEOUT_S = 0.1  # the cycle waits only to time its writes; slower ones still go out


class _Bus:
    """The devices on one connection, with a thread of their own so that no other bus waits."""

    def __init__(self, connection: ModbusConnection, monotonic: Callable[[], float]) -> None:
        self.connection, self._monotonic = connection, monotonic
        self.devices: dict[str, ModbusDevice] = {}
        self.thread = ThreadPoolExecutor(1, "modbus")
        self.to_write: WrittenValues = {}
        self._jobs: dict[Callable[[], None], Future[None]] = {}

    def queue(self, job: Callable[[], None], behind_itself: bool = False) -> Future[None]:
        """At most one of each job waits, so a slow bus cannot build a backlog."""
        last = self._jobs.get(job)
        if last is None or last.done() or (behind_itself and last.running()):
            self._jobs[job] = self.thread.submit(job)
        if last and last.done():
            last.result()  # a fault in a driver must not pass unseen
        return self._jobs[job]

    def read(self) -> None:
        for device in self.devices.values():
            if not device.failures:
                device.read()

    def write(self) -> None:
        writes = self.to_write
        for name, device in self.devices.items():
            if name in writes and not device.failures:
                device.write(writes[name], beat=True)

    def retry(self) -> None:
        """One silent device a poll is tried, after the writes, so that its timeout delays nobody."""
        due = [each for each in self.devices.values() if each.failures and each.retry_at <= self._monotonic()]
        for device in sorted(due, key=lambda each: each.retry_at):
            device.read()
            if device.failures:
                return

    def hand_over(self, last: WrittenValues) -> None:
        for name, device in sorted(self.devices.items(), key=lambda item: item[1].failures):
            device.hand_over(last.get(name, {}))


class Devices:
    """Readings and writes are by device or relay. `linked` has each member of a device apart."""

    def __init__(self, site: Site, mqtt: MqttClient | None, monotonic: Callable[[], float] = time.monotonic):
        assert site.gateway
        self._poll_s, self._monotonic, self._began = site.gateway.poll_seconds, monotonic, monotonic()
        self._asleep_at_night = {asset.name for asset in site.renewables}
        self._buses: dict[str, _Bus] = {}
        self._brokers: dict[BrokerAddress, MqttClient] = {}  # the devices' own
        found = endpoints(site)
        self.linked = {name: self._link(each, found.values(), mqtt) for name, each in found.items()}
        self.over_mqtt = {name: each for name, each in self.linked.items() if isinstance(each, MqttDevice)}
        self._own_readings: Readings = {}
        self._heard: set[str] = set()
        self._read_at, self._polled_at = 0.0, -math.inf
        self.repeated: set[str] = set()  # those that had sent nothing new for the last poll
        for client in self._brokers.values():
            client.start()

    def _link(self, endpoint: Endpoint, every: Iterable[Endpoint], mqtt: MqttClient | None) -> Linked:
        if link := endpoint.device.modbus:
            if link.bus not in self._buses:
                self._buses[link.bus] = _Bus(ModbusConnection(link), self._monotonic)
            bus, links = self._buses[link.bus], [each.device.modbus for each in every]
            timeout_s = max(each.timeout_seconds for each in links if each and each.bus == link.bus)
            device = ModbusDevice(endpoint, bus.connection, self._poll_s, timeout_s, self._monotonic)
            bus.devices[endpoint.name] = device
            return device
        assert endpoint.device.mqtt
        if broker := endpoint.device.mqtt.broker:
            if broker not in self._brokers:
                self._brokers[broker] = MqttClient(broker, key=f"gateway.devices.{endpoint.name}.mqtt.broker")
            mqtt = self._brokers[broker]
        assert mqtt
        return MqttDevice(endpoint, mqtt, self._monotonic)

    def read(self, patience_s: float | None = None) -> Readings:
        """Poll every bus, waiting for at most half a period. A slow device's values arrive for the next."""
        for device in self.over_mqtt.values():
            device.ask()
        wait([bus.queue(bus.read) for bus in self._buses.values()], patience_s or self._poll_s / 2)
        self._read_at = time.monotonic()
        own = self._own_readings = {name: linked.latest.readings() for name, linked in self.linked.items()}
        heard = {name for name, points in own.items() if self.linked[name].answers(for_control(points))}
        for name in (heard - self._heard) & self.over_mqtt.keys():
            self.linked[name].doubt_commands()
        self._heard, readings = heard, self._by_owner(own)
        since_s, self._polled_at = self._monotonic() - self._polled_at, self._monotonic()
        self.repeated = {
            name
            for name, points in readings.items()
            if all((each.age_s or 0.0) >= since_s > 0 for each in for_control(points).values())
        }
        return readings

    def _by_owner(self, own: Readings) -> Readings:
        members: dict[str, dict[str, list[tuple[Reading, float]]]] = {}
        for name, points in own.items():
            endpoint = self.linked[name].endpoint
            gathered = members.setdefault(endpoint.owner, {})
            for label, reading in points.items():
                gathered.setdefault(label, []).append((reading, endpoint.shares[label]))
        return {
            owner: {label: _together(label, readings) for label, readings in points.items()}
            for owner, points in members.items()
        }

    def _shared_out(self, writes: WrittenValues) -> WrittenValues:
        return {
            name: each.endpoint.own(writes.get(each.endpoint.owner, {})) for name, each in self.linked.items()
        }

    def write(self, writes: WrittenValues | None) -> float | None:
        """Send these, and a heartbeat; with None, nothing. Return the time since the readings, if all went.

        A device that the readings left out is skipped: what was decided for it took it to be off.
        """
        wanted = {} if writes is None else self._shared_out(writes)
        pending = []
        for bus in self._buses.values():
            bus.to_write = {name: wanted[name] for name in bus.devices if name in self._heard and wanted}
            pending.append(bus.queue(bus.write, behind_itself=True))
            bus.queue(bus.retry)
        for name, device in self.over_mqtt.items() if wanted else ():
            # One that is unheard for longer may still be listening.
            if name in self._heard or self._monotonic() - self._began > device.latest.stale_s:
                device.write(wanted[name], beat=name in self._heard)
        late = wait(pending, min(WRITE_TIMEOUT_S, self._poll_s / 4)).not_done
        return None if late else time.monotonic() - self._read_at

    @property
    def persistent(self) -> dict[str, Sent]:
        """The points whose writes wear a memory."""
        return {
            f"{name}.{label}": sent
            for name, linked in self.linked.items()
            for label, sent in linked.sent.items()
            if sent.point.storage == "persistent"
        }

    def wait_until_idle(self) -> None:
        """For a run whose clock stands still until every bus has had its turn."""
        wait([bus.thread.submit(bool) for bus in self._buses.values()])

    def hand_over(self, last: WrittenValues) -> None:
        """Send these even to devices that were silent, and stop answering for what they hold."""
        last = self._shared_out(last)
        for bus in self._buses.values():
            bus.to_write = {}
            bus.thread.submit(bus.hand_over, last)
        for name, device in self.over_mqtt.items():
            device.hand_over(last[name])

    def close(self, last: WrittenValues) -> list[str]:
        """Hand over, and return the reasons for any write that failed."""
        self.hand_over(last)
        for bus in self._buses.values():
            bus.thread.submit(bus.connection.close)
        for bus in self._buses.values():
            bus.thread.shutdown()
        for client in self._brokers.values():
            client.close()
        told = [each for each in self.linked.values() if each.endpoint.owner in last]
        return [f"{each.endpoint.name}: {each.write_problem}" for each in told if each.write_problem]

    def faults(self) -> list[Fault]:
        """As of the last readings."""
        texts: dict[tuple[str, str], list[str]] = {}
        for name, points in self._own_readings.items():
            owner = self.linked[name].endpoint.owner
            member = "" if name == owner else f"{name.removeprefix(owner + '.')}: "
            for code, found in self._problems(self.linked[name], points).items():
                texts.setdefault((code, owner), []).extend(member + text for text in found)
        return [Fault(*key, "; ".join(found)) for key, found in texts.items() if found]

    def _problems(self, linked: Linked, points: Mapping[str, Reading]) -> dict[str, list[str]]:
        now, name = self._monotonic(), linked.endpoint.owner
        failed = isinstance(linked, ModbusDevice) and linked.failures
        gauge, points = points.get(FUEL_LEVEL), for_control(points)
        # What a Modbus device holds is read with the rest, but one over MQTT need not report it.
        measured = {key: each for key, each in points.items() if key not in linked.sent}
        expected = points if isinstance(linked, ModbusDevice) else measured
        if any(reading.quality in UNHEARD for reading in expected.values()):
            # An older broker may leave the first try, in MQTT 5, unanswered.
            startup_s = STARTUP_S + CONNECT_S if isinstance(linked, MqttDevice) else STARTUP_S
            return {"device_silent": [linked.why_silent] if failed or now - self._began > startup_s else []}
        if linked.latest.mismatch:
            return {"bad_reading": [linked.latest.mismatch]}
        return {
            "bad_reading": [f"{label}: {each.problem}" for label, each in points.items() if each.problem],
            "reading_missing": [
                f"it has no value for {label}"
                for label, reading in measured.items()
                if reading.quality == "missing" and name not in self._asleep_at_night
            ],
            "fuel_unknown": self._gauge_problems(linked, gauge),
            "write_failed": [linked.write_problem] if linked.write_problem else linked.objections_to_writes(),
            "no_revert_timer": [
                f"it has no revert timer for {label}"
                for label in linked.without_revert_timer()
                if linked.sent[label].point.storage == "volatile"  # a persistent one is meant to stand
            ],
            "write_rationed": [
                f"{label} is persistent and changes too often"
                for label, sent in linked.sent.items()
                if sent.rationed
            ],
            "write_ignored": [
                f"{label} {complaint}"
                for label, sent in linked.sent.items()
                if (complaint := sent.complaint(now)) and not linked.write_problem
            ],
        }

    def _gauge_problems(self, linked: Linked, gauge: Reading | None) -> list[str]:
        if gauge is None or gauge.value is not None:
            return []
        awaited = gauge.quality == "unread" and self._monotonic() - self._began <= linked.latest.stale_s
        return [] if awaited else [gauge.problem or "it gives no fuel level"]


def _together(label: str, members: list[tuple[Reading, float]]) -> Reading:
    """A device has a value only if each of its members with that point has."""
    lacking = [reading for reading, _ in members if reading.value is None]
    if lacking or len(members) == 1:
        return min(lacking, key=lambda each: each.quality not in UNHEARD, default=members[0][0])
    value = combined(label, [(reading.value or 0.0, share) for reading, share in members])
    return Reading(value, min(reading.age_s or 0.0 for reading, _ in members), "good")
