"""The discrete part of the state: how many of each machine run, and for how long each must stay so."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from plant.assets.base.machine import Machine
from plant.site import Site
from plant.state import State
from plant.timeline import HOUR_S, Floats, Ints

MAX_MODES, MAX_STATES = 24, 64  # the work grows with each
FORBIDDEN = 1e15  # finite, so that it can be interpolated
RunningCounts = tuple[int, ...]  # by machine


class Switching(NamedTuple):
    """How one machine starts and stops. Sets do so one by one, and any other machine as a whole."""

    max_count: int
    each_kw: float
    start_cost: float
    up_steps: int
    down_steps: int


class Moves(NamedTuple):
    """By state, and the mode that is chosen for a step."""

    successors: Ints
    costs: Floats


def switched_suppliers(site: Site, state: State) -> list[Machine]:
    """The suppliers in service for which being on or off matters."""
    return [machine for machine in state.working(site.backups) if machine.committable]


class Modes:
    """A mode is a count for each machine. A state is a mode, and the steps for which each is still held."""

    def __init__(self, machines: tuple[Switching, ...], modes: tuple[RunningCounts, ...]) -> None:
        self.machines, self._modes = machines, modes
        self.counts = np.array(modes, dtype=np.int64).reshape(len(modes), len(machines))
        states = [(mode, holds) for mode in modes for holds in product(*map(range, _spans(machines, mode)))]
        self._places = {state: place for place, state in enumerate(states)}
        self.mode_of = np.array([modes.index(mode) for mode, _ in states])
        self._moves: dict[int, Moves] = {}

    def __len__(self) -> int:
        return len(self.mode_of)

    def place(self, mode: RunningCounts, holds: RunningCounts) -> int:
        spans = _spans(self.machines, mode)
        return self._places[mode, tuple(min(hold, span - 1) for hold, span in zip(holds, spans, strict=True))]

    def moves(self, steps: int) -> Moves:
        """For an interval of so many of the site's steps."""
        if steps not in self._moves:
            table = np.array(
                [[self._move(*state, mode, steps) for mode in self._modes] for state in self._places]
            )
            self._moves[steps] = Moves(table[..., 0].astype(np.int64), table[..., 1])
        return self._moves[steps]

    def _move(
        self, before: RunningCounts, holds: RunningCounts, after: RunningCounts, steps: int
    ) -> tuple[int, float]:
        cost, left = 0.0, []
        for machine, old, hold, new in zip(self.machines, before, holds, after, strict=True):
            cost += machine.start_cost * max(new - old, 0)
            if bool(old) != bool(new):
                cost += FORBIDDEN * bool(hold)
                hold = machine.up_steps if new else machine.down_steps
            left.append(max(hold - steps, 0))
        return self.place(after, tuple(left)), cost


def modes_of(site: Site, state: State, machines: Sequence[Machine], time: float) -> tuple[Modes, int]:
    """The states that these machines can be in, and the one that they are in at `time`."""
    step_s, switchings, running, holds = site.calendar.step_s, [], [], []
    for machine in machines:
        own = state.assets[machine.name]
        units = machine.units_in_service(own)
        up_steps, down_steps = (
            math.ceil(hours * HOUR_S / step_s - 1e-6)
            for hours in (machine.min_up_hours, machine.min_down_hours)
        )
        max_count, each_kw = (units, machine.unit_kw) if machine.counts_sets else (1, units * machine.unit_kw)
        switchings.append(Switching(max_count, each_kw, machine.start_cost, up_steps, down_steps))
        running.append(min(own.running_sets, max_count))
        holds.append(sum(machine.is_held(own, time + n * step_s) for n in range(max(up_steps, down_steps))))
    modes = _modes(tuple(switchings), tuple(running))
    return modes, modes.place(tuple(running), tuple(holds))


@lru_cache(maxsize=32)
def _modes(machines: tuple[Switching, ...], running: RunningCounts) -> Modes:
    """Minimum times are left out where they would need too many states. The MILP still keeps them."""
    modes: list[RunningCounts] = [()]
    for machine in machines:
        modes = [(*mode, count) for mode in modes for count in range(machine.max_count + 1)]
        if len(modes) > MAX_MODES:
            modes = _thinned(modes, machines, running[: len(modes[0])])
    if sum(math.prod(_spans(machines, mode)) for mode in modes) > MAX_STATES:
        machines = tuple(each._replace(up_steps=0, down_steps=0) for each in machines)
    return Modes(machines, tuple(modes))


def _thinned(
    modes: list[RunningCounts], machines: Sequence[Switching], running: RunningCounts
) -> list[RunningCounts]:
    """An even spread of ratings, each by the mode that is nearest to what runs now; and that one."""
    counts = np.array(modes)
    ratings_kw = counts @ np.array([each.each_kw for each in machines[: len(running)]])
    nearest_first = np.argsort(np.abs(counts - running).sum(axis=1), kind="stable")
    kept = nearest_first[np.unique(ratings_kw[nearest_first].round(6), return_index=True)[1]]
    spread = kept[np.linspace(0, len(kept) - 1, MAX_MODES - 1).round().astype(int)]
    return sorted({running, *(modes[place] for place in spread)})


def _spans(machines: Sequence[Switching], mode: RunningCounts) -> list[int]:
    """By machine, how many values its hold can have as a step ends."""
    return [
        max(each.up_steps if count else each.down_steps, 1)
        for each, count in zip(machines, mode, strict=True)
    ]
