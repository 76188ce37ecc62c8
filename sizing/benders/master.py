"""The master problem of a Benders decomposition (Benders 1962), with the level method's steps.

minimise  owning(n) + θ   subject to  θ ≥ intercept[k] + gradient[k] · n  for each cut k

| Symbol    | Unit     | Is                                                      |
| n         | units    | The fleet: a whole number for each asset that is chosen |
| owning(n) | currency | The present cost of buying and keeping it               |
| θ         | currency | The present cost of operating it, which is convex in n  |

Its optimum is a bound on every fleet. The next fleet to try is the nearest to the best so far that the cuts
allow to reach a set level (Lemaréchal, Nemirovskii and Nesterov 1995), since near fleets solve fastest.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from pyomo.core import Binary, ConcreteModel, Integers, NonNegativeReals, Var

from plant.errors import NoAnswerError
from plant.optimisation.blocks import Block, Term, add_constraints, add_variables
from plant.optimisation.highs import Problem
from plant.timeline import Floats
from sizing.fleet_options import Fleet, FleetOptions

LEVEL = 0.3  # each evaluation aims to close this share of the gap
FURTHEST_AIM = 0.02  # while the bound is far off it says little, so aim this low; twice as low after a hit
HOPELESS = 0.02  # a fleet that is this much dearer than the best is dropped half solved
SMALLEST_GAP = 1e-7  # the solver's own tolerance


@dataclass(frozen=True)
class BendersCut:
    """The present cost of operation is at least intercept + gradient · units."""

    intercept: float
    gradient: Floats

    def at(self, fleet: Fleet) -> float:
        return self.intercept + float(self.gradient @ fleet)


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

    def describe(self, currency: str) -> str:
        if self.best.excesses:
            return f"Fleet {self.evaluations}: none yet meets the limits"
        gap = f"gap {self.gap:.2%}" if self.gap < 1 else "gap over 100%"
        return f"Fleet {self.evaluations}: best so far {self.best.cost:,.0f} {currency}, {gap}"


def relative_gap(cost: float, bound: float) -> float:
    return max(cost - bound, 0.0) / max(abs(cost), 1.0)


class MasterProblem:
    """What the cuts so far say about every fleet that may be bought."""

    def __init__(self, options: FleetOptions, cuts: list[BendersCut]) -> None:
        self.options, self.cuts = options, cuts
        # A cost with an economy of scale lies above its chords, which meet it at these counts.
        self._corners = [{offer.min_units, offer.max_units} for offer in options.offers]

    def lowest(self, around: float) -> tuple[float, Fleet]:
        """The bound on every fleet's cost, and the fleet that might reach it. Costs are `around` this."""
        while True:
            root, units, scale = self._model(around)
            excess = Problem(root, root.excess).solve(gap=0).objective
            if (fleet := self._settled(units)) is not None:
                return around + excess * scale, fleet

    def nearest(self, centre: Sequence[float], level: float | None = None) -> Fleet:
        """The fleet nearest `centre` that might cost `level` or less. Near fleets solve fastest."""
        prices = np.array([offer.mean_cost for offer in self.options.offers])
        weights = (prices / max(prices.max(), 1.0) + 0.01).tolist()
        while True:
            root, units, _ = self._model(level or 0.0)
            if level is not None:
                root.excess.setub(0.0)
            root.distance = Var(range(len(units)), within=NonNegativeReals)
            moves = [count - middle for count, middle in zip(units, centre, strict=True)]
            add_constraints(
                root, "away", (root.distance[i] >= s * m for i, m in enumerate(moves) for s in (1, -1))
            )
            Problem(root, sum(w * root.distance[i] for i, w in enumerate(weights))).solve(gap=0.05)
            if (fleet := self._settled(units)) is not None:
                return fleet

    def _settled(self, units: list[Term]) -> Fleet | None:
        """The solved fleet, or None if a chord understated its cost and has now been split."""
        fleet = tuple(round(count.value) for count in units)
        exact = True
        for offer, corners, count in zip(self.options.offers, self._corners, fleet, strict=True):
            if offer.curved and count not in corners:
                corners.add(count)
                exact = False
        return fleet if exact else None

    def _model(self, around: float) -> tuple[Block, list[Term], float]:
        """Fleets, with `excess` at least their cost above `around`, in multiples of the returned scale."""
        root, options, scale = ConcreteModel(), self.options, max(abs(around), 1.0) / 1e3
        root.units = Var(range(len(options.offers)), within=Integers, bounds=lambda _, i: options.ranges[i])
        root.excess = Var()
        units, owning, capital = list(root.units.values()), options.fixed_cost, options.fixed_capital
        for index, offer in enumerate(options.offers):
            mix = self._mix(root, index, units[index])
            owning += sum(offer.cost(count) * share for count, share in mix)
            capital += sum(offer.capital(count) * share for count, share in mix)
        relations = [
            root.excess
            >= (owning + cut.intercept - around) / scale
            + sum(
                gradient / scale * count for gradient, count in zip(cut.gradient.tolist(), units, strict=True)
            )
            for cut in self.cuts
        ]
        if options.budget is not None:
            relations.append(capital <= options.budget)
        if options.forming_short_kw > 0:
            forming_kw = sum(
                offer.asset.sure_forming_kw * n for offer, n in zip(options.offers, units, strict=True)
            )
            relations.append(forming_kw / options.forming_short_kw >= 1 - 1e-9)
        add_constraints(root, "cuts", (each for each in relations if each is not True))
        return root, units, scale

    def _mix(self, root: Block, index: int, units: Term) -> list[tuple[int, Term]]:
        """The count as a mix of two neighbouring corners: each corner, and its share."""
        corners = sorted(self._corners[index])
        if len(corners) == 1:
            return [(corners[0], 1.0)]
        if len(corners) == 2:
            share = (units - corners[0]) / (corners[1] - corners[0])
            return [(corners[0], 1 - share), (corners[1], share)]
        shares = add_variables(root, f"share {index}", [1] * len(corners))
        chords = add_variables(root, f"chord {index}", [1] * (len(corners) - 1))
        for chord in chords:
            chord.domain = Binary
        mix = list(zip(corners, shares, strict=True))
        relations = [sum(shares) == 1, sum(chords) == 1, sum(count * share for count, share in mix) == units]
        relations += [s <= a + b for s, (a, b) in zip(shares, pairwise([0, *chords, 0]), strict=True)]
        add_constraints(root, f"mix {index}", relations)
        return mix


