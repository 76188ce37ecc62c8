"""Which of several machines to run: for the request, to make up a lack, and to stop first."""

import math

from controller.live.guard.terms import Requested
from controller.live.machines.fleet import banks, units_of
from controller.live.machines.transitions import transition
from controller.live.machines.unit import Unit, UnitsByKey
from plant.assets.base.asset import NEGLIGIBLE_KW
from plant.assets.base.machine import Machine
from plant.reserve import TURN_HOURS
from plant.site import Site
from plant.state import Phase


def with_holds(units: UnitsByKey, request: Requested) -> dict[str, Unit]:
    """The units, each with its part of what an operator has fixed for its device."""
    held = dict(units)
    for name, bank in banks(units).items():
        size_kw = abs(request.held_kw[name]) if name in request.held_kw else None
        count = min(bank[0].spec.asset.sets_for(size_kw), len(bank)) if size_kw else 0
        for place, unit in enumerate(bank):
            held_kw = None if size_kw is None else size_kw / count if place < count else 0.0
            if (held_kw, name in request.retiring) != (unit.permit.held_kw, unit.permit.retiring):
                permit = unit.permit._replace(held_kw=held_kw, retiring=name in request.retiring)
                held[unit.spec.key] = transition(unit, permit)
    return held


def requested_kw(site: Site, units: UnitsByKey, request: Requested) -> dict[str, float]:
    """By key, the units that would carry out the request, with each one's share. Like units take turns."""
    sizes_kw = {
        key: unit.permit.held_kw for key, unit in units.items() if unit.permit.held_kw and unit.usable()
    }
    for machine in site.machines:
        if not (size_kw := abs(request.setpoints.power_kw.get(machine.name, 0.0))):
            continue
        own = units_of(units, machine)
        held_kw = [sizes_kw[unit.spec.key] for unit in own if unit.spec.key in sizes_kw]
        if (size_kw := size_kw - sum(held_kw)) <= NEGLIGIBLE_KW:
            continue
        free = [unit for unit in own if unit.permit.held_kw is None and unit.usable()]
        if len({unit.spec.device for unit in free}) > 1:
            free.sort(key=_turn)
        if machine.supplies:
            count = max(machine.sets_for(size_kw), request.setpoints.sets.get(machine.name, 0) - len(held_kw))
        else:
            count = _modules_for(machine, size_kw, free)
        sizes_kw |= {unit.spec.key: size_kw / len(free[:count]) for unit in free[:count]}
    return sizes_kw


def _turn(unit: Unit) -> tuple[bool, bool, float]:
    """One that is running keeps its turn until it is well ahead of the rest, or is running dry."""
    phase, hours = unit.state.phase, unit.state.hours
    return (
        unit.permit.dry,
        phase is Phase.RESTING,
        hours - TURN_HOURS if phase in (Phase.STARTING, Phase.ON_LINE) else hours,
    )


def _modules_for(load: Machine, size_kw: float, units: list[Unit]) -> int:
    """Each start wears a module, so their number changes only when it must, and not soon again."""
    running, fewest = [unit for unit in units if unit.called], load.sets_for(size_kw)
    most = int(size_kw / load.min_stable_kw + NEGLIGIBLE_KW) if load.min_stable_kw else len(units)
    if running:
        lately = any(unit.state.phase is Phase.RESTING for unit in units)
        too_few = min(fewest, most) > len(running) and not lately
        too_many = max(fewest, most) < len(running) and all(unit.may_stop for unit in running)
        if not (too_few or too_many):
            return len(running)
    return max(min(fewest, most), 1)  # a load errs towards less


def starting_order(unit: Unit, lack_kw: float) -> tuple[float, ...]:
    """First not failed or dry; then on line, quickest, large enough, not quiet, rested, cheap, least used."""
    machine, phase = unit.spec.asset, unit.state.phase
    fuel = machine.fuel_curve
    return (
        phase is Phase.FAILED or unit.permit.dry,
        not (unit.called or unit.winding_down),
        math.ceil(machine.start_seconds / 60),
        unit.max_kw < lack_kw,
        unit.permit.quiet,
        phase is Phase.RESTING,
        fuel.litres_per_hour(unit.spec.min_kw) * fuel.price_per_litre,
        unit.state.hours,
    )


def stopping_order(unit: Unit) -> tuple[float, ...]:
    """First one that an operator wants stopped; then already unloading, quiet, dearest and most used."""
    machine = unit.spec.asset
    fuel = machine.fuel_curve
    cost_per_kwh = (fuel.idle_litres_per_hour / machine.unit_kw + fuel.litres_per_kwh) * fuel.price_per_litre
    return (
        not unit.permit.retiring,
        not unit.unloading,
        not unit.permit.quiet,
        -cost_per_kwh,
        -unit.state.hours,
    )
