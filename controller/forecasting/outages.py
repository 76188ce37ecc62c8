"""How often and for how long a grid fails, and the outages and storms that an operator has announced.

Failure is an alternating renewal process: a hazard for each hour of the day while the grid is up, and the
empirical distribution of the outages' lengths while it is down.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.forecasting.forecast import Forecast
from controller.forecasting.history import KEPT_DAYS, History
from plant.conditions import AVAILABLE, Conditions
from plant.site import Site
from plant.timeline import HOUR_S, Floats, Timeline

UP_SHARE = 0.9  # a step with less of the grid than this had an outage in it
HALF_LIFE_DAYS = 60  # load shedding follows the seasons
PRIOR_FAILURES = 2  # so many in one hour of the day weigh as much as the mean over all hours
# Beside those on record, an outage may go on for these multiples of what it has lasted, or of two hours.
PRIOR_LENGTHS, PRIOR_HOURS = np.array([0.5, 1.5, 6.0]), 2.0
RETURN_SHARES = (0.3, 0.5, 0.2)  # of the outages: the short, the usual and the long
STORM_SUN = 0.2  # of what was forecast; turbines are taken to be stopped


class Announcement(NamedTuple):
    event: Literal["outage", "storm"]
    start: float
    end: float


@dataclass(frozen=True)
class OutageRecord:
    """One grid's."""

    failures_per_hour: Floats  # while it is up, by hour from now, for a day
    lengths_hours: Floats  # of those that have ended
    down_hours: float  # up to the present step

    def hours_left(self, lasted_hours: float, shares: Sequence[float]) -> Floats:
        """What is left of an outage that has lasted so long: the mean in each stratum, from the shortest."""
        seen = self.lengths_hours[self.lengths_hours > lasted_hours] - lasted_hours
        left = np.sort(np.concatenate((seen, PRIOR_LENGTHS * max(lasted_hours, PRIOR_HOURS))))
        edges = np.cumsum([0, *shares]) * len(left)
        totals = np.interp(edges, np.arange(len(left) + 1), np.cumsum([0, *left]))
        return np.asarray(np.diff(totals) / np.diff(edges))


def learn_outages(site: Site, history: History) -> dict[str, OutageRecord]:
    return {grid.name: _learn(history, grid.name + AVAILABLE) for grid in site.grids if grid.unit_count}


def _learn(history: History, key: str) -> OutageRecord:
    shares, day, step_hours = history.last(key, KEPT_DAYS), history.steps_a_day, history.calendar.step_hours
    if not (down := shares < UP_SHARE).any():
        return OutageRecord(np.zeros(24), np.zeros(0), 0.0)
    flips = np.flatnonzero(np.diff(down, prepend=False, append=False))
    lengths_hours = (flips[1::2] - flips[::2]) * step_hours
    lengths_hours, down_hours = (lengths_hours[:-1], lengths_hours[-1]) if down[-1] else (lengths_hours, 0.0)
    at_risk = np.append(False, shares[:-1] >= UP_SHARE) & ~np.isnan(shares)
    weights = 0.5 ** (np.arange(KEPT_DAYS)[::-1] / HALF_LIFE_DAYS)
    failures, steps = (
        weights @ each.reshape(KEPT_DAYS, 24, day // 24).sum(axis=2) for each in (at_risk & down, at_risk)
    )
    hours = steps * step_hours
    mean = (failures.sum() + 1e-9) / (hours.sum() + 24)  # one failure on the first day is no rate yet
    return OutageRecord(
        (failures + PRIOR_FAILURES) / (hours + PRIOR_FAILURES / mean), lengths_hours, down_hours
    )


def with_outages(
    site: Site,
    forecast: Forecast,
    records: Mapping[str, OutageRecord],
    live: Mapping[str, float],
    announced: Sequence[Announcement],
) -> Forecast:
    """The forecast with what is announced. In an outage, each scenario branches on when the grid returns."""
    timeline = forecast.expected.timeline
    now = {name: live.get(name + AVAILABLE, 1.0) for name in records}
    unsupplied, stormy = _during(timeline, announced), _during(timeline, announced, "storm")
    if not unsupplied.any() and all(share == 1 for share in now.values()):
        return forecast
    weather = {
        each.name: np.where(stormy, STORM_SUN if each.follows_sun else 0.0, 1.0) for each in site.renewables
    }

    def stormed(series: dict[str, Floats]) -> dict[str, Floats]:
        return {key: values * weather.get(key, 1.0) for key, values in series.items()}

    lead_hours = (timeline.edges[:-1] - timeline.edges[0]) / HOUR_S
    shares = RETURN_SHARES if any(share < UP_SHARE for share in now.values()) else (1.0,)
    branches: list[dict[str, Floats]] = [{} for _ in shares]
    for name, record in records.items():
        left_hours = record.hours_left(record.down_hours, shares) * (now[name] < UP_SHARE)
        for branch, hours in zip(branches, left_hours.tolist(), strict=True):
            # A step counts as down if the outage is likely to reach its middle.
            supplied = np.where(lead_hours + site.calendar.step_hours / 2 < hours, now[name], 1.0)
            branch[name + AVAILABLE] = np.append(now[name], (supplied * ~unsupplied)[1:])
    scenarios = [
        (probability * share, Conditions(timeline, stormed(each.series) | branch))
        for probability, each in forecast.scenarios
        for share, branch in zip(shares, branches, strict=True)
    ]
    known = {name + AVAILABLE: np.append(now[name], ~unsupplied[1:])[None] for name in records}
    return replace(
        forecast,
        paths=stormed(forecast.paths) | known,
        expected=Conditions(timeline, stormed(forecast.expected.series) | branches[int(np.argmax(shares))]),
        scenarios=sorted(scenarios, key=lambda scenario: -scenario[0]),
        low=stormed(forecast.low),
    )


def _during(
    timeline: Timeline, announced: Sequence[Announcement], event: str | None = None
) -> NDArray[np.bool_]:
    """The steps that an announcement touches. The present one is known from the readings."""
    touched = np.zeros(len(timeline), dtype=bool)
    for each in announced:
        if event in (None, each.event):
            touched |= (timeline.edges[:-1] < each.end) & (timeline.edges[1:] > each.start)
    touched[0] = False
    return touched
