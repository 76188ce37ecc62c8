"""What the weather offered in past steps in which an array or a turbine was held back.

Its output is then a censored reading: only a lower bound. Clearness, the output over the season's usual, is
taken for a Gaussian AR(1) process, and the censored steps are imputed by stochastic EM. Unlike the live guess
it can use the hours after, and it allows for curtailment's coming on the brightest days.
"""

import numpy as np

from controller.forecasting.regression import Mask
from plant.assets.base.renewable import Renewable
from plant.config.location import Location
from plant.timeline import DAY_S, Floats, Timeline
from plant.timeseries.series import Series

SEASON_DAYS = 20  # either side
DIM = 0.15  # of the highest usual output: a ratio of anything smaller, as at dawn, says little
# What is assumed of clearness, and the hours of readings that weigh as much: about three days' sunshine.
PRIOR_HOURS, PRIOR_VARIANCE, PRIOR_HOURLY_CORRELATION = 30, 0.09, 0.7
MAX_CORRELATION = 0.98
SWEEPS, BURN_IN = 300, 100


def usual_per_kw(asset: Renewable, location: Location, stand_in: Series | None, timeline: Timeline) -> Floats:
    """The mean of the season's other days in the site's data, or else of a dull day and a good one."""
    if stand_in is None:
        return (asset.default_per_kw(timeline, location) + asset.good_per_kw(timeline, location)) / 2
    shifts_s = [days * DAY_S for days in range(-SEASON_DAYS, SEASON_DAYS + 1) if days]
    days = (stand_in.typical(Timeline(timeline.calendar, timeline.edges + each)) for each in shifts_s)
    return np.asarray(sum(days) / len(shifts_s))


def uncensored(per_kw: Floats, censored: Mask, usual: Floats, step_hours: float, most: float) -> Floats:
    """`per_kw`, with each censored step's expected value, up to `most`. NaN stays NaN."""
    (bright,) = np.nonzero((usual > DIM * usual.max()) & ~np.isnan(per_kw))
    if not censored[bright].any():
        return per_kw
    scale, follows = usual[bright], np.diff(bright, prepend=-2) == 1
    clearness = _imputed(per_kw[bright] / scale, censored[bright], follows, scale / scale.mean(), step_hours)
    found = np.where(censored, np.maximum(per_kw, usual * np.average(clearness, weights=scale)), per_kw)
    found[bright] = clearness * scale
    return np.asarray(np.minimum(found, np.maximum(per_kw, most)))


def _imputed(low: Floats, censored: Mask, follows: Mask, weights: Floats, step_hours: float) -> Floats:
    """The draws' mean. Each sweep fits the process, then draws censored steps given their neighbours."""
    precedes, prior = np.roll(follows, -1), PRIOR_HOURS / step_hours
    values = np.where(censored, np.maximum(low, 1), low)
    draws, total, odd = np.random.default_rng(0), np.zeros(len(low)), np.arange(len(low)) % 2 == 1
    for sweep in range(SWEEPS):
        mean = (values @ weights + prior) / (len(values) + prior)
        off = values - mean
        variance = (off @ off + prior * PRIOR_VARIANCE) / (len(values) + prior)
        products = off[follows] @ np.roll(off, 1)[follows]
        products += prior * PRIOR_VARIANCE * PRIOR_HOURLY_CORRELATION**step_hours
        correlation = min(max(products / (follows.sum() + prior) / variance, 0.0), MAX_CORRELATION)
        precision = 1 + correlation**2 * (follows * 1 + precedes - 1)
        spread = np.sqrt(variance * (1 - correlation**2) / precision)
        for half in (odd, ~odd):
            off = values - mean
            neighbours = np.roll(off, 1) * follows + np.roll(off, -1) * precedes
            drawn = draws.normal(mean + correlation * neighbours / precision, spread)
            values = np.where(censored & half & (low <= drawn), drawn, values)
        total += values if sweep >= BURN_IN else 0
    return total / (SWEEPS - BURN_IN)
