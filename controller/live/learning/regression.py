"""Robust regression of a gauge's moves on two counted flows: Huber's M-estimate, drawn to the site file."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from plant.learned import Figure, Spell
from plant.timeline import Floats

MIN_SPELLS = 3
HUBER, ROUNDS = 1.345, 8  # the usual threshold, in standard deviations
MAD_TO_SD = 1.4826
GAUGE_SD = 0.005  # of its range: assumed until the spells show better or worse
SURE_SDS = 2.5
WORSE_SPELLS, BETTER_SPELLS, CHANGE = 5, 12, 1.15  # so many in a row, each out by this factor, are a change


class Fit(NamedTuple):
    """moved = factors[0] × expected from the first flow + factors[1] × expected from the second"""

    factors: Floats
    covariance: Floats

    def figure(self, of: Callable[[float, float], float]) -> Figure:
        """A function of the two factors, with its range by first-order propagation."""
        value, steps = of(*self.factors), np.diag(1e-4 * self.factors)
        slopes = np.array([of(*(self.factors + step)) - value for step in steps]) / steps.diagonal()
        spread = SURE_SDS * float(np.sqrt(slopes @ self.covariance @ slopes))
        return Figure(float(value), float(value) - spread, float(value) + spread)


class GaugeModel(NamedTuple):
    per_flow: tuple[float, float]  # how far the site file expects the gauge to move for one of each flow
    apart_sd: float  # by how much the two factors are thought to differ, before any evidence

    def fit(self, spells: Sequence[Spell]) -> Fit | None:
        """None if there are too few, or the gauge does not follow the flows at all."""
        if len(spells) < MIN_SPELLS:
            return None
        table = np.array(spells)
        moved, expected = table[:, 0], table[:, 1:] * self.per_flow
        prior = np.ones((2, 2)) / 4 + np.array([[1, -1], [-1, 1]]) / self.apart_sd**2
        weights, sd = np.ones(len(spells)), GAUGE_SD
        for _ in range(ROUNDS):
            weighted = expected.T * weights / sd**2
            covariance = np.linalg.inv(weighted @ expected + prior)
            factors = 1 + covariance @ weighted @ (moved - expected.sum(axis=1))
            errors = np.abs(moved - expected @ factors)
            seen_sd = MAD_TO_SD * float(np.median(errors))
            sd = float(np.sqrt(np.average([seen_sd**2, GAUGE_SD**2], weights=[len(spells), MIN_SPELLS])))
            weights = HUBER * sd / np.maximum(errors, HUBER * sd)
        return Fit(factors, covariance) if factors.min() > 0.1 else None

    def change(self, spells: Sequence[Spell]) -> int:
        """How many of the last spells differ plainly from those before; 0 if there is no such change.

        A gauge that moves further for the same flows is bad news, and is believed sooner.
        """
        for count, power in ((WORSE_SPELLS, 1), (BETTER_SPELLS, -1)):
            if before := self.fit(spells[:-count]):
                table = np.array(spells[-count:])
                parts = table[:, 1:] * self.per_flow * before.factors
                one_way = np.abs(parts.sum(axis=1)) > np.abs(parts).sum(axis=1) / 2
                ratios = table[one_way, 0] / parts.sum(axis=1)[one_way]
                if len(ratios) > count / 2 and (ratios > 0).all() and (ratios**power > CHANGE).all():
                    return count
        return 0
