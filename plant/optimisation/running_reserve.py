"""The guard's first two rules in a model, so that a plan or a study counts on what the gateway will do.

Σ on_line[m, t] ≥ called[t]
Σ on_line[m, t] + room[t] ≥ Σ flexible loads' draw[t]
Σ on_line[m, t] of the machines that form ≥ the smallest of them, where no battery or grid forms

| Symbol        | Unit | Is                                                                      |
| on_line[m, t] | kW   | What machine m can give at once                                         |
| room[t]       | kW   | What batteries and grids can give beyond the reserve's need; may be < 0 |
| called[t]     | kW   | −room[t] in whole machines, as far as there are any                     |

Each is soft, since fuel can run out. Shedding load relieves none of them, so none can cause it.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from plant import reserve
from plant.assets.base.machine import Machine
from plant.blocks import Term, add_constraints, add_up, add_variables
from plant.conditions import LOAD, Conditions
from plant.optimisation.model import PlantModel
from plant.site import Site
from plant.state import RUNNING_KW, State

ROOM, UNCALLED = "reserve.room_kw", "reserve.uncalled_kw"  # the second is −called, so its least is its worst
FORMED = "reserve.formed"  # 1 where a battery or a grid forms the grid
SHORT_SHARE = 0.5  # of the cost of unserved energy, for each kWh of reserve that is not held


def with_reserve(site: Site, state: State, scenario: Conditions, present_need_kw: float) -> Conditions:
    """The same, with the series that the constraints need. They may have more axes after the steps'."""
    need_kw, standing_kw, unformed = reserve.cover(site, state, scenario.series[LOAD], scenario.series)
    need_kw[0] = np.maximum(need_kw[0], present_need_kw)
    room_kw = standing_kw - need_kw
    for battery in state.working(site.batteries):  # its BMS's present limit says little of later steps
        room_kw[1:] += battery.rated_kw - battery.present_range_kw(state.assets[battery.name]).high_kw
    machines = state.working(site.backups)
    all_kw = sum(each.unit_kw * each.units_in_service(state.assets[each.name]) for each in machines)
    called_kw = np.clip(-room_kw, 0.0, all_kw)
    sizes_kw = {each.unit_kw if each.counts_sets else each.rated_kw for each in machines}
    if machines and all(each.grid_forming_kw for each in machines):
        whole_kw = np.ceil(called_kw / min(sizes_kw) - 1e-9) * min(sizes_kw)
        called_kw = (
            whole_kw if len(sizes_kw) == 1 else np.maximum(called_kw, np.minimum(whole_kw, min(sizes_kw)))
        )
    formed = np.ones_like(room_kw) - unformed
    added = {ROOM: np.maximum(room_kw, -all_kw), UNCALLED: -called_kw, FORMED: formed}
    return replace(scenario, series=scenario.series | added)


def lacks_reserve(site: Site, reserved: Conditions, power_kw: Mapping[str, Any]) -> bool:
    """Whether the machines, at these powers, break a rule in any step. Sets count as fully loaded."""
    if not reserve.can_hold_reserve(site):
        return False
    runs_kw = [(machine, np.array(power_kw[machine.name])) for machine in site.backups]
    on_line_kw = sum(reserve.on_line_kw(m, kw, m.unit_count, kw / m.unit_kw) for m, kw in runs_kw)
    drawn_kw = -sum(np.array(power_kw[load.name]) for load in site.flexible_loads)
    uncalled_kw, room_kw = reserved.series[UNCALLED], reserved.series[ROOM]
    short_kw = np.maximum(-uncalled_kw - on_line_kw, np.minimum(drawn_kw - room_kw - on_line_kw, drawn_kw))
    return bool(short_kw.max() > RUNNING_KW)


def running_reserve_cost(model: PlantModel) -> Term:
    """Add the constraints where they can bind, and return the cost of breaking them."""
    site, window = model.site, model.window
    if not reserve.can_hold_reserve(site):
        return 0.0
    machines = [each for each in site.backups if model.units[each.name]]
    on_line = {machine.name: _on_line_kw(model, machine) for machine in machines}
    on_line_kw = add_up(list(on_line.values())) or [0.0] * len(window.steps)
    uncalled_kw, room_kw = window.values(UNCALLED), window.values(ROOM)
    margins: dict[tuple[str, int], Term] = {}
    if window.fact(lambda now: now.conditions.series[UNCALLED].min() < 0):
        margins |= {("called", t): on_line_kw[t] + uncalled_kw[t] for t in window.steps}
    loads = [each for each in site.flexible_loads if model.units[each.name]]
    max_kw = sum(each.rated_kw for each in loads)
    if loads and window.fact(lambda now: now.conditions.series[ROOM].min() < max_kw):
        drawn_kw = add_up([model.flows[each.name].power_kw for each in loads])
        margins |= {("flexible", t): on_line_kw[t] + room_kw[t] + drawn_kw[t] for t in window.steps}
    formers = [each for each in machines if each.grid_forming_kw]
    if formers and window.fact(lambda now: now.conditions.series[FORMED].min() < 1):
        smallest_kw = min(each.unit_kw if each.counts_sets else each.rated_kw for each in formers)
        forming_kw = add_up([on_line[each.name] for each in formers])
        formed = window.values(FORMED)
        margins |= {("former", t): forming_kw[t] - smallest_kw * (1 - formed[t]) for t in window.steps}
    if not margins:
        return 0.0
    block = model.child("running reserve")
    short_kw = add_variables(block, "short", [None] * len(window.steps))
    add_constraints(block, "held", {(rule, t): kw + short_kw[t] >= 0 for (rule, t), kw in margins.items()})
    return window.energy(short_kw, SHORT_SHARE * window.unserved_cost_per_kwh)


def _on_line_kw(model: PlantModel, machine: Machine) -> list[Term]:
    flows, units = model.flows[machine.name], model.units[machine.name]
    on = model.block_of(machine.name).component("on")
    running = flows.sets or [units * (1 if on is None else on[t]) for t in model.window.steps]
    return [
        reserve.on_line_kw(machine, kw, units, count)
        for kw, count in zip(flows.power_kw, running, strict=True)
    ]
