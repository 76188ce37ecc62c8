"""The extensive form of a two-stage stochastic programme, from one template.

Its matrix is worked out for each scenario, and non-anticipativity constraints tie the first stage. It serves
any later plan that has the same steps and the same facts.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from pyomo.core import Reals, Var

from controller.planning.look_ahead.cost_to_go import CostToGo
from plant.blocks import Term, Window, add_constraints
from plant.conditions import EXPORT_PRICE, Conditions
from plant.optimisation.branch_and_bound import branch_and_bound
from plant.optimisation.highs import Matrix
from plant.optimisation.model import ValueCurve
from plant.optimisation.template import Recording, Template
from plant.timeline import Floats


@dataclass(frozen=True)
class Scenarios:
    probabilities: Floats  # the likeliest first
    series: dict[str, Floats]  # by scenario and step

    @classmethod
    def of(cls, scenarios: Sequence[tuple[float, Conditions]]) -> "Scenarios":
        series = {
            key: np.array([each.series[key] for _, each in scenarios]) for key in scenarios[0][1].series
        }
        return cls(np.array([probability for probability, _ in scenarios]), series)

    @property
    def extremes(self) -> dict[str, Floats]:
        """The values decide which constraints are needed, and these need most."""
        return {
            key: values.max(axis=0) if key.endswith(EXPORT_PRICE) else values.min(axis=0)
            for key, values in self.series.items()
        }


@dataclass(frozen=True, kw_only=True)
class Situation(Window):
    """All the numbers of one plan. Its `conditions` are the scenarios' extremes."""

    scenarios: Scenarios
    terminal_values: dict[str, ValueCurve] = field(default_factory=dict)
    cost_to_go: CostToGo | None = None
    full_charges: dict[str, Floats] = field(default_factory=dict)  # by battery and step

    def series(self, key: str) -> Floats:
        return self.scenarios.series[key]


class Solved(NamedTuple):
    optimal: bool
    expected_cost: float
    outputs: list[float]  # in the likeliest scenario
    duals: list[float]  # expected


class ScenarioModel:
    """Minimise the expected objective, with the `shared` terms equal in every scenario.

    The first scenario keeps the model's own columns. All use the same shared and integer columns.
    """

    def __init__(self, recording: Recording, objective: Term, shared: list[Term], priced: list[Term]) -> None:
        """`priced` are the constraints whose duals are wanted."""
        root = recording.root
        root.shared = Var(range(len(shared)), within=Reals)
        tied = zip(root.shared.values(), shared, strict=True)
        add_constraints(root, "nonanticipativity", (variable - term == 0 for variable, term in tied))
        template = self._template = Template(recording.root, objective, recording)
        self._own = ~template.integer
        self._own[template.places(list(root.shared.values()))] = False
        self._priced = template.places(priced)

    def fits(self, situation: Situation) -> bool:
        """Whether it serves this situation, which must have the same steps as its own."""
        return self._template.fits(situation)

    def solve(self, situation: Situation) -> Solved:
        probabilities = situation.scenarios.probabilities
        parameters = self._template.parameters(situation, len(probabilities))
        matrix = self._matrix(parameters, probabilities)
        solution = branch_and_bound(matrix)
        matrix.check(solution.x)
        (outputs,) = self._template.outputs.values(parameters[:1], solution.x[: len(self._own)])
        duals = solution.row_duals.reshape(len(parameters), -1).sum(axis=0)  # each is weighted already
        return Solved(solution.optimal, solution.objective, outputs.tolist(), duals[self._priced].tolist())

    def _matrix(self, parameters: Floats, probabilities: Floats) -> Matrix:
        own, template, count = self._own, self._template, len(probabilities)
        copies, width = template.copies(parameters), template.width
        place = np.tile(np.arange(width, dtype=np.int32), (count, 1))
        place[1:, own] = width + np.arange((count - 1) * own.sum()).reshape(-1, own.sum())
        low, high = np.zeros((2, place.max() + 1))
        low[place], high[place] = copies.bounds[..., 0], copies.bounds[..., 1]
        costs, kept = probabilities[:, None] * copies.costs, copies.entries != 0
        return Matrix(
            cost=np.bincount(place.ravel(), costs.ravel(), len(low)).astype(float),
            offset=float(probabilities @ copies.offsets),
            low=low,
            high=high,
            integer=np.append(template.integer, np.zeros(len(low) - width, dtype=bool)),
            row_low=copies.row_bounds[..., 0].ravel(),
            row_high=copies.row_bounds[..., 1].ravel(),
            rows=(template.rows + template.height * np.arange(count, dtype=np.int32)[:, None])[kept],
            columns=place[:, template.columns][kept],
            entries=copies.entries[kept],
        )
