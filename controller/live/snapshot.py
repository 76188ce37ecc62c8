"""The plant at one poll, as the follower and the guard see it. Nothing in it changes once it is made."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from plant import reserve
from plant.conditions import Interval
from plant.site import Site

DARK = "the power went off"  # a dead bus, as the operator is told of it


class Buffer(NamedTuple):
    """A battery or a grid: something that takes up an imbalance by itself."""

    name: str
    power_kw: float
    give_kw: float  # its present limits
    take_kw: float
    probe_kw: float  # the least flow that proves it to be there
    flowing: bool
    forms: bool = True
    steerable: bool = False  # it has a setpoint
    usable_kwh: float = 0.0  # what a battery could still give the bus, after its losses
    sure_kwh: float = 0.0  # the same, less the gauge's error; it may be negative


class Buffers(NamedTuple):
    batteries: Sequence[Buffer] = ()  # those that can be counted on
    grids: Sequence[Buffer] = ()
    absent: Sequence[Buffer] = ()  # those that are watched for their return
    grids_leaving: bool = False  # an outage or a storm has been announced for about now

    @property
    def grid_surge_kw(self) -> float:
        """What the grids can be counted on for."""
        if self.grids_leaving or not self.grids:
            return 0.0
        return float(reserve.standing_kw(0.0, sum(grid.give_kw for grid in self.grids)))

    @property
    def forming(self) -> bool:
        """Whether a grid or a battery forms the grid."""
        return bool(self.grids) or any(battery.forms for battery in self.batteries)


class Powers(NamedTuple):
    demand_kw: float  # of those who are connected; in the dark, what it was before
    least_demand_kw: float  # the lower, where the meters differ
    uncut_demand_kw: float  # if no group were cut off
    hidden_kw: float  # supply that has no reading, inferred from the rest
    drawn_kw: float  # by flexible loads
    output_kw: Mapping[str, float]  # of PV and wind
    available_kw: Mapping[str, float]


class Need(NamedTuple):
    """The running reserve's need: what must be on line beside the sun and wind that are firm."""

    kw: float = 0.0
    coming_kw: float = 0.0  # by the time that a machine could start
    peak_kw: float = 0.0  # the highest of that in the last few minutes
    peak_net_kw: float = 0.0  # and the highest demand beyond all sun and wind


class Recovery(NamedTuple):
    """How long ago supply last failed, or came back."""

    dark_s: float = 0.0  # 0 while the bus is live
    lit_s: float = float("inf")
    blackouts: int = 0  # in the latest series of them
    buffer_back_s: float = float("inf")  # since a battery or a grid returned
    pause_s: float = 0.0  # left, before the machines try again to pick up the bus


class Snapshot(NamedTuple):
    site: Site
    interval: Interval  # until the next poll, with the demand, weather and prices to decide on
    poll_s: float
    bridge_hours: float  # for which the batteries may be on their own
    powers: Powers
    buffers: Buffers
    need: Need
    recovery: Recovery
    hydrogen_kg: float  # above the floors
    dark: bool
    spilling: bool  # the bus cannot take all that is offered
    unsure: bool  # something that matters cannot be seen, so nothing may be stopped
    blind: bool  # demand, or every battery, cannot be seen, so no plan can be followed
    doubt: str  # why the batteries are not counted on, once that has lasted
