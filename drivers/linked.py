"""One device in conversation, whatever its link: what it last said, and the order of its writes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from drivers.endpoints import Endpoint
from drivers.faults import RefusedError
from drivers.readings import UNHEARD, Latest, Reading, as_text
from drivers.write_policy import LAG_S, Sent
from plant.config.points import HEARTBEAT, RUN
from plant.config.profiles.formula import NoValueError, verdict
from plant.config.profiles.places import Placement
from plant.config.profiles.steps import Filled, Step, fill_steps

STALE_POLLS = 3  # so that a reading outlasts a lost reply or two
MIN_STALE_S = 3.0  # under fast polls, one reply's timeout would outlast those polls
RETAKE_S = 60.0  # between tries to take control again, of a device that is seen to have dropped it
HEARTBEAT_WRAP = 30_000  # under 32,767, so it fits even a signed 16-bit register
REFRESHES_A_REVERT = 3  # so that one lost refresh does not let a SunSpec revert timer run out


def polled_stale_s(poll_s: float) -> float:
    """For how long the last reading of a device that is polled is used."""
    return max(STALE_POLLS * poll_s, MIN_STALE_S)


class Linked(ABC):
    def __init__(self, endpoint: Endpoint, stale_s: float, monotonic: Callable[[], float]) -> None:
        self.endpoint, self.device, self._monotonic = endpoint, endpoint.device, monotonic
        self.latest, device = Latest(endpoint, stale_s, monotonic), endpoint.device
        revert_s = device.revert_seconds if device.is_sunspec else math.inf
        refresh_s = min(device.refresh_seconds, revert_s / REFRESHES_A_REVERT)
        self.sent = {
            label: Sent(device.points[label], refresh_s, high - low, endpoint.safe[label])
            for label, (low, high) in endpoint.ranges.items()
        }
        self.write_problem = ""
        self._taken: list[Filled] | None = None  # the steps by which control was taken, while it is held
        self._last_steps: dict[str, list[Filled]] = {}
        self._replaced: dict[str, list[tuple[float, list[Filled]]]] = {}  # the steps before those, and when
        self._beats, self._retaken_at = 0, -math.inf
        self._has_formulas = any(device.formulas()) or any(device.steps())
        self._reads_steps_back = any(step.read_back for _, step in device.steps())

    @property
    @abstractmethod
    def why_silent(self) -> str: ...

    @abstractmethod
    def _write_plain(self, values: Mapping[str, float], problems: list[str]) -> None:
        """The points that have an address or a path of their own."""

    @abstractmethod
    def _send(self, filled: Filled) -> None:
        """Raises RefusedError if this write fails and the others may yet go."""

    @abstractmethod
    def describe(self, filled: Filled) -> str:
        """The write, in words."""

    @abstractmethod
    def describe_place(self, place: Placement) -> str: ...

    @abstractmethod
    def describe_plain(self, label: str, value: float) -> str: ...

    def answers(self, readings: Mapping[str, Reading]) -> bool:
        return any(reading.quality not in UNHEARD for reading in readings.values())

    def _holds(self, filled: Filled, scope: Mapping[str, Any]) -> bool | None:
        """Whether the device holds this step. None if it is not read back, or could not be."""
        return filled.is_shown(scope)

    def _holds_all(self, steps: Sequence[Filled], scope: Mapping[str, Any]) -> bool | None:
        said = [self._holds(each, scope) for each in steps]
        return False if False in said else True if True in said else None

    def _read_steps_back(self) -> None:
        """Call it once a poll, before writing."""
        if not self._reads_steps_back:
            return
        now, scope = self._monotonic(), self.latest.scope()
        for label, steps in self._last_steps.items():
            if (holds := self._holds_all(steps, scope)) is None:
                continue
            lagging = any(
                now - at < LAG_S and self._holds_all(old, scope) for at, old in self._replaced[label]
            )
            sent = self.sent[label]
            sent.read_back(sent.value if holds or lagging else None, now)
            sent.shown = "" if holds else self._shown_instead(steps, scope)
        if self._holds_all(self._taken or [], scope) is False and now - self._retaken_at >= RETAKE_S:
            self._retaken_at = now
            self.doubt_commands()

    def _shown_instead(self, steps: Sequence[Filled], scope: Mapping[str, Any]) -> str:
        step, _, sent = next(each for each in steps if self._holds(each, scope) is False)
        if not step.check:
            return "something else"
        words = [
            f"{name} = {as_text(scope.get(name))}" for name in self.device.raw if name in step.check.names
        ]
        return ", ".join(words if sent is None else [*words, f"where {sent:g} was sent"])

    def cannot_write(self, label: str) -> str:
        """Why a write is bound to fail, as far as that shows without trying."""
        return ""

    def objections_to_writes(self) -> list[str]:
        objections = self.latest.objections
        return [f"{label}: {objections[label]}" for label in self.device.sent if label in objections]

    def without_revert_timer(self) -> list[str]:
        """The SunSpec points whose commands would outlast the gateway."""
        return []

    def write(self, values: Mapping[str, float], beat: bool) -> None:
        """With no values, it is left to itself until it is next commanded."""
        if not values:
            self._let_go()
        self._converse(values, take=bool(values), beat=beat, release=False)

    def hand_over(self, values: Mapping[str, float]) -> None:
        """The last values, and then the release; but a supplier that is left running is not released."""
        asset = self.endpoint.asset
        running = values.get("setpoint_kw", 0.0) > 0 or bool(asset and asset.supplies and values.get(RUN))
        self._converse(values, take=False, beat=False, release=bool(values) and not running)
        self._let_go()

    def _let_go(self) -> None:
        self._taken, self._last_steps = None, {}
        for sent in self.sent.values():
            sent.forget()

    def doubt_commands(self) -> None:
        """After a silence. It may have restarted, and lost what is sent only once."""
        self._taken = None
        for sent in self.sent.values():
            if sent.point.once:
                sent.forget()

    def _converse(self, values: Mapping[str, float], take: bool, beat: bool, release: bool) -> None:
        scope, problems = self.scope_for(values), list[str]()
        if self.latest.mismatch:
            self.write_problem = self.latest.mismatch if values else ""
            return
        if take and self._taken is None:
            self._taken = self._try("take_control", self.device.take_control, scope, problems)
        problems += self.objections_to_writes() if values else []
        points = {
            label: each for label, each in self.device.points.items() if label not in self.latest.objections
        }
        wanted = {
            label: scope[label]
            for label in self.sent
            if label in values and label in points and self._applies(label, scope)
        }
        stepped = [label for label in wanted if points[label].write]
        plain = {label: wanted[label] for label in sorted(wanted, key=RUN.__eq__) if label not in stepped}
        if beat := beat and HEARTBEAT in points:
            self._beats += 1
            plain |= {} if points[HEARTBEAT].write else {HEARTBEAT: self._beat()}
        # A machine is told its power before it is told to run. Each stage sees what the last has written.
        for label in (label for label in stepped if label != RUN):
            self._command(label, self.scope_for(values), problems)
        self._write_plain(plain, problems)
        if RUN in stepped:
            self._command(RUN, self.scope_for(values), problems)
        # A device that cannot be commanded is better left to fail safe.
        if beat and points[HEARTBEAT].write and not problems:
            scope = self.scope_for(values) | {HEARTBEAT: self._beat()}
            self._try(HEARTBEAT, points[HEARTBEAT].write, scope, problems)
        if release:
            self._try("release", self.device.release, self.scope_for(values), problems)
        self.write_problem = "; ".join(problems)

    def scope_for(self, values: Mapping[str, float]) -> dict[str, Any]:
        """The last guard before the wire: each written point is within its range."""
        scope = (self.latest.scope() if self._has_formulas else {}) | dict(values)
        for label, (low, high) in self.endpoint.ranges.items():
            value = values.get(label, math.nan)
            scope[label] = self.endpoint.safe[label] if math.isnan(value) else min(max(value, low), high)
        return scope

    def _applies(self, label: str, scope: Mapping[str, Any]) -> bool:
        # A stop must not wait for a reading.
        applies = verdict(self.device.points[label].when, scope) is not False
        if not applies:
            self.sent[label].forget()
        return applies

    def _beat(self) -> float:
        point = self.device.points[HEARTBEAT]
        toggles = any(place.map or place.table == "coil" for place in (point, *point.write))
        return point.from_raw(self._beats % 2 if toggles else self._beats % HEARTBEAT_WRAP + 1)

    def _try(
        self, name: str, steps: Sequence[Step], scope: Mapping[str, Any], problems: list[str]
    ) -> list[Filled] | None:
        """Each in turn, as far as the first that fails. Return them if all went."""
        try:
            filled = fill_steps(steps, scope, name)
            for each in filled:
                self._send(each)
        except (ValueError, RefusedError) as error:
            problems.append(f"{name}: {error}")
            return None
        return filled

    def _command(self, label: str, scope: Mapping[str, Any], problems: list[str]) -> None:
        sent, value, now = self.sent[label], scope[label], self._monotonic()
        try:
            filled = fill_steps(sent.point.write, scope, label)
            persistent = sent.point.storage == "persistent"
            needed = [each for each in filled if not (persistent and self._holds(each, scope))]
            if not needed:
                sent.take_as_held(value)
            elif sent.due(value, now, reworded=filled != self._last_steps.get(label)):
                sent.note(value, now)  # first, since a write whose reply is lost has still worn the memory
                for each in needed:
                    self._send(each)
                sent.confirm()
            else:
                return
            recent = [each for each in self._replaced.get(label, []) if now - each[0] < LAG_S]
            self._replaced[label] = [*recent, (now, self._last_steps.get(label, []))]
            self._last_steps[label] = filled
        except (ValueError, RefusedError) as error:
            problems.append(f"{label}: {error}")

    def rehearse(self, stage: str, values: Mapping[str, float]) -> list[str]:
        """What `take_control`, `release` or a point may write, whatever the readings. Nothing is sent."""
        scope, point = self.scope_for(values) | {HEARTBEAT: self._beats + 1}, self.device.points.get(stage)
        fixed, own_when = self.endpoint.constants | dict(values), point.when if point else None
        if verdict(own_when, fixed) is False:
            return []
        if point and not point.write:
            return [self.describe_plain(stage, scope[stage]) + _conditions(fixed, own_when)]
        steps = point.write if point else getattr(self.device, stage)
        if verdict(own_when, scope) is not False:
            fill_steps(steps, scope, stage)  # it raises if those that would go now could not
        return [
            self._rehearse_step(step, scope, stage) + _conditions(fixed, own_when, step.when)
            for step in steps
            if verdict(step.when, fixed) is not False
        ]

    def _rehearse_step(self, step: Step, scope: Mapping[str, Any], stage: str) -> str:
        try:
            text = self.describe(Filled(step, step.content(scope, stage)))
        except (ValueError, NoValueError):  # its condition may be there to guard against just this
            text = f"{self.describe_place(step)} = a value that the present readings do not give"
        return text + (f", then waits {step.wait_seconds:g} s" if step.wait_seconds else "")


def _conditions(fixed: Mapping[str, Any], *whens: str | None) -> str:
    """Those that `fixed` does not settle, in words."""
    unsettled = [when for when in whens if when and verdict(when, fixed) is None]
    return f", only when {' and when '.join(unsettled)}" if unsettled else ""
