"""The forecast of one quantity: a seasonal profile, and a direct multi-step autoregression on what is left.

The daily profile is an exponentially weighted mean, blended with any external forecast. The departure from
it is predicted from the departure now and over the last day, by a ridge regression (Hoerl and Kennard 1970)
for each lead time. The combination is our own.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from plant.timeline import Floats

Slots = NDArray[np.int64]
Mask = NDArray[np.bool_]
PROFILE_HALF_LIFE_DAYS = 7  # longer than a spell of weather, and shorter than a season
PRIOR_DAYS = 2  # the history that weighs as much as the starting assumptions below
PRIOR_MEMORY_HOURS = 4  # a departure fades over about this long
PRIOR_SPREAD = 0.3  # and is about this share of the value
RECENT_HOURS = 12  # how fast the mean of recent departures fades
TINY = 1e-12  # keeps a quantity that is always zero, such as PV at night, from dividing by zero


@dataclass(frozen=True)
class Evidence:
    """One quantity over past and coming steps, with NaN for what is unknown. `now` is the present's index."""

    seen: Floats
    own: Mask  # seen at this site, and not a stand-in
    external: Floats  # what someone else forecast
    guess: Floats  # by slot: the usual day, as far as that can be guessed
    guess_days: float  # the history that weighs as much
    slots: Slots  # each step's place in the day
    now: int
    weekly: bool  # whether it follows people's week

    @property
    def day(self) -> int:
        return len(self.guess)


def predict(evidence: Evidence, origins: Slots) -> tuple[Floats, Floats]:
    """The coming steps, and the errors that the same method would have made from each past origin.

    An error is NaN where nothing was seen.
    """
    seen, now, slots = evidence.seen, evidence.now, evidence.slots
    steps, known = len(seen) - now, ~np.isnan(seen)
    base = _blend(evidence, _profile(evidence))
    if evidence.weekly:
        base = base + _weekly(evidence, seen - base)
    departure = np.nan_to_num(seen - base)
    prior_variance = (PRIOR_SPREAD * np.bincount(slots, base) / np.bincount(slots)) ** 2
    past_squares, past_counts = (
        np.bincount(slots[:now], departure[:now] ** 2),
        np.bincount(slots[:now], known[:now]),
    )
    spread = np.sqrt((past_squares + prior_variance) / (past_counts + 1))[slots]

    # A departure says little when the spread is small, as for PV at dawn.
    latest = departure * spread / (spread**2 + 0.05 * np.mean(spread**2) + TINY)
    fading = np.exp(-np.arange(2 * evidence.day) * 24 / evidence.day / RECENT_HOURS)
    lately = departure.copy()
    lately[now - len(fading) :] *= evidence.own[now - len(fading) :]  # a stand-in's yesterday never happened
    recent = np.convolve(lately, fading) / (np.convolve(spread * known, fading) + TINY)
    signs = np.stack((latest, recent[: len(seen)]), axis=1)
    weights = _fit(evidence, signs, departure, spread)

    # Prices can be sure for some hours ahead, so carry forward from the last step that is.
    lead = max(int(np.argmin(known[now:])) - 1, 0)
    starts = np.append(origins, now) + lead
    carried = np.zeros((len(starts), steps))
    carried[:, lead:] = (
        signs[starts] @ weights[: steps - lead].T * sliding_window_view(spread, steps - lead)[starts]
    )
    return base[now:] + carried[-1], sliding_window_view(seen - base, steps)[origins] - carried[:-1]


def _profile(evidence: Evidence) -> Floats:
    """The mean for each time of day, with recent days counting most, drawn towards the guess."""
    seen, slots, prior = evidence.seen, evidence.slots, evidence.guess_days + TINY
    age_days = np.maximum(evidence.now - np.arange(len(seen)), 0) / evidence.day
    weight = np.exp2(-age_days / PROFILE_HALF_LIFE_DAYS) * evidence.own
    weight[evidence.now] /= 1 + prior  # one reading must not shape a day that is still mostly guessed
    totals, weights = np.bincount(slots, weight * np.nan_to_num(seen)), np.bincount(slots, weight)
    return np.asarray(((totals + prior * evidence.guess) / (weights + prior))[slots])


def _weekly(evidence: Evidence, departure: Floats) -> Floats:
    """What the same hours of this weekday add, as far as other weeks have borne that out."""
    known, width = ~np.isnan(departure), np.ones(evidence.day // 8 | 1)
    # Take out each week's own mean for the time of day, or a drift would pass for a weekly pattern.
    group = (np.arange(len(departure)) - evidence.now - 1) // (7 * evidence.day)
    group = (group - group[0]) * evidence.day + np.arange(len(departure)) % evidence.day
    departure = np.nan_to_num(departure)
    departure = known * (
        departure - (np.bincount(group, departure) / (np.bincount(group, known) + TINY))[group]
    )
    own = [np.convolve(part, width, "same") for part in (departure, known)]
    place = np.arange(len(departure)) % (7 * evidence.day)
    totals, counts = (np.bincount(place, part)[place] - part for part in own)
    others = totals / (counts + len(width))
    trust = others[known] @ departure[known] / (others[known] @ others[known] + TINY)
    return np.asarray(min(max(trust, 0.0), 1.0) * others)


def _blend(evidence: Evidence, profile: Floats) -> Floats:
    """Trust an outside forecast fully at first, and then as far as it has earned."""
    given = ~np.isnan(evidence.external)
    both = given & ~np.isnan(evidence.seen)
    if not both.any():
        return np.where(given, evidence.external, profile)
    inputs = np.stack((evidence.external, profile), axis=1)
    ridge = PRIOR_DAYS * evidence.day * np.mean((evidence.external - profile)[given] ** 2) + TINY
    moments = inputs[both].T @ inputs[both]
    moments += (ridge + 1e-9 * moments.trace()) * np.eye(2)
    error = (evidence.seen - evidence.external)[both]
    return np.where(
        given, evidence.external + inputs @ np.linalg.solve(moments, inputs[both].T @ error), profile
    )


def _fit(evidence: Evidence, signs: Floats, departure: Floats, spread: Floats) -> Floats:
    """For each lead, the weights in: departure[t + lead] ≈ spread[t + lead] × weights · signs[t]."""
    now, steps = evidence.now, len(departure) - evidence.now
    scale = (spread * ~np.isnan(evidence.seen))[:now]

    def by_lead(later: Floats, earlier: Floats) -> Floats:
        return np.correlate(np.append(later, np.zeros(steps - 1)), earlier[:now])

    each = range(signs.shape[1])
    pairs = [[by_lead(scale**2, signs[:, i] * signs[:, j]) for j in each] for i in each]
    moments = np.moveaxis(np.array(pairs), 2, 0)
    targets = np.stack([by_lead(scale * departure[:now], signs[:, i]) for i in each], axis=1)
    ridge = PRIOR_DAYS * evidence.day * np.mean(spread**2) + TINY
    targets[:, 0] += ridge * np.exp(-np.arange(steps) * 24 / evidence.day / PRIOR_MEMORY_HOURS)
    return np.asarray(np.linalg.solve(moments + ridge * np.eye(len(each)), targets[..., None])[..., 0])
