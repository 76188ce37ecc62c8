"""Whether diesel fleets are near their true optimum, and hold in service.

python -m benchmarks.fleets [neighbours] [verify]

`neighbours` sizes `sand-point` and Ouessant, then prices by itself every fleet within two units of the choice
in one asset. `verify` sizes Ouessant with --verify, then replays its year and drills it.
"""

import json
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import yaml

import skerry
from benchmarks.same_results import CASES
from plant.inputs.site_file import read_site
from plant.progress import fleet_text
from plant.workers import cores
from skerry import examples

MAX_GAIN, MAX_UNSERVED = 0.002, 0.0001


def ouessant(folder: Path) -> Path:
    """The case with sets of 600 kW, at the published prices for each kW and kWh, and free to size."""
    site = yaml.safe_load((CASES / "ouessant.yaml").read_text())
    published = yaml.safe_load((CASES / "ouessant-published" / "site.yaml").read_text())
    for name, most in {"pv": 100, "wind": 6, "battery": 40, "diesel": 6}.items():
        site["assets"][name] |= {"units": {"max": most}, "cost": published["assets"][name]["cost"]}
    for key in ("capital", "om_per_hour"):
        site["assets"]["diesel"]["cost"][key] /= 3
    for key in ("wear_cost_per_kwh", "soc_initial"):  # its life goes by its cycles
        del site["assets"]["battery"][key]
    for part in (site["load"], site["assets"]["pv"], site["assets"]["wind"]):
        part["series"]["file"] = str(CASES / "ouessant.csv")
    site |= {"economics": published["economics"], "limits": {"max_unserved_fraction": MAX_UNSERVED}}
    (path := folder / "ouessant.yaml").write_text(yaml.safe_dump(site, sort_keys=False))
    return path


def full_price(site: Path, units: dict[str, int]) -> float | None:
    """None if it cannot keep the limits."""
    changes = [f"assets.{name}.units={count}" for name, count in units.items()]
    try:
        return skerry.size(site, changes=changes, check=False).summary["net_present_cost"]
    except skerry.NoAnswerError:
        return None


def neighbours(site: Path) -> bool:
    began, found = time.perf_counter(), skerry.size(site).summary
    units, cost, check = found["units"], found["net_present_cost"], found["hardest_days"]
    print(
        f"{found['site']}: {fleet_text(units)} at {cost:,.0f}, gap {found['gap']:.2%}, "
        f"{found['fleets_dispatched']} fleets priced in full, {time.perf_counter() - began:.0f} s\n"
        f"  hardest days: {check['unserved_kwh']:,.0f} of {check['allowed_kwh']:,.0f} kWh",
        flush=True,
    )
    fleets = [
        units | {name: count}
        for name, asset in read_site(site).site.assets.items()
        for count in range(
            max(units[name] - 2, asset.unit_range[0]), min(units[name] + 2, asset.unit_range[1]) + 1
        )
        if count != units[name]
    ]
    with ProcessPoolExecutor(cores()) as pool:
        prices = list(pool.map(full_price, [site] * len(fleets), fleets))
    for fleet, price in zip(fleets, prices, strict=True):
        print(
            f"  {fleet_text(fleet)}: {'breaks a limit' if price is None else f'{price / cost - 1:+.2%}'}",
            flush=True,
        )
    return all(price is None or price >= (1 - MAX_GAIN) * cost for price in prices)


def command(*words: str | Path) -> tuple[dict, float, int]:
    began = time.perf_counter()
    done = subprocess.run([sys.executable, "-m", "skerry", *words, "--json"], capture_output=True, text=True)
    if not done.stdout:
        sys.exit(done.stderr)
    return json.loads(done.stdout), time.perf_counter() - began, done.returncode


def verify(site: Path, scratch: Path) -> bool:
    sized, seconds, _ = command("size", site, "--verify", "--out", scratch / "sized")
    print(f"size --verify: {seconds:.0f} s")
    for each in sized["verification"]:
        print(
            f"  {fleet_text(each['units'])}: foresight {each['foresight']['net_present_cost']:,.0f}, "
            f"{'passed at' if each['passed'] else 'failed;'} {each['net_present_cost']:,.0f}, "
            f"unserved {each['controller']['worst_unserved_fraction']:.4%}"
        )
    year, seconds, _ = command("replay", scratch / "sized" / "site.yaml", "--out", scratch / "year")
    unserved = year["unserved_kwh"] / year["load_kwh"]
    print(
        f"replay: {unserved:.4%} unserved, net present cost {year['net_present_cost']:,.0f}, {seconds:.0f} s"
    )
    drill, seconds, status = command("drill", scratch / "sized" / "site.yaml", "--out", scratch / "drill")
    dark = [upset["name"] for upset in drill["upsets"] if upset["dark_seconds"]]
    print(f"drill: status {status}, {len(drill['upsets'])} upsets, dark in {dark or 'none'}, {seconds:.0f} s")
    return unserved <= MAX_UNSERVED and not status


def main(parts: list[str], scratch: Path) -> bool:
    held = []
    if "neighbours" in parts:
        examples.write("sand-point", scratch / "sand-point")
        held += map(neighbours, (scratch / "sand-point" / "site.yaml", ouessant(scratch)))
    if "verify" in parts:
        held.append(verify(ouessant(scratch), scratch))
    return all(held)


if __name__ == "__main__":
    if not CASES.exists():
        sys.exit(f"the reference cases in {CASES} are absent")
    with tempfile.TemporaryDirectory() as temporary:
        sys.exit(not main(sys.argv[1:] or ["neighbours", "verify"], Path(temporary)))
