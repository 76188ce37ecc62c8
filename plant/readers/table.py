"""A data file as it was understood: its columns and its stamps, with nothing yet converted or repaired."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plant.errors import InputError, suggest
from plant.readers.times.zones import FileClock
from plant.timeline import HOUR_S, Floats, Ints

Texts = NDArray[Any]  # of numpy's StringDType, which keeps a short cell in 16 bytes
Flags = NDArray[np.bool_]
Refusal = Callable[[str], InputError]  # makes the error for a message about one column
Place = tuple[float, float]  # latitude and longitude

MAX_ROWS = 12_000_000  # over twenty years of minutes
MAX_COLUMNS = 2_000  # room for a column to each meter or each minute of the day; more is a wrong delimiter
MAX_CELLS = 60_000_000  # about 1 GB, at 16 bytes each
MAX_NAMES_SHOWN = 40  # of a table's columns in a message: enough to choose from, without filling the screen
COARSEST_STEP_S = 3 * HOUR_S  # longer steps hide the day's shape: its peaks, its noon and its night
JITTER = 0.1  # of a step: how far a logger's stamp may stray from the grid and still be on it
BRACKETS = str.maketrans("\uff08\uff09", "()")  # the full-width ones of Chinese and Japanese
PLAIN_FORMATS = ("csv", "tsv", "xlsx")  # tables that no known publisher wrote


@lru_cache(maxsize=1024)
def fold(name: str) -> str:
    """A name without its letter case, accents, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", name).casefold())


def spaced(name: str) -> str:
    """A heading with its words apart, however it joins them: `TOTALKWH`, `timeUTC` or `PeakWh`."""
    name = re.sub(r"(?i)(?<=[a-z])(?<!pea|pac|ban)(?=kwh|kw\b|utc\b)|(?<=kwh)(?=[a-z])", " ", name)
    return re.sub(r"(?<=[a-z]{2}|Wh)(?=[A-Z])|(?<=[a-zKM]W)(?=[A-Z][a-z])", " ", name).translate(BRACKETS)


def without_brackets(name: str) -> str:
    return re.sub(r"\s*[(\[][^()\[\]]*[)\]]\s*$", "", name.translate(BRACKETS))


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


@dataclass(eq=False)
class TableColumn:
    """One column of a file, with what its header or its publisher says of it."""

    name: str
    cells: Texts | Floats
    unit: str = ""
    quantity: str = ""  # what a publisher's column holds: ghi, dni, dhi, temp_air, wind_speed, load or output
    height_m: float | None = None
    ending: bool = False  # its stamps end their steps, though the table's do not
    words: bool = False  # most of its cells are no numbers
    place: int = -1  # in a plain table, counted from 0
    aliases: list[str] = field(default_factory=list)  # the other headings above it
    doubts: list[str] = field(default_factory=list)  # units that the file mentions, and that may be its own


def listed(columns: list[TableColumn]) -> str:
    return ", ".join(column.name for column in columns[:MAX_NAMES_SHOWN])


@dataclass
class Stamps:
    """What the clock showed in each row."""

    days: Ints  # since 1970
    seconds: Floats  # into the day: 86,400 for 24:00, and NaN in a row whose stamp cannot be read
    offsets_s: Floats | None = None  # from UTC; NaN in a row that gives none
    typical: bool = False  # the year is nominal


@dataclass
class Table:
    path: Path
    format: str
    columns: list[TableColumn]
    lines: Ints
    stamps: Stamps | None
    clocks: tuple[FileClock, ...] = ()  # those that the format may be on; none means the site's own
    ending: bool = False  # a stamp ends its step
    mid_step: bool = False  # a stamp lies somewhere within its step
    time_name: str = ""  # the headers of the columns that the stamps came from
    remarks: str = ""  # the lines above the table
    delimiter: str = ","
    rated_kw: float | None = None  # of the plant whose output it holds
    place: Place | None = None
    height_m: float | None = None  # of a wind speed whose name gives none
    notes: list[str] = field(default_factory=list)  # each guess, and each row left out
    numbering: TableColumn | None = None  # where the header comes again: which table each row is in
    series: list[Flags] = field(default_factory=list)  # the rows of each label that `rows` chose

    def keep(self, rows: Flags) -> None:
        self.lines = self.lines[rows]
        if stamps := self.stamps:
            stamps.days, stamps.seconds = stamps.days[rows], stamps.seconds[rows]
            stamps.offsets_s = None if stamps.offsets_s is None else stamps.offsets_s[rows]
        for column in filter(None, [*self.columns, self.numbering]):
            column.cells = column.cells if rows.all() else column.cells[rows]

    def note_rows(self, rows: Flags, what: str) -> None:
        if rows.any():
            first = self.lines[rows.argmax()]
            self.notes.append(f"{count(int(rows.sum()), 'row')} {what}, the first on line {first}")

    def fault(self, message: str, row: int | None = None) -> InputError:
        return InputError(f"{self.path}{'' if row is None else f':{self.lines[row]}'}: {message}")

    def find(self, wanted: str) -> TableColumn:
        """The column of this name, spelt as nearly as possible."""
        for found in (
            [one for one in self.columns if one.name == wanted],
            [one for one in self.columns if fold(one.name) == fold(wanted)],
            [one for one in self.columns if fold(without_brackets(one.name)) == fold(wanted)],
            [one for one in self.columns if fold(one.name + one.unit) == fold(wanted)],
            self.holding(wanted),
            [one for one in self.columns if fold(wanted) in map(fold, one.aliases)],
            [one for one in self.columns if fold(wanted) == f"column{one.place + 1}"],
        ):
            if len(found) > 1:
                names = listed(found)
                raise self.fault(f"has {len(found)} columns like '{wanted}'; set `column` to one of: {names}")
            if found:
                return found[0]
        raise self.fault(f"has no column '{wanted}'; {suggest(wanted, [one.name for one in self.columns])}")

    def holding(self, quantity: str) -> list[TableColumn]:
        return [one for one in self.columns if quantity and one.quantity == quantity]
