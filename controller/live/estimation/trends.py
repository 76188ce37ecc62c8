"""What a snapshot holds of the last minutes: the trend of the need, and its peak."""

import math

from controller.live.snapshot import Buffers, Need, Powers
from plant.site import Site

RECENT_S = 300.0  # over which the need's trend is taken, and its peak is remembered


class _RecentPeak:
    """The highest value over the last half to whole of `span_s`."""

    def __init__(self, span_s: float) -> None:
        self._earlier = self._later = -math.inf
        self._age_s, self._span_s = 0.0, span_s

    def including(self, value: float, elapsed_s: float) -> float:
        self._age_s += elapsed_s
        if self._age_s >= self._span_s / 2:
            self._earlier, self._later, self._age_s = self._later, -math.inf, 0.0
        self._later = max(self._later, value)
        return max(self._earlier, self._later)


class Trends:
    def __init__(self, site: Site) -> None:
        self._start_s = min((each.start_seconds for each in site.backups if each.unit_count), default=0.0)
        self._peak_need, self._peak_net = _RecentPeak(RECENT_S), _RecentPeak(2 * RECENT_S)
        self._mean_gap_kw, self._buffer_count = 0.0, -1

    def follow(
        self,
        powers: Powers,
        buffers: Buffers,
        elapsed_s: float,
        *,
        need_kw: float,
        returning_kw: float,
        due_kw: float,
    ) -> Need:
        """`returning_kw` is of groups that are about to come back, and `due_kw` of loads that cannot wait."""
        count = len(buffers.batteries) + len(buffers.grids)
        # A BMS that is lowering its limit leaves more to the machines, just as a rising demand does.
        gap_kw = need_kw - sum([each.give_kw for each in buffers.batteries])
        mean_kw = self._mean_gap_kw if count == self._buffer_count else gap_kw
        self._mean_gap_kw = gap_kw + (mean_kw - gap_kw) * math.exp(-elapsed_s / RECENT_S)
        # On a ramp, a value runs ahead of its mean by its slope times RECENT_S.
        rise_kw = max(gap_kw - self._mean_gap_kw, 0.0) * min(self._start_s / RECENT_S, 1.0)
        coming_kw = need_kw + returning_kw + rise_kw + due_kw
        peak_net_kw = self._peak_net.including(
            powers.demand_kw - sum(powers.available_kw.values()), elapsed_s
        )
        self._buffer_count = count
        return Need(
            need_kw + returning_kw, coming_kw, self._peak_need.including(coming_kw, elapsed_s), peak_net_kw
        )
