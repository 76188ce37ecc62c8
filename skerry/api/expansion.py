"""Staged expansion."""

import copy
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from plant.files import Json, csv_text, json_text
from plant.progress import Progress, silent
from skerry.api import DEFAULT_GAP, check_gap, require_reports
from skerry.own_packages import naming_clashes
from skerry.result import Result, summary_head

if TYPE_CHECKING:
    from plant.inputs.site_file import SiteFile
    from plant.inputs.site_series import Inputs
    from plant.site import Site

FUEL_COLUMNS = ["period", "fuel", "grade", "imported", "amount", "amount_in", "cost"]  # it may have no rows


@naming_clashes
def expand(
    site: str | Path, *, changes: Iterable[str] = (), gap: float = DEFAULT_GAP, progress: Progress = silent
) -> Result:
    """Choose what to build in each period. `changes` are `dotted.key=value`, as for `--set`."""
    from plant.inputs.site_file import read_site
    from plant.inputs.site_series import read_inputs

    check_gap(gap)
    source = read_site(Path(site), changes)
    summary, rows = _study(read_inputs(source.site), gap, progress)
    return Result(summary, source.site, rows.copy, partial(_files, source, summary, rows))


def expand_case(gap: float, inputs: "Inputs", progress: Progress) -> dict[str, str]:
    """One case of a sweep: its files by name, but for site.yaml."""
    summary, rows = _study(inputs, gap, progress)
    return {"summary.json": json_text(summary)} | _tables_and_report(inputs.site, summary, rows)


def _files(source: "SiteFile", summary: Json, rows: list[Json], folder: Path) -> dict[str, str]:
    return _tables_and_report(source.site, summary, rows) | first_stage_file(source, summary, folder)


def first_stage_file(source: "SiteFile", summary: dict[str, Any], folder: Path) -> dict[str, str]:
    """site.yaml with the first period's fleet installed, if that is a plant that can be run."""
    from plant.inputs.site_file import SiteFile

    if not summary["first_stage"]:
        return {}
    data, units = copy.deepcopy(source.data), dict(summary["units"])
    staged, planned = data.pop("expansion", None) or {}, summary["periods"][0]["assets"]
    for name, asset in data["assets"].items():
        asset["units"] = units[name]
        if planned[name]["retired_units"]:  # they were already at the end of their life
            asset.pop("existing", None)
        if (power_kw := summary["first_stage"]["battery_kw"].get(name)) == 0:
            units[name] = 0
            asset.pop("existing", None)
        elif power_kw:
            _add_inverters(asset, staged["assets"][name]["power"]["cost"], power_kw / units[name])
    return {"site.yaml": SiteFile(source.site, data).installed(units, folder)}


def _add_inverters(battery: dict[str, Any], inverter: dict[str, Any], unit_kw: float) -> None:
    """Give each unit of cells its share of the power, and of the price."""
    share, cost = unit_kw / float(battery["unit_kw"]), battery["cost"]
    battery["unit_kw"] = round(unit_kw, 6)
    if "replacement" in cost:
        again = float(inverter.get("replacement", inverter["capital"]))
        cost["replacement"] = round(float(cost["replacement"]) + share * again, 6)
    for key in ("capital", "om_per_year"):
        cost[key] = round(float(cost.get(key, 0)) + share * float(inverter.get(key, 0)), 6)


def _study(inputs: "Inputs", gap: float, progress: Progress) -> tuple[dict[str, Any], list[Json]]:
    from sizing.expansion.study import plan_expansion
    from sizing.expansion.summary import operation_rows, summarise

    plan = plan_expansion(inputs, gap, progress)
    progress("Running the first stage on every step" if plan.model.problem.operable else "Adding up", None)
    return summary_head(inputs.site) | summarise(plan), operation_rows(plan)


def _tables_and_report(site: "Site", summary: dict[str, Any], operation: list[Json]) -> dict[str, str]:
    require_reports()
    from skerry.reports.expansion import expansion_report

    periods = summary["periods"]
    tables = {
        "periods.csv": [
            {key: value for key, value in p.items() if not isinstance(value, dict | list)}
            | {f"cost_{kind}": cost for kind, cost in p["costs"].items()}
            for p in periods
        ],
        "assets.csv": [
            {"period": p["first_year"], "asset": name} | each
            for p in periods
            for name, each in p["assets"].items()
        ],
        "fuels.csv": [{"period": p["first_year"]} | each for p in periods for each in p["fuels"]],
        "operation.csv": operation,
    }
    return {
        **{name: csv_text(rows, FUEL_COLUMNS) for name, rows in tables.items()},
        "report.html": expansion_report(site, summary, operation),
    }
