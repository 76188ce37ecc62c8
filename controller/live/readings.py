"""A poll's readings, and what can be found wrong in them."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.forecasting.outages import Announcement
from plant.config.points import FUEL_LEVEL
from plant.sections.gateway import Mode

PointValues = Mapping[str, Mapping[str, float | None]]  # by device and point
DEAD_V = 70.0  # below any mains, even Japan's 100 V in a brown-out
LASTING_DOUBT_S = 10.0  # beyond the ride-through: longer than a reconnection, and short beside a start


@dataclass(frozen=True)
class Poll:
    """One cycle's inputs."""

    time: float
    elapsed_s: float  # since the last poll, by a clock that cannot be set
    readings: PointValues
    prices: Mapping[str, float]  # the grid's
    overrides_kw: Mapping[str, float]  # by device
    mode: Mode = "auto"
    signalling: bool = True  # whether customers can be reached
    awaiting_plan: bool = False  # the service has just started, and its first plan is on the way
    # By group, its total hours off as the day began by a former clock, which may be the true one.
    counted_from: Mapping[str, float] = field(default_factory=dict)
    repeated: Container[str] = ()  # the devices that have sent nothing new since the last poll
    retiring: Container[str] = ()  # the machines that an operator wants stopped, once they are relieved
    announced: Sequence[Announcement] = ()
    fuel_levels: Mapping[str, float | None] = field(default_factory=dict)


class EquipmentFault(NamedTuple):
    code: str
    device: str | None
    message: str


def reading(readings: PointValues, device: str, point: str) -> float | None:
    return readings[device].get(point) if device in readings else None


def apart_from_fuel(readings: PointValues) -> tuple[PointValues, dict[str, float | None]]:
    """The other readings, and the fuel gauges'. Those often fail, and must not put their set in doubt."""
    levels = {name: points[FUEL_LEVEL] for name, points in readings.items() if FUEL_LEVEL in points}
    others = {name: {k: v for k, v in readings[name].items() if k != FUEL_LEVEL} for name in levels}
    return {**readings, **others}, levels


def off_nominal_hz(hertz: float | None) -> float:
    """From 50 or 60 Hz, whichever is nearer. 0 if it is no reading of a live bus."""
    return hertz - (50 if hertz < 55 else 60) if hertz is not None and 45 < hertz < 65 else 0.0
