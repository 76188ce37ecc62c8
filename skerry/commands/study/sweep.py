from pathlib import Path
from typing import Annotated

import typer

from plant.errors import InputError, NoAnswerError, SkerryError
from skerry import terminal
from skerry.api import DEFAULT_GAP, sizing
from skerry.commands.options import AsJson, Changes, Out
from skerry.tables.common import comparison_table

# Of several kinds of failure, the first listed gives the exit status.
FAILURES = {"failed": SkerryError, "bad input": InputError, "infeasible": NoAnswerError}


def sweep(
    site: Annotated[
        Path, typer.Argument(metavar="SITE", help="A site file, or a folder of sites.", show_default=False)
    ],
    out: Out,
    cases: Annotated[Path | None, typer.Option(metavar="FILE", help="A file of named cases.")] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B,C", help="Try each value of a key. Repeat it for a grid."),
    ] = None,
    changes: Changes = None,
    gap: Annotated[float, typer.Option(metavar="F", help="As for size.")] = DEFAULT_GAP,
    verify: Annotated[bool, typer.Option("--verify", help="As for size.")] = False,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes; by default, one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use a Dask cluster, as in tcp://HOST:8786.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Size many cases into one comparison. Run it again to resume.

    Example: skerry sweep island/site.yaml --vary economics.discount_rate=0.03,0.08 --out island/rates
    """
    from skerry.sweeping.cases import parse_vary

    with terminal.progress_display() as progress:
        rows = sizing.sweep(
            site,
            out,
            cases=cases,
            vary=parse_vary(vary or ()),
            changes=changes or (),
            gap=gap,
            verify=verify,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    if as_json:
        terminal.show_json(rows)
    else:
        headers, cells = comparison_table(rows, brief=True)
        terminal.show(
            terminal.table(headers, cells, left=2),
            f"Wrote cases.csv, summary.json, report.html and each case's own files to {out}",
        )
    if failed := [row for row in rows if row["error"]]:
        kind = next(
            kind for status, kind in FAILURES.items() if any(row["status"] == status for row in failed)
        )
        raise kind("\n".join(f"{row['case']}: {row['error']}" for row in failed))
