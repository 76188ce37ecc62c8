"""The saving over the priority rule, hourly and poll by poll; and what the default reserve costs in fuel.

    python -m benchmarks.live [CASE ...]
    python -m benchmarks.live spared

Each saving is over the rule as it runs in the same way. What is left in the stores is not credited.
`spared` shows, on seeded sites, what a live replay loses by the polls that it leaves out in steady spells.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.control import SHARED
from benchmarks.simple_controls import Window, excess
from controller.cycle_charging import CycleCharging
from controller.replay import Replay
from plant.inputs.site_file import read_site
from plant.inputs.site_series import read_inputs
from plant.progress import ignore_fraction
from plant.workers import cores
from skerry.rehearsal.live_replay import STEADY_S, live_replay

CASES = {
    "ouessant-april": ("ouessant", "2016-04-01", "2016-04-15"),
    "ouessant-may": ("ouessant", "2016-05-01", "2016-05-15"),
    "village-july": ("village", "2017-07-01", "2017-07-15"),
    "village-february": ("village", "2017-02-01", "2017-02-15"),
}
NO_RESERVE = ("control.reserve={load: 0, pv: 0, wind: 0}",)


def run(case, live, planning, changes=()):
    name, start, end = CASES[case]
    inputs = read_inputs(read_site(SHARED / "cases" / f"{name}.yaml", changes).site)
    calendar = inputs.site.calendar
    timeline = calendar.between(calendar.parse(start, "from"), calendar.parse(end, "to"))
    if live:
        dispatch, more = live_replay(inputs, timeline, planning, 1.0, ignore_fraction)
    else:
        dispatch, more = Replay(inputs, timeline, planning).run(), {}
    totals = dispatch.totals()
    return {
        "cost": round(totals["operating_cost"], 1),
        "litres": round(sum(outcome.fuel_litres for outcome in dispatch.outcomes)),
        "unserved_kwh": totals["unserved_kwh"],
        "starts": totals["starts"],
        "left_kwh": round(dispatch.column("battery_kwh")[-1]),
        "guard_hours": more.get("live", {}).get("guard_hours"),
    }


def spared(seed):
    """The polls' share, the cost's excess, and starts and dark seconds with every poll and then as usual."""
    with tempfile.TemporaryDirectory() as folder:
        window, found = Window(Path(folder), seed, 4), []
    for steady_s in (0, STEADY_S):
        with patch("skerry.rehearsal.live_replay.STEADY_S", steady_s):
            planning = seed % 4 > 0
            dispatch, more = live_replay(
                window.inputs, window.timeline, planning, 1.0, ignore_fraction, CycleCharging()
            )
        found.append((window.priced(dispatch), more["live"]))
    (full, every), (ours, some) = found
    dark_s = every["dark_seconds"], some["dark_seconds"]
    return some["polls"] / every["polls"], excess(ours.cost, full.cost), full.starts, ours.starts, *dark_s


def compare_spared():
    with ProcessPoolExecutor(cores()) as pool:
        shares, excesses, *counts = np.transpose(list(pool.map(spared, range(3000, 3040))))
    print(f"polls: {shares.mean():.0%}; cost: mean {excesses.mean():+.2%}, ", end="")
    print("size at the median {:.2%} and at most {:.2%}".format(*np.percentile(abs(excesses), [50, 100])))
    print("starts: {:g} and {:g}; dark seconds: {:g} and {:g}".format(*np.sum(counts, axis=1)))


def main():
    cases = sys.argv[1:] or list(CASES)
    jobs = [(case, live, planning) for case in cases for live in (True, False) for planning in (True, False)]
    jobs += [
        (case, live, True, NO_RESERVE) for case in cases if case == "ouessant-april" for live in (True, False)
    ]
    with ProcessPoolExecutor(cores()) as pool:
        found = {job: pool.submit(run, *job) for job in jobs}
        for job, future in found.items():
            print(job, future.result(), flush=True)
    for case in cases:
        live, hourly = (
            found[case, mode, False].result()["cost"] - found[case, mode, True].result()["cost"]
            for mode in (True, False)
        )
        print(f"{case}: saves {live:.1f} live and {hourly:.1f} hourly, so keeps {live / hourly:.0%}")


if __name__ == "__main__":
    compare_spared() if sys.argv[1:] == ["spared"] else main()
