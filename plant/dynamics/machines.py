"""Whatever starts and stops: engine sets, fuel cells, and loads such as electrolysers."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from plant.dynamics.protection import ENGINE, REVERSE_POWER, Relay

SYNCHRONISE_S = 15.0  # all that an engine which is still turning needs, to close its breaker again
COOL_DOWN_S = 120.0
STALLS_IN_S = 5.0
OPENS_BELOW = 0.05  # of the rating: a set that is unloading opens its breaker here
NEXT_SET_ABOVE, LAST_SET_BELOW = 0.9, 0.6  # the loadings at which a bank's own controller adds or drops one


class MachineState(Enum):
    STOPPED = auto()
    STARTING = auto()  # cranking, warming up and synchronising
    READY = auto()  # waiting for a live bus, or closing on to a dead one
    LOADED = auto()
    UNLOADING = auto()
    COOLING = auto()
    LOCKED_OUT = auto()  # it failed to start, and stays so until the call is taken away


@dataclass(slots=True)
class FuelTank:
    capacity_litres: float
    level: float = 1.0
    refilled: bool = True  # somebody fills it as it runs dry, so that a run of any length has fuel

    def draw(self, litres: float) -> None:
        self.level -= litres / self.capacity_litres
        if self.level <= 0:
            self.level = float(self.refilled)


@dataclass(slots=True, eq=False)
class PlantMachine:
    """Its power is a size, whichever way it flows."""

    rated_kw: float
    min_kw: float
    start_s: float
    ramp_kw_per_s: float
    supplies: bool
    engine: bool = False
    forms_grid: bool = False
    hydrogen_kg_per_kwh: float = 0.0  # negative if it burns hydrogen
    modules: int = 1
    efficiencies: list[tuple[float, float]] = field(default_factory=list)  # a module's, by its load
    standby_kw: float = 0.0  # of each module that is not running
    warm_up_kw: float = 0.0
    idle_litres_per_hour: float = 0.0
    litres_per_kwh: float = 0.0
    fuel_tank: FuelTank | None = None  # if it has a gauge
    # What is written to it.
    called: bool = False
    setpoint_kw: float | None = None  # None on a machine that only starts and stops
    # What befalls it.
    faulted: bool = False
    derating: float = 1.0
    stalls_above: float = math.inf  # of its rating
    starts_to_fail: int = 0
    in_auto: bool = True
    # Its state.
    sequence: MachineState = MachineState.STOPPED
    wait_s: float = 0.0
    power_kw: float = 0.0
    stalling_s: float = 0.0
    overload: Relay = field(default_factory=lambda: Relay(ENGINE))
    reverse: Relay = field(default_factory=lambda: Relay(REVERSE_POWER))
    starts: int = 0
    trips: int = 0
    reversed: bool = False  # it has been driven by the bus
    kwh: float = 0.0
    auxiliary_kwh: float = 0.0
    loaded_hours: float = 0.0
    litres: float = 0.0

    @property
    def max_kw(self) -> float:
        return self.rated_kw * self.derating

    @property
    def target_kw(self) -> float:
        wanted_kw = self.max_kw if self.setpoint_kw is None else self.setpoint_kw
        return min(max(wanted_kw, self.min_kw), self.max_kw)

    @property
    def settled(self) -> bool:
        strained = self.overload.heat or self.stalling_s
        return self.sequence not in (MachineState.STARTING, MachineState.UNLOADING) and not strained

    @property
    def about_to_close(self) -> bool:
        return self.sequence is MachineState.STARTING and self.wait_s < SYNCHRONISE_S

    def _sharing(self) -> tuple[int, float]:
        """How many modules its own controller runs, which is the most efficient number; and how well."""
        if self.power_kw <= 0:
            return 0, 1.0
        loads = self.power_kw / self.rated_kw * self.modules
        fewest = min(max(math.ceil(loads - 1e-9), 1), self.modules)
        most = min(int(self.power_kw / self.min_kw + 1e-9), self.modules) if self.min_kw else self.modules
        curve = np.transpose(self.efficiencies or [(1.0, 1.0)])
        efficiency, count = max(
            (float(np.interp(loads / n, *curve)), n) for n in range(fewest, max(most, fewest) + 1)
        )
        return count, efficiency

    @property
    def hydrogen_kg_per_hour(self) -> float:
        efficiency = self._sharing()[1] if self.efficiencies else 1.0
        return self.power_kw * self.hydrogen_kg_per_kwh * (1 / efficiency if self.supplies else efficiency)

    @property
    def auxiliary_kw(self) -> float:
        """No meter shows it."""
        warming_kw = self.warm_up_kw * self.modules if self.sequence is MachineState.STARTING else 0.0
        return warming_kw + (self.standby_kw and self.standby_kw * (self.modules - self._sharing()[0]))

    def advance(self, seconds: float, bus_live: bool, fuelled: bool) -> None:
        sequence = self.sequence
        if sequence is MachineState.STOPPED and not self.called:
            return
        self.wait_s -= seconds
        dry = not fuelled or (self.fuel_tank and self.fuel_tank.level <= 0)
        if self.faulted or dry or not (bus_live or self.supplies):
            self.sequence, self.power_kw = MachineState.STOPPED, 0.0
        elif not self.in_auto and sequence is not MachineState.LOADED:
            self._stop(seconds)
        elif self.called or not self.in_auto:
            self._run(seconds, bus_live)
        else:
            self._stop(seconds)

    def _run(self, seconds: float, bus_live: bool) -> None:
        if self.sequence is MachineState.STOPPED:
            self.sequence, self.wait_s = MachineState.STARTING, self.start_s - seconds
            self.starts += 1
        elif self.sequence is MachineState.COOLING:
            self.sequence, self.wait_s = MachineState.STARTING, min(SYNCHRONISE_S, self.start_s)
        if self.sequence is MachineState.STARTING and self.wait_s <= 0:
            self.sequence = MachineState.LOCKED_OUT if self.starts_to_fail else MachineState.READY
            self.starts_to_fail = max(self.starts_to_fail - 1, 0)
        if bus_live and self.sequence in (MachineState.READY, MachineState.UNLOADING):
            self.sequence = MachineState.LOADED
        if self.sequence is MachineState.LOADED:
            reach_kw = self.ramp_kw_per_s * seconds
            self.power_kw += min(max(self.target_kw - self.power_kw, -reach_kw), reach_kw)
            self.power_kw = min(self.power_kw, self.max_kw)

    def _stop(self, seconds: float) -> None:
        if self.sequence in (MachineState.LOADED, MachineState.UNLOADING) and self.engine:
            self.sequence = MachineState.UNLOADING
            self.power_kw -= self.ramp_kw_per_s * seconds
            if self.power_kw <= OPENS_BELOW * self.rated_kw:
                self.sequence, self.wait_s, self.power_kw = MachineState.COOLING, COOL_DOWN_S, 0.0
        elif self.sequence is not MachineState.COOLING or self.wait_s <= 0:
            self.sequence, self.power_kw = MachineState.STOPPED, 0.0

    def lose_bus(self) -> None:
        self.power_kw = 0.0
        if self.sequence is MachineState.LOADED:
            self.sequence = MachineState.READY if self.supplies else MachineState.STOPPED

    def overloads(self, seconds: float) -> bool:
        """Whether it stalls, or its breaker opens, on the power that it has been given.

        It comes back if it is still called.
        """
        straining = self.power_kw > self.stalls_above * self.rated_kw
        # A long step stands for a calm spell, so the strain has only just begun in it.
        self.stalling_s = self.stalling_s + min(seconds, 1.0) if straining else 0.0
        if self.stalling_s >= STALLS_IN_S:
            self.sequence, self.power_kw, self.stalling_s = MachineState.STOPPED, 0.0, 0.0
            self.trips += 1
            return True
        loading = self.power_kw / self.max_kw if self.max_kw else math.inf
        self.reversed |= loading < -OPENS_BELOW
        if tripped := self.overload.trips(loading, seconds) or self.reverse.trips(-loading, seconds):
            self.sequence, self.wait_s, self.power_kw = MachineState.STARTING, SYNCHRONISE_S, 0.0
            self.trips += 1
        return tripped

    def count(self, hours: float) -> None:
        if self.sequence in (MachineState.STOPPED, MachineState.LOCKED_OUT):
            return
        litres = (self.idle_litres_per_hour + self.litres_per_kwh * max(self.power_kw, 0.0)) * hours
        self.litres += litres
        if self.fuel_tank:
            self.fuel_tank.draw(litres)
        self.kwh += self.power_kw * hours
        if self.sequence in (MachineState.LOADED, MachineState.UNLOADING):
            self.loaded_hours += hours


def command(bank: list[PlantMachine], called: bool, setpoint_kw: float | None) -> None:
    """The machines behind one device. Its controller runs the fewest that can give the power."""
    count = int(called)
    if called and len(bank) > 1:
        unit_kw, load_kw = bank[0].rated_kw, sum(each.power_kw for each in bank)
        usable = [each for each in bank if each.sequence is not MachineState.LOCKED_OUT]
        running = sum(each.called for each in usable)
        count = max(math.ceil((setpoint_kw or 0.0) / unit_kw - 1e-9), 1)
        if load_kw > (setpoint_kw or 0.0) + OPENS_BELOW * unit_kw:  # they are carrying the bus by themselves
            kept = running if load_kw > LAST_SET_BELOW * unit_kw * (running - 1) else 0
            count = max(count, kept, math.ceil(load_kw / unit_kw / NEXT_SET_ABOVE))
        count += len(bank) - len(usable)
    loaded = sum(each.sequence is MachineState.LOADED for each in bank[:count])
    for place, machine in enumerate(bank):
        machine.called = place < count
        machine.setpoint_kw = None if setpoint_kw is None else setpoint_kw / max(loaded, 1)
