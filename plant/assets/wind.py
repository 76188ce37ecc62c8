"""Wind turbines."""

from dataclasses import replace
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from plant.assets.base.renewable import MAX_KW_PER_KW, HourlyWeather, Renewable
from plant.config.fields import Column, Efficiency, Fraction, KeyFault, NonNegative, Positive
from plant.config.location import Location
from plant.readers.columns import Tables
from plant.timeline import Floats, Timeline
from plant.timeseries.series import Series

DEFAULT_KW_PER_KW = 0.1  # a poor site's capacity factor
STRONG_KW_PER_KW = 0.85  # a windy site's best hours
MAX_WIND_M_S = 115  # just above the strongest gust on record


class WindSpeed(Column):
    height_m: Positive
    """The height above ground at which the speed was measured."""


class Wind(Renewable):
    """The power law gives hub speed = speed × (hub_height_m / height_m) ^ shear_exponent; then the curve."""

    resource, reserve_key, colour = "wind", "wind", "#56b4e9"
    weather_keys = ("wind_speed", "hub_height_m", "power_curve", "shear_exponent", "derating")
    poor_day_loss = 1.5  # over 1, since a turbine stands still far more often than that

    type: Literal["wind"]
    wind_speed: WindSpeed | None = None
    """Measured wind, in place of `series`."""
    hub_height_m: Positive | None = None
    """The height of the turbine's hub."""
    power_curve: list[tuple[NonNegative, NonNegative]] | None = None
    """Pairs of m/s and one turbine's kW. The last speed is the cut-out."""
    shear_exponent: Fraction = 1 / 7
    """Speed rises with height to this power."""
    derating: Efficiency = 1.0
    """The fraction of the curve's output that is left after losses."""

    @model_validator(mode="after")
    def _one_complete_source(self) -> Self:
        for key in self.weather_keys:
            if self.series and key in self.model_fields_set:
                raise KeyFault(key, "has no effect on a series, which is already output; remove one")
        for key in ("hub_height_m", "power_curve"):
            if self.wind_speed and getattr(self, key) is None:
                raise KeyFault(key, "is missing; wind_speed needs hub_height_m and power_curve")
        if (curve := self.power_curve) is not None:
            if len(curve) < 2 or any(slower[0] >= faster[0] for slower, faster in pairwise(curve)):
                raise KeyFault("power_curve", "needs two or more [m/s, kW] pairs in order of rising speed")
            peak_kw = max(kw for _, kw in curve)
            if not self.unit_kw / 2 <= peak_kw <= self.unit_kw * MAX_KW_PER_KW:
                raise KeyFault(
                    "power_curve",
                    f"peaks at {peak_kw:g} but unit_kw is {self.unit_kw:g}; give one turbine's output in kW",
                )
        return self

    @property
    def keys_unused_by_sizing(self) -> set[str]:
        return super().keys_unused_by_sizing | ({"shear_exponent", "derating"} if self.series else set())

    @property
    def takes_weather_forecast(self) -> bool:
        return bool(self.power_curve)

    def from_weather_forecast(self, weather: HourlyWeather) -> Floats:
        at_edges = self.per_kw_at(weather.wind_m_s(), weather.wind_height_m)
        return (at_edges[:-1] + at_edges[1:]) / 2

    def from_weather(self, tables: Tables, location: Location, roughly: bool) -> Series | None:
        if not (self.wind_speed and self.hub_height_m and self.power_curve):
            return None
        key = f"assets.{self.name}.wind_speed"
        speed = tables.read(self.wind_speed, key, 0, MAX_WIND_M_S, "wind speed must be in m/s")
        return replace(speed, values=self.per_kw_at(speed.values, self.wind_speed.height_m))

    def per_kw_at(self, speed_m_s: Floats, height_m: float) -> Floats:
        assert self.power_curve
        at_hub = speed_m_s * ((self.hub_height_m or height_m) / height_m) ** self.shear_exponent
        speeds, outputs_kw = zip(*self.power_curve, strict=True)
        output_kw = np.interp(at_hub, speeds, outputs_kw, left=0, right=0)  # the last point is the cut-out
        return np.asarray(output_kw / self.unit_kw * self.derating)

    def default_per_kw(self, timeline: Timeline, location: Location) -> Floats:
        return np.full(len(timeline), DEFAULT_KW_PER_KW)

    def good_per_kw(self, timeline: Timeline, location: Location) -> Floats:
        return np.full(len(timeline), STRONG_KW_PER_KW)
