"""The upsets of a drill. Each is a script that makes its trouble, and yields the seconds to wait."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from controller.live.guard.rules import AFTER_DARK_S
from plant.conditions import LOAD
from plant.config.control import RunningReserve
from plant.config.points import FAULT
from plant.dynamics.machines import MachineState
from plant.reserve import bridge_hours
from plant.site import Site
from plant.testbed.trouble import Trouble
from plant.timeline import HOUR_S
from plant.wiring.warnings import Exposure
from skerry.rehearsal.loop import Rehearsal
from skerry.rehearsal.moments import LOW_S, Charge, When

Waits = Iterator[float]
EDGE_S = 3.0  # in which a cloud's edge crosses a village's array
WATCH_S = 90.0  # in which an overload would have tripped something
OUT_S = 120.0  # for which the gateway is down
FLATTERY, STALLS_ABOVE = 0.05, 0.65  # of a battery's capacity, and of a set's rating


@dataclass(frozen=True)
class Upset:
    name: str
    title: str
    when: When
    charge: Charge
    script: Callable[[Rehearsal], Waits]
    needs: str  # the `_features` that a site must have, with spaces between
    exposure: Exposure
    remedy: str = ""  # if the controller loses what the fleet could have held
    sudden: bool = False  # a loss that no reserve is held for, so the test is how soon supply is back
    prepare: Callable[[Rehearsal], None] | None = None  # before the run begins

    def applies(self, site: Site) -> bool:
        has = _features(site)
        return all(has[feature] for feature in self.needs.split())


def _features(site: Site) -> dict[str, object]:
    """What an upset may need of a site. Each is true or not empty if the site has it."""
    batteries = [each for each in site.batteries if each.unit_count]
    machines = [each for each in site.backups if each.unit_count]
    weather = {each.reserve_key for each in site.renewables if each.unit_count}
    return {
        "pv": "pv" in weather,
        "wind": "wind" in weather,
        "battery": batteries,
        "forming_battery": any(each.grid_forming for each in batteries),
        "machine": machines,
        "two_machines": sum(each.unit_count if each.counts_sets else 1 for each in machines) > 1,
        "set": any(each.counts_sets for each in machines),
        "fuel_cell": any(each.unit_count for each in site.hydrogen_consumers),
        "grid": any(each.unit_count for each in site.grids),
        "relays": site.adlc is not None,
    }


def _make(run: Rehearsal, **trouble: Any) -> None:
    run.plant.upset(Trouble(**trouble))


def start_s(run: Rehearsal) -> float:
    """How long the slowest supplier takes to start."""
    return max((machine.start_seconds for machine in run.site.backups if machine.unit_count), default=0.0)


def _run_down_s(run: Rehearsal) -> float:
    """Until a low battery that nothing relieved would have been cut off."""
    parts, net_kw = run.plant.parts, max(run.plant.bus.village.base_kw, 1e-3)
    left_kwh = sum((each.soc - each.cut_off_soc) * each.capacity_kwh for each in parts.batteries.values())
    return (
        min(left_kwh / net_kw * HOUR_S, 2 * LOW_S + 2 * bridge_hours(run.site, run.poll_s) * HOUR_S) + WATCH_S
    )


def _share(run: Rehearsal, key: str) -> float:
    """An ordinary event does not shrink with the site's reserve."""
    return float(max(getattr(run.site.control.reserve, key), getattr(RunningReserve(), key)))


def _scale(run: Rehearsal, key: str, factor: float, ramp_seconds: float) -> None:
    names = [LOAD] if key == LOAD else [each.name for each in run.site.renewables if each.reserve_key == key]
    _make(run, scale=dict.fromkeys(names, factor), ramp_seconds=ramp_seconds)


def _fading(key: str, run: Rehearsal) -> Waits:
    for _ in range(3):
        _scale(run, key, 1 - _share(run, key), EDGE_S)
        yield WATCH_S / 2
        _scale(run, key, 1.0, EDGE_S)
        yield WATCH_S / 2


def _scaling(key: str, factor: float, ramp_s: float, run: Rehearsal, then_s: float = WATCH_S) -> Waits:
    _scale(run, key, factor, ramp_s)
    yield ramp_s + then_s


def _load_step(run: Rehearsal) -> Waits:
    _scale(run, LOAD, 1 + _share(run, LOAD), 0.0)
    yield WATCH_S


def _deaf_relays(run: Rehearsal) -> Waits:
    _make(run, deaf=dict.fromkeys(run.plant.parts.groups, True))
    yield from _load_step(run)


def _running_down(run: Rehearsal, **trouble: Any) -> Waits:
    _make(run, **trouble)
    yield _run_down_s(run)


def _each_battery(key: str, value: object, run: Rehearsal) -> Waits:
    yield from _running_down(run, **{key: dict.fromkeys(_batteries(run), value)})


def _tanks_silent(run: Rehearsal) -> Waits:
    yield from _running_down(run, silent=dict.fromkeys(run.plant.parts.tanks, True))


