"""How strongly customers answer prices, learned from the load meter.

Prices are high when demand is expected to be, so a plain fit would find that they raise it. But a price is
announced before its step, and cannot answer what is new in that step. So the logarithm of demand is regressed
on the price's assumed effect, with the time of day and the earlier steps of both held fixed: an
autoregressive distributed lag model. Its estimate is weighed against the site file's by their variances.
"""

from typing import Any, NamedTuple

import numpy as np

from controller.forecasting.history import History
from plant.conditions import LOAD, PRICE_CHANGE
from plant.demand_response.rtp import RTP
from plant.timeline import Floats

RESPONSE_DAYS = 120  # prices move little and seldom, and habits change more slowly than the weather
PRIOR_SPREAD = 0.5  # an elasticity that is taken from another place is easily half or twice the true one
MIN_RESPONSE, MAX_RESPONSE = 0.25, 3.0  # times the site file's
MAX_FLEXIBLE_SHARE = 0.5  # of demand, as the site file allows
RESPONSE_STEP = 0.125  # finer than the estimate; each value needs models of its own
MIN_DAYS = 7  # with fewer, the times of day alone explain nearly everything


class PriceResponse(NamedTuple):
    """As multiples of the site file's."""

    mean: float
    low: float  # one standard deviation less


def learn_response(rtp: RTP, history: History) -> PriceResponse:
    estimate, precision = _regress(history)
    variance = 1 / (precision + PRIOR_SPREAD**-2)
    mean = variance * (precision * estimate + PRIOR_SPREAD**-2)
    highest = max(min(MAX_RESPONSE, MAX_FLEXIBLE_SHARE / rtp.flexible_share), 1.0)
    mean = min(max(round(mean / RESPONSE_STEP) * RESPONSE_STEP, MIN_RESPONSE), highest)
    return PriceResponse(mean, max(mean - variance**0.5, mean / 2))


def correction(change: Any, responsiveness: float) -> Any:
    """The factor from demand without the assumed `change` to demand without the true. Arrays work too."""
    return (1 + change) / (1 + responsiveness * change)


def _regress(history: History) -> tuple[float, float]:
    """The response that the meter shows, and the inverse of its variance."""
    day, change = history.steps_a_day, history.last(PRICE_CHANGE, RESPONSE_DAYS)
    metered_kw = history.last(LOAD, RESPONSE_DAYS) * (1 + change)
    if not (seen := metered_kw > 0).any() or not change[seen].any():
        return 1.0, 0.0
    demand = np.log(np.where(seen, metered_kw, np.nan))
    # A price answers the readings up to its announcement, and yesterday's.
    lags = (1, 2, 3, day - 1, day)
    earlier = [_lagged(each, lag) for each in (demand, change) for lag in lags]
    table = np.stack((demand, change, *earlier), axis=1)
    whole = ~np.isnan(table).any(axis=1)
    if whole.sum() < MIN_DAYS * day:
        return 1.0, 0.0
    table, slots = table[whole], np.flatnonzero(whole) % day
    counts = np.maximum(np.bincount(slots), 1)
    table -= np.stack([np.bincount(slots, column) / counts for column in table.T], axis=1)[slots]
    # As Frisch and Waugh showed, fit what the earlier steps leave of the one to what they leave of the other.
    others = table[:, 2:]
    weights = np.linalg.lstsq(others.T @ others, others.T @ table[:, :2], rcond=1e-10)[0]
    new_demand, new_change = (table[:, :2] - others @ weights).T
    if (spread := float(new_change @ new_change)) < 1e-12:
        return 1.0, 0.0
    estimate = float(new_change @ new_demand) / spread
    # White's variance, since demand is less steady at the hours when prices move.
    errors = (new_demand - estimate * new_change) * new_change
    variance = float(errors @ errors) / spread**2 * len(table) / (len(table) - day - table.shape[1])
    # The logarithm's slope is response / (1 + response × change), where the prices moved.
    usual = float(new_change**2 @ change[whole]) / spread
    return estimate / max(1 - estimate * usual, 0.5), 1 / (variance + 1e-6)


def _lagged(values: Floats, steps: int) -> Floats:
    return np.concatenate((np.full(steps, np.nan), values[:-steps]))
