"""What the controller remembers: the mean of each condition in each past step."""

import copy
from collections.abc import Mapping

import numpy as np

from plant.timeline import DAY_S, Calendar, Floats, Timeline

KEPT_DAYS = 400  # so that last year's coming season is still there
FORECAST = ".forecast"  # ends the key of what an outside forecast said about a step


class History:
    """Steps up to `end`, with NaN for whatever was not seen."""

    def __init__(self, calendar: Calendar, end: int = 0) -> None:
        self.calendar, self.end = calendar, end
        self.steps_a_day = DAY_S // calendar.step_s
        self._series: dict[str, Floats] = {}

    def advance(self, end: int) -> None:
        """Move the present. If the clock has gone back, the steps after it are forgotten."""
        shift, self.end = (end - self.end) // self.calendar.step_s, end
        before, self._series = self._series, {}
        for key, values in before.items():
            if 0 <= shift < len(values):
                self._all(key)[: len(values) - shift] = values[shift:]
            elif -len(values) < shift < 0:
                self._all(key)[-shift:] = values[:shift]

    def as_of(self, end: int) -> "History":
        """A copy that shares nothing."""
        copied = copy.copy(self)
        copied.advance(end)
        return copied

    def add(self, start: int, values: Mapping[str, float]) -> None:
        """Record a step that has just ended."""
        self.advance(start + self.calendar.step_s)
        for key, value in values.items():
            self._all(key)[-1] = value

    def fill(self, key: str, values: Floats) -> None:
        """Take the values of the last steps before `end`, wherever nothing is known yet."""
        known = self._all(key)[-len(values) :]
        np.copyto(known, values[-len(known) :], where=np.isnan(known))

    def scale(self, key: str, factors: Floats) -> None:
        """Correct the last steps."""
        self._all(key)[-len(factors) :] *= factors

    def timeline(self, days: int = KEPT_DAYS) -> Timeline:
        return self.calendar.between(self.end - days * DAY_S, self.end)

    def last(self, key: str, days: int, ending_days_ago: int = 0) -> Floats:
        values = self._all(key)
        stop = len(values) - ending_days_ago * self.steps_a_day
        return values[stop - days * self.steps_a_day : stop]

    def _all(self, key: str) -> Floats:
        if key not in self._series:
            self._series[key] = np.full(KEPT_DAYS * self.steps_a_day, np.nan)
        return self._series[key]
