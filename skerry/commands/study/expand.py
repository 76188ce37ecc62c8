from functools import partial
from typing import Annotated

import typer

from skerry import terminal
from skerry.api import DEFAULT_GAP, expansion
from skerry.commands.options import AsJson, Changes, Out, SiteArgument
from skerry.commands.study.steps import run_study
from skerry.result import Result
from skerry.tables.expansion import headline_rows, period_names, period_rows, unit_rows


def expand(
    site: SiteArgument,
    out: Out,
    changes: Changes = None,
    gap: Annotated[
        float,
        typer.Option(
            metavar="F", help="Stop a stage's search for whole units within this fraction of its best."
        ),
    ] = DEFAULT_GAP,
    as_json: AsJson = False,
) -> None:
    """Choose what to build in each period as demand grows.

    Example: skerry expand island/site.yaml --out island/plan
    """
    run_study(
        partial(expansion.expand, site, changes=changes or (), gap=gap), out, as_json, _show, rewrites=site
    )


def _show(result: Result) -> None:
    summary = result.summary
    starts = [name[:4] for name in period_names(summary)]
    terminal.show(
        terminal.table(("Units in service from", *starts), unit_rows(summary, "units")),
        terminal.table(("A year, from", *starts), period_rows(summary)),
        terminal.table(("The plan", ""), headline_rows(summary)),
        f"Each period was solved on {summary['resolution']['text']}.",
        *(["\n".join(notes)] if (notes := summary["notes"] + summary["data_notes"]) else []),
    )
