"""Between polls, a set's last step is run hard and cut short.

A plan knows only whole steps, so a run ends with one at part load. The same energy at full load, and an early
stop, saves the idle fuel of the rest of that step.
"""

from controller.allocation import Allocation
from controller.cycle_charging import charging_pays
from controller.plan import Plan, PlanStep
from plant import reserve
from plant.assets.base.machine import Machine
from plant.timeline import HOUR_S


def ending_runs(allocation: Allocation, plan: Plan, plan_step: PlanStep) -> list[Machine]:
    """The generators that the plan stops after this step, and that could as well stop within it."""
    site, state, interval = allocation.site, allocation.state, allocation.interval
    if interval.hours >= site.calendar.step_hours or plan_step is not plan.steps[0] or not plan.steps[1:]:
        return []
    now_kw, next_kw = (each.setpoints.power_kw for each in plan.steps[:2])
    ending = [
        each
        for each in site.generators
        if next_kw[each.name] <= each.min_stable_kw / 2 < now_kw[each.name]
        and each.idling_cost_per_hour
        and _may_stop(allocation, each)
    ]
    if not ending or not state.working(site.batteries):
        return []
    cover = reserve.cover(site, state, allocation.wanted_kw, interval.values)
    if cover.unformed or cover.lack_kw > 0:
        return []
    return [each for each in ending if charging_pays(site, each, _left_kw(allocation, plan_step, ending))]


def has_charged(allocation: Allocation, plan_step: PlanStep, ending: list[Machine]) -> bool:
    """Whether the batteries would end the step as planned, were these sets to stop now."""
    state = allocation.state
    batteries = state.working(allocation.site.batteries)
    held_kwh = sum(each.above_floor(state.assets[each.name]) for each in batteries)
    left_kwh = _left_kw(allocation, plan_step, ending) * (plan_step.end - allocation.interval.start) / HOUR_S
    return held_kwh - left_kwh / min(each.discharge_efficiency for each in batteries) >= plan_step.battery_kwh


def _may_stop(allocation: Allocation, machine: Machine) -> bool:
    own = allocation.state.assets[machine.name]
    return not machine.min_up_hours or (own.running and not machine.is_held(own, allocation.interval.start))


def _left_kw(allocation: Allocation, plan_step: PlanStep, ending: list[Machine]) -> float:
    """What the batteries would have to give without these sets."""
    return sum(plan_step.setpoints.power_kw[each.name] for each in (*allocation.site.batteries, *ending))
