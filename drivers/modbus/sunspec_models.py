"""SunSpec's register models, from the definitions that pysunspec2 ships."""

import dataclasses
import json
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from drivers.faults import RefusedError
from drivers.modbus.client import BUSY, ILLEGAL_ADDRESS, ILLEGAL_VALUE, ModbusConnection
from drivers.modbus.registers import MAX_REGISTERS_A_READ, pack, unpack
from plant.config.links import ModbusLink
from plant.config.profiles.places import REGISTER_TYPES

MARKER = [0x5375, 0x6E53]  # "SunS"
BASES = (40000, 0, 50000)  # where SunSpec lets the marker stand, the commonest first
END = 0xFFFF  # the ID of the model that ends the chain, and also Modbus's last address
COMMON = 1  # the model that names the maker and the device
HEADER_SIZE = 2  # each model opens with its ID and its length, which does not count these two
MAX_MODELS = 200  # far more than a device has; it ends the scan of a garbled chain
MAX_SCALE_FACTOR = 10  # SunSpec allows −10 to 10
# Each numeric type's plain type, and the raw value that means "not implemented".
NUMBERS: dict[str, tuple[str, float]] = {
    **{f"int{bits}": (f"int{bits}", -(2 ** (bits - 1))) for bits in (16, 32, 64)},
    **{
        f"{kind}{bits}": (f"uint{bits}", 0 if kind == "acc" else 2**bits - 1)
        for kind in ("uint", "enum", "bitfield", "acc")
        for bits in (16, 32, 64)
    },
    "count": ("uint16", 0xFFFF),
    "sunssf": ("int16", -0x8000),
    "float32": ("float32", math.nan),
    "float64": ("float64", math.nan),
}


@dataclass(frozen=True)
class ModelField:
    offset: int  # from the model's ID register
    size: int
    type: str
    scale_factor: str | int | None

    def raw(self, registers: Sequence[int]) -> float | None:
        plain, absent = NUMBERS[self.type]
        raw = unpack(plain, registers)
        return None if raw == absent or raw != raw else raw

    def registers(self, raw: float) -> list[int]:
        """It never wraps round, or becomes "not implemented"."""
        plain = NUMBERS[self.type][0]
        _, low, high = REGISTER_TYPES[plain]
        low, high = (low + 1, high) if low < 0 else (low, high - 1)
        return pack(plain, min(max(raw, low), high))


@cache
def layout(model_id: int) -> dict[str, ModelField]:
    """A model's fixed points; nothing for a vendor's own model. Repeating groups are left out."""
    file = files("sunspec2") / "models" / "json" / f"model_{model_id}.json"
    fields, offset = {}, 0
    for point in json.loads(file.read_text("utf-8"))["group"]["points"] if file.is_file() else ():
        fields[point["name"]] = ModelField(offset, point["size"], point["type"], point.get("sf"))
        offset += point["size"]
    return fields


@dataclass(frozen=True)
class ModelRegisters:
    """A model's registers as they were read, by offset. Each value is scaled by the factor read with it."""

    id: int
    registers: Mapping[int, int]
    refusals: Mapping[str, str] = dataclasses.field(default_factory=dict)  # by point

    def refusal(self, *names: str) -> str:
        """Why the device would not give one of these points, or its scale factor."""
        fields = layout(self.id)
        needed = [*names, *(str(fields[name].scale_factor) for name in names if name in fields)]
        return next((self.refusals[name] for name in needed if name in self.refusals), "")

    def _own(self, name: str) -> list[int] | None:
        field = layout(self.id).get(name)
        places = range(field.offset, field.offset + field.size) if field else ()
        whole = places and all(place in self.registers for place in places)
        return [self.registers[place] for place in places] if whole else None

    def factor(self, name: str) -> float | None:
        power = layout(self.id)[name].scale_factor
        exponent = self.number(power) if isinstance(power, str) else power or 0
        return None if exponent is None or abs(exponent) > MAX_SCALE_FACTOR else 10.0**exponent

    def number(self, name: str) -> float | None:
        if (own := self._own(name)) is None or layout(self.id)[name].type not in NUMBERS:
            return None
        raw, factor = layout(self.id)[name].raw(own), self.factor(name)
        return None if raw is None or factor is None else float(f"{raw * factor:.15g}")

    def text(self, name: str) -> str | None:
        data = b"".join(register.to_bytes(2) for register in self._own(name) or ())
        text = data.partition(b"\0")[0].decode(errors="replace").strip()
        return "".join(letter for letter in text if letter.isprintable()) or None


