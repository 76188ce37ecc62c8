"""Riding through bad samples. A frame that looks wrong is set aside until the device repeats it."""

from collections.abc import Container, Mapping
from dataclasses import dataclass

from controller.live.readings import DEAD_V, PointValues, reading
from plant.conditions import LOAD
from plant.config.points import FAULT
from plant.site import Site
from plant.timeline import HOUR_S
from plant.wiring.point_limits import wired_devices

BELIEVED_AFTER_FRAMES = 3
SLOW_FRAMES_S = 20.0  # two frames are enough if they are this far apart
MAX_DOUBT_S = 90.0  # a device that reports more seldom than this is believed without a second
LEVEL_JUMP, LEVEL_AN_HOUR = 0.05, 4.0  # of a store's capacity: a gauge's step, and the fastest true change
POWER_JUMP = 0.15  # of the largest flow
LIMIT_JUMP = 0.2  # of the rating, in what the weather offers or the BMS allows
Frame = Mapping[str, float | None]


@dataclass
class _Doubt:
    frames: int = 1
    seconds: float = 0.0

    @property
    def settled(self) -> bool:
        slow = self.frames > 1 and self.seconds >= SLOW_FRAMES_S
        return slow or self.frames >= BELIEVED_AFTER_FRAMES or self.seconds >= MAX_DOUBT_S


class Screen:
    """A jump in power that the other meters bear out is believed at once."""

    def __init__(self, site: Site) -> None:
        devices = wired_devices(site)
        self._measured = {
            name: [p for p in each.points if p not in each.sent] for name, each in devices.items()
        }
        self._rated_kw = {name: asset.rated_kw for name, asset in site.device_assets.items()}
        self._signs = {name: 1 for name, asset in site.device_assets.items() if asset.dispatchable} | {
            LOAD: -1
        }
        self._sets = [name for each in site.generators for name in site.devices_of(each)]
        self._believed: dict[str, Frame] = {}
        self._doubts: dict[str, _Doubt] = {}

    @property
    def doubting(self) -> bool:
        return bool(self._doubts)

    def believe(self, readings: PointValues, elapsed_s: float, repeated: Container[str]) -> PointValues:
        """Each device's frame, or while that is in doubt, the last that was believed."""
        odd = {name for name, frame in readings.items() if self._looks_wrong(name, frame, elapsed_s)}
        if self._has_gone_dark(readings):
            odd.discard(LOAD)
        odd |= self._unmatched_jumps(readings, odd)
        believed, doubts = dict(readings), {}
        for name in odd:
            if doubt := self._doubts.get(name):
                doubt.seconds += elapsed_s
                doubt.frames += name not in repeated or None in readings[name].values()
            elif name in repeated:  # it has gone stale, and so has been ridden through already
                continue
            if not (doubt := doubt or _Doubt()).settled:
                believed[name], doubts[name] = self._believed[name], doubt
        self._believed, self._doubts = believed, doubts
        return believed

    def _has_gone_dark(self, readings: PointValues) -> bool:
        """The load has lost its voltage, and each set that was giving power bears that out."""
        if (volts := reading(readings, LOAD, "voltage_v")) is None or volts >= DEAD_V:
            return False
        giving = [name for name in self._sets if reading(self._believed, name, "power_kw")]
        return bool(giving) and all(reading(readings, name, "power_kw") == 0 for name in giving)

    def _looks_wrong(self, name: str, frame: Frame, elapsed_s: float) -> bool:
        if (last := self._believed.get(name)) is None:
            return False
        for point in self._measured[name]:
            old, new = last.get(point), frame.get(point)
            if old is None or old == new:
                continue
            if new is None or self._is_a_jump(name, point, old, new, elapsed_s):
                return True
        offered_kw, output_kw = _change(last, frame, "available_kw"), _change(last, frame, "power_kw")
        return abs(offered_kw) > LIMIT_JUMP * self._rated_kw.get(name, 0.0) > 10 * abs(output_kw)

    def _is_a_jump(self, name: str, point: str, old: float, new: float, elapsed_s: float) -> bool:
        if point in ("soc", "fill"):
            return abs(new - old) > LEVEL_JUMP + LEVEL_AN_HOUR * elapsed_s / HOUR_S
        if point == "voltage_v":
            return new < DEAD_V <= old
        if point in ("max_charge_kw", "max_discharge_kw"):  # a lower limit is obeyed at once, but not none
            return new == 0 and old > LIMIT_JUMP * self._rated_kw[name]
        return (point == FAULT and not old) or (point in ("auto", "connected") and not new)

    def _unmatched_jumps(self, readings: PointValues, odd: set[str]) -> set[str]:
        changes_kw, largest_kw, imbalance_kw = {}, 0.0, 0.0
        for name, sign in self._signs.items():
            if (old := self._believed.get(name, {}).get("power_kw")) is not None:
                changes_kw[name] = (
                    0.0 if name in odd else sign * _change(self._believed[name], readings[name], "power_kw")
                )
                largest_kw = max(largest_kw, abs(old), abs(changes_kw[name]))
                imbalance_kw += sign * old
        jump_kw = POWER_JUMP * largest_kw
        imbalance_kw *= len(changes_kw) == len(self._signs)  # a late meter may catch up, if all can be seen
        if abs(imbalance_kw + sum(changes_kw.values())) <= abs(imbalance_kw) + jump_kw:
            return set()
        return {name for name, change_kw in changes_kw.items() if abs(change_kw) > jump_kw / 2}


def _change(last: Frame, frame: Frame, point: str) -> float:
    old, new = last.get(point), frame.get(point)
    return 0.0 if old is None or new is None else new - old
