"""A hydrogen tank, and the sale of hydrogen from it."""

from collections.abc import Iterable
from typing import Literal, Self

from pydantic import model_validator

from plant.assets.base.asset import (
    Asset,
    Purpose,
    Role,
)
from plant.assets.base.cost import QUOTED_MPA, Cost, Pressure
from plant.assets.base.purchase import Size
from plant.assets.base.storage import Band, Storage
from plant.blocks import (
    Block,
    Flows,
    Term,
    Window,
    add_constraints,
    add_variables,
)
from plant.conditions import Conditions
from plant.config.fields import Fraction, KeyFault, NonNegative, Positive, Section
from plant.state import AssetState, Outcome

PRICE_EXPONENT = 0.44  # of the pressure, in eq. 21 of Gamil et al. (2020)


class Sale(Section):
    price_per_kg: NonNegative
    """What a kg of hydrogen sells for."""
    above_fill: Fraction = 0.0
    """Hydrogen is sold only in steps that end at or above this fill."""


class HydrogenTank(Storage):
    """level[t] − level[t−1] = (inflow[t] − sold[t]) × hours[t]

    Hydrogen is sold only down to a floor, as in Akter et al. (2022).

    | Symbol     | Unit | Is                                                     |
    | inflow[t]  | kg/h | From the hydrogen line                                 |
    | level[t]   | kg   | As the step ends, from `fill_min` to `fill_max`        |
    | sold[t]    | kg/h | 0 unless selling[t]                                    |
    | selling[t] |      | 1 only if level[t] is at or above `sale.above_fill`    |
    """

    role = Role.TANK
    holds, noun, level_point, level_unit = "hydrogen", "tank", "fill", "kg"
    purpose, product_causes = Purpose.HYDROGEN, ("hydrogen_sales",)
    stage_keys = ("self_discharge_per_hour",)
    colour = "#0072b2"
    read_points = ("fill",)
    optional_points = ("sale_kg_per_hour",)

    type: Literal["hydrogen_tank"]
    unit_kg: Positive
    """One unit's capacity."""
    fill_min: Fraction = 0.05
    """The lowest fill, as a fraction."""
    fill_max: Fraction = 0.95
    """The highest fill, as a fraction."""
    fill_initial: Fraction = 0.5
    """Where `plan` and `replay` start."""
    sale: Sale | None = None
    """A market for hydrogen. Without one, what does not fit is vented."""
    pressure_mpa: Pressure = QUOTED_MPA
    """The storage pressure. `cost` is the price at 20 MPa, and is scaled to this."""

    @model_validator(mode="after")
    def _has_a_band(self) -> Self:
        self.require_below("fill_min", "fill_max")
        if self.sale and self.sale.above_fill > self.fill_max:
            raise KeyFault(
                "sale.above_fill",
                f"{self.sale.above_fill:g} is never reached; it must be at most fill_max, {self.fill_max:g}",
            )
        return self

    @property
    def unit_size(self) -> Size:
        return Size(self.unit_kg, "kg")

    @property
    def priced_parts(self) -> dict[str, Cost]:
        """A higher pressure needs a smaller but thicker vessel (Gamil et al. 2020, eq. 21)."""
        if not self.cost:
            return {}
        return {
            self.name: self.cost.times(
                (self.pressure_mpa / QUOTED_MPA) ** (PRICE_EXPONENT - self.cost.scale_exponent)
            )
        }

    @property
    def band(self) -> Band:
        return Band(self.fill_min, self.fill_max, self.fill_initial)

    @property
    def unit_capacity(self) -> float:
        return self.unit_kg

    @property
    def keys_unused_by_sizing(self) -> set[str]:
        return super().keys_unused_by_sizing | {"fill_initial"}

    @property
    def sale_price(self) -> float:
        return self.sale.price_per_kg if self.sale else 0.0

    @property
    def sells_overflow(self) -> bool:
        return self.sale is not None

    def bus_kwh_per_unit(self, assets: Iterable[Asset]) -> float:
        yields = (-1 / asset.hydrogen_kg_per_kwh for asset in assets if asset.hydrogen_kg_per_kwh < 0)
        return max(yields, default=0.0)

    @property
    def columns(self) -> list[str]:
        return [f"{self.name}_kg", f"{self.name}_sold_kg", f"{self.name}_vented_kg"]

    @property
    def amount_columns(self) -> list[str]:
        return self.columns[1:]

    @property
    def sale_floor_kg(self) -> float:
        return max(self.sale.above_fill * self.capacity if self.sale else 0.0, self.floor)

    def on_off_limits(self, conditions: Conditions) -> list[str]:
        return ["the sale floor"] if self.sale_floor_kg > self.floor else []

    def build(self, block: Block, window: Window, units: Term) -> Flows:
        usable, gains, cost = self.build_levels(block, window, units)
        flows = Flows(usable=usable, cost=cost)
        per_hour = window.each_given(lambda now: [1 / hours for hours in now.timeline.hours])
        flows.hydrogen_kg_per_hour = [-per_hour[t] * gains[t] for t in window.steps]
        # A real tank vents only what overflows, so of two equal answers take the fuller.
        flows.tie_break = window.energy(flows.usable, -0.1)
        if self.sale:
            sold = flows.sale_kg_per_hour = add_variables(block, "sold", [None] * len(gains))
            flows.hydrogen_kg_per_hour = [kg - sold[t] for t, kg in enumerate(flows.hydrogen_kg_per_hour)]
            flows.cost -= window.energy(sold, self.sale.price_per_kg)
            if (
                window.integer_steps is not None
                and not window.cyclic
                and units
                and self.sale_floor_kg > self.floor
            ):
                self._build_sale_floor(block, window, flows, per_hour)
        return flows

    def _build_sale_floor(self, block: Block, window: Window, flows: Flows, per_hour: list[Term]) -> None:
        selling = window.commitment(block, "selling")
        lowest_kg = window.given(lambda now: min(now.state_of(self.name).stored, self.floor))
        fullest_kg = window.given(lambda now: max(now.state_of(self.name).stored, self.ceiling))
        relations = {}
        for t in window.steps:
            max_kg_per_hour = (fullest_kg - self.sale_floor_kg) * per_hour[t] + window.max_made_kg_per_hour
            relations[t, "sold"] = flows.sale_kg_per_hour[t] <= max_kg_per_hour * selling[t]
            needed_kg = lowest_kg + (self.sale_floor_kg - lowest_kg) * selling[t]
            relations[t, "level"] = flows.usable[t] + self.floor >= needed_kg
        add_constraints(block, "sale_floor", relations)

    def vent_down_to(self, state: AssetState, usable_kg: float, outcome: Outcome) -> None:
        """Let go, within the interval of `outcome`, whatever it holds beyond this much above its floor."""
        if (spare_kg := self.above_floor(state) - usable_kg) > 0:
            state.stored = outcome.row[self.level_column] = state.stored - spare_kg
            outcome.row[f"{self.name}_vented_kg"] += spare_kg

    def settle(self, state: AssetState, inflow_kg: float, sale_kg: float, outcome: Outcome) -> None:
        """Take in or give out hydrogen, and sell some. What does not fit is sold, or else vented."""
        level_kg = state.stored + inflow_kg
        overflow_kg = max(level_kg - max(self.ceiling, state.stored), 0.0)
        sold_kg = 0.0
        if self.sale:
            sold_kg = max(min(sale_kg, level_kg - self.sale_floor_kg), overflow_kg)
            outcome.costs["hydrogen_sales"] -= sold_kg * self.sale.price_per_kg
        vented_kg = max(overflow_kg - sold_kg, 0.0)
        state.stored = level_kg - sold_kg - vented_kg
        outcome.row.update(zip(self.columns, (state.stored, sold_kg, vented_kg), strict=True))
