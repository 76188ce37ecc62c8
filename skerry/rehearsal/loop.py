"""The live controller and the second-by-second plant in a closed loop, with plans made between polls."""

import copy
from collections.abc import Callable, Mapping

from controller.allocation import Allocation
from controller.forecasting.known_inputs import known_inputs
from controller.forecasting.outages import Announcement
from controller.live.cycle import Decision, LiveController
from controller.live.machines.unit import VISIBLE_SHARE
from controller.live.readings import Poll, apart_from_fuel
from controller.live.steady import have_moved
from controller.planning.mpc import make_plan
from controller.planning.planning_model import KeptModels
from controller.priority_rule import Rule, apply_rule
from controller.replay import history_before
from controller.supervisor import Supervisor
from plant.conditions import LOAD, Interval
from plant.config.control import RunningReserve
from plant.errors import NoAnswerError
from plant.inputs.site_series import Inputs
from plant.reserve import cover
from plant.sections.gateway import Mode
from plant.site import DemandResponse
from plant.state import Phase, UnitState
from plant.testbed.testbed import Testbed
from plant.timeline import HOUR_S
from plant.timeseries.series import Series
from skerry.rehearsal.links import MemoryLinks


class Rehearsal:
    """`inputs.site` must have a gateway. With no plan the `rule` decides, or else the site's own."""

    def __init__(
        self,
        inputs: Inputs,
        start: float,
        planning: bool = True,
        rule: Rule | None = None,
        expected: Mapping[str, Series] | None = None,
    ) -> None:
        """`expected` are the series that the site file is taken to give, if not those that the plant gets."""
        site = self.site = inputs.site
        assert site.gateway
        self.inputs, self.planning, self.poll_s = inputs, planning, site.gateway.poll_seconds
        self.plant = Testbed(inputs, start, self.poll_s)
        self.links = MemoryLinks(self.plant, self.poll_s)
        self.supervisor = Supervisor(
            site, site.initial_state(), history_before(inputs, site.calendar.floor(start)), rule
        )
        self._expected, self._stopped_at = expected or inputs.actual, start
        self.live: LiveController | None = self._controller()
        self.decision: Decision | None = None
        self.overrides_kw: dict[str, float] = {}
        self.retiring: set[str] = set()
        self.mode: Mode = "auto"
        self.announced: list[Announcement] = []
        self.observers: list[Callable[[], None]] = []  # called after each poll
        self.poll_count = self.plans = self.failed_plans = 0
        self._ratings_kw = {name: each.rated_kw for name, each in site.device_assets.items()}
        self._models = KeptModels()
        self._planned_step: int | None = None
        self.next_poll = start + self.poll_s
        self._gap_s, self._settled = self.poll_s, False
        self.steady_s = 0.0  # how far apart polls may be while nothing is happening
        self._prices: tuple[int, dict[str, float]] = (0, {})
        self._signalled: dict[str, float] = {}

    def _controller(self) -> LiveController:
        return LiveController(self.supervisor, self.poll_s, self._stopped_at, self._expected)

    def begin_lit(self, for_s: float) -> None:
        """Have on line from the outset what supply needs for so long. The reserve is left to the guard."""
        state, now = copy.deepcopy(self.supervisor.state), self.plant.time
        control = self.site.control.model_copy(update={"reserve": RunningReserve(load=0, pv=0, wind=0)})
        site = self.site.replace(demand_response=DemandResponse(), control=control)
        interval = Interval(now, for_s / HOUR_S, self.plant.conditions())
        state.roll_to(now, site.calendar)
        needed = apply_rule(Allocation(site, state, interval, interval.values[LOAD]))
        unformed = cover(site, state, 0.0, interval.values).unformed
        for machine in site.backups:
            power_kw, devices = needed.power_kw[machine.name], site.devices_of(machine)
            free_former = unformed and machine.grid_forming_kw > 0 and not machine.committable
            sets = max(machine.sets_for(power_kw), needed.sets.get(machine.name, 0), free_former)
            for device in devices[:sets]:
                self.begin_running(
                    device, max(power_kw / len(devices[:sets]), VISIBLE_SHARE * machine.rated_kw)
                )
        for asset in site.renewables:
            if unformed and "limit_kw" in self.plant.held.get(asset.name, {}):
                self.plant.held[asset.name]["limit_kw"] = needed.power_kw[asset.name]

    def begin_running(self, device: str, power_kw: float) -> None:
        """It has been running for long, so no minimum time will keep it on."""
        self.plant.begin_running(device, power_kw)
        state, asset = self.supervisor.state, self.site.device_assets[device]
        state.assets[asset.name].power_kw += power_kw
        state.units |= dict.fromkeys(state.unit_keys(device), UnitState(Phase.ON_LINE))
        self.live = self._controller()

    def run(self, seconds: float) -> None:
        end = self.plant.time + seconds
        while self.plant.time < end:
            self.plant.run_to(min(self.next_poll, end, self.plant.time + 2 * self.poll_s))
            if self._gap_s > self.poll_s and not self.plant.bus.calm:  # the steady spell is over
                self._gap_s -= self.next_poll - self.plant.time
                self.next_poll = self.plant.time
            if self.plant.time >= self.next_poll - 1e-6:
                self._poll()
                self._gap_s = self._next_gap_s()
                self.next_poll, self.poll_count = self.next_poll + self._gap_s, self.poll_count + 1
                for observer in self.observers:
                    observer()

    def _poll(self) -> None:
        if self.live:
            self._cycle(self.live)

    def _next_gap_s(self) -> float:
        """While nothing is happening, polls fall only on the multiples of `steady_s` within a step."""
        if not (self._settled and self.plant.bus.calm and self.live and self.live.is_steady(self.steady_s)):
            return self.poll_s
        into_step_s = self.plant.time - self.supervisor.state.step_start
        return self.poll_s * max(round((self.steady_s - into_step_s % self.steady_s) / self.poll_s), 1)

    def stop(self, orderly: bool = True) -> None:
        """As on SIGTERM; or, if not `orderly`, as in a power cut."""
        assert self.live
        if orderly:
            self.links.write(self.live.stand_down(self.plant.time), beat=False)
            self.live.release_customers(self.plant.time)
            self._signal()
        self.live, self.decision, self._stopped_at = None, None, self.plant.time

    def restart(self) -> None:
        """With only what the store would have kept."""
        before = self.supervisor
        self.supervisor = Supervisor(
            self.site, copy.deepcopy(before.state), before.history, before.given_rule
        )
        self.live, self._planned_step = self._controller(), None
        self.links = MemoryLinks(self.plant, self.poll_s)

    def _cycle(self, live: LiveController) -> None:
        now, state = self.plant.time, self.supervisor.state
        readings, fuel_levels = apart_from_fuel(self.links.read())
        poll = Poll(
            now,
            self._gap_s,
            readings,
            self._prices_at(now),
            self.overrides_kw,
            self.mode,
            awaiting_plan=self.planning and self._planned_step is None,
            repeated=self.plant.silent,
            retiring=self.retiring,
            announced=self.announced,
            fuel_levels=fuel_levels,
        )
        before, self.decision = self.decision, live.cycle(poll)
        self.links.write(self.decision.writes)
        due = state.step_start != self._planned_step
        new_step = now - state.step_start < self.poll_s  # here a grid's series may fail
        replan = self.planning and self.decision.authority != "safe" and (due or live.needs_plan(now))
        if self.steady_s > self.poll_s and before:
            self._settled = not (
                replan
                or new_step
                or self.decision.actions
                or have_moved(self.decision.writes, before.writes, self._ratings_kw)
            )
        if replan:
            self._planned_step = state.step_start
            try:
                request = live.plan_request(now, known_inputs(self.inputs, now, {}))
                live.follow(make_plan(self.supervisor.site, request, self._models))
                self.plans += 1
            except NoAnswerError:
                self.failed_plans += 1
            live.announce_prices(now)
        self._signal()

    def _signal(self) -> None:
        state = self.supervisor.state
        self.plant.prices = state.prices
        if state.adlc_until != self._signalled:
            self._signalled = dict(state.adlc_until)
            for group, until in state.adlc_until.items():
                self.plant.interrupt(group, until - self.plant.time)

    def _prices_at(self, now: float) -> dict[str, float]:
        if not self._prices[0] <= now < self._prices[0] + self.site.calendar.step_s:
            values = self.plant.conditions()
            prices = {key: values[key] for asset in self.site.assets.values() for key in asset.prices}
            self._prices = (self.site.calendar.floor(now), prices)
        return self._prices[1]
