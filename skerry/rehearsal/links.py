"""What the drivers do between a plant's points and the controller, without the wire."""

import math
from collections.abc import Mapping

from drivers.linked import polled_stale_s
from plant.config.points import HEARTBEAT, Point
from plant.testbed.testbed import Testbed
from plant.wiring.point_limits import believable_range


class MemoryLinks:
    """A reading is rounded to its register, refused outside its range, and lost once it is stale."""

    def __init__(self, plant: Testbed, poll_s: float) -> None:
        self._plant, self._poll_s = plant, poll_s
        self._polled = {
            name: [
                (label, *believable_range(plant.site, name, label, point), _resolution(point))
                for label, point in device.polled.items()
            ]
            for name, device in plant.devices.items()
        }
        self._last: dict[str, tuple[float, dict[str, float | None]]] = {}

    def read(self) -> dict[str, dict[str, float | None]]:
        plant, readings = self._plant, dict[str, dict[str, float | None]]()
        for name, shown in plant.shown().items():
            if name in plant.silent:
                at, last = self._last.get(name, (-math.inf, {}))
                fresh = plant.time - at <= (
                    plant.devices[name].report_seconds or polled_stale_s(self._poll_s)
                )
                readings[name] = last if fresh else {label: None for label, *_ in self._polled[name]}
                continue
            values, points = shown | plant.held[name], readings.setdefault(name, {})
            for label, low, high, step in self._polled[name]:
                if (value := values[label]) is None or not low <= value <= high:
                    points[label] = None
                else:
                    points[label] = round(value / step) * step if step else value
            self._last[name] = (plant.time, points)
        return readings

    def write(self, writes: Mapping[str, Mapping[str, float]], beat: bool = True) -> None:
        plant = self._plant
        for name, device in plant.devices.items():
            if name not in plant.silent:
                plant.held[name].update(writes.get(name, {}))
                if beat and HEARTBEAT in device.points:
                    plant.held[name][HEARTBEAT] = plant.time


def _resolution(point: Point) -> float:
    whole = point.address is not None and not (point.map or point.type.startswith("float"))
    return abs(point.scale) if whole else 0.0
