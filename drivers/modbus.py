"""Modbus TCP, through pymodbus."""

import logging
from collections.abc import Callable, Mapping

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException
from pymodbus.pdu import ModbusPDU

from drivers.registers import decode, encode, group_reads
from plant.gateway import Device, ModbusLink

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # each failure becomes one alarm instead


class DeviceError(Exception):
    """A device did not answer, or refused."""


class ModbusConnection:
    """One connection, shared by the devices behind an address. Use it from one thread at a time."""

    def __init__(self, link: ModbusLink) -> None:
        self._address = f"{link.host}:{link.port}"
        # A retry would send a write twice, and hold up the other devices.
        self._client = ModbusTcpClient(link.host, port=link.port, timeout=link.timeout_seconds, retries=0)

    def read(self, device: Device) -> dict[str, float]:
        assert device.modbus
        values, unit = {}, device.modbus.unit
        for table, span, names in group_reads(device.points):
            read = (
                self._client.read_input_registers if table == "input" else self._client.read_holding_registers
            )
            what = f"reading {', '.join(names)}"
            registers = self._ask(what, unit, read, span.start, count=len(span)).registers
            if len(registers) != len(span):
                self.close()
                raise DeviceError(
                    f"unit {unit} at {self._address} gave a reply of the wrong length on {what}"
                )
            for name in names:
                own = device.points[name].registers
                values[name] = decode(
                    device.points[name], registers[own.start - span.start : own.stop - span.start]
                )
        return values

    def write(self, device: Device, values: Mapping[str, float]) -> None:
        assert device.modbus
        for name, value in values.items():
            point = device.points[name]
            registers = encode(point, value)
            self._ask(
                f"writing {name}", device.modbus.unit, self._client.write_registers, point.address, registers
            )

    def _ask(
        self, what: str, unit: int, request: Callable[..., ModbusPDU], *args: object, **more: int
    ) -> ModbusPDU:
        try:
            reply = request(*args, device_id=unit, **more)
        except (ModbusException, OSError, ValueError):
            self.close()  # so that a late reply can never be taken for the next answer
            raise DeviceError(f"no answer from unit {unit} at {self._address} on {what}") from None
        if reply.isError():
            raise DeviceError(
                f"unit {unit} at {self._address} refused {what}, with exception {reply.exception_code}"
            )
        return reply

    def close(self) -> None:
        self._client.close()
