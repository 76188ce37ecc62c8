"""A generated year of sunshine, wind and demand, from a survey of a site that has no measurements."""

import calendar
import math
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from statistics import NormalDist
from typing import Annotated, Self, TypeVar
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field, model_validator

from plant.config.fields import Count, Fraction, KeyFault, Number, Positive, Section, Versioned, Whole
from plant.config.location import Location
from plant.config.yaml_file import read_yaml
from plant.errors import InputError
from plant.timeline import HOUR_S, Calendar, Floats, Timeline
from plant.timeseries import solar_position

# Clearness indices: irradiance on the ground, as a share of that above the atmosphere.
DARKEST_DAY = 0.05  # the lower end of Bendt's distribution
CLEAREST_MONTH = 0.8  # about that of a cloudless sky, so more is a wrong unit or latitude
CLEAREST_HOUR = 0.85  # a little above that, so that the clearest month can still be reached
DARKEST_HOUR = 0.02  # some daylight comes through any cloud
HOURLY_PERSISTENCE = 0.6  # the flicker's lag-one autocorrelation; a judgement that cloud stays an hour or two
RESCALINGS = 20  # each makes up for what the cap on an hour took from the month's total in the one before
DAILY_SWING_C = 6  # from night to afternoon, as near a coast; it moves PV output by only a percent or so
WARMEST_HOUR = 15  # the air lags the sun by a few hours
DAILY_VARIATION = 0.08  # what all customers share from day to day: weather, visitors, festivals
# That variation's lag-one autocorrelation; a judgement that such spells last a few days.
DAILY_PERSISTENCE = 0.6
Hour = Annotated[Number, Field(ge=0, le=24)]
MonthT = TypeVar("MonthT")
Monthly = Annotated[list[MonthT], Field(min_length=12, max_length=12)]


class Sunshine(Section):
    monthly_kwh_per_m2_day: Monthly[Annotated[Number, Field(ge=0, le=12)]]
    """Each month's mean on a level surface, January first."""
    monthly_air_c: Monthly[Annotated[Number, Field(ge=-60, le=50)]] | None = None
    """Each month's mean air temperature."""
    persistence: Annotated[Number, Field(ge=0, le=0.9)] = 0.45
    """One day's correlation with the next."""

    def ghi_w_m2(self, timeline: Timeline, location: Location, random: np.random.Generator) -> Floats:
        """Irradiance on a level surface, for the hours of one calendar year.

        Each day's clearness index is drawn from the distribution that Bendt, Collares-Pereira and Rabl (1981)
        found for a month of that mean. Its rank follows an AR(1) process, so that cloudy days come in runs.
        The flicker within a day is Skerry's own simplification.
        """
        above = solar_position.above_atmosphere_w_m2(timeline.edges, location.latitude, location.longitude)
        days = list(timeline.days.values())
        ranks = np.vectorize(NormalDist().cdf)(_wander(random, len(days), self.persistence))
        day_of_step = np.repeat(np.arange(len(days)), [len(day) for day in days])
        flicker, ghi = _wander(random, len(timeline), HOURLY_PERSISTENCE), np.zeros(len(timeline))
        for month, steps in enumerate(timeline.months.values()):
            day_count = len(set(day_of_step[steps].tolist()))
            wanted_wh = 1000 * self.monthly_kwh_per_m2_day[month] * day_count
            if wanted_wh > CLEAREST_MONTH * above[steps].sum():
                raise KeyFault(
                    "sunshine.monthly_kwh_per_m2_day",
                    f"{calendar.month_name[month + 1]} cannot have more than "
                    f"{CLEAREST_MONTH * above[steps].sum() / 1000 / day_count:.2f} at this latitude; "
                    "give kWh/m² a day on a level surface, January first",
                )
            if wanted_wh:
                daily = _daily_clearness(ranks[day_of_step[steps]], wanted_wh / above[steps].sum())
                # Half-cloudy days flicker most.
                hourly = np.clip(daily + daily * (CLEAREST_HOUR - daily) * flicker[steps], DARKEST_HOUR, None)
                for _ in range(RESCALINGS):
                    hourly = np.minimum(hourly * wanted_wh / (hourly @ above[steps]), CLEAREST_HOUR)
                ghi[steps] = hourly * above[steps]
        return ghi

    def air_c(self, timeline: Timeline) -> Floats:
        assert self.monthly_air_c
        months = (np.arange(len(timeline)) + 0.5) / len(timeline) * 12
        mean_c = np.interp(months, np.arange(12) + 0.5, self.monthly_air_c, period=12)
        return np.asarray(
            mean_c + DAILY_SWING_C / 2 * np.cos((timeline.hours_of_day - WARMEST_HOUR) * np.pi / 12)
        )


class Breeze(Section):
    monthly_m_s: Monthly[Annotated[Number, Field(ge=0, le=25)]]
    """Each month's mean speed, January first."""
    weibull_shape: Annotated[Number, Field(ge=1.2, le=5)] = 2.0
    """Higher for steadier wind; trade winds reach 3."""
    persistence: Annotated[Number, Field(ge=0, le=0.99)] = 0.95
    """One hour's correlation with the next."""

    def speed_m_s(self, timeline: Timeline, random: np.random.Generator) -> Floats:
        """Wind speed, for the hours of one calendar year.

        A Gaussian AR(1) series goes through the Weibull quantile function, scaled to each month's mean.
        """
        normal = _wander(random, len(timeline), self.persistence)
        chance_of_more = np.vectorize(math.erfc)(normal / math.sqrt(2)) / 2
        speed = np.asarray((-np.log(chance_of_more)) ** (1 / self.weibull_shape))
        for mean, steps in zip(self.monthly_m_s, timeline.months.values(), strict=True):
            speed[steps] *= mean / speed[steps].mean()
        return speed


