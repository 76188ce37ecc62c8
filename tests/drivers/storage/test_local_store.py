"""Nothing recorded is lost, the disk is spared, and a failing disk stops nothing."""

import csv
import gzip
import json
import random
import resource
import signal
import sqlite3
import threading
import urllib.error
import urllib.request
from contextlib import closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from drivers.storage import sqlite_file
from drivers.storage.influx import InfluxFeed
from drivers.storage.local_store import LocalStore
from drivers.storage.state_folder import Spare
from plant.sections.gateway import Gateway, InfluxDB
from tests.controller.service.rig import NOON, island
from tests.servers import NO_PROXY, stored
from tests.support import BATTERY, ISLAND, skerry, wait_for

START_MS = round(NOON * 1000)
SOMEWHERE = {"url": "http://127.0.0.1:1", "database": "skerry"}


def open_store(folder, **more):
    return LocalStore(Gateway(id="test", state_dir=folder, flush_seconds=3600, devices={}, **more))


def flush(store):
    done = threading.Event()
    store.flush_then(done.set)
    assert done.wait(30)


def fill(store, seconds, every=10):
    noise = random.Random(1)
    for second in seconds:
        store.add(START_MS + 1000 * second, "telemetry", {"pv": {"power_kw": round(noise.random(), 4)}})
        if second % every == every - 1:
            flush(store)


def codes(store):
    return {fault.code for fault in store.faults()}


class Uplink(ThreadingHTTPServer):
    """Stands between the gateway and a real influxd, and answers with `status` instead if that is set."""

    def __init__(self, influxd):
        self.status, self.headers, self.max_bytes, self.seen = None, {}, 1e9, []
        uplink = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body, reply = self.rfile.read(int(self.headers.get("Content-Length", 0))), b"{}"
                if self.headers.get("Content-Encoding") == "gzip":
                    body = gzip.decompress(body)
                uplink.seen.append((self.path, self.headers.get("Authorization"), body))
                if not (status := uplink.status or 413 * (len(body) > uplink.max_bytes)):
                    try:
                        status = NO_PROXY.open(f"{influxd.url}/write?db=skerry&precision=ms", body, 20).status
                    except urllib.error.HTTPError as error:
                        status, reply = error.code, error.read()
                self.send_response(status)
                for item in ({"Content-Type": "application/json"} | uplink.headers).items():
                    self.send_header(*item)
                self.end_headers()
                self.wfile.write(reply * (status != 204))

            def log_message(self, *_):
                pass

        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def close(self):
        self.shutdown()
        self.server_close()


@pytest.fixture
def uplink(influxd):
    with closing(Uplink(influxd)) as server:
        yield server


@contextmanager
def feeding(folder, **influx):
    config = InfluxDB(**influx)
    with closing(InfluxFeed(config, "test")) as feed, closing(open_store(folder, influxdb=config)) as store:
        feed.start(store)
        yield store, feed


def arrived(influxd):
    return [row["time"] for row in influxd.query("SELECT power_kw FROM telemetry WHERE device = 'pv'")]


def test_an_hour_of_503_with_a_restart_midway_loses_nothing(rig, influxd, uplink):
    uplink.status = 503
    site = rig(
        island(influxdb={"url": uplink.url, "database": "skerry"}), changes=["control.solve_seconds=0.001"]
    )
    for _ in range(2):
        site.start().run(60, seconds=30)
        site.until(lambda _: "answers 503" in site.alarms.get(("influxdb_failed", None), ""))
        site.stop()
    assert not arrived(influxd)
    uplink.status = None
    site.start()
    wait_for(lambda: arrived(influxd) == [round(report.time * 1000) for report in site.reports])


def test_a_rejected_point_is_set_aside_and_the_queue_moves_on(tmp_path, influxd):
    NO_PROXY.open(
        f"{influxd.url}/write?db=skerry&precision=ms", f'telemetry,site=x soc="text" {START_MS}'.encode()
    )
    with feeding(tmp_path, url=influxd.url, database="skerry") as (store, _):
        fill(store, range(15))
        store.add(START_MS + 15_500, "telemetry", {"battery": {"soc": 0.5}})
        fill(store, range(15, 40))
        wait_for(lambda: len(arrived(influxd)) == 40 and not store.unsent_batches)
        assert codes(store) == {"influxdb_rejected"}
    ((line, reason),) = sqlite_file.query(store.path, "SELECT line, reason FROM rejected")
    assert "soc=0.5" in line
    assert "type conflict" in reason


