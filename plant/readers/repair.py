"""Finds spikes, and fills gaps."""

from collections.abc import Callable

import numpy as np

from plant.readers.table import Flags, Refusal, count
from plant.timeline import DAY_S, HOUR_S, Floats, Ints

HELD_S = HOUR_S  # for about this long, the last value is a better guess than the day before's
SHORT_GAP_S = 3 * HOUR_S  # filled unasked; a longer gap could hide a whole evening's peak
MIN_ROWS_FOR_SPIKES = 200  # with fewer, the 1st and 99th percentiles would be set by the spikes themselves
FILLED_BY = {
    "previous_day": "the value before for an hour, then the same time of the day before",
    "linear": "a straight line, which looks ahead to the gap's end",
    "zero": "zero",
}


def runs(flags: Flags) -> tuple[Ints, Ints]:
    """Where each run of true values starts and stops."""
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return changes[::2], changes[1::2]


def spikes(values: Floats) -> Ints:
    """Outliers, by Skerry's own rule of percentile fences. They may be real, so they stay.

    The usual range runs from the 1st percentile to the 99th. A spike lies a whole range above it and half a
    range from a neighbour. A dip lies under a quarter of its low end.
    """
    rows = np.flatnonzero(~np.isnan(values))
    known = values[rows]
    if len(known) < MIN_ROWS_FOR_SPIKES:
        return rows[:0]
    low, high = np.quantile(known, [0.01, 0.99])
    changes = np.abs(np.diff(known, prepend=known[0], append=known[-1]))
    jump = np.maximum(changes[:-1], changes[1:])
    above = (known > 2 * high - low) & (jump > (high - low) / 2)
    below = (known < low / 4) & (low > high / 4)  # only where the series never otherwise nears zero
    return np.asarray(rows[(above | below) & (high > 0)])


def fill_gaps(
    values: Floats,
    edges: Floats,
    step_s: float,
    method: str | None,
    when: Callable[[float], str],
    fault: Refusal,
) -> list[str]:
    """Fill in place, and say what was done.

    Only earlier values are used, unless a gap opens the series or `method` is linear.
    """
    firsts, stops = runs(np.isnan(values))
    how = method or "previous_day"
    for first, stop in zip(firsts.tolist(), stops.tolist(), strict=True):
        length_s, time = (stop - first) * step_s, edges[first]
        leap_day = length_s == DAY_S and "-02-29T" in when(time + DAY_S / 2)  # many downloads leave it out
        if method == "refuse" or (method is None and length_s > SHORT_GAP_S and not leap_day):
            raise fault(
                f"has a gap of {length_s / HOUR_S:g} hours ({count(stop - first, 'missing value')}) from "
                f"{when(time)}; to fill it, set `gaps` to previous_day, linear or zero; "
                "or leave it out with `period`"
            )
        _fill(values, first, stop, how, step_s)
    if not firsts.size:
        return []
    opening = ", and the value after at the very start" if firsts[0] == 0 and how != "zero" else ""
    return [
        f"{count(int((stops - firsts).sum()), 'missing value')} in {count(len(firsts), 'gap')} "
        f"filled with {FILLED_BY[how]}{opening}; the first is at {when(edges[firsts[0]])}"
    ]


def _fill(values: Floats, first: int, stop: int, how: str, step_s: float) -> None:
    before = values[first - 1] if first else values[stop]
    values[first:stop] = 0 if how == "zero" else before
    if how == "linear" and stop < len(values):
        values[first:stop] = np.linspace(before, values[stop], stop - first + 2)[1:-1]
    # The first hour is held whatever follows, so that a fill never depends on when the gap will end.
    a_day, held = round(DAY_S / step_s), max(int(HELD_S // step_s), 1)
    for step in range(max(first + held, a_day), stop) if how == "previous_day" else ():
        values[step] = values[step - a_day]
