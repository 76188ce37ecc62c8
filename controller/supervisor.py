"""The controller's memory, and its choice of plan, previous plan or rule. Replay and the gateway drive it."""

import pickle
from typing import Literal

from controller.allocation import Allocation
from controller.follower import follow, follow_step
from controller.forecasting.history import History
from controller.forecasting.known_inputs import KnownInputs
from controller.plan import Plan, PlanStep
from controller.planning.mpc import PlanRequest
from controller.priority_rule import Rule
from controller.simple_policy import simple_policy
from plant.conditions import Interval
from plant.site import Site
from plant.state import Setpoints, State
from plant.timeline import HOUR_S

DecisionSource = Literal["optimal", "feasible", "previous", "rules"]
TRUSTED_HOURS = 6  # an older plan knows less about the stores than the rule does
GRACE_S = 300  # a plan is not "previous" while its successor is still being solved


class Supervisor:
    def __init__(
        self, site: Site, state: State, history: History, rule: Rule | None = None, follows_plans: bool = True
    ) -> None:
        """`rule` replaces the site's own simple policy. A plan that is not followed is only a forecast."""
        self.given_site, self.state, self.history = site, state, history
        self.site = site  # on a gateway, as its meters have corrected it
        self.given_rule, self.follows_plans = rule, follows_plans
        self.plan: Plan | None = None
        self._chosen: tuple[int, Rule] | None = None

    @property
    def rule(self) -> Rule:
        """What decides with no plan. It is chosen afresh in each step."""
        if self._chosen is None or self._chosen[0] != self.state.step_start:
            self._chosen = self.state.step_start, self.given_rule or simple_policy(self.site, self.history)
        return self._chosen[1]

    def begin(self, time: float) -> float | None:
        """Move to `time`, and return the price in force."""
        site, state = self.site, self.state
        state.roll_to(time, site.calendar)
        return site.rtp.announce(state, state.step_start, site.calendar.step_s) if site.rtp else None

    def request(self, time: float, known: KnownInputs) -> PlanRequest:
        """A frozen copy of all that the planner needs. Pickling copies faster than `deepcopy`."""
        return PlanRequest(
            time, pickle.loads(pickle.dumps(self.state)), self.history.as_of(self.state.step_start), known
        )

    def announce_prices(self, time: float) -> None:
        """Fix the prices that fall due, from the plan if there is one."""
        rtp, step_s = self.site.rtp, self.site.calendar.step_s
        for step in range(self.site.announced_steps):
            assert rtp
            start = self.state.step_start + step * step_s
            plan_step = self.plan.at(start) if self.plan and self.plan_step(time) else None
            rtp.announce(self.state, start, step_s, plan_step.setpoints.price if plan_step else None)

    def source(self, time: float) -> DecisionSource:
        """Where decisions come from: a fresh plan, the previous plan, or the simple policy."""
        plan = self.plan if self.follows_plans else None
        if plan is None or plan.at(time) is None or time - plan.made_at > TRUSTED_HOURS * HOUR_S:
            return "rules"
        return plan.quality if time < plan.steps[0].end + GRACE_S else "previous"

    def plan_step(self, time: float, waiting_s: float = GRACE_S) -> PlanStep | None:
        """As a step begins its own plan is about to arrive, so what was planned before holds for a moment."""
        if self.plan is None or self.source(time) == "rules":
            return None
        first = self.plan.steps[0]
        return first if time < first.end + waiting_s else self.plan.at(time)

    def decide(self, allocation: Allocation) -> Setpoints:
        """Decide for one poll. The live controller has already cut off the groups whose turn it is."""
        plan_step = self.plan_step(allocation.interval.start)
        return self._priced(
            follow(allocation, self.plan, plan_step) if self.plan and plan_step else self.rule(allocation)
        )

    def decide_step(self, interval: Interval, demand_kw: float) -> Setpoints:
        """Decide for a whole step at once, as a replay does."""
        allocation = Allocation(self.site, self.state, interval, demand_kw)
        plan_step = self.plan_step(interval.start, waiting_s=0)
        return self._priced(
            follow_step(allocation, self.plan, plan_step)
            if self.plan and plan_step
            else self.rule(allocation)
        )

    def _priced(self, setpoints: Setpoints) -> Setpoints:
        setpoints.price = self.state.prices.get(self.state.step_start)
        return setpoints
