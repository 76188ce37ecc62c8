"""Which fleets may be bought, and what each costs to own."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from plant.assets.base.purchase import Purchase
from plant.errors import NoAnswerError
from plant.sections.economics import Economics
from plant.site import Site
from sizing.economics import Payment, capital, owning, owning_parts, present_value
from sizing.ratings import MinRating, min_ratings

Fleet = tuple[int, ...]  # a count for each asset that is to be chosen


def chosen_purchases(site: Site) -> list[Purchase]:
    """Those whose number is to be chosen. Each must have a price."""
    chosen = [each for each in site.purchases.values() if each.unit_range[0] < each.unit_range[1]]
    for each in chosen:
        if each.cost is None:
            raise site.fault(
                f"{each.key}.cost",
                "is missing; choosing its units needs one unit's cost, as in {capital: 4000, life_years: 25}",
            )
    return chosen


def require_economics(site: Site) -> Economics:
    if site.economics is None:
        raise site.fault("economics", "is missing; sizing needs it, as in {years: 25, discount_rate: 0.05}")
    return site.economics


def owning_all(
    bought: Iterable[Purchase], economics: Economics, uses: Mapping[str, list[float]] | None = None
) -> dict[str, list[Payment]]:
    """The payments for these and for the project's other costs, by name. `uses` are those of each year."""
    parts: dict[str, list[Payment]] = {}
    for each in bought:
        parts |= owning_parts(
            each,
            economics.years,
            each.unit_count,
            (uses or {}).get(each.name, [0.0]),
            economics.discount_rate,
        )
    return parts | {name: owning(cost, economics.years) for name, cost in economics.other_costs.items()}


@dataclass(frozen=True)
class UnitPrice:
    """One asset or part, in any number from `min_units` to `max_units`."""

    asset: Purchase
    economics: Economics
    min_units: int
    max_units: int
    _costs: dict[int, float] = field(default_factory=dict, compare=False)

    def _payments(self, units: int) -> list[Payment]:
        return [
            each for part in owning_parts(self.asset, self.economics.years, units).values() for each in part
        ]

    def cost(self, units: int) -> float:
        """Of owning them unused."""
        if units not in self._costs:
            self._costs[units] = present_value(self._payments(units), self.economics.discount_rate)
        return self._costs[units]

    def capital(self, units: int) -> float:
        return capital(self._payments(units))

    @cached_property
    def mean_cost(self) -> float:
        least, most = self.asset.unit_range
        return (self.cost(most) - self.cost(least)) / (most - least)


@dataclass(frozen=True)
class FleetOptions:
    site: Site
    offers: list[UnitPrice]
    fixed_cost: float  # of all that is not chosen
    fixed_capital: float
    ratings: list[MinRating]

    @classmethod
    def of(cls, site: Site, peak_kw: float) -> "FleetOptions":
        economics, chosen = require_economics(site), chosen_purchases(site)
        offers = [UnitPrice(each, economics, *each.unit_range) for each in chosen]
        rest = [each for each in site.purchases.values() if each not in chosen]
        fixed = [payment for part in owning_all(rest, economics).values() for payment in part]
        ratings = min_ratings(site, [each.name for each in chosen], peak_kw)
        options = cls(site, offers, present_value(fixed, economics.discount_rate), capital(fixed), ratings)
        options._require_a_fleet()
        return options

    @property
    def names(self) -> list[str]:
        return [offer.asset.name for offer in self.offers]

    @property
    def ranges(self) -> list[tuple[int, int]]:
        return [(offer.min_units, offer.max_units) for offer in self.offers]

    @property
    def largest(self) -> Fleet:
        return tuple(offer.max_units for offer in self.offers)

    @property
    def budget(self) -> float | None:
        return self.site.limits.max_capital

    def cost(self, fleet: Fleet) -> float:
        return self.fixed_cost + sum(offer.cost(n) for offer, n in zip(self.offers, fleet, strict=True))

    def capital(self, fleet: Fleet) -> float:
        return self.fixed_capital + sum(offer.capital(n) for offer, n in zip(self.offers, fleet, strict=True))

    def refusal(self, fleet: Fleet) -> str | None:
        """The key of a limit that rules this fleet out."""
        if self.budget is not None and self.capital(fleet) > self.budget * (1 + 1e-9):
            return "max_capital"
        return next((rating.key for rating in self.ratings if rating.lack_kw(fleet)), None)

    def neighbours(self, fleet: Fleet) -> Iterator[Fleet]:
        """The fleets in range with one unit more or fewer."""
        for index, offer in enumerate(self.offers):
            for count in (fleet[index] + 1, fleet[index] - 1):
                if offer.min_units <= count <= offer.max_units:
                    yield (*fleet[:index], count, *fleet[index + 1 :])

    def at_least(self, fleet: Fleet) -> "FleetOptions":
        return replace(
            self, offers=[replace(o, min_units=n) for o, n in zip(self.offers, fleet, strict=True)]
        )

    def impossible(self, key: str, message: str) -> NoAnswerError:
        return NoAnswerError(f"{self.site.file}: limits.{key}: {message}")

    def _require_a_fleet(self) -> None:
        least = self.capital(tuple(offer.min_units for offer in self.offers))
        if self.budget is not None and least > self.budget * (1 + 1e-9):
            raise self.impossible(
                "max_capital",
                f"{self.budget:,.0f} cannot be met, since the smallest fleet costs {least:,.0f}; "
                "raise it, or lower an asset's units",
            )
        for rating in self.ratings:
            if rating.unless_none is None and (lack_kw := rating.lack_kw(self.largest)):
                raise self.impossible(
                    rating.key,
                    f"cannot be met, since the largest fleet is {lack_kw:g} kW short; {rating.remedy}",
                )
