"""The other end of the command topic: one command to a running gateway, and its answer."""

import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

from drivers.mqtt.client import CONNECT_S, MqttClient
from drivers.mqtt.payloads import parse_json
from plant.errors import SkerryError
from plant.files import Json
from plant.sections.gateway import Gateway

ANSWER_S = 3.0  # for a broker to pass on what it holds, or an answer given at the last moment
AS_A_COMMANDER = "give --user and --password-file for a user that may command, such as scada"


class GatewayNow(NamedTuple):
    """From its latest telemetry."""

    time: datetime
    mode: str
    writes: Json


class CommandSender:
    """Times are the gateway's own, so that a command expires when it should whatever this clock says.

    `mqtt` must have no will, which gives it a client ID of its own.
    """

    def __init__(self, gateway: Gateway, mqtt: MqttClient, wait_s: float) -> None:
        self._gateway, self._mqtt, self._wait_s = gateway, mqtt, wait_s
        self.id = f"skerry-command-{secrets.token_hex(6)}"
        self._heard: dict[str, Json] = {}
        self._now: GatewayNow | None = None
        for topic in ("status", "telemetry", "command/ack"):
            mqtt.subscribe(gateway.topic(topic), partial(self._hear, topic))

    def find_gateway(self) -> GatewayNow:
        """Raises unless it is there to answer."""
        mqtt, name = self._mqtt, self._gateway.id
        mqtt.start()
        _wait(lambda: mqtt.connected or mqtt.failed_tries, 4 * CONNECT_S)
        if not mqtt.connected:
            remedy = AS_A_COMMANDER if mqtt.refused else "check that the broker runs where gateway.mqtt says"
            raise SkerryError(f"{mqtt.problem}; {remedy}")
        if not _wait(lambda: self._heard.get("status") or mqtt.denied, min(ANSWER_S, self._wait_s)):
            raise SkerryError(
                f"the broker shows nothing on {self._gateway.topic('status')}, so nothing was sent\n"
                f"if the broker has an access list, {AS_A_COMMANDER}\n"
                f"otherwise check that `skerry run` is running, with the gateway.id {name}"
            )
        _wait(lambda: self._now or mqtt.denied or self._offline(), self._wait_s)
        if mqtt.denied:
            raise SkerryError(f"the broker does not let this user see the gateway; {AS_A_COMMANDER}")
        if self._offline():
            raise SkerryError(f"the gateway {name} is offline, so nothing was sent; start `skerry run`")
        if not self._now:
            raise SkerryError(
                f"the gateway {name} sent no telemetry in {self._wait_s:g} s, so nothing was sent; "
                "see its log, or allow longer with --wait"
            )
        return self._now

    def send(self, action: Json, now: GatewayNow) -> Json:
        """The acknowledgement. Without one, it raises only once the command has expired."""
        expires = now.time + timedelta(seconds=self._wait_s)
        command = {"id": self.id, "expires": expires.isoformat()} | action
        self._mqtt.publish(self._gateway.topic("command"), command, expires_s=self._wait_s)
        _wait(lambda: self._heard.get("command/ack") or self._mqtt.denied, self._wait_s + ANSWER_S)
        if answer := self._heard.get("command/ack"):
            return {"id": self.id, "ok": answer.get("ok") is True, "reason": str(answer.get("reason"))}
        if self._mqtt.denied:
            raise SkerryError(f"the broker does not let this user send commands; {AS_A_COMMANDER}")
        raise SkerryError(
            f"no answer came in {self._wait_s:g} s; the command has expired, and cannot be applied later\n"
            f"only the answer may have been lost: see `skerry status`, or {self.id} in the gateway's log\n"
            "then try again with a longer --wait, as a user that the broker lets command"
        )

    def _offline(self) -> bool:
        return self._heard.get("status", {}).get("state") == "offline"

    def _hear(self, topic: str, payload: bytes, retained: bool) -> None:
        with suppress(ValueError, KeyError, TypeError):
            if not isinstance(message := parse_json(payload), dict):
                return
            if topic == "telemetry" and not retained:
                self._now = GatewayNow(
                    datetime.fromisoformat(message["time"]), message["mode"], message["writes"]
                )
            elif topic == "status" or (message["id"] == self.id and topic not in self._heard):
                # Of two answers, the second only refuses a repeat that the broker made.
                self._heard[topic] = message


def _wait(found: Callable[[], object], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not found() and time.monotonic() < deadline:
        time.sleep(0.02)
    return bool(found())
