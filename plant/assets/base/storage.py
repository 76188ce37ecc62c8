"""What holds a level between a floor and a ceiling: a battery, a tank, or a machine's store of product."""

from abc import abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import ClassVar, NamedTuple

from plant.assets.base.asset import Asset
from plant.blocks import Block, Levels, Term, UnitBand, Window
from plant.state import AssetState, State


class Band(NamedTuple):
    """Fractions of a store's capacity."""

    floor: float
    ceiling: float
    initial: float


class Storage(Asset):
    """floor ≤ level[t] ≤ ceiling"""

    holds: ClassVar[str]  # stores that hold the same thing share its market
    noun: ClassVar[str] = "store"  # in "the store is full"
    level_point: ClassVar[str]  # the gateway point that gives its level as a fraction
    level_unit: ClassVar[str]

    @property
    @abstractmethod
    def unit_capacity(self) -> float:
        """What one unit holds, in `level_unit`."""

    @property
    @abstractmethod
    def band(self) -> Band: ...

    @property
    def unit_band(self) -> UnitBand:
        return UnitBand(self.unit_capacity, self.band.floor, self.band.ceiling)

    @property
    def level_column(self) -> str:
        return f"{self.name}_{self.level_unit.lower()}"

    @cached_property
    def capacity(self) -> float:
        return float(self.store_count(self.unit_count) * self.unit_capacity)

    def store_count(self, units: Term) -> Term:
        """How many times `unit_capacity` so many units of the asset have."""
        return units

    @cached_property
    def floor(self) -> float:
        return self.band.floor * self.capacity

    @cached_property
    def ceiling(self) -> float:
        return self.band.ceiling * self.capacity

    @property
    def usable_capacity(self) -> float:
        return self.ceiling - self.floor

    def above_floor(self, state: AssetState) -> float:
        """Negative if it has been found below its floor."""
        return state.stored - self.floor

    def usable(self, state: AssetState) -> float:
        """What can be taken from it."""
        return max(self.above_floor(state), 0.0)

    def room(self, state: AssetState) -> float:
        """What can be put into it."""
        return max(self.ceiling - state.stored, 0.0)

    @property
    def sale_price(self) -> float:
        """What a kWh or kg of its content sells for."""
        return 0.0

    @property
    def sells_overflow(self) -> bool:
        """Whether what does not fit is sold, so that being full stops nothing."""
        return False

    def bus_kwh_per_unit(self, assets: Iterable[Asset]) -> float:
        """The most electricity that a kWh or kg of its content can give, through any of these assets."""
        return 0.0

    def initial_state(self) -> AssetState:
        return AssetState(stored=self.band.initial * self.capacity)

    def build_levels(self, block: Block, window: Window, units: Term) -> Levels:
        return window.levels(block, self.name, self.store_count(units), self.unit_band)


def usable_in(stores: Iterable[Storage], state: State) -> float:
    """What can be taken from those that are in service."""
    return sum(store.usable(state.assets[store.name]) for store in state.working(stores))


def usable_capacity(stores: Iterable[Storage]) -> float:
    return sum(store.usable_capacity for store in stores)
