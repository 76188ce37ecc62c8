"""The MQTT topics under skerry/<gateway.id>/."""

import contextlib
import queue
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from controller.outside import OutsideForecasts
from drivers.clock import Clock
from drivers.faults import Fault
from drivers.mqtt import MqttClient, parse_json
from plant.site import Site
from plant.state import State

MOST_WAITING_COMMANDS = 20


class Scada:
    """Without a broker in the site file, it publishes nothing."""

    def __init__(self, site: Site, clock: Clock, forecasts: OutsideForecasts) -> None:
        assert site.gateway
        self._site, self._clock, self._forecasts, self._topic = site, clock, forecasts, site.gateway.topic
        self._commands: queue.Queue[tuple[bytes, bool]] = queue.Queue(MOST_WAITING_COMMANDS)
        self._signalled: dict[str, Any] = {}
        self.mqtt: MqttClient | None = None
        if broker := site.gateway.mqtt:
            self.mqtt = MqttClient(broker, will=(self._topic("status"), {"state": "offline"}))
            self.mqtt.subscribe(self._topic("command"), self._on_command)
            for key in forecasts.keys:
                self.mqtt.subscribe(self._topic(f"forecast/{key}"), partial(self._on_forecast, key))

    @property
    def connected(self) -> bool:
        return bool(self.mqtt and self.mqtt.connected)

    def start(self) -> None:
        self.publish("status", {"state": "online"}, retain=True)
        if self.mqtt:
            self.mqtt.start()

    def close(self) -> None:
        if self.mqtt:
            self.mqtt.close()

    def faults(self) -> list[Fault]:
        return [Fault("broker_lost", None, self.mqtt.problem)] if self.mqtt and not self.connected else []

    def publish(self, topic: str, payload: Any, *, retain: bool = False, qos: int = 0) -> None:
        if self.mqtt:
            self.mqtt.publish(self._topic(topic), payload, retain=retain, qos=qos)

    def commands(self) -> Iterator[tuple[bytes, bool]]:
        for _ in range(self._commands.qsize()):
            yield self._commands.get_nowait()

    def new_signals(self, state: State, time: float) -> dict[str, Any]:
        """The ADLC and RTP messages that differ from the last, by topic."""
        site, iso, signals = self._site, self._site.calendar.iso, dict[str, Any]()
        for group in site.adlc.groups if site.adlc else ():
            until = state.adlc_until.get(group, 0.0)
            signals[f"adlc/{group}"] = {
                "interrupt": until > time,
                "until": iso(until) if until > time else None,
            }
        if site.rtp:
            coming = sorted(item for item in state.prices.items() if item[0] >= state.step_start)
            signals["rtp"] = {
                "prices": [{"time": iso(start), "price": round(price, 6)} for start, price in coming]
            }
        changed = {
            topic: payload for topic, payload in signals.items() if self._signalled.get(topic) != payload
        }
        self._signalled = signals
        return changed

    def signaller(self, signals: dict[str, Any]) -> Callable[[], None]:
        def send() -> None:
            for topic, payload in signals.items():
                self.publish(topic, payload, retain=True)

        return send

    def _on_command(self, payload: bytes, retained: bool) -> None:
        if payload:  # an empty one only clears a retained message
            with contextlib.suppress(queue.Full):
                self._commands.put_nowait((payload, retained))

    def _on_forecast(self, key: str, payload: bytes, retained: bool) -> None:
        try:
            self._forecasts.accept(key, parse_json(payload), self._clock.now())
        except ValueError as error:
            self._forecasts.refuse(key, str(error), self._clock.now())
