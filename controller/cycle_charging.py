"""Cycle charging, after HOMER: the usual alternative to load following on an island with sets.

The priority rule says which sets must run. Each then runs at full output, or as near as the batteries and the
useful loads can take without dumping power or displacing sun and wind. Once one runs, it keeps running until
the batteries reach the setpoint.
"""

from dataclasses import dataclass

from controller import reserve
from controller.allocation import Allocation
from controller.priority_rule import apply_rule
from plant.assets.base.asset import NEGLIGIBLE_KW, Asset, Role
from plant.assets.base.committable import Machine
from plant.site import Site
from plant.state import Setpoints

NO_SETPOINT = 0.0  # every battery has reached this, so a set stops as soon as it can be spared
TRIED_SHARES = (0.1, 0.25, 0.5, 0.75, 1.0)  # of the way from the batteries' floor to their ceiling


def has_sets(site: Site) -> bool:
    return any(each.unit_count for each in site.generators)


def has_batteries(site: Site) -> bool:
    return any(each.unit_count for each in site.batteries)


def soc_range(site: Site) -> tuple[float, float]:
    """The floor and the ceiling of all the batteries together."""
    capacity_kwh = sum(each.capacity for each in site.batteries)
    return (
        sum(each.floor for each in site.batteries) / capacity_kwh,
        sum(each.ceiling for each in site.batteries) / capacity_kwh,
    )


def setpoints_to_try(site: Site) -> list[float]:
    if not (has_sets(site) and has_batteries(site)):
        return [NO_SETPOINT]
    low, high = soc_range(site)
    return sorted({NO_SETPOINT, *(round(low + share * (high - low), 2) for share in TRIED_SHARES)})


@dataclass(frozen=True)
class CycleCharging:
    """A `Rule`. It remembers nothing: a set that is running below the setpoint is one that is charging."""

    setpoint_soc: float = NO_SETPOINT

    def __call__(self, allocation: Allocation) -> Setpoints:
        by_rule = apply_rule(allocation)
        for machine, sets in self._sets_to_run(allocation):
            _load_fully(allocation, machine, sets)
        return allocation.setpoints(by_rule.sale_kg_per_hour)

    def _sets_to_run(self, allocation: Allocation) -> list[tuple[Machine, int]]:
        site, state = allocation.site, allocation.state
        machines = reserve.in_turn(site, state, state.working(site.generators))
        sets = {each.name: _sets_on_line(allocation, each) for each in machines}
        running = [each for each in machines if state.assets[each.name].running]
        # On a gateway it is the guard, and not the rule, that keeps sets on line for the reserve.
        lack_kw = _reserve_lack_kw(allocation) if running else 0.0
        for each in running:
            while lack_kw > NEGLIGIBLE_KW and sets[each.name] < state.assets[each.name].running_sets:
                sets[each.name] += 1
                lack_kw -= each.unit_kw
        if running and not any(sets.values()) and self._goes_on(allocation, running[0]):
            sets[running[0].name] = 1
        return [(each, sets[each.name]) for each in machines if sets[each.name]]

    def _goes_on(self, allocation: Allocation, machine: Machine) -> bool:
        """Whether the last set keeps running, though the load could do without it."""
        site, state = allocation.site, allocation.state
        started_at = state.assets[machine.name].switched_at
        # A run lasts a step at least, or poll by poll it would end with next to nothing stored.
        if started_at is not None and allocation.interval.start - started_at < site.calendar.step_s:
            return True
        if machine.grid_forming_kw and reserve.lacks_former(site, state):
            return True
        batteries = state.working(site.batteries)
        capacity_kwh = sum(each.capacity for each in batteries)
        # A charge tapers, so the very top may never be seen.
        full_kwh = sum(each.ceiling for each in batteries) - reserve.GAUGE_ERROR * capacity_kwh
        stored_kwh = sum(state.assets[each.name].stored for each in batteries)
        return stored_kwh < min(self.setpoint_soc * capacity_kwh, full_kwh) - NEGLIGIBLE_KW


def _sets_on_line(allocation: Allocation, machine: Machine) -> int:
    return max(machine.sets_for(allocation.power_kw[machine.name]), allocation.held_sets.get(machine.name, 0))


def _reserve_lack_kw(allocation: Allocation) -> float:
    site, state = allocation.site, allocation.state
    need_kw = reserve.need_kw(site, state, allocation.wanted_kw, allocation.interval.values)
    on_line_kw = sum(each.unit_kw * _sets_on_line(allocation, each) for each in site.backups)
    return float(need_kw - reserve.standing_kw(site, state) - on_line_kw)


def _load_fully(allocation: Allocation, machine: Machine, sets: int) -> None:
    """Raise so many sets as far as there is a use for their power. Sun, wind and the grid are left alone."""
    before_kw, surplus_kw = dict(allocation.power_kw), max(-allocation.short_kw, 0.0)
    allocation.set(machine, sets * machine.unit_kw)
    allocation.balance(allocation.in_merit_order(Role.STORED_FUEL, Role.STORAGE))
    allocation.balance(_useful_loads(allocation, machine))
    allocation.follow_load([machine])
    if -allocation.short_kw > surplus_kw + NEGLIGIBLE_KW:  # even its minimum load is too much
        allocation.power_kw.update(before_kw)


def _useful_loads(allocation: Allocation, machine: Machine) -> list[Asset]:
    """Those that store a product which they must make anyway, or that earn more than the fuel costs."""
    site, fuel = allocation.site, machine.fuel_curve
    stores = {store.name for store in site.stores}
    return [
        load
        for load in site.flexible_loads
        if load.name in stores
        or load.cost_per_kwh(allocation.interval.values, site.hydrogen_price_per_kg)
        > fuel.litres_per_kwh * fuel.price_per_litre
    ]
