"""What real devices do that one scaled number cannot describe."""

import json
import math
import time
from contextlib import closing

import pytest

from controller.service.commissioning import check_points
from tests.drivers.equipment.enapter import Enapter
from tests.drivers.equipment.gensets import DeepSea
from tests.drivers.equipment.inverters import Huawei, Studer
from tests.drivers.equipment.mqtt import MqttFake
from tests.drivers.equipment.victron import VictronGx
from tests.drivers.modbus.fakes import Bus, Unit
from tests.drivers.modbus.test_sunspec import image
from tests.drivers.profiles.bench import Registers, at
from tests.drivers.profiles.cases import BY_NAME
from tests.support import wait_for

POWER = "power_kw: {address: 0}"
QUICK = {"timeout_seconds": 0.3}


def fall_silent(rig, fake, **writes):
    fake.silent = True
    rig.poll(**writes)
    fake.silent = False
    rig.poll(**writes)


def test_power_by_phase_or_as_volts_and_amps(bench, broker):
    fake, speaker = Registers({0: 1000, 1: 2000, 2: 65536 - 500, 3: 480, 4: 25}), MqttFake(broker)
    load = "{raw: {w: {address: 0, count: 3, type: int16}}, points: {power_kw: {value: sum(w) / 1000}}}"
    pv = "{raw: {v: {address: 3, scale: 0.1}, a: {address: 4}}, points: {power_kw: {value: v * a / 1000}}}"
    grid = {"mqtt": {"topic": "grid"}, "raw": {"bought": {"path": "w.0"}, "sold": {"path": "w.1"}}}
    grid["points"] = {"power_kw": {"value": "(bought - sold) / 1000"}}
    rig = bench(fake, speaker, broker=broker, load=at(fake, load), pv=at(fake, pv), grid=grid)
    speaker.say("grid", {"w": [300, 1000]})
    found = rig.poll()
    assert [found[name]["power_kw"] for name in ("load", "pv", "grid")] == [2.5, 1.2, -0.7]


def test_a_magnitude_takes_its_sign_from_a_status_bit(bench):
    fake = Registers({0: 7, 1: 0b1011, 2: 50})
    battery = """
        raw: {kw: {address: 0}, status: {address: 1}}
        points: {power_kw: {value: "-kw if bits(status, 2) else kw"}, soc: {address: 2, scale: 0.01}}"""
    rig = bench(fake, battery=at(fake, battery))
    assert rig.poll()["battery"]["power_kw"] == 7
    fake.holding[1] = 0b0100
    assert rig.poll()["battery"]["power_kw"] == -7


SPLIT_BATTERY = """
    points:
      power_kw: {address: 0}
      soc: {address: 1}
      setpoint_kw:
        write:
          - {address: 11, value: -setpoint_kw, when: setpoint_kw < 0}
          - {address: 12, when: setpoint_kw >= 0}
          - {address: 13, value: 1 if setpoint_kw < 0 else 2}
    take_control: [{address: 9, value: 0xA5}, {address: 10, value: 1, read_back: true}]
    release: {address: 10, value: 0}"""
TAKE = [(9, 0xA5), (10, 1)]


def split_battery(bench, **keys):
    fake = Registers(dict.fromkeys((0, 1, 9, 10, 11, 12, 13), 0))
    return bench(fake, battery=at(fake, SPLIT_BATTERY, **keys)), fake


def test_an_enable_word_a_direction_and_a_register_for_each_sign(bench):
    rig, fake = split_battery(bench)
    rig.poll()
    assert fake.taken() == []
    rig.poll(battery={"setpoint_kw": -4})
    assert fake.taken() == [*TAKE, (11, 4), (13, 1)]
    rig.poll(battery={"setpoint_kw": 99})
    assert fake.taken() == [(12, 12), (13, 2)]
    assert rig.stop() == []
    assert fake.taken() == [(12, 0), (13, 2), (10, 0)]


def test_steps_stop_at_the_first_that_is_refused(bench):
    rig, fake = split_battery(bench)
    del fake.tables[1][3][11]
    rig.poll(battery={"setpoint_kw": -4})
    assert fake.holding[13] == 0
    assert "holding 11" in rig.alarms["write_failed"]


def test_control_is_taken_again_after_a_silence_or_when_found_undone(bench):
    (rig, fake), told = split_battery(bench, modbus=QUICK), {"battery": {"setpoint_kw": 1}}
    rig.poll(**told)
    fall_silent(rig, fake, **told)
    for _ in range(3):
        rig.poll(**told)
    assert fake.taken().count(TAKE[0]) == 2
    fake.holding[10] = 0
    rig.poll(**told)
    assert fake.taken()[:2] == TAKE


