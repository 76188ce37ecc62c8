"""A weather file, as the site file names it."""

from typing import Self

from pydantic import model_validator

from plant.schema import Column, KeyFault, Section, SitePath
from plant.series import Series, Tables

# Each weather column's believable range, and the advice for a value outside it.
RANGES = {
    "ghi": (-10, 1600, "irradiance must be in W/m²"),
    "dni": (-10, 1600, "irradiance must be in W/m²"),
    "dhi": (-10, 1600, "irradiance must be in W/m²"),
    "temp_air": (-90, 70, "air temperature must be in °C"),
    "wind_speed": (0, 115, "wind speed must be in m/s"),
}


class Weather(Section):
    """A weather file, and the names of its columns."""

    file: SitePath
    ghi: str = "ghi"
    dni: str | None = None
    dhi: str | None = None
    temp_air: str | None = None
    wind_speed: str | None = None

    @model_validator(mode="after")
    def _both_components(self) -> Self:
        if (self.dni is None) != (self.dhi is None):
            raise KeyFault("dni", "give both dni and dhi, or neither to have them estimated from ghi")
        return self

    def read(self, tables: Tables, key: str) -> dict[str, Series]:
        """By pvlib's names. `key` is this section's place in the site file."""
        return {
            field: tables.read(Column(file=self.file, column=name), f"{key}.{field}", *limits)
            for field, limits in RANGES.items()
            if (name := getattr(self, field))
        }
