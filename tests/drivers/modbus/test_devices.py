"""Devices that fail as they do in the field, over TCP and over RTU through socat."""

import errno
import os
from contextlib import closing

import pytest

from drivers.devices import Devices
from drivers.faults import SilentError
from drivers.modbus.client import ModbusConnection
from drivers.readings import values_of
from plant.config.links import ModbusLink
from plant.errors import InputError
from plant.inputs.site_file import read_site
from tests.drivers.modbus.fakes import Bus, Unit
from tests.stepped_clock import SteppedClock
from tests.support import BATTERY, DIESEL, write_site

METER = {"power_kw": {"address": 0, "type": "int16", "scale": 0.1}}
SET = METER | {"setpoint_kw": {"address": 1, "type": "int16", "scale": 0.1}}
LEVEL = METER | {"soc": {"address": 1, "scale": 0.001}}


class Bench:
    """A load meter at unit 1, a battery at 2 and a generator at 3."""

    def __init__(self, folder, cleanup, serial=False, timeout=0.4, **changed):
        self.units = {number: Unit({0: 100, 1: 500 * (number == 2)}) for number in (1, 2, 3)}
        self.meter, self.battery, self.diesel = self.units.values()
        bus = cleanup.enter_context(closing(Bus(self.units, folder if serial else None)))
        devices = {
            "load": {"points": METER},
            "battery": {"points": LEVEL},
            "diesel": {"points": SET},
        } | changed
        for number, device in enumerate(devices.values(), 1):
            device["modbus"] = bus.link | {"unit": number, "timeout_seconds": timeout}
        path = write_site(
            folder, {"battery": BATTERY, "diesel": DIESEL}, gateway={"id": "t", "devices": devices}
        )
        self.clock = SteppedClock(0)
        self.devices = Devices(read_site(path).site, None, self.clock.monotonic)
        cleanup.callback(self.devices.close, {})

    def poll(self, seconds=1, **writes):
        self.clock.advance(seconds)
        self.readings = self.devices.read(patience_s=20)
        self.devices.write({"diesel": writes} if writes else None)
        self.devices.wait_until_idle()
        self.alarms = {(code, device): text for code, device, text in self.devices.faults()}
        return values_of(self.readings)


both_ways = pytest.mark.parametrize("serial", [False, True], ids=["tcp", "rtu"])


@both_ways
def test_all_four_tables_are_read_and_written(tmp_path, cleanup, serial):
    points = {
        "power_kw": {"address": 4, "table": "input", "type": "float32", "word_order": "little"},
        "energy_kwh": {"address": 6, "table": "input", "type": "uint64"},
        "temperature_c": {"address": 0, "offset": -40},
        "fault": {"address": 9, "table": "discrete"},
        "setpoint_kw": {"address": 1, "scale": 0.1},
        "run": {"address": 3, "table": "coil"},
        "heartbeat": {"address": 2},
    }
    bench = Bench(tmp_path, cleanup, serial, diesel={"points": points})
    diesel = bench.diesel
    diesel.input, diesel.discrete, diesel.coil = {4: 0, 5: 0x4020, 6: 0, 7: 0, 8: 1, 9: 2}, {9: 1}, {3: 0}
    diesel.holding[2] = 0
    bench.poll(setpoint_kw=7.5, run=1)
    assert diesel.writes == [(1, [75]), (3, [1]), (2, [2])]
    requests = diesel.requests
    assert bench.poll()["diesel"] == {
        **{"power_kw": 2.5, "energy_kwh": 65538, "temperature_c": 60, "fault": 1},
        **{"setpoint_kw": 7.5, "run": 1},
    }
    assert diesel.requests - requests == 4  # one for each table
    assert not bench.alarms


def test_the_wrong_word_order_is_named_and_the_value_unused(tmp_path, cleanup):
    bench = Bench(
        tmp_path, cleanup, load={"points": {"power_kw": {"address": 0, "type": "uint32", "scale": 0.1}}}
    )
    bench.meter.holding = {0: 177, 1: 0}
    assert bench.poll()["load"] == {"power_kw": None}
    assert bench.readings["load"]["power_kw"].quality == "bad"
    assert (
        "word order may be wrong: with word_order: little it is 17.7" in bench.alarms["bad_reading", "load"]
    )


