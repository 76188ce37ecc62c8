"""What equipment costs to own."""

from typing import Annotated

from pydantic import Field

from plant.config.fields import Count, Fraction, NonNegative, Number, Section

QUOTED_MPA = 20.0  # hydrogen equipment is priced at this pressure
Pressure = Annotated[Number, Field(gt=0.1, le=100)]
Degradation = Annotated[Fraction, Field(le=0.2)]


class Cost(Section):
    """What one unit costs."""

    capital: NonNegative
    """The price of one unit, installed."""
    life_years: Annotated[Number, Field(ge=0.1)]
    """Years until it is replaced."""
    life_cycles: Annotated[Number, Field(ge=1)] | None = None
    """A battery's life in full cycles of its nameplate capacity, if that ends before `life_years`."""
    life_hours: Annotated[Number, Field(ge=100)] | None = None
    """A machine's life in one unit's running hours, if that ends before `life_years`."""
    om_per_year: NonNegative = 0
    """Upkeep of one unit for a year."""
    om_per_hour: NonNegative = 0
    """A machine's upkeep for each hour that one unit runs."""
    replacement: NonNegative | None = None
    """The price of replacing one unit; by default, `capital`."""
    scale_exponent: Annotated[Number, Field(ge=0.1, le=1)] = 1.0
    """Economy of scale: n units bought together cost n to this power times one."""

    @property
    def renewal(self) -> float:
        return self.capital if self.replacement is None else self.replacement

    def times(self, factor: float) -> "Cost":
        """The same with its purchase prices scaled."""
        again = None if self.replacement is None else self.replacement * factor
        return self.model_copy(update={"capital": self.capital * factor, "replacement": again})


class Existing(Section):
    """Equipment that is already on the site."""

    units: Count
    """How many of the asset's `units` are already paid for."""
    age_years: NonNegative = 0
    """Their age, which brings their replacement forward."""
