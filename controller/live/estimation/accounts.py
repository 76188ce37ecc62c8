"""Counting the interval that has just ended: its costs, its counters, and the change in each store."""

from collections.abc import Mapping
from typing import NamedTuple

from controller.live.adlc import LiveAdlc
from controller.live.machines.unit import UnitsByKey
from plant.assets.base.machine import TRACE_KW
from plant.conditions import LOAD
from plant.simulation.bus import Bus
from plant.simulation.simulator import IntervalDemand, account
from plant.state import Outcome, Setpoints


class Counted(NamedTuple):
    outcome: Outcome | None
    changes: Mapping[str, float]  # by store


def count_interval(
    bus: Bus,
    units: UnitsByKey,
    told: Setpoints,
    customers: LiveAdlc,
    uncut_demand_kw: float,
    elapsed_s: float,
) -> Counted:
    """`bus` has the demand that was served, and the measured power of all but the machines."""
    site, state, interval = bus.site, bus.state, bus.interval
    for unit in units.values():
        if unit.called:  # one that is starting is on, though it gives nothing
            machine, meter = unit.spec.asset, unit.meter
            size_kw = unit.state.setpoint_kw if meter.unseen_s else meter.power_kw * meter.producing
            bus.power_kw[machine.name] += machine.sign * max(size_kw, TRACE_KW)
            bus.held_sets[machine.name] = bus.held_sets.get(machine.name, 0) + 1
    # A group that ignores the signal is not paid, but the signal counts against its hours all the same.
    signalled = customers.fractions(interval.start, interval.start + elapsed_s)
    off = {name: part * customers.check.effect(name) for name, part in signalled.items()}
    before = {store.name: state.assets[store.name].stored for store in site.stores}
    base_kw = interval.values[LOAD]
    demand = IntervalDemand(base_kw, uncut_demand_kw - base_kw, bus.demand_kw, 0.0)
    outcome = account(bus, Setpoints({}, told.sale_kg_per_hour, off, told.price), demand)
    customers.count({name: (part - off[name]) * elapsed_s for name, part in signalled.items()})
    changes = {name: state.assets[name].stored - level for name, level in before.items()}
    for tank in site.tanks:  # what is sold may not have been collected
        changes[tank.name] += sum([outcome.row[column] for column in tank.amount_columns])
    return Counted(outcome, changes)
