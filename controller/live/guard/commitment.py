"""Starting and stopping the machines, as the request asks and as far as the rules allow."""

from collections.abc import Mapping
from typing import NamedTuple

from controller.live.guard import rules
from controller.live.guard.choices import starting_order, stopping_order
from controller.live.guard.rules import DoubtRemovesNothing, Duty, Lack, LimitsNeverGiveWay, MakeBeforeBreak
from controller.live.guard.terms import Action, Requested
from controller.live.machines.fleet import floor_kw, suppliers
from controller.live.machines.transitions import Order, Told, transition
from controller.live.machines.unit import FAIR_SHARE, STRAY_SHARE, UNLOAD_S, Unit, UnitsByKey
from controller.live.snapshot import Snapshot
from plant import reserve
from plant.assets.base.asset import NEGLIGIBLE_KW
from plant.state import Phase
from plant.timeline import HOUR_S

STOP_MARGIN = 1.05  # a machine stops only if this much more than the recent peak is covered without it
MAX_PAYING_REST_HOURS = 0.5  # further ahead than this, the plan knows better than the present load does
MAX_UNLOAD_S = 60.0  # beyond its ramp: then it is stopped though it has not come down


class Switched(NamedTuple):
    units: UnitsByKey
    actions: list[Action]


class Objection(NamedTuple):
    rule: int
    why: str


def commit_suppliers(
    now: Snapshot, before: UnitsByKey, request: Requested, requested_kw: Mapping[str, float]
) -> Switched:
    """Follow the request, start what the rules require, and then stop what nothing needs."""
    units, refusals, free = dict(before), [], []
    for unit in suppliers(before):
        key = unit.spec.key
        if not unit.meter.in_auto:
            continue
        if objections := [
            Objection(rule.number, why) for rule in rules.RULES if (why := rule.forbids(now, unit))
        ]:
            units[key] = transition(unit, Order.STOP)
            if key in requested_kw:
                refusals.append(
                    Action(objections[0].rule, unit.spec.device, "is kept off", objections[0].why)
                )
            continue
        free.append(key)
        if key in requested_kw and (unit.state.phase is not Phase.RESTING or unit.permit.held_kw):
            units[key] = transition(unit, Order.START)
    calls = _calls(now, units, [units[key] for key in free if units[key].usable(urgently=True)])
    units |= {key: transition(units[key], Order.START) for key in calls}
    unwanted = [units[key] for key in reversed(free) if key not in requested_kw and units[key].called]
    released, kept = _release(now, units, unwanted, request, before)
    by_device = {action.device: action for action in (*refusals, *kept, *calls.values())}
    return Switched(released, list(by_device.values()))


def _lacks(now: Snapshot, duty: Duty) -> list[tuple[Objection, Lack]]:
    found = []
    for rule in rules.RULES:
        if not (lack := rule.lacks(now, duty)):
            continue
        if now.doubt:
            found.append((Objection(DoubtRemovesNothing.number, now.doubt), lack))
        elif now.buffers.grids and now.buffers.grids_leaving:
            found.append((Objection(rule.number, f"the grid is about to go, and {lack.why}"), lack))
        else:
            found.append((Objection(rule.number, lack.why), lack))
    return found


def _calls(now: Snapshot, units: UnitsByKey, usable: list[Unit]) -> dict[str, Action]:
    """By key, the suppliers that a rule names, and those that make up what the rules find lacking."""
    named = {
        unit.spec.key: Action(rule.number, unit.spec.device, "is started", why)
        for rule in reversed(rules.RULES)
        for unit in usable
        if (why := rule.calls(now, unit, usable))
    }
    return named if now.dark else _make_up(now, suppliers(units), usable) | named


