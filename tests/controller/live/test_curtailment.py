"""A PV limit bites at once, and other equipment takes its time. A weak battery cannot bridge the two."""

from tests.controller.live.rig import CELL, INVERTER, STORE, SUN, rehearse
from tests.support import ELECTROLYSER

PRODUCT = {"kg_per_kwh": 0.3, "price_per_kg": 1, "max_kg_per_day": 1000}
FULL_AT_NOON = {
    "pv": SUN,
    "battery": INVERTER | {"soc_initial": INVERTER["soc_max"]},
    "electrolyser": ELECTROLYSER | {"unit_kw": 40, "start_seconds": 60, "products": {"naocl": PRODUCT}},
    "tank": STORE,
}
WITH_LIMITS = {"battery": ["soc", "power_kw", "charge_limit_kw", "max_charge_kw", "max_discharge_kw"]}


def electrolyser_at_full_power(tmp_path, planning):
    rig = rehearse(tmp_path, FULL_AT_NOON, 6, 0.9, planning=planning, points=WITH_LIMITS)
    assert rig.minutes(5).column("electrolyser_kw")[-1] < -39
    return rig


def test_the_sun_is_not_turned_down_before_a_slow_load_has_fallen(tmp_path, planning):
    rig = electrolyser_at_full_power(tmp_path, planning)
    rig.machine("electrolyser").ramp_kw_per_s = 0.4
    rig.upset(derated={"battery": 0.05})
    after = rig.minutes(5)
    assert (rig.bus.dark_s, rig.parts.batteries["battery"].trips) == (0, 0)
    assert -20 < after.column("electrolyser_kw")[-1] < -10
    assert rig.plant.held["pv"]["limit_kw"] < 6 + 20  # the limit follows it down


def test_the_sun_is_let_through_as_a_supplier_stops(tmp_path, planning):
    assets = FULL_AT_NOON | {"set": CELL | {"start_seconds": 10, "min_load": 0.25}}
    rig = rehearse(tmp_path, assets, 6, 0.9, planning=planning, points=WITH_LIMITS)
    rig.minutes(5)
    rig.overrides_kw = {"set": 25.0, "electrolyser": -40.0}
    assert rig.minutes(2).column("set_kw")[-1] == 25
    rig.upset(derated={"battery": 0.05})
    rig.minutes(1)
    rig.retiring = {"set"}
    assert rig.minutes(3).column("set_kw")[-1] == 0
    assert (rig.bus.dark_s, rig.parts.batteries["battery"].trips) == (0, 0)


def test_the_guard_says_that_it_has_turned_a_load_down(tmp_path, planning):
    rig = electrolyser_at_full_power(tmp_path, planning)
    assert not rig.decision.actions
    rig.upset(derated={"battery": 0.05})
    assert -20 < rig.minutes(5).column("electrolyser_kw")[-1] < -10
    assert [action[:3] for action in rig.decision.actions] == [(2, "electrolyser", "is turned down")]
