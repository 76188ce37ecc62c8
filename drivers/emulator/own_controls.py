"""What runs an emulated plant until Skerry does: the start and stop levels that an installer would set."""

from plant.conditions import LOAD
from plant.config.points import RUN
from plant.dynamics.machines import MachineState
from plant.testbed.testbed import Testbed

START_CHARGE, STOP_CHARGE = 0.15, 0.6  # of the way from the batteries' cut-off to full
START_LOADING, STOP_LOADING = 0.8, 0.6  # of what is on line, with no credit for sun or wind
CHARGING_LOAD = 0.8  # of its rating: the setpoint of a machine that has one


class OwnControls:
    """Generators and fuel cells are started in the site file's order. Flexible loads stay off."""

    def __init__(self, plant: Testbed) -> None:
        self._plant, self._bus = plant, plant.bus
        self._banks = {name: bank for name, bank in plant.parts.banks.items() if bank[0].supplies}
        self._charging = False
        self._called: list[str] = []

    def begin(self) -> None:
        """What is needed at the outset has been running for some time."""
        for name in self._choose(self._plant.conditions()[LOAD]):
            self._plant.begin_running(name, CHARGING_LOAD * self._rated_kw(name))

    def act(self) -> None:
        demand_kw = max(self._plant.conditions()[LOAD], self._bus.served_kw)
        called = self._choose(demand_kw)
        # Nothing stops until what is to take its load has closed its breaker.
        relieved = all(self._banks[name][0].sequence is MachineState.LOADED for name in called)
        for name in self._banks:
            if name in called or relieved:
                wanted = {RUN: 1.0, "setpoint_kw": CHARGING_LOAD * self._rated_kw(name)}
                held = self._plant.held[name]
                held.update(
                    {point: value * (name in called) for point, value in wanted.items() if point in held}
                )
        self._limit_sun(demand_kw)

    def _choose(self, demand_kw: float) -> list[str]:
        batteries = [each for each in self._bus.batteries if each.forms_grid and not each.tripped]
        usable_kwh = sum(each.capacity_kwh * (each.full_soc - each.cut_off_soc) for each in batteries)
        left_kwh = sum(each.capacity_kwh * (each.soc - each.cut_off_soc) for each in batteries)
        self._charging = left_kwh <= (STOP_CHARGE if self._charging else START_CHARGE) * usable_kwh
        on_line_kw = sum(grid.import_max_kw for grid in self._bus.grids if grid.connected)
        on_line_kw += 0.0 if self._charging else sum(each.give_kw for each in batteries)
        before, self._called = self._called, []
        for name, bank in self._banks.items():
            loading = STOP_LOADING if name in before else START_LOADING
            failed = bank[0].faulted or not bank[0].in_auto or bank[0].sequence is MachineState.LOCKED_OUT
            if demand_kw >= loading * on_line_kw and not failed:
                self._called.append(name)
                on_line_kw += self._rated_kw(name)
        return self._called

    def _limit_sun(self, demand_kw: float) -> None:
        """With no battery or grid to take a surplus, sun and wind leave the sets their minimum load."""
        bus = self._bus
        buffered = any(each.forms_grid and not each.tripped for each in bus.batteries)
        share = 1.0
        if not (buffered or any(grid.connected for grid in bus.grids)):
            least_kw = sum(each.min_kw for each in bus.machines if each.supplies and each.called)
            share = max(demand_kw - least_kw, 0.0) / max(sum(each.rated_kw for each in bus.arrays), 1e-9)
        for name, array in self._plant.parts.arrays.items():
            if "limit_kw" in (held := self._plant.held[name]):
                held["limit_kw"] = min(share, 1.0) * array.rated_kw

    def _rated_kw(self, name: str) -> float:
        return sum(each.rated_kw for each in self._banks[name])
