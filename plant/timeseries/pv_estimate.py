"""PV output from weather with numpy alone, for a gateway's stand-in. Studies use `pv_output`.

Erbs (1982) decomposition and Hay-Davies transposition, as there, but on a coarser position of the sun.
"""

import numpy as np

from plant.timeline import Floats
from plant.timeseries import solar_position
from plant.timeseries.panels import DEFAULT_AIR_C, DEFAULT_WIND_M_S, MAX_ROTATION_DEGREES, Panels
from plant.timeseries.series import Series

MIN_HEIGHT = 0.065  # of the sun, about 4°: a beam worked out from any lower is mostly error
TILTS_DEGREES = range(0, 91, 5)
FAIMAN_STILL, FAIMAN_WIND = 25.0, 6.84  # W/m² lost for each °C, and for each m/s as well


class RoughSky:
    """As `pv_output.Sky`."""

    def __init__(self, weather: dict[str, Series], latitude: float, longitude: float, pv: Panels) -> None:
        self._pv, self._given = pv, {quantity: series.values for quantity, series in weather.items()}
        self._ghi, edges = np.maximum(self._given["ghi"], 0), weather["ghi"].edges
        middles = (edges[:-1] + edges[1:]) / 2
        self._sun = solar_position.direction(middles, latitude, longitude)
        self._months = middles.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12
        height, self._above_air = np.maximum(self._sun[2], MIN_HEIGHT), solar_position.beam_w_m2(middles)
        if "dni" in self._given:
            self._dni, self._dhi = np.maximum(self._given["dni"], 0), np.maximum(self._given["dhi"], 0)
        else:
            diffuse = _diffuse_share(self._ghi / (self._above_air * height))
            self._dhi = self._ghi * np.where(height > MIN_HEIGHT, diffuse, 1)
            self._dni = (self._ghi - self._dhi) / height
        equator_degrees = 180 if latitude >= 0 else 0
        self._facing = np.radians(equator_degrees if pv.azimuth_degrees is None else pv.azimuth_degrees)

    def best_tilt_degrees(self) -> float:
        return max(TILTS_DEGREES, key=lambda tilt: self.kw_per_kw(tilt).sum())

    def kw_per_kw(self, tilt_degrees: float) -> Floats:
        east, north, up = self._sun
        match self._pv.tracking:
            case "fixed":
                return self._output(np.radians(tilt_degrees), self._facing)
            case "vertical_axis":
                return self._output(np.radians(tilt_degrees), np.arctan2(east, north))
            case "two_axis":
                return self._output(np.arccos(np.clip(up, 0, 1)), np.arctan2(east, north))
            case "monthly":
                tilts = np.radians(TILTS_DEGREES)
                by_tilt = [np.bincount(self._months, self._output(tilt, self._facing)) for tilt in tilts]
                return self._output(tilts[np.argmax(by_tilt, axis=0)][self._months], self._facing)
        across = self._facing + (0 if self._pv.tracking == "east_west_axis" else np.pi / 2)
        turn, limit = np.arctan2(self._towards(across), up), np.radians(MAX_ROTATION_DEGREES)
        return self._output(np.where(up > 0, np.clip(turn, -limit, limit), 0), across)

    def _towards(self, azimuth: float | Floats) -> Floats:
        return np.asarray(self._sun[0] * np.sin(azimuth) + self._sun[1] * np.cos(azimuth))

    def _output(self, tilt: float | Floats, azimuth: float | Floats) -> Floats:
        pv, up = self._pv, self._sun[2]
        incidence = np.maximum(np.cos(tilt) * up + np.sin(tilt) * self._towards(azimuth), 0)
        near_sun, sky_seen = self._dni / self._above_air, (1 + np.cos(tilt)) / 2
        diffuse = near_sun * incidence / np.maximum(up, MIN_HEIGHT) + (1 - near_sun) * sky_seen
        on_panel = self._dni * incidence + self._dhi * diffuse + self._ghi * pv.albedo * (1 - sky_seen)
        if pv.noct_c is None:
            rise_c = on_panel / (FAIMAN_STILL + FAIMAN_WIND * self._given.get("wind_speed", DEFAULT_WIND_M_S))
        else:
            rise_c = on_panel * (pv.noct_c - 20) / 800  # NOCT is rated at 800 W/m², in air at 20 °C
        cell_c = self._given.get("temp_air", DEFAULT_AIR_C) + pv.air_offset_c + rise_c
        return np.asarray(
            np.maximum(on_panel / 1000 * (1 + pv.temperature_coefficient_per_c * (cell_c - 25)), 0)
        )


def _diffuse_share(clearness: Floats) -> Floats:
    middle = np.polyval([12.336, -16.638, 4.388, -0.1604, 0.9511], clearness)
    return np.where(clearness <= 0.22, 1 - 0.09 * clearness, np.where(clearness <= 0.8, middle, 0.165))
