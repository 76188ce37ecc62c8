"""The guard, as a function. It keeps nothing from one poll to the next, and changes none of its arguments."""

from typing import NamedTuple

from controller.live.guard.choices import requested_kw, with_holds
from controller.live.guard.commitment import commit_loads, commit_suppliers
from controller.live.guard.loading import share_out
from controller.live.guard.on_line import on_line
from controller.live.guard.rules import ReserveIsHeld
from controller.live.guard.terms import Action, Commands, Margin, Pickup, Requested
from controller.live.machines.fleet import suppliers
from controller.live.machines.transitions import Order, Told, transition
from controller.live.machines.unit import UnitsByKey
from controller.live.snapshot import Snapshot


class Guarded(NamedTuple):
    commands: Commands
    units: UnitsByKey
    actions: list[Action]
    margin: Margin
    pickup: Pickup | None  # on a dead bus


def guard(now: Snapshot, units: UnitsByKey, request: Requested) -> Guarded:
    """Commit the suppliers, then the flexible loads, and then share the demand among what is on line."""
    units = with_holds(units, request)
    sizes_kw = requested_kw(now.site, units, request)
    units, actions = commit_suppliers(now, units, request, sizes_kw)
    line = on_line(now, units)
    units, load_actions = commit_loads(now, units, sizes_kw, line.machines_kw + line.buffers_kw - now.need.kw)
    loading = share_out(now, units, line, request, sizes_kw)
    told = {key: transition(units[key], Told(kw)) for key, kw in loading.setpoints_kw.items()}
    for key in loading.dropped:
        told[key] = transition(units[key], Order.STOP)
        load_actions.append(
            Action(ReserveIsHeld.number, units[key].spec.device, "is stopped", "supply is short")
        )
    units = {**units, **told}
    pickup = _pickup(now, units) if now.dark else None
    return Guarded(loading.commands, units, actions + load_actions, loading.margin, pickup)


def _pickup(now: Snapshot, units: UnitsByKey) -> Pickup:
    """With no machine to start, it is a battery's inverter that will try again."""
    formers = [unit.spec for unit in suppliers(units) if unit.spec.forms and unit.usable(urgently=True)]
    supply_kw = sum(each.max_kw for each in formers) or sum(each.give_kw for each in now.buffers.absent)
    return Pickup(supply_kw, max((each.asset.start_seconds for each in formers), default=0.0))
