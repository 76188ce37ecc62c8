"""Topics, commands, devices over MQTT, and Sparkplug B as Eclipse Tahu decodes it."""

import json
import re
from contextlib import closing

import jsonschema
import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from tahutils.tahu.sparkplug_b_pb2 import Payload

from controller.service.alarms import ADVICE
from drivers.mqtt.payloads import parse_json
from drivers.mqtt.sparkplug_codec import decode
from plant.errors import SkerryError
from skerry.commands.check_live import check_live
from tests.controller.service import schemas
from tests.controller.service.rig import island
from tests.support import ADLC, BATTERY, ISLAND, ROOT, RTP, inputs_of, skerry, wait_for

FULL = ISLAND | {"battery": BATTERY | {"soc_initial": 0.9}}
RULES_ONLY = ["control.solve_seconds=0.001"]


def over_mqtt(gateway):
    gateway["devices"]["load"] = {
        "mqtt": {"topic": "meters/load"},
        "points": {"power_kw": {"path": "ac.w", "scale": 0.001}},
    }
    gateway["devices"]["electrolyser"] = {
        "mqtt": {"topic": "el/state", "command_topic": "el/set"},
        "points": {"power_kw": {"topic": "el/power"}, "setpoint_kw": {"path": "target", "scale": -1}},
    }
    return gateway


@pytest.mark.slow
def test_every_message_fits_its_published_schema(rig, mosquitto, scada):
    published = {path.name: path.read_text() for path in (ROOT / "docs" / "schemas").iterdir()}
    assert published == schemas.files(), "run python -m tests.controller.service.schemas docs/schemas"
    site = rig(island(mosquitto.port), load=60, sun=0.3, demand_response={"adlc": ADLC, "rtp": RTP}).start()
    site.plant.upset(silent={"tank": True})
    site.planned()
    scada.send("forecast/load", {"start": "2025-03-01T12:00:00+06:00", "step_minutes": 60, "values": [5, 6]})
    site.command(scada, "override", device="battery", setpoint_kw=5)
    site.run(2)
    site.settle()
    scada.latest("adlc/north", lambda message: message["interrupt"])
    seen = set()
    for topic, message in [each for each in scada.messages if each[0] != "emulator"]:
        seen.add(name := "command-ack.json" if topic == "command/ack" else f"{topic.split('/')[0]}.json")
        jsonschema.validate(message, json.loads(published[name]))
    assert seen == set(published)


def test_the_manual_lists_every_alarm_and_the_code_raises_no_other():
    manual = (ROOT / "docs" / "alarms.md").read_text()
    rows = re.findall(r"^\| (.*)<br>`(\w+)` \|.*\| (.*) \| (.*?) ?\|$", manual, re.M)
    assert {code: (title.replace("*Device*", "{}"), *rest) for title, code, *rest in rows} == ADVICE
    source = "".join(
        path.read_text() for folder in ("drivers", "controller") for path in (ROOT / folder).rglob("*.py")
    )
    assert set(re.findall(r'(?:Fault|\.latch)\(\s*"(\w+)"', source)) <= set(ADVICE)


def test_no_remedy_asks_an_operator_for_a_setting_or_an_engineers_word():
    jargon = re.compile(r"\w_\w|broker|register|token|\blog\b|\bbus\b|setpoint|override|SCADA|InfluxDB")
    assert [code for code, advice in ADVICE.items() if jargon.search(advice.title + advice.remedy)] == []


def test_retained_expired_repeated_and_malformed_commands_are_refused_with_a_reason(rig, mosquitto, scada):
    site = rig(island(mosquitto.port), FULL, changes=RULES_ONLY).start()
    site.run()
    assert site.command(scada, "replan", id="once")["ok"]
    site.stop()
    site.start().run()
    cell = {"action": "override", "device": "fuel_cell"}
    for reason, command in [
        ("repeat", {"action": "mode", "mode": "stop", "id": "once"}),
        ("expired", {"action": "mode", "mode": "stop", "minutes": -1}),
        ("expires: ", {"action": "mode", "mode": "stop", "expires": "2030-01-01T00:00"}),
        ("mode: ", {"action": "mode", "mode": "off"}),
        ("id: ", {"action": "replan", "id": "x" * 5000}),
        ("from 0 to 8", cell | {"setpoint_kw": 8.1}),
        ("2 kW at least", cell | {"setpoint_kw": 1}),
        ("setpoint_kw: ", cell | {"setpoint_kw": float("nan")}),
        ("setpoint_kw: ", cell | {"setpoint_kw": True}),
        ("within 24 hours", cell | {"setpoint_kw": 5, "minutes": 1500}),
        ("not a device", cell | {"setpoint_kw": 5, "device": "tank\n"}),
        ("over 65536 bytes", {"action": "replan", "pad": "x" * 70_000}),
        ("retained", {"action": "mode", "mode": "stop", "retain": True}),
    ]:
        answer = site.command(scada, **command)
        assert not answer["ok"]
        assert reason in answer["reason"]
    assert (site.reports[-1].mode, site.reports[-1].overrides) == ("auto", {})


