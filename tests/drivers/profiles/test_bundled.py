"""Each bundled profile against a fake that was written apart from it."""

import math
from dataclasses import replace

import pytest

from plant.config.profiles.profile import Profile, bundled_profiles
from tests.drivers.equipment.gensets import TRIP, WARNING
from tests.drivers.equipment.victron import FAULT, NO_SOURCE
from tests.drivers.profiles.cases import BY_NAME, CASES

SETS = ["dse-gencomm", "comap-intelilite4", "deif-agc150"]
GXS = ["victron-gx", "victron-gx-mqtt"]


# These parts are aliases of the generator's.
ALIKE = [
    f"{make}-relay:{part}"
    for make in ("shelly", "tasmota", "modbus")
    for part in ("fuel_cell", "electrolyser")
]


def near(values):
    return pytest.approx(values, abs=2e-3)


def test_every_bundled_part_has_a_case_and_each_that_writes_is_commanded():
    """An ADLC group's relay is tested with the code that switches it."""
    parts = {
        (name, part): bool(each.written)
        for name, path in bundled_profiles().items()
        for part, each in Profile(path).parts.items()
        if part != "relay"
    }
    assert {(case.profile, case.part): bool(case.told) for case in CASES} == parts


@pytest.mark.parametrize("case", CASES, ids=str)
def test_it_is_read_commanded_and_released(bench, broker, case):
    rig, fake = case.start(bench, broker)
    assert rig.poll(0)[case.device] == near(case.reads)
    assert not getattr(fake, "writes", [])
    if case.told:
        for _ in range(4):  # long enough for an ignored write to be an alarm
            rig.poll(5, **{case.device: case.told})
            assert case.effect(fake) == case.effects[0]
    assert rig.alarms == {}
    assert rig.stop() == []
    assert not case.told or case.effect(fake) == case.effects[1]
    assert not getattr(fake, "refusals", [])


STATES = [
    *((f"{gx}:battery", {"state": FAULT}, {"fault": 1}) for gx in GXS),
    *((f"{gx}:battery", {"battery_w": -41_600, "battery_v": 416}, {"power_kw": None}) for gx in GXS),
    *((f"{gx}:battery", {"battery_w": 41_600}, {"power_kw": -41.6}) for gx in GXS),
    *((f"{gx}:battery", {"gone": {"battery"}}, {"soc": None, "power_kw": None}) for gx in GXS),
    *((f"{gx}:battery", {"soc": None}, {"soc": None, "power_kw": -2.6}) for gx in GXS),
    *((f"{gx}:battery", {"charge_limit_a": 0}, {"max_charge_kw": 0}) for gx in GXS),
    *(
        (f"{gx}:battery", {"charge_limit_a": 0, "discharge_limit_a": 0}, {"max_discharge_kw": 0})
        for gx in GXS
    ),
    *(
        (
            f"{gx}:battery",
            dict.fromkeys(("charge_limit_a", "discharge_limit_a", "bms_v")),
            {"max_charge_kw": 12},
        )
        for gx in GXS
    ),
    ("victron-gx:battery", {"bms_v": None}, {"max_charge_kw": 5.2, "max_discharge_kw": 7.8}),
    *((f"{gx}:load", {"load_w": [800]}, {"power_kw": 0.8}) for gx in GXS),
    *((f"{gx}:pv", {"dc_pv_w": None, "ac_pv_w": []}, {"power_kw": 0}) for gx in GXS),
    *((f"{gx}:pv", {"ac_pv_on_input_w": [400, 500]}, {"power_kw": 3}) for gx in GXS),
    *((f"{gx}:grid", {"source": NO_SOURCE, "grid_w": []}, {"power_kw": 0, "connected": 0}) for gx in GXS),
    *((name, {"mode": mode}, {"auto": 0}) for name in SETS for mode in ("stop", "manual")),
    *((name, {"tripped": True}, {"fault": 1}) for name in SETS[:2]),
    *((name, {"warning": True}, {"fault": 0}) for name in SETS[:2]),
    *((name, {"power_w": None}, {"power_kw": None}) for name in SETS[:2]),
    *(("dse-gencomm", {"sentinels": {1536: n}}, {"power_kw": None}) for n in (3, 7)),
    ("dse-gencomm", {"power_w": -1}, {"power_kw": -0.001}),
    ("dse-gencomm", {"mode": "auto with manual restore"}, {"auto": 1}),
    *(
        ("dse-gencomm", {"alarms": {79: code}}, {"fault": int(code != WARNING)})
        for code in (WARNING, TRIP, 5)
    ),
    ("enapter-el:electrolyser", {"errors": [0x1114]}, {"fault": 1}),
    ("enapter-el:electrolyser", {"warnings": [0x360A]}, {"fault": 0}),
    ("enapter-el:electrolyser", {"full": True, "output_percent": 0}, {"fault": 0, "power_kw": 0}),
    ("sma-sunny-island:battery", {"fault": True}, {"fault": 1}),
    ("sma-sunny-island:battery", {"soc": None, "own_w": None}, {"soc": None, "power_kw": None}),
    ("sma-sunny-island:load", {"load_w": None}, {"power_kw": None}),
    ("huawei-sun2000:battery", {"soc": None, "own_w": None}, {"soc": None, "power_kw": None}),
    ("huawei-sun2000:battery", {"battery_rated_w": None}, {"max_charge_kw": None, "max_discharge_kw": None}),
    ("huawei-sun2000:load", {"meter_w": None}, {"power_kw": None}),
    ("huawei-sun2000:pv", {"sun_w": None}, {"power_kw": None}),
    *((f"deye-{n}p:battery", {"faults": [0, 8, 0, 0]}, {"fault": 1}) for n in (1, 3)),
    ("studer-xcom485i:battery", {"soc": None}, {"soc": None, "power_kw": -1}),
    # A meter that is wired with no neutral has no such voltage, and its bus is not dead.
    ("schneider-iem3000", {"volts": None}, {"voltage_v": None, "power_kw": 7.5005}),
]