@dataclass(frozen=True)
class Model:
    """One model in a device's chain."""

    connection: ModbusConnection
    link: ModbusLink
    id: int
    address: int
    length: int

    def read(self, names: Sequence[str] = ()) -> ModelRegisters:
        """These points with their scale factors, in one request where they fit. By default, every point."""
        fields = layout(self.id)
        wanted = {name for name in names or fields if name in fields}
        wanted |= {str(fields[name].scale_factor) for name in wanted}
        return self._read([name for name in fields if name in wanted])

    def _read(self, names: list[str]) -> ModelRegisters:
        """A refused request is halved, so that one register does not cost its neighbours their values."""
        fields = [layout(self.id)[name] for name in names]
        start = min((field.offset for field in fields), default=0)
        stop = min(max((field.offset + field.size for field in fields), default=0), HEADER_SIZE + self.length)
        registers: dict[int, int] = {}
        try:
            for first in range(start, stop, MAX_REGISTERS_A_READ):
                count = min(MAX_REGISTERS_A_READ, stop - first)
                values = self.connection.read(self.link, "holding", self.address + first, count)
                registers |= dict(enumerate(values, first))
        except RefusedError as error:
            if error.code == BUSY:
                raise
            if len(names) == 1:
                return ModelRegisters(self.id, {}, {names[0]: f"{names[0]} of model {self.id}: {error}"})
            one, other = self._read(names[: len(names) // 2]), self._read(names[len(names) // 2 :])
            return ModelRegisters(
                self.id, {**one.registers, **other.registers}, {**one.refusals, **other.refusals}
            )
        return ModelRegisters(self.id, registers)

    def write(self, scales: ModelRegisters, values: Mapping[str, float]) -> None:
        """Write neighbouring points in one request."""
        fields, registers = layout(self.id), []
        for name, value in values.items():
            if (factor := scales.factor(name)) is None:
                raise RefusedError(f"model {self.id} gives no scale factor for {name}")
            registers += fields[name].registers(value / factor)
        self.connection.write(
            self.link, "holding", self.address + fields[next(iter(values))].offset, registers
        )


def scan(connection: ModbusConnection, link: ModbusLink, first: int = 0) -> list[Model]:
    """The search for the marker begins at the `first` of the usual bases, and ends at any silence."""
    address, models = _find_base(connection, link, first) + len(MARKER), list[Model]()
    while address < END and len(models) < MAX_MODELS:
        try:
            model_id, length = connection.read(link, "holding", address, HEADER_SIZE)
        except RefusedError as error:
            if error.code not in (ILLEGAL_ADDRESS, ILLEGAL_VALUE):  # a busy device has more to tell
                raise
            break  # some devices end without the end model, or without its length
        if model_id in (END, 0) or address + HEADER_SIZE + length > END + 1:
            break
        models.append(Model(connection, link, model_id, address, length))
        address += HEADER_SIZE + length
    return models


def _find_base(connection: ModbusConnection, link: ModbusLink, first: int) -> int:
    bases = BASES[first:] + BASES[:first] if link.sunspec_base is None else (link.sunspec_base,)
    for base in bases:
        with suppress(RefusedError):
            if connection.read(link, "holding", base, len(MARKER)) == MARKER:
                return base
    tried = ", ".join(map(str, bases))
    raise RefusedError(f"unit {link.unit} at {link.bus} answers, but has no SunSpec marker at {tried}")
