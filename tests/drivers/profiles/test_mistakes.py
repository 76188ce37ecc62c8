"""An installer's slips in a profile, as `skerry check` names them."""

import re

import pytest

from plant.errors import InputError
from plant.inputs.site_file import read_site
from plant.wiring.warnings import wiring_warnings
from tests.drivers.profiles.bench import ASSETS
from tests.drivers.profiles.test_language import profile_file, wire
from tests.support import write_site

MODBUS = """\
parameters: {amps: 5}
raw:
  word: {address: 1}
identity: word == 5010
points:
  power_kw: {address: 2, scale: 0.1}
  setpoint_kw: {address: 3}
  run:
    write:
      - {address: 4, value: 1, when: word}
      - {table: coil, address: 5}
release: {address: 6, value: 0}
"""
MQTT = """\
parameters: {serial: a1}
points:
  power_kw: {topic: "N/{serial}/kw"}
  run:
    write: {topic: "W/{serial}/run", payload: {topic: "{run}"}}
ask: [{topic: "R/{serial}", every_seconds: 5}]
"""
OVER_MQTT = {"mqtt": {}}


@pytest.mark.parametrize(
    ("sound", "wrong", "line", "message"),
    [
        ("address: 2", "address: 400027", 8, "write table: holding, address: 26"),
        ("address: 2", "address: 300015", 8, "write table: input, address: 14"),
        ("word == 5010", "5010", 6, "reads nothing"),
        ("word == 5010", "amps == 5", 6, "reads nothing"),
        ("address: 5}", "address: 5, value: 0xFF00}", 13, "write 1 for on"),
        ("address: 5}", "address: 5, value: 0xFF00 if run else 0, when: word}", 13, "write 1 for on"),
        ("value: 1,", "value: [word, 70000],", 12, "70000 does not fit the uint16"),
        ("value: 0}", "value: -1}", 14, "-1 does not fit the uint16"),
        ("value: 0}", "value: 20000 * amps}", 14, "100000 does not fit"),
        ("  power_kw", "  Fault: {address: 9}\n  power_kw", 8, "did you mean 'fault'"),
        ("  power_kw", "  soc: {address: 9}\n  power_kw", 8, "unknown point"),
        ("{address: 3}", "{address: 3, scale: 0.00001}", 9, "must carry"),
        ("{address: 3}", "\n    write:\n    - {address: 7}\n    - {address: 3, scale: -1}", 12, "must carry"),
        ("release:", "  take_control:", 14, "is indented too far"),
        ("release: {address: 6, value: 0}", "  release: [{address: 6, value: 0}]", 14, "is indented too far"),
        ("scale: 0.1", "scale: 0,001", 8, "write 0.001"),
        ("scale: 0.1", "scale: 1,5", 8, "write 1.5"),
        ("when: word", "when: bits(word, 7)", 12, "quotation marks"),
        ("when: word", "when: max(word, amps, 2)", 12, "quotation marks"),
        ("when: word", "when: word in [1, 2]", 12, "quotation marks"),
        ("value: 1,", "value: [min(word, 2), 1],", 12, "quotation marks"),
        ("  setpoint_kw", "  power_kw", 9, 'duplicate key "power_kw"; keep one'),
        ("    write:", "    address: 9\n    write:", 11, "under raw, and test it in `when`"),
        ("value: 1,", "value: 1, wait_seconds: 4,", 12, "at most 2, since the whole bus waits"),
        ("  setpoint_kw: {", "  heartbeat: {when: word, ", 9, "in a step"),
    ],
)
def test_a_slip_over_modbus_is_named_with_its_line_in_the_profile(tmp_path, sound, wrong, line, message):
    with pytest.raises(InputError, match=rf"mine.yaml:{line}: .*{re.escape(message)}"):
        wire(tmp_path, profile_file(tmp_path, MODBUS.replace(sound, wrong)), "diesel")


@pytest.mark.parametrize(
    ("sound", "wrong", "line", "message"),
    [
        ("N/{serial}", "N/{serail}", 5, "did you mean 'serial'"),
        ("W/{serial}", "W/{run}", 7, "{run} is not a parameter"),
        ("R/{serial}", "R/{serail}", 8, "did you mean 'serial'"),
        ("points:", "mqtt: {command_topic: 'a/{serail}'}\npoints:", 4, "did you mean 'serial'"),
        ("payload:", "wait_seconds: 1, payload:", 7, "a timer of the device's own"),
    ],
)
def test_a_slip_over_mqtt_is_named_with_its_line_in_the_profile(tmp_path, sound, wrong, line, message):
    with pytest.raises(InputError, match=rf"mine.yaml:{line}: .*{re.escape(message)}"):
        wire(tmp_path, profile_file(tmp_path, MQTT.replace(sound, wrong)), "diesel", **OVER_MQTT)


def test_a_slip_in_the_site_file_is_not_blamed_on_the_profile(tmp_path):
    path, link = profile_file(tmp_path, MODBUS), {"modbus": {"host": "127.0.0.1"}}
    for points in {"setpoint_kw": {"scale": 0.00001}}, {"SOC": {"address": 9}}:
        with pytest.raises(InputError, match=r"site.yaml:\d+: gateway.devices.diesel.points"):
            wire(tmp_path, path, "diesel", points=points, **link)


def test_a_profile_says_which_link_its_device_has(tmp_path):
    assert wire(tmp_path, profile_file(tmp_path, MQTT), "diesel", refresh_seconds=5)["diesel"].device.mqtt
    with pytest.raises(InputError, match=r"site.yaml:\d+: gateway.devices.diesel.modbus: .*host"):
        wire(tmp_path, profile_file(tmp_path, MODBUS), "diesel", refresh_seconds=5)


def test_slips_that_the_first_release_took_still_load_and_are_warned_of(tmp_path):
    load = {"modbus": {"host": "127.0.0.1"}, "points": {"power_kw": {"address": 0, "type": "int16"}}}
    load["points"] |= {"voltage_v": {"address": 1, "type": "int16", "missing": -0x8000}}
    load["points"]["power_kw"]["missing"] = 0x80000000
    pv = {"mqtt": {"topic": "N/{serial}/x"}, "points": {"power_kw": {"path": "kw"}}}
    gateway = {"id": "t", "mqtt": {}, "devices": {"load": load, "pv": pv}}
    file = write_site(tmp_path, {"pv": ASSETS["pv"]}, {"load": [1], "sun": [0]}, gateway=gateway)
    missing, topic = map(str, wiring_warnings(read_site(file).site))
    assert re.match(r"gateway.devices.load.points.power_kw.missing: .*never holds 2147483648", missing)
    assert topic.startswith("gateway.devices.pv.mqtt.topic: {serial} is not a parameter")
