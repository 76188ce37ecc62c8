"""Small sites written on the spot, and an audit that shares no code with the product."""

import csv
import json
import math
import subprocess
import sys
import time
from collections import defaultdict
from datetime import datetime, timedelta
from itertools import groupby
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import yaml

from plant.inputs.site_file import read_site
from plant.inputs.site_series import read_inputs

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
CASES = SHARED / "cases"
SKERRY = str(Path(sys.executable).parent / "skerry")
needs_shared = pytest.mark.skipif(not SHARED.exists(), reason="the shared reference data is absent")
SLACK = 2e-3


def column(name, **more):
    return {"file": "series.csv", "column": name, **more}


PV = {"type": "pv", "units": 1, "unit_kw": 60, "series": column("sun")}
BATTERY = {
    "type": "battery",
    "units": 1,
    "unit_kw": 30,
    "unit_kwh": 150,
    "soc_min": 0.2,
    "soc_max": 0.9,
    "charge_efficiency": 0.95,
    "discharge_efficiency": 0.95,
}
ELECTROLYSER = {
    "type": "electrolyser",
    "units": 1,
    "unit_kw": 20,
    "min_load": 0.2,
    "start_cost": 0.3,
    "start_seconds": 0,
    "h2_kg_per_kwh": 0.00846,
    "products": {"naocl": {"kg_per_kwh": 0.312, "price_per_kg": 0.364, "max_kg_per_day": 40}},
}
COMPRESSOR = {"type": "compressor", "units": 1, "unit_kw": 1, "kwh_per_kg": 2.2}
TANK = {
    "type": "hydrogen_tank",
    "units": 1,
    "unit_kg": 20,
    "fill_min": 0.05,
    "fill_max": 0.95,
    "sale": {"price_per_kg": 2.18, "above_fill": 0.5},
}
FUEL_CELL = {
    "type": "fuel_cell",
    "units": 1,
    "unit_kw": 8,
    "min_load": 0.25,
    "start_cost": 0.3,
    "start_seconds": 0,
    "kwh_per_kg": 16,
}
DIESEL = {
    "type": "generator",
    "units": 1,
    "unit_kw": 20,
    "fuel_price_per_litre": 1,
    "litres_per_kwh": 0.25,
    "start_seconds": 0,
}
ISLAND = {
    "pv": PV,
    "battery": BATTERY,
    "electrolyser": ELECTROLYSER,
    "compressor": COMPRESSOR,
    "tank": TANK,
    "fuel_cell": FUEL_CELL,
}
ADLC = {
    "compensation_per_kwh": 0.09,
    "max_hours_per_day": 2,
    "groups": {"north": {"share": 0.2}, "south": {"share": 0.2}},
}
RTP = {"flat_price": 0.4, "min_price": 0.2, "max_price": 0.7, "max_change_per_step": 0.08, "elasticity": -0.2}


