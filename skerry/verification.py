"""A fleet under the real controller, with its real forecasts: on its hardest days, or through its life."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

from controller.planning.planning_model import KeptModels
from controller.replay import Replay
from plant.child import Job
from plant.conditions import LOAD
from plant.progress import Progress, fleet_text
from plant.simulation.results import Dispatch
from plant.site import Site
from plant.state import Outcome
from plant.timeline import Floats
from plant.workers import Event, cores, in_processes
from sizing.appraisal.notes import hardest_days_note
from sizing.fleet_run import FleetRun
from sizing.limits import TOLERANCE, load_kwh
from sizing.periods import Period
from sizing.study import Check

QUICK_DAYS, QUICK_STRETCHES = 5, 2  # for the check that is always made
STRETCH_DAYS = 14  # long enough to drain stores that start full
STRETCHES = 3  # they only look for an early failure; the whole replay decides
WORTH_A_CHILD = 300  # steps: fewer are replayed before a child process has started
ROOM_FOR_THE_REST = 0.5  # of the allowance: a fleet that uses more on a few days will not last the year


@dataclass(frozen=True)
class HardDays:
    """Some of a period's steps, for a fleet that starts them with its stores at these levels."""

    period: Period
    site: Site
    steps: range
    levels: Mapping[str, float]

    def days(self, models: KeptModels) -> Iterator[tuple[Replay, Dispatch]]:
        """Replay the steps under one controller, and yield it with each day's dispatch."""
        timeline = self.period.timeline.part(self.steps.start, self.steps.stop)
        replay = Replay(replace(self.period.inputs, site=self.site), timeline, models=models)
        conditions = replay.conditions
        for name, level in self.levels.items():
            replay.supervisor.state.assets[name].stored = level
        for day in timeline.days.values():
            replay.timeline = timeline.part(day[0], day[-1] + 1)
            replay.conditions = conditions.part(day[0], day[-1] + 1)
            yield replay, replay.run()

    def __call__(self, report: Callable[[Any], None]) -> tuple[list[Outcome], int]:
        """Its outcomes and failed plans. Each day's steps and unserved energy are reported."""
        outcomes, failed_plans = list[Outcome](), 0
        for replay, day in self.days(KeptModels()):
            outcomes, failed_plans = outcomes + day.outcomes, replay.failed_plans
            report((len(day.outcomes), float(_short_kwh(day).sum())))
        return outcomes, failed_plans


def _short_kwh(dispatch: Dispatch) -> Floats:
    """By step: demand that is shed, and needs that are not met."""
    columns = ["unserved_kw", *(load.unmet_column for load in dispatch.site.needs)]
    return np.asarray(sum(map(dispatch.column, columns)) * dispatch.hours)


def _events(jobs: Mapping[Any, Job], days: Iterable[HardDays]) -> Generator[tuple[Any, Event], None, None]:
    """Run jobs that replay these `days`, and give each event with its job's key. A job's error is raised."""
    workers = cores() if sum(len(each.steps) for each in days) >= WORTH_A_CHILD else 0
    with closing(in_processes(jobs.items(), workers)) as events:
        for event in events:
            if event.kind == "failed":
                raise event.value
            yield event.key, event


def _allowed_kwh(period: Period) -> float:
    limit = period.site.limits.max_unserved_fraction
    return np.inf if limit is None else (limit + TOLERANCE / 10) * load_kwh(period.conditions)


def _hardship(dispatch: Dispatch, period: Period) -> Floats:
    """By step: what goes unserved, then what only a store can serve, then the want of sun and wind."""
    site, series = dispatch.site, period.conditions.series
    net_kw = series[LOAD] - sum(asset.rated_kw * series[asset.name] for asset in site.renewables)
    firm_kw = sum(asset.unit_count * asset.unit_supply_kw(series) for asset in site.bought_supplies)
    return np.asarray(
        1e3 * _short_kwh(dispatch) / dispatch.hours + 30 * np.maximum(net_kw - firm_kw, 0.0) + net_kw
    )


def hardest_stretches(hardship: Floats, period: Period, length_days: int, count: int) -> list[range]:
    """The steps of each, the hardest first. None overlap, and a short series is taken whole."""
    days = list(period.timeline.days.values())
    if len(days) <= count * length_days:
        return [range(len(period.timeline))]
    weights = np.linspace(1.0, 0.9, length_days)  # the convolution reverses them, so late days count most
    sums, stretches = np.convolve([hardship[day].sum() for day in days], weights, "valid"), list[range]()
    while len(stretches) < count and np.isfinite(sums.max()):
        first = int(sums.argmax())
        stretches.append(range(days[first][0], days[first + length_days - 1][-1] + 1))
        sums[max(first - length_days + 1, 0) : first + length_days] = -np.inf
    return stretches


def _hardest_period(run: FleetRun) -> int:
    def strain(index: int) -> tuple[float, float]:
        period = run.life.periods[index]
        return run.by_period[index].unserved_fraction, float(_hardship(run.dispatches[index], period).sum())

    return max(range(len(run.dispatches)), key=strain)