def test_a_power_just_beyond_belief_may_be_an_overload_and_one_far_beyond_is_not(tmp_path, cleanup):
    bench = Bench(tmp_path, cleanup, load={"points": {"power_kw": {"address": 0, "max": 100}}})
    for power_kw, overload in ((110, True), (9000, False)):
        bench.meter.holding = {0: power_kw}
        bench.poll()
        assert ("may be overloaded" in bench.alarms["bad_reading", "load"]) == overload


def test_one_wrong_address_leaves_its_neighbours_readable(tmp_path, cleanup):
    bench = Bench(tmp_path, cleanup)
    del bench.battery.holding[1]
    assert bench.poll()["battery"] == {"power_kw": 10, "soc": None}
    assert "illegal address" in bench.alarms["bad_reading", "battery"]


@both_ways
def test_a_late_reply_is_never_taken_for_the_next_answer(tmp_path, cleanup, serial):
    unit = Unit({0: 111, 1: 0, 2: 0, 5: 555}, late=True)
    bus = cleanup.enter_context(closing(Bus({1: unit}, tmp_path if serial else None)))
    link = ModbusLink(**bus.link, timeout_seconds=0.4)
    connection = cleanup.enter_context(closing(ModbusConnection(link)))
    with pytest.raises(SilentError, match="no answer"):
        connection.read(link, "holding", 0, 1)
    answers = []
    for _ in range(6):  # the same unit, function and length as the reply that is still to come
        try:
            answers += connection.read(link, "holding", 5, 1)
        except SilentError:
            continue
    assert set(answers) == {555}
    assert len(answers) >= 3


@both_ways
def test_one_silent_device_backs_off_and_the_others_stay_fresh(tmp_path, cleanup, serial):
    bench = Bench(tmp_path, cleanup, serial, timeout=0.25)
    bench.poll()
    bench.battery.silent, bench.battery.requests = True, 0
    for second in range(20):
        bench.meter.holding[0] = second
        values = bench.poll(setpoint_kw=second)
        assert values["load"]["power_kw"] == pytest.approx(second / 10)
        assert bench.diesel.holding[1] == 10 * second
    assert bench.battery.requests <= 6
    assert bench.readings["battery"]["soc"] == (None, 20, "stale", "")
    assert list(bench.alarms) == [("device_silent", "battery")]
    bench.battery.silent, cause = False, bench.alarms
    bench.poll(10)
    assert bench.alarms == cause  # it answered after this poll's readings, which is no new cause
    assert bench.poll()["battery"]["soc"] == 0.5
    assert not bench.alarms


def test_a_setpoint_that_reverts_after_60_s_is_refreshed_and_read_back(tmp_path, cleanup):
    bench, written_at, seen = Bench(tmp_path, cleanup), 0, 0
    for second in range(200):
        if second - written_at >= 60:
            bench.diesel.holding[1] = 0
        assert bench.poll(setpoint_kw=8)["diesel"]["setpoint_kw"] == (8 if second else 0)
        if len(bench.diesel.writes) > seen:
            written_at, seen = second, len(bench.diesel.writes)
    assert seen == 40
    bench.diesel.holding[1] = 0  # it has restarted
    bench.poll(0.1, setpoint_kw=8)
    assert bench.diesel.holding[1] == 80


def test_a_write_that_does_not_take_is_an_alarm(tmp_path, cleanup):
    bench = Bench(tmp_path, cleanup)
    bench.diesel.deaf = True
    for _ in range(5):
        bench.poll(3, setpoint_kw=8)
    bench.poll(3, setpoint_kw=8)
    assert bench.alarms == {("write_ignored", "diesel"): "setpoint_kw was set to 8 but reads back 0"}


