"""EPW and TMY3 weather years. A gateway reads them too, so pvlib's readers are not used."""

import csv
import functools
import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from numpy.dtypes import StringDType

from plant.errors import InputError
from plant.readers.formats import publishers
from plant.readers.formats.cells import find_delimiter
from plant.readers.table import Stamps, Table, TableColumn, Texts
from plant.readers.times import timestamps as stamp
from plant.readers.units import unit_in
from plant.timeline import DAY_S, HOUR_S, Floats

EPW = re.compile(r'\s*"?LOCATION"?[,;\t].*\n+"?DESIGN CONDITIONS', re.I)
# The station's line of seven fields, and then the header. A title may have been put above.
TMY3 = re.compile(
    r'\s*(?:.*\n){0,5}?(?:[^,;\t\n]*[,;\t]){6}.*\n+"?Date \(MM/DD/YYYY\)"?[,;\t]"?Time \(HH:MM\)'
)
ANEMOMETER_M = 10.0  # the standard height at a weather station; neither format states one
EPW_MIN_COLUMNS = 22  # the last field needed, wind speed, is the 22nd
# The place and unit of each EPW field that a study might use, and the value at and above which it is missing.
EPW_FIELDS = {
    "temp_air": (6, "°C", 99.9),
    "temp_dew": (7, "°C", 99.9),
    "relative_humidity": (8, "%", 999),
    "atmospheric_pressure": (9, "Pa", 999_999),
    "ghi": (13, "W/m²", 9999),
    "dni": (14, "W/m²", 9999),
    "dhi": (15, "W/m²", 9999),
    "wind_direction": (20, "°", 999),
    "wind_speed": (21, "m/s", 999),
}


def _rows(text: str, path: Path, name: str) -> list[tuple[int, list[str]]]:
    """Numbered rows, rid of what a spreadsheet adds in saving: padding, semicolons and decimal commas."""
    rows = enumerate(csv.reader(text.split("\n"), delimiter=find_delimiter(text)), 1)
    # Equal cells share one string, or a year of them would cost a gateway tens of megabytes.
    plain = functools.cache(lambda cell: cell.replace(",", ".").replace('"', ""))
    try:
        return [(line, list(map(plain, row))) for line, row in rows if any(map(str.strip, row))]
    except csv.Error as error:
        raise InputError(f"{path}: is damaged {name}: {error}") from None


def _require_cells(rows: list[tuple[int, list[str]]], min_cells: int, path: Path) -> None:
    if len(rows) < 2:
        raise InputError(f"{path}: has a header but no hours; download it again")
    for line, row in rows:
        if len(row) < min_cells:
            raise InputError(f"{path}:{line}: is cut short after {len(row)} fields; download it again")


def _cells(rows: list[tuple[int, list[str]]], place: int) -> Texts | Floats:
    """Numbers, or else the texts, whose fault is reported with its line later."""
    texts = np.array([row[place] for _, row in rows], StringDType())
    try:
        return texts.astype(float)
    except ValueError:
        return texts


def _locate(table: Table, name: str, about: list[str]) -> Table:
    """`about` is the latitude, the longitude and the hours from UTC."""
    try:
        latitude, longitude, zone_hours = map(float, about)
    except ValueError:
        raise table.fault(f"is damaged {name}: its first line lacks the place or the time zone") from None
    table.clocks = (publishers.fixed_clock(zone_hours * HOUR_S, table),)
    table.place = latitude, longitude
    publishers.label(table, publishers.PLAIN)
    for column in table.holding("wind_speed"):
        column.height_m = ANEMOMETER_M
    return table


def read_epw(text: str, path: Path) -> Table:
    rows = _rows(text, path, "an EPW file")
    first = next((place for place, (_, row) in enumerate(rows) if row[0].strip().isdigit()), len(rows))
    location, hours = rows[0][1], rows[first:]
    _require_cells(hours, EPW_MIN_COLUMNS, path)
    for line, row in hours:
        try:
            datetime(stamp.NOMINAL_LEAP_YEAR, int(row[1]), int(row[2]), int(row[3]) - 1, tzinfo=UTC)
        except (ValueError, OverflowError) as error:
            raise InputError(f"{path}:{line}: is damaged EPW: {error}") from None
    months, days, ends = (_cells(hours, place).astype(np.int64) for place in (1, 2, 3))
    an_hour = max(int(np.argmax(ends != ends[0])), 1)
    seconds = (ends - 1 + np.arange(len(ends)) % an_hour / an_hour) * HOUR_S
    stamps = Stamps(stamp.days_of(stamp.nominal_years(months, days), months, days), seconds, typical=True)
    table = Table(path, "epw", [], np.array([line for line, _ in hours]), stamps)
    for name, (place, unit, missing) in EPW_FIELDS.items():
        cells = _cells(hours, place)
        if cells.dtype.kind == "f":
            cells[cells >= missing] = np.nan
        table.columns.append(TableColumn(name, cells, unit))
    _locate(table, "EPW", location[6:9])
    if location[4] == "ECMWF/ERA" and float(location[8]):  # PVGIS states a zone, yet may write UTC
        table.clocks = (UTC, *table.clocks)
    return table


def read_tmy3(text: str, path: Path) -> Table:
    rows = _rows(text, path, "a TMY3 file")
    header = next((place for place, (_, row) in enumerate(rows) if row[0].startswith("Date (MM")), 1)
    (_, station), (_, names), *hours = rows[header - 1 :]
    _require_cells(hours, max(place for place, name in enumerate(names, 1) if name), path)
    table = Table(path, "tmy3", [], np.array([line for line, _ in hours]), None, ending=True)
    pairs = ((row[0], row[1]) for _, row in hours)
    stamps, readable = stamp.read_stamps(table, pairs, "mdy")
    if not readable.all():
        raise table.fault("has a date or time that cannot be read", int(readable.argmin()))
    midnight = stamps.seconds == 0  # some publishers write 24:00 as the next day's 00:00
    stamps.days = np.where(midnight, stamps.days - 1, stamps.days)
    stamps.seconds = np.where(midnight, DAY_S, stamps.seconds)
    table.stamps = stamp.as_typical(stamps)
    for place, name in enumerate(names[2:], 2):
        if name and not re.search("source|uncert", name, re.I):
            table.columns.append(TableColumn(name, _cells(hours, place), unit_in(name)))
    return _locate(table, "TMY3", station[4:6] + station[3:4])