def test_a_machine_that_only_starts_and_stops_by_a_key_that_is_sent_once(bench):
    rig, fake = BY_NAME["dse-gencomm"].start(bench, None)
    for run in 1, 1, 1, 0, 0:
        rig.poll(60, diesel={"run": run})
    assert [each[1:] for each in fake.writes] == [(16, 4104, [35732, 29803]), (16, 4104, [35733, 29802])]
    assert (fake.refusals, rig.alarms) == ([], {})


def test_a_command_that_is_sent_once_goes_again_after_a_silence(bench):
    fake = DeepSea(1)
    rig = bench(fake, diesel=at(fake, profile="dse-gencomm", modbus=QUICK))
    rig.poll(diesel={"run": 1})
    fake.requested = False  # its controller has restarted
    fall_silent(rig, fake, diesel={"run": 1})
    for _ in range(3):
        rig.poll(diesel={"run": 1})
    assert (fake.keys, fake.requested) == ([35732, 35732], True)


def test_an_electrolyser_refuses_0_reports_nan_at_rest_and_keeps_its_heartbeat(bench):
    fake = Enapter()
    more = """
        raw: {flow: {table: input, address: 1008, type: float32, if_missing: 0}}
        points: {power_kw: {value: -flow * 0.0048}, heartbeat: {write: {address: 4600, value: 30}}}"""
    rig = bench(fake, electrolyser=at(fake, more, profile="enapter-el"))
    for _ in range(5):
        assert rig.poll(20, electrolyser={"setpoint_kw": 0, "run": 0})["electrolyser"]["power_kw"] == 0
    assert (fake.heartbeat_seconds, fake.warnings) == (30, [])
    assert 1002 not in [each.address for each in fake.writes]
    fake.writes.clear()
    rig.poll(electrolyser={"setpoint_kw": -0.1, "run": 1})
    assert [each.address for each in fake.writes] == [1002, 1000, 4600]
    assert (fake.rate_percent, fake.refusals, rig.alarms) == (60, [], {})


def test_sets_of_values_stand_for_states_and_for_no_reading(bench):
    fake = Registers({0: 5, 1: 3})
    diesel = """
        raw: {state: {address: 1, missing: 0}}
        points:
          power_kw: {address: 0, missing: [0xFFFE, 0xFFFF]}
          fault: {value: "state in [8, 9]"}
          auto: {value: state, map: {1: 0, 2: 0, other: 1}}
          run: {address: 2, read_back: false}"""
    rig = bench(fake, diesel=at(fake, diesel))
    for power, state, expected in [
        (5, 3, [5, 0, 1]),
        (0xFFFE, 9, [None, 1, 1]),
        (0xFFFF, 2, [None, 0, 0]),
        (0, 0, [0, None, None]),
    ]:
        fake.holding.update({0: power, 1: state})
        assert list(rig.poll()["diesel"].values()) == expected


def test_a_signed_sentinel_is_no_reading(bench):
    fake = Registers({0: 0x8000})
    load = "points: {power_kw: {address: 0, type: int16, scale: 0.00001, missing: -0x8000}}"
    rig = bench(fake, load=at(fake, load))
    assert rig.poll()["load"]["power_kw"] is None
    assert rig.readings["load"]["power_kw"].quality == "missing"


def test_one_address_serves_several_assets(bench):
    fake = VictronGx()
    vars(fake).update(load_w=[1000, 1000, 600], dc_pv_w=5200, battery_w=2600)
    gx = at(fake, profile="victron-gx", parameters={"max_input_amps": 21})
    found = bench(fake, load=gx, pv=gx, battery=gx).poll()
    assert [found[name]["power_kw"] for name in ("load", "pv", "battery")] == [2.6, 5.2, -2.6]
    assert len(fake.connections) == 1


def test_one_asset_is_two_sunspec_inverters(bench, cleanup):
    units = {
        unit: Unit(image((103, {"W": watts}), (120, {"WRtg": rated}), (121, {"WMax": rated}), (123, {})))
        for unit, watts, rated in ((1, 9000, 36_000), (2, 4000, 24_000))
    }
    link = cleanup.enter_context(closing(Bus(units))).link
    east, west = ({"profile": "sunspec", "modbus": link | {"unit": n}, "share": 4 - n} for n in units)
    rig = bench(pv={"members": {"east": east, "west": west}})
    rig.poll(pv={"limit_kw": 15})
    assert rig.poll()["pv"] == {"power_kw": 13, "limit_kw": 15}
    percent_at = 40_000 + len(image((103, {}), (120, {}), (121, {}))) - 2 + 5
    assert [unit.holding[percent_at] for unit in units.values()] == [25, 25]