@pytest.mark.parametrize(("name", "state", "reads"), STATES, ids=lambda each: str(each)[:40])
def test_faults_modes_and_sentinels(bench, broker, name, state, reads):
    case = BY_NAME[name]
    found = case.start(bench, broker, **state)[0].poll(0)[case.device]
    assert {label: found[label] for label in reads} == near(reads)


@pytest.mark.parametrize(("name", "no_sender"), [(SETS[0], 0xFFFF), (SETS[1], 0x8000)])
def test_a_sets_fuel_gauge_is_read_once_its_tank_has_a_size(bench, name, no_sender):
    rig, fake = replace(BY_NAME[name], keys={"fuel_tank_litres": 200}).start(bench, None, fuel_percent=37)
    assert rig.poll(0)["diesel"]["fuel_level"] == 0.37
    fake.fuel_percent = no_sender
    assert rig.poll()["diesel"]["fuel_level"] is None
    assert rig.alarms == {"fuel_unknown": "it gives no fuel level"}


@pytest.mark.parametrize("name", SETS)
def test_a_set_starts_carries_load_and_stops(bench, name):
    rig, fake = BY_NAME[name].start(bench, None, state="stopped", requested=False)
    powers = [rig.poll(60, diesel={"run": run})["diesel"]["power_kw"] for run in (0, 1, 1, 1, 0, 0)]
    assert (powers, fake.starts, fake.state, fake.refusals) == ([0, 0, 9, 9, 9, 0], 1, "stopped", [])


@pytest.mark.parametrize("name", ["sma-sunny-island:battery", "huawei-sun2000:battery"])
def test_a_setpoint_stands_while_it_is_refreshed_and_lapses_if_the_gateway_dies(bench, name):
    case = BY_NAME[name]
    rig, fake = case.start(bench, None)
    for _ in range(30):
        rig.poll(10, battery=case.told)
        assert case.effect(fake) == case.effects[0]
    fake.advance(121)
    assert case.effect(fake) == case.effects[1]


def test_a_huawei_is_held_still_and_never_asked_for_more_than_it_takes(bench):
    rig, fake = BY_NAME["huawei-sun2000:battery"].start(bench, None)
    for setpoint_kw, charging_w in (-12, 5000), (12, -5000), (0, 0), (-1, 1000):
        rig.poll(battery={"setpoint_kw": setpoint_kw})
        assert (fake.battery_w, fake.refusals) == (charging_w, [])


def moving(case, step):
    """Anywhere in its range, and often at either end."""
    share = min(max(0.5 + 0.7 * math.sin(step * 0.9), 0), 1)
    if "run" in case.told:
        return {"run": float(share > 0), "setpoint_kw": -2.4 * share}
    return {label: 12 * share if "limit" in label else 24 * share - 12 for label in case.told}


@pytest.mark.parametrize("case", [case for case in CASES if case.told and str(case) not in ALIKE], ids=str)
def test_a_day_of_moving_orders_spares_the_flash(bench, broker, case):
    rig, fake = case.start(bench, broker)
    rig.poll()
    seen, switched, on, saves = set(), 0, case.effect(fake), getattr(fake, "flash_saves", 0)
    for step in range(144):
        fake.battery_v = 52 + math.sin(step)
        rig.poll(600, **{case.device: moving(case, step)})
        seen.add(str(case.effect(fake)))
        switched, on = switched + (case.effect(fake) != on), case.effect(fake)
    assert rig.stop() == []
    assert len(seen) > 1
    assert not getattr(fake, "refusals", [])
    if case.profile == "tasmota-relay":  # it saves its state, but a repeated order must cost nothing
        assert fake.flash_saves - saves <= switched
    elif case.profile.startswith("deye"):  # a day's share of 10,000 in hand, one earned, and the way back
        assert len(fake.flash) == 1
        assert 2 <= fake.flash.total() <= 2 * 10_000 / 3652.5 + 1
    else:
        assert not getattr(fake, "flash", None)
