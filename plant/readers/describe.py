"""How a data file is understood, for `skerry inspect`."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from plant.config.fields import Source
from plant.readers.formats.detect import open_table
from plant.readers.numbers import read_numbers
from plant.readers.repair import runs, spikes
from plant.readers.table import Table, TableColumn
from plant.readers.times.steps import Steps, place_rows


def describe(source: Source) -> dict[str, Any]:
    """Figures are in the file's own units, over its rows as they stand, before any repair."""
    table = open_table(source)
    steps = place_rows(table, source, None, None)
    numeric = [column for column in table.columns if not column.words] or table.columns
    empty = np.bincount(steps.slots[steps.slots >= 0]) == 0
    firsts, stops = runs(empty)
    minutes = steps.step_s / 60
    return {
        "format": table.format,
        "step_minutes": int(minutes) if minutes.is_integer() else minutes,
        "rows": len(table.lines),
        "from": _shown(steps.edges[0], steps),
        "to": _shown(steps.edges[-1], steps),
        "clock": steps.clock,
        "typical_year": steps.typical,
        "rated_kw": table.rated_kw,
        "repeated_rows": int(steps.repeated.sum()),
        "rows_between_steps": steps.between,
        "missing_steps": int(empty.sum()),
        "longest_gap_hours": float((stops - firsts).max(initial=0) * minutes / 60),
        "columns": {column.name: _figures(table, column, source) for column in numeric},
        "notes": table.notes,
    }


def _shown(time: float, steps: Steps) -> str:
    """On the file's own clock, with an offset only where that is known without a site."""
    moment = datetime.fromtimestamp(time, steps.zone or UTC)
    return (moment if steps.zone else moment.replace(tzinfo=None)).isoformat(timespec="minutes")


def _figures(table: Table, column: TableColumn, source: Source) -> dict[str, Any]:
    values = read_numbers(table, column, source.decimal)
    known = values[~np.isnan(values)]
    figures = [known.mean(), known.min(), known.max(), np.median(known)] if known.size else [None] * 4
    return {
        **dict(zip(("mean", "min", "max", "median"), figures, strict=True)),
        "missing": len(values) - len(known),
        "outliers": len(spikes(values)),
        "unit": column.unit or None,
        "holds": column.quantity or None,
    }
