"""Solar panels."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from plant import sun
from plant.assets.renewable import Renewable
from plant.errors import require_extra
from plant.schema import Efficiency, KeyFault, Number
from plant.series import Series, Tables
from plant.timeline import Floats, Timeline
from plant.weather import Weather

if TYPE_CHECKING:
    from plant.site import Location

DEFAULT_CLEARNESS = 0.45  # a dull day almost anywhere


class PV(Renewable):
    type: Literal["pv"]
    weather: Weather | None = None
    tilt_degrees: Annotated[Number, Field(ge=0, le=90)] | None = None
    azimuth_degrees: Annotated[Number, Field(ge=0, le=360)] | None = None
    derating: Efficiency = 0.86
    temperature_coefficient_per_c: Annotated[Number, Field(ge=-0.01, le=0)] = -0.0037

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.series and self.weather:
            raise KeyFault("weather", "give either series or weather, not both")
        for key in ("tilt_degrees", "azimuth_degrees", "derating", "temperature_coefficient_per_c"):
            if self.series and key in self.model_fields_set:
                raise KeyFault(key, "has no effect on a series, which is already output; use weather")
        return self

    def from_weather(self, tables: Tables, location: "Location") -> Series | None:
        if self.weather is None:
            return None
        require_extra("pvlib", "plan", "PV from weather")
        from plant.pv_weather import pv_kw_per_kw  # pvlib is too heavy for the gateway

        columns = self.weather.read(tables, f"assets.{self.name}.weather")
        equator_degrees = 180 if location.latitude >= 0 else 0
        per_kw = pv_kw_per_kw(
            columns,
            location.latitude,
            location.longitude,
            tilt_degrees=abs(location.latitude) if self.tilt_degrees is None else self.tilt_degrees,
            azimuth_degrees=equator_degrees if self.azimuth_degrees is None else self.azimuth_degrees,
            temperature_coefficient_per_c=self.temperature_coefficient_per_c,
        )
        return replace(columns["ghi"], values=per_kw * self.derating)

    def default_per_kw(self, timeline: Timeline, location: "Location") -> Floats:
        height = sun.mean_height(timeline.edges, location.latitude, location.longitude)
        return DEFAULT_CLEARNESS * height
