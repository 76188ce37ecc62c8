"""Part-load curves, standby and warm-up; quiet hours; a full charge; and wear."""

from itertools import pairwise

import pytest

import skerry
from tests.controller.live.rig import INVERTER, SET, rehearse
from tests.sizing.sites import ANNUITY, choose, sized
from tests.support import ADLC, BATTERY, COMPRESSOR, DIESEL, PV, column, sunshine, write_site

POLICIES = ["rules", "mpc", "perfect"]
DAY = ("2025-03-03", "2025-03-04")
TANK = {"type": "hydrogen_tank", "units": 1, "unit_kg": 200}
CELL = {"type": "fuel_cell", "units": 1, "unit_kw": 20, "min_load": 0.1, "kwh_per_kg": 16}
CELL_CURVE = [[0.1, 0.8], [0.25, 1.2], [0.5, 1.15]]
MAKER = {"type": "electrolyser", "units": 1, "unit_kw": 20, "min_load": 0.2, "h2_kg_per_kwh": 0.018}
MAKER_CURVE = [[0.2, 0.9], [0.5, 1.1]]
SOLD = TANK | {"sale": {"price_per_kg": 5}}


def steady(load_kw, sun=0.0):
    return {"load": [load_kw] * 96, "sun": [sun] * 96}


def assert_balanced(rows):
    for row in rows:
        powers = (kw for key, kw in row.items() if key.endswith("_kw") and key != "load_kw")
        assert sum(powers) == pytest.approx(row["load_kw"], abs=1e-4), row


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(
    ("units", "load_kw", "kg_per_hour"),
    [
        (1, 2, 2 / 12.8),
        (1, 5, 5 / 19.2),
        (1, 20, 20 / 16),
        (1, 15, (10 / 18.4 + 20 / 16) / 2),
        (3, 15, 15 / 19.2),
    ],
)
def test_a_fuel_cell_burns_by_its_curve(tmp_path, policy, units, load_kw, kg_per_hour):
    assets = {"cell": CELL | {"units": units, "part_load": CELL_CURVE}, "tank": TANK}
    result = skerry.replay(
        write_site(tmp_path, assets, steady(load_kw)), DAY[0], "2025-03-03T04:00", policy=policy
    )
    assert result.summary["unserved_kwh"] == 0
    assert result.rows[-1]["tank_kg"] == pytest.approx(100 - 4 * kg_per_hour)


def test_a_tank_that_runs_out_gives_only_what_the_curve_allows(tmp_path):
    tank = TANK | {"unit_kg": 1, "fill_min": 0, "fill_initial": 5 / 19.2}
    site = write_site(tmp_path, {"cell": CELL | {"part_load": CELL_CURVE}, "tank": tank}, steady(15))
    first = skerry.replay(site, *DAY, policy="rules").rows[0]
    assert (first["cell_kw"], first["tank_kg"]) == pytest.approx((5, 0), abs=1e-5)


@pytest.mark.parametrize("policy", ["mpc", "perfect"])
def test_an_electrolyser_runs_where_its_curve_pays(tmp_path, policy):
    """A kWh costs 0.09. Up to half load the next one makes 0.111 of hydrogen, and beyond that 0.081."""
    grid = {"type": "grid", "import_max_kw": 60, "import_price": 0.09}
    assets = {"grid": grid, "maker": MAKER | {"part_load": MAKER_CURVE}, "tank": SOLD}
    rows = skerry.replay(
        write_site(tmp_path, assets, steady(5)), DAY[0], "2025-03-03T04:00", policy=policy
    ).rows
    assert [row["maker_kw"] for row in rows] == pytest.approx([-10] * 4)


