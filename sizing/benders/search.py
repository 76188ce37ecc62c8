"""A site's Benders decomposition, with its models kept warm for further questions.

Yearly limits are exact penalties, whose price is raised until they hold.
"""

import gc
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

import numpy as np

from plant.conditions import Conditions
from plant.errors import NoAnswerError
from plant.optimisation.highs import Problem, run
from plant.site import Site
from plant.timeline import Floats, Timeline
from plant.timeseries.inputs import Inputs
from sizing.benders.master import BendersCut, Evaluation, MasterProblem, SearchStatus, search
from sizing.benders.subproblem import RelaxedModel, Subproblem, SubproblemResult
from sizing.fleet_options import Fleet, FleetOptions, require_economics
from sizing.limits import load_kwh, yearly_limits
from sizing.periods import project_life

GUESS_DAYS = 24  # two a month show the seasons, and solve in a moment
MAX_THREADS = 4  # each holds a year's LP in memory
EXCESS_PRICES = (10, 300, 1e4, 3e5)  # times the dearest energy; each is tried until the limits hold
FIRST_MARGIN, LAST_MARGIN = 0.02, 3.0  # from a small step up to four times the supply
ItemT = TypeVar("ItemT")
ResultT = TypeVar("ResultT")


def in_threads(work: Callable[[ItemT], ResultT], items: Iterable[ItemT]) -> list[ResultT]:
    """HiGHS lets go of Python's lock, so its solves run side by side."""
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, MAX_THREADS))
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
    def __init__(self, inputs: Inputs, gap: float, report: Callable[[SearchStatus], None]) -> None:
        self.options, self._gap, self._report = FleetOptions.of(inputs.site), gap, report
        fixed = {
            name: a.unit_count for name, a in inputs.site.assets.items() if name not in self.options.names
        }
        self.inputs = replace(inputs, site=inputs.site.with_units(fixed))
        self.economics = require_economics(inputs.site)
        self.life = project_life(self.inputs, self.economics)
        self.limits = yearly_limits(inputs.site.limits)
        self.dearest_per_kwh = self._dearest_per_kwh()
        self.evaluations: list[Evaluation] = []  # under the present aims
        self.cuts: list[BendersCut] = []
        self._price_index, self._margin = 0, 0.0
        self._derated = np.ones(len(self.options.offers))
        self.subproblems: list[Subproblem] = []

    def installed(self, site: Site, fleet: Fleet) -> Site:
        return site.with_units(dict(zip(self.options.names, fleet, strict=True)))

    def cheapest(self) -> SearchStatus:
        """The cheapest fleet that meets every limit."""
        with ThreadPoolExecutor(1) as aside:  # each model is solved while the next is built
            guessing, guess, firsts = self._first_guess(aside), Fleet(), list[Future[SubproblemResult]]()
            for period in self.life.periods:
                with without_collection():
                    subproblem = Subproblem(period.site, period.conditions, self.options.names, self.limits)
                guess = self._affordable(guessing.result()) if not firsts else guess
                self.subproblems.append(subproblem)
                subproblem.excess_price = self.excess_price
                firsts.append(aside.submit(subproblem.cost, np.array(guess, dtype=float)))
                gc.collect(0)  # the Pyomo model, now that it is compiled
            self.evaluations = [self._combined(guess, [first.result() for first in firsts])]
        self.cuts.append(self.evaluations[0].cut)
        status = self._search(self.options)
        if status.best.excesses:
            raise self._infeasible(status.best)
        return status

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
        return self._search(self.options).best.units

    def enlarged(self, fleet: Fleet) -> Fleet | None:
        """A fleet with more of something and less of nothing, or None if no more would help.

        It is the cheapest under the present aims when its supply is counted short by a margin, which grows
        with each call.
        """
        options, larger = self.options.at_least(fleet), fleet
        supplies = np.array([not o.asset.draws_only for o in options.offers])
        while larger == fleet and self._margin < LAST_MARGIN and fleet != options.largest:
            self._derated = 1 / (1 + self._margin * supplies)
            self._restart(fleet)
            larger = self._search(options).best.units
            self._margin = 2 * self._margin + FIRST_MARGIN
        self._derated = np.ones(len(fleet))
        return None if larger == fleet else larger

    def evaluated(self, fleet: Fleet) -> Evaluation:
        """Price one more fleet exactly, unless it has been."""
        if not (known := [each for each in self.evaluations if each.units == fleet and each.exact]):
            self.evaluations += (known := [self._evaluate(fleet)])
            self.cuts.append(known[0].cut)
        return known[0]

    def binding(self, best: Evaluation) -> list[str]:
        """The keys of the limits that raise this fleet's operating cost, or rule out a cheaper neighbour."""
        keys, options = set(best.binding), self.options
        for fleet in options.neighbours(best.units):
            suspects = {options.refusal(fleet), *(limit.key for limit in self.limits)} - {None} - keys
            if suspects and options.cost(fleet) + best.cut.at(fleet) < best.cost:
                free = self._evaluate(fleet, best.cost, excess_price=0.0)
                if free.exact and free.cost < best.cost:
                    keys |= {key} if (key := options.refusal(fleet)) else set(free.excesses)
        return sorted(keys)

    def min_cost(self, fleet: Fleet) -> float:
        """What the cuts say that a fleet costs at least."""
        return self.options.cost(fleet) + max(cut.at(fleet) for cut in self.cuts)

    def _restart(self, fleet: Fleet) -> None:
        self.evaluations = [self._evaluate(fleet)]
        self.cuts = [self.evaluations[0].cut]

    def _search(self, options: FleetOptions) -> SearchStatus:
        """Raise the price of breaking a limit until the cheapest fleet keeps it. The cuts stay valid."""
        master = MasterProblem(options, self.cuts)
        while True:
            status = search(self._evaluate, master, self.evaluations, self._gap, self._report)
            if not status.best.excesses:
                return status
            within = [each for each in self.evaluations if each.within_limits]
            if self._price_index == len(EXCESS_PRICES) - 1:
                return replace(status, best=min(within, key=lambda each: each.cost, default=status.best))
            self._price_index += 1
            if not within:
                if (largest := self._largest()).excesses:
                    return status
                within = [] if options.refusal(largest.units) else [largest]
            self.evaluations = [*within, self._evaluate(status.best.units)]
            self.cuts.append(self.evaluations[-1].cut)

    def _largest(self) -> Evaluation:
        return self._evaluate(self.options.largest, excess_price=EXCESS_PRICES[-1] * self.dearest_per_kwh)

    @property
    def excess_price(self) -> float:
        return EXCESS_PRICES[self._price_index] * self.dearest_per_kwh

    def _evaluate(
        self, fleet: Fleet, enough: float = math.inf, excess_price: float | None = None
    ) -> Evaluation:
        periods, units = self.life.periods, np.array(fleet) * self._derated
        # One period of several cannot tell when the sum is enough.
        enough = (enough - self.options.cost(fleet)) / periods[0].weight if len(periods) == 1 else math.inf
        for subproblem in self.subproblems:
            subproblem.limits = self.limits
            subproblem.excess_price = self.excess_price if excess_price is None else excess_price
        return self._combined(
            fleet, in_threads(lambda subproblem: subproblem.cost(units, enough), self.subproblems)
        )

    def _combined(self, fleet: Fleet, results: list[SubproblemResult]) -> Evaluation:
        weights = np.array([period.weight for period in self.life.periods])
        cost = float(weights @ [each.cost for each in results])
        gradient = weights @ np.array([each.gradient for each in results]) * self._derated
        worst = np.max([each.excesses for each in results], axis=0).tolist()
        savings = np.max([each.shadow_prices for each in results], axis=0).tolist()
        return Evaluation(
            fleet,
            self.options.cost(fleet) + cost,
            all(each.exact for each in results),
            BendersCut(cost - float(gradient @ fleet), gradient),
            excesses={limit.key: over for limit, over in zip(self.limits, worst, strict=True) if over},
            binding=tuple(
                limit.key for limit, saved in zip(self.limits, savings, strict=True) if saved > 1e-7
            ),
        )

    def _dearest_per_kwh(self) -> float:
        """The scale of what energy can cost here: shed, bought, or from a unit that is little used."""
        site, periods = self.inputs.site, self.life.periods
        costs = [site.load.unserved_cost_per_kwh]
        for asset in site.bought_supplies:
            costs.append(float(np.max(asset.cost_per_kwh(periods[0].conditions.series, 0.0))))
        life_kwh = sum(period.weight * load_kwh(period.conditions) for period in periods)
        life_hours = sum(period.weight * sum(period.timeline.hours) for period in periods)
        return max([*costs, *(offer.mean_cost / max(life_kwh, life_hours) for offer in self.options.offers)])

    def _first_guess(self, aside: ThreadPoolExecutor) -> Future[list[int]]:
        """The best fractional fleet for days spread through a year, rounded up."""
        period = max(self.life.periods, key=lambda each: each.weight)
        sample = _sampled(period.conditions)
        relaxed = RelaxedModel(period.site, sample, self.options.names, self.limits)
        weight = sum(each.weight * len(each.timeline) for each in self.life.periods) / len(sample.timeline)
        owning = sum(o.mean_cost * n for o, n in zip(self.options.offers, relaxed.units, strict=True))
        excess = self.excess_price * sum(relaxed.excesses)
        problem = Problem(relaxed.root, relaxed.model.economic_cost + excess + owning / weight)
        columns, highs = [problem.column(count) for count in relaxed.units], problem.matrix.to_highs()
        return aside.submit(lambda: [math.ceil(count - 1e-6) for count in run(highs)[columns].tolist()])

    def _affordable(self, guess: list[int]) -> Fleet:
        try:
            return MasterProblem(self.options, []).nearest(guess) if guess else ()
        except NoAnswerError:
            raise self.options.impossible(
                "max_capital",
                "does not buy the units that form the grid; raise it, or lower limits.min_grid_forming_kw",
            ) from None

    def _infeasible(self, nearest: Evaluation) -> NoAnswerError:
        options, lines, remedies = self.options, [], ["raise limits.max_capital"]
        if (largest := self._largest()).excesses:  # no budget would do
            gains = zip(options.offers, largest.cut.gradient.tolist(), strict=True)
            remedies = [
                f"raise assets.{o.asset.name}.units.max" for o, gradient in gains if gradient < -o.mean_cost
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
                lines.append(str(options.impossible(limit.key, message)))
        return NoAnswerError("\n".join(lines))


def _sampled(conditions: Conditions) -> Conditions:
    days = list(conditions.timeline.days.values())
    steps = [t for day in days[:: max(len(days) // GUESS_DAYS, 1)] for t in day]
    timeline = Timeline(conditions.timeline.calendar, conditions.timeline.edges[: len(steps) + 1])
    series: dict[str, Floats] = {key: values[steps] for key, values in conditions.series.items()}
    return Conditions(timeline, series)
