"""A plan as people and SCADA see it: what the plant would do, step by step, in the likeliest scenario.

The planner's far steps are long and its machines there may be partly on. Running the follower and the
simulated plant over the forecast gives rows that keep every limit.
"""

import copy
from dataclasses import dataclass, replace
from typing import Any

from controller.follower import follow
from controller.plan import Intent, Plan
from controller.reasons import Reasons
from controller.switchboard import Switchboard
from plant.conditions import LOAD
from plant.dispatch import Dispatch, tidy
from plant.simulator import simulate
from plant.site import Site
from plant.state import State
from plant.timeline import HOUR_S


@dataclass(frozen=True)
class Projection(Dispatch):
    """A dispatch whose rows also say what energy is worth, and why anything changes."""

    intents: list[Intent]
    reasons: list[list[str]]

    def rows(self) -> list[dict[str, Any]]:
        return [
            row | {"energy_value": tidy(intent.energy_value), "reason": "; ".join(reasons)}
            for row, intent, reasons in zip(super().rows(), self.intents, self.reasons, strict=True)
        ]

    @property
    def columns(self) -> list[str]:
        return [*self.site.columns, "energy_value", "reason"]

    @property
    def shortfalls_kwh(self) -> dict[str, float]:
        """How far each battery with a `soc_target` ends below it."""
        last = self.outcomes[-1].row
        return {
            battery.name: tidy(max(battery.soc_target * battery.capacity - last[battery.level_column], 0.0))
            for battery in self.site.batteries
            if battery.soc_target is not None
        }


def project(site: Site, start_state: State, plan: Plan) -> Projection:
    state, likeliest, outcomes, intents = copy.deepcopy(start_state), plan.forecast.likeliest, [], []
    for step, start in enumerate(likeliest.timeline.starts):
        begins = max(start, plan.intents[0].start)
        moment = replace(
            likeliest.moment(step), start=begins, hours=(start + site.calendar.step_s - begins) / HOUR_S
        )
        intent = plan.at(begins)
        assert intent
        state.roll_to(begins, site.calendar)
        price, demand_kw = None, moment.values[LOAD]
        if site.rtp:
            price = site.rtp.announce(state, int(start), site.calendar.step_s, intent.setpoints.price)
            demand_kw *= 1 + site.rtp.change_at(price)
        board = Switchboard(site, state, moment, demand_kw)
        for group, fraction in intent.setpoints.interrupted.items():
            board.interrupt(group, fraction)
        outcome = simulate(site, state, moment, replace(follow(board, plan, intent), price=price))
        outcomes.append(replace(outcome, start=start))
        intents.append(intent)
    reasons = Reasons(site, start_state, outcomes, intents)
    projection = Projection(
        site, outcomes, intents, [reasons.for_step(step) for step in range(len(outcomes))]
    )
    for name, short_kwh in projection.shortfalls_kwh.items():
        if short_kwh >= 0.05:
            projection.reasons[-1].append(f"{name} ends {short_kwh:.1f} kWh short of its target")
    return projection


def plan_rows(site: Site, state: State, plan: Plan) -> list[dict[str, Any]]:
    return project(site, state, plan).rows()