def test_the_rule_gives_a_surplus_to_the_electrolyser_and_its_compressor_exactly(tmp_path):
    maker = MAKER | {"part_load": MAKER_CURVE, "standby_kw": 0.5}
    assets = {
        "pv": PV | {"unit_kw": 15 + 0.198 * 2.2},
        "maker": maker,
        "compressor": COMPRESSOR,
        "tank": TANK,
    }
    result = skerry.replay(write_site(tmp_path, assets, steady(5, 1)), *DAY, policy="rules")
    assert_balanced(result.rows)
    assert (result.rows[0]["maker_kw"], result.rows[0]["tank_kg"]) == pytest.approx((-10, 100.198))
    assert (result.summary["unserved_kwh"], result.summary["curtailed_kwh"]) == pytest.approx(
        (0, 0), abs=1e-4
    )


@pytest.mark.parametrize("policy", POLICIES)
def test_standby_and_a_warm_up_are_drawn_and_shorten_the_first_hour(tmp_path, policy):
    maker = MAKER | {"standby_kw": 0.4, "warm_up_kw": 6, "start_seconds": 900}
    series = {"load": [5] * 96, "sun": ([0] * 10 + [1] * 4 + [0] * 10) * 4}
    assets = {"pv": PV, "diesel": DIESEL, "maker": maker, "tank": SOLD}
    site = write_site(tmp_path, assets, series)
    rows = skerry.replay(site, *DAY, policy=policy, changes=["control.reserve.pv=0"]).rows
    assert_balanced(rows)
    assert [row["maker_kw"] for row in rows[9:15]] == pytest.approx([0, -15, -20, -20, -20, 0])
    assert [row["maker_standby_kw"] for row in rows[9:15]] == pytest.approx([-0.4, -1.5, 0, 0, 0, -0.4])
    assert rows[0]["diesel_kw"] == pytest.approx(5.4)


@pytest.mark.parametrize("policy", POLICIES)
def test_with_no_power_at_all_a_stack_goes_cold(tmp_path, policy):
    assets = {"pv": PV, "maker": MAKER | {"standby_kw": 0.4}, "tank": SOLD}
    result = skerry.replay(write_site(tmp_path, assets, steady(5)), DAY[0], "2025-03-03T02:00", policy=policy)
    assert [(row["unserved_kw"], row["maker_standby_kw"]) for row in result.rows] == [(5, 0)] * 2
    assert not result.summary.get("failed_plans")


def test_sizing_sees_the_curve_and_the_standby(tmp_path):
    """10 kW is spare for 12 hours. One unit makes 0.18 kg an hour of that, and two make 0.198."""
    series = {"load": [5] * 48, "sun": ([0] * 6 + [1] * 12 + [0] * 6) * 2}
    for standby_kw, units, kg in ((0, 2, 0.198), (0.2, 1, 0.18)):
        maker = choose(MAKER, 3, 3000, unit_kw=10, part_load=MAKER_CURVE, standby_kw=standby_kw)
        assets = {"pv": PV | {"unit_kw": 15}, "diesel": DIESEL, "maker": maker, "tank": SOLD}
        summary = sized(tmp_path, assets, series).summary
        daily = 12 * (0.25 * (5 + units * standby_kw) - 5 * kg)
        assert (summary["units"]["maker"], summary["hydrogen_made_kg"]) == (units, pytest.approx(kg * 4380))
        assert summary["net_present_cost"] == pytest.approx(3000 * units + ANNUITY * 365 * daily)
        assert summary["gap"] < 1e-3


def test_live_the_plant_burns_by_the_curve_and_draws_to_warm_up(tmp_path):
    cell = CELL | {"part_load": CELL_CURVE, "standby_kw": 0.3, "warm_up_kw": 3, "start_seconds": 120}
    rig = rehearse(tmp_path, {"battery": INVERTER, "cell": cell, "tank": TANK}, 10, poll_s=5)
    assert rig.minutes(2).total("cell_standby_kw") == pytest.approx(-0.3 / 30)
    rig.overrides_kw["cell"] = 5
    assert rig.minutes(4).total("cell_standby_kw") == pytest.approx(-3.3 / 30, rel=0.05)
    before_kg = rig.parts.tanks["tank"].kg
    rig.minutes(6)
    assert (before_kg - rig.parts.tanks["tank"].kg, rig.alarms) == (pytest.approx(0.5 / 19.2), {})


