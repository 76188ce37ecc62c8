from functools import partial

from plant.errors import NoAnswerError
from skerry import terminal
from skerry.commands.options import AsJson, Changes, Out, SiteArgument
from skerry.commands.study.steps import run_study
from skerry.result import Result
from skerry.tables import drill as tables


def drill(site: SiteArgument, out: Out, changes: Changes = None, as_json: AsJson = False) -> None:
    """Put the site through clouds, trips, bad readings and restarts, with the real controller.

    Example: skerry drill sized/site.yaml --out drill
    """
    from skerry.rehearsal import drill as drilling

    result = run_study(partial(drilling.drill, site, changes=changes or ()), out, as_json, _show)
    if failed := [each["name"] for each in result.summary["upsets"] if each["result"] == "failed"]:
        raise NoAnswerError(f"the village went dark where this fleet could have held: {', '.join(failed)}")


def _show(result: Result) -> None:
    summary = result.summary
    terminal.show(
        summary["site"],
        terminal.table(tables.HEADERS, tables.upset_rows(summary), left=2),
        tables.RULES,
        *(
            f"{each['title']}. {tables.finding(each)}"
            for each in summary["upsets"]
            if each["result"] in ("failed", "beyond_fleet")
        ),
        *(f"warning: {warning}" for warning in summary["warnings"]),
        *summary["notes"],
        tables.verdict(summary),
    )
