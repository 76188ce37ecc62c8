"""The saving over the priority rule, hourly and poll by poll; and what the default reserve costs in fuel.

    python -m benchmarks.live [CASE ...]

Each saving is over the rule as it runs in the same way. What is left in the stores is not credited.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

from benchmarks.control import SHARED
from controller.replay import Replay
from plant.config.site_file import read_site
from plant.progress import ignore_fraction
from plant.timeseries.inputs import read_inputs
from plant.workers import cores
from skerry.rehearsal.live_replay import live_replay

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
    main()
