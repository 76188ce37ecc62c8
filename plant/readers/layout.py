"""Finds the table in a grid of cells: its header, its units, its time and its rows of data."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import repeat
from pathlib import Path

import numpy as np

from plant.errors import InputError
from plant.readers import stamps as stamp
from plant.readers.cells import SAMPLE_LINES, SPREADSHEET, Grid
from plant.readers.numbers import MARKER, NUMBER, read_numbers
from plant.readers.table import Field, Flags, Ints, Stamps, Table, count, fold, without_brackets
from plant.readers.units import is_unit, unit_in
from plant.schema import Source
from plant.timeline import DAY_S, HOUR_S, Floats

DATE, TIME, FIGURE, WORDS, EMPTY = "date", "time", "figure", "words", "empty"
TIME_NAME = re.compile(
    r"(local|utc|unix)?(date|time|datetime|timestamp|epoch|ts|fecha|datum|zeit)(utc|local|m?s)?"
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
SOME_STAMP = re.compile(r"\b(19|20)\d\d\b.*\d:\d\d")
MOST_STRAY_ROWS = 5_000
Above = list[list[str]]


def find_table(grid: Grid, source: Source) -> tuple[Table, Above]:
    """The table, and the rows above its header."""
    head = [grid.row(index) for index in range(min(len(grid.lines), SAMPLE_LINES))]
    kinds = [[_kind(cell) for cell in row] for row in head]
    usual = _usual_kinds(kinds)
    start = _first_data_row(kinds, usual, head, source.file)
    header, units = _header_rows(head[:start], kinds, usual)
    names = [""] * len(usual) if header is None else [" ".join(cell.split()) for cell in head[header]]
    first = start if header is None else _first_body_row(kinds, usual, max(header, units or 0), start)
    fields = [
        Field(name, column[first:], (head[units][place].strip("[]() ") if units else "") or unit_in(name))
        for place, (name, column) in enumerate(zip(names, grid.columns, strict=True))
    ]
    layout = {SPREADSHEET: "xlsx", "\t": "tsv"}.get(grid.delimiter, "csv")
    table = Table(source.file, layout, fields, grid.lines[first:], None, delimiter=grid.delimiter)
    used, readable = _read_time(table, usual, source)
    if table.stamps and not any(field.cells[-1] for field in fields if field not in used):
        readable[-1] = False  # a closing stamp with no reading, or a row that was cut short
    if unread := _stray_rows(table, grid, first, readable, used):
        table.notes.append(unread)
    table.lines, table.stamps = table.lines[readable], table.stamps and table.stamps[readable]
    for place, field in enumerate(fields):
        field.cells = field.cells if readable.all() else field.cells[readable]
        field.name = field.name or f"column {place + 1}"
    if header is not None:
        _refuse_extra_cells(table, names)
    table.fields = [
        field
        for field, name in zip(fields, names, strict=True)
        if field not in used and (name or (field.cells != "").any())
    ]
    if len(table.lines) < 2 or not table.fields:
        raise table.fault("needs a column of numbers with at least two rows of data")
    return table, head[: start if header is None else header]


def _kind(cell: str) -> str:
    if MARKER.fullmatch(cell):
        return EMPTY
    if len(cell) > 60:
        return WORDS
    if not cell.replace(".", "", 1).isdigit() and stamp.is_date(cell):
        return DATE
    return TIME if stamp.is_time_of_day(cell) else FIGURE if NUMBER.fullmatch(cell) else WORDS


def _usual_kinds(kinds: list[list[str]]) -> list[str]:
    """What each column mostly holds, in the rows that could be data."""
    rows = [row for row in kinds if DATE in row or FIGURE in row]
    dated = [row for row in rows if DATE in row]
    rows = dated if 4 * len(dated) >= len(rows) else rows[len(rows) // 2 :]
    tallies = [Counter(row[place] for row in rows if row[place] != EMPTY) for place in range(len(kinds[0]))]
    return [tally.most_common(1)[0][0] if tally else EMPTY for tally in tallies]


def _first_data_row(kinds: list[list[str]], usual: list[str], head: Above, path: Path) -> int:
    key = next((usual.index(kind) for kind in (DATE, FIGURE) if kind in usual), None)
    if key is None:
        what = "is a web page, not the download" if head[0][0].startswith("<") else "holds no table"
        raise InputError(f"{path}: {what}; it needs a header row and at least two rows of plain numbers")
    fits = [row[key] == usual[key] and (usual[key] == DATE or not _is_labelled(row, usual)) for row in kinds]
    runs = (index for index in range(len(fits)) if all(fits[index : index + 3]) and index + 1 < len(fits))
    return next(runs, fits.index(True) if True in fits else 0)


def _is_labelled(row: list[str], usual: list[str]) -> bool:
    return row[0] == WORDS != usual[0]


def _header_rows(above: Above, kinds: list[list[str]], usual: list[str]) -> tuple[int | None, int | None]:
    """The rows of names and of units."""
    named = {
        index: sum(kind == WORDS for kind in kinds[index]) + sum(map(str.isdigit, above[index])) / 2
        for index in range(max(len(above) - 6, 0), len(above))
        if WORDS in kinds[index] and DATE not in kinds[index][:1]
    }
    for index in named:
        cells = [cell for cell, kind in zip(above[index], usual, strict=True) if cell and kind == FIGURE]
        only_units = cells and 2 * sum(map(is_unit, cells)) >= len(cells)
        names_time = any(TIME_NAME.fullmatch(fold(cell)) for cell in above[index])
        below_names = named.get(index - 1, 0) >= named[index] and all(
            above[index - 1][place]
            for place, cell in enumerate(above[index])
            if cell and usual[place] == FIGURE
        )
        if only_units and below_names and (not names_time or _repeats_time_name(above, index)):
            return index - 1, index
    if not named:
        return None, None
    enough = min(max(named.values()), sum(kind != EMPTY for kind in usual) - (usual[0] != FIGURE))
    candidates = [index for index in named if named[index] >= enough]
    wordy = [index for index in named if (FIGURE, FIGURE) not in zip(kinds[index], usual, strict=True)]
    return max([index for index in candidates if index in wordy] or candidates), None


def _repeats_time_name(above: Above, index: int) -> bool:
    return any(TIME_NAME.fullmatch(fold(cell)) for cell in above[index - 1]) and above[index][0].isupper()


def _first_body_row(kinds: list[list[str]], usual: list[str], last_heading: int, start: int) -> int:
    """Rows of words alone under the header belong to it. Any other row there must be accounted for."""
    return next(
        (
            row
            for row in range(last_heading + 1, start)
            if set(kinds[row]) - {WORDS, EMPTY}
            or (usual.count(EMPTY) == len(usual) - 1 and WORDS not in kinds[row])
        ),
        start,
    )


def _refuse_extra_cells(table: Table, names: list[str]) -> None:
    width = max(place for place, name in enumerate(names) if name) + 1
    for place, field in enumerate(table.fields[width:], width + 1):
        filled = (row for row in np.flatnonzero(field.cells != "") if NUMBER.fullmatch(field.cells[row]))
        if (row := next(filled, None)) is not None:
            advice = "write decimals with a point" if table.delimiter == "," else "name every column"
            raise table.fault(f"has {place} cells but the header has {width}; {advice}", int(row))


def _stray_rows(table: Table, grid: Grid, first: int, readable: Flags, used: list[Field]) -> str | None:
    """Rows without a time may be totals, remarks or the header again, but must not hold a reading."""
    strays = np.flatnonzero(~readable)
    totals = []
    for seen, row in enumerate(strays.tolist()):
        cells = grid.row(first + row)
        text = " ".join(field.cells[row] for field in used).strip()
        others = [field.cells[row] for field in table.fields if field not in used]
        has_figures = any(NUMBER.fullmatch(cell) for cell in others)
        labelled = any(SUMMARY.match(cell) for cell in cells) and not text[:1].isdigit()
        closing = not any(map(str.isdigit, text)) and not readable[row:].any() and len(readable) - row <= 10
        if seen >= MOST_STRAY_ROWS or (has_figures and not labelled and not closing):
            raise table.fault(
                f"'{text:.40}' is not a date and time that fits the other rows; "
                "write it like 2025-07-01T06:00+06:00",
                row,
            )
        if has_figures or readable[row:].any() or text[:1].isdigit():
            totals.append(row)
    if not totals:
        return None
    return f"left out {count(len(totals), 'row')} of totals, text or no reading, the first on line {table.lines[totals[0]]}"


def _read_time(table: Table, usual: list[str], source: Source) -> tuple[list[Field], Flags]:
    """Set the table's stamps. Return the columns that they came from, and the rows that have one."""
    of_kind = {
        kind: [field for field, one in zip(table.fields, usual, strict=True) if one == kind]
        for kind in (DATE, TIME, FIGURE, WORDS)
    }
    parts = {
        part: field
        for part, names in PART_NAMES.items()
        for field in reversed(of_kind[FIGURE])
        if re.fullmatch(names, fold(without_brackets(field.name)))
    }
    named = [field for field in table.fields if TIME_NAME.fullmatch(fold(without_brackets(field.name)))]
    if source.time_column:
        named = [table.find(source.time_column)]
        of_kind[DATE] = [field for field in of_kind[DATE] if field is named[0]]
    counted = [field for field in named if field in of_kind[FIGURE]]
    compact = [field for field in counted if re.fullmatch(r"(19|20)\d{6}(\d\d){0,3}", _sample(field))]
    if dates := of_kind[DATE] or compact:
        used, readable = _from_dates(table, dates, of_kind[TIME], parts, counted, source)
    elif {"month", "day"} <= set(parts) or {"year", "day_of_year"} <= set(parts):
        used, readable = _from_parts(table, parts, of_kind[TIME])
    elif counted and (stamps := stamp.from_counts(values := _figures(table, counted[0]))):
        table.stamps, used, readable = stamps, counted[:1], ~np.isnan(values)
    elif unread := [field for field in of_kind[WORDS] if field in named or SOME_STAMP.search(_sample(field))]:
        raise table.fault(
            f"'{unread[0].cells[0]:.40}' is not a date and time; write it like 2025-07-01T06:00+06:00", 0
        )
    else:
        return [*of_kind[TIME], *counted, *parts.values()], _undated_rows(table, of_kind[FIGURE][-1])
    table.time_name = names = " ".join(f"{field.name} {field.unit}" for field in used)
    table.ending = bool(ENDING.search(names))
    table.clocks = (zone,) if (zone := stamp.zone_in(names)) else ()
    return used, readable


