"""A device's description run backwards: raw values for the plant's readings, and what a write means.

It lets any profile be rehearsed. It shares the profile's mistakes, so it proves nothing of the real device.
"""

import ast
import math
import re
from collections.abc import Callable, Container, Iterable, Mapping, MutableMapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, product
from typing import Any

from drivers.endpoints import Endpoint
from drivers.mqtt.payloads import as_bytes
from plant.config.points import HEARTBEAT, INTERRUPT, RUN, SECONDS
from plant.config.profiles.formula import Formula, NoValueError, parse, verdict
from plant.config.profiles.places import Placement, Raw
from plant.config.profiles.steps import MAX_STEPS, Filled, Step, fill_steps
from plant.timeline import DAY_S

CLOSE_ENOUGH = 1e-4  # of a value, or of 1
MAX_COMBINATIONS = 500  # of states and flags, that are tried for one point
SECANT_STEPS, GRID_STEPS, GRID_ROUNDS = 12, 16, 6  # the last two find a day's length to a second
NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
Message = tuple[str, list[float]]  # its text without the numbers, and the numbers


def as_message(payload: bytes) -> Message:
    text = payload.decode(errors="replace")
    return NUMBER.sub("#", text), [float(number) for number in NUMBER.findall(text)]


@dataclass
class Board:
    """What all the emulated devices share."""

    silent: Container[str] = ()  # the devices that neither answer nor listen
    busy: Container[str] = ()  # and those that answer, but have no readings
    on_write: Callable[["Mirror"], None] = lambda _: None
    raws: dict[object, Any] = field(default_factory=dict)  # by place, since devices may share one


