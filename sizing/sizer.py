"""The search over a site's fleets, with its models kept warm for further questions."""

import gc
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

import numpy as np

from plant.assets.base import Role
from plant.conditions import Conditions
from plant.errors import NoAnswerError
from plant.inputs import Inputs
from plant.site import Site
from plant.solver import Problem, run
from plant.timeline import Floats, Timeline
from sizing.limits import load_kwh, yearly_limits
from sizing.market import Fleet, Market, require_economics
from sizing.operation import Operation, Priced, Relaxed
from sizing.periods import project_life
from sizing.search import Master, Plane, Standing, Trial, search

GUESS_DAYS = 24
MOST_THREADS = 4
EXCESS_PRICES = (10, 300, 1e4, 3e5)  # times the dearest energy; each is tried until the limits hold
FIRST_MARGIN, LAST_MARGIN = 0.02, 3.0
Item = TypeVar("Item")
Answer = TypeVar("Answer")


def in_threads(work: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    """HiGHS lets go of Python's lock, so its solves run side by side."""
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_THREADS))
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def without_collection() -> Iterator[None]:
    """Collecting garbage while a large model grows takes a third of the time, and frees nothing."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class Sizer:
    def __init__(self, inputs: Inputs, gap: float, report: Callable[[Standing], None]) -> None:
        self.market, self._gap, self._report = Market.of(inputs.site), gap, report
        fixed = {name: a.count for name, a in inputs.site.assets.items() if name not in self.market.names}
        self.inputs = replace(inputs, site=inputs.site.with_units(fixed))
        self.economics = require_economics(inputs.site)
        self.life = project_life(self.inputs, self.economics)
        self.limits = yearly_limits(inputs.site.limits)
        self.dearest_per_kwh = self._dearest_per_kwh()
        self.trials: list[Trial] = []  # under the present aims
        self.planes: list[Plane] = []
        self._price_index, self._margin = 0, 0.0
        self._derated = np.ones(len(self.market.offers))
        self.operations: list[Operation] = []

    def installed(self, site: Site, fleet: Fleet) -> Site:
        return site.with_units(dict(zip(self.market.names, fleet, strict=True)))

    def cheapest(self) -> Standing:
        """The cheapest fleet that meets every limit."""
        with ThreadPoolExecutor(1) as aside:  # each model is solved while the next is built
            guessing, guess, firsts = self._first_guess(aside), Fleet(), list[Future[Priced]]()
            for period in self.life.periods:
                with without_collection():
                    operation = Operation(period.site, period.conditions, self.market.names, self.limits)
                guess = self._affordable(guessing.result()) if not firsts else guess
                self.operations.append(operation)
                operation.excess_price = self.excess_price
                firsts.append(aside.submit(operation.cost, np.array(guess, dtype=float)))
                gc.collect(0)  # the Pyomo model, now that it is compiled
            self.trials = [self._trial(guess, [first.result() for first in firsts])]
        self.planes.append(self.trials[0].plane)
        standing = self._search(self.market)
        if standing.best.excesses:
            raise self._infeasible(standing.best)
        return standing

    def tighten(self, excesses: Mapping[str, float]) -> bool:
        """Aim further within the limits that were broken by so much. False if there is no room left to."""
        before = self.limits
        self.limits = [
            limit.tightened(max(1.5 * excesses[limit.key], limit.spare)) if limit.key in excesses else limit
            for limit in before
        ]
        return self.limits != before

    def again(self, start: Fleet) -> Fleet:
        """The cheapest fleet under the present aims, or the nearest to meeting them."""
        self._restart(start)
        return self._search(self.market).best.units

    def enlarged(self, fleet: Fleet) -> Fleet | None:
        """A fleet with more of something and less of nothing, or None if no more would help.

        It is the cheapest under the present aims when its supply is counted short by a margin, which grows
        with each call.
        """
        market, larger = self.market.at_least(fleet), fleet
        supplies = np.array([o.asset.role not in (Role.CONSUMER, Role.AUXILIARY) for o in market.offers])
        while larger == fleet and self._margin < LAST_MARGIN and fleet != market.largest:
            self._derated = 1 / (1 + self._margin * supplies)
            self._restart(fleet)
            larger = self._search(market).best.units
            self._margin = 2 * self._margin + FIRST_MARGIN
        self._derated = np.ones(len(fleet))
        return None if larger == fleet else larger

    def trial(self, fleet: Fleet) -> Trial:
        """Price one more fleet exactly, unless it has been."""
        if not (known := [trial for trial in self.trials if trial.units == fleet and trial.exact]):
            self.trials += (known := [self._evaluate(fleet)])
            self.planes.append(known[0].plane)
        return known[0]

    def binding(self, best: Trial) -> list[str]:
        """The keys of the limits that raise this fleet's operating cost, or rule out a cheaper neighbour."""
        keys, market = set(best.pressing), self.market
        for fleet in market.neighbours(best.units):
            suspects = {market.refusal(fleet), *(limit.key for limit in self.limits)} - {None} - keys
            if suspects and market.cost(fleet) + best.plane.at(fleet) < best.cost:
                free = self._evaluate(fleet, best.cost, excess_price=0.0)
                if free.exact and free.cost < best.cost:
                    keys |= {key} if (key := market.refusal(fleet)) else set(free.excesses)
        return sorted(keys)

    def least_cost(self, fleet: Fleet) -> float:
        """What the planes say that a fleet costs at least."""
        return self.market.cost(fleet) + max(plane.at(fleet) for plane in self.planes)

    def _restart(self, fleet: Fleet) -> None:
        self.trials = [self._evaluate(fleet)]
        self.planes = [self.trials[0].plane]

    def _search(self, market: Market) -> Standing:
        """Raise the price of breaking a limit until the cheapest fleet keeps it. The planes stay valid."""
        master = Master(market, self.planes)
        while True:
            standing = search(self._evaluate, master, self.trials, self._gap, self._report)
            if not standing.best.excesses:
                return standing
            within = [trial for trial in self.trials if trial.within_limits]
            if self._price_index == len(EXCESS_PRICES) - 1:
                return replace(
                    standing, best=min(within, key=lambda trial: trial.cost, default=standing.best)
                )
            self._price_index += 1
            if not within:
                if (largest := self._largest()).excesses:
                    return standing
                within = [] if market.refusal(largest.units) else [largest]
            self.trials = [*within, self._evaluate(standing.best.units)]
            self.planes.append(self.trials[-1].plane)

    def _largest(self) -> Trial:
        return self._evaluate(self.market.largest, excess_price=EXCESS_PRICES[-1] * self.dearest_per_kwh)

    @property
    def excess_price(self) -> float:
        return EXCESS_PRICES[self._price_index] * self.dearest_per_kwh

    def _evaluate(self, fleet: Fleet, enough: float = math.inf, excess_price: float | None = None) -> Trial:
        periods, units = self.life.periods, np.array(fleet) * self._derated
        # One period of several cannot tell when the sum is enough.
        enough = (enough - self.market.cost(fleet)) / periods[0].weight if len(periods) == 1 else math.inf
        for operation in self.operations:
            operation.limits = self.limits
            operation.excess_price = self.excess_price if excess_price is None else excess_price
        return self._trial(
            fleet, in_threads(lambda operation: operation.cost(units, enough), self.operations)
        )

    def _trial(self, fleet: Fleet, priced: list[Priced]) -> Trial:
        weights = np.array([period.weight for period in self.life.periods])
        cost = float(weights @ [each.cost for each in priced])
        slope = weights @ np.array([each.slope for each in priced]) * self._derated
        worst = np.max([each.excesses for each in priced], axis=0).tolist()
        savings = np.max([each.pressing for each in priced], axis=0).tolist()
        return Trial(
            fleet,
            self.market.cost(fleet) + cost,
            all(each.exact for each in priced),
            Plane(cost - float(slope @ fleet), slope),
            excesses={limit.key: over for limit, over in zip(self.limits, worst, strict=True) if over},
            pressing=tuple(
                limit.key for limit, saved in zip(self.limits, savings, strict=True) if saved > 1e-7
            ),
        )

    def _dearest_per_kwh(self) -> float:
        """The scale of what energy can cost here: shed, bought, or from a unit that is little used."""
        site, periods = self.inputs.site, self.life.periods
        costs = [site.load.unserved_cost_per_kwh]
        for asset in site.having(Role.BOUGHT_FUEL, Role.GRID):
            costs.append(float(np.max(asset.cost_per_kwh(periods[0].conditions.series, 0.0))))
        life_kwh = sum(period.weight * load_kwh(period.conditions) for period in periods)
        life_hours = sum(period.weight * sum(period.timeline.hours) for period in periods)
        return max([*costs, *(offer.mean_cost / max(life_kwh, life_hours) for offer in self.market.offers)])

    def _first_guess(self, aside: ThreadPoolExecutor) -> Future[list[int]]:
        """The best fractional fleet for days spread through a year, rounded up."""
        period = max(self.life.periods, key=lambda each: each.weight)
        sample = _sampled(period.conditions)
        relaxed = Relaxed(period.site, sample, self.market.names, self.limits)
        weight = sum(each.weight * len(each.timeline) for each in self.life.periods) / len(sample.timeline)
        owning = sum(o.mean_cost * n for o, n in zip(self.market.offers, relaxed.units, strict=True))
        excess = self.excess_price * sum(relaxed.excesses)
        problem = Problem(relaxed.root, relaxed.model.cost + excess + owning / weight)
        columns, highs = [problem.column(count) for count in relaxed.units], problem.matrix.to_highs()
        return aside.submit(lambda: [math.ceil(count - 1e-6) for count in run(highs)[columns].tolist()])

    def _affordable(self, guess: list[int]) -> Fleet:
        try:
            return Master(self.market, []).nearest(guess) if guess else ()
        except NoAnswerError:
            raise self.market.impossible(
                "max_capital",
                "does not buy the units that form the grid; raise it, or lower limits.min_grid_forming_kw",
            ) from None

    def _infeasible(self, nearest: Trial) -> NoAnswerError:
        market, lines, remedies = self.market, [], ["raise limits.max_capital"]
        if (largest := self._largest()).excesses:  # no budget would do
            gains = zip(market.offers, largest.plane.slope.tolist(), strict=True)
            remedies = [
                f"raise assets.{o.asset.name}.units.max" for o, slope in gains if slope < -o.mean_cost
            ]
            remedies, nearest = remedies or ["add equipment"], largest
        for limit in self.limits:
            if excess := nearest.excesses.get(limit.key):
                others = [f"relax limits.{other.key}" for other in self.limits if other is not limit]
                advice = ", or ".join(["Relax it", *others, *remedies])
                message = (
                    f"{limit.value:g} cannot be met; the nearest fleet reaches about "
                    f"{limit.value + limit.sign * excess:.4g}. {advice}"
                )
                lines.append(str(market.impossible(limit.key, message)))
        return NoAnswerError("\n".join(lines))


def _sampled(conditions: Conditions) -> Conditions:
    days = list(conditions.timeline.days.values())
    steps = [t for day in days[:: max(len(days) // GUESS_DAYS, 1)] for t in day]
    timeline = Timeline(conditions.timeline.calendar, conditions.timeline.edges[: len(steps) + 1])
    series: dict[str, Floats] = {key: values[steps] for key, values in conditions.series.items()}
    return Conditions(timeline, series)
