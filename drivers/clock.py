"""The site's time: the wall clock, or another for the demo, the emulator and fault runs."""

import time


class Clock:
    """With no arguments it is the wall clock. Otherwise it runs from `start` at `speed` times real time."""

    def __init__(self, start: float | None = None, speed: float = 1.0, held: bool = False) -> None:
        self.speed = speed
        self._start = start
        self._began = None if held else self.monotonic()

    def monotonic(self) -> float:
        """What timeouts and the ages of readings are measured by."""
        return time.monotonic()

    def release(self) -> None:
        """Let a clock that was held start to run."""
        self._began = self.monotonic()

    def elapsed_s(self) -> float:
        """The site's seconds since it began to run. Setting the wall clock does not move this."""
        return 0.0 if self._began is None else (self.monotonic() - self._began) * self.speed

    def now(self) -> float:
        return time.time() if self._start is None else self._start + self.elapsed_s()

    def wall_time_of(self, site_time: float) -> float:
        return time.time() + (site_time - self.now()) / self.speed


class SteppedClock(Clock):
    """It moves only when told to, so that hours can pass between real sockets in an instant."""

    def __init__(self, start: float, speed: float = 1.0) -> None:
        self._ticks_s = 0.0
        super().__init__(start, speed)

    def monotonic(self) -> float:
        return self._ticks_s

    def advance(self, site_s: float) -> None:
        self._ticks_s += site_s / self.speed

    def set(self, now: float) -> None:
        """As a time server would: the date moves, but no time passes."""
        self._start = now - self.elapsed_s()
