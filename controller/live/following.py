"""The follower at the pace of polls: from a snapshot and the operator's orders to the guard's request."""

import logging
from collections.abc import Mapping
from typing import NamedTuple

from controller.allocation import Allocation
from controller.live.adlc import LiveAdlc
from controller.live.estimation.estimator import Estimate
from controller.live.guard.on_line import above_buffer_kw
from controller.live.guard.terms import Requested
from controller.live.readings import Poll, reading
from controller.supervisor import Supervisor
from plant.site import Site
from plant.state import Setpoints

log = logging.getLogger(__name__)
CARRY_ON_S = 30  # after a restart, the first plan normally comes well within this


class Followed(NamedTuple):
    request: Requested
    sale_kg_per_hour: dict[str, float]
    decided: bool  # by a plan or a simple policy; otherwise only the operator's holds are requested


class LiveFollower:
    def __init__(self, supervisor: Supervisor, customers: LiveAdlc, safe_kw: Mapping[str, float]) -> None:
        """`safe_kw` is what each machine's device does in its safe state."""
        self._supervisor, self._customers, self._safe_kw = supervisor, customers, safe_kw
        self._state, self._age_s = supervisor.state, 0.0
        self.failure = ""

    @property
    def _site(self) -> Site:
        return self._supervisor.site

    def follow(self, poll: Poll, estimate: Estimate, need_kw: float) -> Followed:
        """The batteries keep a buffer for `need_kw`."""
        site, now, automatic = self._site, estimate.snapshot, poll.mode in ("auto", "shadow")
        self._age_s += poll.elapsed_s
        waiting = poll.awaiting_plan and self._age_s < CARRY_ON_S
        demand_kw = max(now.powers.uncut_demand_kw - now.powers.hidden_kw - estimate.uncontrolled_kw, 0.0)
        most_kw = {name: max(kw, 0.0) for name, kw in above_buffer_kw(now, estimate.units, need_kw).items()}
        allocation = Allocation(site, self._state, now.interval, demand_kw, most_kw)
        held_kw = self._pin(allocation, poll.overrides_kw)
        setpoints = self._decide(allocation, waiting, now.dark) if automatic and not now.blind else None
        pause = "Skerry has a fault" if self.failure else "the first plan is on its way" if waiting else ""
        held_kw = held_kw if automatic else {**self._safe_kw, **held_kw}
        request = Requested(setpoints or Setpoints(dict(allocation.pinned_kw)), held_kw, poll.retiring, pause)
        return Followed(request, self._sales(request.setpoints, estimate), setpoints is not None)

    def _sales(self, setpoints: Setpoints, estimate: Estimate) -> dict[str, float]:
        """They taper to the sale floor. Nothing is sold from a tank that cannot be seen."""
        return {
            tank.name: min(
                setpoints.sale_kg_per_hour.get(tank.name, 0.0),
                (self._state.assets[tank.name].stored - tank.sale_floor_kg)
                / estimate.snapshot.interval.taper_hours,
            )
            for tank in self._state.working(self._site.tanks)
            if reading(estimate.readings, tank.name, tank.level_point) is not None
        }

    def _pin(self, allocation: Allocation, overrides_kw: Mapping[str, float]) -> dict[str, float]:
        """Hold each asset where an operator wants it. Return what is held, by device, within its limits."""
        site = self._site
        for name, power_kw in overrides_kw.items():
            if name in site.assets and site.assets[name] not in site.renewables:  # theirs is only a ceiling
                allocation.pin(site.assets[name], power_kw)
        held_kw = {**overrides_kw, **allocation.pinned_kw}
        for machine in site.backups:  # only the guard may stop one that an operator holds on
            if machine.name in held_kw and self._state.assets[machine.name].running:
                held_kw[machine.name] = held_kw[machine.name] or overrides_kw[machine.name]
        return held_kw

    def _decide(self, allocation: Allocation, waiting: bool, dark: bool) -> Setpoints | None:
        """If this fails, the plan is dropped, and the guard goes on alone."""
        supervisor = self._supervisor
        try:
            if waiting:
                self._carry_on(allocation)
            plan_step = supervisor.plan_step(allocation.interval.start)
            self._customers.apply(allocation, plan_step)
            setpoints = supervisor.decide(allocation)
        except Exception as error:
            if not self.failure:
                log.exception("the follower failed")
            self.failure, supervisor.plan = f"{type(error).__name__}: {error}"[:300], None
            return None
        self.failure = ""
        if not dark:
            self._customers.commit(allocation)
        return setpoints

    def _carry_on(self, allocation: Allocation) -> None:
        """The rule must not stop a load that the last plan started and the next may want."""
        for load in self._site.flexible_loads:
            state = self._state.assets[load.name]
            recent = (
                state.switched_at is not None and state.switched_at > allocation.interval.start - self._age_s
            )
            free = load.name not in allocation.pinned_kw
            if state.power_kw and free and not recent and state.power_kw >= allocation.short_kw:
                allocation.pin(load, state.power_kw)
