"""The Benders subproblem: any fleet's operating cost in one period, and its gradient in the unit counts.

Unit counts only move bounds in the period's dispatch LP. So its matrix is made once,
HiGHS solves it for each fleet from the basis of the nearest before it, and the duals give the cut. Load can
always be shed and a limit broken at a price, so every cut is an optimality cut.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import highspy
import numpy as np

from plant.conditions import LOAD
from plant.errors import NoAnswerError
from plant.optimisation.highs import WARM_OPTIONS, Indices, Matrix, configured
from plant.optimisation.implied_bounds import boxed
from plant.optimisation.trajectory import Trajectory
from plant.timeline import Floats
from sizing.benders.cold_start import joined_basis
from sizing.benders.cycle import RelaxedCycle
from sizing.benders.running_reserve import rounding_kw
from sizing.economics import WearTier
from sizing.limits import YearlyLimit, load_kwh
from sizing.periods import Period

OPTIMAL, STOPPED = highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kObjectiveBound
DUAL_TOLERANCE = 1e-7  # HiGHS's own
TIE_SCALE = 1e4  # the dearest cost is raised to this, or HiGHS's perturbation would outweigh the tie-break


class Basis(NamedTuple):
    units: Floats
    rows: int
    statuses: highspy.HighsBasis


class Aims(NamedTuple):
    limits: list[YearlyLimit]
    excess_price: float  # of breaking one


@dataclass(frozen=True)
class SubproblemResult:
    """One fleet's least operating cost, with any excess over the limits at its price."""

    cost: float
    penalty: float  # the part of that which is for the excess
    gradient: Floats
    excesses: Floats  # by limit, in the limit's own terms
    shadow_prices: Floats  # by limit, what more room in its row would save
    unserved_kwh: float
    basis: Basis | None  # None if it stopped early: the cost is at least this, and no more is known


@dataclass(frozen=True)
class Relaxation:
    """One fleet's dispatch without on/off decisions."""

    trajectory: Trajectory
    limit_uses: list[Floats]  # by limit and step
    wear_prices: dict[str, float]  # what one more kWh or running hour adds to an asset's replacements
    min_shed_kw: Floats | None  # for the peaks within each step


