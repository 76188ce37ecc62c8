"""What the estimator hands to the guard."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from plant.reserve import GRID_SURGE

PointValues = Mapping[str, Mapping[str, float | None]]
DEAD_V = 70.0  # below any mains, even Japan's 100 V in a brown-out
DARK = "the power went off"  # a dead bus, as the operator is told of it
LASTING_DOUBT_S = 10.0  # beyond the ride-through: longer than a reconnection, and short beside a start


def reading(readings: PointValues, device: str, point: str) -> float | None:
    return readings.get(device, {}).get(point)


def off_nominal_hz(hertz: float | None) -> float:
    """From 50 or 60 Hz, whichever is nearer. 0 if it is no reading of a live bus."""
    return hertz - (50 if hertz < 55 else 60) if hertz is not None and 45 < hertz < 65 else 0.0


class EquipmentFault(NamedTuple):
    code: str
    device: str | None
    message: str


@dataclass(slots=True)
class Buffer:
    """A battery or a grid: something that takes up an imbalance by itself."""

    name: str
    power_kw: float
    give_kw: float  # its present limits
    take_kw: float
    forms: bool = True
    steerable: bool = False  # it has a setpoint
    # A battery's, at the bus. `sure_kwh` allows for the gauge's error, and may be negative.
    usable_kwh: float = 0.0
    sure_kwh: float = 0.0
    probe_kw: float = 0.0  # the least flow that proves it to be there
    flowing: bool = False


@dataclass(slots=True)
class Picture:
    demand_kw: float  # of those who are connected; in the dark, what it was before
    least_demand_kw: float  # the lower, where the meters differ
    hidden_kw: float = 0.0  # supply that has no reading, inferred from the rest
    drawn_kw: float = 0.0  # by flexible loads
    due_kw: float = 0.0  # what those need whose stores are about to run out
    output_kw: dict[str, float] = field(default_factory=dict)  # of PV and wind
    available_kw: dict[str, float] = field(default_factory=dict)
    firm_kw: float = 0.0  # what would be left of their output after the reserve's cloud and lull
    batteries: list[Buffer] = field(default_factory=list)  # those that can be counted on
    grids: list[Buffer] = field(default_factory=list)
    absent: list[Buffer] = field(default_factory=list)  # those that are watched for their return
    hydrogen_kg: float = 0.0  # above the floors
    returning_kw: float = 0.0  # groups that are about to come back, with their cold load
    grids_leaving: bool = False  # an outage or a storm has been announced for about now
    spilling: bool = False  # the bus cannot take all that is offered
    dark: bool = False
    unsure: bool = False  # something that matters cannot be seen, so nothing may be stopped
    doubt: str = ""  # why the batteries are not counted on, once that has lasted

    @property
    def grid_surge_kw(self) -> float:
        """What the grids can be counted on for."""
        return 0.0 if self.grids_leaving else GRID_SURGE * sum(grid.give_kw for grid in self.grids)
