"""A compressor, through which all hydrogen passes on its way to the tank."""

import math
from typing import Any, Literal

from pydantic import ConfigDict, model_validator

from plant.assets.base.asset import Asset, PowerRange, Purpose, Role
from plant.assets.base.cost import QUOTED_MPA, Cost, Pressure
from plant.assets.base.purchase import Size
from plant.blocks import Block, Flows, Term, Window, add_constraints
from plant.config.fields import Positive

INLET_MPA = 0.1  # the electrolyser gives its gas at the air's pressure
KWH_PER_KG_AT_QUOTED = 2.2  # eq. 20 at 20 MPa
PRICE_EXPONENT = 0.18  # of the pressure, in eq. 19


def _work_may_be_left_out(schema: dict[str, Any]) -> None:
    schema["required"].remove("kwh_per_kg")  # `pressure_mpa` can stand in for it


class Compressor(Asset):
    """draw = hydrogen made × kwh_per_kg ≤ units × unit_kw. Several compressors are stages in a row.

    Work and price follow the pressure as in Gamil et al. (2020), eq. 20 and 19.
    """

    model_config = ConfigDict(json_schema_extra=_work_may_be_left_out)

    role = Role.AUXILIARY
    purpose, colour = Purpose.HYDROGEN, "#8d5a78"
    read_points = ()
    optional_points = ("power_kw",)

    type: Literal["compressor"]
    unit_kw: Positive
    """One unit's most power."""
    kwh_per_kg: Positive
    """Electricity for each kg of hydrogen made; may be left out if `pressure_mpa` is given."""
    pressure_mpa: Pressure = QUOTED_MPA
    """The outlet pressure. `cost` is the price at 20 MPa, and is scaled to this."""

    @model_validator(mode="before")
    @classmethod
    def _work_from_pressure(cls, data: Any) -> Any:
        if not isinstance(data, dict) or "kwh_per_kg" in data or "pressure_mpa" not in data:
            return data
        mpa = data["pressure_mpa"]
        usable = isinstance(mpa, int | float) and INLET_MPA < mpa <= 100  # else the key's own check speaks
        ratio = math.log(mpa / INLET_MPA) / math.log(QUOTED_MPA / INLET_MPA) if usable else 1.0
        return data | {"kwh_per_kg": KWH_PER_KG_AT_QUOTED * ratio}

    @property
    def priced_parts(self) -> dict[str, Cost]:
        return (
            {self.name: self.cost.times((self.pressure_mpa / QUOTED_MPA) ** PRICE_EXPONENT)}
            if self.cost
            else {}
        )

    @property
    def unit_size(self) -> Size:
        return Size(self.unit_kw, "kW")

    @property
    def power_range_kw(self) -> PowerRange:
        return PowerRange(-self.unit_count * self.unit_kw, 0.0)

    @property
    def max_kg_per_hour(self) -> float:
        return self.unit_count * self.unit_kw / self.kwh_per_kg

    def build(self, block: Block, window: Window, units: Term) -> Flows:
        made = window.made_kg_per_hour
        add_constraints(block, "size", (self.kwh_per_kg * kg - self.unit_kw * units <= 0 for kg in made))
        return Flows(power_kw=[-self.kwh_per_kg * kg for kg in made])
