"""What is bought by the unit: an asset, or a part of one that is counted by itself."""

from abc import abstractmethod
from collections.abc import Generator, Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

from pydantic import model_validator
from pydantic.json_schema import SkipJsonSchema

from plant.assets.base.cost import Cost, Existing
from plant.config.fields import KeyFault, Section, UnitRange, Units

USE_KEYS = {"life_cycles": "a battery", "life_hours": "a machine", "om_per_hour": "a machine"}


class Size(NamedTuple):
    amount: float
    unit: str


def refuse_use_keys(cost: Cost | None, key: str = "cost", allowed: tuple[str, ...] = ()) -> None:
    for name, owner in USE_KEYS.items():
        if cost and getattr(cost, name) and name not in allowed:
            raise KeyFault(f"{key}.{name}", f"is only for {owner}")


class Purchase(Section):
    use_keys: ClassVar[tuple[str, ...]] = ()  # those of `cost` that follow its use

    name: SkipJsonSchema[str] = ""  # an asset's key under `assets`; a part adds a dot and its own key
    units: Units
    """The installed number, or `{min, max}` for `size` to choose."""
    cost: Cost | None = None
    """What one unit costs; needed when `size` chooses the number."""
    existing: Existing | None = None
    """Units that are already installed and paid for."""

    @model_validator(mode="after")
    def _existing_fits(self) -> Self:
        if self.existing_units > self.unit_count:
            raise KeyFault(
                "existing.units",
                f"{self.existing_units} is more than units, {self.unit_count}, "
                "which counts old and new together",
            )
        return self

    @model_validator(mode="after")
    def _life_fits(self) -> Self:
        refuse_use_keys(self.cost, allowed=self.use_keys)
        return self

    def __iter__(self) -> Generator[tuple[str, Any], None, None]:
        """Its keys alone, without the figures that are cached beside them."""
        return ((key, getattr(self, key)) for key in type(self).model_fields)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(update=update, deep=deep)
        for cached in vars(copy).keys() - type(self).model_fields.keys():
            del vars(copy)[cached]
        return copy

    @property
    def key(self) -> str:
        """Its place in the site file."""
        return f"assets.{self.name}"

    @property
    def draws_only(self) -> bool:
        return False

    @property
    def existing_units(self) -> int:
        return self.existing.units if self.existing else 0

    @property
    def unit_range(self) -> tuple[int, int]:
        if isinstance(self.units, UnitRange):
            return max(self.units.min, self.existing_units), self.units.max
        return self.units, self.units

    @cached_property
    def unit_count(self) -> int:
        """The installed units, or before sizing the most that there can be."""
        return self.units if isinstance(self.units, int) else self.units.max

    @property
    @abstractmethod
    def unit_size(self) -> Size:
        """One unit's size, and what it is measured in."""

    @property
    def priced_parts(self) -> dict[str, Cost]:
        """What is bought with each unit, by the name that reports give it."""
        return {self.name: self.cost} if self.cost else {}

    @property
    def grid_forming_kw(self) -> float:
        """One unit's rating, if it can set an island's voltage and frequency."""
        return 0.0

    @property
    def sure_forming_kw(self) -> float:
        """The same, if it is always there."""
        return self.grid_forming_kw

    # Its use is the kWh that a battery gives, or the hours that a machine's units run.

    @property
    def unit_life_in_use(self) -> float | None:
        """The use that wears one unit out, if that can come before its age does."""
        return None

    @property
    def upkeep_per_use(self) -> float:
        return 0.0

    @property
    def implied_wear(self) -> float:
        """A use's share of the next replacement. The accounts hold that, so this is only weighed."""
        return self.cost.renewal / life if self.cost and (life := self.unit_life_in_use) else 0.0

    @property
    def costs_follow_use(self) -> bool:
        return bool(self.unit_life_in_use or self.upkeep_per_use)
