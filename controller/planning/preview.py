"""A plan as people and SCADA see it: what the plant would do, step by step, in the likeliest scenario.

The planner's far steps are long and its machines there may be partly on. Running the follower and the
simulated plant over the forecast gives rows that keep every limit.
"""

import copy
from dataclasses import dataclass, replace
from typing import Any

from controller.allocation import Allocation
from controller.follower import follow_step
from controller.plan import Plan, PlanStep
from controller.planning.explanations import Change, Explainer
from plant.conditions import LOAD, Interval
from plant.simulation.results import Dispatch, tidy
from plant.simulation.simulator import run
from plant.site import Site
from plant.state import Setpoints, State

NOTICED_KWH = 0.05  # a smaller shortfall would be shown as 0.0


@dataclass(frozen=True)
class Preview(Dispatch):
    """A dispatch whose rows also say what energy is worth, and why anything changes."""

    plan_steps: list[PlanStep]
    changes: list[list[Change]]  # by step
    reasons_to_run: list[dict[str, str]]  # by step, then machine

    def rows(self) -> list[dict[str, Any]]:
        return [
            row | {"energy_value": tidy(plan_step.energy_value), "reason": "; ".join(map(str, changes))}
            for row, plan_step, changes in zip(super().rows(), self.plan_steps, self.changes, strict=True)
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


def preview(site: Site, start_state: State, plan: Plan) -> Preview:
    state, plan_steps = copy.deepcopy(start_state), []

    def decide(interval: Interval) -> Setpoints:
        plan_step, price, demand_kw = plan.at(interval.start), None, interval.values[LOAD]
        assert plan_step
        plan_steps.append(plan_step)
        if site.rtp:
            price = site.rtp.announce(
                state, state.step_start, site.calendar.step_s, plan_step.setpoints.price
            )
            demand_kw *= 1 + plan.responsiveness * site.rtp.change_at(price)
        return replace(
            follow_step(Allocation(site, state, interval, demand_kw), plan, plan_step), price=price
        )

    ran = run(
        site, state, plan.forecast.likeliest.intervals(plan.steps[0].start), decide, plan.responsiveness
    )
    outcomes = [replace(outcome, start=float(state.step_start)) for outcome in ran]
    explainer = Explainer(site, start_state, outcomes, plan_steps)
    changes = [list(explainer.changes(step)) for step in range(len(outcomes))]
    reasons_to_run = [explainer.reasons_to_run(step) for step in range(len(outcomes))]
    previewed = Preview(site, outcomes, plan_steps, changes, reasons_to_run)
    for name, short_kwh in previewed.shortfalls_kwh.items():
        if short_kwh >= NOTICED_KWH:
            changes[-1].append(
                Change("target", name, f"{name} ends {short_kwh:.1f} kWh short of its target", "")
            )
    return previewed
