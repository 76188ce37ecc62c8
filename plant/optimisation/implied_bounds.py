"""Finite bounds that an LP's rows imply, by activity-based bound propagation (Savelsbergh 1994)."""

from dataclasses import replace

import numpy as np

from plant.optimisation.highs import Matrix
from plant.timeline import Floats

PASSES = 2  # a variable that only a bounded one holds back needs the second
PADDING = 1.0  # so that none of them ever binds


def boxed(matrix: Matrix) -> Matrix:
    """The same LP, with infinite bounds made finite where it can.

    Then any duals at all prove a bound on its cost, so a solve can stop as soon as that is high enough.
    """
    low, high, rising = matrix.low.copy(), matrix.high.copy(), matrix.entries > 0
    for _ in range(PASSES):
        least, most = _terms(matrix, low, high)
        below = (matrix.row_high[matrix.rows] - _others(matrix, least, -np.inf)) / matrix.entries
        above = (matrix.row_low[matrix.rows] - _others(matrix, most, np.inf)) / matrix.entries
        floors, ceilings = np.full(len(low), -np.inf), np.full(len(low), np.inf)
        np.maximum.at(floors, matrix.columns, np.where(rising, above, below))
        np.minimum.at(ceilings, matrix.columns, np.where(rising, below, above))
        low, high = _finite(low, floors - PADDING), _finite(high, ceilings + PADDING)
    least, most = (
        np.bincount(matrix.rows, each, len(matrix.row_low)).astype(float)
        for each in _terms(matrix, low, high)
    )
    row_low, row_high = _finite(matrix.row_low, least - PADDING), _finite(matrix.row_high, most + PADDING)
    return replace(matrix, low=low, high=high, row_low=row_low, row_high=row_high)


def _terms(matrix: Matrix, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The least and the most that each entry can add to its row."""
    ends = matrix.entries * low[matrix.columns], matrix.entries * high[matrix.columns]
    return np.minimum(*ends), np.maximum(*ends)


def _others(matrix: Matrix, terms: Floats, endless: float) -> Floats:
    """For each entry, the sum of the rest of its row."""
    infinite = np.isinf(terms)
    finite = np.where(infinite, 0.0, terms)
    sums, counts = (np.bincount(matrix.rows, each)[matrix.rows] for each in (finite, infinite))
    return np.where(counts > infinite, endless, sums - finite)


def _finite(bounds: Floats, implied: Floats) -> Floats:
    return np.where(np.isinf(bounds), implied, bounds)
