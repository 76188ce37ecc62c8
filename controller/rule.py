"""The priority rule: the baseline, and the fallback when there is no plan.

A surplus charges the battery, then feeds the electrolyser, then is exported or curtailed. A deficit draws on
the battery, the fuel cell, the grid or generator, then ADLC. Hydrogen above the sale floor is sold.
"""

import math

from controller.switchboard import Switchboard
from plant.assets.base import Role
from plant.state import Setpoints


def apply_rule(board: Switchboard) -> Setpoints:
    site = board.site
    for asset in (*site.machines, *site.batteries):
        board.set(asset, 0.0)  # or as near as its minimum time, ramp or buffer allows
    board.balance(site.having(Role.STORAGE, Role.CONSUMER, Role.STORED_FUEL, Role.STORAGE))
    if board.short_kw > 0:
        board.balance(site.having(Role.GRID, Role.BOUGHT_FUEL))
    board.export_surplus()
    board.keep_lights_on()
    return board.setpoints({tank.name: math.inf for tank in site.tanks if tank.sale})
