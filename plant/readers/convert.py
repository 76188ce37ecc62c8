"""One column of a table: chosen, turned into Skerry's unit, repaired, and put on its steps."""

import math

import numpy as np

from plant.config.fields import Column
from plant.errors import InputError
from plant.readers import repair, units
from plant.readers.numbers import read_numbers
from plant.readers.table import COARSEST_STEP_S, Table, TableColumn, count, listed
from plant.readers.times.steps import Steps
from plant.timeline import HOUR_S, Calendar, Floats
from plant.timeseries.series import Series

LOAD_KEY = "load.series"
# A day of hours: demand does not rise for so long, but a meter's running total does.
MIN_ROWS_FOR_A_TOTAL = 24
MAX_REVERSAL_SHARE = 0.05  # of a running total's changes, for its resets and corrections
MIN_ROWS_FOR_ANOTHER_STEP = 12  # so many long strides in a row are a new logging interval, and not lost rows
MAX_IMPOSSIBLE_SHARE = 0.01  # more is a wrong unit or column, and no fault of a sensor
MAX_CONFLICT_SHARE = 0.1  # of rows; overlapping exports repeat a few times, but two meters repeat them all
NOISE = 0.02  # of the peak: an idle inverter or meter reads about this far below zero


class ColumnReader:
    """`key` is the column's place in the site file, which also says what quantity it holds."""

    def __init__(self, table: Table, steps: Steps, source: Column, key: str) -> None:
        self._table, self._steps, self._source, self._key = table, steps, source, key
        self.quantity = _quantity(key)
        self.notes: list[str] = []  # each conversion and repair
        self._column = self._choose_column()
        self._name = self._column.name

    def _fault(self, message: str, row: int | None = None) -> InputError:
        return self._table.fault(f"{self._name} {message}", row)

    def _choose_column(self) -> TableColumn:
        table, height_m = self._table, getattr(self._source, "height_m", None)
        if self._source.column:
            column = table.find(self._source.column)
        elif found := table.holding(self.quantity):
            column = min(found, key=lambda one: abs((one.height_m or 0) - (height_m or 0)))
        elif len(table.columns) == 1 and not table.columns[0].quantity:
            column = table.columns[0]
        else:
            raise table.fault(
                f"does not say which column to read; set `column` to one of: {listed(table.columns)}"
            )
        if height_m and column.height_m and height_m != column.height_m:
            self.notes.append(
                f"{column.name} is for {column.height_m:g} m above the ground, but height_m is {height_m:g}"
            )
        return column

    def rows(self, low: float, high: float, advice: str) -> Floats:
        """Each row's value in Skerry's unit, and NaN for one that is missing or cannot be believed."""
        source = self._source
        values = read_numbers(self._table, self._column, source.decimal)
        if source.valid and (outside := (values < min(source.valid)) | (values > max(source.valid))).any():
            self.notes.append(f"{count(int(outside.sum()), 'value')} outside `valid` taken as missing")
            values[outside] = np.nan
        if np.isnan(values).all():
            raise self._fault("has no values: every row is empty, marked missing or outside `valid`")
        if self.quantity in (units.LOAD, "wind_speed", "temp_air") and not (
            source.valid or source.cumulative
        ):
            advised = "" if ".weather." in self._key else "; `valid` leaves such values out"
            self.notes += [found + advised] if (found := repair.describe_spikes(self._table, values)) else []
        unit = self._unit()
        values = self._per_installed_kw(self._converted(values, unit), unit) * source.scale
        if source.scale != 1:
            self.notes.append(f"multiplied by {source.scale:g}")
        if self.quantity == units.OUTPUT and not source.rated_kw:
            advice += " (`rated_kw` does that)"
        if not np.isnan(values).all():
            self._drop_impossible(values, low, high, advice)
        return values

    def _unit(self) -> str:
        """The column's unit, or "" for Skerry's. It is refused if another that it may be in differs."""
        if self._source.unit:
            return self._source.unit
        column, quantity, step_s = self._column, self.quantity, self._steps.step_s
        taken = column.unit or ("kWh" if self._source.cumulative else "")
        same = units.conversion(taken, quantity, step_s) if taken else (0, 1)
        for unit in column.doubts:
            other = units.conversion(unit, quantity, step_s)
            if other != same and (other or column.unit):
                raise self._fault(
                    f"may be in {taken or units.KNOWN[quantity][0]} or in {unit}, which the file "
                    "mentions too; keep to one unit in a column, and set `unit` to it"
                )
        return taken

    def _converted(self, values: Floats, unit: str) -> Floats:
        if not unit:
            return values
        own, rates, amounts = units.KNOWN[self.quantity]
        is_amount = units.plain(unit) in amounts
        if self._source.cumulative:
            if not is_amount:
                raise self._fault(f"is in {unit}, but `cumulative` is for energy; set `unit`")
            values = _rises(self._steps, values)
            self.notes.append("a meter's running total, read as the rise from each row to the next")
        elif is_amount:
            if self._source.cumulative is None and _keeps_rising(values):
                raise self._fault(
                    "keeps rising, like a meter's running total; set `cumulative` to true or false"
                )
            self._require_one_step()
        if (found := units.conversion(unit, self.quantity, self._steps.step_s)) is None:
            raise self._fault(
                f"is in {unit}, which does not convert to {own}; choose another column, "
                f"or set `unit` to one of: {', '.join(rates | amounts)}"
            )
        if found != (0, 1):
            each = " in each step" if is_amount else ""
            self.notes.append(
                f"{self._name} converted from {unit}{each} to {'kW' if units.is_absolute(unit) else own}"
            )
        return (values - found[0]) * found[1]

    def _require_one_step(self) -> None:
        """Energy in a step is a power only when the step's length is sure."""
        between = self._steps.between
        firsts, stops = repair.runs(np.diff(np.unique(self._steps.slots)) > 1)
        if between or (stops - firsts >= MIN_ROWS_FOR_ANOTHER_STEP).any():
            found = f"{count(between, 'row')} between its steps" if between else "a stretch of longer steps"
            raise self._fault(
                f"is energy in each step, but the file has {found}; give power, or keep to one step"
            )

    def _per_installed_kw(self, values: Floats, unit: str) -> Floats:
        if self.quantity != units.OUTPUT:
            if self._source.rated_kw:
                raise self._table.fault("`rated_kw` is for the output of PV or wind; use `scale` here")
            return values
        absolute = units.is_absolute(unit)
        if rated_kw := self._source.rated_kw or (self._table.rated_kw if absolute else None):
            self.notes.append(f"divided by the plant's {rated_kw:g} kW")
            return values / rated_kw
        if absolute and self._source.scale == 1:
            self.notes.append(
                "taken as the output of 1 kW installed; if the plant is another size, set `rated_kw`"
            )
        return values

    def _drop_impossible(self, values: Floats, low: float, high: float, advice: str) -> None:
        if low == 0 and (noise := (values < 0) & (values >= -NOISE * min(np.nanmax(values), high))).any():
            self.notes.append(f"{count(int(noise.sum()), 'value')} just below zero set to 0")
            values[noise] = 0
        outside = np.flatnonzero((values < low) | (values > high))
        if not outside.size:
            return
        row = int(outside[0])
        if len(outside) > MAX_IMPOSSIBLE_SHARE * len(values):
            if 50 * high < np.nanmax(values) <= 1000 * high:  # its thousandth is 5% to 100% of the limit
                advice += "; a factor of 1,000 would explain it, so set `unit`"
            more = f", as are {len(outside) - 1:,} more" if len(outside) > 1 else ""
            raise self._fault(f"is {values[row]:g}, outside {low:g} to {high:g}{more}; {advice}", row)
        self.notes.append(
            f"{count(len(outside), 'impossible value')} taken as missing, "
            f"the first {values[row]:g} on line {self._table.lines[row]}"
        )
        values[outside] = np.nan

    def series(self, rows: Floats, calendar: Calendar, origin: str) -> Series:
        """The rows on even steps, cut to `period` and with their gaps filled."""
        source, step_s, iso = self._source, self._steps.step_s, calendar.iso
        values = self._by_step(rows)
        start = self._steps.start - (step_s if self._column.ending and not source.stamps else 0)
        first, stop = 0, len(values)
        if source.cumulative:
            stop -= 1  # the last reading only closes a step
        if source.period:
            opens, closes = (calendar.parse(moment, "period") - start for moment in source.period)
            first, stop = max(math.ceil(opens / step_s), 0), max(min(math.floor(closes / step_s), stop), 0)
        known = first + np.flatnonzero(~np.isnan(values[first:stop]))
        if not known.size:
            span = f"from {iso(start)} to {iso(start + len(values) * step_s)}"
            raise self._fault(f"has no values{' within `period`' if source.period else ''}; it runs {span}")
        lead, tail = self._ends_to_cut(known[0] - first, stop - 1 - known[-1])
        if lead + tail:
            ends = f"{count(lead + tail, 'missing value')} at its start or end"
            self.notes.append(f"{ends} left out")
            origin += f" (without the {ends})"
        if step_s > COARSEST_STEP_S and not self._key.endswith("price"):
            self.notes.append(
                f"has steps of {step_s / HOUR_S:g} hours, which hide the peaks and nights that size a plant"
            )
        values = values[first + lead : stop - tail]
        start += (first + lead) * step_s
        self.notes += repair.fill_gaps(values, start, step_s, source.gaps, iso, self._fault)
        return Series(origin, start + np.arange(len(values) + 1) * step_s, values)

    def _by_step(self, values: Floats) -> Floats:
        """The mean of each step's rows, and NaN where it has none."""
        steps = self._steps
        known = (steps.slots >= 0) & ~np.isnan(values)
        rows = np.bincount(steps.slots[known], minlength=len(steps))
        sums = np.bincount(steps.slots[known], values[known], minlength=len(steps))
        means: Floats = np.divide(sums, rows, out=np.full(len(steps), np.nan), where=rows > 0)
        again = np.flatnonzero(steps.repeated & known)
        conflicts = again[~np.isclose(values[again], means[steps.slots[again]])]
        if len(conflicts) > max(MAX_CONFLICT_SHARE * len(values), 1):
            raise self._table.fault(
                f"repeats an earlier time with another {self._name}, as do {len(conflicts) - 1:,} more rows; "
                "keep one meter to a column, and write the time of day in full",
                int(conflicts[0]),
            )
        return means

    def _ends_to_cut(self, lead: int, tail: int) -> tuple[int, int]:
        """How many of the missing values at each end to leave out. The rest are gaps like any other."""
        if self._source.gaps:
            return 0, 0
        short = repair.SHORT_GAP_S / self._steps.step_s
        if self._key == LOAD_KEY:  # its span is the study's, which is neither padded nor much cut unasked
            return 0, int(tail) if tail <= short else 0
        return int(lead) if lead > short else 0, int(tail) if tail > short else 0


def _quantity(key: str) -> str:
    last = key.rpartition(".")[2]
    if key.startswith("load."):
        return units.LOAD
    return last if last in units.KNOWN else units.OUTPUT if last in ("series", "forecast") else units.PRICE


def _rises(steps: Steps, totals: Floats) -> Floats:
    """The energy in each row's step. It is unknown before a gap, and where the meter was reset."""
    slots, firsts = np.unique(steps.slots, return_index=True)
    rises = np.diff(totals[firsts])
    energy = np.full(len(totals), np.nan)
    energy[firsts[:-1]] = np.where((np.diff(slots) == 1) & (rises >= 0), rises, np.nan)
    return energy


def _keeps_rising(values: Floats) -> bool:
    changes = np.diff(values[~np.isnan(values)])
    reversals, advances = sorted((int((changes > 0).sum()), int((changes < 0).sum())))
    return advances >= MIN_ROWS_FOR_A_TOTAL - 1 and reversals <= MAX_REVERSAL_SHARE * advances