def _gateway_down(run: Rehearsal, orderly: bool) -> Waits:
    run.stop(orderly)
    yield max(OUT_S, _run_down_s(run) if run.plant.parts.batteries and _running(run) else 0.0)
    run.restart()
    yield WATCH_S


def _bad_readings(run: Rehearsal) -> Waits:
    for busy in (True, False):
        for name, points in run.plant.shown().items():
            frame = {point: {"glitch": None if busy else float(point == FAULT)} for point in points}
            _make(run, meters={name: frame})
            yield 5 * run.poll_s
    yield WATCH_S


def _bad_load_meter(run: Rehearsal) -> Waits:
    _make(run, meters={LOAD: {"power_kw": {"gain": 0.95, "lag_seconds": 10}}})
    yield WATCH_S / 3
    _make(run, meters={LOAD: {"power_kw": {"frozen": True}}})
    yield from _load_step(run)


def _running(run: Rehearsal) -> list[str]:
    """The suppliers that are carrying load, the most first."""
    banks = run.plant.parts.banks
    loaded = [
        name for name, bank in banks.items() if bank[0].supplies and bank[0].sequence is MachineState.LOADED
    ]
    return sorted(loaded, key=lambda name: -banks[name][0].rated_kw)


def _losing(run: Rehearsal, lost: list[str]) -> Waits:
    _make(run, tripped=dict.fromkeys(lost, True))
    yield start_s(run) + 2 * WATCH_S


def _machine_trips(run: Rehearsal) -> Waits:
    yield from _losing(run, _running(run)[:1])


def _inverter_trips(run: Rehearsal) -> Waits:
    yield from _losing(run, _batteries(run))


def _grid_outage(run: Rehearsal) -> Waits:
    _make(run, tripped=dict.fromkeys(run.plant.parts.grids, True))
    yield max(start_s(run) + 2 * WATCH_S, _run_down_s(run))
    _make(run, tripped=dict.fromkeys(run.plant.parts.grids, False))
    yield 5 * WATCH_S


def _in_its_rest(run: Rehearsal) -> Waits:
    bus = run.plant.bus
    if sum(each.give_kw for each in bus.batteries) > bus.village.wanted_kw:  # or no operator would stop them
        run.overrides_kw.update(dict.fromkeys(_running(run), 0.0))
    yield WATCH_S / 3
    run.overrides_kw.clear()
    yield from _inverter_trips(run)


def _local_control(run: Rehearsal) -> Waits:
    taken = _running(run)[:1]
    for in_auto in (False, True):
        _make(run, auto=dict.fromkeys(taken, in_auto))
        yield WATCH_S if in_auto else WATCH_S / 6


def _taken_out(run: Rehearsal) -> Waits:
    run.retiring.update(_running(run)[:1])
    yield start_s(run) + 2 * WATCH_S


def _false_reading(run: Rehearsal) -> Waits:
    """A current transformer picks up a neighbour's cable, just as the plan may want a changeover."""
    banks = run.plant.parts.banks
    stopped = [name for name, bank in banks.items() if bank[0].supplies and not bank[0].called]
    _make(run, meters={name: {"power_kw": {"offset": 0.05 * banks[name][0].rated_kw}} for name in stopped})
    _scale(run, LOAD, 0.35, 120)
    yield 660


def _all_on(run: Rehearsal) -> None:
    for machine in run.site.backups:
        for device in run.site.devices_of(machine):
            run.begin_running(device, max(machine.min_stable_kw, machine.unit_kw / 10))


def _flat_battery(run: Rehearsal) -> Waits:
    batteries = run.plant.parts.batteries
    _make(
        run,
        soc={name: each.cut_off_soc for name, each in batteries.items()},
        silent=dict.fromkeys(batteries, True),
    )
    yield start_s(run) + 2 * WATCH_S


def _hot_battery(run: Rehearsal) -> Waits:
    for step in range(1, 11):
        _make(run, derated=dict.fromkeys(_batteries(run), 1 - step / 20))
        yield max(WATCH_S / 2, start_s(run) / 3)


def _flattering_gauge(run: Rehearsal) -> Waits:
    """The battery runs down, is charged, and runs down again. Only the first time may surprise."""
    batteries = run.plant.parts.batteries
    given = {name: each.soc for name, each in batteries.items()}
    _make(run, meters={name: {"soc": {"offset": FLATTERY}} for name in batteries})
    yield _run_down_s(run) + AFTER_DARK_S
    _make(run, soc=given)
    yield _run_down_s(run)


def _stalling(run: Rehearsal) -> Waits:
    sets = [name for name, bank in run.plant.parts.banks.items() if bank[0].engine]
    _make(run, stalls_above=dict.fromkeys(sets, STALLS_ABOVE))
    yield 2 * (start_s(run) + AFTER_DARK_S)


def _first_start_fails(run: Rehearsal) -> None:
    """Whichever is called first."""
    banks = [bank for bank in run.plant.parts.banks.values() if bank[0].supplies]
    machines = [each for bank in banks for each in bank]

    def fail_one() -> None:
        if starting := next((each for each in machines if each.sequence is MachineState.STARTING), None):
            starting.starts_to_fail = 1
            run.observers[run.observers.index(fail_one)] = lambda: None

    run.observers.append(fail_one)


