"""Puts a table's rows on even steps of real time."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np

from plant.config.fields import Source
from plant.readers.numbers import read_numbers
from plant.readers.table import JITTER, MAX_ROWS, PLAIN_FORMATS, Flags, Place, Stamps, Table
from plant.readers.times import daylight, zones
from plant.readers.times import timestamps as stamp
from plant.readers.times.clock_changes import real_times
from plant.readers.times.zones import LOCAL, SOLAR, STANDARD, FileClock
from plant.timeline import DAY_S, HOUR_S, Floats, Ints

# The intervals that loggers and publishers use; a step that is nearly one of them is taken for it.
USUAL_STEPS_S = np.array(
    [1, 2, 5, 10, 15, 20, 30, *(60 * m for m in (1, 2, 3, 5, 10, 15, 20, 30, 60, 180, 1440))]
)
MIN_PHASE_SHARE = 0.3  # of rows that must share an offset for the grid to take it; fewer may be chance
MAX_LAG_HOURS = 1  # of sunshine from solar noon, for a clock to fit the sun; cloud alone moves it by less


@dataclass
class Steps:
    """Row i lies in the step that starts at `edges[slots[i]]`; -1 drops the row."""

    edges: Floats  # `step_s` apart, but for a step of several hours in which the clocks change
    step_s: float
    times: Floats  # the moment that each row's stamp shows
    slots: Ints
    repeated: Flags  # rows whose stamp an earlier row has too
    between: int  # rows off the grid
    typical: bool = False
    clock: str = ""  # what the stamps were taken to be, in words
    zone: tzinfo | None = None  # the same, where the file or its keys fix it

    def __len__(self) -> int:
        return len(self.edges) - 1


def place_rows(table: Table, source: Source, zone: tzinfo | None, place: Place | None) -> Steps:
    """`zone` and `place` are the site's. Without a site, a clock that depends on one is taken as UTC."""
    stamps = table.stamps or _count_rows(table, source)
    if table.stamps and source.start:
        raise table.fault("has its own dates, so `start` has no effect; use `period` to choose a part")
    wall = stamps.days * float(DAY_S) + stamps.seconds
    offsets_s = np.array([np.nan]) if stamps.offsets_s is None else stamps.offsets_s
    step_s = _step_s(wall - np.nan_to_num(offsets_s), table, source)
    ending_s = step_s if _is_ending(table, stamps, source, step_s) else 0.0
    if table.mid_step and not source.stamps:
        wall -= wall % step_s
    if not np.isnan(offsets_s).any():
        times, said = wall - offsets_s, "the offset in each stamp"
        if source.timezone:
            table.notes.append("its stamps give their own offsets, so `timezone` has no effect")
        fixed: tzinfo | None = timezone(timedelta(seconds=offsets_s[0]))
    else:
        clock, sure = _choose_clock(table, source, wall + (step_s / 2 - ending_s), zone, place)
        if clock is None and (stamps.typical or table.stamps is None):
            clock = STANDARD
        shown = _zone_of(clock, wall, zone, table.place or place)
        if isinstance(shown, timezone):
            times = wall - zones.offset_at(shown, 0)
        else:
            back_s = ending_s if step_s <= HOUR_S else 0  # a longer step's own length may change
            times = real_times(table, wall - back_s, step_s, bool(back_s), shown, sure) + back_s
        unsure = len(table.clocks) > 1 and not (zone or source.timezone)
        said = " or ".join(map(str, table.clocks)) if unsure else str(clock or LOCAL)
        fixed = shown if not unsure and (isinstance(clock, tzinfo) or shown != UTC) else None
        times = np.where(np.isnan(offsets_s), times, wall - offsets_s)
    steps = _on_grid(times, step_s, bool(ending_s), table)
    steps.typical, steps.clock, steps.zone = stamps.typical, said, fixed
    return steps


