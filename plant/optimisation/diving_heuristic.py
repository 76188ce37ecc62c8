"""A diving heuristic (Berthold 2006): a good answer to a day's MILP, sooner than HiGHS's search gives one.

Each fractional decision in turn is tried both ways on the warm LP, and the cheaper way is kept.
`benchmarks.integer_search` compares it with HiGHS's search.
"""

import math
from collections.abc import Callable

import highspy
import numpy as np

from plant.optimisation.highs import WARM_OPTIONS, Matrix, solve_milp
from plant.timeline import Floats

WHOLE = 1e-7  # tighter than usual, since a trace of `on` lets a large machine give a trace of power
SLACK = 1e-9
TRACE_KWH = 1e-3
OPTIMAL = highspy.HighsModelStatus.kOptimal
FALLBACK_GAP = 1e-3  # for HiGHS's search, if the dive ends nowhere: a closer proof is not worth its time


def dive(matrix: Matrix, unmet_kwh: Callable[[Floats], float] = lambda _: 0.0) -> Floats:
    """An answer that keeps every limit, but is not proved the best. `unmet_kwh` reads one's unmet needs."""
    integers = matrix.integer_columns
    highs = matrix.relaxed().to_highs(**WARM_OPTIONS)

    def solved() -> float:
        highs.run()
        return highs.getObjectiveValue() if highs.getModelStatus() == OPTIMAL else math.inf

    def fixed(column: int, amount: int) -> float:
        highs.changeColBounds(column, amount, amount)
        return solved()

    cost, x = solved(), np.array(highs.getSolution().col_value)
    all_met = cost < math.inf and unmet_kwh(x) < TRACE_KWH
    while cost < math.inf and (fractional := np.abs(x[integers] - np.round(x[integers])) > WHOLE).any():
        column = int(integers[fractional][0])
        above = math.ceil(x[column])
        free = next((each for each in (above, above - 1) if _is_free(matrix, x, column, each)), None)
        if free is not None:
            highs.changeColBounds(column, free, free)
            x[column] = free
            continue
        before, cost, solution = cost, fixed(column, above), highs.getSolution()
        if cost > before + 1e-9 and (lowered := fixed(column, above - 1)) < cost:
            cost, solution = lowered, highs.getSolution()
        else:
            highs.changeColBounds(column, above, above)
        x = np.array(solution.col_value)
    if math.isinf(cost) or (all_met and unmet_kwh(x) > TRACE_KWH):  # the early choices left no good way on
        return solve_milp(matrix, FALLBACK_GAP).x
    return x


def _is_free(matrix: Matrix, x: Floats, column: int, amount: int) -> bool:
    """Whether it can take this value at no cost, with nothing else changed."""
    if matrix.cost[column]:
        return False
    own = np.flatnonzero(matrix.columns == column)
    rows, moves = matrix.rows[own], matrix.entries[own] * (amount - x[column])
    starts, stops = np.searchsorted(matrix.rows, [rows, rows + 1])
    for row, start, stop, move in zip(rows, starts, stops, moves, strict=True):
        activity = matrix.entries[start:stop] @ x[matrix.columns[start:stop]] + move
        if not matrix.row_low[row] - SLACK <= activity <= matrix.row_high[row] + SLACK:
            return False
    return True
