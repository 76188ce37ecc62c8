"""Unit commitment, with the turn-on inequalities of Rajan and Takriti (2005) for the minimum times.

min_stable_kw × on[t] ≤ run[t] ≤ rated_kw × on[t]
start[t] ≥ on[t] − on[t−1]
Σ start over the last min_up_hours ≤ on[t]
Σ start over the last min_down_hours ≤ 1 − on[just before them]
|run[t] − run[t−1]| ≤ ramp × hours[t], widened to min_stable_kw for a start or a stop

| Symbol   | Unit | Is                                                   |
| run[t]   | kW   | The size of its power, whichever way that flows      |
| on[t]    |      | 1 while it runs                                      |
| start[t] |      | 1 in a step in which it starts, at `start_cost` each |
"""

from bisect import bisect_right
from functools import partial

from plant.assets.base.machine import Machine
from plant.blocks import Block, Term, Window, add_constraints, add_variables
from plant.timeline import HOUR_S


def build_run(machine: Machine, block: Block, window: Window, units: Term) -> tuple[list[Term], Term]:
    """Add the machine's limits. Return the size of its power in each step, and the cost of starts."""
    run = window.sized(block, "run", units, machine.unit_kw)
    cost, on = 0.0, None
    if machine.needs_commitment and window.integer_steps is not None:
        on = window.commitment(block, "on")
        add_constraints(block, "min_load", (run[t] >= machine.min_stable_kw * on[t] for t in window.steps))
        add_constraints(block, "rating", (run[t] <= machine.rated_kw * on[t] for t in window.steps))
        cost += _build_starts(machine, block, window, on)
    if machine.ramp_kw_per_minute:
        _build_ramps(machine, block, window, units, run, on)
    return run, cost + _build_carry_over(machine, block, window, run)


def _build_starts(machine: Machine, block: Block, window: Window, on: list[Term]) -> Term:
    steps = window.steps
    start = add_variables(block, "start", [1] * len(steps))
    was_on = [_was_on(machine, window), *on]
    add_constraints(block, "starts", (start[t] >= on[t] - was_on[t] for t in steps))

    def since(hours: float, now: Window) -> tuple[int, ...]:
        """For each step, the first that began less than so many hours before it."""
        times = now.timeline.starts
        return tuple(bisect_right(times, time - hours * HOUR_S + 1e-3) for time in times)

    if machine.min_up_hours:
        firsts = window.fact(partial(since, machine.min_up_hours))
        up = (sum(start[first : t + 1]) <= on[t] for t, first in enumerate(firsts))
        add_constraints(block, "min_up", up)
    if machine.min_down_hours:
        firsts = tuple(map(min, window.fact(partial(since, machine.min_down_hours)), steps))
        down = (sum(start[first : t + 1]) + was_on[first] <= 1 for t, first in enumerate(firsts))
        add_constraints(block, "min_down", down)
        for variable, allowed in zip(on, window.each_given(partial(_may_run, machine)), strict=True):
            variable.setub(allowed)
    return 0.0 if machine.counts_sets else machine.start_cost * sum(start)  # each set pays for its own


def _was_on(machine: Machine, window: Window) -> Term:
    return window.given(lambda now: int(now.state_of(machine.name).running))


def _may_run(machine: Machine, window: Window) -> list[int]:
    state = window.state_of(machine.name)
    return [int(state.running or not machine.is_held(state, time)) for time in window.timeline.starts]


def _build_ramps(
    machine: Machine, block: Block, window: Window, units: Term, run: list[Term], on: list[Term] | None
) -> None:
    if window.cyclic:
        run_before = [window.before(block, "run", run[-1], wraps=False), *run]
    else:
        run_before = [window.given(lambda now: abs(now.state_of(machine.name).power_kw)), *run]
    was_on = [_was_on(machine, window), *(on or [])]
    relations = {}
    for t, hours in enumerate(window.fixed_hours):
        unit_reach_kw = (machine.ramp_kw_per_minute or 0) * hours * 60
        if unit_reach_kw >= machine.unit_kw:
            continue
        fewest = units if isinstance(units, int) else 1
        jump_kw = max(machine.min_stable_kw - unit_reach_kw * fewest, 0.0)
        starting, stopping = (1 - was_on[t], 1 - on[t]) if on else (1, 1)
        relations[t, "up"] = run[t] - run_before[t] <= unit_reach_kw * units + jump_kw * starting
        if t or window.cyclic:  # the first step's fall is soft: see _build_carry_over
            relations[t, "down"] = run_before[t] - run[t] <= unit_reach_kw * units + jump_kw * stopping
    add_constraints(block, "ramp", relations)


def _carried_over_kw(machine: Machine, window: Window) -> list[float]:
    """For as many steps as it must go on because it is already running, its least power."""
    state, times = window.state_of(machine.name), window.timeline.starts
    if not (first_kw := machine.lowest_run_kw(state, times[0], window.timeline.hours[0])):
        return []
    return [first_kw, *(machine.min_stable_kw for time in times[1:] if machine.is_held(state, time))]


def _build_carry_over(machine: Machine, block: Block, window: Window, run: list[Term]) -> Term:
    """Soft, since its power or its fuel may be gone."""
    if not window.fact(lambda now: len(_carried_over_kw(machine, now))):
        return 0.0
    floors_kw = window.each_given(partial(_carried_over_kw, machine))
    broken = add_variables(block, "broken", floors_kw)
    add_constraints(block, "carry_over", (run[t] + broken[t] >= kw for t, kw in enumerate(floors_kw)))
    # A flexible load stops before the village is shed; a supplier stops only when it has to.
    price = window.unserved_cost_per_kwh * (0.95 if machine.draws_only else 2)
    return window.energy(broken, price, range(len(broken)))
