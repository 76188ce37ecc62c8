"""A plan: what the planner hands to the follower."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from controller.forecasting.forecast import Forecast
from plant.assets.base.machine import Machine
from plant.errors import NoAnswerError
from plant.site import Site
from plant.state import Setpoints

SLACK = 1e-3  # a watt, or a thousandth: more than a solver's rounding, and too little to matter


@dataclass(frozen=True)
class PlanStep:
    """One step of a plan. Steps far ahead are longer than the site's own."""

    start: float
    end: float
    setpoints: Setpoints
    load_kw: float  # what the plan counted on
    available_kw: float
    battery_kwh: float  # above the floors, as the step ends
    energy_value: float  # of one more kWh on the bus
    hydrogen_value: float  # of one more kg in the line
    stored_values: dict[str, float]  # of one more kWh in each battery, and in each store of product
    free_import_kw: dict[str, float]  # what each grid may give without adding to the peak charge
    lacks_reserve: bool = False  # the batteries and grids alone do not hold the running reserve
    lacks_former: bool = False  # and none of them forms the grid
    grids_down: Sequence[str] = ()

    def cost_per_kwh(self, machine: Machine, values: Mapping[str, float]) -> float:
        """Of one more kWh from it or one less into it, with hydrogen and its product at the plan's values."""
        return float(
            machine.cost_per_kwh(values, self.hydrogen_value) + self.stored_values.get(machine.name, 0.0)
        )


@dataclass(frozen=True)
class Plan:
    made_at: float
    quality: Literal["optimal", "feasible"]
    steps: list[PlanStep]
    forecast: Forecast
    responsiveness: float = 1.0  # how strongly it took customers to answer prices, where 1 is the site file's

    def at(self, time: float) -> PlanStep | None:
        return next((plan_step for plan_step in self.steps if plan_step.start <= time < plan_step.end), None)

    def check(self, site: Site) -> None:
        """Raise unless every setpoint is within its nameplate, whatever the model and the solver said."""
        for plan_step in self.steps:
            wanted = plan_step.setpoints
            ranges = [(name, kw, *site.assets[name].power_range_kw) for name, kw in wanted.power_kw.items()]
            ranges += [(name, off, 0, 1) for name, off in wanted.interrupted.items()]
            ranges += [(name, kg, 0, math.inf) for name, kg in wanted.sale_kg_per_hour.items()]
            if site.rtp and wanted.price is not None:
                ranges.append(("the price", wanted.price, site.rtp.min_price, site.rtp.max_price))
            for name, value, low, high in ranges:
                if not low - SLACK <= value <= high + SLACK:
                    raise NoAnswerError(f"the plan sets {name} to {value:g}, outside {low:g} to {high:g}")
