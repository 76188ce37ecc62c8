"""The planner and the hourly rule keep the guard's rules, and pay for each set's start."""

import pytest

import skerry
from tests.controller.live.rig import CELL, INVERTER, SET, STORE, SUN, rehearse
from tests.support import ELECTROLYSER, TANK, write_site

DAY = ("2025-03-03", "2025-03-04")
POLICIES = pytest.mark.parametrize("policy", ["rules", "mpc"])


def replayed(folder, assets, load, sun, policy, *changes):
    series = {"load": (load if isinstance(load, list) else [load] * 24) * 4, "sun": [sun] * 96}
    return skerry.replay(write_site(folder, assets, series), *DAY, policy=policy, changes=changes)


@POLICIES
def test_with_no_battery_a_set_forms_the_grid_in_full_sun(tmp_path, policy):
    rows = replayed(
        tmp_path, {"pv": SUN, "diesel": SET}, 60, 0.9, policy, "control.reserve={load: 0, pv: 0}"
    ).rows
    assert {(row["diesel_running"], row["diesel_kw"], row["pv_kw"]) for row in rows} == {(1, 30, 30)}


@POLICIES
@pytest.mark.parametrize(("pv_share", "sets"), [(0.8, 2), (0.3, 1)])
def test_enough_sets_are_on_line_for_a_cloud(tmp_path, policy, pv_share, sets):
    """The need is 1.25 × 120 kW, less what is left of 96 kW of sun: 131 or 83 kW."""
    assets = {"pv": SUN, "diesel": SET | {"units": 3}}
    rows = replayed(tmp_path, assets, 120, 0.8, policy, f"control.reserve.pv={pv_share}").rows
    assert {(row["diesel_running"], row["diesel_kw"]) for row in rows} == {(sets, 30 * sets)}


@POLICIES
def test_a_fuel_cell_that_cannot_form_the_grid_gives_what_the_inverter_could_not(tmp_path, policy):
    battery = INVERTER | {"unit_kwh": 20_000, "unit_kw": 60}
    cell = CELL | {"grid_forming": False, "min_load": 0.05}
    tank = STORE | {"unit_kg": 3000, "sale": {"price_per_kg": 50, "above_fill": 0.9}}
    rows = replayed(tmp_path, {"battery": battery, "cell": cell, "tank": tank}, 56, 0, policy).rows
    assert min(row["cell_kw"] for row in rows) >= 1.25 * 56 - 60 - 1e-4


@POLICIES
def test_an_electrolyser_gets_only_what_the_reserve_leaves(tmp_path, policy):
    """The inverter's 50 kW, less 1.25 × 40 kW, and with a fifth of 108 kW of sun."""
    maker = ELECTROLYSER | {"unit_kw": 60, "products": {"naocl": {"kg_per_kwh": 0.3, "price_per_kg": 1}}}
    assets = {"pv": SUN, "battery": INVERTER | {"soc_initial": 0.95}, "maker": maker, "tank": TANK}
    assert [row["maker_kw"] for row in replayed(tmp_path, assets, 40, 0.9, policy).rows] == pytest.approx(
        [-21.6] * 24
    )


@pytest.mark.parametrize("policy", ["rules", "mpc", "perfect"])
def test_each_set_pays_for_its_start(tmp_path, policy):
    load = [50] * 8 + [150] * 4 + [50] * 8 + [150] * 4
    result = replayed(tmp_path, {"diesel": SET | {"units": 2}}, load, 0, policy)
    assert (result.summary["starts"], result.summary["costs"]["starts"]) == ({"diesel": 3}, 6)


@pytest.mark.parametrize("policy", ["mpc", "perfect"])
def test_a_set_idles_through_a_short_dip_when_that_is_cheaper_than_a_start(tmp_path, policy):
    load = [150] * 12 + [70] + [150] * 11
    result = replayed(tmp_path, {"diesel": SET | {"units": 2, "start_cost": 20}}, load, 0, policy)
    assert {row["diesel_running"] for row in result.rows} == {2}


def test_the_guard_seldom_overrules_the_plan(tmp_path):
    load = [30] * 17 + [45, 70, 85, 80, 60, 40, 30]
    sun = [0] * 6 + [0.1, 0.3, 0.5, 0.7, 0.8, 0.8, 0.8, 0.8, 0.7, 0.5, 0.3, 0.1] + [0] * 6
    overruled = {}
    for planning in (True, False):
        assets = {"pv": SUN, "battery": INVERTER | {"unit_kwh": 1500}, "set": SET}
        policy, polls = [f"control.policy={'mpc' if planning else 'rules'}"], []
        rig = rehearse(tmp_path, assets, load, sun, planning=planning, poll_s=60, at="15:00", changes=policy)
        rig.observers.append(lambda rig=rig, polls=polls: polls.append(bool(rig.decision.actions)))
        rig.minutes(9 * 60)
        overruled[planning] = sum(polls)
    assert overruled[True] < 5 < 30 < overruled[False]  # minutes; the rule leaves the reserve to the guard
