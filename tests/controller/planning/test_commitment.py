"""What the planner does with a set that is too large, and with choices that cost the same."""

import math

import numpy as np
import pytest

import skerry
from controller.planning.look_ahead.lattice import SURGES, lattice
from controller.replay import Replay
from tests.support import BATTERY, DIESEL, PV, assert_physical, inputs_of, sunshine, village_load, write_site

LARGE_SET = DIESEL | {"unit_kw": 36, "min_load": 0.3, "start_cost": 1, "idle_litres_per_hour_per_kw": 0.06}
VILLAGE = {"pv": PV | {"unit_kw": 35}, "battery": BATTERY | {"wear_cost_per_kwh": 0.04}}
SERIES = {"load": village_load(20), "sun": sunshine(20)}
FLEETS = {
    "one set": {"diesel": LARGE_SET},
    "two sets": {"diesel": LARGE_SET | {"units": 2, "unit_kw": 24}},
    "unlike sets": {"small": LARGE_SET | {"unit_kw": 12}, "large": LARGE_SET},
    "minimum times": {"diesel": LARGE_SET | {"min_up_hours": 3, "min_down_hours": 2}},
}


def cost_of(summary):
    return summary["net_cost"] + summary["penalty_cost"]


@pytest.mark.parametrize("fleet", FLEETS)
def test_it_wastes_much_less_than_the_better_simple_policy(tmp_path, fleet):
    path = write_site(tmp_path, VILLAGE | FLEETS[fleet], SERIES)
    result = skerry.replay(path, "2025-03-11", "2025-03-21")
    costs = {name: cost_of(each) for name, each in result.summary["baselines"].items()}
    assert_physical(path, result.rows)
    assert result.summary["unserved_kwh"] == result.summary["failed_plans"] == 0
    simple = min(costs["rules"], costs["cycle-charging"])
    assert cost_of(result.summary) - costs["perfect"] < 0.7 * (simple - costs["perfect"])


def test_with_no_sun_a_large_set_runs_hard_and_seldom(tmp_path):
    path = write_site(tmp_path, {"battery": BATTERY, "diesel": LARGE_SET}, {"load": [6] * 240})
    rows = skerry.replay(path, "2025-03-06", "2025-03-11").rows
    running_kw = [row["diesel_kw"] for row in rows if row["diesel_kw"]]
    assert np.mean(running_kw) > 0.95 * 36
    assert np.count_nonzero(np.diff([row["diesel_kw"] > 0 for row in rows])) / 2 < len(running_kw) / 2.5


@pytest.mark.slow
def test_live_runs_are_carried_through_and_cost_no_more_than_whole_steps(tmp_path):
    assets = {
        "pv": PV | {"unit_kw": 25},
        "battery": BATTERY | {"unit_kwh": 63},
        "diesel": LARGE_SET | {"units": 2, "unit_kw": 20, "start_seconds": 30},
    }
    inputs = inputs_of(write_site(tmp_path, assets, SERIES))
    hourly, live = (
        skerry.replay(inputs.site.file, "2025-03-11", "2025-03-14", live=live).summary
        for live in (False, True)
    )
    assert live["unserved_kwh"] == live["live"]["dark_seconds"] == 0
    assert live["starts"]["diesel"] <= 1.25 * hourly["starts"]["diesel"]
    assert cost_of(live) < 1.02 * cost_of(hourly)
    assert cost_of(live) < min(cost_of(live["baselines"][each]) for each in ("rules", "cycle-charging"))


def test_at_flat_prices_the_battery_is_filled_before_anything_is_sold(tmp_path):
    """Three weeks of clear days, and then cloud at noon."""
    clear = [round(0.8 * max(math.sin((hour - 5.5) * math.pi / 12), 0), 3) for hour in range(24)]
    sun = clear * 21 + clear[:12] + [per_kw / 10 for per_kw in clear[12:]] + clear
    grid = {
        "type": "grid",
        "import_max_kw": 20,
        "export_max_kw": 20,
        "import_price": 0.32,
        "export_price": 0.08,
    }
    battery = {
        "type": "battery",
        "units": 1,
        "unit_kw": 5,
        "unit_kwh": 15,
        "soc_min": 0.1,
        "soc_initial": 0.3,
    }
    series = {"load": ([0.4] * 17 + [1.3] * 5 + [0.4] * 2) * 23, "sun": sun}
    path = write_site(tmp_path, {"pv": PV | {"unit_kw": 7}, "battery": battery, "grid": grid}, series)
    rows = skerry.replay(path, "2025-03-22", "2025-03-23T06:00").rows
    assert max(row["grid_kw"] for row in rows) <= 0
    assert all(
        row["battery_kwh"] > 14.99 or row["battery_kw"] < -4.99 for row in rows if row["grid_kw"] < -0.01
    )


def test_the_lattice_keeps_the_mean_of_the_forecast_but_for_the_surges(tmp_path):
    inputs = inputs_of(write_site(tmp_path, VILLAGE | FLEETS["one set"], SERIES))
    run = Replay(inputs, inputs.load_timeline().part(19 * 24 - 12, 19 * 24))
    forecast = run.replan(run.read(run.conditions.interval(0))[0]).forecast
    nodes = lattice(inputs.site, run.supervisor.state, forecast.expected.timeline, forecast, {})
    assert nodes.chances.min() >= 0
    assert nodes.chances.sum(axis=2) == pytest.approx(1)
    mean_kw = (nodes.probabilities * nodes.series["load"]).sum(axis=1)
    raised = 1 + sum((each.factor - 1) * each.share_of_time for each in SURGES)
    assert mean_kw[12:] == pytest.approx(raised * forecast.expected.series["load"][12:], rel=0.005)
