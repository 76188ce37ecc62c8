"""SunSpec control of inverters that lack, refuse or dislike a part of it."""

from contextlib import closing
from dataclasses import dataclass, field

import pytest

from controller.service.commissioning import check_points
from drivers.devices import Devices
from drivers.modbus.probe import identify, parse_address
from drivers.readings import values_of
from plant.inputs.site_file import read_site
from tests.drivers.modbus.fakes import Bus, Unit
from tests.drivers.modbus.test_sunspec import dump, image
from tests.drivers.wire import Wire
from tests.stepped_clock import SteppedClock
from tests.support import PV, needs_shared, skerry, wait_for, write_site

# Offsets from the ID of model 123, as SunSpec's table gives them.
PERCENT, TIMER, RAMP, ENABLE, SCALE = 5, 7, 8, 9, 23
METER = {"power_kw": {"address": 0}}


@dataclass
class Curtailable(Unit):
    """A 50 kW inverter. Its limit lapses when the timer, which a write restarts, runs out."""

    read_only: set = field(default_factory=set)
    ignored: set = field(default_factory=set)
    now_s: float = 0
    written_s: float = 0
    latched: int | None = None  # the percentage when the enable flag was last written

    def build(self, maker=b"Acme", **controls):
        common, rating = (1, {"Mn": int.from_bytes(maker.ljust(32, b"\0"))}), (120, {"WRtg": 50_000})
        self.holding = image(common, (103, {"W": 7000}), rating, (123, {"WMaxLimPct": 100} | controls))
        self.at = max(self.holding) - 27
        assert self.holding[self.at] == 123
        return self

    def answer(self, request):
        offset = int.from_bytes(request[1:3]) - self.at
        if request[0] == 3:
            return super().answer(request)
        if offset in self.read_only:
            return bytes([request[0] | 0x80, 2])
        reply, self.written_s = request[:5] if offset in self.ignored else super().answer(request), self.now_s
        if offset == ENABLE:
            self.latched = self.holding[self.at + PERCENT]
        return reply

    def pass_time(self, seconds):
        self.now_s += seconds
        if 0 < self.holding.get(self.at + TIMER, 0) <= self.now_s - self.written_s:
            self.holding[self.at + ENABLE] = 0

    @property
    def limit_percent(self):
        return self.holding[self.at + PERCENT] if self.holding[self.at + ENABLE] else None

    def writes_to(self, offset):
        return sum(address == self.at + offset for address, _ in self.writes)


class Array:
    """An inverter at unit 2, behind the same port as a load meter."""

    def __init__(self, folder, cleanup, inverter, delay_s=0, **limit):
        self.inverter, self.clock = inverter, SteppedClock(0)
        port = cleanup.enter_context(closing(Bus({1: Unit({0: 7}), 2: inverter}))).link["port"]
        if delay_s:
            port = cleanup.enter_context(closing(Wire(port, delay_s=delay_s))).port
        link, self.address = {"host": "127.0.0.1", "port": port}, f"modbus://127.0.0.1:{port}/2"
        devices = {
            "load": {"modbus": link, "points": METER},
            "pv": {"modbus": link | {"unit": 2}, "profile": "sunspec", "points": {"limit_kw": limit}},
        }
        self.site = read_site(write_site(folder, {"pv": PV}, gateway={"id": "t", "devices": devices})).site
        self.devices = Devices(self.site, None, self.clock.monotonic)
        cleanup.callback(self.devices.close, {})

    def poll(self, limit_kw, seconds=1):
        self.clock.advance(seconds)
        readings = self.devices.read(patience_s=20)
        self.devices.write({"pv": {"limit_kw": limit_kw}})
        self.devices.wait_until_idle()
        self.alarms = {code: text for code, _, text in self.devices.faults()}
        return values_of(readings)["pv"]


@pytest.mark.parametrize("timer", [0xFFFF, 0], ids=["not implemented", "stuck at 0"])
@pytest.mark.parametrize("reaction", ["read_only", "ignored"])
def test_an_inverter_with_no_revert_timer_is_controlled_and_named(tmp_path, cleanup, timer, reaction):
    array = Array(tmp_path, cleanup, Curtailable(**{reaction: {TIMER}}).build(WMaxLimPct_RvrtTms=timer))
    array.poll(10)
    assert array.poll(10) == {"power_kw": 7, "limit_kw": 10}
    assert array.inverter.limit_percent == 20
    assert list(array.alarms) == ["no_revert_timer"]