@pytest.mark.parametrize(
    ("asset", "error"),
    [
        (CELL | {"part_load": [[0.25, 1.2]]}, "part_load: begins at 0.25; min_load must be no lower"),
        (CELL | {"part_load": [[0.1, 0.4], [1, 0.45]]}, "at full load the efficiency is 1"),
        (CELL | {"part_load": [[0.1, 48]]}, "over 100%"),
        (MAKER | {"part_load": [[0.2, 1.5]]}, "over 100%"),
        (MAKER | {"part_load": [[0.2, 1], [0.5, 0.7]]}, "dips at 0.5"),
        (MAKER | {"standby_kw": 400}, "standby_kw: must be less than"),
        (DIESEL | {"quiet_hours": [6, 6]}, "quiet_hours: must be two different hours"),
        (DIESEL | {"cost": {"capital": 1, "life_years": 9, "life_cycles": 9}}, "only for a battery"),
        (BATTERY | {"soc_max": 0.8, "full_charge_days": 7}, "is not a full one"),
    ],
)
def test_what_no_machine_can_be_is_refused(tmp_path, asset, error):
    with pytest.raises(skerry.InputError, match=error):
        skerry.plan(write_site(tmp_path, {"it": asset, "tank": TANK}), DAY[0])


QUIET = DIESEL | {"unit_kw": 30, "quiet_hours": [22, 6]}
EMPTY = BATTERY | {"soc_initial": 0.2, "wear_cost_per_kwh": 0.05}
NIGHT = ("2025-03-03T12:00", "2025-03-04T08:00")


@pytest.mark.parametrize("policy", ["mpc", "perfect"])
def test_the_battery_is_charged_for_the_quiet_hours(tmp_path, policy):
    site = write_site(tmp_path, {"diesel": QUIET, "battery": EMPTY}, steady(10))
    result = skerry.replay(site, *NIGHT, policy=policy)
    assert [row["diesel_kw"] for row in result.rows[10:18]] == [0] * 8
    assert (result.summary["unserved_kwh"], set(result.summary["costs"])) == (0, {"fuel", "battery_wear"})


@pytest.mark.parametrize("policy", POLICIES)
def test_quiet_hours_give_way_to_supply_and_cut_nobody_off(tmp_path, policy):
    load = {"series": column("load"), "unserved_cost_per_kwh": 2, "tariff_per_kwh": 0.3}
    site = write_site(tmp_path, {"diesel": QUIET}, steady(10), load=load, demand_response={"adlc": ADLC})
    summary = skerry.replay(site, *NIGHT, policy=policy).summary
    assert summary["costs"] == pytest.approx({"fuel": 50})


@pytest.mark.parametrize("policy", POLICIES)
def test_a_dearer_set_runs_while_the_other_should_be_quiet(tmp_path, policy):
    assets = {"diesel": QUIET, "far": DIESEL | {"fuel_price_per_litre": 1.2}}
    rows = skerry.replay(write_site(tmp_path, assets, steady(10)), *NIGHT, policy=policy).rows
    assert [row["far_kw"] for row in rows] == pytest.approx([0] * 10 + [10] * 8 + [0] * 2)


@pytest.mark.parametrize(
    ("others", "started"), [({}, "near"), ({"far": SET | {"fuel_price_per_litre": 2}}, "far")]
)
def test_live_the_guard_starts_a_quiet_set_only_if_there_is_no_other(tmp_path, others, started):
    assets = {"battery": INVERTER, "near": SET | {"quiet_hours": [22, 6]}} | others
    rig = rehearse(tmp_path, assets, 45, at="23:00", poll_s=2)
    rig.minutes(2)
    assert [name for name in ("near", *others) if rig.machine(name).called] == [started]
    assert (6 in rig.rules) == (started == "near")


