"""State estimation: one poll's believed readings, put together as a picture of the plant."""

from collections.abc import Mapping
from typing import NamedTuple

from controller.live.estimation import gauges
from controller.live.estimation.available_power import AvailablePower
from controller.live.estimation.balance import Balance, add_up_supply
from controller.live.estimation.picture import (
    DARK,
    DEAD_V,
    LASTING_DOUBT_S,
    Buffer,
    EquipmentFault,
    Picture,
    PointValues,
    off_nominal_hz,
    reading,
)
from controller.live.estimation.presence import Presence, Sighting
from plant.conditions import LOAD
from plant.config.point_limits import wired_devices
from plant.config.points import FAULT
from plant.reserve import GAUGE_ERROR, firm_share
from plant.site import Site
from plant.state import State
from plant.timeline import HOUR_S

DUSK = 0.05  # with less than this of its rating to be had, an inverter may be asleep
AT_LIMIT = 0.95  # of a battery's or a grid's limit
NEARLY_FULL = 0.03  # of the capacity, below the ceiling: here the inverter may already taper the charge
FLOW_SHARE = 0.01  # of a battery's rating, or twice this of the demand for a grid: more than a meter's noise
PROBE_FLOWS = 4  # a probe is so many times that
FORMING_SHARE = 0.2  # of the demand that there was: more than a stopped machine's meter shows
SHIFTED_HZ = 0.25  # above 50 or 60 Hz: an inverter is turning PV down


class Machines(NamedTuple):
    """What the estimator needs to know of the machines."""

    told_kw: Mapping[str, float]  # by device
    forming: bool  # one that forms the grid is on line
    leading: bool  # and it has no setpoint, so the battery does not take the imbalance


