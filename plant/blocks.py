"""What an asset's Pyomo block is given, and what it gives back."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

from pyomo.core import Constraint, NonNegativeIntegers, NonNegativeReals, Var

from plant.conditions import Conditions
from plant.state import AssetState, State
from plant.timeline import Floats, Timeline

Block = Any  # Pyomo has no type information
Term = Any  # a number, a Pyomo variable or a linear expression
FactT = TypeVar("FactT", bound=Hashable)


class UnitBand(NamedTuple):
    """One unit of a store: its capacity, and the fractions of that between which it works."""

    capacity: float
    low: float
    high: float

    @property
    def floor(self) -> float:
        return self.low * self.capacity

    @property
    def usable(self) -> float:
        return (self.high - self.low) * self.capacity


class Levels(NamedTuple):
    usable: list[Term]  # above the floor, as each step ends
    gains: list[Term]  # what each step must add
    cost: Term = 0.0


@dataclass(frozen=True)
class Window:
    """The steps to be optimised.

    Without a `state` the window is a cycle: stores end where they began. On/off decisions are whole in the
    first `integer_steps` and fractional after; with None they are left out, which relaxes the problem.

    A model is built once, and used for many windows with the same steps. So a block reads the state, the
    conditions and the dates only through `values`, `given` and `fact`, and never directly.
    """

    conditions: Conditions
    state: State | None
    integer_steps: int | None
    unserved_cost_per_kwh: float
    # By grid and month: a peak that will be paid for anyway, outside this window.
    foreseen_peaks_kw: dict[tuple[str, str], float] = field(default_factory=dict)
    interruption_premium: float = 0.0  # for each kWh, beyond the compensation and the lost tariff
    bill_weight: float = 1.0  # what a price must save for each unit of money that it adds to bills
    bands: Mapping[str, UnitBand] = field(default_factory=dict)  # of stores, where they are narrowed
    # For a study, whose series stands for a year. What is not listed counts in full.
    month_weights: Mapping[str, float] = field(default_factory=dict)  # of a monthly charge
    day_shares: Mapping[int, float] = field(default_factory=dict)  # of a daily allowance
    wear_prices: Mapping[str, float] = field(default_factory=dict)  # by asset, for each kWh or running hour
    chosen_units: Mapping[str, Term] = field(default_factory=dict)  # in sizing, of assets and their parts
    # For compressors and tanks, which are built after the machines.
    made_kg_per_hour: Sequence[Term] = ()
    max_made_kg_per_hour: float = 0.0

    @property
    def timeline(self) -> Timeline:
        return self.conditions.timeline

    @property
    def steps(self) -> range:
        return range(len(self.timeline))

    @property
    def hours(self) -> list[Term]:
        """Each step's length. A plan may begin within a step, so a block may not branch on the first."""
        return self.timeline.hours

    @property
    def fixed_hours(self) -> Sequence[float]:
        """The same, to branch on. A window in which the first differs then needs a model of its own."""
        return self.fact(lambda now: tuple(now.timeline.hours))

    @property
    def cyclic(self) -> bool:
        return self.state is None

    def state_of(self, asset: str) -> AssetState:
        return self.state.assets[asset] if self.state else AssetState()

    def series(self, key: str) -> Floats:
        """What a template takes for `values`. It may have a row for each of several scenarios."""
        return self.conditions.series[key]

    def values(self, key: str) -> list[Term]:
        """A series, by step. A block may add and multiply these, but not branch on them."""
        return list(self.conditions.series[key].tolist())

    def given(self, read: Callable[[Any], float]) -> Term:
        """A number that is read from the window. The same holds of it."""
        return read(self)

    def each_given(self, read: Callable[[Any], Sequence[float]]) -> list[Term]:
        """Several of them. How many must follow from the steps and the facts."""
        return list(read(self))

    def fact(self, read: Callable[[Any], FactT]) -> FactT:
        """Something to branch on. A window in which it differs needs a model of its own."""
        return read(self)

    def before(self, block: Block, name: str, last: Term, wraps: bool) -> Term:
        """The previous day's closing value, for a cyclic model. Unless it `wraps`, the first starts at 0."""
        return last if wraps else 0.0

    def by_month(self, block: Block, name: str, count: int) -> list[Term]:
        """One variable for each month that the window touches."""
        return add_variables(block, name, [None] * count)

    def may_wait(self, constraints: Sequence[Term]) -> None:
        """Mark constraints that slow a long solve and change its cost little. A search adds them last."""

    def by_day(self, today: Callable[[State], float], later: float) -> list[tuple[list[int], Term]]:
        """Each local day's steps, with one number for the day that the state counts, and one for others."""

        def number(now: Window, day: int) -> float:
            whole = today(now.state) if now.state and day == now.state.day else later
            return whole * now.day_shares.get(day, 1.0)

        numbers = self.each_given(lambda now: [number(now, day) for day in now.timeline.days])
        return list(zip(self.timeline.days.values(), numbers, strict=True))

    def availability(self, asset: str) -> list[float] | None:
        """By step, the share of an asset's power that can be used, if it is ever less than all."""
        return None

    def energy(self, power: Sequence[Term], price: Term = 1.0, steps: Iterable[int] | None = None) -> Term:
        """The sum of price × power × hours."""
        hours = self.hours
        return sum(price * hours[t] * power[t] for t in (self.steps if steps is None else steps))

    def levels(self, block: Block, store: str, units: Term, unit: UnitBand) -> Levels:
        """A store's level in each step.

        One that is found outside its band may stay there at a cost for each hour, but go no further. So there
        is always a plan, and it recovers.
        """
        cost = 0.0
        if self.cyclic:
            usable = self.sized(block, "usable", units, unit.usable)
            start = self.before(block, "level", usable[-1], wraps=True)
        else:

            def span(now: Window) -> float:
                return now.bands.get(store, unit).usable

            def first(now: Window) -> float:
                return now.state_of(store).stored - now.bands.get(store, unit).floor * units if units else 0.0

            def outside(now: Window) -> float:
                return float(first(now) - min(max(first(now), 0.0), span(now) * units))

            usable = self.sized(block, "usable", units, [self.given(span)] * len(self.steps))
            start = self.given(first)
            if side := self.fact(lambda now: (outside(now) > 1e-9) - (outside(now) < -1e-9)):
                stray = add_variables(block, "stray", [side * self.given(outside)] * len(usable))
                add_constraints(block, "recovers", {t: stray[t] <= stray[t - 1] for t in self.steps[1:]})
                usable = [usable[t] + side * stray[t] for t in self.steps]
                # At most half the cost of shedding over the whole window: load is never shed to recover.
                cost = self.energy(
                    stray, self.given(lambda now: now.unserved_cost_per_kwh / 2 / sum(now.timeline.hours))
                )
        return Levels(usable, [after - before for before, after in pairwise([start, *usable])], cost)

    def commitment(self, block: Block, name: str, max_count: int = 1) -> list[Term]:
        """One on/off variable a step, or a count up to `max_count`."""
        variables = add_variables(block, name, [max_count] * len(self.steps))
        for variable in variables[: self.integer_steps or 0]:
            variable.domain = NonNegativeIntegers
        return variables

    def sized(self, block: Block, name: str, units: Term, per_unit: float | Sequence[float]) -> list[Term]:
        """One variable a step, from 0 to units × per_unit. `units` is a number or a Pyomo variable."""
        sizes = [per_unit] * len(self.steps) if isinstance(per_unit, int | float) else per_unit
        if isinstance(units, int):
            return add_variables(block, name, [units * size for size in sizes])
        none = [isinstance(size, int | float) and not size for size in sizes]
        variables = add_variables(block, name, [0 if each else None for each in none])
        caps = (variables[t] - size * units <= 0 for t, size in enumerate(sizes) if not none[t])
        add_constraints(block, f"{name}_cap", caps)
        return variables