@needs_shared
@pytest.mark.parametrize(("name", "lacks"), [("103-05", True), ("der-01", True), ("101-01", False)])
def test_the_real_dumps_that_lack_a_revert_timer(tmp_path, cleanup, name, lacks):
    array = Array(tmp_path, cleanup, Unit(dump(name)))
    assert ("limit_kw" in identify(parse_address(array.address))["no_revert_timer"]) == lacks
    assert any("no revert timer" in each for each in check_points(array.site, 0).warnings) == lacks
    assert not array.inverter.writes
    array.poll(1)
    assert array.poll(1)["limit_kw"] == pytest.approx(1, abs=0.05)
    assert ("no_revert_timer" in array.alarms) == lacks


def test_probe_and_check_say_that_there_is_no_revert_timer(tmp_path, cleanup):
    array = Array(tmp_path, cleanup, Curtailable().build(WMaxLimPct_RvrtTms=0xFFFF))
    assert "no revert timer for limit_kw" in skerry("probe", array.address).stdout
    assert "no revert timer for limit_kw" in skerry("check", array.site.file, "--live").stdout


def test_the_enable_flag_is_written_only_when_it_differs(tmp_path, cleanup):
    array = Array(tmp_path, cleanup, inverter := Curtailable().build())
    for limit_kw in [10] * 30 + [15, 20]:
        array.poll(limit_kw, seconds=5)
        inverter.pass_time(5)
        assert inverter.limit_percent == 2 * limit_kw
    assert (inverter.writes_to(ENABLE), inverter.writes_to(TIMER), array.alarms) == (1, 1, {})
    inverter.holding[inverter.at + ENABLE] = 0  # it has restarted
    array.poll(20)
    assert inverter.limit_percent == 40


def test_a_fronius_takes_up_a_new_limit_only_when_it_is_enabled_again(tmp_path, cleanup):
    array = Array(tmp_path, cleanup, inverter := Curtailable().build(b"Fronius"))
    for limit_kw in [10] * 5 + [20] * 5:
        array.poll(limit_kw, seconds=5)
        assert inverter.latched == 2 * limit_kw
    assert inverter.writes_to(ENABLE) == 2


def test_a_persistent_limit_is_in_force_throughout(tmp_path, cleanup):
    inverter = Curtailable().build(WMaxLimPct_RvrtTms=60)
    array = Array(tmp_path, cleanup, inverter, storage="persistent")
    for _ in range(120):
        array.poll(10, seconds=30)
        inverter.pass_time(30)
        assert inverter.limit_percent == 20
    assert (len(inverter.writes), array.alarms) == (3, {})
    assert any("no revert timer" in each for each in check_points(array.site, 0).warnings)


def test_a_refused_register_that_is_not_needed_costs_nothing(tmp_path, cleanup):
    array = Array(tmp_path, cleanup, inverter := Curtailable().build())
    del inverter.holding[inverter.at + RAMP]
    array.poll(10)
    assert (array.poll(10), array.alarms) == ({"power_kw": 7, "limit_kw": 10}, {})


@pytest.mark.parametrize("offset", [PERCENT, SCALE])
def test_a_refused_register_costs_only_its_point_and_is_named(tmp_path, cleanup, offset):
    array = Array(tmp_path, cleanup, inverter := Curtailable().build())
    del inverter.holding[inverter.at + offset]
    array.poll(10)
    assert array.poll(10) == {"power_kw": 7, "limit_kw": None}
    assert set(array.alarms) == {"bad_reading", "write_failed"}
    assert all(f"holding {inverter.at + offset}" in text for text in array.alarms.values())


def test_a_device_that_takes_over_half_a_second_is_read_by_default(tmp_path, cleanup):
    array = Array(tmp_path, cleanup, Unit(), delay_s=0.7)
    assert array.site.gateway.devices["pv"].modbus.timeout_seconds == 2
    assert parse_address(array.address).timeout_seconds == 2
    assert array.devices.read(patience_s=20)["load"]["power_kw"].value == 7


def test_waiting_for_a_silent_device_does_not_make_its_neighbour_stale(tmp_path, cleanup):
    array = Array(tmp_path, cleanup, inverter := Curtailable().build())
    array.poll(10)
    inverter.silent, asked = True, inverter.requests
    array.devices.read(patience_s=0.01)
    wait_for(lambda: inverter.requests > asked)
    array.clock.advance(5)  # a poll, a timeout, and that of the first retry
    assert array.devices.linked["load"].latest.readings()["power_kw"].quality == "good"
    array.devices.wait_until_idle()
    assert array.devices.linked["pv"].latest.readings()["power_kw"].quality == "stale"
