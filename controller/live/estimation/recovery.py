"""What a snapshot holds of past blackouts, and of the attempts to end them."""

from controller.live.machines.unit import UnitsByKey
from controller.live.readings import EquipmentFault
from controller.live.snapshot import Buffers, Recovery
from plant.reserve import POLLS_TO_ACT, TAKE_LOAD_S
from plant.state import Phase
from plant.timeline import HOUR_S

SERIES_S = 6 * HOUR_S  # a blackout within this of the last is one of a series
HOLDING_S, BACK_S = 60.0, 300.0  # of supply: after these an attempt has ended, and it has succeeded
FAILURES_IF_SHORT, FAILURES = 2, 3  # before the long pauses begin: if demand is known to be too large, or not
FIRST_PAUSE_S, MAX_PAUSE_S = 300.0, 1800.0  # it doubles with each failure


class RecoveryWatch:
    def __init__(self, poll_s: float) -> None:
        self._poll_s, self._recovery, self._buffer_count = poll_s, Recovery(), -1
        self._failures = self._long_pauses = 0  # since supply was last back
        self._trying_s = 0.0  # in this attempt
        self._machines_were_on = False  # since the last blackout
        self.faults: list[EquipmentFault] = []

    def reset(self) -> None:
        self._recovery = self._recovery._replace(pause_s=0.0)

    def follow(
        self, dark: bool, demand_kw: float, buffers: Buffers, units: UnitsByKey, elapsed_s: float
    ) -> Recovery:
        count, last = len(buffers.batteries) + len(buffers.grids), self._recovery
        back_s = 0.0 if 0 <= self._buffer_count < count else last.buffer_back_s + elapsed_s
        self._buffer_count, pause_s = count, max(last.pause_s - elapsed_s, 0.0)
        self._trying_s = 0.0 if pause_s else self._trying_s + elapsed_s
        if dark:
            blackouts = last.blackouts if last.dark_s else 1 + last.blackouts * (last.lit_s < SERIES_S)
            pause_s = pause_s or self._pause_s(demand_kw, buffers, units)
            self._recovery = Recovery(last.dark_s + max(elapsed_s, 1e-3), 0.0, blackouts, back_s, pause_s)
            self._machines_were_on = False
            return self._recovery
        lit_s = last.lit_s + elapsed_s
        if lit_s >= HOLDING_S:
            pause_s = self._trying_s = 0.0
        if lit_s >= BACK_S:
            self._failures, self._long_pauses, self.faults = 0, 0, []
        else:
            self._machines_were_on |= any(unit.spec.forms and unit.meter.producing for unit in units.values())
        self._machines_were_on &= lit_s < BACK_S
        self._recovery = Recovery(0.0, lit_s, last.blackouts, back_s, pause_s)
        return self._recovery

    def _pause_s(self, demand_kw: float, buffers: Buffers, units: UnitsByKey) -> float:
        """For how long to stop the machines, if an attempt has failed. It may have been too brief to see."""
        formers = [u for u in units.values() if u.spec.forms and not (u.forbidden or u.permit.retiring)]
        supply_kw = sum([u.max_kw for u in formers]) + sum(
            [b.give_kw for b in buffers.absent if b.usable_kwh]
        )
        short = bool(formers) and supply_kw < demand_kw
        attempt_s = max([unit.spec.overdue_s for unit in formers], default=0.0) + TAKE_LOAD_S
        # One that has stalled is starting again by itself, and would meet the whole demand alone.
        ahead = not self._failures and any(
            u.spec.stalls and u.state.phase is Phase.ON_LINE and u.max_kw < demand_kw for u in formers
        )
        relapsed = self._machines_were_on and not any(u.coming and not u.state.failures for u in formers)
        if not (relapsed or ahead or (short and self._trying_s > attempt_s)):
            return 0.0
        self._failures, self._trying_s = self._failures + 1, 0.0
        if self._failures < (FAILURES_IF_SHORT if short else FAILURES):
            # Sets that stall come back one by one, each to the whole demand. Stopped, they start together.
            return (
                POLLS_TO_ACT * self._poll_s
                if len(formers) > 1 and any(u.spec.stalls for u in formers)
                else 0.0
            )
        said = f"the power has failed again each time that it came back, with {supply_kw:.3g} kW of supply"
        self.faults = [EquipmentFault("demand_too_large", None, f"{said} for {demand_kw:.3g} kW or more")]
        self._long_pauses = min(self._long_pauses + 1, 10)
        return float(min(FIRST_PAUSE_S * 2 ** (self._long_pauses - 1), MAX_PAUSE_S))