def test_commands_are_off_by_default_and_a_flood_is_dropped(rig, mosquitto, scada):
    site = rig(island(mosquitto.port), FULL, changes=[*RULES_ONLY, "gateway.mqtt.commands=null"]).start()
    assert "commands are off" in site.command(scada, "mode", mode="stop")["reason"]
    for _ in range(1000):
        scada.client.publish(scada.root + "command", "{}")
    site.until(lambda _: ("flooded", None) in site.alarms)
    assert site.told("electrolyser") == -20
    assert len(scada.on("command/ack")) < 500


def test_depth_is_counted_outside_text():
    assert parse_json(json.dumps({"a": '\\"' + "[" * 99, "b": [[]] * 99}).encode())["b"][98] == []
    with pytest.raises(ValueError, match="more than 16 deep"):
        parse_json(b'{"a":' * 17 + b"1" + b"}" * 17)


@pytest.mark.slow
def test_mqtt_devices_through_ten_minutes_without_the_broker(rig, mosquitto, scada):
    site = rig(over_mqtt(island(mosquitto.port)), FULL, changes=RULES_ONLY).start()
    site.until(lambda report: report.readings["electrolyser"]["setpoint_kw"].value == -20)
    site.until(lambda report: report.readings["electrolyser"]["power_kw"].value == -20)
    assert site.reports[-1].readings["load"]["power_kw"].value == 10
    mosquitto.kill()
    report = site.run(20, seconds=30)
    assert report.readings["load"]["power_kw"] == (None, pytest.approx(600, abs=5), "stale", "")
    assert {("broker_lost", None), ("device_silent", "load")} <= set(site.alarms)
    assert report.authority == "rules"  # the electrolyser is taken to draw what it was last told
    assert report.writes["battery"]["setpoint_kw"] == pytest.approx(
        report.readings["battery"]["power_kw"].value, abs=1
    )
    mosquitto.start()
    site.until(lambda report: report.authority == "rules" and ("device_silent", "load") not in site.alarms)
    wait_for(scada.client.is_connected)
    scada.latest("telemetry", lambda _: site.run(seconds=0.01) and _["authority"] == "rules")
    assert site.command(scada, "mode", mode="stop")["ok"]
    wait_for(lambda: site.told("electrolyser") == 0)


def test_check_live_reads_every_point_and_writes_none(rig, mosquitto, influxd, capsys):
    gateway = island(mosquitto.port, influxdb={"url": influxd.url, "database": "skerry"})
    site = rig(gateway)
    site.plant.values["fuel_cell"]["setpoint_kw"] = 3
    shown = skerry("check", site.file, "--live").stdout
    assert re.search(r"battery +soc +ok +0.5\b", shown)
    assert "Check each sign" not in shown
    assert site.told("fuel_cell") == 3
    assert not site.state_dir.exists()
    check_live(inputs_of(site.file, "gateway.devices.pv.points.power_kw.scale=0.01").site)
    assert "Check each sign and scale" in capsys.readouterr().out
    site.plant.upset(silent={"tank": True})
    wrong = ["gateway.devices.battery.points.soc.scale=0.1", "gateway.influxdb.database=other"]
    wrong += ["gateway.devices.load={mqtt: {topic: none, stale_seconds: 0.2}, points: {power_kw: {}}}"]
    with pytest.raises(SkerryError, match="on load, battery, tank, InfluxDB"):
        check_live(inputs_of(site.file, *wrong).site)


