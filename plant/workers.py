"""Work shared among threads or child processes. A child that dies fails only its own job."""

import logging
import os
import pickle
import threading
from collections import deque
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from queue import SimpleQueue
from typing import Any, Literal, TypeVar

from plant.child import CHILD, Child, Job
from plant.errors import SkerryError

log = logging.getLogger(__name__)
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


class Pool:
    """Children that are started when there is a job for them, and then kept for the next."""

    def __init__(self) -> None:
        self._events: SimpleQueue[tuple[Child, Event]] = SimpleQueue()
        self._idle: list[Child] = []
        self.busy: dict[Child, Hashable] = {}

    def start(self, key: Hashable, job: Job) -> None:
        self.busy[child := self._idle.pop() if self._idle else Child()] = key
        threading.Thread(target=self._run, args=(child, key, pickle.dumps(job)), daemon=True).start()

    def _run(self, child: Child, key: Hashable, job: bytes) -> None:
        try:
            value = child.run(job, lambda each: self._events.put((child, Event(key, "progress", each))))
            self._events.put((child, Event(key, "done", value)))
        except SkerryError as error:
            self._events.put((child, Event(key, "failed", error)))

    @property
    def has_news(self) -> bool:
        return not self._events.empty()

    def next_event(self) -> Event:
        child, event = self._events.get()
        if event.kind != "progress":
            del self.busy[child]
            self._idle += [child] if child.alive else []
        return event

    def close(self) -> None:
        for child in (*self._idle, *self.busy):
            child.close()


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
