"""PV output from weather, before derating. It needs only numpy, so a gateway can run it too.

Erbs decomposition where only `ghi` is given; Hay-Davies transposition; Faiman cell temperature, or Ross's
where a NOCT is given; and PVWatts DC. Tests hold it to pvlib's own chain.
"""

from typing import NamedTuple

import numpy as np

from plant.timeline import Floats
from plant.timeseries.series import Series
from plant.timeseries.solar_position import Sun

TILTS_DEGREES = range(91)  # level to upright; near the best tilt, a finer step gains nothing
DEFAULT_AIR_C = 20.0  # where the weather has none; this and the next five are pvlib's defaults
DEFAULT_WIND_M_S = 1.0
FAIMAN_STILL, FAIMAN_WIND = 25.0, 6.84  # W/m² lost for each °C, and for each m/s as well
MIN_CLEARNESS_HEIGHT = 0.065  # these are sines of the sun's elevation: any lower would magnify errors
MIN_BEAM_HEIGHT = np.sin(np.radians(3))
MIN_HALO_HEIGHT = 0.01745
MAX_ROTATION_DEGREES = 60  # a usual limit of single-axis trackers


class Panels(NamedTuple):
    """How an array stands and warms, under the site file's keys."""

    azimuth_degrees: float | None
    tracking: str
    albedo: float
    noct_c: float | None
    air_offset_c: float
    temperature_coefficient_per_c: float


class Sky:
    def __init__(self, weather: dict[str, Series], sun: Sun, latitude: float, pv: Panels) -> None:
        """`sun` is at the middle of each of the weather's steps."""
        self._pv, self._sun = pv, sun
        self._given = {quantity: series.values for quantity, series in weather.items()}
        self._ghi = np.maximum(self._given["ghi"], 0)
        self._months = sun.times.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12
        if "dni" in self._given:
            self._dni, self._dhi = np.maximum(self._given["dni"], 0), np.maximum(self._given["dhi"], 0)
        else:
            diffuse = _diffuse_share(self._ghi / (sun.beam_w_m2 * np.maximum(sun.up, MIN_CLEARNESS_HEIGHT)))
            self._dhi = self._ghi * np.where(sun.up >= MIN_BEAM_HEIGHT, diffuse, 1)
            self._dni = (self._ghi - self._dhi) / np.maximum(sun.up, MIN_BEAM_HEIGHT)
        equator_degrees = 180 if latitude >= 0 else 0
        self._facing = np.radians(equator_degrees if pv.azimuth_degrees is None else pv.azimuth_degrees)

    def best_tilt_degrees(self) -> float:
        return max(TILTS_DEGREES, key=lambda tilt: self.kw_per_kw(tilt).sum())

    def kw_per_kw(self, tilt_degrees: float) -> Floats:
        """With the array's tracking. Only a fixed array and a vertical axis use the tilt."""
        sun = self._sun
        match self._pv.tracking:
            case "fixed":
                return self._output(np.radians(tilt_degrees), self._facing)
            case "vertical_axis":
                return self._output(np.radians(tilt_degrees), np.arctan2(sun.east, sun.north))
            case "two_axis":
                return self._output(np.arccos(np.clip(sun.up, 0, 1)), np.arctan2(sun.east, sun.north))
            case "monthly":
                tilts = np.radians(TILTS_DEGREES)
                by_tilt = [np.bincount(self._months, self._output(tilt, self._facing)) for tilt in tilts]
                return self._output(tilts[np.argmax(by_tilt, axis=0)][self._months], self._facing)
        across = self._facing + (0 if self._pv.tracking == "east_west_axis" else np.pi / 2)
        turn, limit = np.arctan2(self._towards(across), sun.up), np.radians(MAX_ROTATION_DEGREES)
        return self._output(np.where(sun.up > 0, np.clip(turn, -limit, limit), 0), across)

    def _towards(self, azimuth: float | Floats) -> Floats:
        return np.asarray(self._sun.east * np.sin(azimuth) + self._sun.north * np.cos(azimuth))

    def _output(self, tilt: float | Floats, azimuth: float | Floats) -> Floats:
        pv, up = self._pv, self._sun.up
        incidence = np.maximum(np.cos(tilt) * up + np.sin(tilt) * self._towards(azimuth), 0)
        near_sun, sky_seen = self._dni / self._sun.beam_w_m2, (1 + np.cos(tilt)) / 2
        diffuse = (
            near_sun * incidence / np.maximum(up, MIN_HALO_HEIGHT) + np.maximum(1 - near_sun, 0) * sky_seen
        )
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
