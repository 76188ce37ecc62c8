"""The report of a sizing study."""

from typing import Any

from sizing.study import Study
from skerry.figures import fleet_rows, operation_rows
from skerry.reports.charts import hardest_week, power_chart, store_chart
from skerry.reports.page import render


def size_report(study: Study, totals: dict[str, Any]) -> str:
    site = study.dispatch.site
    return render(
        "size.html",
        site=site,
        totals=totals,
        fleet=zip(fleet_rows(site), study.asset_costs.values(), strict=True),
        operation=operation_rows(totals, site.currency),
        week=power_chart(hardest_week(study.dispatch)),
        stores=store_chart(study.dispatch),
    )
