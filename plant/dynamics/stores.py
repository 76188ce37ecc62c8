"""Hydrogen tanks, and a machine's store of its own product."""

from dataclasses import dataclass

from plant.dynamics.machines import PlantMachine


@dataclass(slots=True)
class Vessel:
    capacity_kg: float
    kg: float
    empty_kg: float  # below this the pressure is too low for a fuel cell
    full_kg: float  # what comes in beyond this is sold, or else vented
    sale_floor_kg: float | None  # None without a market
    sale_kg_per_hour: float = 0.0
    sold_kg: float = 0.0
    vented_kg: float = 0.0


def flow_hydrogen(tanks: list[Vessel], net_kg: float, hours: float) -> None:
    """The tanks share one line."""
    for tank in tanks:
        moved_kg = min(max(net_kg, min(tank.empty_kg - tank.kg, 0.0)), max(tank.full_kg - tank.kg, 0.0))
        tank.kg, net_kg = tank.kg + moved_kg, net_kg - moved_kg
        if tank.sale_floor_kg is not None and tank.sale_kg_per_hour:
            sold_kg = min(tank.sale_kg_per_hour * hours, max(tank.kg - tank.sale_floor_kg, 0.0))
            tank.kg, tank.sold_kg = tank.kg - sold_kg, tank.sold_kg + sold_kg
    if net_kg > 0 and tanks:
        if market := next((tank for tank in tanks if tank.sale_floor_kg is not None), None):
            market.sold_kg += net_kg
        else:
            tanks[-1].vented_kg += net_kg


@dataclass(slots=True)
class ProductStore:
    """Ice or water, counted in the kWh that made it, and taken away evenly."""

    makers: list[PlantMachine]
    capacity_kwh: float
    kwh: float
    taken_kw: float
    unmet_kwh: float = 0.0

    def count(self, hours: float) -> None:
        kwh = self.kwh + (sum(maker.power_kw for maker in self.makers) - self.taken_kw) * hours
        self.kwh, self.unmet_kwh = min(max(kwh, 0.0), self.capacity_kwh), self.unmet_kwh - min(kwh, 0.0)
