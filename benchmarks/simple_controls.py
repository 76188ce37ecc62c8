"""The planner against the best simple control, on seeded ordinary sites.

    python -m benchmarks.simple_controls [--first SEED] [--sites N] [--days N] [--live]

The simple controls are the priority rule, cycle charging, and start and stop levels. Their levels are chosen
with hindsight, and the cheapest of them all is the rival. Costs are net costs plus penalties, and waste is
the cost above that of perfect foresight. With --live, the planner and that rival go poll by poll.
"""

import argparse
import math
import statistics
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.ordinary_sites import HISTORY_DAYS, ordinary_site
from controller.cycle_charging import CycleCharging, soc_range
from controller.priority_rule import apply_rule
from controller.replay import Replay
from plant.optimisation.perfect_foresight import perfect_dispatch
from plant.progress import ignore_fraction
from plant.simulation.store_prices import store_prices
from plant.workers import cores
from skerry.rehearsal.live_replay import live_replay
from skerry.tables.owner import owner_totals
from tests.support import inputs_of

LEVELS, START_LEVELS = (
    9,
    3,
)  # from the batteries' floor to their ceiling, and how many of the lowest may start


@dataclass(frozen=True)
class StartStopLevels(CycleCharging):
    """An inverter's own control: cycle charging that also starts a set below a state of charge."""

    start_soc: float = 0.0

    def __call__(self, allocation):
        site, state = allocation.site, allocation.state
        soc = sum(state.assets[b.name].stored for b in site.batteries) / sum(
            b.capacity for b in site.batteries
        )
        no_grid = not any(grid.share_up(allocation.interval.values) for grid in state.working(site.grids))
        if (
            soc < self.start_soc
            and no_grid
            and not any(state.assets[g.name].running for g in site.generators)
        ):
            allocation.hold_on_line(site.generators[0], 1)
        return super().__call__(allocation)


def excess(cost, other):
    """As a share of the other. With hardly any fuel, the battery's credit can make that negative."""
    return (cost - other) / abs(other)


class Run(NamedTuple):
    cost: float
    starts: int
    unserved_kwh: float


class Contest(NamedTuple):
    seed: int
    words: str
    foresight: float
    ours: Run
    rival: Run
    rival_name: str

    @property
    def dearer(self):
        return excess(self.ours.cost, self.rival.cost)

    def __str__(self):
        ours, rival = (excess(run.cost, self.foresight) for run in (self.ours, self.rival))
        return (
            f"{self.seed}: {self.dearer:+.1%} against {self.rival_name}; waste {ours:.1%} and {rival:.1%}; "
            f"starts {self.ours.starts} and {self.rival.starts}; "
            f"unserved {self.ours.unserved_kwh:.1f} and {self.rival.unserved_kwh:.1f} kWh ({self.words})"
        )


def simple_controls(site):
    levels = np.linspace(*soc_range(site), LEVELS).tolist()
    controls = {"the rule": apply_rule, "cycle charging": CycleCharging()}
    controls |= {f"cycle charging to {stop:.0%}": CycleCharging(stop) for stop in levels[1:]}
    for place, start in enumerate(levels[1:START_LEVELS], 1):
        controls |= {
            f"levels {start:.0%} to {stop:.0%}": StartStopLevels(stop, start) for stop in levels[place:]
        }
    return controls


class Window:
    """A seeded site, and the days after its history."""

    def __init__(self, folder, seed, days):
        path, self.words = ordinary_site(folder, seed, days)
        self.inputs = inputs_of(path)
        whole = self.inputs.load_timeline()
        self.timeline = whole.part(len(whole) * HISTORY_DAYS // (HISTORY_DAYS + days), len(whole))
        self.conditions = self.inputs.conditions(self.timeline)
        self.prices = store_prices(self.inputs.site, self.conditions.series)

    def priced(self, dispatch):
        totals = owner_totals(dispatch, self.prices)
        starts = sum(totals["starts"].get(each.name, 0) for each in dispatch.site.generators)
        return Run(totals["net_cost"] + totals["penalty_cost"], starts, totals["unserved_kwh"])

    def replayed(self, rule=None, live=False):
        """Under the planner, unless a rule is given."""
        planning, rule = rule is None, rule or apply_rule
        if live:
            return self.priced(
                live_replay(self.inputs, self.timeline, planning, 1.0, ignore_fraction, rule)[0]
            )
        return self.priced(Replay(self.inputs, self.timeline, planning, rule=rule).run())

    def foresight(self):
        return self.priced(perfect_dispatch(self.inputs.site, self.conditions, self.prices))


def contest(seed, days, live=False):
    with tempfile.TemporaryDirectory() as folder:
        window = Window(Path(folder), seed, days)
    controls = simple_controls(window.inputs.site)
    runs = {name: window.replayed(rule) for name, rule in controls.items()}
    best = min(runs, key=runs.get)
    if live:  # the rule ranks otherwise there, since it can start a set within a step
        runs = {name: window.replayed(controls[name], live) for name in dict.fromkeys((best, "the rule"))}
        best = min(runs, key=runs.get)
    ours = window.replayed(live=live)
    foresight = min(window.foresight().cost, *(() if live else (ours.cost, runs[best].cost)), math.inf)
    return Contest(seed, window.words, foresight, ours, runs[best], best)


def summarise(contests):
    for name, runs in (("Skerry", [c.ours for c in contests]), ("The rival", [c.rival for c in contests])):
        wastes = [excess(run.cost, each.foresight) for run, each in zip(runs, contests, strict=True)]
        print(f"{name}: mean waste {statistics.mean(wastes):.1%}, median {statistics.median(wastes):.1%}")
    savings = [-each.dearer for each in contests]
    print(f"Saving: mean {statistics.mean(savings):.1%}, median {statistics.median(savings):.1%}")
    dearer, much = (sum(saving < -margin for saving in savings) for margin in (0, 0.01))
    print(f"Dearer on {dearer} of {len(contests)} sites, and by 1% or more on {much}. The worst:")
    print(*sorted(contests, key=lambda each: -each.dearer)[:8], sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--first", type=int, default=1000)
    parser.add_argument("--sites", type=int, default=100)
    parser.add_argument("--days", type=int, default=21)
    parser.add_argument("--live", action="store_true")
    options = parser.parse_args()
    seeds, found = range(options.first, options.first + options.sites), []
    with ProcessPoolExecutor(cores()) as pool:
        for done in pool.map(partial(contest, days=options.days, live=options.live), seeds):
            print(done, flush=True)
            found.append(done)
    summarise(found)
