"""What a decision may know of the coming steps without forecasting them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from plant.inputs.site_series import Inputs
from plant.timeline import HOUR_S, Floats, Timeline


@dataclass(frozen=True)
class KnownInputs:
    """What is known of the coming steps, with NaN for what is not."""

    timeline: Timeline
    live: Mapping[str, float]  # readings, which stand for the first step
    certain: Mapping[str, Floats] = field(default_factory=dict)  # prices that are already published
    external: Mapping[str, Floats] = field(default_factory=dict)  # other people's forecasts
    rest_of_step: Mapping[str, float] = field(default_factory=dict)  # where that differs from the whole step


def known_inputs(inputs: Inputs, time: float, live: Mapping[str, float]) -> KnownInputs:
    """What the site's files may tell a decision: tariffs, forecasts, and prices already published."""
    calendar, start = inputs.site.calendar, inputs.site.calendar.floor(time)
    horizon = calendar.between(start, start + inputs.site.control.horizon_hours * HOUR_S)
    lead_hours = (horizon.edges[:-1] - horizon.edges[0]) / HOUR_S
    certain = inputs.tariffs_on(horizon)
    for key, ahead_hours in inputs.known_ahead_hours.items():
        certain[key] = np.where(lead_hours < ahead_hours, inputs.actual[key].where_known(horizon), np.nan)
    external = {key: series.where_known(horizon) for key, series in inputs.forecasts.items()}
    return KnownInputs(horizon, live, certain, external)
