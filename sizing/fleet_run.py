"""One fleet through the project's life, under any policy, and what it costs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from plant.sections.economics import Economics
from plant.simulation.results import Dispatch
from plant.site import Site
from plant.state import PENALTIES
from sizing.annual_totals import AnnualTotals
from sizing.benders.running_reserve import lack_kw, lack_price
from sizing.economics import Payment, levelised, present_value, yearly
from sizing.fleet_options import owning_all, require_economics
from sizing.limits import yearly_limits
from sizing.periods import Life
from sizing.whole_year import year_scale


@dataclass(frozen=True)
class FleetRun:
    """A fleet's dispatch in each of the life's periods, at today's prices, and what follows from it."""

    site: Site  # with the fleet installed, as new
    life: Life
    dispatches: list[Dispatch]
    unclosed: dict[str, float] = field(default_factory=dict)  # what each store gained in the first year

    @property
    def units(self) -> dict[str, int]:
        return self.site.units

    @property
    def terms(self) -> Economics:
        return require_economics(self.site)

    def in_year(self, year: int) -> Dispatch:
        """A modelled year of the project, through all its weather years."""
        own = [d for period, d in zip(self.life.periods, self.dispatches, strict=True) if period.year == year]
        if len(own) == 1:
            return own[0]
        return Dispatch(own[0].site, [outcome for dispatch in own for outcome in dispatch.outcomes])

    @cached_property
    def by_period(self) -> list[AnnualTotals]:
        scales = (year_scale(sum(period.timeline.hours)) for period in self.life.periods)
        return [
            AnnualTotals(dispatch, scale) for dispatch, scale in zip(self.dispatches, scales, strict=True)
        ]

    @cached_property
    def by_year(self) -> list[AnnualTotals]:
        """For each modelled year, the mean over the weather years."""
        if len(self.life.periods) == len(self.life.years):
            return self.by_period
        return [AnnualTotals(self.in_year(year), self.life.scale) for year in self.life.years]

    @property
    def first_year(self) -> AnnualTotals:
        return self.by_year[self.life.years.index(1)]

    @property
    def worst_unserved_fraction(self) -> float:
        return max(figures.unserved_fraction for figures in self.by_period)

    def each_year(self, figure: Callable[[AnnualTotals], float]) -> list[float]:
        """A figure in every year of the project, interpolated between the modelled years."""
        return self.life.each_year([figure(figures) for figures in self.by_year])

    @cached_property
    def uses(self) -> dict[str, list[float]]:
        """Each year's kWh or running hours, for the assets whose costs follow their use."""
        return {
            name: self.life.each_year([f.uses[name] for f in self.by_year]) for name in self.first_year.uses
        }

    @cached_property
    def owning(self) -> dict[str, list[Payment]]:
        return owning_all(self.site.purchases.values(), self.terms, self.uses)

    @cached_property
    def operating(self) -> list[Payment]:
        """Each year's costs, with their cause as their kind."""
        payments = []
        for cause in sorted({cause for figures in self.by_year for cause in figures.costs}):
            costs = self.life.each_year([figures.costs.get(cause, 0.0) for figures in self.by_year])
            rise = 1 + self.terms.escalations.get(cause, 0.0)
            payments += yearly(cause, (cost * rise**passed for passed, cost in enumerate(costs)))
        return payments

    @cached_property
    def payments(self) -> list[Payment]:
        return [payment for part in self.owning.values() for payment in part] + self.operating

    @property
    def paid(self) -> list[Payment]:
        """The payments without the penalties for unserved energy, which nobody pays."""
        return [payment for payment in self.payments if payment.kind not in PENALTIES]

    @cached_property
    def net_present_cost(self) -> float:
        return present_value(self.payments, self.terms.discount_rate)

    @cached_property
    def economic_cost(self) -> float:
        """What fleets are ranked by: net present cost + forgone revenue + higher bills + missing reserve."""
        implicit = yearly("implicit", self.each_year(lambda figures: figures.implicit_cost))
        lacking = (
            period.weight * price * float(lack_kw(dispatch, period.conditions) @ dispatch.hours)
            for period, dispatch in zip(self.life.periods, self.dispatches, strict=True)
            if (price := lack_price(period.escalated.site))
        )
        return self.net_present_cost + present_value(implicit, self.terms.discount_rate) + sum(lacking)

    @property
    def cost_of_energy(self) -> float | None:
        """All that is paid, less all income, for each kWh served or exported."""
        return levelised(self.paid, self.each_year(lambda f: f.delivered_kwh), self.terms.discount_rate)

    @property
    def excesses(self) -> dict[str, float]:
        """By the key of each yearly limit that it breaks, the most by which it does."""
        worst = {
            limit.key: max(map(limit.excess, self.by_period)) for limit in yearly_limits(self.site.limits)
        }
        return {key: excess for key, excess in worst.items() if excess}
