"""Lays a series from other years over the load's, date by date."""

import numpy as np

from plant.readers.table import MAX_ROWS
from plant.readers.times.timestamps import days_of, parts_of
from plant.timeline import DAY_S, Floats, Ints
from plant.timeseries.series import MEAN_YEAR_DAYS, Series

YEAR_S = 365 * DAY_S  # the shortest span that is a whole year


def _years(start: float, end: float) -> tuple[int, int]:
    """The first and the last, not counting the hours that a time zone adds."""
    margin_s = min(DAY_S, (end - start) / 2)
    years = parts_of((np.array([start + margin_s, end - margin_s]) // DAY_S).astype(np.int64))[0]
    return int(years[0]), int(years[1])


def _places(edges: Floats, times: Floats) -> Ints:
    return np.asarray(np.floor((times - edges[0]) / (edges[1] - edges[0])), dtype=np.int64)


def _on_the_same_weekday(edges: Floats, middles: Floats, days_away: Ints, by_date: Ints) -> Ints:
    """At the ends of the series, that may be a week further in. In less than a week, it may be nowhere."""
    weeks, count = np.round(days_away / 7), len(edges) - 1
    places = by_date
    for further in (1, -1, 0):
        moved = _places(edges, middles + (weeks + further) * 7 * DAY_S)
        places = np.where((moved >= 0) & (moved < count) & (by_date >= 0) & (by_date < count), moved, places)
    return places


def align_years(
    series: Series, span: tuple[float, float], offset_s: float, typical: bool, weekly: bool
) -> tuple[Series, str] | None:
    """A series that covers `span`, and what was done; None if that cannot or need not be.

    A step that the series lacks takes the same date and time from the nearest year that has it.
    `offset_s` is the site's, which decides where a date begins. What is `weekly` keeps its weekdays.
    """
    edges, values = series.edges, series.values
    step_s = edges[1] - edges[0]
    overlaps = edges[0] < span[1] and span[0] < edges[-1]
    if (edges[0] <= span[0] and span[1] <= edges[-1]) or (overlaps and edges[-1] - edges[0] < YEAR_S):
        return None
    own = _years(edges[0] + offset_s, edges[-1] + offset_s)
    wanted = _years(span[0] + offset_s, span[1] + offset_s)
    usual_shift = 0 if overlaps else own[0] - wanted[0] if own[0] > wanted[0] else own[1] - wanted[1]
    start, end = span
    if edges[-1] - edges[0] > 1.5 * YEAR_S:  # every year is kept, for studies that try each
        moved_s = round(usual_shift * MEAN_YEAR_DAYS) * DAY_S
        start, end = min(start, edges[0] - moved_s), max(end, edges[-1] - moved_s)
    first, stop = np.floor((start - edges[0]) / step_s), np.ceil((end - edges[0]) / step_s)
    if stop - first > MAX_ROWS:
        return None
    new_edges = edges[0] + np.arange(first, stop + 1) * step_s
    middles = new_edges[:-1] + step_s / 2
    days = ((middles + offset_s) // DAY_S).astype(np.int64)
    years, months, days_of_month = parts_of(days)
    shifts = range(own[0] - years[-1] - 1, own[1] - years[0] + 2)
    new_values = np.full(len(middles), np.nan)
    for shift in sorted(shifts, key=lambda shift: (abs(shift - usual_shift), shift)):
        month_ends = days_of(years + shift, months + 1, np.zeros_like(days))
        moved = np.minimum(days_of(years + shift, months, days_of_month), month_ends)  # 29 February
        places = _places(edges, middles + (moved - days) * DAY_S)
        if weekly:
            places = _on_the_same_weekday(edges, middles, moved - days, places)
        taken = np.isnan(new_values) & (places >= 0) & (places < len(values))
        new_values[taken] = values[places[taken]]
        if not np.isnan(new_values).any():
            break
    else:
        return None
    overlaps &= not typical
    source = "its typical year" if typical else " to ".join(map(str, sorted(set(own))))
    lacking = np.ceil((max(edges[0] - span[0], 0) + max(span[1] - edges[-1], 0)) / step_s)
    done = f"lacks {lacking:,.0f} of the load's steps, filled" if overlaps else "lined up with the load"
    weekdays = ", keeping the days of the week" if weekly else ""
    return Series(series.origin, new_edges, new_values), f"{done} by calendar date from {source}{weekdays}"
