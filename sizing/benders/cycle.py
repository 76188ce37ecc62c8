"""A period's dispatch as one LP without on/off decisions, in which the unit counts are the first columns."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np
from pyomo.core import Var

from plant.blocks import Term, Window
from plant.conditions import Conditions
from plant.optimisation.highs import Indices
from plant.optimisation.model import TIE_BREAK, PlantModel
from plant.optimisation.polynomials import CONSTANT
from plant.optimisation.template import Recording
from plant.optimisation.tiling import LinearSeries, TileModel, Tiling
from plant.optimisation.trajectory import ByStep, Trajectory
from plant.site import Site
from plant.timeline import Floats
from sizing.benders.running_reserve import price_running_reserve
from sizing.economics import WearTier
from sizing.limits import YearlyLimit
from sizing.operating_reserve import require_reserve
from sizing.whole_year import day_shares, month_weights, year_scale


class RelaxedCycle(Tiling):
    """Besides the plant's model: Σ use[t] − excess ≤ allowed, for each yearly limit; and for what wears out,

    Σ use[t] ≤ Σ tier[k], with tier[k] ≤ units × its width, each at its price
    """

    def __init__(
        self,
        site: Site,
        conditions: Conditions,
        chosen: Sequence[str],
        limits: Sequence[YearlyLimit],
        wear: Mapping[str, list[WearTier]],
    ) -> None:
        super().__init__(list(_days(site, conditions)), partial(self._build, site, chosen, limits))
        self._conditions = conditions
        self.limit_uses = [self.outputs["limit", limit.key] for limit in limits]
        self.excess_columns = self.add_columns([0.0] * len(limits))
        self.limit_rows = [
            self._add_total(use, self.excess_columns[[index]], limit.allowed(conditions))
            for index, (limit, use) in enumerate(zip(limits, self.limit_uses, strict=True))
        ]
        self.wear_rows: dict[str, int] = {}
        for name, tiers in wear.items():
            units = (chosen.index(name), 1) if name in chosen else (CONSTANT, site.assets[name].unit_count)
            self.wear_rows[name] = self._add_wear(self.outputs["use", name], tiers, *units)
        self.tie_break = TIE_BREAK * self.outputs["tie break"].total(len(self.matrix.cost))[0]
        self.unserved_columns = _in_order(self.outputs["unserved"])
        self.rounding_columns = _in_order(self.outputs["rounding"])
        self.last_levels = {s.name: _in_order(self.outputs["level", s.name])[-1] for s in site.stores}

    def _build(
        self, site: Site, chosen: Sequence[str], limits: Sequence[YearlyLimit], recording: Recording
    ) -> TileModel:
        root = recording.root
        root.units = Var(range(len(chosen)), bounds=lambda _, index: site.purchases[chosen[index]].unit_range)
        units = list(root.units.values())
        model = PlantModel(root, site, recording.window, dict(zip(chosen, units, strict=True)))
        if site.limits.reserve:
            require_reserve(model, site.limits.reserve)
        rounding_kw = price_running_reserve(model)
        outputs: dict[Hashable, Sequence[Term]] = {
            "tie break": [model.tie_break],
            "unserved": model.unserved_kw,
            "rounding": rounding_kw,
        }
        outputs |= {("limit", limit.key): limit.use(model) for limit in limits}
        outputs |= {("use", name): [use] for name, use in model.uses.items()}
        outputs |= {("level", store.name): model.flows[store.name].usable[-1:] for store in site.stores}
        numbers = count()

        def numbered(terms: ByStep) -> ByStep:
            outputs[number := next(numbers)] = terms
            return [number]

        self._numbers = model.trajectory.mapped(numbered)
        return TileModel(model.economic_cost, units, outputs)

    def _add_total(self, terms: LinearSeries, less: Indices, high: float) -> int:
        """Σ terms − Σ the columns `less` ≤ high. Return its row."""
        entries, constant = terms.total(len(self.matrix.cost))
        entries[less] = -1.0
        columns = np.flatnonzero(entries).astype(np.int32)
        row = LinearSeries(1, np.zeros_like(columns), columns, entries[columns])
        self.add_rows(row, -np.inf, high - constant)
        return len(self.matrix.row_low) - 1

    def _add_wear(self, use: LinearSeries, tiers: list[WearTier], units_column: int, times: int) -> int:
        columns = self.add_columns([tier.price for tier in tiers])
        scale = year_scale(sum(self._conditions.timeline.hours))
        widths = np.array([tier.width for tier in tiers[:-1]]) / scale
        places = np.arange(len(widths), dtype=np.int32)
        caps = LinearSeries(
            len(widths),
            np.append(places, places),
            np.append(columns[:-1], np.full_like(places, units_column)),
            np.append(np.ones(len(widths)), -times * widths),
        )
        self.add_rows(caps, -np.inf, 0.0)
        if units_column == CONSTANT and not times:
            self.matrix.high[columns] = 0.0
        return self._add_total(use, columns, 0.0)

    def trajectory(self, x: Floats) -> Trajectory:
        numbers = self._numbers.mapped(lambda number: self.outputs[number[0]].at(x).tolist())
        return replace(numbers, conditions=self._conditions)


def _days(site: Site, conditions: Conditions) -> Iterator[Window]:
    """A window for each day, which bears that day's share of its month's charges."""
    timeline, shares = conditions.timeline, day_shares(conditions.timeline)
    weights = month_weights(timeline)
    for steps in timeline.days.values():
        month = timeline.calendar.month(timeline.starts[steps[0]])
        yield Window(
            conditions.part(steps[0], steps[-1] + 1),
            None,
            None,
            site.load.unserved_cost_per_kwh,
            month_weights={month: weights[month] / len(timeline.months[month]) * len(steps)},
            day_shares=shares,
        )


def _in_order(variables: LinearSeries) -> Indices:
    return variables.columns[np.argsort(variables.places)]
