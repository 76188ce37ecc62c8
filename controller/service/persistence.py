"""What the controller knows when it starts: its own counters and history, and the site's series."""

import logging
import pickle
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field, TypeAdapter

from controller.forecasting.assumptions import STAND_IN
from controller.forecasting.forecast import LEARNING_DAYS
from controller.forecasting.history import History
from drivers.faults import Fault
from drivers.storage.local_store import LocalStore
from plant.child import Child
from plant.conditions import LOAD
from plant.errors import SkerryError
from plant.inputs.stand_ins import StandIns, find_stand_ins
from plant.sections.gateway import Gateway
from plant.site import Site
from plant.state import State
from plant.timeseries.series import Series

log = logging.getLogger(__name__)
READER_S = 90  # half of what systemd allows for a start


@dataclass
class SavedState:
    time: Annotated[float, Field(gt=0, lt=1e11)]
    state: State


SAVED = TypeAdapter(SavedState)


def open_store(gateway: Gateway, parts: ExitStack, watched: list[Callable[[], list[Fault]]]) -> LocalStore:
    """With any feed to InfluxDB, which closes after it and so can still send its last flush."""
    feed = None
    if gateway.influxdb:
        from drivers.storage.influx import InfluxFeed  # large, so a site without InfluxDB is spared it

        feed = parts.enter_context(closing(InfluxFeed(gateway.influxdb, gateway.id)))
    store = parts.enter_context(closing(LocalStore(gateway)))
    watched.append(store.faults)
    if feed:
        feed.start(store)
        watched.append(feed.faults)
    return store


def save_state(store: LocalStore, state: State, time: float) -> None:
    store.remember("state", SAVED.dump_python(SavedState(time, state), mode="json"))


def saved_time(store: LocalStore) -> float | None:
    saved = store.recall("state", SAVED)
    return float(saved.time) if saved else None


def restore_state(site: Site, store: LocalStore) -> State:
    """The saved counters, for the assets and groups that the site file still has."""
    if (saved := store.recall("state", SAVED)) is None:
        return site.initial_state()
    state: State = saved.state
    state.assets = {
        name: state.assets.get(name, asset.initial_state()) for name, asset in site.assets.items()
    }
    state.adlc_until = {
        name: at for name, at in state.adlc_until.items() if site.adlc and name in site.adlc.groups
    }
    return state


def restore_history(site: Site, store: LocalStore, now: float, stand_ins: dict[str, Series]) -> History:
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
        history.fill(key + STAND_IN, np.isnan(history.last(key, LEARNING_DAYS)).astype(float))
        history.fill(key, series.typical(history.timeline(LEARNING_DAYS)))
    return history


def peak_load_kw(history: History) -> float:
    return float(np.nan_to_num(history.last(LOAD, LEARNING_DAYS)).max())


def read_stand_ins(site: Site) -> dict[str, Series]:
    """Whatever can be read of them. The log says what to do about the rest."""
    has_weather = any(asset.model_fields_set.intersection(asset.weather_keys) for asset in site.renewables)
    found = _in_a_child(site) if has_weather else find_stand_ins(site)
    for problem in found.problems:
        log.warning("%s", problem)
    return found.series


def _in_a_child(site: Site) -> StandIns:
    """A weather file is wide, and the memory that reading it takes would stay with the service."""
    try:
        with closing(Child()) as child:
            found: StandIns = child.run(pickle.dumps(partial(find_stand_ins, site)), limit_s=READER_S)
    except (OSError, SkerryError):
        problem = f"the data files could not be read within {READER_S} s and the memory available"
        return StandIns(
            problems=[f"nothing stands in for history: {problem}. Run `skerry check` on the site file"]
        )
    return found
