"""The controller at the pace of a gateway's polls. Like the rest, it does no I/O and is told the time."""

import logging
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from controller.forecasting.history import History
from controller.forecasting.known_inputs import KnownInputs
from controller.forecasting.outages import Announcement
from controller.live.adlc import LiveAdlc
from controller.live.allocation import TAPER_S, LiveAllocation
from controller.live.device_writes import PointWriter, Writes
from controller.live.estimation.estimator import Estimator
from controller.live.estimation.picture import DARK, EquipmentFault, Picture, PointValues, reading
from controller.live.estimation.screening import Screen
from controller.live.guard.fleet import UnitFleet
from controller.live.guard.guard import Guard
from controller.live.guard.loading import Loading
from controller.live.guard.rules import Action
from controller.live.inverter_check import InverterCheck
from controller.live.replanning import Replanning
from controller.plan import Plan
from controller.planning.mpc import PlanRequest
from controller.supervisor import DecisionSource, Supervisor
from plant.conditions import AVAILABLE, LOAD, PRICE_CHANGE, Interval
from plant.config.gateway import Mode
from plant.config.points import RUN
from plant.simulation.bus import Bus
from plant.simulation.simulator import IntervalDemand, account
from plant.state import Outcome, Setpoints
from plant.timeline import HOUR_S

log = logging.getLogger(__name__)
Authority = DecisionSource | Literal["safe"]
CARRY_ON_S = 30  # after a restart, the first plan normally comes well within this


@dataclass(frozen=True)
class Poll:
    """One cycle's frozen inputs."""

    time: float
    elapsed_s: float  # since the last poll, by a clock that cannot be set
    readings: PointValues
    prices: Mapping[str, float]  # the grid's
    overrides_kw: Mapping[str, float]  # by device
    mode: Mode = "auto"
    signalling: bool = True  # whether customers can be reached
    awaiting_plan: bool = False  # the service has just started, and its first plan is on the way
    clock_doubt_s: float = 0.0  # how far the clock may be wrong, and with it the change of day
    repeated: Container[str] = ()  # the devices that have sent nothing new since the last poll
    retiring: Container[str] = ()  # the machines that an operator wants stopped, once they are relieved
    announced: Sequence[Announcement] = ()


@dataclass(frozen=True)
class Decision:
    authority: Authority
    writes: Writes
    outcome: Outcome | None  # of the interval that has just ended
    ended_step: tuple[int, dict[str, float]] | None  # its start, and the means to learn from
    faults: list[EquipmentFault]
    actions: list[Action]  # the guard's
    reserve_kw: float  # what is on line, beyond what the running reserve needs; negative if it is short
    reserve_needed_kw: float


