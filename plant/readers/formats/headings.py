"""What the rows above a table, and the columns beside one, say of each column's name and unit."""

import re
from collections import Counter
from collections.abc import Sequence

from plant.readers import units
from plant.readers.numbers import MARKER, NUMBER
from plant.readers.table import Table, TableColumn, fold

# Headers over a column of units. Under a plain "unit" there may be a generator's name instead.
UNIT_LABEL = re.compile(
    r"(?:(units|uom|unitofmeasure(?:ment)?)|.*(?:units?|einheit|unite|unidade?|eenheid))\d*"
)
VALUE_LABEL = re.compile(r"value|usage|consumption|quantity|reading|wert|valeur|valor")
ENERGY_WORD = re.compile(r"(?!.*(power|demand|load)).*(consum|consom|usage|energ|verbr[au]|volume)", re.I)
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
    for column in words:  # such as a column of types, which says "Consumption (kWh)"
        cell = column.cells[len(column.cells) // 2]
        if column not in of_units and re.fullmatch(r"\D+ \D*w[h)\]]+", cell, re.I):
            _doubt(figures, [units.unit_in(cell)])
    for row in above:
        label, *rest = re.split(r"\s*[:=]\s*", ":".join(cell.strip(":=") for cell in row if cell))
        if UNIT_LABEL.fullmatch(fold(label)) and len(rest) == 1 and units.is_unit(rest[0]):
            _give(rest, figures, None)
        elif not any(map(NUMBER.fullmatch, row)):
            _doubt(figures, REMARKED_UNIT.findall(" ".join(row)))
    _doubt([column for column in figures if ENERGY_WORD.match(column.name)], ["kWh"])
    return list(of_units)


def _doubt(figures: list[TableColumn], mentioned: list[str]) -> None:
    for column in figures:
        column.doubts += [] if column.unit else filter(units.is_electrical, mentioned)


def _units_held(column: TableColumn) -> list[str]:
    """The units in a column of them. Without such a header, `A`, `W` or `PA` may be a grade or a state."""
    label = UNIT_LABEL.fullmatch(fold(column.name))
    is_unit = units.is_unit if label else lambda cell: len(cell) > 1 and units.is_electrical(cell)
    sample = set(column.cells[:: len(column.cells) // 50 + 1])
    unknown = label and label[1] and len(sample) == 1 and not re.search(r"[A-Za-z]\W?\d+$", min(sample))
    if not unknown and not any(map(is_unit, sample)):
        return []
    cells = {units.plain(cell): cell for cell in sorted(set(column.cells)) if not MARKER.fullmatch(cell)}
    return list(cells.values()) if label or all(map(is_unit, cells.values())) else []


def _give(stated: list[str], figures: list[TableColumn], place: int | None) -> None:
    """To the column beside the units, the one named like a value, or the only one that has no unit.

    The others that have none are in doubt.
    """
    bare = [column for column in figures if not column.unit]
    beside = [one for side in (-1, 1) for one in figures if place is not None and one.place == place + side]
    if len(beside) == 2 and re.search("(^|[^a-z])(id|no|number|meter|serial)$", beside[0].name.lower()):
        beside.reverse()
    values = [column for column in bare if VALUE_LABEL.fullmatch(fold(column.name))]
    choices = (values if len(values) == 1 else []) + (beside[:1] or (bare if len(bare) == 1 else []))
    owner = choices[0] if choices else None
    if owner and owner.unit:  # its header may say the same, or the units may be for the column after them
        owner = next((column for column in beside if column in bare), owner)
    for column in (*bare, *([owner] if owner else [])):
        column.doubts += filter(units.is_unit, stated)
    if owner and not owner.unit:
        owner.unit, owner.doubts = stated[0], stated[1:]
