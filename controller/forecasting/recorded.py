"""A gateway's steps as series for a study: short gaps filled, curtailment undone, and both marked."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from controller.forecasting.curtailment import uncensored, usual_per_kw
from plant.conditions import CURTAILED, LOAD, OUTPUT
from plant.readers.repair import runs
from plant.site import Site
from plant.timeline import DAY_S, Floats
from plant.timeseries.series import Series

# A gap is filled up to this share of what is recorded, within these bounds. An inverter may sleep all night.
GAP_SHARE, GAP_DAYS = 0.25, (1, 7)
# Of a step. With less of it curtailed than the second, the live guess had the rest of the step to go by.
MARKED_SHARE, CENSORED_SHARE = 0.01, 0.5


def keys_of(site: Site) -> list[str]:
    return [LOAD, *(asset.name for asset in site.renewables if asset.unit_count)]


class RecordedSeries:
    """The load and what the weather offered, with NaN in a gap that is too long to fill."""

    def __init__(
        self, site: Site, steps: Sequence[tuple[int, str, float]], stand_ins: Mapping[str, Series]
    ) -> None:
        """`steps` are the store's, in order of time."""
        calendar, first = site.calendar, site.calendar.floor(steps[0][0])
        self._timeline = timeline = calendar.between(first, calendar.floor(steps[-1][0]) + calendar.step_s)
        means: defaultdict[str, Floats] = defaultdict(lambda: np.full(len(timeline), math.nan))
        for start, key, value in steps:
            means[key][(start - first) // calendar.step_s] = max(value, 0.0)
        keys = keys_of(site)
        self._estimated = np.isnan([means[key] for key in keys])
        for asset in (each for each in site.renewables if each.name in keys):
            name, share = asset.name, means[asset.name + CURTAILED]
            self._estimated[keys.index(name)] |= share > MARKED_SHARE
            if (censored := (share > CENSORED_SHARE) & ~np.isnan(means[name + OUTPUT])).any():
                usual = usual_per_kw(asset, site.location, stand_ins.get(name), timeline)
                per_kw = np.where(censored, means[name + OUTPUT], means[name])
                most = min(asset.max_per_kw, 1.0)
                means[name] = uncensored(per_kw, censored, usual, calendar.step_hours, most)
        self._values = np.array([_filled(means[key], DAY_S // calendar.step_s) for key in keys])
        self._estimated &= ~np.isnan(self._values)

    @property
    def estimated_steps(self) -> int:
        return int(self._estimated.any(axis=0).sum())

    def rows(self) -> Iterator[list[str | float | None]]:
        """Each step of which anything is known: its time, its values, and 1 if any is an estimate."""
        for step in np.flatnonzero(~np.isnan(self._values).all(axis=0)):
            values = [None if math.isnan(each) else each for each in self._values[:, step].round(6).tolist()]
            time = self._timeline.calendar.iso(self._timeline.edges[step])
            yield [time, *values, int(self._estimated[:, step].any())]

    @property
    def has_long_gaps(self) -> bool:
        return bool(np.isnan(self._values).any())

    def longest_whole(self) -> list[str] | None:
        """The start and end of the longest stretch that has every value. Of equals, the latest."""
        stretches = zip(*runs(~np.isnan(self._values).any(axis=0)), strict=True)
        longest = max(stretches, key=lambda ends: (ends[1] - ends[0], ends[0]), default=None)
        return longest and [self._timeline.calendar.iso(self._timeline.edges[end]) for end in longest]


def _filled(values: Floats, steps_a_day: int) -> Floats:
    """Each stretch between long gaps is filled from its own days."""
    missing, filled = np.isnan(values), values.copy()
    longest = np.clip(GAP_SHARE * (~missing).sum(), *np.multiply(GAP_DAYS, steps_a_day))
    fillable = np.ones(len(values), dtype=bool)
    for first, stop in zip(*runs(missing), strict=True):
        fillable[first:stop] = stop - first <= longest
    for first, stop in zip(*runs(fillable), strict=True):
        _fill(filled[first:stop], steps_a_day)
    return filled


def _fill(values: Floats, steps_a_day: int) -> None:
    """A gap takes the same time of the nearest day that has it; failing that, a line between its ends."""
    for place in range(min(steps_a_day, len(values))):
        daily = values[place::steps_a_day]
        if (known := np.flatnonzero(~np.isnan(daily))).size:
            for gap in np.flatnonzero(np.isnan(daily)):
                daily[gap] = daily[known[np.abs(known - gap).argmin()]]
    known = np.flatnonzero(~np.isnan(values))
    values[:] = np.interp(np.arange(len(values)), known, values[known]) if known.size else 0.0
