"""Depth-first branch and bound (Land and Doig 1960), for a large LP with a handful of integers.

HiGHS's own MIP search spends most of its time on cuts and presolve that such a problem does not need. Here
each node is a few pivots of its simplex from the last. `benchmarks.integer_search` compares the two.
"""

import math
from dataclasses import replace

import highspy
import numpy as np

from plant.errors import NoAnswerError
from plant.optimisation.highs import DEVEX, Matrix, Solution

MAX_NODES = 60  # once there is an answer; a limit on time would make results vary
WHOLE = 1e-6  # HiGHS's own tolerance for an integer
GAP = 1e-7  # a plan's objective is mostly terminal value, so a start is a tiny share of it


def branch_and_bound(matrix: Matrix) -> Solution:
    integers = matrix.integer_columns
    highs = matrix.relaxed().to_highs()
    highs.setOptionValue(*DEVEX)
    highs.setOptionValue("presolve", "off")  # it gains nothing here, and prints whatever it is told
    best: Solution | None = None
    cutoff, nodes = math.inf, 0
    waiting = [(-math.inf, matrix.low[integers], matrix.high[integers])]
    while waiting and (best is None or nodes < MAX_NODES):
        bound, low, high = waiting.pop()
        if bound >= cutoff:
            continue
        nodes += 1
        highs.changeColsBounds(len(integers), integers, low, high)
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kUnknown:  # a warm start can stall on rounding
            highs.clearSolver()
            highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal or highs.getObjectiveValue() >= cutoff:
            continue
        cost, answer = highs.getObjectiveValue(), highs.getSolution()
        x = np.array(answer.col_value)
        parts = np.abs(x[integers] - np.round(x[integers]))
        if parts.max(initial=0.0) <= WHOLE:
            best = Solution(x, cost, True, np.array(answer.row_dual))
            cutoff = cost - GAP * max(abs(cost), 1.0)
            continue
        chosen = int(np.argmax(parts > WHOLE))
        amount, below, above = x[integers[chosen]], high.copy(), low.copy()
        below[chosen], above[chosen] = math.floor(amount), math.ceil(amount)
        children = [(cost, low, below), (cost, above, high)]
        waiting += children if amount % 1 > 0.5 else children[::-1]  # the nearer is tried first
    if best is None:
        raise NoAnswerError(f"HiGHS found no answer: {highs.modelStatusToString(highs.getModelStatus())}")
    return replace(best, optimal=all(bound >= cutoff for bound, _, _ in waiting))
