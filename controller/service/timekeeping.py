"""The time that the service goes by, when the computer's clock can be unset or can step."""

from datetime import UTC, datetime
from typing import NamedTuple

from drivers.clock import Clock

EARLIEST = datetime(2010, 1, 1, tzinfo=UTC).timestamp()  # a clock that lost its battery says 1970 to 2000
STEP_S = 5  # the clock has been set if it parts from the monotonic one by more than this


class Tick(NamedTuple):
    now: float  # to the millisecond
    elapsed_s: float  # since the last tick, whatever the clock did
    step_s: float  # how far the clock was set, if it was
    dated: bool  # false while `now` is only counted on from the last time that was known


class Timekeeper:
    def __init__(self, clock: Clock, last_known: float) -> None:
        self._clock, self._run_s = clock, clock.elapsed_s()
        wall = clock.now()
        # Counting starts after the last record, since InfluxDB keeps only one point for each time.
        self._now = wall if wall >= EARLIEST else max(last_known + 1, EARLIEST)
        self.last = Tick(round(self._now, 3), 0.0, 0.0, wall >= EARLIEST)

    def tick(self) -> Tick:
        wall, run_s = self._clock.now(), self._clock.elapsed_s()
        elapsed_s, dated = run_s - self._run_s, wall >= EARLIEST
        expected = self._now + elapsed_s
        self._now, self._run_s = wall if dated else expected, run_s
        stepped = abs(self._now - expected) > STEP_S * self._clock.speed
        self.last = Tick(round(self._now, 3), elapsed_s, self._now - expected if stepped else 0.0, dated)
        return self.last
