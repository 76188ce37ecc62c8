"""A SunSpec inverter, meter or battery: discovered, read and controlled."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from drivers.faults import DeviceError, RefusedError, SilentError
from drivers.modbus.client import ModbusConnection
from drivers.modbus.sunspec_models import BASES, COMMON, Model, ModelRegisters, scan
from drivers.readings import Sample
from plant.config.devices import Linkable
from plant.config.points import Point

# SunSpec's models: single, split and three phase, in integers and in floats.
INVERTERS = (101, 102, 103, 111, 112, 113)
METERS = (201, 202, 203, 204, 211, 212, 213, 214)  # single phase, split phase, wye and delta, likewise
# Where each measured point may be, best first: models, the name there, and the factor to Skerry's unit.
SOURCES: dict[str, list[tuple[tuple[int, ...], str, float]]] = {
    "power_kw": [((701, *INVERTERS, 802, *METERS), "W", 1e-3)],
    "soc": [((713, 802), "SoC", 0.01), ((124,), "ChaState", 0.01)],
    "frequency_hz": [((701, *INVERTERS, *METERS), "Hz", 1)],
    "voltage_v": [((701,), "LNV", 1), ((*INVERTERS, *METERS), "PhVphA", 1)],
    "energy_kwh": [((701,), "TotWhInj", 1e-3), (INVERTERS, "WH", 1e-3), (METERS, "TotWhImp", 1e-3)],
    "fault": [((701,), "InvSt", 1), (INVERTERS, "St", 1), ((802,), "State", 1)],
}
FAULT_STATES = {"InvSt": 6, "St": 7, "State": 99}  # FAULT in the enumerations of 701, the inverters and 802
# Best first: a maximum that has been set, then the nameplate's.
RATINGS = ((702, "WMax"), (121, "WMax"), (702, "WMaxRtg"), (120, "WRtg"))
CHARGE, DISCHARGE = 1, 2  # the bits of StorCtl_Mod
# Its manual has model 123 enabled again after each change, whereas SMA's forbids repeating that write.
LATCHING_MAKER = "fronius"


@dataclass(frozen=True)
class ControlMethod:
    """One way to command a point."""

    model: int
    value: str
    switch: str
    timer: str
    on: int = 1  # the bits of `switch` that turn it on
    mode: int | None = None  # for WSetMod: 0 is a percentage of WMax, and 1 is watts
    switch_after_timer: str | None = None

    @property
    def names(self) -> list[str]:
        more = ["WChaMax", "InWRte"] if self.model == 124 else [self.switch_after_timer or "", "WSetMod"]
        return [self.value, self.switch, self.timer, *more]


RATES = ("StorCtl_Mod", "InOutWRte_RvrtTms")
# The ways to command each point, best first: model 704, then the older 123 and 124.
CONTROLS = {
    "limit_kw": [
        ControlMethod(704, "WMaxLimPct", "WMaxLimPctEna", "WMaxLimPctRvrtTms", 1, None, "WMaxLimPctEnaRvrt"),
        ControlMethod(123, "WMaxLimPct", "WMaxLim_Ena", "WMaxLimPct_RvrtTms"),
    ],
    "setpoint_kw": [
        ControlMethod(704, "WSet", "WSetEna", "WSetRvrtTms", 1, 1, "WSetEnaRvrt"),
        ControlMethod(704, "WSetPct", "WSetEna", "WSetRvrtTms", 1, 0, "WSetEnaRvrt"),
        ControlMethod(124, "OutWRte", *RATES, CHARGE | DISCHARGE),
    ],
    "charge_limit_kw": [ControlMethod(124, "InWRte", *RATES, CHARGE)],
    "discharge_limit_kw": [ControlMethod(124, "OutWRte", *RATES, DISCHARGE)],
}


class SunSpec:
    """It is scanned at the first read and after any failure, since new firmware can move its models."""

    def __init__(
        self, device: Linkable, connection: ModbusConnection, rated_kw: float, is_meter: bool
    ) -> None:
        """`rated_kw` stands in if the device states no rating. One unit can hold an inverter and a meter."""
        assert device.modbus
        self._device, self._link, self._connection = device, device.modbus, connection
        self._usual_kw, self._is_meter = rated_kw, is_meter
        self._first_base = 0
        self.models: list[Model] = []
        self.rated_kw: float | None = None
        self._by_id: dict[int, Model] = {}
        self._last_read: dict[int, ModelRegisters] = {}
        self._controls: dict[str, ControlMethod] = {}
        self._sources: dict[str, tuple[int, str, float]] = {}
        self._latches = False
        self._refusals: dict[str, str] = {}  # why a control could not be found
        self._commanded: set[str] = set()
        self.without_revert_timer: list[str] = []

    def _discover(self) -> None:
        try:
            models = scan(self._connection, self._link, self._first_base)
        except SilentError:
            # Some devices ignore an address that they lack. Trying all at once would hold up the bus.
            self._first_base = (self._first_base + 1) % len(BASES)
            raise
        by_id = self._by_id = {model.id: model for model in reversed(models)}
        ratings_w = (by_id[number].read([name]).number(name) for number, name in RATINGS if number in by_id)
        self.rated_kw = next((watts / 1000 for watts in ratings_w if watts), None)
        self._sources, self._controls, self._commanded = {}, {}, set()
        if self._device.written and {COMMON, 123} <= by_id.keys():
            self._latches = LATCHING_MAKER in (by_id[COMMON].read(["Mn"]).text("Mn") or "").lower()
        for label in self._device.points:
            found = [(n, name, by) for ids, name, by in SOURCES.get(label, ()) for n in ids if n in by_id]
            if found:
                self._sources[label] = min(found, key=lambda each: (each[0] in METERS) != self._is_meter)
        self.models = models

    def _find_control(self, label: str) -> ControlMethod | None:
        """Tried on each poll until it is found, since a sleeping inverter implements nothing."""
        usable, self._refusals[label] = [], ""
        for control in CONTROLS[label]:
            if model := self._by_id.get(control.model):
                registers = model.read(control.names)
                if self._kw_per_unit(control, registers) is not None:
                    usable.append((registers.number(control.value) is None, control))
                elif refusal := registers.refusal(control.value, "WChaMax"):
                    self._refusals[label] = refusal
        # Some devices show a control as not implemented until it is first written, so that is a last resort.
        return min(usable, key=lambda each: each[0])[1] if usable else None

    def _kw_per_unit(self, control: ControlMethod, registers: ModelRegisters) -> float | None:
        if registers.factor(control.value) is None:
            return None
        if control.value == "WSet":
            return 1e-3
        if control.model == 124:
            return (registers.number("WChaMax") or 0) / 1000 / 100 or None
        return (self.rated_kw or self._usual_kw) / 100

    def read(self) -> dict[str, Sample]:
        try:
            if not self.models:
                self._discover()
            for label in self._device.written:
                if label not in self._controls and (control := self._find_control(label)):
                    self._controls[label] = control
            wanted = [(number, [name]) for number, name, _ in self._sources.values()]
            self._read_models([*wanted, *((each.model, each.names) for each in self._controls.values())])
        except DeviceError as error:
            self.models = []
            if not isinstance(error, RefusedError):
                raise
            return dict.fromkeys(self._device.points, Sample(problem=str(error)))
        self.without_revert_timer = [label for label in self._controls if self._lacks_timer(label)]
        return {label: self._sample(label, point) for label, point in self._device.points.items()}

    def _revert_s(self, control: ControlMethod) -> int:
        """A timer needs refreshing, which would wear out a persistent point, so that gets 0: no timer."""
        sharing = [label for label, other in self._controls.items() if other.timer == control.timer]
        lasting = any(self._device.points[label].storage == "persistent" for label in sharing)
        return 0 if lasting else self._device.revert_seconds

    def _lacks_timer(self, label: str) -> bool:
        control = self._controls[label]
        registers = self._last_read[control.model]
        if not self._kw_per_unit(control, registers):  # asleep
            return label in self.without_revert_timer
        timer_s = registers.number(control.timer)
        return timer_s is None or not self._revert_s(control) or (timer_s == 0 and label in self._commanded)

    def _read_models(self, wanted: Iterable[tuple[int, list[str]]]) -> None:
        names: dict[int, list[str]] = {}
        for number, more in wanted:
            names.setdefault(number, ["ID"]).extend(more)
        self._last_read = {number: self._by_id[number].read(each) for number, each in names.items()}
        for number, registers in self._last_read.items():
            if registers.number("ID") != number:
                moved = "its SunSpec models have moved, and it will be scanned again"
                raise RefusedError(registers.refusal("ID") or moved)

    def _sample(self, label: str, point: Point) -> Sample:
        if control := self._controls.get(label):
            problem = self._last_read[control.model].refusal(control.value, control.switch)
            value = self._commanded_kw(label, control)
        elif label in self._sources:
            number, name, factor = self._sources[label]
            problem = self._last_read[number].refusal(name)
            if (value := self._last_read[number].number(name)) is not None:
                value = value == FAULT_STATES[name] if label == "fault" else value * factor
        elif label in CONTROLS:
            value, problem = None, self._refusals.get(label, "")
        else:
            return Sample(problem="none of the device's SunSpec models has it")
        return Sample(None if value is None or problem else point.from_raw(value), problem)

    def _commanded_kw(self, label: str, control: ControlMethod) -> float | None:
        registers = self._last_read[control.model]
        unit_kw, value = self._kw_per_unit(control, registers), registers.number(control.value)
        if not unit_kw:
            return None
        if int(registers.number(control.switch) or 0) & control.on != control.on:
            return None if label == "setpoint_kw" else 100 * unit_kw
        return None if value is None else value * unit_kw

    def cannot_write(self, label: str) -> str:
        if label in self._controls:
            return ""
        if refusal := self._refusals.get(label):
            return refusal
        models = " or ".join(dict.fromkeys(str(each.model) for each in CONTROLS[label]))
        return f"it offers no SunSpec model {models} for {label}; to only read it, set controlled: false"

    def _in_its_units(self, label: str, value: float) -> tuple[ControlMethod, ModelRegisters, float, float]:
        control = self._controls.get(label)
        registers = self._last_read.get(control.model) if control else None
        if not (self.models and control and registers and (unit_kw := self._kw_per_unit(control, registers))):
            raise RefusedError(self.cannot_write(label) or "it gives no scale for commands at present")
        wanted = self._device.points[label].to_raw(value) / unit_kw
        step = registers.factor(control.value) or 1
        if control.value != "WSet":
            wanted = min(max(wanted, -100), 100)
        return control, registers, round(wanted / step) * step, unit_kw

    def as_held(self, label: str, value: float) -> float:
        _, _, wanted, unit_kw = self._in_its_units(label, value)
        return self._device.points[label].from_raw(wanted * unit_kw)

    def write(self, label: str, value: float) -> None:
        """The timer goes first and the switch last, so that no command is in force without its end.

        Only the value is refreshed. The settings round it may be in flash, and are written if they differ.
        """
        control, registers, wanted, _ = self._in_its_units(label, value)
        model, revert_s = self._by_id[control.model], self._revert_s(control)
        timer = {control.timer: revert_s, control.switch_after_timer or "": 0}
        for name, setting in timer.items():
            if registers.number(name) not in (None, setting):
                with suppress(RefusedError):  # control without a timer is better than none
                    model.write(registers, {name: setting})
        if control.mode is not None and registers.number("WSetMod") != control.mode:
            model.write(registers, {"WSetMod": control.mode})
        # Model 124 has only a window of rates. Closing it on one rate makes a setpoint.
        window = {"InWRte": -wanted} if control.on == CHARGE | DISCHARGE else {}
        model.write(registers, {control.value: wanted} | window)
        switch = 0
        for other in self._controls.values():  # the two rate limits share one switch
            switch |= other.on if other.switch == control.switch else 0
        changed = registers.number(control.timer) not in (None, revert_s) or not math.isclose(
            registers.number(control.value) or 0, wanted
        )
        if registers.number(control.switch) != switch or (self._latches and control.model == 123 and changed):
            model.write(registers, {control.switch: switch})
        self._commanded.add(label)
