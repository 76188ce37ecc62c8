"""Pyomo terms that are linear in the variables and polynomial in the parameters, as arrays.

Once they are in this form, new values of the parameters give a new matrix with no work by Pyomo.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from pyomo.core.expr.numeric_expr import (
    DivisionExpression,
    MonomialTermExpression,
    NegationExpression,
    ProductExpression,
    SumExpression,
)

from plant.blocks import Term
from plant.timeline import Floats

CONSTANT = -1  # the column of what multiplies no variable
NUMBERS = (float, int, np.float64, np.int64)
Factors = tuple[int, ...]  # parameters, by their places
Monomials = dict[tuple[int, Factors], float]  # the number that multiplies a column and some parameters


class Places(NamedTuple):
    """Each by its Pyomo component's id."""

    columns: Mapping[int, int]
    parameters: Mapping[int, int]


class Polynomials:
    """Each term is a row. `rows` and `columns` list its entries, which `at` works out."""

    def __init__(self, terms: Iterable[Term], places: Places) -> None:
        keys: list[tuple[int, Factors]] = []
        numbers: list[float] = []
        ends = [0]
        for term in terms:
            monomials: Monomials = {}
            _collect((term,), 1.0, (), places, monomials)
            keys += monomials
            numbers += monomials.values()
            ends.append(len(keys))
        self.count, kept = len(ends) - 1, np.flatnonzero(numbers)
        rows = np.repeat(np.arange(self.count), np.diff(ends))[kept]
        columns = np.array([column for column, _ in keys], dtype=np.int64)[kept]
        _, firsts, entries = np.unique(rows * (len(places.columns) + 1) + columns, True, True)
        order = np.argsort(firsts)  # as they were written, since the order can settle a solver's ties
        self.rows, self.columns = (each[firsts[order]].astype(np.int32) for each in (rows, columns))
        self._entries, self._numbers = np.argsort(order)[entries], np.array(numbers, dtype=float)[kept]
        degree = max((len(factors) for _, factors in keys), default=0)
        self._factors = [
            np.array([factors[n] if n < len(factors) else -1 for _, factors in keys], dtype=np.int32)[kept]
            for n in range(degree)
        ]

    def at(self, parameters: Floats) -> Floats:
        """The entries, for each row of `parameters`. Its last column must be 1."""
        products = np.tile(self._numbers, (len(parameters), 1))
        for factor in self._factors:
            products *= parameters[:, factor]
        return np.array([np.bincount(self._entries, each, len(self.rows)) for each in products], dtype=float)

    def values(self, parameters: Floats, x: Floats) -> Floats:
        """Each term's value, for each row of `parameters`."""
        parts = self.at(parameters) * np.append(x, 1.0)[self.columns]
        return np.array([np.bincount(self.rows, each, self.count) for each in parts], dtype=float)


def _collect(terms: Iterable[Term], number: float, factors: Factors, places: Places, into: Monomials) -> None:
    """Add each term, times `number` and the `factors`. It is far faster than Pyomo's own walker."""
    columns, parameters = places
    for term in terms:
        if type(term) is MonomialTermExpression and type((pair := term.args)[0]) in NUMBERS:
            key, amount = (columns[id(pair[1])], factors), number * pair[0]
        elif type(term) in NUMBERS:
            key, amount = (CONSTANT, factors), number * term
        elif (column := columns.get(id(term))) is not None:
            key, amount = (column, factors), number
        elif (place := parameters.get(id(term))) is not None:
            key, amount = (CONSTANT, (*factors, place)), number
        else:
            _collect_parts(term, number, factors, places, into)
            continue
        into[key] = into.get(key, 0.0) + amount


def _collect_parts(term: Term, number: float, factors: Factors, places: Places, into: Monomials) -> None:
    if isinstance(term, SumExpression):
        _collect(term.args, number, factors, places, into)
    elif isinstance(term, NegationExpression):
        _collect(term.args, -number, factors, places, into)
    elif isinstance(term, DivisionExpression) and type(term.args[1]) in NUMBERS:
        _collect(term.args[:1], number / term.args[1], factors, places, into)
    elif isinstance(term, ProductExpression):
        left, right = term.args
        if type(left) in NUMBERS:
            _collect((right,), number * left, factors, places, into)
            return
        if left.is_potentially_variable():
            left, right = right, left
        multipliers: Monomials = {}
        _collect((left,), number, factors, places, multipliers)
        for (column, more), amount in multipliers.items():
            if column != CONSTANT:
                raise TypeError("a product of two variables is not linear")
            _collect((right,), amount, more, places, into)
    else:
        raise TypeError(f"{term} is not a sum of products")