def _make_up(now: Snapshot, suppliers: list[Unit], usable: list[Unit]) -> dict[str, Action]:
    idle = [unit for unit in usable if not unit.called or (unit.unloading and unit.carrying)]
    counted, calls = [unit for unit in suppliers if unit.staying], dict[str, Action]()
    # While supply is short now, one that has not quite stopped is better than any that is coming.
    recall = any(unit.winding_down for unit in idle) and _lacks(now, Duty(counted, now.need.coming_kw))
    if not recall:
        coming = [unit for unit in suppliers if unit.coming and not unit.permit.retiring]
        counted += [unit for unit in coming if not _too_slow(now, unit, counted, idle)]
    while idle and (choice := _choose(_lacks(now, Duty(counted, now.need.coming_kw)), idle)):
        (rule, why), unit = choice
        what = "is started"
        if unit.permit.quiet:
            rule, what = LimitsNeverGiveWay.number, "is started in its quiet hours"
        elif unit.state.phase in (Phase.RESTING, Phase.FAILED):
            rule, what = LimitsNeverGiveWay.number, "is started before its rest is over"
        calls[unit.spec.key] = Action(rule, unit.spec.device, what, why)
        counted.append(unit)
        idle = [other for other in idle if other is not unit]
        if recall and not any(other.winding_down for other in idle):
            break
    return calls


def _choose(lacks: list[tuple[Objection, Lack]], idle: list[Unit]) -> tuple[Objection, Unit] | None:
    for objection, lack in lacks:
        if fit := [unit for unit in idle if unit.spec.forms or not lack.grid_forming]:
            return objection, min(fit, key=lambda unit: starting_order(unit, lack.kw))
    return None


def _too_slow(now: Snapshot, unit: Unit, on_line: list[Unit], idle: list[Unit]) -> bool:
    """Whether supply may fail before it comes, and another could come well before it."""
    if not any(reserve.lead_seconds(other.spec.asset, now.poll_s) < unit.due_in_s for other in idle):
        return False
    batteries = now.buffers.batteries
    gap_kw = now.need.kw - now.buffers.grid_surge_kw - sum(each.max_kw for each in on_line)
    lasting_kw = sum(each.sure_kwh for each in batteries) / (reserve.SLOW_START * unit.due_in_s / HOUR_S)
    return gap_kw > max(min(sum(each.give_kw for each in batteries), lasting_kw), 0.0)


def _release(
    now: Snapshot, units: UnitsByKey, unwanted: list[Unit], request: Requested, before: UnitsByKey
) -> Switched:
    """Let go, one by one, of those that supply can do without."""
    units, actions = dict(units), []
    for unit in sorted(unwanted, key=stopping_order):
        key = unit.spec.key
        others = [other for other in suppliers(units) if other.spec.key != key]
        if objection := _why_keep(now, unit, others, request):
            actions.append(Action(objection.rule, unit.spec.device, "is kept running", objection.why))
            units[key] = transition(unit, Order.START)
        elif not unit.starting and unit.may_stop and not now.unsure:
            units[key] = unit = transition(unit, Order.UNLOAD)
            if _is_unloaded(now, unit, [other for other in others if other.staying], before):
                units[key] = transition(unit, Order.STOP)
    return Switched(units, actions)


def _why_keep(now: Snapshot, unit: Unit, others: list[Unit], request: Requested) -> Objection | None:
    staying = [other for other in others if other.staying]
    if unit.permit.retiring:  # it waits for nothing but its relief
        lacking = _lacks(now, Duty(staying, now.need.kw))
        return Objection(MakeBeforeBreak.number, "nothing has yet taken over its load") if lacking else None
    for rule in rules.RULES:
        if why := rule.keeps(now, unit, request):
            return Objection(rule.number, why)
    duty = Duty(staying, now.need.peak_kw * STOP_MARGIN, _rest_kwh(now, unit, staying))
    if not (lacks := _lacks(now, duty)):
        return None
    coming = [other for other in others if other.coming]
    if coming and not _lacks(now, duty._replace(running=staying + coming)):
        return Objection(MakeBeforeBreak.number, f"{coming[0].spec.device} is not yet carrying load")
    return next((objection for objection, lack in lacks if unit.spec.forms or not lack.grid_forming), None)


