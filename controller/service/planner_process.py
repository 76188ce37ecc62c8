"""The planner in a child process, so that no solve can hold up the control cycle."""

import gc
import os
import pickle
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from controller.plan import Plan
from controller.planning.explanations import Change
from controller.planning.mpc import PlanRequest, make_plan
from controller.planning.preview import preview
from plant.child import Child, ChildLostError, Report
from plant.errors import SkerryError
from plant.site import Site

NICENESS = 5  # the control cycle comes first


@dataclass(frozen=True)
class PlannerAnswer:
    plan: Plan
    rows: list[dict[str, Any]]
    changes: list[list[Change]]  # for each row
    reasons_to_run: list[dict[str, str]]  # for each row, by machine


class PlannerProcess:
    """One request at a time. A process that misses the deadline or dies is replaced for the next."""

    def __init__(self, site: Site) -> None:
        self._site = pickle.dumps(site)  # now, before other threads add to its cached properties
        self._closed = False
        self._thread = ThreadPoolExecutor(1, "planner")
        self._pending: Future[PlannerAnswer | str] | None = None
        self._child = Child(__name__)

    @property
    def pid(self) -> int:
        return self._child.process.pid

    @property
    def busy(self) -> bool:
        return self._pending is not None

    def ask(self, request: PlanRequest, limit_s: float) -> None:
        self._pending = self._thread.submit(self._solve, request, limit_s)

    def wait(self, seconds: float) -> None:
        """For a run whose clock can stand still."""
        wait([self._pending] if self._pending else [], seconds)

    def collect(self) -> PlannerAnswer | str | None:
        """The answer, or the reason why there is none, once it is there."""
        if self._pending is None or not self._pending.done():
            return None
        finished, self._pending = self._pending, None
        return finished.result()

    def _solve(self, request: PlanRequest, limit_s: float) -> PlannerAnswer | str:
        try:
            if not (self._child.alive or self._closed):
                self._child.close()
                self._child = Child(__name__)
            found: PlannerAnswer = self._child.run(
                pickle.dumps(partial(_answer, self._site, request)), limit_s=limit_s
            )
        except OSError as error:
            return f"the solver's process cannot be started: {error.strerror}"
        except ChildLostError as error:
            return (
                f"the solver was stopped after {limit_s:g} s" if error.late else "the solver's process died"
            )
        except SkerryError as error:
            return str(error)
        return found

    def close(self) -> None:
        self._closed = True
        self._child.process.kill()
        self._thread.shutdown()
        self._child.close()


_unpickled = cache(pickle.loads)


def _answer(pickled_site: bytes, request: PlanRequest, _: Report) -> PlannerAnswer:
    if hasattr(os, "nice"):
        os.nice(max(NICENESS - os.nice(0), 0))
    site = _unpickled(pickled_site).corrected(request.state.learned)
    plan = make_plan(site, request)
    gc.collect()  # its Pyomo model is all cycles, and the next must not be built beside it
    previewed = preview(site, request.state, plan)
    return PlannerAnswer(plan, previewed.rows(), previewed.changes, previewed.reasons_to_run)
