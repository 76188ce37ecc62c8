"""Dispatch with perfect foresight: for `size`, and for `replay --policy perfect`.

The LP relaxation over the whole span sets the stores' trajectory. Dynamic programming then chooses which sets
run, and the batteries' levels afresh. A rolling horizon of MILPs follows both, with every limit in force, and
the simulated plant runs the result.
"""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np
from pyomo.core import ConcreteModel

from plant.assets.base.storage import Storage
from plant.blocks import Window
from plant.conditions import LOAD, Conditions, Interval
from plant.optimisation.commitment.known_future import best_schedule
from plant.optimisation.commitment.schedule import schedule_cost
from plant.optimisation.diving_heuristic import dive
from plant.optimisation.model import PlantModel, ValueCurve
from plant.optimisation.running_reserve import UNCALLED, lacks_reserve
from plant.optimisation.template import Problem, Recording, Template, shape_of
from plant.optimisation.trajectory import ByStep, Trajectory, solved
from plant.progress import OnFraction, ignore_fraction
from plant.simulation.results import Dispatch
from plant.simulation.simulator import run
from plant.site import BELOW_SHEDDING, Site
from plant.state import Outcome, Setpoints, State

DAYS_WITH_SETS = 2  # in each model, since their runs span midnight; else one, which is a quarter faster
MAX_KEPT_A_SHAPE = 8  # templates; prices can give each day a model of its own
ABOVE_SELLING = 1.1  # nothing is sold that the trajectory keeps
BELOW_CREDIT = 0.9999  # nothing is bought just to be credited at its own price
CLOSING_FACTOR = 100  # a cycle that does not close would flatter the fleet, so nothing else may outweigh it


def on_off_limits(site: Site, conditions: Conditions) -> list[str]:
    """In words, what a model of this site leaves out if it has no on/off decisions."""
    limits = (
        each for asset in site.assets.values() if asset.unit_count for each in asset.on_off_limits(conditions)
    )
    return list(dict.fromkeys(limits))


@dataclass(frozen=True, kw_only=True)
class DayWindow(Window):
    stop: int  # the trajectory's step after its last
    terminal_values: dict[str, ValueCurve]


class DayConstraints:
    """What a study adds to each day's model. A replay adds nothing, and uses this class as it is."""

    shortage_premium = 0.0  # what a kWh that a store lacks may cost, beyond the price of unserved energy
    # These go into each day's `Window`.
    wear_prices: Mapping[str, float] = {}
    month_weights: Mapping[str, float] = {}
    day_shares: Mapping[int, float] = {}

    def series(self, site: Site, given: Conditions) -> Conditions:
        """The conditions, with any series that its constraints need."""
        return given

    def constrain(self, model: PlantModel) -> list[ByStep]:
        """Add to a day's model. Return the terms whose values `record` is to be given."""
        return []

    def record(self, values: list[ByStep]) -> None:
        """Take note of those terms' values in the steps that are run."""


class _DayModel:
    def __init__(self, site: Site, window: DayWindow, day_constraints: DayConstraints) -> None:
        recording = Recording(window)
        model = PlantModel(recording.root, site, recording.window)
        for store in site.stores:
            numbers = model.window.each_given(partial(_curve, store.name))
            model.add_terminal_value(store.name, list(zip(numbers[::2], numbers[1::2], strict=True)))
        self._noted = [recording.output(terms) for terms in day_constraints.constrain(model)]
        self._places = model.trajectory.mapped(recording.output)
        (self._unmet,) = recording.output(
            [sum(model.window.energy(f.unmet_kw) for f in model.flows.values() if f.unmet_kw)]
        )
        self.template = Template(recording.root, model.objective + schedule_cost(model), recording)

    def solve(self, window: DayWindow) -> tuple[Trajectory, list[ByStep]]:
        parameters = self.template.parameters(window)
        matrix = self.template.matrix(parameters)
        matrix.check(x := dive(matrix, lambda x: self.template.outputs.values(parameters, x)[0, self._unmet]))
        outputs = self.template.outputs.values(parameters, x)[0].tolist()

        def read(places: ByStep) -> ByStep:
            return [outputs[place] for place in places]

        return self._places.mapped(read), [read(places[: window.integer_steps]) for places in self._noted]


def _curve(store: str, window: DayWindow) -> list[float]:
    return [number for tier in window.terminal_values[store] for number in tier]


def perfect_dispatch(
    site: Site,
    conditions: Conditions,
    store_prices: Mapping[str, float],
    progress: OnFraction = ignore_fraction,
) -> Dispatch:
    """The dispatch from the site's initial state. What is left in each store is credited at its price."""
    state = site.initial_state()
    state.roll_to(conditions.timeline.starts[0], site.calendar)
    root = ConcreteModel()
    model = PlantModel(root, site, Window(conditions, state, None, site.load.unserved_cost_per_kwh))
    credits = {s.name: [(s.capacity, BELOW_CREDIT * store_prices[s.name]), (0.0, 0.0)] for s in site.stores}
    for name, curve in credits.items():
        model.add_terminal_value(name, curve)
    Problem(root, model.objective).solve()
    trajectory = model.trajectory.mapped(lambda terms: [solved(term) for term in terms])
    return Dispatch(site, follow_trajectory(site, trajectory, state, progress, DayConstraints(), credits))