class Host:
    """A Sparkplug host application."""

    def __init__(self, port):
        self.messages, self.client, ready = [], Client(CallbackAPIVersion.VERSION2), []
        self.client.on_message = lambda _c, _d, message: self.messages.append(message)
        self.client.on_subscribe = lambda *_: ready.append(True)
        self.client.connect("127.0.0.1", port)
        self.client.subscribe("spBv1.0/isles/#", qos=1)
        self.client.loop_start()
        wait_for(lambda: ready)

    def of(self, *kinds):
        return [
            (message.topic.split("/")[-1], Payload.FromString(message.payload))
            for message in list(self.messages)
            if message.topic.split("/")[2] in kinds
        ]

    def state(self, online, stamp):
        self.client.publish("spBv1.0/STATE/main", json.dumps({"online": online, "timestamp": stamp}), 1, True)

    def write(self, topic, time, **metric):
        payload = Payload(timestamp=round(time * 1000), metrics=[metric])
        self.client.publish(f"spBv1.0/isles/{topic}", payload.SerializeToString())

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


def by_name(payload):
    return {metric.name: metric for metric in payload.metrics}


@pytest.mark.slow
def test_sparkplug(rig, mosquitto, scada, cleanup):
    gateway, host = island(mosquitto.port), cleanup.enter_context(closing(Host(mosquitto.port)))
    gateway["mqtt"]["sparkplug"] = {"group": "isles", "primary_host": "main"}
    site = rig(gateway, FULL, changes=RULES_ONLY).start()
    wait_for(lambda: site.service.scada.node.mqtt.connected)
    site.run(3)
    assert not host.messages
    host.state(True, 1000)
    site.until(lambda _: len(host.of("DBIRTH")) == 6)
    birth = by_name(host.of("NBIRTH")[0][1])
    assert (birth["bdSeq"].datatype, birth["bdSeq"].long_value) == (4, 0)
    assert birth["Node Control/Rebirth"].datatype == 11
    battery = by_name(dict(host.of("DBIRTH"))["battery"])
    assert (set(battery), battery["soc"].double_value) == ({"soc", "power_kw", "setpoint_kw"}, 0.9)
    for poll in range(140):
        site.plant.upset(scale={"load": 1 + poll / 100})
        site.run(seconds=0.1)
    site.plant.upset(silent={"tank": True})
    site.run(2, seconds=20)
    wait_for(lambda: [name for name, _ in host.of("DDEATH")] == ["tank"])
    numbers = [payload.seq for _, payload in host.of("NBIRTH", "DBIRTH", "NDATA", "DDATA", "DDEATH")]
    assert len(numbers) > 256
    assert numbers == [n % 256 for n in range(len(numbers))]
    assert not any(message.retain or message.qos for message in host.messages)

    site.plant.upset(silent={"tank": False})
    site.run(2, seconds=20)
    host.write("NCMD/test", site.clock.now(), name="Node Control/Rebirth", datatype=11, boolean_value=True)
    site.until(lambda _: len(host.of("NBIRTH")) == 2)
    assert host.of("NBIRTH")[1][1].seq == by_name(host.of("NBIRTH")[1][1])["bdSeq"].long_value == 0
    for age_s in (120, 0):
        host.write("DCMD/test/electrolyser", site.clock.now() - age_s, name="setpoint_kw", double_value=-6)
    site.until(lambda _: site.told("electrolyser") == -6 and len(scada.on("command/ack")) == 2)
    assert [ack["ok"] for ack in scada.on("command/ack")] == [False, True]

    host.state(False, 999)  # the will of an earlier session
    host.state(False, 1000)
    wait_for(lambda: host.of("NDEATH"))
    host.state(True, 2000)
    site.until(lambda _: len(host.of("NBIRTH")) == 3)
    site.stop()
    site.start().until(lambda _: len(host.of("NBIRTH")) == 4)
    sessions = [
        (kind, by_name(each)["bdSeq"].long_value)
        for kind in ("NBIRTH", "NDEATH")
        for _, each in host.of(kind)
    ]
    assert [number for _, number in sessions] == [0, 0, 1, 2, 0, 1]
    assert not host.of("NDEATH")[0][1].HasField("seq")


@pytest.mark.parametrize("data", [b"\x12\x7f", b"\xff" * 20, b"\x0b", b"\x12\x03\x0a\x01"])
def test_a_broken_sparkplug_payload_is_refused(data):
    with pytest.raises(ValueError, match="not Sparkplug B"):
        decode(data)
