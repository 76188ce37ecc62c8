"""One machine, and what can be asked of it. A `Unit` never changes: `transitions.py` makes the next one.

Its powers are sizes, whichever way they flow.
"""

from collections.abc import Mapping
from typing import NamedTuple, Self

from controller.live.readings import LASTING_DOUBT_S, EquipmentFault
from plant.assets.base.machine import Machine
from plant.config.devices import Device
from plant.reserve import POLLS_TO_ACT
from plant.state import Phase, UnitState
from plant.timeline import HOUR_S

CALLED = (Phase.STARTING, Phase.ON_LINE, Phase.UNLOADING)
VISIBLE_SHARE = 0.04  # of the rating: a supplier is never told less, so that its meter shows it to be on line
FAIR_SHARE = 0.4  # of an even loading: the least that a set gives which truly shares the bus
STRAY_SHARE = 0.2  # of the rating: further than this from its setpoint, a device is not obeying
OVERDUE_S = 10.0  # beyond its start time, when the next machine is called
LOST_S = 2.0  # without power, after which one that was on line is no longer counted on
QUICK_TRIES = 3  # when supply needs it, so many failures are followed by only a short rest
QUICK_REST_S = 10.0
UNLOAD_S = 15.0  # long enough to find out a battery that takes nothing over


class UnitSpec(NamedTuple):
    """What the site file says of it, and what has been learned."""

    key: str  # its device's name; of several sets behind one device, `device.1` and so on
    device: str
    asset: Machine  # with as many units as this stands for
    supplies: bool
    forms: bool
    steerable: bool  # it has a setpoint
    rated_kw: float
    max_kw: float  # what it has been found able to give
    stalls: bool  # beyond that, where a sound one would only give no more
    min_kw: float
    response_s: float  # for which it may stray from its setpoint without an alarm
    polls_s: float  # to believe a reading, and answer it
    overdue_s: float  # from the call to start
    give_up_s: float
    min_up_s: float
    min_down_s: float

    @property
    def least_kw(self) -> float:
        """The least at which a load can be run. One with no setpoint draws its rating."""
        return self.min_kw if self.steerable else self.rated_kw

    @classmethod
    def of(
        cls, key: str, name: str, asset: Machine, device: Device, poll_s: float, min_switch_s: float
    ) -> Self:
        polls_s = POLLS_TO_ACT * poll_s
        overdue_s = asset.start_seconds + OVERDUE_S + polls_s
        late_s = device.response_seconds if "response_seconds" in device.model_fields_set else 0.0
        steady_s = min_switch_s if asset.supplies or asset.committable else 0.0
        return cls(
            key,
            name,
            asset,
            asset.supplies,
            forms=asset.grid_forming_kw > 0,
            steerable="setpoint_kw" in device.points,
            rated_kw=asset.rated_kw,
            max_kw=asset.rated_kw,
            stalls=False,
            min_kw=max(asset.min_stable_kw, VISIBLE_SHARE * asset.rated_kw if asset.supplies else 0.0),
            response_s=max(device.response_seconds, polls_s),
            polls_s=polls_s,
            overdue_s=overdue_s,
            give_up_s=max(overdue_s, late_s or asset.start_seconds + asset.late_start_s),
            min_up_s=max(asset.min_up_hours * HOUR_S, steady_s),
            min_down_s=max(asset.min_down_hours * HOUR_S, steady_s),
        )


class Meter(NamedTuple):
    """What its device last showed."""

    known: bool = False  # until it has been read, nothing is sent to it
    power_kw: float = 0.0
    producing: bool = False
    unseen_s: float = 0.0
    faulted: bool = False
    in_auto: bool = True


class Watch(NamedTuple):
    """How it has been doing what it was told. A restart forgets this."""

    dead_s: float = 0.0  # called, and without power
    stray_s: float = 0.0  # far from its setpoint
    unloading_s: float = 0.0
    derated_s: float = 0.0  # left, for which it is counted at `derated_kw`
    derated_kw: float = 0.0
    sagging: bool = False
    failure: str = ""


