"""Net present cost = capital + upkeep + replacements − salvage + annuity factor × a year's operating cost."""

import math
from dataclasses import dataclass

from plant.schema import Cost
from plant.site import Economics
from plant.timeline import YEAR_HOURS


@dataclass(frozen=True)
class PresentCost:
    """What owning equipment for the project's life costs today."""

    capital: float = 0.0
    upkeep: float = 0.0
    replacement: float = 0.0
    salvage: float = 0.0

    @property
    def total(self) -> float:
        return self.capital + self.upkeep + self.replacement - self.salvage


def annuity_factor(economics: Economics) -> float:
    """Today's value of 1 paid at the end of each year."""
    return sum((1 + economics.discount_rate) ** -year for year in range(1, economics.years + 1))


def present_cost(cost: Cost | None, economics: Economics, units: int = 1) -> PresentCost:
    """Salvage is the unused part of the last purchase, written down in a straight line."""
    if cost is None:
        return PresentCost()
    discount = 1 / (1 + economics.discount_rate)
    purchases = math.ceil(economics.years / cost.life_years - 1e-9)
    again = cost.capital if cost.replacement is None else cost.replacement
    unused = purchases - economics.years / cost.life_years
    return PresentCost(
        capital=units * cost.capital,
        upkeep=units * cost.om_per_year * annuity_factor(economics),
        replacement=units * again * sum(discount ** (n * cost.life_years) for n in range(1, purchases)),
        salvage=units * (again if purchases > 1 else cost.capital) * unused * discount**economics.years,
    )


def year_scale(hours: float) -> float:
    """What turns a cost over these hours into a year's. A leap year is one year."""
    years = round(hours / YEAR_HOURS)
    whole = years and 0 <= hours - years * YEAR_HOURS <= 24 * math.ceil(years / 4)
    return 1 / years if whole else YEAR_HOURS / hours
