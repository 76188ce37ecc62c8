"""Depth-first branch and bound (Land and Doig 1960), for a large LP with a handful of integers.

HiGHS's own MIP search spends most of its time on cuts and presolve that such a problem does not need. Here
each node is a few pivots of its simplex from the last. `benchmarks.integer_search` compares the two.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import highspy
import numpy as np

from plant.errors import NoAnswerError
from plant.optimisation.highs import DEVEX, Indices, Matrix, Solution
from plant.timeline import Floats

WHOLE = 1e-6  # HiGHS's own tolerance for an integer
PLAN_NODES = 60  # once there is an answer; a limit on time would make results vary
PLAN_GAP = 1e-7  # a plan's objective is mostly terminal value, so a start is a tiny share of it
GIVE_UP_NODES = 3000  # with no answer at all
Status = highspy.HighsModelStatus


class Searched(NamedTuple):
    best: Solution | None
    bound: float  # on the cost of any answer


def branch_and_bound(matrix: Matrix) -> Solution:
    """Solve a plan."""
    integers, highs = matrix.integer_columns, matrix.relaxed().to_highs()
    highs.setOptionValue(*DEVEX)
    highs.setOptionValue("presolve", "off")  # it gains nothing here, and prints whatever it is told
    best, _ = search(highs, integers, matrix.low[integers], matrix.high[integers], PLAN_GAP, PLAN_NODES)
    if best is None:
        raise NoAnswerError(f"HiGHS found no answer: {highs.modelStatusToString(highs.getModelStatus())}")
    return best


def solve_warm(highs: highspy.Highs) -> bool:
    """Solve from the last basis, or afresh if that stalls on rounding. Return whether there is an optimum."""
    highs.run()
    if highs.getModelStatus() not in (Status.kOptimal, Status.kInfeasible):
        highs.clearSolver()
        highs.run()
    return bool(highs.getModelStatus() == Status.kOptimal)


def search(
    highs: highspy.Highs,
    columns: Indices,
    low: Floats,
    high: Floats,
    gap: float,
    max_nodes: int,
    prices: Floats | None = None,
) -> Searched:
    """Make these columns whole, cheaper side first. It branches on the first fraction, or on the dearest."""

    def node(low: Floats, high: Floats) -> Iterator[tuple[Solution, Floats, Floats]]:
        highs.changeColsBounds(len(columns), columns, low, high)
        if solve_warm(highs):
            answer, cost = highs.getSolution(), highs.getObjectiveValue()
            yield Solution(np.array(answer.col_value), cost, True, np.array(answer.row_dual)), low, high

    waiting, nodes = list(node(low, high)), 0
    best: Solution | None = None
    bound = cutoff = math.inf
    while waiting and (best or nodes <= GIVE_UP_NODES):
        found, low, high = waiting.pop()
        amounts, cost = found.x[columns], found.objective
        parts = np.abs(amounts - np.round(amounts))
        if parts.max(initial=0.0) <= WHOLE:
            if best is None or cost < best.objective:
                best, cutoff = found, cost - gap * max(abs(cost), 1.0)
        elif best is None or (nodes < max_nodes and cost < cutoff):
            weights = 1 if prices is None else parts * np.abs(prices) + 1e-9
            chosen = np.arange(len(columns)) == np.argmax((parts > WHOLE) * weights)
            fewer = node(low, np.where(chosen, np.floor(amounts), high))
            more = node(np.where(chosen, np.ceil(amounts), low), high)
            waiting += sorted([*fewer, *more], key=lambda each: -each[0].objective)
            nodes += 2
            continue
        bound = min(bound, cost)
    return Searched(best and best._replace(optimal=bound >= cutoff), bound)
