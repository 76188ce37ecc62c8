"""Cycle charging, on plants small enough to follow by hand."""

import pytest

import skerry
from tests.support import BATTERY, DIESEL, ELECTROLYSER, PV, TANK, assert_physical, write_site

EMPTY = BATTERY | {"unit_kwh": 100, "soc_min": 0.2, "soc_max": 1, "soc_initial": 0.2}
EMPTY |= {"charge_efficiency": 1, "discharge_efficiency": 1}
SET = DIESEL | {"min_load": 0.25, "idle_litres_per_hour_per_kw": 0.05}
PLANT = {"pv": PV | {"unit_kw": 100}, "battery": EMPTY, "diesel": SET}


def cycled(tmp_path, load, setpoint_soc=0, sun=None, live=False, **assets):
    site = write_site(tmp_path, PLANT | assets, {"load": load, "sun": sun or [0] * len(load)})
    result = skerry.replay(site, policy="cycle-charging", setpoint_soc=setpoint_soc, live=live)
    if not live:
        assert_physical(site, result.rows)
        assert not any(column(result, "dumped_kw"))
    return result


def column(result, name):
    return [row[name] for row in result.rows]


def test_with_no_setpoint_a_set_runs_at_full_output_only_when_it_must(tmp_path):
    result = cycled(tmp_path, [8] * 5)
    assert column(result, "diesel_kw") == [20, 0, 20, 0, 0]
    assert column(result, "battery_kwh") == [32, 24, 36, 28, 20]


def test_it_keeps_running_until_the_setpoint(tmp_path):
    result = cycled(tmp_path, [8] * 8, 0.5)
    assert column(result, "diesel_kw") == [20, 20, 20, 0, 0, 0, 0, 20]
    assert column(result, "battery_kwh") == [32, 44, 56, 48, 40, 32, 24, 36]


def test_the_setpoint_keeps_no_set_running_in_its_quiet_hours(tmp_path):
    result = cycled(tmp_path, [8] * 4, 0.9, diesel=SET | {"quiet_hours": [2, 6]})
    assert column(result, "diesel_kw") == [20, 20, 0, 0]


def test_what_the_battery_cannot_take_fills_a_store_of_product(tmp_path):
    """The pump takes the 8 kW that are left, of which 1 is used. Each kWh kept is worth its fuel."""
    pump = {"type": "flexible_load", "units": 1, "unit_kw": 10, "kwh_per_day": 24, "store_kwh": 100}
    result = cycled(tmp_path, [8] * 2, battery=EMPTY | {"unit_kw": 4}, pump=pump)
    assert (column(result, "diesel_kw"), column(result, "pump_kw")) == ([20, 20], [-8, -8])
    assert result.summary["stores"]["pump"]["credit"] == 2 * 7 * 0.25


def test_only_the_sets_that_must_run_do_so(tmp_path):
    result = cycled(tmp_path, [28, 8, 8], 0.9, diesel=SET | {"units": 3})
    assert column(result, "diesel_running") == [2, 1, 1]
    assert column(result, "diesel_kw") == [40, 20, 20]


def test_it_gives_only_what_the_battery_can_take(tmp_path):
    result = cycled(tmp_path, [8] * 3, 1, battery=EMPTY | {"unit_kw": 10, "unit_kwh": 20})
    assert column(result, "diesel_kw") == [18, 14, 0]  # 10 kW, then the last 6 of its 16 kWh


def test_it_gives_way_to_the_sun(tmp_path):
    """The battery takes 30 kW. Sun leaves it room for 8, and then for less than the set's minimum of 5."""
    result = cycled(tmp_path, [8] * 3, 1, sun=[0, 0.3, 0.36])
    assert column(result, "diesel_kw") == [20, 8, 0]
    assert result.summary["curtailed_kwh"] == 0


def test_a_set_that_holds_the_reserve_charges_too(tmp_path):
    """The battery has the energy and the power for 8 kW, but not for the reserve on top."""
    result = cycled(tmp_path, [8] * 2, battery=EMPTY | {"unit_kw": 8, "soc_initial": 0.5})
    assert column(result, "diesel_kw") == [16, 16]


@pytest.mark.parametrize(("price_per_kg", "drawn_kw"), [(2, 0), (100, -8)])
def test_fuel_is_burnt_for_a_product_only_if_that_pays(tmp_path, price_per_kg, drawn_kw):
    result = cycled(
        tmp_path,
        [8] * 2,
        battery=EMPTY | {"unit_kw": 4},
        electrolyser=ELECTROLYSER | {"products": {}},
        tank=TANK | {"sale": {"price_per_kg": price_per_kg}},
    )
    assert (result.rows[0]["electrolyser_kw"], result.rows[0]["diesel_kw"]) == (drawn_kw, 12 - drawn_kw)


def test_the_cheapest_setpoint_is_kept(tmp_path):
    """Starts are dear, and only a full battery lasts out the window after one."""
    summary = cycled(tmp_path, [10] * 16, None, diesel=SET | {"start_cost": 50}).summary
    assert [each["setpoint_soc"] for each in summary["setpoints_tried"]] == [0, 0.28, 0.4, 0.6, 0.8, 1]
    assert (summary["setpoint_soc"], summary["starts"]) == (1, {"diesel": 1})
    assert summary["operating_cost"] == 50 + 8 * (20 * 0.25 + 20 * 0.05)


@pytest.mark.parametrize(("setpoint_soc", "top_kwh"), [(0, 30), (0.4, 40)])
def test_live_it_runs_at_full_output_and_stops_once(tmp_path, setpoint_soc, top_kwh):
    """With no setpoint it stops once the battery holds a step's 8 kWh, beyond its floor and buffer."""
    summary = cycled(tmp_path, [8] * 2, setpoint_soc, live=True).summary
    hours = (top_kwh - 20) / 12
    assert summary["running_hours"]["diesel"] == pytest.approx(hours, abs=0.2)
    assert summary["fuel_litres"] == pytest.approx(6 * summary["running_hours"]["diesel"], rel=0.05)
    assert summary["live"]["dark_seconds"] == 0


def test_with_no_sets_it_is_the_rule_and_says_so(tmp_path):
    site = write_site(tmp_path, {"pv": PV, "battery": BATTERY})
    summary = skerry.replay(site, end="2025-03-03", policy="cycle-charging").summary
    assert summary["costs"] == summary["baselines"]["rules"]["costs"]
    assert "no generator" in summary["notes"][-1]


@pytest.mark.parametrize(
    ("policy", "setpoint_soc", "message"),
    [
        ("cycle-charging", 80, "must be a fraction"),
        ("cycle-charging", float("nan"), "must be a fraction"),
        ("mpc", 0.95, "at most soc_max, 0.9"),
        ("rules", 0.5, "which --policy rules leaves out"),
    ],
)
def test_a_setpoint_that_cannot_be_used_is_refused(tmp_path, policy, setpoint_soc, message):
    site = write_site(tmp_path, {"battery": BATTERY, "diesel": DIESEL})
    with pytest.raises(skerry.InputError, match=message):
        skerry.replay(site, policy=policy, setpoint_soc=setpoint_soc)
