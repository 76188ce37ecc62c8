"""PV output from weather, through pvlib."""

import numpy as np
import pandas as pd
import pvlib

from plant.errors import InputError
from plant.series import Series
from plant.timeline import Floats

DEFAULT_AIR_C = 20.0
DEFAULT_WIND_M_S = 1.0
DIMMEST_PEAK_W_M2 = 10.0


def pv_kw_per_kw(
    weather: dict[str, Series],
    latitude: float,
    longitude: float,
    tilt_degrees: float,
    azimuth_degrees: float,
    temperature_coefficient_per_c: float,
) -> Floats:
    """Output before derating: Erbs split, Hay-Davies transposition, Faiman cell temperature, PVWatts DC."""
    given = {field: series.values for field, series in weather.items()}
    ghi, edges = np.maximum(given["ghi"], 0), weather["ghi"].edges
    if 0 < ghi.max() < DIMMEST_PEAK_W_M2:
        raise InputError(f"{weather['ghi'].origin}: peaks at {ghi.max():g}; irradiance must be in W/m²")
    middles = pd.to_datetime((edges[:-1] + edges[1:]) / 2, unit="s", utc=True)
    position = pvlib.solarposition.get_solarposition(middles, latitude, longitude)
    zenith, day_of_year = position["apparent_zenith"].to_numpy(), middles.day_of_year.to_numpy()
    split = given if "dni" in given else pvlib.irradiance.erbs(ghi, zenith, day_of_year)
    on_panel = pvlib.irradiance.get_total_irradiance(
        tilt_degrees,
        azimuth_degrees,
        zenith,
        position["azimuth"].to_numpy(),
        dni=np.maximum(split["dni"], 0),
        ghi=ghi,
        dhi=np.maximum(split["dhi"], 0),
        dni_extra=pvlib.irradiance.get_extra_radiation(day_of_year),
        model="haydavies",
    )["poa_global"]
    cell_c = pvlib.temperature.faiman(
        on_panel, given.get("temp_air", DEFAULT_AIR_C), given.get("wind_speed", DEFAULT_WIND_M_S)
    )
    output = pvlib.pvsystem.pvwatts_dc(on_panel, cell_c, 1.0, temperature_coefficient_per_c)
    return np.asarray(np.maximum(np.nan_to_num(output), 0.0))
