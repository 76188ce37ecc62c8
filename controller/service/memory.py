"""What the controller knows when it starts: its own counters and history, and the site's series."""

import logging
from collections import defaultdict
from dataclasses import asdict

import numpy as np
from pydantic import TypeAdapter

from controller.forecast import LEARNING_DAYS
from controller.history import History
from controller.interruptions import Interruptions
from drivers.store import Store
from plant.conditions import LOAD
from plant.errors import InputError
from plant.inputs import LOAD_RANGE
from plant.series import Series, Tables
from plant.site import Site
from plant.state import State

log = logging.getLogger(__name__)


def save_state(store: Store, state: State, time: float) -> None:
    store.remember("state", {"time": time, "state": asdict(state)})


def restore_state(site: Site, store: Store, now: float) -> State:
    """The saved counters, for the assets and groups that the site file still has."""
    if (saved := store.recall("state")) is None:
        return site.initial_state()
    state = TypeAdapter(State).validate_python(saved["state"])
    state.assets = {
        name: state.assets.get(name, asset.initial_state()) for name, asset in site.assets.items()
    }
    state.adlc_until = {
        name: at for name, at in state.adlc_until.items() if site.adlc and name in site.adlc.groups
    }
    Interruptions(site, state).catch_up(saved["time"], now)
    return state


def restore_history(site: Site, store: Store, now: float, stand_ins: dict[str, Series]) -> History:
    """What the gateway has seen. For the weeks before that, the same season in the `stand_ins`."""
    history = History(site.calendar, site.calendar.floor(now))
    past = history.timeline()
    seen: defaultdict[str, np.ndarray] = defaultdict(lambda: np.full(len(past), np.nan))
    for start, key, value in store.steps_since(past.edges[0]):
        if start < history.end:
            seen[key][int(start - past.edges[0]) // site.calendar.step_s] = value
    for key, values in seen.items():
        history.fill(key, values)
    for key, series in stand_ins.items():
        history.fill(key, series.typical(history.timeline(LEARNING_DAYS)))
    return history


def read_stand_ins(site: Site) -> dict[str, Series]:
    """The site's `series`, if they came to the gateway. Weather is left out, since it would need pvlib."""
    tables, series = Tables(site.calendar, site.file), {}
    try:
        if site.load.series:
            series[LOAD] = tables.read(site.load.series, "load.series", *LOAD_RANGE)
        for asset in site.renewables:
            if asset.series:
                series[asset.name] = asset.read_per_kw(tables, asset.series, "series")
    except InputError as error:
        log.warning("%s; starting without it, and learning from the meters", error)
    return series
