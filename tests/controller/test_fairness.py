"""Demand response is weighed as customers and the operator's revenue feel it."""

import json

import numpy as np
import pytest

import skerry
from controller.forecasting.history import History
from controller.forecasting.price_response import learn_response
from controller.replay import Replay
from plant.conditions import LOAD, PRICE_CHANGE
from plant.demand_response.rtp import RTP as Tariff
from plant.progress import silent
from plant.timeline import DAY_S
from sizing.study import run_study
from tests.in_process import run_skerry
from tests.sizing.sites import ANNUITY, choose, site_to_size, sized
from tests.support import (
    ADLC,
    BATTERY,
    DIESEL,
    FUEL_CELL,
    ISLAND,
    PV,
    RTP,
    TANK,
    column,
    inputs_of,
    write_site,
)

STEADY = {"load": [10] * 24 * 4}
DAY = ("2025-03-03", "2025-03-04")


def load(**keys):
    return {"series": column("load"), "unserved_cost_per_kwh": 2} | keys


@pytest.mark.parametrize("policy", ["mpc", "perfect"])
@pytest.mark.parametrize(
    ("keys", "contracts", "cut_kwh"),
    [
        ({}, {}, 8),  # diesel's 0.25 is dearer than 0.09, so both groups are off for their two hours
        ({"tariff_per_kwh": 0.15}, {}, 8),
        ({"tariff_per_kwh": 0.17}, {}, 0),
        ({}, {"rtp": RTP}, 0),
    ],
)
def test_nobody_is_cut_off_to_save_less_than_the_tariff(tmp_path, policy, keys, contracts, cut_kwh):
    contracts = contracts | {"adlc": ADLC}
    site = write_site(tmp_path, {"diesel": DIESEL}, STEADY, load=load(**keys), demand_response=contracts)
    summary = skerry.replay(site, *DAY, policy=policy).summary
    assert summary["interrupted_kwh"] == pytest.approx(cut_kwh, abs=1e-3)
    assert summary["forgone_revenue"] == pytest.approx(cut_kwh * keys.get("tariff_per_kwh", 0), abs=1e-3)
    assert summary["operating_cost"] == pytest.approx(0.25 * (240 - cut_kwh) + 0.09 * cut_kwh, abs=1e-3)


@pytest.mark.parametrize(("fill", "cut"), [(0.6, False), (0.2, True)])
def test_nobody_is_cut_off_to_spare_hydrogen_until_the_tank_runs_low(tmp_path, fill, cut):
    """Each night takes some hydrogen and little is made, so it is dear. Even so the stores last for days."""
    assets = ISLAND | {
        "battery": BATTERY | {"soc_initial": 0.9},
        "tank": TANK | {"unit_kg": 40, "fill_initial": fill},
    }
    assets["fuel_cell"] = FUEL_CELL | {"unit_kw": 20, "min_load": 0, "start_seconds": 0}
    site = write_site(tmp_path, assets, load=load(tariff_per_kwh=0.35), demand_response={"adlc": ADLC})
    rows = skerry.plan(site, "2025-03-09T17:00").rows
    assert max(row["energy_value"] for row in rows) > 0.44
    assert (any(row["adlc_kw"] for row in rows), any(row["unserved_kw"] for row in rows)) == (cut, False)


def test_a_contract_is_used_before_anyone_is_shed_whatever_the_tariff(tmp_path):
    series = {"load": ([10] * 19 + [22] + [10] * 4) * 4}
    site = write_site(
        tmp_path, {"diesel": DIESEL}, series, load=load(tariff_per_kwh=5), demand_response={"adlc": ADLC}
    )
    summary = skerry.replay(site, *DAY, policy="perfect").summary
    assert (summary["interrupted_kwh"], summary["unserved_kwh"]) == pytest.approx((2, 0), abs=1e-3)


@pytest.mark.parametrize(("tariff", "sets"), [(0.2, 2), (1.0, 3)])
def test_sizing_buys_a_set_sooner_than_forgo_the_tariff(tmp_path, tariff, sets):
    """Two sets are 2 kW short for an hour a day. A third costs 3,000, and saves 730 kWh a year being cut."""
    series = {"load": ([5] * 19 + [12] + [5] * 4) * 2}
    assets = {"diesel": choose(DIESEL, 4, 3000, unit_kw=5)}
    summary = sized(
        tmp_path, assets, series, load=load(tariff_per_kwh=tariff), demand_response={"adlc": ADLC}
    ).summary
    cut_kwh = 730 * (sets == 2)
    paid = 3000 * sets + ANNUITY * (0.25 * (127 * 365 - cut_kwh) + 0.09 * cut_kwh)
    assert (summary["units"]["diesel"], summary["net_present_cost"]) == (sets, pytest.approx(paid))
    assert summary["economic_cost"] == pytest.approx(paid + ANNUITY * tariff * cut_kwh)
    assert summary["forgone_revenue"] == pytest.approx(tariff * cut_kwh, abs=1e-3)
    assert summary["gap"] < 1e-4


