"""What an installer is shown: profiles, `check`, and `check --live` on fakes of real equipment."""

import json
import re
from functools import partial

import pytest
import yaml

from plant.config.devices import Device, GroupRelay
from plant.config.profiles.profile import bundled_profiles
from plant.inputs.site_file import read_site
from skerry import examples
from tests.controller.service.rig import island
from tests.drivers.equipment.island import Island
from tests.in_process import run_skerry
from tests.support import ADLC, ISLAND, write_site

ACME = """format: 1
description: Acme meters
tried_on: an Acme 3
parameters:
  first: null  # where its registers start
points:
  power_kw: {address: "{first}"}
"""
COIL = {"profile": "modbus-relay", "modbus": {"host": "127.0.0.1"}, "parameters": {"cuts_when_on": True}}


@pytest.fixture
def cli(capsys):
    return partial(run_skerry, capsys)


def test_check_live_shows_raw_values_and_writes_in_80_columns_and_sends_none(mosquitto, cli, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("COLUMNS", "80")
    with Island(mosquitto.port, soc=63) as plant:
        plant.advance(1, 6000, 0)
        ports = {"diesel": plant.genset.port} | dict.fromkeys(("load", "pv", "battery"), plant.gx.port)
        changes = [f"devices.{name}.modbus.port={port}" for name, port in ports.items()] + [
            f"mqtt.port={mosquitto.port}",
            f"relays.north.parameters.prefix={plant.shelly.prefix}",
            f"relays.south.parameters.topic={plant.tasmota.topic}",
        ]
        file = examples.FOLDER / "diesel-hybrid" / "site.yaml"
        shown = cli("check", file, "--live", *(f"--set=gateway.{each}" for each in changes))
        plant.sync()
    assert re.search(r"load +power_kw +ok +6 +load_w=\[2400 1980 1620\]", shown)
    assert re.search(r"battery +soc +ok +0.63 +63\n", shown)
    assert re.search(r"battery +max_discharge_kw +ok", shown)
    assert re.search(r"south +closed +ok +1 +output=ON", shown)
    assert "run = 1\n    unit 10, holding 4104 = 35732, 29803" in shown
    assert "to release\n    unit 227, holding 22 = 210" in shown
    assert re.search(r"to take control\n    cmnd/\S+/PowerOnState ← 5", shown)
    assert '"toggle_after":600' in shown
    assert max(map(len, shown.splitlines())) <= 80
    assert (plant.gx.writes, plant.genset.writes) == ([], [])
    assert {text for _, text in plant.shelly.received} == {"status_update"}
    assert {text for _, text in plant.tasmota.received} == {""}


def test_check_warns_of_a_relay_with_no_timer_and_of_too_low_a_min_load(tmp_path, cli):
    timed = {"profile": "shelly-relay", "parameters": {"prefix": "south"}}
    gateway = island(1883, relays={"north": COIL, "south": timed})
    gateway["devices"]["electrolyser"] = {"profile": "enapter-el", "modbus": {"host": "127.0.0.1", "port": 1}}
    file = write_site(tmp_path, ISLAND, gateway=gateway, demand_response={"adlc": ADLC})
    shown = cli("check", file)
    assert re.findall(r"warning: gateway.relays.(\w+): has no timer", shown) == ["north"]
    assert "assets.electrolyser.min_load: is 0.2, but the device runs at no less than 0.6" in shown
    assert "min_load" not in cli("check", file, "--set", "assets.electrolyser.min_load=0.6")


def test_check_warns_of_remote_control_of_the_battery_that_forms_the_grid(tmp_path, cli):
    gateway = island()
    assert "forms the grid" not in cli("check", write_site(tmp_path, ISLAND, gateway=gateway))
    gateway["devices"]["battery"]["take_control"] = {"address": 50, "value": 2}
    file = write_site(tmp_path, ISLAND, gateway=gateway)
    assert "battery.points.setpoint_kw: puts battery under remote control" in cli("check", file)
    assert "remote control" not in cli("check", file, "--set", "assets.battery.grid_forming=false")


def test_every_profile_is_listed_with_a_snippet_that_loads(cli):
    listed = json.loads(cli("profiles", "--json"))["profiles"]
    assert {each["name"] for each in listed} == {"sunspec", *bundled_profiles()}
    for each in listed:
        ((section, entries),) = yaml.safe_load(each["snippet"].replace("FILL_IN", "1"))["gateway"].items()
        ((name, entry),) = entries.items()
        kind, part = (GroupRelay, "relay") if section == "relays" else (Device, name)
        assert kind.model_validate({"part": part} | entry).profile == each["name"]


def test_a_profile_is_shown_and_its_file_is_one_to_start_from(tmp_path, cli):
    assert re.search(r"dse-gencomm +Modbus +Deep Sea", cli("profiles"))
    shown = cli("profiles", "victron-gx")
    for pattern in (
        r"Sources +victronenergy",
        r"One source only +The load",
        "has not been run against hardware",
        r"battery +soc, power_kw.* charge_limit_kw",
        r"vebus_unit +227 +the inverters",
        r"max_input_amps +needed",
    ):
        assert re.search(pattern, shown), pattern
    assert cli("profiles", "victron-gx", "--yaml") == bundled_profiles()["victron-gx"].read_text()
    assert "did you mean 'victron-gx'" in cli("profiles", "victron", status=2)
    assert "has no file" in cli("profiles", "sunspec", "--yaml", status=2)

    (own := tmp_path / "acme.yaml").write_text(ACME)
    shown = cli("profiles", own)
    assert ("Tried on an Acme 3" in shown, "not been run" in shown) == (True, False)
    assert re.search(r"first +needed +where its registers start", shown)
    own.write_text(ACME.replace("address", "adress"))
    assert "acme.yaml:7" in cli("profiles", own, status=2)


def test_a_sized_file_still_finds_its_profiles_certificates_and_secrets(tmp_path, tmp_path_factory):
    (tmp_path / "acme.yaml").write_text(ACME)
    (tmp_path / "coil.yaml").write_text(bundled_profiles()["modbus-relay"].read_text())
    tls = {"ca_file": "ca.crt", "cert_file": "own.crt", "key_file": "/etc/own.key"}
    login = {"username": "skerry", "password_file": "word", "tls": tls}
    influxdb = {"url": "https://127.0.0.1", "database": "d", "token_file": "token", "tls": tls}
    relays = {"north": COIL | {"profile": "coil.yaml"}}
    gateway = island(1883, influxdb=influxdb, relays=relays, state_dir="kept")
    gateway["mqtt"] |= login
    gateway["devices"]["load"] = {
        "members": {
            "a": {"profile": "acme.yaml", "modbus": {"host": "127.0.0.1"}, "parameters": {"first": 0}},
            "b": {"profile": "shelly-pro-3em", "mqtt": {"broker": login}, "parameters": {"prefix": "b"}},
        }
    }
    more = {"control": {"open_meteo": {"api_key_file": "key"}}, "demand_response": {"adlc": ADLC}}
    source = read_site(write_site(tmp_path, ISLAND, gateway=gateway, **more))
    for folder in (tmp_path / "sized", tmp_path_factory.mktemp("elsewhere")):
        folder.mkdir(exist_ok=True)
        (folder / "site.yaml").write_text(source.installed({}, folder))
        site = read_site(folder / "site.yaml").site
        wired = site.gateway
        own = wired.devices["load"].members["b"].mqtt.broker
        paths = [wired.mqtt.password_file, own.password_file, wired.influxdb.token_file]
        paths += [wired.mqtt.tls.ca_file, own.tls.cert_file, wired.influxdb.tls.ca_file]
        assert {path.resolve().parent for path in (*paths, site.control.open_meteo.api_key_file)} == {
            tmp_path
        }
        assert (str(own.tls.key_file), wired.state_dir) == ("/etc/own.key", folder / "kept")

    gateway = island(1883, relays={"north": COIL}, state_dir="kept")
    gateway["mqtt"] |= {"username": "skerry", "password_file": "~/word"}
    source = read_site(write_site(tmp_path, ISLAND, gateway=gateway, demand_response={"adlc": ADLC}))
    assert yaml.safe_load(source.installed({}, tmp_path / "sized"))["gateway"] == gateway
