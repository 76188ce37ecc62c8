"""The Benders subproblem: any fleet's operating cost in one period, and its gradient in the unit counts.

Unit counts only move bounds in the period's dispatch LP. So the Pyomo model is compiled once and dropped,
HiGHS solves it for each fleet from the basis of the nearest before it, and the duals give the cut. Load can
always be shed and a limit broken at a price, so every cut is an optimality cut.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import highspy
import numpy as np
from pyomo.core import ConcreteModel, Var, quicksum

from plant.conditions import Conditions
from plant.errors import NoAnswerError
from plant.optimisation.blocks import Block, Term, Window, add_constraints, add_variables
from plant.optimisation.highs import Indices, Matrix, Problem
from plant.optimisation.linear_terms import linear_parts
from plant.optimisation.model import TIE_BREAK, PlantModel
from plant.optimisation.trajectory import ByStep, Trajectory
from plant.site import Site
from plant.timeline import Floats
from sizing.limits import YearlyLimit, load_kwh
from sizing.operating_reserve import require_reserve

# Devex needs no set-up on a restart; the rest were measured on the examples.
OPTIONS: dict[str, int | str] = {
    "simplex_dual_edge_weight_strategy": 1,
    "simplex_scale_strategy": 0,
    "presolve": "off",
}

OPTIMAL, STOPPED = highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kObjectiveBound
DUAL_TOLERANCE = 1e-7  # HiGHS's own


@dataclass(frozen=True)
class _CapsApart(Window):
    """Lists each variable's cap in place of writing it as a row, which halves the work of building."""

    caps: list[tuple[list[Term], Term, Floats]] = field(default_factory=list)

    def sized(self, block: Block, name: str, units: Term, per_unit: float | Sequence[float]) -> list[Term]:
        if isinstance(units, int):
            return super().sized(block, name, units, per_unit)
        variables = add_variables(block, name, [None] * len(self.steps))
        self.caps.append((variables, units, np.broadcast_to(np.array(per_unit, dtype=float), len(variables))))
        return variables


class RelaxedModel:
    """A cycle of operation without on/off decisions, in which the `chosen` unit counts are variables."""

    def __init__(
        self,
        site: Site,
        conditions: Conditions,
        chosen: Sequence[str],
        limits: Sequence[YearlyLimit] = (),
        kind: type[Window] = Window,
    ) -> None:
        root = self.root = ConcreteModel()
        root.units = Var(range(len(chosen)), bounds=lambda _, index: site.assets[chosen[index]].unit_range)
        self.units: list[Term] = list(root.units.values())
        window = kind(conditions, None, None, site.load.unserved_cost_per_kwh)
        self.model = PlantModel(root, site, window, dict(zip(chosen, self.units, strict=True)))
        if site.limits.reserve:
            require_reserve(self.model, site.limits.reserve)
        self.uses = [limit.use(self.model) for limit in limits]
        self.excesses = add_variables(root, "excess", [None] * len(limits))
        rows = zip(limits, self.uses, self.excesses, strict=True)
        self.limit_rows = add_constraints(
            root, "limits", (quicksum(use) - over <= limit.allowed(conditions) for limit, use, over in rows)
        )


class _Readout:
    """Series of terms as one sparse matrix, so that they can be read once their model is gone."""

    def __init__(self, problem: Problem) -> None:
        self._columns = {id(variable): column for column, variable in enumerate(problem.variables)}
        self._parts: list[tuple[Floats, ...]] = []
        self._size = 0

    def add(self, terms: ByStep) -> range:
        """Return the places of these terms in what `read` gives."""
        places = range(self._size, self._size + len(terms))
        entries: list[tuple[int, int, float]] = []  # column −1 is the constant
        for place, term in zip(places, terms, strict=True):
            parts, constant = linear_parts(term, self._columns)
            entries += [(place, column, entry) for column, entry in parts.items()]
            if constant:
                entries.append((place, -1, constant))
        self._parts.append(tuple(np.array(entries, dtype=float).reshape(-1, 3).T))
        self._size += len(terms)
        return places

    def close(self) -> None:
        self._columns = {}

    def read(self, x: Floats) -> Floats:
        places, columns, entries = (np.concatenate(part) for part in zip(*self._parts, strict=True))
        terms = entries * np.append(x, 1.0)[columns.astype(int)]
        return np.bincount(places.astype(int), terms, self._size).astype(float)


