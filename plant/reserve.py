"""The running reserve, as the planner prices it, a study or a replay holds it, and the guard enforces it.

need = (1 + reserve.load) × demand − Σ (1 − reserve.pv or .wind) × what the weather offers

Batteries, grids and the machines that are on line must be able to give that at once. As far as the batteries
are counted on for it, they must hold it for as long as it takes to bring another machine on line.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from plant.assets.base.asset import Asset
from plant.assets.base.machine import Machine
from plant.assets.base.renewable import Renewable
from plant.conditions import PEAK_LOAD, Interval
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


class Cover(NamedTuple):
    """The reserve before any machine is counted. Each is a number, or an array by step."""

    need_kw: Any
    standing_kw: Any  # what the batteries and grids can give
    unformed: Any  # none of those forms the grid, so a machine must

    @property
    def lack_kw(self) -> Any:
        """What is left to the machines; negative if there is room to spare."""
        return self.need_kw - self.standing_kw


# These four take numbers, arrays or Pyomo terms.


def firm_kw(site: Site, asset: Renewable, size_kw: float, per_kw: Any) -> Any:
    """The part of the weather's offer that can be counted on. An inverter's rating covers all behind it."""
    share = 0.0 if asset.behind else 1 - getattr(site.control.reserve, asset.reserve_key)
    return share * size_kw * per_kw


def need_kw(site: Site, demand_kw: Any, firm_kw: Any) -> Any:
    return (1 + site.control.reserve.load) * demand_kw - firm_kw


def standing_kw(batteries_kw: Any, grids_kw: Any) -> Any:
    """What batteries and grids with these limits can give for as long as a start takes."""
    return batteries_kw + GRID_SURGE * grids_kw


def on_line_kw(machine: Machine, power_kw: Any, units: Any, running: Any) -> Any:
    """What a supplier can give at once, with so many of its `units` `running`."""
    if not machine.grid_forming_kw:  # it gives only what it is told
        return power_kw
    return machine.unit_kw * (running if machine.committable else units)  # the others are kept on for free


def cover(site: Site, state: State, demand_kw: Any, values: Mapping[str, Any]) -> Cover:
    """Where a study knows the peak within each step, the need covers that too."""
    firm = sum(
        [firm_kw(site, each, each.rated_kw, values[each.name]) for each in state.working(site.renewables)]
    )
    need = need_kw(site, demand_kw, firm)
    batteries = state.working(site.batteries)
    batteries_kw = sum([each.present_range_kw(state.assets[each.name]).high_kw for each in batteries])
    grids_kw = sum(
        [grid.power_range_kw.high_kw * grid.share_up(values) for grid in state.working(site.grids)]
    )
    return Cover(
        np.maximum(need, values[PEAK_LOAD] - firm) if PEAK_LOAD in values else need,
        standing_kw(batteries_kw, grids_kw),
        sum([each.grid_forming_kw for each in batteries]) + grids_kw == 0,
    )


def due_kw(site: Site, state: State, interval: Interval) -> float:
    """What the flexible loads add to the need, whose stores are about to run out."""
    return sum([load.due_kw(state.assets[load.name], interval) for load in site.needs])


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
