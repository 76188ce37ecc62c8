"""The gateway's local store: one SQLite file, written in batches by a thread of its own."""

import json
import logging
import sqlite3
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from drivers.faults import Fault
from plant.errors import InputError

log = logging.getLogger(__name__)
FILE_NAME = "skerry.db"
# One script for each schema version. A released script never changes.
MIGRATIONS = [
    """
    CREATE TABLE records (
        id INTEGER PRIMARY KEY AUTOINCREMENT, time_ms INTEGER NOT NULL, kind TEXT NOT NULL, body TEXT NOT NULL
    );
    CREATE TABLE steps (
        start INTEGER NOT NULL, key TEXT NOT NULL, value REAL NOT NULL, PRIMARY KEY (start, key)
    ) WITHOUT ROWID;
    CREATE TABLE memory (key TEXT PRIMARY KEY, body TEXT NOT NULL) WITHOUT ROWID;
    """,
]
MOST_WAITING = 20_000  # rows held in memory while the disk cannot be written
PRUNED_A_FLUSH = 5_000


class Record(NamedTuple):
    id: int
    time_ms: int
    kind: str  # telemetry, plan or event
    body: Any


class Store:
    """Callers never wait for the disk. Only what came in the last `flush_s` can be lost in a power cut."""

    def __init__(self, folder: Path, flush_s: float, keep_days: float, forwarded: bool) -> None:
        """If records are `forwarded` to InfluxDB, they are kept until they have been sent."""
        self.path, self._flush_s = folder / FILE_NAME, flush_s
        self._keep_ms, self._forwarded = keep_days * 86_400_000, forwarded
        self._rows: deque[tuple[str, tuple[Any, ...]]] = deque(maxlen=MOST_WAITING)
        self._memory: dict[str, Any] = {}
        self._after_flush: list[Callable[[], None]] = []
        self._lock, self._wake, self._closing = threading.Lock(), threading.Event(), False
        self._newest_ms, self._problem = 0, ""
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._migrate()
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{self.path}: cannot be opened: {error}; check gateway.state_dir") from None
        self._thread = threading.Thread(target=self._keep_flushing, name="store", daemon=True)
        self._thread.start()

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(self.path, timeout=5)

    def _migrate(self) -> None:
        with closing(self._connect()) as database:
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version > len(MIGRATIONS):
                raise InputError(
                    f"{self.path}: was written by a later release of Skerry; install that release"
                )
            database.execute("PRAGMA journal_mode = WAL")
            for number, script in enumerate(MIGRATIONS[version:], version + 1):
                database.executescript(f"BEGIN; {script} PRAGMA user_version = {number}; COMMIT;")

    def add(self, time_ms: int, kind: str, body: Any) -> None:
        self._newest_ms = time_ms
        row = (time_ms, kind, json.dumps(body, separators=(",", ":")))
        with self._lock:
            self._rows.append(("INSERT INTO records (time_ms, kind, body) VALUES (?, ?, ?)", row))

    def add_step(self, start: int, values: Mapping[str, float]) -> None:
        with self._lock:
            self._rows.extend(
                ("REPLACE INTO steps VALUES (?, ?, ?)", (start, *item)) for item in values.items()
            )

    def remember(self, key: str, body: Any) -> None:
        with self._lock:
            self._memory[key] = body

    def flush_then(self, action: Callable[[], None]) -> None:
        """Flush now, and then act whether or not the disk took it."""
        with self._lock:
            self._after_flush.append(action)
        self._wake.set()

    def recall(self, key: str) -> Any:
        found = list(self._query("SELECT body FROM memory WHERE key = ?", key))
        return json.loads(found[0][0]) if found else None

    def steps_since(self, start: float) -> Iterator[tuple[int, str, float]]:
        return self._query("SELECT start, key, value FROM steps WHERE start >= ?", start)

    def records_after(self, last_id: int, most: int) -> list[Record]:
        rows = self._query("SELECT * FROM records WHERE id > ? ORDER BY id LIMIT ?", last_id, most)
        return [Record(number, time_ms, kind, json.loads(body)) for number, time_ms, kind, body in rows]

    def _query(self, statement: str, *values: Any) -> Iterator[Any]:
        with closing(self._connect()) as database:
            yield from database.execute(statement, values)

    def faults(self) -> list[Fault]:
        return [Fault("store_failed", None, self._problem)] if self._problem else []

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join()

    def _keep_flushing(self) -> None:
        with closing(self._connect()) as database:
            while True:
                self._wake.wait(self._flush_s)
                self._wake.clear()
                last = self._closing
                self._flush(database)
                if last:
                    return

    def _flush(self, database: sqlite3.Connection) -> None:
        with self._lock:
            rows, memory, actions = list(self._rows), self._memory, self._after_flush
            self._rows.clear()
            self._memory, self._after_flush = {}, []
        try:
            with database:
                for statement, values in rows:
                    database.execute(statement, values)
                for key, body in memory.items():
                    database.execute("REPLACE INTO memory VALUES (?, ?)", (key, json.dumps(body)))
                self._prune(database)
            self._problem = ""
        except sqlite3.Error as error:
            self._problem = f"{self.path} cannot be written: {error}"
            with self._lock:
                self._rows = deque([*rows, *self._rows], maxlen=MOST_WAITING)
                self._memory = memory | self._memory
        for action in actions:
            action()

    def _prune(self, database: sqlite3.Connection) -> None:
        sent = database.execute("SELECT body FROM memory WHERE key = 'sent'").fetchone()
        (first,) = database.execute("SELECT coalesce(min(id), 0) FROM records").fetchone()
        last = (
            min(first + PRUNED_A_FLUSH, int(sent[0]) if sent else 0)
            if self._forwarded
            else first + PRUNED_A_FLUSH
        )
        database.execute(
            "DELETE FROM records WHERE id <= ? AND time_ms < ?", (last, self._newest_ms - self._keep_ms)
        )
