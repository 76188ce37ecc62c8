"""The report of a sweep."""

from collections import defaultdict
from typing import Any

from markupsafe import Markup

from skerry.reports.charts import bars_chart, lines_chart
from skerry.reports.page import render
from skerry.tables.common import comparison_table

MAX_BARS = 40  # about a printed page
MAX_LINES = 14  # seven colours, each solid and dashed


def sweep_report(rows: list[dict[str, Any]]) -> str:
    headers, cells = comparison_table(rows)
    charts = []
    for currency in dict.fromkeys(row["currency"] for row in rows if not row["error"]):
        own = [row for row in rows if row["currency"] == currency]
        cheapest = sorted(own, key=lambda row: row["net_present_cost"])[:MAX_BARS]
        shown = own if len(own) <= MAX_BARS else cheapest
        bars = {
            r["case"]: {"capital": r["capital"], "later": r["net_present_cost"] - r["capital"]} for r in shown
        }
        title = "Net present cost" + (f", the cheapest {MAX_BARS}" if len(own) > MAX_BARS else "")
        charts += [("Sensitivity", _sensitivity(own, currency)), (title, bars_chart(bars, currency))]
    return render("sweep.html", rows=rows, headers=headers, cells=cells, charts=charts)


def _sensitivity(rows: list[dict[str, Any]], currency: str) -> Markup | None:
    """Cost against the first varied key that is a number, with a line for each setting of the rest."""
    varied = [key for key in rows[0] if key.startswith("set.")]
    key = next((key for key in varied if all(type(row[key]) in (int, float) for row in rows)), None)
    if key is None:
        return None
    name, points = key.removeprefix("set."), defaultdict(list)
    for row in rows:
        rest = ", ".join(part for part in row["case"].split(", ") if not part.startswith(f"{name}="))
        points[rest].append((row[key], row["net_present_cost"]))
    if len(points) > MAX_LINES:
        return None
    return lines_chart(points, name, f"Net present cost, {currency}", marked=True)
