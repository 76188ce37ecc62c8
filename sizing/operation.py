"""The operating cost of any fleet, and how it changes with each unit count.

Unit counts only move bounds in the year's dispatch LP. So one HiGHS model is solved again and again from its
last basis, and its duals give the slopes.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pyomo.core import ConcreteModel, Var

from plant.conditions import Conditions
from plant.model import PlantModel
from plant.site import Site
from plant.solver import Matrix, Problem, run
from plant.timeline import Floats
from plant.window import Window


def relaxed_model(site: Site, conditions: Conditions, chosen: Sequence[str]) -> tuple[PlantModel, list[Var]]:
    """A cycle of operation without on/off decisions, in which the `chosen` unit counts are variables."""
    root = ConcreteModel()
    root.units = Var(range(len(chosen)), bounds=lambda _, index: site.assets[chosen[index]].unit_range)
    units = list(root.units.values())
    window = Window(conditions, None, None, site.load.unserved_cost_per_kwh)
    return PlantModel(root, site, window, dict(zip(chosen, units, strict=True))), units


class Operation:
    def __init__(self, site: Site, conditions: Conditions, chosen: Sequence[str]) -> None:
        self.model, units = relaxed_model(site, conditions, chosen)
        self._problem = Problem(self.model.block, self.model.cost)
        self._unit_columns = [self._problem.column(variable) for variable in units]
        self._split(self._problem.matrix)

    def _split(self, whole: Matrix) -> None:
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
        self._capped = np.unique(self._cap_columns)

        kept = np.ones(row_count, dtype=bool)
        kept[rows[caps]] = False
        self._matrix = replace(
            whole,
            row_low=whole.row_low[kept],
            row_high=whole.row_high[kept],
            rows=(np.cumsum(kept, dtype=np.int32) - 1)[rows[~caps]],
            columns=columns[~caps],
            entries=entries[~caps],
        )
        self._moved_rows = np.flatnonzero(shifts[kept].any(axis=1))
        self._row_shifts = shifts[kept][self._moved_rows]
        self._highs = self._matrix.to_highs()
        self._highs.setOptionValue(
            "simplex_dual_edge_weight_strategy", 1
        )  # Devex needs no set-up on a restart

    def cost(self, units: Floats) -> tuple[float, Floats]:
        """The least operating cost of this fleet, and its slope in each unit count."""
        matrix, highs = self._matrix, self._highs
        caps = self._cap_base + self._cap_shifts @ units
        high = matrix.high.copy()
        np.minimum.at(high, self._cap_columns, caps)
        highs.changeColsBounds(len(self._capped), self._capped, matrix.low[self._capped], high[self._capped])
        for row, shift in zip(self._moved_rows.tolist(), (self._row_shifts @ units).tolist(), strict=True):
            highs.changeRowBounds(row, matrix.row_low[row] + shift, matrix.row_high[row] + shift)
        run(highs)
        solution = highs.getSolution()
        # Where two caps on one variable are equal, only one of them may take its dual.
        tight = np.flatnonzero(caps == high[self._cap_columns])
        tight = tight[np.unique(self._cap_columns[tight], return_index=True)[1]]
        gains = np.minimum(np.array(solution.col_dual)[self._cap_columns[tight]], 0.0)
        slope = (
            gains @ self._cap_shifts[tight] + np.array(solution.row_dual)[self._moved_rows] @ self._row_shifts
        )
        return highs.getObjectiveValue(), slope

    def course(self, units: Floats) -> PlantModel:
        """The solved model of this fleet, with ties settled. Ends the search: `cost` is no longer exact."""
        cost, _ = self._problem.priced(self.model.objective)
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        self.cost(units)
        x = np.array(self._highs.getSolution().col_value)
        x[self._unit_columns] = units
        self._problem.load(x)
        return self.model
