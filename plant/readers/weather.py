"""A weather file, as the site file names it."""

from dataclasses import replace
from typing import Self

from pydantic import model_validator

from plant.config.fields import Column, KeyFault, Source
from plant.errors import InputError
from plant.readers.columns import Tables
from plant.readers.table import COARSEST_STEP_S, listed
from plant.readers.units import SUNSHINE
from plant.timeline import HOUR_S
from plant.timeseries import solar_position
from plant.timeseries.series import Series

# Each weather column's believable range, and the advice for a value outside it. A pyranometer reads a
# little below zero at night, and above the solar constant beside a cloud. The rest enclose the world records.
RANGES = {
    "ghi": (-10, 1600, "irradiance must be in W/m²"),
    "dni": (-10, 1600, "irradiance must be in W/m²"),
    "dhi": (-10, 1600, "irradiance must be in W/m²"),
    "temp_air": (-90, 70, "air temperature must be in °C"),
    "wind_speed": (0, 115, "wind speed must be in m/s"),
}
ALLOWED_LAG_HOURS = 0.65  # afternoon cloud moves the centre of a year's sunshine by less
DIMMEST_PEAK_W_M2 = 10  # in kW/m² or MJ/hr any peak is below this, and in W/m² any daylight is above it
MAX_DARK_SHARE = 0.15  # of the sunshine, at night: the model of the panels would lose that much, or more


class Weather(Source):
    """A weather file. Its columns need naming only in a plain table with names of its own."""

    ghi: str | None = None
    """The column of global horizontal irradiance."""
    dni: str | None = None
    """The column of direct normal irradiance. Without it and `dhi`, both are estimated from `ghi`."""
    dhi: str | None = None
    """The column of diffuse horizontal irradiance."""
    temp_air: str | None = None
    """The column of air temperature."""
    wind_speed: str | None = None
    """The column of wind speed, which cools the panels."""
    irradiance_unit: str | None = None
    """The unit of irradiance, such as kW/m2 or MJ/hr, if it is not W/m² and the file does not state it."""

    @model_validator(mode="after")
    def _both_components(self) -> Self:
        if (self.dni is None) != (self.dhi is None):
            raise KeyFault("dni", "give both dni and dhi, or neither to have them estimated from ghi")
        return self

    def read(self, tables: Tables, key: str) -> dict[str, Series]:
        """By pvlib's names, and all on the same steps. `key` is this section's place in the site file."""
        table, steps = tables.open(self, key)
        if steps.step_s > COARSEST_STEP_S:
            fault = f"has steps of {steps.step_s / HOUR_S:g} hours; PV needs the hourly download"
            raise tables.fault(key, table.fault(fault))
        names = [name for name in RANGES if getattr(self, name) or (not self.ghi and table.holding(name))]
        if not {"dni", "dhi"} <= set(names):
            names = [name for name in names if name not in ("dni", "dhi")]
        place = table.place or tables.place
        if "ghi" not in names and not ("dni" in names and place):
            advice = "name the column of global horizontal irradiance with `ghi`"
            if table.holding("output"):
                advice = "it has a plant's output, so give it as `series` and not as `weather`"
            elif table.format == "pvgis-hourly":
                advice = "download it with a slope of 0, or with PV power to use as `series`"
            fault = f"has no irradiance on a level surface, only {listed(table.columns)}; {advice}"
            raise tables.fault(key, table.fault(fault))
        shared = {name: getattr(self, name) for name in Source.model_fields}
        found = {}
        for quantity in names:
            unit = self.irradiance_unit if quantity in SUNSHINE else None
            source = Column.model_construct(**shared, column=getattr(self, quantity), unit=unit)
            found[quantity] = tables.read(source, f"{key}.{quantity}", *RANGES[quantity])
        found = dict(zip(names, tables.on_shared_steps(list(found.values()), key), strict=True))
        if "ghi" not in found and place:
            beam = found["dni"].values * solar_position.mean_height(found["dni"].edges, *place)
            found["ghi"] = replace(found["dhi"], values=found["dhi"].values + beam)
            tables.note(key, "global irradiance was made up from the direct and the diffuse")
        if 0 < (peak := found["ghi"].values.max()) < DIMMEST_PEAK_W_M2:
            raise InputError(
                f"{found['ghi'].origin}: peaks at {peak:g}, but irradiance must be in W/m²; "
                "if it is a factor of 1,000 out, or in MJ/hr, set `irradiance_unit`"
            )
        tables.check_daylight(found["ghi"], key, ALLOWED_LAG_HOURS, MAX_DARK_SHARE)
        return found
