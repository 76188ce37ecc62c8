"""Modbus TCP and RTU, through pymodbus. A reply is never taken for the answer to another request."""

import errno
import itertools
import logging
import os
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.pdu import ModbusPDU

from drivers.faults import AbsentError, RefusedError, SilentError
from plant.config.links import ModbusLink
from plant.config.profiles.places import BIT_TABLES, RegisterTable

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # each failure becomes one alarm instead
# Function and exception codes, from the Modbus Application Protocol Specification.
READ_FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
WRITE_COIL, WRITE_REGISTER, WRITE_REGISTERS = 5, 6, 16
FUNCTION_BITS = 0x7F  # a reply's top bit marks an exception
ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, BUSY = 1, 2, 3, 6
EXCEPTIONS = {1: "illegal function", 2: "illegal address", 3: "illegal value", 4: "device failure", 6: "busy"}
NO_SUCH_UNIT, NO_ANSWER_FROM_UNIT = 10, 11  # from a bridge, or a device that speaks for others
PAUSE_S = 0.05  # for a late RTU reply to clear the bus
# RTU frames are parted by a silence of 3.5 characters of 11 bits, fixed at 1.75 ms above 19,200 baud.
FRAME_GAP_BITS, MIN_FRAME_GAP_S = 3.5 * 11, 0.00175


class _SerialClient(ModbusSerialClient):
    def send(self, request: bytes, addr: tuple[object, ...] | None = None) -> int:
        time.sleep(max(FRAME_GAP_BITS / self.comm_params.baudrate, MIN_FRAME_GAP_S))
        return super().send(request, addr)

    def recv(self, size: int | None) -> bytes:
        # pymodbus waits by the wall clock, so a step back would hold the bus for as long.
        assert self.socket
        self.socket.timeout = self.comm_params.timeout_connect
        first = self.socket.read(1)
        return bytes(first + self.socket.read(self.socket.in_waiting))


@dataclass
class _Unit:
    """What is known of one unit's conversation."""

    reply_sizes: set[int] = field(default_factory=set)  # of the reads made so far, in registers or bytes
    last_read: tuple[RegisterTable, int, int] | None = None  # that was answered
    unanswered: int = 0  # RTU requests in a row whose replies may yet come
    single_writes: bool = False


