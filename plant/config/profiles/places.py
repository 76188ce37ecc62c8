"""Where a value is in a device, and what its raw form means."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from plant.config.fields import KeyFault, Number, Positive, Section, Whole
from plant.config.profiles.formula import Formula, parse
from plant.config.profiles.template import as_text, plain

BIT_TABLES = ("coil", "discrete")
# Each type's length in registers, and its lowest and highest raw value.
REGISTER_TYPES = {
    "uint16": (1, 0, 2**16 - 1),
    "int16": (1, -(2**15), 2**15 - 1),
    "uint32": (2, 0, 2**32 - 1),
    "int32": (2, -(2**31), 2**31 - 1),
    "uint64": (4, 0, 2**64 - 1),
    "int64": (4, -(2**63), 2**63 - 1),
    "float32": (2, -3e38, 3e38),
    "float64": (4, -1e300, 1e300),
}
MODBUS_KEYS = {"address", "table", "type", "word_order", "unit", "mask", "count", "split"}
MODBUS_KEYS |= {"wait_seconds", "write_function"}
MQTT_KEYS = {"path", "topic", "payload", "stale_seconds"}
OTHER = "other"
FLOAT32_ERROR = 1e-6  # as a share of the value
TABLE_DIGITS = {1: "discrete", 3: "input", 4: "holding"}
RegisterTable = Literal["holding", "input", "coil", "discrete"]


def _topic(value: str) -> str:
    if not value or not value.isprintable() or set(value) & set("+#") or len(value) > 512:
        raise ValueError(f"{value!r:.80} must be one exact topic, with no + or #")
    return value


def _formula_text(value: Any) -> Any:
    if isinstance(value, dict):
        raise ValueError("is a formula, so write it with no braces")
    return parse(as_text(value)).text if isinstance(value, str | int | float) else value


def numbering_hint(address: int) -> str:
    """Many manuals put a digit for the table before a number that counts from 1, in five digits or six."""
    digit, number = divmod(address, 100_000 if address > 65535 else 10_000)
    if not number or number > 65536 or not (table := TABLE_DIGITS.get(digit)):
        return ""
    return f"; if {address} is the manual's number, write table: {table}, address: {number - 1}"


def _address(value: Any) -> Any:
    if isinstance(value, int) and value > 65535 and (hint := numbering_hint(value)):
        raise ValueError(f"is {value}; it must be at most 65535{hint}")
    return value


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [] if value is None else [value]


Topic = Annotated[str, AfterValidator(_topic)]
FormulaText = Annotated[str, BeforeValidator(_formula_text)]


class Placement(Section):
    """value = raw × scale + offset, or what `map` says"""

    address: Annotated[Whole, Field(ge=0, le=65535), BeforeValidator(_address)] | None = None
    """Modbus: the first register or the bit, counted from 0."""
    table: RegisterTable = "holding"
    """Modbus: the table that holds it."""
    type: Literal["uint16", "int16", "uint32", "int32", "uint64", "int64", "float32", "float64"] = "uint16"
    """Modbus: how its registers are read."""
    word_order: Literal["big", "little"] = "big"
    """Modbus: `big` has the most significant register first."""
    unit: Annotated[Whole, Field(ge=0, le=255)] | None = None
    """Modbus: a unit number for this value alone, in place of the device's."""
    topic: Topic | None = None
    """MQTT: a topic for this value alone, in place of the device's."""
    scale: Number = 1.0
    """What the raw value is multiplied by. A negative scale turns the sign."""
    offset: Number = 0.0
    """What is added after scaling."""
    map: Annotated[dict[str, Number | None], Field(min_length=1, max_length=256)] | None = None
    """The value for each raw number or text, and for any `other`. It is written from right to left."""

    @model_validator(mode="after")
    def _usable_place(self) -> Self:
        given = self.model_fields_set
        if self.scale == 0:
            raise KeyFault("scale", "must not be 0; use 1 for no scaling, or -1 to turn the sign")
        if self.table in BIT_TABLES and (keys := given & {"type", "word_order", "mask", "split"}):
            raise KeyFault(min(keys), f"does not apply to the {self.table} table, which holds single bits")
        if self.registers.stop > 65536:
            raise KeyFault("address", f"a {self.type} here runs past the last register, 65535")
        if self.map and (keys := given & {"scale", "offset", "mask"}):
            raise KeyFault(min(keys), "does not apply with map, which gives each value as it is")
        for key in self.map if self.map and self.address is not None else ():
            if key != OTHER and isinstance(_raw_form(key), str):
                raise KeyFault(f"map.{key}", "must be a number, or `other`: a register holds no text")
        return self

    @property
    def width(self) -> int:
        """Of one value, in registers."""
        return REGISTER_TYPES[self.type][0]

    @property
    def length(self) -> int:
        """How many values stand side by side."""
        return 1

    @property
    def registers(self) -> range:
        return range(self.address or 0, (self.address or 0) + self.width * self.length)

    @property
    def raw_span(self) -> tuple[float, float]:
        return (0, 1) if self.table in BIT_TABLES else REGISTER_TYPES[self.type][1:]

    @property
    def span(self) -> tuple[float, float]:
        """The lowest and highest value that its registers can hold."""
        if self.map:
            values = [value for value in self.map.values() if value is not None] or [0.0]
        else:
            values = [self.from_raw(raw) for raw in self.raw_span]
        return min(values), max(values)

    @property
    def holds_integers(self) -> bool:
        return self.address is not None and self.table not in BIT_TABLES and "int" in self.type

    def same_bits(self, raw: float | str) -> float | str:
        """As its own type reads them: a manual's 65535 is -1 in an int16, and -1 is 65535 in a uint16."""
        if isinstance(raw, str) or not self.holds_integers:
            return raw
        size, low = 1 << 16 * self.width, int(self.raw_span[0])
        if raw % 1 or not -size / 2 <= raw <= float(size - 1):
            return raw
        return (min(int(raw), size - 1) - low) % size + low  # as a float, the top of 64 bits is one too high

    def from_raw(self, raw: float) -> float:
        return float(f"{raw * self.scale + self.offset:.12g}") + 0.0  # 0.3, and not 0.30000000000000004

    def mapped(self, raw: float | str) -> float | None:
        assert self.map
        for key, value in self.map.items():
            form = self.same_bits(_raw_form(key))
            if form == raw or as_text(form).casefold() == as_text(raw).casefold():
                return value
        if OTHER not in self.map:
            raise ValueError(f"{raw!r:.40} is not in its map; add it, or `other`")
        return self.map[OTHER]

    def to_raw(self, value: float) -> Any:
        """By a map, the first raw number or text that stands for the nearest value."""
        listed = {key: each for key, each in (self.map or {}).items() if key != OTHER and each is not None}
        if listed:
            return self.same_bits(_raw_form(min(listed, key=lambda key: abs(listed[key] - value))))
        return (value - self.offset) / self.scale


