from typing import Annotated

import typer

from plant.text_file import check_output_folder
from skerry import api, terminal
from skerry.api import operating
from skerry.figures import operation_rows
from skerry.options import AsJson, Changes, Out, SiteArgument


def replay(
    site: SiteArgument,
    out: Out,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="The first step. Earlier data is history.")
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="The end, which is left out.")
    ] = None,
    policy: Annotated[str, typer.Option(metavar="|".join(operating.POLICIES), help="What decides.")] = "mpc",
    changes: Changes = None,
    as_json: AsJson = False,
) -> None:
    """Run the controller over recorded series.

    Example: skerry replay sized/site.yaml --from 2025-07-01 --to 2025-07-08 --out july
    """
    api.require_reports()
    check_output_folder(out)
    with terminal.progress_display() as progress:
        result = operating.replay(site, start, end, policy=policy, changes=changes or (), progress=progress)
        progress("Writing the report", None)
        result.write(out)
    summary = result.summary
    if as_json:
        terminal.show_json(summary)
        return
    terminal.show(
        f"{summary['site']}, {summary['from']} to {summary['to']}",
        terminal.table(("", policy), operation_rows(summary, summary["currency"])),
        f"Wrote summary.json, dispatch.csv and report.html to {out}",
    )
