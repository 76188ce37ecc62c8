"""Learning, on seeded ordinary sites whose plant differs from its site file in several ways at once.

    python -m benchmarks.worn_plants [--first SEED] [--sites N] [--days N] [--healthy]

Each worn plant is run live beside the same plant under a true site file. Figures are judged after a week, and
costs from then on. With --healthy, plants are as their files say and only their meters err; each is run with
and without learning, and its weather is not that of the series that it is judged against.
"""

import argparse
import math
import random
import statistics
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest.mock import patch

from benchmarks.ordinary_sites import HISTORY_DAYS, ordinary_site
from controller.live.learning.learner import Learner
from controller.live.learning.report import learned_summary
from plant.reserve import bridge_hours
from plant.sections.gateway import Gateway
from plant.simulation.results import Dispatch
from plant.simulation.store_prices import store_prices
from plant.testbed.parts import BEYOND_BAND
from plant.testbed.trouble import Trouble
from plant.testbed.wiring import wired
from plant.timeline import DAY_S, HOUR_S
from plant.workers import cores
from skerry.rehearsal.live_replay import POLL_S, STEADY_POLLS_A_STEP, STEADY_S
from skerry.rehearsal.loop import Rehearsal
from skerry.tables.owner import owner_totals
from tests.support import inputs_of

WEEK, OTHER_WEATHER_DAYS = 7, 130
ONE_OUTAGE_S = 300  # supply that comes back for no longer has not ended a blackout
WEAR = ("capacity", "gauge", "efficiency", "power", "start", "fuel", "dirt")
DRIFTS = {"battery_worn", "battery_lossy", "gauge_high", "machine_weak", "slow_start", "fuel_use_high"}
DRIFTS |= {"array_dim", "yield_low"}


def with_gauges(inputs, draw):
    """Each set has a tank of some days' use, and some of the points that are optional are left out."""
    site, devices = wired(inputs.site, POLL_S), {}
    mean_kw = float(inputs.actual["load"].values.mean())
    unwired = {point for point in ("max_discharge_kw", "fault", "available_kw") if draw.random() < 0.5}
    for name, device in site.gateway.devices.items():
        points = [point for point in device.points if point not in unwired]
        devices[name] = {"mqtt": {"topic": name, "command_topic": f"{name}/set"}, "asset": device.asset}
        if site.device_assets.get(name) and site.device_assets[name].name in [
            g.name for g in site.generators
        ]:
            devices[name]["fuel_tank_litres"] = round(draw.uniform(2, 8) * 24 * 0.2 * mean_kw)
            points.append("fuel_level")
        devices[name]["points"] = {point: {"path": point} for point in points}
    section = {"id": "worn", "poll_seconds": POLL_S, "mqtt": {}, "devices": devices}
    return replace(inputs, site=site.replace(gateway=Gateway.model_validate(section)))


def imperfect_meters(site, draw):
    meters = {}
    for name, device in site.gateway.devices.items():
        own = {"power_kw": {"gain": draw.gauss(1, 0.007), "noise": 0.005}, "soc": {"step": 0.01}}
        own |= {"fill": {"noise": 0.003}, "fuel_level": {"step": draw.choice([0.01, 0.02]), "noise": 0.005}}
        meters[name] = {point: each for point, each in own.items() if point in device.points}
    return meters


