"""The failures that a user is told about in plain words."""

import difflib
import importlib.util
import re
from collections.abc import Iterable

# What precedes the host in an address, with a scheme or without.
SECRETS = re.compile(r"""(?<=://).*(?=@)|[^\s'":/]+:(?!//)\S+(?=@)""")


def without_secrets(text: str) -> str:
    return SECRETS.sub("***", text)


class SkerryError(Exception):
    """A failure whose message is all that the user needs. It may quote an address, but not its password."""

    exit_status = 1

    def __init__(self, message: str) -> None:
        super().__init__(without_secrets(message))


class InputError(SkerryError):
    """A file, key or argument is wrong."""

    exit_status = 2


class NoAnswerError(SkerryError):
    """The solver gave no answer that can be used."""

    exit_status = 3


def suggest(wrong: str, choices: Iterable[str]) -> str:
    """Name the nearest choice, or all of them when none is near."""
    names = sorted(choices)
    longer = [name for name in names if name.startswith(f"{wrong}_")]
    folded = {name.casefold(): name for name in names}
    near = longer or [folded[name] for name in difflib.get_close_matches(wrong.casefold(), folded, n=1)]
    return f"did you mean '{near[0]}'?" if near else f"choose from: {', '.join(names)}"


def require_extra(module: str, extra: str, purpose: str) -> None:
    """Stop with the remedy when an optional dependency is absent."""
    if importlib.util.find_spec(module) is None:
        raise SkerryError(
            f"{purpose} needs {module}, which the base install leaves out; "
            f"install Skerry again with the [{extra}] or [all] extra"
        )
