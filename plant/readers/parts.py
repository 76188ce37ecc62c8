"""The parts of a table that add up to one series: its columns, and its rows by their labels."""

from dataclasses import replace

import numpy as np

from plant.config.fields import Column, as_list
from plant.errors import suggest
from plant.readers import units
from plant.readers.numbers import NUMBER, distinct
from plant.readers.table import MAX_NAMES_SHOWN, Table, TableColumn, listed
from plant.timeline import Floats, Ints

MAX_CONFLICT_SHARE = 0.1  # of rows; overlapping exports repeat a few times, but two meters repeat them all
TURNS_SHARE, MIXED_RATIO = 0.3, 3  # of rows, more than any tariff changes in; and of the values' roughness


def choose_rows(table: Table, wanted: dict[str, list[str]]) -> None:
    """Keep the rows that have one of the wanted labels in each named column, and number their series."""
    chosen, series = np.ones(len(table.lines), bool), np.zeros(len(table.lines), np.int64)
    for name, labels in wanted.items():
        column = table.numbering if table.numbering and name == table.numbering.name else table.find(name)
        cells, codes = distinct(column.cells)
        fits = [[cell.casefold().split() == label.casefold().split() for cell in cells] for label in labels]
        matches = np.array(fits)[:, codes] & chosen
        if not (found := matches.any(axis=1)).all():
            label, held = labels[found.argmin()], sorted(set(column.cells[chosen]))[:MAX_NAMES_SHOWN]
            raise table.fault(f"has no rows whose {column.name} is '{label}'; {suggest(label, held)}")
        chosen, series = matches.any(axis=0), series * len(labels) + matches.argmax(axis=0)
    table.keep(chosen)
    table.series = [series[chosen] == one for one in np.unique(series[chosen])]


def choose_parts(table: Table, source: Column, quantity: str) -> list[TableColumn]:
    """The columns to be added. One that has rows of several labels is split into a column for each."""
    if source.column:
        columns = [table.find(name) for name in as_list(source.column)]
    elif found := table.holding(quantity):
        columns = [min(found, key=lambda one: abs((one.height_m or 0) - getattr(source, "height_m", 0)))]
    elif len(table.columns) == 1 and not table.columns[0].quantity:
        columns = table.columns
    else:
        raise table.fault(f"does not say which to read; set `column` to any of: {listed(table.columns)}")
    adds = quantity in (units.LOAD, units.OUTPUT, units.PRICE)
    if len(columns) > (len(set(columns)) if adds else 1):
        raise table.fault(f"{listed(columns)} cannot be added; set `column` to one of them")
    blank, alone = columns[0].cells == "", adds and len(columns) == 1 and not source.gaps
    for other in table.columns if alone and 0 < blank.mean() < 1 else ():
        turns = other.unit == columns[0].unit and (other.cells[~blank] == "").all()
        if turns and any(NUMBER.fullmatch(str(cell)) for cell in other.cells[blank]):
            raise table.fault(f"has readings in {other.name} too; add it to `column`, or else set `gaps`")
    if adds and len(table.series) > 1:
        return [replace(one, cells=np.where(rows, one.cells, "")) for one in columns for rows in table.series]
    return columns


def zero_idle(parts: list[Floats]) -> Floats:
    """Tariff registers take turns, so a blank is 0 in a step that has as many readings as is usual."""
    readings = (~np.isnan(parts)).sum(axis=0)
    complete = readings >= max(np.quantile(readings, 0.9, method="lower"), 1)
    return np.where(complete, np.nan_to_num(parts), parts)


def require_one_series(table: Table, column: TableColumn, times: Floats, values: Floats) -> None:
    """Refuse values that repeat their times, go over the same days again, or take turns under labels."""
    rows = np.flatnonzero(~np.isnan(times + values))
    strides = np.diff(times[rows])
    strides *= np.sign(np.sign(strides).sum())  # the newest may be first
    if not (stalls := strides <= 0).any():
        for other in (each for each in table.columns if each.words and _take_turns(each, rows, values)):
            raise table.fault(f"has several series of {column.name} in turn; {_choice(other, rows)}")
        return
    in_order = rows[np.argsort(times[rows], kind="stable")]
    again = np.diff(times[in_order]) == 0
    conflicts = again & ~np.isclose(values[in_order[1:]], values[in_order[:-1]])
    shares = {  # of a column's changes at which time does not move on
        other: stalls[changes].mean()
        for other in filter(None, [*table.columns, table.numbering])
        if other.name != column.name and (changes := other.cells[rows[1:]] != other.cells[rows[:-1]]).any()
    }
    label = max(shares, key=shares.__getitem__, default=None)
    overlaps = strides[~stalls].sum() > (1 + MAX_CONFLICT_SHARE) * np.ptp(times[rows])
    stacked = label and shares[label] == 1 and overlaps and 2 * conflicts.sum() >= again.sum()
    if stacked or conflicts.sum() > max(MAX_CONFLICT_SHARE * len(rows), 1):
        advice = "keep one meter to a column, and write the time of day in full"
        if label and shares[label] > MAX_CONFLICT_SHARE:
            advice = _choice(label, rows)
        raise table.fault(f"has another {column.name} for the same time; {advice}", rows[stalls.argmax() + 1])


def _take_turns(labels: TableColumn, rows: Ints, values: Floats) -> bool:
    """Whether the label keeps changing, and each label's own values are far smoother than their mixture."""
    cells = labels.cells[rows]
    if (cells[1:] != cells[:-1]).sum() < TURNS_SHARE * len(rows):
        return False
    apart = values[rows[np.argsort(cells, kind="stable")]]
    return bool(np.abs(np.diff(values[rows])).sum() > MIXED_RATIO * np.abs(np.diff(apart)).sum())


def _choice(labels: TableColumn, rows: Ints) -> str:
    held = ", ".join(sorted(set(labels.cells[rows]))[:MAX_NAMES_SHOWN])
    return f"set `rows` to {{{labels.name}: [...]}}, with those to be added from: {held}"
