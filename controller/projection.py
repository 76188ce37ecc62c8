"""A plan as people and SCADA see it: what the plant would do, step by step, if the forecast came true.

The planner's far steps are long and its machines there may be partly on. Running the follower and the
simulated plant over the forecast gives rows that keep every limit.
"""

import copy
from dataclasses import replace
from typing import Any

from controller.follower import follow
from controller.plan import Plan
from controller.switchboard import Switchboard
from plant.conditions import LOAD
from plant.dispatch import Dispatch
from plant.simulator import simulate
from plant.site import Site
from plant.state import State
from plant.timeline import HOUR_S


def project(site: Site, state: State, plan: Plan) -> Dispatch:
    state, expected, outcomes = copy.deepcopy(state), plan.forecast.expected, []
    for step, (start, end) in enumerate(
        zip(expected.timeline.starts, expected.timeline.edges[1:], strict=True)
    ):
        begins = max(start, plan.intents[0].start)
        moment = replace(expected.moment(step), start=begins, hours=float(end - begins) / HOUR_S)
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
    return Dispatch(site, outcomes)


def plan_rows(site: Site, state: State, plan: Plan) -> list[dict[str, Any]]:
    return project(site, state, plan).rows()
