"""Turns validation errors into messages that name the file, the line, the key, the fault and the remedy."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from plant.config.fields import KeyFault
from plant.errors import InputError

MAX_FAULTS_SHOWN = 10  # about a screenful; the rest usually follow from these
PROFILES_KEYS = ("raw", "points", "identity", "take_control", "release", "ask")  # the rest is for the site
EXPECTED = {
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be below {lt:g}",
    "less_than_equal": "must be at most {le:g}",
    "finite_number": "must be a finite number",
    "float_parsing": "must be a plain number, with a decimal point and no unit",
    "float_type": "must be a number",
    "int_parsing": "must be a whole number",
    "int_from_float": "must be a whole number",
    "int_type": "must be a whole number",
    "literal_error": "must be {expected}",
    "string_type": "must be text",
    "path_type": "must be a path",
    "string_pattern_mismatch": "must be a host name or address alone",
    "bool_parsing": "must be true or false",
    "bool_type": "must be true or false",
    "too_short": "must have at least {min_length} entries",
    "too_long": "must have at most {max_length} entries",
    **dict.fromkeys(
        ("model_type", "dict_type", "model_attributes_type"), "must be a mapping of keys to values"
    ),
    **dict.fromkeys(("list_type", "tuple_type"), "must be a list"),
}


class Origin(NamedTuple):
    """A file, and the line of each dotted key that is in it."""

    path: Path
    lines: Mapping[str, int]

    def nearest(self, keys: Sequence[str]) -> tuple[int, str]:
        """How many of the keys it has, and the file and line of the last of those."""
        depth = next((n for n in range(len(keys), 0, -1) if ".".join(keys[:n]) in self.lines), 0)
        line = self.lines.get(".".join(keys[:depth]))
        return depth, f"{self.path}:{line}" if line else str(self.path)


Included = dict[str, list[Origin]]  # by a profile's name, each of its parts that is in use


def split_key(dotted: str, data: Any) -> list[str]:
    """The parts of a dotted key. A name that is in `data` with dots of its own, as `No.1`, stays whole."""
    names = data if isinstance(data, dict) else {}
    whole = (name for name in names if f"{dotted}.".startswith(f"{name}."))
    first = max(whole, key=len, default=dotted.partition(".")[0])
    return [first] if first == dotted else [first, *split_key(dotted[len(first) + 1 :], names.get(first))]


def blame(keys: Sequence[str], data: Any, own: Origin, included: Included) -> str:
    """The file and line of a key. It is a device's profile, if that has more of the key than `own` has."""
    own_depth, place = own.nearest(keys)
    for depth, key in enumerate(keys):
        if not isinstance(data, dict):
            break
        if key in PROFILES_KEYS and isinstance(name := data.get("profile"), str):
            found = {origin.nearest(keys[depth:]) for origin in included.get(name, [])}
            deepest = [each for each in found if each[0] == max(found)[0] > own_depth - depth]
            return deepest[0][1] if len(deepest) == 1 else place  # two parts may each have the key
        data = data.get(key)
    return place


def explain(
    error: ValidationError, data: Any, path: Path, lines: Mapping[str, int], included: Included | None = None
) -> InputError:
    """`lines` gives the line of each dotted key that is in the file."""
    faults = []
    for detail in error.errors():
        keys, message = _locate(detail, data), _describe(detail)
        place = blame(keys, data, Origin(path, lines), included or {})
        faults.append(f"{place}: {'.'.join(keys)}: {message}")
    more = len(faults) - MAX_FAULTS_SHOWN
    return InputError("\n".join(faults[:MAX_FAULTS_SHOWN] + ([f"and {more} more"] if more > 0 else [])))


def _locate(detail: ErrorDetails, data: Any) -> list[str]:
    """The keys as the user wrote them, without the names that pydantic gives to a union's members."""
    parts, keys = list(detail["loc"]), []
    for part in parts:
        if (isinstance(data, dict) and part in data) or (isinstance(data, list) and part in range(len(data))):
            data = data[part]  # type: ignore[index]
            keys.append(str(part))
    if detail["type"] == "missing":
        keys.append(str(parts[-1]))
    elif isinstance(cause := detail.get("ctx", {}).get("error"), KeyFault):
        keys += split_key(cause.key, data)
    return keys


def _describe(detail: ErrorDetails) -> str:
    kind, context, given = detail["type"], detail.get("ctx", {}), detail["input"]
    if kind == "value_error":
        return str(context["error"])
    if kind == "missing":
        return "is missing, and has no default"
    shown = "is empty" if given is None else f"is {given!r:.60}"
    if re.search("@|password|token", repr(given), re.IGNORECASE):
        shown = "may hold a password, which belongs in password_env or password_file"
    return f"{shown}; {'it ' + EXPECTED[kind].format(**context) if kind in EXPECTED else detail['msg']}"
