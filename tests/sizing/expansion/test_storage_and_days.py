"""Stores, and the steps that stand for a year."""

import math

import pytest
from pytest import approx

from tests.sizing.expansion.plans import HOURS, each, engine, planned, priced, turbine
from tests.support import sunshine, village_load

BATTERY = {"type": "battery", "unit_kw": 1, "unit_kwh": 1, "soc_min": 0} | priced(1, 15, most=1e6)
BATTERY |= {"charge_efficiency": 1, "discharge_efficiency": 1}
POWER = {"cost": {"capital": 1, "life_years": 15}}
WIND = turbine(units=100)
GUSTY = {"load": [10] * 24, "wind": [1] * 4 + [0] * 20}  # 200 kWh must be stored in 4 hours


def stored(folder, battery=None, series=GUSTY, expansion=None, **stages):
    assets = {"wind": WIND, "battery": BATTERY | (battery or {})}
    return planned(folder, assets, series, years=5, stages={"battery": stages}, **expansion or {})


@pytest.mark.parametrize(
    ("stages", "kwh", "kw"),
    [
        ({"power": POWER}, 200, 50),
        ({"power": POWER, "availability": 0.8}, 200, 62.5),
        ({"power": POWER | {"max_kw_per_kwh": 0.125}}, 400, 50),
    ],
)
def test_power_and_energy_are_sized_apart(tmp_path, stages, kwh, kw):
    plan = stored(tmp_path, **stages)
    assert each(plan, "battery") + each(plan, "battery.power") == approx([kwh, kw])


def test_self_discharge_needs_a_larger_store(tmp_path):
    plan = stored(tmp_path, self_discharge_per_hour=0.01)
    assert each(plan, "battery") == approx([sum(10 / 0.99**hour for hour in range(1, 21))])


def test_the_papers_battery_may_cycle_285_times_a_year(tmp_path):
    plan = stored(tmp_path, {"soc_max": 0.95}, cycle_life=4500)
    assert each(plan, "battery") == approx([200 * 365 / 285])


@pytest.mark.parametrize("loss_per_hour", [0, 0.001])
def test_representative_days_carry_a_store_through_the_seasons(tmp_path, loss_per_hour):
    seasons = {"load": [10] * 24 * 30, "wind": [1] * 24 * 20 + [0] * 24 * 10}
    plan = stored(tmp_path, series=seasons, expansion={"days": 2}, self_discharge_per_hour=loss_per_hour)
    assert plan.summary["resolution"]["representative_days"] <= 4
    assert each(plan, "battery") == approx([sum(10 / (1 - loss_per_hour) ** hour for hour in range(1, 241))])


def test_representative_days_keep_the_peak_and_the_energy(tmp_path):
    load = village_load(60)
    load[31 * 24 + 3] = 40
    plan = planned(tmp_path, {"set": engine(10)}, {"load": load}, days=3, years=5)
    assert each(plan, "set") == approx([40])
    assert plan.summary["periods"][0]["load_kwh"] == approx(sum(load) * 365 / 60, rel=1e-4)
    assert sum(row["hours"] * row["weight"] for row in plan.rows) == approx(HOURS)
    assert plan.summary["resolution"]["text"].startswith("4 representative days")


def test_days_start_at_midnight_whenever_the_series_does(tmp_path):
    load = ([5] * 10 + [20] + [5] * 13) * 6  # from 09:00, so the peak is at 19:00
    plan = planned(tmp_path, {"set": engine()}, {"load": load}, days=1, start="2025-03-01T09:00")
    assert {row["hour"] for row in plan.rows if row["load_kw"] > 19} == {19}


def test_a_monthly_peak_charge_is_paid_once_a_month_on_representative_days(tmp_path):
    grid = {"type": "grid", "import_max_kw": 99, "import_price": 0, "peak_charge_per_kw": 3}
    load = [10] * 24 * 31 + [20] * 24 * 30
    plan = planned(tmp_path, {"grid": grid}, {"load": load}, days=2, years=1)
    assert plan.summary["operating_cost"] == approx(3 * (10 + 20) / 2 * 12)


def test_coarse_steps_keep_the_energy_and_flatter_the_weather(tmp_path):
    series = {"load": [10] * 24, "wind": [1, 0] * 12}
    assets = {"wind": turbine(), "set": engine()}
    hourly, coarse = (planned(tmp_path, assets, series, step_hours=hours) for hours in (1, 2))
    assert each(hourly, "wind") + each(hourly, "set") == approx([10] * 4)
    assert each(coarse, "wind") + each(coarse, "set") == approx([20, 20, 0, 0])
    assert coarse.summary["resolution"]["text"] == "every day of the series, in steps of 2 hours"


def test_representative_days_come_near_all_days(tmp_path):
    series = {"load": village_load(40), "wind": [0.9 * math.sqrt(kw) for kw in sunshine(40)]}
    assets = {
        "wind": turbine(**priced(9000)),
        "battery": BATTERY | priced(400, 15),
        "set": engine(per_kwh=0.3),
    }
    few, every = (planned(tmp_path, assets, series, days=days, years=5).summary for days in (6, "all"))
    assert few["units"]["battery"] > 10
    assert few["net_present_cost"] == approx(every["net_present_cost"], rel=0.02)
