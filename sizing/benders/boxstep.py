"""Which fleets to try next: the boxstep method (Marsten, Hogan and Blankenship 1975).

The cuts say little far from where they were made, and near fleets solve fastest. So the next fleet is the
cheapest that the cuts allow in a box about the best so far. The box widens until it holds enough of a gain.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count, islice

from sizing.benders.master import BendersCut, MasterProblem
from sizing.fleet_options import Fleet, FleetOptions

AT_ONCE = 2  # fleets, however many cores there are, so that the answer does not depend on them
FIRST_REACH = 0.1  # of each count, and at least one unit
LEVEL = 0.1  # a box is wide enough once it may close this share of the gap
FURTHEST_AIM = 0.01  # or gain this share of the cost, since a bound that is far off says little
HOPELESS = 0.01  # a fleet that is this much dearer than the best is dropped half solved
SLACK = 0.2  # of the gap: how closely the master problem is solved
SMALLEST_GAP = 1e-7  # the solver's own tolerance


@dataclass(frozen=True)
class Evaluation:
    units: Fleet
    cost: float  # of owning and operating, with any excess at its price
    exact: bool  # if not, it costs at least that
    cut: BendersCut
    excesses: dict[str, float] = field(default_factory=dict)  # by the key of each limit that it breaks
    binding: tuple[str, ...] = ()  # the keys of limits that raise its operating cost

    @property
    def within_limits(self) -> bool:
        return self.exact and not self.excesses


@dataclass(frozen=True)
class SearchStatus:
    """Where the search has got to."""

    best: Evaluation
    bound: float
    evaluations: int

    @property
    def gap(self) -> float:
        return relative_gap(self.best.cost, self.bound)


def relative_gap(cost: float, bound: float) -> float:
    return max(cost - bound, 0.0) / max(abs(cost), 1.0)


def search(
    evaluate: Callable[[Sequence[Fleet], float], list[Evaluation]],
    options: FleetOptions,
    evaluations: list[Evaluation],
    cuts: list[BendersCut],
    gap: float,
    report: Callable[[SearchStatus], None],
    at_once: int,
) -> SearchStatus:
    """Add to `evaluations` and `cuts` until no fleet can be cheaper than the best by more than `gap`.

    `evaluate` is given fleets, and a cost beyond which they need not be priced exactly.
    """
    furthest = FURTHEST_AIM
    while True:
        best, tried = min(evaluations, key=lambda each: each.cost), {each.units for each in evaluations}
        master, size = MasterProblem(options, cuts, best.cost), max(abs(best.cost), 1.0)
        bound, hopeful = master.lowest(options.ranges, best.cost, SLACK)
        report(status := SearchStatus(best, bound, len(cuts)))
        if status.gap <= max(gap, SMALLEST_GAP) or hopeful is None or hopeful in tried:
            return status
        aim = max(min(LEVEL * status.gap, furthest), gap)
        near = (
            each
            for each in _in_boxes(master, options, best.units, best.cost - aim * size)
            if each not in tried
        )
        fleets = list(dict.fromkeys([*islice(near, at_once), hopeful]))[:at_once]
        more = evaluate(fleets, best.cost + HOPELESS * size)
        evaluations += more
        cuts += [each.cut for each in more]
        furthest = (
            2 * furthest if min(each.cost for each in more) < best.cost - aim * size / 2 else FURTHEST_AIM
        )


def box_about(centre: Sequence[int], options: FleetOptions, doublings: int) -> list[tuple[int, int]]:
    reaches = (max(round(2**doublings * FIRST_REACH * max(middle, 3)), 1) for middle in centre)
    return [
        (max(middle - reach, low), min(middle + reach, high))
        for middle, reach, (low, high) in zip(centre, reaches, options.ranges, strict=True)
    ]


def _in_boxes(master: MasterProblem, options: FleetOptions, centre: Fleet, level: float) -> Iterator[Fleet]:
    """From ever wider boxes, fleets that might cost less than `level`."""
    found = set()
    for doublings in count():
        if (box := box_about(centre, options, doublings)) == options.ranges:
            return
        if (fleet := master.lowest(box, level, SLACK).fleet) is not None and fleet not in found:
            found.add(fleet)
            yield fleet
