"""Verifying an interruption: the load must fall by about what the group was thought to draw."""

from collections.abc import Mapping

from controller.live.readings import EquipmentFault

WITHIN_S, WITHIN_POLLS = 30.0, 3  # for the signal, the relays and a slow meter
MAX_POLL_S = 60.0  # between slower polls, demand moves too much by itself to tell
OBEYED, IGNORED = 0.6, 0.3  # of the fall that was expected; between them, some relays obey


class DropCheck:
    """`effect` is the part of each group that is believed to be off while it is signalled."""

    def __init__(self, poll_s: float) -> None:
        self._poll_s = poll_s
        self.pending_kw: dict[str, float] = {}  # the fall that each group has yet to show
        self._effects: dict[str, float] = {}
        self._complaints: dict[str, str] = {}
        self._peak_kw = self._fall_kw = self._waited_s = 0.0

    def effect(self, group: str) -> float:
        return self._effects.get(group, 1.0)

    def expect(self, falls_kw: Mapping[str, float], served_kw: float | None) -> None:
        """With no reading, or no fall to expect, a group is taken to obey."""
        for group, fall_kw in falls_kw.items():
            if served_kw and fall_kw > 0 and self._poll_s <= MAX_POLL_S:
                if not self.pending_kw:
                    self._peak_kw, self._fall_kw = served_kw, 0.0
                self.pending_kw[group], self._effects[group], self._waited_s = fall_kw, 0.0, 0.0
            else:
                self._effects.pop(group, None)

    def observe(self, served_kw: float | None, elapsed_s: float) -> None:
        if not self.pending_kw:
            return
        self._waited_s += elapsed_s
        self._peak_kw = max(self._peak_kw, served_kw or 0.0)
        self._fall_kw = max(self._fall_kw, self._peak_kw - (served_kw or 0.0))
        expected_kw = sum(self.pending_kw.values())
        share = self._fall_kw / expected_kw
        late = self._waited_s >= max(WITHIN_S, WITHIN_POLLS * self._poll_s)
        for group in self.pending_kw:
            self._effects[group] = 1.0 if share >= OBEYED else 0.0 if late and share < IGNORED else share
            if share >= OBEYED:
                self._complaints.pop(group, None)
            elif late:
                self._complaints[group] = (
                    f"the load fell by {self._fall_kw:.3g} kW, and not by {expected_kw:.3g} kW"
                )
        if share >= OBEYED or late:
            self.pending_kw = {}

    def reset(self) -> None:
        self._complaints = {}

    def faults(self) -> list[EquipmentFault]:
        return [EquipmentFault("adlc_ignored", group, said) for group, said in self._complaints.items()]