def sunshine(days, step_minutes=60, clearness=(0.9, 0.7, 0.3, 0.8, 0.5)):
    hours = [(step + 0.5) * step_minutes / 60 for step in range(days * 1440 // step_minutes)]
    return [
        round(
            max(math.sin((hour % 24 - 6) * math.pi / 12), 0) * clearness[int(hour // 24) % len(clearness)], 4
        )
        for hour in hours
    ]


def village_load(days, step_minutes=60):
    hours = [step * step_minutes / 60 for step in range(days * 1440 // step_minutes)]
    return [
        round(6 + 9 * math.exp(-(((hour % 24 - 20) / 2.5) ** 2)) + math.sin(hour / 7), 3) for hour in hours
    ]


def write_site(
    folder, assets, series=None, *, start="2025-03-01", zone="Asia/Dhaka", step_minutes=60, **sections
):
    """A site file and its series.csv. By default, ten days of a village and of changeable sun."""
    series = series or {"load": village_load(10, step_minutes), "sun": sunshine(10, step_minutes)}
    first = datetime.fromisoformat(start).replace(tzinfo=ZoneInfo(zone)).astimezone(ZoneInfo("UTC"))
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "series.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["time", *series])
        for step, values in enumerate(zip(*series.values(), strict=True)):
            moment = (first + timedelta(minutes=step * step_minutes)).astimezone(ZoneInfo(zone))
            writer.writerow([moment.isoformat(), *values])
    site = {
        "format": 1,
        "name": "Test island",
        "location": {"latitude": 21, "longitude": 90, "timezone": zone},
        "load": {"series": column("load"), "unserved_cost_per_kwh": 2},
        "assets": assets,
        "control": {"step_minutes": step_minutes, "horizon_hours": 24},
    } | sections
    path = folder / "site.yaml"
    path.write_text(yaml.safe_dump(json.loads(json.dumps(site)), sort_keys=False, allow_unicode=True))
    return path


def inputs_of(path, *changes):
    return read_inputs(read_site(path, changes).site)


def skerry(*arguments, status=0, cwd=None):
    done = subprocess.run([SKERRY, *map(str, arguments)], capture_output=True, text=True, cwd=cwd)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def shared_audit(site, out, *flags):
    """The reference audit's operating cost, once it has found no broken limit."""
    command = [sys.executable, SHARED / "tools" / "audit.py", site, out / "dispatch.csv", *flags]
    report = json.loads(subprocess.run(command, capture_output=True, text=True).stdout)
    assert report["broken_limits"] == []
    return report["operating_cost"]


def wait_for(condition, seconds=30, what=""):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what or condition}"
        time.sleep(0.02)
    return found


def by_day(rows, value):
    totals = defaultdict(float)
    for row in rows:
        totals[row["time"][:10]] += value(row)
    return totals


def spells(powers):
    """The runs of on and of off, as (is on, steps)."""
    return [(on, len(list(run))) for on, run in groupby(abs(power) > SLACK for power in powers)]


def assert_physical(path, rows, cyclic=False):
    """Energy and hydrogen balance in every step, and every limit in the site file holds."""
    site = yaml.safe_load(Path(path).read_text())
    hours = site.get("control", {}).get("step_minutes", 60) / 60
    for row in rows:
        served = row["load_kw"] + row.get("rtp_shift_kw", 0) - row.get("adlc_kw", 0) - row["unserved_kw"]
        supply = sum(row.get(f"{name}_kw", 0) for name in site["assets"]) - row.get("dumped_kw", 0)
        supply += sum(row.get(f"{name}_standby_kw", 0) for name in site["assets"])
        assert supply == pytest.approx(served, abs=SLACK), row
        assert min(served, row["unserved_kw"]) >= -SLACK, row
    hydrogen = [0.0] * len(rows)
    for name, asset in site["assets"].items():
        if asset["type"] == "battery":
            _assert_battery(name, asset, rows, hours, cyclic)
        elif asset["type"] in ("electrolyser", "fuel_cell", "generator"):
            _assert_machine(name, asset, rows, hours)
            flows = (_hydrogen_kg_per_hour(asset, abs(row[f"{name}_kw"])) for row in rows)
            hydrogen = [kg + flow * hours for kg, flow in zip(hydrogen, flows, strict=True)]
    if tanks := {name: asset for name, asset in site["assets"].items() if asset["type"] == "hydrogen_tank"}:
        for name, tank in tanks.items():
            taken = _assert_tank(name, tank, rows, cyclic)
            hydrogen = [left - kg for left, kg in zip(hydrogen, taken, strict=True)]
        assert max(map(abs, hydrogen)) < SLACK
    _assert_demand_response(site.get("demand_response", {}), rows, hours)


def _hydrogen_kg_per_hour(asset, run_kw):
    """With a curve, by whichever number of units does best."""
    rate, unit_kw = asset.get("h2_kg_per_kwh", -1 / asset.get("kwh_per_kg", math.inf)), asset["unit_kw"]
    if not asset.get("part_load") or run_kw < SLACK:
        return run_kw * rate
    curve = [*asset["part_load"], [1, 1]]
    loads = [load for load, _ in curve]
    flows = [load * unit_kw * rate * (share if rate > 0 else 1 / share) for load, share in curve]
    fewest = math.ceil(run_kw / unit_kw - 1e-6)
    most = min(math.floor(run_kw / unit_kw / asset["min_load"] + 1e-6), asset["units"])
    counts = range(fewest, max(fewest, most) + 1)
    return max(count * np.interp(run_kw / unit_kw / count, loads, flows) for count in counts)


def _changes(levels, initial, cyclic):
    return [
        after - before
        for before, after in zip([levels[-1] if cyclic else initial, *levels], levels, strict=False)
    ]


def _assert_battery(name, asset, rows, hours, cyclic):
    size = asset["units"] * asset["unit_kwh"]
    levels, initial = [row[f"{name}_kwh"] for row in rows], asset.get("soc_initial", 0.5) * size
    for row, level, change in zip(rows, levels, _changes(levels, initial, cyclic), strict=True):
        power = row[f"{name}_kw"]
        assert abs(power) <= asset["units"] * asset["unit_kw"] + SLACK
        factor = 1 / asset["discharge_efficiency"] if power > 0 else asset["charge_efficiency"]
        assert change == pytest.approx(-power * factor * hours, abs=SLACK), row
        assert level >= asset["soc_min"] * size - SLACK or change >= -SLACK, row
        assert level <= asset["soc_max"] * size + SLACK or change <= SLACK, row


def _assert_machine(name, asset, rows, hours):
    run = [row[f"{name}_kw"] * (-1 if asset["type"] == "electrolyser" else 1) for row in rows]
    least = asset.get("min_load", 0) * asset["unit_kw"]
    assert all(
        abs(kw) <= SLACK or least - SLACK <= kw <= asset["units"] * asset["unit_kw"] + SLACK for kw in run
    )
    for on, steps in spells(run)[1:-1]:
        assert on or steps * hours >= asset.get("min_down_hours", 0)
    for product in asset.get("products", {}).values():
        daily_kwh = by_day(rows, lambda row: -row[f"{name}_kw"] * hours).values()
        assert max(daily_kwh) * product["kg_per_kwh"] <= product.get("max_kg_per_day", math.inf) + SLACK


def _assert_tank(name, tank, rows, cyclic):
    size, levels = tank["units"] * tank["unit_kg"], [row[f"{name}_kg"] for row in rows]
    taken = []
    for row, change in zip(rows, _changes(levels, tank.get("fill_initial", 0.5) * size, cyclic), strict=True):
        level, sold, vented = (row[f"{name}_{what}"] for what in ("kg", "sold_kg", "vented_kg"))
        assert level >= tank["fill_min"] * size - SLACK or change >= -SLACK, row
        assert level <= tank["fill_max"] * size + SLACK or change <= SLACK, row
        assert min(sold, vented) >= 0
        assert sold <= SLACK or level >= tank["sale"].get("above_fill", 0) * size - SLACK, row
        taken.append(change + sold + vented)
    return taken


def _assert_demand_response(contracts, rows, hours):
    if adlc := contracts.get("adlc"):
        for group in adlc["groups"]:
            daily = by_day(rows, lambda row, group=group: row[f"adlc_{group}"] * hours)
            assert max(daily.values()) <= adlc["max_hours_per_day"] + SLACK
        for row in rows:
            share = sum(row[f"adlc_{name}"] * group["share"] for name, group in adlc["groups"].items())
            assert row["adlc_kw"] == pytest.approx(
                share * (row["load_kw"] + row.get("rtp_shift_kw", 0)), abs=SLACK
            )
    if rtp := contracts.get("rtp"):
        prices = [row["rtp_price"] for row in rows]
        assert rtp["min_price"] - 1e-5 <= min(prices) <= max(prices) <= rtp["max_price"] + 1e-5
        assert max(map(abs, _changes(prices, rtp["flat_price"], False))) <= rtp["max_change_per_step"] + 1e-5


def connected_kw(survey):
    groups = survey.customers.values()
    return sum(g.count * each.count * each.watts for g in groups for each in g.appliances.values()) / 1000