def test_one_asset_is_two_racks(bench):
    big, small = Registers({0: 3, 1: 80, 2: 0, 3: 0}), Registers({0: 1, 1: 40, 2: 0, 3: 0})
    rack = f"""points: {{{POWER}, soc: {{address: 1, scale: 0.01}}, fault: {{address: 2}},
        setpoint_kw: {{address: 3, type: int16}}}}"""
    members = {"big": at(big, rack, share=3), "small": at(small, rack, modbus=QUICK)}
    rig = bench(big, small, battery={"members": members})
    found = rig.poll(battery={"setpoint_kw": 8})["battery"]
    assert found == pytest.approx({"power_kw": 4, "soc": 0.7, "fault": 0, "setpoint_kw": 0})
    assert (big.holding[3], small.holding[3]) == (6, 2)
    small.holding[2] = 1
    assert rig.poll()["battery"]["fault"] == 1
    small.silent = True
    assert rig.poll(10)["battery"]["soc"] is None
    assert rig.alarms["device_silent"].startswith("small: ")


def test_a_dongle_that_needs_a_second_to_settle_and_a_pause_between_requests(bench):
    fake = Huawei()
    fake.gap_seconds = 0.03  # far more than a request takes; it times them by its own late clock
    huawei = at(fake, profile="huawei-sun2000")
    rig = bench(fake, battery=huawei, grid=huawei)
    assert rig.poll(battery={"setpoint_kw": -1})["battery"]["soc"] == 0.5
    assert (fake.dropped, fake.battery_w) == (0, 1000)


def test_a_device_that_publishes_only_after_a_keep_alive_and_only_on_change(bench, broker):
    rig, fake = BY_NAME["victron-gx-mqtt:battery-read-only"].start(bench, broker)
    assert {rig.poll(7)["battery"]["soc"] for _ in range(20)} == {0.64}
    fake.soc = 63
    assert rig.poll()["battery"]["soc"] == 0.63
    fake.mqtt.silent = True
    found = rig.poll(9)["battery"]
    assert (found["power_kw"], found["soc"]) == (None, 0.63)  # each has its own time to go stale
    assert "Dc/Battery/Power" in rig.alarms["device_silent"]
    assert rig.poll(70)["battery"]["soc"] is None


def test_payloads_are_read_and_written_as_they_are(bench, broker):
    fake = MqttFake(broker, "set/run")
    points = {"power_kw": {"topic": "kw"}, "auto": {"topic": "auto"}, "fault": {"topic": "f", "path": "trip"}}
    points["run"] = {"topic": "set/run", "map": {"on": 1, "off": 0}}
    rig = bench(fake, broker=broker, diesel={"mqtt": {}, "points": points})
    for run, payloads, expected in [
        (1, ('"12.5"', "ON", '{"trip": false}'), [12.5, 1, 0]),
        (0, ("3", "false", '{"trip": true}'), [3, 0, 1]),
        (0, ("ON", "maybe", '{"trip": null}'), [None, None, None]),
    ]:
        for topic, payload in zip(("kw", "auto", "f"), payloads, strict=True):
            fake.say(topic, payload)
        assert list(rig.poll(diesel={"run": run})["diesel"].values())[:3] == expected
    assert [text for _, text in fake.received] == ["on", "off"]


def test_a_device_on_a_broker_of_its_own_is_read_and_released(bench, broker):
    case, fake = BY_NAME["victron-gx-mqtt:battery"], VictronGx(broker)
    rig = bench(fake, battery=case.entry(None) | {"mqtt": {"broker": {"host": "127.0.0.1", "port": broker}}})
    assert rig.site.gateway.mqtt is None
    vars(fake).update(case.state)
    wait_for(lambda: rig.poll(battery=case.told) and fake.input_limit_a == 10)
    assert rig.stop() == []
    wait_for(lambda: fake.input_limit_a == 21)
    assert json.loads(fake.mqtt.received[-1][1]) == {"value": 21}


def test_a_copy_in_ram_is_written_at_another_address(bench):
    rig, fake = BY_NAME["studer-xcom485i:battery-input-limit"].start(bench, None)
    rig.poll(battery={"charge_limit_kw": 1})
    assert (fake.input_limit_a, fake.stored_limit_a, fake.flash) == ([10, 10], [32, 32], {})


