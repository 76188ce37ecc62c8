"""From a fresh clone to the first simulated hour of `make demo`, beside commit 8251a83.

python -m benchmarks.first_hour [routes]

It clones HEAD, so commit first. Each clone installs from the package index with an empty cache. `routes`
instead installs from a wheel and from a git URL, and runs the demo from each in an empty folder.
"""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.same_results import ROOT

BEFORE = "8251a83"
AN_HOUR = re.compile(r"^\d\d:00 ", re.MULTILINE)


def first_hour_s(commit: str, clone: Path) -> float:
    subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
    subprocess.run(["git", "checkout", "--quiet", commit], cwd=clone, check=True)
    settings = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    settings |= {"PIP_NO_CACHE_DIR": "1", "PYTHONUNBUFFERED": "1"}
    start = time.perf_counter()
    with subprocess.Popen(
        ["make", "demo"],
        cwd=clone,
        env=settings,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        start_new_session=True,
    ) as make:
        assert make.stdout
        if not any(AN_HOUR.match(line) for line in make.stdout):
            sys.exit(f"`make demo` failed at {commit}")
        seconds = time.perf_counter() - start
        os.killpg(make.pid, signal.SIGINT)
        make.stdout.read()
    print(f"{commit:8} {seconds:6.1f} s", flush=True)
    return seconds


def demo_from(source: str, folder: Path) -> None:
    (empty := folder / "empty").mkdir(parents=True)
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    subprocess.run([folder / "venv/bin/pip", "install", "--quiet", f"skerry[demo] @ {source}"], check=True)
    demo = [folder / "venv/bin/skerry", "demo", "--days", "2"]
    shown = subprocess.run(demo, cwd=empty, check=True, capture_output=True, text=True).stdout
    unserved = re.findall(r"Unserved energy +(.+)", shown)[0]
    print(f"{source}: {len(AN_HOUR.findall(shown))} hours, {unserved} unserved", flush=True)


def main(scratch: Path) -> None:
    if "routes" in sys.argv[1:]:
        build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", scratch, ROOT]
        subprocess.run(build, check=True, capture_output=True)
        demo_from(next(scratch.glob("*.whl")).as_uri(), scratch / "wheel")
        demo_from(f"git+file://localhost{ROOT.as_posix()}", scratch / "git")  # older pips need the host
    else:
        first_s, before_s = first_hour_s("HEAD", scratch / "now"), first_hour_s(BEFORE, scratch / "before")
        now_s = (first_s + first_hour_s("HEAD", scratch / "again")) / 2  # either side, as the machine drifts
        print(f"The first hour comes in {now_s / before_s:.2f} of the time")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
