"""What a model decides in each step, as its terms or as plain numbers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from pyomo.core import value

from plant.blocks import Term
from plant.conditions import Conditions
from plant.site import Site
from plant.state import Setpoints

ByStep = Sequence[Term]


@dataclass(frozen=True)
class Trajectory:
    conditions: Conditions
    cyclic: bool
    power_kw: dict[str, ByStep]
    sale_kg_per_hour: dict[str, ByStep]
    usable: dict[str, ByStep]  # each store's level above its floor
    cut_kw: dict[str, ByStep]
    unserved_kw: ByStep
    demand_kw: ByStep
    change: ByStep
    sets: dict[str, ByStep] = field(default_factory=dict)  # where they are counted

    def mapped(self, convert: Callable[[ByStep], ByStep]) -> "Trajectory":
        """The same with every series converted."""
        named = (self.power_kw, self.sale_kg_per_hour, self.usable, self.cut_kw, self.sets)
        power, sale, usable, cut, sets = (
            {name: convert(terms) for name, terms in each.items()} for each in named
        )
        unserved, demand, change = map(convert, (self.unserved_kw, self.demand_kw, self.change))
        return Trajectory(
            self.conditions, self.cyclic, power, sale, usable, cut, unserved, demand, change, sets
        )

    def setpoints(self, site: Site, step: int) -> Setpoints:
        setpoints = Setpoints(
            power_kw={name: solved(kw[step]) for name, kw in self.power_kw.items()},
            sale_kg_per_hour={name: solved(kg[step]) for name, kg in self.sale_kg_per_hour.items()},
            shed_kw=solved(self.unserved_kw[step]),
            sets={name: round(solved(sets[step])) for name, sets in self.sets.items()},
        )
        if rtp := site.rtp:
            setpoints.price = rtp.price_for(solved(self.change[step]))
        if adlc := site.adlc:
            whole = adlc.cuttable_kw(
                site.assets, self.conditions.interval(step).values, solved(self.demand_kw[step])
            )
            for name, cut in self.cut_kw.items():
                if whole[name] > 0:
                    setpoints.interrupted[name] = min(solved(cut[step]) / whole[name], 1.0)
        return setpoints


def solved(term: Term) -> float:
    return term if type(term) is float else float(value(term))
