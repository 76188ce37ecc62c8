"""A profile's arithmetic. A formula is parsed as Python but never run as such: only what is here exists."""

import ast
import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from plant.errors import suggest

MAX_CHARACTERS, MAX_DEPTH = 500, 40  # a sum of 40 terms is that deep
MAX_BITS = 64
QUOTE_IT = "close each bracket, and within {…} or […] put quotation marks round a formula with a comma"
# By name: a number, a tuple of them, a parameter's text, or None where the device says that it has no value.
# A name is left out while its value is stale, bad or not yet read.
Scope = Mapping[str, Any]


class NoValueError(Exception):
    """`name` is the value that was lacking; or empty for `null`, or a sum such as 1 / 0."""

    def __init__(self, name: str = "") -> None:
        super().__init__(name)
        self.name = name


def _place(number: float) -> int:
    if not 0 <= number <= MAX_BITS:
        raise ValueError
    return int(number)


def _bits(word: float, first: float, count: float = 1) -> int:
    return int(word) >> _place(first) & (1 << _place(count)) - 1


def _signed(number: float, width: float) -> float:
    return number - (1 << _place(width)) if number >= (1 << _place(width)) / 2 else number


CONSTANTS = {"true": True, "false": False, "null": None}
# Each with the fewest and the most arguments. The first three also take one list.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int, int]] = {
    "sum": (sum, 1, 1),
    "min": (min, 1, 99),
    "max": (max, 1, 99),
    "abs": (abs, 1, 1),
    "round": (round, 1, 1),
    "sqrt": (math.sqrt, 1, 1),
    "bits": (_bits, 2, 3),
    "signed": (_signed, 2, 2),
    "known": (bool, 1, 1),  # `_evaluate` answers it, since its argument may have no value
}
OF_LISTS = ("sum", "min", "max")
OPERATORS: dict[type, Callable[..., Any]] = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv},
    **{ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod, ast.Pow: math.pow},
    **{ast.USub: operator.neg, ast.UAdd: operator.pos, ast.Not: operator.not_},
    **{ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.Lt: operator.lt, ast.LtE: operator.le},
    **{ast.Gt: operator.gt, ast.GtE: operator.ge},
    ast.In: lambda one, many: one in many,
    ast.NotIn: lambda one, many: one not in many,
    ast.Invert: lambda word: ~int(word),
    ast.BitAnd: lambda one, other: int(one) & int(other),
    ast.BitOr: lambda one, other: int(one) | int(other),
    ast.LShift: lambda word, places: int(word) << _place(places),
    ast.RShift: lambda word, places: int(word) >> _place(places),
}


@dataclass(frozen=True)
class Formula:
    text: str
    tree: ast.expr
    numbers: frozenset[str]  # the names that it takes for numbers
    lists: frozenset[str]  # and for lists

    @property
    def names(self) -> frozenset[str]:
        return self.numbers | self.lists

    def evaluate(self, scope: Scope) -> Any:
        """A number, or true or false. Raises NoValueError if it turns on a name that has no value."""
        try:
            if math.isfinite(result := _evaluate(self.tree, scope)):
                return result
        except (ArithmeticError, ValueError, IndexError):
            pass
        raise NoValueError

    def check_names(self, scope: Scope) -> None:
        """Raises ValueError unless `scope` has each name, with a value of the right kind."""
        for name in sorted(self.names):
            if name not in scope:
                raise ValueError(f"'{name}' is not a name that can be used here; {suggest(name, scope)}")
            if isinstance(scope[name], str):
                raise ValueError(f"'{name}' is the text '{scope[name]:.40}', and a formula needs a number")
            if isinstance(scope[name], tuple) and name in self.numbers:
                raise ValueError(f"'{name}' is a list; write sum({name}), {name}[0] or 3 in {name}")
            if name in self.lists and not isinstance(scope[name], tuple):
                raise ValueError(f"'{name}' is one number, and not a list")


