"""Values to Modbus registers and back."""

from collections.abc import Mapping, Sequence

from pymodbus.client.mixin import ModbusClientMixin

from plant.gateway import REGISTER_TYPES, Point

MOST_REGISTERS_A_READ = 125


def decode(point: Point, registers: Sequence[int]) -> float:
    kind = ModbusClientMixin.DATATYPE[point.type.upper()]
    raw = ModbusClientMixin.convert_from_registers(list(registers), kind, word_order=point.word_order)
    assert isinstance(raw, int | float)
    return float(f"{raw * point.scale:.12g}")  # 0.3, and not 0.30000000000000004


def encode(point: Point, value: float) -> list[int]:
    """The nearest value that the registers can hold. It never wraps round."""
    _, low, high = REGISTER_TYPES[point.type]
    raw = min(max(value / point.scale, low), high)
    kind = ModbusClientMixin.DATATYPE[point.type.upper()]
    whole = raw if point.type.startswith("float") else round(raw)
    return ModbusClientMixin.convert_to_registers(whole, kind, word_order=point.word_order)


def group_reads(points: Mapping[str, Point]) -> list[tuple[str, range, list[str]]]:
    """Requests as table, registers and point names. Gaps are never read, since many devices refuse them."""
    reads: list[tuple[str, range, list[str]]] = []
    for name, point in sorted(points.items(), key=lambda item: (item[1].table, item[1].address)):
        if reads:
            table, span, names = reads[-1]
            joined = range(span.start, point.registers.stop)
            if (table, span.stop) == (point.table, point.address) and len(joined) <= MOST_REGISTERS_A_READ:
                reads[-1] = (table, joined, [*names, name])
                continue
        reads.append((point.table, point.registers, [name]))
    return reads
