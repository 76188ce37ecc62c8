"""How honest the forecast is on a gateway's first days, from cold starts all over the public series.

    python -m benchmarks.first_week [CASE ...]

Each cell is the share of steps within the 80% range, and the mean absolute error as a share of the series'
mean. Steps that were already known are left out, and so is PV at night. Outside forecasts are not given.

The cases have no second year, so a stand-in is the same series from three weeks before, made wrong as a
study is: too high and too low by turns, by 30% for the load and 15% for sun and wind.
"""

import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from controller.forecasting.forecast import forecast
from controller.forecasting.known_inputs import known_inputs
from controller.service.persistence import restore_history
from plant.conditions import LOAD
from plant.inputs.site_file import read_site
from plant.inputs.site_series import read_inputs
from plant.timeline import DAY_S, HOUR_S

SHARED = Path(__file__).parents[2] / "shared"
CASES = (
    "ouessant",
    "village",
    "rye",
    "solarhome",
)  # the constants were chosen on the first two; see docs/forecasts.md
DAYS = (0, 1, 3, 7, 14, 28, 56)
STARTS_APART_S = 5 * DAY_S + 7 * HOUR_S  # so that they fall on every weekday and at every hour
STAND_IN_LAG_S = 21 * DAY_S
LOAD_ERROR, WEATHER_ERROR = 1.3, 1.15


def stand_ins(inputs, too_high):
    factors = {LOAD: LOAD_ERROR} | {asset.name: WEATHER_ERROR for asset in inputs.site.renewables}
    return {
        key: replace(
            series,
            edges=series.edges + STAND_IN_LAG_S,
            values=series.values * factors.get(key, 1) ** (1 if too_high else -1),
        )
        for key, series in inputs.actual.items()
    }


def forecast_after(inputs, start, days, standing_in):
    """What a gateway that was switched on at `start` says so many days later, and what it then knows."""
    site, now = inputs.site, start + days * DAY_S
    seen = site.calendar.between(start, now + site.calendar.step_s)
    values = {key: series.on(seen).tolist() for key, series in inputs.actual.items()}
    steps = [(at, key, value) for key in values for at, value in zip(seen.starts, values[key], strict=True)]
    history = restore_history(site, SimpleNamespace(steps_since=lambda _: steps), now, standing_in)
    known = known_inputs(inputs, now, {key: each[-1] for key, each in values.items()})
    return forecast(site, history, replace(known, external={})), known


def measure(inputs, with_stand_ins, days=DAYS):
    """By quantity and day, each scored step's truth, low, expected and high."""
    site, edges, scored = inputs.site, inputs.actual[LOAD].edges, defaultdict(list)
    first, last = site.calendar.floor(edges[0] + DAY_S), int(edges[-1]) - (DAYS[-1] + 3) * DAY_S
    for index, start in enumerate(range(first, last, STARTS_APART_S)):
        standing_in = stand_ins(inputs, index % 2) if with_stand_ins else {}
        for day in days:
            made, known = forecast_after(inputs, start, day, standing_in)
            for key, series in inputs.actual.items():
                unknown = np.arange(len(known.timeline)) > 0
                if key in known.certain:
                    unknown &= np.isnan(known.certain[key])
                if key in site.assets:
                    unknown &= site.assets[key].default_per_kw(known.timeline, site.location) > 0
                rows = (series.on(known.timeline), made.low[key], made.expected.series[key], made.high[key])
                scored[key, day].append(np.array(rows)[:, unknown])
    return {place: rows for place, parts in scored.items() if (rows := np.hstack(parts)).size}


def cell(truth, low, expected, high):
    held = (low - 1e-9 <= truth) & (truth <= high + 1e-9)
    return f"{held.mean():.0%} / {np.abs(expected - truth).mean() / truth.mean():.2f}"


if __name__ == "__main__":
    cases = {
        name: read_inputs(read_site(SHARED / "cases" / f"{name}.yaml").site) for name in sys.argv[1:] or CASES
    }
    for with_stand_ins in (False, True):
        print(f"\n| {'With' if with_stand_ins else 'Without'} stand-ins |", *(f"Day {day} |" for day in DAYS))
        for name, inputs in cases.items():
            scored = measure(inputs, with_stand_ins)
            for key in dict.fromkeys(key for key, _ in scored):
                print(f"| {name} {key} |", *(f"{cell(*scored[key, day])} |" for day in DAYS), flush=True)