@lru_cache(maxsize=4096)
def parse(text: str) -> Formula:
    """Raises ValueError, with the reason, for anything but a modest formula."""
    if len(text) > MAX_CHARACTERS:
        raise ValueError(f"is over {MAX_CHARACTERS} characters; name its parts under raw")
    if "#" in text:  # Python would drop the rest, and the lines after it
        raise ValueError("has a # in it; put a comment outside the formula")
    try:
        tree = ast.parse(" ".join(text.split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        hint = "; compare with ==" if " = " in text else "; write A if TEST else B" if "?" in text else ""
        hint = f"; {QUOTE_IT}" if text.count("(") != text.count(")") else hint
        raise ValueError(f"{text!r:.80} is not a formula{hint}") from None
    numbers, lists = set[str](), set[str]()
    try:
        _note_names(tree, MAX_DEPTH, numbers, lists)
    except RecursionError:  # in quoting what it refuses
        raise ValueError(f"{text!r:.80} is not a formula") from None
    return Formula(text, tree, frozenset(numbers - CONSTANTS.keys()), frozenset(lists))


def verdict(when: str | None, scope: Scope) -> bool | None:
    """Whether a condition holds, or None if that turns on a value that `scope` lacks. True with none."""
    try:
        return not when or bool(parse(when).evaluate(scope))
    except NoValueError:
        return None


def _note_names(node: ast.expr, depth: int, numbers: set[str], lists: set[str]) -> None:
    """Walk a formula, and add each name to `numbers` or `lists`, by the way it is used."""
    if not depth:
        raise ValueError(f"is nested more than {MAX_DEPTH} deep; name its parts under raw")
    if isinstance(node, ast.Name):
        numbers.add(node.id)
    many, operands = _operands(node)
    if isinstance(many, ast.Name) and many.id not in CONSTANTS:
        lists.add(many.id)
    elif isinstance(many, ast.List | ast.Tuple):
        operands = many.elts + operands
    elif many:
        raise ValueError(f"{ast.unparse(many):.60} must be a list, such as [1, 4]")
    for each in operands:
        _note_names(each, depth - 1, numbers, lists)


def _operands(node: ast.expr) -> tuple[ast.expr | None, list[ast.expr]]:
    """The operand that must be a list, if any, and the others. It refuses what is not in the language."""
    match node:
        case ast.Constant(int() | float()) | ast.Name():
            return None, []
        case ast.UnaryOp(_, operand):
            return None, [operand]
        case ast.BinOp(left, op, right) if type(op) in OPERATORS:
            return None, [left, right]
        case ast.BoolOp(_, values):
            return None, values
        case ast.IfExp(test, body, otherwise):
            return None, [test, body, otherwise]
        case ast.Compare(one, [ast.In() | ast.NotIn()], [many]) | ast.Subscript(many, one):
            return many, [one]
        case ast.Compare(left, ops, others) if all(_orders(op) for op in ops):
            return None, [left, *others]
        case ast.Call(ast.Name(name), arguments, []):
            _check_call(name, len(arguments))
            return (arguments[0], []) if name in OF_LISTS and len(arguments) == 1 else (None, arguments)
    hint = "; a power is **" if "^" in ast.unparse(node) else ""
    hint = "; turn text into a number with map" if isinstance(node, ast.Constant) else hint
    raise ValueError(f"{ast.unparse(node):.60} cannot be used in a formula{hint}")


def _orders(op: ast.cmpop) -> bool:
    return type(op) in OPERATORS and not isinstance(op, ast.In | ast.NotIn)


def _check_call(name: str, given: int) -> None:
    if name not in FUNCTIONS:
        raise ValueError(f"'{name}' is not a function; {suggest(name, FUNCTIONS)}")
    _, fewest, most = FUNCTIONS[name]
    if not fewest <= given <= most:
        raise ValueError(f"{name} cannot take {given} value{'' if given == 1 else 's'}")


def _evaluate(node: ast.expr, scope: Scope) -> Any:
    match node:
        case ast.Name(name):
            if (value := CONSTANTS[name] if name in CONSTANTS else scope.get(name)) is None:
                raise NoValueError("" if name in CONSTANTS else name)
            return value
        case ast.Constant(value):
            return value
        case ast.BinOp(left, op, right):
            return OPERATORS[type(op)](_evaluate(left, scope), _evaluate(right, scope))
        case ast.UnaryOp(op, operand):
            return OPERATORS[type(op)](_evaluate(operand, scope))
        case ast.IfExp(test, body, otherwise):
            return _evaluate(body if _evaluate(test, scope) else otherwise, scope)
        case ast.Compare(left, ops, others):
            values = [_evaluate(each, scope) for each in (left, *others)]
            return all(OPERATORS[type(op)](*values[n : n + 2]) for n, op in enumerate(ops))
        case ast.BoolOp(op, operands):
            return _either(operands, scope, settled_by=isinstance(op, ast.Or))
        case ast.Call(ast.Name("known"), [operand]):
            return _has_value(operand, scope)
        case ast.Call(ast.Name(name), arguments):
            return FUNCTIONS[name][0](*(_evaluate(each, scope) for each in arguments))
        case ast.Subscript(many, index):
            return _evaluate(many, scope)[int(_evaluate(index, scope))]
    assert isinstance(node, ast.List | ast.Tuple)
    return tuple(_evaluate(each, scope) for each in node.elts)


def _has_value(node: ast.expr, scope: Scope) -> bool:
    """False if the device lacks it. A stale or bad value is no sign of that, and raises NoValueError."""
    try:
        _evaluate(node, scope)
    except NoValueError as lack:
        if lack.name and lack.name not in scope:
            raise
        return False
    return True


def _either(operands: list[ast.expr], scope: Scope, settled_by: bool) -> bool:
    """Kleene's logic: one alarm that is set is a fault, even if another cannot be read."""
    lack = None
    for operand in operands:
        try:
            if bool(_evaluate(operand, scope)) == settled_by:
                return settled_by
        except NoValueError as error:
            lack = error
    if lack:
        raise lack
    return not settled_by
