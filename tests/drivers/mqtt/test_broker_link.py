"""The broker connection, against mosquitto and through links that fail."""

import json
import signal
import time
from contextlib import closing
from itertools import pairwise

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from tahutils.tahu.sparkplug_b_pb2 import Payload

from controller.forecasting.external import ExternalForecasts
from controller.service.scada.topics import Scada
from drivers.clock import Clock
from drivers.devices import Devices
from drivers.mqtt import client as client_module
from drivers.mqtt.client import MqttClient, Will
from drivers.mqtt.sparkplug import EdgeNode
from plant.config.links import Broker
from plant.inputs.site_file import read_site
from tests.drivers.wire import Wire
from tests.servers import Mosquitto, Nats, Observer
from tests.stepped_clock import SteppedClock
from tests.support import DIESEL, wait_for, write_site

both_versions = pytest.mark.parametrize("old", [False, True], ids=["5", "3.1.1"])


def site_at(folder, port, setpoint=None, refresh_s=1, **broker):
    devices = {
        "load": {"mqtt": {"topic": "load"}, "points": {"power_kw": {}}},
        "diesel": {
            "mqtt": {"topic": "set/state", "command_topic": "set/command"},
            "points": {"power_kw": {}, "setpoint_kw": setpoint or {}},
            "refresh_seconds": refresh_s,
        },
    }
    gateway = {"id": "test", "mqtt": {"port": port, **broker}, "devices": devices}
    return read_site(write_site(folder, {"diesel": DIESEL}, gateway=gateway)).site


def started(cleanup, site):
    scada = cleanup.enter_context(closing(Scada(site, Clock().now, ExternalForecasts(site))))
    scada.start()
    wait_for(lambda: scada.connected)
    return scada


class Listener:
    """An MQTT 3.1.1 client with a persistent session."""

    def __init__(self, port, topic):
        self.port, self.topic, self.payloads = port, topic, []
        self.come()

    def come(self):
        self.client, ready = Client(CallbackAPIVersion.VERSION2, "device", clean_session=False), []
        self.client.on_message = lambda _c, _d, message: self.payloads.append(message.payload)
        self.client.on_subscribe = lambda *_: ready.append(True)
        self.client.connect("127.0.0.1", self.port)
        self.client.subscribe(self.topic, qos=1)
        self.client.loop_start()
        wait_for(lambda: ready)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


@both_versions
@pytest.mark.parametrize("storage", ["volatile", "persistent"])
def test_a_device_that_returns_gets_the_last_command_and_no_old_one(
    tmp_path, cleanup, mosquitto, scada, old, storage
):
    wire = cleanup.enter_context(closing(Wire(mosquitto.port, only_mqtt_311=old)))
    site, clock = site_at(tmp_path, wire.port, {"storage": storage}), SteppedClock(0)
    mqtt = cleanup.enter_context(closing(MqttClient(site.gateway.mqtt)))
    devices = Devices(site, mqtt, clock.monotonic)
    mqtt.start()
    wait_for(lambda: mqtt.connected)
    device = cleanup.enter_context(closing(Listener(mosquitto.port, "set/command")))
    device.close()

    def poll(setpoint_kw):
        clock.advance(1)
        devices.read()
        devices.write({"diesel": {"setpoint_kw": setpoint_kw}})

    clock.advance(100)
    for setpoint_kw in [5, 10] * 10 + [15] * 10:
        poll(setpoint_kw)
    mqtt.publish("skerry/test/mark", {"all": "sent"}, qos=1)
    scada.latest("mark")
    time.sleep(0 if old else 2.1)  # a broker counts in whole seconds
    device.come()
    device.client.publish("set/state", "0")
    wait_for(lambda: poll(15) or device.payloads, 10)
    assert {json.loads(each) for each in device.payloads} == {15}


