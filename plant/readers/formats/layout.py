"""Finds the table in a grid of cells: its header, its units, its time and its rows of data."""

from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np

from plant.config.fields import Source, as_list
from plant.errors import InputError
from plant.readers.formats import headings
from plant.readers.formats.cells import SAMPLE_LINES, SPREADSHEET, CellGrid
from plant.readers.numbers import NUMBER
from plant.readers.parts import choose_rows
from plant.readers.table import Flags, Table, TableColumn, fold
from plant.readers.times.time_columns import (
    DATE,
    EMPTY,
    FIGURE,
    SUMMARY,
    TIME_NAME,
    WORDS,
    kind_of,
    read_time,
)
from plant.readers.units import is_unit, unit_in

MAX_STRAY_ROWS = 5_000  # room for a total after each day of ten years; more is a fault in the dates
MAX_HEADING_ROWS = 6  # above the data, for names, units and remarks; what is higher is a preamble
MAX_CLOSING_ROWS = 10  # a footer may hold figures without a time, but a longer run of them is data
MIN_DATA_RUN = 3  # rows that look like data, since one or two in a preamble may do so by chance
Above = list[list[str]]


def find_table(grid: CellGrid, source: Source) -> tuple[Table, Above]:
    """The table, and the rows above its header."""
    head = [grid.row(index) for index in range(min(len(grid.lines), SAMPLE_LINES))]
    kind_once = cache(kind_of)
    kinds = [list(map(kind_once, row)) for row in head]
    usual = _usual_kinds(kinds)
    start = _first_data_row(kinds, usual, head, source.file)
    header, units = _header_rows(head[:start], kinds, usual)
    if header is None and _is_numbered_header(grid, usual):
        header, start = 0, 1
    names = [""] * len(usual) if header is None else [" ".join(cell.split()) for cell in head[header]]
    first = _first_body_row(kinds, usual, -1 if header is None else units or header, start)
    stated = [cell.strip("[]() ") for cell in head[units]] if units else [""] * len(usual)
    columns = [
        TableColumn(name, cells[first:], stated[place] or unit_in(name), place=place)
        for place, (name, cells) in enumerate(zip(names, grid.columns, strict=True))
    ]
    layout = {SPREADSHEET: "xlsx", "\t": "tsv"}.get(grid.delimiter, "csv")
    table = Table(source.file, layout, columns, grid.lines[first:], None, delimiter=grid.delimiter)
    used, readable = read_time(table, usual, source)
    if table.stamps and not any(column.cells[-1] for column in columns if column not in used):
        readable[-1] = False  # a closing stamp with no reading, or a row that was cut short
    table.note_rows(_stray_rows(table, grid, first, readable, used), "of totals, text or no reading left out")
    if used and used[0].name and (headers := used[0].cells == used[0].name).any():
        table.numbering = TableColumn("table", (np.cumsum(headers) + 1).astype(used[0].cells.dtype))
        for column in columns:  # a later table may be in another unit
            column.doubts += filter(None, map(unit_in, set(column.cells[headers]) - {column.name}))
    table.keep(readable)
    for place, column in enumerate(columns):
        column.name, column.words = column.name or f"column {place + 1}", usual[place] not in (FIGURE, EMPTY)
    if header is not None and grid.delimiter != SPREADSHEET:  # whose cells cannot slip sideways
        _refuse_extra_cells(table, names)
    table.columns = [
        column
        for column, name in zip(columns, names, strict=True)
        if column not in used and (name or (column.cells != "").any())
    ]
    if source.rows:
        choose_rows(table, {name: as_list(labels) for name, labels in source.rows.items()})
    if len(table.lines) < 2 or not table.columns:
        raise table.fault("needs a column of numbers with at least two rows of data")
    above = head[: start if header is None else header]
    figures, words = ([one for one in table.columns if usual[one.place] == kind] for kind in (FIGURE, WORDS))
    top = _top_heading(above, figures) if header else len(above)
    headings.name_columns(figures, head[top:first])
    of_units = headings.find_units(figures, words, head[top:first], above[:top])
    table.columns = [column for column in table.columns if column not in of_units or not figures]
    return table, above


def _is_numbered_header(grid: CellGrid, usual: list[str]) -> bool:
    """As pandas writes for columns without names: numbers, in a first row that cannot be one of data."""
    if len(grid.lines) < MIN_DATA_RUN:
        return False
    first, below = grid.row(0), grid.columns[0][1:]
    if not first[0] and all(map(str.isdigit, first[1:])):  # above the dates, or the rows' numbers
        counts = all(cell == str(row + (below[0] == "1")) for row, cell in enumerate(below[:SAMPLE_LINES]))
        return usual[0] == DATE or counts
    numbered = first == [str(place) for place in range(len(first))]
    return numbered and bool(np.strings.endswith(below, ".0").any() and not np.strings.isdigit(below).any())


