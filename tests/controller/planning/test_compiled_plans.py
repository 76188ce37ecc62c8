"""The planner's own compiler and search, against Pyomo's interface to HiGHS; and models that are kept."""

from dataclasses import replace

import pytest
from pyomo.contrib.appsi.solvers import Highs
from pyomo.core import Objective

from controller.forecasting.known_inputs import known_inputs
from controller.planning import planning_model
from controller.planning.mpc import make_plan
from controller.planning.planning_model import KeptModels
from controller.planning.scenario_model import ScenarioModel, Scenarios
from controller.replay import Replay
from plant.conditions import LOAD
from tests.support import ADLC, BATTERY, DIESEL, ELECTROLYSER, ISLAND, PV, RTP, inputs_of, write_site

SET = DIESEL | {"min_load": 0.3, "start_cost": 1, "idle_litres_per_hour_per_kw": 0.05}
LOW = BATTERY | {"soc_initial": 0.25}
GRID = {"type": "grid", "import_max_kw": 8, "import_price": 0.3, "peak_charge_per_kw": 4}
PUMP = {"type": "flexible_load", "units": 1, "unit_kw": 5, "min_load": 1, "kwh_per_day": 20}
SITES = {
    "diesel": ({"pv": PV, "battery": LOW, "diesel": SET}, {}),
    "timed sets": (
        {"battery": LOW, "diesel": SET | {"units": 2, "min_up_hours": 1.5, "min_down_hours": 2.5}},
        {},
    ),
    "ramped set": ({"battery": LOW, "second": LOW, "diesel": SET | {"ramp_kw_per_minute": 0.2}}, {}),
    "hydrogen": (ISLAND, {"adlc": ADLC, "rtp": RTP}),
    "warm-up": (ISLAND | {"electrolyser": ELECTROLYSER | {"warm_up_kw": 1, "start_seconds": 900}}, {}),
    "grid": ({"pv": PV, "battery": LOW, "grid": GRID, "pump": PUMP}, {}),
}


def site_and_request(folder, name):
    assets, contracts = SITES[name]
    inputs = inputs_of(write_site(folder, assets, demand_response=contracts, control={"horizon_hours": 12}))
    replay = Replay(inputs, inputs.load_timeline().part(8 * 24 + 17, 9 * 24))
    reading, _ = replay.read(replay.conditions.interval(0))
    known = known_inputs(inputs, reading.start, reading.values)
    return inputs.site, replay.supervisor.request(reading.start, known)


@pytest.mark.parametrize("name", SITES)
def test_pyomo_finds_our_objective(tmp_path, monkeypatch, name):
    objectives = []

    class SolvedTwice(ScenarioModel):
        def __init__(self, recording, objective, *more):
            super().__init__(recording, objective, *more)
            self.recording, recording.root.objective = recording, Objective(expr=objective)

        def solve(self, situation):
            series = {key: values[:1] for key, values in situation.scenarios.series.items()}
            likeliest = replace(
                situation, scenarios=Scenarios(situation.scenarios.probabilities[:1] ** 0, series)
            )
            assert series[LOAD].any()
            for parameter, number in zip(
                self.recording.parameters, self._template.parameters(likeliest)[0], strict=False
            ):
                parameter.set_value(float(number))
            solver = Highs()
            solver.config.mip_gap = 0
            theirs = solver.solve(self.recording.root).best_feasible_objective
            objectives.append((super().solve(likeliest).expected_cost, theirs))
            return super().solve(situation)

    monkeypatch.setattr(planning_model, "ScenarioModel", SolvedTwice)
    make_plan(*site_and_request(tmp_path, name))
    ((ours, theirs),) = objectives
    assert ours == pytest.approx(theirs, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("name", SITES)
def test_a_kept_model_serves_a_plan_that_begins_within_a_step_above_the_guards_buffer(tmp_path, name):
    (site, request), models = site_and_request(tmp_path, name), KeptModels()
    for late_s, poll_s in ((5, 1), (700, 15), (1900, 60), (3300, 5)):
        late = replace(request, time=request.time + late_s, poll_s=poll_s)
        assert make_plan(site, late, models).steps == make_plan(site, late).steps
    assert (models.built == 1) == (name in ("diesel", "hydrogen", "grid"))
