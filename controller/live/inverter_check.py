"""Noticing an inverter that strays from its setpoint or passes its limit. Machines have their own watch."""

from collections.abc import Mapping

from controller.live.estimation.picture import EquipmentFault, Picture, PointValues, reading
from controller.live.guard.unit import STRAY_SHARE
from plant.config.point_limits import wired_devices
from plant.reserve import POLLS_TO_ACT
from plant.site import Site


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
        self._faults: list[EquipmentFault] = []

    def observe(
        self,
        readings: PointValues,
        told: Mapping[str, Mapping[str, float]],
        picture: Picture,
        elapsed_s: float,
    ) -> None:
        """`told` is what was in force. On an island a battery gives what the bus needs regardless."""
        self._faults = []
        for name, (tolerance_kw, response_s) in self._watched.items():
            power_kw, points, said = reading(readings, name, "power_kw"), told.get(name, {}), ""
            if power_kw is not None and power_kw > points.get("limit_kw", power_kw) + tolerance_kw:
                said = f"at most {points['limit_kw']:.3g}"
            elif (
                power_kw is not None
                and picture.grids
                and abs(points.get("setpoint_kw", power_kw) - power_kw) > tolerance_kw
            ):
                said = f"{points['setpoint_kw']:.3g}"
            self._stray_s[name] = self._stray_s[name] + elapsed_s if said else 0.0
            if self._stray_s[name] > response_s:
                self._faults.append(
                    EquipmentFault("disobedient", name, f"it was told {said} kW and gives {power_kw:.3g} kW")
                )

    def faults(self) -> list[EquipmentFault]:
        return self._faults
