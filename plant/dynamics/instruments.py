"""Meters and gauges that lag, jitter, freeze and glitch."""

import random
from collections import deque
from dataclasses import dataclass, field


@dataclass(slots=True)
class Instrument:
    gain: float = 1.0
    offset: float = 0.0
    lag_seconds: float = 0.0
    noise: float = 0.0  # the standard deviation, as a share of the reading
    step: float = 0.0  # it shows only multiples of this
    frozen: bool = False
    glitch: float | None = None  # what it shows until `glitch_ends`; None for no value at all
    glitch_ends: float = 0.0
    chance: random.Random = field(default_factory=random.Random)
    _past: deque[tuple[float, float]] = field(default_factory=deque)

    def shows(self, true_value: float, time: float) -> float | None:
        past = self._past
        if not self.frozen or not past:
            past.append((time, true_value * self.chance.gauss(1.0, self.noise)))
            while len(past) > 1 and past[1][0] <= time - self.lag_seconds:
                past.popleft()
        if time < self.glitch_ends:
            return self.glitch
        value = past[0][1] * self.gain + self.offset
        return round(value / self.step) * self.step if self.step else value