@pytest.mark.parametrize("policy", ["rules", "mpc"])
def test_a_battery_that_the_sun_never_fills_gets_its_full_charge(tmp_path, policy):
    battery = BATTERY | {"soc_max": 1, "unit_kwh": 80, "full_charge_days": 1.5, "wear_cost_per_kwh": 0.05}
    series = {"load": [10] * 24 * 6, "sun": sunshine(6, clearness=[0.9])}
    site = write_site(tmp_path, {"pv": PV | {"unit_kw": 16}, "battery": battery, "diesel": DIESEL}, series)
    rows = skerry.replay(site, "2025-03-04", policy=policy).rows
    full = [-1, *(hour for hour, row in enumerate(rows) if row["battery_kwh"] >= 0.98 * 80), len(rows)]
    gaps = [after - before for before, after in pairwise(full)]
    assert max(gaps) <= (36 if policy == "mpc" else 36 + 8)  # the rule begins only when it is due
    assert sum(gap > 12 for gap in gaps) <= 3
    free = skerry.replay(site, "2025-03-04", policy="rules", changes=["assets.battery.full_charge_days=null"])
    assert max(row["battery_kwh"] for row in free.rows) < 60


def test_a_full_charge_that_cannot_be_reached_is_given_up(tmp_path):
    battery = BATTERY | {"soc_max": 1, "unit_kw": 1, "soc_initial": 0.2, "full_charge_days": 1}
    rows = skerry.replay(
        write_site(tmp_path, {"battery": battery, "diesel": DIESEL}, steady(10)), policy="rules"
    ).rows
    assert [row["battery_kw"] < 0 for row in rows] == [False] * 24 + [True] * 48 + [False] * 24


@pytest.mark.parametrize("policy", ["mpc", "perfect"])
@pytest.mark.parametrize(
    ("cycles", "keys", "used", "wear"),
    [(1000, {}, False, 0), (5000, {}, True, 0.04), (1000, {"wear_cost_per_kwh": 0.01}, True, None)],
)
def test_wear_is_priced_from_the_life_unless_it_is_given(tmp_path, policy, cycles, keys, used, wear):
    """A replacement costs 200 for each kWh, and a kWh through the battery saves 0.09."""
    grid = {"type": "grid", "import_max_kw": 60, "import_price": [0.1] * 12 + [0.2] * 12}
    cost = {"capital": 90_000, "replacement": 30_000, "life_years": 15, "life_cycles": cycles}
    site = write_site(
        tmp_path, {"grid": grid, "battery": BATTERY | {"soc_initial": 0.2, "cost": cost} | keys}, steady(5)
    )
    result = skerry.replay(site, *DAY, policy=policy)
    assert sum(max(row["battery_kw"], 0) for row in result.rows) == pytest.approx(60 * used, abs=1e-3)
    assert result.summary.get("implied_wear") == (wear and pytest.approx(60 * wear, abs=1e-3))
    assert result.summary["costs"].get("battery_wear", 0) == pytest.approx(0.6 * bool(keys), abs=1e-3)


@pytest.mark.parametrize(("keys", "replaced"), [({}, True), ({"wear_cost_per_kwh": 0.01}, False)])
def test_sizing_counts_wear_once(tmp_path, keys, replaced):
    """It gives 60 kWh a day, which is 146 cycles a year, so 1,460 cycles last ten years."""
    grid = {"type": "grid", "import_max_kw": 60, "import_price": [0.1] * 12 + [0.2] * 12}
    battery = BATTERY | {"cost": {"capital": 3000, "life_years": 20, "life_cycles": 1460}} | keys
    summary = sized(tmp_path, {"grid": grid, "battery": battery}, steady(5)).summary
    daily = 6 + 6 / 0.95**2 + 0.6 * bool(keys)
    assert summary["net_present_cost"] == pytest.approx(
        3000 + replaced * 3000 / 1.05**10 + ANNUITY * 365 * daily
    )
