"""The two expansion examples: their time and memory, the error of their resolution, and their cases.

python -m benchmarks.expansion timing
python -m benchmarks.expansion resolution EXAMPLE DAYS [DAYS ...]
python -m benchmarks.expansion cases CASE [CASE ...] [KEY=VALUE ...]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from skerry import examples
from skerry.api.expansion import expand
from skerry.sweeping.cases import list_cases

NATION = "bangladesh-2050"
STATIONS = ("gas", "coal", "nuclear", "solar")


def timing(folder: Path) -> None:
    """The whole command in a process of its own, from its start to its report."""
    print("| Example | Seconds | Peak MiB |\n|---|---|---|")
    for name in ("island-growth", NATION):
        examples.write(name, folder / name)
        command = [sys.executable, "-m", "skerry", "expand", f"{name}/site.yaml", "--out", f"{name}/plan"]
        start = time.perf_counter()
        child = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            sys.exit(f"{name} failed")
        print(f"| {name} | {time.perf_counter() - start:.1f} | {usage.ru_maxrss / 1024:.0f} |", flush=True)


def resolution(folder: Path, name: str, *days: str) -> None:
    """Cost and fleet at each number of days. The errors are against the last, which should be the finest."""
    examples.write(name, folder)
    plans = [expand(folder / "site.yaml", changes=[f"expansion.days={count}"]).summary for count in days]
    print("| Days | Net present cost | Error | First stage | Last period |\n" + "|---" * 5 + "|")
    for plan in plans:
        error = plan["net_present_cost"] / plans[-1]["net_present_cost"] - 1
        fleets = " | ".join(fleet_text(plan[key]) for key in ("units", "final_units"))
        solved = plan["resolution"]["representative_days"] or "all"
        print(f"| {solved} | {plan['net_present_cost']:,.0f} | {error:+.2%} | {fleets} |")


def fleet_text(units: dict[str, float]) -> str:
    return ", ".join(f"{round(count, 1):g} {name}" for name, count in units.items() if count)


def cases(folder: Path, *arguments: str) -> None:
    """Bangladesh's last period in each case: GW, with the share of demand in brackets."""
    examples.write(NATION, folder)
    listed = {c.name: c for c in list_cases(folder / "site.yaml", folder, folder / "cases.yaml", {}, [])}
    print(
        f"| Case | Billion USD | Mt CO₂ | {' | '.join(STATIONS)} | imports | battery GWh |\n"
        + "|---" * 9
        + "|"
    )
    changes = [each for each in arguments if "=" in each]
    for name in (each for each in arguments if each not in changes):
        plan = expand(folder / "site.yaml", changes=listed[name].changes + changes).summary
        last = plan["periods"][-1]
        lines = [key for key, asset in last["assets"].items() if asset["type"] == "grid"]
        cells = " | ".join(supply_text(last, keys) for keys in (*([key] for key in STATIONS), lines))
        totals = f"{plan['net_present_cost'] / 1e9:.1f} | {last['co2_kg'] / 1e9:.0f}"
        print(f"| {name} | {totals} | {cells} | {last['assets']['battery']['units']:.0f} |", flush=True)


def supply_text(period: dict[str, Any], names: list[str]) -> str:
    kw, kwh = (sum(period["assets"][name][key] for name in names) for key in ("capacity", "output_kwh"))
    return f"{kw / 1e6:.1f} ({kwh / period['load_kwh']:.0%})"


if __name__ == "__main__":
    parts: dict[str, Any] = {"timing": timing, "resolution": resolution, "cases": cases}
    if not sys.argv[1:] or sys.argv[1] not in parts:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as temporary:
        parts[sys.argv[1]](Path(temporary), *sys.argv[2:])
