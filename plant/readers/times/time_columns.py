"""Finds the columns that give a table its time, in whichever way they are split."""

import re
from collections.abc import Iterator
from itertools import repeat

import numpy as np

from plant.config.fields import Source
from plant.readers.formats.cells import SAMPLE_LINES
from plant.readers.numbers import MARKER, NUMBER, distinct, read_numbers
from plant.readers.table import Flags, Stamps, Table, TableColumn, fold, spaced, without_brackets
from plant.readers.times import timestamps as stamp
from plant.readers.times.zones import LOCAL, zone_in
from plant.timeline import DAY_S, HOUR_S, Floats, Ints

DATE, TIME, FIGURE, WORDS, EMPTY = "date", "time", "figure", "words", "empty"
TIME_NAME = re.compile(
    r"(local|utc|unix|valid)?(date|time|datetime|timestamp|epoch|ts|mtu|fecha|datum|zeit)(utc|local|m?s)?"
)
PART_NAMES = {
    "year": "year|yr|yyyy|ano|annee|jahr",
    "month": "month|mo|mon|mes|mois|monat",
    "day": "day|dy|dd|dia|jour|tag",
    "day_of_year": "doy|dayofyear",
    "hour": "hour|hr|hh|he|hourending|hourofday|hora|heure|stunde",
    "minute": "minute|minutes|mn|minuto",
}
ENDING = re.compile(r"(?<![a-z])(end|ending|ended|he|until)(?![a-z])|^end(time|date)", re.I)
SUMMARY = re.compile(
    r"\W*((grand|sub|daily|monthly) ?)?(tota|sum|mean|average|avg|max|min|count|gesamt)", re.I
)
TIME_OF_DAY = re.compile(r"\d\d?(:\d\d|\s*[ap]\.?m)", re.I)
SOME_STAMP = re.compile(r"\b(19|20)\d\d\b.*\d:\d\d")
MAX_STAMP_CHARACTERS = 60  # longer than any date or number, so the cell is spared the patterns


def kind_of(cell: str) -> str:
    if MARKER.fullmatch(cell):
        return EMPTY
    if len(cell) > MAX_STAMP_CHARACTERS:
        return WORDS
    if not cell.replace(".", "", 1).isdigit() and stamp.is_date(cell):
        return DATE
    return TIME if TIME_OF_DAY.match(cell) else FIGURE if NUMBER.fullmatch(cell) else WORDS


def read_time(table: Table, usual: list[str], source: Source) -> tuple[list[TableColumn], Flags]:
    """Set the table's stamps. Return the columns that they came from, and the rows that have one."""
    of_kind = {
        kind: [column for column, one in zip(table.columns, usual, strict=True) if one == kind]
        for kind in (DATE, TIME, FIGURE, WORDS)
    }
    parts = {
        part: column
        for part, names in PART_NAMES.items()
        for column in reversed(of_kind[FIGURE])
        if re.fullmatch(names, fold(without_brackets(column.name)))
    }
    named = [column for column in table.columns if TIME_NAME.fullmatch(fold(without_brackets(column.name)))]
    if source.time_column:
        named = [table.find(source.time_column)]
        of_kind[DATE] = [column for column in of_kind[DATE] if column is named[0]]
    counted = [column for column in named if column in of_kind[FIGURE]]
    compact = [column for column in counted if re.fullmatch(r"(19|20)\d{6}(\d\d){0,3}", _sample(column))]
    in_parts = {"month", "day"} <= set(parts) or {"year", "day_of_year"} <= set(parts)
    dated = [column for column in of_kind[DATE] if not stamp.lacks_year(_sample(column))]
    if dates := dated or compact or ([] if in_parts else of_kind[DATE]):
        used = _from_dates(table, dates, parts.get("year"), source)
    elif in_parts:
        used = _from_parts(table, parts)
        of_kind[TIME] = [] if "hour" in parts else of_kind[TIME]
    elif counted and (stamps := stamp.from_counts(_figures(table, counted[0]))):
        table.stamps, used = stamps, counted[:1]
    elif unread := [one for one in of_kind[WORDS] if one in named or SOME_STAMP.search(_sample(one))]:
        raise table.fault(
            f"'{unread[0].cells[0]:.40}' is not a date and time; write it like 2025-07-01T06:00+06:00", 0
        )
    else:
        return [*of_kind[TIME], *counted, *parts.values()], _undated_rows(table, of_kind[FIGURE][-1])
    assert table.stamps
    if dates and (hours := [column for column in counted if column not in used]):
        parts.setdefault("hour", hours[0])
    used += _add_time_of_day(table, table.stamps, of_kind[TIME], parts)
    _close_days(table.stamps)
    table.time_name = spaced(" ".join(f"{column.name} {column.unit}" for column in used))
    table.ending = bool(ENDING.search(table.time_name))
    _find_clock(table, of_kind[WORDS])
    return used, ~np.isnan(table.stamps.seconds)


def _find_clock(table: Table, words: list[TableColumn]) -> None:
    """From the header of the stamps. A zone in another column may be theirs, or only the place's."""
    zoned = [column for column in words if re.search("(time|zeit).?zone|^tz", column.name, re.I)]
    names = " ".join(sorted({cell for column in zoned for cell in column.cells}))
    if zone := zone_in(table.time_name):
        table.clocks = (zone,)
    elif beside := zone_in(" ".join([names, *map(_sample, words)])):
        table.clocks = (LOCAL, beside)
    elif names:
        table.time_name += f" {names}"


