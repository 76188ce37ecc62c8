"""Finds spikes, and fills gaps."""

from collections.abc import Callable

import numpy as np

from plant.errors import InputError
from plant.readers.table import Flags, Table, count
from plant.readers.times import timestamps as stamp
from plant.timeline import DAY_S, HOUR_S, Floats, Ints

HELD_S = HOUR_S  # for about this long, the last value is a better guess than the day before's
SHORT_GAP_S = 3 * HOUR_S  # filled unasked; a longer gap could hide a whole evening's peak
MIN_ROWS_FOR_SPIKES = 200  # with fewer, the 1st and 99th percentiles would be set by the spikes themselves
FILLED_BY = {
    "hold": "the value before",
    "next": "the value after, as there is none before",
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


def describe_spikes(table: Table, values: Floats) -> str | None:
    if not (rows := spikes(values)).size:
        return None
    lowest, highest = values[rows].min(), values[rows].max()
    worst = rows[np.abs(values[rows] - np.nanmedian(values)).argmax()]
    span = f"{highest:g}" if lowest == highest else f"from {lowest:g} to {highest:g}"
    return f"{count(len(rows), 'outlier')} kept ({span}), the furthest on line {table.lines[worst]}"


def fill_gaps(
    values: Floats,
    start: float,
    step_s: float,
    method: str | None,
    when: Callable[[float], str],
    fault: Callable[[str], InputError],
) -> list[str]:
    """Fill in place, and say what was done.

    Only earlier values are used, unless a gap opens the series or `method` is linear.
    """
    firsts, stops = runs(np.isnan(values))
    a_day = round(DAY_S / step_s)
    filled: dict[str, list[tuple[int, int]]] = {}
    for first, stop in zip(firsts.tolist(), stops.tolist(), strict=True):
        length_s, time = (stop - first) * step_s, start + first * step_s
        short = length_s <= SHORT_GAP_S or (length_s == DAY_S and _is_leap_day(time))
        if method == "refuse" or (method is None and not short):
            raise fault(
                f"has a gap of {length_s / HOUR_S:g} hours ({count(stop - first, 'missing value')}) from "
                f"{when(time)}; to fill it, set `gaps` to previous_day, linear or zero; "
                "or leave it out with `period`"
            )
        # The first hour is held whatever follows, so that a fill never depends on when the gap will end.
        how = method or "previous_day"
        _fill(values, first, stop, how, a_day, held=max(int(HELD_S // step_s), 1))
        held = how == "previous_day" and (length_s <= HELD_S or first < a_day)
        done = "next" if not first and how != "zero" else "hold" if held else how
        filled.setdefault(done, []).append((first, stop))
    return [
        f"{count(sum(stop - first for first, stop in gaps), 'missing value')} in {count(len(gaps), 'gap')} "
        f"filled with {FILLED_BY[how]}; the first is at {when(start + gaps[0][0] * step_s)}"
        for how, gaps in filled.items()
    ]


def _is_leap_day(time: float) -> bool:
    """Many downloads leave it out. Its start is within 14 hours of UTC's."""
    _, months, days = stamp.parts_of(np.array([round(time / DAY_S)]))
    return (months[0], days[0]) == (2, 29)


def _fill(values: Floats, first: int, stop: int, how: str, a_day: int, held: int) -> None:
    before = values[first - 1] if first else values[stop]
    if how == "zero":
        values[first:stop] = 0
    elif how == "linear":
        after = values[stop] if stop < len(values) else before
        values[first:stop] = np.linspace(before, after, stop - first + 2)[1:-1]
    else:
        values[first:stop] = before
        for step in range(max(first + held, a_day), stop):
            values[step] = values[step - a_day]
