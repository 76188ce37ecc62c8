"""A long cycle's LP, made of one template for each kind of day."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from plant.blocks import Term, Window
from plant.optimisation.highs import Indices, Matrix
from plant.optimisation.polynomials import CONSTANT
from plant.optimisation.template import Recording, Template, shape_of
from plant.timeline import Floats


class TileModel(NamedTuple):
    objective: Term
    shared: list[Term]  # the variables that are the same in every tile
    outputs: Mapping[Hashable, Sequence[Term]]


@dataclass(frozen=True)
class LinearSeries:
    """Terms that are linear in a matrix's columns, which can be read once their model is gone."""

    count: int
    places: Indices
    columns: Indices  # CONSTANT for what multiplies no variable
    entries: Floats

    def at(self, x: Floats) -> Floats:
        parts = self.entries * np.where(self.columns == CONSTANT, 1.0, x[self.columns])
        return np.bincount(self.places, parts, self.count).astype(float)

    def total(self, width: int) -> tuple[Floats, float]:
        """Their sum's coefficient for each column, and its constant."""
        sums = np.bincount(self.columns % (width + 1), self.entries, width + 1).astype(float)
        return sums[:-1], float(sums[-1])


class _Kind:
    """The tiles that one template serves."""

    def __init__(self, example: Window, build: Callable[[Recording], TileModel]) -> None:
        recording = Recording(example)
        model = build(recording)
        self.spans = {key: recording.output(terms) for key, terms in model.outputs.items()}
        self.spans |= {("link", key): range(k.output, k.output + 1) for key, k in recording.links.items()}
        template = self.template = Template(recording.root, model.objective, recording)
        self.shared, self.waiting = template.places(model.shared), template.places(recording.waiting)
        self.monthly = {key: template.places(variables) for key, variables in recording.monthly.items()}
        self.links = {key: (template.places([k.variable])[0], k.wraps) for key, k in recording.links.items()}
        self.tiles: list[int] = []