def test_a_command_that_the_acl_denies_is_still_an_alarm(tmp_path, cleanup):
    (tmp_path / "acl").write_text("topic read #\n")
    broker = Mosquitto(tmp_path, f"allow_anonymous true\nacl_file {tmp_path / 'acl'}")
    cleanup.callback(broker.kill)
    mqtt = cleanup.enter_context(closing(MqttClient(Broker(port=broker.port))))
    mqtt.start()
    wait_for(lambda: mqtt.connected)
    mqtt.publish("relay", b"on", expires_s=5)
    assert wait_for(mqtt.faults)[0].code == "broker_denied"


@both_versions
def test_a_brokers_packet_limit_is_kept(tmp_path, cleanup, old):
    broker = Mosquitto(tmp_path, "allow_anonymous true\nmax_packet_size 2000")
    cleanup.callback(broker.kill)
    wire = cleanup.enter_context(closing(Wire(broker.port, only_mqtt_311=old)))
    seen = cleanup.enter_context(closing(Observer(broker.port)))
    site = site_at(tmp_path, wire.port, **{"max_packet_bytes": 2000} if old else {})
    scada = cleanup.enter_context(closing(Scada(site, Clock().now, ExternalForecasts(site))))
    steps = [{"load_kw": 1000 + step} for step in range(500)]
    scada.publish("plan", {"source": "optimal", "steps": steps}, retain=True)
    scada.start()
    sent = seen.latest("plan", seconds=10)["steps"]
    assert sent == steps[: len(sent)]
    assert len(sent) > 100
    for size in range(1950, 2010):
        scada.publish("telemetry", "x" * size, qos=1)
    scada.publish("command/ack", {"ok": True}, qos=1)
    seen.latest("command/ack", seconds=10)
    assert seen.on("telemetry")
    assert len(wire.sent) == 1 + old
    ((code, _, message),) = scada.faults()
    assert code == "message_too_large"
    assert all(word in message for word in ("2000 bytes", "skerry/test/plan", "skerry/test/telemetry"))


def test_no_more_messages_await_an_answer_than_the_broker_allows(tmp_path, cleanup):
    broker = Mosquitto(tmp_path, "allow_anonymous true\nmax_inflight_messages 3")
    cleanup.callback(broker.kill)
    wire = cleanup.enter_context(closing(Wire(broker.port)))
    seen = cleanup.enter_context(closing(Observer(broker.port)))
    mqtt = cleanup.enter_context(closing(MqttClient(Broker(port=wire.port))))
    mqtt.start()
    wait_for(lambda: mqtt.connected)
    broker.popen.send_signal(signal.SIGSTOP)
    for number in range(10):
        mqtt.publish("skerry/test/counted", number, qos=1)
    mqtt.publish("skerry/test/mark", 0)  # at QoS 0, which waits for nothing
    wait_for(lambda: b"test/mark" in wire.sent[-1])
    assert (wire.sent[-1].count(b"test/counted"), mqtt.failed_tries) == (3, 0)
    broker.popen.send_signal(signal.SIGCONT)
    wait_for(lambda: seen.on("counted") == list(range(10)))


@both_versions
def test_a_restart_after_a_silent_cut_stays_online(tmp_path, cleanup, mosquitto, scada, old):
    wire = cleanup.enter_context(closing(Wire(mosquitto.port, only_mqtt_311=old)))
    site = site_at(tmp_path, wire.port)
    before = Scada(site, Clock().now, ExternalForecasts(site))
    before.start()
    scada.latest("status")
    wire.cut()
    after = started(cleanup, site_at(tmp_path, mosquitto.port))
    before.mqtt._closing.set()  # as a dead process, it never connects again
    wire.close()  # the broker sees at last that the old connection is dead
    wait_for(lambda: len(scada.on("status")) == 3)
    assert scada.on("status")[-1] == {"state": "online"}
    before.close()
    after.close()
    scada.latest("status", lambda status: status == {"state": "offline"})


def node_at(cleanup, port):
    node = EdgeNode(Broker(port=port, sparkplug={"group": "isles"}), "test", [], print)
    cleanup.callback(node.mqtt.close)
    node.mqtt.start()
    return node


