"""Whether a battery or a grid is there. It is absent on good evidence, and back once power flows in it."""

from dataclasses import dataclass
from typing import NamedTuple

IDLE_S, IDLE_POLLS = 10.0, 3  # for which it may give nothing when it is asked, as an inverter wakes
FLOWING_POLLS = 2
PROBE_S = 60.0  # for which each of the probe's two sizes is held
RECONNECTS_S = 60.0  # for which an inverter commonly watches a grid before it connects to it again


class Sighting(NamedTuple):
    power_kw: float
    noise_kw: float
    reported: str  # why it is plainly gone
    asked: bool  # power should be flowing in it
    carrying: bool = False  # nothing else can be lighting the bus, whatever its meter says
    reconnects: bool = False  # it is taken at its word once it stops saying that it is gone


@dataclass
class Presence:
    why_absent: str = ""
    flowing: bool = False
    _zero_kw: float = 0.0  # what its meter showed while it was plainly gone: an offset, or a frozen value
    _idle_s: float = 0.0
    _idle_polls: int = 0
    _flowing_polls: int = 0
    _reported_back_s: float | None = None  # since its own points stopped saying that it is gone
    _absent_s: float = 0.0

    @property
    def probe_factor(self) -> int:
        """The probe changes its size, or a meter that showed just that much in the dark would seem frozen."""
        return 1 + int(self._absent_s // PROBE_S % 2)

    def observe(self, seen: Sighting, elapsed_s: float) -> None:
        reported, asked = seen.reported, seen.asked
        self._absent_s = self._absent_s + elapsed_s if self.why_absent else 0.0
        if reported:
            self._zero_kw = seen.power_kw
        elif not self.why_absent:
            self._zero_kw = 0.0
        flow = seen.carrying or abs(seen.power_kw - self._zero_kw) > seen.noise_kw
        self._flowing_polls = self._flowing_polls + 1 if flow and not reported else 0
        self.flowing = self._flowing_polls >= FLOWING_POLLS
        idle = asked and not flow
        self._idle_s, self._idle_polls = (
            (self._idle_s + elapsed_s, self._idle_polls + 1) if idle else (0.0, 0)
        )
        if reported:
            self.why_absent, self._reported_back_s = reported, 0.0 if seen.reconnects else None
        elif self.flowing:
            self.reset()
        elif self._reported_back_s is not None:
            self._reported_back_s += elapsed_s
            if self._reported_back_s >= RECONNECTS_S:
                self.reset()
        elif self._idle_s >= IDLE_S and self._idle_polls >= IDLE_POLLS:
            self.why_absent = self.why_absent or "no power flows in it when some should"

    def reset(self) -> None:
        self.why_absent, self._reported_back_s, self._idle_s, self._idle_polls = "", None, 0.0, 0
