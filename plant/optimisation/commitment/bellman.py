"""Bellman's recursion, over a grid of one store's level and the machines' states.

before[t, node](state, level) = min over modes and powers of: starts + cost + after[t, node](state', level')
after[t, node] = Σ chance[t, node, node'] × before[t + 1, node'] − holding_value[t] × level

Both terms are piecewise linear in the store's power, so the least is where that reaches a level of the grid
or a kink of the merit order. Those are all tried. The only error is in interpolating between levels.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from plant.optimisation.commitment.merit_order import SLACK_KW, MeritOrder
from plant.optimisation.commitment.modes import FORBIDDEN, Modes, Moves
from plant.optimisation.commitment.store import Store
from plant.optimisation.model import ValueCurve
from plant.timeline import Floats, Timeline


class BestMove(NamedTuple):
    """The best that one mode can do for a step."""

    cost: float  # from now on
    level_kwh: float  # as the step ends
    state: int


@dataclass(frozen=True)
class Programme:
    timeline: Timeline
    merit: MeritOrder
    modes: Modes
    store: Store
    level_count: int
    chances: Floats | None = None  # by step, node and the next step's node; None if the future is known
    holding_values: Floats | None = None  # by step, of each kWh that is held as it ends

    @cached_property
    def levels_kwh(self) -> Floats:
        return np.linspace(0.0, self.store.capacity_kwh, self.level_count if self.store.capacity_kwh else 1)

    @cached_property
    def _hours(self) -> Floats:
        return np.array(self.timeline.hours)[:, None, None, None]

    @cached_property
    def _moves(self) -> list[Moves]:
        step_hours = self.timeline.calendar.step_hours
        return [self.modes.moves(max(round(hours / step_hours), 1)) for hours in self.timeline.hours]

    @cached_property
    def _kinks(self) -> tuple[Floats, Floats]:
        """By step, node and mode: each gain in level at which the price changes, rising, and its cost."""
        kinks_kw = self.merit.kinks_kw
        kinks_kw = np.concatenate((kinks_kw, np.zeros_like(kinks_kw[..., :1])), axis=-1)
        kinks_kw = np.sort(np.clip(kinks_kw, self.store.low_kw, self.store.high_kw))[..., ::-1]
        return self._hours * self.store.gain_kw(kinks_kw), self._costs(slice(None), kinks_kw)

    def _costs(self, steps: slice, power_kw: Floats) -> Floats:
        beyond = (power_kw < self.store.low_kw - SLACK_KW) | (power_kw > self.store.high_kw + SLACK_KW)
        own = self.store.wear_per_kwh * np.maximum(power_kw, 0.0) + FORBIDDEN * beyond
        return np.asarray(self._hours[steps] * (self.merit.cost_per_hour(steps, power_kw) + own))

    def worth(self, curves: Mapping[str, ValueCurve]) -> Floats:
        """At each level, with all of the store's parts equally full."""
        worth: Floats = np.zeros(len(self.levels_kwh))
        for name, share in self.store.shares.items():
            (amounts, values), own_kwh = np.array(curves[name]).T, share * self.levels_kwh[:, None]
            worth += np.clip(own_kwh - (np.cumsum(amounts) - amounts), 0.0, [*amounts[:-1], np.inf]) @ values
        return worth

    def backwards(self, first: int, stop: int, last: Floats) -> tuple[Floats, Floats]:
        """`after` for each of these steps, and `before` for the first, from `before` for the one at `stop`.

        Each goes by node, state and level, and is known only up to a constant.
        """
        steps, count, mode_of = slice(first, stop), len(self.levels_kwh), self.modes.mode_of
        spacing_kwh = self.store.capacity_kwh / (self.level_count - 1) or 1.0
        gains_kwh, at_kinks = (each[steps] for each in self._kinks)
        # A shift is a gain counted in levels. None goes beyond the outermost kinks, or across the whole grid.
        shifts = np.clip(gains_kwh / spacing_kwh, -count, count)
        whole = np.floor(shifts).astype(np.int64)
        lowest, highest = min(int(whole.min()), 0), max(int(whole.max()), 0) + 1
        to_levels_kw = self.store.power_for(np.arange(lowest, highest + 1) * spacing_kwh / self._hours[steps])
        # What is tried goes first, since NumPy finds the least along that axis fastest.
        level_costs, kink_costs, shares, offsets = (
            np.ascontiguousarray(np.asarray(each)[:, :, mode_of].transpose(0, 3, 1, 2))[..., None]
            for each in (self._costs(steps, to_levels_kw), at_kinks, shifts - whole, whole - lowest)
        )
        nodes, states, width = shifts.shape[1], len(mode_of), count + highest - lowest
        padded = np.full((nodes, states, width), FORBIDDEN)
        after = padded[..., -lowest : count - lowest]
        shifted = sliding_window_view(padded, count, axis=2).transpose(2, 0, 1, 3)
        spans = sliding_window_view(padded.ravel(), count + 1)
        places = offsets[..., 0] + width * np.arange(nodes * states).reshape(nodes, states)
        afters, before = np.empty((stop - first, *after.shape)), np.broadcast_to(last, after.shape)
        kinks, rests = places.shape[1], 1 - shares
        tried = np.empty((kinks + len(shifted), *after.shape))
        by_step = whole.reshape(stop - first, -1) - lowest
        reaches = list(zip(by_step.min(axis=1).tolist(), (by_step.max(axis=1) + 1).tolist(), strict=True))
        for step in range(stop - first - 1, -1, -1):
            after[:] = afters[step] = self._after(first + step, before)
            near, (low, high) = spans[places[step]], reaches[step]
            np.add(
                near[..., :-1] * rests[step] + kink_costs[step], near[..., 1:] * shares[step], tried[:kinks]
            )
            np.add(shifted[low:high], level_costs[step, low:high], tried[kinks : kinks + high - low])
            least = np.minimum.reduce(tried[: kinks + high - low])
            successors, starts = self._moves[first + step]
            before = np.minimum.reduce(least[:, successors] + starts[..., None], axis=2)
        return afters, before - before.min()

    def _after(self, step: int, before: Floats) -> Floats:
        if self.chances is not None:
            before = (self.chances[step] @ before.reshape(len(before), -1)).reshape(before.shape)
        return before if self.holding_values is None else before - self.holding_values[step] * self.levels_kwh

    def choices(self, step: int, node: int, after: Floats, level_kwh: float, state: int) -> list[BestMove]:
        """By mode. `after` is that node's, by state and level. `level_kwh` need not be on the grid."""
        grid_kwh, (gains_kwh, costs), moves, found = self.levels_kwh, self._kinks, self._moves[step], []
        reached_kwh, costs = level_kwh + gains_kwh[step, node], costs[step, node]
        for mode, successor in enumerate(moves.successors[state].tolist()):
            kinks_kwh, later = reached_kwh[mode], after[successor]
            to_levels = later + np.interp(grid_kwh, kinks_kwh, costs[mode], FORBIDDEN, FORBIDDEN)
            to_kinks = costs[mode] + np.interp(kinks_kwh, grid_kwh, later, FORBIDDEN, FORBIDDEN)
            level, kink = to_levels.argmin(), to_kinks.argmin()
            cost, end_kwh = min((to_kinks[kink], kinks_kwh[kink]), (to_levels[level], grid_kwh[level]))
            found.append(BestMove(cost + moves.costs[state, mode], end_kwh, successor))
        return found

    def forwards(self, first: int, afters: Floats, nodes: Sequence[int], start: BestMove) -> list[BestMove]:
        """The best choice in each step from `first`, if they turn out as these nodes."""
        path = [start]
        for step, (after, node) in enumerate(zip(afters, nodes, strict=True), first):
            path.append(min(self.choices(step, node, after[node], path[-1].level_kwh, path[-1].state)))
        return path[1:]

    def counts(self, path: Sequence[BestMove]) -> Floats:
        """By machine and step, how many run."""
        return np.array(self.modes.counts[self.modes.mode_of[[each.state for each in path]]].T, dtype=float)
