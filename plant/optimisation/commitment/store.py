"""The one store whose level a dynamic programme follows."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from plant.assets.base.machine import Machine
from plant.assets.base.storage import usable_capacity
from plant.site import Site
from plant.state import State
from plant.timeline import Floats, Ints


class Store(NamedTuple):
    """gain = charge × charge_efficiency − discharge / discharge_efficiency − need_kw"""

    shares: Mapping[str, float] = {}  # of the capacity, by the assets that are taken as one
    capacity_kwh: float = 0.0  # usable
    low_kw: Floats | float = 0.0  # into the bus; as a column, by mode
    high_kw: Floats | float = 0.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    wear_per_kwh: float = 0.0
    need_kw: float = 0.0

    @classmethod
    def of_batteries(cls, site: Site, state: State, wear_prices: Mapping[str, float]) -> "Store":
        if not (batteries := state.working(site.batteries)):
            return cls()
        capacity_kwh, power_kw = usable_capacity(batteries), sum(each.rated_kw for each in batteries)
        shares = {each.name: each.usable_capacity / capacity_kwh for each in batteries}
        terms = [
            (
                b.charge_efficiency,
                b.discharge_efficiency,
                b.wear_cost_per_kwh + wear_prices.get(b.name, b.implied_wear),
            )
            for b in batteries
        ]
        means = np.average(terms, axis=0, weights=list(shares.values()))
        return cls(shares, capacity_kwh, -power_kw, power_kw, *means.tolist())

    @classmethod
    def of_product(cls, site: Site, load: Machine, on: Ints) -> "Store":
        """A flexible load's water or ice. `on` says in which modes it runs."""
        capacity_kwh, column = usable_capacity(site.stores_filled_by(load)), on[:, None].astype(float)
        low_kw, high_kw = -load.rated_kw * column, -load.min_stable_kw * column
        return cls({load.name: 1.0}, capacity_kwh, low_kw, high_kw, need_kw=load.need_kw)

    def level_kwh(self, site: Site, state: State) -> float:
        """Above its floor, or negative if it has been found below."""
        return sum(
            each.above_floor(state.assets[each.name]) for each in site.stores if each.name in self.shares
        )

    def gain_kw(self, power_kw: Floats) -> Floats:
        """How fast the level rises at this power."""
        return (
            np.minimum(power_kw * -self.charge_efficiency, power_kw / -self.discharge_efficiency)
            - self.need_kw
        )

    def power_for(self, gain_kw: Floats) -> Floats:
        taken_kw = gain_kw + self.need_kw
        return np.minimum(taken_kw / -self.charge_efficiency, taken_kw * -self.discharge_efficiency)