def wear(site, draw, trouble):
    """Add some kinds of wear to the trouble. Return their names, and the site as it truly is."""
    kinds, battery = draw.sample(WEAR, draw.randint(2, 4)), site.batteries[0]
    keys = {name: {} for name in site.assets}

    def to_sets(key, value):
        trouble[key] = {device: value(each) for each in site.generators for device in site.devices_of(each)}

    if "capacity" in kinds:
        share = draw.uniform(0.55, 0.9)
        trouble["capacity"], keys["battery"]["unit_kwh"] = {"battery": share}, share * battery.unit_kwh
        if draw.random() < 0.5:  # its gauge still counts against the nameplate
            trouble["meters"]["battery"]["soc"] |= {"gain": share, "offset": 1 - share}
            kinds.append("flattering")
    if "gauge" in kinds:
        cut_off = battery.soc_min + draw.uniform(0.03, 0.12)
        trouble["cut_off"], keys["battery"]["soc_min"] = {"battery": cut_off}, cut_off + BEYOND_BAND
        trouble["bms_warning"] = {"battery": draw.choice([0, 0.05])}
    if "efficiency" in kinds:
        share = draw.uniform(0.8, 0.95)
        trouble["efficiency"] = {"battery": share}
        for key in ("charge_efficiency", "discharge_efficiency"):
            keys["battery"][key] = math.sqrt(share) * getattr(battery, key)
    strength, slower, thirst = draw.uniform(0.6, 0.85), draw.uniform(1.5, 3), draw.uniform(1.15, 1.5)
    if "power" in kinds:
        kinds.append(how := draw.choice(["derated", "stalls_above"]))
        to_sets(how, lambda _: strength)
    if "start" in kinds:
        to_sets("start_seconds", lambda each: slower * each.start_seconds)
    if "fuel" in kinds:
        curve = ("litres_per_kwh", "idle_litres_per_hour_per_kw")
        to_sets("fuel_curve", lambda each: {key: thirst * getattr(each, key) for key in curve})
    for each in site.generators:
        keys[each.name] = {"unit_kw": strength * each.unit_kw} if "power" in kinds else {}
        keys[each.name] |= {"start_seconds": slower * each.start_seconds} if "start" in kinds else {}
        keys[each.name] |= trouble["fuel_curve"][site.devices_of(each)[0]] if "fuel" in kinds else {}
    if "dirt" in kinds:
        share = draw.uniform(0.6, 0.9)
        trouble["scale"], keys["pv"] = {"pv": share}, {"unit_kw": share * site.assets["pv"].unit_kw}
    return kinds, site.replace(
        assets={name: each.corrected(keys[name]) for name, each in site.assets.items()}
    )


class Run(Rehearsal):
    """It keeps each blackout's cause, the alarms of drift, and what had been learned after a week."""

    def __init__(self, inputs, trouble, days, expected=None):
        start = int(inputs.actual["load"].edges[0]) + HISTORY_DAYS * DAY_S
        super().__init__(inputs, start, expected=expected)
        self.causes, self.drifts, self.outcomes = Counter(), {}, []
        self._blackouts, self._dark_at = 0, -math.inf
        self.plant.upset(Trouble.read(trouble))
        self.plant.on_outcome, self._trips = self.outcomes.append, 0
        self.steady_s = min(STEADY_S, self.site.calendar.step_s / STEADY_POLLS_A_STEP)
        self.observers.append(self._note)
        self.begin_lit(bridge_hours(self.site, self.poll_s) * HOUR_S + self.poll_s)
        self.run(min(WEEK, days) * DAY_S)
        self.learned, self.week = (
            learned_summary(self.site, self.supervisor.state.learned),
            len(self.outcomes),
        )
        self.run((days - WEEK) * DAY_S)

    def _note(self):
        bus = self.plant.bus
        trips = sum(each.trips for each in bus.machines)
        if bus.blackouts > self._blackouts and self.plant.time > self._dark_at + ONE_OUTAGE_S:
            flat = any(each.cut_off or each.restart_in_s for each in bus.batteries)
            self.causes["set" if trips > self._trips else "battery" if flat else "other"] += 1
        if bus.blackouts > self._blackouts or not bus.live:
            self._blackouts, self._dark_at = bus.blackouts, self.plant.time
        self._trips = trips
        self.drifts |= {(f.code, f.device): f.message for f in self.decision.faults if f.code in DRIFTS}

    def cost(self, prices, first):
        """From this step on, with what the stores gained credited."""
        totals = owner_totals(Dispatch(self.site, self.outcomes[first:]))
        before, after = self.outcomes[first - 1].row, self.outcomes[-1].row
        gained = sum(
            prices[s.name] * (after[s.level_column] - before[s.level_column]) for s in self.site.stores
        )
        return totals["net_cost"] + totals["penalty_cost"] - gained


