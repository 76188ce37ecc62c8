"""Time and memory of every command and Python function, on a small input and one ten times as large.

    python -m benchmarks.speed [NAME ...] [--commit COMMIT]

Each runs in a process of its own, and its memory is that of its largest process. With --commit, the large
input is also run on that commit. `run` and `emulate` are in `benchmarks.gateway_load`, and `demo` in
`benchmarks.first_hour`. Leave every core free.
"""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import date, datetime, timedelta
from pathlib import Path
from threading import Event

import yaml

from benchmarks.ordinary_sites import HISTORY_DAYS, ordinary_site
from benchmarks.same_results import CASES, ROOT, tree_of
from drivers.background import free_port
from drivers.storage.local_store import LocalStore
from plant.inputs.site_file import read_site
from skerry import examples
from tests.support import wait_for

SEED = 4001  # of the site that is replayed; nothing was tuned on it
OUT = ("--out", "out")
LIVE = {"diesel-village/site": date(2017, 9, 1), "village": date(2017, 9, 1), "ouessant": date(2016, 9, 1)}
# A small process in between, since a child's peak memory starts at its parent's.
LAUNCHER = """
import resource, subprocess, sys
status = subprocess.call([sys.executable, "-P", *sys.argv[1:]], stdout=sys.stderr)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
sys.exit(status)
"""
PYTHON = "import skerry; skerry.{}"


def example(folder: Path, name: str) -> Path:
    if not (folder / name).exists():
        examples.write(name, folder / name)
    return folder / name / "site.yaml"


def meter_file(folder: Path, days: int) -> Path:
    times = (
        datetime.fromisoformat("2024-01-01") + timedelta(minutes=minute) for minute in range(days * 1440)
    )
    rows = (f"{at:%Y-%m-%d %H:%M},{20 + place % 977 / 50}\n" for place, at in enumerate(times))
    (path := folder / f"meter-{days}.csv").write_text("time,load_kw\n" + "".join(rows))
    return path


def filled_store(folder: Path, hours: int) -> list:
    """The arguments that name a gateway's store, with a poll for each second."""
    site, change = example(folder, "diesel-hybrid"), f"gateway.state_dir={folder / f'state-{hours}'}"
    start_s = 1_750_000_000 // 3600 * 3600
    with closing(LocalStore(read_site(site, [change]).site.gateway)) as store:
        for second in range(hours * 3600):
            store.add(1000 * (start_s + second), "telemetry", {"load": {"power_kw": 20 + second % 97 / 10}})
            if second % 3600 == 0:
                store.add_step(start_s + second, {"load": 25.0, "pv": 0.2})
            if second % 300 == 0:  # or the batches would be far larger than a gateway's
                store.flush_then((flushed := Event()).set)
                flushed.wait()
    return [site, "--set", change]


def jobs(folder: Path, scale: int) -> Iterator[tuple[str, str, list]]:
    """Each name, its input in words, and its arguments. A Python call is a single string."""
    (replayed := folder / f"seeded-{scale}").mkdir()
    days = scale
    seeded, _ = ordinary_site(replayed, SEED, days)
    start = read_first_day(seeded) + timedelta(HISTORY_DAYS)
    replay = ["replay", seeded, "--from", start, *OUT]
    island, growth = example(folder, "diesel-island"), example(folder, "island-growth")
    period = f"load.series.period=[2025-01-01, {date(2025, 1, 1) + timedelta(36 * scale)}]"
    meter, short = meter_file(folder, 36 * scale), "load.series.period=[2025-01-01, 2025-01-15]"
    prices = ",".join(f"{1 + n / 10}" for n in range(scale))
    horizon = f"control.horizon_hours={16 * scale}"
    yield "inspect", f"{36 * scale} days of minutes", ["inspect", meter]
    yield "check", f"{36 * scale} days", ["check", island, "--set", period]
    yield "size", f"{36 * scale} days", ["size", island, "--set", period, *OUT]
    yield "size()", f"{36 * scale} days", [f"size({str(island)!r}, changes=[{period!r}])"]
    vary = f"assets.diesel.fuel_price_per_litre={prices}"
    yield (
        "sweep",
        f"{scale} cases",
        ["sweep", island, "--set", short, "--vary", vary, "--out", f"sweep-{scale}"],
    )
    vary = {"assets.diesel.fuel_price_per_litre": [1 + n / 10 for n in range(scale)]}
    yield (
        "sweep()",
        f"{scale} cases",
        [f"sweep({str(island)!r}, 'cases-{scale}', vary={vary}, changes=[{short!r}])"],
    )
    yield "expand", f"{2 * scale} days", ["expand", growth, "--set", f"expansion.days={2 * scale}", *OUT]
    yield (
        "expand()",
        f"{2 * scale} days",
        [f"expand({str(growth)!r}, changes=['expansion.days={2 * scale}'])"],
    )
    yield "plan", f"{16 * scale} hours", ["plan", seeded, "--at", start, "--set", horizon, *OUT]
    yield "plan()", f"{16 * scale} hours", [f"plan({str(seeded)!r}, '{start}', changes=[{horizon!r}])"]
    yield "replay", f"{days} days", replay
    yield "replay()", f"{days} days", [f"replay({str(seeded)!r}, '{start}')"]
    yield "live", f"{days} days", [*replay, "--live"]
    for case, first in LIVE.items() if CASES.exists() else ():
        window = ["--from", first, "--to", first + timedelta(scale)]
        yield "live", f"{scale} days of {case}", ["replay", CASES / f"{case}.yaml", *window, "--live", *OUT]
    polls = f"gateway.poll_seconds={10 / scale}"
    yield (
        "drill",
        f"polls of {10 / scale:g} s",
        ["drill", example(folder, "diesel-hybrid"), "--set", polls, *OUT],
    )
    yield "export", f"{12 * scale} hours", ["export", *filled_store(folder, 12 * scale), "--samples", *OUT]


