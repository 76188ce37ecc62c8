"""The coming steps as a scenario lattice: a Markov chain, with a few nodes for each step.

Today's forecast, with each past day's errors, gives some dozens of paths. In each step they are ranked by the
demand that sun and wind leave, and cut into classes. A class's mean is a node, and the paths' moves between
classes give the chances. More nodes stand for surges in demand, and for each grid's outages.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controller.forecasting.forecast import Forecast
from controller.forecasting.outages import UP_SHARE, OutageRecord
from plant.conditions import AVAILABLE, LOAD, Conditions
from plant.site import Site
from plant.state import State
from plant.timeline import HOUR_S, Floats, Timeline, least_in

CLASS_SHARES = (0.12, 0.23, 0.3, 0.23, 0.12)  # of the paths, from the most plentiful
POOLED_HOURS = 2  # moves are counted over about so long on either side, since each step has few
OUTAGE_SHARES = (0.7, 0.3)  # of the outages: the short and the long


class Surge(NamedTuple):
    """More demand than the record shows. It begins at any hour, whatever the weather."""

    factor: float
    share_of_time: float


SURGES = (Surge(1.3, 0.03), Surge(2.0, 0.005))
SURGE_HOURS = 3


@dataclass(frozen=True)
class Lattice:
    """Node 0 of the first step is the present."""

    timeline: Timeline
    series: dict[str, Floats]  # by step and node
    chances: Floats  # by step, node, and the next step's node

    @property
    def probabilities(self) -> Floats:
        """By step and node."""
        found = [np.eye(self.chances.shape[1])[0]]
        for chances in self.chances[:-1]:
            found.append(found[-1] @ chances)
        return np.array(found)

    def net_kw(self, site: Site, state: State) -> Floats:
        return _net_kw(site, state, self.series)

    def nearest_nodes(self, site: Site, state: State, scenario: Conditions) -> list[int]:
        """For each step, the node that is most like a scenario."""
        series = {key: values[:, None] for key, values in scenario.resampled(self.timeline).series.items()}
        apart_kw = np.abs(self.net_kw(site, state) - _net_kw(site, state, series))
        for grid in site.grids:
            apart_kw += grid.rated_kw * np.abs(grid.share_up(self.series) - grid.share_up(series))
        return [0, *apart_kw[1:].argmin(axis=1).tolist()]


def lattice(
    site: Site, state: State, timeline: Timeline, forecast: Forecast, records: Mapping[str, OutageRecord]
) -> Lattice:
    """`timeline` is of whole steps of the forecast's, but that the first may have begun."""
    fine = forecast.expected.timeline
    firsts = np.searchsorted(fine.edges, timeline.edges, side="right") - 1
    paths = {
        key: (np.add.reduceat(values, firsts[:-1], axis=1) / np.diff(firsts)).T
        for key, values in forecast.paths.items()
        if not key.endswith(AVAILABLE)
    }
    found = _with_surges(_weather(timeline, paths, _net_kw(site, state, paths)))
    for name, record in records.items():
        supplied = forecast.paths.get(name + AVAILABLE, np.ones((1, len(fine))))[0]
        found = _with_outages(found, name, record, least_in(fine.edges, supplied, timeline.edges))
    return found


def _net_kw(site: Site, state: State, series: Mapping[str, Floats]) -> Floats:
    return np.asarray(series[LOAD] - site.renewable_kw(state, series))


