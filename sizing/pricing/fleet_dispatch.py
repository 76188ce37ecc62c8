"""A fleet's dispatch with perfect foresight, keeping its machines' limits and the running reserve."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from pyomo.core import quicksum

from plant.blocks import add_constraints, add_variables
from plant.conditions import Conditions
from plant.optimisation.model import PlantModel
from plant.optimisation.perfect_foresight import DayConstraints, DayWindow, follow_trajectory, on_off_limits
from plant.optimisation.running_reserve import lacks_reserve, running_reserve_cost
from plant.optimisation.trajectory import ByStep
from plant.progress import OnFraction
from plant.simulation.results import Dispatch
from plant.site import Site
from plant.workers import in_threads
from sizing.benders.running_reserve import reserved
from sizing.benders.search import Sizer
from sizing.benders.subproblem import Aims, Relaxation, Subproblem
from sizing.fleet_options import Fleet
from sizing.limits import HydrogenSold
from sizing.operating_reserve import require_reserve
from sizing.whole_year import day_shares, month_weights

CLOSED = 1e-3  # kWh or kg
RUNNING_RESERVE = "the running reserve"
MIN_SHED = "load.min_shed_kw"  # for the peaks within a step


def left_out(site: Site, conditions: Conditions) -> list[str]:
    """The names of the effects that the search's relaxed model may miss for this fleet."""
    at_worst = {m.name: [-m.rated_kw if m.draws_only else 0.0] for m in site.machines}
    lacking = lacks_reserve(site, reserved(site, conditions), at_worst)
    return on_off_limits(site, conditions) + [RUNNING_RESERVE] * lacking


class _StudyConstraints(DayConstraints):
    """Each day may use what is left of a limit once the rest of the trajectory has had its part."""

    def __init__(self, relaxation: Relaxation, aims: Aims) -> None:
        conditions = relaxation.trajectory.conditions
        self._relaxation, self._limits, self._price = relaxation, aims.limits, aims.excess_price
        self.wear_prices = relaxation.wear_prices
        self._left = [limit.allowed(conditions) for limit in aims.limits]
        self.month_weights = month_weights(conditions.timeline)
        self.day_shares = day_shares(conditions.timeline)
        if any(not isinstance(limit, HydrogenSold) for limit in aims.limits):
            self.shortage_premium = aims.excess_price

    def series(self, site: Site, given: Conditions) -> Conditions:
        held, shed_kw = reserved(site, given), self._relaxation.min_shed_kw
        return held if shed_kw is None else replace(held, series=held.series | {MIN_SHED: shed_kw})

    def _room(self, window: DayWindow) -> list[float]:
        uses = zip(self._left, self._relaxation.limit_uses, strict=True)
        return [left - float(later[window.stop :].sum()) for left, later in uses]

    def constrain(self, model: PlantModel) -> list[ByStep]:
        window, uses = model.window, [limit.use(model) for limit in self._limits]
        if model.site.limits.reserve:
            require_reserve(model, model.site.limits.reserve)
        if self._relaxation.min_shed_kw is not None:
            floors = zip(model.unserved_kw, window.values(MIN_SHED), strict=True)
            add_constraints(model.block, "short peaks", (kw - shed_kw >= 0 for kw, shed_kw in floors))
        excesses = add_variables(model.block, "excess", [None] * len(uses))
        rows = zip(uses, excesses, window.each_given(self._room), strict=True)
        add_constraints(model.block, "limits", (quicksum(use) - over - room <= 0 for use, over, room in rows))
        model.cost += self._price * sum(excesses) + running_reserve_cost(model)
        return list(uses)

    def record(self, values: list[ByStep]) -> None:
        self._left = [left - sum(use) for left, use in zip(self._left, values, strict=True)]


@dataclass(frozen=True)
class _Year:
    """A modelled year of the project, through its weather years."""

    first: bool
    site: Site  # at today's prices
    escalated: Site
    price_factors: dict[str, float]
    relaxations: list[Relaxation]


class FleetJob:
    """The slow part of pricing a fleet in full. It can be sent to another process."""

    def __init__(self, sizer: Sizer, fleet: Fleet, aims: Aims) -> None:
        self.aims = aims
        self.years: list[_Year] = []
        for year in sizer.life.years:
            own = [place for place, period in enumerate(sizer.life.periods) if period.year == year]
            period = sizer.life.periods[own[0]]
            site, escalated = (sizer.installed(fleet, each.site) for each in (period, period.escalated))
            relaxations = _relaxations([sizer.subproblems[place] for place in own], fleet, aims)
            self.years.append(_Year(year == 1, site, escalated, period.price_factors, relaxations))

    def __call__(self, progress: OnFraction) -> tuple[list[Dispatch], dict[str, float]]:
        """A dispatch for each period, and how far above its start each store ends the first year."""
        dispatches, unclosed = list[Dispatch](), dict[str, float]()
        count = sum(len(year.relaxations) for year in self.years)
        for year in self.years:
            site, state = year.escalated, year.site.initial_state()
            levels = {name: usable[-1] for name, usable in year.relaxations[0].trajectory.usable.items()}
            for store in site.stores:
                state.assets[store.name].stored = store.floor + levels[store.name]
            for relaxation in year.relaxations:
                outcomes = follow_trajectory(
                    site,
                    relaxation.trajectory,
                    state,
                    lambda done: progress((len(dispatches) + done) / count),
                    _StudyConstraints(relaxation, self.aims),
                )
                for cause, factor in year.price_factors.items():
                    for outcome in (each for each in outcomes if cause in each.costs):
                        outcome.costs[cause] /= factor
                dispatches.append(Dispatch(year.site, outcomes))
            for store in site.stores if year.first else ():
                gain = store.above_floor(state.assets[store.name]) - levels[store.name]
                unclosed |= {store.name: gain} if abs(gain) > CLOSED else {}
        return dispatches, unclosed


def _relaxations(subproblems: list[Subproblem], fleet: Fleet, aims: Aims) -> list[Relaxation]:
    """Each weather year's relaxed dispatch. All start and end at one level, so that they join."""
    relax = partial(Subproblem.relaxation, units=np.array(fleet, dtype=float), aims=aims)
    relaxations = in_threads(relax, subproblems)
    if len(relaxations) == 1 or not (stores := relaxations[0].trajectory.usable):
        return relaxations
    levels = {
        name: float(np.median([each.trajectory.usable[name][-1] for each in relaxations])) for name in stores
    }
    return in_threads(partial(relax, levels=levels), subproblems)
