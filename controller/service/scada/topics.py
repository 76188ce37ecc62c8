"""The MQTT topics under skerry/<gateway.id>/, and the same plant as a Sparkplug edge node."""

import json
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from controller.forecasting.external import ExternalForecasts
from controller.service.cycle_report import CycleReport
from drivers.faults import Fault
from drivers.mqtt.client import MqttClient, Will
from drivers.mqtt.outgoing import to_json
from drivers.mqtt.payloads import MAX_PAYLOAD_BYTES, RateLimit, parse_json
from drivers.mqtt.sparkplug import EdgeNode, Metrics
from plant.site import Site
from plant.state import State
from plant.wiring.point_limits import wired_devices

COMMANDS_A_SECOND, COMMAND_BURST = 5, 100  # more than people send; each costs a write to disk
FORECASTS_A_SECOND, FORECAST_BURST = 1, 20  # a real sender has one every few hours
SPARKPLUG_MODE = "Node Control/Mode"
SPARKPLUG_FRESH_S = 60  # a Sparkplug command has a time, but no expiry and no end
SPARKPLUG_OVERRIDE_S = 900  # so a write holds for this long unless it is repeated
LATEST_MS = 10**14  # a later time would overflow a date
# The list in each that loses its end if the broker cannot take it whole.
MAY_CUT = {"plan": "steps", "rtp": "prices", "alarms": "active"}


class Scada:
    """Without a broker in the site file, it publishes nothing."""

    def __init__(
        self, site: Site, now: Callable[[], float], forecasts: ExternalForecasts, last_bd_seq: int = -1
    ) -> None:
        assert site.gateway
        self._site, self._now, self._forecasts, self._topic = site, now, forecasts, site.gateway.topic
        self._commands: deque[tuple[bytes, bool]] = deque(maxlen=4 * COMMAND_BURST)
        self._signalled: dict[str, Any] = {}
        self.mqtt: MqttClient | None = None
        self.node: EdgeNode | None = None
        if broker := site.gateway.mqtt:
            will = Will(self._topic("status"), to_json({"state": "offline"}), retain=True)
            self.mqtt = MqttClient(broker, lambda: will)
            limit = RateLimit(COMMANDS_A_SECOND, COMMAND_BURST)
            self.mqtt.subscribe(self._topic("command"), self._on_command, sees_retain=True, limit=limit)
            for key in forecasts.keys:
                limit = RateLimit(FORECASTS_A_SECOND, FORECAST_BURST)
                self.mqtt.subscribe(
                    self._topic(f"forecast/{key}"), partial(self._on_forecast, key), limit=limit
                )
            if broker.sparkplug:
                self.node = EdgeNode(
                    broker, site.gateway.id, wired_devices(site), self._on_metrics, last_bd_seq
                )
        self._clients = [client for client in (self.mqtt, self.node.mqtt if self.node else None) if client]

    @property
    def connected(self) -> bool:
        return bool(self.mqtt and self.mqtt.connected)

    def start(self) -> None:
        self.publish("status", {"state": "online"}, retain=True)
        for client in self._clients:
            client.start()

    def close(self) -> None:
        for client in self._clients:
            client.close()

    def faults(self) -> list[Fault]:
        lost = [
            Fault("broker_lost", None, client.problem) for client in self._clients if not client.connected
        ]
        return lost[:1] + [fault for client in self._clients for fault in client.faults()]

    def publish(self, topic: str, payload: Any, *, retain: bool = False, qos: int = 0) -> None:
        if self.mqtt:
            self.mqtt.publish(self._topic(topic), payload, retain=retain, qos=qos, may_cut=MAY_CUT.get(topic))

    def commands(self) -> Iterator[tuple[bytes, bool]]:
        for _ in range(len(self._commands)):
            yield self._commands.popleft()

    def new_signals(self, state: State, time: float, with_prices: bool) -> dict[str, Any]:
        """The ADLC and RTP messages that differ from the last, by topic."""
        site, iso, signals = self._site, self._site.calendar.iso, dict[str, Any]()
        for group in site.adlc.groups if site.adlc else ():
            until, topic = state.adlc_until.get(group, 0.0), f"adlc/{group}"
            signals[topic] = {"interrupt": False, "until": None}
            if until > time:
                last = self._signalled.get(topic, {})
                fresh = {"interrupt": True, "until": iso(until), "seconds": int(until - time)}
                signals[topic] = last if last.get("until") == fresh["until"] else fresh
        if site.rtp and with_prices:
            coming = sorted(item for item in state.prices.items() if item[0] >= state.step_start)
            signals["rtp"] = {
                "prices": [{"time": iso(start), "price": round(price, 6)} for start, price in coming]
            }
        changed = {
            topic: payload for topic, payload in signals.items() if self._signalled.get(topic) != payload
        }
        self._signalled = signals
        return changed

    def send_signals(self, signals: Mapping[str, Any]) -> None:
        for topic, payload in signals.items():
            self.publish(topic, payload, retain=True)

    def update_node(self, report: CycleReport) -> None:
        if self.node is None:
            return
        alarms = ", ".join(
            f"{each.code} ({each.device})" if each.device else each.code for each in report.alarms
        )
        devices = {
            name: {label: reading.value for label, reading in points.items()}
            if any(reading.quality not in ("stale", "unread") for reading in points.values())
            else None
            for name, points in report.readings.items()
        }
        node = {SPARKPLUG_MODE: report.mode, "Authority": report.authority, "Alarms": alarms}
        self.node.update(round(report.time * 1000), node, devices)

    def _on_command(self, payload: bytes, retained: bool) -> None:
        if payload:  # an empty one only clears a retained message
            self._commands.append((payload[: MAX_PAYLOAD_BYTES + 1], retained))

    def _on_metrics(self, device: str | None, time_ms: int | None, metrics: Metrics, retained: bool) -> None:
        """A Sparkplug write becomes an ordinary command, and so meets the same checks."""
        sent, iso = min(time_ms or 0, LATEST_MS) / 1000, self._site.calendar.iso
        for name, value in metrics.items():
            if device is None and name == SPARKPLUG_MODE:
                action: dict[str, Any] = {"action": "mode", "mode": value}
            elif device and name in ("setpoint_kw", "limit_kw"):
                until = iso(sent + SPARKPLUG_OVERRIDE_S)
                action = {"action": "override", "device": device, "setpoint_kw": value, "until": until}
            else:
                continue
            head = {"id": f"spB {time_ms} {device or ''}"[:64], "expires": iso(sent + SPARKPLUG_FRESH_S)}
            self._on_command(json.dumps(head | action).encode(), retained)

    def _on_forecast(self, key: str, payload: bytes, retained: bool) -> None:
        try:
            self._forecasts.accept(key, parse_json(payload), self._now())
        except ValueError as error:
            self._forecasts.refuse(key, str(error), self._now())
