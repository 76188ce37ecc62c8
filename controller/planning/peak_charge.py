"""The peak import that the rest of the month is likely to force, for a demand charge.

A horizon of two days would spend the battery to shave a peak that a later day will pass anyway. So import up
to a low quantile of the month's likely peak is free. That peak comes from peak shaving on the analogue days,
by a method of our own.
"""

import calendar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.planning.analogue_days import AnalogueDays
from plant.site import Site
from plant.state import State
from plant.timeline import Floats, Timeline

PEAK_LEVELS = 24  # the caps that are tried, which gives the peak to about 4% of the highest demand
PEAK_QUANTILE = 0.25  # low, because a peak that proves too low can be raised and one too high is already paid


def foreseen_peaks_kw(
    site: Site, analogues: AnalogueDays, timeline: Timeline
) -> dict[tuple[str, str], float]:
    """The import that the rest of each month will probably force. Staying below it would save nothing."""
    charged = [grid for grid in site.grids if grid.peak_charge_per_kw]
    if len(charged) != 1:
        return {}
    needs_kw, peaks = _daily_needs_kw(site, analogues.net_kw), {}
    end = site.calendar.local(timeline.edges[-1])
    if days_left := calendar.monthrange(end.year, end.month)[1] - end.day:
        runs = sliding_window_view(np.resize(needs_kw, len(needs_kw) + days_left - 1), days_left)
        month = site.calendar.month(timeline.edges[-1])
        peaks[charged[0].name, month] = float(np.quantile(runs.max(axis=1), PEAK_QUANTILE))
    return peaks


def _daily_needs_kw(site: Site, net_kw: Floats) -> Floats:
    """For each day, the lowest cap on import that the stores could have lived with."""
    power_kw = sum(battery.rated_kw for battery in site.batteries)
    energy_kwh = sum(b.usable_capacity * b.discharge_efficiency for b in site.batteries)
    round_trip = min((b.charge_efficiency * b.discharge_efficiency for b in site.batteries), default=1.0)
    caps_kw = np.linspace(0, max(net_kw.max(), 0), PEAK_LEVELS)
    above_kw = net_kw - caps_kw[:, None]
    given_kw = np.clip(above_kw, -power_kw, power_kw)
    drawn_kwh = np.cumsum(np.where(given_kw > 0, given_kw, given_kw * round_trip), axis=1)
    depth_kwh = drawn_kwh - np.minimum(np.minimum.accumulate(drawn_kwh, axis=1), 0)
    fails = ((depth_kwh > energy_kwh) | (above_kw > power_kw)).reshape(PEAK_LEVELS, -1, 24).any(axis=2)
    return np.asarray(caps_kw[np.minimum(fails.sum(axis=0), PEAK_LEVELS - 1)])


def free_import_kw(
    site: Site, state: State, peaks_kw: dict[tuple[str, str], float], time: float
) -> dict[str, float]:
    """By grid, the import at this time that adds nothing to the peak charge."""
    free_kw = {}
    for grid in site.grids:
        month = site.calendar.month(time)
        paid_kw = state.assets[grid.name].month_peak_kw if month == state.month else 0.0
        foreseen_kw = peaks_kw.get((grid.name, month), 0.0)
        free_kw[grid.name] = (
            max(paid_kw, foreseen_kw) if grid.peak_charge_per_kw else grid.power_range_kw.high_kw
        )
    return free_kw
