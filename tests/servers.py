"""Real servers and real processes on 127.0.0.1, for the gateway's tests."""

import json
import os
import shutil
import socket
import subprocess
import urllib.parse
import urllib.request
from contextlib import suppress

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from drivers.background import free_port
from drivers.storage.sqlite_file import FILE_NAME, Batch, query
from tests.support import SKERRY, wait_for

NO_PROXY = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def program(name):
    """Its path. Without it a test skips, except in CI."""
    if path := shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin"):
        return path
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return None


def listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), timeout=1):
        return True
    return False


class Process:
    """A process that can be stopped and started again, with its output in a file."""

    def __init__(self, command, log, env=None):
        self.command, self.log, self.env = [str(part) for part in command], log, env
        self.start()

    def start(self):
        with self.log.open("a") as log:
            self.popen = subprocess.Popen(self.command, stdout=log, stderr=log, env=self.env)

    def stop(self):
        self.popen.terminate()
        try:
            return self.popen.wait(20)
        finally:
            self.kill()

    def kill(self):
        self.popen.kill()
        self.popen.wait()


class Mosquitto(Process):
    def __init__(self, folder, settings="allow_anonymous true"):
        self.port, config = free_port(), folder / "mosquitto.conf"
        user = "user root\n" * (os.getuid() == 0)  # or it could not read the test's private folder
        config.write_text(f"{user}listener {self.port} 127.0.0.1\nset_tcp_nodelay true\n{settings}\n")
        super().__init__([program("mosquitto"), "-c", config], folder / "mosquitto.log")

    def start(self):
        super().start()
        wait_for(lambda: listening(self.port), what="mosquitto")


class Nats(Process):
    """As an MQTT 3.1.1 broker."""

    def __init__(self, folder):
        self.port, config = free_port(), folder / "nats.conf"
        config.write_text(
            f'server_name: test\nlisten: "127.0.0.1:{free_port()}"\njetstream {{store_dir: "{folder}"}}\n'
            f'mqtt {{listen: "127.0.0.1:{self.port}"}}\n'
        )
        super().__init__([program("nats-server"), "-c", config], folder / "nats.log")
        wait_for(lambda: listening(self.port), what="nats-server")


class Influxd(Process):
    def __init__(self, folder, http=""):
        """`http` is more settings for that section; the caller must then create the database."""
        self.port, config, data = free_port(), folder / "influxdb.conf", folder / "influxdb"
        self.url = f"http://127.0.0.1:{self.port}"
        config.write_text(
            f'reporting-enabled = false\nbind-address = "127.0.0.1:{free_port()}"\n'
            f'[meta]\ndir = "{data}/meta"\n[data]\ndir = "{data}/data"\nwal-dir = "{data}/wal"\n'
            f"[monitor]\nstore-enabled = false\n"
            f'[http]\nbind-address = "127.0.0.1:{self.port}"\nlog-enabled = false\n{http}\n'
        )
        super().__init__([program("influxd"), "-config", config], folder / "influxd.log")
        if not http:
            self.query("CREATE DATABASE skerry")

    def start(self):
        super().start()
        wait_for(lambda: listening(self.port), what="influxd")

    def query(self, text):
        """Rows as dictionaries, with times in milliseconds."""
        form = urllib.parse.urlencode({"db": "skerry", "q": text, "epoch": "ms"}).encode()
        with NO_PROXY.open(f"{self.url}/query", form, timeout=20) as reply:
            (result,) = json.load(reply)["results"]
        assert "error" not in result, result
        return [
            dict(zip(s["columns"], row, strict=True)) for s in result.get("series", []) for row in s["values"]
        ]


class Observer:
    """A SCADA system's view of skerry/<id>/."""

    def __init__(self, port, gateway_id="test", user=None):
        self.root, self.messages, self.retained = f"skerry/{gateway_id}/", [], set()
        self.client, subscribed = Client(CallbackAPIVersion.VERSION2), []
        self.client.on_connect = lambda client, *_: client.subscribe(self.root + "#", qos=1)
        self.client.on_subscribe = lambda *_: subscribed.append(True)
        self.client.on_message = self._on_message
        if user:
            self.client.username_pw_set(user, f"{user}-word")
        self.client.reconnect_delay_set(1, 1)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        wait_for(lambda: subscribed)

    def _on_message(self, _client, _data, message):
        topic = message.topic.removeprefix(self.root)
        with suppress(ValueError, RecursionError):
            self.messages.append((topic, json.loads(message.payload)))
        if message.retain:
            self.retained.add(topic)

    def on(self, topic):
        return [payload for name, payload in list(self.messages) if name == topic]

    def latest(self, topic, condition=lambda payload: True, seconds=40):
        """The newest message on a topic, once it meets the condition."""
        return wait_for(lambda: next(filter(condition, self.on(topic)[-1:]), None), seconds, topic)

    def point(self, device, name, condition):
        def met(payload):
            return (value := payload["devices"][device][name]) is not None and condition(value)

        return self.latest("telemetry", met)["devices"][device][name]

    def alarm(self, code, device=None, active=True):
        def matching(payload):
            return [
                alarm for alarm in payload["active"] if (alarm["code"], alarm["device"]) == (code, device)
            ]

        return matching(self.latest("alarms", lambda payload: bool(matching(payload)) == active))

    def send(self, topic, payload, retain=False):
        text = payload if isinstance(payload, str) else json.dumps(payload)
        self.client.publish(self.root + topic, text, qos=1, retain=retain).wait_for_publish(5)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


def skerry_process(command, site, *arguments, env=None):
    return Process([SKERRY, command, site, *arguments], site.parent / f"{command}.log", env)


def stored(folder, kind):
    """The records of one kind in a state folder."""
    batches = [Batch(*row[1:]) for row in query(folder / FILE_NAME, "SELECT * FROM batches ORDER BY id")]
    return [record for batch in batches for record in batch.records() if record.kind == kind]


def mbpoll(port, unit, address):
    """One signed holding register, read by a client that shares no code with ours."""
    command = [program("mbpoll"), "-m", "tcp", "-p", port, "-a", unit, "-0", "-r", address, "-1", "127.0.0.1"]
    output = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True).stdout
    raw = int(output.split(f"[{address}]:")[1].split()[0])
    return raw - 65536 if raw > 32767 else raw


def island_gateway(modbus_port, mqtt_port, **more):
    """Devices for `support.ISLAND`."""

    def device(unit, **points):
        return {"modbus": {"host": "127.0.0.1", "port": modbus_port, "unit": unit}, "points": points}

    def kw(address):
        return {"address": address, "type": "int16", "scale": 0.1}

    level = {"address": 0, "type": "uint16", "scale": 0.001}
    return {
        "id": "test",
        "poll_seconds": 0.25,
        "flush_seconds": 1,
        "mqtt": {"host": "127.0.0.1", "port": mqtt_port, "commands": True},
        "devices": {
            "load": {
                "mqtt": {"topic": "meters/load", "stale_seconds": 2},
                "points": {"power_kw": {"path": "kw"}},
            },
            "pv": device(1, power_kw=kw(0), available_kw=kw(1), limit_kw=kw(10)),
            "battery": device(2, soc=level, power_kw=kw(1), setpoint_kw=kw(10)),
            "electrolyser": device(3, power_kw=kw(0), setpoint_kw=kw(10)),
            "tank": device(4, fill=level),
            "fuel_cell": device(5, power_kw=kw(0), setpoint_kw=kw(10)),
        },
    } | more
