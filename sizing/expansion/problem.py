"""What is to be planned: the site, its periods and its equipment."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from plant.assets.base.asset import Asset
from plant.expansion.section import Expansion
from plant.inputs.site_series import Inputs
from plant.sections.economics import Economics
from plant.site import Site
from sizing.fleet_options import require_economics

DEFAULT_PERIOD_YEARS = 5  # as in Gyanwali et al. (2023)
Years = range  # of calendar years


def label(period: Years) -> str:
    return str(period[0]) if len(period) == 1 else f"{period[0]}–{period[-1]}"


@dataclass(frozen=True)
class ExpansionProblem:
    inputs: Inputs
    economics: Economics
    expansion: Expansion
    periods: list[Years]

    @classmethod
    def of(cls, inputs: Inputs) -> "ExpansionProblem":
        site = inputs.site
        economics, expansion = require_economics(site), site.expansion or Expansion()
        first = site.calendar.local(inputs.load_timeline().edges[0]).year
        starts = expansion.periods or list(range(first, first + economics.years, DEFAULT_PERIOD_YEARS))
        periods = [range(*ends) for ends in pairwise([*starts, starts[0] + economics.years])]
        problem = cls(inputs, economics, expansion, periods)
        problem._refuse_what_is_not_modelled()
        problem._refuse_what_is_for_size()
        return problem

    @property
    def site(self) -> Site:
        return self.inputs.site

    @property
    def start(self) -> int:
        return self.periods[0].start

    @cached_property
    def equipment(self) -> dict[str, Asset]:
        return {**self.expansion.stations, **self.site.assets}

    @property
    def whole_units(self) -> bool:
        given = self.expansion.whole_units
        return not self.expansion.stations if given is None else given

    @property
    def operable(self) -> bool:
        """Whether the first stage is a plant that the controller can run."""
        return self.whole_units and not self.expansion.stations

    def cost_key(self, name: str) -> str:
        return f"assets.{name}.cost" if name in self.site.assets else f"{self.expansion.key(name)}.cost"

    def discount(self, period: Years) -> float:
        """Today's value of 1 paid at the end of each of its years."""
        return sum((1 + self.economics.discount_rate) ** (self.start - year - 1) for year in period)

    def _refuse_what_is_for_size(self) -> None:
        site, expansion = self.site, self.expansion
        for name, asset in self.equipment.items():
            if asset.parts:
                raise site.fault(asset.parts[0].key, f"is for size; give {expansion.key(name)}.power")
            if asset.cost and (asset.cost.life_hours or asset.cost.om_per_hour):
                raise site.fault(
                    self.cost_key(name), "expand counts no running hours; give life_years and om_per_year"
                )
        for key in ("fuel_escalation_per_year", "grid_escalation_per_year"):
            if getattr(self.economics, key):
                raise site.fault(
                    f"economics.{key}", "is for size; give a price_factor under expansion.assets"
                )
        if site.limits.firm_capacity:
            raise site.fault("limits.firm_capacity", "is for size; use expansion.reserve_margin")

    def _refuse_what_is_not_modelled(self) -> None:
        site, expansion = self.site, self.expansion
        for name, asset in self.equipment.items():
            power = expansion.of_asset(name).power
            if any(
                c.scale_exponent < 1 for c in [*asset.priced_parts.values(), *([power.cost] if power else [])]
            ):
                raise site.fault(
                    self.cost_key(name), "expand prices every unit alike; remove its scale_exponent"
                )
        if self.economics.all_weather_years:
            raise site.fault(
                "economics.all_weather_years", "expand plans on the span of load.series; remove it"
            )
        for grid in (grid for grid in site.grids if grid.available):
            raise site.fault(
                f"assets.{grid.name}.available",
                f"expand's few days cannot stand for outages; remove it, "
                f"or give {expansion.key(grid.name)}.availability",
            )
        if site.limits.reserve and expansion.stations:
            raise site.fault("limits.reserve", "does not count power stations; use expansion.reserve_margin")
        if expansion.max_co2_kg_per_year is not None or expansion.co2_growth_cut is not None:
            for grid in site.grids:
                if grid.co2_kg_per_kwh is None:
                    raise site.fault(
                        f"assets.{grid.name}.co2_kg_per_kwh", "is missing; the limit on CO₂ needs it"
                    )
