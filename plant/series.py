"""Time series in CSV files: a `time` column in ISO 8601, in even steps, and columns of numbers."""

import csv
import io
import math
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from plant.errors import InputError, suggest
from plant.schema import Column
from plant.text_file import read_text
from plant.timeline import DAY_S, Calendar, Floats, Timeline, resample

MEAN_YEAR_DAYS = 365.2425


@dataclass(frozen=True)
class Series:
    """Means over even steps. `origin` says where they came from, for messages."""

    origin: str
    edges: Floats
    values: Floats

    def covers(self, timeline: Timeline) -> bool:
        return bool(self.edges[0] <= timeline.edges[0] and timeline.edges[-1] <= self.edges[-1])

    def on(self, timeline: Timeline) -> Floats:
        """Its values on a timeline that it must cover."""
        if not self.covers(timeline):
            iso = timeline.calendar.iso
            raise InputError(
                f"{self.origin}: runs from {iso(self.edges[0])} to {iso(self.edges[-1])}, "
                f"but is needed from {iso(timeline.edges[0])} to {iso(timeline.edges[-1])}"
            )
        return resample(self.edges, self.values, timeline.edges)

    def where_known(self, timeline: Timeline) -> Floats:
        """Its values on a timeline, and NaN where it has none."""
        first = int(np.searchsorted(timeline.edges, self.edges[0]))
        stop = int(np.searchsorted(timeline.edges, self.edges[-1], side="right")) - 1
        values = np.full(len(timeline), np.nan)
        if stop > first:
            values[first:stop] = resample(self.edges, self.values, timeline.edges[first : stop + 1])
        return values

    def typical(self, timeline: Timeline) -> Floats:
        """Its values at any date: the same season of its own year, or its whole days repeated."""
        middles = (timeline.edges[:-1] + timeline.edges[1:]) / 2
        start, span_s = self.edges[0], self.edges[-1] - self.edges[0]
        outside = (middles < start) | (middles >= start + span_s)
        years = np.floor((middles - start) / (MEAN_YEAR_DAYS * DAY_S))
        middles = middles - outside * np.round(years * MEAN_YEAR_DAYS) * DAY_S
        period_s = span_s // DAY_S * DAY_S or span_s
        outside = (middles < start) | (middles >= start + span_s)
        middles = np.where(outside, start + (middles - start) % period_s, middles)
        typical = self.values[np.searchsorted(self.edges, middles, side="right") - 1]
        known = self.where_known(timeline)
        return np.where(np.isnan(known), typical, known)


@dataclass(frozen=True)
class _Table:
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    edges: Floats


class Tables:
    """Reads columns, and each file only once."""

    def __init__(self, calendar: Calendar, site_file: Path) -> None:
        self._calendar = calendar
        self._site_file = site_file
        self._tables: dict[Path, _Table] = {}

    def read(
        self, source: Column, key: str, low: float = -1e12, high: float = 1e12, advice: str = ""
    ) -> Series:
        """One column, whose values must lie from `low` to `high`. `key` is its place in the site file."""
        try:
            if source.file not in self._tables:
                self._tables[source.file] = _read_table(source.file, self._calendar)
            table = self._tables[source.file]
            values = _read_numbers(table, source, low, high, advice)
        except InputError as error:
            raise InputError(f"{self._site_file}: {key}: {error}") from None
        return Series(f"{self._site_file}: {key}: {source.file}", table.edges, values)


def _find_column(header: list[str], wanted: str, path: Path) -> int:
    places = [i for i, name in enumerate(header) if name == wanted]
    places = places or [i for i, name in enumerate(header) if name.casefold() == wanted.casefold()]
    if len(places) > 1:
        raise InputError(f"{path}: has {len(places)} columns named '{wanted}'; rename all but one")
    if not places:
        raise InputError(f"{path}: has no column '{wanted}' in its first row; {suggest(wanted, header)}")
    return places[0]


def _read_table(path: Path, calendar: Calendar) -> _Table:
    text = read_text(path)
    first_line = text.lstrip().partition("\n")[0]
    reader = csv.reader(io.StringIO(text), delimiter=max(",;\t", key=first_line.count))
    try:
        numbered = [(reader.line_num, row) for row in reader if any(cell.strip() for cell in row)]
    except csv.Error as error:
        raise InputError(f"{path}:{reader.line_num}: is not a CSV table: {error}") from None
    if len(numbered) < 3:
        raise InputError(f"{path}: needs a header row and at least two rows of data")
    header = [name.strip() for name in numbered[0][1]]
    place = _find_column(header, "time", path)
    lines, rows = [line for line, _ in numbered[1:]], [row for _, row in numbered[1:]]
    for line, row in numbered[1:]:
        if any(cell.strip() for cell in row[len(header) :]):
            raise InputError(
                f"{path}:{line}: has {len(row)} cells but the header has {len(header)}; "
                "write decimals with a point"
            )
        row += [""] * (len(header) - len(row))
    times = _read_times([row[place].strip() for row in rows], lines, path, calendar)
    return _Table(header, rows, lines, _even_edges(times, lines, path, calendar))


def _read_times(stamps: list[str], lines: list[int], path: Path, calendar: Calendar) -> list[float]:
    times: list[float] = []
    for line, stamp in zip(lines, stamps, strict=True):
        try:
            moment = datetime.fromisoformat(stamp)
            moment.replace(tzinfo=moment.tzinfo or calendar.zone).astimezone(UTC)
        except (ValueError, OverflowError):
            raise InputError(
                f"{path}:{line}: '{stamp}' is not an ISO 8601 time; write it like 2025-07-01T06:00+06:00"
            ) from None
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=calendar.zone)
            if times and moment.timestamp() <= times[-1]:  # the hour that repeats when summer time ends
                moment = moment.replace(fold=1)
        times.append(moment.timestamp())
    return times


def _even_edges(times: list[float], lines: list[int], path: Path, calendar: Calendar) -> Floats:
    gaps_s = np.diff(times)
    lengths, counts = np.unique(gaps_s, return_counts=True)
    step_s = lengths[counts.argmax()]
    if (uneven := np.flatnonzero((gaps_s != step_s) | (gaps_s <= 0))).size:
        at = int(uneven[0])
        raise InputError(
            f"{path}:{lines[at + 1]}: {calendar.iso(times[at + 1])} follows {calendar.iso(times[at])}; "
            "rows must rise in even steps, with none missing or repeated"
        )
    return np.append(times, times[-1] + step_s)


def _read_numbers(table: _Table, source: Column, low: float, high: float, advice: str) -> Floats:
    place = _find_column(table.header, source.column, source.file)
    values = []
    for line, row in zip(table.lines, table.rows, strict=True):
        try:
            value = float(row[place])
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(
                f"{source.file}:{line}: {source.column} is '{row[place].strip()}'; "
                "every row needs a number, with a decimal point and no unit"
            )
        if not low <= value <= high:
            raise InputError(
                f"{source.file}:{line}: {source.column} is {value:g}, outside {low:g} to {high:g}; {advice}"
            )
        values.append(value)
    return np.array(values)
