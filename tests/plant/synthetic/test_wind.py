import math
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from plant.synthetic import Breeze
from plant.timeline import Calendar


@pytest.mark.parametrize("shape", [2, 3])
def test_generated_wind_has_its_means_its_spread_and_its_spells(shape):
    timeline = Calendar(ZoneInfo("UTC"), 3600).between(0, 8760 * 3600)
    means = [6] * 11 + [9]
    speed = Breeze(monthly_m_s=means, weibull_shape=shape).speed_m_s(timeline, np.random.default_rng(0))
    assert [speed[steps].mean() for steps in timeline.months.values()] == pytest.approx(means)
    spread = math.sqrt(math.gamma(1 + 2 / shape) / math.gamma(1 + 1 / shape) ** 2 - 1)
    assert speed[:8000].std() / 6 == pytest.approx(spread, rel=0.1)
    assert np.corrcoef(speed[:8000], speed[1:8001])[0, 1] == pytest.approx(0.95, abs=0.02)
