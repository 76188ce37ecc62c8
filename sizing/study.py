"""A sizing study, from the site to the chosen fleet and its year of operation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from plant.conditions import Conditions
from plant.dispatch import Dispatch, tidy
from plant.foresight import Progress, follow_course, no_progress
from plant.inputs import Inputs
from plant.site import Economics, Site
from plant.solver import Problem
from plant.timeline import Floats, Timeline
from sizing.economics import PresentCost, annuity_factor, present_cost, year_scale
from sizing.operation import Operation, relaxed_model
from sizing.search import Standing, relative_gap, search

GUESS_DAYS = 24


@dataclass(frozen=True)
class Choice:
    """The fleet that the search found."""

    site: Site  # with the fleet installed
    units: dict[str, int]  # of the assets that were to be chosen
    at_cap: list[str]
    standing: Standing
    operation: Operation


@dataclass(frozen=True)
class Study:
    """The chosen fleet, and its year of operation within every limit."""

    dispatch: Dispatch
    economics: Economics
    bound: float  # no fleet within the ranges can cost less
    trials: int
    at_cap: list[str]

    @property
    def units(self) -> dict[str, int]:
        return {name: asset.count for name, asset in self.dispatch.site.assets.items()}

    @property
    def year_scale(self) -> float:
        return year_scale(sum(outcome.hours for outcome in self.dispatch.outcomes))

    @property
    def asset_costs(self) -> dict[str, PresentCost]:
        assets = self.dispatch.site.assets
        return {name: present_cost(asset.cost, self.economics, asset.count) for name, asset in assets.items()}

    @property
    def net_present_cost(self) -> float:
        operation = annuity_factor(self.economics) * self.year_scale * self.dispatch.operating_cost
        return sum(cost.total for cost in self.asset_costs.values()) + operation

    def notes(self) -> list[str]:
        """What a planner should know before trusting the figures."""
        notes = [self.dispatch.site.notes] if self.dispatch.site.notes else []
        if self.year_scale != 1:
            days = sum(outcome.hours for outcome in self.dispatch.outcomes) / 24
            notes.append(
                f"The series covers {days:.4g} days. Costs and energies are scaled to a year "
                f"(× {self.year_scale:.4g}); what the stores hold is not."
            )
        return notes + [
            f"{name} is at its max; a higher max may give a cheaper fleet." for name in self.at_cap
        ]

    def totals(self) -> dict[str, Any]:
        """Costs and energies are a year's; the counts of starts and hours are the series' own."""
        totals, scale, cost = self.dispatch.totals(), self.year_scale, self.net_present_cost
        for key in [key for key in totals if key.endswith(("_kwh", "_cost"))]:
            totals[key] = tidy(totals[key] * scale)
        return totals | {
            "costs": {cause: tidy(amount * scale) for cause, amount in totals["costs"].items()},
            "year_scale": scale,
            "units": self.units,
            "net_present_cost": tidy(cost),
            "bound": tidy(min(self.bound, cost)),
            "gap": tidy(relative_gap(cost, self.bound)),
            "fleets_tried": self.trials,
            "notes": self.notes(),
            "present_costs": {
                name: {part: tidy(amount) for part, amount in asdict(parts).items()}
                for name, parts in self.asset_costs.items()
            },
        }


def chosen_assets(site: Site) -> list[str]:
    """The assets whose number is to be chosen. Each must have a price."""
    chosen = [name for name, asset in site.assets.items() if asset.unit_range[0] < asset.unit_range[1]]
    for name in chosen:
        if site.assets[name].cost is None:
            raise site.fault(
                f"assets.{name}.cost",
                "is missing; choosing its units needs one unit's cost, as in {capital: 4000, life_years: 25}",
            )
    return chosen


def require_economics(site: Site) -> Economics:
    if site.economics is None:
        raise site.fault("economics", "is missing; sizing needs it, as in {years: 25, discount_rate: 0.05}")
    return site.economics


def choose_fleet(inputs: Inputs, gap: float, on_trial: Callable[[Standing], None]) -> Choice:
    site = inputs.site
    economics, chosen = require_economics(site), chosen_assets(site)
    conditions = inputs.conditions(inputs.load_timeline())
    site = site.with_units({name: asset.count for name, asset in site.assets.items() if name not in chosen})
    ranges = [site.assets[name].unit_range for name in chosen]
    unit_costs = np.array([present_cost(site.assets[name].cost, economics).total for name in chosen])
    others = [asset for name, asset in site.assets.items() if name not in chosen]
    fixed_cost = sum(present_cost(asset.cost, economics, asset.count).total for asset in others)
    weight = _operation_weight(economics, conditions)
    guess = _first_guess(site, conditions, chosen, unit_costs, economics)
    operation = Operation(site, conditions, chosen)

    def evaluate(units: Floats) -> tuple[float, Floats]:
        cost, slope = operation.cost(units)
        return fixed_cost + float(unit_costs @ units) + weight * cost, unit_costs + weight * slope

    standing = search(evaluate, ranges, unit_costs, guess, gap, on_trial)
    units = dict(zip(chosen, map(int, standing.best.units), strict=True))
    at_cap = [name for name in chosen if units[name] == site.assets[name].unit_range[1]]
    return Choice(site.with_units(units), units, at_cap, standing, operation)


def run_year(choice: Choice, progress: Progress = no_progress) -> Study:
    site, standing = choice.site, choice.standing
    course, state = choice.operation.course(standing.best.units), site.initial_state()
    for store in site.stores:
        state.assets[store.name].stored = store.floor + course.usable(store.name, -1)
    dispatch = follow_course(site, course, state, progress)
    return Study(dispatch, require_economics(site), standing.bound, standing.trials, choice.at_cap)


def _operation_weight(economics: Economics, conditions: Conditions) -> float:
    """What turns the operating cost of these conditions into a present cost."""
    return annuity_factor(economics) * year_scale(sum(conditions.timeline.hours))


def _first_guess(
    site: Site, conditions: Conditions, chosen: Sequence[str], unit_costs: Floats, economics: Economics
) -> Floats:
    """The best fractional fleet for days spread through the year, rounded up."""
    days = list(conditions.timeline.days.values())
    steps = [t for day in days[:: max(len(days) // GUESS_DAYS, 1)] for t in day]
    timeline = Timeline(site.calendar, conditions.timeline.edges[: len(steps) + 1])
    sample = Conditions(timeline, {key: values[steps] for key, values in conditions.series.items()})
    model, units = relaxed_model(site, sample, chosen)
    capital = sum(cost * count for cost, count in zip(unit_costs.tolist(), units, strict=True))
    Problem(model.block, model.cost + capital / _operation_weight(economics, sample)).solve()
    return np.array([math.ceil(count.value - 1e-6) for count in units], dtype=float)
