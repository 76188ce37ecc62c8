"""What decides with no plan: the simple policy that `control.policy` names, or the better for the site."""

import numpy as np

from controller.cycle_charging import (
    NO_SETPOINT,
    CycleCharging,
    charging_pays,
    has_batteries,
    has_sets,
    soc_range,
)
from controller.forecasting.history import History
from controller.priority_rule import Rule, apply_rule
from plant.assets.base.machine import Machine
from plant.conditions import LOAD
from plant.site import Site

RUN_HOURS = 1  # a charge of so long at full load is worth a start
MAX_SETPOINT_SHARE = 0.25  # of the batteries' band, which leaves room for the sun
RECENT_DAYS = 7
LEFT_SHARE = 0.5  # of the mean demand: about what sun, wind and the batteries leave to a set that follows it


def simple_policy(site: Site, history: History) -> Rule:
    policy = site.control.policy
    if policy == "rules" or not (has_sets(site) and has_batteries(site)):
        return apply_rule
    if policy == "mpc":
        seen_kw = history.last(LOAD, RECENT_DAYS)
        left_kw = 0.0 if np.isnan(seen_kw).all() else LEFT_SHARE * float(np.nanmean(seen_kw))
        if not (left_kw and charging_pays(site, _smallest_set(site), left_kw)):
            return apply_rule
    return CycleCharging(setpoint_soc(site))


def setpoint_soc(site: Site) -> float:
    """Beside a grid there is none by default: it will be back, and charge the batteries for less."""
    if site.control.setpoint_soc is not None:
        return site.control.setpoint_soc
    if any(each.unit_count for each in site.grids):
        return NO_SETPOINT
    low, high = soc_range(site)
    run_soc = RUN_HOURS * _smallest_set(site).unit_kw / sum(each.capacity for each in site.batteries)
    return low + min(run_soc, MAX_SETPOINT_SHARE * (high - low))


def _smallest_set(site: Site) -> Machine:
    return min((each for each in site.generators if each.unit_count), key=lambda each: each.unit_kw)
