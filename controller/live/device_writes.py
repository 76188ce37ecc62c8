"""From the guard's commands to the values of the devices' written points."""

import math
from collections.abc import Mapping

from controller.live.guard.guard import Guarded
from controller.live.machines.fleet import ONE_SET_MORE, banks, suppliers
from controller.live.machines.unit import UnitsByKey
from controller.live.snapshot import Snapshot
from plant.assets.base.machine import Machine
from plant.config.points import RUN
from plant.site import Site
from plant.wiring.point_limits import resting_value, safe_values, wired_devices, written_range

Writes = dict[str, dict[str, float]]
LIMITS = ("limit_kw", "charge_limit_kw")  # what protects a machine that leads the bus


class PointWriter:
    def __init__(self, site: Site) -> None:
        self._site, self._devices, self._safe = site, wired_devices(site), safe_values(site)
        machines = [name for name, asset in site.device_assets.items() if isinstance(asset, Machine)]
        # For a machine with no setpoint, any size means that it runs.
        self.safe_kw = {
            n: self._safe[n].get(RUN, 1.0) * self._safe[n].get("setpoint_kw", 1.0) for n in machines
        }
        self._ranges = {  # of the other devices: each point's lowest, highest and resting values
            name: {
                point: (*written_range(asset, point), resting_value(asset, point))
                for point in self._safe[name]
            }
            for name, asset in site.device_assets.items()
            if name in self._safe and name not in machines
        }

    def writes(
        self, guarded: Guarded, sales: Mapping[str, float], overrides_kw: Mapping[str, float]
    ) -> Writes:
        """An override on PV or wind is a ceiling on its limit."""
        commands, writes = guarded.commands, self._machine_writes(guarded.units)
        ceilings_kw = {
            name: min(kw, commands.limit_kw.get(name, math.inf)) for name, kw in overrides_kw.items()
        }
        tables = {
            "setpoint_kw": commands.power_kw,
            "limit_kw": {**commands.limit_kw, **ceilings_kw},
            "charge_limit_kw": commands.charge_limit_kw,
            "discharge_limit_kw": commands.discharge_limit_kw,
            "sale_kg_per_hour": sales,
        }
        for name, ranges in self._ranges.items():
            writes[name] = {
                point: min(max(tables[point].get(name, resting), low), high)
                for point, (low, high, resting) in ranges.items()
            }
        return writes

    def _machine_writes(self, units: UnitsByKey) -> Writes:
        """A machine that has not been seen since the start, or is under local control, is sent nothing."""
        writes = {}
        for name, bank in banks(units).items():
            spec, meter = bank[0].spec, bank[0].meter
            if meter.known and meter.in_auto:
                count = sum([unit.called for unit in bank])
                size_kw = max(
                    sum([u.state.setpoint_kw for u in bank]), ONE_SET_MORE * spec.rated_kw * (count - 1)
                )
                values = {"setpoint_kw": spec.asset.sign * size_kw + 0.0, RUN: float(count > 0)}
                writes[name] = {point: values[point] for point in self._safe[name]}
        return writes

    def by_hand(self, wanted: Writes, guarded: Guarded, overrides_kw: Mapping[str, float]) -> Writes:
        """The safe state, but for overrides, and for the limits that a leading machine needs."""
        led = guarded.commands.led and any(unit.called for unit in suppliers(guarded.units))
        writes = {name: dict(points) for name, points in self._safe.items()}
        for name, points in writes.items():
            for point in points:
                held = name in overrides_kw and point in ("setpoint_kw", "limit_kw", RUN)
                if (held or (led and point in LIMITS)) and name in wanted:
                    points[point] = wanted[name][point]
        for name, bank in banks(guarded.units).items():
            if name not in wanted and (name in overrides_kw or not bank[0].meter.in_auto):
                del writes[name]
        return writes

    def hand_over(self, now: Snapshot | None, units: UnitsByKey, last: Writes, led: bool) -> Writes:
        """The safe state; but suppliers that the village needs are left as they are, with what protects them.

        A `safe` value that the site file gives is always obeyed.
        """
        running = self._needed(now, units, last)
        shed_kw = sum(
            unit.state.setpoint_kw for unit in units.values() if not unit.spec.supplies and unit.carrying
        )
        writes = {}
        for name, safe in self._safe.items():
            given = {p: safe[p] for p in safe if self._devices[name].points[p].safe is not None}
            told = last.get(name, {})
            if name in running and not given:
                writes[name] = dict(told)
            elif name in running and given == {RUN: 1.0}:
                writes[name] = safe | told | given
            elif running and led:
                writes[name] = safe | _protective_limits(told, shed_kw) | given
            else:
                writes[name] = dict(safe)
        return writes

    def _needed(self, now: Snapshot | None, units: UnitsByKey, last: Writes) -> set[str]:
        """The devices that are, or may be, supplying the village; none if a grid could do so alone."""
        machines = {unit.spec.device for unit in suppliers(units) if unit.called or not unit.meter.known}
        if now is None or not now.buffers.grids:
            return machines
        returning_kw = max(now.powers.uncut_demand_kw - now.powers.demand_kw, 0.0)  # every group comes back
        if now.need.kw + returning_kw <= now.buffers.grid_surge_kw:
            return set()
        # Beside a grid, a battery too gives only what it is told.
        return machines | {
            b.name for b in self._site.batteries if last.get(b.name, {}).get("setpoint_kw", 0.0) > 0
        }


def _protective_limits(told: Mapping[str, float], shed_kw: float) -> dict[str, float]:
    """Those in force, with sun and wind lowered by the flexible loads that are being stopped."""
    limits = {point: told[point] for point in LIMITS if point in told}
    if "limit_kw" in limits:
        limits["limit_kw"] = max(limits["limit_kw"] - shed_kw, 0.0)
    return limits