def follow_trajectory(
    site: Site,
    trajectory: Trajectory,
    state: State,
    progress: OnFraction,
    day_constraints: DayConstraints,
    credits: Mapping[str, ValueCurve] | None = None,
) -> list[Outcome]:
    """Turn the numbers of a relaxed model's trajectory into a dispatch that keeps every limit.

    Without `credits` for what they hold at the end, the stores end where they began.
    """
    conditions, steps = trajectory.conditions, len(trajectory.conditions.timeline)
    # The trajectory's prices stand, so the days' models take its demand as given.
    given = replace(conditions, series=conditions.series | {LOAD: np.array(trajectory.demand_kw)})
    given = day_constraints.series(site, given)
    short_of_reserve = UNCALLED in given.series and lacks_reserve(site, given, trajectory.power_kw)
    if not on_off_limits(site, conditions) and not short_of_reserve:
        return _run(site, trajectory, state, steps)
    priced, outcomes = site.without_prices(), list[Outcome]()
    models: dict[Hashable, list[_DayModel]] = {}
    for window in _windows(site, trajectory, given, state, day_constraints, credits):
        first, stop = len(outcomes), len(outcomes) + (window.integer_steps or 0)
        state.roll_to(conditions.timeline.starts[first], site.calendar)
        alike = models.setdefault(shape_of(window), [])
        if (model := next((each for each in alike if each.template.fits(window)), None)) is None:
            alike[:] = [model := _DayModel(priced, window, day_constraints), *alike[:MAX_KEPT_A_SHAPE]]
        decided, noted = model.solve(window)
        day_constraints.record(noted)
        decided = replace(
            decided, conditions=conditions.part(first, stop), change=trajectory.change[first:stop]
        )
        outcomes += _run(site, decided, state, stop - first)
        progress(stop / steps)
    # Hydrogen beyond what a cycle began with, that could be neither used nor sold, earns nothing.
    for tank in site.tanks if trajectory.cyclic else ():
        tank.vent_down_to(state.assets[tank.name], trajectory.usable[tank.name][-1], outcomes[-1])
    return outcomes


def _windows(
    site: Site,
    trajectory: Trajectory,
    given: Conditions,
    state: State,
    day_constraints: DayConstraints,
    credits: Mapping[str, ValueCurve] | None,
) -> Iterator[DayWindow]:
    conditions, timeline = trajectory.conditions, trajectory.conditions.timeline
    peaks_kw = {
        (grid.name, month): max(trajectory.power_kw[grid.name][t] for t in steps)
        for grid in site.grids
        for month, steps in timeline.months.items()
    }
    bought = [asset for asset in site.bought_supplies if asset.unit_count]
    prices = [float(np.max(asset.cost_per_kwh(conditions.series, 0.0))) for asset in bought]
    shortage_price = max([site.load.unserved_cost_per_kwh, *prices]) + day_constraints.shortage_premium
    last_values = credits or {
        s.name: _on_trajectory(site, s, trajectory.usable[s.name][-1], shortage_price, closing=True)
        for s in site.stores
    }
    wear_prices = day_constraints.wear_prices
    shed_per_kwh = site.load.unserved_cost_per_kwh + day_constraints.shortage_premium
    schedule = best_schedule(site, state, trajectory, given, last_values, wear_prices, shed_per_kwh)
    given, usable = replace(given, series=given.series | schedule.series), trajectory.usable | schedule.usable
    # The levels carry the stores past midnight, but for a machine that cannot stop at will, and a store that
    # is filled in whole runs. Those look a day further.
    bound = any(
        m.unit_count and (m.min_up_hours or m.min_down_hours or m.ramp_kw_per_minute) for m in site.machines
    ) or any(load.unit_count and load.committable for load in site.needs)
    ahead_steps, days = round(24 / site.calendar.step_hours) if bound else 0, list(timeline.days.values())
    at_once = DAYS_WITH_SETS if any(each.unit_count for each in site.generators) else 1
    for index in range(0, len(days), at_once):
        first, stop = days[index][0], days[min(index + at_once, len(days)) - 1][-1] + 1
        end = min(stop + ahead_steps, len(timeline))
        values = {
            s.name: _on_trajectory(site, s, usable[s.name][end - 1], shortage_price, closing=False)
            for s in site.stores
        }
        yield DayWindow(
            given.part(first, end),
            state,
            stop - first,
            site.load.unserved_cost_per_kwh,
            peaks_kw,
            stop=end,
            terminal_values=values if end < len(timeline) else dict(last_values),
            wear_prices=wear_prices,
            month_weights=day_constraints.month_weights,
            day_shares=day_constraints.day_shares,
        )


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
    told = (trajectory.setpoints(site, step) for step in range(steps))

    def decide(interval: Interval) -> Setpoints:
        if (setpoints := next(told)).price is not None:
            state.prices[int(interval.start)] = setpoints.price
        return setpoints

    return list(run(site, state, islice(trajectory.conditions.intervals(), steps), decide))
