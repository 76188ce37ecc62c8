"""One machine's state machine. Its meter moves it on; only the guard starts and stops it.

off → starting → on line → unloading → resting → off; and from starting or on line, → failed → off
"""

from typing import NamedTuple

from controller.live.estimation.picture import LASTING_DOUBT_S, EquipmentFault
from plant.assets.base.committable import Machine
from plant.config.devices import Device
from plant.reserve import POLLS_TO_ACT
from plant.state import Phase, UnitState
from plant.timeline import HOUR_S

CALLED = (Phase.STARTING, Phase.ON_LINE, Phase.UNLOADING)
VISIBLE_SHARE = 0.04  # of the rating: a supplier is never told less, so that its meter shows it to be on line
FAIR_SHARE = 0.4  # of an even loading: the least that a set gives which truly shares the bus
OVERDUE_S = 10.0  # beyond its start time, when the next machine is called
LOST_S, DROP_OUT_S = 2.0, 30.0  # without power, after it was on line: no longer counted on, and failed
FIRST_REST_S, MAX_REST_S = 300.0, 7200.0  # after a failure; it doubles with each, to spare the starter
QUICK_TRIES, QUICK_REST_S = 3, 10.0  # when supply needs it, so many failures are followed by only this rest
STEADY_S = 600.0  # on line for this long, its failures are forgotten
UNLOAD_S, MAX_UNLOAD_S = 15.0, 60.0  # long enough to find out a battery that takes nothing over
STRAY_SHARE, STRAY_S = 0.2, 20.0  # of the rating, off its setpoint: after this the others make it up
DERATED_S = 3600.0  # for which a machine that fell short is counted at what it gave


class UnitReading(NamedTuple):
    power_kw: float | None  # its size
    fault: float | None
    auto: float | None


class Circumstances(NamedTuple):
    """What may fairly be expected of a machine just now."""

    idle_kw: float  # what its meter may show while it is not on line
    loadable: bool  # if it is on line, its meter will show it
    follows: bool  # something else takes the imbalance, so it should give its setpoint
    sagging: bool  # it holds the frequency, and that is low
    overloaded: bool  # the bus is dead and help is on its way: it may only be too small


