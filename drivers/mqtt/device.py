"""A device behind a broker."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from drivers.endpoints import Endpoint
from drivers.linked import Linked
from drivers.mqtt.client import MqttClient
from drivers.mqtt.payloads import as_bytes, as_raw, find, nest, parse_message
from drivers.readings import RAW, UNHEARD, Reading, Sample, sample_of
from plant.config.points import FLAG_POINTS, HEARTBEAT, INTERRUPT, RUN
from plant.config.profiles.places import Placement
from plant.config.profiles.steps import Filled

MAX_COMMAND_LIFE_S = 5.0  # by then the plant has moved on


class MqttDevice(Linked):
    """A command is never retained and soon expires, so a device that returns cannot pick up an old one."""

    def __init__(self, endpoint: Endpoint, mqtt: MqttClient, monotonic: Callable[[], float]) -> None:
        assert endpoint.device.mqtt
        self._mqtt, self._link = mqtt, endpoint.device.mqtt
        super().__init__(endpoint, self._link.stale_seconds, monotonic)
        self._life_s = min(self.device.refresh_seconds, MAX_COMMAND_LIFE_S)
        self._asked_at: dict[int, float] = {}
        self._topics = {key: topic for key in self.latest.sources if (topic := read_topic(endpoint, key))}
        for topic in dict.fromkeys(self._topics.values()):
            keys = [key for key, own in self._topics.items() if own == topic]
            mqtt.subscribe(topic, partial(self._on_message, keys))

    @property
    def connected(self) -> bool:
        return self._mqtt.connected

    def answers(self, readings: Mapping[str, Reading]) -> bool:
        """One that only listens is taken to be there."""
        return super().answers(readings) or readings.keys() <= self.sent.keys()

    def ask(self) -> None:
        """Call it often. It publishes the requests that are due."""
        now = self._monotonic()
        if not self._mqtt.connected:
            self._asked_at = {}
        for number, request in enumerate(self.device.ask if self._mqtt.connected else ()):
            if now - self._asked_at.get(number, -math.inf) >= request.every_seconds:
                self._asked_at[number] = now
                self._mqtt.publish(request.topic, as_bytes(request.payload), expires_s=self._life_s)

    @property
    def why_silent(self) -> str:
        if self._link.broker and not self._mqtt.connected:
            return self._mqtt.problem
        unheard = [
            topic
            for key, topic in self._topics.items()
            if key not in self.sent and self.latest.quality(key) in UNHEARD
        ]
        return f"no fresh reading on {', '.join(dict.fromkeys(unheard))}"

    def _on_message(self, keys: list[str], payload: bytes, retained: bool) -> None:
        if retained:  # of unknown age
            return
        samples, now = {}, self._monotonic()
        for key in keys:
            try:
                samples[key] = self._sample(key, payload)
            except LookupError:
                continue  # several devices may share a topic
            except ValueError as error:
                samples |= {} if key in self.sent else {key: Sample(problem=str(error))}
            else:
                if key in self.sent:
                    self.sent[key].read_back(samples[key].value, now, may_lag=True)
        self.latest.accept(samples)
        for sent in self.sent.values() if samples else ():
            sent.heard(now, self._life_s)

    def _sample(self, key: str, payload: bytes) -> Sample:
        source = self.latest.sources[key]
        if not payload:  # as when a device leaves the system that spoke for it
            return sample_of(source, None)
        found = find(parse_message(payload, text=not source.path), source.keys)
        is_flag = key in (*FLAG_POINTS, RUN, INTERRUPT) or key.startswith(RAW)
        if source.map and isinstance(found, str | bool):
            return sample_of(source, found)
        return sample_of(source, None if found is None else as_raw(found, is_flag))._replace(raw=found)

    def _converse(self, values: Mapping[str, float], take: bool, beat: bool, release: bool) -> None:
        if self._mqtt.connected:
            self._read_steps_back()
            super()._converse(values, take, beat, release)
        else:
            self.write_problem = "there is no connection to the broker" if values else ""
            self.doubt_commands()

    def _topic_of(self, place: Placement) -> str:
        return place.topic or self._link.command_topic or ""

    def _send(self, filled: Filled) -> None:
        self._mqtt.publish(self._topic_of(filled.step), as_bytes(filled.content), expires_s=self._life_s)

    def _write_plain(self, values: Mapping[str, float], problems: list[str]) -> None:
        now, by_topic = self._monotonic(), dict[str, dict[str, float]]()
        for label, value in values.items():
            by_topic.setdefault(self._topic_of(self.device.points[label]), {})[label] = round(value, 6) + 0.0
        for topic, group in by_topic.items():
            if any(label == HEARTBEAT or self.sent[label].due(value, now) for label, value in group.items()):
                self._publish(topic, group, now)

    def _publish(self, topic: str, group: dict[str, float], now: float) -> None:
        payload = None
        for label, value in group.items():
            point, sent = self.device.points[label], self.sent.get(label)
            if sent and (point.storage == "persistent" or point.once) and not sent.due(value, now):
                continue
            payload = nest(payload, point.keys, raw_form(point, value))
            if sent:
                sent.note(value, now)
                sent.confirm()
        self._mqtt.publish(topic, as_bytes(payload), expires_s=self._life_s)

    def describe(self, filled: Filled) -> str:
        return f"{self._topic_of(filled.step)} ← {as_bytes(filled.content).decode()}"

    def describe_place(self, place: Placement) -> str:
        return self._topic_of(place)

    def describe_plain(self, label: str, value: float) -> str:
        point = self.device.points[label]
        return (
            f"{self._topic_of(point)} ← {as_bytes(nest(None, point.keys, raw_form(point, value))).decode()}"
        )


def raw_form(place: Placement, value: float) -> Any:
    return place.to_raw(value) if place.map else round(place.to_raw(value), 6) + 0.0


def read_topic(endpoint: Endpoint, key: str) -> str | None:
    """Where a value is published. A device may report what it was told, beside its readings."""
    device = endpoint.device
    assert device.mqtt
    source = device.raw[key.removeprefix(RAW)] if key.startswith(RAW) else device.points[key]
    if key in device.sent:
        return device.mqtt.topic if source.path else None
    return source.topic or device.mqtt.topic
