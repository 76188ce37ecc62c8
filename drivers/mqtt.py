"""A broker connection, through paho-mqtt. Nothing here ever waits for the network."""

import json
import logging
import math
import secrets
from collections.abc import Callable
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from plant.gateway import Broker

log = logging.getLogger(__name__)
Handler = Callable[[bytes, bool], None]  # the payload, and whether it was retained
KEEPALIVE_S = 15
MOST_QUEUED = 200
MOST_PAYLOAD_BYTES = 65_536


def parse_json(payload: bytes) -> Any:
    """Raises ValueError, with the reason, for anything but modest JSON."""
    if len(payload) > MOST_PAYLOAD_BYTES:
        raise ValueError(f"the payload is over {MOST_PAYLOAD_BYTES} bytes")
    try:
        return json.loads(payload)
    except (ValueError, RecursionError):
        raise ValueError("the payload is not JSON") from None


def as_number(value: Any) -> float | None:
    """A finite JSON number, and None for anything else."""
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        return None
    return float(value) if math.isfinite(value) else None


class MqttClient:
    """Subscriptions and retained topics come back by themselves after a lost connection."""

    def __init__(self, broker: Broker, will: tuple[str, Any] | None = None) -> None:
        self._broker, self._will = broker, will
        self._handlers: dict[str, list[Handler]] = {}
        self._retained: dict[str, str] = {}
        self.problem = f"not yet connected to {broker.host}:{broker.port}"
        self._client = Client(CallbackAPIVersion.VERSION2, client_id=f"skerry-{secrets.token_hex(6)}")
        self._client.max_queued_messages_set(MOST_QUEUED)
        self._client.reconnect_delay_set(1, 10)
        self._client.on_connect = self._on_connect
        self._client.on_disconnect = self._on_disconnect
        self._client.on_message = self._on_message
        if will:
            self._client.will_set(will[0], json.dumps(will[1]), qos=1, retain=True)

    @property
    def connected(self) -> bool:
        return not self.problem

    def subscribe(self, topic: str, handler: Handler) -> None:
        """Call before `start`. The handler runs on the network thread."""
        self._handlers.setdefault(topic, []).append(handler)

    def start(self) -> None:
        self._client.connect_async(self._broker.host, self._broker.port, KEEPALIVE_S)
        self._client.loop_start()

    def publish(self, topic: str, payload: Any, *, retain: bool = False, qos: int = 0) -> None:
        text = json.dumps(payload, separators=(",", ":"), allow_nan=False)
        if retain:
            self._retained[topic] = text
        if self.connected:
            self._client.publish(topic, text, qos=1 if retain else qos, retain=retain)

    def close(self) -> None:
        if self._will and self.connected:  # the broker drops the will on a clean disconnect
            last = self._client.publish(self._will[0], json.dumps(self._will[1]), qos=1, retain=True)
            if last.rc == 0:
                last.wait_for_publish(timeout=2)
        self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(
        self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, _properties: Any
    ) -> None:
        if reason.is_failure:
            self.problem = f"{self._broker.host}:{self._broker.port} refused the connection: {reason}"
            return
        for topic in self._handlers:
            client.subscribe(topic, qos=1)
        self.problem = ""
        for topic in list(self._retained):
            client.publish(topic, self._retained[topic], qos=1, retain=True)

    def _on_disconnect(self, *_: Any) -> None:
        self.problem = self.problem or f"lost the connection to {self._broker.host}:{self._broker.port}"

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        try:
            for handler in self._handlers.get(message.topic, ()):
                handler(bytes(message.payload), message.retain)
        except Exception:  # it would kill the network thread, while the client still looked connected
            log.exception("an MQTT message could not be handled")
