"""The gateway's local store, written in batches by a thread of its own. Its failures are only alarms."""

import json
import logging
import math
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from drivers.faults import Fault
from drivers.storage import sqlite_file as db
from drivers.storage.sqlite_file import Batch, StoredRecord
from drivers.storage.state_folder import Spare
from plant.sections.gateway import Gateway
from plant.timeline import DAY_S

log = logging.getLogger(__name__)
SPARE_NAME = "counters.bin"
SPARE_EVERY_S = 300  # balances the flash's wear against how old the counters are if the database is lost
MAX_WAITING_BYTES = 8 * 2**20  # held while the disk cannot be written: a small share of a gateway's memory
MAX_WAITING_ROWS = 10_000  # likewise, of the steps' means and rejected lines
MAX_REJECTED_LINES = 1000  # enough to find the cause, while a steady fault cannot fill the disk
AGED_A_FLUSH = 3  # so few that a clock set years ahead cannot wipe the history
STEPS_KEPT_DAYS = 5 * 366  # a few rows a step cost little, and years of them can be exported for a study
LATCHED_S = DAY_S  # a loss stays an alarm long enough for a daily visit to see it
REDATE = "UPDATE batches SET first_ms = first_ms + ?, last_ms = last_ms + ?, undated = 0 WHERE undated"
SENT, REVISION, LOST = "sent", "revision", "lost"


