"""Reads the columns that a site file names, as series in Skerry's units."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from itertools import chain
from pathlib import Path

import numpy as np

from plant.config.fields import Column, Source
from plant.errors import InputError
from plant.readers import units
from plant.readers.convert import LOAD_KEY, ColumnReader, quantity_at
from plant.readers.formats.detect import open_table
from plant.readers.parts import choose_parts, zero_idle
from plant.readers.table import Place, Table
from plant.readers.times import daylight
from plant.readers.times.align_years import align_years
from plant.readers.times.steps import Steps, place_rows
from plant.timeline import Calendar, resample
from plant.timeseries.series import Series

ESTIMATED = "estimated"  # the column in which `skerry export` marks a row with 1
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
        self._opened: dict[str, tuple[Table, Steps]] = {}
        self._span: tuple[float, float] | None = None

    def note(self, key: str, text: str) -> None:
        """Record a repair or a warning for the reports."""
        if (line := f"{key}: {text}") not in self.notes:
            self.notes.append(line)

    def fault(self, key: str, message: object) -> InputError:
        return InputError(f"{self._site_file}: {key}: {message}")

    def open(self, source: Source, key: str) -> tuple[Table, Steps]:
        same = source.model_dump_json(include=set(Source.model_fields) - {"period", "gaps"})
        if same not in self._opened:
            try:
                table = open_table(source)
                if table.place and self.place and (km := _distance_km(table.place, self.place)) > FAR_KM:
                    table.notes.append(f"is for a place {km:,.0f} km from the site")
                steps = place_rows(table, source, self._calendar.zone, self.place)
            except InputError as error:
                raise self.fault(key, error) from None
            self._opened[same], self.files[source.file] = (table, steps), table.format
            for text in table.notes:
                self.note(key, f"{source.file.name}: {text}")
        return self._opened[same]

    def read(
        self, source: Column, key: str, low: float = -1e12, high: float = 1e12, advice: str = ""
    ) -> Series:
        """One column in Skerry's unit, in which it must lie from `low` to `high`.

        `key` is its place in the site file, which also says what quantity it is.
        """
        table, steps = self.open(source, key)
        origin = f"{self._site_file}: {key}: {source.file}"
        try:
            columns = choose_parts(table, source, quantity_at(key))
            readers = [ColumnReader(table, steps, source, key, column) for column in columns]
            parts = zero_idle([reader.by_step(low, high, advice) for reader in readers])
            each = [one.series(parts[n], self._calendar, origin) for n, one in enumerate(readers)]
        except InputError as error:
            raise self.fault(key, error) from None
        each = self.on_shared_steps(each, key)
        series = replace(each[0], values=np.sum([one.values for one in each], axis=0))
        for text in chain(*(reader.notes for reader in readers), _estimated(table, steps, series)):
            self.note(key, text)
        if key == LOAD_KEY:
            self._span = series.edges[0], series.edges[-1]
        elif self._span and (steps.typical or not key.endswith("forecast")):  # a forecast is for its own date
            offset = self._calendar.local(self._span[0]).utcoffset()
            offset_s = offset.total_seconds() if offset else 0
            weekly = quantity_at(key) == units.PRICE and not steps.typical
            if lined := align_years(series, self._span, offset_s, steps.typical, weekly):
                series, done = lined
                self.note(key.rpartition(".")[0] if ".weather." in key else key, done)
        return series

    def on_shared_steps(self, each: list[Series], key: str) -> list[Series]:
        """Cut to the span that all have. The shortest then speaks for them in messages."""
        edges = reduce(np.intersect1d, [series.edges for series in each])
        if len(edges) < 2:
            raise self.fault(key, "its columns have no time in common; name only those that are complete")
        origin = min(each, key=lambda series: len(series.values)).origin
        return [Series(origin, edges, resample(series.edges, series.values, edges)) for series in each]

    def check_daylight(
        self, series: Series, key: str, allowed_hours: float, max_dark_share: float = 1
    ) -> None:
        """Warn of sunshine at the wrong time of day, and refuse over `max_dark_share` of it at night."""
        if self.place and (found := daylight.misfit(series.edges, series.values, self.place, allowed_hours)):
            if found[1] > max_dark_share:
                raise InputError(f"{series.origin}: {found[0]}")
            self.note(key, found[0])


def _estimated(table: Table, steps: Steps, series: Series) -> Iterator[str]:
    """Say how many of a series' rows the file itself marks as not measured."""
    for column in (each for each in table.columns if each.name == ESTIMATED):
        times = steps.edges[steps.slots]
        read = (series.edges[0] <= times) & (times < series.edges[-1])
        if marked := int((column.cells[read] == (1 if column.cells.dtype.kind == "f" else "1")).sum()):
            yield f"{marked:,} of its {read.sum():,} rows ({marked / read.sum():.0%}) are marked as estimated"


def _distance_km(one: Place, other: Place) -> float:
    """Along the great circle, by the spherical law of cosines."""
    north, other_north, east = np.radians([one[0], other[0], one[1] - other[1]])
    cosine = np.sin(north) * np.sin(other_north) + np.cos(north) * np.cos(other_north) * np.cos(east)
    return float(EARTH_RADIUS_KM * np.arccos(np.clip(cosine, -1, 1)))
