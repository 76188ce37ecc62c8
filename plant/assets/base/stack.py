"""What electrolysers and fuel cells share: a part-load curve, a draw on standby, and a warm-up."""

import math
from functools import cached_property
from itertools import combinations
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from plant.assets.base.asset import NEGLIGIBLE_KW, HydrogenLine, Limits
from plant.assets.base.commitment import build_run
from plant.assets.base.consumption import Auxiliaries
from plant.assets.base.machine import HYDROGEN_KWH_PER_KG, Machine
from plant.blocks import Block, Flows, Term, Window, add_constraints, add_variables
from plant.conditions import Interval
from plant.config.fields import Fraction, KeyFault, NonNegative, Positive
from plant.state import RUNNING_KW, AssetState, Outcome
from plant.timeline import HOUR_S

MAX_DENT = 0.02  # of the flow at full load: the rounding of a datasheet's points
ABOVE_SHEDDING = 1.01  # a model may leave a stack cold, but only when there is no power at all


class CurveLine(NamedTuple):
    """Hydrogen into the line, in kg/h, is at most per_kw × the power + per_unit × the units that run."""

    per_kw: float
    per_unit: float


class Stack(Machine):
    """hydrogen[t] ≤ per_kw × run[t] + per_unit × running[t], for each line of the concave part-load curve

    drawn[t] = standby_kw × (units − running[t]) + warm_up_kw × units × warming[t]
    run[t] ≤ rated_kw × (1 − warming[t])

    | Symbol      | Unit | Is                                                                     |
    | hydrogen[t] | kg/h | Into the line; negative for a fuel cell                                |
    | running[t]  |      | The units that share the power, each from `min_load` to its rating     |
    | warming[t]  |      | The part of the step within `start_seconds` of a start                 |
    | drawn[t]    | kW   | From the bus, beside run[t]. A plan counts only one unit as running.   |
    """

    part_load: list[tuple[Annotated[Fraction, Field(gt=0)], Positive]] = []
    """Pairs of a unit's load, as a fraction, and its efficiency there as a multiple of that at full load."""
    standby_kw: NonNegative = 0.0
    """What one unit draws while it is off."""
    warm_up_kw: NonNegative = 0.0
    """What one unit draws for `start_seconds` after each start, in which it then makes nothing."""

    @model_validator(mode="after")
    def _possible_curve(self) -> Self:
        if self.standby_kw and self.standby_kw >= self.min_load * self.unit_kw:
            raise KeyFault(
                "standby_kw", "must be less than one unit's least power; check it, or give min_load"
            )
        if not self.part_load:
            return self
        loads, efficiencies = zip(*self._efficiencies.items(), strict=True)
        if len(dict(self.part_load)) < len(self.part_load) or efficiencies[-1] != 1:
            raise KeyFault("part_load", "must give each load once, and at full load the efficiency is 1")
        if loads[0] > self.min_load:
            raise KeyFault("part_load", f"begins at {loads[0]:g}; min_load must be no lower, or add a point")
        kg_per_kwh, kg_per_hour = self._kg_per_kwh(max(efficiencies)), [kg for _, kg in self._points]
        if self.sign * (abs(kg_per_kwh) * HYDROGEN_KWH_PER_KG - 1) < 0:
            raise KeyFault(
                "part_load", f"{max(efficiencies):g} times the efficiency at full load is over 100%"
            )
        if (np.diff(np.abs(kg_per_hour)) <= 0).any():
            raise KeyFault("part_load", "has less hydrogen at a higher load; each pair is [load, efficiency]")
        for load, (kw, kg) in zip(loads, self._points, strict=True):
            if self._flow(kw, 1) - kg > MAX_DENT * abs(kg_per_hour[-1]):
                raise KeyFault("part_load", f"dips at {load:g}; the efficiency must rise and fall smoothly")
        return self

    @property
    def committable(self) -> bool:
        return super().committable or bool(self.warm_up_kw)

    @property
    def auxiliaries(self) -> Auxiliaries:
        return Auxiliaries(self.standby_kw, self.warm_up_kw)

    @property
    def columns(self) -> list[str]:
        return [*super().columns, *([self.auxiliary_column] if any(self.auxiliaries) else [])]

    @property
    def efficiency_curve(self) -> list[tuple[float, float]]:
        return list(self._efficiencies.items()) if self.part_load else []

    @property
    def _efficiencies(self) -> dict[float, float]:
        return dict(sorted(({1.0: 1.0} | dict(self.part_load)).items()))

    def _kg_per_kwh(self, efficiency: float) -> float:
        return float(self.hydrogen_kg_per_kwh * efficiency**-self.sign)

    @property
    def _points(self) -> list[tuple[float, float]]:
        """One unit's power, and its hydrogen into the line."""
        powers = ((load * self.unit_kw, efficiency) for load, efficiency in self._efficiencies.items())
        return [(kw, kw * self._kg_per_kwh(efficiency)) for kw, efficiency in powers]

    @cached_property
    def _lines(self) -> list[CurveLine]:
        """The concave hull: each line through two points that has none above it."""
        points, lines = self._points, []
        for (near_kw, near_kg), (far_kw, far_kg) in combinations(points, 2):
            slope = (far_kg - near_kg) / (far_kw - near_kw)
            if all(kg <= near_kg + slope * (kw - near_kw) + 1e-12 for kw, kg in points):
                lines.append(CurveLine(slope, near_kg - slope * near_kw))
        return lines or [CurveLine(self.hydrogen_kg_per_kwh, 0.0)]

    def _flow(self, run_kw: float, running: int) -> float:
        return min(line.per_kw * run_kw + line.per_unit * running for line in self._lines)

    def _running(self, run_kw: float) -> int:
        """As many units share the power as does most with it; of equals, the most."""
        if run_kw <= RUNNING_KW:
            return 0
        fewest = max(self.sets_for(run_kw), 1)
        most = min(int(run_kw / self.min_stable_kw + NEGLIGIBLE_KW), self.unit_count)
        return max(
            range(max(most, fewest), fewest - 1, -1), key=lambda count: round(self._flow(run_kw, count), 12)
        )

    def hydrogen_kg_per_hour(self, run_kw: float) -> float:
        if not self.part_load:
            return run_kw * self.hydrogen_kg_per_kwh
        flow = self._flow(run_kw, self._running(run_kw))
        return flow if flow * self.hydrogen_kg_per_kwh > 0 else 0.0

    def kw_within(self, kg_per_hour: float) -> float:
        """The most power at which it makes or uses no more hydrogen than this."""
        if not self.part_load:
            return kg_per_hour / abs(self.hydrogen_kg_per_kwh)
        low_kw, high_kw = 0.0, self.rated_kw
        if abs(self.hydrogen_kg_per_hour(high_kw)) <= kg_per_hour:
            return math.inf
        while high_kw - low_kw > NEGLIGIBLE_KW / 10 * max(self.rated_kw / 1e3, 1.0):
            middle_kw = (low_kw + high_kw) / 2
            fits = abs(self.hydrogen_kg_per_hour(middle_kw)) <= kg_per_hour
            low_kw, high_kw = (middle_kw, high_kw) if fits else (low_kw, middle_kw)
        return low_kw

    def _warming(self, started: float, start: float, hours: float) -> float:
        """The part of an interval in which it is still warming up."""
        return min(max((started + self.start_seconds - start) / (hours * HOUR_S), 0.0), 1.0)

    def _warming_now(self, state: AssetState, interval: Interval) -> float:
        started = state.switched_at if state.running else interval.start
        return 0.0 if started is None else self._warming(started, interval.start, interval.hours)

    def auxiliary_kw(self, state: AssetState, interval: Interval, power_kw: float) -> float:
        units, running = self.units_in_service(state), self._running(abs(power_kw))
        warming = self._warming_now(state, interval) if running else 0.0
        return self.standby_kw * max(units - running, 0) + self.warm_up_kw * units * warming

    def limits(self, state: AssetState, interval: Interval, hydrogen: HydrogenLine, urgent: bool) -> Limits:
        limits = super().limits(state, interval, hydrogen, urgent)
        if not self.warm_up_kw or interval.taper_hours:  # live, the guard waits for it to carry load
            return limits
        rated_kw = self.units_in_service(state) * self.unit_kw
        max_kw = max(rated_kw * (1 - self._warming_now(state, interval)), self.min_stable_kw)
        return Limits(*(min(max(kw, -max_kw), max_kw) for kw in (limits.low_kw, limits.high_kw)))

    def step(self, state: AssetState, interval: Interval, power_kw: float, outcome: Outcome) -> None:
        if any(self.auxiliaries):
            outcome.row[self.auxiliary_column] = -self.auxiliary_kw(state, interval, power_kw)
        super().step(state, interval, power_kw, outcome)

    def build_stack(self, block: Block, window: Window, units: Term) -> tuple[list[Term], Flows]:
        """The size of its power in each step, and its flows."""
        run, cost = build_run(self, block, window, units)
        flows = Flows(power_kw=[self.sign * kw for kw in run], cost=cost)
        flows.hydrogen_kg_per_hour = (
            self._build_curve(block, window, units, run)
            if self.part_load
            else [self.hydrogen_kg_per_kwh * kw for kw in run]
        )
        if any(self.auxiliaries):
            self._build_auxiliaries(block, window, units, run, flows)
        return run, flows

    def _build_curve(self, block: Block, window: Window, units: Term, run: list[Term]) -> list[Term]:
        if window.integer_steps is None:
            running = window.sized(block, "running", units, 1.0)
        else:
            running = window.commitment(block, "running", units)
        hydrogen = [-self.sign * kg for kg in add_variables(block, "hydrogen", [None] * len(run))]
        worst_kg_per_kwh, relations = self._kg_per_kwh(min(self._efficiencies.values())), {}
        for t in window.steps:
            relations[t, "carried"] = run[t] - self.unit_kw * running[t] <= 0
            relations[t, "loaded"] = run[t] - self.min_stable_kw * running[t] >= 0
            relations[t, "least"] = hydrogen[t] - worst_kg_per_kwh * run[t] >= 0
            for index, line in enumerate(self._lines):
                relations[t, str(index)] = (
                    hydrogen[t] - line.per_kw * run[t] - line.per_unit * running[t] <= 0
                )
        add_constraints(block, "part_load", relations)
        return hydrogen

    def _build_auxiliaries(
        self, block: Block, window: Window, units: Term, run: list[Term], flows: Flows
    ) -> None:
        max_kw = [(self.standby_kw + self.warm_up_kw) * self.unit_count] * len(run)
        drawn = flows.auxiliary_kw = add_variables(block, "drawn", max_kw)
        cold = flows.unmet_kw = add_variables(block, "cold", max_kw)
        flows.cost += window.energy(cold, ABOVE_SHEDDING * window.unserved_cost_per_kwh)
        if window.integer_steps is None:  # with no starts, and as many units running as could
            idle = (units - kw / self.min_stable_kw for kw in run)
            add_constraints(
                block, "standby", (drawn[t] + cold[t] - self.standby_kw * n >= 0 for t, n in enumerate(idle))
            )
            return
        times, hours, relations = window.timeline.starts, window.fixed_hours, {}
        rated_kw, on, start = units * self.unit_kw, block.on, block.start
        for t in window.steps:
            shares = {
                k: self._warming(times[k], times[t], hours[t]) * bool(self.warm_up_kw) for k in range(t + 1)
            }
            warming = sum(share * start[k] for k, share in shares.items() if share)
            wanted_kw = self.standby_kw * (units - on[t] * min(units, 1)) + self.warm_up_kw * units * warming
            relations[t, "drawn"] = drawn[t] + cold[t] - wanted_kw == 0
            lost = {
                k: min(share * rated_kw, rated_kw - self.min_stable_kw)
                for k, share in shares.items()
                if share
            }
            relations[t, "warming"] = (
                run[t] + sum(max(kw, 0.0) * start[k] for k, kw in lost.items()) <= rated_kw
            )
        add_constraints(block, "auxiliaries", relations)
