"""Jobs in child processes. A child that dies fails only its own job, and one left behind ends by itself.

These are plain subprocesses, so that a user's script needs no `if __name__ == "__main__"`.
"""

import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any, Literal, TypeVar

from plant.errors import SkerryError

log = logging.getLogger(__name__)
CHILD = "SKERRY_CHILD"  # set in a child's environment
Job = Callable[[Callable[[Any], None]], Any]  # given a way to report progress; it must pickle
MAX_THREADS = 4  # each may hold a year's LP in memory
ItemT = TypeVar("ItemT")
ResultT = TypeVar("ResultT")


@dataclass(frozen=True)
class Event:
    key: Hashable
    kind: Literal["progress", "done", "failed"]
    value: Any  # what the job reported or returned, or a SkerryError


def cores() -> int:
    """A child has one, so that it starts no children of its own."""
    if os.environ.get(CHILD):
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def threads() -> Iterator[Executor]:
    """HiGHS lets go of Python's lock, so its solves run side by side. Ctrl-C waits for none of them."""
    pool = ThreadPoolExecutor(min(cores(), MAX_THREADS))
    try:
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def in_threads(work: Callable[[ItemT], ResultT], items: Sequence[ItemT]) -> list[ResultT]:
    with threads() as pool:
        return list(pool.map(work, items))


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """A child inherits this, so Ctrl-C cannot catch it starting up and make it print a traceback."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _import_path() -> str:
    """The user's own folders go last. A child that took their `sizing.py` for ours would run it again."""
    script = Path(getattr(sys.modules.get("__main__"), "__file__", None) or "script").resolve()
    users = {script.parent, Path.cwd()} - {Path(__file__).resolve().parents[1]}
    return os.pathsep.join(sorted(sys.path, key=lambda entry: Path(entry).resolve() in users))


class _Child:
    def __init__(self) -> None:
        settings = {"PYTHONPATH": _import_path(), "OPENBLAS_NUM_THREADS": "1", CHILD: "1"}
        with _ctrl_c_held():
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | settings,
            )

    def run(self, key: Hashable, job: bytes, events: "SimpleQueue[tuple[_Child, Event]]") -> None:
        assert self.process.stdin and self.process.stdout
        kind = "progress"
        try:
            self.process.stdin.write(job)
            self.process.stdin.flush()
            while kind == "progress":
                kind, value = pickle.load(self.process.stdout)
                events.put((self, Event(key, kind, value)))
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self.stop()
            died = SkerryError(
                f"its process ended with status {self.process.returncode}, perhaps out of memory"
            )
            events.put((self, Event(key, "failed", died)))

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()
        for pipe in (self.process.stdin, self.process.stdout):
            with suppress(OSError):
                assert pipe
                pipe.close()


class Pool:
    """Children that are started when there is a job for them, and then kept for the next."""

    def __init__(self) -> None:
        self._events: SimpleQueue[tuple[_Child, Event]] = SimpleQueue()
        self._idle: list[_Child] = []
        self.busy: dict[_Child, Hashable] = {}

    def start(self, key: Hashable, job: Job) -> None:
        self.busy[child := self._idle.pop() if self._idle else _Child()] = key
        threading.Thread(target=child.run, args=(key, pickle.dumps(job), self._events), daemon=True).start()

    @property
    def has_news(self) -> bool:
        return not self._events.empty()

    def next_event(self) -> Event:
        child, event = self._events.get()
        if event.kind != "progress":
            del self.busy[child]
            self._idle += [child] if child.process.poll() is None else []
        return event

    def close(self) -> None:
        for child in (*self._idle, *self.busy):
            child.stop()


def in_processes(jobs: Iterable[tuple[Hashable, Job]], workers: int) -> Generator[Event, None, None]:
    """Run the jobs in order, so many at a time. Closing the generator stops them.

    With no workers they run in this process, and a job's progress is told when it ends.
    """
    waiting = iter(jobs)
    for key, job in () if workers else waiting:
        reports: list[Any] = []
        value = job(reports.append)
        yield from (Event(key, "progress", each) for each in reports)
        yield Event(key, "done", value)
    with closing(Pool()) as pool:
        while True:
            while len(pool.busy) < workers and (following := next(waiting, None)):
                pool.start(*following)
            if not pool.busy:
                return
            yield pool.next_event()


def with_helpers(
    jobs: Mapping[str, Job], helpers: int, report: Callable[[str, Any], None], kept: Pool | None = None
) -> dict[str, Any]:
    """Run the jobs in this process, while so many children take those that it has not yet come to.

    A job that fails in a child is run again here, so the results and the errors are those of no helpers.
    `report` is given the progress of the job that is being waited for. A `kept` pool is left open.
    """
    waiting, failed, results = deque(jobs), deque[str](), dict[str, Any]()

    def hand_out() -> None:
        while waiting and len(pool.busy) < helpers:
            pool.start(key := waiting.popleft(), jobs[key])

    def take(event: Event) -> None:
        if event.kind == "done":
            results[str(event.key)] = event.value
        elif event.kind == "failed":
            log.warning("'%s' failed in a child process, and will be run again: %s", event.key, event.value)
            failed.append(str(event.key))

    def attend(key: str, value: Any) -> None:
        report(key, value)
        while pool.has_news:
            take(pool.next_event())
        hand_out()

    with nullcontext(kept) if kept else closing(Pool()) as pool:
        while len(results) < len(jobs):
            if waiting or failed:
                key = (failed or waiting).popleft()
                hand_out()
                results[key] = jobs[key](partial(attend, key))
                continue
            take(event := pool.next_event())
            if event.kind == "progress" and event.key == next(iter(pool.busy.values())):
                report(str(event.key), event.value)
    return {key: results[key] for key in jobs}


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    logging.basicConfig(format="%(levelname)s %(message)s")
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # HiGHS prints, whatever it is told

    def send(kind: str, value: Any) -> None:
        try:
            replies.write(pickle.dumps((kind, value)))
            replies.flush()
        except OSError:  # the parent is gone
            os._exit(1)

    requests = os.fdopen(0, "rb")
    while requests.peek(1):
        job = pickle.load(requests)
        try:
            send("done", job(lambda value: send("progress", value)))
        except SkerryError as error:
            send("failed", error)
        except Exception as error:
            send("failed", SkerryError(f"{type(error).__name__}: {error}"))


if __name__ == "__main__":
    _serve()
