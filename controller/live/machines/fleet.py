"""A site's machines as units, and the units as the site's assets.

Several sets may share one device with one setpoint, as a bank. Its own controller runs the fewest that can
give that power, so a further set is kept on line by asking for a little more than the others could give.
"""

from collections.abc import Container, Iterable, Mapping

from controller.live.machines.unit import Unit, UnitsByKey, UnitSpec
from controller.live.readings import LASTING_DOUBT_S
from plant.assets.base.machine import TRACE_KW, Machine
from plant.learned import Learned
from plant.site import Site
from plant.state import Phase, State, UnitState
from plant.wiring.point_limits import wired_devices

ONE_SET_MORE = 1.02  # of the other sets' rating: beyond any rounding of the setpoint


def unit_specs(site: Site, learned: Mapping[str, Learned], poll_s: float) -> dict[str, UnitSpec]:
    """One for each machine that can be started by itself. `site` is as its file has it."""
    specs, devices = {}, wired_devices(site)
    for name, asset in site.device_assets.items():
        if isinstance(asset, Machine):
            count = asset.unit_count if asset.counts_sets and "setpoint_kw" in devices[name].points else 1
            keys = dict(learned[name].keys_in_force)
            # Its rating stays, since its own controller and its meter's scale go by that.
            share = keys.pop("unit_kw", asset.unit_kw) / asset.unit_kw
            each = asset.corrected(keys | {"units": asset.unit_count // count})
            for key in (name if count == 1 else f"{name}.{number + 1}" for number in range(count)):
                spec = UnitSpec.of(
                    key, name, each, devices[name], poll_s, site.control.min_switch_minutes * 60
                )
                specs[key] = spec._replace(
                    max_kw=share * spec.rated_kw, stalls=share < 1 and learned[name].strength.stalls > 0
                )
    return specs


def restore_units(specs: Mapping[str, UnitSpec], state: State, saved_at: float) -> dict[str, Unit]:
    """As the store left them."""
    return {
        key: Unit(spec, state.units.get(key) or _from_asset(state, spec.asset, saved_at))
        for key, spec in specs.items()
    }


def _from_asset(state: State, asset: Machine, time: float) -> UnitState:
    """For a unit that the store lacks, from when its whole asset last switched."""
    whole = state.assets[asset.name]
    seconds = UnitState.seconds if whole.switched_at is None else max(time - whole.switched_at, 0.0)
    return UnitState(Phase.ON_LINE if whole.running else Phase.RESTING, seconds)


def banks(units: UnitsByKey) -> dict[str, list[Unit]]:
    """By device."""
    found: dict[str, list[Unit]] = {}
    for unit in units.values():
        found.setdefault(unit.spec.device, []).append(unit)
    return found


def units_of(units: UnitsByKey, machine: Machine) -> list[Unit]:
    return [unit for unit in units.values() if unit.spec.asset.name == machine.name]


def suppliers(units: UnitsByKey) -> list[Unit]:
    return [unit for unit in units.values() if unit.spec.supplies]


def told_kw(units: Iterable[Unit]) -> float:
    """Into the bus. One that is called counts as on, however little it is told."""
    return sum([u.spec.asset.sign * max(u.state.setpoint_kw, TRACE_KW) for u in units if u.called])


def floor_kw(unit: Unit, units: UnitsByKey, buffered: bool) -> float:
    """Its least setpoint. Where sets lead the bus, the load sets their power and not their number."""
    spec = unit.spec
    if spec.key == spec.device or not buffered:
        return spec.min_kw
    count = sum(each.called for each in banks(units)[spec.device])
    return max(spec.min_kw, ONE_SET_MORE * spec.rated_kw * (count - 1) / max(count, 1))


def is_lost(unit: Unit, doubted: Container[str]) -> bool:
    """Whether it has no reading. A meter that is only `doubted` may just be late."""
    unseen_s = unit.meter.unseen_s
    return unseen_s >= LASTING_DOUBT_S if unit.spec.device in doubted else unseen_s > 0


def show_as_assets(
    site: Site, state: State, units: UnitsByKey, doubted: Container[str], dated: float | None
) -> None:
    """Write the view that the follower and the planner take, which is by asset. The guard never reads it.

    A start or a stop that the accounts have not seen is `dated` so.
    """
    for machine in site.machines:
        own, shown = units_of(units, machine), state.assets[machine.name]
        out = [u for u in own if is_lost(u, doubted) or (not u.usable() and u.permit.held_kw != 0)]
        count_out = sum([unit.spec.asset.unit_count for unit in out])
        shown.in_service = count_out < machine.unit_count or not own
        shown.units_out = count_out if shown.in_service else 0
        was_running, shown.power_kw = shown.running, told_kw(own)
        shown.sets = sum([unit.called for unit in own]) if machine.counts_sets else int(shown.running)
        if dated is not None and shown.running != was_running:
            shown.switched_at = dated
