"""Conditions at any second of any date: the site's series by season, or a plain stand-in."""

from bisect import bisect_right

import numpy as np

from plant.conditions import LOAD, Conditions
from plant.inputs.site_series import Inputs
from plant.timeline import DAY_S, Timeline

STAND_IN_LOAD_SHARE = 0.1  # the peak, of all the supply capacity: light, since PV and wind are often idle
STAND_IN_WEATHER = 1.7  # times the controller's cautious default, so that it has something to learn
RAMP_SHARE = 0.25  # of a step, at each of its ends


class World:
    """Prices hold for a whole step. Load and weather glide from step to step, and keep each step's mean."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._gliding = [LOAD, *(asset.name for asset in inputs.site.renewables)]
        self._around: Conditions | None = None
        self._times: list[float] = []  # of the corners within one step
        self._corners: dict[str, list[float]] = {}
        self._means: dict[str, float] = {}

    def at(self, time: float) -> dict[str, float]:
        if not self._times or not self._times[0] <= time < self._times[-1]:
            self._enter_step(time)
        times, values = self._times, dict(self._means)
        part = bisect_right(times, time) - 1
        gone = (time - times[part]) / (times[part + 1] - times[part])
        for key, corners in self._corners.items():
            values[key] = corners[part] + gone * (corners[part + 1] - corners[part])
        return values

    def _enter_step(self, time: float) -> None:
        around = self._around
        if around is None or not around.timeline.edges[1] <= time < around.timeline.edges[-2]:
            around = self._around = self.over(self._inputs.site.calendar.between(time - DAY_S, time + DAY_S))
        step = int(np.searchsorted(around.timeline.edges, time, side="right")) - 1
        start, end = around.timeline.edges[step : step + 2].tolist()
        self._times = [start, start + RAMP_SHARE * (end - start), end - RAMP_SHARE * (end - start), end]
        self._means = dict(around.interval(step).values)
        for key in self._gliding:
            before, mean, after = around.series[key][step - 1 : step + 2].tolist()
            first, last = _between(before, mean), _between(mean, after)
            level = (mean - RAMP_SHARE * (first + last) / 2) / (1 - RAMP_SHARE)
            rise = min(
                max((last - first) * (0.5 - RAMP_SHARE), -level), level
            )  # so a steady ramp stays straight
            self._corners[key] = [first, level - rise, level + rise, last]

    def over(self, timeline: Timeline) -> Conditions:
        inputs, site = self._inputs, self._inputs.site
        supply_kw = sum(asset.power_range_kw.high_kw for asset in site.assets.values())
        # A made-up village day: a base of 40% of the peak, and a bell curve around 20:00.
        evening = np.exp(-(((timeline.hours_of_day - 20) / 2.5) ** 2))
        series = {LOAD: STAND_IN_LOAD_SHARE * supply_kw * (0.4 + 0.6 * evening)}
        for asset in site.renewables:
            series[asset.name] = STAND_IN_WEATHER * asset.default_per_kw(timeline, site.location)
        series |= {key: known.typical(timeline) for key, known in inputs.actual.items()}
        return Conditions(timeline, series | inputs.tariffs_on(timeline))


def _between(one: float, other: float) -> float:
    """Their mean; but at most twice the smaller, so that no part of either step need be negative."""
    return max(min((one + other) / 2, 2 * one, 2 * other), 0.0)