class Mirror:
    """`values` are its points, read and written."""

    def __init__(self, endpoint: Endpoint, values: MutableMapping[str, float], board: Board) -> None:
        self.endpoint, self.device, self.values, self.board = endpoint, endpoint.device, values, board
        self.leaves = {name: raw for name, raw in self.device.used_raw.items() if not raw.value}
        self.raws: dict[str, Any] = {name: _at_rest(raw) for name, raw in self.leaves.items()}
        self._goals = {label: each.formula for label, each in self.device.polled.items() if each.formula}
        self._goals |= {"": parse(self.device.identity)} if self.device.identity else {}
        self._goals = dict(sorted(self._goals.items(), key=lambda goal: len(self._inputs(goal[1]))))
        self._own = set(self._inputs(*self._goals.values()))
        run = self.device.points.get(RUN)
        whens = (run.when, *(step.when for step in run.write)) if run and run.write else ()
        self._run_whens = [parse(when) for when in whens if when]
        self._tested = set(self._inputs(*self._run_whens))
        # The states that `run` waits for.
        self._awaited = sorted(self._tested.difference(self._amounts(*self._goals.values())))
        self._heard: dict[object, list[Message]] = {}  # the last few, since a pulse ends as it began
        self._readied: object = None  # the state for which `_ready_to_switch` last searched
        self.unmet: set[str] = set()  # the points that no raw values were found to give

    @property
    def silent(self) -> bool:
        return self.endpoint.owner in self.board.silent

    @property
    def busy(self) -> bool:
        return self.endpoint.owner in self.board.busy

    def place(self, place: Placement) -> object:
        """Where it is, in a form that is the same for every device at that address."""
        if link := self.device.modbus:
            return link.bus, link.unit_of(place), place.table, place.address
        assert self.device.mqtt
        usual = self.device.mqtt.command_topic if isinstance(place, Step) else self.device.mqtt.topic
        return place.topic or usual, getattr(place, "path", None)

    def shown(self, name: str) -> Any:
        """One that only its writes use may be another device's reading."""
        raw = self.leaves[name]
        own, posted = self.raws[name], self.board.raws.get((self.place(raw), raw.length))
        if name in self._own or posted is None:
            return own
        return tuple(map(raw.meaning, posted)) if raw.is_list else raw.meaning(posted)

    def update(self) -> None:
        """Find raw values that give the points' present values."""
        for number, label in enumerate(self._goals):
            if self._error(self.raws, label) > self._tolerance(label):
                self._solve(label, list(self._goals)[:number])
        if self._tested:
            self._ready_to_switch()
        for name in self._own:
            raw, value = self.leaves[name], self.raws[name]
            posted = tuple(map(raw.to_raw, value)) if raw.is_list else raw.to_raw(value)
            self.board.raws[self.place(raw), raw.length] = posted

    def _ready_to_switch(self) -> None:
        """Show the states that `run` waits for, so a set at rest can start, and one that runs can stop."""
        shown = {name: self.shown(name) for name in self.leaves}
        state = (self.values.get(RUN), [shown[name] for name in self._awaited])
        if state == self._readied:
            return
        free = [name for name in self._awaited if self.leaves[name].typical is None]
        allowed = {label: self._error(shown, label) + self._tolerance(label) for label in self._goals}
        choices = islice(product(*map(self._candidates, free)), MAX_COMBINATIONS)
        tries = (shown | dict(zip(free, choice, strict=True)) for choice in choices)
        best = max(
            (raws for raws in tries if all(self._error(raws, each) <= allowed[each] for each in allowed)),
            key=self._switching_steps,
            default=shown,
        )
        self.raws, self._readied = self.raws | {name: best[name] for name in free}, state
        # Another point, such as auto, may rightly forbid it.
        others = any(when.names & (self.device.points.keys() - {RUN}) for when in self._run_whens)
        if not (others or self._tested & self._own or self._switching_steps(best)):
            self.unmet.add(RUN)

    def _switching_steps(self, raws: Mapping[str, Any]) -> int:
        """How many steps would tell it to start if it is at rest, or to stop if it runs."""
        point, running = self.device.points[RUN], bool(self.values.get(RUN))

        def steps(run: bool) -> list[Filled]:
            scope = {**self.endpoint.safe, **self.values, **self._scope(raws), RUN: float(run)}
            with suppress(ValueError):
                return [] if verdict(point.when, scope) is False else fill_steps(point.write, scope, RUN)
            return []

        staying = steps(running)
        return sum(each not in staying for each in steps(not running))

    def _inputs(self, *formulas: Formula) -> list[str]:
        """The raw values that are read for these formulas."""
        return [name for name in self.device.raw_behind(*formulas) if name in self.leaves]

    def _amounts(self, *formulas: Formula) -> list[str]:
        """Those of the inputs whose size matters to the result."""
        behind = self.device.raw_behind(*formulas, names_of=lambda formula: _amount_names(formula.tree))
        return [name for name in behind if name in self.leaves]

    def _scope(self, raws: Mapping[str, Any]) -> dict[str, Any]:
        scope = self.endpoint.constants | dict(raws)
        for name, raw in self.device.used_raw.items():
            if raw.formula:
                scope[name] = raw.if_missing
                with suppress(NoValueError, ValueError):
                    scope[name] = raw.meaning(raw.formula.evaluate(scope))
        return scope

    def _miss(self, raws: Mapping[str, Any], label: str) -> float:
        with suppress(NoValueError, ValueError):
            result = self._goals[label].evaluate(self._scope(raws))
            if not label:
                return float(not result)
            if (value := self.device.points[label].meaning(result)) is not None:
                return value - self.values.get(label, 0.0)
        return math.inf

    def _error(self, raws: Mapping[str, Any], label: str) -> float:
        return abs(self._miss(raws, label))

    def _tolerance(self, label: str) -> float:
        return CLOSE_ENOUGH * max(abs(self.values.get(label, 0.0)), 1.0)

    def _solve(self, label: str, earlier: list[str]) -> None:
        """Find raw values for one point, without spoiling the `earlier` ones.

        States and flags are tried in turn, and for each, the amounts are solved for.
        """

        def earlier_error(raws: Mapping[str, Any]) -> float:
            return sum(min(self._error(raws, each), 1e9) for each in earlier)

        formula = self._goals[label]
        taken = self._amounts(*(self._goals[each] for each in earlier))
        free = [n for n in self._inputs(formula) if n not in taken and self.leaves[n].typical is None]
        amounts = [name for name in self._amounts(formula) if name in free and not self.leaves[name].map]
        states = [name for name in free if name not in amounts]
        before = earlier_error(self.raws)
        best, least = self.raws, math.inf
        for choice in islice(product(*map(self._candidates, states)), MAX_COMBINATIONS):
            raws = self._fit(self.raws | dict(zip(states, choice, strict=True)), amounts, label)
            error = self._error(raws, label) + earlier_error(raws) - before
            if error < least:
                best, least = raws, error
            if error <= self._tolerance(label):
                break
        self.raws = best
        if least >= max(abs(self.values.get(label, 0.0)) / 2, 1.0):
            self.unmet.add(label or "identity")

    def _candidates(self, name: str) -> list[Any]:
        raw, numbers = self.leaves[name], [0.0, 1.0]
        for _, formula in self.device.formulas():
            for node in ast.walk(formula.tree) if name in formula.names else ():
                if isinstance(node, ast.Constant) and isinstance(number := node.value, int | float):
                    numbers += [number, number + 1, *([2**number] if number in range(32) else [])]
        numbers = [each for each in raw.map.values() if each is not None] if raw.map else numbers
        held = dict.fromkeys(value for number in numbers if (value := _as_held(raw, number)) is not None)
        return [self.raws[name], *((value, *_at_rest(raw)[1:]) if raw.is_list else value for value in held)]

    def _fit(self, raws: dict[str, Any], amounts: list[str], label: str) -> dict[str, Any]:
        """They share it equally. Each is then rounded, the weightiest first, and the rest make up."""

        def given(names: list[str], number: float) -> dict[str, Any]:
            return raws | {n: (number,) * len(raws[n]) if self.leaves[n].is_list else number for n in names}

        def weight(name: str) -> float:
            return -abs(self._miss(given([name], 2), label) - self._miss(given([name], 1), label))

        left = sorted(amounts, key=weight) if amounts[1:] else list(amounts)
        while left:
            number = _root(lambda each: self._miss(given(left, each), label))
            held = _as_held(self.leaves[left[0]], number, down=len(left) > 1)
            if number < 0 and self.leaves[left[0]].type.startswith("uint"):  # signed() may make it negative
                wrapped = number + self.leaves[left[0]].span[1] + self.leaves[left[0]].scale
                if self._error(given(left[:1], wrapped), label) <= self._tolerance(label):
                    held = _as_held(self.leaves[left[0]], wrapped)
            raws = given([left.pop(0)], number if held is None else held)
        return raws

    def hear(self, place: object, message: Message) -> list[str]:
        """Take in a write. Return the points that it has set."""
        self._heard[place], settled = [*self._heard.get(place, []), message][-MAX_STEPS:], []
        for label in self.device.sent:
            if place in (self.place(step) for step in self.device.points[label].write):
                scope = self._scope({name: self.shown(name) for name in self.leaves})
                if found := self._meaning(label, place, {**self.values, RUN: 1.0, SECONDS: 0.0, **scope}):
                    self.values.update(found)
                    settled.append(label)
                    self._show_as_held(label, {**self.values, SECONDS: 0.0, **scope, **found})
        return settled

    def _show_as_held(self, label: str, scope: dict[str, Any]) -> None:
        """Put what was sent into the raw value from which each step is read back."""
        with suppress(ValueError):
            for filled in fill_steps(self.device.points[label].write, scope, label):
                for name in self._inputs(filled.step.check) if filled.step.check else ():
                    shown = {each: self.shown(each) for each in self.leaves} | {name: filled.sent}
                    if not self.leaves[name].is_list and filled.is_shown(self._scope(shown)):
                        self.raws = self.raws | {name: filled.sent}
                        break

    def _meaning(self, label: str, place: object, scope: dict[str, Any]) -> dict[str, float]:
        def distance(**values: float) -> float:
            return self._distance(label, place, scope | values)

        if label == HEARTBEAT:
            return {label: self.values.get(label, 0.0) + 1}
        if label in (RUN, INTERRUPT):
            timed = getattr(self.device, "has_timer", False)
            seconds = (
                _least(lambda each: distance(interrupt=1.0, seconds=round(each)), 0, DAY_S)
                if timed
                else DAY_S
            )
            choices = [{label: 0.0}, {label: 1.0} | ({SECONDS: round(seconds)} if label == INTERRUPT else {})]
            # One pulse may both start and stop it, and then only the point's `when` tells which is meant.
            when = self.device.points[label].when
            choices.sort(key=lambda choice: verdict(when, scope | choice) is False)
            return next((choice for choice in choices if distance(**choice) == 0), {})
        low, high = self.endpoint.ranges[label]
        value = _least(lambda each: distance(**{label: each}), low, high)
        if abs(value) < (high - low) / 100 and distance(**{label: 0.0}) <= distance(**{label: value}):
            value = 0.0
        return {label: value} if math.isfinite(distance(**{label: value})) else {}

    def _distance(self, label: str, place: object, scope: Mapping[str, Any]) -> float:
        """How far what these values would send is from what has come. It must include the latest write."""
        try:
            filled = fill_steps(self.device.points[label].write, scope, label)
        except ValueError:
            return math.inf
        messages: dict[object, list[Message]] = {}
        for step, content, _ in filled:
            message = as_message(as_bytes(content)) if self.device.mqtt else ("", content)
            messages.setdefault(self.place(step), []).append(message)
        total = 0.0 if place in messages else math.inf
        for where, expected in messages.items():
            if len(last := self._heard.get(where, [])[-len(expected) :]) < len(expected):
                return math.inf
            for (text, numbers), (heard_text, heard) in zip(expected, last, strict=True):
                if (text, len(numbers)) != (heard_text, len(heard)):
                    return math.inf
                total += sum(abs(one - other) for one, other in zip(numbers, heard, strict=True))
        return total


