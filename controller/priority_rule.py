"""The priority rule, which HOMER calls load following: the baseline, and the simplest policy.

A surplus charges the battery, then feeds the flexible loads, then is exported or curtailed. A deficit draws
on the battery, the fuel cell, the grid or generator, then ADLC. Hydrogen above the sale floor is sold.
"""

import math
from collections.abc import Callable

from controller.allocation import Allocation
from controller.step_reserve import hold_reserve
from plant.assets.base.asset import Role
from plant.state import Setpoints

Rule = Callable[[Allocation], Setpoints]  # what decides where there is no plan


def apply_rule(allocation: Allocation) -> Setpoints:
    site = allocation.site
    for asset in (*site.machines, *site.batteries):
        allocation.set(asset, 0.0)  # or as near as its minimum time, ramp or buffer allows
    hold_reserve(allocation)
    allocation.balance(
        allocation.in_merit_order(Role.STORAGE, Role.FLEXIBLE_LOAD, Role.STORED_FUEL, Role.STORAGE)
    )
    if allocation.short_kw > 0:
        allocation.balance(allocation.in_merit_order(Role.GRID, Role.BOUGHT_FUEL))
    _charge_in_full(allocation)
    allocation.export_surplus()
    allocation.keep_lights_on()
    return allocation.setpoints({tank.name: math.inf for tank in site.tanks if tank.sale})


def _charge_in_full(allocation: Allocation) -> None:
    """A battery that is overdue for it takes all that the grid and the sets can spare."""
    for battery in allocation.site.batteries:
        if battery.hours_to_full_charge(allocation.state.assets[battery.name]) <= 0:
            supplies = allocation.in_merit_order(Role.GRID, Role.BOUGHT_FUEL)
            allocation.set(battery, -math.inf)
            allocation.balance([*(each for each in supplies if not allocation.is_quiet(each)), battery])
