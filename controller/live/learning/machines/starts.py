"""How long a supplier really takes to start: the slowest of its last few starts."""

from controller.live.learning.watcher import Seen, Watcher
from controller.live.readings import EquipmentFault
from plant.assets.base.machine import Machine
from plant.learned import Figure
from plant.state import State

KEPT_STARTS = 8
LATE, VERY_LATE, LATE_S = 1.1, 1.5, 5.0  # times the site file's and so much more: to act, and for an alarm


class StartWatcher(Watcher):
    def __init__(self, name: str, machine: Machine, poll_s: float, state: State) -> None:
        super().__init__(name, state)
        self._given_s, self._poll_s = machine.start_seconds, poll_s

    def observe(self, seen: Seen) -> None:
        """Time in which it could not have shown its power is not counted, and nor is the last poll."""
        if not self._would_show(seen):
            return
        for before, now in zip(seen.banks_before[self.name], seen.banks[self.name], strict=True):
            if now.state.starts > before.state.starts:
                self.note(starts_s=(*self.learned.starts_s, round(before.watch.dead_s, 1))[-KEPT_STARTS:])
                self.conclude()

    def _would_show(self, seen: Seen) -> bool:
        """On a dead bus it may be ready and overloaded, and beside the sun it may have no load to take."""
        powers, spec = seen.before.powers, seen.banks[self.name][0].spec
        told = spec.steerable and seen.before.buffers.forming
        loaded = told or sum(powers.output_kw.values()) <= powers.demand_kw / 2
        return loaded and seen.poll.mode == "auto" and seen.meters_agree and not seen.before.dark

    def conclude(self) -> None:
        if not (starts_s := self.learned.starts_s):
            return
        slowest_s = max(starts_s) + self._poll_s
        late = max(starts_s) > LATE * self._given_s + LATE_S
        self.publish(
            {"start_seconds": Figure(slowest_s, min(starts_s), slowest_s)},
            {"start_seconds": slowest_s if late else None},
        )

    def drifts(self) -> list[EquipmentFault]:
        """One slow start may be a second crank."""
        slow_s = [each for each in self.learned.starts_s if each > VERY_LATE * self._given_s + LATE_S]
        if len(slow_s) < 2:
            return []
        said = f"it takes up to {max(slow_s) + self._poll_s:.0f} s to start, and not {self._given_s:g} s"
        return [EquipmentFault("slow_start", self.name, said)]