class LiveController:
    """Its methods are all that the service may ask of it."""

    def __init__(self, supervisor: Supervisor, poll_s: float, last_time: float) -> None:
        """`last_time` is when the supervisor's state was last true."""
        self._supervisor, self.site, self.state = supervisor, supervisor.site, supervisor.state
        site, state = self.site, self.state
        self._poll_s, self._taper_hours = poll_s, max(TAPER_S, 2 * poll_s) / HOUR_S
        self._screen, self._estimator = Screen(site), Estimator(site, state, self._taper_hours)
        self._fleet = UnitFleet(site, state, poll_s, last_time)
        self._guard = Guard(site, self._fleet, poll_s, self._taper_hours)
        self._writer, self._inverters = PointWriter(site, self._fleet), InverterCheck(site, poll_s)
        self._interruptions = LiveAdlc(site, state, poll_s)
        self._replanning = Replanning(supervisor, poll_s)
        self._counted_to = last_time
        self._age_s = self._demand_kw = 0.0
        self._follower_failure = ""
        # Of the last poll.
        self._wish: Setpoints | None = None
        self._announced: Sequence[Announcement] = ()
        self._picture, self._loading, self._in_force = Picture(0.0, 0.0, unsure=True), Loading(), Writes()

    def shift(self, seconds: float) -> None:
        """The clock has been set. Minimum times and interruptions keep the length that they have left."""
        self._interruptions.shift(seconds)
        self._counted_to += seconds
        for state in self.state.assets.values():
            if state.switched_at is not None:
                state.switched_at += seconds

    def relearn(self, history: History) -> None:
        """The plan and the readings so far were dated by a wrong clock."""
        self._supervisor.plan, self._supervisor.history = None, history
        self._replanning = Replanning(self._supervisor, self._poll_s)

    def needs_plan(self, time: float) -> bool:
        """Whether a trip or a large surprise calls for a plan before the next is due."""
        return self._supervisor.follows_plans and self._replanning.outdated(time)

    def plan_request(self, time: float, known: KnownInputs) -> PlanRequest:
        return replace(self._replanning.request(time, known), announced=self._announced)

    def follow(self, plan: Plan | None) -> None:
        """Without a plan, the simple policy stands in."""
        self._supervisor.plan = plan

    def announce_prices(self, time: float) -> None:
        self._supervisor.announce_prices(time)

    def source(self, time: float) -> DecisionSource:
        return self._supervisor.source(time)

    def reset_trips(self) -> None:
        for unit in self._fleet.units:
            unit.reset()
        self._estimator.reset()
        self._interruptions.check.reset()

    def release_customers(self, time: float) -> None:
        self._interruptions.release(time)

    def count_to(self, time: float) -> None:
        """Customers stay off and machines run on while the gateway is down or its cycles fail."""
        if time > self._counted_to:
            self._interruptions.catch_up(self._counted_to, time)
            self._fleet.pass_time(time - self._counted_to)
            self._counted_to = time

    def stand_down(self, time: float) -> Writes:
        """What to leave the devices with. It is noted, so that minimum rests outlast a restart."""
        picture = self._picture
        # Every group comes back as Skerry stops.
        need_kw = self._guard.rules.need_kw + max(self._demand_kw - picture.demand_kw, 0.0)
        needed = not picture.grids or need_kw > picture.grid_surge_kw
        writes = self._writer.hand_over(self._in_force, needed, bool(picture.grids), self._loading.led)
        for unit in self._fleet.units:
            if (told := writes[unit.name]) and not all(told.values()):
                unit.stop()
        self._fleet.report(time, resync=True)
        return writes

    def cycle(self, poll: Poll) -> Decision:
        estimator, fleet, elapsed_s = self._estimator, self._fleet, poll.elapsed_s
        self.count_to(poll.time - elapsed_s if self._wish else poll.time)
        readings = self._screen.believe(self._customers_alone(poll.readings), elapsed_s, poll.repeated)
        estimator.measure(readings, poll.time, elapsed_s, fleet.summary())
        adopting = poll.mode == "shadow" or not all(unit.known for unit in fleet.units)
        if poll.mode == "shadow":
            fleet.forget()
        fleet.observe(readings, elapsed_s, self._picture, estimator.balance)
        values, offered = self._conditions(poll)
        outcome, counted = self._account(poll, values)
        self._counted_to = poll.time
        price = self._supervisor.begin(poll.time)
        picture = self._picture = self._see(poll, readings, values, counted)
        fleet.report(poll.time, resync=adopting)
        ended_step = self._replanning.observe(offered, elapsed_s)
        self._inverters.observe(readings, self._in_force, picture, elapsed_s)

        interval = Interval(poll.time, self._poll_s / HOUR_S, values, self._taper_hours)
        picture.due_kw = sum(each.due_kw(self.state.assets[each.name], interval) for each in self.site.needs)
        authority, writes = self._decide(poll, readings, picture, interval)
        assert self._wish
        self._wish.price = price if poll.mode != "shadow" else None
        self._in_force = writes
        if poll.mode == "shadow":  # something else runs the plant, so a start that was not sent is not kept
            self._in_force = {}
            fleet.forget()
        guarded = (self._loading.actions, self._loading.reserve_kw, self._loading.reserve_needed_kw)
        return Decision(authority, writes, outcome, ended_step, self._faults(), *guarded)

    def _customers_alone(self, readings: PointValues) -> PointValues:
        """With the flexible loads that the load's meter sees taken off its reading."""
        seen = [(name, bank) for name, bank in self._fleet.banks.items() if bank[0].asset.in_load_reading]
        if not seen or (load_kw := reading(readings, LOAD, "power_kw")) is None:
            return readings
        for name, bank in seen:
            own_kw = reading(readings, name, "power_kw")
            load_kw += self._fleet.told_kw(bank) if own_kw is None else own_kw
        return {**readings, LOAD: {**readings[LOAD], "power_kw": max(load_kw, 0.0)}}

    def _conditions(self, poll: Poll) -> tuple[dict[str, float], dict[str, float]]:
        """What to decide on, and what to learn from."""
        site, estimator, balance = self.site, self._estimator, self._estimator.balance
        values = {**poll.prices, **estimator.counted_on}
        offered = {**poll.prices, **estimator.offered, **self._grids_up()}
        self._interruptions.check.observe(balance.served_kw, poll.elapsed_s)
        price = self._wish.price if self._wish else None
        change = site.rtp.change_at(price) if site.rtp and price is not None else 0.0
        if balance.served_kw is not None and not balance.fading:
            demand_kw = self._interruptions.demand_kw(
                balance.served_kw, values, poll.time - poll.elapsed_s / 2
            )
            # With everyone cut off, the meter says nothing of demand.
            self._demand_kw = self._demand_kw if demand_kw is None else demand_kw
            offered[LOAD] = self._demand_kw / (1 + change)
            offered |= {PRICE_CHANGE: change} if site.rtp else {}
        values[LOAD] = self._demand_kw / (1 + change)
        for asset in site.renewables:
            if asset.name in poll.overrides_kw:
                values[asset.name] = min(values[asset.name], poll.overrides_kw[asset.name] / asset.rated_kw)
        return values, offered

    def _grids_up(self) -> dict[str, float]:
        return {
            each.name + AVAILABLE: float(self.state.assets[each.name].in_service) for each in self.site.grids
        }

    def _account(self, poll: Poll, values: dict[str, float]) -> tuple[Outcome | None, dict[str, float]]:
        """Count the interval that has just ended. Return it, and the change that it made in each store."""
        site, state, told = self.site, self.state, self._wish
        if told is None or poll.elapsed_s <= 0:
            return None, {}
        start, served_kw = poll.time - poll.elapsed_s, self._estimator.balance.served_kw or 0.0
        bus, flows = (
            Bus(site, state, Interval(start, poll.elapsed_s / HOUR_S, values | self._grids_up()), served_kw),
            self._fleet.flows(),
        )
        bus.power_kw |= self._estimator.power_kw | flows.power_kw
        bus.held_sets = flows.sets
        # A group that ignores the signal is not paid, but the signal counts against its hours all the same.
        signalled = self._interruptions.fractions(start, poll.time)
        off = {name: part * self._interruptions.check.effect(name) for name, part in signalled.items()}
        before = {store.name: state.assets[store.name].stored for store in site.stores}
        demand = IntervalDemand(values[LOAD], self._demand_kw - values[LOAD], served_kw, 0.0)
        outcome = account(bus, replace(told, interrupted=off), demand)
        self._interruptions.count(
            {name: (part - off[name]) * poll.elapsed_s for name, part in signalled.items()}
        )
        counted = {name: state.assets[name].stored - level for name, level in before.items()}
        for tank in site.tanks:  # what is sold may not have been collected
            counted[tank.name] += sum(outcome.row[column] for column in tank.amount_columns)
        return outcome, counted

    def _see(
        self, poll: Poll, readings: PointValues, values: dict[str, float], counted: dict[str, float]
    ) -> Picture:
        site, machines, balance = self.site, self._fleet.summary(), self._estimator.balance
        asked_kw = self._loading.power_kw if self._in_force and poll.mode == "auto" else {}
        picture = self._estimator.picture(readings, poll.elapsed_s, machines, asked_kw, counted)
        picture.unsure |= self._screen.doubting
        self._announced, notice_s = tuple(poll.announced), self._guard.rules.bridge_hours * HOUR_S
        picture.grids_leaving = any(each.start - notice_s <= poll.time < each.end for each in poll.announced)
        picture.drawn_kw = sum(unit.power_kw for unit in self._fleet.loads if unit.producing)
        for asset in site.renewables:
            picture.available_kw[asset.name] = asset.rated_kw * values[asset.name]
        self._interruptions.doubt_s = poll.clock_doubt_s
        self._interruptions.begin(poll.time, poll.signalling, balance.served_kw, self._demand_kw, values)
        picture.returning_kw = self._interruptions.returning_kw(self._guard.rules.lead_s)
        self._fleet.bar(picture, readings, poll.prices)
        return picture

    def _decide(
        self, poll: Poll, readings: PointValues, picture: Picture, interval: Interval
    ) -> tuple[Authority, Writes]:
        site, automatic = self.site, poll.mode in ("auto", "shadow")
        self._age_s += poll.elapsed_s
        waiting = poll.awaiting_plan and self._age_s < CARRY_ON_S
        wanted_kw = max(self._demand_kw - picture.hidden_kw - self._fleet.beyond_control_kw, 0.0)
        allocation = LiveAllocation(
            site, self.state, interval, wanted_kw, self._guard.battery_bounds_kw(picture)
        )
        ceilings_kw = {
            a.name: poll.overrides_kw[a.name] for a in site.renewables if a.name in poll.overrides_kw
        }
        for name, power_kw in poll.overrides_kw.items():
            if name in site.assets and name not in ceilings_kw:
                allocation.pin(site.assets[name], power_kw)
        held_kw = {**poll.overrides_kw, **allocation.pinned_kw}
        for machine in site.backups:  # only the guard may stop one that an operator holds on
            if machine.name in held_kw and self.state.assets[machine.name].running:
                held_kw[machine.name] = held_kw[machine.name] or poll.overrides_kw[machine.name]
        if not automatic:
            held_kw = {name: _size_kw(self._writer.safe[name]) for name in self._fleet.banks} | held_kw
        self._fleet.hold(held_kw, poll.retiring)
        wish = self._follow(allocation, waiting) if automatic and not self._estimator.blind else None
        authority: Authority = "safe" if wish is None else self._supervisor.source(poll.time)
        self._wish = wish = wish or Setpoints(dict(allocation.pinned_kw))
        hold = (
            "Skerry has a fault"
            if self._follower_failure
            else "the first plan is on its way"
            if waiting
            else ""
        )
        loading = self._loading = self._guard.decide(
            picture, wish, list(allocation.pinned_kw), poll.elapsed_s, hold
        )
        if automatic:
            loading.actions += self._guard.relieve(picture, loading, self._interruptions)
        writes = self._writer.values(loading, self._sales(wish, readings), ceilings_kw)
        if not automatic:
            led = loading.led and any(unit.called for unit in self._fleet.suppliers)
            writes, loading.actions = self._writer.by_hand(writes, poll.overrides_kw, led), []
        return authority, writes

    def _follow(self, allocation: LiveAllocation, waiting: bool) -> Setpoints | None:
        """The follower's wish. If it fails, the plan is dropped, and the guard goes on alone."""
        try:
            if waiting:
                self._carry_on(allocation)
            self._interruptions.apply(allocation, self._supervisor.plan_step(allocation.interval.start))
            wish = self._supervisor.decide(allocation)
        except Exception as error:
            if not self._follower_failure:
                log.exception("the follower failed")
            self._follower_failure, self._supervisor.plan = f"{type(error).__name__}: {error}"[:300], None
            return None
        self._follower_failure = ""
        if not self._picture.dark:
            self._interruptions.commit(allocation)
        return wish

    def _carry_on(self, allocation: LiveAllocation) -> None:
        """The rule must not stop a load that the last plan started and the next may want."""
        for load in self.site.flexible_loads:
            power_kw = self.state.assets[load.name].power_kw
            found = self.state.assets[load.name].switched_at
            recent = found is not None and found > allocation.interval.start - self._age_s
            if (
                power_kw
                and not recent
                and load.name not in allocation.pinned_kw
                and power_kw >= allocation.short_kw
            ):
                allocation.pin(load, power_kw)

    def _sales(self, wish: Setpoints, readings: PointValues) -> dict[str, float]:
        """Nothing is sold from a tank that cannot be seen."""
        return {
            tank.name: min(
                wish.sale_kg_per_hour.get(tank.name, 0.0),
                (self.state.assets[tank.name].stored - tank.sale_floor_kg) / self._taper_hours,
            )
            for tank in self.state.working(self.site.tanks)
            if reading(readings, tank.name, tank.level_point) is not None
        }

    def _faults(self) -> list[EquipmentFault]:
        parts = (self._estimator, self._fleet, self._inverters, self._interruptions.check)
        faults = [fault for part in parts for fault in part.faults()]
        if self._picture.dark:
            faults.append(EquipmentFault("blackout", None, DARK))
        if self._follower_failure:
            faults.append(EquipmentFault("cycle_failed", None, self._follower_failure))
        return faults


def _size_kw(safe: Mapping[str, float]) -> float:
    """What a machine does in its safe state. For one with no setpoint, any size means that it runs."""
    return safe.get(RUN, 1.0) * safe.get("setpoint_kw", 1.0)
