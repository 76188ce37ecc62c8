"""A Sparkplug B 3.0 edge node. It has a connection of its own, since a connection has only one will."""

import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial

from drivers.mqtt.client import MqttClient, Will
from drivers.mqtt.payloads import MAX_PAYLOAD_BYTES, RateLimit, as_number, parse_json
from drivers.mqtt.sparkplug_codec import Value, decode, encode
from plant.config.links import Broker, sparkplug_id

NAMESPACE = "spBv1.0"
REBIRTH = "Node Control/Rebirth"
COMMANDS_A_SECOND, COMMAND_BURST = 5, 20  # on each topic: more than an operator sends, and a bound on a flood
SEQ_WRAP = 256  # Sparkplug's seq and bdSeq both return to 0 after 255
Metrics = Mapping[str, Value]
# The device or None for the node, the payload's time in ms, its metrics, and whether it was retained.
OnCommand = Callable[[str | None, int | None, Metrics, bool], None]


class EdgeNode:
    """Births go out with the first `update` after a connection or a rebirth request; then only changes do."""

    def __init__(
        self, broker: Broker, node: str, devices: Iterable[str], on_command: OnCommand, last_bd_seq: int = -1
    ) -> None:
        assert broker.sparkplug
        self._group, self._node, self._on_command = broker.sparkplug.group, node, on_command
        self.bd_seq = last_bd_seq  # that of the last CONNECT
        self._lock, self._seq, self._time_ms = threading.Lock(), 0, 0
        self._published: dict[str | None, Metrics] | None = None  # None until the node is born
        self._host, self._host_online, self._host_time = broker.sparkplug.primary_host, False, 0.0
        self.mqtt = MqttClient(broker, self._will)
        self.mqtt.on_will_sent = self._on_will_sent
        for device in (None, *devices):
            topic, limit = (
                self._topic("DCMD" if device else "NCMD", device),
                RateLimit(COMMANDS_A_SECOND, COMMAND_BURST),
            )
            self.mqtt.subscribe(topic, partial(self._on_message, device), sees_retain=True, limit=limit)
        if self._host:
            self.mqtt.subscribe(f"{NAMESPACE}/STATE/{self._host}", self._on_state)

    def _topic(self, kind: str, device: str | None = None) -> str:
        return f"{NAMESPACE}/{self._group}/{kind}/{self._node}" + (
            f"/{sparkplug_id(device)}" if device else ""
        )

    def _will(self) -> Will:
        with self._lock:
            self._published, self._host_online = None, False
            death = encode(self._time_ms, {"bdSeq": (self.bd_seq + 1) % SEQ_WRAP}, None)
            return Will(self._topic("NDEATH"), death, retain=False)

    def _on_will_sent(self) -> None:
        self.bd_seq = (self.bd_seq + 1) % SEQ_WRAP

    def _on_state(self, payload: bytes, retained: bool) -> None:
        with suppress(ValueError, TypeError, KeyError):
            state = parse_json(payload)
            stamp, online = as_number(state["timestamp"]), state["online"] is True
            if stamp is not None and stamp >= self._host_time:  # an older one is from a past session
                was_online, self._host_online, self._host_time = self._host_online, online, stamp
                if was_online and not online:
                    self.mqtt.reconnect()

    def _on_message(self, device: str | None, payload: bytes, retained: bool) -> None:
        try:
            time_ms, metrics = decode(payload if len(payload) <= MAX_PAYLOAD_BYTES else b"")
        except ValueError:
            return
        if device is None and metrics.pop(REBIRTH, None) is True:
            with self._lock:
                self._published = None
        if metrics:
            self._on_command(device, time_ms, metrics, retained)

    def update(self, time_ms: int, node: Metrics, devices: Mapping[str, Metrics | None]) -> None:
        """A device that is None has been lost."""
        with self._lock:
            self._time_ms = time_ms
            if not self.mqtt.connected or (self._host and not self._host_online):
                return
            if self._published is None:
                self._seq, self._published = 0, {None: node}
                self._send("NBIRTH", None, {"bdSeq": self.bd_seq, REBIRTH: False, **node})
            current: dict[str | None, Metrics | None] = {None: node, **devices}  # type: ignore[dict-item]
            for name, metrics in current.items():
                before = self._published.pop(name, None)
                if metrics is None:
                    if before is not None:
                        self._send("DDEATH", name, {})
                    continue
                self._published[name] = metrics
                if before is None:
                    self._send("DBIRTH", name, metrics)
                elif changed := {key: value for key, value in metrics.items() if value != before[key]}:
                    self._send("DDATA" if name else "NDATA", name, changed)

    def _send(self, kind: str, device: str | None, metrics: Metrics) -> None:
        self.mqtt.publish(self._topic(kind, device), encode(self._time_ms, metrics, self._seq))
        self._seq = (self._seq + 1) % SEQ_WRAP
