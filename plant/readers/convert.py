"""One column of a table: turned into Skerry's unit, repaired, and put on its steps."""

import re

import numpy as np

from plant.config.fields import Column
from plant.errors import InputError
from plant.readers import repair, totals, units
from plant.readers.numbers import read_numbers
from plant.readers.parts import require_one_series
from plant.readers.table import COARSEST_STEP_S, Table, TableColumn, count
from plant.readers.times.steps import Steps
from plant.timeline import HOUR_S, Calendar, Floats, Ints
from plant.timeseries.series import Series

LOAD_KEY = "load.series"
MIN_ROWS_FOR_ANOTHER_STEP = 12  # so many long strides in a row are a new logging interval, and not lost rows
MAX_IMPOSSIBLE_SHARE = 0.01  # more is a wrong unit or column, and no fault of a sensor
NOISE = 0.02  # of the peak: an idle inverter or meter reads about this far below zero
MIN_KELVIN = 150  # no air is so hot in °C or °F, nor so cold in kelvin
TOTAL_WORD = re.compile(r"total|cumul|counter|register|index", re.I)
POWER_WORD = re.compile(r"load|demand|power", re.I)


class ColumnReader:
    """`key` is the column's place in the site file, which also says what quantity it holds."""

    def __init__(self, table: Table, steps: Steps, source: Column, key: str, column: TableColumn) -> None:
        self._table, self._steps, self._source, self._key = table, steps, source, key
        self._column = column
        self._is_total = False
        self.quantity = quantity_at(key)
        self.notes: list[str] = []  # each conversion and repair

    def _fault(self, message: str, row: int | None = None) -> InputError:
        return self._table.fault(f"{self._column.name} {message}", row)

    def by_step(self, low: float, high: float, advice: str) -> Floats:
        """Each step's mean in Skerry's unit, and NaN where no value can be believed."""
        source, steps, stated_m = self._source, self._steps, self._column.height_m
        if stated_m and (height_m := getattr(source, "height_m", stated_m)) != stated_m:
            self.notes.append(f"{self._column.name} is for {stated_m:g} m up, but height_m is {height_m:g}")
        values = read_numbers(self._table, self._column, source.decimal)
        if source.valid and (outside := (values < min(source.valid)) | (values > max(source.valid))).any():
            self.notes.append(f"{count(int(outside.sum()), 'value')} outside `valid` taken as missing")
            values[outside] = np.nan
        if np.isnan(values).all():
            raise self._fault("has no values: every row is empty, marked missing or outside `valid`")
        require_one_series(self._table, self._column, steps.times, values)
        self._is_total = self._holds_total(values)
        unit, slots, rows = self._unit(values), steps.slots, np.arange(len(values))
        if self._is_total:
            values, done = totals.energy_by_step(steps, values, source.gaps != "refuse", self._fault)
            self.notes.append(done)
            slots, rows = np.arange(len(steps)), np.zeros(len(steps), np.int64)
            np.maximum.at(rows, steps.slots, np.arange(len(steps.slots)))  # a row in each step, for messages
        elif units.is_amount(unit, self.quantity):
            self._require_one_step()
        if self.quantity in (units.LOAD, "wind_speed", "temp_air") and (odd := repair.spikes(values)).size:
            span = f"from {values[odd].min():g} to {values[odd].max():g}"
            line = self._table.lines[rows[odd[0]]]
            self.notes.append(f"{count(len(odd), 'outlier')} kept ({span}), the first on line {line}")
        values = self._per_installed_kw(self._converted(values, slots, unit), unit) * source.scale
        if source.scale != 1:
            self.notes.append(f"multiplied by {source.scale:g}")
        if not np.isnan(values).all():
            self._drop_impossible(values, rows, low, high, advice)
        known = (slots >= 0) & ~np.isnan(values)
        counts, sums = (np.bincount(slots[known], each, len(steps)) for each in (None, values[known]))
        return np.asarray(np.divide(sums, counts, out=np.full(len(steps), np.nan), where=counts > 0))

    def _holds_total(self, values: Floats) -> bool:
        """Energy that keeps rising is one if its heading says so too. Otherwise the user is asked."""
        name, unit = self._column.name, self._source.unit or self._column.unit
        if self._source.cumulative is not None:
            return self._source.cumulative
        unsaid = not unit and self.quantity == units.LOAD and not POWER_WORD.search(name)
        if not (unsaid or units.is_amount(unit, self.quantity)) or not totals.keeps_rising(values):
            return False
        if unit and TOTAL_WORD.search(name):
            return True
        raise self._fault("keeps rising, like a meter's running total; set `cumulative` to true or false")

    def _unit(self, values: Floats) -> str:
        """The column's unit, or "" for Skerry's. It is refused if another that it may be in differs."""
        if self._source.unit:
            return self._source.unit
        column, quantity, step_s = self._column, self.quantity, self._steps.step_s
        in_kelvin = quantity == "temp_air" and np.nanmedian(values) > MIN_KELVIN
        taken = "K" if in_kelvin else column.unit or ("kWh" if self._is_total else "")
        same = units.conversion(taken, quantity, step_s) if taken else (0, 1)
        for unit in column.doubts:
            other = units.conversion(unit, quantity, step_s)
            if other != same and (other or column.unit):
                raise self._fault(
                    f"may be in {taken or units.KNOWN[quantity][0]} or in {unit}, which the file "
                    "suggests; keep to one unit in a column, and set `unit` to it"
                )
        return taken

    def _converted(self, values: Floats, slots: Ints, unit: str) -> Floats:
        if not unit:
            return values
        own, rates, amounts = units.KNOWN[self.quantity]
        if is_amount := units.is_amount(unit, self.quantity):
            values = values * (self._steps.step_s / np.diff(self._steps.edges))[slots]
        elif self._is_total:
            raise self._fault(f"is in {unit}, but `cumulative` is for energy; set `unit`")
        if (found := units.conversion(unit, self.quantity, self._steps.step_s)) is None:
            raise self._fault(
                f"is in {unit}, which does not convert to {own}; choose another column, "
                f"or set `unit` to one of: {', '.join(rates | amounts)}"
            )
        if found != (0, 1):
            each = " in each step" if is_amount else ""
            self.notes.append(f"{self._column.name} converted from {unit}{each} to {own}")
        return (values - found[0]) * found[1]

    def _require_one_step(self) -> None:
        """Energy in a step is a power only when the step's length is sure."""
        firsts, stops = repair.runs(np.diff(np.unique(self._steps.slots)) > 1)
        if self._steps.between or (stops - firsts >= MIN_ROWS_FOR_ANOTHER_STEP).any():
            raise self._fault(
                "is energy in each step, but has rows between its steps or a stretch of longer steps; "
                "give power, or keep to one step"
            )

    def _per_installed_kw(self, values: Floats, unit: str) -> Floats:
        if self.quantity != units.OUTPUT:
            if self._source.rated_kw:
                raise self._table.fault("`rated_kw` is for the output of PV or wind; use `scale` here")
            return values
        absolute = units.plain(unit) in units.POWER_KW | units.ENERGY_KWH
        if rated_kw := self._source.rated_kw or (self._table.rated_kw if absolute else None):
            self.notes.append(f"divided by the plant's {rated_kw:g} kW")
            return values / rated_kw
        if absolute and self._source.scale == 1:
            self.notes.append("taken as the output of 1 kW installed; for another size, set `rated_kw`")
        return values

    def _drop_impossible(self, values: Floats, rows: Ints, low: float, high: float, advice: str) -> None:
        if low == 0 and (noise := (values < 0) & (values >= -NOISE * min(np.nanmax(values), high))).any():
            self.notes.append(f"{count(int(noise.sum()), 'value')} just below zero set to 0")
            values[noise] = 0
        outside = np.flatnonzero((values < low) | (values > high))
        if not outside.size:
            return
        value, row = values[outside[0]], int(rows[outside[0]])
        if len(outside) > MAX_IMPOSSIBLE_SHARE * len(values):
            if 50 * high < np.nanmax(values) <= 1000 * high:  # its thousandth is 5% to 100% of the limit
                advice += "; a factor of 1,000 would explain it, so set `unit`"
            more = f", as are {len(outside) - 1:,} more" if len(outside) > 1 else ""
            raise self._fault(f"is {value:g}, outside {low:g} to {high:g}{more}; {advice}", row)
        self.notes.append(
            f"{count(len(outside), 'impossible value')} taken as missing, "
            f"the first {value:g} on line {self._table.lines[row]}"
        )
        values[outside] = np.nan

    def series(self, values: Floats, calendar: Calendar, origin: str) -> Series:
        """The values on even steps, cut to `period` and with their gaps filled."""
        source, step_s, iso = self._source, self._steps.step_s, calendar.iso
        edges = self._steps.edges - (step_s if self._column.ending and not source.stamps else 0)
        first, stop = 0, len(edges) - 1
        if source.period:
            opens, closes = (calendar.parse(moment, "period") for moment in source.period)
            first, stop = int((edges < opens).sum()), int((edges[1:] <= closes).sum())
        known = first + np.flatnonzero(~np.isnan(values[first:stop]))
        if not known.size:
            span = f"from {iso(edges[0])} to {iso(edges[-1])}"
            raise self._fault(f"has no values{' within `period`' if source.period else ''}; it runs {span}")
        lead, tail = self._ends_to_cut(known[0] - first, stop - 1 - known[-1])
        if lead + tail > self._is_total:  # a total's last reading only closes a step
            ends = f"{count(lead + tail, 'missing value')} at its start or end"
            self.notes.append(f"{ends} left out")
            origin += f" (without the {ends})"
        if step_s > COARSEST_STEP_S and not self._key.endswith("price"):
            self.notes.append(
                f"has steps of {step_s / HOUR_S:g} hours, which hide the peaks and nights that size a plant"
            )
        values, edges = values[first + lead : stop - tail], edges[first + lead : stop - tail + 1]
        self.notes += repair.fill_gaps(values, edges, step_s, source.gaps, iso, self._fault)
        if np.ptp(lengths_s := np.diff(edges)) > HOUR_S / 2:  # across a change of the clocks
            values = np.repeat(values, np.round(lengths_s / HOUR_S).astype(int))
            edges = edges[0] + HOUR_S * np.arange(len(values) + 1)
        return Series(origin, edges, values)

    def _ends_to_cut(self, lead: int, tail: int) -> tuple[int, int]:
        """How many of the missing values at each end to leave out. The rest are gaps like any other."""
        if self._is_total:
            return int(lead), int(tail)
        if self._source.gaps:
            return 0, 0
        short = repair.SHORT_GAP_S / self._steps.step_s
        if self._key == LOAD_KEY:  # its span is the study's, which is neither padded nor much cut unasked
            return 0, int(tail) if tail <= short else 0
        return int(lead) if lead > short else 0, int(tail) if tail > short else 0


def quantity_at(key: str) -> str:
    last = key.rpartition(".")[2]
    if key.startswith("load."):
        return units.LOAD
    return last if last in units.KNOWN else units.OUTPUT if last in ("series", "forecast") else units.PRICE
