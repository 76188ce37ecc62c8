"""PV output from weather, through pvlib."""

import numpy as np
import pandas as pd
import pvlib

from plant.timeline import Floats
from plant.timeseries.panels import DEFAULT_AIR_C, DEFAULT_WIND_M_S, MAX_ROTATION_DEGREES, Panels
from plant.timeseries.series import Series

TILTS_DEGREES = range(91)  # level to upright; near the best tilt, a finer step gains nothing


class Sky:
    """Output before derating, by pvlib's models.

    NREL's solar position algorithm; Erbs decomposition where only `ghi` is given; Hay-Davies transposition;
    Faiman cell temperature, or Ross's where a NOCT is given; and PVWatts DC.
    """

    def __init__(self, weather: dict[str, Series], latitude: float, longitude: float, pv: Panels) -> None:
        self._pv, self._given = pv, {quantity: series.values for quantity, series in weather.items()}
        self._ghi, edges = np.maximum(self._given["ghi"], 0), weather["ghi"].edges
        middles = pd.to_datetime((edges[:-1] + edges[1:]) / 2, unit="s", utc=True)
        position = pvlib.solarposition.get_solarposition(middles, latitude, longitude)
        self._zenith, self._azimuth = position["apparent_zenith"].to_numpy(), position["azimuth"].to_numpy()
        days, self._months = middles.day_of_year.to_numpy(), middles.month.to_numpy()
        split = self._given if "dni" in self._given else pvlib.irradiance.erbs(self._ghi, self._zenith, days)
        self._dni, self._dhi = np.maximum(split["dni"], 0), np.maximum(split["dhi"], 0)
        self._dni_extra = pvlib.irradiance.get_extra_radiation(days)
        equator_degrees = 180 if latitude >= 0 else 0
        self._facing_degrees = equator_degrees if pv.azimuth_degrees is None else pv.azimuth_degrees

    def best_tilt_degrees(self) -> float:
        return max(TILTS_DEGREES, key=lambda tilt: self.kw_per_kw(tilt).sum())

    def kw_per_kw(self, tilt_degrees: float) -> Floats:
        """With the array's tracking. Only a fixed array and a vertical axis use the tilt."""
        match self._pv.tracking:
            case "fixed":
                return self._output(tilt_degrees, self._facing_degrees)
            case "vertical_axis":
                return self._output(tilt_degrees, self._azimuth)
            case "two_axis":
                return self._output(np.minimum(self._zenith, 90), self._azimuth)
            case "monthly":
                by_tilt = [
                    np.bincount(self._months, self._output(t, self._facing_degrees)) for t in TILTS_DEGREES
                ]
                return self._output(np.argmax(by_tilt, axis=0)[self._months] * 1.0, self._facing_degrees)
        axis_degrees = self._facing_degrees + (90 if self._pv.tracking == "east_west_axis" else 0)
        turned = pvlib.tracking.singleaxis(
            self._zenith,
            self._azimuth,
            axis_azimuth=axis_degrees % 360,
            max_angle=MAX_ROTATION_DEGREES,
            backtrack=False,
        )
        return self._output(np.nan_to_num(turned["surface_tilt"]), np.nan_to_num(turned["surface_azimuth"]))

    def _output(self, tilt_degrees: float | Floats, azimuth_degrees: float | Floats) -> Floats:
        pv, air_c = self._pv, self._given.get("temp_air", DEFAULT_AIR_C) + self._pv.air_offset_c
        on_panel = pvlib.irradiance.get_total_irradiance(
            tilt_degrees,
            azimuth_degrees,
            self._zenith,
            self._azimuth,
            dni=self._dni,
            ghi=self._ghi,
            dhi=self._dhi,
            dni_extra=self._dni_extra,
            albedo=pv.albedo,
            model="haydavies",
        )["poa_global"]
        if pv.noct_c is None:
            cell_c = pvlib.temperature.faiman(
                on_panel, air_c, self._given.get("wind_speed", DEFAULT_WIND_M_S)
            )
        else:
            cell_c = pvlib.temperature.ross(on_panel, air_c, pv.noct_c)
        output = pvlib.pvsystem.pvwatts_dc(on_panel, cell_c, 1.0, pv.temperature_coefficient_per_c)
        return np.asarray(np.maximum(np.nan_to_num(output), 0.0))
