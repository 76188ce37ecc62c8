"""Allocating demand among the assets: the bus, with interruptions to call on, and no chatter."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping

from plant import reserve
from plant.assets.base.asset import Asset, Limits, Role
from plant.assets.base.machine import Machine
from plant.conditions import LOAD, Interval
from plant.simulation.bus import Bus
from plant.simulation.simulator import run
from plant.site import Site
from plant.state import Outcome, Setpoints, State
from plant.timeline import HOUR_S


class Allocation(Bus):
    """`demand_kw` is what customers want at the present price, before any interruption.

    For a poll, the guard gives `ceilings_kw`, the most that each battery may give. It then holds the reserve
    itself, and a group is either off or on.
    """

    def __init__(
        self,
        site: Site,
        state: State,
        interval: Interval,
        demand_kw: float,
        ceilings_kw: Mapping[str, float] | None = None,
    ) -> None:
        super().__init__(site, state, interval, demand_kw)
        self.guarded, self._ceilings_kw = ceilings_kw is not None, ceilings_kw or {}
        self.wanted_kw = demand_kw
        self.interrupted: dict[str, float] = {}
        self.may_interrupt = set(site.adlc.groups if site.adlc else ())
        self._cuttable_kw = (
            site.adlc.cuttable_kw(site.assets, interval.values, demand_kw) if site.adlc else {}
        )
        self.pinned_kw: dict[str, float] = {}
        self._flexible_room_kw = math.inf
        self.use_all_renewables()

    def in_merit_order(self, *roles: Role) -> list[Asset]:
        """Within a role, a set that should be quiet comes last."""
        in_turn = [reserve.in_turn(self.site, self.state, self.site.with_role(role)) for role in roles]
        return [asset for assets in in_turn for asset in sorted(assets, key=self.is_quiet)]

    def is_quiet(self, asset: Asset) -> bool:
        return isinstance(asset, Machine) and asset.quiet_cost(self.interval.values) > 0

    def limit_flexible_loads(self, room_kw: float) -> None:
        self._flexible_room_kw = room_kw
        for load in self.site.flexible_loads:
            self.set(load, self.power_kw[load.name])

    def use_all_renewables(self) -> None:
        for renewable in self.site.renewables:
            self.set(renewable, math.inf)

    def pin(self, asset: Asset, power_kw: float) -> None:
        """Hold an asset where an operator wants it, as far as its limits allow."""
        self.set(asset, power_kw, urgent=not isinstance(asset, Machine) or not asset.ramp_kw_per_minute)
        self.pinned_kw[asset.name] = self.power_kw[asset.name]

    def limits(self, asset: Asset, urgent: bool = False) -> Limits:
        """Unless the need is urgent, machines are kept steady."""
        limits = super().limits(asset, urgent)
        if (pinned_kw := self.pinned_kw.get(asset.name)) is not None:
            pinned_kw = asset.allowed_kw(pinned_kw, super().limits(asset, urgent=True))
            return Limits(pinned_kw, pinned_kw)
        if not urgent and asset.name in self._ceilings_kw:
            return Limits(limits.low_kw, min(limits.high_kw, self._ceilings_kw[asset.name]))
        if not isinstance(asset, Machine):
            return limits
        if asset.committable and not urgent:
            limits = self._steady(asset, limits)
        return self._within_reserve(asset, limits) if asset.draws_only else limits

    def _within_reserve(self, load: Machine, limits: Limits) -> Limits:
        """It is still drawing in the moment that a cloud comes."""
        if self._flexible_room_kw == math.inf:
            return limits
        others_kw = sum(self.power_kw[each.name] for each in self.site.flexible_loads if each is not load)
        low_kw = max(limits.low_kw, min(-self._flexible_room_kw - others_kw, 0.0))
        return Limits(low_kw, max(limits.high_kw, low_kw))

    def _steady(self, machine: Machine, limits: Limits) -> Limits:
        """A machine that has just started or stopped stays so for a while."""
        state, stay_hours = self.state.assets[machine.name], self.site.control.min_switch_minutes / 60
        if machine.draws_only and stay_hours:  # so the last of a day's allowance is eked out
            lasting_kw = (machine.max_kwh_per_day - state.today_kwh) / stay_hours
            if lasting_kw < machine.min_stable_kw and not state.running:
                return Limits()
            low_kw = max(limits.low_kw, -max(lasting_kw, machine.min_stable_kw))
            limits = Limits(min(low_kw, limits.high_kw), limits.high_kw)
        if (
            state.switched_at is None
            or not 0 <= self.interval.start - state.switched_at < stay_hours * HOUR_S
        ):
            return limits
        if not state.running or limits == Limits():
            return Limits()
        if machine.supplies:
            return Limits(max(limits.low_kw, machine.min_stable_kw), limits.high_kw)
        return Limits(limits.low_kw, min(limits.high_kw, -machine.min_stable_kw))

    def interrupt(self, group: str, fraction: float) -> None:
        """Cut a group off for this part of the interval, or for as much of it as its contract allows."""
        adlc = self.site.adlc
        assert adlc
        fraction = min(fraction, 1.0, adlc.hours_left(self.state, group) / self.interval.hours)
        if fraction > 1e-9:
            self.interrupted[group] = 1.0 if self.guarded else fraction
            self.demand_kw = self.wanted_kw - sum(
                off * self._cuttable_kw[g] for g, off in self.interrupted.items()
            )

    def keep_lights_on(self) -> None:
        """The last resorts before load is shed, and then the last resorts for a surplus."""
        site = self.site
        if self.short_kw > 0:
            self.balance(
                self.in_merit_order(Role.FLEXIBLE_LOAD, Role.STORED_FUEL, Role.GRID, Role.BOUGHT_FUEL),
                urgent=True,
            )
        self._interrupt_in_turn()
        # A minimum load can overshoot. What costs money gives way first.
        self.balance(site.with_role(Role.GRID), low_kw=0)
        self.balance(site.with_role(Role.STORAGE), urgent=True)
        self.shed_surplus()

    def _interrupt_in_turn(self) -> None:
        if (adlc := self.site.adlc) is None:
            return
        for group in adlc.in_turn(self.state):
            group_kw = self._cuttable_kw[group]
            if self.short_kw > 0 and group_kw and group in self.may_interrupt:
                self.interrupt(group, self.interrupted.get(group, 0.0) + self.short_kw / group_kw)

    def export_surplus(self) -> None:
        paying = [grid for grid in self.site.grids if grid.export_price_at(self.interval) >= 0]
        if self.short_kw < 0:
            self.balance(paying)

    def setpoints(self, sale_kg_per_hour: dict[str, float]) -> Setpoints:
        return Setpoints(dict(self.power_kw), sale_kg_per_hour, self.interrupted, sets=self.held_sets)


def run_policy(
    site: Site, state: State, intervals: Iterable[Interval], policy: Callable[[Allocation], Setpoints]
) -> Iterator[Outcome]:
    """Simulate a policy that needs no plan, on flat prices."""
    return run(site, state, intervals, lambda now: policy(Allocation(site, state, now, now.values[LOAD])))
