"""The alarms that are active, and since when."""

from collections.abc import Iterable
from typing import Any

from drivers.faults import Fault
from plant.timeline import Calendar


class Alarms:
    """An alarm lasts for as long as some part reports its fault."""

    def __init__(self, calendar: Calendar) -> None:
        self._calendar = calendar
        self._active: dict[tuple[str, str | None], tuple[Fault, float]] = {}

    def update(self, faults: Iterable[Fault], time: float) -> tuple[list[Fault], list[Fault]]:
        """Return the alarms that were raised, and those that cleared."""
        before = self._active
        now = {(fault.code, fault.device): fault for fault in faults}
        self._active = {key: (fault, before[key][1] if key in before else time) for key, fault in now.items()}
        raised = [fault for key, fault in now.items() if key not in before]
        return raised, [fault for key, (fault, _) in before.items() if key not in now]

    def payload(self) -> dict[str, Any]:
        active = self._active.values()
        return {"active": [fault._asdict() | {"since": self._calendar.iso(since)} for fault, since in active]}
