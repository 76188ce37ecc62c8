"""A child process that runs jobs, one at a time. It can be killed at a deadline, and ends with its parent.

It is a plain subprocess, so that a user's script needs no `if __name__ == "__main__"`.
"""

import importlib
import logging
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from plant.errors import SkerryError

CHILD = "SKERRY_CHILD"  # set in a child's environment
Report = Callable[[Any], None]
Job = Callable[[Report], Any]  # given a way to report progress; it must pickle


class ChildLostError(SkerryError):
    """The process died, or was killed at its deadline."""

    late = False


class Child:
    def __init__(self, *preloaded: str) -> None:
        """It imports the `preloaded` modules while it waits for its first job."""
        settings = {
            "PYTHONPATH": _import_path(),
            "OPENBLAS_NUM_THREADS": "1",
            "MALLOC_ARENA_MAX": "1",
            CHILD: "1",
        }
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *preloaded],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | settings,
            start_new_session=True,  # Ctrl-C is for the parent to answer
        )

    @property
    def alive(self) -> bool:
        return self.process.poll() is None

    def run(self, job: bytes, report: Report = lambda _: None, limit_s: float = threading.TIMEOUT_MAX) -> Any:
        """The result of a pickled job. Whatever goes wrong is raised as a SkerryError."""
        process, kind = self.process, "progress"
        assert process.stdin and process.stdout
        deadline = threading.Timer(min(limit_s, threading.TIMEOUT_MAX), process.kill)
        deadline.daemon = True
        deadline.start()
        try:
            process.stdin.write(job)
            process.stdin.flush()
            while kind == "progress":
                kind, value = pickle.load(process.stdout)
                if kind == "progress":
                    report(value)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self.close()
            lost = ChildLostError(
                f"its process ended with status {process.returncode}, perhaps out of memory"
            )
            lost.late = deadline.finished.wait(0.1)
            raise lost from None
        finally:
            deadline.cancel()
        if kind == "failed":
            raise value
        return value

    def close(self) -> None:
        with suppress(OSError), self.process:  # leaving the block closes the pipes
            self.process.kill()
        self.process.wait()


def _import_path() -> str:
    """The user's own folders go last. A child that took their `sizing.py` for ours would run it again."""
    script = Path(getattr(sys.modules.get("__main__"), "__file__", None) or "script").resolve()
    users = {script.parent, Path.cwd()} - {Path(__file__).resolve().parents[1]}
    return os.pathsep.join(sorted(sys.path, key=lambda entry: Path(entry).resolve() in users))


def _serve(preloaded: list[str]) -> None:
    logging.basicConfig(format="%(levelname)s %(message)s")
    replies, jobs = os.fdopen(os.dup(1), "wb"), SimpleQueue[Job]()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # HiGHS prints, whatever it is told
    for name in preloaded:
        importlib.import_module(name)

    def listen() -> None:
        """On a thread, so that the parent's end is noticed in the middle of a job."""
        try:
            while True:
                jobs.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(1)

    def send(kind: str, value: Any) -> None:
        replies.write(pickle.dumps((kind, value)))
        with suppress(BrokenPipeError):
            replies.flush()

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            send("done", jobs.get()(lambda value: send("progress", value)))
        except SkerryError as error:
            send("failed", error)
        except Exception as error:
            send("failed", SkerryError(f"{type(error).__name__}: {error}"))


if __name__ == "__main__":
    _serve(sys.argv[1:])
