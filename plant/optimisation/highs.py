"""From a matrix to HiGHS and back. No answer is used before it is checked against the model."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

from plant.errors import NoAnswerError
from plant.timeline import Floats

Indices = NDArray[np.int32]
TOLERANCE = 1e-5  # relative; a hundred times HiGHS's own, which it applies to a scaled model
DEVEX = ("simplex_dual_edge_weight_strategy", 1)  # this pricing needs no set-up on a restart
# For an LP that is solved again and again from a basis. They were measured on the examples.
WARM_OPTIONS = dict([DEVEX]) | {"simplex_scale_strategy": 0, "presolve": "off"}
# These searches cost more than they find on models with a few dozen integers.
SMALL_MIP_OPTIONS = {
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


@dataclass
class Matrix:
    """Minimise cost·x + offset, with row_low ≤ A·x ≤ row_high and low ≤ x ≤ high. A is listed by row."""

    cost: Floats
    offset: float
    low: Floats
    high: Floats
    integer: NDArray[np.bool_]
    row_low: Floats
    row_high: Floats
    rows: Indices
    columns: Indices
    entries: Floats

    @classmethod
    def of(
        cls,
        cost: Floats,
        offset: float,
        bounds: Floats,
        row_bounds: Floats,
        rows: Indices,
        columns: Indices,
        entries: Floats,
    ) -> "Matrix":
        """An LP, whose bounds are pairs."""
        (low, high), (row_low, row_high) = bounds.T.copy(), row_bounds.T.copy()
        integer = np.zeros(len(cost), dtype=bool)
        return cls(cost, offset, low, high, integer, row_low, row_high, rows, columns, entries)

    @property
    def integer_columns(self) -> Indices:
        return np.flatnonzero(self.integer).astype(np.int32)

    def relaxed(self) -> "Matrix":
        return replace(self, integer=np.zeros_like(self.integer))

    def first_rows(self, count: int) -> "Matrix":
        stop = int(np.searchsorted(self.rows, count))
        entries = {key: getattr(self, key)[:stop] for key in ("rows", "columns", "entries")}
        return replace(self, row_low=self.row_low[:count], row_high=self.row_high[:count], **entries)

    def add_rows_to(self, highs: highspy.Highs) -> None:
        """Those beyond the ones that it has, which keeps its basis."""
        first = highs.getNumRow()
        starts = np.searchsorted(self.rows, np.arange(first, len(self.row_low))).astype(np.int32)
        if len(starts):
            low, high, later = self.row_low[first:], self.row_high[first:], slice(starts[0], None)
            columns, entries = self.columns[later], self.entries[later]
            highs.addRows(len(starts), low, high, len(entries), starts - starts[0], columns, entries)

    def to_highs(self, **options: Any) -> highspy.Highs:
        highs = configured(highspy.Highs(), **options)
        starts = np.searchsorted(self.rows, np.arange(len(self.row_low))).astype(np.int32)
        status = highs.passModel(
            len(self.cost),
            len(self.row_low),
            len(self.entries),
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            self.offset,
            self.cost,
            self.low,
            self.high,
            self.row_low,
            self.row_high,
            starts,
            self.columns,
            self.entries,
            self.integer.astype(np.int32),
        )
        if status == highspy.HighsStatus.kError:
            raise NoAnswerError("HiGHS refused the model; look for a size or cost that is far out of scale")
        return highs

    def check(self, x: Floats) -> None:
        """Raise unless `x` keeps every bound, constraint and integer."""
        if x.shape != self.cost.shape or not np.isfinite(x).all():
            raise NoAnswerError("the solver's answer is incomplete")
        terms = self.entries * x[self.columns]
        activity = np.bincount(self.rows, terms, len(self.row_low))
        scale = 1 + np.bincount(self.rows, np.abs(terms), len(self.row_low))
        excesses = {
            "bound": np.maximum(self.low - x, x - self.high) / (1 + np.abs(x)),
            "constraint": np.maximum(self.row_low - activity, activity - self.row_high) / scale,
            "whole number": np.abs(x - np.round(x))[self.integer],
        }
        for kind, excess in excesses.items():
            if (worst := excess.max(initial=0.0)) > TOLERANCE:
                raise NoAnswerError(f"the solver's answer breaks a {kind} by {worst:.3g}")


def configured(highs: highspy.Highs, **options: Any) -> highspy.Highs:
    """Make it silent and single-threaded, and set these options."""
    for option, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(option, value)
    return highs


class Solution(NamedTuple):
    x: Floats
    objective: float
    optimal: bool  # false if a limit stopped the search with a feasible answer
    row_duals: Floats


def solve_milp(matrix: Matrix, gap: float) -> Solution:
    """HiGHS's branch and cut, with no limit on time, so that results repeat."""
    highs, optimal = matrix.to_highs(mip_rel_gap=gap, **SMALL_MIP_OPTIONS), True
    if (integers := matrix.integer_columns).size:
        whole = np.round(run(highs)[integers])
        optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        # Solving again with the integers fixed gives marginal values, and exact zeros for what is off.
        highs.changeColsIntegrality(len(integers), integers, np.zeros(len(integers), dtype=np.uint8))
        highs.changeColsBounds(len(integers), integers, whole, whole)
    return Solution(run(highs), highs.getObjectiveValue(), optimal, np.array(highs.getSolution().row_dual))


def run(highs: highspy.Highs) -> Floats:
    """Run HiGHS and return a feasible answer."""
    highs.run()
    if highs.getInfo().primal_solution_status != int(highspy.SolutionStatus.kSolutionStatusFeasible):
        status = highs.modelStatusToString(highs.getModelStatus())
        raise NoAnswerError(f"HiGHS found no answer: {status}")
    return np.array(highs.getSolution().col_value)
