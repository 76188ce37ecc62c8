"""A GX acknowledges what its inverters ignore, and many systems lack some of its services."""

from dataclasses import replace
from functools import partial

import pytest

from controller.service.commissioning import check_points
from tests.drivers.equipment.victron import GENSET, GRID, NO_SOURCE, UNUSED, VictronGx
from tests.drivers.profiles.cases import BY_NAME

both_links = pytest.mark.parametrize("gx", ["victron-gx", "victron-gx-mqtt"])
TEN_AMPS, ALL_IT_CAN = {"charge_limit_kw": 2.1}, {"charge_limit_kw": 12}


def quattro(source):
    return {"inputs": [GRID, GENSET], "limits_a": [50.0, 32.0], "source": source}


def alarms_after(rig, told, seconds=20):
    for _ in range(seconds // 2):
        rig.poll(2, battery=told)
    return rig.alarms


def failures(rig):
    return {each.point: each.note for each in check_points(rig.site, 0.5).findings if not each.ok}


@both_links
def test_the_input_limit_is_never_0_nor_over_the_sets(bench, broker, gx):
    rig, fake = BY_NAME[f"{gx}:battery"].start(bench, broker, dc_pv_w=20_000)
    rig.poll(battery={"charge_limit_kw": 0})
    assert fake.input_limit_a == fake.least_input_limit_a
    fake.dc_pv_w = 0
    rig.poll(battery=ALL_IT_CAN)
    assert fake.input_limit_a == 21
    rig.poll(battery={"charge_limit_kw": 0})
    assert fake.input_limit_a == 9.1
    fake.source = NO_SOURCE  # the next set to connect must not find a low limit
    rig.poll(battery={"charge_limit_kw": 0})
    assert fake.input_limit_a == 21


@pytest.mark.parametrize(
    ("fixed_a", "told"), [(50, ALL_IT_CAN), (50, TEN_AMPS), (21, TEN_AMPS), (16, ALL_IT_CAN)]
)
def test_a_limit_that_is_acknowledged_and_ignored_is_an_alarm(bench, fixed_a, told):
    state = {"remote_overrules": False, "limits_a": [fixed_a, None]}
    rig, fake = BY_NAME["victron-gx:battery"].start(bench, None, **state)
    assert f"input_amps = {fixed_a}," in alarms_after(rig, told)["write_ignored"]
    assert (fake.input_limit_a, fake.refusals) == (fixed_a, [])
    fake.remote_overrules = True
    assert alarms_after(rig, told, 4) == {}


def test_over_mqtt_a_limit_that_would_be_ignored_is_known_before_it_is_sent(bench, broker):
    rig, _ = BY_NAME["victron-gx-mqtt:battery"].start(bench, broker, remote_overrules=False)
    rig.poll()
    assert "Overruled by remote" in rig.alarms["write_failed"]
    assert "Overruled by remote" in failures(rig)["charge_limit_kw"]


@both_links
def test_a_limit_that_never_reaches_the_inverter_is_an_alarm(bench, broker, gx):
    rig, _ = BY_NAME[f"{gx}:battery"].start(bench, broker, lag_seconds=1e9)
    assert "32, where 10 was sent" in alarms_after(rig, TEN_AMPS)["write_ignored"]


@both_links
def test_a_limit_that_the_inverter_raises_to_its_minimum_is_no_fault(bench, broker, gx):
    rig, fake = BY_NAME[f"{gx}:battery"].start(bench, broker, least_input_limit_a=13.4)
    assert (alarms_after(rig, TEN_AMPS), fake.input_limit_a) == ({}, 13.4)


@both_links
def test_an_inverter_that_lags_a_rising_limit_is_no_fault(bench, broker, gx):
    rig, fake = BY_NAME[f"{gx}:battery"].start(bench, broker, lag_seconds=3, dc_pv_w=5000)
    for second in range(20):
        rig.poll(battery={"charge_limit_kw": 2.5 + 0.5 * second})
        assert rig.alarms == {}
    assert 17 < fake.input_limit_a < 19


@both_links
def test_a_quattros_grid_input_is_never_given_the_sets_limit(bench, broker, gx):
    rig, fake = BY_NAME[f"{gx}:battery"].start(bench, broker, **quattro(GRID))
    for fake.source in GRID, NO_SOURCE, GENSET:
        assert (alarms_after(rig, TEN_AMPS, 14), fake.limits_a[0]) == ({}, 50)
    assert fake.limits_a == [50, 10]
    fake.source = GRID
    rig.poll(battery=TEN_AMPS)
    assert rig.stop() == []
    assert fake.limits_a == [50, 21 if "mqtt" in gx else 10]  # Modbus reaches only the active input


@both_links
def test_a_set_that_the_gx_takes_for_a_grid_is_an_alarm(bench, broker, gx):
    rig, fake = BY_NAME[f"{gx}:battery"].start(bench, broker, inputs=[GRID, UNUSED], source=GRID)
    assert "Generator" in alarms_after(rig, TEN_AMPS, 2)["write_failed"]
    assert fake.limits_a == [32, None]


def test_old_firmware_is_limited_unless_the_grid_is_active(bench):
    case = replace(BY_NAME["victron-gx:battery"], fake=partial(VictronGx, old_firmware=True))
    rig, fake = case.start(bench, None, **quattro(GRID))
    for fake.source in GRID, GENSET:
        assert alarms_after(rig, TEN_AMPS, 4) == {}
    assert fake.limits_a == [50, 10]


@both_links
def test_with_no_bms_or_monitor_the_charge_is_still_read(bench, broker, gx):
    rig, fake = BY_NAME[f"{gx}:battery"].start(bench, broker, gone={"battery"}, inverter_monitor=True)
    found = rig.poll(battery=TEN_AMPS)["battery"]
    assert (found["soc"], found["power_kw"], found["fault"], fake.input_limit_a) == (0.64, -2.6, 0, 10)
    if gx == "victron-gx":
        assert (found["max_charge_kw"], list(rig.alarms)) == (None, ["bad_reading"])
        assert "battery_unit" in rig.alarms["bad_reading"]
    fake.gone = set()
    assert (rig.poll()["battery"]["max_charge_kw"], rig.alarms) == (5.2, {})


def test_a_system_with_no_bms_has_no_alarm_once_its_limits_are_removed(bench):
    keys = {"points": {"max_charge_kw": None, "max_discharge_kw": None}}
    case = replace(BY_NAME["victron-gx:battery-read-only"], keys=keys)
    rig, _ = case.start(bench, None, gone={"battery"}, inverter_monitor=True)
    assert (rig.poll()["battery"]["soc"], rig.alarms) == (0.64, {})


@both_links
@pytest.mark.parametrize(("part", "lost"), [("load", "voltage_v"), ("battery", "fault")])
def test_a_multi_rs_is_named_as_not_covered(bench, broker, gx, part, lost):
    rig, _ = (case := BY_NAME[f"{gx}:{part}"]).start(bench, broker, gone={"vebus"})
    assert rig.poll(battery=TEN_AMPS)[part] == pytest.approx(case.reads | {lost: None})
    assert "device_silent" not in rig.alarms
    assert "Multi RS is not covered" in failures(rig)[lost]


@pytest.mark.parametrize("old", [False, True])
def test_an_ac_pv_inverter_that_draws_a_little_reads_about_0(bench, old):
    case = replace(BY_NAME["victron-gx:pv"], fake=partial(VictronGx, old_firmware=old))
    rig, _ = case.start(bench, None, dc_pv_w=0, ac_pv_w=[-4, 0, 0])
    assert (rig.poll()["pv"], rig.alarms) == ({"power_kw": -0.004}, {})


@pytest.mark.parametrize(
    ("part", "state", "power_kw"),
    [
        ("pv", {"dc_pv_w": 0, "ac_pv_w": [40_000]}, 40),
        ("pv", {"dc_pv_w": 70_000, "ac_pv_w": []}, 70),
        ("grid", {"grid_w": [40_000]}, 40),
    ],
)
def test_a_power_too_large_for_16_bits_is_read_whole(bench, part, state, power_kw):
    assert BY_NAME[f"victron-gx:{part}"].start(bench, None, **state)[0].poll()[part]["power_kw"] == power_kw


@pytest.mark.parametrize(
    ("state", "soc"),
    [
        ({"soc": 0.3}, 0),
        ({"soc": 0.3, "gone": {"battery"}, "inverter_monitor": True}, 0),
        ({"soc": 0, "discharge_limit_a": 0}, 0),
        ({"soc": 0, "drawn_ah": 400}, 0),
        ({"soc": None}, None),
    ],
)
def test_a_flat_battery_is_told_from_one_with_no_reading(bench, state, soc):
    assert BY_NAME["victron-gx:battery"].start(bench, None, **state)[0].poll()["battery"]["soc"] == soc
