"""The controller over recorded series. A decision sees its own step's readings, and nothing later."""

import logging
from dataclasses import dataclass, field, replace

from controller.forecasting.history import FORECAST, History
from controller.forecasting.known_inputs import known_inputs
from controller.forecasting.score import ForecastScore
from controller.plan import Plan
from controller.planning.mpc import make_plan
from controller.planning.planning_model import KeptModels
from controller.priority_rule import Rule, apply_rule
from controller.supervisor import Supervisor
from plant.conditions import LOAD, PRICE_CHANGE, Interval
from plant.errors import NoAnswerError
from plant.inputs.site_series import Inputs
from plant.progress import OnFraction, ignore_fraction
from plant.simulation.results import Dispatch
from plant.simulation.simulator import run
from plant.state import Setpoints
from plant.timeline import Timeline

log = logging.getLogger(__name__)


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
    rule: Rule = apply_rule  # without planning; with it, the site's simple policy stands in for a failed plan
    models: KeptModels = field(default_factory=KeptModels)
    failed_plans: int = 0
    supervisor: Supervisor = field(init=False)

    def __post_init__(self) -> None:
        site = self.inputs.site
        site.require_installed()
        self.conditions = self.inputs.conditions(self.timeline)
        history = history_before(self.inputs, int(self.timeline.starts[0]))
        self.supervisor = Supervisor(
            site, site.initial_state(), history, None if self.planning else self.rule
        )
        self.score = ForecastScore(self.inputs, self.timeline)

    def run(self, progress: OnFraction = ignore_fraction) -> Dispatch:
        site, outcomes = self.inputs.site, []
        for outcome in run(
            site, self.supervisor.state, self.conditions.intervals(), self._decide, self.responsiveness
        ):
            outcomes.append(outcome)
            progress(len(outcomes) / len(self.timeline))
        return Dispatch(site, outcomes)

    def _decide(self, truth: Interval) -> Setpoints:
        supervisor, (reading, demand_kw) = self.supervisor, self.read(truth)
        if self.planning:
            try:
                self.replan(reading, first_step_only=True)
            except NoAnswerError as error:
                self.failed_plans += 1
                log.warning("no plan at %s: %s", supervisor.site.calendar.iso(truth.start), error)
            supervisor.announce_prices(truth.start)
        setpoints = supervisor.decide_step(reading, demand_kw)
        # No meter shows the true shift, so the controller counts the one that it infers.
        supervisor.state.rtp_today_shift_kwh += (truth.values[LOAD] - reading.values[LOAD]) * truth.hours
        return setpoints

    def read(self, truth: Interval) -> tuple[Interval, float]:
        """What the meters show. Demand without the price's effect can only be inferred."""
        rtp, price = self.inputs.site.rtp, self.supervisor.begin(truth.start)
        change = rtp.change_at(price) if rtp and price is not None else 0.0
        demand_kw = truth.values[LOAD] * max(1 + self.responsiveness * change, 0.0)
        inferred = {LOAD: demand_kw / (1 + change)} | ({PRICE_CHANGE: change} if rtp else {})
        return Interval(truth.start, truth.hours, {**truth.values, **inferred}), demand_kw

    def replan(self, reading: Interval, first_step_only: bool = False) -> Plan:
        supervisor = self.supervisor
        known = known_inputs(self.inputs, reading.start, reading.values)
        request = replace(supervisor.request(reading.start, known), first_step_only=first_step_only)
        said = {key + FORECAST: float(values[0]) for key, values in known.external.items()}
        supervisor.history.add(int(reading.start), {**reading.values, **said})
        supervisor.plan = make_plan(self.inputs.site, request, self.models)
        self.score.add(known, supervisor.plan.forecast.expected)
        return supervisor.plan
