"""One fleet through the project's life with perfect foresight, and every limit of its machines in force."""

from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from pyomo.core import quicksum

from plant.course import Course, solved
from plant.dispatch import Dispatch
from plant.foresight import Progress, Steering, follow_course
from plant.model import PlantModel
from plant.site import Site
from plant.state import Outcome
from plant.timeline import Floats
from plant.window import Term, add_constraints, add_variables
from sizing.economics import Payment, present_value, year_scale, yearly
from sizing.figures import YearFigures, year_figures
from sizing.limits import HydrogenSold, YearlyLimit, yearly_limits
from sizing.market import Fleet, owning_site, require_economics
from sizing.operation import Operation
from sizing.periods import Life
from sizing.reserve import require_reserve
from sizing.sizer import Sizer, in_threads

CLOSED = 1e-3  # kWh or kg


@dataclass(frozen=True)
class Run:
    """A fleet's dispatch in each of the life's periods, and what follows from it."""

    site: Site  # with the fleet installed, as new
    life: Life
    dispatches: list[Dispatch]
    unclosed: dict[str, float] = field(default_factory=dict)  # what a store could not help gaining in year 1

    @property
    def units(self) -> dict[str, int]:
        return {name: asset.count for name, asset in self.site.assets.items()}

    def in_year(self, year: int) -> Dispatch:
        """A modelled year of the project, through all its weather years."""
        own = [d for period, d in zip(self.life.periods, self.dispatches, strict=True) if period.year == year]
        return Dispatch(own[0].site, [outcome for dispatch in own for outcome in dispatch.outcomes])

    @cached_property
    def by_period(self) -> list[YearFigures]:
        scales = (year_scale(sum(period.timeline.hours)) for period in self.life.periods)
        return [
            year_figures(dispatch, scale) for dispatch, scale in zip(self.dispatches, scales, strict=True)
        ]

    @cached_property
    def by_year(self) -> list[YearFigures]:
        """For each modelled year, the mean over the weather years."""
        if len(self.life.periods) == len(self.life.years):
            return self.by_period
        return [year_figures(self.in_year(year), self.life.scale) for year in self.life.years]

    @property
    def first_year(self) -> YearFigures:
        return self.by_year[self.life.years.index(1)]

    @cached_property
    def owning(self) -> dict[str, list[Payment]]:
        return owning_site(self.site, require_economics(self.site))

    @cached_property
    def operating(self) -> list[Payment]:
        """Each year's costs, with their cause as their kind."""
        causes = sorted({cause for figures in self.by_year for cause in figures.costs})
        modelled = {cause: [figures.costs.get(cause, 0.0) for figures in self.by_year] for cause in causes}
        return [each for cause in causes for each in yearly(cause, self.life.each_year(modelled[cause]))]

    @cached_property
    def payments(self) -> list[Payment]:
        return [payment for part in self.owning.values() for payment in part] + self.operating

    @cached_property
    def net_present_cost(self) -> float:
        return present_value(self.payments, require_economics(self.site).discount_rate)

    @property
    def excesses(self) -> dict[str, float]:
        """By the key of each yearly limit that it breaks, the most by which it does."""
        worst = {
            limit.key: max(map(limit.excess, self.by_period)) for limit in yearly_limits(self.site.limits)
        }
        return {key: excess for key, excess in worst.items() if excess}


class _WithinLimits(Steering):
    """Each day may use what is left of a limit once the rest of the course has had its part."""

    def __init__(self, limits: list[YearlyLimit], course: Course, uses: list[Floats], price: float) -> None:
        self._limits, self._course_uses, self._price = limits, uses, price
        self._left = [limit.allowed(course.conditions) for limit in limits]
        self._uses: list[list[Term]] = []

    def shortage_premium(self) -> float:
        return self._price if any(not isinstance(limit, HydrogenSold) for limit in self._limits) else 0.0

    def constrain(self, model: PlantModel, first: int) -> None:
        if model.site.limits.reserve:
            require_reserve(model, model.site.limits.reserve)
        self._uses, stop = [limit.use(model) for limit in self._limits], first + len(model.window.steps)
        excesses = add_variables(model.block, "excess", [None] * len(self._limits))
        rows = zip(self._uses, excesses, self._left, self._course_uses, strict=True)
        relations = (
            quicksum(use) - over <= left - float(later[stop:].sum()) for use, over, left, later in rows
        )
        add_constraints(model.block, "limits", relations)
        model.cost += self._price * sum(excesses)

    def record(self, steps: int) -> None:
        self._left = [
            left - sum(map(solved, use[:steps])) for left, use in zip(self._left, self._uses, strict=True)
        ]


def run_fleet(sizer: Sizer, fleet: Fleet, progress: Progress) -> Run:
    life, dispatches, unclosed = sizer.life, list[Dispatch](), dict[str, float]()

    def report(done: float) -> None:
        progress((len(dispatches) + done) / len(life.periods))

    for year in life.years:
        own = [
            (p, operation)
            for p, operation in zip(life.periods, sizer.operations, strict=True)
            if p.year == year
        ]
        site = sizer.installed(own[0][0].site, fleet)
        courses, state = _courses(sizer, [operation for _, operation in own], fleet), site.initial_state()
        for store in site.stores:
            state.assets[store.name].stored = store.floor + courses[0][0].usable[store.name][-1]
        for course, uses in courses:
            steering = _WithinLimits(sizer.limits, course, uses, sizer.excess_price)
            outcomes: list[Outcome] = follow_course(site, course, state, report, steering)
            dispatches.append(Dispatch(site, outcomes))
        for store in site.stores if year == 1 else ():
            gain = state.assets[store.name].stored - store.floor - courses[0][0].usable[store.name][-1]
            unclosed |= {store.name: gain} if abs(gain) > CLOSED else {}
    return Run(sizer.installed(sizer.inputs.site, fleet), life, dispatches, unclosed)


def _courses(sizer: Sizer, operations: list[Operation], fleet: Fleet) -> list[tuple[Course, list[Floats]]]:
    """Several weather years all start and end at one level, so that they join."""
    units = np.array(fleet, dtype=float)
    for operation in operations:
        operation.limits, operation.excess_price = sizer.limits, sizer.excess_price
    courses = in_threads(partial(Operation.course, units=units), operations)
    if len(courses) == 1:
        return courses
    levels = {
        name: float(np.median([c.usable[name][-1] for c, _ in courses])) for name in courses[0][0].usable
    }
    return (
        in_threads(partial(Operation.course, units=units, levels=levels), operations) if levels else courses
    )
