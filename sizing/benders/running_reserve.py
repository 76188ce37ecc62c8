"""The running reserve that the gateway will hold, in the search's model, where sets may be on line in part.

Σ (run[m, t] + spare[m, t]) + batteries and grids + lack[t] ≥ need[t] + flexible loads' draw[t]
min_load × (run[m, t] + spare[m, t]) ≤ run[m, t]
Σ run[m, t] − all that is charged, drawn or sold[t] ≤ demand[t] × the count of sets on line[t]

| Symbol      | Unit | Is                                                                          |
| spare[m, t] | kW   | What is on line of machine m beyond its output. It burns idle fuel.         |
| lack[t]     | kW   | Not held, or held by sets whose minimum load is dumped. Both cost the same. |

For one given fleet, the need can also be rounded up to whole sets. A fleet gains nothing by having too few
sets to hold the reserve with.
"""

import math

import numpy as np

from plant import reserve
from plant.assets.base.asset import Asset
from plant.assets.base.machine import Machine
from plant.blocks import Block, Term, add_constraints, add_up, add_variables
from plant.conditions import AVAILABLE, LOAD, PEAK_LOAD, Conditions
from plant.optimisation.model import PlantModel
from plant.optimisation.running_reserve import ROOM, UNCALLED, with_reserve
from plant.simulation.results import Dispatch
from plant.site import Site
from plant.timeline import Floats


def _idle_fuel_per_kwh(machine: Machine) -> float:
    """For each kW that is on line for an hour."""
    return machine.fuel_curve.idle_litres_per_hour * machine.fuel_curve.price_per_litre / machine.unit_kw


def _idling(site: Site) -> list[Machine]:
    return [each for each in site.backups if each.unit_count and each.grid_forming_kw and each.committable]


def lack_price(site: Site) -> float:
    """The least that it costs to keep a kW on line for an hour, with no use for its minimum load."""
    return min(
        (
            _idle_fuel_per_kwh(each)
            + each.upkeep_per_use / each.unit_kw
            + each.min_load * each.fuel_curve.litres_per_kwh * each.fuel_curve.price_per_litre
            for each in _idling(site)
        ),
        default=0.0,
    )


def price_running_reserve(model: PlantModel) -> list[Term]:
    """Return the rounding, which is 0 unless the caller raises it."""
    site, window = model.site, model.window
    if not (price := lack_price(site)):
        return []
    block, steps = model.child("running reserve"), len(window.steps)
    lack_kw = add_variables(block, "lack", [None] * steps)
    model.implicit_cost += window.energy(lack_kw, price)
    by_machine = {machine.name: _on_line_kw(model, block, machine) for machine in site.backups}
    _serve_only_while_on_line(model, block, by_machine, lack_kw)
    rounding_kw = add_variables(block, "rounding", [0] * steps)
    batteries_kw = sum(_rated_kw(model, block, battery) for battery in site.batteries)
    ups = {g.name: window.values(g.name + AVAILABLE) if g.available else [1.0] * steps for g in site.grids}
    drawn = (model.flows[load.name].power_kw for load in site.flexible_loads)
    margins_kw = add_up([lack_kw, *by_machine.values(), [-kw for kw in rounding_kw], *drawn])
    for t, demand_kw in enumerate(model.demand_kw):
        grids_kw = sum(grid.import_max_kw * ups[grid.name][t] * model.units[grid.name] for grid in site.grids)
        firm_kw = sum(
            reserve.firm_kw(site, each, each.unit_kw, window.values(each.name)[t]) * model.units[each.name]
            for each in site.renewables
        )
        margins_kw[t] += reserve.standing_kw(batteries_kw, grids_kw) - reserve.need_kw(
            site, demand_kw, firm_kw
        )
    add_constraints(block, "held", (kw >= 0 for kw in margins_kw))
    return rounding_kw


def reserved(site: Site, conditions: Conditions) -> Conditions:
    """With the series of the running reserve."""
    return with_reserve(site, site.initial_state(), conditions, -math.inf)


