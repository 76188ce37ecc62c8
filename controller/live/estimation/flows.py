"""The power in each asset but the machines, and what the weather offers."""

from typing import NamedTuple

from controller.live.estimation.available_power import AvailablePower
from controller.live.estimation.balance import Balance, add_up_supply
from controller.live.estimation.buffers import FLOW_SHARE, NEARLY_FULL, PROBE_FLOWS
from controller.live.machines.unit import UnitsByKey
from controller.live.readings import EquipmentFault, PointValues, off_nominal_hz, reading
from controller.live.snapshot import Buffers
from plant.config.points import FAULT
from plant.site import Site
from plant.state import State
from plant.timeline import HOUR_S

DUSK = 0.05  # with less than this of its rating to be had, an inverter may be asleep
AT_LIMIT = 0.95  # of a battery's or a grid's limit
FORMING_SHARE = 0.2  # of the demand that there was: more than a stopped machine's meter shows
SHIFTED_HZ = 0.25  # above 50 or 60 Hz: an inverter is turning PV down


class Metered(NamedTuple):
    power_kw: dict[str, float]  # measured, or else inferred
    hidden_kw: float  # of PV and wind that have no reading
    spilling: bool
    counted_on: dict[str, float]  # by PV or wind asset, in kW per installed kW
    offered: dict[str, float]  # the best guess at the same, where there is one to learn from
    faults: list[EquipmentFault]


class FlowMeters:
    """It notes in `state` which PV and wind are in service."""

    def __init__(self, site: Site, state: State) -> None:
        self._site, self._state, self.balance = site, state, Balance(site)
        self._available = {asset.name: AvailablePower(site, asset) for asset in site.renewables}
        self.believe(site)
        self._buffers = [each.name for each in (*site.batteries, *site.grids)]
        self._formers = {name: each for name, each in site.device_assets.items() if each.grid_forming_kw}

    def believe(self, site: Site) -> None:
        self._batteries = {battery.name: battery for battery in site.batteries if battery.unit_count}

    def measure(
        self, readings: PointValues, time: float, elapsed_s: float, units: UnitsByKey, last: Buffers
    ) -> Metered:
        """What has no reading is taken to do as it was told, or else to give what the rest do not explain."""
        balance = self.balance
        asleep = [
            name
            for name, each in self._available.items()
            if reading(readings, name, "power_kw") is None and each.shape_now(time) < DUSK
        ]
        assumed_kw = dict.fromkeys(asleep, 0.0)
        for unit in units.values():
            told_kw = 0.0 if unit.starting else unit.spec.asset.sign * unit.state.setpoint_kw
            assumed_kw[unit.spec.device] = assumed_kw.get(unit.spec.device, 0.0) + told_kw
        supply = add_up_supply(self._site, readings, assumed_kw)
        power_kw = {
            name: reading(readings, name, "power_kw") or 0.0 for name in (*self._available, *self._buffers)
        }
        strained = any(power_kw[b.name] > AT_LIMIT * b.give_kw for b in (*last.batteries, *last.grids))
        balance.observe(readings, supply, elapsed_s, strained, self._is_formed(readings))
        hidden_kw = 0.0
        if unseen := [name for name in supply.unseen if name in self._buffers]:
            power_kw[unseen[0]] = balance.unexplained_kw
        elif supply.unseen:
            hidden_kw = max(balance.unexplained_kw, 0.0)
        found = Metered(power_kw, hidden_kw, self._is_spilling(readings, power_kw, last), {}, {}, [])
        for name, available in self._available.items():
            both = available.per_kw(readings, time, elapsed_s / HOUR_S, found.spilling)
            if tripped := bool(reading(readings, name, FAULT)):
                found.faults.append(EquipmentFault("tripped", name, "it reports a fault"))
            found.counted_on[name] = both[0] if both and not tripped else 0.0
            if both and not tripped and not balance.fading:
                found.offered.update({name: both[1], **available.metered})
            # One that sleeps at night must still be in tomorrow's plan.
            self._state.assets[name].in_service = (bool(both) or name in asleep) and not tripped
        return found

    def _is_formed(self, readings: PointValues) -> bool:
        """Whether a grid or a forming machine gives power, or a forming battery charges that is not flat."""
        for name, asset in self._formers.items():
            power_kw = reading(readings, name, "power_kw") or 0.0
            if battery := self._batteries.get(name):
                charging = -power_kw > PROBE_FLOWS * FLOW_SHARE * battery.rated_kw
                if charging and (reading(readings, name, "soc") or 0.0) > battery.soc_min + NEARLY_FULL:
                    return True
            elif power_kw > FORMING_SHARE * min(asset.rated_kw, self.balance.lit_kw or asset.rated_kw):
                return True
        return False

    def _is_spilling(self, readings: PointValues, power_kw: dict[str, float], last: Buffers) -> bool:
        if last.grids or not (formers := [each for each in last.batteries if each.forms]):
            return False
        frequencies_hz = [points["frequency_hz"] for points in readings.values() if "frequency_hz" in points]
        if any(off_nominal_hz(hertz) > SHIFTED_HZ for hertz in frequencies_hz):
            return True
        if any(power_kw[each.name] > each.probe_kw for each in formers):
            return False
        return all(
            -power_kw[name] >= AT_LIMIT * -battery.present_range_kw(state).low_kw
            or battery.room(state) <= NEARLY_FULL * battery.capacity
            for name, battery in self._batteries.items()
            if (state := self._state.assets[name]).in_service
        )
