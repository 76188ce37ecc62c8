"""Sizing."""

from collections.abc import Iterable
from pathlib import Path

from plant.errors import InputError
from skerry.api import Progress, require_reports, silent
from skerry.result import Result

DEFAULT_GAP = 0.0001


def size(
    site: str | Path, *, changes: Iterable[str] = (), gap: float = DEFAULT_GAP, progress: Progress = silent
) -> Result:
    """Choose the fleet of least net present cost. `changes` are `dotted.key=value`, as for `--set`."""
    from plant.inputs import read_inputs
    from plant.site_file import read_site
    from sizing.study import choose_fleet, run_year

    if not 0 <= gap < 1:
        raise InputError(f"--gap: is {gap:g}; it must be a fraction from 0 to below 1, such as 0.001")
    source = read_site(Path(site), changes)
    inputs = read_inputs(source.site)
    progress("Building the year's model", None)
    choice = choose_fleet(
        inputs, gap, lambda standing: progress(standing.describe(source.site.currency), None)
    )
    study = run_year(choice, lambda done: progress("Dispatching the year", done))
    totals = study.totals()

    def more_files(folder: Path) -> dict[str, str]:
        require_reports()
        from skerry.reports.size import size_report

        return {
            "site.yaml": source.installed(choice.units, folder),
            "report.html": size_report(study, totals),
        }

    return Result._of(study.dispatch, totals, more_files)
