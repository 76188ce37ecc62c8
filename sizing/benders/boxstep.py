"""Which fleets to try next: the boxstep method (Marsten, Hogan and Blankenship 1975).

The cuts say little far from where they were made, and near fleets solve fastest. So the next fleet is the
cheapest that the cuts allow in a box about the best so far. The box widens until it holds enough of a gain.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, count, islice

from sizing.benders.master import BendersCut, Leaves, MasterProblem
from sizing.fleet_options import Fleet, FleetOptions

AT_ONCE = 2  # fleets, however many cores there are, so that the answer does not depend on them
FIRST_REACH = 0.1  # of each count, and at least one unit
LEVEL = 0.1  # a box is wide enough once it may close this share of the gap
FURTHEST_AIM = 0.01  # or gain this share of the cost, since a bound that is far off says little
GROWTH = 2
HOPELESS = 0.01  # a fleet that is this much dearer than the best is dropped half solved
SLACK = 0.2  # of the gap: how closely the master problem is solved
SMALLEST_GAP = 1e-7  # the solver's own tolerance


@dataclass(frozen=True)
class Evaluation:
    units: Fleet
    cost: float  # of owning and operating, with any excess at its price
    exact: bool  # if not, it costs at least that
    cut: BendersCut
    excesses: dict[str, float]  # by the key of each limit that it breaks
    binding: tuple[str, ...]  # the keys of limits that raise its operating cost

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
    begin: Callable[[Fleet, float], Callable[[], Evaluation]],
    options: FleetOptions,
    evaluations: list[Evaluation],
    cuts: list[BendersCut],
    gap: float,
    report: Callable[[SearchStatus], None],
    at_once: int,
) -> SearchStatus:
    """Add to `evaluations` and `cuts` until no fleet can be cheaper than the best by more than `gap`.

    `begin` is given a fleet, and a cost beyond which it need not be priced exactly. Results are taken in the
    order in which they were begun, so that none depends on which thread is faster.
    """
    furthest, leaves = FURTHEST_AIM, Leaves()
    tried, running = {each.units for each in evaluations}, deque[tuple[Callable[[], Evaluation], float]]()
    while True:
        best = min(evaluations, key=lambda each: each.cost)
        master, size = MasterProblem(options, cuts, best.cost, leaves), max(abs(best.cost), 1.0)
        bound, hopeful = master.lowest(options.ranges, best.cost, SLACK)
        report(status := SearchStatus(best, bound, len(cuts)))
        if status.gap > max(gap, SMALLEST_GAP) and hopeful is not None:
            gain = max(min(LEVEL * status.gap, furthest), gap) * size
            boxes = (box for box in boxes_about(best.units, options) if box != options.ranges)
            near = chain((master.lowest(box, best.cost - gain, SLACK).fleet for box in boxes), [hopeful])
            untried = (each for each in near if each is not None and each not in tried)
            for fleet in islice(untried, at_once - len(running)):
                tried.add(fleet)
                running.append((begin(fleet, best.cost + HOPELESS * size), best.cost - gain / 2))
        if not running:
            return status
        finish, good = running.popleft()
        evaluations.append(latest := finish())
        cuts.append(latest.cut)
        furthest = GROWTH * furthest if latest.cost < good else max(furthest / 4, FURTHEST_AIM)


def boxes_about(centre: Sequence[int], options: FleetOptions) -> Iterator[list[tuple[int, int]]]:
    """Ranges of counts about a fleet, each twice as wide as the last, up to the whole of the options'."""
    for doublings in count():
        reaches = (max(round(2**doublings * FIRST_REACH * max(middle, 3)), 1) for middle in centre)
        sides = zip(centre, reaches, options.ranges, strict=True)
        yield (box := [(max(n - reach, low), min(n + reach, high)) for n, reach, (low, high) in sides])
        if box == options.ranges:
            return
