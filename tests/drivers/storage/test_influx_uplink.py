"""InfluxDB behind a thin link, and a server that is set up wrongly."""

import gzip
import random
import threading
import time
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest

from drivers.storage import influx, sqlite_file
from drivers.storage.influx import InfluxFeed
from plant.sections.gateway import InfluxDB
from tests.drivers.storage.test_local_store import (
    START_MS,
    Uplink,
    arrived,
    codes,
    feeding,
    fill,
    flush,
    open_store,
)
from tests.drivers.wire import Wire
from tests.support import wait_for

DEVICES = ("load", "pv", "battery", "electrolyser", "tank", "fuel_cell")
DAY_MS = 86_400_000
FASTER = 10  # the link is this much faster than the one that it stands for, and the timeout shorter


@pytest.mark.parametrize(("flush_s", "was_fast"), [(10, False), (360, True)])
def test_a_six_minute_backlog_drains_at_32_kbit_s(tmp_path, cleanup, influxd, monkeypatch, flush_s, was_fast):
    if was_fast:
        monkeypatch.setattr(influx, "FIRST_LINES", influx.MAX_LINES)
    monkeypatch.setattr(influx, "TIMEOUT_MS", influx.TIMEOUT_MS // FASTER)
    monkeypatch.setattr(influx, "FIRST_RETRY_S", influx.FIRST_RETRY_S / FASTER)
    wire, noise = cleanup.enter_context(closing(Wire(influxd.port, 32_000 * FASTER))), random.Random(1)
    config = {"url": f"http://127.0.0.1:{wire.port}", "database": "skerry"}
    with closing(open_store(tmp_path, influxdb=config)) as store:
        for second in range(360):
            points = ("power_kw", "voltage_v", "frequency_hz", "setpoint_kw", "energy_kwh", "soc")
            values = {name: {point: round(50 * noise.random(), 4) for point in points} for name in DEVICES}
            store.add(START_MS + 1000 * second, "telemetry", values)
            writes = {name: {"setpoint_kw": round(noise.random(), 3)} for name in DEVICES[1:]}
            store.add(
                START_MS + 1000 * second, "decision", {"mode": "auto", "authority": "rules", "writes": writes}
            )
            if second % flush_s == flush_s - 1:
                flush(store)
    with feeding(tmp_path, **config) as (store, feed):
        wait_for(lambda: not store.unsent_batches and not feed.faults(), 30, "the backlog")
    assert len(arrived(influxd)) == 360
    assert sum(map(len, wire.sent)) < 32_000 / 8 * 360 / 3  # it leaves the link to others


class Influx3(ThreadingHTTPServer):
    """The statuses and messages of InfluxDB 3 Core's /api/v2/write."""

    def __init__(self):
        self.lines, self.databases = [], 0
        server = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                body = gzip.decompress(body) if self.headers.get("Content-Encoding") == "gzip" else body
                status, message = server.answer(parse_qs(urlsplit(self.path).query)["bucket"][0], body)
                self.send_response(status)
                self.send_header("Content-Type", "application/json")
                self.end_headers()
                self.wfile.write(f'{{"error":"{message}","data":null}}'.encode() if message else b"")

            def log_message(self, *_):
                pass

        super().__init__(("127.0.0.1", 0), Handler)
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def answer(self, name, body):
        if "." in name:
            return 400, "invalid character in database name: must be ASCII"
        if not body:
            return 400, "incoming write was empty"
        if self.databases >= 5:
            return 422, "Adding a new database would exceed limit of 5 databases"
        self.lines += body.splitlines()
        return 204, ""

    def config(self, folder, bucket):
        (folder / "token").write_text("s3cret")
        url = f"http://127.0.0.1:{self.server_port}"
        return {"url": url, "api": "v2", "org": "o", "bucket": bucket, "token_file": folder / "token"}

    def close(self):
        self.shutdown()
        self.server_close()


@pytest.mark.parametrize(
    ("bucket", "databases", "cause"), [("my.isle", 0, "database name"), ("isle", 5, "limit of 5")]
)
def test_a_set_up_error_keeps_the_data_and_is_named(tmp_path, cleanup, bucket, databases, cause):
    server = cleanup.enter_context(closing(Influx3()))
    server.databases = databases
    with feeding(tmp_path, **server.config(tmp_path, bucket)) as (store, feed):
        fill(store, range(30))
        wait_for(lambda: feed.faults() or codes(store))
        assert not codes(store)
        assert cause in feed.faults()[0].message
    assert not list(sqlite_file.query(store.path, "SELECT * FROM rejected"))
    server.databases = 0
    with feeding(tmp_path, **server.config(tmp_path, "isle")):
        wait_for(lambda: len({line for line in server.lines if line.startswith(b"telemetry")}) == 30)


def test_check_tells_a_bad_database_name_from_an_empty_write(tmp_path, cleanup):
    server = cleanup.enter_context(closing(Influx3()))
    good, bad = (InfluxFeed(InfluxDB(**server.config(tmp_path, name)), "t") for name in ("isle", "my.isle"))
    assert good.check() == ""
    assert "invalid character in database name" in bad.check()
    assert not server.lines


def test_a_backlog_older_than_the_retention_takes_a_few_requests(tmp_path, cleanup, influxd):
    influxd.query("CREATE RETENTION POLICY day ON skerry DURATION 1d REPLICATION 1 DEFAULT")
    uplink, now_ms = cleanup.enter_context(closing(Uplink(influxd))), round(time.time() * 1000)
    config = {"url": uplink.url, "database": "skerry"}
    with closing(open_store(tmp_path, influxdb=config)) as store:
        for time_ms in *range(now_ms - 2 * DAY_MS, now_ms - 2 * DAY_MS + 2000), now_ms:
            store.add(time_ms, "telemetry", {"pv": {"power_kw": 1.0}})
    with feeding(tmp_path, **config) as (store, feed):
        wait_for(lambda: arrived(influxd) == [now_ms] and not store.unsent_batches)
        assert len(uplink.seen) <= 4
        assert (codes(store), feed.faults()) == ({"data_dropped"}, [])


@pytest.mark.parametrize(
    ("status", "words", "too_old"),
    [
        (
            500,
            "unexpected error writing points to database: partial write: points beyond retention policy",
            True,
        ),
        (
            422,
            "failure writing points to database: partial write: dropped 9 points outside retention policy",
            True,
        ),
        (
            422,
            "partial write: field type conflict dropped=9 for database: d for retention policy: autogen",
            False,
        ),
    ],
)
def test_later_versions_words_for_what_is_too_old(tmp_path, cleanup, status, words, too_old):
    server = cleanup.enter_context(closing(Influx3()))
    server.answer = lambda _, body: (204, "") if body.startswith(b"write_check") else (status, words)
    with feeding(tmp_path, **server.config(tmp_path, "isle")) as (store, _):
        fill(store, range(10))
        assert wait_for(lambda: codes(store)) == {"data_dropped" if too_old else "influxdb_rejected"}
