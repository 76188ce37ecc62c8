"""Charts of a dispatch, as SVG to place in a page."""

import io
import unicodedata
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Any

import matplotlib as mpl
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.text import Text

from plant.simulation.results import Dispatch
from plant.timeline import Floats
from skerry.reports.assumptions import name_of

INTERRUPTED, UNSERVED, INK = "#e69f00", "#d53000", "#1c2733"
UNCOLOURED = "#44aa99"  # for an asset that has no colour of its own
WIDTH_INCHES, LETTER_INCHES = 9.5, 0.085
STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "skerry",  # so the same input gives the same file
    "text.parse_math": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e9ec",
    "legend.frameon": False,
}


def chart(draw: Callable[[Axes], None], height_inches: float = 3.2) -> Markup:
    with mpl.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # the browser draws the text
        figure = Figure(figsize=(WIDTH_INCHES, height_inches))
        draw(axes := figure.add_subplot())
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
        _fit(axes, height_inches)
        figure.savefig(
            text := io.StringIO(), format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    return Markup(text.getvalue()[text.getvalue().index("<svg") :])


def _fit(axes: Axes, height_inches: float) -> None:
    """Leave room for the labels by their length. A layout engine would draw the whole chart twice."""

    def inches(texts: Iterable[Text]) -> float:
        lines = (line for text in texts for line in text.get_text().splitlines())
        return LETTER_INCHES * max((len(line) + sum(map(_is_wide, line)) for line in lines), default=0)

    legend = axes.get_legend()
    left = min(0.2 + inches(axes.get_yticklabels()) + 0.3 * bool(axes.get_ylabel()), WIDTH_INCHES / 2.5)
    right = min(0.8 + inches(legend.get_texts()), WIDTH_INCHES / 2.5) if legend else 0.5
    bottom = 0.35 + 0.22 * bool(axes.get_xlabel())
    bottom += inches(text for text in axes.get_xticklabels() if text.get_rotation())
    width, height = 1 - (left + right) / WIDTH_INCHES, 1 - (bottom + 0.2) / height_inches
    axes.set_position((left / WIDTH_INCHES, bottom / height_inches, width, height))


def _is_wide(letter: str) -> bool:
    return unicodedata.east_asian_width(letter) in "WF"


def time_axis(axes: Axes, dispatch: Dispatch) -> Floats:
    """Set up a local time axis, and return the edges of the steps on it."""
    calendar, outcomes = dispatch.site.calendar, dispatch.outcomes
    times = np.array([outcome.start for outcome in outcomes] + [outcomes[-1].start + calendar.step_s])
    edges = date2num(datetime.fromtimestamp(0, calendar.zone)) + times / 86_400
    axes.xaxis.set_major_locator(locator := AutoDateLocator(calendar.zone, minticks=4))
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, calendar.zone, show_offset=False))
    axes.set_xlim(edges[0], edges[-1])
    return np.asarray(edges)


def power_chart(dispatch: Dispatch) -> Markup:
    """Supply stacked above zero and consumption below it, with demand as a line."""
    site = dispatch.site
    layers: list[tuple[str, Floats, str]] = [
        (name, dispatch.column(f"{name}_kw"), asset.colour or UNCOLOURED)
        for name, asset in site.assets.items()
        if f"{name}_kw" in site.columns
    ]
    layers += [("interrupted", dispatch.column("adlc_kw"), INTERRUPTED)] if site.adlc else []
    layers.append(("unserved", dispatch.column("unserved_kw"), UNSERVED))

    def draw(axes: Axes) -> None:
        edges, stacked, seen = time_axis(axes, dispatch), {1: 0.0, -1: 0.0}, Counter[str]()
        for name, power_kw, colour in layers:
            label = name_of(name)
            for side in stacked:
                if (part_kw := np.maximum(side * power_kw, 0)).max() > 1e-3:
                    top_kw = stacked[side] + side * part_kw
                    axes.stairs(
                        top_kw,
                        edges,
                        baseline=stacked[side],
                        fill=True,
                        color=colour,
                        alpha=0.7 ** seen[colour],
                        label=label,
                    )
                    stacked[side], label = top_kw, ""
            seen[colour] += 1
        axes.stairs(dispatch.column("load_kw"), edges, baseline=None, color=INK, label="Demand")
        axes.use_sticky_edges = False
        axes.autoscale(axis="y")
        axes.set_ylabel("kW")

    return chart(draw)


def store_chart(dispatch: Dispatch) -> Markup | None:
    """Each store's level. Over more than a month, each day's lowest to highest."""
    stores = [store for store in dispatch.site.stores if store.capacity]
    day = round(24 / dispatch.site.calendar.step_hours)

    def draw(axes: Axes) -> None:
        ends = time_axis(axes, dispatch)[1:]
        for store in stores:
            percent = 100 * dispatch.column(store.level_column) / store.capacity
            style: dict[str, Any] = {"color": store.colour or UNCOLOURED, "label": name_of(store.name)}
            if len(ends) <= 31 * day:
                axes.plot(ends, percent, **style)
            else:
                days = percent[: len(ends) // day * day].reshape(-1, day)
                axes.fill_between(
                    ends[::day][: len(days)], days.min(axis=1), days.max(axis=1), alpha=0.5, **style
                )
        axes.set(ylim=(0, 101), ylabel="% of capacity")

    return chart(draw, 2.4) if stores else None


def hardest_week(dispatch: Dispatch) -> Dispatch:
    """The seven days with most unserved energy, or failing that the least sun and wind for the demand."""
    return _weeks_by_hardship(dispatch)[-1]


def typical_week(dispatch: Dispatch) -> Dispatch:
    """The seven days of middling hardship."""
    weeks = _weeks_by_hardship(dispatch)
    return weeks[(len(weeks) - 1) // 2]


def _weeks_by_hardship(dispatch: Dispatch) -> list[Dispatch]:
    site = dispatch.site
    day = round(24 / site.calendar.step_hours)
    spare_kw = sum((dispatch.column(f"{a.name}_kw") for a in site.renewables), -dispatch.column("load_kw"))
    spare_kw += [outcome.curtailed_kw for outcome in dispatch.outcomes]
    hardship = 1e3 * dispatch.column("unserved_kw") - spare_kw
    starts = range(0, max(len(hardship) - 7 * day, 0) + 1, day)
    ranked = sorted(starts, key=lambda start: hardship[start : start + 7 * day].sum())
    return [Dispatch(site, dispatch.outcomes[first : first + 7 * day]) for first in ranked]
