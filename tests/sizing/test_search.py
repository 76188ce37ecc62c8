"""The parts that make the search fast change none of its answers."""

import itertools
import random
import time

import numpy as np
import pytest

from sizing.benders import subproblem as subproblem_module
from sizing.benders.first_guess import first_guess
from sizing.benders.master import BendersCut, MasterProblem
from sizing.benders.search import Sizer
from sizing.benders.subproblem import Subproblem
from tests.sizing.sites import HYBRID, choose, site_to_size
from tests.support import ELECTROLYSER, FUEL_CELL, ISLAND, PV, RTP, TANK, inputs_of, sunshine, village_load


def sizer_of(folder, assets, series=None, **sections):
    return Sizer(inputs_of(site_to_size(folder, assets, series, **sections)), 1e-4, lambda *_: None)


@pytest.mark.parametrize(
    "assets, units, sections",
    [
        (HYBRID, [5, 3, 1], {"limits": {"min_renewable_fraction": 0.9}}),
        (ISLAND, [], {"demand_response": {"rtp": RTP}}),
    ],
)
def test_a_start_from_pieces_reaches_the_same_cost_and_leaves_little_to_do(
    tmp_path, monkeypatch, assets, units, sections
):
    sizer = sizer_of(tmp_path, assets, {"load": village_load(62), "sun": sunshine(62)}, **sections)
    subproblem, iterations, solve = sizer.subproblem(sizer.life.periods[0]), [], subproblem_module._solve

    def counted(highs):
        iterations.append(highs.getInfo().simplex_iteration_count)
        return solve(highs)

    monkeypatch.setattr(subproblem_module, "_solve", counted)
    joined = subproblem.cost(np.array(units, float), sizer.aims, None, rough=True)
    monkeypatch.setattr(subproblem_module, "joined_basis", lambda *_: None)
    cold = subproblem.cost(np.array(units, float), sizer.aims, None, rough=True)
    assert joined.cost == pytest.approx(cold.cost, rel=1e-7)
    assert iterations[0] < iterations[1] / 2


@pytest.mark.parametrize("seed", range(4))
def test_a_master_problem_that_goes_on_from_its_leaves_equals_enumeration(tmp_path, seed):
    options, draw = sizer_of(tmp_path, HYBRID).options, np.random.default_rng(seed)
    fleets = [
        fleet
        for fleet in itertools.product(*(range(low, high + 1) for low, high in options.ranges))
        if not options.refusal(fleet)
    ]
    cuts, leaves = [], {}
    for _ in range(12):
        cuts.append(BendersCut(draw.uniform(2e5, 6e5), -draw.uniform(0, 6e4, 3)))
        costs = {fleet: options.cost(fleet) + max(cut.at(fleet) for cut in cuts) for fleet in fleets}
        least, master = min(costs.values()), MasterProblem(options, cuts, 3e5, leaves)
        ceiling = least + draw.uniform(-2e4, 5e4)  # what one ceiling rules out, a later one may not
        bound, fleet = master.lowest(options.ranges, ceiling)
        assert bound == pytest.approx(min(least, ceiling))
        assert costs[fleet] == pytest.approx(least) if least < ceiling else fleet is None


def test_the_fleets_tried_do_not_depend_on_which_solve_is_faster(tmp_path, monkeypatch):
    def tried():
        (sizer := sizer_of(tmp_path, HYBRID)).cheapest()
        return [(each.units, each.cost) for each in sizer.evaluations]

    usual, cost, draw = tried(), Subproblem.cost, random.Random(0)
    monkeypatch.setattr(Subproblem, "cost", lambda *given: time.sleep(draw.choice((0, 0.05))) or cost(*given))
    assert len(usual) > 4
    assert tried() == usual


def test_the_first_guess_has_a_tank_for_a_dark_season(tmp_path):
    """Sixty dark days need 60 × 24 × 2 kWh, which is 180 kg at 16 kWh a kg."""
    assets = {
        "pv": PV,
        "electrolyser": ELECTROLYSER | {"h2_kg_per_kwh": 0.02, "unit_kw": 40, "products": {}},
        "tank": choose({key: TANK[key] for key in ("type", "unit_kg")}, 40, 200, unit_kg=10),
        "fuel_cell": FUEL_CELL,
    }
    series = {"load": [2] * 24 * 120, "sun": [0.5] * 24 * 60 + [0] * 24 * 60}
    sizer = sizer_of(tmp_path, assets, series, limits={"min_grid_forming_kw": 0})
    (guess,) = first_guess(sizer.life, sizer.options, sizer.aims, {})()
    assert 18 <= guess <= 24
