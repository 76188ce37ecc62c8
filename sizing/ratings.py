"""Limits on a fleet's nameplate ratings: what can form the grid, and firm capacity."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from plant.site import Site

REMEDIES = {
    "min_grid_forming_kw": "lower it, or allow more batteries or generators",
    "firm_capacity": "allow more generators, fuel cells or grid connections",
}


@dataclass(frozen=True)
class MinRating:
    """Σ unit_kw × units ≥ needed_kw, over the counts that are chosen."""

    key: str
    unit_kw: tuple[float, ...]
    needed_kw: float
    unless_none: int | None = None  # it need not hold for a fleet with none of the count in this place

    def lack_kw(self, fleet: Sequence[int]) -> float:
        if self.unless_none is not None and not fleet[self.unless_none]:
            return 0.0
        lack_kw = self.needed_kw - sum(kw * count for kw, count in zip(self.unit_kw, fleet, strict=True))
        return lack_kw if lack_kw > 1e-9 * self.needed_kw else 0.0


def min_ratings(site: Site, chosen: list[str], peak_kw: float) -> list[MinRating]:
    def rating(key: str, unit_kw: Mapping[str, float], needed_kw: float, unless_none: str = "") -> MinRating:
        fixed_kw = sum(kw * site.units[name] for name, kw in unit_kw.items() if name not in chosen)
        place = chosen.index(unless_none) if unless_none else None
        return MinRating(key, tuple(unit_kw.get(name, 0.0) for name in chosen), needed_kw - fixed_kw, place)

    ratings = [rating("min_grid_forming_kw", kw, _forming_needed_kw(site)) for kw in _forming_kw(site)]
    if rule := site.limits.firm_capacity:
        firm_kw = {a.name: a.unit_size.amount for a in (*site.backups, *site.grids) if a.unit_count}
        sure = [kw for name, kw in firm_kw.items() if site.assets[name].unit_range[0]]
        lost_kw = max(sure or [min(firm_kw.values(), default=0.0)]) if rule == "n-1" else 0.0
        ratings.append(rating("firm_capacity", firm_kw, peak_kw + lost_kw))
        larger = [name for name, kw in firm_kw.items() if rule == "n-1" and kw > lost_kw]
        ratings += [rating("firm_capacity", firm_kw, peak_kw + firm_kw[name], name) for name in larger]
    return [each for each in ratings if each.needed_kw > 1e-9]


def _forming_kw(site: Site) -> Iterator[dict[str, float]]:
    """An asset with parts is as strong as the weakest, so the limit must hold with each in its place."""
    choices = [
        [(asset.name, asset.sure_forming_kw), *((part.name, part.unit_size.amount) for part in asset.parts)]
        for asset in site.assets.values()
        if asset.unit_count and asset.sure_forming_kw
    ]
    return map(dict, product(*choices))


def _forming_needed_kw(site: Site) -> float:
    """By default any one unit will do, if the site offers one."""
    if site.limits.min_grid_forming_kw is not None:
        return site.limits.min_grid_forming_kw
    return min((kw for unit_kw in _forming_kw(site) for kw in unit_kw.values()), default=0.0)