class Appliance(Section):
    watts: Positive
    """What one draws while on."""
    count: Count = 1
    """How many each customer has."""
    hours: list[tuple[Hour, Hour]] = [(0, 24)]
    """Pairs of local hours, from and to; a span may cross midnight."""
    use: Fraction = 1.0
    """The chance that one is on during those hours."""
    monthly: Monthly[Fraction] = [1.0] * 12
    """A factor on `use` for each month."""

    def chance_by_hour(self) -> Floats:
        minutes = (np.arange(24 * 60) + 0.5) / 60
        within = np.zeros(len(minutes), dtype=bool)
        for start, end in self.hours:
            after, before = minutes >= start, minutes < end
            within |= after & before if start <= end else after | before
        return np.asarray(self.use * within.reshape(24, 60).mean(axis=1))


class Customers(Section):
    count: Count
    """How many such customers there are."""
    monthly: Monthly[Fraction] = [1.0] * 12
    """How busy they are in each month, as a factor on `use`."""
    appliances: dict[str, Appliance]
    """What each of them owns, by name."""


def load_kw(customers: list[Customers], timeline: Timeline, random: np.random.Generator) -> Floats:
    """Demand for one calendar year, from who owns what and when they use it: a model of Skerry's own.

    The number of appliances that are on in an hour is binomial. One AR(1) factor a day moves all the chances.
    """
    days, months = timeline.days.values(), timeline.months.values()
    mood = np.repeat(_wander(random, len(days), DAILY_PERSISTENCE), [len(day) for day in days])
    month = np.repeat(np.arange(12), [len(steps) for steps in months])
    hour, total_kw = timeline.hours_of_day.astype(int), np.zeros(len(timeline))
    for group in customers:
        for appliance in group.appliances.values():
            chance = appliance.chance_by_hour()[hour] * np.multiply(group.monthly, appliance.monthly)[month]
            chance = np.where(chance < 1, np.clip(chance * (1 + DAILY_VARIATION * mood), 0, 1), 1)
            total_kw += random.binomial(group.count * appliance.count, chance) * appliance.watts / 1000
    return total_kw


class Survey(Versioned):
    location: Location
    """Where the site is."""
    year: Annotated[Whole, Field(ge=1971, le=2200)] = 2025
    """The calendar year to date the hours in."""
    seed: Count = 0
    """The same seed gives the same year."""
    sunshine: Sunshine | None = None
    """Gives the columns `ghi` and `temp_air`."""
    wind: Breeze | None = None
    """Gives the column `wind_speed`."""
    customers: dict[str, Customers] | None = None
    """Kinds of customer, by name. Gives the column `load_kw`."""

    @model_validator(mode="after")
    def _has_something(self) -> Self:
        if not (self.sunshine or self.wind or self.customers):
            raise KeyFault("sunshine", "is missing; give sunshine, wind or customers")
        return self

    @property
    def timeline(self) -> Timeline:
        zone = ZoneInfo(self.location.timezone)
        start, end = (datetime(year, 1, 1, tzinfo=zone).timestamp() for year in (self.year, self.year + 1))
        return Calendar(zone, HOUR_S).between(start, end)

    def columns(self) -> dict[str, Floats]:
        # Separate streams, so that editing the appliances leaves the weather as it was.
        for_load, for_sun, for_wind = np.random.default_rng(self.seed).spawn(3)
        timeline, columns = self.timeline, {}
        if self.customers:
            columns["load_kw"] = load_kw(list(self.customers.values()), timeline, for_load)
        if self.sunshine:
            columns["ghi"] = self.sunshine.ghi_w_m2(timeline, self.location, for_sun)
            if self.sunshine.monthly_air_c:
                columns["temp_air"] = self.sunshine.air_c(timeline)
        if self.wind:
            columns["wind_speed"] = self.wind.speed_m_s(timeline, for_wind)
        return columns


def generate_year(path: Path, changes: Iterable[str] = ()) -> str:
    """The CSV text of the year that a survey file describes."""
    survey, _ = read_yaml(path, Survey, changes)
    try:
        columns, timeline = survey.columns(), survey.timeline
    except KeyFault as fault:
        raise InputError(f"{path}: {fault.key}: {fault}") from None
    rows = zip(timeline.starts, *(np.round(values, 3).tolist() for values in columns.values()), strict=True)
    lines = (",".join([timeline.calendar.iso(start), *map(str, values)]) for start, *values in rows)
    return "\n".join([",".join(["time", *columns]), *lines, ""])


def _wander(random: np.random.Generator, count: int, persistence: float) -> Floats:
    """A standard normal first-order autoregression, AR(1), with lag-one autocorrelation `persistence`."""
    values = random.standard_normal(count)
    for index in range(1, count):
        values[index] = persistence * values[index - 1] + np.sqrt(1 - persistence**2) * values[index]
    return values


def _daily_clearness(ranks: Floats, mean: float) -> Floats:
    """Quantiles of Bendt's density, which is exponential between the darkest and the clearest day.

    The clearest is Hollands and Huget's (1983) fit, and both ends give way to an extreme mean. The exponent
    that gives the mean is found by a grid search.
    """
    darkest = min(DARKEST_DAY, mean / 2)
    clearest = max(0.6313 + 0.267 * mean - 11.9 * (mean - 0.75) ** 8, mean * 1.05)
    levels = np.linspace(darkest, clearest, 200)
    densities = np.exp(np.linspace(-60, 60, 1201)[:, None] * levels)
    density = densities[np.abs(densities @ levels / densities.sum(axis=1) - mean).argmin()]
    return np.asarray(np.interp(ranks, np.cumsum(density) / density.sum(), levels))
