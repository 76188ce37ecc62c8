"""A replay's mean absolute forecast errors, beside those of persistence: the same as yesterday."""

from collections import defaultdict

import numpy as np

from controller.forecasting.known_inputs import KnownInputs
from plant.conditions import AVAILABLE, Conditions
from plant.inputs.site_series import Inputs
from plant.simulation.results import tidy
from plant.timeline import DAY_S, Floats, Timeline


class ForecastScore:
    """Mean absolute errors over the next 24 hours of every plan, but for what was already known."""

    def __init__(self, inputs: Inputs, timeline: Timeline) -> None:
        self._calendar, self._day = timeline.calendar, DAY_S // timeline.calendar.step_s
        span = timeline.calendar.between(timeline.edges[0] - DAY_S, timeline.edges[-1] + DAY_S)
        self._first = span.edges[0]
        self._truth = {
            key: series.where_known(span)
            for key, series in inputs.actual.items()
            if not key.endswith(AVAILABLE)
        }
        self._scales = {asset.name: asset.rated_kw for asset in inputs.site.renewables}
        self._sums: defaultdict[str, Floats] = defaultdict(lambda: np.zeros(3))

    def add(self, known: KnownInputs, expected: Conditions) -> None:
        now = int(known.timeline.edges[0] - self._first) // self._calendar.step_s
        for key, truth in self._truth.items():
            coming = truth[now + 1 : now + min(self._day + 1, len(known.timeline))]
            ours = expected.series[key][1 : len(coming) + 1]
            yesterday = truth[now + 1 - self._day :][: len(coming)]
            scored = ~np.isnan(coming + yesterday)
            if key in known.certain:
                scored &= np.isnan(known.certain[key][1 : len(coming) + 1])
            self._sums[key] += (
                *(np.abs(guess - coming)[scored].sum() for guess in (ours, yesterday)),
                scored.sum(),
            )

    def errors(self) -> dict[str, dict[str, float]]:
        """In kW, or for a price in currency per kWh."""
        return {
            key: {
                "skerry": tidy(self._scales.get(key, 1.0) * ours / count),
                "same_as_yesterday": tidy(self._scales.get(key, 1.0) * yesterday / count),
            }
            for key, (ours, yesterday, count) in ((key, sums.tolist()) for key, sums in self._sums.items())
            if count
        }
