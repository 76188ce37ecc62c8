"""The site's time: the wall clock, or another for the demo and the emulator."""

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