def _sample(field: Field) -> str:
    """A cell from the middle, where no heading or total can be."""
    return max(map(str, field.cells[(len(field.cells) - 1) // 2 :][:2]), key=lambda cell: cell.count(":"))


def _from_dates(
    table: Table,
    dates: list[Field],
    times: list[Field],
    parts: dict[str, Field],
    counted: list[Field],
    source: Source,
) -> tuple[list[Field], Flags]:
    def rank(field: Field) -> tuple[bool, bool]:
        return not stamp.split(_sample(field))[1], bool(ENDING.search(field.name))

    day = min(dates, key=rank)
    only_days = len({stamp.split(cell)[1] for cell in day.cells[:SAMPLE_LINES] if stamp.is_date(cell)}) <= 1
    pairs: Iterator[tuple[str, str]] = map(stamp.split, day.cells)
    used = [day]
    hour = parts.get("hour") or next((field for field in counted if field is not day), None)
    if only_days and times:
        used.append(time := min(times, key=lambda field: bool(ENDING.search(field.name))))
        spans = all(re.fullmatch(r"\d\d?:\d\d-\d\d?:\d\d", cell) for cell in time.cells[:2])
        clock = (cell.partition("-")[0] if spans else cell or "?" for cell in time.cells)
        pairs = zip((date for date, _ in pairs), clock, strict=True)
    elif only_days and hour:
        used += [hour, *([parts["minute"]] if "minute" in parts else [])]
    table.stamps, readable = stamp.read_stamps(pairs, source.date_order, table.fault, table.notes)
    if only_days and hour and not times:
        table.stamps.seconds = _seconds(table, hour, parts.get("minute"))
        readable &= ~np.isnan(table.stamps.seconds)
    return used, readable


def _figures(table: Table, field: Field) -> Floats:
    """A column of the time, with NaN where a row holds something else."""
    try:
        return np.asarray(field.cells.astype(float))
    except ValueError:
        cells = np.where([bool(NUMBER.fullmatch(cell)) for cell in field.cells], field.cells, "")
        return read_numbers(table, Field(field.name, cells))


def _seconds(table: Table, hour: Field, minute: Field | None) -> Floats:
    hours = _figures(table, hour)
    if minute is None and (hours >= 100).any() and not (hours % 100 >= 60).any():  # 1330 is half past one
        hours = hours // 100 + hours % 100 / 60
    seconds = np.round(hours * HOUR_S + (_figures(table, minute) * 60 if minute else 0))
    return np.where((seconds >= 0) & (seconds <= DAY_S), seconds, np.nan)


def _from_parts(table: Table, parts: dict[str, Field], times: list[Field]) -> tuple[list[Field], Flags]:
    rows = len(table.lines)

    def whole(part: str, low: int, high: int) -> Ints:
        values = _figures(table, parts[part])
        fits = (values >= low) & (values <= high)
        readable[~fits] = False
        return np.where(fits, values, low).astype(np.int64)

    readable = np.ones(rows, bool)
    by_month = {"month", "day"} <= set(parts)
    months = whole("month", 1, 12) if by_month else np.ones(rows, np.int64)
    days = whole("day", 1, 31) if by_month else whole("day_of_year", 1, 366)
    typical = "year" not in parts
    years = stamp.nominal_years(months, days) if typical else whole("year", stamp.YEARS[0], stamp.YEARS[-1])
    table.stamps = Stamps(stamp.days_of(years, months, days), np.zeros(rows), typical=typical)
    if by_month:
        readable &= stamp.parts_of(table.stamps.days)[1] == months
    if "hour" in parts:
        table.stamps.seconds = _seconds(table, parts["hour"], parts.get("minute"))
    elif times:
        pairs = zip(repeat("1970-01-01"), times[0].cells)
        table.stamps.seconds = stamp.read_stamps(pairs, "ymd", table.fault, [])[0].seconds
    return [*parts.values(), *times[:1]], readable & ~np.isnan(table.stamps.seconds)


def _undated_rows(table: Table, values: Field) -> Flags:
    """Without stamps a row's place is its time, so only totals and closing text are left out."""
    readable = np.ones(len(table.lines), bool)
    for row in range(len(readable) - 1, max(len(readable) - SAMPLE_LINES, 0), -1):
        labelled = any(SUMMARY.match(field.cells[row]) for field in table.fields)
        if not labelled and _kind(values.cells[row]) != WORDS:
            break
        readable[row] = False
    return readable
