"""The guard's buffer in the batteries, and its turns among like machines, as the planner keeps them."""

from functools import partial

import numpy as np

from plant import reserve
from plant.assets.base.machine import Machine
from plant.blocks import Term, Window
from plant.conditions import LOAD, Conditions
from plant.optimisation.model import TIE_BREAK, PlantModel
from plant.site import Site
from plant.state import State


def above_buffer(site: Site, state: State, expected: Conditions, poll_s: float) -> Site:
    """The site with its batteries' floors raised by what the guard keeps, as far as they hold that."""
    need_kw = max(
        float(np.max(reserve.cover(site, state, expected.series[LOAD], expected.series).need_kw)), 0.0
    )
    capacity_kwh, assets = sum(battery.capacity for battery in site.batteries), dict(site.assets)
    for battery in state.working(site.batteries):
        kept_kwh = need_kw * reserve.bridge_hours(site, poll_s) / 2 / battery.discharge_efficiency
        floor = battery.soc_min + reserve.GAUGE_ERROR + kept_kwh / capacity_kwh
        floor = min(
            floor,
            state.assets[battery.name].stored / battery.capacity,
            (battery.soc_min + battery.soc_max) / 2,
        )
        assets[battery.name] = battery.model_copy(update={"soc_min": max(floor, battery.soc_min)})
    return site.replace(assets=assets)


def turn_taking_cost(model: PlantModel) -> Term:
    """Too small to pay for a start, it makes the least used of like machines the one that is started."""
    return sum(
        10 * TIE_BREAK * turn * model.window.energy(model.flows[machine.name].power_kw)
        for twins in model.site.twins
        for machine, turn in zip(twins, model.window.each_given(partial(_turns, twins)), strict=True)
    )


def _turns(twins: list[Machine], window: Window) -> list[int]:
    order = sorted((each.name for each in twins), key=lambda name: window.state_of(name).run_hours)
    return [order.index(each.name) for each in twins]
