"""Seeded random sites and upsets, for `benchmarks.upsets` and its short version in the tests."""

import math
import random
from dataclasses import replace

from plant.testbed.trouble import Trouble
from skerry.rehearsal.upsets import UPSETS, Upset
from tests.controller.live.rig import device
from tests.support import column, inputs_of, write_site

DAYS = 5
# The drill's upsets that have no size of their own, or whose size is drawn below instead.
DRAWN_HERE = {"clouds", "lulls", "load_step", "deaf_relays", "bad_load_meter", "battery_runs_down_at_peak"}
RESTARTS = {"upgrade", "gateway_power_cut"}
SCALES = {"evening_ramp": "load", "load_drop": "load", "changeover": "load", "sun_returns": "pv"}


def random_site(folder, draw: random.Random):
    peak_kw = round(math.exp(draw.uniform(math.log(10), math.log(1500))))
    assets, points = {}, {"load": ["power_kw"] + ["voltage_v"] * (draw.random() < 0.5)}
    for name, key, chance in (("pv", "sun", 0.85), ("wind", "wind", 0.25)):
        if draw.random() < chance:
            size_kw = peak_kw * draw.uniform(0.3, 3 if name == "pv" else 1.5)
            assets[name] = {"type": name, "units": 1, "unit_kw": size_kw, "series": column(key)}
            points[name] = ["power_kw", "limit_kw"] + ["available_kw"] * (draw.random() < 0.5)
    if has_battery := draw.random() < 0.8:
        assets["battery"] = {
            "type": "battery",
            "units": 1,
            "unit_kw": peak_kw * draw.uniform(0.3, 2),
            "unit_kwh": peak_kw * draw.uniform(1, 8),
            "soc_min": draw.choice([0.1, 0.2, 0.4]),
            "soc_max": draw.choice([0.9, 1.0]),
            "wear_cost_per_kwh": draw.choice([0, 0.05]),
        }
        points["battery"] = ["soc", "power_kw", draw.choice(["setpoint_kw", "charge_limit_kw"])]
        points["battery"] += ["max_charge_kw", "max_discharge_kw"] * (draw.random() < 0.6)
        points["battery"] += ["fault"] * (draw.random() < 0.5)
    if draw.random() < 0.2:
        assets["grid"] = {
            "type": "grid",
            "import_max_kw": peak_kw * draw.uniform(0.6, 2),
            "import_price": 0.15,
        }
        points["grid"] = ["power_kw", draw.choice(["voltage_v", "connected"])]
    devices = _add_machines(assets, points, peak_kw, has_battery, draw)
    devices |= {name: device(name, labels) for name, labels in points.items()}
    shares = {"load": draw.uniform(0.1, 0.4), "pv": draw.uniform(0.5, 0.9), "wind": draw.uniform(0.3, 0.7)}
    sections = {
        "control": {"horizon_hours": 12, "reserve": shares if draw.random() < 0.5 else {}},
        "gateway": {
            "id": "random",
            "poll_seconds": draw.choice([1, 2, 2, 3, 3, 5]),
            "mqtt": {},
            "devices": devices,
        },
    }
    if draw.random() < 0.3:
        groups = {name: {"share": draw.uniform(0.1, 0.25)} for name in ("north", "south")}
        terms = {"compensation_per_kwh": draw.choice([0.1, 1]), "max_hours_per_day": 2, "groups": groups}
        sections["demand_response"] = {"adlc": terms}
    return inputs_of(write_site(folder, assets, _series(peak_kw, draw), **sections))


def _add_machines(assets, points, peak_kw, has_battery, draw):
    """Return the devices of sets that have one each."""
    total_kw, kind, devices = peak_kw * draw.uniform(1.2, 2), draw.random(), {}
    only_runs = has_battery and draw.random() < 0.25
    labels = ["power_kw", *(["run"] if only_runs else draw.choice([["setpoint_kw"], ["setpoint_kw", "run"]]))]
    labels += ["fault"] * (draw.random() < 0.5)

    def machine(unit_kw, **more):
        return {
            "units": 1,
            "unit_kw": unit_kw,
            "min_load": draw.uniform(0.1, 0.3),
            "start_cost": unit_kw / 50,
        } | more

    def generator(unit_kw, **more):
        fuel = {"fuel_price_per_litre": 1, "idle_litres_per_hour_per_kw": 0.04}
        times = {"start_seconds": draw.choice([20, 45, 60, 120]), "min_down_hours": draw.choice([0, 0, 0.5])}
        return machine(unit_kw, type="generator", **fuel, **times, **more)

    if kind < 0.2:
        start_s = draw.choice([60, 180, 360])
        assets["cell"] = machine(
            total_kw, type="fuel_cell", kwh_per_kg=16, start_seconds=start_s, grid_forming=True
        )
        assets["tank"], points["tank"] = (
            {"type": "hydrogen_tank", "units": 1, "unit_kg": 3 * peak_kw},
            ["fill"],
        )
        product = {"naocl": {"kg_per_kwh": 0.3, "price_per_kg": 0.4}}
        assets["electrolyser"] = machine(
            peak_kw / 2, type="electrolyser", h2_kg_per_kwh=0.01, products=product, start_seconds=10
        )
        points |= {"cell": labels, "electrolyser": ["power_kw", "setpoint_kw"]}
    elif kind < 0.5:
        assets["diesel"], points["diesel"] = generator(total_kw), labels
    elif kind < 0.7:
        assets |= {"large": generator(0.7 * total_kw), "small": generator(0.35 * total_kw)}
        points |= {"large": labels, "small": labels}
    else:
        count = draw.choice([2, 3])
        assets["diesel"] = generator(total_kw / count, units=count)
        if kind < 0.92 or only_runs:
            devices = {f"set{n}": device(f"set{n}", labels, asset="diesel") for n in range(count)}
        else:
            points["diesel"] = labels
    return devices


