"""From live readings to what the controller needs to know: levels and demand."""

from collections.abc import Mapping

from plant.assets.base import Role
from plant.conditions import LOAD
from plant.site import Site
from plant.state import State

Readings = Mapping[str, Mapping[str, float | None]]


def reading(readings: Readings, device: str, point: str) -> float | None:
    return readings.get(device, {}).get(point)


def update_levels(site: Site, state: State, readings: Readings) -> None:
    """Take the stores' levels, and put out of service whatever cannot be seen."""
    for name, asset in site.assets.items():
        seen = all(reading(readings, name, point) is not None for point in asset.read_points)
        state.assets[name].in_service = seen or asset.role is Role.GRID  # a silent meter is no outage
    for store in site.stores:
        if (fraction := reading(readings, store.name, store.level_point)) is not None:
            state.assets[store.name].stored = max(fraction, 0.0) * store.capacity


def never_fill_blind(site: Site, state: State) -> None:
    if any(tank.count and not state.assets[tank.name].in_service for tank in site.tanks):
        for maker in site.having(Role.CONSUMER):
            state.assets[maker.name].in_service = False


def served_kw(site: Site, readings: Readings) -> float | None:
    """The load meter's reading, or failing that the sum of every asset's."""
    if (metered_kw := reading(readings, LOAD, "power_kw")) is not None:
        return max(metered_kw, 0.0)
    total_kw = supply_kw(site, readings)
    return None if total_kw is None else max(total_kw, 0.0)


def supply_kw(site: Site, readings: Readings) -> float | None:
    total_kw = 0.0
    for asset in site.powered:
        if (power_kw := reading(readings, asset.name, "power_kw") if asset.count else 0.0) is None:
            return None
        made_kg = max(-power_kw, 0.0) * max(asset.hydrogen_kg_per_kwh, 0.0)
        total_kw += power_kw - made_kg * sum(compressor.kwh_per_kg for compressor in site.compressors)
    return total_kw
