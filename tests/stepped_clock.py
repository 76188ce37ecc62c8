"""A clock for tests and fault runs."""

from drivers.clock import Clock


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
