"""Serves emulated devices over Modbus TCP, each at its own address and unit."""

from collections import defaultdict
from contextlib import suppress
from typing import Any

from pymodbus import FramerType
from pymodbus.constants import ExcCodes
from pymodbus.exceptions import NoSuchIdException
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import SimData, SimDevice

from drivers.background import BackgroundLoop
from drivers.emulator.mirror import Mirror
from drivers.emulator.sunspec_server import SunSpecUnit
from drivers.modbus.client import WRITE_REGISTER
from drivers.modbus.registers import decode, encode, unpack
from plant.config.links import ModbusLink
from plant.config.profiles.places import BIT_TABLES, Placement, Raw
from plant.config.profiles.steps import Step
from plant.errors import SkerryError

TABLES = {1: "coil", 5: "coil", 15: "coil", 2: "discrete", 4: "input"}  # by function; the rest are holding


def _units_of(mirror: Mirror) -> set[int]:
    """Its own unit number, and any other that one of its values names."""
    link = mirror.device.modbus
    assert link
    points = [point for point in mirror.device.points.values() if point.address is not None]
    places = [*points, *mirror.leaves.values(), *(step for _, step in mirror.device.steps())]
    return {link.unit, *map(link.unit_of, places)}


def _raw_registers(raw: Raw, value: Any) -> list[int]:
    if not raw.split:
        return [word for each in (value if raw.is_list else [value]) for word in encode(raw, each)]
    words, a_word = [0] * raw.length, 16 // raw.split
    for place, field in enumerate(value):
        words[place // a_word] |= round(raw.to_raw(field)) << 16 - raw.split * (place % a_word + 1)
    return words


def _is_sent_as(step: Step, table: str, span: range) -> bool:
    singly = step.write_function == WRITE_REGISTER and span.start in step.registers
    return step.table == table and (singly or step.registers == span)


class _MappedUnit:
    def __init__(self, number: int, mirrors: list[Mirror]) -> None:
        def here(mirror: Mirror, place: Placement) -> bool:
            assert mirror.device.modbus
            return place.address is not None and mirror.device.modbus.unit_of(place) == number

        self._points = [(m, *item) for m in mirrors for item in m.device.points.items() if here(m, item[1])]
        self._raws = [(m, *item) for m in mirrors for item in m.leaves.items() if here(m, item[1])]
        self._steps = [(m, step) for m in mirrors for _, step in m.device.steps() if here(m, step)]
        self._written: dict[tuple[str, int], int] = {
            (step.table, place): 0 for _, step in self._steps for place in step.registers
        }

    def read(self, table: str, span: range) -> list[int] | None:
        image: dict[int, int] = {}
        shown: list[tuple[Placement, list[int]]] = [
            (point, encode(point, mirror.values.get(label, 0.0))) for mirror, label, point in self._points
        ]
        shown += [(raw, _raw_registers(raw, mirror.shown(name))) for mirror, name, raw in self._raws]
        for source, registers in shown:
            for place, register in (
                zip(source.registers, registers, strict=True) if source.table == table else ()
            ):
                image[place] = image.get(place, 0) | register if getattr(source, "mask", None) else register
        image |= {
            place: word
            for (own, place), word in self._written.items()
            if own == table and (word or place not in image)
        }
        return [image[place] for place in span] if all(place in image for place in span) else None

    def write(self, table: str, span: range, registers: list[int]) -> bool:
        given = dict(zip(span, registers, strict=True))
        hit = [
            (mirror, label, point)
            for mirror, label, point in self._points
            if label in mirror.device.sent and point.table == table and set(point.registers) <= given.keys()
        ]
        steps = {mirror: step for mirror, step in self._steps if _is_sent_as(step, table, span)}
        if not steps and sum(len(point.registers) for _, _, point in hit) != len(span):
            return False
        for mirror, label, point in hit:
            with suppress(ValueError):
                mirror.values[label] = decode(point, [given[place] for place in point.registers]) or 0.0
                mirror.board.on_write(mirror)
        for mirror, step in steps.items():
            self._written |= {(table, place): word for place, word in given.items()}
            held = [self._written[table, place] for place in step.registers]
            words = (held[first : first + step.width] for first in range(0, len(held), step.width))
            if span.stop == step.registers.stop and mirror.hear(
                mirror.place(step), ("", [unpack(step.type, each, step.word_order) for each in words])
            ):
                mirror.board.on_write(mirror)
        return True


class _Units:
    """What a pymodbus server asks of its data store."""

    def __init__(self, mirrors: list[Mirror], meter_kw: float) -> None:
        self._mirrors: defaultdict[int, list[Mirror]] = defaultdict(list)
        for mirror in mirrors:
            for number in _units_of(mirror):
                self._mirrors[number].append(mirror)
        self._units: dict[int, _MappedUnit | SunSpecUnit] = {
            number: SunSpecUnit(own, meter_kw)
            if any(each.device.is_sunspec for each in own)
            else _MappedUnit(number, own)
            for number, own in self._mirrors.items()
        }

    def device_ids(self) -> list[int]:
        return list(self._units)

    def _unit(self, number: int) -> _MappedUnit | SunSpecUnit:
        if number not in self._units or any(each.silent for each in self._mirrors[number]):
            raise NoSuchIdException(str(number))
        return self._units[number]

    async def async_getValues(self, number: int, function: int, address: int, count: int = 1) -> Any:
        table = TABLES.get(function, "holding")
        found = self._unit(number).read(table, range(address, address + count))
        if any(each.busy for each in self._mirrors[number]):
            return ExcCodes.DEVICE_BUSY
        if found is None:
            return ExcCodes.ILLEGAL_ADDRESS
        return [bool(bit) for bit in found] if table in BIT_TABLES else found

    async def async_setValues(self, number: int, function: int, address: int, values: list[int]) -> Any:
        span, table = range(address, address + len(values)), TABLES.get(function, "holding")
        taken = self._unit(number).write(table, span, list(map(int, values)))
        return None if taken else ExcCodes.ILLEGAL_ADDRESS


class ModbusServers:
    """One for each bus. A device that is silent does not answer, and one that is busy says so."""

    def __init__(self, mirrors: list[Mirror]) -> None:
        self._loop, self._servers = BackgroundLoop(), list[ModbusTcpServer]()
        meter_kw = 2 * sum(each.endpoint.rated_kw for each in mirrors if not each.endpoint.is_meter) or 1
        buses: dict[str, tuple[ModbusLink, list[Mirror]]] = {}
        for mirror in mirrors:
            if link := mirror.device.modbus:
                buses.setdefault(link.bus, (link, []))[1].append(mirror)
        try:
            for link, own in buses.values():
                self._loop.run(self._serve(link, _Units(own, meter_kw)))
        except SkerryError:
            self.close()
            raise

    async def _serve(self, link: ModbusLink, units: _Units) -> None:
        server = ModbusTcpServer(
            SimDevice(1, [SimData(0)]),
            address=(link.host or "", link.port),
            framer=FramerType.RTU if link.is_rtu else FramerType.SOCKET,
            ignore_missing_devices=True,
        )
        server.context = units  # type: ignore[assignment]
        try:
            await server.serve_forever(background=True)
        except RuntimeError:
            raise SkerryError(f"cannot listen on {link.bus}; is the port in use?") from None
        self._servers.append(server)

    def close(self) -> None:
        for server in self._servers:
            self._loop.run(server.shutdown())
        self._loop.close()
