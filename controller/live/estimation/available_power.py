"""The available power of an array or a turbine. While it is curtailed, its output is a censored reading.

The guess is then by persistence of the clearness last seen.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from controller.live.readings import PointValues, reading
from plant.assets.base.renewable import Renewable
from plant.conditions import CURTAILED, OUTPUT
from plant.site import Site
from plant.timeline import HOUR_S, Timeline

HELD_BACK = 0.02  # output within this share of the rating from its limit is being curtailed
PROBE = 0.1  # and is then offered this share more, to find out what is there
MAX_GUESSED = 0.85  # of the rating; too hopeful a guess is the dearer mistake
CLEARNESS_MEMORY_HOURS = 3  # longer than a cloud, and shorter than a change of weather


@dataclass
class AvailablePower:
    site: Site
    asset: Renewable
    metered: dict[str, float] = field(default_factory=dict)  # for the record, of the last poll that saw it
    _seen: float = 0.0  # fading sums of output, and of the default shape, while it was not curtailed
    _shape: float = 0.0
    _shape_at: tuple[float, float] = field(default=(-math.inf, 0.0))

    def shape(self, start: float, end: float) -> float:
        timeline = Timeline(self.site.calendar, np.array([start, end]))
        return float(self.asset.default_per_kw(timeline, self.site.location)[0])

    def shape_now(self, time: float) -> float:
        if abs(time - self._shape_at[0]) > 60:
            self._shape_at = (time, self.shape(time, time + 60))
        return self._shape_at[1]

    def per_kw(
        self, readings: PointValues, time: float, hours: float, spilling: bool
    ) -> tuple[float, float] | None:
        """What to count on now, and the best guess at what the weather offers. None if it cannot be seen.

        While the bus is `spilling`, frequency shift may be holding it back, whatever its limit.
        """
        name, rated_kw = self.asset.name, self.asset.rated_kw
        if not rated_kw or (power_kw := reading(readings, name, "power_kw")) is None:
            return None
        output = max(power_kw, 0.0) / rated_kw
        limit_kw = reading(readings, name, "limit_kw")
        limited = limit_kw is not None and limit_kw < rated_kw and power_kw >= limit_kw - HELD_BACK * rated_kw
        available_kw = reading(readings, name, "available_kw")
        curtailed = available_kw is None and (limited or (spilling and output > 0))
        self.metered = {name + CURTAILED: float(curtailed), name + OUTPUT: output}
        if available_kw is not None:
            offered = max(available_kw / rated_kw, output)
            return offered if limited or spilling else output, offered
        shape = self.shape_now(time)
        if not curtailed:
            fading = math.exp(-hours / CLEARNESS_MEMORY_HOURS)
            self._seen, self._shape = (
                self._seen * fading + output * hours,
                self._shape * fading + shape * hours,
            )
            return output, output
        guess = shape * self._seen / self._shape if self._shape > 60 / HOUR_S * shape else shape
        return max(min(output + PROBE, 1.0), output), max(output, min(guess, MAX_GUESSED))
