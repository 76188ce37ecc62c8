"""A sizing study, from the site to the chosen fleet and its life of operation."""

from collections.abc import Callable
from dataclasses import dataclass, field

from plant.errors import NoAnswerError
from plant.optimisation.perfect_foresight import needs_integers
from plant.progress import Progress
from plant.site import Site
from plant.timeseries.inputs import Inputs
from sizing.benders.master import Evaluation, SearchStatus, relative_gap
from sizing.benders.search import Sizer
from sizing.fleet_dispatch import FleetRun, run_fleet
from sizing.fleet_options import Fleet

ALTERNATIVES = 5  # as many as a reader will compare
MIN_ALTERNATIVES = 3  # if the search has tried fewer, neighbours are priced to make them up
CANDIDATE_DAYS = 60  # by default, as many fleets are dispatched in full as fit in this many days
MAX_CANDIDATES = 12  # one more and one fewer of each of six assets
RETRIES = 3  # at aiming further within a limit, before the fleet is simply enlarged


@dataclass(frozen=True)
class Choice:
    """The fleet that the search found."""

    site: Site  # with the fleet installed
    units: dict[str, int]
    status: SearchStatus


@dataclass(frozen=True)
class Check:
    """How a fleet fared under the real controller."""

    run: FleetRun
    excess: float  # the fraction of demand that went unserved beyond the limit
    facts: dict[str, object]


@dataclass(frozen=True)
class Alternative:
    units: dict[str, int]
    capital: float
    extra_cost: float  # over the search's choice, both without on/off decisions


@dataclass(frozen=True)
class Study:
    inputs: Inputs  # with the ranges that were searched
    run: FleetRun
    economic_bound: float  # no fleet within the ranges and limits has a lower economic cost
    relaxed: bool  # whether the bound leaves out on/off decisions
    fleets_tried: int
    fleets_dispatched: int
    alternatives: list[Alternative]
    binding: list[str]  # the keys of limits that hold back a cheaper answer
    checks: list[Check] = field(default_factory=list)  # the last is of this fleet

    @property
    def bound(self) -> float:
        """The net present cost, less the most by which any fleet can be better."""
        return self.run.net_present_cost - max(self.run.economic_cost - self.economic_bound, 0.0)

    @property
    def gap(self) -> float:
        return relative_gap(self.run.net_present_cost, self.bound)


def choose_fleet(inputs: Inputs, gap: float, on_evaluation: Callable[[SearchStatus], None]) -> Choice:
    """The search alone."""
    sizer = Sizer(inputs, gap, on_evaluation)
    status = sizer.cheapest()
    site = sizer.installed(sizer.inputs.site, status.best.units)
    return Choice(site, {name: asset.unit_count for name, asset in site.assets.items()}, status)


def run_study(
    inputs: Inputs,
    gap: float,
    progress: Progress,
    candidates: int | None = None,
    check: Callable[[FleetRun], Check] | None = None,
) -> Study:
    """Search, dispatch up to `candidates` fleets in full, and enlarge the best until it passes `check`."""
    progress("Building the year's model", None)
    sizer = Sizer(inputs, gap, lambda status: progress(status.describe(inputs.site.currency), None))
    status = sizer.cheapest()
    alternatives, binding = _alternatives(sizer, status.best), sizer.binding(status.best)
    dispatcher = _Dispatcher(sizer, progress)
    if candidates is None:
        days = sum(sum(period.timeline.hours) for period in sizer.life.periods) / 24
        candidates = min(int(CANDIDATE_DAYS / days), MAX_CANDIDATES)
    relaxed = any(needs_integers(period.site, period.conditions) for period in sizer.life.periods)
    fleet = dispatcher.best_near(status.best.units, candidates if relaxed else 1, gap)
    tried, (fleet, run) = len(sizer.cuts), dispatcher.within_limits(fleet)
    checks = [check(run)] if check else []
    while check and (excess := checks[-1].excess):
        sizer.tighten({"max_unserved_fraction": excess})
        if (larger := sizer.enlarged(fleet)) is None:
            raise _beyond_reach(sizer, "max_unserved_fraction", "under the real controller")
        fleet, run = dispatcher.within_limits(larger)
        checks.append(check(run))
    alternatives = [each for each in alternatives if each.units != run.units][:ALTERNATIVES]
    return Study(inputs, run, status.bound, relaxed, tried, dispatcher.count, alternatives, binding, checks)