class Unit:
    """Powers are sizes, whichever way they flow."""

    def __init__(
        self, name: str, asset: Machine, device: Device, state: UnitState, poll_s: float, rest_s: float
    ) -> None:
        """`name` is its device's, and `asset` is as many units as it stands for."""
        self.name, self.asset, self.state = name, asset, state
        self.supplies, self.forms, self.rated_kw = asset.supplies, asset.grid_forming_kw > 0, asset.rated_kw
        self.steerable = "setpoint_kw" in device.points
        self.min_kw = max(asset.min_stable_kw, VISIBLE_SHARE * self.rated_kw if self.supplies else 0.0)
        self.floor_kw = self.min_kw  # more, where only a setpoint keeps several sets on line
        self._poll_s, self._response_s = poll_s, device.response_seconds
        self._overdue_s = asset.start_seconds + OVERDUE_S + POLLS_TO_ACT * poll_s
        late_s = device.response_seconds if "response_seconds" in device.model_fields_set else 0.0
        self._give_up_s = max(self._overdue_s, late_s or asset.start_seconds + asset.late_start_s)
        steady_s = rest_s if self.supplies or asset.committable else 0.0
        self._up_s, self._down_s = (
            max(hours * HOUR_S, steady_s) for hours in (asset.min_up_hours, asset.min_down_hours)
        )
        self.known = False  # until its meter has been read, nothing is sent to it
        self.power_kw, self.unseen_s, self.producing = 0.0, 0.0, False
        self.faulted, self.in_auto, self.barred = False, True, False  # the last by its fuel or its tank
        self.held_kw: float | None = None  # by an operator
        self.quiet = False  # it is within its quiet hours
        self.retiring = False  # an operator wants it stopped, once the others have taken its load
        self._dead_s = self._stray_s = self._unloading_s = self._derated_s = 0.0
        self._derated_kw, self._failure, self._sagging = self.rated_kw, "", False

    @property
    def phase(self) -> Phase:
        return self.state.phase

    @property
    def called(self) -> bool:
        return self.state.phase in CALLED

    @property
    def carrying(self) -> bool:
        """On line and ours to command, as far as can be seen."""
        on = self.state.phase in (Phase.ON_LINE, Phase.UNLOADING)
        return on and self.in_auto and self._dead_s < LOST_S and self.unseen_s < LASTING_DOUBT_S

    @property
    def staying(self) -> bool:
        """Carrying load, and not on its way out."""
        return self.carrying and self.state.phase is Phase.ON_LINE and not self.retiring

    @property
    def coming(self) -> bool:
        return (
            self.state.phase is Phase.STARTING
            and self._dead_s <= self._overdue_s
            and self.unseen_s < LASTING_DOUBT_S
        )

    @property
    def winding_down(self) -> bool:
        """Told to stop a moment ago, and still giving power."""
        return self.supplies and self.producing and not self.called and self.state.seconds < UNLOAD_S

    @property
    def due_in_s(self) -> float:
        return (
            max(self.asset.start_seconds - self._dead_s, 0.0) if self.state.phase is Phase.STARTING else 0.0
        )

    @property
    def max_kw(self) -> float:
        return self._derated_kw if self._derated_s > 0 else self.rated_kw

    @property
    def may_stop(self) -> bool:
        return self.retiring or self.state.seconds >= self._up_s

    @property
    def must_stop(self) -> bool:
        """Whatever that does to supply. One that only cannot be seen is left as it is."""
        if self.unseen_s and self.held_kw is None:
            return False
        return self._forbidden if self.retiring else not self.usable()

    @property
    def _forbidden(self) -> bool:
        return self.faulted or self.barred or not self.in_auto or self.held_kw == 0

    def unloaded(self, relieved: bool | None) -> bool:
        """Where sets share the bus whatever their setpoints, `relieved` says if the others do their part."""
        if relieved is not None:
            return relieved and self._unloading_s >= UNLOAD_S
        ramp_s = self.rated_kw / self.asset.reach_kw(1 / HOUR_S)
        given_up = self.power_kw <= self.floor_kw + STRAY_SHARE / 2 * self.rated_kw or not self.steerable
        return self._unloading_s >= (UNLOAD_S if given_up else MAX_UNLOAD_S + ramp_s)

    def usable(self, urgently: bool = False) -> bool:
        """Whether it could be run. Only its rests give way to supply."""
        quickly = urgently and self.state.failures <= QUICK_TRIES and self.state.seconds >= QUICK_REST_S
        reachable = self.known and (self.called or not self.unseen_s)
        allowed = not (self._forbidden or self.retiring)
        return reachable and allowed and (self.state.phase is not Phase.FAILED or quickly)

    def start(self) -> None:
        if self.state.phase is Phase.UNLOADING:
            self.state.phase = Phase.ON_LINE
        elif not self.called:
            self._switch(Phase.ON_LINE if self.winding_down else Phase.STARTING)

    def unload(self) -> None:
        if self.state.phase is not Phase.UNLOADING:
            self.state.phase, self._unloading_s = Phase.UNLOADING, 0.0

    def stop(self) -> None:
        if self.called:
            self._switch(Phase.RESTING)

    def reset(self) -> None:
        self.state.failures, self._failure, self._derated_s = 0, "", 0.0
        if self.state.phase is Phase.FAILED:
            self.state.phase = Phase.OFF

    def _switch(self, phase: Phase) -> None:
        self.state.phase, self.state.seconds, self._dead_s, self._stray_s = phase, 0.0, 0.0, 0.0
        if not self.called:
            self.state.setpoint_kw = 0.0

    def observe(self, seen: UnitReading, elapsed_s: float, now: Circumstances) -> None:
        state = self.state
        state.seconds += elapsed_s
        self._unloading_s, self._derated_s = self._unloading_s + elapsed_s, self._derated_s - elapsed_s
        was_faulted, self.faulted = self.faulted, self.faulted if seen.fault is None else bool(seen.fault)
        was_in_auto, self.in_auto = self.in_auto, self.in_auto if seen.auto is None else bool(seen.auto)
        self.unseen_s = self.unseen_s + max(elapsed_s, 1e-3) if seen.power_kw is None else 0.0
        if seen.power_kw is not None:
            self.power_kw = max(seen.power_kw, 0.0)
            self.producing = self.power_kw > now.idle_kw
            if not (self.known and self.in_auto and was_in_auto):
                self._adopt()
            elif self.called:
                self._watch(elapsed_s, now)
            self._compare(elapsed_s, now)
        if state.phase in (Phase.ON_LINE, Phase.UNLOADING):
            state.hours += elapsed_s / HOUR_S
        if self.faulted and self.called:
            self._switch(Phase.FAILED)
        if self.faulted:
            state.phase = Phase.FAILED
            return
        if was_faulted and not self._failure:
            state.phase = state.phase if self.called else Phase.RESTING
        failed_s = min(FIRST_REST_S * 2 ** min(state.failures - 1, 10), MAX_REST_S)
        if state.phase in (Phase.RESTING, Phase.FAILED):
            rest_s = failed_s if state.phase is Phase.FAILED else self._down_s
            state.phase = Phase.OFF if state.seconds >= rest_s else state.phase

    def _adopt(self) -> None:
        """After a restart, or in other hands, believe the meter over the memory."""
        state, self.known = self.state, True
        if self.producing:
            state.seconds = state.seconds if self.called else 0.0
            state.phase = Phase.ON_LINE
            if not (state.setpoint_kw and self.in_auto):
                state.setpoint_kw = self.power_kw
        elif state.phase is Phase.STARTING and state.seconds < self._give_up_s and self.in_auto:
            self._dead_s = min(state.seconds, self.asset.start_seconds)
        elif self.called:  # it has stopped since it was last seen, and its rest counts from before that
            state.phase, state.setpoint_kw = Phase.RESTING, 0.0

    def _watch(self, elapsed_s: float, now: Circumstances) -> None:
        state = self.state
        if self.producing:
            if state.phase is Phase.STARTING:
                state.phase, state.starts, state.seconds = Phase.ON_LINE, state.starts + 1, 0.0
            if state.seconds >= STEADY_S:
                state.failures = 0
            self._dead_s, self._failure = 0.0, ""
            return
        if now.loadable and (self.supplies or state.setpoint_kw >= VISIBLE_SHARE * self.rated_kw):
            self._dead_s += elapsed_s
        starting = state.phase is Phase.STARTING
        if starting and self._dead_s > (self._overdue_s if self.supplies else self._give_up_s):
            self._failure = f"it has not started, though that should take {self.asset.start_seconds:g} s"
        given_s = self._give_up_s if starting else max(DROP_OUT_S, POLLS_TO_ACT * self._poll_s)
        if self._dead_s > given_s and not now.overloaded:
            self._failure = self._failure if starting else "it was running, and stopped by itself"
            state.failures += 1
            self._switch(Phase.FAILED)

    def _compare(self, elapsed_s: float, now: Circumstances) -> None:
        judged = self.producing and self.in_auto and (not self.called or (now.follows and self.steerable))
        short_kw = self.state.setpoint_kw - self.power_kw
        self._stray_s = (
            self._stray_s + elapsed_s if judged and abs(short_kw) > STRAY_SHARE * self.rated_kw else 0.0
        )
        if self.power_kw > self._derated_kw + STRAY_SHARE / 2 * self.rated_kw:
            self._derated_s = 0.0
        self._sagging = now.sagging and self.carrying
        if self._sagging or (self._stray_s >= max(STRAY_S, POLLS_TO_ACT * self._poll_s) and short_kw > 0):
            self._derated_kw, self._derated_s = self.power_kw, DERATED_S

    def faults(self) -> list[EquipmentFault]:
        found = []
        if self.faulted or self._failure:
            found.append(
                EquipmentFault("tripped", self.name, "it reports a fault" if self.faulted else self._failure)
            )
        if self._sagging:
            found.append(
                EquipmentFault("overloaded", self.name, f"the frequency is low at {self.power_kw:.3g} kW")
            )
        if not self.in_auto:
            found.append(EquipmentFault("not_in_auto", self.name, "it is under local control"))
        if self._stray_s > max(self._response_s, POLLS_TO_ACT * self._poll_s):
            sign = self.asset.sign
            told_kw, power_kw = sign * self.state.setpoint_kw + 0.0, sign * self.power_kw
            said = f"it was told {told_kw:.3g} kW and gives {power_kw:.3g} kW"
            found.append(EquipmentFault("disobedient", self.name, said))
        return found
