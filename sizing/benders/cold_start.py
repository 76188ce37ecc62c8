"""A first basis for a year's LP, joined from the optimal bases of a few days at a time.

A simplex iteration on a short LP costs a third as much, and the pieces are solved side by side. The rows that
join them start slack, and the dual simplex then mends only those.
"""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import highspy
import numpy as np

from plant.optimisation.highs import WARM_OPTIONS, Indices, Matrix
from plant.workers import in_threads

DAYS_A_PIECE = 5
MIN_PIECES = 8  # a shorter LP is solved as soon whole
BasisStatus = highspy.HighsBasisStatus
STATUSES = np.array([BasisStatus.kLower, BasisStatus.kUpper, BasisStatus.kBasic], dtype=object)
LOWER, UPPER, BASIC = range(3)


def joined_basis(matrix: Matrix, day_columns: Indices) -> highspy.HighsBasis | None:
    """`day_columns` holds each day's first column, and then the one after the last day's."""
    edges = np.append(day_columns[:-1:DAYS_A_PIECE], day_columns[-1])
    if len(edges) <= MIN_PIECES:
        return None
    free = _without_fixed(matrix)
    first, last = np.full(len(free.row_low), len(free.cost)), np.full(len(free.row_low), -1)
    np.minimum.at(first, free.rows, free.columns)
    np.maximum.at(last, free.rows, free.columns)
    pieces = [
        (slice(start, stop), np.flatnonzero((start <= first) & (first <= last) & (last < stop)))
        for start, stop in pairwise(edges.tolist())
    ]
    by_column, by_row = np.full(len(free.cost), LOWER), np.full(len(free.row_low), BASIC)
    statuses = in_threads(partial(_solved, free), pieces)
    for (columns, rows), solved in zip(pieces, statuses, strict=True):
        if solved:
            by_column[columns], by_row[rows] = solved
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status = STATUSES[by_column].tolist(), STATUSES[by_row].tolist()
    basis.valid, basis.alien = True, False
    return basis


def _without_fixed(matrix: Matrix) -> Matrix:
    """Move fixed columns, such as unit counts, into the rows' limits, so that they join no days."""
    fixed = (matrix.low == matrix.high)[matrix.columns]
    terms = matrix.entries[fixed] * matrix.low[matrix.columns[fixed]]
    shifts = np.bincount(matrix.rows[fixed], terms, len(matrix.row_low))
    return replace(
        matrix,
        row_low=matrix.row_low - shifts,
        row_high=matrix.row_high - shifts,
        rows=matrix.rows[~fixed],
        columns=matrix.columns[~fixed],
        entries=matrix.entries[~fixed],
    )


def _solved(matrix: Matrix, piece: tuple[slice, Indices]) -> tuple[Indices, Indices] | None:
    """The status of each of the piece's columns and rows, if it has an optimum on its own."""
    columns, rows = piece
    starts, stops = np.searchsorted(matrix.rows, [rows, rows + 1])
    counts = stops - starts
    own = np.arange(counts.sum()) + np.repeat(stops - counts.cumsum(), counts)
    part = Matrix.of(
        matrix.cost[columns],
        0.0,
        np.column_stack([matrix.low[columns], matrix.high[columns]]),
        np.column_stack([matrix.row_low[rows], matrix.row_high[rows]]),
        np.repeat(np.arange(len(rows), dtype=np.int32), counts),
        matrix.columns[own] - np.int32(columns.start),
        matrix.entries[own],
    )
    (highs := part.to_highs(**WARM_OPTIONS)).run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    solution, basic = highs.getSolution(), highs.getBasicVariables()[1]  # type: ignore[attr-defined]
    by_column = np.where(solution.col_value == part.high, UPPER, LOWER)
    by_row = np.where(solution.row_value == part.row_high, UPPER, LOWER)
    by_column[basic[basic >= 0]], by_row[-1 - basic[basic < 0]] = BASIC, BASIC
    return by_column, by_row
