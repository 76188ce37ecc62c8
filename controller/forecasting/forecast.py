"""Forecasts of load, sun, wind and prices.

The range is the empirical quantiles of the errors that the same method made on past days. The scenarios are
means of strata of those errors, so each keeps their correlation in time and between quantities. Errors
are assumed for days that have not been seen.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.forecasting.assumptions import STAND_IN, Grounds, Prediction, predict_assuming
from controller.forecasting.history import FORECAST, History
from controller.forecasting.known_inputs import KnownInputs
from controller.forecasting.regression import Evidence, Slots, predict
from plant.assets.base.renewable import Renewable
from plant.conditions import LOAD, Conditions
from plant.site import Site
from plant.timeline import DAY_S, HOUR_S, Floats, Timeline

LEARNING_DAYS = 56  # eight of each weekday, and still about one season
MIN_PAST_ERRORS = 19  # the fewest days of which two lie at or beyond each end of the range
# Past errors are ranked by how short of energy they left the site, and cut into these shares, each then
# averaged. The bad tail is cut finest, since that is where the cost is.
SCENARIO_SHARES = (0.3, 0.4, 0.2, 0.1)


@dataclass(frozen=True)
class Forecast:
    expected: Conditions
    scenarios: list[tuple[float, Conditions]]  # with their probabilities, the likeliest first
    low: dict[str, Floats]  # the range that held on 80% of past days
    high: dict[str, Floats]
    paths: dict[str, Floats]  # by past day and step: what is expected, with that day's errors
    learning: dict[str, Grounds] = field(default_factory=dict)  # of what still rests on assumptions

    @property
    def likeliest(self) -> Conditions:
        return self.scenarios[0][1]


@dataclass(frozen=True)
class _Quantity:
    expected: Floats
    errors: Floats  # past day by step: how the truth differed from the forecast made at this time of day
    sustained_errors: Floats  # the same, but milder where they are assumed
    lowest: Floats
    highest: Floats
    grounds: Grounds | None = None  # None when nothing had to be assumed

    def within(self, errors: Floats) -> Floats:
        return np.asarray(np.clip(self.expected + errors, self.lowest, self.highest))

    @property
    def paths(self) -> Floats:
        """The errors are centred, since their mean is mostly the season that has moved on."""
        return self.within(self.sustained_errors - self.sustained_errors.mean(axis=0))


def forecast(site: Site, history: History, known: KnownInputs) -> Forecast:
    """`history` must end where the known inputs start."""
    timeline = known.timeline
    keys = [LOAD, *(asset.name for asset in site.renewables)]
    keys += [key for asset in site.assets.values() for key in asset.prices]
    span = Timeline(
        site.calendar, np.concatenate((history.timeline(LEARNING_DAYS).edges[:-1], timeline.edges))
    )
    by_sun = (span.edges[:-1] % DAY_S // site.calendar.step_s).astype(np.int64)
    by_clock = _clock_slots(span)
    quantities, origins = {}, _origins(history, len(timeline))
    for key in keys:
        slots = by_sun if key != LOAD and key in site.assets else by_clock
        quantity = quantities[key] = _learn(site, key, history, known, slots, origins)
        if key in known.rest_of_step:
            quantity.expected[0] = quantity.lowest[0] = quantity.highest[0] = known.rest_of_step[key]

    # Early errors count for more: there is less time to make up for them.
    urgency = np.exp(-(timeline.edges[:-1] - timeline.edges[0]) / DAY_S)
    shortfall = quantities[LOAD].errors - sum(a.rated_kw * quantities[a.name].errors for a in site.renewables)
    ranked = np.argsort(shortfall @ urgency, kind="stable")
    groups = np.split(ranked, np.round(np.cumsum(SCENARIO_SHARES)[:-1] * len(ranked)).astype(int))
    scenarios = [
        (
            share,
            Conditions(
                timeline, {k: q.within(q.sustained_errors[days].mean(axis=0)) for k, q in quantities.items()}
            ),
        )
        for share, days in zip(SCENARIO_SHARES, groups, strict=True)
    ]
    ordered = {key: np.sort(quantity.errors, axis=0) for key, quantity in quantities.items()}
    tail = (len(origins) + 6) // 10 - 1  # the nearest to a tenth of the gaps between the errors
    return Forecast(
        expected=Conditions(timeline, {key: quantity.expected for key, quantity in quantities.items()}),
        scenarios=sorted(scenarios, key=lambda scenario: -scenario[0]),
        low={key: quantity.within(ordered[key][tail]) for key, quantity in quantities.items()},
        high={key: quantity.within(ordered[key][-1 - tail]) for key, quantity in quantities.items()},
        paths={key: quantity.paths for key, quantity in quantities.items()},
        learning={key: q.grounds for key, q in quantities.items() if q.grounds and q.grounds.assumed_share},
    )


def _clock_slots(span: Timeline) -> Slots:
    """Each step's place in the local day. Each is looked up only if the clocks change within the span."""
    calendar, starts = span.calendar, span.edges[:-1]
    offsets = {calendar.local(time).utcoffset() for time in np.linspace(starts[0], starts[-1], 9)}
    if len(offsets) > 1:
        return (span.hours_of_day * HOUR_S // calendar.step_s).astype(np.int64)
    first_s = calendar.hour_of_day(starts[0]) * HOUR_S
    return np.asarray((starts - starts[0] + round(first_s)) % DAY_S // calendar.step_s, dtype=np.int64)


def _origins(history: History, steps: int) -> Slots:
    """This time of day, on each past day from which a whole horizon has since been seen.

    If they are too few, the oldest of the other days make up the number.
    """
    day = history.steps_a_day
    origins = np.arange(day, LEARNING_DAYS * day - steps + 1, day)
    seen = (
        sliding_window_view(~np.isnan(history.last(LOAD, LEARNING_DAYS)), steps)[origins].mean(axis=1) > 0.8
    )
    return origins[np.argsort(~seen, kind="stable")[: max(int(seen.sum()), MIN_PAST_ERRORS)]]


def _learn(
    site: Site, key: str, history: History, known: KnownInputs, slots: Slots, origins: Slots
) -> _Quantity:
    steps = len(known.timeline)
    unknown = np.full(steps, np.nan)
    certain = known.certain.get(key, unknown).copy()
    if key in known.live:
        certain[0] = known.live[key]
    if (sure := ~np.isnan(certain)).all():
        none = np.zeros((len(origins), steps))
        return _Quantity(certain, none, none, certain, certain)
    seen = np.concatenate((history.last(key, LEARNING_DAYS), certain))
    external = np.concatenate((history.last(key + FORECAST, LEARNING_DAYS), known.external.get(key, unknown)))
    standing_in = np.concatenate((history.last(key + STAND_IN, LEARNING_DAYS), unknown)) == 1
    own, now = ~np.isnan(seen) & ~standing_in, len(seen) - steps
    evidence = Evidence(seen, own, external, np.zeros(history.steps_a_day), 0.0, slots, now, key == LOAD)
    asset = site.assets.get(key)
    source = asset if isinstance(asset, Renewable) else None
    lowest, highest = (0.0, np.inf) if key == LOAD else (-np.inf, np.inf)
    if source:
        lowest, highest = 0.0, min(np.nanmax(np.concatenate((seen, external, [1.0]))), source.max_per_kw)
    if own[:now].all():
        expected, errors = predict(evidence, origins)
        made = Prediction(expected, errors, errors)
    else:
        made = predict_assuming(evidence, origins, source, site.location, known.timeline)
    floors, ceilings = np.where(sure, certain, lowest), np.where(sure, certain, highest)
    unsure = ~sure
    unsure[0] = False  # the scenarios share their first step
    expected = np.clip(made.expected, floors, ceilings)
    return _Quantity(
        expected, made.errors * unsure, made.sustained_errors * unsure, floors, ceilings, made.grounds
    )
