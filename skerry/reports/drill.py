"""The report of a drill."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from plant.conditions import LOAD
from plant.files import Json
from plant.site import Site
from skerry.rehearsal.trial import Trace
from skerry.reports.charts import INK, UNCOLOURED, UNSERVED, chart
from skerry.reports.page import render
from skerry.tables import drill as tables

MAX_EVENTS = 8  # a chart's worth


def drill_report(site: Site, summary: Json, traces: Mapping[str, Trace]) -> str:
    worst_first = sorted(summary["upsets"], key=lambda each: -list(tables.RESULTS).index(each["result"]))
    return render(
        "drill.html",
        site=site,
        summary=summary,
        verdict=tables.verdict(summary),
        rules=tables.RULES,
        headers=tables.HEADERS,
        rows=tables.upset_rows(summary),
        upsets=[
            each
            | {
                "finding": tables.finding(each),
                "chart": _upset_chart(site, traces[each["name"]]),
                "events": list(traces[each["name"]].events.items())[:MAX_EVENTS],
            }
            for each in worst_first
        ],
    )


@chart
def _upset_chart(axes: Axes, site: Site, trace: Trace) -> float:
    minutes = np.array(trace.seconds) / 60
    axes.plot(minutes, trace.power_kw[LOAD], color=INK, linewidth=2.5, label="demand")
    styles = dict[str, int]()
    for name, power_kw in trace.power_kw.items():
        if name != LOAD and max(map(abs, power_kw)) > 1e-3:
            colour = site.assets[name].colour or UNCOLOURED
            styles[colour] = styles.get(colour, -1) + 1
            axes.plot(minutes, power_kw, ("-", "--", ":")[styles[colour] % 3], color=colour, label=name)
    if not all(trace.live):
        dark, whole_height = [not live for live in trace.live], axes.get_xaxis_transform()
        axes.fill_between(
            minutes, 0, 1, where=dark, color=UNSERVED, alpha=0.15, label="dark", transform=whole_height
        )
    axes.axvline(0, color=INK, linewidth=0.6)
    axes.axhline(0, color=INK, linewidth=0.6)
    axes.set(xlim=(minutes[0], minutes[-1]), xlabel="minutes from the upset", ylabel="kW into the bus")
    return 2.3
