"""All that is said of a device but its address, whether in a profile or in the site file."""

import keyword
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from itertools import product
from operator import attrgetter
from typing import Annotated, Any

from pydantic import Field, StrictBool, model_validator

from plant.config.fields import Fraction, KeyFault, Positive, Section
from plant.config.points import HEARTBEAT, INTERRUPT, RUN, SECONDS, WRITTEN_POINTS, Point
from plant.config.profiles.formula import CONSTANTS, Formula, NoValueError, Scope, parse, verdict
from plant.config.profiles.places import MODBUS_KEYS, MQTT_KEYS, FormulaText, Measured, Raw
from plant.config.profiles.steps import SENT, Request, Step, WriteSteps

RATED_KW = "rated_kw"
SENT_POINTS = (*WRITTEN_POINTS, INTERRUPT, HEARTBEAT)
RESERVED = {*SENT_POINTS, SECONDS, RATED_KW, *CONSTANTS, *keyword.kwlist}
MAX_RAW_VALUES = 200
WRITING_KEYS = {"safe", "storage", "read_back", "lifetime_writes", "once", "when", "write"}


class Description(Section):
    parameters: Annotated[dict[str, StrictBool | float | str | None], Field(max_length=50, strict=True)] = {}
    """Values for formulas, and for braces in any key. A profile gives each a default, or null."""
    raw: Annotated[dict[str, Raw], Field(max_length=MAX_RAW_VALUES)] = {}
    """Named values for formulas. Only those that are used are read."""
    points: dict[str, Point] = {}
    """Its points by name. With a profile these add to it key by key, and null removes one."""
    identity: FormulaText | None = None
    """A formula that is true of the right device. While it is false, nothing is believed or written."""
    take_control: WriteSteps = []
    """What is written before the first command, and again after a silence."""
    release: WriteSteps = []
    """What is written last, as Skerry stops or goes to shadow."""
    ask: Annotated[list[Request], Field(max_length=16)] = []
    """MQTT: messages without which the device does not report."""
    refresh_seconds: Positive = 5
    """How often an unchanged volatile point is written again."""
    min_load: Fraction | None = None
    """The least that such a machine can run at. `check` warns if its asset says less."""

    @model_validator(mode="before")
    @classmethod
    def _no_key_among_points(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(points := data.get("points"), dict):
            for key in (key for key in points if key in cls.model_fields):
                raise KeyFault(f"points.{key}", "is indented too far; it belongs beside points, not under it")
        return data

    @cached_property
    def written(self) -> list[str]:
        """The points that the controller decides."""
        return [name for name in self.sent if name != HEARTBEAT]

    @cached_property
    def sent(self) -> list[str]:
        return [name for name in self.points if name in SENT_POINTS]

    @cached_property
    def polled(self) -> dict[str, Point]:
        points = self.points.items()
        return {
            name: each for name, each in points if each.read_back and not each.write and name != HEARTBEAT
        }

    @cached_property
    def used_raw(self) -> dict[str, Raw]:
        """In the file's order, which is one in which they can be worked out."""
        return self.raw_behind(*(formula for key, formula in self.formulas() if not key.startswith("raw.")))

    def raw_behind(
        self, *formulas: Formula, names_of: Callable[[Formula], Iterable[str]] = attrgetter("names")
    ) -> dict[str, Raw]:
        """The raw values that these formulas use, directly or through other raw values."""
        used = {name for formula in formulas for name in names_of(formula)}
        for name, raw in reversed(self.raw.items()):
            if name in used and raw.formula:
                used.update(names_of(raw.formula))
            if name in used and raw.when:
                used.update(names_of(parse(raw.when)))
        return {name: raw for name, raw in self.raw.items() if name in used}

    def steps(self) -> Iterator[tuple[str, Step]]:
        """Each with its key."""
        lists = {f"points.{name}.write": point.write for name, point in self.points.items()}
        for key, steps in {"take_control": self.take_control, **lists, "release": self.release}.items():
            yield from ((f"{key}.{number}", step) for number, step in enumerate(steps))

    def formulas(self) -> Iterator[tuple[str, Formula]]:
        for section, values in (("raw", self.raw), ("points", self.points)):
            yield from (
                (f"{section}.{name}.value", each.formula) for name, each in values.items() if each.formula
            )
        yield from ((f"raw.{name}.when", parse(raw.when)) for name, raw in self.raw.items() if raw.when)
        for name, point in self.points.items():
            texts = [("when", point.when), ("adjust", point.adjust), *product(["requires"], point.requires)]
            yield from ((f"points.{name}.{key}", parse(text)) for key, text in texts if text)
        if self.identity:
            yield "identity", parse(self.identity)
        for key, step in self.steps():
            yield from ((f"{key}.{part}", formula) for part, formula in step.formulas())

    def check_meaning(self, over_mqtt: bool) -> None:
        """Raises KeyFault unless each key suits the link, and each formula's names stand for something."""
        for name, raw in self.raw.items():
            _check_link(f"raw.{name}", raw, over_mqtt)
        for name, point in self.points.items():
            self._check_point(name, point, over_mqtt)
        for key, step in self.steps():
            if over_mqtt and "wait_seconds" in step.model_fields_set:
                raise KeyFault(
                    f"{key}.wait_seconds",
                    "applies only to Modbus; use a timer of the device's own, or a `when` on what it reports",
                )
            _check_link(key, step, over_mqtt)
            if over_mqtt and step.read_back is True:
                raise KeyFault(f"{key}.read_back", "must be a formula over MQTT, such as state == sent")
            if not key.startswith("points.") and not step.value and step.payload is None:
                raise KeyFault(key, "needs a payload or a value" if over_mqtt else "needs a value")
        if self.ask and not over_mqtt:
            raise KeyFault("ask", "applies only to MQTT; for a watchdog, give the point heartbeat")
        self._check_names()
        if self.identity and not parse(self.identity).names & self.raw.keys():
            raise KeyFault("identity", "reads nothing; compare a value under raw, as in product == 71")

    def check_constants(self) -> None:
        """Raises KeyFault for a value that turns on no reading and no power, and that could never be sent."""
        for flag, (key, step) in product((0.0, 1.0), self.steps()):
            known = {**self.parameters, RUN: flag, INTERRUPT: flag}
            point = self.points[key.split(".")[1]] if key.startswith("points.") else None
            if False in (verdict(step.when, known), verdict(point.when if point else None, known)):
                continue
            for formula in step.value:
                try:
                    with suppress(NoValueError):
                        step.raw_of(formula, known)
                except ValueError as error:
                    raise KeyFault(f"{key}.value", str(error)) from None

    def check_use(self, name: str, point: Point) -> None:
        key, sent = f"points.{name}", name in self.sent
        if not sent and (stray := point.model_fields_set & WRITING_KEYS):
            raise KeyFault(f"{key}.{min(stray)}", "applies only to a written point")
        if name == HEARTBEAT and (point.storage == "persistent" or point.safe is not None or point.once):
            raise KeyFault(
                key, "changes on every poll, so it cannot be persistent, sent once or have a safe value"
            )
        if name == HEARTBEAT and point.when:
            raise KeyFault(f"{key}.when", "does not apply to a heartbeat; give it in a step under write")

    def _check_point(self, name: str, point: Point, over_mqtt: bool) -> None:
        key = f"points.{name}"
        self.check_use(name, point)
        if not point.write:
            _check_link(key, point, over_mqtt)
        if name in self.sent and point.value:
            raise KeyFault(f"{key}.value", "is for reading; put it under write, with its address or topic")
        if name in self.sent and point.adjust:
            raise KeyFault(f"{key}.adjust", "applies only to a point that is read")
        if name in self.sent and (point.table not in ("holding", "coil") or point.mask):
            raise KeyFault(key, "is written, so it must be a whole holding register or a coil")

    def _check_names(self) -> None:
        for section, names in (("parameters", self.parameters), ("raw", self.raw)):
            for name in names:
                if not name.isidentifier() or not name.isascii():
                    raise KeyFault(f"{section}.{name}", "must be a name of letters, digits and _")
                if name in RESERVED or (section == "raw" and name in self.parameters):
                    raise KeyFault(f"{section}.{name}", "is a name that is taken; choose another")
        known: dict[str, Any] = {**self.parameters, RATED_KW: 1.0}
        scopes: dict[str, Scope] = {}
        for name, raw in self.raw.items():  # only what is above it, so that none can depend on itself
            scopes[f"raw.{name}.value"] = scopes[f"raw.{name}.when"] = dict(known)
            known[name] = () if raw.is_list else 1.0
        scopes |= dict.fromkeys(("identity", *(f"points.{name}.value" for name in self.points)), known)
        scopes |= {f"points.{name}.adjust": known | {name: 1.0} for name in self.points}
        for_writing = (
            dict.fromkeys([*self.points, *([SECONDS] if INTERRUPT in self.points else [])], 1.0) | known
        )
        scopes |= {f"{key}.read_back": known | {SENT: 1.0} for key, _ in self.steps()}
        for key, formula in self.formulas():
            try:
                if not (key.endswith("payload") and formula.text.strip() in self.parameters):
                    formula.check_names(scopes.get(key, for_writing))
            except ValueError as error:
                raise KeyFault(key, str(error)) from None


def _check_link(key: str, place: Measured | Step, over_mqtt: bool) -> None:
    given = place.model_fields_set
    if over_mqtt:
        if stray := given & MODBUS_KEYS:
            raise KeyFault(f"{key}.{min(stray)}", "applies only to a Modbus point")
    elif given & MQTT_KEYS or (place.address is None and not (isinstance(place, Measured) and place.value)):
        raise KeyFault(key, "a Modbus point needs an address, and no path or topic")


def overlay(below: Mapping[str, Any], above: Mapping[str, Any]) -> dict[str, Any]:
    """A description's plain data, with another's laid over it. Null removes a key, a point or a raw value."""
    merged = {**below, **above}
    for section in ("parameters", "modbus", "mqtt", "raw", "points"):
        lower, upper = below.get(section), above.get(section)
        if isinstance(lower, dict) and section in above and isinstance(upper := upper or {}, dict):
            merged[section] = lower | upper
    for section in ("raw", "points"):
        if isinstance(entries := merged.get(section), dict):
            lower = below[section] if isinstance(below.get(section), dict) else {}
            merged[section] = {
                name: _without_nulls(lower.get(name), entry)
                for name, entry in entries.items()
                if entry is not None
            }
    return {key: value for key, value in merged.items() if value is not None}


def _without_nulls(below: Any, above: Any) -> Any:
    if not isinstance(above, dict):
        return above
    merged = (below if isinstance(below, dict) else {}) | above
    return {key: value for key, value in merged.items() if value is not None}
