"""From setpoints to the values of the devices' written points."""

import math
from collections.abc import Mapping

from controller.switchboard import Switchboard
from plant.assets.base import NEGLIGIBLE_KW, Role
from plant.points import RUN
from plant.site import Site
from plant.state import RUNNING_KW, Setpoints
from plant.wiring import safe_values, written_range

Writes = dict[str, dict[str, float]]


def point_values(board: Switchboard, setpoints: Setpoints) -> Writes:
    writes = safe_values(board.site)
    for name, points in writes.items():
        for point, safe in points.items():
            if point != RUN:
                low, high = written_range(board.site.assets[name], point)
                points[point] = min(max(_value(board, setpoints, name, point, safe), low), high)
    return writes


def finished(site: Site, writes: Writes, overrides_kw: Mapping[str, float]) -> Writes:
    """An operator's limit on PV or wind is a ceiling, and each `run` follows its setpoint."""
    for asset in site.renewables:
        if "limit_kw" in (points := writes.get(asset.name, {})):
            points["limit_kw"] = min(points["limit_kw"], overrides_kw.get(asset.name, math.inf))
    for points in writes.values():
        if RUN in points:
            points[RUN] = float(abs(points["setpoint_kw"]) > RUNNING_KW)
    return writes


def _value(board: Switchboard, setpoints: Setpoints, name: str, point: str, safe: float) -> float:
    asset = board.site.assets[name]
    if point == "setpoint_kw":
        return setpoints.power_kw[name]
    if point == "sale_kg_per_hour":
        tank = next(tank for tank in board.site.tanks if tank.name == name)
        above_floor_kg = board.state.assets[name].stored - tank.sale_floor_kg
        most = above_floor_kg / board.moment.lasting_hours * board.state.assets[name].in_service
        return min(setpoints.sale_kg_per_hour.get(name, 0.0), most)
    if not board.state.assets[name].in_service:
        return safe
    limits = board.limits(asset)
    if point == "limit_kw":
        curtailed = setpoints.power_kw[name] < limits.high_kw - NEGLIGIBLE_KW
        return setpoints.power_kw[name] if curtailed else float("inf")
    if point == "charge_limit_kw":
        return -limits.low_kw
    # A battery that forms an island's grid may always discharge: its own protection is the last word.
    return limits.high_kw if board.site.grids else float("inf")


def holding_writes(board: Switchboard, keep_supplying: bool) -> tuple[Writes, Setpoints]:
    """The safe state, but for overrides. With `keep_supplying`, what is holding the village up stays on."""
    site, writes = board.site, safe_values(board.site)
    for asset in site.having(Role.STORED_FUEL, Role.BOUGHT_FUEL) if keep_supplying else ():
        if (state := board.state.assets[asset.name]).running and asset.name in writes:
            writes[asset.name]["setpoint_kw"] = asset.allowed_kw(
                state.power_kw, board.limits(asset, urgent=True)
            )
    for name, power_kw in board.pinned_kw.items():
        writes[name]["setpoint_kw"] = power_kw
    told_kw = {name: points["setpoint_kw"] for name, points in writes.items() if "setpoint_kw" in points}
    return writes, Setpoints(told_kw)
