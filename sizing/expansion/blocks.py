"""The window that a stage gives the assets: levels that carry through the year, and derating."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from operator import mul

from plant.blocks import Block, Levels, Term, UnitBand, Window, add_constraints, add_variables

AVAILABILITY = ".availability"  # ends the key of an asset's series


@dataclass(frozen=True)
class StageWindow(Window):
    whole_year: bool = True  # false for a representative day, whose levels `link_days` joins
    store_units: dict[str, Term] = field(default_factory=dict)  # of energy, which may not be those of power
    kept_per_hour: dict[str, float] = field(default_factory=dict)

    def sized(self, block: Block, name: str, units: Term, per_unit: float | Sequence[float]) -> list[Term]:
        sizes = [per_unit] * len(self.steps) if isinstance(per_unit, int | float) else per_unit
        if isinstance(units, float):  # a fleet that is given, and perhaps worn
            return add_variables(block, name, [units * size for size in sizes])
        return super().sized(block, name, units, sizes)

    def availability(self, asset: str) -> list[float] | None:
        return self.values(key) if (key := asset + AVAILABILITY) in self.conditions.series else None

    def levels(self, block: Block, store: str, units: Term, unit: UnitBand) -> Levels:
        """On a representative day, `usable` is the level on the emptiest of the days that it stands for.

        The others start higher by up to `spread`, and stay higher by what self-discharge leaves of that.
        """
        size, per_hour = unit.capacity * self.store_units[store], self.kept_per_hour[store]
        usable = add_variables(block, "usable", [None] * len(self.steps))
        start, spread = (usable[-1], 0.0) if self.whole_year else add_variables(block, "day", [None, None])
        kept_so_far = accumulate((per_hour**hours for hours in self.timeline.hours), mul)
        tops = (level + kept * spread for level, kept in zip(usable, kept_so_far, strict=True))
        add_constraints(block, "full", (top - (unit.high - unit.low) * size <= 0 for top in tops))
        gains = [
            after - per_hour**hours * before + (1 - per_hour**hours) * unit.low * size
            for before, after, hours in zip([start, *usable[:-1]], usable, self.timeline.hours, strict=True)
        ]
        return Levels(usable, gains)


def link_days(block: Block, days: list[Block], order: list[int], kept_per_day: float) -> None:
    """Each real day starts where the last ended, so a store can carry energy from season to season.

    This is the linking of typical periods in Kotzur et al. (2018).
    `days` are one store's blocks on each representative day. The year is a cycle.
    """
    extra, rows = add_variables(block, "extra", [None] * len(order)), []
    for d, index in enumerate(order):
        (start, spread), before = days[index].day.values(), days[order[d - 1]].usable
        rows.append(start + extra[d] - before[len(before) - 1] - kept_per_day * extra[d - 1] == 0)
        rows.append(extra[d] - spread <= 0)
    add_constraints(block, "days", rows)
