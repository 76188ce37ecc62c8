"""Whether the controller would have nothing to do for a while. A replay then spares some of its polls."""

from collections.abc import Mapping

from controller.live.device_writes import Writes
from controller.live.machines.unit import UnitsByKey
from controller.live.snapshot import Snapshot
from plant.conditions import Interval
from plant.simulation.bus import Bus
from plant.state import State
from plant.timeline import HOUR_S

MOVED_SHARE = 0.05  # of an asset's rating: a larger change in a written value has yet to show its effect
TRICKLE_SHARE = 0.01  # of an asset's rating: an excess that counts for nothing


def is_steady(now: Snapshot, units: UnitsByKey, state: State, seconds: float) -> bool:
    """Nothing is switching or in doubt, and no store, allowance or interruption ends in twice this time."""
    ahead_s = 2 * seconds
    if now.dark or now.unsure or now.doubt:
        return False
    if any(unit.starting or unit.unloading or unit.called != unit.meter.producing for unit in units.values()):
        return False
    if any(-ahead_s < until - now.interval.start < ahead_s for until in state.adlc_until.values()):
        return False
    buffer_kwh = now.need.coming_kw * now.bridge_hours  # above the floor: here the guard calls a machine
    for battery in now.buffers.batteries:
        if (
            battery.power_kw > battery.probe_kw
            and battery.sure_kwh - battery.power_kw * ahead_s / HOUR_S < buffer_kwh
        ):
            return False
    bus = Bus(now.site, state, Interval(now.interval.start, ahead_s / HOUR_S, now.interval.values), 0.0)
    for asset in (*now.site.batteries, *now.site.machines):
        if power_kw := state.assets[asset.name].power_kw:
            (low_kw, high_kw), slack_kw = bus.limits(asset, urgent=True), TRICKLE_SHARE * asset.rated_kw
            if not low_kw - slack_kw <= power_kw <= high_kw + slack_kw:
                return False
    return True


def have_moved(writes: Writes, before: Writes, ratings_kw: Mapping[str, float]) -> bool:
    """Whether a setpoint or a limit has changed by much."""
    return any(
        abs(value - before[name][point]) > MOVED_SHARE * ratings_kw[name]
        for name, points in writes.items()
        if name in before
        for point, value in points.items()
    )
