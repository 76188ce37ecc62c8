"""The running reserve over a whole step. A replay by steps has no guard, so its policy must hold it."""

from controller.allocation import Allocation
from plant import reserve
from plant.assets.base.asset import NEGLIGIBLE_KW
from plant.assets.base.machine import Machine


def hold_reserve(allocation: Allocation) -> None:
    """Put on line what the reserve and the grid's forming need. Flexible loads get only what is spare."""
    site, state = allocation.site, allocation.state
    if allocation.guarded or not reserve.can_hold_reserve(site):
        return
    cover = reserve.cover(site, state, allocation.wanted_kw, allocation.interval.values)
    due_kw = reserve.due_kw(site, state, allocation.interval)
    on_line_kw = {each.name: _on_line_kw(allocation, each) for each in site.backups}
    lack_kw = cover.lack_kw + (due_kw - sum(on_line_kw.values()))
    unformed = cover.unformed and not any(m.grid_forming_kw and on_line_kw[m.name] for m in site.backups)
    for machine in _cheapest_first(allocation, lack_kw) if lack_kw > NEGLIGIBLE_KW or unformed else ():
        if lack_kw > NEGLIGIBLE_KW or (unformed and machine.grid_forming_kw):
            before_kw = _on_line_kw(allocation, machine)
            wanted_kw = min(before_kw + max(lack_kw, 0.0), allocation.limits(machine).high_kw)
            sets = max(machine.sets_for(wanted_kw), 1) if machine.counts_sets else 1
            allocation.hold_on_line(machine, sets, 0.0 if machine.grid_forming_kw else wanted_kw)
            after_kw = _on_line_kw(allocation, machine)
            lack_kw -= after_kw - before_kw
            unformed = unformed and not (machine.grid_forming_kw and after_kw)
    allocation.limit_flexible_loads(max(due_kw - lack_kw, 0.0))


def _on_line_kw(allocation: Allocation, machine: Machine) -> float:
    power_kw = allocation.power_kw[machine.name]
    units = machine.units_in_service(allocation.state.assets[machine.name])
    sets = max(machine.sets_for(power_kw), allocation.held_sets.get(machine.name, 0))
    return float(
        reserve.on_line_kw(machine, power_kw, units, sets if machine.counts_sets else units * bool(sets))
    )


def _cheapest_first(allocation: Allocation, lack_kw: float) -> list[Machine]:
    """First one that is enough by itself; then one that need not be quiet, was running, is small."""
    site, state = allocation.site, allocation.state
    return sorted(
        reserve.in_turn(site, state, state.working(site.backups)),
        key=lambda m: (
            m.rated_kw < lack_kw,
            allocation.is_quiet(m),
            not state.assets[m.name].running,
            m.unit_kw,
        ),
    )
