"""Reads the columns that a site file names, as series in Skerry's units."""

import math
from pathlib import Path

import numpy as np

from plant.config.fields import Column, Source
from plant.errors import InputError
from plant.readers import convert, repair, units
from plant.readers.formats.detect import open_table
from plant.readers.numbers import read_numbers
from plant.readers.table import COARSEST_STEP_S, Place, Table, TableColumn, count
from plant.readers.times import daylight
from plant.readers.times.align_years import align_years
from plant.readers.times.steps import Steps, place_rows
from plant.timeline import HOUR_S, Calendar, Floats
from plant.timeseries.series import Series

LOAD_KEY = "load.series"
FAR_KM = 300  # the nearest station may well be a town or two away; further is more likely the wrong file
EARTH_RADIUS_KM = 6371  # the mean


class Tables:
    """Reads columns, and each file only once. Series that are read after the load are lined up with it."""

    def __init__(self, calendar: Calendar, site_file: Path, place: Place | None = None) -> None:
        self.place = place
        self.notes: list[str] = []
        self.files: dict[Path, str] = {}  # the format of each
        self._calendar = calendar
        self._site_file = site_file
        self._opened: dict[tuple[object, ...], tuple[Table, Steps]] = {}
        self._span: tuple[float, float] | None = None

    def note(self, key: str, text: str) -> None:
        """Record a repair or a warning for the reports."""
        if (line := f"{key}: {text}") not in self.notes:
            self.notes.append(line)

    def fault(self, key: str, message: object) -> InputError:
        return InputError(f"{self._site_file}: {key}: {message}")

    def open(self, source: Source, key: str) -> tuple[Table, Steps]:
        same = tuple(getattr(source, name) for name in Source.model_fields if name not in ("period", "gaps"))
        if same not in self._opened:
            try:
                table = open_table(source)
                steps = place_rows(table, source, self._calendar.zone, self.place)
            except InputError as error:
                raise self.fault(key, error) from None
            self._opened[same], self.files[source.file] = (table, steps), table.format
            if table.place and self.place and (km := _distance_km(table.place, self.place)) > FAR_KM:
                table.notes.append(f"is for a place {km:,.0f} km from the site")
            for text in table.notes + steps.notes:
                self.note(key, f"{source.file.name}: {text}")
        return self._opened[same]

    def read(
        self, source: Column, key: str, low: float = -1e12, high: float = 1e12, advice: str = ""
    ) -> Series:
        """One column in Skerry's unit, in which it must lie from `low` to `high`.

        `key` is its place in the site file, which also says what quantity it is.
        """
        table, steps = self.open(source, key)
        notes: list[str] = []
        try:
            column = convert.choose_column(table, source, _quantity(key), notes)
            values = _clean_rows(table, column, steps, source, key, (low, high), advice, notes)
            series = self._fill(table, column, steps, values, source, key, notes)
        except InputError as error:
            raise self.fault(key, error) from None
        if key == LOAD_KEY:
            self._span = series.edges[0], series.edges[-1]
        elif self._span and (steps.typical or not key.endswith("forecast")):  # a forecast is for its own date
            offset = self._calendar.local(self._span[0]).utcoffset()
            offset_s = offset.total_seconds() if offset else 0
            weekly = _quantity(key) == units.PRICE and not steps.typical
            if lined := align_years(series.edges, series.values, self._span, offset_s, steps.typical, weekly):
                series = Series(series.origin, lined[0], lined[1])
                notes.append(lined[2])
        for text in notes:
            self.note(key.rpartition(".")[0] if ".weather." in key and "by calendar" in text else key, text)
        return series

    def check_daylight(
        self, series: Series, key: str, allowed_hours: float, max_dark_share: float = 1
    ) -> None:
        """Warn of sunshine at the wrong time of day, and refuse over `max_dark_share` of it at night."""
        if self.place and (found := daylight.misfit(series.edges, series.values, self.place, allowed_hours)):
            if found[1] > max_dark_share:
                raise InputError(f"{series.origin}: {found[0]}")
            self.note(key, found[0])

    def _fill(
        self,
        table: Table,
        column: TableColumn,
        steps: Steps,
        rows: Floats,
        source: Column,
        key: str,
        notes: list[str],
    ) -> Series:
        origin, step_s = f"{self._site_file}: {key}: {source.file}", steps.step_s
        values = repair.by_step(table, column, steps, rows)
        start = steps.start - step_s if column.ending and not source.stamps else steps.start
        first, stop = 0, len(values)
        if source.cumulative:
            stop -= 1  # the last reading only closes a step
        if source.period:
            opens, closes = (self._calendar.parse(moment, "period") - start for moment in source.period)
            first, stop = max(math.ceil(opens / step_s), 0), max(min(math.floor(closes / step_s), stop), 0)
        known = first + np.flatnonzero(~np.isnan(values[first:stop]))
        if not known.size:
            iso = self._calendar.iso
            span = f"from {iso(start)} to {iso(start + len(values) * step_s)}"
            within = " within `period`" if source.period else ""
            raise table.fault(f"{column.name} has no values{within}; it runs {span}")
        lead, tail = _ends_to_cut(known[0] - first, stop - 1 - known[-1], step_s, source, key)
        first, stop = first + lead, stop - tail
        if lead + tail:
            notes.append(f"{count(lead + tail, 'missing value')} at its start or end left out")
            origin += f" (without the {count(lead + tail, 'missing value')} at its start or end)"
        if step_s > COARSEST_STEP_S and not key.endswith("price"):
            notes.append(
                f"has steps of {step_s / HOUR_S:g} hours, which hide the peaks and nights that size a plant"
            )
        values, start = values[first:stop], start + first * step_s
        try:
            repair.fill_gaps(values, start, step_s, source.gaps, self._calendar.iso, notes)
        except InputError as error:
            raise table.fault(f"{column.name} {error}") from None
        return Series(origin, start + np.arange(len(values) + 1) * step_s, values)


