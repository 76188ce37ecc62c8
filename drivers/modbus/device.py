"""A device on a Modbus bus."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from drivers.endpoints import Endpoint
from drivers.faults import DeviceError, RefusedError, SilentError
from drivers.linked import Linked, polled_stale_s
from drivers.modbus.client import WRITE_REGISTER, ModbusConnection
from drivers.modbus.register_map import RegisterMap
from drivers.modbus.registers import encode, step_registers
from drivers.modbus.sunspec import SunSpec
from drivers.readings import Reading, Sample
from plant.config.points import HEARTBEAT
from plant.config.profiles.places import Placement
from plant.config.profiles.steps import Filled

WAITED_TIMEOUTS = 2  # a device that falls silent holds up its bus for one timeout, and one more for a retry
MAX_BACKOFF_S = 10.0  # each try of a dead device holds up its bus, but one that is back must be seen soon
RANGE_TOLERANCE = 1e-9  # for the rounding of floats, far below any register's step


class ModbusDevice(Linked):
    """Only its bus's thread may call `read`, `write` and `hand_over`."""

    def __init__(
        self,
        endpoint: Endpoint,
        connection: ModbusConnection,
        poll_s: float,
        timeout_s: float,
        monotonic: Callable[[], float],
    ) -> None:
        """`timeout_s` is the longest on its bus."""
        super().__init__(endpoint, polled_stale_s(poll_s), monotonic)
        self._connection, self._poll_s, self._grace_s = connection, poll_s, WAITED_TIMEOUTS * timeout_s
        self.failures, self.retry_at = 0, 0.0
        self._silence, self._back_at = "", -math.inf
        self.driver: RegisterMap | SunSpec
        if self.device.is_sunspec:
            rated_kw = 0.0 if endpoint.is_meter else endpoint.rated_kw
            self.driver = SunSpec(self.device, connection, rated_kw, endpoint.is_meter)
        else:
            self.driver = RegisterMap(self.device, self.latest.wanted, connection)

    @property
    def why_silent(self) -> str:
        # A poll may have found its readings stale just before it answered again.
        if self.failures or self._monotonic() - self._back_at < self.latest.stale_s:
            return self._silence
        return "its readings come too late; lengthen poll_seconds or split the bus"

    def answers(self, readings: Mapping[str, Reading]) -> bool:
        return super().answers(readings) or not (readings or self.failures)

    def read(self) -> None:
        try:
            samples = self._read_wanted()
        except Exception as error:  # whatever one device sends, the others must still be read
            self._back_off(str(error) if isinstance(error, DeviceError) else f"its reply caused {error!r}")
            return
        now = self._monotonic()
        self._back_at, self.failures = now if self.failures else self._back_at, 0
        # It may only be slow, or waiting its turn.
        self.latest.stale_s = polled_stale_s(self._poll_s) + self._grace_s
        self.latest.accept({key: samples[key] for key in self.latest.sources})
        for label, sent in self.sent.items():
            if label in self.latest.sources and not samples[label].problem:
                sent.read_back(samples[label].value, now)
        self._read_steps_back()

    def _read_wanted(self) -> dict[str, Sample]:
        """One reading, such as a model number, may say which others there are."""
        unwanted = dict.fromkeys(self.latest.sources, Sample())
        if self.latest.choose(samples := unwanted | self.driver.read()):
            self.driver = RegisterMap(self.device, self.latest.wanted, self._connection)
            return unwanted | self.driver.read()
        return samples

    def _holds(self, filled: Filled, scope: Mapping[str, Any]) -> bool | None:
        assert isinstance(self.driver, RegisterMap)
        return self.driver.holds(filled) if filled.step.read_back is True else super()._holds(filled, scope)

    def cannot_write(self, label: str) -> str:
        return self.driver.cannot_write(label) if isinstance(self.driver, SunSpec) else ""

    def without_revert_timer(self) -> list[str]:
        return self.driver.without_revert_timer if isinstance(self.driver, SunSpec) else []

    def _back_off(self, reason: str) -> None:
        """Truncated exponential back-off: the next try is 0, 1, 3, 7… polls away."""
        self.failures, self._silence = self.failures + 1, reason
        self.latest.stale_s = polled_stale_s(self._poll_s)
        backoff_s = self._poll_s * (2 ** min(self.failures - 1, 10) - 1)
        self.retry_at = self._monotonic() + min(backoff_s, MAX_BACKOFF_S)
        self.doubt_commands()

    def _converse(self, values: Mapping[str, float], take: bool, beat: bool, release: bool) -> None:
        try:
            super()._converse(values, take, beat, release)
        except DeviceError as error:
            self.write_problem = str(error)
            if isinstance(error, SilentError):
                self._back_off(str(error))

    def _send(self, filled: Filled) -> None:
        assert isinstance(self.driver, RegisterMap)
        self.latest.expect(self.driver.send(filled))

    def _write_plain(self, values: Mapping[str, float], problems: list[str]) -> None:
        for label, value in values.items():
            try:
                if label != HEARTBEAT:
                    self._write_point(label, value)
                elif not problems:
                    self.driver.write(label, value)
            except RefusedError as error:
                problems.append(f"{label}: {error}")

    def _write_point(self, label: str, value: float) -> None:
        sent, now, held = self.sent[label], self._monotonic(), self._as_held(label, value)
        if sent.due(held, now):
            sent.note(held, now)  # first, since a write whose reply is lost has still worn the EEPROM
            self.driver.write(label, held)
            sent.confirm()

    def _as_held(self, label: str, value: float) -> float:
        low, high = self.endpoint.ranges[label]
        low, high, held = low - RANGE_TOLERANCE, high + RANGE_TOLERANCE, self.driver.as_held(label, value)
        step = abs(held - value)
        # A coarse register may round it past the rating.
        while not low <= held <= high and 0 < step < 2 * self.sent[label].width:
            held, step = self.driver.as_held(label, value - math.copysign(step, value)), 2 * step
        return held

    def describe(self, filled: Filled) -> str:
        return self._in_words(filled.step, filled.content, step_registers(filled))

    def describe_plain(self, label: str, value: float) -> str:
        if isinstance(self.driver, SunSpec):
            with suppress(RefusedError):
                value = self._as_held(label, value)
            return f"{value:g}, by its SunSpec controls"
        point = self.device.points[label]
        return self._in_words(point, [point.to_raw(value)], encode(point, value))

    def describe_place(self, place: Placement) -> str:
        assert self.device.modbus
        return f"unit {self.device.modbus.unit_of(place)}, {place.table} {place.address}"

    def _in_words(self, place: Placement, raws: list[float], registers: list[int]) -> str:
        shown = [f"{raw:.7g}" if place.type.startswith("float") else f"{raw:.0f}" for raw in raws]
        words = " ".join(f"{register:04X}" for register in registers)
        return f"{self.describe_place(place)} = {', '.join(shown)} (hex {words}){self._function_note(place)}"

    def _function_note(self, place: Placement) -> str:
        """Function 6 writes only one register, so say how several go where it is asked for."""
        assert self.device.modbus
        own = getattr(place, "write_function", None)
        if len(place.registers) == 1 or WRITE_REGISTER not in (own, self.device.modbus.write_function):
            return ""
        return ", one at a time by function 6" if own == WRITE_REGISTER else ", together by function 16"
