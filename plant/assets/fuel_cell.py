"""A hydrogen fuel cell."""

from typing import Literal, Self

from pydantic import model_validator

from plant.assets.base.asset import (
    HydrogenLine,
    Role,
    StateWords,
)
from plant.assets.base.machine import HYDROGEN_KWH_PER_KG, StartSeconds
from plant.assets.base.stack import Stack
from plant.blocks import Block, Flows, SpareCapacity, Term, Window, add_constraints, add_up
from plant.conditions import Interval
from plant.config.fields import KeyFault, Positive
from plant.state import AssetState


class FuelCell(Stack):
    """used[t] = run[t] / kwh_per_kg, in kg/h, or by `part_load`; run[t] is the output in kW."""

    role = Role.STORED_FUEL
    words, colour = StateWords("supplying", "off", "off"), "#0072b2"

    type: Literal["fuel_cell"]
    start_seconds: StartSeconds = 180
    """From the command to start until it has warmed up and carries load."""
    kwh_per_kg: Positive
    """Electricity from each kg of hydrogen, at full load."""
    grid_forming: bool = False
    """Whether its inverter can form an island's grid."""

    @model_validator(mode="after")
    def _possible_yield(self) -> Self:
        # With the electrolyser's limit, this also rules out any hydrogen loop that gains energy.
        if self.kwh_per_kg >= HYDROGEN_KWH_PER_KG:
            raise KeyFault(
                "kwh_per_kg",
                f"{self.kwh_per_kg:g} is not below the {HYDROGEN_KWH_PER_KG} kWh that a kg of hydrogen "
                "holds, so a hydrogen loop could gain energy; a real fuel cell gives about 16",
            )
        return self

    @property
    def grid_forming_kw(self) -> float:
        return self.unit_kw if self.grid_forming else 0.0

    @property
    def yield_key(self) -> tuple[str, float]:
        return "kwh_per_kg", self.kwh_per_kg

    @property
    def hydrogen_kg_per_kwh(self) -> float:
        return -1 / self.kwh_per_kg

    def build(self, block: Block, window: Window, units: Term) -> Flows:
        run, flows = self.build_stack(block, window, units)
        flows.tie_break = window.energy(run, 2)  # of two equal answers, draw on a battery first
        return flows

    def build_reserve(self, block: Block, window: Window, units: Term, flows: Flows) -> SpareCapacity:
        spare = window.sized(block, "spare", units, self.unit_kw)
        add_constraints(
            block, "power", (kw - self.unit_kw * units <= 0 for kw in add_up([spare, flows.power_kw]))
        )
        return SpareCapacity(
            spare, [hours / self.kwh_per_kg * spare[t] for t, hours in enumerate(window.hours)]
        )

    def supply_limit_kw(self, state: AssetState, interval: Interval, hydrogen: HydrogenLine) -> float:
        return self.kw_within(hydrogen.spare_kg_per_hour)
