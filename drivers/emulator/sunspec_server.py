"""The register map of an emulated SunSpec inverter, battery or meter."""

import math

from drivers.emulator.mirror import Mirror
from drivers.modbus.registers import pack
from drivers.modbus.sunspec import CONTROLS, FAULT_STATES, SOURCES
from drivers.modbus.sunspec_models import (
    BASES,
    COMMON,
    END,
    HEADER_SIZE,
    MARKER,
    NUMBERS,
    ModelRegisters,
    layout,
)

# SunSpec's models: wye meter; DER measurement, capacity, controls and storage capacity; storage rates.
METER, INVERTER, RATING, CONTROL, LEVEL, RATES = 203, 701, 702, 704, 713, 124
HUNDREDTHS = -2  # the scale factor of all but W and Wh: 100%, 50 Hz and 230 V then fit 16 bits
MAX_RAW_RATING = 20_000  # the watts' scale factor keeps a rating under this, with room to int16's 32,767
RUNNING = 3  # model 701's InvSt


class SunSpecUnit:
    def __init__(self, mirrors: list[Mirror], meter_kw: float) -> None:
        """`meter_kw` is the most that a meter must be able to show."""
        link = mirrors[0].device.modbus
        assert link
        base = BASES[0] if link.sunspec_base is None else link.sunspec_base
        self._image = dict(enumerate(MARKER, base))
        self._end, self._at = base + len(MARKER), dict[int, int]()
        self._owners: dict[int, tuple[Mirror, float]] = {}  # by model, with its size in kW
        self._add(COMMON)
        for name, text in (("Mn", b"Skerry"), ("Md", b"Emulator")):
            pairs = [int.from_bytes(text[at : at + 2]) for at in range(0, len(text), 2)]
            self._image |= dict(enumerate(pairs, self._at[COMMON] + layout(COMMON)[name].offset))
        for mirror in mirrors:
            is_meter = mirror.endpoint.is_meter
            size_kw = meter_kw if is_meter else mirror.endpoint.rated_kw or meter_kw
            models = [INVERTER, RATING, CONTROL]
            if "soc" in mirror.device.points:
                models += [LEVEL, RATES]
            for model in [METER] if is_meter else models:
                self._add(model, math.ceil(math.log10(size_kw * 1000 / MAX_RAW_RATING)))
                self._owners[model] = (mirror, size_kw)
                for rating in {"WMaxRtg", "WChaMax"} & set(layout(model)):
                    self._set(model, rating, size_kw * 1000)
        self._image |= {self._end: END, self._end + 1: 0}

    def _add(self, model: int, watt_factor: int = 0) -> None:
        start = self._at[model] = self._end
        for name, field in layout(model).items():
            absent = pack(*NUMBERS[field.type]) if field.type in NUMBERS else [0] * field.size
            if field.type == "sunssf":
                in_watts = name in ("W_SF", "WSet_SF", "WChaMax_SF")
                absent = field.registers(watt_factor if in_watts else HUNDREDTHS if "Wh" not in name else 0)
            elif name.endswith("RvrtTms"):
                absent = field.registers(0)
            self._image |= dict(enumerate(absent, start + field.offset))
            self._end = start + field.offset + field.size
        self._image |= {start: model, start + 1: self._end - start - HEADER_SIZE}

    def _registers(self, model: int) -> ModelRegisters:
        start = self._at[model]
        size = HEADER_SIZE + self._image[start + 1]
        return ModelRegisters(model, {offset: self._image[start + offset] for offset in range(size)})

    def _set(self, model: int, name: str, value: float) -> None:
        field, factor = layout(model)[name], self._registers(model).factor(name) or 1
        self._image |= dict(enumerate(field.registers(value / factor), self._at[model] + field.offset))

    def read(self, table: str, span: range) -> list[int] | None:
        if table != "holding" or not all(place in self._image for place in span):
            return None
        for model, (mirror, _) in self._owners.items():
            for label, point in mirror.device.points.items():
                for models, name, factor in SOURCES.get(label, ()):
                    if model in models:
                        value = mirror.values.get(label, 0.0)
                        state = FAULT_STATES["InvSt"] if value else RUNNING
                        self._set(model, name, state if label == "fault" else point.to_raw(value) / factor)
        return [self._image[place] for place in span]

    def write(self, table: str, span: range, registers: list[int]) -> bool:
        if table != "holding" or not all(place in self._image for place in span):
            return False
        self._image |= dict(zip(span, registers, strict=True))
        if CONTROL not in self._owners:
            return True
        mirror, size_kw = self._owners[CONTROL]
        for label in mirror.device.written:
            control = CONTROLS[label][0]
            held = self._registers(control.model)
            value = held.number(control.value)
            if value is not None and int(held.number(control.switch) or 0) & control.on:
                unit_kw = 1e-3 if control.value == "WSet" else size_kw / 100
                mirror.values[label] = mirror.device.points[label].from_raw(value * unit_kw)
        mirror.board.on_write(mirror)
        return True
