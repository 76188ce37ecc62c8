"""An expansion study, from the site to the solved plan."""

from dataclasses import dataclass

from pyomo.core import ConcreteModel

from plant.course import solved
from plant.inputs import Inputs
from plant.solver import Problem, run
from plant.timeline import YEAR_HOURS, Floats
from sizing.expansion.brief import Brief
from sizing.expansion.days import ModelYear, model_year
from sizing.expansion.demand import Projection
from sizing.expansion.model import PlanModel, fleet_of
from sizing.expansion.purchases import items_of
from sizing.expansion.search import Answer, Search, load, scaled
from sizing.expansion.stage import Stage
from sizing.study import Progress

JUST_OVER = 1 + 1e-7  # so that the first period, whose cap is what it emitted, can keep to it


@dataclass(frozen=True)
class Plan:
    model: PlanModel  # solved
    demand: Projection
    answer: Answer
    co2_caps_kg: list[float] | None  # by period, from `co2_growth_cut`

    @property
    def bought(self) -> dict[str, list[float]]:
        return {name: [solved(units) for units in each] for name, each in self.model.bought.items()}

    def on_every_step(self, index: int, years: range) -> Stage:
        """One period's fleet, run through the whole series as it was read, on the mean of these years."""
        brief, load_kw = self.model.brief, self.demand.mean_kw(years)
        year = _model_year(brief, [load_kw], brief.site.calendar.step_hours, None)
        fleet = fleet_of(self.model.items, self.bought, brief.periods[index], years)
        stage = Stage(
            block := ConcreteModel(), brief, year, 0, years, {k: float(v) for k, v in fleet.items()}
        )
        problem = Problem(block, sum(stage.costs.values()))
        matrix, sizes = scaled(problem, [], float(load_kw.mean()))
        load(problem, matrix, run(matrix.to_highs()), sizes)
        return stage


def make_plan(inputs: Inputs, gap: float, progress: Progress) -> Plan:
    brief = Brief.of(inputs)
    items, demand, expansion = items_of(brief), Projection(brief), brief.expansion
    loads_kw = [demand.mean_kw(period) for period in brief.periods]
    progress("Choosing the steps that stand for a year", None)
    year = _model_year(
        brief, loads_kw, expansion.step_hours, None if expansion.days == "all" else expansion.days
    )
    progress(f"Building the model of {len(brief.periods)} periods", None)
    model = PlanModel(brief, items, demand, year)
    typical_kw = float(sum(load_kw.mean() for load_kw in loads_kw)) / len(loads_kw)
    search = Search(model, typical_kw, lambda doing: progress(doing, None))
    progress("Solving", None)
    answer = search.solve(gap)
    if (cut := expansion.co2_growth_cut) is None:
        return Plan(model, demand, answer, None)
    progress("Solving again with the cut in CO₂", None)
    free_kg = [solved(stage.co2_kg) for stage in model.stages]
    caps_kg = [free_kg[0] + (1 - cut) * max(kg - free_kg[0], 0.0) for kg in free_kg]
    search.cap(model.allowed_kg_per_hour, [kg * JUST_OVER / YEAR_HOURS for kg in caps_kg])
    return Plan(model, demand, search.solve(gap), caps_kg)


def _model_year(brief: Brief, loads_kw: list[Floats], step_hours: float, days: int | None) -> ModelYear:
    conditions = brief.inputs.conditions(brief.inputs.load_timeline())
    return model_year(conditions, loads_kw, step_hours, days, [asset.name for asset in brief.site.renewables])
