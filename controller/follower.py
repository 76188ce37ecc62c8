"""The follower: a plan and live readings in, setpoints out.

It starts from the plan's step. Whatever the forecast got wrong goes to the assets that are already running,
in the order of what the plan says their energy is worth. It starts or stops a machine only when it must.
"""

import math
from collections.abc import Callable
from functools import partial

from controller.plan import Intent, Plan
from controller.switchboard import Switchboard
from plant.assets.base import Asset, Role
from plant.assets.machine import Machine
from plant.model import TIE_BREAK
from plant.state import RUNNING_KW, Setpoints

LOST_SHARE = 0.1  # with less than this of the planned sun and wind, they are gone and not just dimmed
BEHIND_SHARE = 0.01  # of the batteries' capacity
Move = tuple[float, Callable[[], None]]  # a cost per kWh, and a way to take up the imbalance


def follow(board: Switchboard, plan: Plan, intent: Intent) -> Setpoints:
    site, planned_kw = board.site, intent.setpoints.power_kw
    for asset in site.having(Role.STORAGE, Role.GRID):
        board.set(asset, planned_kw[asset.name])
    for machine in sorted(site.machines, key=lambda each: each.sign):
        board.set(machine, _machine_target_kw(board, plan, intent, machine))
    _stop_consumers_if_source_lost(board, intent)

    moves = _moves(board, intent)
    for _, move in sorted(moves, key=lambda each: each[0], reverse=board.short_kw < 0):
        move()
    if board.short_kw > 0:
        for _, move in sorted(_reserves(board, intent), key=lambda each: each[0]):
            if board.short_kw > 0:
                move()
    _start_consumers_on_windfall(board, intent)
    board.keep_lights_on()
    return board.setpoints(intent.setpoints.sale_kg_per_hour)


def _machine_target_kw(board: Switchboard, plan: Plan, intent: Intent, machine: Machine) -> float:
    state = board.state.assets[machine.name]
    run_kw = abs(intent.setpoints.power_kw[machine.name])
    on = run_kw > max(machine.least_kw / 2, RUNNING_KW)  # far steps are planned without whole on/off
    if machine.sign < 0 and intent is not plan.intents[0]:
        # There a trickle only spreads the cost of a start, which a real machine cannot do.
        on = on and machine.cost_per_kwh({}, _hydrogen_value(board, intent)) >= 0.99 * intent.energy_value
    if _behind_plan(board, plan, intent):
        if machine.sign < 0:
            surplus_kw = sum(board.power_kw[asset.name] for asset in board.site.renewables) - board.demand_kw
            run_kw = min(run_kw, surplus_kw)
        on = run_kw > RUNNING_KW and (machine.sign > 0 or (on and run_kw >= machine.least_kw))
    if (
        machine.switched
        and state.switched_at is not None
        and state.switched_at > max(plan.made_at, intent.start)
    ):
        on = state.running  # the follower's own choice stands until the next plan
    return machine.sign * max(run_kw, machine.least_kw) * on


def _behind_plan(board: Switchboard, plan: Plan, intent: Intent) -> bool:
    """Whether the batteries hold less than an ageing plan counted on."""
    if intent is plan.intents[0]:
        return False
    before = plan.at(intent.start - 1) or intent
    levels = [(battery, board.state.assets[battery.name]) for battery in board.site.batteries]
    held_kwh = sum(state.stored - battery.floor for battery, state in levels if state.in_service)
    gone = (board.moment.start - intent.start) / (intent.end - intent.start)
    planned_kwh = before.battery_kwh + gone * (intent.battery_kwh - before.battery_kwh)
    return held_kwh < planned_kwh - BEHIND_SHARE * sum(battery.capacity for battery, _ in levels)


def _stop_consumers_if_source_lost(board: Switchboard, intent: Intent) -> None:
    names = [asset.name for asset in board.site.renewables]
    planned_kw = sum(intent.setpoints.power_kw[name] for name in names)
    if sum(board.power_kw[name] for name in names) < LOST_SHARE * planned_kw:
        for consumer in board.site.machines:
            if consumer.sign < 0 and board.short_kw > -board.power_kw[consumer.name] / 2:
                held = consumer.is_held(board.state.assets[consumer.name], board.moment.start)
                board.set(consumer, 0.0, urgent=not held and not consumer.ramp_kw_per_minute)