def bd_seq(payload):
    return {metric.name: metric.long_value for metric in Payload.FromString(payload).metrics}["bdSeq"]


@both_versions
def test_sparkplug_leaves_as_its_mqtt_version_requires(cleanup, mosquitto, old):
    wire = cleanup.enter_context(closing(Wire(mosquitto.port, only_mqtt_311=old)))
    host = cleanup.enter_context(closing(Listener(mosquitto.port, "spBv1.0/isles/#")))
    node = node_at(cleanup, wire.port)
    wait_for(lambda: node.mqtt.connected)
    node.update(0, {}, {})
    node.mqtt.close()
    disconnect = b"\xe0\x00" if old else b"\xe0\x01\x04"  # 4 is "Disconnect with Will Message"
    wait_for(lambda: wire.sent[-1].endswith(disconnect) and len(host.payloads) == 2, 5)
    assert [bd_seq(each) for each in host.payloads] == [len(wire.sent) - 1] * 2


def test_bd_seq_rises_with_each_connect_packet_and_not_otherwise(cleanup, mosquitto):
    mosquitto.kill()
    node = node_at(cleanup, mosquitto.port)
    wait_for(lambda: "cannot connect" in node.mqtt.problem)
    assert node.bd_seq == -1
    node.mqtt.close()
    mosquitto.start()
    wire = cleanup.enter_context(closing(Wire(mosquitto.port)))
    wire.hangs_up = True
    node = node_at(cleanup, wire.port)
    wait_for(lambda: len(wire.sent) >= 3)
    wire.hangs_up = False
    wait_for(lambda: node.mqtt.connected)
    topic, wills = b"spBv1.0/isles/NDEATH/test", []
    for sent in wire.sent:
        after = bytes(sent).partition(topic)[2]
        wills.append(bd_seq(after[2 : 2 + int.from_bytes(after[:2])]))
    assert wills == list(range(len(wills)))


def test_attempts_that_fail_slowly_still_back_off(cleanup, mosquitto, monkeypatch):
    monkeypatch.setattr(client_module, "LASTING_S", 0.01)
    monkeypatch.setattr(client_module, "FIRST_RETRY_S", 0.05)
    wire = cleanup.enter_context(closing(Wire(mosquitto.port, delay_s=0.02)))
    wire.hangs_up = True
    cleanup.enter_context(closing(MqttClient(Broker(port=wire.port)))).start()
    wait_for(lambda: len(wire.opened_at) > 12)  # each attempt tries both versions
    assert max(b - a for a, b in pairwise(wire.opened_at)) > 0.5


@pytest.fixture
def nats(tmp_path, cleanup):
    """Every version refuses a topic with a space, and those before 2.10 the dot in spBv1.0."""
    server = Nats(tmp_path)
    cleanup.callback(server.kill)
    return Broker(port=server.port)


def test_a_broker_that_refuses_the_wills_topic_is_not_blamed_on_the_port(nats, cleanup):
    mqtt = MqttClient(nats, lambda: Will("spBv1.0/far isles/NDEATH/test", b"", False))
    cleanup.enter_context(closing(mqtt)).start()
    wait_for(lambda: mqtt.failed_tries)
    (problem,) = {time.sleep(0.005) or mqtt.problem for _ in range(120)}  # the same through the next tries
    assert problem.endswith("may refuse the name of the topic spBv1.0/far isles/NDEATH/test")


def test_a_topic_that_is_refused_later_is_named(nats, cleanup):
    mqtt = cleanup.enter_context(closing(MqttClient(nats)))
    for topic in "north relay/status", "south/status":
        mqtt.subscribe(topic, print)
    mqtt.start()
    assert "subscription to north relay/status" in wait_for(mqtt.faults)[0].message
    wait_for(lambda: mqtt.publish("north relay/rpc", 1) or mqtt.problem.endswith("sent: north relay/rpc"), 5)
