"""Splits delimited text, or a workbook's sheet, into cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import islice, zip_longest
from operator import itemgetter
from pathlib import Path

import numpy as np
from numpy.dtypes import StringDType

from plant.errors import InputError, require_extra, suggest
from plant.files import MAX_DATA_BYTES
from plant.readers.table import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, Texts, fold
from plant.timeline import Ints

CHUNK_ROWS = 250  # held as Python's strings, which are large; more also wakes the garbage collector
SAMPLE_LINES = 300  # enough to get past a publisher's preamble and well into the data
MAX_LINES_A_ROW = 5  # a header's cell may be wrapped, but more lines mean a quotation mark left open
SPREADSHEET = ""  # stands for the delimiter of a workbook


@dataclass
class CellGrid:
    """The rows that hold anything, as columns of trimmed text."""

    columns: list[Texts]
    lines: Ints
    delimiter: str

    def row(self, index: int) -> list[str]:
        return [column[index] for column in self.columns]


def split_text(text: str, path: Path, width: int | None = None) -> CellGrid:
    delimiter = find_delimiter(text)
    lines = _lines(text)
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)

    def rows() -> Iterator[tuple[int, list[str]]]:
        last = 0
        try:
            for row in reader:
                if reader.line_num - last > MAX_LINES_A_ROW:
                    raise csv.Error("a quotation mark is not closed")
                yield last + 1, row[:width] if width else row
                last = reader.line_num
        except csv.Error as error:
            raise InputError(f"{path}:{last + 1}: is not a CSV table: {error}") from None

    return gather(rows(), delimiter, path)


def split_workbook(data: bytes, sheet: str | None, path: Path) -> CellGrid:
    require_extra("openpyxl", "plan", "Reading a workbook")
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            if not any(name.startswith("xl/") for name in archive.namelist()):
                raise InputError(f"{path}: is an archive but not an xlsx workbook; unpack it, or save as CSV")
            if sum(member.file_size for member in archive.infolist()) > MAX_DATA_BYTES:
                raise InputError(f"{path}: unpacks to more than {MAX_DATA_BYTES // 10**6} MB, the limit")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()  # some programs state them wrongly
            samples = {page.title: list(islice(page.values, SAMPLE_LINES)) for page in book.worksheets}
            rows = ([_cell_text(cell) for cell in row] for row in book[_sheet(samples, sheet, path)].values)
            return gather(enumerate(rows, 1), SPREADSHEET, path)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in the zip, XML or any other layer
        raise InputError(f"{path}: is a damaged workbook ({error}); save it again, or as CSV") from None


def _sheet(samples: dict[str, list[tuple[object, ...]]], wanted: str | None, path: Path) -> str:
    if wanted:
        if found := [name for name in samples if fold(name) == fold(wanted)]:
            return wanted if wanted in found else found[0]
        raise InputError(f"{path}: has no sheet '{wanted}'; {suggest(wanted, samples)}")
    with_data = [
        name
        for name, rows in samples.items()
        if sum(any(re.match(r"-?\d", _cell_text(cell)) for cell in row) for row in rows) >= 2
    ]
    if len(with_data) > 1:
        raise InputError(f"{path}: has data on several sheets; set `sheet` to one of: {', '.join(with_data)}")
    return (with_data or list(samples))[0]


def _cell_text(cell: object) -> str:
    if isinstance(cell, datetime):  # stored as a fraction of a day, so a little off the second
        return (cell + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(cell, time):
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second + cell.microsecond / 1e6)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if cell is None else str(cell)


def _lines(text: str) -> Iterator[str]:
    return map(itemgetter(0), re.finditer(r".*\n|.+", text))  # StringIO would copy it, at four bytes a letter


def find_delimiter(text: str) -> str:
    """The first mark that most rows of figures hold. The comma is late, since it may be a decimal mark."""
    lines = list(islice(filter(str.strip, _lines(text)), SAMPLE_LINES))
    # A row of figures is at least a fifth digits, judged by its start.
    figures = [line for line in lines if len(re.findall(r"\d", line[:200])) * 5 >= len(line[:200].strip())]
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" \n") for line in figures or lines]
    pairs = [re.fullmatch(r"(-?\d+)(,\d+)?", line) for line in bare]
    if bare and all(pairs) and not any("," in line for line in lines[:1] if line not in figures):
        firsts = [int(pair[1][:18]) for pair in pairs if pair]  # 18 digits fit an int64
        if len(set(np.diff(firsts).tolist())) > 1 or firsts[0] == firsts[-1]:  # so not a row number or time
            return ";"  # one column, with decimal commas
    for mark in "\t;|, ":
        if 2 * sum(mark in line for line in bare) > len(bare):
            return mark
    return ","


def gather(rows: Iterable[tuple[int, list[str]]], delimiter: str, path: Path) -> CellGrid:
    parts: list[list[Texts]] = []
    lines: list[Ints] = []
    total, filled_rows = 0, (numbered for numbered in rows if any(map(str.strip, numbered[1])))
    while chunk := list(islice(filled_rows, CHUNK_ROWS)):
        numbers, cells = zip(*chunk, strict=True)
        total, width = total + len(chunk), max(len(parts), *map(len, cells))
        if total > MAX_ROWS or width > MAX_COLUMNS or total * width > MAX_CELLS:
            raise InputError(
                f"{path}: is past the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns or {MAX_CELLS:,} "
                "cells; keep only the columns and years that the study needs"
            )
        parts += [[np.zeros(total - len(chunk), StringDType())] for _ in range(width - len(parts))]
        for part, column in zip_longest(parts, zip_longest(*cells, fillvalue="")):
            part.append(np.array(list(map(str.strip, column or [""] * len(chunk))), StringDType()))
        lines.append(np.array(numbers))
    if not lines:
        raise InputError(f"{path}: is empty; it needs a header row and at least two rows of data")
    columns = [np.concatenate(parts.pop(0)) for _ in range(len(parts))]
    return CellGrid(columns, np.concatenate(lines), delimiter)
