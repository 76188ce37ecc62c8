"""The master problem of a Benders decomposition (Benders 1962), by best-first branch and bound.

minimise  owning(n) + θ   subject to  θ ≥ intercept[k] + gradient[k] · n  for each cut k

| Symbol    | Unit     | Is                                                      |
| n         | units    | The fleet: a whole number for each asset that is chosen |
| owning(n) | currency | The present cost of buying and keeping it               |
| θ         | currency | The present cost of operating it, which is convex in n  |

A cost with an economy of scale lies above its chord over any range of counts, so each node's LP takes the
chords over its own ranges (Falk and Soland 1969).
"""

import heapq
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import highspy
import numpy as np

from plant.optimisation.highs import configured
from plant.timeline import Floats
from sizing.fleet_options import Fleet, FleetOptions

WHOLE = 1e-6  # HiGHS's own tolerance for an integer
Ranges = tuple[tuple[int, int], ...]
Leaves = dict[Ranges, list[tuple[float, Ranges]]]  # by a tree's root, a heap of its leaves and their bounds


class Chords:
    """For each count, the straight line between a cost's values at the two ends of its range."""

    def __init__(self, costs: Sequence[Callable[[int], float]], ranges: Sequence[tuple[int, int]]) -> None:
        pairs = list(zip(costs, ranges, strict=True))
        self.at_low = [cost(low) for cost, (low, _) in pairs]
        self.slopes = [(cost(high) - cost(low)) / max(high - low, 1) for cost, (low, high) in pairs]


@dataclass(frozen=True)
class BendersCut:
    """The present cost of operation is at least intercept + gradient · units."""

    intercept: float
    gradient: Floats

    def at(self, fleet: Fleet) -> float:
        return self.intercept + float(self.gradient @ fleet)


class Lowest(NamedTuple):
    bound: float  # on every fleet within the ranges; at most the ceiling
    fleet: Fleet | None  # one that the cuts allow to come near that, if any is below the ceiling


class MasterProblem:
    """What the cuts say about every fleet that may be bought."""

    def __init__(
        self, options: FleetOptions, cuts: Sequence[BendersCut], scale: float, leaves: Leaves | None = None
    ) -> None:
        """`scale` is a typical cost. Cuts only raise bounds, so an earlier search's `leaves` still hold."""
        self._leaves = {} if leaves is None else leaves
        self._options, self._unit = options, max(abs(scale), 1.0) / 1e3
        self._intercepts = np.array([cut.intercept for cut in cuts])
        self._gradients = np.array([cut.gradient for cut in cuts])
        self._costs = [offer.cost for offer in options.offers]
        count = len(options.offers)
        self._columns = np.arange(count, dtype=np.int32)
        highs = self._highs = configured(highspy.Highs(), presolve="off")
        highs.addVars(count + 1, np.full(count + 1, -np.inf), np.full(count + 1, np.inf))
        highs.changeColCost(count, 1.0)
        for cut in cuts:
            self._at_least([*(-cut.gradient / self._unit), 1.0], cut.intercept / self._unit)
        for rating in (each for each in options.ratings if each.unless_none is None):
            self._at_least(np.divide(rating.unit_kw, rating.needed_kw).tolist(), 1 - 1e-9)
        if options.budget is not None:
            chords = Chords([offer.capital for offer in options.offers], options.ranges)
            at_zero = sum(chords.at_low) - np.dot(chords.slopes, [low for low, _ in options.ranges])
            left = options.budget * (1 + 1e-9) - options.fixed_capital - at_zero
            self._at_least([-slope / self._unit for slope in chords.slopes], -left / self._unit)

    def _at_least(self, entries: list[float], low: float) -> None:
        self._highs.addRow(
            low, np.inf, len(entries), np.arange(len(entries), dtype=np.int32), np.array(entries)
        )

    def lowest(
        self, ranges: Sequence[tuple[int, int]], ceiling: float = math.inf, slack: float = 0.0
    ) -> Lowest:
        """Find the cheapest fleet in these ranges, to within `slack` times its distance below `ceiling`."""
        waiting = self._leaves.setdefault(tuple(ranges), [(-math.inf, tuple(ranges))])
        best, best_cost, settled = None, ceiling, []
        while waiting and waiting[0][0] < best_cost - (slack * (ceiling - best_cost) if slack else 0.0):
            node = heapq.heappop(waiting)[1]
            bound, counts = self._relaxed(node, chords := Chords(self._costs, node))
            children = []
            if bound < best_cost:
                if (cost := self._cost(fleet := tuple(round(count) for count in counts))) < best_cost:
                    best, best_cost = fleet, cost
                if cost - bound > 1e-7 * self._unit:
                    children = self._children(node, chords, counts)
            for child in children:
                heapq.heappush(waiting, (bound, child))
            settled += [] if children else [(bound, node)]
        lowest = Lowest(min([best_cost, *(bound for bound, _ in waiting[:1])]), best)
        for leaf in settled:
            heapq.heappush(waiting, leaf)
        return lowest

    def _cost(self, fleet: Fleet) -> float:
        if self._options.refusal(fleet):
            return math.inf
        return self._options.cost(fleet) + float((self._intercepts + self._gradients @ fleet).max())

    def _relaxed(self, ranges: Ranges, chords: Chords) -> tuple[float, list[float]]:
        highs = self._highs
        low, high = np.array(ranges, dtype=float).reshape(-1, 2).T.copy()
        highs.changeColsBounds(len(ranges), self._columns, low, high)
        highs.changeColsCost(len(ranges), self._columns, np.divide(chords.slopes, self._unit))
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return math.inf, []
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:  # no proof, so go on dividing
            highs.clearSolver()
            return -math.inf, ((low + high) / 2).tolist()
        offset = self._options.fixed_cost + sum(chords.at_low) - float(low @ chords.slopes)
        return offset + self._unit * highs.getObjectiveValue(), highs.getSolution().col_value[:-1]

    def _children(self, ranges: Ranges, chords: Chords, counts: list[float]) -> list[Ranges]:
        """Divide the count whose fraction, or whose chord, hides most cost."""
        ranks = {}
        for index, ((low, high), count) in enumerate(zip(ranges, counts, strict=True)):
            whole, part, slope = round(count), abs(count - round(count)), chords.slopes[index]
            hidden = self._costs[index](whole) - chords.at_low[index] - slope * (whole - low)
            hidden += (part > WHOLE) * part * abs(slope)
            if low < high:
                ranks[index] = (hidden if hidden > 1e-9 * self._unit else 0.0, part, high - low)
        if not ranks:
            return []
        index = max(ranks, key=ranks.__getitem__)
        low, high = ranges[index]
        middle = min(max(math.floor(counts[index] + WHOLE), low), high - 1)
        return [(*ranges[:index], part, *ranges[index + 1 :]) for part in ((low, middle), (middle + 1, high))]
