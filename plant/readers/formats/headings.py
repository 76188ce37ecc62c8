"""What the rows above a table, and the columns beside one, say of each column's name and unit."""

import re
from collections import Counter
from collections.abc import Sequence

from plant.readers import units
from plant.readers.numbers import MARKER, NUMBER
from plant.readers.table import Table, TableColumn, fold

UNIT_LABEL = re.compile(r"(.*units?|uom|unitofmeasure(ment)?|(mass)?einheit|unite|unidade?|unita|eenheid)\d*")
# As in "Demand (MW)" or "Values in kWh", but not a plant's kWp.
REMARKED_UNIT = re.compile(r"(?:\bin\s+|[(\[])([^\s()\[\],;]*[wh])\b", re.I)
Headings = Sequence[Sequence[str]]


def name_columns(columns: list[TableColumn], headings: Headings) -> None:
    """Let any heading above a column name it. Where two share a name, the other headings tell them apart."""
    rows = [[" ".join(row[column.place].split()) for column in columns] for row in headings]
    for row in rows:
        for column, cell in zip(columns, row, strict=True):
            column.aliases += [cell] if cell else []
    names = [column.name for column in columns]
    if len(set(names)) == len(names):
        return
    wordy = [row for row in rows if not all(units.is_unit(cell) for cell in row if cell)]
    spread = [row if row == names else _spread(row) for row in rows if row in wordy or row == names]
    joined = [" ".join(filter(None, parts)) for parts in zip(*spread, strict=True)]
    for choice in (*reversed(wordy), joined):
        if all(choice) and len(set(choice)) == len(columns):
            for column, name in zip(columns, choice, strict=True):
                column.name = name
            return


def number_repeats(table: Table) -> None:
    """So that every name stands for one column."""
    tally = Counter(column.name for column in table.columns)
    for place, column in enumerate(table.columns):
        if tally[column.name] > 1:
            column.aliases.append(column.name)
            column.name += f" (column {(place if column.place < 0 else column.place) + 1})"


def _spread(row: Sequence[str]) -> list[str]:
    """A merged cell is saved in the first of its columns."""
    cells = list(row)
    for place in range(1, len(cells)):
        cells[place] = cells[place] or cells[place - 1]
    return cells


def find_units(
    figures: list[TableColumn], words: list[TableColumn], headings: Headings, above: Headings
) -> list[TableColumn]:
    """From another heading, a column of units or a remark above. Returns the columns of units."""
    for row in headings:
        cells = [row[column.place] for column in figures]
        for column, own, merged in zip(figures, cells, _spread(cells), strict=True):
            if not column.unit and not merged[:1].isdigit() and (unit := units.unit_in(merged)):
                column.unit, column.doubts = (unit, []) if own else ("", [unit])
    of_units = {column: stated for column in words if (stated := _units_held(column))}
    for column, stated in of_units.items():
        _give(stated, figures, column.place)
    for row in above:
        label, *rest = re.split(r"\s*[:=]\s*", ":".join(cell.strip(":=") for cell in row if cell))
        if UNIT_LABEL.fullmatch(fold(label)) and len(rest) == 1 and units.is_unit(rest[0]):
            _give(rest, figures, None)
        elif not any(map(NUMBER.fullmatch, row)):
            remarked = [unit for unit in REMARKED_UNIT.findall(" ".join(row)) if units.is_electrical(unit)]
            for column in figures:
                column.doubts += [] if column.unit else remarked
    return list(of_units)


def _units_held(column: TableColumn) -> list[str]:
    """The units in a column of them. Without such a header, `A` or `PA` may be a grade or a state."""
    is_unit = units.is_unit if UNIT_LABEL.fullmatch(fold(column.name)) else units.is_electrical
    if not any(map(is_unit, set(column.cells[:: len(column.cells) // 50 + 1]))):
        return []
    cells = {units.plain(cell): cell for cell in sorted(set(column.cells)) if not MARKER.fullmatch(cell)}
    only_units = all(map(is_unit, cells.values())) and list(cells) != ["w"]
    return list(cells.values()) if only_units or is_unit is units.is_unit else []


def _give(stated: list[str], figures: list[TableColumn], place: int | None) -> None:
    """A unit is that of the only column without one, or else of the column beside it. Others are in doubt."""
    bare = [column for column in figures if not column.unit]
    beside = [one for side in (-1, 1) for one in figures if place is not None and one.place == place + side]
    if len(beside) == 2 and re.search("(^|[^a-z])(id|no|number|meter|serial)$", beside[0].name.lower()):
        beside.reverse()
    owner = bare[0] if len(bare) == 1 and not beside else next((one for one in beside if one in bare), None)
    for column in bare if owner else beside[:1] + bare:
        column.doubts = [*column.doubts, *stated]
    if owner:
        owner.unit, owner.doubts = stated[0], stated[1:]
