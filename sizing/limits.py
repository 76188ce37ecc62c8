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
KWH_PER_KG = 50.0  # puts hydrogen on the scale of the other rows
TOLERANCE = 1e-6  # of a limit's size: the rounding in a dispatch's totals


@dataclass(frozen=True)
class YearlyLimit(ABC):
    key: ClassVar[str]
    sign: ClassVar[int]  # 1 for a most, −1 for a least
    value: float
    spare: float = 0.0  # how far within the limit the models aim

    @abstractmethod
    def use_per_hour(self, model: PlantModel) -> list[Term]: ...

    @abstractmethod
    def row_scale(self, conditions: Conditions) -> float:
        """How far the row moves when the limit moves by 1."""

    @abstractmethod
    def reached(self, figures: AnnualTotals) -> float: ...

    @property
    def max_spare(self) -> float:
        return self.value

    def allowed(self, conditions: Conditions) -> float:
        return (self.value - self.spare) * self.row_scale(conditions) * JUST_UNDER

    def use(self, model: PlantModel) -> list[Term]:
        rates = self.use_per_hour(model) or [0.0] * len(model.window.steps)
        return [hours * rate for hours, rate in zip(model.window.timeline.hours, rates, strict=True)]

    def excess(self, figures: AnnualTotals) -> float:
        """How far a year breaks it, or 0."""
        excess = self.sign * (self.reached(figures) - self.value)
        return excess if excess > TOLERANCE * self._size else 0.0

    def tightened(self, by: float) -> "YearlyLimit":
        return replace(self, spare=min(self.spare + by, self.max_spare))

    @property
    def _size(self) -> float:
        return max(self.value, 1e3) if self.key.endswith("_per_year") else 0.1


def load_kwh(conditions: Conditions) -> float:
    return float(conditions.series[LOAD] @ conditions.timeline.hours)


def _years(conditions: Conditions) -> float:
    return 1 / year_scale(sum(conditions.timeline.hours))


class Unserved(YearlyLimit):
    key, sign = "max_unserved_fraction", 1

    def use_per_hour(self, model: PlantModel) -> list[Term]:
        return model.short_kw

    def row_scale(self, conditions: Conditions) -> float:
        return load_kwh(conditions)

    def reached(self, figures: AnnualTotals) -> float:
        return figures.unserved_fraction


class RenewableFraction(YearlyLimit):
    key, sign = "min_renewable_fraction", -1

    @property
    def max_spare(self) -> float:
        return 1 - self.value

    def use_per_hour(self, model: PlantModel) -> list[Term]:
        bought = [model.flows[asset.name] for asset in model.site.bought_supplies]
        delivered_kw = add_up([model.served_kw, *(flows.sold_kw for flows in bought)])
        credit = [(self.value - 1) * JUST_UNDER * kw for kw in delivered_kw]
        return add_up([*(flows.given_kw for flows in bought), credit])

    def row_scale(self, conditions: Conditions) -> float:
        return load_kwh(conditions)

    def allowed(self, conditions: Conditions) -> float:
        return -self.spare * self.row_scale(conditions)

    def reached(self, figures: AnnualTotals) -> float:
        return figures.renewable_fraction


class Emissions(YearlyLimit):
    key, sign = "max_co2_kg_per_year", 1

    def use_per_hour(self, model: PlantModel) -> list[Term]:
        return add_up([asset.co2_kg_per_hour(model.flows[asset.name]) for asset in model.site.powered])

    def row_scale(self, conditions: Conditions) -> float:
        return _years(conditions)

    def reached(self, figures: AnnualTotals) -> float:
        return figures.co2_kg


class HydrogenSold(YearlyLimit):
    key, sign = "min_hydrogen_sold_kg_per_year", -1

    def use_per_hour(self, model: PlantModel) -> list[Term]:
        sold = add_up([model.flows[tank.name].sale_kg_per_hour for tank in model.site.tanks])
        return [-KWH_PER_KG * kg for kg in sold]

    def row_scale(self, conditions: Conditions) -> float:
        return KWH_PER_KG * _years(conditions)

    def allowed(self, conditions: Conditions) -> float:
        return -(self.value + self.spare) * self.row_scale(conditions) / JUST_UNDER

    def reached(self, figures: AnnualTotals) -> float:
        return figures.hydrogen_sold_kg


def yearly_limits(limits: SizingLimits) -> list[YearlyLimit]:
    kinds = (Unserved, RenewableFraction, Emissions, HydrogenSold)
    return [kind(value) for kind in kinds if (value := getattr(limits, kind.key)) is not None]


def tightened(limits: list[YearlyLimit], excesses: Mapping[str, float]) -> list[YearlyLimit]:
    """Aiming further within those that were broken by so much."""
    return [
        limit.tightened(max(1.5 * excesses[limit.key], limit.spare)) if limit.key in excesses else limit
        for limit in limits
    ]
