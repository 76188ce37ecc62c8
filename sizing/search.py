"""The search for the cheapest fleet: a small integer master problem, and cuts from the dispatch LP.

Operating cost is convex in the unit counts, so each fleet that is tried gives a plane below it. The least
cost over those planes is a bound on every fleet.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pyomo.core import ConcreteModel, Integers, NonNegativeReals, Var

from plant.errors import NoAnswerError
from plant.solver import Problem
from plant.timeline import Floats
from plant.window import Block, Term, add_constraints

Evaluate = Callable[[Floats], tuple[float, Floats]]  # a fleet's cost, and its slopes
LEVEL = 0.3  # each trial aims to close this share of the gap
SMALLEST_GAP = 1e-7


@dataclass(frozen=True)
class Trial:
    units: Floats
    cost: float
    slope: Floats


@dataclass(frozen=True)
class Standing:
    """Where the search has got to."""

    best: Trial
    bound: float
    trials: int

    @property
    def gap(self) -> float:
        return relative_gap(self.best.cost, self.bound)

    def describe(self, currency: str) -> str:
        gap = f"gap {self.gap:.2%}" if self.gap < 1 else "gap over 100%"
        return f"Fleet {self.trials}: best so far {self.best.cost:,.0f} {currency}, {gap}"


def relative_gap(cost: float, bound: float) -> float:
    return max(cost - bound, 0.0) / max(abs(cost), 1.0)


class Master:
    """What the trials so far say about all other fleets."""

    def __init__(self, ranges: list[tuple[int, int]], weights: Floats) -> None:
        self.ranges, self.weights = ranges, weights
        self.trials: list[Trial] = []

    @property
    def best(self) -> Trial:
        return min(self.trials, key=lambda trial: trial.cost)

    def _model(self) -> tuple[Block, list[Term], float]:
        """Fleets, with `excess` at least their cost above the best, in multiples of the returned scale."""
        root, best = ConcreteModel(), self.best
        scale = max(abs(best.cost), 1.0) / 1e3
        root.units = Var(range(len(self.ranges)), within=Integers, bounds=lambda _, i: self.ranges[i])
        root.excess = Var()
        units = list(root.units.values())
        planes = (
            root.excess
            >= (trial.cost - best.cost - float(trial.slope @ trial.units)) / scale
            + sum(slope / scale * count for slope, count in zip(trial.slope.tolist(), units, strict=True))
            for trial in self.trials
        )
        add_constraints(root, "planes", planes)
        return root, units, scale

    def lowest(self) -> tuple[float, Floats]:
        """The bound on every fleet's cost, and the fleet that might reach it."""
        root, units, scale = self._model()
        excess = Problem(root, root.excess).solve(gap=0).objective
        return self.best.cost + excess * scale, np.round([count.value for count in units])

    def nearest_below(self, level: float) -> Floats:
        """The fleet nearest the best that might cost `level` or less. Near fleets solve fastest."""
        root, units, scale = self._model()
        root.excess.setub((level - self.best.cost) / scale)
        root.distance = Var(range(len(units)), within=NonNegativeReals)
        moves = [count - centre for count, centre in zip(units, self.best.units.tolist(), strict=True)]
        add_constraints(
            root, "away", (root.distance[i] >= s * m for i, m in enumerate(moves) for s in (1, -1))
        )
        Problem(root, sum(w * root.distance[i] for i, w in enumerate(self.weights.tolist()))).solve(gap=0.05)
        return np.round([count.value for count in units])


def search(
    evaluate: Evaluate,
    ranges: list[tuple[int, int]],
    unit_costs: Floats,
    guess: Floats,
    gap: float,
    report: Callable[[Standing], None],
) -> Standing:
    """Try fleets, starting from `guess`, until none can be cheaper than the best by more than `gap`."""
    master, units = Master(ranges, unit_costs / max(unit_costs.max(initial=0), 1.0) + 0.01), guess
    while True:
        master.trials.append(Trial(units, *evaluate(units)))
        bound, hopeful = master.lowest()
        standing = Standing(master.best, bound, len(master.trials))
        report(standing)
        tried = [trial.units.tolist() for trial in master.trials]
        if standing.gap <= max(gap, SMALLEST_GAP) or hopeful.tolist() in tried:
            return standing
        best_cost = standing.best.cost
        # While the bound is far off it says little, so aim no more than a few percent lower.
        aim = max(min(LEVEL * standing.gap, 0.02), gap) * max(abs(best_cost), 1.0)
        try:
            units = master.nearest_below(best_cost - aim)
        except NoAnswerError:  # rounding has put the level just out of reach
            units = hopeful
        if units.tolist() in tried:
            units = hopeful
