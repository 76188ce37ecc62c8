"""A site's Benders decomposition, with its models kept warm for further questions.

Yearly limits are exact penalties, whose price is raised until they hold.
"""

import copy
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from plant.errors import NoAnswerError
from plant.inputs.site_series import Inputs
from plant.site import Site
from plant.workers import threads
from sizing.benders.boxstep import AT_ONCE, Evaluation, SearchStatus, boxes_about, search
from sizing.benders.first_guess import first_guess
from sizing.benders.master import BendersCut, MasterProblem
from sizing.benders.subproblem import Aims, Subproblem, SubproblemResult
from sizing.economics import wear_tiers
from sizing.fleet_options import Fleet, FleetOptions, chosen_purchases, require_economics
from sizing.limits import load_kwh, tightened, yearly_limits
from sizing.periods import Life, Period, project_life
from sizing.ratings import REMEDIES

NEEDS = {"min_grid_forming_kw": "form the grid", "firm_capacity": "give firm capacity"}
EXCESS_PRICES = (10, 300, 1e4, 3e5)  # times the dearest energy; each is tried until the limits hold
FIRST_MARGIN, LAST_MARGIN = 0.02, 3.0  # from a small step up to four times the supply


class Sizer:
    def __init__(
        self,
        inputs: Inputs,
        gap: float,
        report: Callable[[SearchStatus, dict[str, int]], None],
        life: Life | None = None,
    ) -> None:
        """`report` is given the best fleet's counts too. `life` is by default the project's."""
        site, self._gap, self._report = inputs.site, gap, report
        economics, chosen = require_economics(site), [each.name for each in chosen_purchases(site)]
        self.inputs = replace(
            inputs, site=site.with_units({n: c for n, c in site.units.items() if n not in chosen})
        )
        self.life = life or project_life(self.inputs, economics)
        self.options = FleetOptions(site, max(period.peak_kw for period in self.life.periods))
        self.limits = yearly_limits(site.limits)
        self.dearest_per_kwh = self._dearest_per_kwh()
        self.evaluations: list[Evaluation] = []  # under the present aims
        self.cuts: list[BendersCut] = []
        self._wear = {a.name: wear_tiers(a, economics) for a in site.powered if a.unit_life_in_use}
        self._price_index, self._margin, self._rough = 0, 0.0, False
        self._derated = np.ones(len(self.options.offers))
        self.subproblems: list[Subproblem] = []

    def named(self, fleet: Fleet) -> dict[str, int]:
        """The counts that are chosen, by name."""
        return dict(zip(self.options.names, fleet, strict=True))

    def installed(self, fleet: Fleet, site: Site | None = None) -> Site:
        """The study's site with this fleet, or the `site` of one period."""
        return (site or self.inputs.site).with_units(self.named(fleet))

    def subproblem(self, period: Period) -> Subproblem:
        return Subproblem(period.escalated, self.options.names, self.limits, self._wear)

    def fork(self) -> "Sizer":
        """A copy that shares the models, and whose limits can be tightened without spoiling these cuts."""
        fork = copy.copy(self)
        fork.evaluations, fork.cuts = list(self.evaluations), list(self.cuts)
        return fork

    def apart(self) -> "Sizer":
        """A fork for another thread. It shares no later basis, so neither's results depend on the timing."""
        fork = self.fork()
        fork.subproblems = [copy.copy(each) for each in self.subproblems]
        return fork

    def cheapest(self) -> SearchStatus:
        """The cheapest fleet that meets every limit."""
        with ThreadPoolExecutor(1) as aside:
            guessing = aside.submit(first_guess(self.life, self.options, self.aims, self._wear))
            self.subproblems = [self.subproblem(period) for period in self.life.periods]
            self._rough = any(each.has_waiting_rows for each in self.subproblems)
            self._restart(self._affordable(guessing.result()))
        status = self._search(self.options)
        if self._rough:  # its cuts hold, but its costs are too low
            self._rough, self.evaluations = False, []
            self.evaluated([status.best.units])
            status = self._search(self.options)
        if status.best.excesses:
            raise self._infeasible(status.best)
        return status

    def tighten(self, excesses: Mapping[str, float]) -> bool:
        """Widen the margin on each broken limit. Return False if none can be widened any more."""
        before = self.limits
        self.limits = tightened(before, excesses)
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

    def evaluated(self, fleets: Sequence[Fleet]) -> list[Evaluation]:
        """Each fleet's exact relaxed cost. Only those that are not yet known are solved."""
        known = {each.units: each for each in self.evaluations if each.exact}
        with threads() as pool:
            begun = [self._begin(pool, fleet, math.inf) for fleet in fleets if fleet not in known]
            more = [finish() for finish in begun]
        self.evaluations += more
        self.cuts += [each.cut for each in more]
        return [(known | {each.units: each for each in more})[fleet] for fleet in fleets]

    def binding(self, best: Evaluation) -> list[str]:
        """The keys of the limits that raise this fleet's operating cost, or rule out a cheaper neighbour."""
        keys, options = set(best.binding), self.options
        # A cut that no limit has raised holds without the limits too.
        free_cuts = [best.cut, *(each.cut for each in self.evaluations if each.exact and not each.binding)]
        for fleet in options.neighbours(best.units):
            suspects = {options.refusal(fleet), *(limit.key for limit in self.limits)} - {None} - keys
            if suspects and options.cost(fleet) + max(cut.at(fleet) for cut in free_cuts) < best.cost:
                free = self._evaluate(fleet, best.cost, excess_price=0.0)
                if free.exact and free.cost < best.cost:
                    keys |= {key} if (key := options.refusal(fleet)) else set(free.excesses)
        return sorted(keys)

    def min_cost(self, fleet: Fleet) -> float:
        """The lower bound that the cuts put on a fleet's cost."""
        return self.options.cost(fleet) + max(cut.at(fleet) for cut in self.cuts)

    def _restart(self, fleet: Fleet) -> None:
        self.evaluations = [self._evaluate(fleet)]
        self.cuts = [self.evaluations[0].cut]

    def _search(self, options: FleetOptions) -> SearchStatus:
        """Raise the price of breaking a limit until the cheapest fleet keeps it. The cuts stay valid."""
        at_once = max(AT_ONCE // len(self.subproblems), 1)  # several periods keep the cores busy already
        while True:
            with threads() as pool:
                begin = partial(self._begin, pool)
                status = search(begin, options, self.evaluations, self.cuts, self._gap, self._tell, at_once)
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

    def _tell(self, status: SearchStatus) -> None:
        self._report(status, self.named(status.best.units))

    def _largest(self) -> Evaluation:
        return self._evaluate(self.options.largest, excess_price=EXCESS_PRICES[-1] * self.dearest_per_kwh)

    @property
    def aims(self) -> Aims:
        return Aims(self.limits, EXCESS_PRICES[self._price_index] * self.dearest_per_kwh)

    def _evaluate(
        self, fleet: Fleet, enough: float = math.inf, excess_price: float | None = None
    ) -> Evaluation:
        with threads() as pool:
            return self._begin(pool, fleet, enough, excess_price)()

    def _begin(
        self, pool: Executor, fleet: Fleet, enough: float, excess_price: float | None = None
    ) -> Callable[[], Evaluation]:
        """Start a fleet's solves, which may stop once it costs `enough`. Return a function that waits."""
        aims, periods, units = self.aims, self.life.periods, np.array(fleet) * self._derated
        aims = aims if excess_price is None else aims._replace(excess_price=excess_price)
        # One period of several cannot tell when the sum is enough.
        own = (enough - self.options.cost(fleet)) / periods[0].weight if len(periods) == 1 else math.inf
        solves = [
            pool.submit(each.cost, units, aims, each.nearest_basis(units, self._rough), own, self._rough)
            for each in self.subproblems
        ]

        def finish() -> Evaluation:
            results = [each.result() for each in solves]
            for subproblem, result in zip(self.subproblems, results, strict=True):
                subproblem.keep(result)
            return self._combined(fleet, results)

        return finish

    def _combined(self, fleet: Fleet, results: list[SubproblemResult]) -> Evaluation:
        weights = np.array([period.weight for period in self.life.periods])
        cost = float(weights @ [each.cost for each in results])
        gradient = weights @ np.array([each.gradient for each in results]) * self._derated
        keys = [limit.key for limit in self.limits]
        worst = np.max([each.excesses for each in results], axis=0).tolist()
        savings = np.max([each.shadow_prices for each in results], axis=0)
        return Evaluation(
            fleet,
            self.options.cost(fleet) + cost,
            all(each.basis is not None for each in results),
            BendersCut(cost - float(gradient @ fleet), gradient),
            excesses={key: over for key, over in zip(keys, worst, strict=True) if over},
            binding=tuple(itertools.compress(keys, savings > 1e-7)),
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

    def _affordable(self, guess: list[int]) -> Fleet:
        """A near fleet that the budget and the ratings allow."""
        options = self.options
        if not options.refusal(tuple(guess)):
            return tuple(guess)
        master = MasterProblem(options, [BendersCut(0.0, np.zeros(len(guess)))], options.cost(tuple(guess)))
        for box in boxes_about(guess, options):
            if (fleet := master.lowest(box).fleet) is not None:
                return fleet
        keys = list(dict.fromkeys(rating.key for rating in options.ratings))
        if options.budget is None:
            raise options.impossible(
                "firm_capacity", f"cannot be met by any fleet; {REMEDIES['firm_capacity']}"
            )
        needs = " and ".join(NEEDS[key] for key in keys)
        relaxed = " or ".join(f"limits.{key}" for key in keys)
        raise options.impossible(
            "max_capital", f"does not buy the units that {needs}; raise it, or lower {relaxed}"
        )

    def _infeasible(self, nearest: Evaluation) -> NoAnswerError:
        options, lines, remedies = self.options, [], ["raise limits.max_capital"]
        if (largest := self._largest()).excesses:  # no budget would do
            gains = zip(options.offers, largest.cut.gradient.tolist(), strict=True)
            remedies = [f"raise {o.asset.key}.units.max" for o, gradient in gains if gradient < -o.mean_cost]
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
