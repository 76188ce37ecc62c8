from pathlib import Path
from typing import Annotated, Any

import typer

from skerry import terminal
from skerry.commands.options import AsJson

File = Annotated[
    Path, typer.Argument(metavar="FILE", help="A load, weather or price file.", show_default=False)
]
Keys = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="A key as it would stand beside `file` in the site file, as in date_order=dmy. May be repeated.",
        show_default=False,
    ),
]


def inspect(file: File, as_json: AsJson = False, keys: Keys = None) -> None:
    """Show how a data file is understood.

    Example: skerry inspect logger.csv --set date_order=dmy
    """
    from plant.config.fields import Source
    from plant.config.yaml_file import from_changes
    from plant.readers.describe import describe

    found = describe(from_changes(Source, {"file": str(file)}, keys or ()))
    if as_json:
        terminal.show_json(found)
        return
    facts = [
        ("Format", found["format"] + (", a typical year" if found["typical_year"] else "")),
        ("Rows", f"{found['rows']:,}, in steps of {found['step_minutes']:g} minutes"),
        ("Span", f"{found['from']} to {found['to']}"),
        ("Clock", found["clock"]),
    ]
    if found["rated_kw"]:
        facts.append(("Plant", f"{found['rated_kw']:g} kW"))
    if found["missing_steps"]:
        facts.append(
            ("Gaps", f"{found['missing_steps']:,} steps; the longest is {found['longest_gap_hours']:g} h")
        )
    headers = ("Column", "Unit", "Mean", "Least", "Most", "Missing", "Outliers")
    terminal.show(
        terminal.table(("", ""), facts, left=2),
        terminal.table(headers, (_row(name, column) for name, column in found["columns"].items()), left=2),
        *(["\n".join(f"note: {note}" for note in found["notes"])] if found["notes"] else []),
    )


def _row(name: str, column: dict[str, Any]) -> list[str]:
    figures = ("" if column[key] is None else f"{column[key]:,.6g}" for key in ("mean", "min", "max"))
    return [
        *map(terminal.printable, (name, column["unit"] or "")),
        *figures,
        f"{column['missing']:,}",
        f"{column['outliers']:,}",
    ]
