from typing import Annotated

import typer

from plant.text_file import check_output_folder
from skerry import api, terminal
from skerry.api import sizing
from skerry.figures import amount, fleet_rows, operation_rows
from skerry.options import AsJson, Changes, Out, SiteArgument
from skerry.result import refuse_overwriting


def size(
    site: SiteArgument,
    out: Out,
    changes: Changes = None,
    gap: Annotated[
        float, typer.Option(help="Stop when no fleet can be cheaper by this fraction.")
    ] = sizing.DEFAULT_GAP,
    as_json: AsJson = False,
) -> None:
    """Choose the fleet of least net present cost.

    Example: skerry size island/site.yaml --out island/sized
    """
    api.require_reports()
    check_output_folder(out)
    refuse_overwriting([site], out, ["site.yaml"])
    with terminal.progress_display() as progress:
        result = sizing.size(site, changes=changes or (), gap=gap, progress=progress)
        progress("Writing the report", None)
        result.write(out)
    summary = result.summary
    if as_json:
        terminal.show_json(summary)
        return
    terminal.show(
        terminal.table(("Asset", "Units", "Installed"), fleet_rows(result._dispatch.site)),
        terminal.table(("A year", ""), operation_rows(summary, summary["currency"])),
        f"Net present cost {amount(summary['net_present_cost'])} {summary['currency']}, "
        f"at most {summary['gap']:.2%} above the best possible.",
        *summary["notes"],
        f"Wrote site.yaml, summary.json, dispatch.csv and report.html to {out}",
    )