def _weather(timeline: Timeline, paths: dict[str, Floats], net_kw: Floats) -> Lattice:
    """The paths go by step and path."""
    count = net_kw.shape[1]
    sizes = np.diff(np.round(np.cumsum((0, *CLASS_SHARES)) * count)).astype(int)
    by_rank = np.repeat(np.eye(len(sizes)), sizes, axis=0)
    members = by_rank[np.argsort(np.argsort(net_kw, axis=1, kind="stable"), axis=1)]
    series = {key: (values[:, None] @ members)[:, 0] / sizes for key, values in paths.items()}
    moves = members[1:-1].transpose(0, 2, 1) @ members[2:] / sizes[:, None]
    hours_apart = np.subtract.outer(timeline.edges[1:-2], timeline.edges[1:-2]) / HOUR_S
    weights = np.exp(-((hours_apart / POOLED_HOURS) ** 2))
    # The present is known, so what follows it is drawn afresh. Nothing follows the last step.
    chances = np.tile(sizes / count, (len(timeline), len(sizes), 1))
    chances[1:-1] = np.tensordot(weights / weights.sum(axis=1, keepdims=True), moves, 1)
    return Lattice(timeline, series, chances)


def _with_surges(usual: Lattice) -> Lattice:
    """Each is one more node: the middle class, with more demand. It ends in any class."""
    (steps, count, _), middle = usual.chances.shape, len(CLASS_SHARES) // 2
    factors, shares = np.array(SURGES).T
    series = {
        key: np.hstack((values, values[:, middle, None] * factors ** (key == LOAD)))
        for key, values in usual.series.items()
    }
    ending = -np.expm1(-_following_hours(usual.timeline) / SURGE_HOURS)[:, None, None]
    chances = np.zeros((steps, count + len(SURGES), count + len(SURGES)))
    chances[:, :count, :count] = usual.chances * (1 - ending * shares.sum())
    chances[:, :count, count:] = ending * shares
    chances[:, count:, :count] = ending * usual.chances[0, 0]
    chances[:, count:, count:] = (1 - ending) * np.eye(len(SURGES))
    return Lattice(usual.timeline, series, chances)


def _with_outages(weather: Lattice, grid: str, record: OutageRecord, supplied: Floats) -> Lattice:
    """Each node three times: with the grid up, in a short outage, and in a long one.

    `supplied` is what is known by step: the present share of the grid's power, and any announced outage.
    """
    timeline, key, count = weather.timeline, grid + AVAILABLE, weather.chances.shape[1]
    down_now = supplied[0] < UP_SHARE
    if not (down_now or record.failures_per_hour.any()):
        return Lattice(
            timeline, weather.series | {key: np.repeat(supplied[:, None], count, 1)}, weather.chances
        )
    hours, step_hours = _following_hours(timeline), timeline.calendar.step_hours
    lead_hours = (timeline.edges[1:] - timeline.calendar.floor(timeline.edges[0])) / HOUR_S
    failing = np.minimum(record.failures_per_hour[lead_hours.astype(int) % 24] * hours, 1.0)
    lengths_hours = np.tile(record.hours_left(0, OUTAGE_SHARES), (len(hours), 1))
    if down_now:  # one that has lasted is unlike a new one, for as long as it may go on
        left_hours = record.hours_left(record.down_hours, OUTAGE_SHARES)
        lengths_hours = np.where(lead_hours[:, None] <= 2 * left_hours, left_hours, lengths_hours)
    ending = 1 - (1 - np.minimum(step_hours / lengths_hours, 1.0)) ** (hours[:, None] / step_hours)
    own = np.zeros((len(hours), 3, 3))
    own[:, 0, 0], own[:, 0, 1:] = 1 - failing, failing[:, None] * OUTAGE_SHARES
    own[:, 1:, 0], own[:, 1:, 1:] = ending, (1 - ending)[..., None] * np.eye(2)
    if down_now:
        own[0, 0] = OUTAGE_SHARES @ own[0, 1:]
    series = {name: np.tile(values, 3) for name, values in weather.series.items()}
    series[key] = np.repeat(supplied[:, None] * [1.0, 0.0, 0.0], count, axis=1)
    chances = own[:, :, None, :, None] * weather.chances[:, None, :, None, :]
    return Lattice(timeline, series, chances.reshape(len(hours), 3 * count, 3 * count))


def _following_hours(timeline: Timeline) -> Floats:
    """For each step, the length of the next."""
    return np.append(timeline.hours[1:], timeline.hours[-1])
