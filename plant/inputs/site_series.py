"""All the series that a site file names."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from plant.conditions import AVAILABLE, LOAD, Conditions
from plant.config.fields import Column, PriceColumn, UnitRange
from plant.readers.columns import Tables
from plant.readers.times.align_years import YEAR_S
from plant.site import Site
from plant.timeline import Floats, Timeline, least_in
from plant.timeseries.series import Series

LOAD_RANGE = (0, 1e9, "demand is in kW, and never negative")  # the top only stops a garbled value
ALLOWED_LAG_HOURS = 2.0  # panels that face east or west move the centre of their output by less
MIN_PEAK_KW_PER_KW = 0.002  # a true peak is near 1, so one that is 1,000 times too small is below this
MIN_STEPS_FOR_A_PEAK = 24  # a day of hours; a shorter series may be all night
# Wide enough for any real design, yet a factor of 1,000 on a usual one falls outside.
MAX_PLANT_TO_LOAD, MAX_LOAD_TO_PLANT = 500, 20
MAX_FORECAST_RATIO = 100  # either way: far more than a forecast errs by, and well short of 1,000
THOUSAND = "; a factor of 1,000 is likely, so check the column's `unit`"


@dataclass
class Inputs:
    """Series under the keys of `Conditions`."""

    site: Site
    actual: dict[str, Series] = field(default_factory=dict)  # what happened
    forecasts: dict[str, Series] = field(default_factory=dict)  # known in advance
    known_ahead_hours: dict[str, float] = field(default_factory=dict)  # for the prices in `actual`
    tariffs: dict[str, Floats] = field(default_factory=dict)  # fixed prices, by local hour
    notes: list[str] = field(default_factory=list)  # each repair and warning, for reports
    formats: dict[Path, str] = field(default_factory=dict)  # of the files that were read

    def require_all(self) -> None:
        """Studies need a series for the load and for everything that the weather drives."""
        if LOAD not in self.actual:
            raise self.site.fault(
                "load.series", "is missing; give {file, column}, or make a year with `skerry generate`"
            )
        for asset in self.site.renewables:
            if asset.name not in self.actual:
                raise self.site.fault(
                    f"assets.{asset.name}.series", "is missing; give {file, column}, or the weather"
                )

    def load_timeline(self) -> Timeline:
        """Every whole step of the load series."""
        self.require_all()
        edges = self.actual[LOAD].edges
        timeline = self.site.calendar.between(edges[0], edges[-1])
        if len(timeline) < 2:
            raise self.site.fault("load.series", "is too short; it must cover at least two whole steps")
        return timeline

    def tariffs_on(self, timeline: Timeline) -> dict[str, Floats]:
        return {key: by_hour[timeline.hours_of_day.astype(int)] for key, by_hour in self.tariffs.items()}

    def conditions(self, timeline: Timeline) -> Conditions:
        self.require_all()
        series = {key: series.on(timeline) for key, series in self.actual.items()}
        return Conditions(timeline, series | self.tariffs_on(timeline))


def tables_of(site: Site) -> Tables:
    return Tables(site.calendar, site.file, (site.location.latitude, site.location.longitude))


def read_inputs(site: Site, *, measured: bool = True) -> Inputs:
    """Read what the site file names. With `measured` false, only forecasts and prices are read."""
    inputs, tables = Inputs(site), tables_of(site)
    if site.load.series and measured:
        inputs.actual[LOAD] = tables.read(site.load.series, "load.series", *LOAD_RANGE)
    if site.load.forecast:
        inputs.forecasts[LOAD] = tables.read(site.load.forecast, "load.forecast", *LOAD_RANGE)
    for renewable in site.renewables:
        if measured and (series := renewable.availability(tables, site.location)):
            inputs.actual[renewable.name] = series
        if renewable.forecast:
            inputs.forecasts[renewable.name] = renewable.read_per_kw(tables, renewable.forecast, "forecast")
    for asset in site.assets.values():
        for key, price in asset.prices.items():
            if isinstance(price, PriceColumn):
                inputs.actual[key] = tables.read(price, f"assets.{key}", advice="it must be a price per kWh")
                inputs.known_ahead_hours[key] = price.known_ahead_hours
            else:
                inputs.tariffs[key] = np.broadcast_to(np.array(price, dtype=float), 24)
    for grid in site.grids if measured else ():
        if grid.available:
            key = grid.name + AVAILABLE
            inputs.actual[key] = read_outages(tables, site, key, grid.available)
    _check_plausible(inputs, tables)
    inputs.notes, inputs.formats = tables.notes, tables.files
    return inputs


def read_outages(tables: Tables, site: Site, series_key: str, source: Column) -> Series:
    """In the site's steps. One that holds any outage counts as one, since a mean would hide it."""
    key = f"assets.{series_key}"
    series = tables.read(source, key, 0, 1, "it must be 1 while the grid is up, and 0 during an outage")
    if series.values.mean() < 0.5:
        tables.note(key, "has the grid down for most of the time; it must be 1 while the grid is up")
    if not len(steps := site.calendar.between(series.edges[0], series.edges[-1])):
        return series
    least = least_in(series.edges, series.values, steps.edges)
    if not np.allclose(least, series.on(steps)):
        tables.note(key, "has outages that begin or end within a step; the whole step counts as down")
    return Series(series.origin, steps.edges, least)


def _check_plausible(inputs: Inputs, tables: Tables) -> None:
    """Warn of what no single file can show: a wrong clock, or a factor of 1,000."""
    for asset in inputs.site.renewables:
        for key, named in (("series", inputs.actual), ("forecast", inputs.forecasts)):
            if getattr(asset, key) and (series := named.get(asset.name)):
                if asset.follows_sun:
                    tables.check_daylight(series, f"assets.{asset.name}.{key}", ALLOWED_LAG_HOURS)
                peak = series.values.max()
                if 0 < peak < MIN_PEAK_KW_PER_KW and len(series.values) >= MIN_STEPS_FOR_A_PEAK:
                    tables.note(
                        f"assets.{asset.name}.{key}", f"peaks at {peak:.2g} kW per installed kW{THOUSAND}"
                    )
    if not (load := inputs.actual.get(LOAD)):
        return
    years = (load.edges[-1] - load.edges[0]) / YEAR_S
    sized = any(isinstance(asset.units, UnitRange) for asset in inputs.site.purchases.values())
    if sized and years > 1 and abs(years - round(years)) > 1 / 12:  # over a month from whole years
        tables.note(
            "load.series",
            f"spans {years:.1f} years, so some seasons weigh more; `period` can pick whole years",
        )
    supply_kw, peak_kw = sum(asset.rated_kw for asset in inputs.site.assets.values()), load.values.max()
    if supply_kw and peak_kw and not supply_kw / MAX_PLANT_TO_LOAD < peak_kw < supply_kw * MAX_LOAD_TO_PLANT:
        tables.note(
            "load.series", f"peaks at {peak_kw:,.4g} kW beside {supply_kw:,.0f} kW of plant{THOUSAND}"
        )
    if (forecast := inputs.forecasts.get(LOAD)) and peak_kw:
        forecast_kw = forecast.values.max()
        if not 1 / MAX_FORECAST_RATIO < forecast_kw / peak_kw < MAX_FORECAST_RATIO:
            tables.note(
                "load.forecast", f"peaks at {forecast_kw:,.4g} kW, the load at {peak_kw:,.4g}{THOUSAND}"
            )
