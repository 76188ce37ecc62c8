"""A Pyomo model that is built once, and then stands for any window with the same steps and facts.

Building a model takes longer than solving it. So every number that differs between windows is a parameter,
and the matrix of each is worked out from those with no work by Pyomo.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Param, Reals, Var

from plant.blocks import Block, FactT, Term, Window
from plant.conditions import Conditions
from plant.optimisation.highs import Matrix, solve_milp
from plant.optimisation.polynomials import CONSTANT, Places, Polynomials
from plant.state import State
from plant.timeline import Floats

Reader = Callable[[Any], Any]  # of a window


class Link(NamedTuple):
    """A variable that takes the value which a term had in the window before."""

    variable: Term
    output: int  # the term's place among the outputs
    wraps: bool  # whether the first window follows the last; if not, it starts from 0


class Recording:
    """A model that is being built, and how each of its numbers and facts was come by.

    A window with no state is taken as one tile of a longer cycle, so it has `links` and `monthly` variables.
    """

    def __init__(self, example: Window) -> None:
        self.root, self.example = ConcreteModel(), example
        self.facts: list[tuple[Reader, Hashable]] = []
        self.readers: list[tuple[Reader, slice]] = []
        self.parameters: list[Term] = []
        self.outputs: list[Term] = []
        self.links: dict[str, Link] = {}
        self.monthly: dict[str, list[Term]] = {}
        self.waiting: list[Term] = []
        self._series: dict[str, list[Term]] = {}
        self.hours = self.parameters_for(lambda now: now.timeline.hours[0]) + example.timeline.hours[1:]
        # It holds no numbers, so that none can get into the model unrecorded.
        self.window: Window = _RecordedWindow(
            Conditions(example.timeline, {}),
            None if example.cyclic else State({}),
            example.integer_steps,
            example.unserved_cost_per_kwh,
            recording=self,
        )

    def parameters_for(self, read: Reader) -> list[Term]:
        count, first = np.atleast_1d(read(self.example)).shape[-1], len(self.parameters)
        component = Param(range(count), mutable=True, initialize=1.0)
        self.root.add_component(f"given {len(self.readers)}", component)
        self.readers.append((read, slice(first, first + count)))
        self.parameters += component.values()
        return self.parameters[first:]

    def series(self, key: str) -> list[Term]:
        if key not in self._series:
            self._series[key] = self.parameters_for(lambda now: now.series(key))
        return self._series[key]

    def output(self, terms: Sequence[Term]) -> range:
        """The places of these terms among a template's outputs."""
        self.outputs += terms
        return range(len(self.outputs) - len(terms), len(self.outputs))


@dataclass(frozen=True, kw_only=True)
class _RecordedWindow(Window):
    recording: Recording

    @property
    def hours(self) -> list[Term]:
        return self.recording.hours

    def values(self, key: str) -> list[Term]:
        return self.recording.series(key)

    def given(self, read: Reader) -> Term:
        return self.recording.parameters_for(read)[0]

    def each_given(self, read: Reader) -> list[Term]:
        return self.recording.parameters_for(read)

    def fact(self, read: Callable[[Any], FactT]) -> FactT:
        found = read(self.recording.example)
        self.recording.facts.append((read, found))
        return found

    def before(self, block: Block, name: str, last: Term, wraps: bool) -> Term:
        block.add_component(f"{name} before", variable := Var(within=Reals))
        self.recording.links[f"{block.local_name} {name}"] = Link(
            variable, self.recording.output([last])[0], wraps
        )
        return variable

    def may_wait(self, constraints: Sequence[Term]) -> None:
        self.recording.waiting += constraints

    def by_month(self, block: Block, name: str, count: int) -> list[Term]:
        variables = self.recording.monthly[f"{block.local_name} {name}"] = super().by_month(
            block, name, count
        )
        return variables


class Copies(NamedTuple):
    """A template's numbers, with a first index for each row of parameters."""

    bounds: Floats  # by column, then low or high
    row_bounds: Floats  # by row, then low or high
    entries: Floats  # at the template's `rows` and `columns`
    costs: Floats  # by column
    offsets: Floats


