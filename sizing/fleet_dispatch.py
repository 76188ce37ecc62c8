"""One fleet through the project's life with perfect foresight, and every limit of its machines in force."""

from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from pyomo.core import quicksum

from plant.optimisation.blocks import Term, add_constraints, add_variables
from plant.optimisation.model import PlantModel
from plant.optimisation.perfect_foresight import DayConstraints, follow_trajectory
from plant.optimisation.trajectory import Trajectory, solved
from plant.progress import OnFraction
from plant.simulation.results import Dispatch
from plant.site import Site
from plant.state import Outcome
from plant.timeline import Floats
from sizing.annual_totals import AnnualTotals, annual_totals
from sizing.benders.search import Sizer, in_threads
from sizing.benders.subproblem import Subproblem
from sizing.economics import Payment, present_value, year_scale, yearly
from sizing.fleet_options import Fleet, owning_site, require_economics
from sizing.limits import HydrogenSold, YearlyLimit, yearly_limits
from sizing.operating_reserve import require_reserve
from sizing.periods import Life

CLOSED = 1e-3  # kWh or kg


@dataclass(frozen=True)
class FleetRun:
    """A fleet's dispatch in each of the life's periods, and what follows from it."""

    site: Site  # with the fleet installed, as new
    life: Life
    dispatches: list[Dispatch]
    unclosed: dict[str, float] = field(default_factory=dict)  # what a store could not help gaining in year 1

    @property
    def units(self) -> dict[str, int]:
        return {name: asset.unit_count for name, asset in self.site.assets.items()}

    def in_year(self, year: int) -> Dispatch:
        """A modelled year of the project, through all its weather years."""
        own = [d for period, d in zip(self.life.periods, self.dispatches, strict=True) if period.year == year]
        return Dispatch(own[0].site, [outcome for dispatch in own for outcome in dispatch.outcomes])

    @cached_property
    def by_period(self) -> list[AnnualTotals]:
        scales = (year_scale(sum(period.timeline.hours)) for period in self.life.periods)
        return [
            annual_totals(dispatch, scale) for dispatch, scale in zip(self.dispatches, scales, strict=True)
        ]

    @cached_property
    def by_year(self) -> list[AnnualTotals]:
        """For each modelled year, the mean over the weather years."""
        if len(self.life.periods) == len(self.life.years):
            return self.by_period
        return [annual_totals(self.in_year(year), self.life.scale) for year in self.life.years]

    @property
    def first_year(self) -> AnnualTotals:
        return self.by_year[self.life.years.index(1)]

    @cached_property
    def owning(self) -> dict[str, list[Payment]]:
        output_kwh = self.first_year.output_kwh
        assets = {name: each.cycled(output_kwh.get(name, 0.0)) for name, each in self.site.assets.items()}
        return owning_site(self.site.replace(assets=assets), require_economics(self.site))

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

    @cached_property
    def economic_cost(self) -> float:
        """What fleets are chosen by: with the revenue that is forgone, and the rise in customers' bills."""
        implicit = yearly("implicit", self.life.each_year([each.implicit_cost for each in self.by_year]))
        return self.net_present_cost + present_value(implicit, require_economics(self.site).discount_rate)

    @property
    def excesses(self) -> dict[str, float]:
        """By the key of each yearly limit that it breaks, the most by which it does."""
        worst = {
            limit.key: max(map(limit.excess, self.by_period)) for limit in yearly_limits(self.site.limits)
        }
        return {key: excess for key, excess in worst.items() if excess}


class _WithinLimits(DayConstraints):
    """Each day may use what is left of a limit once the rest of the trajectory has had its part."""

    def __init__(
        self, limits: list[YearlyLimit], trajectory: Trajectory, uses: list[Floats], price: float
    ) -> None:
        self._limits, self._trajectory_uses, self._price = limits, uses, price
        self._left = [limit.allowed(trajectory.conditions) for limit in limits]
        self._uses: list[list[Term]] = []

    def shortage_premium(self) -> float:
        return self._price if any(not isinstance(limit, HydrogenSold) for limit in self._limits) else 0.0

    def constrain(self, model: PlantModel, first: int) -> None:
        if model.site.limits.reserve:
            require_reserve(model, model.site.limits.reserve)
        self._uses, stop = [limit.use(model) for limit in self._limits], first + len(model.window.steps)
        excesses = add_variables(model.block, "excess", [None] * len(self._limits))
        rows = zip(self._uses, excesses, self._left, self._trajectory_uses, strict=True)
        relations = (
            quicksum(use) - over <= left - float(later[stop:].sum()) for use, over, left, later in rows
        )
        add_constraints(model.block, "limits", relations)
        model.cost += self._price * sum(excesses)

    def record(self, steps: int) -> None:
        self._left = [
            left - sum(map(solved, use[:steps])) for left, use in zip(self._left, self._uses, strict=True)
        ]


def run_fleet(sizer: Sizer, fleet: Fleet, progress: OnFraction) -> FleetRun:
    life, dispatches, unclosed = sizer.life, list[Dispatch](), dict[str, float]()

    def report(done: float) -> None:
        progress((len(dispatches) + done) / len(life.periods))

    for year in life.years:
        own = [
            (p, subproblem)
            for p, subproblem in zip(life.periods, sizer.subproblems, strict=True)
            if p.year == year
        ]
        site = sizer.installed(own[0][0].site, fleet)
        trajectories, state = (
            _trajectories(sizer, [subproblem for _, subproblem in own], fleet),
            site.initial_state(),
        )
        for store in site.stores:
            state.assets[store.name].stored = store.floor + trajectories[0][0].usable[store.name][-1]
        for trajectory, uses in trajectories:
            day_constraints = _WithinLimits(sizer.limits, trajectory, uses, sizer.excess_price)
            outcomes: list[Outcome] = follow_trajectory(site, trajectory, state, report, day_constraints)
            dispatches.append(Dispatch(site, outcomes))
        for store in site.stores if year == 1 else ():
            gain = store.above_floor(state.assets[store.name]) - trajectories[0][0].usable[store.name][-1]
            unclosed |= {store.name: gain} if abs(gain) > CLOSED else {}
    return FleetRun(sizer.installed(sizer.inputs.site, fleet), life, dispatches, unclosed)


def _trajectories(
    sizer: Sizer, subproblems: list[Subproblem], fleet: Fleet
) -> list[tuple[Trajectory, list[Floats]]]:
    """Several weather years all start and end at one level, so that they join."""
    units = np.array(fleet, dtype=float)
    for subproblem in subproblems:
        subproblem.limits, subproblem.excess_price = sizer.limits, sizer.excess_price
    trajectories = in_threads(partial(Subproblem.trajectory, units=units), subproblems)
    if len(trajectories) == 1:
        return trajectories
    levels = {
        name: float(np.median([c.usable[name][-1] for c, _ in trajectories]))
        for name in trajectories[0][0].usable
    }
    return (
        in_threads(partial(Subproblem.trajectory, units=units, levels=levels), subproblems)
        if levels
        else trajectories
    )
