"""Loading: the follower's wish, corrected for what is really on line.

A battery that forms the grid takes every step by itself, so the machines beside it are loaded until it could
take the whole reserve. A set with no setpoint is loaded through the battery's charge.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from controller.live.estimation.picture import DARK, Buffer, Picture
from controller.live.guard.rules import Action
from controller.live.guard.unit import Unit
from plant.assets.base.asset import NEGLIGIBLE_KW
from plant.site import Site
from plant.state import Phase, Setpoints
from plant.timeline import HOUR_S

RECHARGE_HOURS = 1 / 6  # in which a battery that is below its buffer is brought back to it
MAX_LEADING = 0.9  # of its rating: the most to which a set with no setpoint is loaded on purpose
START_ROOM = 1.1  # times its minimum, for a load to start: so that it is not stopped again at once


@dataclass(slots=True)
class _Lever:
    """A power into the bus, and its range."""

    kw: float
    low_kw: float
    high_kw: float

    def __post_init__(self) -> None:
        self.low_kw = min(self.low_kw, self.high_kw)
        self.kw = min(max(self.kw, self.low_kw), self.high_kw)


def _take_up(levers: Iterable[_Lever], short_kw: float, floor_kw: float = -math.inf) -> float:
    """They share it by the room that each has. Return what is left."""
    if abs(short_kw) <= NEGLIGIBLE_KW:
        return 0.0
    rooms = [
        (e, e.high_kw - e.kw if short_kw > 0 else min(max(e.low_kw, floor_kw) - e.kw, 0.0)) for e in levers
    ]
    room_kw = sum(kw for _, kw in rooms)
    share = min(short_kw / room_kw, 1.0) if room_kw else 0.0
    for lever, kw in rooms:
        lever.kw += share * kw
    return 0.0 if room_kw and share < 1 else short_kw - room_kw


@dataclass(frozen=True)
class Margins:
    """What the rules ask of the loading."""

    need_kw: float
    buffer_kwh: float  # that the batteries keep, to bridge a start
    taper_hours: float
    poll_s: float


@dataclass
class Loading:
    power_kw: dict[str, float] = field(default_factory=dict)  # of batteries and grids
    charge_limit_kw: dict[str, float] = field(default_factory=dict)
    discharge_limit_kw: dict[str, float] = field(default_factory=dict)
    limit_kw: dict[str, float] = field(default_factory=dict)  # of PV and wind that are held back
    short_kw: float = 0.0  # demand that what is on line cannot meet
    spare_kw: float = 0.0  # what more it could give
    reserve_kw: float = 0.0  # and what of that the running reserve does not need
    reserve_needed_kw: float = 0.0  # the running reserve, beyond what the suppliers carry already
    led: bool = False  # by machines, and not by a battery or a grid
    actions: list[Action] = field(default_factory=list)


class Loader:
    """One poll's sharing out. It leaves each unit's setpoint in its state."""

    def __init__(self, site: Site, units: Sequence[Unit], picture: Picture, margins: Margins) -> None:
        self._site, self._units, self._picture, self._margins = site, units, picture, margins
        island = not picture.grids
        # A set with no setpoint takes the load as its breaker closes, so all must be ready for it.
        self._leaders = [
            u for u in units if island and u.forms and not u.steerable and (u.carrying or u.coming)
        ]
        self._sets = [
            u for u in units if u.supplies and u.carrying and not u.unseen_s and u not in self._leaders
        ]
        self._sets = [unit for unit in self._sets if unit.steerable] + self._leaders
        # One under local control cannot be steered, but takes its part of the load like the rest.
        local = [unit for unit in units if unit.forms and unit.producing and not unit.in_auto]
        self._unbuffered = island and not any(battery.forms for battery in picture.batteries)
        self._sets += local if self._unbuffered else []
        self._machines_kw = sum(
            unit.max_kw for unit in units if unit in local or (unit.supplies and unit.carrying)
        )
        self._buffers_kw = picture.grid_surge_kw
        self._buffers_kw += sum(each.give_kw for each in picture.batteries if each.usable_kwh > 0)
        self._result = Loading(led=self._unbuffered or bool(self._leaders))

    def load(self, wish: Setpoints, wishes_kw: Mapping[Unit, float], pinned: Iterable[str]) -> Loading:
        picture, result = self._picture, self._result
        loads = self._switch_loads(wishes_kw)
        drawn_kw = -sum(lever.kw for lever in loads.values())
        sets = {unit: self._set_lever(unit, wish, wishes_kw) for unit in self._sets}
        batteries = {
            b.name: self._battery_lever(b, wish, drawn_kw, b.name in pinned) for b in picture.batteries
        }
        grids = {g.name: _Lever(wish.power_kw.get(g.name, 0.0), -g.take_kw, g.give_kw) for g in picture.grids}
        arrays = {
            name: _Lever(wish.power_kw.get(name, kw), 0.0, kw) for name, kw in picture.available_kw.items()
        }
        groups = [group.values() for group in (sets, batteries, grids, arrays, loads)]
        probe_kw, charge_probe_kw = self._probe()
        short_kw = (
            picture.demand_kw - self._fixed_kw() - probe_kw - sum(e.kw for group in groups for e in group)
        )
        short_kw -= self._preload(list(sets.values()), drawn_kw)
        if short_kw > 0:
            for group in (arrays, batteries, loads, sets, grids):
                short_kw = _take_up(group.values(), short_kw)
            short_kw = self._last_resorts(short_kw, sets, batteries, loads, pinned)
        else:
            short_kw = _take_up(grids.values(), _take_up(sets.values(), short_kw), floor_kw=0.0)
            exports = [lever for name, lever in grids.items() if wish.power_kw.get(name, 0.0) < 0]
            for levers in (batteries.values(), exports, arrays.values()):
                short_kw = _take_up(levers, short_kw)
        _take_up(sets.values(), charge_probe_kw)
        result.short_kw, result.spare_kw = max(short_kw, 0.0), self._machines_kw + self._buffers_kw
        result.spare_kw += sum(picture.output_kw.values()) - picture.demand_kw
        result.reserve_kw = self._machines_kw + self._buffers_kw - self._margins.need_kw - drawn_kw
        result.reserve_needed_kw = max(self._margins.need_kw - self._carried_kw(), 0.0)
        for unit, lever in (sets | loads).items():
            self._tell(unit, abs(lever.kw) / self._bus_share(unit), wishes_kw)
        self._tell_starters(wishes_kw)
        _take_up(arrays.values(), self._unbridged_kw(loads, batteries | grids))
        self._note(batteries, grids, arrays, -sum(lever.kw for lever in loads.values()) - probe_kw)
        return result

    def _carried_kw(self) -> float:
        """The demand that falls on batteries, grids and machines. An inverter carries the PV behind it."""
        output_kw = self._picture.output_kw
        direct_kw = sum(output_kw.get(each.name, 0.0) for each in self._site.renewables if not each.behind)
        return self._picture.demand_kw - direct_kw

    def _bus_share(self, unit: Unit) -> float:
        """With what its compressor draws."""
        return 1 + max(unit.asset.hydrogen_kg_per_kwh, 0.0) * self._site.compression_kwh_per_kg

    def _switch_loads(self, wishes_kw: Mapping[Unit, float]) -> dict[Unit, _Lever]:
        """A flexible load is still drawing when a cloud comes, so it gets only what the reserve leaves."""
        levers, room_kw = {}, self._machines_kw + self._buffers_kw - self._margins.need_kw
        for unit in (unit for unit in self._units if not unit.supplies and not unit.unseen_s):
            least_kw = unit.min_kw if unit.steerable else unit.rated_kw
            if (size_kw := wishes_kw.get(unit, 0.0)) and unit.held_kw is None:
                size_kw = self._allowed_kw(unit, size_kw, least_kw, room_kw)
            if size_kw <= 0 or not (unit.called or unit.held_kw or unit.phase is Phase.OFF):
                unit.stop()
                continue
            unit.start()
            room_kw, share = room_kw - size_kw, self._bus_share(unit)
            unit.state.setpoint_kw = size_kw
            if unit.carrying:
                lowest_kw = size_kw if unit.held_kw else min(least_kw, size_kw)
                levers[unit] = _Lever(-size_kw * share, -size_kw * share, -lowest_kw * share)
        return levers

    def _allowed_kw(self, unit: Unit, wish_kw: float, least_kw: float, room_kw: float) -> float:
        """What a flexible load may draw. Where that is less than its wish, the guard says so."""
        if self._picture.dark or room_kw <= least_kw * (1 if unit.called else START_ROOM):
            rule, why = (5, DARK) if self._picture.dark else (2, "it would leave too little in reserve")
            self._result.actions.append(Action(rule, unit.name, "is kept off", why))
            return 0.0
        wish_kw = min(max(wish_kw, least_kw), unit.rated_kw)
        if unit.carrying and room_kw < wish_kw - NEGLIGIBLE_KW:
            why = "more would leave too little in reserve"
            self._result.actions.append(Action(2, unit.name, "is turned down", why))
        return min(wish_kw, room_kw)

    def _set_lever(self, unit: Unit, wish: Setpoints, wishes_kw: Mapping[Unit, float]) -> _Lever:
        if unit.held_kw and unit.steerable:
            return _Lever(unit.held_kw, unit.held_kw, unit.held_kw)
        reach_kw = unit.asset.reach_kw(self._margins.poll_s / HOUR_S) if unit.steerable else math.inf
        low_kw = max(unit.floor_kw, unit.state.setpoint_kw - reach_kw)
        high_kw = max(min(unit.max_kw, unit.state.setpoint_kw + reach_kw), unit.floor_kw)
        if unit.phase is Phase.UNLOADING and not self._unbuffered:
            high_kw = low_kw
        return _Lever(wishes_kw.get(unit, 0.0), low_kw, high_kw if unit.steerable else MAX_LEADING * high_kw)

    def _battery_lever(self, battery: Buffer, wish: Setpoints, drawn_kw: float, pinned: bool) -> _Lever:
        wish_kw, take_kw = wish.power_kw.get(battery.name, 0.0), battery.take_kw
        if pinned:
            return _Lever(wish_kw, wish_kw, wish_kw)
        high_kw = min(battery.give_kw, buffered_kw(battery, self._picture.batteries, self._margins))
        if self._leaders:  # they carry its charge, and must still be able to take the reserve
            take_kw = min(take_kw, self._charge_room_kw(drawn_kw) / len(self._picture.batteries))
            high_kw = high_kw if battery.steerable else min(high_kw, 0.0)
        unloading = any(unit.phase is Phase.UNLOADING for unit in self._sets)
        if unloading and not (battery.flowing or self._picture.grids) and high_kw > 0:
            take_kw = -battery.probe_kw  # let it show that it can take over
        return _Lever(wish_kw, -take_kw, max(high_kw, min(-take_kw, 0.0)))

    def _charge_room_kw(self, drawn_kw: float) -> float:
        return max(sum(unit.max_kw for unit in self._sets) - self._margins.need_kw - drawn_kw, 0.0)

    def _fixed_kw(self) -> float:
        """What gives or takes power, and cannot be steered."""
        fixed_kw = self._picture.hidden_kw
        for unit in self._units:
            if unit.unseen_s:
                if unit.phase is not Phase.STARTING:
                    fixed_kw += unit.asset.sign * unit.state.setpoint_kw
            elif unit.producing and unit not in self._sets and (unit.supplies or not unit.called):
                fixed_kw += unit.asset.sign * unit.power_kw
        return fixed_kw

    def _probe(self) -> tuple[float, float]:
        """A little is left for what is absent to give, or to take, so that its return shows on its meter."""
        result, given_kw, taken_kw = self._result, 0.0, 0.0
        for each in self._picture.absent:
            is_battery = any(battery.name == each.name for battery in self._site.batteries)
            if is_battery and self._leaders:
                result.charge_limit_kw[each.name] = each.probe_kw
            if is_battery and each.take_kw > each.probe_kw:
                result.power_kw[each.name], taken_kw = -each.probe_kw, taken_kw + each.probe_kw
            else:
                result.power_kw[each.name], given_kw = each.probe_kw, given_kw + each.probe_kw
        return given_kw, taken_kw

    def _preload(self, sets: list[_Lever], drawn_kw: float) -> float:
        """Raise the sets until the batteries could take the reserve alone. Return by how much."""
        picture = self._picture
        if not sets or (picture.grids and not picture.grids_leaving) or self._result.led:
            return 0.0
        floor_kw = self._margins.need_kw + drawn_kw - self._buffers_kw
        if sum(unit.max_kw for unit in self._sets if unit.forms) >= self._margins.need_kw + drawn_kw:
            # Even an inverter's trip would not put the lights out, so no sun is spilled for its sake.
            floor_kw = min(floor_kw, picture.demand_kw + drawn_kw - sum(picture.available_kw.values()))
        floors = [_Lever(lever.low_kw, lever.low_kw, lever.high_kw) for lever in sets]
        _take_up(floors, max(floor_kw - sum(floor.kw for floor in floors), 0.0))
        before_kw = sum(lever.kw for lever in sets)
        for lever, floor in zip(sets, floors, strict=True):
            lever.low_kw, lever.kw = floor.kw, max(lever.kw, floor.kw)
        return sum(lever.kw for lever in sets) - before_kw

    def _last_resorts(
        self,
        short_kw: float,
        sets: dict[Unit, _Lever],
        batteries: dict[str, _Lever],
        loads: dict[Unit, _Lever],
        pinned: Iterable[str],
    ) -> float:
        """The batteries' buffer, a leading set's last tenth, and then the flexible loads."""
        for battery in self._picture.batteries:
            if battery.name not in pinned:
                lasting_kw = min(battery.give_kw, battery.usable_kwh / self._margins.taper_hours)
                batteries[battery.name].high_kw = max(batteries[battery.name].high_kw, lasting_kw)
        for unit in self._leaders:
            sets[unit].high_kw = unit.max_kw
        short_kw = _take_up(sets.values(), _take_up(batteries.values(), short_kw))
        for unit in [unit for unit in loads if unit.held_kw is None]:
            if short_kw > NEGLIGIBLE_KW:
                short_kw += loads.pop(unit).kw
                unit.stop()
                self._result.actions.append(Action(2, unit.name, "is stopped", "supply is short"))
        return short_kw

    def _unbridged_kw(self, loads: Mapping[Unit, _Lever], buffers: Mapping[str, _Lever]) -> float:
        """Rule 3 for sun and wind: what they must keep giving until the machines have done as they are told.

        A limit bites at once, but a load takes time to fall and a supplier may drop out as it is stopped.
        """
        if self._result.led:
            return 0.0
        late_kw = sum(max(unit.power_kw * self._bus_share(unit) + e.kw, 0.0) for unit, e in loads.items())
        late_kw += sum(unit.power_kw for unit in self._units if unit.winding_down and unit.in_auto)
        return max(late_kw + sum(lever.kw for lever in buffers.values()) - self._buffers_kw, 0.0)

    def _tell(self, unit: Unit, size_kw: float, wishes_kw: Mapping[Unit, float]) -> None:
        if unit.max_kw < unit.rated_kw and size_kw >= unit.max_kw - NEGLIGIBLE_KW:
            size_kw = max(size_kw, min(wishes_kw.get(unit, 0.0), unit.rated_kw))  # so that a recovery shows
        if unit.in_auto:
            unit.state.setpoint_kw = size_kw

    def _tell_starters(self, wishes_kw: Mapping[Unit, float]) -> None:
        """A supplier that is not yet on line is told what it should give when it is."""
        waiting = [
            u
            for u in self._units
            if u.supplies and u.called and u not in self._sets and u.in_auto and not u.unseen_s
        ]
        for unit in waiting:
            size_kw = unit.held_kw or max(wishes_kw.get(unit, 0.0), self._result.short_kw / len(waiting))
            if unit.asset.ramp_kw_per_minute and not unit.held_kw:
                size_kw = 0.0  # its ramp begins once it is on line
            unit.state.setpoint_kw = (
                min(max(size_kw, unit.floor_kw), unit.rated_kw) if unit.steerable else unit.rated_kw
            )

    def _note(
        self,
        batteries: dict[str, _Lever],
        grids: dict[str, _Lever],
        arrays: dict[str, _Lever],
        drawn_kw: float,
    ) -> None:
        picture, result = self._picture, self._result
        result.power_kw |= {name: lever.kw for name, lever in (batteries | grids).items()}
        for battery in picture.batteries:
            lever = batteries[battery.name]
            result.charge_limit_kw[battery.name] = max(-lever.kw, 0.0) if self._leaders else battery.take_kw
            if self._leaders and not battery.steerable:  # it is a charger, and no more can be asked of it
                result.power_kw[battery.name] = min(lever.kw, 0.0)
            if picture.grids:  # one that forms an island's grid may always discharge
                result.discharge_limit_kw[battery.name] = max(lever.high_kw, 0.0)
        if not self._unbuffered:
            result.limit_kw = {name: e.kw for name, e in arrays.items() if e.kw < e.high_kw - NEGLIGIBLE_KW}
            return
        # The machines take every change, so sun and wind have a limit even before they reach it.
        kept_kw = max(
            sum(
                max(unit.min_kw, unit.held_kw or 0.0) if unit.steerable else unit.min_kw
                for unit in self._sets
            ),
            self._site.control.reserve.load * picture.demand_kw,
        )
        room_kw = picture.least_demand_kw + drawn_kw
        room_kw -= kept_kw + self._fixed_kw() + sum(lever.kw for lever in batteries.values())
        weights = {
            a.name: picture.available_kw[a.name] + 1e-3 * a.rated_kw
            for a in self._site.renewables
            if a.unit_count
        }
        result.limit_kw = {
            name: max(room_kw, 0.0) * weight / sum(weights.values()) for name, weight in weights.items()
        }


def buffered_kw(battery: Buffer, batteries: Sequence[Buffer], margins: Margins) -> float:
    """The most that it may give and keep its share of the buffer. Below that it is negative: a recharge."""
    share = battery.give_kw / max(sum(each.give_kw for each in batteries), NEGLIGIBLE_KW)
    spare_kwh = battery.sure_kwh - share * margins.buffer_kwh
    return spare_kwh / (margins.taper_hours if spare_kwh > 0 else max(RECHARGE_HOURS, margins.taper_hours))
