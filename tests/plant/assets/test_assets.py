"""Each limit binds in a small case whose answer can be worked out by hand."""

from itertools import pairwise

import numpy as np
import pytest
from pyomo.core import Binary, ConcreteModel, Constraint, Var

import skerry
from plant.errors import NoAnswerError
from plant.optimisation.template import Problem
from tests.support import (
    ADLC,
    BATTERY,
    COMPRESSOR,
    DIESEL,
    ELECTROLYSER,
    PV,
    TANK,
    assert_physical,
    by_day,
    column,
    spells,
    write_site,
)

POLICIES = ["rules", "perfect", "mpc"]
GRID = {"type": "grid", "import_max_kw": 100, "import_price": column("price", known_ahead_hours=24)}


def run(tmp_path, assets, series, policy="perfect", **sections):
    site = write_site(tmp_path, assets, series, **sections)
    result = skerry.replay(site, policy=policy)
    assert_physical(site, result.rows)
    return result


def of(result, name):
    return [row[name] for row in result.rows]


@pytest.mark.parametrize("policy", POLICIES)
def test_one_of_three_sets_carries_a_light_load(tmp_path, policy):
    sets = DIESEL | {"units": 3, "unit_kw": 100, "min_load": 0.4, "idle_litres_per_hour_per_kw": 0.033}
    result = run(tmp_path, {"diesel": sets}, {"load": [50, 150, 30]}, policy)
    assert of(result, "diesel_running") == [1, 2, 1]
    assert of(result, "dumped_kw") == [0, 0, 10]
    assert result.summary["operating_cost"] == pytest.approx(4 * 3.3 + 0.25 * 240)


@pytest.mark.parametrize("policy", ["rules", "perfect"])
def test_two_sets_with_a_high_minimum_cannot_give_just_over_one(tmp_path, policy):
    sets = DIESEL | {"units": 2, "unit_kw": 10, "min_load": 0.8}
    assert of(run(tmp_path, {"diesel": sets}, {"load": [14, 14]}, policy), "diesel_kw") == [16, 16]


@pytest.mark.parametrize(("start_cost", "power"), [(0.1, [10, 0, 10]), (5, [10, 4, 10])])
def test_a_dear_start_keeps_a_machine_idling(tmp_path, start_cost, power):
    diesel = DIESEL | {"min_load": 0.2, "start_cost": start_cost}
    assert of(run(tmp_path, {"diesel": diesel}, {"load": [10, 0, 10]}), "diesel_kw") == power


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("step_minutes", [15, 30, 60])
def test_minimum_up_and_down_times(tmp_path, policy, step_minutes):
    diesel = DIESEL | {"min_load": 0.2, "min_up_hours": 3, "min_down_hours": 2}
    per_hour = 60 // step_minutes
    price = np.repeat([0.1, 1.5, 0.1, 0.1, 0.1, 1.5, 0.1, 1.5, 1.5, 0.1, 0.1, 0.1], per_hour).tolist()
    series = {"load": [10] * len(price), "price": price}
    assets = {"diesel": diesel, "grid": GRID | {"import_max_kw": 100}}
    if policy == "rules":  # the rule takes the grid first, so only a load beyond it starts the set
        series["load"], assets["grid"] = [16 if p > 1 else 8 for p in price], GRID | {"import_max_kw": 10}
    result = run(tmp_path, assets, series, policy, step_minutes=step_minutes)
    whole = spells(of(result, "diesel_kw"))[1:-1]
    assert whole
    assert all(steps >= (3 if on else 2) * per_hour for on, steps in whole)


@pytest.mark.parametrize("policy", POLICIES)
def test_ramp_limits(tmp_path, policy):
    diesel = DIESEL | {"min_load": 0.2, "ramp_kw_per_minute": 0.05}
    load = [20] * 8 + [14] * 4
    power = of(run(tmp_path, {"diesel": diesel}, {"load": load}, policy), "diesel_kw")
    assert power[:7] == pytest.approx([4, 7, 10, 13, 16, 19, 20])
    assert max(abs(after - before) for before, after in pairwise(power)) <= 3 + 1e-6


@pytest.mark.parametrize("policy", POLICIES)
def test_a_kwh_of_seawater_electrolysis_is_worth_what_the_paper_says(tmp_path, policy):
    plant = ELECTROLYSER | {"unit_kw": 1, "start_cost": 0}
    tank = TANK | {
        "fill_initial": 0.95,
        "sale": {"price_per_kg": 0.196 * 0.0941 / 0.00846, "above_fill": 0.95},
    }
    series = {"load": [0, 0], "sun": [1, 0]}
    result = run(tmp_path, {"pv": PV, "electrolyser": plant, "tank": tank}, series, policy)
    assert result.summary["operating_cost"] == pytest.approx(-0.1320116, abs=1e-6)