class Permit(NamedTuple):
    """What an operator, its fuel and the hour allow."""

    held_kw: float | None = None  # by an operator
    retiring: bool = False  # an operator wants it stopped, once the others have taken its load
    barred: bool = False  # by its fuel or its tank
    dry: bool = False  # its gauge says that its fuel is about to run out
    quiet: bool = False  # it is within its quiet hours


class Unit(NamedTuple):
    spec: UnitSpec
    state: UnitState  # the part that the store keeps
    meter: Meter = Meter()
    watch: Watch = Watch()
    permit: Permit = Permit()

    @property
    def called(self) -> bool:
        return self.state.phase in CALLED

    @property
    def starting(self) -> bool:
        return self.state.phase is Phase.STARTING

    @property
    def unloading(self) -> bool:
        return self.state.phase is Phase.UNLOADING

    @property
    def carrying(self) -> bool:
        """On line and ours to command, as far as can be seen."""
        on = self.state.phase in (Phase.ON_LINE, Phase.UNLOADING) and self.meter.in_auto
        return on and self.watch.dead_s < LOST_S and self.meter.unseen_s < LASTING_DOUBT_S

    @property
    def staying(self) -> bool:
        """Carrying load, and not on its way out."""
        return self.state.phase is Phase.ON_LINE and self.carrying and not self.permit.retiring

    @property
    def coming(self) -> bool:
        """Starting, and not yet overdue."""
        in_time = self.starting and self.watch.dead_s <= self.spec.overdue_s
        return in_time and self.meter.unseen_s < LASTING_DOUBT_S

    @property
    def winding_down(self) -> bool:
        """Told to stop a moment ago, and still giving power."""
        return (
            self.meter.producing and self.spec.supplies and not self.called and self.state.seconds < UNLOAD_S
        )

    @property
    def due_in_s(self) -> float:
        return max(self.spec.asset.start_seconds - self.watch.dead_s, 0.0) if self.starting else 0.0

    @property
    def max_kw(self) -> float:
        return min(self.watch.derated_kw, self.spec.max_kw) if self.watch.derated_s > 0 else self.spec.max_kw

    @property
    def may_stop(self) -> bool:
        return self.permit.retiring or self.state.seconds >= self.spec.min_up_s

    @property
    def forbidden(self) -> bool:
        """By a fault, its fuel, its own panel or an operator."""
        return self.meter.faulted or self.permit.barred or not self.meter.in_auto or self.permit.held_kw == 0

    def usable(self, urgently: bool = False) -> bool:
        """Whether it could be run. If `urgently`, the rest after a failure is cut short."""
        state, meter = self.state, self.meter
        if not meter.known or (meter.unseen_s and not self.called) or self.forbidden or self.permit.retiring:
            return False
        quickly = urgently and state.failures <= QUICK_TRIES and state.seconds >= QUICK_REST_S
        return quickly or state.phase is not Phase.FAILED

    def faults(self) -> list[EquipmentFault]:
        spec, meter, watch, found = self.spec, self.meter, self.watch, {}
        if meter.faulted or watch.failure:
            found["tripped"] = "it reports a fault" if meter.faulted else watch.failure
        if watch.sagging:
            found["overloaded"] = f"the frequency is low at {meter.power_kw:.3g} kW"
        if not meter.in_auto:
            found["not_in_auto"] = "it is under local control"
        if watch.stray_s > spec.response_s:
            told_kw = spec.asset.sign * self.state.setpoint_kw + 0.0
            found["disobedient"] = (
                f"it was told {told_kw:.3g} kW and gives {spec.asset.sign * meter.power_kw:.3g} kW"
            )
        return [EquipmentFault(code, spec.device, message) for code, message in found.items()]


UnitsByKey = Mapping[str, Unit]  # by key, in the site file's order
