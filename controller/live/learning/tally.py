"""Setting a gauge beside what the meters count, in spells that no refill, jump or gap interrupts."""

import math

from controller.live.learning.regression import GaugeModel
from plant.learned import Spell

SMOOTHING_S = 300.0  # of a gauge that jitters or sloshes
END_OF_SCALE = 0.005  # at either end, a gauge may stand still while the level moves


class Tally:
    def __init__(self, model: GaugeModel, size: float, jumps: tuple[float, float]) -> None:
        """A spell ends once the gauge should have moved by `size`. `jumps` are the least fall and rise
        that no flow explains."""
        self._model, self._size, self._jumps = model, size, jumps
        self._start: float | None = None  # None until the smoothing has settled
        self._level: float | None = None
        self._shown = self._first = self._second = self._age_s = 0.0

    def add(self, shown: float | None, first: float, second: float, elapsed_s: float) -> Spell | None:
        """Take in a reading and the flows since the last. Return the spell that this ends, if any."""
        if shown is None or not END_OF_SCALE < shown < 1 - END_OF_SCALE:
            return self._break_off(None)
        if self._level is None:
            return self._break_off(shown)
        per_first, per_second = self._model.per_flow
        level = self._level + per_first * first + per_second * second
        if not -self._jumps[0] < shown - level < self._jumps[1]:
            return self._break_off(shown)
        # The count carries the level on, and the gauge pulls it back, so that a steady flow brings no lag.
        self._level = shown + (level - shown) * math.exp(-elapsed_s / SMOOTHING_S)
        self._first, self._second = self._first + first, self._second + second
        self._age_s += elapsed_s
        # A coarse gauge is exact only as it steps, so spells begin and end there.
        stepped, self._shown = shown != self._shown, shown
        if not stepped or self._age_s < SMOOTHING_S:
            return None
        if self._start is not None and self._expected < self._size:
            return None
        spell = self._spell()
        self._start, self._first, self._second = self._level, 0.0, 0.0
        return spell

    @property
    def _expected(self) -> float:
        return abs(self._model.per_flow[0] * self._first) + abs(self._model.per_flow[1] * self._second)

    def _spell(self) -> Spell | None:
        if self._start is None or self._level is None:
            return None
        return Spell(
            *(float(f"{each:.5g}") for each in (self._level - self._start, self._first, self._second))
        )

    def _break_off(self, shown: float | None) -> Spell | None:
        spell = self._spell() if self._expected >= self._size / 2 else None
        self._start, self._level, self._shown = None, shown, shown or 0.0
        self._first = self._second = self._age_s = 0.0
        return spell
