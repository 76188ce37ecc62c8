"""What is assumed of a quantity until the gateway has seen enough of it: a usual day, and how wrong that is.

The usual day is a stand-in's, or else a cautious guess, and counts as so many days of history (shrinkage).
A day that has not been seen has no forecast errors, so it is given assumed ones. Real days then replace
assumed ones singly, and the range narrows without a step.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.forecasting.regression import TINY, Evidence, Slots, predict
from plant.assets.base.renewable import Renewable
from plant.config.location import Location
from plant.timeline import DAY_S, HOUR_S, Floats, Timeline

STAND_IN = ".stand_in"  # ends the key that is 1 in the steps of history that a stand-in filled
SETTLED_DAYS = 21  # after so many of its own, nothing is assumed: they hold several spells of weather
FIRST_SPREAD = 0.3  # of demand or a price, as a share of it, until days can be compared
FIRST_SPREAD_DAYS = 0.5  # the history that weighs as much as that
STAND_IN_DOUBT = 0.75  # the share of the assumed errors that a stand-in's own are at first widened by
HINDSIGHT = 0.6  # errors on the few days that were fitted to understate those to come, at first by this share
STAND_IN_DAYS = 1.5  # the history that a stand-in's usual day is worth, beyond a guess's
STAND_IN_LEVEL_DAYS = 0.1  # and its mean: a survey of demand is soon overruled by the meter
BETTER = 1.2  # sun or wind may beat what is expected by this factor, however good that is
GOLDEN_RATIO = (1 + 5**0.5) / 2
RANGE_SIGMAS = 1.28  # from the middle of a normal distribution to the end of its 80% range
# From the good end of the range, at −1, to the bad. The middle days are as expected, so that the likeliest
# scenario is too, however lopsided the range.
CHANCES, BADNESS = (0.0, 0.1, 0.3, 0.7, 0.9, 1.0), (-1.6, -1.0, 0.0, 0.0, 1.0, 1.6)


@dataclass(frozen=True)
class Habit:
    """How soon a kind of quantity shows itself."""

    level_days: float  # the history that weighs as much as the guess at its mean
    shape_days: float  # and as the guess at how the day goes
    memory_hours: float  # how long the present value narrows the range
    sustained: float  # the share of a step's assumed error that a scenario keeps up for the whole horizon


PEOPLE = Habit(level_days=0, shape_days=0, memory_hours=2, sustained=0.5)  # demand and prices
SUN = Habit(level_days=1, shape_days=2, memory_hours=1, sustained=0.7)
WIND = Habit(level_days=5, shape_days=20, memory_hours=4, sustained=1)


@dataclass(frozen=True)
class Grounds:
    """What a forecast that is still learning has to go by."""

    days_seen: float  # by the gateway itself
    has_stand_in: bool

    @property
    def assumed_share(self) -> float:
        return max(1 - self.days_seen / SETTLED_DAYS, 0.0)


class Prediction(NamedTuple):
    expected: Floats
    errors: Floats  # day by step, for the range
    sustained_errors: Floats  # for the scenarios: an assumed day is as bad in every step, as no real day is
    grounds: Grounds | None = None  # None when the history is whole


def predict_assuming(
    evidence: Evidence, origins: Slots, source: Renewable | None, location: Location, timeline: Timeline
) -> Prediction:
    """As `predict`, where some history is missing or a stand-in. Only PV and wind have a `source`."""
    now, day, shape, habit = evidence.now, evidence.day, np.ones(evidence.day), PEOPLE
    if source:
        yesterday = timeline.calendar.between(timeline.edges[0] - DAY_S, timeline.edges[0])
        shape[evidence.slots[now - day : now]] = source.default_per_kw(yesterday, location)
        habit = SUN if source.follows_sun else WIND
    elif np.isnan(evidence.seen).all():
        shape *= 0  # with nothing at all to go by
    evidence, grounds = _with_guess(evidence, shape, habit)
    expected, errors = predict(evidence, origins)
    unseen = ~sliding_window_view(evidence.own, len(timeline))[origins]
    errors *= np.where(unseen, 1, 1 + HINDSIGHT * grounds.assumed_share)
    if not (days := unseen.any(axis=1)).any():
        return Prediction(expected, errors, errors, grounds)
    if source:
        usual = np.maximum(expected, 0)
        bad = (1 - source.poor_day_loss) * usual
        good = np.maximum(source.good_per_kw(timeline, location), BETTER * usual)
    else:
        good, bad = _usual_range(evidence, expected)
    # The range opens from the last step that is sure: the present, or the last price published.
    last_sure = max(int(np.argmin(evidence.own[now:])) - 1, 0)
    lead_hours = np.maximum(timeline.edges[:-1] - timeline.edges[last_sure], 0) / HOUR_S
    growth = -np.expm1(-lead_hours / habit.memory_hours)
    to_bad, to_good = growth * (bad - expected), growth * (good - expected)
    if habit is WIND:  # the present wind is expected to fade, but it may well last
        lasting = np.nan_to_num(evidence.seen[now] - expected)
        to_bad, to_good = np.minimum(to_bad, lasting), np.maximum(to_good, lasting)
    assumed = np.zeros_like(errors)
    assumed[days] = _errors(to_bad, to_good, int(days.sum()))
    assumed *= np.where(np.isnan(errors), 1, STAND_IN_DOUBT * grounds.assumed_share * unseen)
    errors = np.nan_to_num(errors)
    return Prediction(expected, errors + assumed, errors + habit.sustained * assumed, grounds)


def _with_guess(evidence: Evidence, shape: Floats, habit: Habit) -> tuple[Evidence, Grounds]:
    """The usual day, and any stand-in, moved towards the level that the meters show."""
    seen, own, slots, now = evidence.seen, evidence.own, evidence.slots, evidence.now
    standing_in = ~np.isnan(seen) & ~own
    level_days, shape_days = habit.level_days, habit.shape_days
    if has_stand_in := bool(standing_in.any()):
        counts = np.bincount(slots, standing_in)
        means = np.bincount(slots, np.where(standing_in, seen, 0)) / (counts + TINY)
        shape = np.where(counts > 0, means, shape)
        level_days, shape_days = level_days + STAND_IN_LEVEL_DAYS, shape_days + STAND_IN_DAYS
    # An hour counts for as much as it usually gives, so a night says nothing of the sun.
    sizes = np.abs(shape)
    grounds = Grounds(
        float(np.average(np.bincount(slots[:now], own[:now]), weights=sizes + TINY)), has_stand_in
    )
    excess = (seen - shape[slots])[own].sum()
    more = excess / (sizes[slots[own]].sum() + level_days * sizes.sum() + TINY)
    return replace(
        evidence,
        seen=np.where(standing_in, seen + more * np.abs(seen), seen),
        guess=shape + more * sizes,
        guess_days=shape_days * grounds.assumed_share,
    ), grounds


def _usual_range(evidence: Evidence, expected: Floats) -> tuple[Floats, Floats]:
    """Of demand or a price: by how far the days seen differ from each other, pooled over the day."""
    slots, own = evidence.slots, evidence.own
    counts, values = np.bincount(slots, own), np.where(own, evidence.seen, 0)
    means = np.bincount(slots, values) / (counts + TINY)
    # A price may be near zero or below it, and is no surer for that.
    size = np.maximum(np.abs(expected), np.abs(evidence.guess).mean() / 2)
    squares = ((values - means[slots])[own] ** 2).sum() / (
        (means[slots][own] ** 2).sum() / max(own.sum(), 1) + TINY
    )
    prior, compared = FIRST_SPREAD_DAYS * evidence.day, np.maximum(counts - 1, 0).sum()
    variance = (squares + prior * FIRST_SPREAD**2) / (compared + prior)
    # The mean of few days is itself unsure.
    variance = variance * (1 + 1 / np.maximum(counts, 1))[slots[evidence.now :]]
    factor = np.exp(RANGE_SIGMAS * np.sqrt(np.minimum(variance, 1)))
    return expected - size * (1 - 1 / factor), expected + size * (factor - 1)


def _errors(to_bad: Floats, to_good: Floats, days: int) -> Floats:
    """Day by step, for days spread evenly from good to bad. Four in five lie within the two bounds."""
    order = np.argsort(np.argsort(np.arange(days) * GOLDEN_RATIO % 1))  # so that no season gets the bad ones
    badness = np.interp((order + 1) / (days + 1), CHANCES, BADNESS)[:, None]
    return np.asarray(np.where(badness > 0, badness * to_bad, -badness * to_good))
