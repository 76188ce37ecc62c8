"""Real time from stamps without an offset, in a zone whose clocks change.

Each night on which they change shows whether the file follows them. All the nights must agree.
"""

from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from enum import Enum, auto

import numpy as np

from plant.readers.numbers import lacks_reading
from plant.readers.table import JITTER, Flags, Table
from plant.readers.times.zones import offset_at, standard_time
from plant.timeline import DAY_S, HOUR_S, Floats, Ints

NEARBY_S = 26 * HOUR_S  # of a change: the rest of its day, with an hour to spare
GRAIN_S = 900  # clocks change on a quarter of an hour


class Night(Enum):
    FOLLOWS = auto()  # the labels skip the hour, or repeat it
    SHORT = auto()  # the day lacks an hour of readings, but a fault could have done that
    LONG = auto()  # the labels repeat the hour before it, or the hour after
    FULL = auto()  # there are readings in the hour that was skipped
    BLANK = auto()  # there are rows in that hour, in a longer stretch with no readings
    ONCE = auto()  # the hour that came twice is there once
    UNSEEN = auto()


@dataclass(frozen=True)
class ClockChange:
    wall: float  # what the old clock showed
    before_s: float  # the offset from UTC
    jump_s: float

    def touches(self, wall: Floats) -> Flags:
        """Which of these times were skipped, or came twice."""
        low, high = sorted((self.wall, self.wall + self.jump_s))
        return (wall >= low) & (wall < high)


def real_times(
    table: Table, starts: Floats, step_s: float, ending: bool, zone: tzinfo, sure: bool | None
) -> Floats:
    """`starts` is what the clock showed as each row's step began. A row that only pads a day gets NaN.

    `sure` is true if the file is known to follow the zone, and false if it may well keep standard time.
    """
    changes = _changes(zone, starts.min() - DAY_S, starts.max() + DAY_S)
    offsets_s = np.cumsum([offset_at(zone, starts.min() - DAY_S), *(change.jump_s for change in changes)])
    turns = [change.wall + max(change.jump_s, 0) for change in changes]
    times: Floats = starts - offsets_s[np.searchsorted(turns, starts, side="right")]
    nights: dict[Night, str] = {}
    direction = 1 if starts[0] <= starts[-1] else -1
    for change in changes:
        rows = np.flatnonzero(np.abs(starts - change.wall) <= NEARBY_S)[::direction]
        night, times[rows] = _read_night(table, rows, starts[rows], step_s, ending, change)
        nights.setdefault(night, f"{datetime.fromtimestamp(change.wall, UTC):%Y-%m-%d}")
    standard = standard_time(zone, starts[0])
    in_standard = starts - offset_at(standard, 0)
    if not sure and not np.array_equal(times, in_standard):
        if why := _why_standard(table, nights, sure is False, f"set `timezone` to {zone} or {standard}"):
            table.notes.append(f"{why}, so all its times were taken as {standard}; `timezone` overrides that")
            return in_standard
        if Night.ONCE in nights and Night.FOLLOWS not in nights:
            table.notes.append(
                f"does not repeat the hour that came twice on {nights[Night.ONCE]}; its times were taken as "
                f"{zone}, but if it keeps standard time all year, set `timezone` to {standard}"
            )
    if Night.SHORT in nights:
        table.notes.append(f"is an hour short on {nights[Night.SHORT]}, so it was taken to follow the clocks")
    table.note_rows(np.isnan(times), "left out in the hour that the clocks skipped")
    return times


def _why_standard(table: Table, nights: dict[Night, str], doubted: bool, remedy: str) -> str | None:
    """The evidence that the file keeps standard time, or None if it follows the clocks."""
    if Night.SHORT in nights and Night.LONG in nights:
        raise table.fault(
            f"changes its clock at the wrong hour on {nights[Night.SHORT]} and {nights[Night.LONG]}, "
            f"as it would in another zone or with `stamps: end`; {remedy}, or to the file's own zone"
        )
    follows = nights.get(Night.FOLLOWS) or nights.get(Night.LONG) or nights.get(Night.SHORT)
    ignores = nights.get(Night.FULL)
    if not ignores and Night.FOLLOWS not in nights and (follows or doubted or Night.BLANK in nights):
        ignores = nights.get(Night.ONCE)
    if follows and ignores:
        raise table.fault(f"follows the change of the clocks on {follows}, but not on {ignores}; {remedy}")
    if not follows and not ignores and (doubted or Night.BLANK in nights):
        raise table.fault(f"does not show whether its times follow summer time; {remedy}")
    return ignores and f"does not follow the change of the clocks on {ignores}"


