"""Solving a plan: scaled so that a nation solves like a village, and in whole units if asked.

Whole units are found by relax-and-fix, a stage at a time, with a branch and bound within each.
`benchmarks.integer_search` compares that with HiGHS's own search.
"""

import numpy as np

from plant.blocks import Block, Term
from plant.errors import NoAnswerError
from plant.optimisation.branch_and_bound import Searched, Status, search, solve_warm
from plant.optimisation.highs import Indices
from plant.optimisation.template import Problem
from plant.progress import Progress
from plant.timeline import Floats
from sizing.expansion.model import PlanModel
from sizing.expansion.problem import label

LARGEST_COST = 1e4  # after scaling, so that the smallest costs stay above HiGHS's tolerance
FIRST_STAGE_NODES = 150  # counted, not timed, so that results repeat
LATER_STAGE_NODES = 12  # a later stage will be planned again before it is bought
BINDING_SHARE = 1e-6  # of the cost: a limit that is worth less is not reported


class ScaledProblem(Problem):
    """A model compiled with values near 1. A variable is its column's value times its entry in `sizes`."""

    def __init__(self, root: Block, objective: Term, counts: list[Term], typical_kw: float) -> None:
        super().__init__(root, objective)
        matrix = self.compiled
        sizes = self.sizes = np.where(matrix.high == 1, 1.0, typical_kw)
        sizes[self.places(counts)] = 1.0
        entries = matrix.entries * sizes[matrix.columns]
        largest = np.zeros(len(matrix.row_low))
        np.maximum.at(largest, matrix.rows, np.abs(entries))
        largest[largest == 0] = 1.0
        cost = matrix.cost * sizes
        money = (np.abs(cost).max() or 1.0) / LARGEST_COST
        matrix.cost, matrix.offset = cost / money, matrix.offset / money
        matrix.low, matrix.high = matrix.low / sizes, matrix.high / sizes
        matrix.row_low, matrix.row_high = matrix.row_low / largest, matrix.row_high / largest
        matrix.entries = entries / largest[matrix.rows]

    def load(self, x: Floats) -> None:
        """Check an answer to the scaled problem, then give each Pyomo variable its value."""
        self.compiled.check(x)
        super().load(np.clip(x, self.compiled.low, self.compiled.high) * self.sizes)


class Search(ScaledProblem):
    gap: float  # after `settle`: no plan can be cheaper by more than this fraction
    binding: list[str]  # the keys of limits that hold back a cheaper plan in fractional units

    def __init__(self, model: PlanModel, typical_kw: float, progress: Progress) -> None:
        super().__init__(model.block, model.objective, model.counts, typical_kw)
        self._model, self._progress = model, progress
        self._highs = self.compiled.to_highs()
        self._rows = {key: self.places(rows) for key, rows in model.limits.items()}

    def settle(self, gap: float) -> None:
        """Solve and load. Whole units are settled a stage at a time, with later stages still fractional."""
        if not self._run():
            raise self._why_not()
        x, bound = np.array(self._highs.getSolution().col_value), self._highs.getObjectiveValue()
        cost, problem = bound, self._model.problem
        self.binding = self._binding(bound)
        for index, period in enumerate(problem.periods if problem.whole_units else []):
            self._progress(f"Choosing whole units for {label(period)}", None)
            columns = np.array(self.places([each[index] for each in self._model.bought.values()]), np.int32)
            best, least = self._branch(columns, gap, LATER_STAGE_NODES if index else FIRST_STAGE_NODES)
            if best is None:
                raise NoAnswerError(
                    f"{problem.site.file}: no plan in whole units was found for {label(period)}, though "
                    f"there is one in fractions; relax {' or '.join(self.binding) or 'a limit'}"
                )
            x, cost, bound = best.x, best.objective, bound if index else least
            x[columns] = np.round(x[columns])
            self._highs.changeColsBounds(len(columns), columns, x[columns], x[columns])
        self.load(x)
        self.gap = max(cost - bound, 0.0) / (abs(cost) or 1.0)

    def cap(self, variables: list[Term], ceilings: list[float]) -> None:
        """Lower these ceilings and free the purchases. The next solve starts from the last one's basis."""
        matrix, columns = self.compiled, self.places(variables)
        matrix.high[columns] = np.array(ceilings) / self.sizes[columns]
        every = np.arange(len(matrix.cost), dtype=np.int32)
        self._highs.changeColsBounds(len(every), every, matrix.low, matrix.high)

    def _run(self) -> bool:
        """Whether there is an optimum."""
        found, status = solve_warm(self._highs), self._highs.getModelStatus()
        if not found and status not in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
            raise NoAnswerError(f"HiGHS found no answer: {self._highs.modelStatusToString(status)}")
        return found

    def _branch(self, columns: Indices, gap: float, max_nodes: int) -> Searched:
        low, high = np.zeros(len(columns)), np.full(len(columns), np.inf)
        return search(self._highs, columns, low, high, gap, max_nodes, self.compiled.cost[columns])

    def _binding(self, cost: float) -> list[str]:
        duals = np.abs(self._highs.getSolution().row_dual)
        worth = duals * np.maximum(np.abs(np.nan_to_num(self.compiled.row_high, posinf=0)), 1)
        return [key for key, rows in self._rows.items() if worth[rows].sum() > BINDING_SHARE * abs(cost)]

    def _why_not(self) -> NoAnswerError:
        """Find limits that cannot all hold, by a deletion filter: drop each, and restore those in the way."""
        self._progress("No plan is possible; finding out why", None)
        matrix, highs, clashing = self.compiled, self._highs, []
        every = np.arange(len(matrix.cost), dtype=np.int32)
        highs.changeColsCost(len(every), every, np.zeros(len(every)))
        for key, rows in self._rows.items():
            for row in rows:
                highs.changeRowBounds(row, -np.inf, np.inf)
            if self._run():
                for row in rows:
                    highs.changeRowBounds(row, matrix.row_low[row], matrix.row_high[row])
                clashing.append(key)
        file = self._model.problem.site.file
        if len(clashing) == 1:
            return NoAnswerError(f"{file}: {clashing[0]}: no plan can meet it; relax it")
        return NoAnswerError(f"{file}: no plan can meet all of {', '.join(clashing)}; relax one of them")
