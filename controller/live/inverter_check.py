"""Noticing an inverter that strays from its setpoint or passes its limit. Machines have their own watch."""

from collections.abc import Mapping

from controller.live.machines.unit import STRAY_SHARE
from controller.live.readings import EquipmentFault, PointValues, reading
from plant.reserve import POLLS_TO_ACT
from plant.site import Site
from plant.wiring.point_limits import wired_devices


class InverterCheck:
    def __init__(self, site: Site, poll_s: float) -> None:
        devices = wired_devices(site)
        self._watched = {
            asset.name: (
                STRAY_SHARE * asset.rated_kw,
                max(devices[asset.name].response_seconds, POLLS_TO_ACT * poll_s),
            )
            for asset in (*site.renewables, *site.batteries)
            if asset.unit_count
        }
        self._stray_s = dict.fromkeys(self._watched, 0.0)

    def observe(
        self, readings: PointValues, told: Mapping[str, Mapping[str, float]], on_grid: bool, elapsed_s: float
    ) -> list[EquipmentFault]:
        """`told` is what was in force. On an island a battery gives what the bus needs regardless."""
        faults = []
        for name, (tolerance_kw, response_s) in self._watched.items():
            power_kw, points, said = reading(readings, name, "power_kw"), told.get(name, {}), ""
            if power_kw is not None and power_kw > points.get("limit_kw", power_kw) + tolerance_kw:
                said = f"at most {points['limit_kw']:.3g}"
            elif (
                power_kw is not None
                and on_grid
                and abs(points.get("setpoint_kw", power_kw) - power_kw) > tolerance_kw
            ):
                said = f"{points['setpoint_kw']:.3g}"
            self._stray_s[name] = self._stray_s[name] + elapsed_s if said else 0.0
            if self._stray_s[name] > response_s:
                faults.append(
                    EquipmentFault("disobedient", name, f"it was told {said} kW and gives {power_kw:.3g} kW")
                )
        return faults
