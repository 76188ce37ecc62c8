"""Event-triggered replanning: gathering the readings for the next plan, and noticing when it is due early."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from controller.forecasting.history import FORECAST, History
from controller.forecasting.known_inputs import KnownInputs
from controller.planning.mpc import PlanRequest
from controller.supervisor import Supervisor
from plant import reserve
from plant.assets.base.renewable import Renewable
from plant.conditions import AVAILABLE, LOAD
from plant.site import Site
from plant.state import RUNNING_KW
from plant.timeline import Timeline

SMOOTHING_S = 600  # long enough to average out passing clouds
SURPRISE_SHARE = 0.5  # of the largest flow; the follower absorbs a smaller miss
STORE_SURPRISE = 0.08  # of its capacity: more than a coarse gauge's step
SURPRISE_REST_S = 600  # the smoothed readings have nothing new to say any sooner
CHANGE_REST_S = 30  # a start or stop that was not planned needs a plan soon, but not on every poll
SHAPE_DAYS = 14  # enough to average the weather out of a day's shape
SLIGHT_SHARE = 0.2  # of the usual value about now: a ratio of anything smaller, as at dawn, says little
RUNNING_REST_S = 900  # while a supplier runs, each new plan may find that it can stop within the step
MIN_COVERAGE = 0.5  # of a step, for its mean to be learned from


class Replanning:
    def __init__(self, supervisor: Supervisor, poll_s: float) -> None:
        self._poll_s = poll_s
        self._supervisor, self._state = supervisor, supervisor.state
        self.smoothed: dict[str, float] = {}
        self._sums: defaultdict[str, list[float]] = defaultdict(lambda: [0.0, 0.0])  # value × s, and s
        self._summing, self._watched_s = 0, 0.0
        self._asked_at = -math.inf
        self._planned_with: list[object] = []
        self._unexplained: dict[str, float] = {}  # each store's change since the last plan, beyond the count

    @property
    def _site(self) -> Site:
        return self._supervisor.site

    def observe(self, values: Mapping[str, float], elapsed_s: float) -> tuple[int, dict[str, float]] | None:
        """Take in one poll. If a step has just ended, return its start and its means."""
        self._watched_s = min(self._watched_s + elapsed_s, SMOOTHING_S)
        kept = max(1 - elapsed_s / self._watched_s, 0.0) if self._watched_s else 0.0
        self.smoothed = {key: new + kept * (self.smoothed.get(key, new) - new) for key, new in values.items()}
        ended = None
        if self._summing != self._state.step_start:
            min_s = MIN_COVERAGE * self._site.calendar.step_s
            if means := {
                key: total / span_s for key, (total, span_s) in self._sums.items() if span_s >= min_s
            }:
                self._supervisor.history.add(self._summing, means)
                ended = (self._summing, means)
            self._sums.clear()
            self._summing = self._state.step_start
        for key, value in values.items():
            self._sums[key][0] += value * elapsed_s
            self._sums[key][1] += elapsed_s
        return ended

    def request(self, time: float, known: KnownInputs) -> PlanRequest:
        """What the planner needs, with the live readings added to what is known."""
        site, live, rest, (start, end) = (
            self._site,
            dict(self.smoothed),
            {},
            known.timeline.edges[:2].tolist(),
        )
        self._asked_at, self._planned_with, self._unexplained = time, self._plant(), {}
        request = self._supervisor.request(time, known)
        for asset in request.state.assets.values():
            asset.in_service &= asset.fuel_litres != 0
        for key in live.keys() & {LOAD, *(asset.name for asset in site.renewables)}:
            live[key], rest[key] = (
                self._mean(key, request.history, time, since, end) for since in (start, time)
            )
        # Keep what outside forecasts said of this step, to learn how far to trust them.
        step_s = site.calendar.step_s
        for key, said in known.external.items():
            if not math.isnan(said[0]):
                self._sums[key + FORECAST] = [float(said[0]) * step_s, step_s]
        for grid in site.grids:  # one that is down now will be back, and the plan must reckon with when
            grid_state = request.state.assets[grid.name]
            live[grid.name + AVAILABLE], grid_state.in_service = float(grid_state.in_service), True
        known = replace(known, live=live, rest_of_step=rest)
        lately = defaultdict(float, self.smoothed)
        need_kw = reserve.cover(site, self._state, lately[LOAD], lately).need_kw
        return replace(request, known=known, poll_s=self._poll_s, need_kw=need_kw)

    def _mean(self, key: str, history: History, time: float, start: float, end: float) -> float:
        """From `start` to the step's `end`: the last minutes' readings, moved by the day's usual shape."""
        site, lately = self._site, self.smoothed[key]
        days = history.last(key, SHAPE_DAYS).reshape(SHAPE_DAYS, -1)[:, [-1, 0, 1]]
        if len(days := days[~np.isnan(days).any(axis=1)]) and (usual := days.mean(axis=0)).max() > 0:
            middles = end + site.calendar.step_s * np.array([-1.5, -0.5, 0.5])
            before, coming = np.interp([time - self._watched_s, (start + end) / 2], middles, usual).tolist()
            slight = SLIGHT_SHARE * float(usual.max())
            return max((lately + slight) * (coming + slight) / (before + slight) - slight, 0.0)
        if isinstance(asset := site.assets.get(key), Renewable):
            spans = ([time - 2 * self._watched_s - 1, time], [start, end])
            before, coming = (
                float(asset.default_per_kw(Timeline(site.calendar, np.array(span)), site.location)[0])
                for span in spans
            )
            return lately * min(max(coming / before, 0.5), 2.0) if before > 0 else lately
        return lately

    def note_levels(self, unexplained: Mapping[str, float]) -> None:
        """Take in how far each store has moved at this poll beyond what was counted, as a share of it."""
        for name, share in unexplained.items():
            self._unexplained[name] = self._unexplained.get(name, 0.0) + share

    def _plant(self) -> list[object]:
        """What makes a plan out of date as soon as it changes."""
        states = self._state.assets.values()
        return [
            self._site.assets,
            *[(each.in_service, each.units_out, each.fuel_litres == 0) for each in states],
        ]

    def outdated(self, time: float) -> bool:
        """Whether a trip, a large surprise or a running supplier calls for a plan before the next is due."""
        site, plan, plan_step = self._site, self._supervisor.plan, self._supervisor.plan_step(time)
        rested_s = abs(time - self._asked_at)
        if self._planned_with != self._plant() or any(
            abs(each) > STORE_SURPRISE for each in self._unexplained.values()
        ):
            return True
        if plan is None or plan_step is None or LOAD not in self.smoothed:
            return rested_s >= SURPRISE_REST_S
        switched = any(
            (state := self._state.assets[machine.name]).switched_at is not None
            and state.switched_at > plan.made_at
            and state.running != (abs(plan_step.setpoints.power_kw[machine.name]) > RUNNING_KW)
            for machine in site.machines
            if machine.committable
        )
        offered_kw = sum(asset.rated_kw * self.smoothed.get(asset.name, 0.0) for asset in site.renewables)
        missed_kw = abs(self.smoothed[LOAD] - plan_step.load_kw - offered_kw + plan_step.available_kw)
        surprised = missed_kw > SURPRISE_SHARE * max(plan_step.load_kw, plan_step.available_kw, offered_kw)
        if switched or surprised:
            return rested_s >= (CHANGE_REST_S if switched else SURPRISE_REST_S)
        running = any(each.committable and self._state.assets[each.name].running for each in site.backups)
        return running and rested_s >= RUNNING_REST_S and plan_step.end - time > RUNNING_REST_S / 2
