"""Direct load control: groups of customers who are paid to be cut off for a few hours a day."""

from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import Field, model_validator

from plant.schema import Fraction, KeyFault, Name, NonNegative, Number, Section
from plant.state import Outcome, State
from plant.window import Block, Term, Window, add_constraints, add_variables


class Group(Section):
    share: Annotated[Fraction, Field(gt=0)]


@dataclass
class Interruptions:
    cut_kw: dict[str, list[Term]]  # by group, then step
    cost: Term
    ties: Term


class ADLC(Section):
    """cut[g, t] = off[g, t] × share[g] × demand[t]; each day, Σ off[g, t] × hours[t] ≤ max_hours_per_day"""

    compensation_per_kwh: NonNegative
    max_hours_per_day: Annotated[Number, Field(ge=0, le=24)]
    min_minutes: Annotated[Number, Field(ge=1, le=60)] = 10  # the shortest live interruption
    groups: Annotated[dict[Name, Group], Field(min_length=1)]

    @model_validator(mode="after")
    def _shares_fit(self) -> Self:
        if (total := sum(group.share for group in self.groups.values())) > 1 + 1e-9:
            raise KeyFault("groups", f"the shares add up to {total:g}; they must come to at most 1")
        return self

    @property
    def columns(self) -> list[str]:
        return ["adlc_kw", *(f"adlc_{name}" for name in self.groups)]

    def hours_left(self, state: State, group: str) -> float:
        return max(self.max_hours_per_day - state.adlc_today_hours.get(group, 0.0), 0.0)

    def in_turn(self, state: State) -> list[str]:
        """The groups, least interrupted first."""
        return sorted(self.groups, key=lambda name: state.adlc_total_hours.get(name, 0.0))

    def share_off(self, interrupted: dict[str, float]) -> float:
        return sum(self.groups[name].share * off for name, off in interrupted.items())

    def build(self, block: Block, window: Window, least_demand_kw: list[Term]) -> Interruptions:
        """Count hours against the least demand that a price could leave, so the limit holds at any price."""
        state = window.state
        cut_kw, cost, ties = {}, 0.0, 0.0
        for place, name in enumerate(self.in_turn(state) if state else self.groups):
            whole_kw = [self.groups[name].share * kw for kw in least_demand_kw]
            off = add_variables(block, f"off_{place}", [1] * len(whole_kw))
            cut = cut_kw[name] = [kw * fraction for kw, fraction in zip(whole_kw, off, strict=True)]
            daily = (
                window.energy(off, steps=steps)
                <= (self.hours_left(state, name) if state and day == state.day else self.max_hours_per_day)
                for day, steps in window.timeline.days.items()
            )
            add_constraints(block, f"daily_{place}", daily)
            cost += window.energy(cut, self.compensation_per_kwh)
            ties += window.energy(cut, 3 + place)  # so the least interrupted group goes first
        return Interruptions(cut_kw, cost, ties)

    def step(self, state: State, demand_kw: float, interrupted: dict[str, float], outcome: Outcome) -> None:
        cut_kw = outcome.row["adlc_kw"] = self.share_off(interrupted) * demand_kw
        outcome.costs["adlc_compensation"] += cut_kw * outcome.hours * self.compensation_per_kwh
        for name in self.groups:
            off = outcome.row[f"adlc_{name}"] = interrupted.get(name, 0.0)
            for counter in (state.adlc_today_hours, state.adlc_total_hours):
                counter[name] = counter.get(name, 0.0) + off * outcome.hours
