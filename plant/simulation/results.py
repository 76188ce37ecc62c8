"""A run of the plant, step by step, and its totals."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from plant.files import csv_text
from plant.site import Site
from plant.state import Outcome
from plant.timeline import Floats, Ints, Timeline

DECIMALS = 6  # finer than any meter, and coarser than a solver's rounding


def tidy(number: float) -> float:
    """Rounded for output, and never −0.0."""
    return round(number, DECIMALS) + 0.0


@dataclass(frozen=True)
class Dispatch:
    site: Site
    outcomes: list[Outcome]  # which must not change once they are here
    _read: dict[str, Floats] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def columns(self) -> list[str]:
        return self.site.columns

    def column(self, name: str) -> Floats:
        if name not in self._read:
            self._read[name] = np.array([outcome.row[name] for outcome in self.outcomes], dtype=float)
            self._read[name].flags.writeable = False
        return self._read[name]

    @cached_property
    def timeline(self) -> Timeline:
        calendar, starts = self.site.calendar, [outcome.start for outcome in self.outcomes]
        return Timeline(calendar, np.array([*starts, starts[-1] + calendar.step_s], dtype=float))

    @cached_property
    def hours(self) -> Floats:
        return np.array([outcome.hours for outcome in self.outcomes])

    @cached_property
    def days(self) -> Ints:
        """Each step's local day, numbered from 0."""
        days = [self.site.calendar.day(outcome.start) for outcome in self.outcomes]
        return np.unique(days, return_inverse=True)[1].astype(np.int64)

    @property
    def served_kw(self) -> Floats:
        return np.array([outcome.served_kw for outcome in self.outcomes])

    def total(self, column: str) -> float:
        """A column summed over time: kWh for a column in kW, hours for a fraction."""
        return float(self.column(column) @ self.hours)

    @cached_property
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

    @property
    def running_hours(self) -> dict[str, float]:
        """By machine. Those of several sets are added up."""
        installed = (each for each in self.site.machines if each.unit_count)
        return {each.name: tidy(float(each.running(self.column) @ self.hours)) for each in installed}

    @property
    def battery_cycles(self) -> dict[str, float]:
        """Equivalent full cycles: the energy taken from the cells, over their nameplate capacity."""
        return {
            each.name: tidy(
                float(each.use_per_hour(self.column) @ self.hours) / each.discharge_efficiency / each.capacity
            )
            for each in self.site.batteries
            if each.capacity
        }

    @property
    def uses(self) -> dict[str, float]:
        """Of each asset whose costs follow its use: the kWh that it gave, or the hours that its units ran."""
        used = (asset for asset in self.site.powered if asset.costs_follow_use)
        return {asset.name: float(asset.use_per_hour(self.column) @ self.hours) for asset in used}

    @property
    def use_costs(self) -> dict[str, float]:
        """Upkeep by running hours, and the life that is used up. Neither is in the operating cost."""
        costs: defaultdict[str, float] = defaultdict(float)
        for name, use in self.uses.items():
            asset = self.site.assets[name]
            for key, price in (
                ("running_upkeep", asset.upkeep_per_use),
                ("implied_wear", asset.implied_wear),
            ):
                if price:
                    costs[key] += price * use
        return costs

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
        totals |= {key: tidy(cost) for key, cost in self.use_costs.items()}
        if failing := [grid.available_column for grid in self.site.grids if grid.available]:
            totals["outage_hours"] = tidy(
                sum((1 - min(each.row[column] for column in failing)) * each.hours for each in self.outcomes)
            )
        if self.site.rtp:
            totals["bill_increase"] = tidy(self.bill_increase)
        return totals

    def rows(self) -> list[dict[str, Any]]:
        """The rows of dispatch.csv."""
        iso, names = self.site.calendar.iso, ["time", *self.site.columns]
        times = [iso(outcome.start) for outcome in self.outcomes]
        values = ((self.column(column).round(DECIMALS) + 0.0).tolist() for column in names[1:])
        return [dict(zip(names, row, strict=True)) for row in zip(times, *values, strict=True)]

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
