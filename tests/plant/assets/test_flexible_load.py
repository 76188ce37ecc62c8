"""A pump with a daily need and a tank: sized, planned, run by the rule, and live."""

import re

import pytest

import skerry
from plant.conditions import LOAD
from tests.controller.live.rig import INVERTER, SET, rehearse
from tests.sizing.sites import ANNUITY, choose, site_to_size, sized
from tests.support import BATTERY, DIESEL, PV, assert_physical, spells, sunshine, write_site

PUMP = {
    "type": "flexible_load",
    "units": 1,
    "unit_kw": 12,
    "kwh_per_day": 48,
    "store_kwh": 60,
    "fill_initial": 0,
}
SWITCHED = PUMP | {"min_load": 0.5, "min_up_hours": 3, "start_cost": 0.05}
NIGHT_RATE = {"type": "grid", "import_max_kw": 40, "import_price": [0.1] * 6 + [0.4] * 18}
STEADY = {"load": [10] * 24 * 10, "sun": sunshine(10, clearness=[0.9])}
WINDOW = ("2025-03-08", "2025-03-10")


def assert_water_adds_up(rows, pump):
    level_kwh = pump["fill_initial"] * pump["store_kwh"]
    for row in rows:
        taken_kw = pump["kwh_per_day"] / 24 - row["pump_unmet_kw"]
        assert row["pump_kwh"] == pytest.approx(level_kwh - row["pump_kw"] - taken_kw, abs=1e-4)
        assert row["pump_kw"] == 0 or pump.get("min_load", 0) * 12 - 1e-6 <= -row["pump_kw"] <= 12 + 1e-6
        assert 0 <= (level_kwh := row["pump_kwh"]) <= pump["store_kwh"] + 1e-5
    runs = [steps for on, steps in spells(row["pump_kw"] for row in rows)[:-1] if on]
    assert min(runs, default=99) >= pump.get("min_up_hours", 0)


@pytest.mark.parametrize("policy", ["rules", "mpc", "perfect"])
@pytest.mark.parametrize(
    "supply", [{"grid": NIGHT_RATE}, {"pv": PV, "diesel": DIESEL}], ids=["grid", "island"]
)
def test_every_policy_meets_the_need_within_the_limits(tmp_path, policy, supply):
    site = write_site(tmp_path, supply | {"pump": SWITCHED}, STEADY)
    result = skerry.replay(site, *WINDOW, policy=policy)
    assert_physical(site, result.rows)
    assert_water_adds_up(result.rows, SWITCHED)
    assert (result.summary["unmet_kwh"], result.summary["unserved_kwh"]) == (0, 0)
    pumped = {int(row["time"][11:13]) for row in result.rows[8:] if row["pump_kw"]}
    if "pv" in supply:
        assert pumped <= set(range(6, 18))
    elif policy != "rules":
        assert pumped <= set(range(6))


def test_the_rule_pumps_what_is_due_and_starts_a_set_for_it(tmp_path):
    sets = DIESEL | {"units": 2, "unit_kw": 13, "min_load": 0.2}
    site = write_site(tmp_path, {"diesel": sets, "pump": PUMP | {"fill_initial": 0.1}}, STEADY)
    rows = skerry.replay(site, *WINDOW, policy="rules").rows
    assert [(row["pump_kw"], row["diesel_running"]) for row in rows] == [(0, 1)] * 3 + [(-2, 2)] * 45


@pytest.mark.parametrize("policy", ["rules", "mpc", "perfect"])
def test_the_lights_come_first_and_what_is_unmet_is_priced_apart(tmp_path, policy):
    site = write_site(tmp_path, {"diesel": DIESEL | {"unit_kw": 11}, "pump": PUMP}, STEADY)
    summary = skerry.replay(site, "2025-03-10", policy=policy, changes=["control.reserve.load=0"]).summary
    assert (summary["unserved_kwh"], summary["unmet_kwh"]) == pytest.approx((0, 24))
    assert summary["costs"] == pytest.approx({"fuel": 0.25 * 11 * 24, "unmet_need": 0.75 * 2 * 24})


@pytest.mark.parametrize("policy", ["rules", "mpc", "perfect"])
@pytest.mark.parametrize(
    ("keys", "pumped_kwh"), [({"store_kwh": 0}, 48), ({"store_kwh": 4, "min_load": 1}, 96)]
)
def test_a_store_too_small_for_a_step_still_meets_the_need(tmp_path, policy, keys, pumped_kwh):
    """An hour's run fills the store and meets that hour's need, so it comes every third hour."""
    site = write_site(tmp_path, {"diesel": DIESEL | {"unit_kw": 40}, "pump": PUMP | keys}, STEADY)
    result = skerry.replay(site, "2025-03-10", policy=policy)
    assert result.summary["unmet_kwh"] == pytest.approx(0, abs=1e-3)
    assert -sum(row["pump_kw"] for row in result.rows) == pytest.approx(pumped_kwh, abs=1e-2)


