"""Further solves of the chosen fleet's relaxed dispatch: with other demand, and without its limits."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from sizing.appraisal.sensitivity import DEMAND_CHANGE, DemandCase
from sizing.benders.search import Sizer
from sizing.fleet_options import Fleet
from sizing.limits import load_kwh

DEMAND_CHANGES = (-DEMAND_CHANGE, DEMAND_CHANGE)


class WhatIfs:
    """Solves for one fleet in a background thread, on the core that pricing it in full leaves idle."""

    def __init__(self, sizer: Sizer) -> None:
        self._sizer, self._aside = sizer, ThreadPoolExecutor(1)
        self._fleet: Fleet | None = None
        self._solves: list[tuple[Callable[[], Any], Future[Any]]] = []

    def close(self) -> None:
        self._aside.shutdown(wait=False, cancel_futures=True)

    def begin(self, fleet: Fleet) -> None:
        for _, future in self._solves:
            future.cancel()
        (best,), apart = self._sizer.evaluated([fleet]), self._sizer.apart
        solves: list[Callable[[], Any]] = [partial(apart().binding, best)]
        solves += [partial(_with_demand, apart(), fleet, change) for change in (*DEMAND_CHANGES, 0.0)]
        self._fleet, self._solves = fleet, [(solve, self._aside.submit(solve)) for solve in solves]

    def of(self, fleet: Fleet) -> tuple[list[str], list[DemandCase]]:
        """The keys of the limits that bind, and the demand cases. The caller runs any solve not yet begun."""
        if fleet != self._fleet:
            self.begin(fleet)
        here = {future: solve() for solve, future in reversed(self._solves) if future.cancel()}
        binding, *changed, usual = (here[f] if f in here else f.result() for _, f in self._solves)
        cases = zip(DEMAND_CHANGES, np.subtract(changed, usual).tolist(), strict=True)
        return binding, [DemandCase(change, *extras) for change, extras in cases]


def _with_demand(sizer: Sizer, fleet: Fleet, change: float) -> tuple[float, float]:
    """The present cost, and the worst year's unserved fraction. Only differences count, so rough will do."""
    units, cost, unserved = np.array(fleet, dtype=float), 0.0, 0.0
    for period, usual in zip(sizer.life.periods, sizer.subproblems, strict=True):
        subproblem = sizer.subproblem(period.with_demand(1 + change)) if change else usual
        result = subproblem.cost(units, sizer.aims, usual.nearest_basis(units, rough=True), rough=True)
        cost += period.weight * (result.cost - result.penalty)
        unserved = max(unserved, result.unserved_kwh / (load_kwh(subproblem.conditions) or 1.0))
    return cost, unserved