@pytest.mark.parametrize("responsiveness", [0.5, 1, 2])
def test_prices_add_less_to_bills_than_they_save(tmp_path, responsiveness):
    assets, window = {"pv": PV, "diesel": DIESEL | {"fuel_price_per_litre": 4}}, ("2025-03-08", "2025-03-10")
    flat = skerry.replay(write_site(tmp_path / "flat", assets), *window, policy="rules").summary
    site = write_site(tmp_path / "rtp", assets, demand_response={"rtp": RTP})
    result = skerry.replay(site, *window, responsiveness=responsiveness)
    extra = sum((row["rtp_price"] - 0.4) * (row["load_kw"] + row["rtp_shift_kw"]) for row in result.rows)
    assert result.summary["bill_increase"] == pytest.approx(extra, abs=1e-3)
    assert 0 < extra < flat["operating_cost"] - result.summary["operating_cost"]


def test_sizing_moves_prices_only_where_that_pays_and_its_bound_holds(tmp_path):
    assets = {"pv": PV, "diesel": choose(DIESEL, 2, 3000, fuel_price_per_litre=4)}
    flat = sized(tmp_path, assets).summary
    inputs = inputs_of(site_to_size(tmp_path, assets, demand_response={"rtp": RTP}))
    study = run_study(inputs, 1e-6, silent)
    bills = ANNUITY * 36.5 * study.run.in_year(1).bill_increase
    assert 0 < bills < flat["net_present_cost"] - study.run.net_present_cost
    assert study.run.economic_cost == pytest.approx(study.economic_bound, rel=1e-5)


def test_prices_stay_flat_where_customers_would_pay_more_than_is_saved(tmp_path):
    """Shifting a kWh saves 0.25 of diesel, but customers who hardly answer pay far more than that for it."""
    contracts = {"rtp": RTP | {"elasticity": -0.05}}
    site = write_site(tmp_path, {"pv": PV, "diesel": DIESEL}, demand_response=contracts)
    assert {row["rtp_price"] for row in skerry.replay(site, "2025-03-09", "2025-03-10").rows} == {0.4}


def metered(calendar, responsiveness, days, seed=0, moves=0.04):
    """Demand wanders, and prices rise with it and at dusk: a plain fit would find that they raise it."""
    random, history = np.random.default_rng(seed), History(calendar, 100 * DAY_S)
    hours, drift, changes = np.arange(24 * days) % 24, [0.0], []
    for hour in hours:
        changes.append(-0.3 * drift[-1] - 0.03 * (17 < hour < 22) + moves * random.standard_normal())
        drift.append(0.85 * drift[-1] + 0.05 * random.standard_normal())
    change = np.array(changes) * bool(moves)
    meter_kw = (10 + 8 * ((hours > 17) & (hours < 22))) * np.exp(drift[1:]) * (1 + responsiveness * change)
    history.fill(LOAD, meter_kw / (1 + change))
    history.fill(PRICE_CHANGE, change)
    return history


@pytest.mark.parametrize(("true", "learned"), [(0.5, 0.5), (1, 1), (2, 2), (0, 0.25), (5, 2.5)])
def test_the_response_is_learned_from_the_meter_within_bounds(tmp_path, true, learned):
    calendar = inputs_of(write_site(tmp_path, {"diesel": DIESEL})).site.calendar
    for seed in range(3):
        response = learn_response(Tariff(**RTP), metered(calendar, true, 60, seed))
        assert response.mean == pytest.approx(learned, abs=0.13)
        assert 0.8 * response.mean < response.low < response.mean


@pytest.mark.parametrize(("days", "moves"), [(3, 0.04), (60, 0)])
def test_with_nothing_to_learn_from_it_is_the_site_files_and_in_doubt(tmp_path, days, moves):
    calendar = inputs_of(write_site(tmp_path, {"diesel": DIESEL})).site.calendar
    assert learn_response(Tariff(**RTP), metered(calendar, 2, days, moves=moves)) == (1, 0.5)


def test_a_plan_takes_the_learned_response_out_of_the_history(tmp_path):
    """Demand is always 10 kW before prices, though what was recorded, by the site file's curve, is not."""
    series = {"load": [10] * 24 * 32}
    inputs = inputs_of(write_site(tmp_path, {"diesel": DIESEL}, series, demand_response={"rtp": RTP}))
    run = Replay(inputs, inputs.load_timeline().part(30 * 24, 30 * 24 + 1))
    change = np.random.default_rng(0).uniform(-0.1, 0, 30 * 24)
    run.supervisor.history.fill(PRICE_CHANGE, change)
    run.supervisor.history.scale(LOAD, (1 + 2 * change) / (1 + change))
    plan = run.replan(run.read(run.conditions.interval(0))[0])
    assert plan.responsiveness == pytest.approx(2, abs=0.13)
    assert plan.forecast.expected.series[LOAD] == pytest.approx(10, abs=0.08)


def test_check_says_how_often_customers_are_cut_without_a_tariff(tmp_path, capsys):
    def warnings(*changes):
        settings = [word for change in changes for word in ("--set", change)]
        return json.loads(run_skerry(capsys, "check", site, "--json", *settings))["warnings"]

    site = write_site(
        tmp_path,
        {"diesel": DIESEL},
        STEADY,
        demand_response={"adlc": ADLC},
        economics={"years": 20, "discount_rate": 0},
    )
    (warning,) = warnings()
    assert "diesel (0.250). In plans for 3 days across the series, customers are cut off on 3," in warning
    assert "set it to what customers pay" in warning
    (warning,) = warnings(
        "assets.diesel.units={min: 1, max: 2}", "assets.diesel.cost={capital: 1, life_years: 9}"
    )
    assert "on every day" in warning
    for change in ("load.tariff_per_kwh=0", "demand_response.adlc.compensation_per_kwh=0.3"):
        assert warnings(change) == []
