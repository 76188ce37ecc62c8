"""Whether the sunshine in a series comes when the sun is up."""

import math

import numpy as np

from plant.readers.table import COARSEST_STEP_S, Place
from plant.timeline import DAY_S, Floats
from plant.timeseries import solar_position

MIN_SWING = 0.15  # a day's rise and fall, of the mean; even the midnight sun has more
CLOUD_LAG_HOURS = 2  # allowed for cloud in a single day; over n days it averages out as 1/√n


def lag_hours(middles: Floats, values: Floats, longitude: float) -> float:
    """How long after mean solar noon the sunshine's circular mean falls; NaN if it has no daily swing."""
    light = np.maximum(np.nan_to_num(values), 0)
    swing = (light * np.exp(2j * np.pi * (middles % DAY_S / DAY_S - 0.5 + longitude / 360))).sum()
    if abs(swing) <= MIN_SWING * light.sum():
        return math.nan
    return math.atan2(swing.imag, swing.real) * 12 / math.pi


def misfit(edges: Floats, values: Floats, place: Place, allowed_hours: float) -> tuple[str, float] | None:
    """What is wrong with the timing, and the share of the sunshine that falls in the dark."""
    days = (edges[-1] - edges[0]) / DAY_S
    if days < 1 or edges[1] - edges[0] > COARSEST_STEP_S:
        return None
    middles = (edges[:-1] + edges[1:]) / 2
    lag = lag_hours(middles, values, place[1])
    if not abs(lag) > allowed_hours + CLOUD_LAG_HOURS / math.sqrt(days):
        return None
    light = np.maximum(values, 0)
    dark = float(light[solar_position.height(middles, *place) == 0].sum() / light.sum())
    return (
        f"its sunshine is centred {abs(lag):.1f} hours {'after' if lag > 0 else 'before'} solar noon, "
        f"and {dark:.0%} of it falls at night; this is probably a time zone mistake, so check the file's "
        "`timezone` and `stamps`, and the site's longitude"
    ), dark