class Tiling:
    """One matrix for a sequence of windows, or tiles. The `shared` variables are its first columns."""

    def __init__(self, windows: Sequence[Window], build: Callable[[Recording], TileModel]) -> None:
        by_shape: dict[Hashable, list[_Kind]] = {}
        self._kinds: list[_Kind] = []  # by tile
        for tile, window in enumerate(windows):
            alike = by_shape.setdefault(shape_of(window), [])
            if (kind := next((each for each in alike if each.template.fits(window)), None)) is None:
                alike.append(kind := _Kind(window, build))
            kind.tiles.append(tile)
            self._kinds.append(kind)
        self._parameters = {
            kind: np.vstack([kind.template.parameters(windows[tile]) for tile in kind.tiles])
            for kinds in by_shape.values()
            for kind in kinds
        }
        self._columns, self.first_columns = self._number_columns(windows)
        self._width = int(self.first_columns[-1])
        self._first_rows = _firsts([kind.template.height for kind in self._kinds])
        self._output_entries = {
            kind: kind.template.outputs.at(each) for kind, each in self._parameters.items()
        }
        self.outputs = {key: self._output(key) for key in self._kinds[0].spans}
        tiles = zip(self._first_rows.tolist(), self._kinds, strict=False)
        self.waiting_rows = [first + row for first, kind in tiles for row in kind.waiting]
        self.matrix = self._side_by_side()
        self._link()

    def _number_columns(self, windows: Sequence[Window]) -> tuple[dict[_Kind, Indices], Indices]:
        """For each kind, by its tile and its template's column, with one more that stands for CONSTANT.

        Then the first column that each tile adds, and the width.
        """
        width, monthly, by_tile = len(self._kinds[0].shared), dict[tuple[str, str], int](), []
        firsts = [width]
        for kind, window in zip(self._kinds, windows, strict=True):
            columns = np.full(kind.template.width + 1, CONSTANT, dtype=np.int32)
            columns[kind.shared] = range(len(kind.shared))
            for key, places in kind.monthly.items():
                for place, month in zip(places, window.timeline.months, strict=True):
                    columns[place] = monthly.setdefault((key, month), width)
                    width += int(columns[place] == width)
            own = np.flatnonzero(columns[:-1] == CONSTANT)
            columns[own], width = width + np.arange(len(own)), width + len(own)
            by_tile.append(columns)
            firsts.append(width)
        by_kind = {kind: np.array([by_tile[tile] for tile in kind.tiles]) for kind in self._parameters}
        return by_kind, np.array(firsts, dtype=np.int32)

    def _output(self, key: Hashable) -> LinearSeries:
        firsts, parts = _firsts([len(kind.spans[key]) for kind in self._kinds]), []
        for kind, entries in self._output_entries.items():
            outputs, span = kind.template.outputs, kind.spans[key]
            own = (span.start <= outputs.rows) & (outputs.rows < span.stop)
            places = firsts[kind.tiles, None] + outputs.rows[own] - span.start
            parts.append((places, self._columns[kind][:, outputs.columns[own]], entries[:, own]))
        places, columns, entries = (
            np.concatenate([a.ravel() for a in each]) for each in zip(*parts, strict=True)
        )
        return LinearSeries(int(firsts[-1]), places, columns, entries)

    def _side_by_side(self) -> Matrix:
        firsts = self._first_rows
        cost, bounds = np.zeros(self._width), np.zeros((self._width, 2))
        row_bounds = np.zeros((firsts[-1], 2))
        offset, parts = 0.0, []
        for kind, parameters in self._parameters.items():
            template, columns = kind.template, self._columns[kind][:, :-1]
            copies, rows = template.copies(parameters), firsts[kind.tiles, None]
            cost += np.bincount(columns.ravel(), copies.costs.ravel(), self._width)
            bounds[columns], row_bounds[rows + np.arange(template.height)] = copies.bounds, copies.row_bounds
            offset, kept = offset + float(copies.offsets.sum()), copies.entries != 0
            parts.append(
                ((rows + template.rows)[kept], columns[:, template.columns][kept], copies.entries[kept])
            )
        rows, columns, entries = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(rows, kind="stable")
        return Matrix.of(cost, offset, bounds, row_bounds, rows[order], columns[order], entries[order])

    def _link(self) -> None:
        """Add for each link and tile: its variable − the term in the tile before = 0."""
        count = len(self._kinds)
        for key, (_, wraps) in self._kinds[0].links.items():
            ends, variables = self.outputs["link", key], np.zeros(count, dtype=np.int32)
            for kind, columns in self._columns.items():
                variables[kind.tiles] = columns[:, kind.links[key][0]]
            carried = wraps | (ends.places < count - 1)
            rows = LinearSeries(
                count,
                np.append(np.arange(count), (ends.places[carried] + 1) % count),
                np.append(variables, ends.columns[carried]),
                np.append(np.ones(count), -ends.entries[carried]),
            )
            self.add_rows(rows, 0.0, 0.0)

    def add_rows(self, terms: LinearSeries, low: float, high: float) -> None:
        """Hold each of these terms from `low` to `high`."""
        matrix, constant = self.matrix, terms.columns == CONSTANT
        shifts = np.bincount(terms.places[constant], terms.entries[constant], terms.count)
        kept = np.flatnonzero(~constant & (terms.entries != 0))
        kept = kept[np.argsort(terms.places[kept], kind="stable")]
        matrix.rows = np.append(matrix.rows, len(matrix.row_low) + terms.places[kept]).astype(np.int32)
        matrix.columns = np.append(matrix.columns, terms.columns[kept]).astype(np.int32)
        matrix.entries = np.append(matrix.entries, terms.entries[kept])
        matrix.row_low = np.append(matrix.row_low, low - shifts)
        matrix.row_high = np.append(matrix.row_high, high - shifts)

    def add_columns(self, costs: Sequence[float]) -> Indices:
        """Add non-negative variables, and return their columns."""
        matrix, count = self.matrix, len(costs)
        matrix.cost = np.append(matrix.cost, costs)
        matrix.low = np.append(matrix.low, np.zeros(count))
        matrix.high = np.append(matrix.high, np.full(count, np.inf))
        matrix.integer = np.append(matrix.integer, np.zeros(count, dtype=bool))
        return np.arange(len(matrix.cost) - count, len(matrix.cost), dtype=np.int32)


def _firsts(sizes: list[int]) -> Indices:
    return np.cumsum([0, *sizes], dtype=np.int32)