def _count_rows(table: Table, source: Source) -> Stamps:
    """Stamps for bare values: from the keys, or else they must be one whole year."""
    rows, step_s = len(table.lines), (source.step_minutes or 0) * 60
    years = {365: stamp.NOMINAL_YEAR, 366: stamp.NOMINAL_LEAP_YEAR}
    fitting = [
        (days, days * DAY_S / rows)
        for days in years
        if days * DAY_S / rows in ([step_s] if step_s else USUAL_STEPS_S[USUAL_STEPS_S <= HOUR_S])
    ]
    if not fitting and not (source.start and step_s):
        raise table.fault(
            f"has no column of dates, and its {rows:,} rows are not one year (8,760 or 8,784 hours); "
            "add a `time` column or name one with `time_column`, or set `start` and `step_minutes`"
        )
    if not fitting and len(set(spacing := np.diff(table.lines).tolist())) > 1:
        raise table.fault(
            "is followed by a blank line, which may be a missing value; write NA there, or remove it",
            int(np.argmax(spacing)),
        )
    step_s = step_s or fitting[0][1]
    first = datetime.fromisoformat(source.start or f"{years[fitting[0][0]]}-01-01")
    table.notes.append(
        f"has no dates; its rows were read as {step_s / 60:g}-minute steps from {first:%Y-%m-%d %H:%M}"
    )
    wall = first.replace(tzinfo=UTC).timestamp() + np.arange(rows) * step_s
    offsets_s = None if (offset := first.utcoffset()) is None else np.full(rows, offset.total_seconds())
    return Stamps((wall // DAY_S).astype(np.int64), wall % DAY_S, offsets_s, typical=not source.start)


def _commonest(values: Floats) -> tuple[float, float]:
    """The value, and its share."""
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()]), counts.max() / len(values)


def _step_s(times: Floats, table: Table, source: Source) -> float:
    """The mode of the gaps between stamps, or their median if no gap makes up half of them."""
    gaps_s = np.diff(np.sort(times))
    gaps_s = gaps_s[gaps_s > 0]
    if not gaps_s.size:
        raise table.fault("has the same time in every row; it needs the time of day too", 1)
    if source.step_minutes:
        return source.step_minutes * 60
    step_s, share = _commonest(gaps_s)
    if share < 0.5:
        step_s = float(np.quantile(gaps_s, 0.5, method="lower"))
    nearest_s = float(USUAL_STEPS_S[np.abs(np.log(USUAL_STEPS_S / step_s)).argmin()])
    if (share < 0.5 and step_s % 60) or abs(step_s - nearest_s) <= JITTER * nearest_s / 2:
        step_s = nearest_s
    if step_s > DAY_S:
        raise table.fault(f"has a row every {step_s / DAY_S:.3g} days; a study needs one a day at least")
    return step_s


def _is_ending(table: Table, stamps: Stamps, source: Source, step_s: float) -> bool:
    if source.stamps:
        return source.stamps == "end"
    plain = table.format in PLAIN_FORMATS
    to_24 = (stamps.seconds == DAY_S).any() and (stamps.seconds > 0).all() and stamps.seconds[0] != DAY_S
    if plain and (table.ending or to_24):
        table.notes.append("each stamp was taken as the end of its step; `stamps` overrides that")
    elif plain and stamps.seconds[0] == step_s and stamps.seconds[-1] == 0:
        table.notes.append(
            "its days run from a step past midnight to midnight; if stamps end steps, set `stamps: end`"
        )
    return table.ending or bool(to_24)