class ModbusConnection:
    """One connection, shared by the devices on a bus. Use it from one thread at a time."""

    def __init__(self, link: ModbusLink) -> None:
        self._quiet_until = 0.0
        self._units: defaultdict[int, _Unit] = defaultdict(_Unit)
        self._client: ModbusTcpClient | ModbusSerialClient
        # A retry would send a write twice, and hold up the other devices.
        if link.serial:
            parity = link.parity[0].upper()
            self._client = _SerialClient(
                link.serial, baudrate=link.baud, parity=parity, stopbits=link.stop_bits, retries=0
            )
        else:
            framer = FramerType.RTU if link.is_rtu else FramerType.SOCKET
            self._client = ModbusTcpClient(link.host or "", port=link.port, framer=framer, retries=0)

    def read(self, link: ModbusLink, table: RegisterTable, address: int, count: int) -> list[int]:
        unit = self._units[link.unit]
        unit.reply_sizes.add(_reply_size(table, count))
        self._regain_step(link, unit, unit.last_read or (table, address, count))
        values = self._read(link, table, address, count)
        unit.last_read = (table, address, count)
        return values

    def write(self, link: ModbusLink, table: RegisterTable, address: int, values: list[int]) -> None:
        unit, client, what = self._units[link.unit], self._client, f"writing {table} {address}"
        if unit.last_read:
            self._regain_step(link, unit, unit.last_read)
        if table == "coil":
            self._ask(link, what, WRITE_COIL, partial(client.write_coil, address, bool(values[0])))
        elif len(values) == 1 and (link.write_function == WRITE_REGISTER or unit.single_writes):
            self._ask(link, what, WRITE_REGISTER, partial(client.write_register, address, values[0]))
        else:
            try:
                self._ask(link, what, WRITE_REGISTERS, partial(client.write_registers, address, values))
            except RefusedError as error:
                if error.code != ILLEGAL_FUNCTION or len(values) > 1 or link.write_function:
                    raise
                unit.single_writes = True
                self.write(link, table, address, values)

    def close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]

    def _read(self, link: ModbusLink, table: RegisterTable, address: int, count: int) -> list[int]:
        client, what = self._client, f"reading {count} from {table} {address}"
        read = {
            "coil": client.read_coils,
            "discrete": client.read_discrete_inputs,
            "holding": client.read_holding_registers,
            "input": client.read_input_registers,
        }[table]
        reply = self._ask(link, what, READ_FUNCTIONS[table], partial(read, address, count=count))
        values = [int(bit) for bit in reply.bits] if table in BIT_TABLES else reply.registers
        if _reply_size(table, len(values)) != _reply_size(table, count):
            raise self._lose_step(link, f"a reply of the wrong length on {what}")
        return list(values[:count])

    def _regain_step(self, link: ModbusLink, unit: _Unit, usual: tuple[RegisterTable, int, int]) -> None:
        """RTU replies carry no request number, so ask for a length that no outstanding reply can have.

        A device answers in order: once that reply is in, no older one can follow. Some devices ignore a
        request that they dislike, so every third try is a usual one, whose reply is thrown away.
        """
        if not unit.unanswered:
            return
        table, address, count = usual
        if unit.unanswered % 3:
            size = next(size for size in itertools.count(1) if size not in unit.reply_sizes)
            count = size * 8 if table in BIT_TABLES else size
        with suppress(RefusedError):  # an answer all the same
            self._read(link, table, address, count)
        self._flush(link.timeout_seconds if unit.unanswered % 3 == 0 else PAUSE_S)
        unit.unanswered = 0

    def _ask(
        self, link: ModbusLink, what: str, function: int, request: Callable[..., ModbusPDU]
    ) -> ModbusPDU:
        client = self._client
        client.comm_params.timeout_connect = link.timeout_seconds
        client.transaction.comm_params.timeout_connect = link.timeout_seconds
        was_open = client.connected
        if not client.connect():
            if link.serial:
                raise SilentError(f"cannot open {link.serial}: {_why_closed(link.serial)}")
            raise SilentError(f"cannot connect to {link.bus}")
        if (wait_s := self._quiet_until - time.monotonic() if was_open else link.settle_seconds) > 0:
            time.sleep(wait_s)
        try:
            reply = request(device_id=link.unit)
            self._quiet_until = time.monotonic() + link.pause_seconds
        except Exception:  # garbled frames and unplugged adapters raise errors of many kinds
            raise self._lose_step(link, f"no answer on {what}") from None
        if reply.function_code & FUNCTION_BITS != function:
            raise self._lose_step(link, f"a reply to another request on {what}")
        if not reply.isError():
            return reply
        if (code := reply.exception_code) in (NO_SUCH_UNIT, NO_ANSWER_FROM_UNIT):
            raise AbsentError(f"the bridge at {link.bus} has no answer from unit {link.unit}", code)
        reason = f"exception {code} ({EXCEPTIONS.get(code, 'unknown')})"
        raise RefusedError(f"unit {link.unit} at {link.bus} refused {what}, with {reason}", code)

    def _lose_step(self, link: ModbusLink, reason: str) -> SilentError:
        if link.is_rtu:
            self._units[link.unit].unanswered += 1
        self._flush(PAUSE_S if link.is_rtu else 0.0)
        return SilentError(f"unit {link.unit} at {link.bus} gave {reason}")

    def _flush(self, pause_s: float) -> None:
        """Opening the port or the socket again discards whatever came late."""
        time.sleep(pause_s)
        self.close()


def _why_closed(port: str) -> str:
    """pymodbus keeps the cause to itself."""
    try:
        os.close(os.open(port, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK))
    except OSError as error:
        return {
            errno.ENOENT: "there is no such port; check its name and its cable",
            errno.EACCES: "permission is denied; add this user to the port's group, usually dialout",
            errno.EPERM: f"a sandbox blocks it; under systemd, add DeviceAllow={port} rw to the unit",
        }.get(error.errno or 0, str(error.strerror))
    return "another program holds it, or it is not a serial port that takes this baud and parity"


def _reply_size(table: RegisterTable, count: int) -> int:
    return -(-count // 8) if table in BIT_TABLES else count
