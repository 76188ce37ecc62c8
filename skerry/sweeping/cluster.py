"""Jobs on a Dask cluster. Its workers need Skerry, but none of the user's files."""

from collections.abc import Generator, Hashable, Iterable
from concurrent.futures import CancelledError
from contextlib import closing
from typing import Any

from plant.child import Job
from plant.errors import InputError, SkerryError, require_extra
from plant.workers import Event, in_processes

CONNECT_S = 10  # a wrong address should be reported soon
QUEUED_A_THREAD = 2  # so that none waits for work, and the cases' series are not all sent at once
MIN_QUEUED = 8  # a cluster that has no workers yet must see some work, to scale up


def on_cluster(jobs: Iterable[tuple[Hashable, Job]], scheduler: str) -> Generator[Event, None, None]:
    """The scheduler gives a lost worker's jobs to another."""
    require_extra("distributed", "cluster", "--scheduler")
    from distributed import Client, KilledWorker, wait

    try:
        client = Client(scheduler, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: cannot reach {scheduler}, written as tcp://HOST:PORT: {error}"
        ) from None
    waiting, keys = iter(jobs), dict[Any, Hashable]()
    with client:
        try:
            while True:
                room = max(QUEUED_A_THREAD * sum(client.nthreads().values()), MIN_QUEUED)
                while len(keys) < room and (following := next(waiting, None)):
                    keys[client.submit(_apart, following[1], pure=False)] = following[0]
                if not keys:
                    return
                with client.as_current():
                    finished = wait(list(keys), return_when="FIRST_COMPLETED").done
                for future in finished:
                    try:
                        kind, value = future.result()
                    except KilledWorker:
                        kind, value = "failed", SkerryError("every worker that tried it died")
                    yield Event(keys.pop(future), kind, value)
        except (OSError, CancelledError) as error:
            raise SkerryError(
                f"--scheduler: lost {scheduler}; run the same command to resume: {error}"
            ) from None


def _apart(job: Job) -> tuple[str, Any]:
    """In a process of its own, since a worker's threads cannot share Pyomo or matplotlib."""
    with closing(in_processes([(0, job)], 1)) as events:
        return next((event.kind, event.value) for event in events if event.kind != "progress")
