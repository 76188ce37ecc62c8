"""A run of the plant, step by step, and its totals."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from plant.files import csv_text
from plant.site import Site
from plant.state import Outcome
from plant.timeline import Floats, Ints

DECIMALS = 6  # finer than any meter, and coarser than a solver's rounding


def tidy(number: float) -> float:
    """Rounded for output, and never −0.0."""
    return round(number, DECIMALS) + 0.0


@dataclass(frozen=True)
class Dispatch:
    site: Site
    outcomes: list[Outcome]

    @property
    def columns(self) -> list[str]:
        return self.site.columns

    def column(self, name: str) -> Floats:
        return np.array([outcome.row[name] for outcome in self.outcomes])

    @property
    def days(self) -> Ints:
        """Each step's local day, numbered from 0."""
        days = [self.site.calendar.day(outcome.start) for outcome in self.outcomes]
        return np.unique(days, return_inverse=True)[1].astype(np.int64)

    @property
    def served_kw(self) -> Floats:
        return np.array([outcome.served_kw for outcome in self.outcomes])

    def total(self, column: str) -> float:
        """A column summed over time: kWh for a column in kW, hours for a fraction."""
        return sum(outcome.row[column] * outcome.hours for outcome in self.outcomes)

    @property
    def costs(self) -> dict[str, float]:
        """By cause. Income is negative."""
        costs: defaultdict[str, float] = defaultdict(float)
        for outcome in self.outcomes:
            for cause, cost in outcome.costs.items():
                costs[cause] += cost
        return {cause: cost for cause, cost in sorted(costs.items()) if tidy(cost)}

    @property
    def operating_cost(self) -> float:
        return sum(self.costs.values())

    @property
    def bill_increase(self) -> float:
        """What real-time prices add to customers' bills, over the same energy at the flat price."""
        if not (rtp := self.site.rtp):
            return 0.0
        return sum((o.row["rtp_price"] - rtp.flat_price) * o.served_kw * o.hours for o in self.outcomes)

    @property
    def implicit_cost(self) -> float:
        """What a study weighs beside the operating cost: forgone revenue, higher bills, and noise."""
        cost = sum(outcome.implicit_cost for outcome in self.outcomes)
        if rtp := self.site.rtp:  # as the search takes it, or the fleet would seem to beat its own bound
            base_kwh = self.column("load_kw") * self.site.calendar.step_hours
            cost += float(rtp.modelled_bill_increase(self.column("rtp_price")) @ base_kwh)
        if adlc := self.site.adlc:
            cost += (self.site.interruption_cost_per_kwh - adlc.compensation_per_kwh) * self.total("adlc_kw")
        return cost

    @property
    def unmet_kwh(self) -> float:
        return sum(self.total(load.unmet_column) for load in self.site.needs)

    def by_month(self) -> dict[str, "Dispatch"]:
        months = groupby(self.outcomes, lambda outcome: self.site.calendar.month(outcome.start))
        return {month: Dispatch(self.site, list(outcomes)) for month, outcomes in months}

    def totals(self) -> dict[str, Any]:
        totals = {
            "operating_cost": tidy(self.operating_cost),
            "unserved_kwh": tidy(self.total("unserved_kw")),
            "load_kwh": tidy(self.total("load_kw")),
            "curtailed_kwh": tidy(sum(outcome.curtailed_kw * outcome.hours for outcome in self.outcomes)),
            "costs": {cause: tidy(cost) for cause, cost in self.costs.items()},
            "starts": dict(Counter(name for outcome in self.outcomes for name in outcome.started)),
        }
        if adlc := self.site.adlc:
            totals["interrupted_kwh"] = tidy(self.total("adlc_kw"))
            totals["interrupted_hours"] = {name: tidy(self.total(f"adlc_{name}")) for name in adlc.groups}
            totals["forgone_revenue"] = tidy(self.site.tariff_per_kwh * self.total("adlc_kw"))
        if self.site.needs:
            totals["unmet_kwh"] = tidy(self.unmet_kwh)
        if worn := [each for each in self.site.batteries if each.implied_wear_per_kwh]:
            costs = (
                each.implied_wear_per_kwh * max(outcome.row[f"{each.name}_kw"], 0.0) * outcome.hours
                for each in worn
                for outcome in self.outcomes
            )
            totals["implied_wear"] = tidy(sum(costs))
        if failing := [grid.available_column for grid in self.site.grids if grid.available]:
            totals["outage_hours"] = tidy(
                sum((1 - min(each.row[column] for column in failing)) * each.hours for each in self.outcomes)
            )
        if self.site.rtp:
            totals["bill_increase"] = tidy(self.bill_increase)
        return totals

    def rows(self) -> list[dict[str, Any]]:
        """The rows of dispatch.csv."""
        iso, columns = self.site.calendar.iso, self.site.columns
        return [
            {"time": iso(outcome.start)} | {column: tidy(outcome.row[column]) for column in columns}
            for outcome in self.outcomes
        ]

    def csv(self) -> str:
        return csv_text(self.rows(), ["time", *self.columns])


class StepMeans:
    """Joins the outcomes of short intervals into one for each step, and hands it on when the step ends."""

    def __init__(self, site: Site, on_step: Callable[[Outcome], None]) -> None:
        self._calendar, self._on_step = site.calendar, on_step
        self._levels = {store.level_column for store in site.stores}
        self._amounts = {column for asset in site.assets.values() for column in asset.amount_columns}
        self._step: Outcome | None = None

    def add(self, part: Outcome) -> None:
        start = self._calendar.floor(part.start)
        if self._step and self._step.start != start:
            self._on_step(self._step)
            self._step = None
        step = self._step = self._step or Outcome(start, 0.0)
        step.hours += part.hours
        weight = part.hours / step.hours
        for column, value in part.row.items():
            before = step.row.get(column, 0.0)
            if column in self._levels:
                step.row[column] = value
            elif column in self._amounts:
                step.row[column] = before + value
            else:
                step.row[column] = before + weight * (value - before)
        step.curtailed_kw += weight * (part.curtailed_kw - step.curtailed_kw)
        for group in {*step.cut_kw, *part.cut_kw}:
            step.cut_kw[group] = (1 - weight) * step.cut_kw.get(group, 0.0) + weight * part.cut_kw.get(
                group, 0.0
            )
        step.started += part.started
        step.fuel_litres += part.fuel_litres
        step.co2_kg += part.co2_kg
        for cause, cost in part.costs.items():
            step.costs[cause] += cost
