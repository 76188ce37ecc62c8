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
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import highspy
import numpy as np

from plant.timeline import Floats
from sizing.fleet_options import Fleet, FleetOptions

WHOLE = 1e-6  # HiGHS's own tolerance for an integer
Ranges = tuple[tuple[int, int], ...]
Leaves = dict[Ranges, list[tuple[float, Ranges]]]  # by a tree's root, a heap of its leaves and their bounds


class Chords(NamedTuple):
    costs: list[float]  # for each count, at the least of its range
    slopes: list[float]  # from there to the most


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
        """Costs are of about this `scale`. Cuts only raise bounds, so it goes on from earlier `leaves`."""
        self._leaves = {} if leaves is None else leaves
        self._options, self._unit = options, max(abs(scale), 1.0) / 1e3
        self._intercepts, self._gradients = (
            np.array([c.intercept for c in cuts]),
            np.array([c.gradient for c in cuts]),
        )
        count, highs = len(options.offers), highspy.Highs()
        self._highs, self._columns = highs, np.arange(count, dtype=np.int32)
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("threads", 1)
        highs.addVars(count + 1, np.full(count + 1, -np.inf), np.full(count + 1, np.inf))
        highs.changeColCost(count, 1.0)
        for cut in cuts:
            self._at_least([*(-cut.gradient / self._unit), 1.0], cut.intercept / self._unit)
        for rating in (each for each in options.ratings if each.unless_none is None):
            self._at_least(np.divide(rating.unit_kw, rating.needed_kw).tolist(), 1 - 1e-9)
        if options.budget is not None:
            least, most = (
                np.array([o.capital(r[end]) for o, r in zip(options.offers, options.ranges, strict=True)])
                for end in (0, 1)
            )
            low, high = np.array(options.ranges, dtype=float).reshape(-1, 2).T
            slopes = (most - least) / np.maximum(high - low, 1)
            left = options.budget * (1 + 1e-9) - options.fixed_capital - float(least.sum() - slopes @ low)
            self._at_least((-slopes / self._unit).tolist(), -left / self._unit)

    def _at_least(self, entries: list[float], low: float) -> None:
        self._highs.addRow(
            low, np.inf, len(entries), np.arange(len(entries), dtype=np.int32), np.array(entries)
        )

    def lowest(
        self, ranges: Sequence[tuple[int, int]], ceiling: float = math.inf, slack: float = 0.0
    ) -> Lowest:
        """The fleet may lie above the bound by `slack` times the room that is left below the ceiling."""
        waiting = self._leaves.setdefault(tuple(ranges), [(-math.inf, tuple(ranges))])
        best, best_cost, settled = None, ceiling, []
        while waiting and waiting[0][0] < best_cost - (slack * (ceiling - best_cost) if slack else 0.0):
            node = heapq.heappop(waiting)[1]
            bound, counts = self._relaxed(node, chords := self._chords(node))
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

    def _chords(self, ranges: Ranges) -> Chords:
        pairs = list(zip(self._options.offers, ranges, strict=True))
        slopes = [(offer.cost(high) - offer.cost(low)) / max(high - low, 1) for offer, (low, high) in pairs]
        return Chords([offer.cost(low) for offer, (low, _) in pairs], slopes)

    def _relaxed(self, ranges: Ranges, chords: Chords) -> tuple[float, list[float]]:
        highs, (costs, slopes) = self._highs, chords
        low, high = np.array(ranges, dtype=float).reshape(-1, 2).T.copy()
        highs.changeColsBounds(len(ranges), self._columns, low, high)
        highs.changeColsCost(len(ranges), self._columns, np.divide(slopes, self._unit))
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return math.inf, []
        if (
            highs.getModelStatus() != highspy.HighsModelStatus.kOptimal
        ):  # it proves nothing, so go on dividing
            highs.clearSolver()
            return -math.inf, ((low + high) / 2).tolist()
        offset = self._options.fixed_cost + sum(costs) - float(low @ slopes)
        return offset + self._unit * highs.getObjectiveValue(), highs.getSolution().col_value[:-1]

    def _children(self, ranges: Ranges, chords: Chords, counts: list[float]) -> list[Ranges]:
        """Divide the count whose fraction, or whose chord, hides most cost."""
        (costs, slopes), hidden = chords, {}
        for index, (offer, (low, high), count) in enumerate(
            zip(self._options.offers, ranges, counts, strict=True)
        ):
            whole, part = round(count), abs(count - round(count))
            error = offer.cost(whole) - costs[index] - slopes[index] * (whole - low)
            if low < high:
                hidden[index] = (error + (part > WHOLE) * part * abs(slopes[index]), part, high - low)
        if not hidden:
            return []
        index = max(
            hidden,
            key=lambda each: (hidden[each][0] * (hidden[each][0] > 1e-9 * self._unit), *hidden[each][1:]),
        )
        low, high = ranges[index]
        middle = min(max(math.floor(counts[index] + WHOLE), low), high - 1)
        return [(*ranges[:index], part, *ranges[index + 1 :]) for part in ((low, middle), (middle + 1, high))]
