"""What `skerry run` costs, and how promptly it acts. Linux only.

    python -m benchmarks.gateway_load [--seconds 60]

The St Martin's example runs against `skerry emulate`, mosquitto and influxd, each a process of its own.
"""

import argparse
import gc
import json
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, closing
from datetime import datetime
from pathlib import Path

import psutil
import yaml

from drivers.background import free_port
from drivers.storage.sqlite_file import query
from tests.servers import NO_PROXY, Influxd, Mosquitto, Observer, listening, skerry_process
from tests.support import ROOT, SKERRY, wait_for

MIB = 2**20
PROMPT_S = 0.05
BATCHES = "SELECT (last_ms - first_ms) / 1000.0 + 1, length(body) FROM batches ORDER BY id"


def write_example(folder: Path, broker: Mosquitto, database: Influxd, copies: int = 1, **gateway) -> Path:
    """The example with one unit or more of everything, and each asset and its device `copies` times."""
    subprocess.run([SKERRY, "init", folder], check=True, capture_output=True)
    site, port = yaml.safe_load((folder / "site.yaml").read_text()), free_port()
    assets, devices = site["assets"], site["gateway"]["devices"]
    for name, asset in list(assets.items()):
        if isinstance(asset.get("units"), dict):
            asset["units"] = (
                max(asset["units"]["max"] // 3, 1) if name in devices or name == "compressor" else 0
            )
        for copy in range(1, copies if name in devices else 1):
            assets[f"{name}{copy}"], devices[f"{name}{copy}"] = json.loads(json.dumps([asset, devices[name]]))
    for unit, device in enumerate((each for each in devices.values() if "modbus" in each), 1):
        device["modbus"] |= {"port": port, "unit": unit}
    site["gateway"] |= {"id": folder.name, "mqtt": {"port": broker.port, "commands": True}} | gateway
    site["gateway"]["influxdb"] = {"url": database.url, "database": "skerry"}
    site["gateway"]["http"] = {"port": free_port()}
    devices["load"]["mqtt"]["topic"] = f"meters/{folder.name}"
    (folder / "site.yaml").write_text(yaml.safe_dump(site, sort_keys=False))
    return folder / "site.yaml"


def emulate(site: Path, parts: ExitStack) -> None:
    emulator = skerry_process("emulate", site)
    parts.callback(emulator.kill)
    port = yaml.safe_load(site.read_text())["gateway"]["devices"]["pv"]["modbus"]["port"]
    wait_for(lambda: listening(port), 90, "the emulator")


def family(pid: int) -> list[psutil.Process]:
    return [psutil.Process(pid), *psutil.Process(pid).children()]


def cpu_s(pid: int) -> float:
    return sum(sum(each.cpu_times()[:2]) for each in family(pid))


def resident_mib(pid: int) -> float:
    return round(sum(each.memory_info().rss for each in family(pid)) / MIB, 1)


def growth_mb_a_day(store: Path) -> float:
    """The largest batch holds the plan, which comes hourly. Those after it hold only polls."""
    spans_s, sizes = zip(*query(store, BATCHES), strict=True)
    plan = sizes.index(max(sizes))
    polls_a_day = sum(sizes[plan + 1 :]) / sum(spans_s[plan + 1 :]) * 86_400
    return round((polls_a_day + 24 * sizes[plan]) / 1e6, 1)


def steady(site: Path, scada: Observer, seconds: float, parts: ExitStack) -> dict:
    """At one poll a second, as on a site; then kill -9 and restarts."""
    service = skerry_process("run", site)
    parts.callback(service.kill)
    scada.latest("plan", lambda plan: plan["steps"], 90)
    time.sleep(10)
    pid, began = service.popen.pid, time.monotonic()
    cpu_before, written_before = cpu_s(pid), psutil.Process(pid).io_counters().write_bytes
    page = f"http://127.0.0.1:{yaml.safe_load(site.read_text())['gateway']['http']['port']}/status.json"
    while time.monotonic() - began < seconds:  # one operator's phone
        NO_PROXY.open(page, timeout=5).read()
        time.sleep(2)
    elapsed_s, written = (
        time.monotonic() - began,
        psutil.Process(pid).io_counters().write_bytes - written_before,
    )
    found = {
        "cpu_percent_of_a_core": round(100 * (cpu_s(pid) - cpu_before) / elapsed_s, 2),
        "resident_mib": resident_mib(pid),
        "disk_writes_mb_a_day": round(written / elapsed_s * 86_400 / 1e6),
        "restart_to_control_s": [],
        "restart_to_plan_s": [],
    }
    found["store_growth_mb_a_day"] = growth_mb_a_day(site.parent / "state" / "skerry.db")
    for _ in range(3):
        service.kill()
        killed_at = time.time()
        service.start()
        for key, wanted in (("control", ("rules", "optimal", "feasible")), ("plan", ("optimal", "feasible"))):

            def fresh(message, wanted=wanted, since=killed_at):
                return (
                    datetime.fromisoformat(message["time"]).timestamp() > since
                    and message["authority"] in wanted
                )

            scada.latest("telemetry", fresh)
            found[f"restart_to_{key}_s"].append(round(time.time() - killed_at, 1))
    service.stop()
    volts = [poll["devices"]["load"]["voltage_v"] for poll in scada.on("telemetry")]
    return found | {"dark_seconds": volts.count(0), "seconds_seen": len(volts) - volts.count(None)}


def measured(site: Path, seconds: float, solving: bool) -> dict:
    command = [sys.executable, "-m", "benchmarks.gateway_load", "--measure", site, "--seconds", str(seconds)]
    done = subprocess.run([*command, *["--solving"] * solving], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def measure(site: Path, seconds: float, solving: bool) -> dict:
    """The service as `skerry run` sets it up, with an observer. If `solving`, the solver is never idle."""
    from controller.service.service import Service
    from plant.inputs.site_file import read_site

    sys.setswitchinterval(0.001)
    delays_s, memory, stop, pid = [], [], threading.Event(), psutil.Process().pid
    with Service(read_site(site).site) as service:
        gc.freeze()

        def observe(report):
            if solving:
                service.replan()
            if service.cycles >= 20 and (service.planning.process.busy or not solving):
                delays_s.append(report.write_delay_s or float("inf"))
            if service.cycles % 10 == 0:
                memory.append(resident_mib(pid))

        service.observers.append(observe)
        if not solving:
            service.planning.ask_if_due = lambda *_: None
        threading.Timer(seconds, stop.set).start()
        began_s = time.process_time()
        service.run(stop)
        cpu_ms = 1000 * (time.process_time() - began_s) / service.cycles
    delays_s.sort()
    return {
        "devices": len(service.devices.linked),
        "cycles": len(delays_s),
        "plans": service.plans_made,
        "cpu_ms_a_cycle": round(cpu_ms, 2),
        "share_written_within_50_ms": round(statistics.mean(delay <= PROMPT_S for delay in delays_s), 4),
        "write_delay_ms": {f"p{p}": round(1000 * delays_s[len(delays_s) * p // 100], 1) for p in (50, 99)},
        "resident_mib_by_quarter": [
            max(memory[n * len(memory) // 4 : (n + 1) * len(memory) // 4] or [0]) for n in range(4)
        ],
    }


def main(folder: Path, seconds: float) -> dict:
    with ExitStack() as parts:
        broker, database, found = Mosquitto(folder), Influxd(folder), {}
        parts.callback(broker.kill)
        parts.callback(database.kill)
        with ExitStack() as plant:
            emulate(site := write_example(folder / "steady", broker, database), plant)
            scada = plant.enter_context(closing(Observer(broker.port, "steady")))
            found["at one poll a second"] = steady(site, scada, seconds, plant)
        with ExitStack() as plant:
            emulate(site := write_example(folder / "busy", broker, database, poll_seconds=0.25), plant)
            found["while solving"] = measured(site, 1.5 * seconds, solving=True)
        for copies in (1, 12):
            with ExitStack() as plant:
                site = write_example(folder / f"times{copies}", broker, database, copies, poll_seconds=0.4)
                emulate(site, plant)
                found[f"{copies} of each asset"] = measured(site, max(seconds / 3, 12), solving=False)
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--measure", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--solving", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        print(json.dumps(measure(arguments.measure, arguments.seconds, arguments.solving)))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            print(json.dumps(main(Path(scratch), arguments.seconds), indent=2))
