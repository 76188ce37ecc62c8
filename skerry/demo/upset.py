"""The demo's one upset, and what the guard does about it."""

from collections.abc import Callable

from controller.service.cycle_report import CycleReport
from drivers.emulator.emulator import Emulator
from plant.timeline import HOUR_S

LASTS_S = 2 * HOUR_S
POWER_LEFT = 0.05


class HotBattery:
    """The controller is not told. It finds out from the limits that the battery reports over Modbus."""

    def __init__(self, plant: Emulator, begins: float, tell: Callable[[str], None]) -> None:
        self._plant, self._begins, self._tell = plant, begins, tell
        self._hot, self._told = False, set[tuple[str, str]]()

    def observe(self, report: CycleReport) -> None:
        if (hot := 0 <= report.time - self._begins < LASTS_S) != self._hot:
            self._hot = hot
            self._plant.upset(derated={"battery": POWER_LEFT if hot else 1.0})
            self._tell(
                f"An upset: the battery overheats, and is left with {POWER_LEFT:.0%} of its power."
                if hot
                else "The battery has cooled, and has all its power again."
            )
        for _, device, what, why in report.actions if hot else ():
            if (device, what) not in self._told:
                self._told.add((device, what))
                self._tell(f"The guard: {device} {what}: {why}.")
