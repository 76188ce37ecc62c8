"""The live controller against the second-by-second plant, with no sockets."""

from unittest.mock import patch

import numpy as np

from controller.live.guard.guard import guard
from plant.conditions import LOAD
from plant.simulation.results import Dispatch, StepMeans
from plant.testbed.trouble import Trouble
from skerry.rehearsal.loop import Rehearsal
from tests.support import BATTERY, PV, inputs_of, write_site

SHADE = 0.25  # of the light, under a cloud
SUN = PV | {"unit_kw": 120}
INVERTER = BATTERY | {"unit_kw": 50, "unit_kwh": 200, "soc_min": 0.12, "soc_max": 0.95, "soc_initial": 0.7}
SET = {
    "type": "generator",
    "units": 1,
    "unit_kw": 100,
    "min_load": 0.3,
    "start_cost": 2,
    "start_seconds": 45,
    "fuel_price_per_litre": 1,
    "litres_per_kwh": 0.25,
    "idle_litres_per_hour_per_kw": 0.04,
}
CELL = {
    "type": "fuel_cell",
    "units": 1,
    "unit_kw": 100,
    "min_load": 0.2,
    "start_cost": 2,
    "start_seconds": 360,
    "kwh_per_kg": 16,
    "grid_forming": True,
}
STORE = {"type": "hydrogen_tank", "units": 1, "unit_kg": 300, "fill_initial": 0.8}
GRID = {"type": "grid", "import_max_kw": 60, "import_price": 0.1}
# The points that a site file had to have, or usually had, before the guard.
USUAL = {
    "pv": ["power_kw", "available_kw", "limit_kw"],
    "battery": ["soc", "power_kw", "setpoint_kw"],
    "hydrogen_tank": ["fill"],
    "grid": ["power_kw"],
}


class Clouds:
    """Sun and shade alternate about every minute, and keep the hour's mean. The load jitters by 5%."""

    def __init__(self, seed, mean_spell_s=60):
        self.random, self.mean_spell_s, self.shaded = np.random.default_rng(seed), mean_spell_s, False

    def __call__(self, values, seconds):
        if self.random.random() < seconds / self.mean_spell_s:
            self.shaded = not self.shaded
        bright = min(values["pv"] * 2 / (1 + SHADE), max(values["pv"], 1.0))
        sun = 2 * values["pv"] - bright if self.shaded else bright
        return values | {"pv": sun, LOAD: values[LOAD] * (1 + 0.05 * self.random.standard_normal())}


class Rig(Rehearsal):
    """It keeps each poll's outcome, when each alarm was first raised, and the rules that the guard cited."""

    def __init__(self, inputs, start, weather=None, planning=True):
        super().__init__(inputs, inputs.site.calendar.parse(start, "start"), planning)
        self.polls, self.alarms, self.rules = [], {}, set()
        self.plant.weather, self.plant.on_outcome = weather, self.polls.append
        self.observers += [self.plant.close_accounts, self._note]
        self.bus, self.parts = self.plant.bus, self.plant.parts

    def _note(self):
        if decision := self.decision:
            for fault in decision.faults:
                self.alarms.setdefault((fault.code, fault.device), self.plant.time)
            self.rules |= {action.rule for action in decision.actions}

    def minutes(self, minutes):
        first = len(self.polls)
        self.run(60 * minutes)
        return Dispatch(self.site, self.polls[first:])

    @property
    def steps(self):
        """The means of each whole step so far."""
        steps = []
        means = StepMeans(self.site, steps.append)
        for outcome in self.polls:
            means.add(outcome)
        return steps

    def upset(self, **trouble):
        self.plant.upset(Trouble(**trouble))
        return self.plant.time

    def machine(self, device):
        return self.parts.banks[device][0]

    def seconds_until(self, condition, at_most_s=3600):
        began = self.plant.time
        while not condition():
            assert self.plant.time - began < at_most_s
            self.run(self.poll_s)
        return self.plant.time - began


def device(name, points, **more):
    link = {"topic": name, "command_topic": f"{name}/set", "stale_seconds": 3}
    return {"mqtt": link, "points": {point: {"path": point} for point in points}, **more}


def rehearse(
    folder,
    assets,
    load,
    sun=0.0,
    *,
    planning=False,
    running=None,
    points=None,
    devices=None,
    poll_s=1,
    at="12:00",
    changes=(),
    **sections,
):
    """A site whose load and sun are a number or a day's 24. `points` and `devices` replace the usual ones."""
    wiring = {LOAD: ["power_kw"]} | {
        name: USUAL.get(asset["type"], ["power_kw", "setpoint_kw"]) for name, asset in assets.items()
    }
    wiring = {name: device(name, labels) for name, labels in (wiring | (points or {})).items() if labels}
    gateway = {"id": "test", "poll_seconds": poll_s, "mqtt": {}, "devices": wiring | (devices or {})}
    series = {key: np.resize(values, 24 * 8).tolist() for key, values in (("load", load), ("sun", sun))}
    inputs = inputs_of(write_site(folder, assets, series, gateway=gateway, **sections), *changes)
    rig = Rig(inputs, f"2025-03-04T{at}", planning=planning)
    for name, power_kw in (running or {}).items():
        rig.plant.begin_running(name, power_kw)
    return rig


def guard_inputs(rig, seconds=10):
    """Run on, and return what the guard was last given: the snapshot, the units and the request."""
    with patch("controller.live.cycle.guard", wraps=guard) as watched:
        rig.run(seconds)
    return watched.call_args.args
