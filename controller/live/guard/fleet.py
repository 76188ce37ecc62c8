"""A site's machines as units, and the devices behind which they stand.

Several sets may share one device with one setpoint. Its own controller runs the fewest that can give that
power, so the guard keeps a further set on line by asking for a little more than the others could give.
"""

from collections.abc import Container, Mapping

from controller.live.estimation.balance import Balance
from controller.live.estimation.estimator import Machines
from controller.live.estimation.picture import LASTING_DOUBT_S, EquipmentFault, Picture, PointValues, reading
from controller.live.guard.unit import FAIR_SHARE, VISIBLE_SHARE, Circumstances, Unit, UnitReading
from plant.assets.base.asset import NEGLIGIBLE_KW
from plant.assets.base.committable import TRACE_KW, Machine
from plant.config.point_limits import wired_devices
from plant.config.points import FAULT, RUN
from plant.reserve import TURN_HOURS
from plant.site import Site
from plant.state import Phase, Setpoints, State, UnitState

ONE_SET_MORE = 1.02  # of the other sets' rating: beyond any rounding of the setpoint
SHARING = 0.1  # of its rating: when one set gives this, any other on the bus would show some power too


class UnitFleet:
    def __init__(self, site: Site, state: State, poll_s: float, last_time: float) -> None:
        self._site, self._state, self._devices = site, state, wired_devices(site)
        self.banks: dict[str, list[Unit]] = {}  # by device
        self._doubted: set[str] = set()
        kept, state.units, rest_s = state.units, {}, site.control.min_switch_minutes * 60
        for name, asset in site.device_assets.items():
            if isinstance(asset, Machine):
                device = self._devices[name]
                count = asset.unit_count if asset.counts_sets and "setpoint_kw" in device.points else 1
                each = asset.model_copy(update={"units": asset.unit_count // count})
                for key in (name if count == 1 else f"{name}.{number + 1}" for number in range(count)):
                    state.units[key] = kept.get(key) or _from_asset(state, asset, last_time)
                    self.banks.setdefault(name, []).append(
                        Unit(name, each, device, state.units[key], poll_s, rest_s)
                    )
        self.units = [unit for bank in self.banks.values() for unit in bank]
        self.suppliers = [unit for unit in self.units if unit.supplies]
        self.loads = [unit for unit in self.units if not unit.supplies]
        self._by_asset = [
            (m, [unit for unit in self.units if unit.asset.name == m.name]) for m in site.machines
        ]

    def pass_time(self, seconds: float) -> None:
        """While the gateway was down."""
        for unit in self.units:
            unit.state.seconds += seconds

    def forget(self) -> None:
        """Something else has been running them."""
        for unit in self.units:
            unit.known = False
            if unit.phase is Phase.STARTING:
                unit.state.phase, unit.state.seconds, unit.state.setpoint_kw = (
                    Phase.OFF,
                    UnitState.seconds,
                    0.0,
                )

    def summary(self) -> Machines:
        formers = [unit for unit in self.suppliers if unit.forms and (unit.carrying or unit.producing)]
        told_kw = {
            name: sum(u.asset.sign * u.state.setpoint_kw for u in bank if u.phase is not Phase.STARTING)
            for name, bank in self.banks.items()
        }
        return Machines(told_kw, bool(formers), any(not unit.steerable for unit in formers))

    def observe(self, readings: PointValues, elapsed_s: float, last: Picture, balance: Balance) -> None:
        self._doubted = set()
        # Judged all at once, so that none is judged on the others' newer readings.
        judged = {name: self._circumstances(bank, last, balance) for name, bank in self.banks.items()}
        for name, bank in self.banks.items():
            first, power_kw, now = bank[0], reading(readings, name, "power_kw"), judged[name]
            size_kw = None if power_kw is None else first.asset.sign * power_kw
            if size_kw is not None and first.forms and balance.fading:
                size_kw = 0.0  # it would be lighting the bus, whatever its meter says
            if size_kw and not first.known and size_kw < min(first.min_kw / 2, -2 * balance.unmetered_kw):
                size_kw = 0.0  # a little that the load meter does not bear out is no reason to adopt it
            told_kw = sum(unit.state.setpoint_kw for unit in bank)
            if (
                size_kw is not None
                and first.supplies
                and size_kw < now.idle_kw
                and 0 < told_kw < 2 * balance.unmetered_kw
            ):
                self._doubted.add(name)  # the village is getting its power from somewhere
                size_kw = None
            flags = reading(readings, name, FAULT), reading(readings, name, "auto")
            for unit, share_kw in zip(bank, _shares_kw(bank, size_kw, now.idle_kw), strict=True):
                unit.observe(UnitReading(share_kw, *flags), elapsed_s, now)

    def _circumstances(self, bank: list[Unit], last: Picture, balance: Balance) -> Circumstances:
        first, formers = bank[0], [unit for unit in self.suppliers if unit.forms and unit.carrying]
        buffered = bool(last.grids) or any(battery.forms for battery in last.batteries)
        idle_kw, least_idle_kw = (
            max(first.min_kw, VISIBLE_SHARE * first.rated_kw) / 2,
            VISIBLE_SHARE * first.rated_kw / 2,
        )
        if not first.supplies:  # its meter may show what it draws on standby
            standby_kw = first.asset.auxiliaries.standby_kw * first.asset.unit_count
            idle_kw = max(idle_kw, min(1.5 * standby_kw, 0.9 * first.min_kw))
        loadable = not (last.spilling and first.supplies) and (first.forms or not last.dark)
        leads = first.forms and (not buffered or (not first.steerable and not last.grids))
        if leads:  # the load sets its power, so only the other sets' loading says what it should give
            peers = (unit for unit in formers if unit not in bank and unit.held_kw is None)
            loading = max((unit.power_kw / unit.rated_kw for unit in peers), default=0.0)
            idle_kw = max(min(idle_kw, FAIR_SHARE * loading * first.rated_kw), least_idle_kw)
            if not buffered and not last.dark and first.phase is not Phase.STARTING:
                loadable = loading > SHARING  # alone on a lit bus, it forms it however little it gives
        return Circumstances(
            idle_kw,
            loadable,
            follows=buffered and loadable and not bank[1:],
            sagging=leads and balance.sagging,
            overloaded=last.dark and self._may_be_overloaded(first),
        )

    def _may_be_overloaded(self, late: Unit) -> bool:
        """It may instead have locked out, and need its call taken away: the first to be late is retried."""
        retried = late.phase is not Phase.STARTING or any(unit.state.failures for unit in self.suppliers)
        return retried and any(unit.forms and unit.coming for unit in self.suppliers)

    def bar(self, picture: Picture, readings: PointValues, prices: Mapping[str, float]) -> None:
        """A fuel cell needs hydrogen, and no store is filled whose gauge is needed and cannot be seen."""
        for machine, units in self._by_asset:
            stores = [store for store in self._site.stores_filled_by(machine) if store.unit_count]
            gauged = [store for store in stores if store.level_point in store.read_points]
            blind = any(reading(readings, store.name, store.level_point) is None for store in gauged)
            tripped = machine.hydrogen_kg_per_kwh > 0 and len(self._state.working(self._site.tanks)) < len(
                stores
            )
            for unit in units:
                unit.quiet = machine.quiet_cost(prices) > 0
                unit.barred = (
                    blind or tripped or (machine.hydrogen_kg_per_kwh < 0 and picture.hydrogen_kg <= 0)
                )

    def report(self, time: float, resync: bool) -> None:
        """Tell the follower and the planner what is in service. With `resync`, a change is dated now."""
        for machine, units in self._by_asset:
            state = self._state.assets[machine.name]
            out = sum(
                u.asset.unit_count for u in units if self._lost(u) or (not u.usable() and u.held_kw != 0)
            )
            state.in_service = out < machine.unit_count or not units
            state.units_out = out if state.in_service else 0
            was_running, state.power_kw = state.running, self.told_kw(units)
            state.sets = sum(unit.called for unit in units) if machine.counts_sets else int(state.running)
            if resync and state.running != was_running:
                state.switched_at = time

    def _lost(self, unit: Unit) -> bool:
        """A meter that is only doubted may just be late."""
        return unit.unseen_s >= LASTING_DOUBT_S if unit.name in self._doubted else unit.unseen_s > 0

    @property
    def beyond_control_kw(self) -> float:
        """What those with no reading, or under local control, are taken to give or take."""
        return self.told_kw(
            [u for u in self.units if (self._lost(u) or not u.in_auto) and u.phase is not Phase.STARTING]
        )

    @staticmethod
    def told_kw(units: list[Unit]) -> float:
        return sum(u.asset.sign * max(u.state.setpoint_kw, TRACE_KW) for u in units if u.called)

    def flows(self) -> Setpoints:
        """What each machine has just been doing. One that is starting is on, though it gives nothing."""
        flows = Setpoints()
        for machine, units in self._by_asset:
            sizes_kw = [
                u.state.setpoint_kw if u.unseen_s else u.power_kw if u.producing else 0.0
                for u in units
                if u.called
            ]
            flows.power_kw[machine.name] = machine.sign * sum(max(kw, TRACE_KW) for kw in sizes_kw)
            flows.sets[machine.name] = len(sizes_kw)
        return flows

    def hold(self, held_kw: Mapping[str, float], retiring: Container[str]) -> None:
        """What an operator has fixed, and wants out of service, by device."""
        for name, bank in self.banks.items():
            size_kw = abs(held_kw[name]) if name in held_kw else None
            count = min(bank[0].asset.sets_for(size_kw or 0.0), len(bank))
            for place, unit in enumerate(bank):
                unit.held_kw = None if size_kw is None else size_kw / count if place < count else 0.0
                unit.retiring = name in retiring

    def wishes_kw(self, wish: Setpoints) -> dict[Unit, float]:
        """The units that would carry out the follower's wish, with each one's share. They take turns."""
        wishes = {unit: unit.held_kw for unit in self.units if unit.held_kw and unit.usable()}
        for machine, units in self._by_asset:
            held = [unit for unit in units if unit in wishes]
            size_kw = abs(wish.power_kw.get(machine.name, 0.0)) - sum(wishes[unit] for unit in held)
            if size_kw <= NEGLIGIBLE_KW:
                continue
            free = [unit for unit in units if unit.held_kw is None and unit.usable()]
            if len({unit.name for unit in free}) > 1:
                free.sort(key=lambda u: (u.phase is Phase.RESTING, _turn_hours(u)))
            count = max(machine.sets_for(size_kw), wish.sets.get(machine.name, 0) - len(held))
            if not machine.supplies:
                count = _modules_for(machine, size_kw, free)
            wishes |= dict.fromkeys(free[:count], size_kw / max(len(free[:count]), 1))
        return wishes

    def raise_floors(self, buffered: bool) -> None:
        """Where sets lead the bus, the load sets their power, and the setpoint only their number."""
        for bank in self.banks.values():
            count = sum(unit.called for unit in bank) if buffered else 1
            for unit in bank:
                unit.floor_kw = max(unit.min_kw, ONE_SET_MORE * unit.rated_kw * (count - 1) / max(count, 1))

    def writes(self) -> dict[str, dict[str, float]]:
        """A machine that has not been seen since the start, or is under local control, is sent nothing."""
        writes = {}
        for name, bank in self.banks.items():
            if (first := bank[0]).known and first.in_auto:
                count, size_kw = (
                    sum(unit.called for unit in bank),
                    sum(unit.state.setpoint_kw for unit in bank),
                )
                size_kw = max(size_kw, ONE_SET_MORE * first.rated_kw * (count - 1))
                values = {"setpoint_kw": first.asset.sign * size_kw + 0.0, RUN: float(count > 0)}
                writes[name] = {point: values[point] for point in self._devices[name].written}
        return writes

    def faults(self) -> list[EquipmentFault]:
        return [fault for unit in self.units for fault in unit.faults()]


def _modules_for(load: Machine, size_kw: float, units: list[Unit]) -> int:
    """Each start wears a module, so their number changes only when it must, and not soon again."""
    running, fewest = [unit for unit in units if unit.called], load.sets_for(size_kw)
    most = int(size_kw / load.min_stable_kw + NEGLIGIBLE_KW) if load.min_stable_kw else len(units)
    if running:
        lately = any(unit.phase is Phase.RESTING for unit in units)
        too_few = min(fewest, most) > len(running) and not lately
        too_many = max(fewest, most) < len(running) and all(unit.may_stop for unit in running)
        if not (too_few or too_many):
            return len(running)
    return max(min(fewest, most), 1)  # a load errs towards less


def _turn_hours(unit: Unit) -> float:
    """One that is running keeps its turn until it is well ahead of the rest."""
    running = unit.phase in (Phase.STARTING, Phase.ON_LINE)
    return unit.state.hours - TURN_HOURS if running else unit.state.hours


def _from_asset(state: State, asset: Machine, time: float) -> UnitState:
    """A store from before units were kept knows only when the whole asset last switched."""
    whole = state.assets[asset.name]
    seconds = UnitState.seconds if whole.switched_at is None else max(time - whole.switched_at, 0.0)
    return UnitState(Phase.ON_LINE if whole.running else Phase.RESTING, seconds)


def _shares_kw(bank: list[Unit], size_kw: float | None, idle_kw: float) -> list[float | None]:
    """One meter for several sets shows how many must be on line; any further are taken to be, in time."""
    if size_kw is None or len(bank) == 1:
        return [size_kw] * len(bank)
    fewest = max(bank[0].asset.sets_for(size_kw / ONE_SET_MORE * 1.01), 1)
    ordered = sorted(bank, key=lambda unit: (not unit.called, unit.due_in_s))
    sharing = [
        u for place, u in enumerate(ordered) if place < fewest or (u.known and u.called and not u.due_in_s)
    ]
    size_kw = max(size_kw / len(sharing), bank[0].min_kw if size_kw > idle_kw else 0.0)
    return [size_kw if unit in sharing else 0.0 for unit in bank]
