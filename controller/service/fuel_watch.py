"""The alarm for a fuel tank that is low."""

from drivers.faults import Fault
from drivers.readings import Readings
from plant.config.points import FUEL_LEVEL
from plant.site import Site
from plant.wiring.point_limits import fuel_tanks_litres

LOW_BELOW, FILLED_ABOVE = 0.2, 0.25  # they are apart because fuel sloshes beside a running engine


class FuelWatch:
    """A gauge that goes silent leaves its alarm as it was."""

    def __init__(self, site: Site) -> None:
        self._tanks_litres = fuel_tanks_litres(site)
        self._low: dict[str, float] = {}  # the last level, by device

    def observe(self, readings: Readings) -> None:
        for name in self._tanks_litres:
            if (level := readings[name][FUEL_LEVEL].value) is None:
                continue
            if level < (FILLED_ABOVE if name in self._low else LOW_BELOW):
                self._low[name] = max(level, 0.0)
            else:
                self._low.pop(name, None)

    def faults(self) -> list[Fault]:
        return [Fault("fuel_low", name, f"its tank is {level:.0%} full") for name, level in self._low.items()]