def rounding_kw(site: Site, conditions: Conditions) -> Floats:
    """By step, what whole machines add to the part of the need that this fleet's machines must hold."""
    series = reserved(site, conditions).series
    return np.asarray(np.maximum(np.minimum(series[ROOM], 0.0) - series[UNCALLED], 0.0))


def _on_line_kw(model: PlantModel, block: Block, machine: Machine) -> list[Term]:
    window, name, run_kw = model.window, machine.name, model.flows[machine.name].power_kw
    if machine not in _idling(model.site):
        return [reserve.on_line_kw(machine, kw, model.units[name], model.units[name]) for kw in run_kw]
    spare_kw = add_variables(block, f"spare {name}", [None] * len(run_kw))
    on_line_kw, hours = add_up([run_kw, spare_kw]), window.energy(spare_kw, 1 / machine.unit_kw)
    if machine.min_load:
        loaded = (machine.min_load * kw - run_kw[t] <= 0 for t, kw in enumerate(on_line_kw))
        add_constraints(block, f"loaded {name}", loaded)
    model.cost += window.energy(spare_kw, _idle_fuel_per_kwh(machine))
    if name in model.uses:
        model.uses[name] = model.uses[name] + hours
        model.implicit_cost += machine.upkeep_per_use * hours
    return on_line_kw


def _serve_only_while_on_line(
    model: PlantModel, block: Block, on_line_kw: dict[str, list[Term]], lack_kw: list[Term]
) -> None:
    """Without this, a set far larger than the demand would seem to meet it at full-load efficiency."""
    site, machines = model.site, _idling(model.site)
    sizes_kw = [each.unit_kw for each in machines]
    # With real-time prices the demand is a variable, and this would not be linear.
    if site.rtp or model.window.fact(lambda now: bool(now.series(LOAD).min() >= max(sizes_kw))):
        return
    counts = [[kw / each.unit_kw for kw in on_line_kw[each.name]] for each in machines]
    count = add_up([[kw / min(sizes_kw) for kw in lack_kw], *counts])
    parts = [model.flows[each.name].power_kw for each in machines]
    for asset in site.assets.values():
        flows = model.flows[asset.name]
        parts.append([-kw for kw in flows.auxiliary_kw])
        if asset in site.powered and asset.supplies:
            parts += [flows.power_kw, [-kw for kw in flows.given_kw]]
        else:
            parts.append(flows.power_kw)
    by_step = zip(add_up(parts), model.demand_kw, count, strict=True)
    add_constraints(
        block, "serves", (served_kw - demand_kw * on <= 0 for served_kw, demand_kw, on in by_step)
    )


def _rated_kw(model: PlantModel, block: Block, battery: Asset) -> Term:
    """It is as strong as its weakest part."""
    ratings = [battery.unit_supply_kw({}) * model.units[battery.name]]
    ratings += [
        p.unit_size.amount * model.window.chosen_units.get(p.name, p.unit_count) for p in battery.parts
    ]
    if len(ratings) == 1:
        return ratings[0]
    (rated_kw,) = add_variables(block, f"rated {battery.name}", [None])
    add_constraints(block, f"weakest {battery.name}", (rated_kw - kw <= 0 for kw in ratings))
    return rated_kw


def lack_kw(dispatch: Dispatch, conditions: Conditions) -> Floats:
    """By step, the reserve that a dispatch does not hold."""
    site, state = dispatch.site, dispatch.site.initial_state()
    series = {key: values for key, values in conditions.series.items() if key != PEAK_LOAD}
    demand_kw = dispatch.column("load_kw") + (dispatch.column("rtp_shift_kw") if site.rtp else 0.0)
    lacking_kw = reserve.cover(site, state, demand_kw, series).lack_kw
    for each in site.machines:  # a flexible load's power is negative, and so adds to the lack
        power_kw = dispatch.column(f"{each.name}_kw")
        lacking_kw -= reserve.on_line_kw(each, power_kw, each.unit_count, each.use_per_hour(dispatch.column))
    return np.asarray(np.maximum(lacking_kw, 0.0))
