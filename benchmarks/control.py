"""Control quality on the reference cases, and the speed and memory of replanning.

    python -m benchmarks.control [CASE ...]

Every dispatch is checked and priced by the reference audit. Share = (rule − ours) / (rule − bound).
Savings by month count the tariff that interruptions forgo, which the audit leaves out.
"""

import json
import pickle
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from controller.cycle_charging import CycleCharging, has_batteries, has_sets, setpoints_to_try
from controller.replay import Replay
from plant.inputs.site_file import read_site
from plant.inputs.site_series import read_inputs
from plant.simulation.results import Dispatch

SHARED = Path(__file__).parents[2] / "shared"
# The site, the window, and the cost of a relaxed dispatch that knows the future.
CASES = {
    "july": ("village", "2017-07-01", "2017-08-01", -318.37),
    "rye": ("rye", "2021-02-01", "2021-03-01", 8812.59),
    "ouessant": ("ouessant", "2016-04-01", "2016-06-01", 93662.47),
    "weak-grid": ("weak-grid/site", "2021-09-01", "2021-11-01", 4643.96),
    "home": ("solarhome", "2011-11-29", "2011-12-29", 10.6120),
    "home-ten-months": ("solarhome", "2011-09-01", "2012-06-30", 0.5073 * 303),
    "year": ("village", "2017-02-01", "2018-01-01", -6605.06),
    "year-tariff": ("village", "2017-02-01", "2018-01-01", -6605.06),
}
CHANGES = {"year-tariff": ["load.tariff_per_kwh=0.35"]}
PEER_CASES, PEER_WINDOWS = ("july", "year"), 7


class TimedReplay(Replay):
    def __post_init__(self):
        super().__post_init__()
        self.seconds, self.resident_mib = [], {}

    def replan(self, reading, first_step_only=False):
        began = time.perf_counter()
        plan = super().replan(reading, first_step_only)
        self.seconds.append(time.perf_counter() - began)
        if len(self.seconds) in (200, 2000, 8000):
            self.resident_mib[len(self.seconds)] = round(psutil.Process().memory_info().rss / 2**20)
        return plan

    def run_spooled(self):
        """Each day's outcomes go to a file, so that only the controller's own memory can grow."""
        whole, days = self.conditions, self.timeline.days.values()
        with tempfile.TemporaryFile() as spool:
            for day in days:
                self.conditions = whole.part(day[0], day[-1] + 1)
                self.timeline = self.conditions.timeline
                pickle.dump(self.run().outcomes, spool)
            spool.seek(0)
            return Dispatch(self.inputs.site, [outcome for _ in days for outcome in pickle.load(spool)])


def audited_cost(dispatch):
    with tempfile.NamedTemporaryFile("w", suffix=".csv") as file:
        file.write(dispatch.csv())
        file.flush()
        command = [sys.executable, SHARED / "tools" / "audit.py", dispatch.site.file, file.name]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["operating_cost"]


def measure(case):
    name, start, end, bound = CASES[case]
    inputs = read_inputs(read_site(SHARED / "cases" / f"{name}.yaml", CHANGES.get(case, ())).site)
    calendar = inputs.site.calendar
    timeline = calendar.between(calendar.parse(start, "from"), calendar.parse(end, "to"))
    run = TimedReplay(inputs, timeline)
    ours, rule = run.run_spooled(), Replay(inputs, timeline, planning=False).run()
    cost, rule_cost = audited_cost(ours), audited_cost(rule)
    print(f"{case}: cost {cost:.2f} ({cost / len(timeline.days):.4f} a day), rule {rule_cost:.2f}")
    print(f"  share {(rule_cost - cost) / (rule_cost - bound):.3f}; failed plans {run.failed_plans}")
    print(f"  unserved {ours.total('unserved_kw'):.1f} kWh, rule {rule.total('unserved_kw'):.1f}")
    pairs = zip(ours.by_month().values(), rule.by_month().values(), strict=True)
    savings = [full_cost(theirs) - full_cost(mine) for mine, theirs in pairs]
    print("  saving by month", [round(saving) for saving in savings], f"the least {min(savings):.2f}")
    if inputs.site.adlc:
        cut_kwh, shed_kwh = rule.total("adlc_kw"), rule.total("unserved_kw")
        print(
            f"  interrupted {ours.total('adlc_kw'):.1f} kWh; "
            f"the rule interrupts {cut_kwh:.1f} and sheds {shed_kwh:.1f}, {cut_kwh + shed_kwh:.1f} in all"
        )
    if has_sets(inputs.site) and has_batteries(inputs.site):
        compare_cycle_charging(inputs, timeline, cost)
    print("  forecast errors", run.score.errors(), flush=True)
    if case in PEER_CASES:
        compare_speed(run, inputs.conditions(timeline))


def full_cost(dispatch):
    return dispatch.operating_cost + dispatch.totals().get("forgone_revenue", 0.0)


def compare_cycle_charging(inputs, timeline, our_cost):
    costs = {
        soc: audited_cost(Replay(inputs, timeline, planning=False, rule=CycleCharging(soc)).run())
        for soc in setpoints_to_try(inputs.site)
    }
    best = min(costs, key=costs.get)
    print(f"  best cycle charging {costs[best]:.2f}, with setpoint {best or 'none'}; ours {our_cost:.2f}")
    print("  cycle charging by setpoint", {soc: round(cost) for soc, cost in costs.items()})


def compare_speed(run, conditions):
    from benchmarks.pypsa_window import solve_seconds  # only now, so that it is not in our memory figure

    firsts = range(0, len(conditions.timeline) - 48, (len(conditions.timeline) - 48) // PEER_WINDOWS)
    peer_s = statistics.median(solve_seconds(run.inputs.site, conditions.part(at, at + 48)) for at in firsts)
    median_s, slowest_s = statistics.median(run.seconds), max(run.seconds)
    print(f"  replan: median {1000 * median_s:.0f} ms; slowest {slowest_s / median_s:.1f} times that")
    print(f"  PyPSA: median {peer_s:.2f} s, {peer_s / median_s:.0f} times ours")
    print("  MiB resident, by replans made", run.resident_mib, flush=True)


if __name__ == "__main__":
    for case in sys.argv[1:] or [
        "year",
        *(case for case in CASES if case != "year"),
    ]:  # memory is measured first
        measure(case)
