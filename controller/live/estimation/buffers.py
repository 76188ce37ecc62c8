"""Which batteries and grids are there, and what each can give and take."""

from collections.abc import Mapping
from typing import NamedTuple

from controller.live.estimation.presence import Presence, Sighting
from controller.live.readings import DEAD_V, LASTING_DOUBT_S, EquipmentFault, PointValues, reading
from controller.live.snapshot import DARK, Buffer, Buffers
from plant.assets.equipment import Battery, Grid
from plant.conditions import LOAD
from plant.config.points import FAULT
from plant.reserve import GAUGE_ERROR
from plant.site import Site
from plant.state import State
from plant.wiring.point_limits import wired_devices

NEARLY_FULL = 0.03  # of the capacity, below the ceiling: here the inverter may already taper the charge
FLOW_SHARE = 0.01  # of a battery's rating, or twice this of the demand for a grid: more than a meter's noise
PROBE_FLOWS = 4  # a probe is so many times that


class BusView(NamedTuple):
    """What the rest of the estimate says at this poll."""

    readings: PointValues
    elapsed_s: float
    power_kw: Mapping[str, float]  # of each battery and grid: measured, or else inferred
    asked_kw: Mapping[str, float]  # what each was to give
    demand_kw: float
    demand_doubt: str  # why the demand is not known
    dark: bool
    fading: bool  # from the first poll that looks dark
    machine_forms: bool  # one that forms the grid is on line
    machine_leads: bool  # and it has no setpoint, so the battery does not take the imbalance
    grids_leaving: bool


class Watched(NamedTuple):
    buffers: Buffers
    unseen: int  # batteries without a reading
    unsure: bool  # one has only just lost its reading
    doubt: str  # what has been unseen for long
    faults: list[EquipmentFault]


class BufferWatch:
    """It notes in `state` which are in service, and each BMS's limits."""

    def __init__(self, site: Site, state: State, taper_hours: float) -> None:
        self._state, self._taper_hours, devices = state, taper_hours, wired_devices(site)
        self.believe(site)
        self._grids = [grid for grid in site.grids if grid.unit_count]
        self._presence = {each.name: Presence() for each in (*self.batteries, *self._grids)}
        self._steerable = {name for name, each in devices.items() if "setpoint_kw" in each.points}
        self._unseen_s = dict.fromkeys([LOAD, *self._presence], 0.0)
        # At the start, a device that reports at its own pace is given the time to do so.
        self._first_report_s = {name: each.report_seconds for name, each in devices.items()}

    def believe(self, site: Site) -> None:
        self.batteries = [battery for battery in site.batteries if battery.unit_count]

    def reset(self) -> None:
        for presence in self._presence.values():
            presence.reset()

    def watch(self, bus: BusView) -> Watched:
        batteries, grids, absent = list[Buffer](), list[Buffer](), list[Buffer]()
        faults, doubt, unsure, unseen = list[EquipmentFault](), "", False, 0

        def file(buffer: Buffer, present: list[Buffer], alarm: str) -> None:
            why_absent = self._presence[buffer.name].why_absent
            self._state.assets[buffer.name].in_service = not why_absent
            (absent if why_absent else present).append(buffer)
            if why_absent:
                faults.append(EquipmentFault(alarm, buffer.name, why_absent))

        for grid in self._grids:
            file(self._grid(grid, bus), grids, "grid_outage")
        for battery in self.batteries:
            seen = None not in [reading(bus.readings, battery.name, point) for point in battery.read_points]
            unseen += not seen
            if self._stays_unseen(battery.name, seen, bus.elapsed_s):
                self._state.assets[battery.name].in_service = False
                doubt = f"{battery.name} cannot be seen"
            else:
                unsure |= not seen
                file(self._battery(battery, bus, bool(grids), seen), batteries, "tripped")
        if self._stays_unseen(LOAD, not bus.demand_doubt, bus.elapsed_s):
            doubt, batteries = bus.demand_doubt, []
        return Watched(Buffers(batteries, grids, absent, bus.grids_leaving), unseen, unsure, doubt, faults)

    def _stays_unseen(self, name: str, seen: bool, elapsed_s: float) -> bool:
        if seen:
            self._unseen_s[name] = self._first_report_s[name] = 0.0
            return False
        self._unseen_s[name] += max(elapsed_s, 1e-3)
        return self._unseen_s[name] >= max(LASTING_DOUBT_S, self._first_report_s[name])

    def _grid(self, grid: Grid, bus: BusView) -> Buffer:
        name, presence, readings = grid.name, self._presence[grid.name], bus.readings
        volts, flow_kw, own_word = (
            reading(readings, name, "voltage_v"),
            2 * FLOW_SHARE * max(bus.demand_kw, 1.0),
            "",
        )
        if volts is not None and volts < DEAD_V:
            own_word = "it has no voltage"
        elif reading(readings, name, "connected") == 0 or reading(readings, name, FAULT):
            own_word = "its meter reports an outage"
        # A battery with no setpoint may be covering the load of its own accord, and then no import is due.
        judged = all(each.name in self._steerable for each in self.batteries) and not bus.machine_leads
        due = judged and bus.asked_kw.get(name, 0.0) > (PROBE_FLOWS - 1) * flow_kw
        seen = Sighting(
            bus.power_kw[name], flow_kw, own_word or _darkness(bus), due, reconnects=bool(own_word)
        )
        presence.observe(seen, bus.elapsed_s)
        low_kw, high_kw = grid.power_range_kw
        return Buffer(name, bus.power_kw[name], high_kw, -low_kw, PROBE_FLOWS * flow_kw, presence.flowing)

    def _battery(self, battery: Battery, bus: BusView, on_grid: bool, seen: bool) -> Buffer:
        name, readings = battery.name, bus.readings
        presence, state = self._presence[name], self._state.assets[name]
        state.max_charge_kw = reading(readings, name, "max_charge_kw")
        state.max_discharge_kw = reading(readings, name, "max_discharge_kw")
        low_kw, high_kw = battery.present_range_kw(state)
        flow_kw = FLOW_SHARE * battery.rated_kw
        room_kwh = battery.room(state) / battery.charge_efficiency
        asked_kw = bus.asked_kw.get(name, 0.0)
        if room_kwh > 3 * NEARLY_FULL * battery.capacity:  # near the top, a healthy one may refuse a charge
            asked_kw = abs(asked_kw)
        judged = name in self._steerable if on_grid else bus.machine_forms
        due = judged and asked_kw > (PROBE_FLOWS - 1) * flow_kw
        alone = seen and len(self.batteries) == 1 and not (bus.machine_forms or bus.fading or self._grids)
        reported = "it reports a fault" if reading(readings, name, FAULT) else _darkness(bus)
        presence.observe(Sighting(bus.power_kw[name], flow_kw, reported, due, alone), bus.elapsed_s)
        usable_kwh = battery.above_floor(state) * battery.discharge_efficiency
        return Buffer(
            name,
            bus.power_kw[name],
            high_kw,
            min(-low_kw, room_kwh / self._taper_hours),
            PROBE_FLOWS * flow_kw * presence.probe_factor,
            presence.flowing,
            battery.grid_forming,
            name in self._steerable,
            max(usable_kwh, 0.0),
            usable_kwh - GAUGE_ERROR * battery.capacity,
        )


def _darkness(bus: BusView) -> str:
    return f"it gave nothing when {DARK}" if bus.dark else ""
