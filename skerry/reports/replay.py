"""The report of a replay."""

from typing import Any

from plant.dispatch import Dispatch
from skerry.figures import operation_rows
from skerry.reports.charts import hardest_week, power_chart, store_chart
from skerry.reports.page import render


def replay_report(dispatch: Dispatch, totals: dict[str, Any]) -> str:
    site = dispatch.site
    return render(
        "replay.html",
        site=site,
        totals=totals,
        operation=operation_rows(totals, site.currency),
        week=power_chart(hardest_week(dispatch)),
        stores=store_chart(dispatch),
    )