def _ends_to_cut(lead: int, tail: int, step_s: float, source: Column, key: str) -> tuple[int, int]:
    """How many of the missing values at each end to leave out. The rest are gaps like any other."""
    if source.gaps:
        return 0, 0
    short = repair.SHORT_GAP_S / step_s
    if key == LOAD_KEY:  # its span is the study's, which is neither padded nor much cut unasked
        return 0, int(tail) if tail <= short else 0
    return int(lead) if lead > short else 0, int(tail) if tail > short else 0


def _quantity(key: str) -> str:
    last = key.rpartition(".")[2]
    if key.startswith("load."):
        return units.LOAD
    return last if last in units.KNOWN else units.OUTPUT if last in ("series", "forecast") else units.PRICE


def _clean_rows(
    table: Table,
    column: TableColumn,
    steps: Steps,
    source: Column,
    key: str,
    limits: tuple[float, float],
    advice: str,
    notes: list[str],
) -> Floats:
    """Each row's value in Skerry's unit, and NaN for one that is missing or cannot be believed."""
    quantity, values = _quantity(key), read_numbers(table, column, source.decimal)
    if source.valid and (outside := (values < min(source.valid)) | (values > max(source.valid))).any():
        notes.append(f"{count(int(outside.sum()), 'value')} outside `valid` taken as missing")
        values[outside] = np.nan
    if np.isnan(values).all():
        raise table.fault(
            f"{column.name} has no values: every row is empty, marked missing or outside `valid`"
        )
    if quantity in (units.LOAD, "wind_speed", "temp_air") and not (source.valid or source.cumulative):
        advised = "" if ".weather." in key else "; `valid` leaves such values out"
        notes += [found + advised] if (found := repair.describe_spikes(table, values)) else []
    values = convert.to_own_unit(table, column, source, quantity, steps, values, notes)
    if quantity == units.OUTPUT and not source.rated_kw:
        advice += " (`rated_kw` does that)"
    if not np.isnan(values).all():
        repair.drop_impossible(table, column, values, limits, advice, notes)
    return values


def _distance_km(one: Place, other: Place) -> float:
    """Along the great circle, by the spherical law of cosines."""
    north, other_north, east = np.radians([one[0], other[0], one[1] - other[1]])
    cosine = np.sin(north) * np.sin(other_north) + np.cos(north) * np.cos(other_north) * np.cos(east)
    return float(EARTH_RADIUS_KM * np.arccos(np.clip(cosine, -1, 1)))
