"""Reading the site file, and writing it again with a fleet installed."""

import copy
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial, reduce
from operator import getitem
from pathlib import Path
from typing import Any

from plant.config.fields import Section
from plant.config.profiles.profile import SUNSPEC, bundled_profiles
from plant.config.yaml_file import dump_yaml, read_yaml
from plant.site import Site


@dataclass(frozen=True)
class SiteFile:
    """A valid site, and the plain data that it came from."""

    site: Site
    data: dict[str, Any]

    def installed(self, units: Mapping[str, int], folder: Path) -> str:
        """The text of the same file with these units installed, to be saved in `folder`."""
        data = copy.deepcopy(self.data)
        for name, count in units.items():
            section = reduce(getitem, name.split("."), data["assets"])
            if "units" in section:
                section["units"] = count
        moved = partial(_repointed, source=self.site.file.parent.resolve(), target=folder.resolve())
        for key in ("load", "assets", "control", "gateway"):
            _repoint_paths(data.get(key), getattr(self.site, key), moved)
        return dump_yaml(data)


def read_site(path: Path, changes: Iterable[str] = ()) -> SiteFile:
    return SiteFile(*read_yaml(path, Site, changes))


def _repointed(path: str, source: Path, target: Path) -> str:
    """The same place, seen from `target`: relative within it or one project folder, else absolute."""
    file = Path(os.path.normpath(source / Path(path).expanduser()))
    together = target.is_relative_to(source) and file.is_relative_to(source)
    return os.path.relpath(file, target) if together or file.parent == target else str(file)


def _repoint_paths(data: Any, checked: Any, moved: Callable[[str], str]) -> None:
    """Move each path in `data`. `checked` is what `data` became, which shows what is a path.

    A profile, certificate or secret that starts at / or ~ is left, since it may be meant for another
    computer. So is `state_dir`: a new fleet has a store of its own.
    """
    if not isinstance(data, dict) or not isinstance(checked, Section | dict):
        return
    values = checked if isinstance(checked, dict) else vars(checked)
    for key, given in data.items():
        is_path = isinstance(values.get(key), Path) and key != "state_dir"
        if key == "profile" and isinstance(checked, Section) and given:
            is_path = given not in (SUNSPEC, *bundled_profiles())
        if not is_path:
            _repoint_paths(given, values.get(key), moved)
        elif key == "file" or not (Path(given).is_absolute() or given.startswith("~")):
            data[key] = moved(given)
