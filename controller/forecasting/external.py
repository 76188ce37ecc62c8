"""Forecasts that others send. One that is broken, stale or contradicted gives way to the built-in one."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from plant.assets.base.renewable import MAX_KW_PER_KW
from plant.conditions import LOAD
from plant.site import Site
from plant.timeline import HOUR_S, Floats, Timeline
from plant.timeseries.series import Series

STALE_HOURS = 24  # a sender that is alive has something newer within a day
MAX_SLOTS = 2000  # nearly a week in steps of five minutes, and still within one payload
EXAMPLE = '{"start": "2025-07-01T06:00+06:00", "step_minutes": 60, "values": [kW, ...]}'
# The meters contradict a forecast if one is over so many times the other, plus a margin.
FACTOR = 3
LOAD_MARGIN, WEATHER_MARGIN = 0.5, 0.15  # of the highest demand that has been seen; of the rating
# Demand can be judged at once. Sun and wind only over hours, since a front may merely be late.
LOAD_MEMORY_S, WEATHER_MEMORY_S, WEATHER_SEEN_S = HOUR_S, 12 * HOUR_S, 6 * HOUR_S


@dataclass
class _Received:
    series: Series | None
    at: float
    problem: str
    used: bool = False  # in a plan
    set_aside: str = ""  # why the meters contradict it


@dataclass
class _Record:
    """Fading means of what was forecast and what was metered."""

    said: float = 0.0
    seen: float = 0.0
    watched_s: float = 0.0

    def add(self, said: float, seen: float, seconds: float, memory_s: float) -> None:
        self.watched_s = min(self.watched_s + seconds, memory_s)
        weight = min(seconds / self.watched_s, 1.0) if self.watched_s else 1.0
        self.said += weight * (said - self.said)
        self.seen += weight * (seen - self.seen)

    def disagrees(self, margin: float) -> bool:
        return max(self.said, self.seen) > FACTOR * min(self.said, self.seen) + margin


class ExternalForecasts:
    def __init__(self, site: Site) -> None:
        self._sizes_kw = {LOAD: 1.0} | {
            asset.name: asset.rated_kw for asset in site.renewables if asset.unit_count
        }
        self._plant_kw = sum(asset.power_range_kw.high_kw for asset in site.assets.values())
        self._received: dict[str, _Received] = {}
        self._records: dict[str, _Record] = {}
        self.peak_kw = 0.0  # the highest demand that has been seen

    @property
    def keys(self) -> list[str]:
        return list(self._sizes_kw)

    def refuse(self, key: str, reason: str, time: float) -> None:
        self._received[key] = _Received(None, time, reason)

    def miss(self, key: str, reason: str, time: float) -> None:
        """A fetch has failed. The last forecast serves for as long as it is good."""
        last = self._received.get(key)
        if last is None or last.series is None or self._stale(last, time):
            self.refuse(key, reason, time)

    def accept(self, key: str, message: Any, time: float) -> None:
        """Take a forecast in kW. Each slot that is not a believable number is refused by itself."""
        try:
            start = datetime.fromisoformat(message["start"])
            step_s, values = 60 * float(message["step_minutes"]), message["values"]
            usable = start.tzinfo and 60 <= step_s <= 6 * HOUR_S and isinstance(values, list)
        except (KeyError, TypeError, ValueError, OverflowError):
            usable = False
        if not usable or not 0 < len(values) <= MAX_SLOTS:
            self.refuse(key, f"the forecast must look like {EXAMPLE}", time)
            return
        max_kw = 2 * self._plant_kw if key == LOAD else MAX_KW_PER_KW * self._sizes_kw[key]
        good = [
            value if type(value) in (int, float) and 0 <= value <= max_kw else math.nan for value in values
        ]
        edges = start.timestamp() + step_s * np.arange(len(good) + 1)
        bad = [str(slot) for slot, value in enumerate(good) if math.isnan(value)]
        problem = f"refused slots {', '.join(bad[:10])}: each must be from 0 to {max_kw:g} kW" if bad else ""
        if key == LOAD:  # the weather's record goes on, or a sender that repeats itself would never be judged
            self._records.pop(key, None)
        self._received[key] = _Received(
            Series(key, edges, np.array(good) / self._sizes_kw[key]), time, problem
        )

    def compare(self, metered: Mapping[str, float], time: float, elapsed_s: float) -> bool:
        """Set aside each one that the meters contradict, until the next comes. True if a plan had used it."""
        self.peak_kw, misled = max(self.peak_kw, metered.get(LOAD, 0.0)), False
        for key, received in dict(self._received).items():
            series = received.series
            if (
                series
                and key in metered
                and (why := self._objection(key, series, metered[key], time, elapsed_s))
            ):
                misled |= received.used and not received.set_aside
                received.set_aside = received.set_aside or why
        return misled

    def _objection(self, key: str, series: Series, seen: float, time: float, elapsed_s: float) -> str:
        record, size_kw = self._records.setdefault(key, _Record()), self._sizes_kw[key]
        coming = series.values[max(int(np.searchsorted(series.edges, time, "right")) - 1, 0) :]
        if not coming.size or (key == LOAD and seen <= 0):  # a blackout says nothing of demand
            return ""
        # A sender may always begin with the next hour.
        if series.edges[0] <= time + (HOUR_S if key == LOAD else 0) and not math.isnan(coming[0]):
            record.add(coming[0], seen, elapsed_s, LOAD_MEMORY_S if key == LOAD else WEATHER_MEMORY_S)
        margin = LOAD_MARGIN * self.peak_kw if key == LOAD else WEATHER_MARGIN
        if (key == LOAD or record.watched_s >= WEATHER_SEEN_S) and record.disagrees(margin):
            return (
                f"it gave {record.said * size_kw:.3g} kW where the meters showed {record.seen * size_kw:.3g}"
            )
        if key == LOAD and (coming > max(FACTOR * self.peak_kw, self._plant_kw)).any():
            return f"it gives up to {np.nanmax(coming):.3g} kW, but demand has not passed {self.peak_kw:.3g}"
        return ""

    def on(self, timeline: Timeline) -> dict[str, Floats]:
        """Each usable forecast, with NaN for the steps that it does not wholly cover."""
        usable = {}
        for key, received in dict(self._received).items():
            series = received.series
            if series and not received.set_aside and not self._stale(received, timeline.edges[0]):
                received.used = True
                gaps = Series(key, series.edges, np.isnan(series.values).astype(float)).where_known(timeline)
                values = Series(key, series.edges, np.nan_to_num(series.values)).where_known(timeline)
                usable[key] = np.where(gaps > 1e-9, np.nan, values)
        return usable

    def problems(self, time: float) -> dict[str, str]:
        problems = {
            key: "the forecast is out of date"
            if self._stale(received, time)
            else received.set_aside or received.problem
            for key, received in dict(self._received).items()
        }
        return {key: f"{text}; the built-in forecast stands in" for key, text in problems.items() if text}

    @staticmethod
    def _stale(received: _Received, time: float) -> bool:
        series = received.series
        return bool(series and (time >= series.edges[-1] or time - received.at > STALE_HOURS * HOUR_S))
