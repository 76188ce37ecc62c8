"""When a written point is sent, and whether the device then holds it."""

import math
from dataclasses import dataclass

from plant.config.points import Point
from plant.timeline import DAY_S

# Both must pass before a write counts as ignored: a device may be slow to apply it, or seldom be read.
IGNORED_AFTER_S = 10.0
IGNORED_AFTER_READS = 3
LAG_S = 5.0  # for which a device may still show a command that has been replaced
# A token bucket that holds a day's writes. EEPROM stands some 100,000, which is 11 years at one an hour.
PERSISTENT_BURST = 24
PERSISTENT_EVERY_S = 3600.0
LIFETIME_S = 10 * 365.25 * DAY_S  # over which a stated number of writes is spread
MIN_BURST = 2  # a change, and the way back
PERSISTENT_DEADBAND = 0.02  # of the point's range: a smaller change is not worth the wear
SAME_WITHIN = 1e-4  # of the point's range: a device may round what it holds


@dataclass
class Sent:
    """One written point. Values are as the device would report them, and times are monotonic."""

    point: Point
    refresh_s: float
    width: float  # of its range
    safe: float
    value: float | None = None  # the last that was sent
    at: float = -math.inf
    rationed: bool = False  # a change is waiting, to spare the EEPROM
    shown: str = ""  # in words, what the device shows in place of its steps
    _held: float | None = None  # what the device is believed to hold
    _reported: bool = False
    _misses: int = 0
    _missed_since: float = 0.0
    writes: int = 0
    _allowance: float = math.inf
    _counted_at: float = 0.0
    _confirmed: bool = False
    _unanswered: bool = False  # the device has not been heard since the last write
    _lapsed: bool = False
    _outdated: bool = False  # it has been moved from its safe value since its last report

    def _same(self, one: float | None, other: float) -> bool:
        return one is not None and abs(one - other) <= SAME_WITHIN * self.width

    def read_back(self, held: float | None, now: float, may_lag: bool = False) -> None:
        """With `may_lag`, the report can be older than the last write, so any change counts as obeying."""
        obeyed = self.value is None or self._same(held, self.value) or (may_lag and held != self._held)
        self._held, self._reported, self._outdated = held, True, False
        if obeyed:
            self._misses = 0
        elif not self._misses:
            self._misses, self._missed_since = 1, now
        else:
            self._misses += 1

    def heard(self, now: float, life_s: float) -> None:
        """A command that expired before the device was next heard may have missed it, and goes once more."""
        self._lapsed |= self._unanswered and now - self.at > life_s
        self._unanswered = False

    def due(self, value: float, now: float, reworded: bool = False) -> bool:
        """`reworded`: its steps come to something else than before, as when a voltage in them has moved."""
        if self._lapsed and not (self._reported and self._same(self._held, value)):
            return self.point.storage == "volatile" or self.allowance(now) >= 1
        self._lapsed = self.rationed = False
        if self.point.once and self._confirmed and value == self.value:
            return False
        if self.point.storage == "volatile":
            changed = reworded or value != self.value or not self._confirmed
            return changed or not self._same(self._held, value) or now - self.at >= self.refresh_s
        held, new = self._held, not self._same(self.value, value)
        to_safe = self._same(self.safe, value)
        # Steps that are read back come here only if the device does not hold them.
        if new and to_safe and (self._outdated or any(step.read_back for step in self.point.write)):
            return True
        if held is not None:
            if abs(value - held) <= (SAME_WITHIN if to_safe else PERSISTENT_DEADBAND) * self.width:
                return False
            # A move towards safety never waits; but a stated budget can spare only the whole way there.
            nearer = abs(value - self.safe) < abs(held - self.safe) and not self.point.lifetime_writes
            if new and (to_safe or nearer):
                return True
        self.rationed = self.allowance(now) < 1
        return not self.rationed

    def allowance(self, now: float) -> float:
        """The writes that its memory can spare at once."""
        every_s, burst = PERSISTENT_EVERY_S, float(PERSISTENT_BURST)
        if self.point.lifetime_writes:
            every_s = LIFETIME_S / self.point.lifetime_writes
            burst = max(DAY_S / every_s, MIN_BURST)
        return min(self._allowance + (now - self._counted_at) / every_s, burst)

    def restore(self, allowance: float, now: float) -> None:
        self._allowance, self._counted_at = allowance, now

    def note(self, value: float, now: float) -> None:
        if self.point.storage == "persistent":
            self.restore(self.allowance(now) - 1, now)
        self.value, self.at, self.writes, self._confirmed = value, now, self.writes + 1, False
        self._unanswered, self._lapsed = not self._lapsed, False
        self._outdated = self._reported and not self._same(self.safe, value)

    def confirm(self) -> None:
        """The write went through. A device that never reports the point is taken to hold it."""
        self._confirmed = True
        if not self._reported:
            self._held = self.value

    def take_as_held(self, value: float) -> None:
        """Nothing needed to be written for it."""
        self.value = self._held = value
        self._confirmed, self.rationed, self._misses = True, False, 0

    def forget(self) -> None:
        """The gateway is no longer in charge of it."""
        self.value, self._misses, self.rationed = None, 0, False

    def complaint(self, now: float) -> str:
        if self._misses < IGNORED_AFTER_READS or now - self._missed_since < IGNORED_AFTER_S:
            return ""
        held = self.shown or ("nothing" if self._held is None else f"{self._held:g}")
        return f"was set to {self.value or 0:g} but reads back {held}"