def test_a_studers_dip_offset_moves_every_unit(bench):
    fake = Studer(rtu=True)
    for unit in list(fake.tables):
        fake.tables[unit + 64] = fake.tables.pop(unit)
    keys = {"part": "battery-input-limit", "parameters": {"max_input_amps": 30, "dip_offset": 64}}
    rig = bench(fake, battery=at(fake, profile="studer-xcom485i", modbus=QUICK, **keys))
    rig.poll(battery={"charge_limit_kw": 2.3})
    assert fake.input_limit_a == [10]


WORN = {
    "plain": "{address: 1, scale: 0.1, storage: persistent, lifetime_writes: 1000}",
    "steps": "{storage: persistent, lifetime_writes: 1000, write: {address: 1, scale: 0.1, read_back: true}}",
}
both_kinds = pytest.mark.parametrize("kind", WORN)


def worn(bench, kind):
    fake = Registers({0: 0, 1: 600}, flash=[1])
    return bench(fake, pv=at(fake, f"points: {{{POWER}, limit_kw: {WORN[kind]}}}")), fake


@both_kinds
def test_flash_that_is_good_for_1000_writes_takes_100_a_year(bench, kind):
    rig, fake = worn(bench, kind)
    for step in range(144):
        rig.poll(600, pv={"limit_kw": 30 + 40 * math.sin(step)})
    assert fake.flash.total() == 2
    for step in range(146):  # a year
        rig.poll(2.5 * 86_400, pv={"limit_kw": 60 if step % 2 else 10})
    assert 70 <= fake.flash.total() <= 103
    assert fake.holding[1] == 600


@both_kinds
def test_a_limit_in_flash_is_lifted_by_a_stop_that_comes_before_the_next_poll(bench, kind):
    rig, fake = worn(bench, kind)
    rig.poll(pv={"limit_kw": 60})
    rig.poll(pv={"limit_kw": 5})
    assert fake.holding[1] == 50
    assert (rig.stop(), fake.holding[1]) == ([], 600)


@both_kinds
def test_a_limit_in_flash_is_lifted_after_a_crash_though_its_allowance_is_spent(bench, kind):
    rig, fake = worn(bench, kind)
    for limit_kw in 20, 5, 10:
        rig.poll(pv={"limit_kw": limit_kw})
    assert (fake.holding[1], list(rig.alarms)) == (50, ["write_rationed"])
    for _ in range(3):
        rig.restart()
        rig.poll(pv={"limit_kw": 60})
    assert (fake.holding[1], fake.flash.total()) == (600, 3)


def test_a_step_waits_before_the_next(bench):
    fake, times = Registers({0: 0}), []
    fake.add(1, "H", None, lambda _: times.append(time.monotonic()))
    pulse = "[{address: 1, value: 1, wait_seconds: 0.1}, {address: 1, value: 0}]"
    rig = bench(fake, diesel=at(fake, f"points: {{{POWER}, run: {{write: {pulse}}}}}"))
    rig.poll(diesel={"run": 1})
    assert times[1] - times[0] >= 0.1


@pytest.mark.parametrize(("given", "used"), [(6, [6]), (16, [16]), (None, [16, 6])])
def test_the_write_function_can_be_chosen(bench, given, used):
    fake = Registers({0: 0, 1: 0})
    fake.functions, link = (3, 6), {"write_function": given}
    rig = bench(fake, diesel=at(fake, f"points: {{{POWER}, run: {{address: 1}}}}", modbus=link))
    rig.poll(diesel={"run": 1})
    assert [each.function for each in fake.writes] == used
    assert ("write_failed" in rig.alarms) == (given == 16)


@pytest.mark.parametrize(
    ("step", "sent", "shown"),
    [
        ({}, [(16, 1, [7, 8])], "by function 16"),
        ({"write_function": 6}, [(6, 1, [7]), (6, 2, [8])], "by function 6"),
    ],
)
def test_a_list_under_function_6_says_how_it_goes(bench, step, sent, shown):
    fake = Registers({0: 0, 1: 0, 2: 0})
    points = {"power_kw": {"address": 0}, "run": {"write": {"address": 1, "value": [7, 8]} | step}}
    rig = bench(fake, diesel=at(fake, points=points, modbus={"write_function": 6}))
    rig.poll(diesel={"run": 1})
    assert [each[1:] for each in fake.writes] == sent
    found = check_points(rig.site, 0)
    assert shown in found.writes[0].write
    assert any("function 16" in each for each in found.warnings) == (not step)


def test_a_formula_can_ask_whether_newer_firmware_has_a_register(bench):
    fake = Registers({0: 5, 1: 7})
    load = """
        raw: {old: {address: 0}, new: {address: 1, optional: true, missing: 0xFFFF}}
        points: {power_kw: {value: new if known(new) else old}}"""
    rig = bench(fake, load=at(fake, load))
    assert rig.poll()["load"]["power_kw"] == 7
    fake.holding[1] = 0xFFFF
    assert rig.poll()["load"]["power_kw"] == 5
    del fake.tables[1][3][1]
    assert (rig.poll()["load"]["power_kw"], rig.alarms) == (5, {})