def _series(peak_kw, draw):
    hours, base = range(24 * DAYS), draw.uniform(0.3, 0.6)
    clearness, wind = [draw.uniform(0.3, 1) for _ in range(DAYS)], [0.4]
    for _ in hours[1:]:
        wind.append(min(max(wind[-1] + draw.gauss(0, 0.1), 0), 0.95))
    return {
        "load": [peak_kw * (base + (1 - base) * math.exp(-(((h % 24 - 19) / 3) ** 2))) for h in hours],
        "sun": [max(math.sin((h % 24 - 5.5) * math.pi / 12), 0) * clearness[h // 24] for h in hours],
        "wind": wind,
    }


def _event(name, when, troubles, sudden=False):
    """`troubles` are made in turn, each with its seconds to wait."""

    def script(run):
        for trouble, seconds in troubles:
            run.plant.upset(Trouble(**trouble))
            yield seconds

    return Upset(name, name, when, "good", script, "", "step", sudden=sudden)


def candidates(site, draw):
    """Each upset that applies, with any series that it scales. Beyond the reserve it counts as sudden."""
    reserve, devices = site.control.reserve, site.gateway.devices
    found = [
        (each, SCALES.get(each.name))
        for each in UPSETS
        if each.applies(site) and each.name not in DRAWN_HERE | RESTARTS
    ]
    if "max_discharge_kw" not in getattr(devices.get("battery"), "points", ()):
        found = [each for each in found if each[0].name != "hot_battery"]  # nothing could know of it
    found = [
        (replace(each, sudden=reserve.load < 0.25) if each.name == "load_drop" else each, key)
        for each, key in found
    ]
    after_s = max(machine.start_seconds for machine in site.backups) + 120
    for key, when in (("load", "peak"), ("pv", "sun"), ("wind", "wind")):
        if key in devices:
            share, sign, edge_s = getattr(reserve, key), 1 if key == "load" else -1, draw.choice([0, 2, 10])
            within = {"scale": {key: 1 + sign * share * draw.uniform(0.6, 1)}, "ramp_seconds": edge_s}
            beyond = {
                "scale": {key: 1 + sign * draw.uniform(share, 0.7 if key == "load" else 1)},
                "ramp_seconds": edge_s,
            }
            found += [(_event(f"{key}_within_reserve", when, [(within, 90)]), key)] * 3
            found += [(_event(f"{key}_beyond_reserve", when, [(beyond, after_s)], sudden=True), key)]
    meter = draw.choice([name for name, each in devices.items() if "power_kw" in each.points])
    size_kw = site.device_assets[meter].rated_kw if meter != "load" else 0.0
    for name, trouble in {
        "meter_late": {"meters": {meter: {"power_kw": {"lag_seconds": draw.uniform(2, 10)}}}},
        "meter_drifts": {"meters": {meter: {"power_kw": {"gain": draw.uniform(0.95, 1.05)}}}},
        "meter_offset": {"meters": {meter: {"power_kw": {"offset": 0.025 * size_kw}}}},
        "meter_freezes": {"meters": {meter: {"power_kw": {"frozen": True}}}},
        "device_silent": {"silent": {draw.choice(sorted(devices)): True}},
    }.items():
        found.append((_event(name, draw.choice(["peak", "sun"]), [(trouble, 150)]), None))
    if site.adlc:
        found.append(
            (_event("deaf_relays", "peak", [({"deaf": dict.fromkeys(site.adlc.groups, True)}, 90)]), None)
        )
    return found


def _restart(orderly):
    def script(run):
        run.stop(orderly)
        yield 60
        run.restart()
        yield 60

    return Upset("restart", "restart", "carried peak", "spent", script, "", "restart")


def random_upsets(site, draw):
    """One, or two that overlap, each with its delay. A gateway that is down cannot answer a second."""
    pool = candidates(site, draw)
    (first, scaled), paired = draw.choice(pool), draw.random() < 0.5
    if draw.random() < 0.1:
        restart = _restart(orderly=draw.random() < 0.5)
        return [(0.0, restart), (draw.uniform(65, 100), first)] if paired else [(0.0, restart)]
    second = draw.choice(
        [each for each, key in pool if each.name != first.name and (key is None or key != scaled)]
    )
    return [(0.0, first), (draw.choice([0.0, draw.uniform(0, 60)]), second)] if paired else [(0.0, first)]
