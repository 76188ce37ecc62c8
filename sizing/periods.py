"""The years that a study solves: each weather year, at a few ages of the project."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from itertools import pairwise

import numpy as np

from plant.conditions import IMPORT_PRICE, LOAD, PEAK_LOAD, Conditions
from plant.inputs.site_series import Inputs
from plant.sections.economics import Economics
from plant.site import Site
from plant.timeline import HOUR_S, YEAR_HOURS, Floats, Timeline
from plant.timeseries.series import Series
from sizing.economics import annuity_factor
from sizing.short_peaks import ShortPeaks
from sizing.whole_year import year_scale


@dataclass(frozen=True)
class Period:
    """One weather year in one year of the project. Stores end it where they began."""

    inputs: Inputs  # with the equipment worn and the load grown
    timeline: Timeline
    year: int
    weight: float  # turns its operating cost into a present cost
    # By cause: the factor on today's price that gives the same present cost as its rise does.
    price_factors: dict[str, float] = field(default_factory=dict)

    @property
    def site(self) -> Site:
        return self.inputs.site

    @cached_property
    def conditions(self) -> Conditions:
        conditions = self.inputs.conditions(self.timeline)
        peaks = {PEAK_LOAD: self.short_peaks.highest_kw} if self.short_peaks else {}
        return replace(conditions, series=conditions.series | peaks)

    @cached_property
    def short_peaks(self) -> ShortPeaks | None:
        return ShortPeaks.of(self.inputs.actual[LOAD], self.timeline)

    @property
    def peak_kw(self) -> float:
        return float(self.conditions.series[PEAK_LOAD if self.short_peaks else LOAD].max())

    @cached_property
    def escalated(self) -> "Period":
        """The same period with its `price_factors` applied. Its dispatch is chosen at these prices."""
        if not (factors := self.price_factors):
            return self
        prices = [grid.name + IMPORT_PRICE for grid in self.site.grids]
        inputs = _scaled(self.inputs, prices, factors.get("grid_import", 1.0))
        site = self.site.replace(assets={name: a.escalated(factors) for name, a in self.site.assets.items()})
        return replace(self, inputs=replace(inputs, site=site), price_factors={})

    def with_demand(self, factor: float) -> "Period":
        return replace(self, inputs=_scaled(self.inputs, [LOAD], factor))


@dataclass(frozen=True)
class Life:
    """The project's life. `blend[y − 1]` makes any year y out of the modelled `years`, the hardest last."""

    periods: list[Period]
    years: list[int]
    blend: Floats
    scale: float  # from the whole series to one year

    def of(self, site: Site) -> "Life":
        """The same years, for another plant."""
        periods = [replace(p, inputs=replace(p.inputs, site=site.in_year(p.year))) for p in self.periods]
        return replace(self, periods=periods)

    def each_year(self, modelled: Sequence[float]) -> list[float]:
        """A figure for every year of the project, from those of the modelled years."""
        return list((self.blend @ np.array(modelled)).tolist())


def project_life(inputs: Inputs, economics: Economics) -> Life:
    if economics.all_weather_years:
        inputs = _on_all_weather(inputs)
    whole = inputs.load_timeline()
    scale = year_scale(sum(whole.hours))
    years, blend = _modelled_years(inputs.site, economics)
    passed, periods = np.arange(economics.years), []
    for year, shares in zip(years, blend.T, strict=True):
        weights = shares * (1 + economics.discount_rate) ** -(passed + 1.0)
        factors = {
            cause: float(np.average((1 + rate) ** passed, weights=weights))
            for cause, rate in economics.escalations.items()
        }
        aged = _scaled(replace(inputs, site=inputs.site.in_year(year)), [LOAD], _growth(economics, year))
        periods += [
            Period(aged, each, year, float(weights.sum()) * scale, factors) for each in _weather_years(whole)
        ]
    return Life(periods, years, blend, scale)


def repeated_life(inputs: Inputs, timeline: Timeline, economics: Economics) -> Life:
    """A life in which every year is like these steps."""
    scale, blend = year_scale(sum(timeline.hours)), np.ones((economics.years, 1))
    return Life([Period(inputs, timeline, 1, annuity_factor(economics) * scale)], [1], blend, scale)


def weather_span(inputs: Inputs) -> Timeline | None:
    """The steps that all the weather covers, if that is at least a year more than the load does."""
    weather = [inputs.actual[asset.name].edges for asset in inputs.site.renewables]
    if not weather:
        return None
    span = inputs.site.calendar.between(max(each[0] for each in weather), min(each[-1] for each in weather))
    return span if sum(span.hours) >= sum(inputs.load_timeline().hours) + YEAR_HOURS - 48 else None


def _on_all_weather(inputs: Inputs) -> Inputs:
    """Repeat the load and the prices, by season, for as long as the weather runs."""
    inputs.require_all()
    if (span := weather_span(inputs)) is None:
        return inputs
    actual = {
        key: series if series.covers(span) else replace(series, edges=span.edges, values=series.typical(span))
        for key, series in inputs.actual.items()
    }
    return replace(inputs, actual=actual)


def _weather_years(whole: Timeline) -> list[Timeline]:
    """Cut where a month begins, so that no monthly charge is split. A part year joins the last."""
    calendar, first = whole.calendar, whole.calendar.local(whole.edges[0])
    count = int((whole.edges[-1] - whole.edges[0]) / HOUR_S + 48) // YEAR_HOURS
    cuts = [
        datetime(first.year + n, first.month, 1, tzinfo=calendar.zone).timestamp() for n in range(1, count)
    ]
    steps = [0, *np.searchsorted(whole.edges, cuts).tolist(), len(whole)]
    return [whole.part(start, stop) for start, stop in pairwise(steps)]


def _growth(economics: Economics, year: int) -> float:
    return (1 + economics.load_growth_per_year) ** (year - 1)


def _modelled_years(site: Site, economics: Economics) -> tuple[list[int], Floats]:
    """Rank the years by demand over what is left of the equipment, and interpolate along that ranking."""
    every = range(1, economics.years + 1)
    strain = np.array(
        [_growth(economics, y) / np.prod([a.retention(y) for a in site.assets.values()]) for y in every]
    )
    levels, firsts = np.unique(strain.round(12), return_index=True)
    picks = np.unique(np.linspace(0, len(levels) - 1, min(economics.modelled_years, len(levels))).round())
    picked = sorted({*picks.astype(int).tolist(), int(np.flatnonzero(firsts == 0)[0])})
    blend = np.array([np.interp(strain, levels[picked], one) for one in np.eye(len(picked))]).T
    return [int(firsts[pick]) + 1 for pick in picked], blend


def _scaled(inputs: Inputs, keys: Sequence[str], factor: float) -> Inputs:
    """The inputs with these series multiplied by `factor`, whether recorded, forecast or a tariff."""

    def scaled(named: dict[str, Series]) -> dict[str, Series]:
        return {key: replace(s, values=s.values * factor) if key in keys else s for key, s in named.items()}

    tariffs = {key: by_hour * factor if key in keys else by_hour for key, by_hour in inputs.tariffs.items()}
    return replace(inputs, actual=scaled(inputs.actual), forecasts=scaled(inputs.forecasts), tariffs=tariffs)
