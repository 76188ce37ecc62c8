"""A compressor, through which all hydrogen passes on its way to the tank."""

from typing import Literal

from plant.assets.base import Asset, Role
from plant.schema import Positive
from plant.window import Block, Flows, Term, Window, add_constraints


class Compressor(Asset):
    """draw = hydrogen made × kwh_per_kg ≤ units × unit_kw. Several compressors are stages in a row."""

    role = Role.AUXILIARY
    read_points = ()
    optional_points = ("power_kw",)

    type: Literal["compressor"]
    unit_kw: Positive
    kwh_per_kg: Positive

    @property
    def unit_size(self) -> tuple[float, str]:
        return self.unit_kw, "kW"

    @property
    def power_range_kw(self) -> tuple[float, float]:
        return -self.count * self.unit_kw, 0.0

    @property
    def max_kg_per_hour(self) -> float:
        return self.count * self.unit_kw / self.kwh_per_kg

    def build(self, block: Block, window: Window, units: Term) -> Flows:
        made = window.made_kg_per_hour
        add_constraints(block, "size", (self.kwh_per_kg * kg - self.unit_kw * units <= 0 for kg in made))
        return Flows(power_kw=[-self.kwh_per_kg * kg for kg in made])
