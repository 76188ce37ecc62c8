"""A battery's periodic full charge, as a value on what it holds at one moment.

That moment is in the last day before it falls due, where sun and wind will have done most of the work.
"""

import numpy as np

from plant.conditions import LOAD, Conditions
from plant.site import Site
from plant.state import State
from plant.timeline import HOUR_S, Floats

EARLY_HOURS = 24
MARGIN = 1.5  # times the dearest supply, to pay for a start as well
MAX_SHARE_OF_SHEDDING = 0.5  # nobody is shed for it


def full_charges(site: Site, state: State, expected: Conditions) -> dict[str, Floats]:
    """By battery and step, the value of each kWh that it holds as the step ends."""
    timeline, found = expected.timeline, {}
    for battery in (each for each in site.batteries if each.full_charge_days):
        values = np.zeros(len(timeline))
        ends_hours = (timeline.edges[1:] - timeline.edges[0]) / HOUR_S
        due_hours = battery.hours_to_full_charge(state.assets[battery.name])
        if state.working([battery]) and due_hours <= ends_hours[-1]:
            last_hours = due_hours if due_hours >= ends_hours[0] else EARLY_HOURS
            steps = np.flatnonzero((ends_hours <= last_hours) & (ends_hours >= last_hours - EARLY_HOURS))
            offered_kw = site.renewable_kw(state, expected.series)
            surplus_kwh = np.cumsum((offered_kw - expected.series[LOAD]) * timeline.hours)
            # With no surplus to wait for, as late as it may be, or at once if it is overdue.
            sunny = np.diff(surplus_kwh, prepend=0)[steps] > 0
            late = steps[-1] if due_hours >= ends_hours[0] else steps[0]
            step = steps[sunny][np.argmax(surplus_kwh[steps[sunny]])] if sunny.any() else late
            values[step] = _worth_per_kwh(site, expected) / battery.charge_efficiency
        found[battery.name] = values
    return found


def _worth_per_kwh(site: Site, expected: Conditions) -> float:
    costs = [
        float(np.max(each.cost_per_kwh(expected.series, site.hydrogen_price_per_kg)))
        for each in (*site.bought_supplies, *site.flexible_loads)
    ]
    most = MAX_SHARE_OF_SHEDDING * site.load.unserved_cost_per_kwh
    return min(max(MARGIN * max(costs, default=0.0), most / 20), most)
