"""When plans are made, and the child process that makes them without ever holding up the cycle."""

import contextlib
import pickle
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import UTC, datetime

from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.interval import IntervalTrigger

from controller.planner import Request
from controller.service.worker import Answer
from drivers.clock import Clock
from plant.site import Site

WORKER = "from controller.service.worker import serve; serve()"
AFTER_THE_STEP_S = 0.02  # so that the job cannot fire a moment before its step


class Schedule:
    """Sets `due` as each step begins. It runs in UTC, where no hour comes twice."""

    def __init__(self, site: Site, clock: Clock) -> None:
        self._calendar, self._clock = site.calendar, clock
        self.due = threading.Event()
        self.due.set()
        self._scheduler = BackgroundScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None})
        self._scheduler.start()

    def realign(self) -> None:
        """Call this to begin, and after the clock is set: a step back would stall the job for as long."""
        next_step = self._calendar.floor(self._clock.now()) + self._calendar.step_s
        first = datetime.fromtimestamp(self._clock.wall_time_of(next_step) + AFTER_THE_STEP_S, UTC)
        trigger = IntervalTrigger(
            seconds=self._calendar.step_s / self._clock.speed, start_date=first, timezone=UTC
        )
        self._scheduler.add_job(self.due.set, trigger, id="plan", replace_existing=True, coalesce=True)

    def close(self) -> None:
        self._scheduler.shutdown(wait=False)


class PlannerProcess:
    """One request at a time. A process that misses the deadline or dies is replaced for the next."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._thread = ThreadPoolExecutor(1, "planner")
        self._pending: Future[Answer | str] | None = None
        self._process, self._has_site = self._spawn(), False

    @staticmethod
    def _spawn() -> "subprocess.Popen[bytes]":
        # -P keeps the working folder off the path. Its own session keeps Ctrl-C from it.
        command = [sys.executable, "-P", "-c", WORKER]
        return subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
        )

    @property
    def busy(self) -> bool:
        return self._pending is not None

    def ask(self, request: Request) -> None:
        if self._process.poll() is not None:
            self._reap()
            self._process, self._has_site = self._spawn(), False
        self._pending = self._thread.submit(self._solve, request)

    def collect(self) -> Answer | str | None:
        """The answer, or the reason why there is none, once it is there."""
        if self._pending is None or not self._pending.done():
            return None
        finished, self._pending = self._pending, None
        return finished.result()

    def _solve(self, request: Request) -> Answer | str:
        process, limit_s = self._process, self._site.control.solve_seconds
        assert process.stdin and process.stdout
        deadline = threading.Timer(limit_s, process.kill)
        deadline.start()
        try:
            for message in [request] if self._has_site else [self._site, request]:
                pickle.dump(message, process.stdin)
            process.stdin.flush()
            self._has_site = True
            answer: Answer | str = pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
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
        self._process.kill()
        self._thread.shutdown()
        self._reap()
