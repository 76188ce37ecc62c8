"""An expansion study, from the site to the solved plan."""

from dataclasses import dataclass

from pyomo.core import ConcreteModel

from plant.inputs.site_series import Inputs
from plant.optimisation.highs import run
from plant.optimisation.template import Problem
from plant.optimisation.trajectory import solved
from plant.progress import Progress
from plant.timeline import YEAR_HOURS, Floats
from sizing.expansion.demand import DemandProjection
from sizing.expansion.model import PlanModel, fleet_of
from sizing.expansion.problem import ExpansionProblem
from sizing.expansion.purchases import items_of
from sizing.expansion.representative_days import ModelYear, model_year
from sizing.expansion.solve import Optimality, Search, load, scaled
from sizing.expansion.stage import Stage

JUST_OVER = 1 + 1e-7  # so that the first period, whose cap is what it emitted, can keep to it


@dataclass(frozen=True)
class ExpansionPlan:
    model: PlanModel  # solved
    demand: DemandProjection
    optimality: Optimality
    co2_caps_kg: list[float] | None  # by period, from `co2_growth_cut`

    @property
    def bought(self) -> dict[str, list[float]]:
        return {name: [solved(units) for units in each] for name, each in self.model.bought.items()}

    def on_every_step(self, index: int, years: range) -> Stage:
        """One period's fleet, run through the whole series as it was read, on the mean of these years."""
        problem, load_kw = self.model.problem, self.demand.mean_kw(years)
        year = _model_year(problem, [load_kw], problem.site.calendar.step_hours, None)
        fleet = fleet_of(self.model.items, self.bought, problem.periods[index], years)
        stage = Stage(
            block := ConcreteModel(), problem, year, 0, years, {k: float(v) for k, v in fleet.items()}
        )
        compiled = Problem(block, sum(stage.costs.values()))
        matrix, sizes = scaled(compiled, [], float(load_kw.mean()))
        load(compiled, matrix, run(matrix.to_highs()), sizes)
        return stage


def plan_expansion(inputs: Inputs, gap: float, progress: Progress) -> ExpansionPlan:
    problem = ExpansionProblem.of(inputs)
    items, demand, expansion = items_of(problem), DemandProjection(problem), problem.expansion
    loads_kw = [demand.mean_kw(period) for period in problem.periods]
    progress("Choosing the steps that stand for a year", None)
    year = _model_year(
        problem, loads_kw, expansion.step_hours, None if expansion.days == "all" else expansion.days
    )
    progress(f"Building the model of {len(problem.periods)} periods", None)
    model = PlanModel(problem, items, demand, year)
    typical_kw = float(sum(load_kw.mean() for load_kw in loads_kw)) / len(loads_kw)
    search = Search(model, typical_kw, lambda doing: progress(doing, None))
    progress("Solving", None)
    optimality = search.solve(gap)
    if (cut := expansion.co2_growth_cut) is None:
        return ExpansionPlan(model, demand, optimality, None)
    progress("Solving again with the cut in CO₂", None)
    free_kg = [solved(stage.co2_kg) for stage in model.stages]
    caps_kg = [free_kg[0] + (1 - cut) * max(kg - free_kg[0], 0.0) for kg in free_kg]
    search.cap(model.allowed_kg_per_hour, [kg * JUST_OVER / YEAR_HOURS for kg in caps_kg])
    return ExpansionPlan(model, demand, search.solve(gap), caps_kg)


def _model_year(
    problem: ExpansionProblem, loads_kw: list[Floats], step_hours: float, days: int | None
) -> ModelYear:
    conditions = problem.inputs.conditions(problem.inputs.load_timeline())
    return model_year(
        conditions, loads_kw, step_hours, days, [asset.name for asset in problem.site.renewables]
    )