def replay_hardest_days(run: FleetRun, progress: Progress) -> dict[str, Any]:
    """Replay the hardest stretches under the controller, from the store levels of the foresight dispatch.

    The other days count as that dispatch ran them, so passing is no proof for the year.
    """
    period, foreseen = run.life.periods[index := _hardest_period(run)], run.dispatches[index]
    site, short_kwh, allowed_kwh = foreseen.site, _short_kwh(foreseen), _allowed_kwh(period)
    stretches = hardest_stretches(_hardship(foreseen, period), period, QUICK_DAYS, QUICK_STRETCHES)
    elsewhere_kwh = float(short_kwh.sum() - sum(short_kwh[steps].sum() for steps in stretches))
    progress(doing := "Replaying the hardest days under the controller", 0.0)
    models, spans, shed_kwh, done = KeptModels(), [], 0.0, 0
    for steps in stretches:
        levels = {s.name: float(foreseen.column(s.level_column)[steps.start - 1]) for s in site.stores}
        for _, day in HardDays(period, site, steps, levels).days(models):
            shed_kwh, done = shed_kwh + float(_short_kwh(day).sum()), done + len(day.outcomes)
            progress(doing, done / sum(map(len, stretches)))
        start, end = map(site.calendar.iso, period.timeline.edges[[steps.start, steps.stop]])
        spans.append({"from": start, "to": end})
        if shed_kwh > allowed_kwh:
            break
    check = {
        "passed": shed_kwh + elsewhere_kwh <= allowed_kwh,
        "project_year": period.year,
        "stretches": spans,
        "days": done * site.calendar.step_hours / 24,
        "unserved_kwh": shed_kwh,
        "other_days_kwh": max(elsewhere_kwh, 0.0),
        "allowed_kwh": (site.limits.max_unserved_fraction or 0.0) * load_kwh(period.conditions),
    }
    if not check["passed"]:  # said here too, for whoever asked for JSON or is watching a log
        progress(hardest_days_note(check), None)
    return check


class LifeReplays:
    """One core replays each period without a break, exactly as `skerry replay` would.

    The others start on the hardest fortnights, with the stores full. As soon as either has used up the year's
    allowance, the fleet fails.
    """

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._shed_kwh: dict[int, Floats] = {}  # by period and step: what the last fleet to fail shed

    def _stretches(
        self, run: FleetRun, index: int, days: int, count: int, units: Mapping[str, int]
    ) -> list[HardDays]:
        period, dispatch = run.life.periods[index], run.dispatches[index]
        hardship = _hardship(dispatch, period) + 1e3 * self._shed_kwh.get(index, 0.0) / dispatch.hours
        site = period.site.with_units(units)
        full = {store.name: store.ceiling for store in site.stores}
        return [
            HardDays(period, site, steps, full) for steps in hardest_stretches(hardship, period, days, count)
        ]

    def _jobs(self, run: FleetRun) -> dict[tuple[int, int], HardDays]:
        """Keyed by period and stretch, where stretch 0 is the whole. The hardest period comes first."""
        periods, hardest = run.life.periods, _hardest_period(run)
        wholes = {
            (i, 0): HardDays(periods[i], run.dispatches[i].site, range(len(periods[i].timeline)), {})
            for i in sorted(range(len(periods)), key=lambda index: index != hardest)
        }
        short = len(periods[hardest].timeline.days) < 2 * STRETCHES * STRETCH_DAYS
        if short or np.isinf(_allowed_kwh(periods[hardest])):
            return wholes
        stretches = self._stretches(run, hardest, STRETCH_DAYS, STRETCHES, run.units)
        screens = [((hardest, number), each) for number, each in enumerate(stretches, start=1)]
        first = screens[:1] if cores() > 1 else screens
        return dict([*first, *list(wholes.items())[:1], *screens]) | wholes

    def check(self, run: FleetRun) -> Check:
        periods, jobs = run.life.periods, self._jobs(run)
        shed_kwh = {key: np.zeros(len(periods[key[0]].timeline)) for key in jobs}
        reached = {key: job.steps.start for key, job in jobs.items()}
        done: dict[int, tuple[list[Outcome], int]] = {}
        total_steps = sum(len(period.timeline) for period in periods)
        doing = f"Replaying {fleet_text(run.units)} under the controller"
        with closing(_events(jobs, jobs.values())) as events:
            for key, event in events:
                index, number = key
                if event.kind == "done":
                    done |= {} if number else {index: event.value}
                    if len(done) == len(periods):
                        break
                    continue
                day_steps, shed_kwh[key][reached[key]] = event.value
                reached[key] += day_steps
                self._progress(doing, sum(reached[i, 0] for i in range(len(periods))) / total_steps)
                alike = sum(kwh for (i, n), kwh in shed_kwh.items() if i == index and bool(n) == bool(number))
                if (total_kwh := float(np.sum(alike))) > _allowed_kwh(periods[index]):
                    self._shed_kwh = {index: np.asarray(alike)}
                    return Check(run, None, total_kwh / load_kwh(periods[index].conditions))
        dispatches = [Dispatch(jobs[index, 0].site, done[index][0]) for index in range(len(periods))]
        controlled = FleetRun(run.site, run.life, dispatches)
        return Check(run, controlled, controlled.worst_unserved_fraction, sum(n for _, n in done.values()))

    def first_to_hold(self, failed: FleetRun, fleets: list[dict[str, int]]) -> int | None:
        (index,) = self._shed_kwh
        allowed_kwh, held = ROOM_FOR_THE_REST * _allowed_kwh(failed.life.periods[index]), dict[int, bool]()
        trials = [self._stretches(failed, index, STRETCH_DAYS, 1, units)[0] for units in fleets]
        jobs = {place: partial(_holds, trial, allowed_kwh) for place, trial in enumerate(trials)}
        with closing(_events(jobs, trials)) as events:
            for trial, event in events:
                held[trial] = event.value
                self._progress("Trying one more unit on the days that failed", len(held) / len(fleets))
                first = next((place for place in range(len(fleets)) if held.get(place, True)), None)
                if first in held:
                    return first
        return None


def _holds(stretch: HardDays, allowed_kwh: float, report: Callable[[Any], None]) -> bool:
    days_kwh = (float(_short_kwh(day).sum()) for _, day in stretch.days(KeptModels()))
    return all(kwh <= allowed_kwh for kwh in accumulate(days_kwh))
