"""The extensive form of a two-stage stochastic programme, from one Pyomo model that is built once.

Building a model takes longer than solving it. So every number that differs between scenarios, or between one
plan and the next, is a parameter. The model's matrix is worked out for each scenario, and non-anticipativity
constraints tie the first stage. It serves any later plan that has the same steps and the same facts.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Param, Reals, Var

from controller.planning.battery_reserve import ReserveCurve
from plant.conditions import EXPORT_PRICE, Conditions
from plant.optimisation.blocks import FactT, Term, Window, add_constraints
from plant.optimisation.branch_and_bound import branch_and_bound
from plant.optimisation.highs import Matrix
from plant.optimisation.model import ValueCurve
from plant.optimisation.polynomials import CONSTANT, Monomial, Polynomials
from plant.state import State
from plant.timeline import Floats

Reader = Callable[[Any], Any]  # of a `Situation`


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
    reserves: dict[str, ReserveCurve] = field(default_factory=dict)  # by what each is kept against


class Recording:
    """A model that is being built, and how each of its numbers and facts was come by."""

    def __init__(self, situation: Situation) -> None:
        self.root, self.situation = ConcreteModel(), situation
        self.facts: list[tuple[Reader, Hashable]] = []
        self.readers: list[tuple[Reader, slice]] = []
        self.parameters: list[Term] = []
        self.outputs: list[Term] = []
        self._series: dict[str, list[Term]] = {}
        # It holds no numbers, so that none can get into the model unrecorded.
        self.window: Window = _RecordedWindow(
            Conditions(situation.timeline, {}),
            State({}),
            situation.integer_steps,
            situation.unserved_cost_per_kwh,
            recording=self,
        )

    def parameters_for(self, read: Reader) -> list[Term]:
        count, first = np.atleast_1d(read(self.situation)).shape[-1], len(self.parameters)
        component = Param(range(count), mutable=True, initialize=1.0)
        self.root.add_component(f"given {first}", component)
        self.readers.append((read, slice(first, first + count)))
        self.parameters += component.values()
        return self.parameters[first:]

    def series(self, key: str) -> list[Term]:
        if key not in self._series:
            self._series[key] = self.parameters_for(lambda now: now.scenarios.series[key])
        return self._series[key]

    def output(self, terms: Sequence[Term]) -> range:
        """The places of these terms in a solution's `outputs`."""
        self.outputs += terms
        return range(len(self.outputs) - len(terms), len(self.outputs))


@dataclass(frozen=True, kw_only=True)
class _RecordedWindow(Window):
    recording: Recording

    def values(self, key: str) -> list[Term]:
        return self.recording.series(key)

    def given(self, read: Reader) -> Term:
        return self.recording.parameters_for(read)[0]

    def each_given(self, read: Reader) -> list[Term]:
        return self.recording.parameters_for(read)

    def fact(self, read: Callable[[Any], FactT]) -> FactT:
        found = read(self.recording.situation)
        self.recording.facts.append((read, found))
        return found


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
        root, self._facts, self._readers = recording.root, recording.facts, recording.readers
        root.shared = Var(range(len(shared)), within=Reals)
        tied = zip(root.shared.values(), shared, strict=True)
        add_constraints(root, "nonanticipativity", (variable - term == 0 for variable, term in tied))
        variables = list(root.component_data_objects(Var))
        constraints = list(root.component_data_objects(Constraint, active=True))
        leaves: dict[int, Monomial] = {id(each): (n, (), 1.0) for n, each in enumerate(variables)}
        leaves |= {id(each): (CONSTANT, (n,), 1.0) for n, each in enumerate(recording.parameters)}
        relations = [each.to_bounded_expression() for each in constraints]
        spans = [(each.lower, each.upper) for each in variables] + [(low, high) for low, _, high in relations]
        self._bounds = Polynomials(
            (bound for low, high in spans for bound in (_or(low, -np.inf), _or(high, np.inf))), leaves
        )
        self._bodies = Polynomials([*(body for _, body, _ in relations), objective], leaves)
        self._outputs = Polynomials(recording.outputs, leaves)
        self._parameter_count = len(recording.parameters)
        self._integer = np.array([each.is_integer() for each in variables], dtype=bool)
        self._own = ~self._integer
        self._own[[leaves[id(each)][0] for each in root.shared.values()]] = False
        rows = {id(each): row for row, each in enumerate(constraints)}
        self._priced = [rows[id(each)] for each in priced]

    def fits(self, situation: Situation) -> bool:
        """Whether it serves this situation, which must have the same steps as its own."""
        return all(read(situation) == found for read, found in self._facts)

    def solve(self, situation: Situation) -> Solved:
        parameters = self._parameters(situation)
        matrix = self._matrix(parameters, situation.scenarios.probabilities)
        solution = branch_and_bound(matrix)
        matrix.check(solution.x)
        (outputs,) = self._outputs.values(parameters[:1], solution.x[: len(self._own)])
        duals = solution.row_duals.reshape(len(parameters), -1).sum(axis=0)  # each is weighted already
        return Solved(solution.optimal, solution.objective, outputs.tolist(), duals[self._priced].tolist())

    def _parameters(self, situation: Situation) -> Floats:
        parameters = np.ones((len(situation.scenarios.probabilities), self._parameter_count + 1))
        for read, places in self._readers:
            parameters[:, places] = read(situation)
        return parameters

    def _matrix(self, parameters: Floats, probabilities: Floats) -> Matrix:
        own, bodies, copies = self._own, self._bodies, len(probabilities)
        width, height = len(own), bodies.count - 1
        place = np.tile(np.arange(width, dtype=np.int32), (copies, 1))
        place[1:, own] = width + np.arange((copies - 1) * own.sum()).reshape(-1, own.sum())
        bounds = self._bounds.values(parameters, np.zeros(0)).reshape(copies, -1, 2)
        low, high = np.zeros((2, place.max() + 1))
        low[place], high[place] = bounds[:, :width, 0], bounds[:, :width, 1]
        entries, constant, costs = bodies.at(parameters), bodies.columns == CONSTANT, bodies.rows == height
        constants = np.zeros((copies, height + 1))
        constants[:, bodies.rows[constant]] = entries[:, constant]
        row_bounds = bounds[:, width:] - constants[:, :height, None]
        columns, weighted = place[:, bodies.columns], probabilities[:, None] * entries
        priced, kept = costs & ~constant, ~costs & ~constant & (entries != 0)
        return Matrix(
            cost=np.bincount(columns[:, priced].ravel(), weighted[:, priced].ravel(), len(low)).astype(float),
            offset=float(probabilities @ constants[:, height]),
            low=low,
            high=high,
            integer=np.append(self._integer, np.zeros(len(low) - width, dtype=bool)),
            row_low=row_bounds[..., 0].ravel(),
            row_high=row_bounds[..., 1].ravel(),
            rows=(bodies.rows + height * np.arange(copies, dtype=np.int32)[:, None])[kept],
            columns=columns[kept],
            entries=entries[kept],
        )


def _or(bound: Term, otherwise: float) -> Term:
    return otherwise if bound is None else bound
