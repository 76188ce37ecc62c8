"""A year's energy, fuel and hydrogen, read from a dispatch."""

from dataclasses import dataclass

import numpy as np

from plant.assets.base.asset import Purpose
from plant.simulation.results import Dispatch, tidy
from sizing.whole_year import month_weights


@dataclass(frozen=True)
class AnnualTotals:
    costs: dict[str, float]  # by cause
    implicit_cost: float  # what is weighed, though no account holds it
    uses: dict[str, float]  # by each asset whose costs follow its use
    output_kwh: dict[str, float]  # by asset: what it gave the bus
    load_kwh: float
    unserved_kwh: float
    unmet_kwh: float  # of the flexible loads' needs
    served_kwh: float  # to customers, and to those needs
    exported_kwh: float
    non_renewable_kwh: float
    fuel_litres: float
    co2_kg: float
    hydrogen_made_kg: float
    hydrogen_sold_kg: float
    hydrogen_plant_kwh: float  # drawn by electrolysers and compressors
    drawn_kwh: float  # by those, and by every other flexible load that serves no need

    @property
    def unserved_fraction(self) -> float:
        return (self.unserved_kwh + self.unmet_kwh) / self.load_kwh if self.load_kwh else 0.0

    @property
    def delivered_kwh(self) -> float:
        return self.served_kwh + self.exported_kwh

    @property
    def renewable_fraction(self) -> float:
        """HOMER's definition. It is below 0 if fuel also feeds losses or an electrolyser."""
        if self.delivered_kwh < 1e-6:
            return float(self.non_renewable_kwh < 1e-6)
        return 1 - self.non_renewable_kwh / self.delivered_kwh


def annual_totals(dispatch: Dispatch, scale: float) -> AnnualTotals:
    """`scale` turns the dispatch's sums into a year's."""
    site, step_hours = dispatch.site, dispatch.site.calendar.step_hours

    def total(column: str) -> float:
        return scale * float(dispatch.column(column).sum())

    def one_way_kwh(name: str, sign: int) -> float:
        return scale * step_hours * float(np.maximum(sign * dispatch.column(f"{name}_kw"), 0).sum())

    given = {asset.name: one_way_kwh(asset.name, 1) for asset in site.powered if asset.supplies}
    drawing = [asset for asset in (*site.powered, *site.passive) if asset.draws_only]
    taken = {asset.name: one_way_kwh(asset.name, -1) for asset in drawing}
    for machine in (each for each in site.with_auxiliaries if each.draws_only):
        taken[machine.name] -= step_hours * total(machine.auxiliary_column)
    needs_kwh = sum(taken[load.name] for load in site.needs)
    made = (
        each.hydrogen_kg_per_hour(-kw)
        for each in site.hydrogen_producers
        for kw in dispatch.column(f"{each.name}_kw").tolist()
        if kw
    )
    return AnnualTotals(
        costs=_yearly_costs(dispatch, scale),
        uses={name: scale * use for name, use in dispatch.uses.items()},
        implicit_cost=scale * dispatch.implicit_cost,
        output_kwh=given,
        load_kwh=step_hours * total("load_kw"),
        unserved_kwh=step_hours * total("unserved_kw"),
        unmet_kwh=scale * dispatch.unmet_kwh,
        served_kwh=scale * step_hours * float(dispatch.served_kw.sum()) + needs_kwh,
        exported_kwh=sum(one_way_kwh(grid.name, -1) for grid in site.grids),
        non_renewable_kwh=sum(given[asset.name] for asset in site.bought_supplies),
        fuel_litres=scale * sum(outcome.fuel_litres for outcome in dispatch.outcomes),
        co2_kg=scale * sum(outcome.co2_kg for outcome in dispatch.outcomes),
        hydrogen_made_kg=scale * step_hours * sum(made),
        hydrogen_sold_kg=sum(total(f"{tank.name}_sold_kg") for tank in site.tanks),
        hydrogen_plant_kwh=sum(taken[a.name] for a in drawing if a.purpose is Purpose.HYDROGEN),
        drawn_kwh=sum(taken.values()) - needs_kwh,
    )


def _yearly_costs(dispatch: Dispatch, scale: float) -> dict[str, float]:
    """A year has twelve peak charges, and a machine that runs on as the series repeats makes no start."""
    costs = {cause: scale * cost for cause, cost in dispatch.costs.items()}
    if "peak_charge" in costs:
        timeline, outcomes = dispatch.timeline, dispatch.outcomes
        costs["peak_charge"] = scale * sum(
            weight * sum(outcomes[t].costs.get("peak_charge", 0.0) for t in timeline.months[month])
            for month, weight in month_weights(timeline).items()
        )
    if "starts" in costs and scale > 1:
        ends = (dispatch.outcomes[0].row.__getitem__, dispatch.outcomes[-1].row.__getitem__)
        running_on = sum(m.start_cost * min(map(m.running, ends)) for m in dispatch.site.machines)
        costs["starts"] -= (scale - 1) * running_on
    return {cause: cost for cause, cost in costs.items() if tidy(cost)}