def _changes(zone: tzinfo, first: float, last: float) -> list[ClockChange]:
    changes = []
    for day in range(int(first // DAY_S) * DAY_S, int(last) + 1, DAY_S):
        before_s, after_s = offset_at(zone, day), offset_at(zone, day + DAY_S)
        if before_s != after_s:
            times = range(day, day + DAY_S + 1, GRAIN_S)
            time = next(time for time in times if offset_at(zone, time) != before_s)
            if first < time <= last:
                changes.append(ClockChange(time + before_s, before_s, after_s - before_s))
    return changes


def _read_night(
    table: Table, rows: Ints, starts: Floats, step_s: float, ending: bool, change: ClockChange
) -> tuple[Night, Floats]:
    """What the rows around one change show, and their real times if the file follows the clocks."""
    touched, times = change.touches(starts), starts - change.before_s
    # A stamp that ends its step as the clocks change may show the old time or the new.
    on_time = (change.wall, change.wall - step_s * ending)
    padding, zeros = _padding(table, rows, starts, on_time, step_s, change)
    kept = np.flatnonzero(~padding)
    if (last := _last_before_jump(starts[kept], step_s, change)) is not None:
        times[kept[last] + 1 :] -= change.jump_s
        times[padding] = np.nan
        exact = min(abs(starts[kept[last]] + step_s - wall) for wall in on_time) < step_s / 2
        if change.jump_s < 0:
            counted = starts[kept[last]] - change.wall > -2 * change.jump_s  # to a 25th hour
            return Night.FOLLOWS if exact or counted else Night.LONG, times
        return Night.FOLLOWS if exact and not zeros else Night.SHORT, times
    times[(starts >= change.wall) & ~touched] -= change.jump_s
    if not touched.any() or step_s == DAY_S:  # a date stands for its day, even if that skips midnight
        return Night.UNSEEN, times
    if change.jump_s > 0:
        times[touched] = np.nan
        blank = all(lacks_reading(column.cells[rows[touched]]).all() for column in table.columns)
        return Night.BLANK if blank else Night.FULL, times
    again = np.ones(len(starts), bool)  # as in a file that was sorted by its labels
    again[np.unique(starts, return_index=True)[1]] = False
    times[again & touched] -= change.jump_s
    if step_s > -change.jump_s or again[~touched].any():
        return Night.UNSEEN, times
    return Night.FOLLOWS if again.any() else Night.ONCE, times


def _padding(
    table: Table, rows: Ints, starts: Floats, on_time: tuple[float, ...], step_s: float, change: ClockChange
) -> tuple[Flags, bool]:
    """The rows that only fill the skipped hour, and whether they do it with zeros.

    They are the only ones nearby in which some column has no reading, or else the only ones in which it is 0.
    """
    for wall in on_time if change.jump_s > 0 else ():
        skipped = change.touches(starts + (change.wall - wall))
        beside = (starts >= wall - step_s) & (starts < wall + change.jump_s + step_s)
        for column in table.columns if skipped.any() and beside.sum() > skipped.sum() else ():
            cells = column.cells[rows]
            if np.array_equal(lacks_reading(cells[beside]), skipped[beside]):
                return skipped, False
            if np.array_equal(lacks_reading(cells, or_zero=True), skipped):
                return skipped, True
    return np.zeros(len(rows), bool), False


def _last_before_jump(starts: Floats, step_s: float, change: ClockChange) -> int | None:
    """Where the labels jump as the clocks did: within an hour of them, or as a day of counted hours ends."""
    strides, following = np.diff(starts), starts[:-1] + step_s
    slack_s = min(JITTER * step_s, abs(change.jump_s) / 4)
    midnight = ((change.wall + min(change.jump_s, 0)) // DAY_S + 1) * DAY_S
    near = np.abs(following - change.wall) <= abs(change.jump_s) + slack_s
    near |= np.abs(following + change.jump_s - midnight) <= slack_s
    jumps = near & (
        (np.abs(strides - step_s - change.jump_s) <= slack_s) | (strides < 0) & (change.jump_s < 0)
    )
    return int(jumps.argmax()) if jumps.sum() == 1 and (strides[~jumps] >= 0).all() else None
