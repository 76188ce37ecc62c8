"""Recorded series, poll by poll, through the gateway's own cycle."""

import json
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from controller.live.learning.report import learned_summary
from controller.priority_rule import Rule, apply_rule
from plant.errors import InputError
from plant.inputs.site_series import Inputs
from plant.reserve import bridge_hours
from plant.simulation.results import Dispatch, tidy
from plant.site import Site
from plant.state import Outcome
from plant.testbed.testbed import Testbed
from plant.testbed.trouble import Trouble
from plant.testbed.wiring import wired
from plant.timeline import HOUR_S, Timeline
from skerry.rehearsal.loop import Rehearsal

POLL_S = 15.0  # series of hours or quarters hold nothing faster
STEADY_S = 120.0  # between polls while nothing is happening
STEADY_POLLS_A_STEP = 15  # at least; so demand moves by under a seventh of its change from step to step


def read_trouble(inputs: Inputs, timeline: Timeline, message: str | Mapping[str, Any]) -> Trouble:
    """A message as on the emulator's topic, checked against this site's plant."""
    plant = Testbed(replace(inputs, site=wired(inputs.site, POLL_S)), timeline.starts[0], POLL_S)
    try:
        trouble = Trouble.read(json.loads(message) if isinstance(message, str) else dict(message))
        plant.upset(trouble)
    except json.JSONDecodeError as error:
        example = """'{"capacity": {"battery": 0.7}}'"""
        raise InputError(f"--trouble: is not JSON ({error}); write it as {example}") from None
    except ValueError as error:
        raise InputError(f"--trouble: {error}") from None
    return trouble


def live_replay(
    inputs: Inputs,
    timeline: Timeline,
    planning: bool,
    responsiveness: float,
    progress: Callable[[float], None],
    rule: Rule = apply_rule,
    trouble: Trouble | None = None,
) -> tuple[Dispatch, dict[str, Any]]:
    """The `trouble` is in the plant from the start, and the controller is not told of it."""
    inputs.conditions(timeline)  # so that a series which falls short is named, and not made up
    run = Rehearsal(
        replace(inputs, site=wired(inputs.site, POLL_S)),
        timeline.starts[0],
        planning,
        None if planning else rule,
    )
    if trouble:
        run.plant.upset(trouble)
    outcomes, seconds_by_rule = list[Outcome](), Counter[int]()
    alarms: dict[tuple[str, str | None], list[Any]] = {}  # when each was first raised, and its last words
    run.plant.on_outcome, run.plant.responsiveness = outcomes.append, responsiveness
    run.steady_s = min(STEADY_S, inputs.site.calendar.step_s / STEADY_POLLS_A_STEP)

    def note_poll() -> None:
        for fault in run.decision.faults if run.decision else ():
            alarms.setdefault((fault.code, fault.device), [run.plant.time, ""])[1] = fault.message
        for rule in {each.rule for each in run.decision.actions} if run.decision else ():
            seconds_by_rule[rule] += round(run.next_poll - run.plant.time)

    run.observers.append(note_poll)
    run.begin_lit(bridge_hours(run.site, run.poll_s) * HOUR_S + run.poll_s)
    for step, end in enumerate(timeline.edges[1:].tolist()):
        run.run(end - run.plant.time)
        progress((step + 1) / len(timeline))
    live = {
        "poll_seconds": run.poll_s,
        "dark_seconds": round(run.plant.bus.dark_s),
        "blackouts": run.plant.bus.blackouts,
        "polls": run.poll_count,
        "plans": run.plans,
        "guard_hours": {str(rule): round(s / HOUR_S, 2) for rule, s in sorted(seconds_by_rule.items())},
        "alarms": [
            {"code": code, "device": device, "since": inputs.site.calendar.iso(since), "message": message}
            for (code, device), (since, message) in alarms.items()
        ],
    }
    dispatch = Dispatch(_as_it_began(inputs.site, trouble) if trouble else inputs.site, outcomes)
    facts: dict[str, Any] = {"live": live, "running_hours": _running_hours(run, dispatch)}
    facts["learned"] = learned_summary(run.site, run.supervisor.state.learned)
    if planning:
        facts["failed_plans"] = run.failed_plans
    return dispatch, facts


def _as_it_began(site: Site, trouble: Trouble) -> Site:
    """With the batteries' true size and charge, from which what is left in them is credited."""
    true = {
        each.name: each.corrected(
            {
                "unit_kwh": trouble.capacity.get(each.name, 1.0) * each.unit_kwh,
                "soc_initial": trouble.soc.get(each.name, each.soc_initial),
            }
        )
        for each in site.batteries
    }
    return site.replace(assets=site.assets | true)


def _running_hours(run: Rehearsal, dispatch: Dispatch) -> dict[str, float]:
    """Only a set's rows say for how much of a step it ran. For other machines, the gateway has counted."""
    states = run.supervisor.state.assets
    return dispatch.running_hours | {
        each.name: tidy(states[each.name].run_hours)
        for each in run.site.machines
        if each.unit_count and not each.counts_sets
    }
