"""One write among several: what takes control of a device, commands it, or releases it."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from plant.config.fields import KeyFault, Number, Positive, Section
from plant.config.profiles.formula import Formula, NoValueError, Scope, parse, verdict
from plant.config.profiles.places import BIT_TABLES, FormulaText, Placement, Topic, as_list
from plant.config.profiles.template import fill, formulas_in, plain

SENT = "sent"  # in a `read_back` formula, the value that the step wrote
MAX_STEPS = 32
MAX_WAIT_S = 2
COIL_ON = 0xFF00  # as a manual may give it, since that is what goes on the wire
MAX_REGISTERS_A_WRITE = 123  # the protocol's limit


def _sendable(payload: Any) -> Any:
    try:
        json.dumps(payload, allow_nan=False)
    except (TypeError, ValueError):
        raise ValueError("must be text or JSON; put a date or the like in quotation marks") from None
    return payload


def _short(seconds: Any) -> Any:
    if isinstance(seconds, int | float) and seconds > MAX_WAIT_S:
        raise ValueError(
            f"is {seconds}; it must be at most {MAX_WAIT_S}, since the whole bus waits. For a longer pulse, "
            "hold it until the device answers, as in `value: run and rpm < 100`"
        )
    return seconds


Payload = Annotated[Any, AfterValidator(_sendable)]


class Step(Placement):
    value: Annotated[
        list[FormulaText], BeforeValidator(as_list, json_schema_input_type=str | float | list[str | float])
    ] = []
    """A number or a formula, or a list of them for one request. By default, the point's own value."""
    payload: Payload = None
    """MQTT: the text or JSON to send, with formulas in braces."""
    when: FormulaText | None = None
    """The step is left out unless this is true."""
    read_back: Annotated[bool | str, Field(union_mode="left_to_right")] = False
    """A formula that is true while the device holds what was `sent`; or, over Modbus, `true` to compare its
    own registers. While it does not, the step is written again, and an alarm follows."""
    write_function: Literal[6, 16] | None = None
    """Modbus: 6 sends its registers one at a time. By default, several go in one request of function 16."""
    wait_seconds: Annotated[Number, Field(ge=0, le=MAX_WAIT_S), BeforeValidator(_short)] = 0
    """Modbus: a pause after it, for which the whole bus waits."""

    @model_validator(mode="after")
    def _usable_step(self) -> Self:
        if self.table not in ("holding", "coil"):
            raise KeyFault("table", "is written, so it must be holding or coil")
        if self.payload is not None and (keys := self.model_fields_set & {"value", "scale", "offset", "map"}):
            raise KeyFault(min(keys), "does not apply beside payload; put a formula in its braces")
        several = self.address is not None and self.table not in BIT_TABLES
        if len(self.registers) > (MAX_REGISTERS_A_WRITE if several else self.width):
            raise KeyFault("value", "has more values than one request can write")
        try:
            list(formulas_in(self.payload))
        except ValueError as error:
            raise KeyFault("payload", str(error)) from None
        try:
            _ = self.check
        except ValueError as error:
            raise KeyFault("read_back", str(error)) from None
        return self

    @property
    def length(self) -> int:
        return len(self.value) or 1

    @property
    def check(self) -> Formula | None:
        """Its `read_back`, if that is a formula."""
        return parse(self.read_back) if isinstance(self.read_back, str) else None

    def formulas(self) -> Iterator[tuple[str, Formula]]:
        """Each with its key."""
        yield from (("value", parse(text)) for text in self.value)
        yield from (("payload", formula) for formula in formulas_in(self.payload))
        if self.when:
            yield "when", parse(self.when)
        if self.check:
            yield "read_back", self.check

    def sent_value(self, scope: Scope, label: str) -> float | None:
        """What `sent` is in its `read_back`: its first value, or the first formula of its payload."""
        if not self.check or SENT not in self.check.names:
            return None
        first = next((each for key, each in self.formulas() if key in ("value", "payload")), parse(label))
        if self.address is None or self.map:
            return float(first.evaluate(scope))
        return self.from_raw(self.raw_of(first.text, scope))

    def content(self, scope: Scope, label: str) -> Any:
        """Raw numbers for its registers, or else its payload. Raises ValueError if they would not fit."""
        if self.payload is not None:
            return fill(self.payload, scope)
        raws = [self.raw_of(text, scope) for text in self.value or [label]]
        return raws[0] if self.address is None else raws

    def raw_of(self, formula: str, scope: Scope) -> Any:
        """Raises ValueError if it would not fit."""
        if (raw := self.to_raw(parse(formula).evaluate(scope))) in (math.inf, -math.inf):
            raise ValueError("the result does not fit any number")
        if self.address is None:
            return raw if isinstance(raw, str) else plain(raw)
        raw, (low, high) = raw if self.type.startswith("float") else round(raw), self.raw_span
        if not low <= raw <= high:
            kind = "coil" if self.table == "coil" else self.type
            hint = "; write 1 for on, which is sent as FF00" if (kind, raw) == ("coil", COIL_ON) else ""
            raise ValueError(f"{raw:g} does not fit the {kind} at {self.address}{hint}")
        return raw


WriteSteps = Annotated[
    list[Step],
    BeforeValidator(as_list, json_schema_input_type=Step | list[Step]),
    Field(max_length=MAX_STEPS),
]


class Filled(NamedTuple):
    step: Step
    content: Any
    sent: float | None = None

    def is_shown(self, scope: Scope) -> bool | None:
        """Whether its `read_back` formula is true of these readings. None if it has none."""
        check = self.step.check
        return bool(verdict(check.text, {**scope, SENT: self.sent})) if check else None


def fill_steps(steps: Sequence[Step], scope: Scope, label: str = "") -> list[Filled]:
    """Those that apply now. Raises ValueError if any cannot be worked out, so that none is sent."""
    try:
        return [
            Filled(step, step.content(scope, label), step.sent_value(scope, label))
            for step in steps
            if not step.when or parse(step.when).evaluate(scope)
        ]
    except NoValueError as error:
        why = f"needs {error.name}, which has no reading" if error.name else "has no value, as in 1 / 0"
        raise ValueError(f"its formula {why}") from None


class Request(Section):
    """A message that only asks a device for its readings. It is sent in every mode."""

    topic: Topic
    """Where it is published."""
    payload: Payload = ""
    """The text or JSON to send."""
    every_seconds: Annotated[Positive, Field(ge=1)]
    """How often."""