def _close_days(stamps: Stamps) -> None:
    """A day's last row may say 00:00 for 24:00, and keep its date."""
    late = (stamps.seconds[:-1] >= DAY_S - HOUR_S) & (stamps.days[1:] == stamps.days[:-1])
    stamps.seconds[1:][late & (stamps.seconds[1:] == 0)] = DAY_S


def _sample(column: TableColumn) -> str:
    """A cell from the middle, where no heading or total can be."""
    return max(map(str, column.cells[(len(column.cells) - 1) // 2 :][:2]), key=lambda cell: cell.count(":"))


def _from_dates(
    table: Table, dates: list[TableColumn], year: TableColumn | None, source: Source
) -> list[TableColumn]:
    day = min(dates, key=lambda column: (not stamp.split(_sample(column))[1], _ends(column)))
    pairs: Iterator[tuple[str, str]] = map(stamp.split, day.cells)
    if yearless := stamp.lacks_year(_sample(day)):
        years = year.cells if year else repeat(stamp.NOMINAL_LEAP_YEAR)
        pairs = ((stamp.with_year(date, one), time) for (date, time), one in zip(pairs, years, strict=False))
    stamps = stamp.read_stamps(table, pairs, source.date_order, f"{day.name} {day.unit}")
    table.stamps = stamp.as_typical(stamps) if yearless and not year else stamps
    return [day, year] if yearless and year else [day]


def _add_time_of_day(
    table: Table, stamps: Stamps, times: list[TableColumn], parts: dict[str, TableColumn]
) -> list[TableColumn]:
    """To stamps that give only the day. Returns the columns that it came from."""
    hour, minute, undated = parts.get("hour"), parts.get("minute"), np.isnan(stamps.seconds)
    if not (times or hour) or len(np.unique(stamps.seconds[~undated][:SAMPLE_LINES])) > 1:
        return []
    if hour and not times:
        used, seconds = [hour, *([minute] if minute else [])], _seconds(table, hour, minute)
    else:
        used = [min(times, key=_ends)]
        spans = all(re.fullmatch(r"\d\d?:\d\d-\d\d?:\d\d", cell) for cell in used[0].cells[:2])
        cells, codes = distinct(used[0].cells)
        clock = (cell.partition("-")[0] if spans else cell or "?" for cell in cells)
        seconds, stamps.offsets_s = stamp.read_times(clock, codes)
    stamps.seconds = np.where(undated, np.nan, seconds)
    return used


def _figures(table: Table, column: TableColumn) -> Floats:
    """A column of the time, with NaN where a row holds something else."""
    try:
        return np.asarray(column.cells.astype(float))
    except ValueError:
        cells = np.where([bool(NUMBER.fullmatch(cell)) for cell in column.cells], column.cells, "")
        return read_numbers(table, TableColumn(column.name, cells))


def _ends(column: TableColumn) -> bool:
    return bool(ENDING.search(spaced(column.name)))


def _seconds(table: Table, hour: TableColumn, minute: TableColumn | None) -> Floats:
    hours = _figures(table, hour)
    if minute is None and (hours >= 100).any() and not (hours % 100 >= 60).any():  # 1330 is half past one
        hours = hours // 100 + hours % 100 / 60
    seconds = np.round(hours * HOUR_S + (_figures(table, minute) * 60 if minute else 0))
    extra = (hours == 25) & (np.roll(hours, 1) == 24)  # on the day when the clocks go back
    return np.where((seconds >= 0) & ((seconds <= DAY_S) | extra), seconds, np.nan)


def _from_parts(table: Table, parts: dict[str, TableColumn]) -> list[TableColumn]:
    def whole(part: str, low: int, high: int) -> Ints:
        values = _figures(table, parts[part])
        fits = (values >= low) & (values <= high)
        seconds[~fits] = np.nan
        return np.where(fits, values, low).astype(np.int64)

    seconds = np.zeros(len(table.lines))
    by_month = {"month", "day"} <= set(parts)
    months = whole("month", 1, 12) if by_month else np.ones(len(seconds), np.int64)
    days = whole("day", 1, 31) if by_month else whole("day_of_year", 1, 366)
    years = whole("year", stamp.YEARS[0], stamp.YEARS[-1]) if "year" in parts else stamp.NOMINAL_LEAP_YEAR
    stamps = Stamps(stamp.days_of(years, months, days), seconds)
    seconds[by_month & (stamp.parts_of(stamps.days)[1] != months)] = np.nan
    table.stamps = stamps if "year" in parts else stamp.as_typical(stamps)
    return [column for part, column in parts.items() if part not in ("hour", "minute")]


def _undated_rows(table: Table, values: TableColumn) -> Flags:
    """Without stamps a row's place is its time, so only totals and closing text are left out."""
    readable = np.ones(len(table.lines), bool)
    for row in range(len(readable) - 1, max(len(readable) - SAMPLE_LINES, 0), -1):
        labelled = any(SUMMARY.match(column.cells[row]) for column in table.columns)
        if not labelled and kind_of(values.cells[row]) != WORDS:
            break
        readable[row] = False
    return readable
