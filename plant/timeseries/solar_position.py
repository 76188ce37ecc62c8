"""Where the sun is: to about a degree with numpy alone, or exactly through pvlib."""

from typing import NamedTuple

import numpy as np

from plant.errors import require_extra
from plant.timeline import DAY_S, Floats

SOLAR_CONSTANT_W_M2 = 1361.0  # total solar irradiance at the Earth's mean distance
TROPICAL_YEAR_DAYS = 365.2422  # the seasons' period
DISTANCE_SWING = 0.033  # of irradiance over the year: twice the eccentricity of the Earth's orbit
SAMPLES_A_STEP = 6  # every ten minutes of an hour, so that the steps of sunrise and sunset get their share


class Sun(NamedTuple):
    times: Floats
    east: Floats  # these three are the unit vector to it
    north: Floats
    up: Floats
    beam_w_m2: Floats  # above the atmosphere


def rough_sun(times: Floats, latitude: float, longitude: float) -> Sun:
    return Sun(times, *direction(times, latitude, longitude), beam_w_m2(times))


def exact_sun(times: Floats, latitude: float, longitude: float) -> Sun:
    """By NREL's solar position algorithm, with refraction. These imports are too heavy for a gateway."""
    require_extra("pvlib", "plan", "PV from weather")
    import pandas as pd
    import pvlib

    moments = pd.to_datetime(times, unit="s", utc=True)
    position = pvlib.solarposition.get_solarposition(moments, latitude, longitude)
    zenith, azimuth = np.radians(position[["apparent_zenith", "azimuth"]].to_numpy()).T
    beam = pvlib.irradiance.get_extra_radiation(moments.day_of_year.to_numpy())
    return Sun(
        times, np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth), np.cos(zenith), beam
    )


def _year_angle(times: Floats) -> Floats:
    return 2 * np.pi * (times / DAY_S / TROPICAL_YEAR_DAYS % 1)


def _angles(times: Floats, longitude: float) -> tuple[Floats, Floats]:
    """Declination and hour angle, by Spencer's (1971) Fourier series up to the second harmonic."""
    year = _year_angle(times)
    declination = (
        0.006918
        - 0.399912 * np.cos(year)
        + 0.070257 * np.sin(year)
        - 0.006758 * np.cos(2 * year)
        + 0.000907 * np.sin(2 * year)
    )
    equation_of_time = (
        0.001868 * np.cos(year)
        - 0.032077 * np.sin(year)
        - 0.014615 * np.cos(2 * year)
        - 0.040849 * np.sin(2 * year)
    )
    hour_angle = 2 * np.pi * (times % DAY_S / DAY_S - 0.5) + np.radians(longitude) + equation_of_time
    return declination, hour_angle


def direction(times: Floats, latitude: float, longitude: float) -> tuple[Floats, Floats, Floats]:
    """The unit vector to the sun: east, north and up."""
    (declination, hour_angle), place = _angles(times, longitude), np.radians(latitude)
    polar, equatorial = np.sin(declination), np.cos(declination)
    return (
        -equatorial * np.sin(hour_angle),
        np.cos(place) * polar - np.sin(place) * equatorial * np.cos(hour_angle),
        np.sin(place) * polar + np.cos(place) * equatorial * np.cos(hour_angle),
    )


def height(times: Floats, latitude: float, longitude: float) -> Floats:
    """The sine of the sun's elevation, and 0 at night."""
    return np.asarray(np.maximum(direction(times, latitude, longitude)[2], 0.0))


def mean_height(edges: Floats, latitude: float, longitude: float) -> Floats:
    """The mean of `height` over each step, by the midpoint rule."""
    within = (np.arange(SAMPLES_A_STEP) + 0.5) / SAMPLES_A_STEP
    times = edges[:-1, None] + np.diff(edges)[:, None] * within
    return np.asarray(height(times, latitude, longitude).mean(axis=1))


def beam_w_m2(times: Floats) -> Floats:
    """Extraterrestrial irradiance on a surface that faces the sun."""
    return np.asarray(SOLAR_CONSTANT_W_M2 * (1 + DISTANCE_SWING * np.cos(_year_angle(times))))


def above_atmosphere_w_m2(edges: Floats, latitude: float, longitude: float) -> Floats:
    """Each step's mean extraterrestrial irradiance on a level surface."""
    return np.asarray(beam_w_m2(edges[:-1]) * mean_height(edges, latitude, longitude))