@dataclass(frozen=True)
class SubproblemResult:
    """One fleet's least operating cost, with any excess over the limits at its price."""

    cost: float
    exact: bool  # if not, the cost is at least this, and the excesses are unknown
    gradient: Floats
    excesses: Floats  # by limit, in the limit's own terms
    shadow_prices: Floats  # by limit, what more room in its row would save


class Subproblem:
    # Each cap holds one column at or below base + shifts · units.
    _cap_columns: Indices
    _cap_base: Floats
    _cap_shifts: Floats

    def __init__(
        self, site: Site, conditions: Conditions, chosen: Sequence[str], limits: Sequence[YearlyLimit] = ()
    ) -> None:
        relaxed = RelaxedModel(site, conditions, chosen, limits, _CapsApart)
        problem, window = Problem(relaxed.root, relaxed.model.economic_cost), relaxed.model.window
        assert isinstance(window, _CapsApart)
        self.conditions, self.limits, self.excess_price = conditions, list(limits), 0.0
        self._built_allowed = np.array([limit.allowed(conditions) for limit in limits])
        self._tie_break = TIE_BREAK * problem.priced(relaxed.model.tie_break)[0]
        self._unit_columns = [problem.column(variable) for variable in relaxed.units]
        self._excess_columns = np.array([problem.column(over) for over in relaxed.excesses], dtype=np.int32)
        self._level_columns = {
            s.name: problem.column(relaxed.model.flows[s.name].usable[-1]) for s in site.stores
        }
        self._readout = _Readout(problem)
        self._trajectory = relaxed.model.trajectory.mapped(self._readout.add)
        self._uses = [self._readout.add(use) for use in relaxed.uses]
        self._readout.close()
        self._split(problem.matrix, [problem.row(row) for row in relaxed.limit_rows])
        for variables, units, sizes in window.caps:
            shifts = np.outer(sizes, [units is each for each in relaxed.units])
            self._cap_columns = np.append(
                self._cap_columns, np.fromiter(map(problem.column, variables), np.int32)
            )
            self._cap_base = np.append(self._cap_base, np.zeros(len(sizes)))
            self._cap_shifts = np.vstack((self._cap_shifts, shifts))
        self._bases: list[tuple[Floats, highspy.HighsBasis]] = []

    def _split(self, whole: Matrix, limit_rows: list[int]) -> None:
        """Take the unit counts out. A row that then caps one variable becomes that variable's bound."""
        row_count = len(whole.row_low)
        unit_of_column = np.full(len(whole.cost), -1)
        unit_of_column[self._unit_columns] = np.arange(len(self._unit_columns))
        is_unit = unit_of_column[whole.columns] >= 0
        shifts = np.zeros((row_count, len(self._unit_columns)))  # of each row's limits, for one more unit
        shifts[whole.rows[is_unit], unit_of_column[whole.columns[is_unit]]] = -whole.entries[is_unit]
        rows, columns, entries = whole.rows[~is_unit], whole.columns[~is_unit], whole.entries[~is_unit]

        alone = np.bincount(rows, minlength=row_count)[rows] == 1
        caps = alone & (entries > 0) & np.isinf(whole.row_low[rows])
        self._cap_columns = columns[caps]
        self._cap_base = whole.row_high[rows[caps]] / entries[caps]
        self._cap_shifts = shifts[rows[caps]] / entries[caps, None]

        kept = np.ones(row_count, dtype=bool)
        kept[rows[caps]] = False
        new_row = np.cumsum(kept, dtype=np.int32) - 1
        self._matrix = replace(
            whole,
            row_low=whole.row_low[kept],
            row_high=whole.row_high[kept],
            rows=new_row[rows[~caps]],
            columns=columns[~caps],
            entries=entries[~caps],
        )
        self._limit_rows = new_row[limit_rows]
        self._moved_rows = np.union1d(np.flatnonzero(shifts[kept].any(axis=1)), self._limit_rows)
        self._row_shifts = shifts[kept][self._moved_rows]

    def _for_fleet(self, units: Floats) -> tuple[Matrix, Floats]:
        """The LP of this fleet, and each cap's height."""
        whole, caps = self._matrix, self._cap_base + self._cap_shifts @ units
        high, cost, shift = whole.high.copy(), whole.cost.copy(), np.zeros(len(whole.row_low))
        np.minimum.at(high, self._cap_columns, caps)
        cost[self._excess_columns] = self.excess_price
        shift[self._moved_rows] = self._row_shifts @ units
        shift[self._limit_rows] = [
            limit.allowed(self.conditions) for limit in self.limits
        ] - self._built_allowed
        return replace(
            whole, cost=cost, high=high, row_low=whole.row_low + shift, row_high=whole.row_high + shift
        ), caps

    def _started(self, matrix: Matrix, units: Floats) -> highspy.Highs:
        """HiGHS, at the basis of the nearest fleet that it has solved."""
        highs = matrix.to_highs()
        for option, value in OPTIONS.items():
            highs.setOptionValue(option, value)
        if self._bases:
            distances = [(abs(units - other) / (units + other + 1)).sum() for other, _ in self._bases]
            highs.setBasis(self._bases[int(np.argmin(distances))][1])
        return highs

    def cost(self, units: Floats, enough: float = math.inf) -> SubproblemResult:
        """The dual simplex rises towards the cost, so stopping at `enough` still gives a valid cut."""
        matrix, caps = self._for_fleet(units)
        highs = self._started(matrix, units)
        highs.setOptionValue("objective_bound", enough)
        highs.run()
        cost = _lower_bound(matrix, highs) if highs.getModelStatus() == STOPPED else -math.inf
        over = np.zeros(len(self.limits))
        if exact := cost < enough - 1e-6 * abs(enough) or math.isinf(enough):
            highs.setOptionValue("objective_bound", math.inf)
            over, cost = _solve(highs)[self._excess_columns], highs.getObjectiveValue()
            self._bases.append((units, highs.getBasis()))
        row_duals = np.array(highs.getSolution().row_dual)
        # Where two caps on one variable are equal, only one of them may take its dual.
        tight = np.flatnonzero(caps == matrix.high[self._cap_columns])
        tight = tight[np.unique(self._cap_columns[tight], return_index=True)[1]]
        gains = np.minimum(_reduced_costs(matrix, row_duals)[self._cap_columns[tight]], 0.0)
        gradient = gains @ self._cap_shifts[tight] + row_duals[self._moved_rows] @ self._row_shifts
        over *= over > 1e-8 * load_kwh(self.conditions) + 1e-6
        scales = [max(limit.row_scale(self.conditions), 1e-9) for limit in self.limits]
        return SubproblemResult(cost, exact, gradient, over / scales, -row_duals[self._limit_rows])

    def trajectory(
        self, units: Floats, levels: Mapping[str, float] | None = None
    ) -> tuple[Trajectory, list[Floats]]:
        """This fleet's dispatch with ties settled, and its use of each limit by step.

        The stores start and end at the usable `levels`, if they are given.
        """
        matrix, _ = self._for_fleet(units)
        matrix = replace(matrix, cost=matrix.cost + self._tie_break, low=matrix.low.copy())
        for name, level in (levels or {}).items():
            column = self._level_columns[name]
            matrix.low[column] = matrix.high[column] = min(level, matrix.high[column])
        highs = self._started(matrix, units)
        matrix.check(x := _solve(highs))
        if levels is None:  # a start for a second solve, and the nearest there can be
            self._bases.insert(0, (units, highs.getBasis()))
        x[self._unit_columns] = units
        values = self._readout.read(x)
        return self._trajectory.mapped(lambda places: values[list(places)].tolist()), [
            values[use] for use in self._uses
        ]


