"""A Modbus device whose registers the site file or a profile lists."""

import time
from collections.abc import Mapping, Sequence

from drivers.faults import AbsentError, RefusedError
from drivers.modbus.client import (
    ILLEGAL_ADDRESS,
    ILLEGAL_VALUE,
    NO_SUCH_UNIT,
    WRITE_REGISTER,
    ModbusConnection,
)
from drivers.modbus.registers import Extent, WordOrder, decode, encode, group_reads, step_registers, unpack
from drivers.readings import Sample, sample_of
from plant.config.devices import Linkable
from plant.config.profiles.places import Measured, Placement, Raw, RegisterTable, numbering_hint
from plant.config.profiles.steps import Filled

OTHER_ORDER: dict[str, WordOrder] = {"big": "little", "little": "big"}
REGROUP_POLLS = 3600  # after which requests that were refused, or split for that, are tried whole again
LACKING = (ILLEGAL_ADDRESS, ILLEGAL_VALUE)  # the second is also how a device refuses a long request
Cell = tuple[int, str, int]  # a unit, a table and an address


class RegisterMap:
    def __init__(
        self, device: Linkable, sources: Mapping[str, Measured], connection: ModbusConnection
    ) -> None:
        assert device.modbus
        self._link, self._points = device.modbus, device.points
        self._sources, self._connection = sources, connection
        places = [*sources.values(), *(step for _, step in device.steps() if step.read_back is True)]
        self._values = [each for place in places for each in self._extents(place)]
        self._needed = {
            each for place in places if not getattr(place, "optional", False) for each in self._extents(place)
        }
        self._links = {each.unit: self._link.model_copy(update={"unit": each.unit}) for each in self._values}
        self._requests: list[list[Extent]] = []
        self._polls = 0
        self._image: dict[Cell, int] = {}
        self._refusals: dict[Extent, RefusedError] = {}
        self._absent: dict[int, RefusedError] = {}  # by unit, in this poll

    def _extents(self, place: Placement) -> list[Extent]:
        """One for each of its values."""
        return [
            Extent(self._link.unit_of(place), place.table, start, start + place.width)
            for start in place.registers[:: place.width]
        ]

    def read(self) -> dict[str, Sample]:
        if not self._polls % REGROUP_POLLS:
            self._requests = group_reads(self._values, self._link.max_registers)
        image, self._absent = dict[Cell, int](), {}
        self._requests = [kept for request in self._requests for kept in self._read(request, image)]
        self._image, self._polls = image, self._polls + 1
        return {key: self._sample(source) for key, source in self._sources.items()}

    def _read(self, request: list[Extent], image: dict[Cell, int]) -> list[list[Extent]]:
        """Return the requests to make of these next time."""
        (unit, table, start, _), stop = request[0], max(each.stop for each in request)
        try:
            registers = self._read_unit(unit, table, start, stop - start)
        except RefusedError as error:
            if error.code in LACKING and (half := len(request) // 2):
                # One wrong address must not cost its neighbours their readings.
                return self._read(request[:half], image) + self._read(request[half:], image)
            self._refusals |= dict.fromkeys(request, error)
            return [] if error.code in LACKING and request[0] not in self._needed else [request]
        image |= {(unit, table, address): word for address, word in enumerate(registers, start)}
        return [request]

    def _read_unit(self, unit: int, table: RegisterTable, start: int, count: int) -> list[int]:
        """Another unit that is absent costs only its own values, and is asked once a poll."""
        if unit not in self._absent:
            try:
                return self._connection.read(self._links[unit], table, start, count)
            except AbsentError as error:
                self._absent[unit] = RefusedError(str(error), error.code)
                if unit == self._link.unit or self._absent.keys() == self._links.keys():
                    raise
        raise self._absent[unit]

    def _words(self, extent: Extent) -> list[int] | None:
        cells = [(extent.unit, extent.table, address) for address in range(extent.start, extent.stop)]
        return [self._image[cell] for cell in cells] if all(cell in self._image for cell in cells) else None

    def _sample(self, source: Measured) -> Sample:
        values = []
        for extent in self._extents(source):
            if (words := self._words(extent)) is not None:
                values.append(words)
            elif not source.optional or self._refusals[extent].code not in (*LACKING, NO_SUCH_UNIT):
                return Sample(problem=_explained(self._refusals[extent], source))
        if isinstance(source, Raw) and source.is_list:
            return list_sample(source, values) if values else Sample()
        if not values:
            return sample_of(source, None)
        sample = sample_of(source, unpack(source.type, values[0], source.word_order))
        if source.width > 1 and not source.map:
            swapped = unpack(source.type, values[0], OTHER_ORDER[source.word_order])
            return sample._replace(other_order=source.meaning(swapped))
        return sample

    def holds(self, filled: Filled) -> bool | None:
        """Whether its own registers hold the step. None if they could not be read."""
        words = [self._words(extent) for extent in self._extents(filled.step)]
        if None in words:
            return None
        return [word for each in words for word in each or ()] == step_registers(filled)

    def as_held(self, label: str, value: float) -> float:
        """What the device will say once it has this value."""
        point = self._points[label]
        held = decode(point, encode(point, value))
        return value if held is None else held

    def write(self, label: str, value: float) -> None:
        self._write(self._points[label], encode(self._points[label], value))

    def send(self, filled: Filled) -> dict[str, Sample]:
        """Return the sources that it has changed, as they should now read."""
        step, registers = filled.step, step_registers(filled)
        cells = [(self._link.unit_of(step), step.table, address) for address in step.registers]
        known = [cell for cell in cells if self._image.pop(cell, None) is not None]  # in doubt until answered
        self._write(step, registers)
        self._image |= {cell: word for cell, word in zip(cells, registers, strict=True) if cell in known}
        if step.wait_seconds:
            time.sleep(step.wait_seconds)
        return {
            key: self._sample(source)
            for key, source in self._sources.items()
            if any(
                (self._link.unit_of(source), source.table, address) in known for address in source.registers
            )
            and all(self._words(extent) for extent in self._extents(source))
        }

    def _write(self, place: Placement, registers: list[int]) -> None:
        link = self._link if place.unit is None else self._link.model_copy(update={"unit": place.unit})
        requests = {place.registers.start: registers}
        if function := getattr(place, "write_function", None):
            link = link.model_copy(update={"write_function": function})
        if function == WRITE_REGISTER:
            requests = {address: [word] for address, word in zip(place.registers, registers, strict=True)}
        try:
            for address, words in requests.items():
                self._connection.write(link, place.table, address, words)
        except AbsentError as error:
            if link.unit == self._link.unit:
                raise
            raise RefusedError(str(error), error.code) from None
        except RefusedError as error:
            raise RefusedError(_explained(error, place), error.code) from None


def _explained(error: RefusedError, place: Placement) -> str:
    """40027 may be a true address, so it is doubted only once the device has refused it."""
    return f"{error}{numbering_hint(place.registers.start) if error.code == ILLEGAL_ADDRESS else ''}"


def list_sample(source: Raw, values: Sequence[Sequence[int]]) -> Sample:
    """The whole list has no reading if any of its values has none."""
    raws = [unpack(source.type, words, source.word_order) for words in values]
    fields = raws
    if bits := source.split:
        if any(int(raw) >> bits and source.is_marker(raw) for raw in raws):  # too large to be a field's
            return Sample(raw=tuple(raws))
        fields = [
            int(raw) >> shift & (1 << bits) - 1 for raw in raws for shift in range(16 - bits, -1, -bits)
        ]
    samples = [sample_of(source, field) for field in fields]
    lacking = next((each for each in samples if each.value is None), None)
    return (lacking or Sample(tuple(each.value for each in samples)))._replace(raw=tuple(raws))
