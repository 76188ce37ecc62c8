"""What trouble does to the second-by-second plant's parts."""

import math
from collections.abc import Mapping

from plant.dynamics.machines import PlantMachine
from plant.site import Site
from plant.testbed.parts import Parts
from plant.testbed.trouble import Trouble, TrueFuelCurve
from plant.timeline import DAY_S


def check_parts(parts: Parts, trouble: Trouble) -> None:
    """Raises ValueError if it names a part that is not there, or that it cannot befall."""
    stacks = [name for name, bank in parts.banks.items() if bank[0].hydrogen_kg_per_kwh]
    for keys, names in (
        (["tripped"], [*parts.arrays, *parts.batteries, *parts.grids, *parts.banks]),
        (["derated"], [*parts.batteries, *parts.banks]),
        (["failed_starts", "auto", "start_seconds"], [*parts.banks]),
        (["stalls_above"], [name for name, bank in parts.banks.items() if bank[0].supplies]),
        (["fuel_curve"], [name for name, bank in parts.banks.items() if bank[0].engine]),
        (["soc", "capacity", "cut_off", "bms_warning", "gauge_drift"], [*parts.batteries]),
        (["efficiency"], [*parts.batteries, *stacks]),
        (["fuel", "refills"], [*parts.fuel_tanks]),
        (["deaf"], [*parts.groups]),
    ):
        for key in keys:
            trouble.require_known(key, names)


def befall(site: Site, parts: Parts, trouble: Trouble) -> None:
    singles: dict[str, object] = {**parts.arrays, **parts.batteries, **parts.grids}
    tables: dict[str, Mapping[str, float]] = {
        "faulted": trouble.tripped,
        "derating": trouble.derated,
        "soc": trouble.soc,
        "in_auto": trouble.auto,
        "cut_off_soc": trouble.cut_off,
        "warning_soc": trouble.bms_warning,
        "drift_per_s": {name: per_day / DAY_S for name, per_day in trouble.gauge_drift.items()},
        "stalls_above": trouble.stalls_above,
        "start_s": trouble.start_seconds,
    }
    for attribute, table in tables.items():
        for name, value in table.items():
            for part in parts.banks[name] if name in parts.banks else [singles[name]]:
                setattr(part, attribute, value)
    for name, count in trouble.failed_starts.items():
        parts.banks[name][0].starts_to_fail = count
    for name, curve in trouble.fuel_curve.items():
        _burn(parts.banks[name], curve)
    for name, level in trouble.fuel.items():
        parts.fuel_tanks[name].level = level
    for name, refilled in trouble.refills.items():
        parts.fuel_tanks[name].refilled = refilled
    for name, deaf in trouble.deaf.items():
        parts.groups[name].deaf = deaf
    if trouble.unmetered_kw is not None:
        parts.bus.unmetered_kw = trouble.unmetered_kw
    _wear(site, parts, trouble)


def _burn(bank: list[PlantMachine], curve: TrueFuelCurve) -> None:
    for machine in bank:
        if "litres_per_kwh" in curve.model_fields_set:
            machine.litres_per_kwh = curve.litres_per_kwh
        if "idle_litres_per_hour_per_kw" in curve.model_fields_set:
            machine.idle_litres_per_hour = curve.idle_litres_per_hour_per_kw * machine.rated_kw


def _wear(site: Site, parts: Parts, trouble: Trouble) -> None:
    """What is given as a share of the site file's."""
    for asset in site.batteries:
        if (share := trouble.capacity.get(asset.name)) is not None:
            parts.batteries[asset.name].capacity_kwh = share * asset.capacity
        if (share := trouble.efficiency.get(asset.name)) is not None:
            battery, each_way = parts.batteries[asset.name], math.sqrt(share)
            battery.charge_efficiency = each_way * asset.charge_efficiency
            battery.discharge_efficiency = each_way * asset.discharge_efficiency
    for name, share in trouble.efficiency.items():
        for stack in parts.banks.get(name, ()):
            kg_per_kwh = site.device_assets[name].hydrogen_kg_per_kwh
            stack.hydrogen_kg_per_kwh = kg_per_kwh / share if stack.supplies else kg_per_kwh * share
