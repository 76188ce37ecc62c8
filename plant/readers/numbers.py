"""Turns a column's cells into numbers, with NaN for a missing one."""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from plant.readers.table import Flags, Table, TableColumn, Texts
from plant.timeline import Floats, Ints

MARKER = re.compile(
    r"|[-–—?*.#]+|#.*[!?]|#?n/?a|n\.a\.|n/?d|n/e|[-+]?(nan|inf)|null|none|nil|missing|no ?data|err(or)?|\\n"
    r"|unavailable|unknown",
    re.I,
)
NUMBER = re.compile(r"[-+−]?(\d[\d.,'\u2019\s]*|[.,]\d+)(e[-+]?\d+)?", re.I)
# What loggers and publishers write for no reading: rows of nines and their like, and 16-bit limits.
LOW_MARKERS = (-999, -999.9, -999.99, -6999, -7999, -9900, -9999, -9999.9, -32768, -99999, -999999)
HIGH_MARKERS = (999, 999.9, 9999, 9999.9, 32767, 65535, 99999, 999999)
HIGH_MARKER_RATIO = 5  # one of those is a marker only when it is this far above every other value
GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: is it a little over one, or over a thousand?
EVIDENCE_ROWS = 2_000  # of each column, searched for the decimal mark; a bound on the time that takes


def _written_with(decimal: str) -> re.Pattern[str]:
    group = rf"[{',' if decimal == '.' else '.'}'\u2019\s]"
    whole = rf"(\d*|[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}})"  # lakhs are grouped in twos
    return re.compile(rf"[-+−]?{whole}([{decimal}]\d*)?(e[-+]?\d+)?", re.I)


WRITTEN_WITH = {decimal: _written_with(decimal) for decimal in ".,"}


def read_numbers(table: Table, column: TableColumn, decimal: str | None = None) -> Floats:
    values = column.cells.copy() if column.cells.dtype.kind == "f" else _parse(table, column, decimal)
    values[~np.isfinite(values) | np.isin(values, LOW_MARKERS)] = np.nan
    high = np.isin(values, HIGH_MARKERS)
    if high.any() and (others := values[~high & ~np.isnan(values)]).size:
        values[high & (values > HIGH_MARKER_RATIO * np.abs(others).max())] = np.nan
    return np.asarray(values + 0.0)  # -0.0 becomes 0.0


def lacks_reading(cells: Texts | Floats, or_zero: bool = False) -> Flags:
    """For a few cells, which need not be numbers."""
    nothing = "|".join(re.escape(f"{marker:g}") for marker in LOW_MARKERS) + ("|-?0" if or_zero else "")
    pattern = re.compile(rf"{MARKER.pattern}|({nothing})([.,]0*)?", re.I)
    return np.array([bool(pattern.fullmatch(str(cell))) for cell in cells], bool)


def distinct(cells: Texts) -> tuple[list[str], Ints]:
    """The different cells, and which of them each row has."""
    seen: dict[str, int] = {}
    codes = np.fromiter((seen.setdefault(cell, len(seen)) for cell in cells), np.int64)
    return list(seen), codes


def _parse(table: Table, column: TableColumn, decimal: str | None) -> Floats:
    if decimal == "." or (decimal is None and table.delimiter != ";"):
        with suppress(ValueError):
            return np.where(column.cells == "", "nan", column.cells).astype(float)
    cells, codes = distinct(column.cells)
    decimal = decimal or _decimal_mark(table, column, cells)
    values = np.full(len(cells), np.nan)
    for code, cell in enumerate(cells):
        if not MARKER.fullmatch(cell):
            values[code] = _number(unicodedata.normalize("NFKC", cell), decimal)
            if math.isnan(values[code]):
                mark = "point" if decimal == "." else "comma"
                raise table.fault(
                    f"{column.name} is '{cell:.40}'; write a number with a decimal {mark} and no unit, "
                    "or leave the cell empty",
                    int(np.argmax(codes == code)),
                )
    return np.asarray(values[codes])


def _number(cell: str, decimal: str) -> float:
    if WRITTEN_WITH[decimal].fullmatch(cell):
        with suppress(ValueError):
            return float(re.sub(rf"[^-+\deE{decimal}]", "", cell.replace("−", "-")).replace(",", "."))
    return math.nan


def _proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in only one way."""
    for cell in cells:
        if NUMBER.fullmatch(cell):
            possible = [mark for mark, pattern in WRITTEN_WITH.items() if pattern.fullmatch(cell)]
            if len(possible) == 1:
                return possible[0]
    return None


def _decimal_mark(table: Table, column: TableColumn, cells: list[str]) -> str:
    if mark := _proven_mark(cells):
        return mark
    doubtful = next((cell for cell in cells if GROUPED.fullmatch(cell)), None)
    if doubtful is None:
        return "."
    others = (
        cell for one in table.columns if one.cells.dtype.kind != "f" for cell in one.cells[:EVIDENCE_ROWS]
    )
    if mark := _proven_mark(others):
        return mark
    if "." in doubtful and table.delimiter != ";":
        return "."
    if "," in doubtful and table.delimiter == ";" and not any(re.fullmatch(r"\d{3}", cell) for cell in cells):
        return ","
    raise table.fault(
        f"{column.name} is '{doubtful}', in which the mark may set off decimals or thousands; "
        "set `decimal` to '.' or ','",
        int(np.argmax(column.cells == doubtful)),
    )
