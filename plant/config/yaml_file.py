"""Reading a user's YAML file into a validated section, and writing YAML."""

import io
import re
from collections.abc import Iterable, Mapping
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode

from plant.config.fields import Section
from plant.config.yaml_errors import Included, explain, split_key
from plant.errors import InputError
from plant.files import read_text

MAX_VALUES = 200_000  # with aliases written out; a real site has a few hundred
MAX_DEPTH = 20  # a real site needs about seven, and the parser recurses
PASTED_SPACES = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u3000": " ", "\u200b": ""})
QUOTE_IT = "within {…}, put quotation marks round a value that has a comma or a bracket"
HINTS = {
    "\\t": "; indent with spaces, not tabs",
    "'`'": "; remove the ``` lines that came with it",
    "found duplicate key": "; keep one of the two",
    **{f"expected ',' or '}}', but got '{bracket}'": f"; {QUOTE_IT}" for bracket in "[{"},
}
Kind = TypeVar("Kind", bound=Section)


def read_yaml(path: Path, kind: type[Kind], changes: Iterable[str] = ()) -> tuple[Kind, dict[str, Any]]:
    """Validate a file after applying each `dotted.key=value` in `changes`. Also returns the plain data."""
    data, lines = parse_file(path, kind.__name__.lower())
    for change in changes:
        changed = _apply(data, change)
        lines = {key: line for key, line in lines.items() if not f"{key}.".startswith(f"{changed}.")}
        lines[changed] = 0
    included: Included = {}
    try:
        context = {"folder": path.parent, "file": path, "included": included}
        return kind.model_validate(data, context=context), data
    except ValidationError as error:
        raise explain(error, data, path, lines, included) from None


def parse_file(path: Path, what: str, max_bytes: int | None = None) -> tuple[dict[str, Any], dict[str, int]]:
    """The plain data of a file that holds a mapping, and the line of each dotted key."""
    text = read_text(path)
    if max_bytes and len(text) > max_bytes:
        raise InputError(f"{path}: is over {max_bytes // 1024} kB, which is too large for a {what}")
    data, lines = _parse(text.translate(PASTED_SPACES), str(path))
    if not isinstance(data, dict):
        command = "profiles NAME` shows" if what == "profile" else "init DIR` writes"
        raise InputError(f"{path}: is not a {what} file; `skerry {command} one to start from")
    return data, lines


def from_changes(kind: type[Kind], data: dict[str, Any], changes: Iterable[str]) -> Kind:
    """A section that has no file, from `data` and each `key=value` in `changes`."""
    for change in changes:
        _apply(data, change)
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        raise explain(error, data, Path("--set"), {}) from None


def dump_yaml(data: Mapping[str, Any]) -> str:
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.default_flow_style = False
    yaml.representer.sort_base_mapping_type_on_output = False
    yaml.width = 110
    yaml.dump(dict(data), text)
    return text.getvalue()


def _parse(text: str, origin: str) -> tuple[Any, dict[str, int]]:
    """The data, and the line of each dotted key. YAML 1.2 keeps `no` as text and reads `010` as ten."""
    depths = accumulate(1 if bracket in "[{" else -1 for bracket in re.findall(r"[\[\]{}]", text))
    if max(depths, default=0) > 10 * MAX_DEPTH:  # the parser is slow to find that out
        raise _too_intricate(origin)
    try:
        lines: dict[str, int] = {}
        yaml = YAML(typ="safe", pure=True)
        node = yaml.compose(text)
        _note_lines(node, [], lines, origin, [MAX_VALUES])
        return node and _plain(yaml.constructor.construct_document(node)), lines
    except RecursionError:
        raise _too_intricate(origin) from None
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        problem = " ".join(str(error.problem or error.context).split())[:200]
        # A duplicate's values are not yet built, and show as {}.
        problem = problem.partition(' with value "')[0]
        hint = "".join(hint for sign, hint in HINTS.items() if sign in problem)
        raise InputError(f"{origin}:{mark.line + 1}: is not valid YAML: {problem}{hint}") from None
    except (YAMLError, ValueError, TypeError, KeyError, AssertionError, OverflowError) as error:
        raise InputError(f"{origin}: is not valid YAML: {str(error).splitlines()[0]}") from None


def _too_intricate(origin: str) -> InputError:
    return InputError(
        f"{origin}: is nested more than {MAX_DEPTH} deep, or its aliases make more than "
        f"{MAX_VALUES:,} values; write it out plainly"
    )


def _note_lines(
    node: Node | None, keys: list[str], lines: dict[str, int], origin: str, left: list[int]
) -> None:
    left[0] -= 1
    if left[0] < 0 or len(keys) > MAX_DEPTH:
        raise _too_intricate(origin)
    if isinstance(node, MappingNode):
        _refuse_split_values(node, origin)
        for key, value in node.value:
            path = [*keys, key.value if isinstance(key.value, str) else "?"]
            lines[".".join(path)] = key.start_mark.line + 1
            _note_lines(key, path, {}, origin, left)  # a key may be an alias too
            _note_lines(value, path, lines, origin, left)
    elif node is not None and isinstance(node.value, list):
        for index, item in enumerate(node.value):
            lines[".".join([*keys, str(index)])] = item.start_mark.line + 1
            _note_lines(item, [*keys, str(index)], lines, origin, left)


def _refuse_split_values(node: MappingNode, origin: str) -> None:
    """In {scale: 1,5} the comma ends the value, and what follows is taken for a key that has none."""
    for (_, value), (key, empty) in pairwise(node.value if node.flow_style else ()):
        if not all(isinstance(each, ScalarNode) and not each.style for each in (value, key, empty)):
            continue
        if ":" in key.end_mark.buffer[key.end_mark.pointer : empty.end_mark.pointer]:
            continue
        if "@" in key.value:  # the rest of a password would be shown as an unknown key
            raise InputError(f"{origin}:{key.start_mark.line + 1}: an address must not hold a password")
        fault = f"{origin}:{key.start_mark.line + 1}: a comma ends '{value.value:.60}'"
        if re.fullmatch(r"[-+]?\d+\.\d+(e-?\d+)?", number := f"{value.value}.{key.value}"):
            raise InputError(f"{fault}; write {number}, with a decimal point, or no mark between thousands")
        if value.value.count("(") > value.value.count(")"):
            raise InputError(f"{fault}; {QUOTE_IT}")


def _plain(value: Any) -> Any:
    """A copy with text keys, in which no two places share a value through an alias."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list) else value


def _apply(data: dict[str, Any], change: str) -> str:
    """Set one key, or remove it if the value is null. Return the key."""
    key, equals, text = change.partition("=")
    *parents, last = split_key(key := key.strip(), data)
    if not (equals and text.strip() and last and all(parents)):
        raise InputError(f"--set {change}: write it as dotted.key=value, such as assets.pv.units=4")
    value = "," if text.strip() == "," else _parse(text, f"--set {key}")[0]  # a decimal mark needs no quotes
    for depth, parent in enumerate(parents):
        if data.get(parent) is None:
            data[parent] = {}
        data = data[parent]
        if not isinstance(data, dict):
            whole = ".".join(parents[: depth + 1])
            raise InputError(f"--set {key}: {whole} has no keys; set it whole, as in '{whole}={{{last}: …}}'")
    if value is not None:
        data[last] = value
    elif data.pop(last, None) is None:
        raise InputError(f"--set {key}: there is no such key to remove")
    return key
