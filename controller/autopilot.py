"""The controller's memory and its order of authority. Replay, `plan` and the gateway all drive this."""

import copy
from typing import Literal

from controller.follower import follow
from controller.forecast import Outlook
from controller.history import History
from controller.plan import Intent, Plan
from controller.planner import Request, announced_steps
from controller.rule import apply_rule
from controller.switchboard import Switchboard
from plant.conditions import Moment
from plant.site import Site
from plant.state import Setpoints, State
from plant.timeline import HOUR_S, Timeline

Source = Literal["optimal", "feasible", "previous", "rules"]
TRUSTED_HOURS = 6  # an older plan knows less about the stores than the rule does
GRACE_S = 300  # a plan is not "previous" while its successor is still being solved


class Autopilot:
    def __init__(self, site: Site, state: State, history: History) -> None:
        self.site, self.state, self.history = site, state, history
        self.plan: Plan | None = None

    def horizon(self, time: float) -> Timeline:
        start = self.site.calendar.floor(time)
        return self.site.calendar.between(start, start + self.site.control.horizon_hours * HOUR_S)

    def begin(self, time: float) -> float | None:
        """Move to `time`, and return the price in force."""
        site, state = self.site, self.state
        state.roll_to(time, site.calendar)
        return site.rtp.announce(state, state.step_start, site.calendar.step_s) if site.rtp else None

    def request(self, time: float, outlook: Outlook) -> Request:
        """A frozen copy of all that the planner needs."""
        return Request(time, copy.deepcopy(self.state), self.history.as_of(self.state.step_start), outlook)

    def announce_prices(self, time: float) -> None:
        """Fix the prices that fall due, from the plan if there is one."""
        rtp, step_s = self.site.rtp, self.site.calendar.step_s
        for step in range(announced_steps(self.site)):
            assert rtp
            start = self.state.step_start + step * step_s
            intent = self.plan.at(start) if self.plan and self.intent(time) else None
            rtp.announce(self.state, start, step_s, intent.setpoints.price if intent else None)

    def source(self, time: float) -> Source:
        """Where decisions come from: a fresh plan, the previous plan, or the priority rule."""
        plan = self.plan
        if plan is None or plan.at(time) is None or time - plan.made_at > TRUSTED_HOURS * HOUR_S:
            return "rules"
        return plan.quality if time < plan.intents[0].end + GRACE_S else "previous"

    def intent(self, time: float, waiting_s: float = GRACE_S) -> Intent | None:
        """As a step begins its own plan is about to arrive, so the last step's intent holds for a moment."""
        if self.plan is None or self.source(time) == "rules":
            return None
        first = self.plan.intents[0]
        return first if time < first.end + waiting_s else self.plan.at(time)

    def decide(self, board: Switchboard, waiting_s: float = GRACE_S) -> Setpoints:
        intent = self.intent(board.moment.start, waiting_s)
        setpoints = follow(board, self.plan, intent) if self.plan and intent else apply_rule(board)
        setpoints.price = self.state.prices.get(self.state.step_start)
        return setpoints

    def decide_step(self, moment: Moment, demand_kw: float) -> Setpoints:
        """Decide for a whole step at once, as a replay does."""
        board = Switchboard(self.site, self.state, moment, demand_kw)
        if intent := self.intent(moment.start, waiting_s=0):
            for group, fraction in intent.setpoints.interrupted.items():
                board.interrupt(group, fraction)
        return self.decide(board, waiting_s=0)
