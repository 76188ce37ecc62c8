"""A pattern search (Hooke and Jeeves 1961) among fleets that are priced in full.

A fleet's full cost is its relaxed cost, which the cuts bound, and an extra for on/off decisions. A neighbour
is priced only if its bound leaves room, and the extra's slopes so far say that it may be cheaper.
"""

import math
from collections.abc import Iterator
from itertools import combinations, islice, product

import numpy as np

from sizing.benders.boxstep import AT_ONCE, boxes_about
from sizing.fleet_options import Fleet
from sizing.pricing.priced_fleets import PricedFleets

NEAR = 2  # units of one asset, within which no fleet should be cheaper
STRIDES = (1, NEAR, 4, 8, 16, 32, 64)
MAX_IN_A_BOX = 1000
STALE = 3  # a slope that was measured more moves away than this is measured again


def walk(priced: PricedFleets, max_fleets: int, tolerance: float, thorough: bool) -> None:
    """Go on to cheaper neighbours until none can gain `tolerance`. If `thorough`, slopes rule none out."""
    sizer = priced.sizer
    while (room := max_fleets - len(priced.prices)) > 0:
        if not (fleets := _Neighbourhood(priced, tolerance, thorough).hopeful()[: min(AT_ONCE, room)]):
            return
        known = {each.units for each in sizer.evaluations if each.exact}
        if known.issuperset(fleets):
            priced.add(fleets, sizer.aims)
        else:  # their relaxed costs are quick to find, and may rule them out
            sizer.evaluated(fleets)


class _Neighbourhood:
    def __init__(self, priced: PricedFleets, tolerance: float, thorough: bool) -> None:
        sizer, self._centre = priced.sizer, priced.best
        self._priced, self._thorough, self._cost = priced, thorough, priced.prices[self._centre].cost
        self._ceiling = self._cost - tolerance * abs(self._cost)
        self._broken = {each.units for each in sizer.evaluations if each.excesses}
        self._extras = {fleet: price.cost - sizer.min_cost(fleet) for fleet, price in priced.prices.items()}
        self._slopes = {
            (index, side): self._slope(index, side) for index in range(len(self._centre)) for side in (-1, 1)
        }

    def hopeful(self) -> list[Fleet]:
        """First those that are expected to be cheaper, and then those of which nothing is known."""
        sizer, ranks = self._priced.sizer, {}
        for fleet in dict.fromkeys(self._moves()):
            if fleet in self._extras or fleet in self._broken or sizer.options.refusal(fleet):
                continue
            if (bound := sizer.min_cost(fleet)) < self._ceiling and (rank := self._rank(fleet, bound)):
                ranks[fleet] = rank
        return sorted(ranks, key=ranks.__getitem__)

    def _rank(self, fleet: Fleet, bound: float) -> tuple[int, float] | None:
        steps = {index: step for index, step in enumerate(np.subtract(fleet, self._centre).tolist()) if step}
        (first, step), extra = next(iter(steps.items())), self._extras[self._centre]
        near = len(steps) == 1 and abs(step) <= NEAR
        slopes = [self._slopes[index, int(np.sign(each))] for index, each in steps.items()]
        # The extra flattens as it falls, so no move is trusted to remove over half of it.
        if None not in slopes:
            change = sum((slope or 0.0) * each for slope, each in zip(slopes, steps.values(), strict=True))
            if (expected := bound + max(extra + change, extra / 2)) < (self._cost if near else self._ceiling):
                return 0, expected
        elif near and (2 * abs(step) >= self._centre[first] or bound + extra / 2 < self._ceiling):
            return abs(step), bound
        # Buying none of something can be a second, separate minimum.
        dropped = len(steps) == 1 and not near and fleet[first] == self._priced.sizer.options.ranges[first][0]
        return (NEAR + 1, bound) if self._thorough or dropped else None

    def _slope(self, index: int, side: int) -> float | None:
        """Of the extra, from the nearest two fleets on that side that differ in this count alone."""
        centre, found = np.array(self._centre), []
        for one, other in combinations(self._extras, 2):
            step = np.subtract(other, one)
            beyond = max(side * (each[index] - centre[index]) for each in (one, other))
            if np.count_nonzero(step) == 1 and step[index] and beyond > 0:
                moves = min(int(np.abs(centre - each).sum()) for each in (one, other))
                apart = int(step[index])
                found.append((moves + abs(apart) - 1, (self._extras[other] - self._extras[one]) / apart))
        return min(found)[1] if found and min(found)[0] <= STALE else None

    def _moves(self) -> Iterator[Fleet]:
        """Along each asset, two assets at once, every fleet of a small box, and those that were tried."""
        sizer, count = self._priced.sizer, len(self._centre)
        low, high = np.array(sizer.options.ranges, dtype=int).reshape(-1, 2).T
        axes = np.eye(count, dtype=int)
        steps = [side * stride * axis for axis in axes for stride in STRIDES for side in (1, -1)]
        steps += [(low - self._centre) * axis for axis in axes]
        for (one, other), sides in product(combinations(axes, 2), product((-NEAR, -1, 1, NEAR), repeat=2)):
            steps.append(sides[0] * one + sides[1] * other)
        yield from (tuple(np.clip(step + self._centre, low, high).tolist()) for step in steps)
        if self._thorough:
            boxes = islice(boxes_about(self._centre, sizer.options), 8)
            small = [box for box in boxes if math.prod(high - low + 1 for low, high in box) <= MAX_IN_A_BOX]
            yield from product(*(range(low, high + 1) for low, high in small[-1])) if small else ()
        yield from (each.units for each in sizer.evaluations if each.within_limits)