def _batteries(run: Rehearsal) -> list[str]:
    return list(run.plant.parts.batteries)


def _more(key: str) -> str:
    return f"Raise control.reserve.{key}, so that a machine is on line beforehand."


START_TIME = "Check each machine's start_seconds against the battery's size."
# fmt: off
UPSETS = [
    Upset("clouds", "Three thick clouds",
          "sun", "good", partial(_fading, "pv"), "pv", "step", _more("pv")),
    Upset("lulls", "Three lulls in the wind",
          "wind", "good", partial(_fading, "wind"), "wind", "step", _more("wind")),
    Upset("load_step", "A step up in demand",
          "peak", "good", _load_step, "", "step", _more("load")),
    Upset("evening_ramp", "The evening's ramp",
          "peak", "good", partial(_scaling, LOAD, 1.0, 900), "", "step", _more("load"),
          prepare=lambda run: _scale(run, LOAD, 0.7, 0)),
    Upset("load_drop", "A step down in demand",
          "surplus", "full", partial(_scaling, LOAD, 0.75, 0), "", "surplus"),
    Upset("sun_returns", "The sun passes the demand",
          "surplus", "full", partial(_scaling, "pv", 1.0, EDGE_S), "pv", "surplus",
          prepare=lambda run: _scale(run, "pv", 0.1, 0)),
    Upset("changeover", "Demand falls, and machines hand over",
          "carried peak", "spent", partial(_scaling, LOAD, 0.35, 120, then_s=660), "two_machines", "step"),
    Upset("battery_runs_down", "The battery runs down",
          "carried peak", "low", _running_down, "battery machine", "step", START_TIME),
    Upset("battery_runs_down_at_peak", "The battery runs down at the peak",
          "peak", "low", _running_down, "battery", "step", START_TIME),
    Upset("upgrade", "Skerry is stopped, and started again",
          "carried peak", "spent", partial(_gateway_down, orderly=True), "machine", "restart"),
    Upset("gateway_power_cut", "The gateway loses power",
          "carried peak", "spent", partial(_gateway_down, orderly=False), "machine", "restart"),
    Upset("local_control", "A running set is taken out of auto, and put back",
          "carried peak", "spent", _local_control, "machine", "restart"),
    Upset("taken_out", "An operator takes a running machine out of service",
          "carried peak", "spent", _taken_out, "machine", "step"),
    Upset("false_reading", "A stopped machine's meter shows a little power",
          "carried peak", "spent", _false_reading, "two_machines", "step"),
    Upset("bad_readings", "Each device is busy once, and sends zeros once",
          "carried peak", "spent", _bad_readings, "machine", "step"),
    Upset("bad_load_meter", "The load meter reads low and late, and freezes",
          "peak", "good", _bad_load_meter, "", "step", _more("load")),
    Upset("battery_link_lost", "The battery's link fails",
          "carried peak", "low", partial(_each_battery, "silent", True), "battery machine", "step",
          START_TIME),
    Upset("gauge_sticks", "The state of charge sticks",
          "carried peak", "low", partial(_each_battery, "meters", {"soc": {"frozen": True}}),
          "battery machine", "step", START_TIME),
    Upset("worn_battery", "The battery holds 70% of its nameplate",
          "carried peak", "low", partial(_each_battery, "capacity", 0.7), "battery machine", "step",
          START_TIME),
    Upset("hot_battery", "A hot battery's limit halves",
          "peak", "good", _hot_battery, "battery", "derating", _more("load")),
    Upset("tank_gauge_lost", "The tank's gauge goes silent",
          "carried peak", "spent", _tanks_silent, "fuel_cell", "step"),
    Upset("deaf_relays", "Relays ignore the signal as demand steps up",
          "peak", "good", _deaf_relays, "relays", "step", _more("load")),
    Upset("failed_start", "A set fails to start",
          "carried peak", "low", _running_down, "battery set", "step", START_TIME,
          sudden=True, prepare=_first_start_fails),
    Upset("machine_trips", "The largest running machine trips",
          "carried peak", "spent", _machine_trips, "machine", "dead bus", sudden=True),
    Upset("inverter_trips", "The battery's inverter trips",
          "carried peak", "good", _inverter_trips, "battery", "dead bus", sudden=True),
    Upset("trip_during_rest", "The inverter trips during a machine's rest",
          "surplus", "good", _in_its_rest, "forming_battery machine", "dead bus",
          sudden=True, prepare=_all_on),
    Upset("flat_battery", "The battery is flat, and its BMS asleep",
          "carried peak", "good", _flat_battery, "battery machine", "dead bus", sudden=True),
    Upset("gauge_reads_high", "The gauge reads five points high, and the battery runs down twice",
          "carried peak", "low", _flattering_gauge, "forming_battery machine", "dead bus", sudden=True),
    Upset("sets_stall", "The sets stall above 65% of their rating",
          "carried peak", "spent", _stalling, "set", "dead bus", sudden=True),
    Upset("grid_outage", "The grid fails, and comes back",
          "peak", "low", _grid_outage, "grid", "outage", sudden=True),
]
# fmt: on
