from typing import TYPE_CHECKING, Annotated

import typer

from plant.errors import InputError
from skerry import terminal
from skerry.commands.options import AsJson, Changes, SiteArgument

if TYPE_CHECKING:
    from plant.inputs.site_series import Inputs

Live = Annotated[
    bool, typer.Option("--live", help="Read every device's points instead of the series, and write nothing.")
]


def check(site: SiteArgument, changes: Changes = None, live: Live = False, as_json: AsJson = False) -> None:
    """Validate a site file and its series.

    Example: skerry check site.yaml --live
    """
    from plant.inputs.site_file import read_site
    from plant.wiring.point_limits import check_wiring
    from plant.wiring.warnings import wiring_warnings
    from sizing.fleet_options import chosen_purchases, require_economics
    from skerry.commands.prepare.check_readiness import ready_for
    from skerry.commands.prepare.check_series import read_checked
    from skerry.commands.prepare.check_tariff import tariff_warnings

    if live and as_json:
        raise InputError("--json: is not for --live, whose exit status says whether every point was read")
    checked = read_site(site, changes or ()).site
    if live:  # on the gateway, where the study's series need not be
        from skerry.commands.prepare.check_live import check_live

        check_live(checked)
        return
    to_choose = [each.name for each in chosen_purchases(checked)]
    inputs, only_run = read_checked(checked, runnable=bool(checked.gateway and not to_choose))
    if to_choose:
        require_economics(checked)
    if (to_choose or checked.load.series) and not only_run:
        inputs.conditions(inputs.load_timeline())
    warnings = []
    if checked.gateway and not to_choose:
        check_wiring(checked)
        warnings = [str(warning) for warning in wiring_warnings(checked)]
    warnings += [] if only_run else tariff_warnings(inputs)
    rows = _series_rows(inputs)
    ready = ready_for(inputs, bool(to_choose), has_series=not only_run)
    warnings += [only_run] if only_run else []
    if as_json:
        formats = {str(path): kind for path, kind in inputs.formats.items()}
        terminal.show_json(
            {"format": 1, "ready_for": ready, "files": formats, "notes": inputs.notes, "warnings": warnings}
        )
        return
    terminal.show(
        *(
            [terminal.table(("Series", "From", "To", "Minutes", "Mean", "Least", "Most"), rows, left=3)]
            if rows
            else []
        ),
        *(
            ["\n".join(f"{path} was read as {kind}." for path, kind in inputs.formats.items())]
            if rows
            else []
        ),
        *(["\n".join(f"note: {note}" for note in inputs.notes)] if inputs.notes else []),
        *(["\n".join(f"warning: {warning}" for warning in warnings)] if warnings else []),
        *([checked.notes] if checked.notes else []),
        f"{site} is valid. Ready for: {', '.join(ready)}.{_more(ready, to_choose)}",
    )


def _more(ready: list[str], to_choose: list[str]) -> str:
    if to_choose:
        return "\nThe other commands need a fleet: give them the site.yaml that `size` writes."
    return "\nAdd load.series or a gateway section for more." if ready == ["drill"] else ""


def _series_rows(inputs: "Inputs") -> list[tuple[str, ...]]:
    named = inputs.actual | {f"{key} forecast": series for key, series in inputs.forecasts.items()}
    return [
        (
            key,
            *(f"{inputs.site.calendar.local(time):%Y-%m-%d %H:%M}" for time in series.edges[[0, -1]]),
            f"{(series.edges[1] - series.edges[0]) / 60:g}",
            *(f"{value:.4g}" for value in (series.values.mean(), series.values.min(), series.values.max())),
        )
        for key, series in named.items()
    ]
