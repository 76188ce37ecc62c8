"""Serves emulated devices over Modbus TCP, each at its own address and unit."""

from collections import defaultdict
from collections.abc import Mapping, MutableMapping
from functools import partial

from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from drivers.background import BackgroundLoop
from drivers.registers import decode, encode
from plant.errors import SkerryError
from plant.gateway import Device, Point

Values = Mapping[str, MutableMapping[str, float]]  # by device, then point
READ_INPUT_REGISTERS = 4


class ModbusServers:
    """Reads come from `values`, and writes go into it."""

    def __init__(self, devices: Mapping[str, Device], values: Values) -> None:
        self._values, self._loop = values, BackgroundLoop()
        self._servers: list[ModbusTcpServer] = []
        units: defaultdict[tuple[str, int], defaultdict[int, list[tuple[str, str, Point, bool]]]]
        units = defaultdict(lambda: defaultdict(list))
        for name, device in devices.items():
            if link := device.modbus:
                points = [
                    (name, label, point, label in device.written) for label, point in device.points.items()
                ]
                units[link.host, link.port][link.unit] += points
        try:
            for address, by_unit in units.items():
                self._loop.run(self._serve(address, [self._unit(*item) for item in by_unit.items()]))
        except SkerryError:
            self.close()
            raise

    def _unit(self, unit: int, points: list[tuple[str, str, Point, bool]]) -> SimDevice:
        def table(name: str) -> list[SimData]:
            blocks = [
                SimData(
                    point.registers.start, len(point.registers), 0, DataType.REGISTERS, readonly=not written
                )
                for _, _, point, written in points
                if point.table == name
            ]
            return sorted(blocks, key=lambda block: block.address) or [SimData(0)]

        bits = [SimData(0, values=False, datatype=DataType.BITS)]  # pymodbus wants all four tables
        tables = (bits, bits, table("holding"), table("input"))
        return SimDevice(unit, tables, action=partial(self._on_request, points))

    async def _on_request(
        self,
        points: list[tuple[str, str, Point, bool]],
        function_code: int,
        first_address: int,
        address: int,
        count: int,
        registers: list[int],
        new_values: list[int] | list[bool] | None,
    ) -> None:
        if function_code in (1, 2, 5, 15):
            return
        table = "input" if function_code == READ_INPUT_REGISTERS else "holding"
        if new_values:
            registers[address - first_address : address - first_address + count] = new_values
        for name, label, point, _ in points:
            own = point.registers
            if point.table == table and own.start < address + count and address < own.stop:
                place = slice(own.start - first_address, own.stop - first_address)
                if new_values:
                    self._values[name][label] = decode(point, registers[place])
                else:
                    registers[place] = encode(point, self._values[name][label])

    async def _serve(self, address: tuple[str, int], units: list[SimDevice]) -> None:
        server = ModbusTcpServer(units, address=address)
        try:
            await server.serve_forever(background=True)
        except RuntimeError:
            raise SkerryError(f"cannot listen on {address[0]}:{address[1]}; is the port in use?") from None
        self._servers.append(server)

    def close(self) -> None:
        for server in self._servers:
            self._loop.run(server.shutdown())
        self._loop.close()
