"""Limits on a whole year's operation. Each is one linear row: Σ use[t] ≤ allowed, in about kWh."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

from plant.blocks import Term, add_up
from plant.conditions import LOAD, Conditions
from plant.optimisation.model import PlantModel
from plant.sections.economics import SizingLimits
from sizing.annual_totals import AnnualTotals
from sizing.whole_year import year_scale

JUST_UNDER = 1 - 1e-7  # so that the solver's rounding stays within a limit
TOLERANCE = 1e-6  # of a limit's size: the rounding in a dispatch's totals


@dataclass(frozen=True)
class YearlyLimit(ABC):
    """A limit on an amount a year, if its key ends in `_per_year`, and otherwise on a fraction of energy."""

    key: ClassVar[str]
    figure: ClassVar[str]  # the attribute of `AnnualTotals` that it limits
    sign: ClassVar[int]  # 1 for a maximum, −1 for a minimum
    kwh_per_unit: ClassVar[float] = 1.0  # what one unit of a yearly amount counts for in the row
    value: float
    spare: float = 0.0  # how far within the limit the models aim

    @abstractmethod
    def use_per_hour(self, model: PlantModel) -> list[Term]: ...

    @property
    def max_spare(self) -> float:
        return self.value

    def row_scale(self, conditions: Conditions) -> float:
        """How far the row moves when the limit moves by 1."""
        years = 1 / year_scale(sum(conditions.timeline.hours))
        return self.kwh_per_unit * years if self.key.endswith("_per_year") else load_kwh(conditions)

    def allowed(self, conditions: Conditions) -> float:
        return (self.value - self.spare) * self.row_scale(conditions) * JUST_UNDER

    def use(self, model: PlantModel) -> list[Term]:
        rates = self.use_per_hour(model) or [0.0] * len(model.window.steps)
        return [hours * rate for hours, rate in zip(model.window.timeline.hours, rates, strict=True)]

    def excess(self, figures: AnnualTotals) -> float:
        """How far a year breaks it, or 0."""
        excess: float = self.sign * (getattr(figures, self.figure) - self.value)
        size = max(self.value, 1e3) if self.key.endswith("_per_year") else 0.1
        return excess if excess > TOLERANCE * size else 0.0

    def tightened(self, excess: float) -> "YearlyLimit":
        """The same, aiming further within the limit after a dispatch has broken it by `excess`."""
        return replace(self, spare=min(self.spare + max(1.5 * excess, self.spare), self.max_spare))


def load_kwh(conditions: Conditions) -> float:
    return float(conditions.series[LOAD] @ conditions.timeline.hours)


class Unserved(YearlyLimit):
    key = "max_unserved_fraction"
    figure = "unserved_fraction"
    sign = 1

    def use_per_hour(self, model: PlantModel) -> list[Term]:
        return model.short_kw


class RenewableFraction(YearlyLimit):
    key = "min_renewable_fraction"
    figure = "renewable_fraction"
    sign = -1

    @property
    def max_spare(self) -> float:
        return 1 - self.value

    def use_per_hour(self, model: PlantModel) -> list[Term]:
        bought = [model.flows[asset.name] for asset in model.site.bought_supplies]
        delivered_kw = add_up([model.served_kw, *(flows.sold_kw for flows in bought)])
        credit = [(self.value - 1) * JUST_UNDER * kw for kw in delivered_kw]
        return add_up([*(flows.given_kw for flows in bought), credit])

    def allowed(self, conditions: Conditions) -> float:
        return -self.spare * self.row_scale(conditions)


class Emissions(YearlyLimit):
    key = "max_co2_kg_per_year"
    figure = "co2_kg"
    sign = 1

    def use_per_hour(self, model: PlantModel) -> list[Term]:
        return add_up([asset.co2_kg_per_hour(model.flows[asset.name]) for asset in model.site.powered])


class HydrogenSold(YearlyLimit):
    key = "min_hydrogen_sold_kg_per_year"
    figure = "hydrogen_sold_kg"
    sign = -1
    kwh_per_unit = 50.0  # puts hydrogen on the scale of the other rows

    def use_per_hour(self, model: PlantModel) -> list[Term]:
        sold = add_up([model.flows[tank.name].sale_kg_per_hour for tank in model.site.tanks])
        return [-self.kwh_per_unit * kg for kg in sold]

    def allowed(self, conditions: Conditions) -> float:
        return -(self.value + self.spare) * self.row_scale(conditions) / JUST_UNDER


def yearly_limits(limits: SizingLimits) -> list[YearlyLimit]:
    kinds = (Unserved, RenewableFraction, Emissions, HydrogenSold)
    return [kind(value) for kind in kinds if (value := getattr(limits, kind.key)) is not None]


def tightened(limits: list[YearlyLimit], excesses: Mapping[str, float]) -> list[YearlyLimit]:
    """The limits, with a wider margin on each that was broken. `excesses` are by key."""
    return [limit.tightened(excesses[limit.key]) if limit.key in excesses else limit for limit in limits]
