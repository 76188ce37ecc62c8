"""The second-by-second plant behind real Modbus and MQTT, at the addresses in `gateway.devices`."""

import logging
import math
import threading
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any

from drivers.background import is_loopback
from drivers.clock import Clock
from drivers.emulator.mirror import Board, Mirror
from drivers.emulator.modbus_server import ModbusServers
from drivers.emulator.mqtt_devices import MqttDevices
from drivers.emulator.own_controls import OwnControls
from drivers.endpoints import combined, endpoints
from drivers.mqtt.client import MqttClient
from drivers.mqtt.payloads import parse_json
from plant.config.devices import Linkable
from plant.config.links import BrokerAddress
from plant.config.points import CLOSED, INTERRUPT, RUN, SECONDS
from plant.inputs.site_series import Inputs
from plant.site import Site
from plant.state import Outcome
from plant.testbed.testbed import Testbed
from plant.testbed.trouble import Trouble
from plant.timeline import DAY_S
from plant.wiring.point_limits import check_wiring

log = logging.getLogger(__name__)
TICKS_A_POLL = 3  # so that a write shows in the next poll's readings, though the two keep no common beat
FIRST_TICK_S = 1e-3  # an instant: it gives every point a value before the first read
CLOCK_SET_S = 60  # of real time between ticks: more is taken for a clock that was set, and is skipped