def test_a_setting_in_eeprom_is_written_only_on_change(tmp_path, cleanup):
    profile = "format: 1\ndescription: x\npoints:\n  power_kw: {address: 0, scale: 0.1}\n"
    (tmp_path / "set.yaml").write_text(
        profile + "  setpoint_kw: {address: 1, scale: 0.1, storage: persistent}"
    )
    bench = Bench(tmp_path, cleanup, diesel={"profile": "set.yaml"})
    bench.diesel.holding[1] = 80
    for power_kw in [8] * 20 + [12, 12.1, 11.9] * 10:
        bench.poll(60, setpoint_kw=power_kw)
    assert bench.diesel.writes == [(1, [120])]
    for power_kw in [5, 15] * 50:
        bench.poll(setpoint_kw=power_kw)
    assert len(bench.diesel.writes) <= 26
    assert ("write_rationed", "diesel") in bench.alarms
    bench.poll(setpoint_kw=0)
    assert bench.diesel.holding[1] == 0


@pytest.mark.parametrize(
    ("code", "cause"),
    [(None, "no such port"), (errno.EACCES, "dialout"), (errno.EPERM, "DeviceAllow=.*ttymxc0 rw")],
)
def test_a_serial_port_that_will_not_open_says_why(tmp_path, monkeypatch, code, cause):
    """The kernel gives EACCES for a file's mode, and EPERM for a control group's device policy."""

    def refuse(*_):
        raise OSError(code, os.strerror(code))

    link = ModbusLink(serial=str(tmp_path / "ttymxc0"))
    with monkeypatch.context() as kernel, pytest.raises(SilentError, match=f"cannot open .*{cause}"):
        if code:
            kernel.setattr(os, "open", refuse)
        ModbusConnection(link).read(link, "holding", 0, 1)


def test_a_device_without_function_16_is_written_with_6(tmp_path, cleanup):
    bench = Bench(tmp_path, cleanup)
    bench.diesel.functions = (3, 6)
    bench.poll(setpoint_kw=3)
    assert bench.diesel.holding[1] == 30
    assert not bench.alarms


@pytest.mark.parametrize(("wanted", "raw"), [(1e9, 6), (20, 6), (-5, 0), (float("nan"), 0)])
def test_nothing_beyond_the_rating_reaches_the_wire(tmp_path, cleanup, wanted, raw):
    bench = Bench(tmp_path, cleanup, diesel={"points": METER | {"setpoint_kw": {"address": 1, "scale": 3}}})
    bench.poll(setpoint_kw=wanted)
    assert bench.diesel.writes == [(1, [raw])]


@pytest.mark.parametrize(("profile", "address"), [("eastron-sdm630", 52), ("eastron-sdm230", 12)])
def test_bundled_profiles(tmp_path, cleanup, profile, address):
    meter = {"profile": profile, "points": {"voltage_v": None, "power_kw": {"scale": -0.001}}}
    bench = Bench(tmp_path, cleanup, load=meter)
    bench.meter.input = {address: 0xC643, address + 1: 0x5000, 70: 0x4248, 71: 0}
    assert bench.poll()["load"] == {"power_kw": 12.5, "frequency_hz": 50}


@pytest.mark.parametrize(
    ("diesel", "message"),
    [
        ({"profile": "eastron-sdm63"}, "did you mean 'eastron-sdm630'"),
        ({"profile": "absent.yaml"}, "absent.yaml"),
        ({}, "list the points, or give a profile"),
        ({"points": METER}, "setpoint_kw: is missing"),
        ({"points": SET | {"run": {"address": 0, "table": "discrete"}}}, "holding register or a coil"),
        ({"points": SET | {"fault": {"address": 0, "table": "coil", "type": "int16"}}}, "single bits"),
        ({"points": SET | {"fault": {"address": 1}}}, "register 1 is already"),
        ({"points": SET | {"heartbeat": {"address": 5, "storage": "persistent"}}}, "cannot be persistent"),
        ({"profile": "sunspec", "points": {"power_kw": {"address": 3}}}, "is discovered"),
        ({"points": SET | {"fuel_level": {"address": 5}}}, "fuel_tank_litres: is missing"),
        ({"profile": "dse-gencomm", "points": {"fuel_level": {"scale": 0.1}}}, "needs the size of the tank"),
        ({"profile": "deif-agc150", "fuel_tank_litres": 90}, "fuel_level: is missing"),
    ],
)
def test_a_wrong_device_is_explained(tmp_path, cleanup, diesel, message):
    with pytest.raises(InputError, match=message):
        Bench(tmp_path, cleanup, diesel=diesel)