def _raw_form(key: str) -> float | str:
    """YAML's keys come as text, whatever they were."""
    if key in ("True", "False"):
        return key == "True"
    with suppress(ValueError, OverflowError):
        return plain(float(key))
    return key


class Measured(Placement):
    """A value that is read, or that is worked out from others that are."""

    path: Annotated[str, Field(min_length=1)] | None = None
    """MQTT: the dotted way into the JSON payload. Without it, the payload is the value."""
    value: FormulaText | None = None
    """A formula over `raw` values and parameters, in place of an address or a path."""
    mask: Annotated[Whole, Field(ge=1)] | None = None
    """Modbus: the value is 1 if any of these bits is set, and otherwise 0."""
    missing: Annotated[list[float], BeforeValidator(as_list, json_schema_input_type=float | list[float])] = []
    """The raw value, or values, by which the device says that it has no reading."""
    valid: tuple[float, float] | None = None
    """The lowest and highest raw value that is a reading. Any other means that it has none."""
    if_missing: Number | None = None
    """The value to take when it has no reading, or gives NaN or null."""
    optional: bool = False
    """Whether some models lack it. If it is refused or never published, it then only has no reading."""
    stale_seconds: Positive | None = None
    """MQTT: how long this value may be used, in place of the device's time."""

    @model_validator(mode="after")
    def _usable_reading(self) -> Self:
        if self.mask and self.type.startswith("float"):
            raise KeyFault("mask", "needs a whole-number type")
        if self.valid and self.valid[0] > self.valid[1]:
            raise KeyFault("valid", "must be [lowest, highest]")
        if self.value and (keys := self.model_fields_set & (MODBUS_KEYS | MQTT_KEYS | {"optional"})):
            raise KeyFault(min(keys), "does not apply beside value; put it under raw, and use its name")
        return self

    @property
    def keys(self) -> list[str]:
        return self.path.split(".") if self.path else []

    @property
    def formula(self) -> Formula | None:
        return parse(self.value) if self.value else None

    def meaning(self, raw: float | str | None) -> float | None:
        """None if the device says that it has no reading. Raises ValueError if it says something unknown."""
        if isinstance(raw, str):
            if not self.map:
                raise ValueError("it is not a number")
        elif raw is not None and self._lacking(raw):
            raw = None
        if raw is None:
            return self.if_missing
        if self.map:
            return self.if_missing if (value := self.mapped(raw)) is None else value
        if self.type == "float32":
            raw = float(f"{raw:.7g}")  # a float32 holds about seven digits
        return self.from_raw(bool(int(raw) & self.mask) if self.mask else float(raw))

    def _lacking(self, raw: float) -> bool:
        outside = self.valid is not None and not self.valid[0] <= raw <= self.valid[1]
        return outside or raw != raw or self.is_marker(raw)

    def is_marker(self, raw: float) -> bool:
        error = FLOAT32_ERROR if self.type == "float32" else 0.0
        return any(
            raw == self.same_bits(each) or math.isclose(raw, each, rel_tol=error) for each in self.missing
        )

    @cached_property
    def slips(self) -> dict[str, str]:
        """The keys that its registers can never match, each with the reason. Its type is then in doubt."""
        return dict(self._find_slips()) if self.holds_integers else {}

    def _find_slips(self) -> Iterator[tuple[str, str]]:
        (low, high), bits = self.raw_span, 16 * self.width
        for key, raws in (("missing", self.missing), ("map", map(_raw_form, self.map or ()))):
            for raw in map(self.same_bits, raws):
                if not isinstance(raw, str) and (raw % 1 or not low <= raw <= high):
                    yield key, f"a {self.type} never holds {raw:.12g}; mend that or the type"
        if self.mask and self.mask >> bits:
            yield "mask", f"is wider than its {bits} bits; mend that or the type"

    @property
    def slip(self) -> str:
        """Why it is neither believed nor written, if it is not."""
        return "; ".join(f"{key}: {why}" for key, why in self.slips.items())


class Raw(Measured):
    """A named value for formulas. It is not logged."""

    count: Annotated[Whole, Field(ge=1, le=125)] | None = None
    """Modbus: it is a list of so many values, side by side."""
    split: Literal[1, 2, 4, 8] | None = None
    """Modbus: it is a list of fields of so many bits, each register's highest first."""
    when: FormulaText | None = None
    """Modbus: it is read only while this is true of the raw values above it, and is otherwise missing."""
    typical: Number | list[Number] | None = None
    """What `skerry emulate` shows here. Give it for a factor, such as the voltage in volts × amps."""

    @model_validator(mode="after")
    def _usable_list(self) -> Self:
        if self.split and self.type != "uint16":
            raise KeyFault("split", "needs the type uint16")
        if self.when and self.address is None:
            raise KeyFault("when", "needs an address")
        if len(self.registers) > 125:
            raise KeyFault("count", "makes more than the 125 registers that one request can read")
        return self

    @property
    def length(self) -> int:
        return self.count or 1

    @property
    def is_list(self) -> bool:
        return bool(self.count or self.split)
