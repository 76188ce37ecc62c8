"""An EPW weather year, as a table with a header. A gateway reads it too, so pvlib's reader is not used."""

import re
from datetime import UTC

import numpy as np

from plant.config.fields import Source
from plant.readers.formats import cells, layout, publishers
from plant.readers.numbers import read_numbers
from plant.readers.table import Table
from plant.timeline import HOUR_S

HEADER = re.compile(r'(?i)\s*(?:.*\n){,5}?("?LOCATION.*)\n+"?DESIGN COND.*\n((?!\W*\d+[" ]*[,;\t]).*\n)*')
# By its place, each field that a study might use, and the value at and above which it is missing.
FIELDS = {
    1: ("month", "", np.inf),
    2: ("day", "", np.inf),
    3: ("hour", "", np.inf),
    6: ("temp_air", "°C", 99.9),
    7: ("temp_dew", "°C", 99.9),
    8: ("relative_humidity", "%", 999),
    9: ("atmospheric_pressure", "Pa", 999_999),
    13: ("ghi", "W/m²", 9999),
    14: ("dni", "W/m²", 9999),
    15: ("dhi", "W/m²", 9999),
    20: ("wind_direction", "°", 999),
    21: ("wind_speed", "m/s", 999),
}


def read_epw(text: str, header: re.Match[str], source: Source) -> Table:
    text = header[1] + "\n" * header[0].count("\n") + text[header.end() :]  # lines keep their numbers
    grid = cells.split_text(text, source.file, width=max(FIELDS) + 1)
    location = grid.row(0)
    grid.columns = [column for place, column in enumerate(grid.columns) if place in FIELDS]
    for texts, (name, _, _) in zip(grid.columns, FIELDS.values(), strict=False):
        texts[0] = name
    table = layout.find_table(grid, source)[0]
    publishers.weather_year(table, "epw", location[6:9])
    for column in table.columns:
        _, column.unit, missing = list(FIELDS.values())[column.place]
        values = read_numbers(table, column)
        column.cells = np.where(values < missing, values, np.nan)
    assert table.stamps
    ends = table.stamps.seconds  # rows that share an hour divide it, whatever minute they state
    an_hour = max(int(np.argmax(ends != ends[0])), 1)
    table.stamps.seconds = ends + (np.arange(len(ends)) % an_hour / an_hour - 1) * HOUR_S
    if location[4] == "ECMWF/ERA" and table.clocks != (UTC,):  # PVGIS states a zone, yet may write UTC
        table.clocks = (UTC, *table.clocks)
    return table