class LocalStore:
    """Callers never wait for the disk. A power cut can lose only the last `flush_seconds`."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway, self.path = gateway, gateway.state_dir / db.FILE_NAME
        self._spare, self._spared_at = Spare(gateway.state_dir / SPARE_NAME), -math.inf
        self._lock, self._wake, self._closing = threading.Lock(), threading.Event(), False
        # Under the lock: what callers have handed in since the last flush.
        self._records: list[StoredRecord] = []
        self._undated: list[StoredRecord] = []
        self._statements: deque[tuple[str, tuple[Any, ...]]] = deque(maxlen=MAX_WAITING_ROWS)
        self._after_flush: list[Callable[[], None]] = []
        self._redating_ms: int | None = None
        self._memory: dict[str, Any] = {}
        # The flushing thread's own.
        self._waiting: deque[Batch] = deque()
        self._saved: dict[str, Any] = {}
        self._database: sqlite3.Connection | None = None
        self._problem, self._damage = "", ""
        self._latched: dict[str, tuple[str, float]] = {}
        self.newest_id = self.size_bytes = 0
        self.flushed = threading.Event()
        self._attempt(lambda _: None)
        spare = self._spare.read()
        if spare.pop(LOST, False):
            self.latch("data_dropped", "records that could not be written were lost when the service stopped")
        if spare.get(REVISION, 0) > self._memory.get(REVISION, 0):
            self._memory = spare | {SENT: self._memory.get(SENT, 0)}
        self._thread = threading.Thread(target=self._keep_flushing, name="store", daemon=True)
        self._thread.start()

    def add(self, time_ms: int, kind: str, body: Any, dated: bool = True) -> None:
        """The body must not change afterwards."""
        with self._lock:
            (self._records if dated else self._undated).append(StoredRecord(time_ms, kind, body))

    def redate(self, shift_ms: int) -> None:
        """The clock has been set: move the undated records by this much, and let them go to InfluxDB."""
        with self._lock:
            self._records += [each._replace(time_ms=each.time_ms + shift_ms) for each in self._undated]
            self._undated, self._redating_ms = [], shift_ms

    def add_step(self, start: int, values: Mapping[str, float]) -> None:
        oldest = "DELETE FROM steps WHERE start = (SELECT min(start) FROM steps) AND start < ?"
        with self._lock:
            for key, value in values.items():
                if math.isfinite(value):
                    self._statements.append(("REPLACE INTO steps VALUES (?, ?, ?)", (start, key, value)))
            self._statements.append((oldest, (start - STEPS_KEPT_DAYS * DAY_S,)))

    def add_rejected(self, line: str, reason: str) -> None:
        oldest = "DELETE FROM rejected WHERE id <= (SELECT max(id) FROM rejected) - ?"
        with self._lock:
            self._statements.append(("INSERT INTO rejected (line, reason) VALUES (?, ?)", (line, reason)))
            self._statements.append((oldest, (MAX_REJECTED_LINES,)))
        self.latch("influxdb_rejected", f"a point was rejected and set aside: {reason}")

    def remember(self, key: str, body: Any) -> None:
        with self._lock:
            self._memory[key] = body

    def recall(self, key: str) -> Any:
        return self._memory.get(key)

    def flush_then(self, action: Callable[[], None]) -> None:
        """Flush now, and then act whether or not the disk took it."""
        with self._lock:
            self._after_flush.append(action)
        self._wake.set()

    def steps_since(self, start: float) -> list[tuple[int, str, float]]:
        return self._read("SELECT start, key, value FROM steps WHERE start >= ?", start)

    def unsent(self, max_batches: int) -> list[tuple[int, Batch]]:
        """In order, stopping at the first that waits for its date."""
        batches = []
        for number, *row in self._read(
            "SELECT * FROM batches WHERE id > ? ORDER BY id LIMIT ?", self.sent_id, max_batches
        ):
            if (batch := Batch(*row)).undated:
                break
            batches.append((number, batch))
        return batches

    @property
    def sent_id(self) -> int:
        return int(self.recall(SENT) or 0)

    @property
    def unsent_batches(self) -> int:
        return max(self.newest_id - self.sent_id, 0) + len(self._waiting) if self._gateway.influxdb else 0

    def _read(self, statement: str, *values: Any) -> list[Any]:
        rows: list[Any] = []
        try:
            rows.extend(db.query(self.path, statement, *values))
        except sqlite3.Error as error:
            if db.is_damage(error) and self._database:
                self._damage = str(error)
                self._wake.set()
        return rows

    def latch(self, code: str, message: str) -> None:
        self._latched = self._latched | {code: (message, time.monotonic())}

    def unlatch(self) -> None:
        self._latched = {}

    def faults(self) -> list[Fault]:
        since = time.monotonic() - LATCHED_S
        faults = [Fault(code, None, message) for code, (message, at) in self._latched.items() if at > since]
        if problem := self._problem:
            faults.append(Fault("store_failed", None, problem))
        return faults

    def close(self) -> None:
        self._closing = True
        self._wake.set()
        self._thread.join()

    def _keep_flushing(self) -> None:
        due, last = time.monotonic(), False
        while not last:
            # A little early, so that a flush is on the disk by the time that was promised.
            self._wake.wait(due + 0.9 * self._gateway.flush_seconds - time.monotonic())
            self._wake.clear()
            due, last = time.monotonic(), self._closing
            try:
                self._flush(last)
            except Exception as error:
                log.exception("the store's flush failed")
                self._problem = f"{self.path} cannot be written: {error!r}"
        if self._database:
            self._database.close()

    def _flush(self, last: bool) -> None:
        with self._lock:
            fresh = [(self._undated, True), (self._records, False)]
            statements, actions, shift_ms = list(self._statements), self._after_flush, self._redating_ms
            self._records, self._undated, self._after_flush, self._redating_ms = [], [], [], None
            self._statements.clear()
            self._memory[REVISION] = self._memory.get(REVISION, 0) + 1
            memory = dict(self._memory)
        if shift_ms is not None:
            statements.append((REDATE, (shift_ms, shift_ms)))
            self._waiting = deque(_redated(batch, shift_ms) for batch in self._waiting)
        self._waiting += [Batch.of(records, undated) for records, undated in fresh if records]
        written = self._attempt(lambda database: self._write(database, statements, memory))
        if not written:
            with self._lock:
                self._statements = deque([*statements, *self._statements], MAX_WAITING_ROWS)
            self._bound_waiting()
        if actions or last or not written or time.monotonic() - self._spared_at > SPARE_EVERY_S:
            self._spare.write(memory | {LOST: last and bool(self._waiting)})
            self._spared_at = time.monotonic()
        self.flushed.set()
        for action in actions:
            action()

    def _bound_waiting(self) -> None:
        excess = sum(len(batch.body) for batch in self._waiting) - MAX_WAITING_BYTES
        while excess > 0:
            excess -= len(self._waiting.popleft().body)
            self.latch("data_dropped", "the oldest records that could not be written have been dropped")

    def _attempt(self, work: Callable[[sqlite3.Connection], None]) -> bool:
        """A damaged file is set aside, and the work is tried once more on a new one."""
        for _ in range(2):
            try:
                work(self._open())
            except (sqlite3.Error, OSError) as error:
                self._problem = f"{self.path} cannot be written: {error}"
                if not (isinstance(error, sqlite3.Error) and db.is_damage(error)):
                    self._make_room()
                    return False
                self._damage = str(error)
            else:
                self._problem = ""
                return True
        return False

    def _open(self) -> sqlite3.Connection:
        aside = None
        if self._damage:
            if self._database:
                self._database.close()
            self._database, aside = None, db.set_aside(self.path)
            self.latch("store_damaged", f"{self._damage}; it is kept as {aside}, and a new store has begun")
            self._damage = ""
        if self._database is None:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            database = db.open_for_writing(self.path)
            try:
                if aside:
                    db.salvage(aside, database)
                self._load(database)
            except sqlite3.Error:
                database.close()
                raise
            self._database = database
        return self._database

    def _load(self, database: sqlite3.Connection) -> None:
        self._saved = {}
        for key, body in database.execute("SELECT key, CAST(body AS BLOB) FROM memory").fetchall():
            with suppress(ValueError, TypeError):
                self._saved[key] = json.loads(body)
        (newest,) = database.execute("SELECT coalesce(max(id), 0) FROM batches").fetchone()
        with self._lock:
            sent = max(self._saved.get(SENT, 0), self.sent_id)
            self._memory = self._saved | self._memory | {SENT: sent}
        self.newest_id = max(newest, sent, self.newest_id)  # numbers never come twice

    def _write(
        self,
        database: sqlite3.Connection,
        statements: list[tuple[str, tuple[Any, ...]]],
        memory: dict[str, Any],
    ) -> None:
        numbered = [(number, *batch) for number, batch in enumerate(self._waiting, self.newest_id + 1)]
        changed = [(key, json.dumps(body)) for key, body in memory.items() if self._saved.get(key) != body]
        with database:
            for statement, values in statements:
                database.execute(statement, values)
            database.executemany("INSERT INTO batches VALUES (?, ?, ?, ?, ?)", numbered)
            database.executemany("REPLACE INTO memory VALUES (?, ?)", changed)
            self._prune(database, self.newest_id + len(numbered))
        self.newest_id, self._saved = self.newest_id + len(numbered), memory
        self._waiting.clear()

    def _prune(self, database: sqlite3.Connection, newest_id: int) -> None:
        """Freed pages are used again, so the file stops growing."""
        gateway = self._gateway
        done_id = self.sent_id if gateway.influxdb else newest_id
        (first_id,) = database.execute("SELECT coalesce(min(id), 0) FROM batches").fetchone()
        if self._waiting:
            aged_ms = self._waiting[-1].last_ms - gateway.keep_days * DAY_S * 1000
            up_to = min(first_id + AGED_A_FLUSH - 1, done_id)
            database.execute("DELETE FROM batches WHERE id <= ? AND last_ms < ?", (up_to, aged_ms))
        while self._measure(database) > gateway.max_store_mb * 1e6 and first_id < newest_id:
            dropped = database.execute("DELETE FROM batches WHERE id = ?", (first_id,)).rowcount
            if dropped and first_id > done_id:
                self.latch(
                    "data_dropped", "the store is at max_store_mb, so the oldest unsent records are dropped"
                )
            first_id += 1

    def _measure(self, database: sqlite3.Connection) -> int:
        pages, free, size = (
            database.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("page_count", "freelist_count", "page_size")
        )
        self.size_bytes = pages * size
        return int((pages - free) * size)

    def _make_room(self) -> None:
        """On a full disk the write-ahead log cannot grow, but after a checkpoint it can be used again."""
        if self._database:
            with suppress(sqlite3.Error):
                self._database.execute("PRAGMA wal_checkpoint(PASSIVE)")


def _redated(batch: Batch, shift_ms: int) -> Batch:
    return (
        Batch(batch.first_ms + shift_ms, batch.last_ms + shift_ms, False, batch.body)
        if batch.undated
        else batch
    )