def test_a_large_store_is_filled_by_the_sun_and_not_by_diesel(tmp_path):
    assets = {"pv": PV, "diesel": DIESEL, "pump": PUMP | {"store_kwh": 500, "fill_initial": 0.2}}
    rows = skerry.replay(write_site(tmp_path, assets, STEADY), "2025-03-10").rows
    assert rows[-1]["pump_kwh"] > 100 + 60  # far beyond what the horizon needs
    assert not any(row["pump_kw"] and row["diesel_kw"] for row in rows)


def test_a_plan_says_why(tmp_path):
    assets = {"pv": PV, "diesel": DIESEL, "pump": SWITCHED | {"fill_initial": 0.2}}
    reasons = "; ".join(
        row["reason"] for row in skerry.plan(write_site(tmp_path, assets, STEADY), "2025-03-09T04:00").rows
    )
    assert re.search(r"pump starts: there is \d+ kW more from the sun than customers need", reasons)
    assert "pump stops: its store will last" in reasons


@pytest.mark.parametrize(("capital", "units"), [(10_000, 2), (20_000, 1)])
def test_it_is_sized_for_the_need_and_for_the_cheap_hours(tmp_path, capital, units):
    """In the six cheap hours, one unit makes half of the need. A second saves 0.3 on 24 kWh a day."""
    capital *= 2
    assets = {"grid": NIGHT_RATE, "pump": choose(PUMP, 5, capital, unit_kw=4)}
    summary = sized(tmp_path, assets, STEADY).summary
    daily = 10 * (0.6 + 7.2) + (4.8 if units == 2 else 2.4 + 9.6)
    assert summary["units"]["pump"] == units
    assert summary["net_present_cost"] == pytest.approx(units * capital + ANNUITY * 365 * daily)
    assert summary["cost_of_energy"] == pytest.approx(
        (units * capital / ANNUITY / 365 + daily) / 288, rel=1e-5
    )
    assert summary["base"]["net_present_cost"] == pytest.approx(capital + ANNUITY * 365 * 12 * 7.8)


def test_a_sized_year_ends_with_the_store_that_it_began_with(tmp_path):
    pump = PUMP | {"kwh_per_day": 24, "store_kwh": 300, "min_load": 0.1}
    result = sized(tmp_path, {"pv": PV, "diesel": DIESEL, "pump": pump}, STEADY)
    assert -sum(row["pump_kw"] for row in result.rows) == pytest.approx(240, abs=1.2)
    assert result.summary["unmet_kwh"] == 0


def test_the_limit_on_unserved_energy_covers_the_need(tmp_path):
    assets = {"grid": NIGHT_RATE, "pump": choose(PUMP, 5, 100_000, unit_kw=4, unmet_cost_per_kwh=0.2)}
    free = sized(tmp_path, assets, STEADY).summary
    assert (free["units"]["pump"], free["unserved_fraction"]) == (0, pytest.approx(0.2))
    held = sized(tmp_path, assets, STEADY, "limits.max_unserved_fraction=0").summary
    assert (held["units"]["pump"], held["unmet_kwh"]) == (1, 0)


def test_it_is_bought_in_stages_too(tmp_path):
    assets = {"grid": NIGHT_RATE, "pump": choose(PUMP, 5, 20_000, unit_kw=4)}
    site = site_to_size(tmp_path, assets, STEADY, expansion={"days": 2})
    assert skerry.expand(site).summary["units"]["pump"] == 2


def test_a_need_that_it_could_never_meet_is_refused(tmp_path):
    site = write_site(tmp_path, {"pump": PUMP | {"kwh_per_day": 48_000}})
    with pytest.raises(skerry.InputError, match=r"pump\.kwh_per_day: 48000 is more than 12 kW can use"):
        skerry.plan(site, WINDOW[0])


@pytest.mark.parametrize("planning", [False, True])
@pytest.mark.parametrize("on_load_meter", [False, True])
def test_live_with_a_relay_and_no_gauge_it_is_served_and_kept_out_of_the_demand(
    tmp_path, planning, on_load_meter
):
    pump = PUMP | {"min_load": 1, "fill_initial": 0.01, "on_load_meter": on_load_meter}
    assets = {"battery": BATTERY | {"soc_initial": 0.9}, "diesel": DIESEL, "pump": pump}
    rig = rehearse(tmp_path, assets, 10, planning=planning, points={"pump": ["power_kw", "run"]}, poll_s=10)
    ran = rig.minutes(61)
    assert ran.total("pump_kw") < -1.5
    assert (ran.unmet_kwh, rig.bus.dark_s, rig.alarms) == (0, 0, {})
    assert rig.supervisor.history.last(LOAD, 1)[-1] == pytest.approx(10, rel=0.01)
    assert rig.supervisor.state.assets["pump"].stored == pytest.approx(
        rig.parts.products["pump"].kwh, abs=0.2
    )


def test_live_the_guard_starts_a_set_for_a_need_that_the_battery_has_no_room_for(tmp_path):
    pump = PUMP | {"min_load": 1, "fill_initial": 0.004}
    rig = rehearse(tmp_path, {"battery": INVERTER, "set": SET, "pump": pump}, 35, poll_s=2)
    ran = rig.minutes(15)
    assert (rig.machine("set").starts, rig.machine("pump").starts, rig.bus.dark_s) == (1, 1, 0)
    assert ran.unmet_kwh < 0.1