def _reduced_costs(matrix: Matrix, row_duals: Floats) -> Floats:
    return matrix.cost - np.bincount(
        matrix.columns, matrix.entries * row_duals[matrix.rows], len(matrix.cost)
    )


def _lower_bound(matrix: Matrix, highs: highspy.Highs) -> float:
    """What the duals of an unfinished solve prove, worked out afresh; −∞ if they prove nothing."""
    row_duals = np.array(highs.getSolution().row_dual)
    duals = np.append(row_duals, _reduced_costs(matrix, row_duals))
    edges = np.where(
        duals > 0, np.append(matrix.row_low, matrix.low), np.append(matrix.row_high, matrix.high)
    )
    counted = np.isfinite(edges) | (abs(duals) > DUAL_TOLERANCE)
    return matrix.offset + float((duals[counted] * edges[counted]).sum())


def _solve(highs: highspy.Highs) -> Floats:
    """Finish the solve. If the fast settings miss the optimum, start again with HiGHS's own."""
    if highs.getModelStatus() != OPTIMAL:
        highs.run()
    if highs.getModelStatus() != OPTIMAL:
        highs.clearSolver()
        highs.resetOptions()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)
        highs.run()
    if (status := highs.getModelStatus()) != OPTIMAL:
        raise NoAnswerError(
            f"HiGHS found no answer: {highs.modelStatusToString(status)}; look for a cost out of scale"
        )
    return np.array(highs.getSolution().col_value)
