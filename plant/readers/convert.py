"""Chooses a table's column, and turns its values into Skerry's units."""

import numpy as np

from plant.config.fields import Column
from plant.readers import units
from plant.readers.repair import runs
from plant.readers.table import MAX_NAMES_SHOWN, Table, TableColumn, count
from plant.readers.times.steps import Steps
from plant.timeline import Floats

# A day of hours: demand does not rise for so long, but a meter's running total does.
MIN_ROWS_FOR_A_TOTAL = 24
MAX_REVERSAL_SHARE = 0.05  # of a running total's changes, for its resets and corrections
MIN_ROWS_FOR_ANOTHER_STEP = 12  # so many long strides in a row are a new logging interval, and not lost rows


def choose_column(table: Table, source: Column, quantity: str, notes: list[str]) -> TableColumn:
    height_m = getattr(source, "height_m", None)
    if source.column:
        column = table.find(source.column)
    elif found := table.holding(quantity):
        column = min(found, key=lambda one: abs((one.height_m or 0) - (height_m or 0)))
    elif len(table.columns) == 1 and not table.columns[0].quantity:
        column = table.columns[0]
    else:
        names = ", ".join(one.name for one in table.columns[:MAX_NAMES_SHOWN])
        raise table.fault(f"does not say which column to read; set `column` to one of: {names}")
    if height_m and column.height_m and height_m != column.height_m:
        notes.append(
            f"{column.name} is for {column.height_m:g} m above the ground, but height_m is {height_m:g}"
        )
    return column


def to_own_unit(
    table: Table,
    column: TableColumn,
    source: Column,
    quantity: str,
    steps: Steps,
    values: Floats,
    notes: list[str],
) -> Floats:
    unit, own = source.unit or column.unit, units.KNOWN[quantity][0]
    if not source.unit:
        _refuse_doubtful_unit(table, column, source, quantity, steps.step_s)
    if source.cumulative:
        unit = unit or "kWh"
        if not units.is_amount(unit, quantity):
            raise table.fault(f"{column.name} is in {unit}, but `cumulative` is for energy; set `unit`")
        values = _rises(steps, values)
        notes.append("a meter's running total, read as the rise from each row to the next")
    elif unit and units.is_amount(unit, quantity) and source.cumulative is None:
        _refuse_running_total(table, column, values)
    if unit:
        found = units.conversion(unit, quantity, steps.step_s)
        if found is None:
            known = ", ".join(units.KNOWN[quantity][1] | units.KNOWN[quantity][2])
            raise table.fault(
                f"{column.name} is in {unit}, which does not convert to {own}; choose another column, "
                f"or set `unit` to one of: {known}"
            )
        if units.is_amount(unit, quantity) and not source.cumulative:
            _require_one_step(table, column, steps)
        if found != (0, 1):
            values = (values - found[0]) * found[1]
            each = " in each step" if units.is_amount(unit, quantity) else ""
            notes.append(
                f"{column.name} converted from {unit}{each} to {'kW' if units.is_absolute(unit) else own}"
            )
    values = _per_installed_kw(table, source, quantity, unit, values, notes)
    if source.scale != 1:
        notes.append(f"multiplied by {source.scale:g}")
    return values * source.scale


def _refuse_doubtful_unit(
    table: Table, column: TableColumn, source: Column, quantity: str, step_s: float
) -> None:
    """Unless every unit that the column may be in gives the same values."""
    taken = column.unit or ("kWh" if source.cumulative else "")
    same = units.conversion(taken, quantity, step_s) if taken else (0, 1)
    for unit in column.doubts:
        other = units.conversion(unit, quantity, step_s)
        if other != same and (other or column.unit):
            raise table.fault(
                f"{column.name} may be in {taken or units.KNOWN[quantity][0]} or in {unit}, which the file "
                "mentions too; keep to one unit in a column, and set `unit` to it"
            )


def _per_installed_kw(
    table: Table, source: Column, quantity: str, unit: str, values: Floats, notes: list[str]
) -> Floats:
    if quantity != units.OUTPUT:
        if source.rated_kw:
            raise table.fault("`rated_kw` is for the output of PV or wind; use `scale` here")
        return values
    absolute = units.is_absolute(unit)
    if rated_kw := source.rated_kw or (table.rated_kw if absolute else None):
        notes.append(f"divided by the plant's {rated_kw:g} kW")
        return values / rated_kw
    if absolute and source.scale == 1:
        notes.append("taken as the output of 1 kW installed; if the plant is another size, set `rated_kw`")
    return values


def _rises(steps: Steps, totals: Floats) -> Floats:
    """The energy in each row's step. It is unknown before a gap, and where the meter was reset."""
    slots, firsts = np.unique(steps.slots, return_index=True)
    rises = np.diff(totals[firsts])
    energy = np.full(len(totals), np.nan)
    energy[firsts[:-1]] = np.where((np.diff(slots) == 1) & (rises >= 0), rises, np.nan)
    return energy


def _refuse_running_total(table: Table, column: TableColumn, values: Floats) -> None:
    changes = np.diff(values[~np.isnan(values)])
    ups, downs = int((changes > 0).sum()), int((changes < 0).sum())
    reversals, advances = sorted((ups, downs))
    if advances >= MIN_ROWS_FOR_A_TOTAL - 1 and reversals <= MAX_REVERSAL_SHARE * advances:
        raise table.fault(
            f"{column.name} keeps rising, like a meter's running total; set `cumulative` to true or false"
        )


def _require_one_step(table: Table, column: TableColumn, steps: Steps) -> None:
    """Energy in a step is a power only when the step's length is sure."""
    strides = np.diff(np.unique(steps.slots))
    firsts, stops = runs(strides > 1)
    if steps.between or (stops - firsts >= MIN_ROWS_FOR_ANOTHER_STEP).any():
        found = (
            f"{count(steps.between, 'row')} between its steps"
            if steps.between
            else "a stretch of longer steps"
        )
        raise table.fault(
            f"{column.name} is energy in each step, but the file has {found}; give power, or keep to one step"
        )