class Template:
    def __init__(self, root: Block, objective: Term, recording: Recording | None = None) -> None:
        """Without the `recording` that `root` was built in, the model must have no parameters."""
        self._facts, self._readers = (recording.facts, recording.readers) if recording else ([], [])
        parameters, outputs = (recording.parameters, recording.outputs) if recording else ([], [])
        variables = list(root.component_data_objects(Var))
        constraints = list(root.component_data_objects(Constraint, active=True))
        leaves = Places(
            *({id(each): n for n, each in enumerate(listed)} for listed in (variables, parameters))
        )
        relations = [each.to_bounded_expression() for each in constraints]
        spans = [(each.lower, each.upper) for each in variables] + [(low, high) for low, _, high in relations]
        self._bounds = Polynomials(
            (bound for low, high in spans for bound in (_or(low, -np.inf), _or(high, np.inf))), leaves
        )
        bodies = self._bodies = Polynomials([*(body for _, body, _ in relations), objective], leaves)
        self.outputs = Polynomials(outputs, leaves)
        self.width, self.height = len(variables), len(constraints)
        self.integer = np.array([each.is_integer() for each in variables], dtype=bool)
        self._parameter_count = len(parameters)
        self._constant = bodies.columns == CONSTANT
        self._priced = (bodies.rows == self.height) & ~self._constant
        self._body = (bodies.rows < self.height) & ~self._constant
        self.rows, self.columns = bodies.rows[self._body], bodies.columns[self._body]
        self._places = {id(each): n for listed in (variables, constraints) for n, each in enumerate(listed)}

    def places(self, components: Sequence[Term]) -> list[int]:
        """The columns of variables, or the rows of constraints. Ask while their model lives."""
        return [self._places[id(each)] for each in components]

    def fits(self, window: Window) -> bool:
        """Whether it serves this window, which must have the same steps as its own."""
        return all(read(window) == found for read, found in self._facts)

    def parameters(self, window: Window, copies: int = 1) -> Floats:
        parameters = np.ones((copies, self._parameter_count + 1))
        for read, places in self._readers:
            parameters[:, places] = read(window)
        return parameters

    def copies(self, parameters: Floats) -> Copies:
        count, bodies = len(parameters), self._bodies
        bounds = self._bounds.values(parameters, np.zeros(0)).reshape(count, -1, 2)
        entries = bodies.at(parameters)
        constants, costs = np.zeros((count, self.height + 1)), np.zeros((count, self.width))
        constants[:, bodies.rows[self._constant]] = entries[:, self._constant]
        costs[:, bodies.columns[self._priced]] = entries[:, self._priced]
        row_bounds = bounds[:, self.width :] - constants[:, :-1, None]
        return Copies(bounds[:, : self.width], row_bounds, entries[:, self._body], costs, constants[:, -1])

    def matrix(self, parameters: Floats) -> Matrix:
        """For one row of parameters."""
        bounds, row_bounds, entries, costs, offset = (each[0] for each in self.copies(parameters))
        kept = entries != 0
        relaxed = Matrix.of(
            costs, float(offset), bounds, row_bounds, self.rows[kept], self.columns[kept], entries[kept]
        )
        return replace(relaxed, integer=self.integer)


class Problem(Template):
    """A model with no parameters, whose answer is loaded back into Pyomo."""

    def __init__(self, root: Block, objective: Term) -> None:
        super().__init__(root, objective)
        self.compiled, self._variables = self.matrix(np.ones((1, 1))), list(root.component_data_objects(Var))

    def load(self, x: Floats) -> None:
        for variable, value in zip(self._variables, x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def solve(self, gap: float = 1e-4) -> float:
        """Solve with HiGHS's own search, check the answer, and load it. Return the objective."""
        solution = solve_milp(self.compiled, gap)
        self.compiled.check(solution.x)
        self.load(solution.x)
        return solution.objective


def shape_of(window: Window) -> Hashable:
    """Windows that differ in this need templates of their own."""
    timeline = window.timeline
    return tuple(timeline.hours[1:]), tuple(map(len, timeline.days.values())), window.integer_steps


def _or(bound: Term, otherwise: float) -> Term:
    return otherwise if bound is None else bound
