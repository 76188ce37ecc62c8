"""Dispatch with perfect foresight: for `size`, and for `replay --policy perfect`.

The LP relaxation over the whole span sets the stores' trajectory. Where machines are committable, a rolling
horizon of MILPs then follows that trajectory, with every limit in force. The simulated plant runs the result.
"""

from dataclasses import replace

import numpy as np
from pyomo.core import ConcreteModel

from plant.assets.base.storage import Storage
from plant.conditions import LOAD, Conditions
from plant.optimisation.blocks import Window
from plant.optimisation.diving_heuristic import dive
from plant.optimisation.highs import Problem
from plant.optimisation.model import PlantModel, ValueCurve
from plant.optimisation.trajectory import Trajectory, solved
from plant.progress import OnFraction, ignore_fraction
from plant.simulation.results import Dispatch
from plant.simulation.simulator import simulate
from plant.site import BELOW_SHEDDING, Site
from plant.state import Outcome, State

DAYS_AT_ONCE = 2  # more days share the cost of building a model, but make each step of the dive slower
ABOVE_SELLING = 1.1  # nothing is sold that the trajectory keeps
CLOSING_FACTOR = 100  # a cycle that does not close would flatter the fleet, so nothing else may outweigh it


def needs_integers(site: Site, conditions: Conditions) -> bool:
    return any(asset.unit_count and asset.needs_integers(conditions) for asset in site.assets.values())


class DayConstraints:
    """What a study adds to each day's model."""

    def shortage_premium(self) -> float:
        """What a kWh that a store lacks may cost, beyond the price of unserved energy."""
        return 0.0

    def constrain(self, model: PlantModel, first: int) -> None:
        """Add to a day's model, whose window starts at step `first` of the trajectory."""

    def record(self, steps: int) -> None:
        """Take note that so many steps of that model are run."""


def perfect_dispatch(site: Site, conditions: Conditions, progress: OnFraction = ignore_fraction) -> Dispatch:
    """The dispatch from the site's initial state."""
    state = site.initial_state()
    state.roll_to(conditions.timeline.starts[0], site.calendar)
    root = ConcreteModel()
    model = PlantModel(root, site, Window(conditions, state, None, site.load.unserved_cost_per_kwh))
    Problem(root, model.objective).solve()
    trajectory = model.trajectory.mapped(lambda terms: [solved(term) for term in terms])
    return Dispatch(site, follow_trajectory(site, trajectory, state, progress, DayConstraints()))


def follow_trajectory(
    site: Site, trajectory: Trajectory, state: State, progress: OnFraction, day_constraints: DayConstraints
) -> list[Outcome]:
    """Turn the numbers of a relaxed model's trajectory into a dispatch that keeps every limit."""
    conditions = trajectory.conditions
    if not needs_integers(site, conditions):
        return _run(site, trajectory, state, len(conditions.timeline))
    peaks_kw = {
        (grid.name, month): max(trajectory.power_kw[grid.name][t] for t in steps)
        for grid in site.grids
        for month, steps in conditions.timeline.months.items()
    }
    bought = site.bought_supplies
    prices = [
        float(np.max(asset.cost_per_kwh(conditions.series, 0.0))) for asset in bought if asset.unit_count
    ]
    shortage_price = max([site.load.unserved_cost_per_kwh, *prices]) + day_constraints.shortage_premium()
    # The trajectory's prices stand, so the days' models take its demand as given.
    priced = site.without_prices()
    given = replace(conditions, series=conditions.series | {LOAD: np.array(trajectory.demand_kw)})
    # The trajectory carries the stores past midnight. Only a machine that cannot stop at will needs more.
    bound = any(
        m.unit_count and (m.min_up_hours or m.min_down_hours or m.ramp_kw_per_minute) for m in site.machines
    )
    ahead_steps = round(24 / site.calendar.step_hours) if bound else 0
    days, outcomes = list(conditions.timeline.days.values()), []
    for index in range(0, len(days), DAYS_AT_ONCE):
        first, stop = days[index][0], days[min(index + DAYS_AT_ONCE, len(days)) - 1][-1] + 1
        end = min(stop + ahead_steps, len(conditions.timeline))
        state.roll_to(conditions.timeline.starts[first], site.calendar)
        window = Window(
            given.part(first, end), state, stop - first, site.load.unserved_cost_per_kwh, peaks_kw
        )
        root = ConcreteModel()
        model = PlantModel(root, priced, window)
        closing = trajectory.cyclic and end == len(conditions.timeline)
        for store in site.stores:
            usable = trajectory.usable[store.name][end - 1]
            model.add_terminal_value(store.name, _on_trajectory(site, store, usable, shortage_price, closing))
        day_constraints.constrain(model, first)
        problem = Problem(root, model.objective)
        problem.load(dive(problem.matrix))
        day_constraints.record(stop - first)
        decided = replace(
            model.trajectory, conditions=conditions.part(first, end), change=trajectory.change[first:end]
        )
        outcomes += _run(site, decided, state, stop - first)
        progress(stop / len(conditions.timeline))
    if trajectory.cyclic:
        _vent_to_close(site, trajectory, state, outcomes[-1])
    return outcomes


def _vent_to_close(site: Site, trajectory: Trajectory, state: State, last: Outcome) -> None:
    """Hydrogen beyond what the cycle began with, that could be neither used nor sold, earns nothing."""
    for tank in site.tanks:
        tank.vent_down_to(state.assets[tank.name], trajectory.usable[tank.name][-1], last)


def _on_trajectory(
    site: Site, store: Storage, usable: float, shortage_price: float, closing: bool
) -> ValueCurve:
    """Make falling behind the trajectory dear, short of shedding. As a cycle closes, so is being ahead."""
    saved = site.shortage_value(store) * shortage_price / site.load.unserved_cost_per_kwh
    value = max(BELOW_SHEDDING * saved, ABOVE_SELLING * site.sale_price(store.holds))
    dear = CLOSING_FACTOR * max(value, shortage_price)
    if any(each.name == store.name for each in site.needs):
        # Dearer, and a model would fill it by leaving the need unmet. It cannot be rid of a surplus, either.
        return [(usable, value), (0.0, -dear if closing else -value / CLOSING_FACTOR**2)]
    return [(usable, dear), (0.0, -dear)] if closing else [(usable, value), (0.0, 0.0)]


def _run(site: Site, trajectory: Trajectory, state: State, steps: int) -> list[Outcome]:
    outcomes = []
    for step in range(steps):
        interval, setpoints = trajectory.conditions.interval(step), trajectory.setpoints(site, step)
        if setpoints.price is not None:
            state.prices[int(interval.start)] = setpoints.price
        outcomes.append(simulate(site, state, interval, setpoints))
    return outcomes
