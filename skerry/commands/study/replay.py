from functools import partial
from typing import Annotated

import typer

from skerry import terminal
from skerry.api import operating
from skerry.commands.options import AsJson, Changes, Out, SiteArgument
from skerry.commands.study.steps import run_study
from skerry.result import Result
from skerry.tables import replay as tables
from skerry.tables.common import Rows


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
    setpoint_soc: Annotated[
        float | None,
        typer.Option(
            metavar="FRACTION",
            help="Cycle charging's setpoint; 0 is none. By default, the cheapest of a few is kept.",
        ),
    ] = None,
    responsiveness: Annotated[
        float,
        typer.Option(
            metavar="F", help="How strongly customers answer prices, where 1 is as the site file assumes."
        ),
    ] = 1.0,
    live: Annotated[
        bool, typer.Option("--live", help="Go poll by poll, through the gateway's own cycle and its guard.")
    ] = False,
    changes: Changes = None,
    as_json: AsJson = False,
) -> None:
    """Run the controller over recorded series.

    Example: skerry replay sized/site.yaml --from 2025-07-01 --to 2025-07-08 --out july
    """
    study = partial(
        operating.replay,
        site,
        start,
        end,
        policy=policy,
        setpoint_soc=setpoint_soc,
        responsiveness=responsiveness,
        live=live,
        changes=changes or (),
    )
    run_study(study, out, as_json, _show)


def _show(result: Result) -> None:
    summary, currency = result.summary, result.summary["currency"]
    rows: Rows = []
    for title, section in tables.side_by_side(summary, currency).items():
        rows += [(), (title,), *((f"  {label}", *cells) for label, *cells in section)] if rows else section
    terminal.show(
        f"{summary['site']}, {summary['from']} to {summary['to']}",
        *map(terminal.prose, tables.verdicts(summary, currency)),
        terminal.table(["", *(name.replace(" ", "\n") for name in tables.policy_names(summary))], rows),
        *map(terminal.prose, tables.footnotes(summary, currency)),
        *summary["notes"],
    )
