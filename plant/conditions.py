"""What the world imposes on the plant: demand, sun, wind and prices."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from plant.timeline import HOUR_S, Floats, Timeline, least_in, resample

LOAD = "load"
PEAK_LOAD = "load.peak"  # in sizing, the highest demand within each step
PRICE_CHANGE = "load.price_change"  # demand's relative change with the price, by the site file's curve
# Each follows an array's or a turbine's name: 1 while what the weather offers is a guess, and what it gives.
CURTAILED, OUTPUT = ".curtailed", ".output"
IMPORT_PRICE, EXPORT_PRICE = ".import_price", ".export_price"  # each follows a grid's name
AVAILABLE = ".available"  # and so does this: the share of its power that can be had, which is 0 in an outage


@dataclass(frozen=True)
class Interval:
    """One interval's conditions.

    The keys of `values` are `load` (kW before demand response), each PV or wind asset's name (kW per
    installed kW), and `<grid>.import_price` and `<grid>.export_price`. Without `<grid>.available`, it is up.
    """

    start: float
    hours: float
    values: Mapping[str, float]
    taper_hours: float = 0.0  # a store or an allowance gives way over this long before it runs out

    @property
    def lasting_hours(self) -> float:
        """How long a store or an allowance must be able to keep up a power."""
        return max(self.hours, self.taper_hours)


@dataclass(frozen=True)
class Conditions:
    """Each step's conditions, under the same keys as a `Interval`."""

    timeline: Timeline
    series: dict[str, Floats]

    def interval(self, step: int) -> Interval:
        values = {key: series.item(step) for key, series in self.series.items()}
        return Interval(self.timeline.starts[step], self.timeline.hours[step], values)

    def intervals(self, since: float = -math.inf) -> Iterator[Interval]:
        """Each step, or what is left of it after `since`."""
        for step, (start, end) in enumerate(pairwise(self.timeline.edges.tolist())):
            if since <= start:
                yield self.interval(step)
            elif since < end:
                yield replace(self.interval(step), start=since, hours=(end - since) / HOUR_S)

    @property
    def steps_paid_to_import(self) -> list[int]:
        prices = [series for key, series in self.series.items() if key.endswith(IMPORT_PRICE)]
        return list(np.flatnonzero(np.min(prices, axis=0) < 0).tolist()) if prices else []

    def part(self, first: int, stop: int) -> "Conditions":
        series = {key: values[first:stop] for key, values in self.series.items()}
        return Conditions(self.timeline.part(first, stop), series)

    def resampled(self, timeline: Timeline) -> "Conditions":
        """A mean would hide an outage, since what is left of a grid's limit is mostly still enough."""
        edges = self.timeline.edges
        series = {
            key: (least_in if key.endswith(AVAILABLE) else resample)(edges, values, timeline.edges)
            for key, values in self.series.items()
        }
        return Conditions(timeline, series)
