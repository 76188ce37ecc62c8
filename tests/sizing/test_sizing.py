import itertools

import numpy as np
import pytest
from pyomo.core import Integers

import skerry
from plant.schema import Cost
from plant.site import Economics
from plant.solver import Problem
from sizing.economics import annuity_factor, present_cost, year_scale
from sizing.operation import Operation, relaxed_model
from tests.support import (
    ADLC,
    BATTERY,
    DIESEL,
    ISLAND,
    PV,
    RTP,
    assert_physical,
    by_day,
    inputs_of,
    write_site,
)

ECONOMICS = {"years": 20, "discount_rate": 0.05}


def choose(asset, most, capital, **more):
    return asset | {"units": {"min": 0, "max": most}, "cost": {"capital": capital, "life_years": 20}} | more


def test_replacements_and_salvage():
    cost = Cost(capital=1000, replacement=800, om_per_year=10, life_years=10)
    present = present_cost(cost, Economics(years=25, discount_rate=0.05), units=2)
    assert present.capital == 2000
    assert present.upkeep == pytest.approx(20 * (1 - 1.05**-25) / 0.05)
    assert present.replacement == pytest.approx(1600 * (1.05**-10 + 1.05**-20))
    assert present.salvage == pytest.approx(800 * 1.05**-25)
    assert present_cost(cost, Economics(years=20, discount_rate=0)).total == pytest.approx(2000)


@pytest.mark.parametrize(("hours", "scale"), [(8760, 1), (8784, 1), (4380, 2), (17544, 0.5), (13140, 2 / 3)])
def test_a_series_is_scaled_to_a_year(hours, scale):
    assert year_scale(hours) == pytest.approx(scale)


def test_diesel_alone(tmp_path):
    assets = {"diesel": choose(DIESEL, 3, 100, unit_kw=1)}
    summary = skerry.size(write_site(tmp_path, assets, {"load": [1] * 48}, economics=ECONOMICS)).summary
    assert summary["units"] == {"diesel": 1}
    assert summary["costs"] == {"fuel": pytest.approx(2190)}
    assert summary["net_present_cost"] == pytest.approx(100 + 2190 * (1 - 1.05**-20) / 0.05)
    assert "scaled to a year" in summary["notes"][0]


@pytest.mark.parametrize("seed", range(4))
def test_the_search_equals_enumeration_and_the_milp_in_one_piece(tmp_path, seed):
    prices = np.random.default_rng(seed).uniform(0.5, 2, 3).round(2).tolist()
    assets = {
        "pv": choose(PV, 5, 12_000 * prices[0], unit_kw=15),
        "battery": choose(BATTERY, 5, 12_000 * prices[1], unit_kwh=40, unit_kw=8),
        "diesel": choose(
            DIESEL, 3, 3_000 * prices[2], unit_kw=4, fuel_price_per_litre=2, ramp_kw_per_minute=0.03
        ),
    }
    site = write_site(tmp_path, assets, economics=ECONOMICS)
    found = skerry.size(site, gap=0).summary["net_present_cost"]

    inputs = inputs_of(site)
    conditions = inputs.conditions(inputs.load_timeline())
    weight = annuity_factor(inputs.site.economics) * 36.5
    capitals = [asset["cost"]["capital"] for asset in assets.values()]
    operation = Operation(inputs.site, conditions, list(assets))
    fleets = map(np.array, itertools.product(range(6), range(6), range(4)))
    assert found == pytest.approx(
        min(fleet @ capitals + weight * operation.cost(fleet)[0] for fleet in fleets)
    )
    model, units = relaxed_model(inputs.site, conditions, list(assets))
    for count in units:
        count.domain = Integers
    objective = weight * model.cost + sum(price * count for price, count in zip(capitals, units, strict=True))
    assert found == pytest.approx(Problem(model.block, objective).solve(gap=0).objective)


@pytest.mark.parametrize("step_minutes", [15, 30, 60])
def test_the_dispatch_keeps_every_limit_and_closes_the_cycle(tmp_path, step_minutes):
    assets = ISLAND | {"pv": choose(PV, 6, 15_000, unit_kw=20), "battery": choose(BATTERY, 2, 40_000)}
    contracts = {"adlc": ADLC, "rtp": RTP}
    site = write_site(
        tmp_path, assets, step_minutes=step_minutes, economics=ECONOMICS, demand_response=contracts
    )
    result = skerry.size(site)
    result.write(tmp_path / "out")
    assert_physical(tmp_path / "out" / "site.yaml", result.rows, cyclic=True)
    assert max(map(abs, by_day(result.rows, lambda row: row["rtp_shift_kw"]).values())) < 0.01
    summary = result.summary
    assert summary["bound"] < summary["net_present_cost"]
    assert summary["gap"] == pytest.approx(1 - summary["bound"] / summary["net_present_cost"], abs=1e-5)


def test_a_binding_cap_is_reported(tmp_path):
    assets = {"pv": choose(PV, 1, 100, unit_kw=5), "diesel": DIESEL}
    notes = skerry.size(write_site(tmp_path, assets, economics=ECONOMICS)).summary["notes"]
    assert any(note.startswith("pv is at its max") for note in notes)


def test_a_fleet_with_nothing_to_choose_is_priced(tmp_path):
    assets = {"diesel": DIESEL | {"cost": {"capital": 500, "life_years": 20}}}
    summary = skerry.size(write_site(tmp_path, assets, {"load": [0] * 24}, economics=ECONOMICS)).summary
    assert (summary["net_present_cost"], summary["gap"]) == (500, 0)


def test_an_asset_to_choose_needs_a_price(tmp_path):
    site = write_site(tmp_path, {"pv": PV | {"units": {"max": 3}}}, economics=ECONOMICS)
    with pytest.raises(skerry.InputError, match=r"assets\.pv\.cost: is missing"):
        skerry.size(site)