def _at_rest(raw: Raw) -> Any:
    typical = raw.typical if isinstance(raw.typical, list) else [raw.typical or 0.0]
    if not raw.is_list:
        return typical[0]
    length = raw.length * 16 // (raw.split or 16)
    return tuple([*typical, *[0.0 if isinstance(raw.typical, list) else typical[0]] * length][:length])


def _as_held(raw: Raw, value: float, down: bool = False) -> float | None:
    """The nearest value that it can hold."""
    if raw.map or raw.address is None or raw.type.startswith("float"):
        return value
    low, high = (0, 2**raw.split - 1) if raw.split else (0, 1) if raw.mask else raw.raw_span
    number = (math.floor if down else round)(min(max(raw.to_raw(value), low), high))
    return None if raw.is_marker(number) else raw.from_raw(number)


def _amount_names(node: ast.expr) -> Iterable[str]:
    """The names whose size matters to the result, and not only a test of them."""
    match node:
        case ast.Name(name):
            return [name]
        case ast.BinOp(left, ast.Add() | ast.Sub() | ast.Mult() | ast.Div() | ast.Pow(), right):
            parts = [left, right]
        case ast.UnaryOp(ast.USub() | ast.UAdd(), part) | ast.Subscript(part):
            parts = [part]
        case ast.IfExp(_, body, otherwise):
            parts = [body, otherwise]
        case ast.Call(ast.Name(name), parts) if name != "bits":
            pass
        case _:
            parts = []
    return [name for part in parts for name in _amount_names(part)]


def _root(miss: Callable[[float], float]) -> float:
    """By the secant method, from above 0 and then from below. Failing that, 0."""
    for one, other in ((100.0, 200.0), (-100.0, -200.0)):
        at_one = miss(one)
        for _ in range(SECANT_STEPS):
            if abs(at_other := miss(other)) < CLOSE_ENOUGH**2:
                return other
            if at_other == at_one or not math.isfinite(at_other - at_one):
                break
            one, other, at_one = other, other - at_other * (other - one) / (at_other - at_one), at_other
    return 0.0


def _least(distance: Callable[[float], float], low: float, high: float) -> float:
    """By a grid that narrows. Where a formula is clamped, the largest of the values that tie."""
    best = low
    for _ in range(GRID_ROUNDS):
        step = (high - low) / GRID_STEPS
        best = min(
            (low + step * n for n in range(GRID_STEPS + 1)), key=lambda each: (distance(each), -abs(each))
        )
        low, high = max(best - step, low), min(best + step, high)
    return best