def _rest_kwh(now: Snapshot, unit: Unit, staying: list[Unit]) -> float:
    """What the batteries must give during a rest that is not chatter, and that pays for its next start."""
    machine, site = unit.spec.asset, now.site
    idling_cost = machine.fuel_curve.idle_litres_per_hour * machine.fuel_curve.price_per_litre
    paying_hours = min(machine.start_cost / idling_cost, MAX_PAYING_REST_HOURS) if idling_cost else 0.0
    left_kw = now.need.peak_net_kw - sum(each.max_kw for each in staying)
    left_kw -= sum(grid.give_kw for grid in now.buffers.grids)
    rest_kwh = max(left_kw, 0.0) * max(site.control.min_switch_minutes / 60, paying_hours)
    return min(rest_kwh, sum(battery.usable_capacity for battery in site.batteries) / 2)


def _is_unloaded(now: Snapshot, unit: Unit, staying: list[Unit], units: UnitsByKey) -> bool:
    """Rule 3: whether the rest have been seen to take its load."""
    spec, buffers = unit.spec, now.buffers
    if spec.forms and not buffers.forming:
        return unit.watch.unloading_s >= UNLOAD_S and _others_share_the_bus(now, unit, staying)
    low_kw = floor_kw(unit, units, bool(buffers.grids or buffers.batteries)) + STRAY_SHARE / 2 * spec.rated_kw
    if unit.meter.power_kw <= low_kw or not spec.steerable:
        return unit.watch.unloading_s >= UNLOAD_S
    return unit.watch.unloading_s >= MAX_UNLOAD_S + spec.rated_kw / spec.asset.reach_kw(1 / HOUR_S)


def _others_share_the_bus(now: Snapshot, unit: Unit, others: list[Unit]) -> bool:
    """Where only machines form the grid, the load meter must bear out what the others' meters say."""
    powers, formers = now.powers, [other for other in others if other.spec.forms]
    elsewhere_kw = sum(powers.output_kw.values()) + sum(battery.power_kw for battery in now.buffers.batteries)
    elsewhere_kw += powers.hidden_kw + sum(other.meter.power_kw for other in others if not other.spec.forms)
    left_kw = powers.least_demand_kw + powers.drawn_kw - elsewhere_kw - unit.meter.power_kw
    taken_kw = min(sum(each.meter.power_kw for each in formers), left_kw)
    rated_kw = sum(each.spec.rated_kw for each in formers)
    return taken_kw >= FAIR_SHARE * (taken_kw + unit.meter.power_kw) * rated_kw / (
        rated_kw + unit.spec.rated_kw
    )


def commit_loads(
    now: Snapshot, before: UnitsByKey, requested_kw: Mapping[str, float], spare_kw: float
) -> Switched:
    """Give each flexible load, in turn, as much of its request as the rules allow."""
    units, actions = dict(before), list[Action]()
    for key, unit in before.items():
        if unit.spec.supplies or unit.meter.unseen_s:
            continue
        if (size_kw := requested_kw.get(key, 0.0)) and unit.permit.held_kw is None:
            size_kw = min(max(size_kw, unit.spec.least_kw), unit.spec.rated_kw)
            ceilings = [
                (each, rule.number) for rule in rules.RULES if (each := rule.ceiling(now, unit, spare_kw))
            ]
            (most_kw, why), number = min(ceilings, key=lambda each: each[0].kw)
            if most_kw < unit.spec.least_kw or not most_kw:
                most_kw = 0.0
                actions.append(Action(number, unit.spec.device, "is kept off", why))
            elif unit.carrying and most_kw < size_kw - NEGLIGIBLE_KW:
                actions.append(Action(number, unit.spec.device, "is turned down", why))
            size_kw = min(size_kw, most_kw)
        if size_kw > 0 and (unit.called or unit.permit.held_kw or unit.state.phase is Phase.OFF):
            units[key] = transition(transition(unit, Order.START), Told(size_kw))
            spare_kw -= size_kw
        else:
            units[key] = transition(unit, Order.STOP)
    return Switched(units, actions)