class Emulator:
    """Customers obey relays and topics. `{"scale": {"pv": 0}}` on the `emulator` topic dims the sun."""

    def __init__(
        self,
        inputs: Inputs,
        clock: Clock,
        on_tick: Callable[[Outcome], None] | None = None,
        ahead_s: float = 0.0,
        ticking: bool = True,
        own_controls: bool = False,
    ) -> None:
        """Load and weather are those of `ahead_s` later than the clock. Unless `ticking`, call `tick`.

        With `own_controls` the plant runs itself until any device is first written to.
        """
        self._site = site = inputs.site
        self._gateway = check_wiring(site)
        for key, device in self._gateway.addressed():
            _require_loopback(site, key, device)
        self._clock, self._lock, self._stop = clock, threading.Lock(), threading.Event()
        self.testbed = Testbed(
            inputs, clock.now() - FIRST_TICK_S, self._gateway.poll_seconds * clock.speed, ahead_s
        )
        self.values = self.testbed.held  # by device and point; each tick adds those that are read
        self.mark: object = None  # from the last order that had one: all that was sent before it has come
        self._busy: set[str] = set()
        self._cut_messages: dict[str, Any] = {}
        board = Board(self.testbed.silent, self._busy, self._on_write)
        self._mirrors = [
            Mirror(each, self.values.get(name, dict(each.safe)), board)
            for name, each in endpoints(site).items()
        ]
        self._warned: set[tuple[str, str]] = set()
        self._own_controls = OwnControls(self.testbed) if own_controls else None
        if self._own_controls:
            self._own_controls.begin()
        self._brokers, self._over_mqtt = self._connect()
        self._run_to(self.testbed.time + FIRST_TICK_S)
        self.testbed.on_outcome = on_tick
        self._servers = ModbusServers(self._mirrors)
        for client in self._brokers:
            client.start()
        self._thread = threading.Thread(target=self._keep_ticking, name="emulator", daemon=True)
        if ticking:
            self._thread.start()

    def upset(self, **trouble: Any) -> None:
        """A silent device keeps running. It silences any other at the same Modbus unit."""
        checked = Trouble.read(trouble)
        with self._lock:
            self.testbed.upset(checked)

    @property
    def connected(self) -> bool:
        return bool(self._brokers) and all(client.connected for client in self._brokers)

    def close(self) -> None:
        self._stop.set()
        if self._thread.is_alive():
            self._thread.join()
        self._servers.close()
        for client in self._brokers:
            client.close()

    def _connect(self) -> tuple[list[MqttClient], list[MqttDevices]]:
        gateway, by_broker = self._gateway, dict[BrokerAddress, list[Mirror]]()
        for mirror in self._mirrors:
            if (link := mirror.device.mqtt) and (broker := link.broker or gateway.mqtt):
                by_broker.setdefault(broker, []).append(mirror)
        clients = {broker: MqttClient(broker) for broker in {*by_broker, gateway.mqtt} if broker}
        listeners = {"rtp": self._on_prices, "emulator": self._on_order}
        for group in self._site.adlc.groups if self._site.adlc else ():
            if group not in gateway.relay_groups.values():
                listeners[f"adlc/{group}"] = partial(self._on_interruption, group)
        for topic, listener in listeners.items() if gateway.mqtt else ():
            assert gateway.mqtt
            clients[gateway.mqtt].subscribe(gateway.topic(topic), partial(_deliver, topic, listener))
        devices = [MqttDevices(clients[broker], own) for broker, own in by_broker.items()]
        return list(clients.values()), devices

    def _on_write(self, mirror: Mirror) -> None:
        if self._own_controls:
            self._own_controls = None
            log.info("%s has been written to, so the plant's own controls stand down", mirror.endpoint.name)
        if (group := self._gateway.relay_groups.get(mirror.endpoint.name)) is not None:
            seconds = mirror.values.get(SECONDS, DAY_S) if mirror.values[INTERRUPT] else 0.0
            with self._lock:
                self.testbed.interrupt(group, seconds)

    def _on_prices(self, message: Any) -> None:
        self.testbed.prices = {
            round(_seconds(each["time"])): float(each["price"]) for each in message["prices"]
        }

    def _on_interruption(self, group: str, message: Any) -> None:
        """As a receiver should: reconnect at `until` or after `seconds`, whichever comes first."""
        if message == self._cut_messages.get(group):
            return
        self._cut_messages[group], until = message, 0.0
        if message["interrupt"]:
            until = min(_seconds(message["until"]), self._clock.now() + message.get("seconds", math.inf))
        with self._lock:
            self.testbed.interrupt(group, until - self.testbed.time)

    def _on_order(self, message: Any) -> None:
        self.upset(**{key: value for key, value in message.items() if key != "mark"})
        self.mark = message.get("mark", self.mark)

    def _keep_ticking(self) -> None:
        while not self._stop.wait(self._gateway.poll_seconds / TICKS_A_POLL):
            if abs(self._clock.now() - self.testbed.time) > CLOCK_SET_S * self._clock.speed:
                self.testbed.skip_to(self._clock.now())
            self.tick()

    def tick(self) -> None:
        """Run the plant up to the clock's time."""
        self._run_to(self._clock.now())
        for devices in self._over_mqtt:
            devices.publish()

    def _run_to(self, time: float) -> None:
        with self._lock:
            if own_controls := self._own_controls:
                own_controls.act()
            else:
                self._gather_members()
            self.testbed.run_to(time)
            self.testbed.close_accounts()
            for name, points in self.testbed.shown().items():
                (self._busy.add if None in points.values() else self._busy.discard)(name)
                self.values[name].update(
                    {point: value for point, value in points.items() if value is not None}
                )
            for mirror in self._mirrors:
                self._show(mirror)

    def _gather_members(self) -> None:
        """What a device is told is what its members are."""
        told: dict[tuple[str, str], list[tuple[float, float]]] = {}
        for mirror in self._mirrors:
            endpoint = mirror.endpoint
            for label in endpoint.device.sent if endpoint.name != endpoint.owner else ():
                told.setdefault((endpoint.owner, label), []).append((mirror.values.get(label, 0.0), 1.0))
        for (owner, label), values in told.items():
            self.values[owner][label] = combined(label, values)

    def _show(self, mirror: Mirror) -> None:
        endpoint = mirror.endpoint
        if (group := self._gateway.relay_groups.get(endpoint.name)) is not None:
            feeder = self.testbed.parts.groups[group]
            cut = feeder.cut_for_s > 0 and not feeder.deaf
            mirror.values.update({CLOSED: float(not cut), INTERRUPT: float(cut)})
        elif endpoint.name != endpoint.owner:
            read = {
                label: value
                for label, value in self.values[endpoint.owner].items()
                if self._own_controls or label not in endpoint.device.sent
            }
            mirror.values.update(endpoint.own(read))
        mirror.update()
        for label in (label for label in mirror.unmet if (endpoint.name, label) not in self._warned):
            self._warned.add((endpoint.name, label))
            why = f"give its {label}; give the others a typical"
            if label == RUN:
                why = "let it start and stop; check each `when` of its run, and any typical that they test"
            log.warning("%s: found no raw values that %s", endpoint.name, why)


def _require_loopback(site: Site, key: str, device: Linkable) -> None:
    if device.modbus and not is_loopback(device.modbus.host or ""):
        raise site.fault(
            f"gateway.{key}.modbus",
            f"is at {device.modbus.bus}, but the emulator listens only here; use host 127.0.0.1",
        )
    if device.mqtt and (broker := device.mqtt.broker) and not is_loopback(broker.host):
        raise site.fault(
            f"gateway.{key}.mqtt.broker",
            f"is at {broker.host}, which may be the real device's; use host 127.0.0.1",
        )


def _seconds(stamp: str) -> float:
    return datetime.fromisoformat(stamp).timestamp()


def _deliver(topic: str, listener: Callable[[Any], None], payload: bytes, retained: bool) -> None:
    try:
        listener(parse_json(payload))
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        log.warning("ignored a message on %s: %r", topic, error)