class _Dispatcher:
    def __init__(self, sizer: Sizer, progress: Progress) -> None:
        self._sizer, self._progress, self.count = sizer, progress, 0
        self._kept: tuple[Fleet, FleetRun] | None = None

    def _run(self, fleet: Fleet) -> FleetRun:
        self.count += 1
        doing = "Dispatching the year" if self.count == 1 else f"Dispatching the year, fleet {self.count}"
        self._progress(doing, None)
        return run_fleet(self._sizer, fleet, lambda done: self._progress(doing, done))

    def best_near(self, start: Fleet, candidates: int, gap: float) -> Fleet:
        """On/off decisions cost some fleets more than others, so try the neighbours that might do better."""
        sizer, best, run, seen = self._sizer, start, self._run(start), {start}
        while self.count < candidates:
            near = [
                f for f in sizer.options.neighbours(best) if f not in seen and not sizer.options.refusal(f)
            ]
            fleet = min(near, key=sizer.min_cost, default=None)
            if fleet is None or relative_gap(run.economic_cost, sizer.min_cost(fleet)) <= gap:
                break
            seen.add(fleet)
            evaluation = sizer.evaluated(fleet)
            if not evaluation.excesses and evaluation.cost < run.economic_cost:
                other = self._run(fleet)
                if (bool(other.excesses), other.economic_cost) < (bool(run.excesses), run.economic_cost):
                    best, run = fleet, other
        self._kept = best, run
        return best

    def within_limits(self, fleet: Fleet) -> tuple[Fleet, FleetRun]:
        """On/off decisions can push a year over a limit. Then aim further within it, and at last enlarge."""
        run = self._kept[1] if self._kept and self._kept[0] == fleet else self._run(fleet)
        sizer, enlarging, retries = self._sizer, self._kept is None, RETRIES
        self._kept = None
        while excesses := run.excesses:
            if sizer.tighten(excesses) and retries and not enlarging:
                fleet, retries = sizer.again(fleet), retries - 1
            elif larger := sizer.enlarged(fleet):
                fleet = larger
            else:
                raise _beyond_reach(sizer, next(iter(excesses)), "once minimum loads and starts are kept")
            run = self._run(fleet)
        return fleet, run


def _beyond_reach(sizer: Sizer, key: str, when: str) -> NoAnswerError:
    budget = " or limits.max_capital" if sizer.options.budget is not None else ""
    message = f"no fleet that was tried meets it {when}. Relax it, or raise an asset's units.max{budget}"
    return sizer.options.impossible(key, f"{getattr(sizer.inputs.site.limits, key):g}: {message}")


def _alternatives(sizer: Sizer, best: Evaluation) -> list[Alternative]:
    """The cheapest fleets that were tried and meet the limits, with neighbours if those are few."""
    options = sizer.options
    near = sorted((f for f in options.neighbours(best.units) if not options.refusal(f)), key=sizer.min_cost)
    for fleet in near:
        if sum(evaluation.within_limits for evaluation in sizer.evaluations) <= MIN_ALTERNATIVES:
            sizer.evaluated(fleet)
    ranked = sorted(
        {t.units: t for t in sizer.evaluations if t.within_limits}.values(),
        key=lambda evaluation: evaluation.cost,
    )
    return [
        Alternative(
            {
                name: a.unit_count
                for name, a in sizer.installed(sizer.inputs.site, evaluation.units).assets.items()
            },
            options.capital(evaluation.units),
            evaluation.cost - best.cost,
        )
        for evaluation in ranked[: ALTERNATIVES + 1]
    ]
