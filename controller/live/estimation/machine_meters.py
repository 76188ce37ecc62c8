"""What the machines' meters mean, given the rest of the plant."""

from collections.abc import Container, Mapping
from typing import NamedTuple

from controller.live.estimation.balance import Balance
from controller.live.machines.fleet import ONE_SET_MORE, banks, suppliers, told_kw
from controller.live.machines.transitions import Circumstances, Polled, transition
from controller.live.machines.unit import FAIR_SHARE, VISIBLE_SHARE, Unit, UnitsByKey
from controller.live.readings import PointValues, reading
from controller.live.snapshot import Snapshot
from plant.assets.base.machine import Machine
from plant.conditions import LOAD
from plant.config.points import FAULT
from plant.site import Site
from plant.state import State

SHARING = 0.1  # of its rating: when one set gives this, any other on the bus would show some power too


class Observed(NamedTuple):
    units: UnitsByKey
    doubted: set[str]  # the devices whose meter shows nothing, though the village gets their power


def customers_alone(readings: PointValues, units: UnitsByKey) -> PointValues:
    """The readings, with the flexible loads that the load's meter sees taken off it."""
    seen = banks({key: unit for key, unit in units.items() if unit.spec.asset.in_load_reading})
    if not seen or (load_kw := reading(readings, LOAD, "power_kw")) is None:
        return readings
    for name, bank in seen.items():
        own_kw = reading(readings, name, "power_kw")
        load_kw += told_kw(bank) if own_kw is None else own_kw
    return {**readings, LOAD: {**readings[LOAD], "power_kw": max(load_kw, 0.0)}}


def observe(
    units: UnitsByKey, readings: PointValues, elapsed_s: float, last: Snapshot | None, balance: Balance
) -> Observed:
    """Move each unit on by its meter. All are judged on what the others showed at the last poll."""
    moved, doubted = {}, set()
    for name, bank in banks(units).items():
        first, power_kw = bank[0], reading(readings, name, "power_kw")
        spec, expected = first.spec, _circumstances(first, len(bank), units, last, balance)
        size_kw = None if power_kw is None else spec.asset.sign * power_kw
        if size_kw is not None and spec.forms and balance.fading:
            size_kw = 0.0  # it would be lighting the bus, whatever its meter says
        if size_kw and not first.meter.known and size_kw < min(spec.min_kw / 2, -2 * balance.unmetered_kw):
            size_kw = 0.0  # a little that the load meter does not bear out is no reason to adopt it
        idle = size_kw is not None and spec.supplies and size_kw < expected.idle_kw
        if idle and 0 < sum([unit.state.setpoint_kw for unit in bank]) < 2 * balance.unmetered_kw:
            doubted.add(name)
            size_kw = None
        fault, auto = reading(readings, name, FAULT), reading(readings, name, "auto")
        for unit, share_kw in zip(bank, _shares_kw(bank, size_kw, expected.idle_kw), strict=True):
            moved[unit.spec.key] = transition(unit, Polled(elapsed_s, share_kw, fault, auto, expected))
    return Observed(moved, doubted)


def _circumstances(
    unit: Unit, count: int, units: UnitsByKey, last: Snapshot | None, balance: Balance
) -> Circumstances:
    """Of the first unit of a bank of so many."""
    spec = unit.spec
    dark, spilling = (last.dark, last.spilling) if last else (False, False)
    buffered, on_grid = (last.buffers.forming, bool(last.buffers.grids)) if last else (False, False)
    visible_kw = VISIBLE_SHARE * spec.rated_kw
    idle_kw = max(spec.min_kw, visible_kw) / 2
    if not spec.supplies:  # its meter may show what it draws on standby
        standby_kw = spec.asset.auxiliaries.standby_kw * spec.asset.unit_count
        idle_kw = max(idle_kw, min(1.5 * standby_kw, 0.9 * spec.min_kw))
    loadable = not (spilling and spec.supplies) and (spec.forms or not dark)
    leads = spec.forms and (not buffered or (not spec.steerable and not on_grid))
    if leads:  # the load sets its power, so only the other sets' loading says what it should give
        peers = [u for u in suppliers(units) if u.spec.forms and u.carrying and u.permit.held_kw is None]
        loadings = (u.meter.power_kw / u.spec.rated_kw for u in peers if u.spec.device != spec.device)
        loading = max(loadings, default=0.0)
        idle_kw = max(min(idle_kw, FAIR_SHARE * loading * spec.rated_kw), visible_kw / 2)
        if not buffered and not dark and not unit.starting:
            loadable = loading > SHARING  # alone on a lit bus, it forms it however little it gives
        elif buffered and last and sum(last.powers.output_kw.values()) > last.powers.demand_kw:
            loadable = False  # the sun may be giving the battery all that it can take
    follows = buffered and loadable and count == 1
    overloaded = dark and _may_be_overloaded(unit, suppliers(units))
    return Circumstances(idle_kw, loadable, follows, leads and balance.sagging, overloaded)


def _may_be_overloaded(late: Unit, suppliers: list[Unit]) -> bool:
    """It may instead have locked out, and need its call taken away. So the first to be late is retried."""
    retried = not late.starting or any(unit.state.failures for unit in suppliers)
    return retried and any(unit.spec.forms and unit.coming for unit in suppliers)


def _shares_kw(bank: list[Unit], size_kw: float | None, idle_kw: float) -> list[float | None]:
    """One meter for several sets shows how many must be on line. Others count once they are due."""
    if size_kw is None or len(bank) == 1:
        return [size_kw] * len(bank)
    fewest = max(bank[0].spec.asset.sets_for(size_kw / ONE_SET_MORE * 1.01), 1)
    ordered = sorted(bank, key=lambda unit: (not unit.called, unit.due_in_s))
    sharing = [
        unit.spec.key
        for place, unit in enumerate(ordered)
        if place < fewest or (unit.meter.known and unit.called and not unit.due_in_s)
    ]
    size_kw = max(size_kw / len(sharing), bank[0].spec.min_kw if size_kw > idle_kw else 0.0)
    return [size_kw if unit.spec.key in sharing else 0.0 for unit in bank]


def with_permits(
    site: Site,
    state: State,
    units: UnitsByKey,
    readings: PointValues,
    prices: Mapping[str, float],
    hydrogen_kg: float,
    dry: Container[str],
) -> UnitsByKey:
    """The units, with what their fuel, their stores and the hour allow."""
    permitted = dict(units)
    for key, unit in units.items():
        machine = unit.spec.asset
        permit = unit.permit._replace(
            barred=_is_barred(site, state, machine, readings, hydrogen_kg),
            quiet=machine.quiet_cost(prices) > 0,
            dry=unit.spec.device in dry,
        )
        if permit != unit.permit:
            permitted[key] = transition(unit, permit)
    return permitted


def _is_barred(site: Site, state: State, machine: Machine, readings: PointValues, hydrogen_kg: float) -> bool:
    """A fuel cell needs hydrogen. No store is filled that has tripped, or whose gauge cannot be seen."""
    for store in site.stores_filled_by(machine):
        gauged = store.level_point in store.read_points
        blind = gauged and reading(readings, store.name, store.level_point) is None
        tripped = machine.hydrogen_kg_per_kwh > 0 and not state.assets[store.name].in_service
        if store.unit_count and (blind or tripped):
            return True
    return machine.hydrogen_kg_per_kwh < 0 and hydrogen_kg <= 0