class Subproblem:
    # Each cap holds one column at or below base + shifts · units.
    _cap_columns: Indices
    _cap_base: Floats
    _cap_shifts: Floats

    def __init__(
        self,
        period: Period,
        chosen: Sequence[str],
        limits: Sequence[YearlyLimit],
        wear: Mapping[str, list[WearTier]],
    ) -> None:
        self.period, self.conditions, self._chosen = period, period.conditions, chosen
        self._cycle = RelaxedCycle(period.site, period.conditions, chosen, limits, wear)
        self._built_allowed = self._allowed(limits)
        self._split(self._cycle.matrix)
        self._bases: list[Basis] = []

    def _allowed(self, limits: Sequence[YearlyLimit]) -> Floats:
        return np.array([limit.allowed(self.conditions) for limit in limits])

    def _split(self, whole: Matrix) -> None:
        """Take the unit counts out. A row that then caps one variable becomes that variable's bound."""
        row_count, is_unit = len(whole.row_low), whole.columns < len(self._chosen)
        shifts = np.zeros((row_count, len(self._chosen)))  # of each row's limits, for one more unit
        shifts[whole.rows[is_unit], whole.columns[is_unit]] = -whole.entries[is_unit]
        rows, columns, entries = whole.rows[~is_unit], whole.columns[~is_unit], whole.entries[~is_unit]

        alone = np.bincount(rows, minlength=row_count)[rows] == 1
        yearly = [*self._cycle.limit_rows, *self._cycle.wear_rows.values()]
        caps = alone & (entries > 0) & np.isinf(whole.row_low[rows]) & ~np.isin(rows, yearly)
        self._cap_columns = columns[caps]
        self._cap_base = whole.row_high[rows[caps]] / entries[caps]
        self._cap_shifts = shifts[rows[caps]] / entries[caps, None]

        rank = np.zeros(row_count, dtype=int)  # the rows that may wait come last, and the caps after them
        rank[self._cycle.waiting_rows], rank[rows[caps]] = 1, 2
        kept = np.argsort(rank, kind="stable")[: (rank < 2).sum()]
        new_row = np.zeros(row_count, dtype=np.int32)
        new_row[kept], self._first_rows = np.arange(len(kept)), int((rank == 0).sum())
        order = np.flatnonzero(~caps)[np.argsort(new_row[rows[~caps]], kind="stable")]
        low = whole.low.copy()
        low[: len(self._chosen)] = 0.0  # supply may be counted short
        whole = boxed(replace(whole, low=low))
        self._matrix = replace(
            whole,
            row_low=whole.row_low[kept],
            row_high=whole.row_high[kept],
            rows=new_row[rows[order]],
            columns=columns[order],
            entries=entries[order],
        )
        self._limit_rows = new_row[self._cycle.limit_rows]
        self._wear_rows = {name: int(new_row[row]) for name, row in self._cycle.wear_rows.items()}
        self._moved_rows = np.union1d(np.flatnonzero(shifts[kept].any(axis=1)), self._limit_rows)
        self._row_shifts = shifts[kept][self._moved_rows]

    def _for_fleet(self, units: Floats, aims: Aims) -> tuple[Matrix, Floats]:
        """The LP of this fleet, and each cap's height."""
        whole, caps = self._matrix, self._cap_base + self._cap_shifts @ units
        low, high, cost = whole.low.copy(), whole.high.copy(), whole.cost.copy()
        np.minimum.at(high, self._cap_columns, caps)
        low[: len(units)] = high[: len(units)] = units
        if peaks := self._peaks(units):
            low[self._cycle.unserved_columns] = np.minimum(peaks[0], self.conditions.series[LOAD])
        cost[self._cycle.excess_columns] = aims.excess_price
        shift = np.zeros(len(whole.row_low))
        shift[self._moved_rows] = self._row_shifts @ units
        shift[self._limit_rows] = self._allowed(aims.limits) - self._built_allowed
        row_low, row_high = whole.row_low + shift, whole.row_high + shift
        return replace(whole, cost=cost, low=low, high=high, row_low=row_low, row_high=row_high), caps

    def _named(self, units: Floats) -> dict[str, float]:
        return dict(zip(self._chosen, units.tolist(), strict=True))

    def _peaks(self, units: Floats) -> tuple[Floats, dict[str, Floats]] | None:
        peaks = self.period.short_peaks
        return peaks.shed_kw(self.period.site, self.conditions, self._named(units)) if peaks else None

    @property
    def has_waiting_rows(self) -> bool:
        return self._first_rows < len(self._matrix.row_low)

    def nearest_basis(self, units: Floats, rough: bool = False) -> Basis | None:
        """The basis of the nearest solved fleet. Unless `rough`, one with all the rows is preferred."""
        rows = self._first_rows if rough else len(self._matrix.row_low)
        alike = [each for each in self._bases if each.rows == rows]
        return min(
            alike or ([] if rough else self._bases),
            key=lambda each: (abs(units - each.units) / (units + each.units + 1)).sum(),
            default=None,
        )

    def keep(self, result: SubproblemResult) -> None:
        """Store its basis for later fleets. Call this in a fixed order, so that threads change no result."""
        if result.basis is not None:
            self._bases = [*self._bases, result.basis]  # a new list, since a copy may share the old one

    def cost(
        self, units: Floats, aims: Aims, basis: Basis | None, enough: float = math.inf, rough: bool = False
    ) -> SubproblemResult:
        """Solve for one fleet. A `rough` solve leaves out the rows that `Window.may_wait` has marked.

        That still gives a valid cut. So does stopping at `enough`, since the dual simplex rises to the cost.
        """
        matrix, caps = self._for_fleet(units, aims)
        matrix = matrix.first_rows(self._first_rows) if rough else matrix
        if basis is None and (statuses := joined_basis(matrix, self._cycle.first_columns)):
            basis = Basis(units, len(matrix.row_low), statuses)
        highs = _started(matrix, basis)
        highs.setOptionValue("objective_bound", enough)
        highs.run()
        cost = _lower_bound(matrix, highs) if highs.getModelStatus() == STOPPED else -math.inf
        x, basis = np.zeros(len(matrix.cost)), None
        if cost < enough - 1e-6 * abs(enough) or math.isinf(enough):
            highs.setOptionValue("objective_bound", math.inf)
            x = _solve(highs)
            cost = highs.getObjectiveValue()
            basis = Basis(units, len(matrix.row_low), highs.getBasis())
        row_duals, over = np.array(highs.getSolution().row_dual), x[self._cycle.excess_columns]
        penalty = aims.excess_price * float(over.sum())
        over *= over > 1e-8 * load_kwh(self.conditions) + 1e-6
        scales = [max(limit.row_scale(self.conditions), 1e-9) for limit in aims.limits]
        unserved_kwh = float(x[self._cycle.unserved_columns] @ self.conditions.timeline.hours)
        gradient = self._gradient(units, matrix, caps, row_duals)
        return SubproblemResult(
            cost, penalty, gradient, over / scales, -row_duals[self._limit_rows], unserved_kwh, basis
        )

    def _gradient(self, units: Floats, matrix: Matrix, caps: Floats, row_duals: Floats) -> Floats:
        reduced = _reduced_costs(matrix, row_duals)
        # Where two caps on one variable are equal, only one of them may take its dual.
        tight = np.flatnonzero(caps == matrix.high[self._cap_columns])
        tight = tight[np.unique(self._cap_columns[tight], return_index=True)[1]]
        gains = np.minimum(reduced[self._cap_columns[tight]], 0.0)
        all_duals = np.pad(row_duals, (0, len(self._matrix.row_low) - len(row_duals)))
        gradient = gains @ self._cap_shifts[tight] + all_duals[self._moved_rows] @ self._row_shifts
        if peaks := self._peaks(units):
            losses = np.maximum(reduced[self._cycle.unserved_columns], 0.0)
            gradient += [losses @ change_kw for change_kw in peaks[1].values()]
        return np.asarray(gradient)

    def relaxation(self, units: Floats, aims: Aims, levels: Mapping[str, float] | None = None) -> Relaxation:
        """One fleet's dispatch, with ties broken. Stores start and end at the usable `levels`, if given."""
        cycle, (matrix, _) = self._cycle, self._for_fleet(units, aims)
        scale = max(TIE_SCALE / max(np.abs(matrix.cost).max(), 1e-9), 1.0)
        matrix.cost = scale * (matrix.cost + cycle.tie_break)
        if (columns := cycle.rounding_columns).size:  # a set that is on line anyway may as well be loaded
            site = self.period.site.with_units({name: round(n) for name, n in self._named(units).items()})
            matrix.low[columns] = matrix.high[columns] = rounding_kw(site, self.conditions)
        for name, level in (levels or {}).items():
            column = cycle.last_levels[name]
            matrix.low[column] = matrix.high[column] = min(level, matrix.high[column])
        highs = _started(matrix, self.nearest_basis(units))
        highs.setOptionValue("dual_simplex_cost_perturbation_multiplier", 0.0)  # no ties are left to break
        matrix.check(x := _solve(highs))
        row_duals = highs.getSolution().row_dual
        return Relaxation(
            cycle.trajectory(x),
            [use.at(x) for use in cycle.limit_uses],
            {name: -row_duals[row] / scale for name, row in self._wear_rows.items()},
            matrix.low[cycle.unserved_columns] if self.period.short_peaks else None,
        )


def _started(matrix: Matrix, basis: Basis | None) -> highspy.Highs:
    highs = (matrix.first_rows(basis.rows) if basis else matrix).to_highs(**WARM_OPTIONS)
    if basis:
        highs.setBasis(basis.statuses)
        matrix.add_rows_to(highs)
    return highs


def _reduced_costs(matrix: Matrix, row_duals: Floats) -> Floats:
    return matrix.cost - np.bincount(
        matrix.columns, matrix.entries * row_duals[matrix.rows], len(matrix.cost)
    )


def _lower_bound(matrix: Matrix, highs: highspy.Highs) -> float:
    """The lower bound on the cost that an unfinished solve's duals prove; −∞ if they prove none."""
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
        configured(highs).run()
    if (status := highs.getModelStatus()) != OPTIMAL:
        raise NoAnswerError(
            f"HiGHS found no answer: {highs.modelStatusToString(status)}; look for a cost out of scale"
        )
    return np.array(highs.getSolution().col_value)
