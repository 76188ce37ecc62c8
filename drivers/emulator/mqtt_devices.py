"""Emulated devices that report, and are commanded, through a broker."""

from contextlib import suppress
from functools import partial
from typing import Any

from drivers.emulator.mirror import Mirror, as_message
from drivers.mqtt.client import MqttClient
from drivers.mqtt.device import raw_form, read_topic
from drivers.mqtt.payloads import as_bytes, as_raw, find, nest, parse_message
from drivers.readings import RAW


class MqttDevices:
    """They report on every tick, asked or not. A silent one is deaf too, and a busy one sends nulls."""

    def __init__(self, mqtt: MqttClient, mirrors: list[Mirror]) -> None:
        self._mqtt, self._mirrors = mqtt, mirrors
        for mirror in self._mirrors:
            device = mirror.device
            assert device.mqtt
            places = [*(device.points[label] for label in device.sent), *(step for _, step in device.steps())]
            for topic in {place.topic or device.mqtt.command_topic or "" for place in places} - {""}:
                mqtt.subscribe(topic, partial(self._on_message, mirror, topic))

    def _on_message(self, mirror: Mirror, topic: str, payload: bytes, retained: bool) -> None:
        device = mirror.device
        assert device.mqtt
        if mirror.silent:
            return
        settled = mirror.hear((topic, None), as_message(payload))
        for label in device.sent:
            point = device.points[label]
            if not point.write and topic == (point.topic or device.mqtt.command_topic):
                with suppress(LookupError, ValueError):
                    found = find(parse_message(payload, text=not point.path), point.keys)
                    mirror.values[label] = point.meaning(found if point.map else as_raw(found, True)) or 0.0
                    settled.append(label)
        if settled:
            mirror.board.on_write(mirror)

    def publish(self) -> None:
        payloads: dict[str, Any] = {}
        for mirror in (each for each in self._mirrors if not each.silent):
            polled = mirror.device.polled.items()
            shown = [(label, each, mirror.values.get(label, 0.0)) for label, each in polled if not each.value]
            raws = [(RAW + name, raw, mirror.shown(name)) for name, raw in mirror.leaves.items()]
            for key, source, value in (*shown, *raws):
                if topic := read_topic(mirror.endpoint, key):
                    raw = None if mirror.busy else raw_form(source, value)
                    payloads[topic] = nest(payloads.get(topic), source.keys, raw)
        for topic, payload in payloads.items():
            self._mqtt.publish(topic, as_bytes(payload))