def read_first_day(site: Path) -> date:
    return date.fromisoformat((site.parent / "series.csv").read_text().splitlines()[1][:10])


@contextmanager
def running_gateway(folder: Path) -> Iterator[tuple[Path, int]]:
    """The `diesel-island` example on its emulator. Gives its site file, and its Modbus port."""
    source, port = example(folder, "diesel-island"), free_port()
    data = yaml.safe_load(source.read_text().replace("port: 1502", f"port: {port}"))
    data["assets"]["pv"]["units"] = data["assets"]["battery"]["units"] = 4
    data["gateway"]["http"]["port"] = free_port()
    data["gateway"].pop("mqtt", None)
    (site := source.with_name("running.yaml")).write_text(yaml.safe_dump(data))
    with ExitStack() as stack:
        for command in ("emulate", "run"):
            process = subprocess.Popen(
                [sys.executable, "-m", "skerry", command, site],
                stderr=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
            )
            stack.enter_context(process)
            stack.callback(process.terminate)
        status = [sys.executable, "-m", "skerry", "status", site]
        wait_for(lambda: not subprocess.run(status, capture_output=True).returncode, 60)
        yield site, port


def measure(arguments: list, folder: Path, tree: Path = ROOT) -> tuple[float, float]:
    """Seconds and MiB."""
    is_call = arguments[0].endswith(")")
    words = ["-c", PYTHON.format(arguments[0])] if is_call else ["-m", "skerry", *map(str, arguments)]
    with tempfile.TemporaryDirectory(dir=folder) as here:
        began, settings = time.perf_counter(), os.environ | {"PYTHONPATH": str(tree)}
        command = [sys.executable, "-S", "-c", LAUNCHER, *words]
        done = subprocess.run(command, cwd=here, env=settings, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{words} failed:\n{done.stderr}")
    return time.perf_counter() - began, float(done.stdout)


def main(names: list[str], commit: str | None, folder: Path) -> None:
    earlier = tree_of(commit, folder) if commit else None
    if earlier:
        compileall.compile_dir(earlier, quiet=1)
    print("| | Small | Seconds | MiB | Large | Seconds | MiB | Growth in time |")
    for (name, little, small), (_, much, large) in zip(jobs(folder, 1), jobs(folder, 10), strict=True):
        if name in names or not names:
            (small_s, small_mib), (large_s, large_mib) = measure(small, folder), measure(large, folder)
            row = f"| `{name}` | {little} | {small_s:.1f} | {small_mib:.0f} "
            row += f"| {much} | {large_s:.1f} | {large_mib:.0f} | {large_s / small_s:.1f} |"
            if earlier:
                row += f" {measure(large, folder, earlier)[0] / large_s:.2f} times as fast as {commit}"
            print(row, flush=True)
    if names:
        return
    survey = example(folder, "diesel-island").with_name("survey.yaml")
    with running_gateway(folder) as (site, port):
        fixed = [
            ["--help"],
            ["schema"],
            ["profiles"],
            ["init", "new"],
            ["generate", survey, "--out", "year.csv"],
        ]
        for arguments in [*fixed, ["status", site], ["probe", f"modbus://127.0.0.1:{port}/2"]]:
            print(
                "| `{}` | | {:.1f} | {:.0f} |".format(arguments[0], *measure(arguments, folder)), flush=True
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--commit")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        main(options.names, options.commit, Path(temporary))
