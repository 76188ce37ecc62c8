"""What is on line, and what it can be counted on for."""

from typing import NamedTuple

from controller.live.machines.fleet import suppliers
from controller.live.machines.unit import Unit, UnitsByKey
from controller.live.snapshot import Snapshot
from plant.assets.base.asset import NEGLIGIBLE_KW

AHEAD = 1.5  # a running set keeps the battery so far above the level at which a second would be called
RECHARGE_HOURS = 1 / 6  # in which a battery that is below its buffer is brought back to it


class OnLine(NamedTuple):
    sets: list[Unit]  # the suppliers that share the load; the leaders come last
    leaders: list[Unit]  # those with no setpoint that form an island's grid
    machines_kw: float
    buffers_kw: float
    unbuffered: bool  # no grid or battery forms the grid

    @property
    def led(self) -> bool:
        """Whether machines take the imbalance."""
        return self.unbuffered or bool(self.leaders)


def on_line(now: Snapshot, units: UnitsByKey) -> OnLine:
    island, unbuffered = not now.buffers.grids, not now.buffers.forming
    steered, leaders, local, machines_kw = [], [], [], 0.0
    for unit in suppliers(units):
        spec, carrying = unit.spec, unit.carrying
        by_hand = spec.forms and unit.meter.producing and not unit.meter.in_auto
        if carrying or by_hand:
            machines_kw += unit.max_kw
        if by_hand and unbuffered:  # it cannot be steered, but takes its part of the load like the rest
            local.append(unit)
        elif spec.steerable and carrying and not unit.meter.unseen_s:
            steered.append(unit)
        elif island and spec.forms and not spec.steerable and (carrying or unit.coming):
            leaders.append(unit)  # it takes the load as its breaker closes, so all must be ready for it
    batteries_kw = sum([each.give_kw for each in now.buffers.batteries if each.usable_kwh > 0])
    return OnLine(
        steered + leaders + local, leaders, machines_kw, now.buffers.grid_surge_kw + batteries_kw, unbuffered
    )


def firm_kw(now: Snapshot, unit: Unit) -> float:
    """What a supplier can be counted on for, which is nothing if its fuel is about to run out."""
    kg_per_kwh = -unit.spec.asset.hydrogen_kg_per_kwh
    if unit.permit.dry or now.hydrogen_kg < kg_per_kwh * unit.spec.rated_kw * now.bridge_hours:
        return 0.0
    return unit.max_kw if unit.permit.held_kw is None or unit.spec.forms else unit.permit.held_kw


def above_buffer_kw(now: Snapshot, units: UnitsByKey, need_kw: float) -> dict[str, float]:
    """The most that each battery may give and keep its share of the buffer. If negative, it is a recharge.

    The buffer bridges what the machines on line leave of the need, or one start if they trip.
    """
    staying_kw = [unit.max_kw for unit in suppliers(units) if unit.staying]
    gap_kw = AHEAD * (need_kw - sum(staying_kw)) if staying_kw else need_kw
    buffer_kwh = max(gap_kw, need_kw / 2, 0.0) * now.bridge_hours
    batteries, taper_hours, found = now.buffers.batteries, now.interval.taper_hours, {}
    all_kw = max(sum([each.give_kw for each in batteries]), NEGLIGIBLE_KW)
    for battery in batteries:
        spare_kwh = battery.sure_kwh - battery.give_kw / all_kw * buffer_kwh
        found[battery.name] = spare_kwh / (taper_hours if spare_kwh > 0 else max(RECHARGE_HOURS, taper_hours))
    return found
