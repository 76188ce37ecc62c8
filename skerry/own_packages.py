"""Skerry's packages have plain names, and Python looks for a name beside the user's script first."""

import sys
from collections.abc import Callable
from functools import wraps
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import ParamSpec, TypeVar

PACKAGES = ("plant", "sizing", "controller", "drivers", "configs")
ROOT = Path(__file__).resolve().parents[1]
Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def claim() -> None:
    """Take each name that the user's program cannot need: the script's own, or any under `-m skerry`."""
    script = Path(getattr(sys.modules.get("__main__"), "__file__", None) or "").resolve()
    is_command = sys.argv[:1] == ["-m"] and sys.orig_argv[-len(sys.argv)] in ("skerry", "-mskerry")
    for name in PACKAGES:
        if name not in sys.modules and (other := _other(name)) and (is_command or other == script):
            spec = PathFinder.find_spec(name, [str(ROOT)])
            assert spec
            sys.modules[name] = module_from_spec(spec)  # which has no code of its own
    _refuse_other("plant")


def naming_clashes(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """A user's module may keep its name until Skerry needs the package that it hides."""

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        try:
            return function(*arguments, **keywords)
        except ImportError as error:
            _refuse_other((error.name or "").partition(".")[0])
            raise

    return call


def _other(name: str) -> Path | None:
    """The file or folder that this name stands for, if that is not Skerry's."""
    spec = getattr(sys.modules[name], "__spec__", None) if name in sys.modules else find_spec(name)
    if not spec or not spec.origin:
        return None
    path = Path(spec.origin).resolve()
    path = path.parent if path.stem == "__init__" else path
    return None if path == ROOT / name else path


def _refuse_other(name: str) -> None:
    if name in PACKAGES and (other := _other(name)):
        raise ImportError(f"{other}: hides Skerry's own package `{name}`; rename it") from None
