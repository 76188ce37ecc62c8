"""Arguments and options that commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def argument(metavar: str, text: str) -> Any:
    return typer.Argument(metavar=metavar, help=text, show_default=False)


def option(usage: str, text: str, **settings: Any) -> Any:
    """An option as the manual writes it: `--out DIR`, or `--json` for one that takes no value."""
    flag, _, metavar = usage.partition(" ")
    return typer.Option(flag, metavar=metavar, help=text, **settings)


SiteArgument = Annotated[Path, argument("SITE", "The site file.")]
Out = Annotated[Path, option("--out DIR", "The folder to write to.")]
Changes = Annotated[
    list[str] | None,
    option(
        "--set KEY=VALUE",
        "Change a key for this run, as in assets.pv.units=4. May be repeated; null removes the key.",
    ),
]
AsJson = Annotated[bool, option("--json", "Print the result as JSON.")]