def _drawn(seed, days):
    draw = random.Random(seed)
    with tempfile.TemporaryDirectory() as folder:
        path, words = ordinary_site(Path(folder), seed, days)
        inputs = with_gauges(inputs_of(path), draw)
    prices = store_prices(inputs.site, inputs.conditions(inputs.load_timeline()).series)
    return inputs, words, prices, draw


def worn(seed, days):
    inputs, words, prices, draw = _drawn(seed, days)
    trouble = {"meters": imperfect_meters(inputs.site, draw)}
    sound = {
        "meters": {name: {p: dict(m) for p, m in each.items()} for name, each in trouble["meters"].items()}
    }
    kinds, true = wear(inputs.site, draw, trouble)
    ours, best = Run(inputs, trouble, days), Run(replace(inputs, site=true), sound, days)
    learned, week = ours.learned, ours.outcomes[: ours.week]
    litres = sum(learned[each.name].get("litres_per_day", 0.0) for each in true.generators)
    true_litres = sum(each.fuel_litres for each in week) / WEEK
    errors = {
        "usable": learned["battery"]["usable_kwh"] / true.batteries[0].usable_capacity - 1,
        "power": max((learned[g.name]["max_kw"] / g.unit_kw - 1 for g in true.generators), key=abs),
        "fuel": litres / true_litres - 1 if true_litres else 0.0,
    }
    costs = [run.cost(prices, run.week) for run in (ours, best)]
    return seed, f"{'+'.join(kinds)}; {words}", errors, costs, ours.causes, best.causes


def healthy(seed, days):
    inputs, words, prices, draw = _drawn(seed, days + OTHER_WEATHER_DAYS)
    trouble, sun = {"meters": imperfect_meters(inputs.site, draw)}, inputs.actual["pv"]
    other = {"pv": replace(sun, edges=sun.edges - OTHER_WEATHER_DAYS // 2 * DAY_S)}
    ours = Run(inputs, trouble, days, other)
    with patch.object(Learner, "observe"):
        plain = Run(inputs, trouble, days, other)
    return seed, words, ours.drifts, [run.cost(prices, 1) for run in (ours, plain)], ours.causes, plain.causes


def _excess(costs):
    return (costs[0] - costs[1]) / abs(costs[1])


def summarise(found, days, were_healthy):
    excesses = [_excess(costs) for _, _, _, costs, *_ in found]
    print(f"Cost: median {statistics.median(excesses):+.2%}, mean {statistics.mean(excesses):+.2%}; ", end="")
    print(f"within 3% on {sum(each < 0.03 for each in excesses)} of {len(found)}")
    twice = [seed for seed, *_, ours, best in found if max(ours.values(), default=0) > 1 and not best]
    print(f"Two blackouts from one cause, where the other run had none: {len(twice)} {twice}")
    if were_healthy:
        print(
            f"{sum(len(each[2]) for each in found)} false alarms in {len(found) * days / 365:.2f} site-years"
        )
        return
    for key in found[0][2]:
        print(f"{key}: within 5% on {sum(abs(each[2][key]) <= 0.05 for each in found)} of {len(found)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--first", type=int, default=1000)
    parser.add_argument("--sites", type=int, default=200)
    parser.add_argument("--days", type=int, default=10)
    parser.add_argument("--healthy", action="store_true")
    options = parser.parse_args()
    seeds, found = range(options.first, options.first + options.sites), []
    with ProcessPoolExecutor(cores()) as pool:
        for done in pool.map(partial(healthy if options.healthy else worn, days=options.days), seeds):
            seed, words, facts, costs, ours, other = done
            said = {key: value if isinstance(value, str) else f"{value:+.1%}" for key, value in facts.items()}
            print(
                f"{seed}: {said}; cost {_excess(costs):+.1%}; dark {dict(ours)}, {dict(other)} ({words})",
                flush=True,
            )
            found.append(done)
    summarise(found, options.days, options.healthy)
