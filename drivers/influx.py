"""Feeds InfluxDB from the local store, in order, through influxdb-client."""

import logging
import os
import sqlite3
import threading
from collections.abc import Iterator
from datetime import datetime

from influxdb_client import InfluxDBClient, Point, WritePrecision
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from drivers.faults import Fault
from drivers.store import Record, Store
from plant.errors import InputError
from plant.gateway import InfluxDB

log = logging.getLogger(__name__)
RECORDS_A_BATCH = 300
TIMEOUT_MS = 5_000
IDLE_S = 0.5
LONGEST_RETRY_S = 30.0


def to_lines(site_id: str, record: Record) -> Iterator[str]:
    """A record in line protocol. Every number is a float, since a field's type can never change."""

    def line(tags: dict[str, str], fields: dict[str, object], time_ms: int) -> str:
        point = Point(record.kind).tag("site", site_id).time(time_ms, WritePrecision.MS)
        for key, text in tags.items():
            point.tag(key, text)
        for key, value in fields.items():
            if value is not None:
                point.field(
                    key, float(value) if isinstance(value, int | float) else " ".join(str(value).split())
                )
        return str(point.to_line_protocol())

    body = record.body
    if record.kind == "telemetry":
        lines = [line({"device": name}, points, record.time_ms) for name, points in body.items()]
    elif record.kind == "plan":  # a later plan overwrites an earlier one, step by step
        lines = [
            line({}, row | {"time": None, "source": body["source"]}, _milliseconds(row["time"]))
            for row in body["steps"]
        ]
    else:
        tags = {key: body[key] for key in ("kind", "code", "device") if body.get(key)}
        lines = [line(tags, {"message": body["message"]}, record.time_ms)]
    return (each for each in lines if each)


def _milliseconds(stamp: str) -> int:
    return round(datetime.fromisoformat(stamp).timestamp() * 1000)


class InfluxFeed:
    """The client's own write API is of no use here: it fails on 1.6, and hides an outage when it batches."""

    def __init__(self, config: InfluxDB, site_id: str, store: Store) -> None:
        token = os.environ.get(config.token_env) if config.token_env else None
        if config.token_env and not token:
            raise InputError(
                f"gateway.influxdb.token_env: the environment variable {config.token_env} is not set"
            )
        self._config, self._site_id, self._store = config, site_id, store
        self._client = InfluxDBClient(
            config.url,
            token=token,
            timeout=TIMEOUT_MS,
            auth_basic=bool(token) and config.api == "v1",
            retries=False,
        )
        self._sent_id: int = store.recall("sent") or 0
        self._problem = ""
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._keep_sending, name="influx", daemon=True)
        self._thread.start()

    def faults(self) -> list[Fault]:
        return [Fault("influxdb_failed", None, self._problem)] if self._problem else []

    def close(self) -> None:
        """Have one more try. Whatever is left goes after the next start."""
        self._stop.set()
        self._thread.join(TIMEOUT_MS / 1000)

    def _keep_sending(self) -> None:
        retry_s = IDLE_S
        while True:
            last = self._stop.is_set()
            try:
                while self._send_batch():
                    self._problem, retry_s = "", IDLE_S
            except (ApiException, HTTPError, sqlite3.Error) as error:
                self._problem, retry_s = self._describe(error), min(2 * retry_s, LONGEST_RETRY_S)
            if last:
                return
            self._stop.wait(retry_s)

    def _describe(self, error: Exception) -> str:
        status = getattr(error, "status", None)
        if not status:
            return f"{self._config.url} cannot be reached; the data is kept and will follow"
        advice = {401: "check the token", 403: "check the token", 404: "create the database or bucket"}
        return (
            f"{self._config.url} answers {status}; {advice.get(status, 'the data is kept and will follow')}"
        )

    def _send_batch(self) -> bool:
        if records := self._store.records_after(self._sent_id, RECORDS_A_BATCH):
            self._send([line for record in records for line in to_lines(self._site_id, record)])
            self._sent_id = records[-1].id
            self._store.remember("sent", self._sent_id)
        return bool(records)

    def _send(self, lines: list[str]) -> None:
        """Sending a line twice does no harm, so a refused batch is halved until the bad line stands alone."""
        try:
            if lines:
                self._post("\n".join(lines))
        except ApiException as error:
            if error.status not in (400, 413, 422):
                raise
            if len(lines) == 1:
                log.warning("InfluxDB rejected a line, which stays only in the local store: %.200s", lines[0])
                return
            self._send(lines[: len(lines) // 2])
            self._send(lines[len(lines) // 2 :])

    def _post(self, body: str) -> None:
        config = self._config
        v1 = config.api == "v1"
        target = [("db", config.database)] if v1 else [("org", config.org), ("bucket", config.bucket)]
        self._client.api_client.call_api(
            "/write" if v1 else "/api/v2/write",
            "POST",
            query_params=[*target, ("precision", "ms")],
            header_params={"Content-Type": "text/plain; charset=utf-8"},
            body=body.encode(),
        )
