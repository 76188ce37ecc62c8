"""The controller over recorded series. A decision sees its own step's readings, and nothing later."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from controller.autopilot import Autopilot
from controller.forecast import Outlook
from controller.forecast_score import ForecastScore
from controller.history import FORECAST, History
from controller.plan import Plan
from controller.planner import make_plan
from plant.conditions import LOAD, Moment
from plant.dispatch import Dispatch
from plant.errors import NoAnswerError
from plant.foresight import Progress, no_progress
from plant.inputs import Inputs
from plant.simulator import simulate
from plant.timeline import HOUR_S, Timeline

log = logging.getLogger(__name__)


def outlook_from(inputs: Inputs, horizon: Timeline, live: Mapping[str, float]) -> Outlook:
    """What the site's files may tell a decision: tariffs, forecasts, and prices already published."""
    lead_hours = (horizon.edges[:-1] - horizon.edges[0]) / HOUR_S
    certain = inputs.tariffs_on(horizon)
    for key, ahead_hours in inputs.known_ahead_hours.items():
        certain[key] = np.where(lead_hours < ahead_hours, inputs.actual[key].where_known(horizon), np.nan)
    outside = {key: series.where_known(horizon) for key, series in inputs.forecasts.items()}
    return Outlook(horizon, live, certain, outside)


def history_before(inputs: Inputs, time: int) -> History:
    history = History(inputs.site.calendar, time)
    past = history.timeline()
    for key, series in inputs.actual.items():
        history.fill(key, series.where_known(past))
    for key, series in inputs.forecasts.items():
        history.fill(key + FORECAST, series.where_known(past))
    return history


@dataclass
class Replay:
    """One run. Customers answer prices `responsiveness` times as much as the controller assumes."""

    inputs: Inputs
    timeline: Timeline
    planning: bool = True
    responsiveness: float = 1.0
    failed_plans: int = 0
    autopilot: Autopilot = field(init=False)

    def __post_init__(self) -> None:
        site = self.inputs.site
        site.require_installed()
        self.conditions = self.inputs.conditions(self.timeline)
        history = history_before(self.inputs, int(self.timeline.starts[0]))
        self.autopilot = Autopilot(site, site.initial_state(), history)
        self.score = ForecastScore(self.inputs, self.timeline)

    def run(self, progress: Progress = no_progress) -> Dispatch:
        site, autopilot, outcomes = self.inputs.site, self.autopilot, []
        for step in range(len(self.timeline)):
            truth = self.conditions.moment(step)
            reading, demand_kw = self.read(truth)
            if self.planning:
                try:
                    self.replan(reading)
                except NoAnswerError as error:
                    self.failed_plans += 1
                    log.warning("no plan at %s: %s", site.calendar.iso(truth.start), error)
                autopilot.announce_prices(truth.start)
            setpoints = autopilot.decide_step(reading, demand_kw)
            outcomes.append(simulate(site, autopilot.state, truth, setpoints, self.responsiveness))
            # No meter shows the true shift, so the controller counts the one that it infers.
            autopilot.state.rtp_today_shift_kwh += (truth.values[LOAD] - reading.values[LOAD]) * truth.hours
            progress((step + 1) / len(self.timeline))
        return Dispatch(site, outcomes)

    def read(self, truth: Moment) -> tuple[Moment, float]:
        """What the meters show. Demand without the price's effect can only be inferred."""
        rtp, price = self.inputs.site.rtp, self.autopilot.begin(truth.start)
        change = rtp.change_at(price) if rtp and price is not None else 0.0
        demand_kw = truth.values[LOAD] * max(1 + self.responsiveness * change, 0.0)
        return Moment(truth.start, truth.hours, {**truth.values, LOAD: demand_kw / (1 + change)}), demand_kw

    def replan(self, reading: Moment) -> Plan:
        autopilot = self.autopilot
        outlook = outlook_from(self.inputs, autopilot.horizon(reading.start), reading.values)
        request = autopilot.request(reading.start, outlook)
        said = {key + FORECAST: float(values[0]) for key, values in outlook.outside.items()}
        autopilot.history.add(int(reading.start), {**reading.values, **said})
        autopilot.plan = make_plan(self.inputs.site, request)
        self.score.add(outlook, autopilot.plan.forecast.expected)
        return autopilot.plan
