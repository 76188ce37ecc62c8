"""Direct load control: groups of customers who are paid to be cut off for a few hours a day."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from plant.blocks import Block, Term, Window, add_constraints, add_variables
from plant.conditions import LOAD
from plant.config.fields import Fraction, KeyFault, Name, NonNegative, Number, Section
from plant.demand_response.rtp import RTP
from plant.state import Outcome, State


class Group(Section):
    share: Annotated[Fraction, Field(gt=0)]
    """Its part of the load."""
    rooftop_pv: Name | None = None
    """The PV asset on its roofs. Its homes keep that output while they are cut off."""


@dataclass
class InterruptionTerms:
    cut_kw: dict[str, list[Term]]  # by group, then step
    cut_kwh: Term
    tie_break: Term


class ADLC(Section):
    """cut[g, t] = off[g, t] × share[g] × demand[t]; each day, Σ off[g, t] × hours[t] ≤ max_hours_per_day"""

    compensation_per_kwh: NonNegative
    """Paid for each kWh interrupted."""
    max_hours_per_day: Annotated[Number, Field(ge=0, le=24)]
    """The most that one group may be off in a local day."""
    min_minutes: Annotated[Number, Field(ge=1, le=60)] = 10
    """The shortest interruption that the gateway signals."""
    groups: Annotated[dict[Name, Group], Field(min_length=1)]
    """The customers who are switched together, by name."""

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

    def cuttable_kw(
        self, assets: Mapping[str, Any], values: Mapping[str, float], demand_kw: float
    ) -> dict[str, float]:
        """What cutting each group would take off the bus: its demand, less what its own roofs cover."""
        cuttable = {}
        for name, group in self.groups.items():
            roof_kw = (
                assets[group.rooftop_pv].rated_kw * values[group.rooftop_pv] if group.rooftop_pv else 0.0
            )
            cuttable[name] = max(group.share * demand_kw - roof_kw, 0.0)
        return cuttable

    def _sure_shares(
        self, assets: Mapping[str, Any], rtp: RTP | None, group: str, window: Window
    ) -> list[float]:
        """By step, the least share of the load that cutting a group takes off, whatever the price."""
        least, terms = rtp.least_change(window) if rtp else [0.0] * len(window.steps), self.groups[group]
        if not terms.rooftop_pv:
            return [terms.share * (1 + change) for change in least]
        shares = []
        for step, change in enumerate(least):
            values = window.conditions.interval(step).values
            load_kw = max(values[LOAD], 1e-9)
            shares.append(self.cuttable_kw(assets, values, load_kw * (1 + change))[group] / load_kw)
        return shares

    def _turns(self, window: Window) -> list[int]:
        order = self.in_turn(window.state) if window.state else list(self.groups)
        return [order.index(name) for name in self.groups]

    def build(
        self, block: Block, window: Window, assets: Mapping[str, Any], rtp: RTP | None
    ) -> InterruptionTerms:
        """Count hours against the least demand that a price could leave, so the limit holds at any price."""
        cut_kw, all_kwh, tie_break = {}, 0.0, 0.0
        for name, turn in zip(self.groups, window.each_given(self._turns), strict=True):
            shares = window.each_given(partial(self._sure_shares, assets, rtp, name))
            off = add_variables(block, f"off {name}", [1] * len(shares))
            cut = cut_kw[name] = [shares[t] * kw * off[t] for t, kw in enumerate(window.values(LOAD))]
            days = window.by_day(partial(self.hours_left, group=name), self.max_hours_per_day)
            add_constraints(
                block, f"daily {name}", (window.energy(off, steps=steps) <= left for steps, left in days)
            )
            cut_kwh = window.energy(cut)
            all_kwh += cut_kwh
            tie_break += (3 + turn) * cut_kwh  # so the least interrupted group goes first
        return InterruptionTerms(cut_kw, all_kwh, tie_break)

    def step(
        self, state: State, cuttable_kw: dict[str, float], interrupted: dict[str, float], outcome: Outcome
    ) -> None:
        outcome.cut_kw = {name: off * cuttable_kw[name] for name, off in interrupted.items()}
        cut_kw = outcome.row["adlc_kw"] = sum(outcome.cut_kw.values(), 0.0)
        outcome.costs["adlc_compensation"] += cut_kw * outcome.hours * self.compensation_per_kwh
        for name in self.groups:
            off = outcome.row[f"adlc_{name}"] = interrupted.get(name, 0.0)
            for counter in (state.adlc_today_hours, state.adlc_total_hours):
                counter[name] = counter.get(name, 0.0) + off * outcome.hours
