"""From setpoints to the values of the devices' written points."""

from controller.switchboard import Switchboard
from plant.assets.base import NEGLIGIBLE_KW, Role
from plant.state import Setpoints
from plant.wiring import safe_values, wired_devices, written_range

Writes = dict[str, dict[str, float]]


def point_values(board: Switchboard, setpoints: Setpoints) -> Writes:
    writes: Writes = {}
    for name, device in wired_devices(board.site).items():
        for point in device.written:
            low, high = written_range(board.site.assets[name], point)
            writes.setdefault(name, {})[point] = min(max(_value(board, setpoints, name, point), low), high)
    return writes


def _value(board: Switchboard, setpoints: Setpoints, name: str, point: str) -> float:
    asset = board.site.assets[name]
    if point == "setpoint_kw":
        return setpoints.power_kw[name]
    if point == "sale_kg_per_hour":
        tank = next(tank for tank in board.site.tanks if tank.name == name)
        above_floor_kg = board.state.assets[name].stored - tank.sale_floor_kg
        most = above_floor_kg / board.moment.lasting_hours * board.state.assets[name].in_service
        return min(setpoints.sale_kg_per_hour.get(name, 0.0), most)
    if not board.state.assets[name].in_service:
        return safe_values(board.site)[name][point]
    limits = board.limits(asset)
    if point == "limit_kw":
        curtailed = name in board.pinned_kw or setpoints.power_kw[name] < limits.high_kw - NEGLIGIBLE_KW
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
        writes[name] |= {point: power_kw for point in ("setpoint_kw", "limit_kw") if point in writes[name]}
    told_kw = {name: points["setpoint_kw"] for name, points in writes.items() if "setpoint_kw" in points}
    return writes, Setpoints(told_kw)
