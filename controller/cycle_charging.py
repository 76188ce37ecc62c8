"""Cycle charging, after HOMER: the usual alternative to load following on an island with sets.

The priority rule says which sets must run. Each then runs at full output, or as near as the batteries and the
useful loads can take without dumping power or displacing sun and wind. Once one runs, it keeps running until
the batteries reach the setpoint.
"""

from dataclasses import dataclass

from controller.allocation import Allocation
from controller.priority_rule import apply_rule
from plant import reserve
from plant.assets.base.asset import NEGLIGIBLE_KW, Asset, Role
from plant.assets.base.machine import Machine
from plant.site import Site
from plant.state import Setpoints, State
from plant.timeline import HOUR_S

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


def charging_pays(site: Site, engine: Machine, demand_kw: float) -> bool:
    """Whether a demand costs less from full sets and through the battery than from sets that follow it."""
    battery = max(site.batteries, key=lambda each: each.capacity)
    per_kwh = engine.fuel_curve.litres_per_kwh * engine.fuel_curve.price_per_litre
    following_per_hour = (
        max(engine.sets_for(demand_kw), 1) * engine.idling_cost_per_hour + per_kwh * demand_kw
    )
    full_per_kwh = per_kwh + engine.idling_cost_per_hour / engine.unit_kw
    round_trip = battery.charge_efficiency * battery.discharge_efficiency
    return (full_per_kwh / round_trip + battery.wear_per_kwh) * demand_kw < following_per_hour


@dataclass(frozen=True)
class CycleCharging:
    """A `Rule`. It remembers nothing: a set that is running below the setpoint is one that is charging."""

    setpoint_soc: float = NO_SETPOINT

    def __call__(self, allocation: Allocation) -> Setpoints:
        by_rule = apply_rule(allocation)
        site, state = allocation.site, allocation.state
        machines = reserve.in_turn(site, state, state.working(site.generators))
        sets = {
            each.name: max(each.sets_for(by_rule.power_kw[each.name]), by_rule.sets.get(each.name, 0))
            for each in machines
        }
        if running := [each for each in machines if state.assets[each.name].running]:
            if allocation.interval.hours < site.calendar.step_hours:
                _keep_between_polls(allocation, running, sets)
            free = [each for each in running if not allocation.is_quiet(each)]
            if free and not any(sets.values()) and self._is_below_setpoint(site, state):
                sets[free[0].name] = 1
        for machine in machines:
            if sets[machine.name]:
                load_fully(allocation, machine, sets[machine.name])
        return allocation.setpoints(by_rule.sale_kg_per_hour)

    def _is_below_setpoint(self, site: Site, state: State) -> bool:
        batteries = state.working(site.batteries)
        capacity_kwh = sum(each.capacity for each in batteries)
        # A charge tapers, so the very top may never be seen.
        full_kwh = sum(each.ceiling for each in batteries) - reserve.GAUGE_ERROR * capacity_kwh
        stored_kwh = sum(state.assets[each.name].stored for each in batteries)
        return stored_kwh < min(self.setpoint_soc * capacity_kwh, full_kwh) - NEGLIGIBLE_KW


def _keep_between_polls(allocation: Allocation, running: list[Machine], sets: dict[str, int]) -> None:
    """Add to `sets` those that a whole step would keep: for the reserve, or until the batteries can last.

    The rule looks only a poll ahead and leaves the reserve to the guard, which would keep them at low load.
    """
    site, state, power_kw = allocation.site, allocation.state, allocation.power_kw
    cover = reserve.cover(site, state, allocation.wanted_kw, allocation.interval.values)
    need_kw = cover.need_kw + reserve.due_kw(site, state, allocation.interval)
    batteries = state.working(site.batteries)
    buffer_kwh = max(need_kw, 0.0) * reserve.bridge_hours(site, allocation.interval.hours * HOUR_S)
    spare_kwh = -buffer_kwh + sum(
        each.usable(state.assets[each.name]) * each.discharge_efficiency - reserve.GAUGE_ERROR * each.capacity
        for each in batteries
    )
    left_kw = sum(power_kw[each.name] for each in (*batteries, *site.generators))
    cells_kw = sum(power_kw[each.name] for each in site.with_role(Role.STORED_FUEL))
    wanted_kw = max(
        need_kw - cover.standing_kw - cells_kw,
        left_kw - max(spare_kwh, 0.0) / site.calendar.step_hours,
    )
    wanted_kw -= sum(each.unit_kw * sets.get(each.name, 0) for each in site.generators)
    for each in running:
        forms = bool(each.grid_forming_kw) and cover.unformed and not any(sets.values())
        spare_sets = max(state.assets[each.name].running_sets - sets[each.name], 0)
        kept = min(max(each.sets_for(max(wanted_kw, 0.0)), int(forms)), spare_sets)
        sets[each.name] += kept
        wanted_kw -= kept * each.unit_kw


def load_fully(allocation: Allocation, machine: Machine, sets: int) -> None:
    """Raise so many sets as far as there is a use for their power. Sun, wind and the grid are left alone."""
    before_kw, imbalance_kw = dict(allocation.power_kw), abs(allocation.short_kw)
    allocation.set(machine, sets * machine.unit_kw, urgent=True)  # the rule may have started it urgently
    allocation.balance(allocation.in_merit_order(Role.STORED_FUEL, Role.STORAGE))
    allocation.balance(_useful_loads(allocation, machine))
    if allocation.short_kw < 0:
        allocation.balance([machine], low_kw=before_kw[machine.name], urgent=True)
    if abs(allocation.short_kw) > imbalance_kw + NEGLIGIBLE_KW:  # even its minimum load is too much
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
