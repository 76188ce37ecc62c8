"""Which fleets may be bought, and what each costs to own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from plant.assets.base.asset import Asset
from plant.config.economics import Economics
from plant.errors import NoAnswerError
from plant.site import Site
from sizing.economics import Payment, capital, owning, owning_asset, present_value

Fleet = tuple[int, ...]  # a count for each asset that is to be chosen


def chosen_assets(site: Site) -> list[str]:
    """The assets whose number is to be chosen. Each must have a price."""
    chosen = [name for name, asset in site.assets.items() if asset.unit_range[0] < asset.unit_range[1]]
    for name in chosen:
        if site.assets[name].cost is None:
            raise site.fault(
                f"assets.{name}.cost",
                "is missing; choosing its units needs one unit's cost, as in {capital: 4000, life_years: 25}",
            )
    return chosen


def require_economics(site: Site) -> Economics:
    if site.economics is None:
        raise site.fault("economics", "is missing; sizing needs it, as in {years: 25, discount_rate: 0.05}")
    return site.economics


def owning_site(site: Site, economics: Economics) -> dict[str, list[Payment]]:
    """The payments for everything that is installed, by name."""
    parts: dict[str, list[Payment]] = {}
    for asset in site.assets.values():
        parts |= owning_asset(asset, economics.years, asset.unit_count)
    return parts | {name: owning(cost, economics.years) for name, cost in economics.other_costs.items()}


@dataclass(frozen=True)
class Offer:
    """One asset, in any number from `min_units` to `max_units`."""

    asset: Asset
    economics: Economics
    min_units: int
    max_units: int

    def _payments(self, units: int) -> list[Payment]:
        return [
            each for part in owning_asset(self.asset, self.economics.years, units).values() for each in part
        ]

    def cost(self, units: int) -> float:
        return present_value(self._payments(units), self.economics.discount_rate)

    def capital(self, units: int) -> float:
        return capital(self._payments(units))

    @cached_property
    def mean_cost(self) -> float:
        least, most = self.asset.unit_range
        return (self.cost(most) - self.cost(least)) / (most - least)

    @property
    def curved(self) -> bool:
        return any(cost.scale_exponent < 1 for cost in self.asset.priced_parts.values())


@dataclass(frozen=True)
class FleetOptions:
    site: Site
    offers: list[Offer]
    fixed_cost: float  # of all that is not chosen
    fixed_capital: float
    forming_short_kw: float  # what the chosen units must add to those that can form the grid

    @classmethod
    def of(cls, site: Site) -> "FleetOptions":
        economics, chosen = require_economics(site), chosen_assets(site)
        offers = [Offer(site.assets[name], economics, *site.assets[name].unit_range) for name in chosen]
        rest = site.replace(assets={name: a for name, a in site.assets.items() if name not in chosen})
        fixed = [payment for part in owning_site(rest, economics).values() for payment in part]
        short_kw = _forming_needed_kw(site) - sum(
            a.unit_count * a.sure_forming_kw for a in rest.assets.values()
        )
        options = cls(site, offers, present_value(fixed, economics.discount_rate), capital(fixed), short_kw)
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
        forming_kw = sum(o.asset.sure_forming_kw * n for o, n in zip(self.offers, fleet, strict=True))
        return "min_grid_forming_kw" if forming_kw < self.forming_short_kw * (1 - 1e-9) else None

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
        if (
            lack_kw := self.forming_short_kw - sum(o.max_units * o.asset.sure_forming_kw for o in self.offers)
        ) > 1e-9:
            raise self.impossible(
                "min_grid_forming_kw",
                f"cannot be met, since the largest fleet is {lack_kw:g} kW short; "
                "lower it, or allow more batteries or generators",
            )


def _forming_needed_kw(site: Site) -> float:
    """By default any one unit will do, if the site offers one."""
    if site.limits.min_grid_forming_kw is not None:
        return site.limits.min_grid_forming_kw
    return min(
        (a.sure_forming_kw for a in site.assets.values() if a.unit_count and a.sure_forming_kw), default=0.0
    )