class Estimator:
    """It keeps the stores' levels in `state`, and says there which of all but the machines are in service."""

    def __init__(self, site: Site, state: State, taper_hours: float) -> None:
        self._site, self._state, self._taper_hours = site, state, taper_hours
        self.balance = Balance(site)
        self._available = [AvailablePower(site, asset) for asset in site.renewables]
        self._batteries = [battery for battery in site.batteries if battery.unit_count]
        self._grids = [grid for grid in site.grids if grid.unit_count]
        self._presence = {each.name: Presence() for each in (*self._batteries, *self._grids)}
        self._charged_above = {battery.name: battery.soc_min + NEARLY_FULL for battery in self._batteries}
        self._steerable = {name for name, each in wired_devices(site).items() if "setpoint_kw" in each.points}
        self._unseen_s = dict.fromkeys([LOAD, *self._presence], 0.0)
        # At the start, a device that reports at its own pace is given the time to do so.
        self._first_report_s = {name: each.report_seconds for name, each in wired_devices(site).items()}
        self._last, self._faults = Picture(0.0, 0.0), list[EquipmentFault]()
        self.power_kw: dict[str, float] = {}  # of all but the machines: measured, or else inferred
        self.counted_on: dict[str, float] = {}  # by PV or wind asset, in kW per installed kW
        self.offered: dict[str, float] = {}
        self._hidden_kw, self._spilling = 0.0, False
        self.blind = False  # demand, or every battery, cannot be seen

    def measure(self, readings: PointValues, time: float, elapsed_s: float, machines: Machines) -> None:
        """The flows, which the accounts need before the levels can be judged."""
        site, last = self._site, self._last
        asleep = {
            each.asset.name: 0.0
            for each in self._available
            if reading(readings, each.asset.name, "power_kw") is None and each.shape_now(time) < DUSK
        }
        supply = add_up_supply(site, readings, {**machines.told_kw, **asleep})
        buffers = (*last.batteries, *last.grids)
        strained = any((reading(readings, b.name, "power_kw") or 0.0) > AT_LIMIT * b.give_kw for b in buffers)
        self.balance.observe(readings, supply, elapsed_s, strained, self._is_formed(readings))
        self.power_kw = {
            each.name: reading(readings, each.name, "power_kw") or 0.0
            for each in (*site.renewables, *site.batteries, *site.grids)
        }
        self._hidden_kw = 0.0
        if unseen := [name for name in supply.unseen if name in self.power_kw]:
            if buffer := next((name for name in unseen if name in self._presence), None):
                self.power_kw[buffer] = self.balance.unexplained_kw
            else:
                self._hidden_kw = max(self.balance.unexplained_kw, 0.0)
        self._spilling, self._faults = self._is_spilling(readings), []
        self.counted_on, self.offered = {}, {}
        for available in self._available:
            name = available.asset.name
            both = available.per_kw(readings, time, elapsed_s / HOUR_S, self._spilling)
            tripped = self._tripped(readings, name)
            self.counted_on[name] = both[0] if both and not tripped else 0.0
            if both and not tripped and not self.balance.fading:
                self.offered[name] = both[1]
            # One that sleeps at night must still be in tomorrow's plan.
            self._state.assets[name].in_service = (bool(both) or name in asleep) and not tripped

    def _is_formed(self, readings: PointValues) -> bool:
        """Whether a grid or a forming machine gives power, or a forming battery charges that is not flat."""
        for name, asset in self._site.device_assets.items():
            power_kw = reading(readings, name, "power_kw") or 0.0
            if asset.grid_forming_kw and name in self._charged_above:
                if (
                    -power_kw > PROBE_FLOWS * FLOW_SHARE * asset.rated_kw
                    and (reading(readings, name, "soc") or 0.0) > self._charged_above[name]
                ):
                    return True
            elif asset.grid_forming_kw and power_kw > FORMING_SHARE * min(
                asset.rated_kw, self.balance.lit_kw or asset.rated_kw
            ):
                return True
        return False

    def _tripped(self, readings: PointValues, name: str) -> bool:
        if tripped := bool(reading(readings, name, FAULT)):
            self._faults.append(EquipmentFault("tripped", name, "it reports a fault"))
        return tripped

    def _is_spilling(self, readings: PointValues) -> bool:
        last = self._last
        if last.grids or not (formers := [each for each in last.batteries if each.forms]):
            return False
        if any(off_nominal_hz(reading(readings, name, "frequency_hz")) > SHIFTED_HZ for name in readings):
            return True
        if any(self.power_kw[each.name] > each.probe_kw for each in formers):
            return False
        return all(
            -self.power_kw[battery.name] >= AT_LIMIT * -battery.present_range_kw(state).low_kw
            or battery.room(state) <= NEARLY_FULL * battery.capacity
            for battery in self._batteries
            if (state := self._state.assets[battery.name]).in_service
        )

    def picture(
        self,
        readings: PointValues,
        elapsed_s: float,
        machines: Machines,
        asked_kw: Mapping[str, float],
        counted: Mapping[str, float],
    ) -> Picture:
        """`asked_kw` is what each battery and grid was to give, and `counted` each store's counted change."""
        site, state, balance = self._site, self._state, self.balance
        self._read_levels(readings, counted)
        served_kw = None if balance.fading else balance.served_kw
        demand_kw = max(balance.lit_kw or 0.0, balance.least_kw) if served_kw is None else served_kw
        least_kw = demand_kw if balance.fading else balance.least_kw
        picture = Picture(demand_kw, least_kw, self._hidden_kw, spilling=self._spilling, dark=balance.dark)
        for asset in site.renewables:
            name = asset.name
            output_kw = picture.output_kw[name] = max(self.power_kw[name], 0.0)
            picture.available_kw[name] = asset.rated_kw * self.counted_on[name]
            picture.firm_kw += min(
                output_kw, firm_share(site, asset) * asset.rated_kw * self.offered.get(name, 0.0)
            )
        picture.hydrogen_kg = sum(tank.usable(state.assets[tank.name]) for tank in state.working(site.tanks))
        self._watch_grids(picture, readings, elapsed_s, machines, asked_kw)
        self._watch_batteries(picture, readings, elapsed_s, machines, asked_kw)
        doubt = balance.doubt or ("" if balance.served_kw is not None else "demand cannot be seen")
        self._unseen_s[LOAD] = self._unseen_s[LOAD] + max(elapsed_s, 1e-3) if doubt else 0.0
        if self._doubt_lasts(LOAD):
            picture.doubt, picture.batteries = doubt, []
        picture.unsure |= bool(doubt) or balance.fading
        unseen = [self._unseen_s[each.name] > 0 for each in self._batteries]
        self.blind = balance.served_kw is None or (bool(unseen) and all(unseen))
        self._last = picture
        return picture

    def _doubt_lasts(self, name: str) -> bool:
        if not self._unseen_s[name]:
            self._first_report_s.pop(name, None)
        return self._unseen_s[name] >= max(LASTING_DOUBT_S, self._first_report_s.get(name, 0.0))

    def _read_levels(self, readings: PointValues, counted: Mapping[str, float]) -> None:
        for store in self._site.stores:
            if store.unit_count:
                level, shown = (
                    self._state.assets[store.name],
                    reading(readings, store.name, store.level_point),
                )
                gauges.update_level(store, level, shown, counted.get(store.name, 0.0))
                if shown is not None and (complaint := gauges.complaint(store, level)):
                    self._faults.append(EquipmentFault("gauge_frozen", store.name, complaint))
        for each in (*self._site.tanks, *self._site.compressors):
            self._state.assets[each.name].in_service = not self._tripped(readings, each.name)

    def _watch_grids(
        self,
        picture: Picture,
        readings: PointValues,
        elapsed_s: float,
        machines: Machines,
        asked_kw: Mapping[str, float],
    ) -> None:
        # A battery with no setpoint may be covering the load of its own accord, and then no import is due.
        judged = all(each.name in self._steerable for each in self._batteries) and not machines.leading
        for grid in self._grids:
            name, presence = grid.name, self._presence[grid.name]
            volts, flow_kw = (
                reading(readings, name, "voltage_v"),
                2 * FLOW_SHARE * max(picture.demand_kw, 1.0),
            )
            says_so = reading(readings, name, "connected") == 0 or bool(reading(readings, name, FAULT))
            own_word = "it has no voltage" if volts is not None and volts < DEAD_V else ""
            own_word = own_word or ("its meter reports an outage" if says_so else "")
            asked = judged and asked_kw.get(name, 0.0) > (PROBE_FLOWS - 1) * flow_kw
            reported = own_word or _darkness(picture)
            seen = Sighting(self.power_kw[name], flow_kw, reported, asked, reconnects=bool(own_word))
            presence.observe(seen, elapsed_s)
            low_kw, high_kw = grid.power_range_kw
            buffer = Buffer(name, self.power_kw[name], high_kw, -low_kw, probe_kw=PROBE_FLOWS * flow_kw)
            self._sort(buffer, picture.grids, picture, "grid_outage")

    def _watch_batteries(
        self,
        picture: Picture,
        readings: PointValues,
        elapsed_s: float,
        machines: Machines,
        asked_kw: Mapping[str, float],
    ) -> None:
        for battery in self._batteries:
            name, presence, state = (
                battery.name,
                self._presence[battery.name],
                self._state.assets[battery.name],
            )
            seen = all(reading(readings, name, point) is not None for point in battery.read_points)
            self._unseen_s[name] = 0.0 if seen else self._unseen_s[name] + max(elapsed_s, 1e-3)
            if self._doubt_lasts(name):
                state.in_service, picture.doubt = False, f"{name} cannot be seen"
                continue
            picture.unsure |= not seen
            state.max_charge_kw = reading(readings, name, "max_charge_kw")
            state.max_discharge_kw = reading(readings, name, "max_discharge_kw")
            low_kw, high_kw = battery.present_range_kw(state)
            flow_kw, room_kwh = FLOW_SHARE * battery.rated_kw, battery.room(state) / battery.charge_efficiency
            reported = "it reports a fault" if reading(readings, name, FAULT) else _darkness(picture)
            # Near the top, a battery may refuse a charge in good health.
            asked = asked_kw.get(name, 0.0)
            asked = abs(asked) if room_kwh > 3 * NEARLY_FULL * battery.capacity else asked
            judged = name in self._steerable if picture.grids else machines.forming
            alone = not (picture.grids or machines.forming or self.balance.fading or self._grids)
            carrying = alone and len(self._batteries) == 1 and not picture.unsure
            due = judged and asked > (PROBE_FLOWS - 1) * flow_kw
            presence.observe(Sighting(self.power_kw[name], flow_kw, reported, due, carrying), elapsed_s)
            usable_kwh = battery.above_floor(state) * battery.discharge_efficiency
            buffer = Buffer(
                name,
                self.power_kw[name],
                high_kw,
                min(-low_kw, room_kwh / self._taper_hours),
                battery.grid_forming,
                name in self._steerable,
                max(usable_kwh, 0.0),
                usable_kwh - GAUGE_ERROR * battery.capacity,
                PROBE_FLOWS * flow_kw,
            )
            self._sort(buffer, picture.batteries, picture, "tripped")

    def _sort(self, buffer: Buffer, present: list[Buffer], picture: Picture, alarm: str) -> None:
        presence = self._presence[buffer.name]
        buffer.flowing, self._state.assets[buffer.name].in_service = presence.flowing, not presence.why_absent
        (picture.absent if presence.why_absent else present).append(buffer)
        if presence.why_absent:
            self._faults.append(EquipmentFault(alarm, buffer.name, presence.why_absent))

    def reset(self) -> None:
        for presence in self._presence.values():
            presence.reset()

    def faults(self) -> list[EquipmentFault]:
        disagreement = self.balance.complaint
        return self._faults + (
            [EquipmentFault("meters_disagree", None, disagreement)] if disagreement else []
        )


def _darkness(picture: Picture) -> str:
    return f"it gave nothing when {DARK}" if picture.dark else ""
