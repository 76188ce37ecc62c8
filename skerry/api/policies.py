"""Running a replay's policy and its baselines, side by side where that saves time."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

from controller import cycle_charging
from controller.cycle_charging import CycleCharging
from controller.priority_rule import Rule, apply_rule
from controller.replay import Replay
from plant.errors import InputError
from plant.inputs.site_series import Inputs
from plant.optimisation.perfect_foresight import perfect_dispatch
from plant.progress import OnFraction, Progress
from plant.simulation.results import Dispatch, tidy
from plant.simulation.store_prices import store_prices
from plant.site import Site
from plant.timeline import Timeline
from plant.workers import cores, with_helpers
from skerry.tables.owner import owner_totals

if TYPE_CHECKING:
    from plant.testbed.trouble import Trouble

# What each policy is set beside. Perfect foresight takes a while, so a look at a rule goes without.
BASELINES = {
    "mpc": ("rules", "cycle-charging", "perfect"),
    "perfect": ("rules", "cycle-charging"),
    "cycle-charging": ("rules",),
    "rules": (),
}
DOING = {
    "mpc": "Replaying the planner",
    "rules": "Replaying the rule",
    "cycle-charging": "Replaying cycle charging",
    "perfect": "Dispatching with foresight",
}
# Rough times, which decide only whether a child process is worth its start.
STEP_S = {"mpc": 0.02, "rules": 0.0003, "cycle-charging": 0.0015, "perfect": 0.002}
LIVE_HOUR_S = 0.02
CHILD_START_S = 1.0


class PolicyRun(NamedTuple):
    dispatch: Dispatch
    totals: dict[str, Any]


@dataclass(frozen=True)
class Contest:
    """A policy and its baselines, on the same series, from the same levels and with the same store prices."""

    inputs: Inputs
    timeline: Timeline
    policy: str
    setpoint_soc: float | None = None
    responsiveness: float = 1.0
    live: bool = False
    trouble: "Trouble | None" = None

    @cached_property
    def policies(self) -> list[str]:
        site = self.inputs.site
        can_cycle = cycle_charging.has_sets(site) and cycle_charging.has_batteries(site)
        # Foresight would run the plant of the site file, and not the one that is in trouble.
        unfit = {"cycle-charging": not can_cycle, "perfect": self.trouble is not None}
        return [self.policy, *(name for name in BASELINES[self.policy] if not unfit.get(name))]

    @cached_property
    def prices(self) -> dict[str, float]:
        return store_prices(self.inputs.site, self.inputs.conditions(self.timeline).series)

    def run(self, progress: Progress) -> dict[str, PolicyRun]:
        self._check_setpoint()
        self.inputs.conditions(self.timeline)  # a series that falls short is named before any child starts

        def report(policy: str, done: float) -> None:
            progress(f"{DOING[policy]}, poll by poll" if self._is_live(policy) else DOING[policy], done)

        jobs = {policy: partial(self._run, policy) for policy in self.policies}
        runs = with_helpers(jobs, self._helpers(), report)
        if "perfect" in runs and not self.live and self.responsiveness == 1:
            # Its search is not exact on every site, and whoever knows the future can copy any other policy.
            most = _harm(runs["perfect"])
            best = min((runs["perfect"], *(r for r in runs.values() if _harm(r) <= most)), key=_cost).dispatch
            runs["perfect"] = PolicyRun(best, owner_totals(best, self.prices))
        return runs

    def _check_setpoint(self) -> None:
        site, soc = self.inputs.site, self.setpoint_soc
        if soc is None:
            return
        if not 0 <= soc <= 1:
            raise InputError(f"--setpoint-soc: is {soc:g}; it must be a fraction up to 1, or 0 for none")
        if not (cycle_charging.has_sets(site) and cycle_charging.has_batteries(site)):
            raise InputError("--setpoint-soc: cycle charging needs a site with a generator and a battery")
        if "cycle-charging" not in self.policies:
            raise InputError(
                f"--setpoint-soc: is for cycle charging, which --policy {self.policy} leaves out"
            )
        if soc > (ceiling := tidy(cycle_charging.soc_range(site)[1])):
            raise InputError(
                f"--setpoint-soc: {soc:g} is never reached; it must be at most soc_max, {ceiling:g}"
            )

    def _is_live(self, policy: str) -> bool:
        return self.live and policy != "perfect"

    def _helpers(self) -> int:
        """As many as there are spare cores, and work that takes longer than starting them."""
        steps, step_hours = len(self.timeline), self.inputs.site.calendar.step_hours
        own_s, *others_s = (
            steps * (STEP_S[policy] + (LIVE_HOUR_S * step_hours if self._is_live(policy) else 0.0))
            for policy in self.policies
        )
        return min(cores() - 1, int(min(own_s, sum(others_s)) / CHILD_START_S))

    def _run(self, policy: str, advance: OnFraction) -> PolicyRun:
        advance(0.0)
        if policy == "perfect":
            conditions = self.inputs.conditions(self.timeline)
            dispatch = perfect_dispatch(self.inputs.site, conditions, self.prices, advance)
            return PolicyRun(dispatch, owner_totals(dispatch, self.prices))
        if policy == "cycle-charging":
            return self._cycle_charging(advance)
        return self._replay(policy, apply_rule, self.live, advance)

    def _replay(self, policy: str, rule: Rule, live: bool, advance: OnFraction) -> PolicyRun:
        planning, responsiveness = policy == "mpc", self.responsiveness if policy == self.policy else 1.0
        if live:
            from skerry.rehearsal.live_replay import live_replay  # its imports are slow

            dispatch, facts = live_replay(
                self.inputs, self.timeline, planning, responsiveness, advance, rule, self.trouble
            )
        else:
            run = Replay(self.inputs, self.timeline, planning, responsiveness, rule)
            dispatch, facts = run.run(advance), {}
            if planning:
                facts = {"failed_plans": run.failed_plans, "forecast_errors": run.score.errors()}
        return PolicyRun(dispatch, owner_totals(dispatch, self.prices) | facts)

    def _cycle_charging(self, advance: OnFraction) -> PolicyRun:
        """Setpoints are tried step by step even for a live replay, in which each would take as long again."""
        given = self.inputs.site.control.setpoint_soc if self.setpoint_soc is None else self.setpoint_soc
        setpoints = cycle_charging.setpoints_to_try(self.inputs.site) if given is None else [given]
        soc, best, costs = setpoints[0], None, dict[float, float]()
        for place, trial_soc in enumerate(setpoints if len(setpoints) > 1 else ()):
            part = partial(_advance_part, advance, place, 0.0 if self.live else 1 / len(setpoints))
            run = self._replay("cycle-charging", CycleCharging(trial_soc), False, part)
            costs[trial_soc] = _cost(run)
            if best is None or costs[trial_soc] < costs[soc]:
                soc, best = trial_soc, run
        if best is None or self.live:
            best = self._replay("cycle-charging", CycleCharging(soc), self.live, advance)
        tried = [{"setpoint_soc": each, "cost": cost} for each, cost in costs.items()]
        return PolicyRun(best.dispatch, best.totals | {"setpoint_soc": soc, "setpoints_tried": tried})


def _cost(run: PolicyRun) -> float:
    """The measure on which policies are compared."""
    return tidy(run.totals["net_cost"] + run.totals["penalty_cost"])


def _harm(run: PolicyRun) -> float:
    """What is in nobody's accounts, such as running in quiet hours. Foresight does not save by it."""
    return tidy(sum(outcome.implicit_cost for outcome in run.dispatch.outcomes))


def _advance_part(advance: OnFraction, place: int, share: float, done: float) -> None:
    advance(min((place + done) * share, 1.0))


def policy_notes(site: Site, policy: str) -> list[str]:
    if policy != "cycle-charging":
        return []
    if not cycle_charging.has_sets(site):
        return ["The site has no generator, so cycle charging is the same as the priority rule."]
    if not cycle_charging.has_batteries(site):
        return ["The site has no battery, so under cycle charging its sets have nothing to charge."]
    return []
