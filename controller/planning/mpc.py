"""Economic model-predictive control: a MILP over the horizon, solved again as each step begins.

minimise  the first step's cost + its cost-to-go + E[later steps' cost − the stores' terminal value]

It is a two-stage stochastic programme. The first step and the prices to be announced are the first stage,
and are the same in every scenario. Unit commitment is whole in that step. The cost-to-go sees it whole in
the later ones, where the MILP has it relaxed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.forecasting.forecast import forecast
from controller.forecasting.history import KEPT_DAYS, History
from controller.forecasting.known_inputs import KnownInputs
from controller.forecasting.outages import Announcement, learn_outages, with_outages
from controller.forecasting.price_response import PriceResponse, correction, learn_response
from controller.plan import Plan, PlanStep
from controller.planning.analogue_days import analogue_days
from controller.planning.full_charge import full_charges
from controller.planning.last_resort import bill_weight, interruption_premium
from controller.planning.look_ahead.cost_to_go import Prospects, outlook
from controller.planning.peak_charge import foreseen_peaks_kw, free_import_kw
from controller.planning.planning_model import KeptModels, PlanAnswer
from controller.planning.rationing import short_of_fuel, with_dearer_fuel
from controller.planning.running_reserve import above_buffer
from controller.planning.scenario_model import Scenarios, Situation
from controller.planning.terminal_value import terminal_values
from plant.conditions import LOAD, PRICE_CHANGE, Conditions
from plant.optimisation.running_reserve import FORMED, ROOM, with_reserve
from plant.site import Site
from plant.state import State
from plant.timeline import HOUR_S, Timeline

INTEGER_STEPS = 1  # only the first is carried out, and each one more multiplies the search
FINE_STEPS = 4  # at the site's own length, so that an ageing plan can still be followed closely
STEP_HOURS_BY_LEAD = ((6, 1), (24, 2), (48, 4), (168, 6))  # up to so many hours ahead, steps this long
LATTICE_HOURS_BY_LEAD = ((16, 1), (48, 2), (168, 3))  # finer, since a set runs for whole steps
MIN_STEP_S = 60  # a shorter first step would scale the model badly


@dataclass(frozen=True)
class PlanRequest:
    """All that a plan depends on. The same request always gives the same plan."""

    time: float
    state: State
    history: History
    known: KnownInputs
    poll_s: float | None = None  # of a gateway, whose guard keeps a buffer in the batteries
    need_kw: float = -math.inf  # and holds the reserve for the present readings, whatever is to come
    announced: Sequence[Announcement] = ()
    first_step_only: bool = False  # if no more will be read, as in a replay


def make_plan(site: Site, request: PlanRequest, models: KeptModels | None = None) -> Plan:
    """`site` is the plant as it is believed to be, and `models` are those of its earlier plans."""
    plan = _plan(site, request, models)
    for dearer in with_dearer_fuel(site, short_of_fuel(site, request.state, plan)):
        plan = _plan(dearer, request, models)
        if not short_of_fuel(site, request.state, plan):
            break
    return plan


def _plan(whole: Site, request: PlanRequest, models: KeptModels | None) -> Plan:
    response = learn_response(whole.rtp, request.history) if whole.rtp else PriceResponse(1.0, 1.0)
    whole, request = _as_customers_answer(whole, request, response.mean)
    state, fine = request.state, request.known.timeline
    outcomes = forecast(whole, request.history, request.known)
    site = whole if request.poll_s is None else above_buffer(whole, state, outcomes.expected, request.poll_s)
    analogues = analogue_days(site, state, request.history, outcomes)
    records = learn_outages(site, request.history)
    outcomes = with_outages(site, outcomes, records, request.known.live, request.announced)
    peaks_kw = foreseen_peaks_kw(site, analogues, fine)
    final_import_kw = free_import_kw(site, state, peaks_kw, fine.edges[-1])
    premium = interruption_premium(site, state, outcomes.expected.series)
    curves = terminal_values(site, state, analogues, site.control.horizon_hours, final_import_kw)
    prospects = Prospects(outcomes, records, curves, peaks_kw, request.need_kw)
    # Where the cost-to-go follows all that the first step bears on, later steps are only there to be read.
    exact = _is_followed_exactly(site)
    brief = exact and request.first_step_only
    ahead = outlook(site, state, _coarsen(site, fine, request.time, LATTICE_HOURS_BY_LEAD), prospects, brief)
    timeline = ahead.timeline if brief else _coarsen(site, fine, request.time, STEP_HOURS_BY_LEAD)
    cases = []
    for probability, each in [(1.0, outcomes.likeliest)] if exact else outcomes.scenarios:
        case = with_reserve(site, state, each.resampled(timeline), request.need_kw)
        schedule = ahead.schedule(site, timeline, binding=each is outcomes.likeliest)
        cases.append((probability, replace(case, series=case.series | schedule)))
    scenarios = Scenarios.of(cases)
    situation = Situation(
        Conditions(timeline, scenarios.extremes),
        state,
        INTEGER_STEPS,
        site.load.unserved_cost_per_kwh,
        peaks_kw,
        interruption_premium=premium,
        bill_weight=bill_weight(site, premium) * response.mean / response.low,
        bands={each.name: each.unit_band for each in site.batteries},
        scenarios=scenarios,
        terminal_values=curves,
        cost_to_go=ahead.cost_to_go,
        full_charges={} if brief else full_charges(site, state, cases[0][1]),
    )
    answer = (models or KeptModels()).for_situation(whole, situation).solve(situation, cases[0][1])
    plan_steps = _plan_steps(site, situation, answer, whole)
    plan = Plan(
        request.time, "optimal" if answer.optimal else "feasible", plan_steps, outcomes, response.mean
    )
    plan.check(site)
    return plan


def _is_followed_exactly(site: Site) -> bool:
    """Whether one battery and the suppliers are all that join one step to the next."""
    return not (
        len(site.stores) > min(len(site.batteries), 1)
        or site.flexible_loads
        or site.adlc
        or site.rtp
        or any(grid.peak_charge_per_kw for grid in site.grids)
    )


def _as_customers_answer(site: Site, request: PlanRequest, responsiveness: float) -> tuple[Site, PlanRequest]:
    """What was recorded took the site file's response out of the meter's readings. Take out the true one."""
    if not site.rtp or responsiveness == 1:
        return site, request
    known, history = request.known, request.history.as_of(request.history.end)
    history.scale(LOAD, correction(np.nan_to_num(history.last(PRICE_CHANGE, KEPT_DAYS)), responsiveness))
    factor = correction(known.live.get(PRICE_CHANGE, 0.0), responsiveness)
    live, rest = (
        {key: value * (factor if key == LOAD else 1) for key, value in each.items()}
        for each in (known.live, known.rest_of_step)
    )
    state = replace(request.state, rtp_today_shift_kwh=responsiveness * request.state.rtp_today_shift_kwh)
    contracts = site.demand_response.model_copy(update={"rtp": site.rtp.answered(responsiveness)})
    return site.replace(demand_response=contracts), replace(
        request, state=state, history=history, known=replace(known, live=live, rest_of_step=rest)
    )


def _coarsen(site: Site, fine: Timeline, time: float, hours_by_lead: Sequence[tuple[int, int]]) -> Timeline:
    """Longer steps further ahead, on the local clock so that none straddles midnight."""
    hours, (untils, lengths) = fine.hours_of_day, np.array(hours_by_lead).T
    leads_hours = (fine.edges[:-1] - fine.edges[0]) / HOUR_S
    begins = hours % lengths[np.searchsorted(untils, leads_hours, side="right")] == 0
    begins[1:] |= hours[1:] < hours[:-1]  # where summer time skips midnight
    begins[: max(FINE_STEPS, site.announced_steps) + 1] = True
    edges = fine.edges[np.append(begins, True)].astype(float)
    edges[0] = max(min(time, fine.edges[1] - MIN_STEP_S), edges[0])  # only what is left of this step
    return Timeline(fine.calendar, edges)


def _plan_steps(site: Site, situation: Situation, answer: PlanAnswer, whole: Site) -> list[PlanStep]:
    """The likeliest scenario's setpoints, with marginal values that are means over all the scenarios."""
    state, timeline, trajectory = situation.state, situation.timeline, answer.trajectory
    assert state
    series, edges, none = trajectory.conditions.series, timeline.edges.tolist(), np.zeros(len(timeline))
    buffer_kwh = sum(each.floor for each in site.batteries) - sum(each.floor for each in whole.batteries)
    load_kw, available_kw, battery_kwh, unformed, unreserved = (
        each.tolist()
        for each in (
            series[LOAD],
            none + site.renewable_kw(state, series),
            sum((np.array(trajectory.usable[each.name]) for each in site.batteries), none + buffer_kwh),
            series[FORMED] == 0,
            series[ROOM] < 0,
        )
    )
    ups = {grid.name: none + grid.share_up(series) for grid in site.grids}
    return [
        PlanStep(
            edges[step],
            edges[step + 1],
            trajectory.setpoints(site, step),
            load_kw=load_kw[step],
            available_kw=available_kw[step],
            battery_kwh=battery_kwh[step],
            energy_value=answer.power_duals[step] / hours,
            hydrogen_value=answer.hydrogen_duals[step] / hours if site.tanks else 0.0,
            stored_values={name: duals[step] for name, duals in answer.store_duals.items()},
            free_import_kw=free_import_kw(site, state, situation.foreseen_peaks_kw, edges[step]),
            grids_down=[name for name, shares in ups.items() if not shares[step]],
            lacks_former=unformed[step],
            lacks_reserve=unreserved[step],
        )
        for step, hours in enumerate(timeline.hours)
    ]
