"""The simulated plant: setpoints in, what physically happens out."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from plant.assets.base.asset import Role
from plant.conditions import LOAD, Interval
from plant.simulation.bus import Bus
from plant.site import Site
from plant.state import Outcome, Setpoints, State


@dataclass(frozen=True)
class IntervalDemand:
    """How an interval's demand came about."""

    base_kw: float  # before demand response
    shift_kw: float  # brought by the price
    served_kw: float
    unserved_kw: float


def run(
    site: Site,
    state: State,
    intervals: Iterable[Interval],
    decide: Callable[[Interval], Setpoints],
    responsiveness: float = 1.0,
) -> Iterator[Outcome]:
    """Step the plant through the intervals. `decide` sees `state` as each one begins."""
    for interval in intervals:
        state.roll_to(interval.start, site.calendar)
        yield simulate(site, state, interval, decide(interval), responsiveness)


def simulate(
    site: Site, state: State, interval: Interval, setpoints: Setpoints, responsiveness: float = 1.0
) -> Outcome:
    """Run one interval and advance `state`. Customers answer prices `responsiveness` times as assumed."""
    state.roll_to(interval.start, site.calendar)
    base_kw, shift_kw = interval.values[LOAD], 0.0
    if site.rtp and setpoints.price is not None:
        shift_kw = base_kw * max(responsiveness * site.rtp.change_at(setpoints.price), -1.0)
    wanted_kw = base_kw + shift_kw
    if site.adlc:
        cuttable_kw = site.adlc.cuttable_kw(site.assets, interval.values, wanted_kw)
        wanted_kw -= sum(off * cuttable_kw[group] for group, off in setpoints.interrupted.items())
    shed_kw = min(max(setpoints.shed_kw, 0.0), wanted_kw)
    bus = Bus(site, state, interval, wanted_kw - shed_kw)
    for machine in site.backups:
        if sets := setpoints.sets.get(machine.name):
            bus.hold_on_line(machine, sets)
    for asset in site.powered:
        bus.set(asset, setpoints.power_kw.get(asset.name, 0.0), urgent=True)
    _settle(bus)
    lacking_kw = shed_kw + max(bus.short_kw, 0.0)
    unserved_kw = min(lacking_kw, wanted_kw)
    outcome = account(bus, setpoints, IntervalDemand(base_kw, shift_kw, wanted_kw - unserved_kw, unserved_kw))
    for machine in site.with_auxiliaries:  # with no power at all, it goes cold
        cold_kw = min(lacking_kw - unserved_kw, -outcome.row[machine.auxiliary_column])
        outcome.row[machine.auxiliary_column] += cold_kw
        lacking_kw -= cold_kw
    if site.can_dump:
        outcome.row["dumped_kw"] = max(-bus.short_kw, 0.0)
    return outcome


def _settle(bus: Bus) -> None:
    """Whatever forms the grid takes up the imbalance by itself, whatever it was told."""
    site = bus.site
    bus.balance(site.with_role(Role.GRID, Role.STORAGE))
    bus.follow_load(site.with_role(Role.BOUGHT_FUEL))
    if bus.short_kw > 0:
        bus.balance(site.with_role(Role.FLEXIBLE_LOAD), urgent=True)
        bus.balance(site.with_role(Role.GRID, Role.STORAGE))
    bus.shed_surplus()


def account(bus: Bus, setpoints: Setpoints, demand: IntervalDemand) -> Outcome:
    """Advance the stores and counters by an interval's flows, whether simulated or measured."""
    site, state, interval = bus.site, bus.state, bus.interval
    outcome = Outcome(
        interval.start, interval.hours, {"load_kw": demand.base_kw, "unserved_kw": demand.unserved_kw}
    )
    outcome.costs["unserved"] = demand.unserved_kw * interval.hours * site.load.unserved_cost_per_kwh
    made, used = bus.hydrogen_kg_per_hour()
    for machine in site.backups:
        state.assets[machine.name].held_sets = bus.held_sets.get(machine.name, 0)
    for asset in site.powered:
        asset.step(state.assets[asset.name], interval, bus.power_kw[asset.name], outcome)
    for grid in site.grids:
        grid.charge_peak(state.assets[grid.name], site.calendar.step_hours, outcome)
    for compressor in site.compressors:
        compressor.step(state.assets[compressor.name], interval, -made * compressor.kwh_per_kg, outcome)
    _settle_tanks(site, state, (made - used) * interval.hours, setpoints, outcome)
    if site.rtp:
        price = site.rtp.flat_price if setpoints.price is None else setpoints.price
        site.rtp.step(state, price, demand.shift_kw, demand.served_kw, outcome)
    if site.adlc:
        cuttable_kw = site.adlc.cuttable_kw(site.assets, interval.values, demand.base_kw + demand.shift_kw)
        site.adlc.step(state, cuttable_kw, setpoints.interrupted, outcome)
    return outcome


def _settle_tanks(site: Site, state: State, net_kg: float, setpoints: Setpoints, outcome: Outcome) -> None:
    """Tanks fill and empty in turn. One that can sell comes last, and takes what is left over."""
    tanks = sorted(site.tanks, key=lambda tank: tank.sells_overflow)
    for tank in tanks:
        level = state.assets[tank.name]
        inflow_kg = net_kg
        if tank is not tanks[-1]:
            inflow_kg = min(max(net_kg, -tank.usable(level)), tank.room(level))
        net_kg -= inflow_kg
        tank.settle(level, inflow_kg, setpoints.sale_kg_per_hour.get(tank.name, 0.0) * outcome.hours, outcome)
