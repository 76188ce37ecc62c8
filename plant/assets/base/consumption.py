"""What one unit of a machine uses, beside its own power."""

from typing import NamedTuple


class FuelCurve(NamedTuple):
    """One unit's bought fuel."""

    idle_litres_per_hour: float = 0.0
    litres_per_kwh: float = 0.0
    price_per_litre: float = 0.0
    co2_kg_per_litre: float = 0.0

    def litres_per_hour(self, power_kw: float) -> float:
        return self.idle_litres_per_hour + self.litres_per_kwh * power_kw


class Auxiliaries(NamedTuple):
    """What one unit draws beside its own power."""

    standby_kw: float = 0.0
    warm_up_kw: float = 0.0
