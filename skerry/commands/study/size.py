import importlib
import sys
import threading
from itertools import count
from typing import Annotated

import typer

from plant.progress import Progress
from skerry import terminal
from skerry.api import DEFAULT_GAP, sizing
from skerry.commands.options import AsJson, Changes, Out, SiteArgument
from skerry.commands.study.steps import run_study
from skerry.result import Result
from skerry.tables.common import appraisal_rows, fleet_rows, operation_rows
from skerry.tables.funder import controller_rows, endurance_text


def size(
    site: SiteArgument,
    out: Out,
    changes: Changes = None,
    gap: Annotated[
        float, typer.Option(metavar="F", help="Stop when no fleet can be cheaper by this fraction.")
    ] = DEFAULT_GAP,
    candidates: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Price up to this many near fleets in full, with their on/off decisions."
        ),
    ] = None,
    verify: Annotated[
        bool,
        typer.Option("--verify", help="Replay under the real controller, and enlarge until the limit holds."),
    ] = False,
    no_check: Annotated[
        bool, typer.Option("--no-check", help="Do not replay the hardest days under the real controller.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Choose the fleet of least net present cost.

    Example: skerry size island/site.yaml --out island/sized
    """

    def study(progress: Progress) -> Result:
        progress = _loading_charts_meanwhile(progress)
        return sizing.size(
            site,
            changes=changes or (),
            gap=gap,
            candidates=candidates,
            verify=verify,
            check=not no_check,
            progress=progress,
        )

    try:
        run_study(study, out, as_json, _show, rewrites=site)
    except KeyboardInterrupt as stop:
        text = " ".join(["Stopped, and nothing was written.", *getattr(stop, "__notes__", ())])
        print(text, file=sys.stderr if as_json else sys.stdout)
        raise


def _show(result: Result) -> None:
    summary = result.summary
    currency, sides = summary["currency"], ("", "Perfect foresight", "Controller")
    checks, endurance = summary.get("verification", [])[-1:], summary["outage_endurance"]
    terminal.show(
        terminal.table(("Asset", "Units", "Installed"), fleet_rows(result._site)),
        terminal.table(("A year", ""), operation_rows(summary, currency)),
        terminal.table(("The project", ""), appraisal_rows(summary, currency)),
        *(terminal.table(sides, controller_rows(check, currency)) for check in checks),
        *([endurance_text(endurance)] if endurance else []),
        f"No fleet within the ranges and limits can be better by more than {summary['gap']:.2%}.",
        *(["\n".join(notes)] if (notes := summary["notes"] + summary["data_notes"]) else []),
    )


def _loading_charts_meanwhile(show: Progress) -> Progress:
    """In the search HiGHS does most of the work, so Python is free to load matplotlib."""
    loader, calls = threading.Thread(target=importlib.import_module, args=["skerry.reports.size"]), count(1)

    def progress(doing: str, fraction: float | None) -> None:
        if next(calls) == 2:
            loader.start()
        show(doing, fraction)

    return progress