def test_a_value_that_has_gone_stale_is_not_one_that_the_device_lacks(bench, broker):
    fake, raw = MqttFake(broker), {"old": {"topic": "old"}, "new": {"topic": "new", "stale_seconds": 5}}
    load = {"mqtt": {}, "raw": raw, "points": {"power_kw": {"value": "new if known(new) else old"}}}
    rig = bench(fake, broker=broker, load=load)
    fake.say("old", "5")
    fake.say("new", "7")
    assert [rig.poll(seconds)["load"]["power_kw"] for seconds in (0, 6)] == [7, None]


def test_an_absent_unit_costs_only_its_own_points_and_writes(bench):
    fake = Registers({0: 3})
    points = """points: {power_kw: {address: 0}, voltage_v: {unit: 2, address: 0},
        frequency_hz: {unit: 2, address: 5}, limit_kw: {unit: 2, address: 9}}"""
    rig = bench(fake, pv=at(fake, points))
    rig.poll(pv={"limit_kw": 1})
    fake.refusals.clear()
    assert rig.poll(10, pv={"limit_kw": 1})["pv"]["power_kw"] == 3
    assert [("unit 2" in rig.alarms.pop(code)) for code in ("bad_reading", "write_failed")] == [True, True]
    assert (rig.alarms, [each.function for each in fake.refusals]) == ({}, [3, 16])  # each costs a timeout


CONTROL_WORD = """
    raw: {word: {address: 1}}
    points: {power_kw: {address: 0}, run: {write: {address: 1, value: word | 2 if run else word & ~2}}}"""


def test_one_bit_is_written_and_the_others_are_kept(bench):
    fake = Registers({0: 0, 1: 0x8001})
    rig = bench(fake, diesel=at(fake, CONTROL_WORD))
    rig.poll(diesel={"run": 1})
    assert fake.holding[1] == 0x8003
    fake.holding[1] |= 0x10
    rig.poll(diesel={"run": 0})
    assert fake.holding[1] == 0x8011


@pytest.mark.parametrize("last_run", [0, 1])
def test_bits_of_one_word_do_not_undo_each_other(bench, last_run):
    fake = Registers({0: 0, 1: 0x8000})
    steps = {
        "take_control": {"address": 1, "value": "word | 1"},
        "release": {"address": 1, "value": "word & ~1"},
    }
    rig = bench(fake, diesel=at(fake, CONTROL_WORD, **steps))
    rig.poll(diesel={"run": 1})
    assert fake.holding[1] == 0x8003
    rig.poll(diesel={"run": last_run})
    assert (rig.stop(), fake.holding[1]) == ([], 0x8000)


@pytest.mark.parametrize("name", ["dse-gencomm", "deif-agc150"])
def test_a_start_that_is_sent_once_goes_again_when_the_panel_is_back_in_auto(bench, name):
    rig, fake = BY_NAME[name].start(bench, None)
    rig.poll(diesel={"run": 1})
    fake.mode, fake.requested = "stop", False
    rig.poll(diesel={"run": 1})
    fake.mode = "auto"
    rig.poll(diesel={"run": 1})
    assert fake.requested
    fake.mode = "manual"
    rig.poll(diesel={"run": 0})
    assert not fake.requested


def test_a_fuel_gauge_on_its_own_topic_neither_silences_a_set_nor_speaks_for_it(bench, broker):
    fake = MqttFake(broker, "set/run")
    points = {"power_kw": {"topic": "kw"}, "fuel_level": {"topic": "fuel"}}
    points["run"] = {"topic": "set/run", "read_back": False}
    device = {"mqtt": {"stale_seconds": 30}, "points": points, "fuel_tank_litres": 90}
    rig = bench(fake, broker=broker, diesel=device)
    for seconds, alarms in ((20, []), (20, ["fuel_unknown"])):  # it is given its time to be heard
        fake.say("kw", "5")
        rig.settle()
        assert rig.poll(seconds)["diesel"]["power_kw"] == 5
        assert list(rig.alarms) == alarms
    rig.clock.advance(40)
    fake.say("fuel", "0.5")
    rig.settle()
    assert rig.devices.read()["diesel"]["fuel_level"].value == 0.5
    assert [fault.code for fault in rig.devices.faults()] == ["device_silent"]
    assert "diesel" in rig.devices.repeated
