"""The follower: a plan and live readings in, setpoints out.

It starts from the plan's step. Whatever the forecast got wrong is an economic dispatch among the assets that
are already running, in the merit order of the plan's marginal values. It starts or stops a machine only when
it must.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from controller.allocation import Allocation
from controller.cycle_charging import load_fully
from controller.ending_run import ending_runs, has_charged
from controller.plan import Plan, PlanStep
from controller.step_reserve import hold_reserve
from plant.assets.base.asset import Asset
from plant.assets.base.machine import Machine
from plant.optimisation.model import TIE_BREAK
from plant.reserve import in_turn
from plant.state import RUNNING_KW, Setpoints

LOST_SHARE = 0.1  # with less than this of the planned sun and wind, they are gone and not just dimmed
BEHIND_SHARE = 0.01  # of the batteries' capacity: a smaller lag is within a gauge's step
NEARLY = 0.99  # a marginal value that a load itself sets comes back from the solver a hair away


class Move(NamedTuple):
    """A way to take up the imbalance."""

    cost_per_kwh: float
    make: Callable[[], None]


def follow_step(allocation: Allocation, plan: Plan, plan_step: PlanStep) -> Setpoints:
    """Follow a plan for a whole step at once, with its interruptions as parts of the step."""
    for group, fraction in plan_step.setpoints.interrupted.items():
        allocation.interrupt(group, fraction)
    return follow(allocation, plan, plan_step)


def follow(allocation: Allocation, plan: Plan, plan_step: PlanStep) -> Setpoints:
    site, planned_kw = allocation.site, plan_step.setpoints.power_kw
    for asset in (*site.batteries, *site.grids):
        allocation.set(asset, planned_kw[asset.name])
    ending = ending_runs(allocation, plan, plan_step)
    ended = [each.name for each in ending] if ending and has_charged(allocation, plan_step, ending) else []
    for machine in sorted(site.machines, key=lambda each: each.sign):
        target_kw = 0.0 if machine.name in ended else _machine_target_kw(allocation, plan, plan_step, machine)
        allocation.set(machine, target_kw)
        if allocation.power_kw[machine.name] and (sets := plan_step.setpoints.sets.get(machine.name, 0)) > 1:
            allocation.hold_on_line(machine, sets)
    hold_reserve(allocation)
    _stop_loads_if_source_lost(allocation, plan_step)

    for move in sorted(_moves(allocation, plan_step), key=_by_cost, reverse=allocation.short_kw < 0):
        move.make()
    if allocation.short_kw > 0:
        for move in sorted(_reserves(allocation, plan_step), key=_by_cost):
            if allocation.short_kw > 0:
                move.make()
    _start_loads_on_windfall(allocation, plan_step)
    allocation.keep_lights_on()
    for machine in ending:
        if not ended and (running_kw := allocation.power_kw[machine.name]):
            load_fully(allocation, machine, machine.sets_for(running_kw))
    return allocation.setpoints(plan_step.setpoints.sale_kg_per_hour)


def _by_cost(move: Move) -> float:
    return move.cost_per_kwh


def _machine_target_kw(allocation: Allocation, plan: Plan, plan_step: PlanStep, machine: Machine) -> float:
    site, state = allocation.site, allocation.state.assets[machine.name]
    run_kw = abs(plan_step.setpoints.power_kw[machine.name])
    on = run_kw > max(machine.min_stable_kw / 2, RUNNING_KW)  # far steps are planned without whole on/off
    if machine.draws_only and plan_step is not plan.steps[0]:
        # There a trickle only spreads the cost of a start, which a real machine cannot do.
        on = on and plan_step.cost_per_kwh(machine, {}) >= NEARLY * plan_step.energy_value
    if _behind_plan(allocation, plan, plan_step):
        if machine.draws_only:
            surplus_kw = sum(allocation.power_kw[a.name] for a in site.renewables) - allocation.demand_kw
            run_kw = min(run_kw, surplus_kw)
        on = run_kw > RUNNING_KW and (machine.supplies or (on and run_kw >= machine.min_stable_kw))
    switched_since = state.switched_at is not None and state.switched_at > max(plan.made_at, plan_step.start)
    if machine.committable and switched_since:
        on = state.running  # the follower's own choice stands until the next plan
    return machine.sign * max(run_kw, machine.min_stable_kw) if on else 0.0


def _behind_plan(allocation: Allocation, plan: Plan, plan_step: PlanStep) -> bool:
    """Whether the batteries hold less than an ageing plan counted on."""
    if plan_step is plan.steps[0]:
        return False
    batteries, state = allocation.site.batteries, allocation.state
    before = plan.at(plan_step.start - 1) or plan_step
    held_kwh = sum(battery.above_floor(state.assets[battery.name]) for battery in state.working(batteries))
    gone = (allocation.interval.start - plan_step.start) / (plan_step.end - plan_step.start)
    planned_kwh = before.battery_kwh + gone * (plan_step.battery_kwh - before.battery_kwh)
    return held_kwh < planned_kwh - BEHIND_SHARE * sum(battery.capacity for battery in batteries)


def _stop_loads_if_source_lost(allocation: Allocation, plan_step: PlanStep) -> None:
    names, interval = [asset.name for asset in allocation.site.renewables], allocation.interval
    planned_kw = sum(plan_step.setpoints.power_kw[name] for name in names)
    if sum(allocation.power_kw[name] for name in names) >= LOST_SHARE * planned_kw:
        return
    for load in allocation.site.flexible_loads:
        if allocation.short_kw > -allocation.power_kw[load.name] / 2:
            state = allocation.state.assets[load.name]
            bound = (
                load.is_held(state, interval.start)
                or load.ramp_kw_per_minute
                or load.needed_kw(state, interval)
            )
            allocation.set(load, 0.0, urgent=not bound)


def _start_loads_on_windfall(allocation: Allocation, plan_step: PlanStep) -> None:
    """Use a surplus that the plan did not foresee, if an hour of it would pay for the start."""
    renewables, power_kw = allocation.site.renewables, allocation.power_kw
    foreseen_kw = plan_step.available_kw - sum(plan_step.setpoints.power_kw[a.name] for a in renewables)
    for load in allocation.site.flexible_loads:
        spilled_kw = sum(allocation.limits(asset).high_kw - power_kw[asset.name] for asset in renewables)
        windfall_kw = min(spilled_kw - foreseen_kw, load.rated_kw)
        if power_kw[load.name] or windfall_kw < max(load.min_stable_kw, RUNNING_KW):
            continue
        earned = windfall_kw * plan_step.cost_per_kwh(load, allocation.interval.values)
        if earned > load.start_cost:
            allocation.use_all_renewables()
            allocation.balance([load])
            allocation.balance(renewables)


def _moves(allocation: Allocation, plan_step: PlanStep) -> list[Move]:
    """What can change with no start, no stop and no new peak."""
    site, values, short = allocation.site, allocation.interval.values, allocation.short_kw > 0
    moves, load_values = [Move(0.0, partial(allocation.balance, site.renewables))], []
    for machine in site.machines:
        running = allocation.power_kw[machine.name]
        if running or not machine.committable:
            cost, min_kw = plan_step.cost_per_kwh(machine, values), machine.min_stable_kw
            span_kw = (
                (min_kw, _without_a_start_kw(allocation, machine))
                if machine.supplies
                else (-math.inf, -min_kw)
            )
            moves.append(Move(cost, partial(allocation.balance, [machine], *span_kw)))
            if machine.draws_only and running:
                load_values.append(cost)
    for battery in site.batteries:
        value = plan_step.stored_values[battery.name]
        discharging = value / battery.discharge_efficiency + battery.wear_per_kwh
        # The battery is never emptied further than planned to feed a flexible load.
        discharging = max([discharging, *(each + 1e-6 for each in load_values if short)])
        # Storing beats curtailing, even where the plan sees no use for the energy.
        charging = value * battery.charge_efficiency + 10 * TIE_BREAK
        moves += _either_side_of_zero(allocation, battery, charging, max(discharging, charging), math.inf)
    for grid in site.grids:
        free_kw = max(plan_step.free_import_kw[grid.name], plan_step.setpoints.power_kw[grid.name])
        buying = grid.cost_per_kwh(values, 0)
        selling = min(grid.export_price_at(allocation.interval), buying)
        moves += _either_side_of_zero(allocation, grid, selling, buying, free_kw)
    return moves


def _without_a_start_kw(allocation: Allocation, machine: Machine) -> float:
    if not (machine.counts_sets and machine.committable):
        return math.inf
    return machine.unit_kw * max(
        machine.sets_for(allocation.power_kw[machine.name]), allocation.held_sets.get(machine.name, 0)
    )


def _either_side_of_zero(
    allocation: Allocation, asset: Asset, taking: float, giving: float, max_kw: float
) -> list[Move]:
    """An asset that both takes and gives has one value for each, and reaches zero on the way between."""
    balance = partial(allocation.balance, [asset])
    if allocation.short_kw > 0:
        return [Move(taking, partial(balance, high_kw=0)), Move(giving, partial(balance, high_kw=max_kw))]
    return [Move(giving, partial(balance, low_kw=0)), Move(taking, balance)]


def _reserves(allocation: Allocation, plan_step: PlanStep) -> list[Move]:
    """Stops, starts and a higher peak, each priced as if the shortfall lasted an hour."""
    site, values, short_kw = allocation.site, allocation.interval.values, allocation.short_kw
    reserves = []
    for machine in in_turn(site, allocation.state, site.machines):
        cost = plan_step.cost_per_kwh(machine, values) + machine.start_cost / short_kw
        reserves.append(
            Move(-math.inf if machine.draws_only else cost, partial(allocation.balance, [machine]))
        )
    for grid in site.grids:
        cost = grid.cost_per_kwh(values, 0) + grid.peak_charge_per_kw
        reserves.append(Move(cost, partial(allocation.balance, [grid])))
    return reserves