@pytest.mark.parametrize("policy", POLICIES)
def test_the_compressor_limits_production(tmp_path, policy):
    assets = {
        "pv": PV,
        "electrolyser": ELECTROLYSER,
        "compressor": COMPRESSOR | {"unit_kw": 0.2},
        "tank": TANK,
    }
    result = run(tmp_path, assets, {"load": [1] * 3, "sun": [1] * 3}, policy)
    assert of(result, "compressor_kw") == pytest.approx([-0.2] * 3)
    assert of(result, "electrolyser_kw") == pytest.approx([-0.2 / 2.2 / 0.00846] * 3)


@pytest.mark.parametrize("policy", POLICIES)
def test_plain_water_stops_at_a_full_tank(tmp_path, policy):
    plain = {"type": "electrolyser", "units": 1, "unit_kw": 50, "h2_kg_per_kwh": 0.018}
    tank = {"type": "hydrogen_tank", "units": 1, "unit_kg": 2, "fill_min": 0, "fill_max": 1}
    result = run(
        tmp_path, {"pv": PV, "plain": plain, "tank": tank}, {"load": [1] * 4, "sun": [1] * 4}, policy
    )
    assert of(result, "tank_kg")[-1] == pytest.approx(2)
    assert sum(of(result, "tank_vented_kg")) == 0


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("start", ["2025-03-29", "2025-10-25"])
def test_daily_limits_follow_a_local_day_of_23_or_25_hours(tmp_path, policy, start):
    assets = {"pv": PV, "electrolyser": ELECTROLYSER | {"min_load": 0, "start_cost": 0}, "tank": TANK}
    series = {"load": [1] * 72, "sun": [1] * 72}
    result = run(tmp_path, assets, series, policy, start=start, zone="Europe/Oslo")
    made_kg = list(by_day(result.rows, lambda row: -row["electrolyser_kw"] * 0.312).values())
    assert made_kg[:2] == pytest.approx([40, 40], abs=1e-3)


@pytest.mark.parametrize("policy", ["perfect", "mpc"])
def test_a_negative_price_does_not_burn_energy_in_the_battery(tmp_path, policy):
    battery = BATTERY | {"soc_initial": 0.9, "charge_efficiency": 0.8}
    result = run(tmp_path, {"battery": battery, "grid": GRID}, {"load": [0] * 4, "price": [-1] * 4}, policy)
    assert of(result, "grid_kw") == [0] * 4


def test_one_meter_cannot_buy_and_sell_at_once(tmp_path):
    grid = GRID | {"export_max_kw": 50, "export_price": 0.3}
    result = run(tmp_path, {"pv": PV, "grid": grid}, {"load": [6, 6], "sun": [0, 0.5], "price": [0.1, 0.1]})
    assert of(result, "grid_kw") == [6, -24]
    assert result.summary["operating_cost"] == pytest.approx(0.6 - 7.2)


def test_the_peak_is_charged_in_each_month(tmp_path):
    grid = {"type": "grid", "import_max_kw": 100, "import_price": list(range(24)), "peak_charge_per_kw": 10}
    result = run(tmp_path, {"grid": grid}, {"load": [5, 3, 2, 4]}, "rules", start="2025-03-31T22:00")
    assert result.summary["costs"] == {"grid_import": 5 * 22 + 3 * 23 + 4, "peak_charge": 90}


@pytest.mark.parametrize("policy", POLICIES)
def test_adlc_is_paid_as_in_the_paper(tmp_path, policy):
    adlc = ADLC | {"groups": {"all": {"share": 1}}}
    result = run(
        tmp_path, {"pv": PV}, {"load": [1116] * 3, "sun": [0] * 3}, policy, demand_response={"adlc": adlc}
    )
    assert result.summary["costs"]["adlc_compensation"] == pytest.approx(200.88)


@pytest.mark.parametrize(
    ("answer", "fault"),
    [([2, 0], "constraint"), ([9, 1], "bound"), ([1, 0.5], "whole"), ([np.nan, 1], "incomplete")],
)
def test_a_solver_answer_that_breaks_a_limit_is_rejected(answer, fault):
    model = ConcreteModel()
    model.power, model.on = Var(bounds=(0, 5)), Var(within=Binary)
    model.limit = Constraint(expr=model.power <= 10 * model.on)
    with pytest.raises(NoAnswerError, match=fault):
        Problem(model, model.power).compiled.check(np.array(answer, dtype=float))