def _choose_clock(
    table: Table, source: Source, middles: Floats, zone: tzinfo | None, place: Place | None
) -> tuple[FileClock | None, bool | None]:
    """The clock, and whether the file surely follows its summer time, is doubted to, or says nothing."""
    if source.timezone:
        return zones.named_zone(source.timezone), True
    if not table.clocks and (season := zones.season_in(table.time_name, zone, middles[0])):
        return season[0], not season[1]  # a winter name is often used all year
    season = zones.season_in(
        " ".join(re.findall(r"(?im)^.*(?:time|zeit).*", table.remarks)), zone, middles[0]
    )
    remarked = zones.zone_in(table.remarks) or (season[0] if season else None)
    if table.stamps and not table.clocks and remarked and remarked is not zone:
        table.clocks = (LOCAL, remarked)  # a remark may be about the rows, or only about the export
    if len(table.clocks) < 2 or zone is None:
        return (table.clocks[0], table.clocks[0] != LOCAL) if table.clocks else (None, None)
    place = table.place or place
    choices = [_zone_of(clock, middles, zone, place) for clock in table.clocks]
    weeks = np.append(np.arange(middles.min(), middles.max(), 7 * DAY_S), middles.max()).tolist()
    offsets_s = [[zones.offset_at(one, time) for time in weeks] for one in choices]
    if offsets_s[0] == offsets_s[1]:
        return choices[0], None
    if table.clocks[0] == LOCAL and choices[1] == zones.standard_time(zone, middles[0]):
        return zone, False
    if place and (sunshine := table.holding("ghi")):
        values = read_numbers(table, sunshine[0], source.decimal)
        lags = [abs(daylight.lag_hours(middles - each[0], values, place[1])) for each in offsets_s]
        if min(lags) < MAX_LAG_HOURS and lags[0] != lags[1]:
            best = choices[int(np.argmin(lags))]
            table.notes.append(f"its times were taken as {best}, by the sun; `timezone` overrides that")
            return best, None
    raise table.fault(
        f"does not say whether its times are in {table.clocks[0]} or {table.clocks[1]}; "
        f"set `timezone` to {choices[0]} or {choices[1]}"
    )


def _zone_of(clock: FileClock | None, wall: Floats, zone: tzinfo | None, place: Place | None) -> tzinfo:
    if isinstance(clock, tzinfo):
        return clock
    if clock == SOLAR and place:  # NASA POWER's is that of the nearest 15° meridian
        return timezone(timedelta(hours=round(min(max(place[1], -180), 180) / 15)))
    return zone or UTC if clock in (None, LOCAL) else zones.standard_time(zone or UTC, wall[0])


def _on_grid(times: Floats, step_s: float, ending: bool, table: Table) -> Steps:
    kept = ~np.isnan(times)
    if kept.sum() < 2:
        raise table.fault("needs at least two rows of data")
    grain_s = 60 if step_s >= 300 else 1  # with steps of five minutes or more, a stamp's seconds are jitter
    phase_s, share = _commonest(np.round(times[kept] / grain_s) * grain_s % step_s)
    if share <= MIN_PHASE_SHARE:
        phase_s = 0
    shifts_s = _summer_time_shifts(times - phase_s, step_s)
    places = (times - shifts_s - phase_s) / step_s
    whole = np.floor(places + JITTER)
    first = np.nanmin(whole)
    if np.nanmax(whole) - first >= MAX_ROWS:
        raise table.fault(
            f"is so far from the other rows that the file spans over {MAX_ROWS:,} steps; "
            "correct its date, or set a longer `step_minutes`",
            int(np.nanargmax(np.abs(times - np.nanmedian(times)))),
        )
    order = np.argsort(times, kind="stable")
    repeated = np.zeros(len(times), bool)
    repeated[order[1:]] = np.diff(times[order]) == 0
    between = places - whole > JITTER
    slots = np.where(kept, whole - first, -1).astype(np.int64)
    edges = (first - ending + np.arange(slots.max() + 2)) * step_s + phase_s
    if np.any(shifts_s):
        rows = order[: kept.sum()]
        edges += np.round(np.interp(edges, (times - shifts_s)[rows], shifts_s[rows]) / HOUR_S) * HOUR_S
        table.notes.append("its steps move by an hour with summer time; if they should not, set `timezone`")
    table.note_rows(np.append(False, np.diff(times) < 0) & ~repeated, "put in order of time")
    table.note_rows(repeated, "with a repeated time averaged")
    table.note_rows(between, f"between the {step_s / 60:g}-minute steps, averaged in if not a total")
    return Steps(edges, step_s, times, slots, repeated, int(between.sum()))


def _summer_time_shifts(times: Floats, step_s: float) -> Floats:
    """An hour either way for each row that is so far off a grid of several hours, and otherwise 0."""
    if step_s <= HOUR_S or step_s % HOUR_S:
        return np.zeros(1)
    off_s = (times + step_s / 2) % step_s - step_s / 2
    return np.where(np.abs(np.abs(off_s) - HOUR_S) < JITTER * HOUR_S, np.sign(off_s) * HOUR_S, 0)
