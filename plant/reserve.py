"""The running reserve, as the planner prices it, a study or a replay holds it, and the guard enforces it.

need = (1 + reserve.load) × demand − Σ (1 − reserve.pv or .wind) × what the weather offers

Batteries, grids and the machines that are on line must be able to give that at once. As far as the batteries
are counted on for it, they must hold it for as long as it takes to bring another machine on line.
"""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from plant.assets.base.asset import Asset
from plant.assets.base.committable import Machine
from plant.assets.base.renewable import Renewable
from plant.conditions import PEAK_LOAD
from plant.site import Site
from plant.state import State
from plant.timeline import HOUR_S

SLOW_START = 1.25  # a cold machine takes this much longer than its `start_seconds`
TAKE_LOAD_S = 30  # from closing its breaker to full power
POLLS_TO_ACT = 3  # to believe a reading, and answer it
GAUGE_ERROR = 0.01  # of a battery's capacity: many gauges show whole percentages
GRID_SURGE = 1.3  # of its import limit: a breaker or a transformer stands this for longer than a start
TURN_HOURS = 24  # a running machine hands over to its like once it has run this much longer
AssetT = TypeVar("AssetT", bound=Asset)


def firm_share(site: Site, asset: Renewable) -> float:
    """The part of the weather's offer that can be counted on. An inverter's rating covers all behind it."""
    return 0.0 if asset.behind else float(1 - getattr(site.control.reserve, asset.reserve_key))


def need_kw(site: Site, state: State, demand_kw: Any, per_kw: Mapping[str, Any]) -> Any:
    """Arrays work too. Where a study knows the peak within each step, that is the least step in demand."""
    firm_kw = sum(
        firm_share(site, each) * each.rated_kw * per_kw[each.name] for each in state.working(site.renewables)
    )
    highest_kw = (1 + site.control.reserve.load) * demand_kw
    return (np.maximum(highest_kw, per_kw[PEAK_LOAD]) if PEAK_LOAD in per_kw else highest_kw) - firm_kw


def standing_kw(site: Site, state: State, values: Mapping[str, Any]) -> Any:
    """What the batteries and grids can give. Arrays work too."""
    batteries_kw = sum(
        each.present_range_kw(state.assets[each.name]).high_kw for each in state.working(site.batteries)
    )
    return batteries_kw + GRID_SURGE * _grids_kw(site, state, values)


def lacks_former(site: Site, state: State, values: Mapping[str, Any]) -> Any:
    """Whether a machine must form the grid. Arrays work too."""
    return (
        sum(each.grid_forming_kw for each in state.working(site.batteries)) + _grids_kw(site, state, values)
        == 0
    )


def _grids_kw(site: Site, state: State, values: Mapping[str, Any]) -> Any:
    return sum(grid.power_range_kw.high_kw * grid.share_up(values) for grid in state.working(site.grids))


def can_hold_reserve(site: Site) -> bool:
    """A study of sun and wind alone has nothing to hold it with."""
    return any(each.unit_count for each in (*site.batteries, *site.grids, *site.backups))


def lead_seconds(machine: Machine, poll_s: float) -> float:
    """From wanting it to having all of its power."""
    ramp_s = machine.unit_kw / machine.ramp_kw_per_minute * 60 if machine.ramp_kw_per_minute else 0.0
    return SLOW_START * machine.start_seconds + max(TAKE_LOAD_S, ramp_s) + POLLS_TO_ACT * poll_s


def bridge_hours(site: Site, poll_s: float) -> float:
    """For how long the batteries may be on their own: a start fails, and it or the next machine is tried."""
    leads_s = [
        lead_seconds(m, poll_s)
        for m in site.backups
        for _ in range(min(m.unit_count, 1) * (2 if m.counts_sets else 1))
    ]
    return sum(sorted(leads_s)[-2:]) / HOUR_S


def in_turn(site: Site, state: State, assets: Iterable[AssetT]) -> list[AssetT]:
    """The same order, but that of machines which are alike, the least used comes first."""

    def wear_hours(asset: Asset) -> float:
        return state.assets[asset.name].run_hours - TURN_HOURS * state.assets[asset.name].running

    ordered = list(assets)
    for twins in site.twins:
        names = {twin.name for twin in twins}
        places = [place for place, asset in enumerate(ordered) if asset.name in names]
        for place, asset in zip(places, sorted((ordered[at] for at in places), key=wear_hours), strict=True):
            ordered[place] = asset
    return ordered
