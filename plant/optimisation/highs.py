"""From a Pyomo model to HiGHS and back. No answer is used before it is checked against the model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import highspy
import numpy as np
from numpy.typing import NDArray
from pyomo.core import Constraint, Var

from plant.errors import NoAnswerError
from plant.optimisation.blocks import Block, Term
from plant.optimisation.linear_terms import linear_parts
from plant.timeline import Floats

Indices = NDArray[np.int32]
TOLERANCE = 1e-5  # relative; a hundred times HiGHS's own, which it applies to a scaled model
DEVEX = ("simplex_dual_edge_weight_strategy", 1)  # this pricing needs no set-up on a restart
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
        return cls(
            cost,
            offset,
            low,
            high,
            np.zeros(len(cost), dtype=bool),
            row_low,
            row_high,
            rows,
            columns,
            entries,
        )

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

    def to_highs(self) -> highspy.Highs:
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)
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


@dataclass(frozen=True)
class Solution:
    x: Floats
    objective: float
    optimal: bool  # false if a limit stopped the search with a feasible answer
    row_duals: Floats


class Problem:
    """A linear Pyomo model, compiled once."""

    def __init__(self, model: Block, objective: Term) -> None:
        self.variables: list[Term] = list(model.component_data_objects(Var))
        self._columns = {id(variable): column for column, variable in enumerate(self.variables)}
        self._rows: dict[int, int] = {}
        columns: list[int] = []
        entries: list[Term] = []
        lengths: list[int] = []
        row_low, row_high, constants = [], [], []
        for constraint in model.component_data_objects(Constraint, active=True):
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
            parts, constant = self._linear(body)
            self._rows[id(constraint)] = len(lengths)
            columns += parts
            entries += parts.values()
            lengths.append(len(parts))
            row_low.append(-np.inf if low is None else low)
            row_high.append(np.inf if high is None else high)
            constants.append(constant)
        cost, offset = self.priced(objective)
        bounds = [variable.bounds for variable in self.variables]
        shifts = _floats(constants)
        self.matrix = Matrix(
            cost=cost,
            offset=offset,
            low=_floats([-np.inf if low is None else low for low, _ in bounds]),
            high=_floats([np.inf if high is None else high for _, high in bounds]),
            integer=np.array([variable.is_integer() for variable in self.variables], dtype=bool),
            row_low=_floats(row_low) - shifts,
            row_high=_floats(row_high) - shifts,
            rows=np.repeat(np.arange(len(lengths), dtype=np.int32), lengths),
            columns=np.array(columns, dtype=np.int32),
            entries=_floats(entries),
        )

    def _linear(self, term: Term) -> tuple[dict[int, float], float]:
        """Each coefficient by its column, and the constant."""
        parts, constant = linear_parts(term, self._columns)
        return {column: entry for column, entry in parts.items() if entry}, constant

    def column(self, variable: Term) -> int:
        return self._columns[id(variable)]

    def priced(self, objective: Term) -> tuple[Floats, float]:
        """An objective's coefficient for each column, and its constant."""
        parts, constant = self._linear(objective)
        cost = np.zeros(len(self.variables))
        cost[list(parts)] = list(parts.values())
        return cost, float(constant)

    def row(self, constraint: Term) -> int:
        return self._rows[id(constraint)]

    def load(self, x: Floats) -> None:
        """Check an answer, then give each Pyomo variable its value."""
        self.matrix.check(x)
        for variable, value in zip(self.variables, x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def solve(self, gap: float = 1e-4) -> Solution:
        """Solve with HiGHS's own search, and load."""
        solution = solve_milp(self.matrix, gap)
        self.load(solution.x)
        return solution


def _floats(numbers: Sequence[float]) -> Floats:
    return np.array(numbers, dtype=float)


def solve_milp(matrix: Matrix, gap: float) -> Solution:
    """HiGHS's branch and cut, with no limit on time, so that results repeat."""
    highs, optimal = matrix.to_highs(), True
    if (integers := matrix.integer_columns).size:
        highs.setOptionValue("mip_rel_gap", gap)
        for option, value in SMALL_MIP_OPTIONS.items():
            highs.setOptionValue(option, value)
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