def test_the_v2_api_with_a_token_a_refusal_and_a_size_limit(tmp_path, influxd, uplink):
    (tmp_path / "token").write_text("s3cret\n")
    uplink.status, uplink.max_bytes, uplink.headers = 401, 300, {"Retry-After": "1"}
    v2 = {"url": uplink.url, "api": "v2", "org": "o & o", "bucket": "b", "token_file": tmp_path / "token"}
    with feeding(tmp_path, **v2) as (store, feed):
        fill(store, range(30))
        assert wait_for(feed.faults)[0].message.endswith("answers 401; check the token")
        uplink.status, refused = None, len(uplink.seen)
        wait_for(lambda: len(arrived(influxd)) == 30 and not feed.faults())
    assert uplink.seen[0][:2] == ("/api/v2/write?org=o+%26+o&bucket=b&precision=ms", "Token s3cret")
    taken = [
        int(line.split()[-1])
        for *_, body in uplink.seen[refused:]
        if len(body) <= 300
        for line in body.splitlines()
    ]
    assert taken == sorted(taken)


def test_names_stay_text_in_line_protocol(tmp_path, influxd):
    name, message = 'a b,c="d" é\'; DROP', 'x" y=1\ntelemetry z=1 \\'
    with feeding(tmp_path, url=influxd.url, database="skerry") as (store, _):
        store.add(START_MS, "telemetry", {name: {"power_kw": 0}})
        store.add(START_MS, "event", {"kind": "alarm", "code": "c", "device": name, "message": message})
        store.add(
            START_MS, "plan", {"source": "rules", "steps": [{"time": "2025-03-01T00:00Z", f"{name}_kw": 1}]}
        )
    assert influxd.query("SELECT * FROM telemetry") == [
        {"time": START_MS, "device": name, "power_kw": 0, "site": "test"}
    ]
    assert influxd.query("SELECT message FROM event")[0]["message"] == message.replace("\n", " ")
    assert influxd.query("SELECT * FROM plan")[0][f"{name}_kw"] == 1


def test_a_day_of_polls_is_batched_and_the_file_stays_bounded(tmp_path):
    with closing(open_store(tmp_path, max_store_mb=0.3, influxdb=SOMEWHERE)) as store:
        fill(store, range(3600), every=300)
        assert not codes(store)
        fill(store, range(3600, 86_400), every=300)
        assert codes(store) == {"data_dropped"}
        assert store.newest_id == 288
    assert store.path.stat().st_size < 0.35e6
    times = [record.time_ms for record in stored(tmp_path, "telemetry")]
    assert times == list(range(times[0], START_MS + 86_400_000, 1000))


def test_old_records_go_but_not_before_they_are_sent(tmp_path):
    with closing(open_store(tmp_path, keep_days=100 / 86_400, influxdb=SOMEWHERE)) as store:
        fill(store, range(300))
        assert len(stored(tmp_path, "telemetry")) == 300
        store.remember("sent", 1000)
        fill(store, range(300, 500))
        assert len(stored(tmp_path, "telemetry")) == 110
        for year in range(7):
            store.add_step(round(NOON) + year * 366 * 86_400, {"load": year})
        flush(store)
        assert [value for *_, value in store.steps_since(0)] == [1, 2, 3, 4, 5, 6]


@contextmanager
def no_file_grows_past(size):
    """As on a full disk, writes in place succeed and others fail."""
    before, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        signal.signal(signal.SIGXFSZ, handler)


def test_a_full_disk_holds_records_in_memory_and_keeps_the_counters(tmp_path):
    with closing(open_store(tmp_path)) as store:
        with no_file_grows_past(2**18):
            fill(store, range(60_000), every=2000)
            assert codes(store) == {"store_failed"}
            store.remember("hours", 2)
            flush(store)
        assert Spare(tmp_path / "counters.bin").read()["hours"] == 2
        flush(store)
        assert not codes(store)
    assert len(stored(tmp_path, "telemetry")) == 60_000


def test_a_stop_on_a_full_disk_owns_up_to_what_it_lost(tmp_path):
    with closing(open_store(tmp_path)) as store:
        flush(store)
        with no_file_grows_past(2**18):
            fill(store, range(80_000), every=80_000)
            store.close()
    with closing(open_store(tmp_path)) as store:
        assert codes(store) == {"data_dropped"}


def test_control_starts_though_the_store_cannot_be_opened(rig):
    site = rig(island(), ISLAND | {"battery": BATTERY | {"soc_initial": 0.9}})
    (site.state_dir / "skerry.db").mkdir(parents=True)
    site.start().run(2)
    assert site.told("electrolyser") < 0
    assert ("store_failed", None) in site.alarms
    (site.state_dir / "skerry.db").rmdir()
    site.stop()
    assert len(stored(site.state_dir, "telemetry")) == 2


