"""The saving: the priority rule runs a simulated twin of the plant, on the load and weather as measured."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from controller.allocation import run_policy
from controller.live.estimation.estimator import TAPER_S
from controller.priority_rule import apply_rule
from plant.conditions import LOAD, Interval
from plant.simulation.results import Dispatch
from plant.simulation.store_prices import store_prices
from plant.site import Site
from plant.state import PENALTIES, Outcome, State
from plant.timeline import HOUR_S


@dataclass
class Account:
    """One side of the comparison, over the intervals that were compared."""

    cost: float = 0.0  # with the tariff that is forgone and the costs that follow use, but no penalty
    unserved_kwh: float = 0.0
    gained: dict[str, float] = field(default_factory=dict)  # kWh or kg, by store

    def add(self, site: Site, outcome: Outcome, gains: Mapping[str, float]) -> None:
        self.cost += sum(cost for cause, cost in outcome.costs.items() if cause not in PENALTIES)
        self.cost += site.tariff_per_kwh * outcome.row.get("adlc_kw", 0.0) * outcome.hours
        self.cost += sum(Dispatch(site, [outcome]).use_costs.values())
        self.unserved_kwh += outcome.row["unserved_kw"] * outcome.hours
        for name, gain in gains.items():
            self.gained[name] = self.gained.get(name, 0.0) + gain


@dataclass(frozen=True)
class Saving:
    since: float
    hours: float
    running: float  # in money that is paid or earned
    stored: float  # in the worth of what the stores hold beyond the twin's
    unserved_kwh: float
    unserved: float

    @property
    def amount(self) -> float:
        return self.running + self.stored + self.unserved


@dataclass
class Comparison:
    since: float
    twin: State
    hours: float = 0.0
    real: Account = field(default_factory=Account)
    rule: Account = field(default_factory=Account)

    @classmethod
    def starting(cls, state: State, time: float) -> "Comparison":
        return cls(time, replace(copy.deepcopy(state), learned={}))

    def add(
        self,
        site: Site,
        state: State,
        outcome: Outcome,
        levels_before: Mapping[str, float],
        prices: Mapping[str, float],
    ) -> None:
        """Count an interval that has brought the real plant to `state`, and run the twin through the same."""
        # A tank's gain is as accounted, not as measured, so a sale that nobody collects is not counted twice.
        after = {store.name: state.assets[store.name].stored for store in site.stores}
        after |= {tank.name: outcome.row[tank.level_column] for tank in site.tanks}
        self.real.add(site, outcome, {name: level - levels_before[name] for name, level in after.items()})

        twin = self.twin
        before = {store.name: twin.assets[store.name].stored for store in site.stores}
        for name, asset in twin.assets.items():
            asset.in_service = state.assets[name].in_service
            asset.fuel_litres = state.assets[name].fuel_litres
        values = {**prices, LOAD: outcome.row["load_kw"], **_offered_per_kw(site, outcome)}
        interval = Interval(outcome.start, outcome.hours, values, TAPER_S / HOUR_S)
        (ruled,) = run_policy(site, twin, [interval], apply_rule)
        self.rule.add(site, ruled, {name: twin.assets[name].stored - level for name, level in before.items()})
        self.hours += outcome.hours

    def saving(self, site: Site, prices: Mapping[str, float]) -> Saving:
        real, rule = self.real, self.rule
        stored = sum(
            value * (real.gained.get(name, 0.0) - rule.gained.get(name, 0.0))
            for name, value in store_prices(site, prices).items()
        )
        kwh = rule.unserved_kwh - real.unserved_kwh
        return Saving(
            self.since, self.hours, rule.cost - real.cost, stored, kwh, kwh * site.load.unserved_cost_per_kwh
        )


def _offered_per_kw(site: Site, outcome: Outcome) -> dict[str, float]:
    """Only the total that was curtailed is known. It costs the same whichever source it is credited to."""
    rated_kw = sum(asset.rated_kw for asset in site.renewables)
    return {
        asset.name: max(outcome.row[f"{asset.name}_kw"], 0.0) / asset.rated_kw
        + outcome.curtailed_kw / rated_kw
        if asset.rated_kw
        else 0.0
        for asset in site.renewables
    }
