"""This checkout's speed against an earlier commit's, in one run, on a month of the village.

    python -m benchmarks.speed [--commit COMMIT] [--days N] [--rounds N]

Two things are timed: the median replan, and the whole `skerry replay` command with its baselines and report.
The commits take turns, and each figure is the median of the rounds. Leave every core free.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

from benchmarks.same_results import CASES, ROOT, tree_of

SITE, FIRST_DAY = CASES / "village.yaml", date(2017, 7, 1)
TARGET = 2
# The command itself, with a stopwatch round the one method that both commits replan by.
TIMED_COMMAND = """
import statistics, sys, time
from controller.replay import Replay
from skerry.cli import main

replan, seconds, record = Replay.replan, [], sys.argv.pop(1)

def timed(self, reading):
    began = time.perf_counter()
    plan = replan(self, reading)
    seconds.append(time.perf_counter() - began)
    return plan

Replay.replan = timed
try:
    main()
finally:
    with open(record, "w") as file:
        print(statistics.median(seconds) if seconds else "nan", file=file)
"""


def timed(tree: Path, days: float, scratch: Path) -> tuple[float, float]:
    """The median replan and the whole command, in seconds."""
    record, window = scratch / "replan", ["--from", FIRST_DAY, "--to", FIRST_DAY + timedelta(days)]
    words = [
        sys.executable,
        "-P",
        "-c",
        TIMED_COMMAND,
        record,
        "replay",
        SITE,
        *window,
        "--out",
        scratch / "out",
    ]
    began = time.perf_counter()
    done = subprocess.run(
        list(map(str, words)), env=os.environ | {"PYTHONPATH": str(tree)}, capture_output=True, text=True
    )
    command_s = time.perf_counter() - began
    if done.returncode:
        sys.exit(f"the replay failed in {tree}:\n{done.stderr}")
    return float(record.read_text()), command_s


def compare(commit: str, days: int, rounds: int, scratch: Path) -> bool:
    """Whether both ratios meet the target."""
    trees = {commit: tree_of(commit, scratch), "this checkout": ROOT}
    times = {name: [] for name in trees}
    for tree in trees.values():
        timed(tree, 1, scratch)  # so that neither is charged for compiling or a cold disk
    for _ in range(rounds):
        for name, tree in trees.items():
            times[name].append(last := timed(tree, days, scratch))
            print(f"{name}: replan {1000 * last[0]:.1f} ms, command {last[1]:.1f} s", flush=True)
    before, after = (
        [statistics.median(each) for each in zip(*found, strict=True)] for found in times.values()
    )
    replan, command = (then / now for then, now in zip(before, after, strict=True))
    print(
        f"Median replan: {1000 * before[0]:.1f} ms, now {1000 * after[0]:.1f} ms: {replan:.2f} times as fast"
    )
    print(f"Replay of {days} days: {before[1]:.1f} s, now {after[1]:.1f} s: {command:.2f} times as fast")
    print(f"The target is {TARGET} times for both.")
    return min(replan, command) >= TARGET


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--commit", default="8251a83")
    parser.add_argument("--days", type=int, default=31)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    if min(options.days, options.rounds) < 1:
        parser.error("--days and --rounds must be at least 1")
    if not SITE.exists():
        parser.error(f"the reference case {SITE} is absent")
    with tempfile.TemporaryDirectory() as temporary:
        sys.exit(not compare(options.commit, options.days, options.rounds, Path(temporary)))