def _start_consumers_on_windfall(board: Switchboard, intent: Intent) -> None:
    """Use a surplus that the plan did not foresee, if an hour of it would pay for the start."""
    renewables = board.site.renewables
    foreseen_kw = intent.available_kw - sum(intent.setpoints.power_kw[asset.name] for asset in renewables)
    for consumer in board.site.machines:
        spilled_kw = sum(board.limits(asset).high_kw - board.power_kw[asset.name] for asset in renewables)
        windfall_kw = min(spilled_kw - foreseen_kw, consumer.rated_kw)
        if (
            consumer.sign > 0
            or board.power_kw[consumer.name]
            or windfall_kw < max(consumer.least_kw, RUNNING_KW)
        ):
            continue
        if (
            windfall_kw * consumer.cost_per_kwh(board.moment.values, _hydrogen_value(board, intent))
            > consumer.start_cost
        ):
            board.use_all_renewables()
            board.balance([consumer])
            board.balance(renewables)


def _hydrogen_value(board: Switchboard, intent: Intent) -> float:
    return max((intent.stored_values[tank.name] for tank in board.site.tanks), default=0.0)


def _moves(board: Switchboard, intent: Intent) -> list[Move]:
    """What can change with no start, no stop and no new peak."""
    site, values, short = board.site, board.moment.values, board.short_kw > 0
    moves: list[Move] = [(0.0, partial(board.balance, site.renewables))]
    consumer_costs = []
    for machine in site.machines:
        if board.power_kw[machine.name] or not machine.switched:
            cost = machine.cost_per_kwh(values, _hydrogen_value(board, intent))
            span_kw = (machine.least_kw, math.inf) if machine.sign > 0 else (-math.inf, -machine.least_kw)
            moves.append((cost, partial(board.balance, [machine], *span_kw)))
            consumer_costs += [cost] if machine.sign < 0 and board.power_kw[machine.name] else []
    for battery in site.batteries:
        worth = intent.stored_values[battery.name]
        discharging = worth / battery.discharge_efficiency + battery.wear_cost_per_kwh
        # The battery is never emptied further than planned to feed a consumer.
        discharging = max([discharging, *(cost + 1e-6 for cost in consumer_costs if short)])
        # Storing beats curtailing, even where the plan sees no use for the energy.
        charging = worth * battery.charge_efficiency + 10 * TIE_BREAK
        moves += _either_side_of_zero(board, battery, charging, max(discharging, charging), math.inf)
    for grid in site.grids:
        free_kw = max(intent.free_import_kw[grid.name], intent.setpoints.power_kw[grid.name])
        buying = grid.cost_per_kwh(values, 0)
        moves += _either_side_of_zero(
            board, grid, min(grid.export_price_at(board.moment), buying), buying, free_kw
        )
    return moves


def _either_side_of_zero(
    board: Switchboard, asset: Asset, taking: float, giving: float, most_kw: float
) -> list[Move]:
    """An asset that both takes and gives has one worth for each, and reaches zero on the way between."""
    balance = partial(board.balance, [asset])
    if board.short_kw > 0:
        return [(taking, partial(balance, high_kw=0)), (giving, partial(balance, high_kw=most_kw))]
    return [(giving, partial(balance, low_kw=0)), (taking, balance)]


def _reserves(board: Switchboard, intent: Intent) -> list[Move]:
    """Stops, starts and a higher peak, each priced as if the shortfall lasted an hour."""
    site, values, short_kw = board.site, board.moment.values, board.short_kw
    reserves: list[Move] = []
    for machine in site.machines:
        cost = machine.cost_per_kwh(values, _hydrogen_value(board, intent)) + machine.start_cost / short_kw
        reserves.append((-math.inf if machine.sign < 0 else cost, partial(board.balance, [machine])))
    for grid in site.grids:
        reserves.append(
            (grid.cost_per_kwh(values, 0) + grid.peak_charge_per_kw, partial(board.balance, [grid]))
        )
    return reserves
