"""Where the search starts: the best fractional fleet of two small models, rounded up."""

import math
from collections.abc import Callable, Mapping

import highspy
import numpy as np

from plant.conditions import Conditions
from plant.optimisation.highs import DEVEX, run
from plant.timeline import Floats, Timeline
from sizing.benders.cycle import RelaxedCycle
from sizing.benders.subproblem import Aims
from sizing.economics import WearTier
from sizing.fleet_options import FleetOptions
from sizing.periods import Life

SAMPLED_DAYS = 24  # two a month show the seasons, and solve in a moment


def first_guess(
    life: Life, options: FleetOptions, aims: Aims, wear: Mapping[str, list[WearTier]]
) -> Callable[[], list[int]]:
    """Build the models, and return their solve, which can run in another thread.

    Days that are spread through the year cannot show what a tank carries between seasons. Daily means can.
    """
    period, count = max(life.periods, key=lambda each: each.weight).escalated, len(options.offers)
    life_hours = sum(each.weight * sum(each.timeline.hours) for each in life.periods)

    def model(conditions: Conditions) -> highspy.Highs:
        cycle = RelaxedCycle(period.site, conditions, options.names, aims.limits, wear)
        share = sum(conditions.timeline.hours) / life_hours
        cycle.matrix.cost[:count] += [share * offer.mean_cost for offer in options.offers]
        cycle.matrix.cost[cycle.excess_columns] = aims.excess_price
        return cycle.matrix.to_highs(**dict([DEVEX]))

    tanks = np.isin(options.names, [each.name for each in period.site.tanks])
    seasonal = tanks.any() and len(period.timeline.days) >= 2 * SAMPLED_DAYS
    sampled = model(_sampled(period.conditions))
    daily = model(_daily_means(period.conditions)) if seasonal else None

    def solve() -> list[int]:
        units = run(sampled)[:count] + (tanks * run(daily)[:count] if daily else 0.0)
        return [math.ceil(each - 1e-6) for each in np.minimum(units, options.largest).tolist()]

    return solve


def _sampled(conditions: Conditions) -> Conditions:
    days = list(conditions.timeline.days.values())
    steps = [t for day in days[:: max(len(days) // SAMPLED_DAYS, 1)] for t in day]
    timeline = Timeline(conditions.timeline.calendar, conditions.timeline.edges[: len(steps) + 1])
    series: dict[str, Floats] = {key: values[steps] for key, values in conditions.series.items()}
    return Conditions(timeline, series)


def _daily_means(conditions: Conditions) -> Conditions:
    timeline = conditions.timeline
    firsts = [steps[0] for steps in timeline.days.values()]
    return conditions.resampled(Timeline(timeline.calendar, timeline.edges[[*firsts, -1]]))