def search(
    evaluate: Callable[[Fleet, float], Evaluation],
    master: MasterProblem,
    evaluations: list[Evaluation],
    gap: float,
    report: Callable[[SearchStatus], None],
) -> SearchStatus:
    """Add to `evaluations` until no fleet can be cheaper than the best by more than `gap`.

    `evaluate` is given a fleet, and a cost beyond which it need not be priced exactly.
    """
    furthest = FURTHEST_AIM
    while True:
        best, tried = (
            min(evaluations, key=lambda each: each.cost),
            {each.units for each in evaluations},
        )
        bound, hopeful = master.lowest(best.cost) if best.units else (best.cost, ())
        status, size = SearchStatus(best, min(bound, best.cost), len(master.cuts)), max(abs(best.cost), 1.0)
        report(status)
        if status.gap <= max(gap, SMALLEST_GAP) or hopeful in tried:
            return status
        aim = max(min(LEVEL * status.gap, 1.0 if best.excesses else furthest), gap)
        try:
            fleet = master.nearest(best.units, best.cost - aim * size)
        except NoAnswerError:  # rounding has put the level just out of reach
            fleet = hopeful
        evaluations.append(evaluate(hopeful if fleet in tried else fleet, best.cost + HOPELESS * size))
        master.cuts.append(evaluations[-1].cut)
        furthest = 2 * furthest if evaluations[-1].cost < best.cost - aim * size / 2 else FURTHEST_AIM
