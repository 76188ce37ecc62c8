"""Planning and replay."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from plant.errors import InputError, suggest
from skerry.api import Progress, require_reports, silent
from skerry.result import Result

if TYPE_CHECKING:
    from plant.timeline import Calendar

POLICIES = ("mpc", "rules", "perfect")


def replay(
    site: str | Path,
    start: str | None = None,
    end: str | None = None,
    *,
    policy: str = "mpc",
    changes: Iterable[str] = (),
    progress: Progress = silent,
) -> Result:
    """Run a policy over recorded series from `start` up to `end`; by default, over all of the load's."""
    from controller.replay import Replay
    from plant.foresight import perfect_dispatch
    from plant.inputs import read_inputs
    from plant.site_file import read_site

    if policy not in POLICIES:
        raise InputError(f"--policy: '{policy}' is not a policy; {suggest(policy, POLICIES)}")
    inputs = read_inputs(read_site(Path(site), changes).site)
    inputs.site.require_installed()
    calendar, edges = inputs.site.calendar, inputs.load_timeline().edges
    first = _on_a_step(calendar, start, "--from") if start else edges[0]
    last = _on_a_step(calendar, end, "--to") if end else edges[-1]
    if first >= last:
        raise InputError(f"--to: {calendar.iso(last)} must come after --from, {calendar.iso(first)}")
    timeline = calendar.between(first, last)
    if policy == "perfect":
        progress("Solving with perfect foresight", None)
        dispatch = perfect_dispatch(
            inputs.site, inputs.conditions(timeline), lambda done: progress("Replaying", done)
        )
    else:
        dispatch = Replay(inputs, timeline, planning=policy == "mpc").run(
            lambda done: progress("Replaying", done)
        )
    facts = {"policy": policy} | dispatch.totals()

    def more_files(folder: Path) -> dict[str, str]:
        require_reports()
        from skerry.reports.replay import replay_report

        return {"report.html": replay_report(dispatch, facts)}

    return Result._of(dispatch, facts, more_files)


def plan(site: str | Path, at: str, *, changes: Iterable[str] = ()) -> Result:
    """One planning step, from the stores' initial levels and the series up to `at`."""
    from controller.projection import project
    from controller.replay import Replay
    from plant.inputs import read_inputs
    from plant.site_file import read_site

    inputs = read_inputs(read_site(Path(site), changes).site)
    calendar = inputs.site.calendar
    start = calendar.floor(calendar.parse(at, "--at"))
    run = Replay(inputs, calendar.between(start, start + calendar.step_s))
    made = run.replan(run.read(run.conditions.moment(0))[0])
    dispatch = project(inputs.site, run.autopilot.state, made)
    return Result._of(dispatch, {"source": made.quality} | dispatch.totals(), lambda folder: {})


def _on_a_step(calendar: "Calendar", text: str, flag: str) -> float:
    time = calendar.parse(text, flag)
    if time != calendar.floor(time):
        raise InputError(f"{flag}: {text} is within a step; use {calendar.iso(calendar.floor(time))}")
    return time