def _top_heading(above: Above, figures: list[TableColumn]) -> int:
    """Headings above the header stand over the figures. A title or a labelled remark starts further left."""
    top = len(above)
    while top > max(len(above) - MAX_HEADING_ROWS, 0):
        row = above[top - 1]
        over_all = all(kind_of(row[column.place]) == WORDS for column in figures)
        if row[0] and not (over_all and (len(figures) > 1 or TIME_NAME.fullmatch(fold(row[0])))):
            break
        top -= 1
    return top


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
        what = "is a web page, or XML but not Green Button's" if head[0][0][:1] == "<" else "holds no table"
        raise InputError(f"{path}: {what}; it needs a header row and at least two rows of plain numbers")
    labelled = [usual[key] != DATE and row[0] == WORDS != usual[0] for row in kinds]
    fits = [row[key] == usual[key] and not labelled[index] for index, row in enumerate(kinds)]
    runs = (
        index
        for index in range(len(fits))
        if all(fits[index : index + MIN_DATA_RUN]) and index + 1 < len(fits)
    )
    return next(runs, fits.index(True) if True in fits else 0)


def _header_rows(above: Above, kinds: list[list[str]], usual: list[str]) -> tuple[int | None, int | None]:
    """The rows of names and of units."""
    named = {
        index: sum(kind == WORDS for kind in kinds[index]) + sum(map(str.isdigit, above[index])) / 2
        for index in range(max(len(above) - MAX_HEADING_ROWS, 0), len(above))
        if WORDS in kinds[index] and DATE not in kinds[index][:1]
    }
    timed = [index for index in named if any(TIME_NAME.fullmatch(fold(cell)) for cell in above[index])]
    for index in named:
        cells = [cell for cell, kind in zip(above[index], usual, strict=True) if cell and kind == FIGURE]
        only_units = cells and 2 * sum(map(is_unit, cells)) >= len(cells)
        below_names = named.get(index - 1, 0) >= named[index] and all(
            above[index - 1][place]
            for place, cell in enumerate(above[index])
            if cell and usual[place] == FIGURE
        )
        if only_units and below_names and (index - 1 in timed or max(timed, default=-1) < index):
            return index - 1, index
    if not named:
        return None, None
    filled = sum(kind != EMPTY for kind in usual)
    needed = filled if usual[0] == FIGURE else filled - 1  # a first column of dates may have no name
    enough = min(max(named.values()), needed)
    candidates = [index for index in named if named[index] >= enough]
    wordy = [index for index in named if (FIGURE, FIGURE) not in zip(kinds[index], usual, strict=True)]
    return max([index for index in candidates if index in wordy] or candidates), None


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
    for place, column in enumerate(table.columns[width:], width + 1):
        filled = (row for row in np.flatnonzero(column.cells != "") if NUMBER.fullmatch(column.cells[row]))
        if (row := next(filled, None)) is not None:
            advice = "write decimals with a point" if table.delimiter == "," else "name every column"
            raise table.fault(f"has {place} cells but the header has {width}; {advice}", int(row))


def _stray_rows(table: Table, grid: CellGrid, first: int, readable: Flags, used: list[TableColumn]) -> Flags:
    """Rows without a time may be totals, remarks or the header again, but must not hold a reading."""
    strays = np.flatnonzero(~readable)
    noted = np.zeros(len(readable), bool)
    for seen, row in enumerate(strays.tolist()):
        cells = grid.row(first + row)
        text = " ".join(column.cells[row] for column in used).strip()
        others = [column.cells[row] for column in table.columns if column not in used]
        has_figures = any(NUMBER.fullmatch(cell) for cell in others)
        labelled = any(SUMMARY.match(cell) for cell in cells) and not text[:1].isdigit()
        near_end = len(readable) - row <= MAX_CLOSING_ROWS
        closing = near_end and not any(map(str.isdigit, text)) and not readable[row:].any()
        if seen >= MAX_STRAY_ROWS or (has_figures and not labelled and not closing):
            raise table.fault(
                f"'{text:.40}' is not a date and time that fits the other rows; "
                "write it like 2025-07-01T06:00+06:00",
                row,
            )
        noted[row] = has_figures or readable[row:].any() or text[:1].isdigit()
    return noted
