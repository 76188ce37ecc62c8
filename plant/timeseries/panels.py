"""What both models of PV output share."""

from typing import NamedTuple

DEFAULT_AIR_C = 20.0  # what pvlib's ModelChain assumes where the weather has none
DEFAULT_WIND_M_S = 1.0  # the default of pvlib's Faiman model
MAX_ROTATION_DEGREES = 60  # a usual limit of single-axis trackers


class Panels(NamedTuple):
    """How an array stands and warms, under the site file's keys."""

    azimuth_degrees: float | None
    tracking: str
    albedo: float
    noct_c: float | None
    air_offset_c: float
    temperature_coefficient_per_c: float