@dataclass
class Flows:
    """An asset's part in the shared balances, by step. An empty list means no part."""

    power_kw: list[Term] = field(default_factory=list)  # into the bus
    hydrogen_kg_per_hour: list[Term] = field(default_factory=list)  # into the hydrogen line
    auxiliary_kw: list[Term] = field(default_factory=list)  # drawn beside that
    unmet_kw: list[Term] = field(default_factory=list)  # what it needs and does not get
    dumpable_kw: list[Term] = field(default_factory=list)
    sets: list[Term] = field(default_factory=list)  # generators running, where they are counted
    bought_kw: list[Term] = field(default_factory=list)
    sold_kw: list[Term] = field(default_factory=list)
    discharge_kw: list[Term] = field(default_factory=list)
    resells: bool = False  # whether it would buy and sell at once, if it could
    sale_kg_per_hour: list[Term] = field(default_factory=list)
    usable: list[Term] = field(default_factory=list)  # a store's level above its floor, as each step ends
    balances: list[Term] = field(default_factory=list)  # the constraints whose duals value what it holds
    cost: Term = 0.0
    implicit_cost: Term = 0.0  # weighed like a cost, though no account holds it
    tie_break: Term = 0.0  # in about kWh: what to avoid between answers of equal cost

    @property
    def given_kw(self) -> list[Term]:
        """What a supplier gives the bus, without what it takes."""
        return self.bought_kw or self.discharge_kw or self.power_kw


@dataclass(frozen=True)
class SpareCapacity:
    """An asset's part in the operating reserve, by step. An empty list means no part."""

    power_kw: list[Term] = field(default_factory=list)
    hydrogen_kg: list[Term] = field(default_factory=list)  # what giving it would take from the tanks


def add_up(parts: Sequence[Sequence[Term]]) -> list[Term]:
    """Sum by step, over the parts that are not empty."""
    return [sum(terms) for terms in zip(*(part for part in parts if part), strict=True)]


def add_variables(block: Block, name: str, ceilings: Sequence[float | None]) -> list[Term]:
    """Add one non-negative variable for each ceiling."""
    component = Var(range(len(ceilings)), within=NonNegativeReals)
    block.add_component(name, component)
    variables = list(component.values())
    for variable, ceiling in zip(variables, ceilings, strict=True):
        variable.setub(ceiling)
    return variables


def add_constraints(block: Block, name: str, relations: Iterable[Term] | Mapping[Any, Term]) -> list[Term]:
    """A mapping gives each relation its index, such as its day. Otherwise they count from 0, as steps do."""
    if isinstance(relations, Mapping):
        by_index = relations
        component = Constraint(list(by_index), rule=lambda _, *at: by_index[at if at[1:] else at[0]])
    else:
        listed = list(relations)
        component = Constraint(range(len(listed)), rule=lambda _, index: listed[index])
    block.add_component(name, component)
    return list(component.values())
