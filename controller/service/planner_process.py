"""The planner's own process, from both ends. It reads a site and then requests, and writes answers."""

import contextlib
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

from controller.plan import Plan
from controller.planning.explanations import Change
from controller.planning.mpc import PlanRequest, make_plan
from controller.planning.preview import preview
from plant.errors import NoAnswerError
from plant.site import Site

WORKER = "from controller.service.planner_process import serve; serve()"
ORPHAN_S = 5  # beyond the deadline at which the service would have killed it


@dataclass(frozen=True)
class PlannerAnswer:
    plan: Plan
    rows: list[dict[str, Any]]
    changes: list[list[Change]]  # for each row
    reasons_to_run: list[dict[str, str]]  # for each row, by machine


class PlannerProcess:
    """One request at a time. A process that misses the deadline or dies is replaced for the next."""

    def __init__(self, site: Site) -> None:
        self._site, self._closed = site, False
        self._thread = ThreadPoolExecutor(1, "planner")
        self._pending: Future[PlannerAnswer | str] | None = None
        self._process, self._has_site = self._spawn(), False

    @staticmethod
    def _spawn() -> "subprocess.Popen[bytes]":
        # -P keeps the working folder off the path. Its own session keeps Ctrl-C from it.
        command = [sys.executable, "-P", "-c", WORKER]
        return subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
        )

    @property
    def pid(self) -> int:
        return self._process.pid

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
        if self._process.poll() is not None and not self._closed:
            self._reap()
            try:
                self._process, self._has_site = self._spawn(), False
            except OSError as error:
                return f"the solver's process cannot be started: {error.strerror}"
        process = self._process
        assert process.stdin and process.stdout
        deadline = threading.Timer(limit_s, process.kill)
        deadline.start()
        try:
            for message in [request] if self._has_site else [self._site, request]:
                pickle.dump(message, process.stdin)
            process.stdin.flush()
            self._has_site = True
            answer: PlannerAnswer | str = pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            late = deadline.finished.wait(0.1)
            self._reap()
            return f"the solver was stopped after {limit_s:g} s" if late else "the solver's process died"
        finally:
            deadline.cancel()
        return answer

    def _reap(self) -> None:
        with contextlib.suppress(OSError), self._process:  # leaving the block closes the pipes and waits
            self._process.kill()
        self._process.wait()

    def close(self) -> None:
        self._closed = True
        self._process.kill()
        self._thread.shutdown()
        self._reap()


def answer(site: Site, request: PlanRequest) -> PlannerAnswer | str:
    """The plan, or the reason why there is none."""
    try:
        plan = make_plan(site, request)
    except NoAnswerError as error:
        return str(error)
    previewed = preview(site, request.state, plan)
    return PlannerAnswer(plan, previewed.rows(), previewed.changes, previewed.reasons_to_run)


def _die_after(seconds: int) -> None:
    """If the service is killed during a solve that never ends, nobody else is left to stop it."""
    if hasattr(signal, "alarm"):
        signal.alarm(min(seconds, 10**8))


def serve() -> None:
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # HiGHS prints, whatever it is told
    if hasattr(os, "nice"):
        os.nice(5)  # the control cycle comes first
    try:
        site = pickle.load(sys.stdin.buffer)
        while True:
            request = pickle.load(sys.stdin.buffer)
            _die_after(math.ceil(site.control.solve_seconds) + ORPHAN_S)
            result = answer(site, request)
            _die_after(0)
            pickle.dump(result, answers)
            answers.flush()
    except (EOFError, BrokenPipeError, pickle.UnpicklingError):
        os._exit(0)  # the service has gone
