"""The cases of a sweep: every site, in every named case, at every value of the varied keys."""

import hashlib
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from plant.config.fields import Versioned
from plant.config.yaml_file import read_yaml
from plant.errors import InputError
from plant.files import read_text

MAX_CASES = 10_000  # more would take days, and is probably a grid that was not meant
CaseChanges = Mapping[str, Any]  # by dotted key; None removes the key


class Cases(Versioned):
    """A file of named cases."""

    cases: Annotated[dict[str, dict[str, Any] | None], Field(min_length=1)]
    """For each case's name, the dotted keys that it sets; null removes a key."""


@dataclass(frozen=True)
class Case:
    name: str
    site: Path
    changes: list[str]  # as for --set
    varied: CaseChanges

    @property
    def folder(self) -> str:
        """A name that is safe on any file system, and is this case's alone."""
        plain = re.sub(r"[^a-z0-9]+", "-", self.name.lower()).strip("-")[:60]
        digest = hashlib.sha256(self.name.encode()).hexdigest()[:8]
        return plain if plain == self.name else f"{plain or 'case'}-{digest}"


def parse_vary(texts: Iterable[str]) -> dict[str, list[Any]]:
    """From `dotted.key=a,b,c`, where each value is YAML."""
    varied = {}
    for text in texts:
        key, _, listed = (part.strip() for part in text.partition("="))
        try:
            values = YAML(typ="safe", pure=True).load(f"[{listed}]")
        except (YAMLError, ValueError, TypeError, RecursionError):
            values = None
        if not (key and isinstance(values, list) and values):
            raise InputError(f"--vary {text}: write it as dotted.key=a,b,c, such as economics.years=20,25")
        if key in varied:
            raise InputError(f"--vary {key}: is given twice; list all its values once")
        varied[key] = values[0] if len(values) == 1 and isinstance(values[0], list) else values
    return varied


def list_cases(
    site: Path,
    out: Path,
    cases: str | Path | Mapping[str, CaseChanges] | None,
    vary: Mapping[str, Sequence[Any]],
    changes: list[str],
) -> list[Case]:
    if not (cases or vary or site.is_dir()):
        read_text(site)
        raise InputError(f"{site}: there is nothing to sweep; give --cases, --vary, or a folder of sites")
    named = read_yaml(Path(cases), Cases)[0].cases if isinstance(cases, str | Path) else cases or {"": {}}
    sites = _sites_in(site, out) if site.is_dir() else {"": site}
    if not 0 < (count := len(sites) * len(named) * math.prod(map(len, vary.values()))) <= MAX_CASES:
        raise InputError(f"--vary: makes {count:,} cases; there must be from 1 to {MAX_CASES:,}")
    listed = {}
    for (place, path), (name, own), values in product(sites.items(), named.items(), product(*vary.values())):
        varied = dict(zip(vary, values, strict=True))
        label = ", ".join(part for part in (place, name, *_as_changes(varied)) if part)
        listed[label] = Case(label, path, [*changes, *_as_changes(own or {}), *_as_changes(varied)], varied)
    return list(listed.values())


def shown(value: Any) -> str:
    """As YAML that reads back the same."""
    word = isinstance(value, str) and re.fullmatch(r"[A-Za-z][\w./-]*", value)
    plain = word and value.lower() not in ("null", "true", "false")
    return value if plain else json.dumps(value, default=str, ensure_ascii=False)


def _as_changes(changes: CaseChanges) -> list[str]:
    return [f"{key}={shown(value)}" for key, value in changes.items()]


def _sites_in(folder: Path, out: Path) -> dict[str, Path]:
    """The folder's YAML files, but for surveys and files of cases, and each subfolder's site.yaml."""
    files = sorted(p for p in folder.iterdir() if p.suffix.lower() in (".yaml", ".yml") and p.name[0] != ".")
    files = [path for path in files if not _is_another_kind(path)]
    stems = [path.stem for path in files]
    sites = {path.stem if stems.count(path.stem) == 1 else path.name: path for path in files}
    for path in sorted(folder.glob("*/site.yaml")):
        if path.parent.resolve() != out.resolve():
            sites[f"{path.parent.name}/" if path.parent.name in sites else path.parent.name] = path
    if not sites:
        raise InputError(f"{folder}: holds no site file, and no folder with a site.yaml")
    return sites


def _is_another_kind(path: Path) -> bool:
    try:
        return bool(re.search(r"^(cases|sunshine|customers|wind) *:", read_text(path), re.MULTILINE))
    except InputError:
        return False  # it will be reported as a case that failed
