"""The planner on the reference diesel village: PV, a battery and one set that is too large.

    python -m benchmarks.diesel_village [windows] [live]

Costs are net costs plus penalties. The four windows are checked by the reference audit, and set beside the
reference yardstick's foresight and its best start and stop levels. `live` takes each month's first fortnight.
"""

import statistics
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import skerry
from plant.workers import cores
from tests.support import CASES, shared_audit

FOLDER = CASES / "diesel-village"
# The site file and the month of 2017, and then the yardstick's foresight and levels.
WINDOWS = (
    ("site", 2, 700.85, 920.60),
    ("site", 6, 1217.00, 1402.25),
    ("small-set", 6, 1122.14, 1287.07),
    ("large-battery", 7, 837.60, 857.78),
)


def cost_of(totals):
    return totals["net_cost"] + totals["penalty_cost"]


def windows():
    wastes = []
    for name, month, foresight, levels in WINDOWS:
        site = FOLDER / f"{name}.yaml"
        result = skerry.replay(site, f"2017-{month:02}-01", f"2017-{month + 1:02}-01")
        with tempfile.TemporaryDirectory() as folder:
            result.write(Path(folder))
            shared_audit(site, Path(folder))
        cost, perfect = cost_of(result.summary), cost_of(result.summary["baselines"]["perfect"])
        wastes.append((cost / foresight - 1, levels / foresight - 1))
        print(f"{name}, month {month}: {cost:.2f}, levels {levels}; perfect {perfect:.2f} for {foresight}")
    ours, theirs = map(statistics.mean, zip(*wastes, strict=True))
    print(f"Mean waste {ours:.2%}; of the levels, {theirs:.2%}")


def fortnight(month):
    window = f"2017-{month:02}-01", f"2017-{month:02}-15"
    ours = skerry.replay(FOLDER / "site.yaml", *window, live=True).summary
    rule, cycle = (ours["baselines"][name] for name in ("rules", "cycle-charging"))
    return (
        f"Month {month}: {cost_of(ours):.1f}, cycling {cost_of(cycle):.1f}, rule {cost_of(rule):.1f}; "
        f"saves {1 - cost_of(ours) / min(cost_of(cycle), cost_of(rule)):.1%}; "
        f"starts {ours['starts']['diesel']} and {cycle['starts']['diesel']}; unserved {ours['unserved_kwh']}"
    )


def live():
    with ProcessPoolExecutor(cores()) as pool:
        for line in pool.map(fortnight, range(2, 13)):
            print(line, flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["windows", "live"]:
        {"windows": windows, "live": live}[part]()