@pytest.mark.parametrize("page", [0, 5, 12], ids=["header", "counters", "records"])
def test_a_damaged_store_is_kept_aside_and_the_counters_survive(tmp_path, page):
    with closing(open_store(tmp_path)) as store:
        store.remember("hours", 2)
        fill(store, range(12_000), every=100)
    with closing(sqlite3.connect(store.path)) as file:
        assert file.execute("SELECT rootpage FROM sqlite_master WHERE name = 'memory'").fetchone() == (5,)
    with store.path.open("r+b") as file:
        file.seek(max(page - 1, 0) * 4096)
        file.write(b"\xff" * 4096)
    with closing(open_store(tmp_path)) as store:
        store.unsent(1000)
        fill(store, range(12_000, 12_010))
        assert store.recall("hours") == 2
        assert codes(store) == {"store_damaged"}
    assert (tmp_path / "damaged-1.db").stat().st_size > 50_000
    assert len(stored(tmp_path, "telemetry")) >= (11_000 if page else 10)


def test_a_torn_spare_copy_gives_way_to_the_other(tmp_path):
    spare = Spare(tmp_path / "spare")
    for revision in (1, 2, 3):
        spare.write({"revision": revision})
    with (tmp_path / "spare").open("r+b") as file:
        file.seek(14)
        file.write(b"torn")
    assert Spare(tmp_path / "spare").read() == {"revision": 2}


def test_migrations_keep_the_data_and_a_later_store_is_left_alone(tmp_path, monkeypatch):
    with closing(open_store(tmp_path)) as store:
        store.remember("hours", 1)
        fill(store, range(10))
    with monkeypatch.context() as later:
        later.setattr(sqlite_file, "MIGRATIONS", [*sqlite_file.MIGRATIONS, "CREATE TABLE more (x);"])
        open_store(tmp_path).close()
        assert len(stored(tmp_path, "telemetry")) == 10
        assert not list(sqlite_file.query(store.path, "SELECT * FROM more"))
    theirs = {name: (tmp_path / name).read_bytes() for name in ("skerry.db", "counters.bin")}
    for hours in (2, 3):
        with closing(open_store(tmp_path)) as store:
            assert store.recall("hours") == hours - 1
            store.remember("hours", hours)
            fill(store, range(10 * hours, 10 * hours + 10))
            ((code, _, message),) = store.faults()
            assert (code, "a later release's, and is left untouched" in message) == ("store_damaged", True)
    assert len(stored(store.path.parent, "telemetry")) == 20
    assert {name: (tmp_path / name).read_bytes() for name in theirs} == theirs


def test_export_writes_what_replay_and_size_can_read(rig, tmp_path):
    cost = {"cost": {"capital": 1000, "life_years": 10}}
    assets = {name: ISLAND[name] | cost for name in ("pv", "battery")}
    gateway = island()
    gateway["devices"] = {name: gateway["devices"][name] for name in ("load", *assets)}
    site = rig(
        gateway,
        assets,
        economics={"years": 10, "discount_rate": 0.05},
        changes=["control.solve_seconds=0.001"],
    )
    site.start().run(40, seconds=1200)
    site.stop()
    site.pass_time(3 * 3600)
    site.start().run(40, seconds=1200)
    site.service.store.add(
        START_MS, "event", {"kind": "command", "code": "x", "device": None, "message": "=1+1"}
    )
    site.stop()
    out = tmp_path / "out"
    assert "fill gaps" in skerry("export", site.file, "--out", out, "--samples").stdout
    history, samples, events = (
        list(csv.DictReader((out / f"{name}.csv").read_text().splitlines()))
        for name in ("history", "samples", "events")
    )
    assert {(row["load_kw"], row["pv_per_kw"]) for row in history} == {("10.0", "0.9")}
    assert (len(history), len(samples)) == (29, 80)
    assert 3 <= sum(int(row["estimated"]) for row in history) <= 4
    assert "'=1+1" in [row["message"] for row in events]
    period = ("--from", "2025-03-01T13:00", "--to", "2025-03-02T13:00")
    skerry("replay", out / "history.yaml", *period, "--policy", "rules", "--out", out / "replay")
    assert json.loads((out / "replay" / "summary.json").read_text())["load_kwh"] == 240
    skerry("size", out / "history.yaml", "--set", "assets.pv.units={min: 0, max: 3}", "--out", out / "size")
    assert json.loads((out / "size" / "summary.json").read_text())["units"]["pv"] == 1
    assert (
        "does not exist"
        in skerry("export", site.file, "--out", out, "--set", "gateway.state_dir=x", status=2).stderr
    )
