"""Battery and hybrid inverters. Each `battery_w` or `ac_w` has the sign that its maker gives it."""

import time

from tests.drivers.equipment.modbus import (
    BOTH,
    F32,
    I16,
    I32,
    INPUT,
    U16,
    U32,
    ModbusFake,
    between,
    one_of,
)


def soc_after(soc, charging_w, seconds, capacity_wh):
    return None if soc is None else min(100, max(0, soc + charging_w * seconds / 36 / capacity_wh))


class SunnyIsland(ModbusFake):
    """SMA. Sources: evcc-io/evcc (sma-si-modbus.yaml) and OpenEMS/openems (io.openems.edge.sma).

    Discharge is positive. `ac_w` is `setpoint_w` while `obeying`, and otherwise `own_w`, which a test sets.
    Assumed: the health codes, the voltage registers, and that control lapses 60 s after the last setpoint.
    """

    missing = {U32: 0xFFFF_FFFF, I32: 0x8000_0000}

    def __init__(self, unit=3, rated_w=6000, capacity_wh=20_000):
        super().__init__(unit)
        self.rated_w, self.capacity_wh, self.lapse_seconds = rated_w, capacity_wh, 60
        self.soc, self.own_w, self.load_w, self.hz, self.volts, self.battery_v = 50.0, 0, 0, 50.0, 230.0, 52.0
        self.fault, self.setpoint_w, self.external, self._age = False, None, False, 0.0
        for address, kind, get, per in [
            (30201, U32, lambda: 35 if self.fault else 307, 1),
            (30775, I32, "ac_w", 1),
            (30783, U32, "volts", 100),
            (30803, U32, "hz", 100),
            (30845, U32, "soc", 1),
            (30851, U32, "battery_v", 100),
            (30861, I32, "load_w", 1),
        ]:
            self.add(address, kind, get, per=per, tables=BOTH)
        self.add(40149, I32, None, self._set)
        self.add(40151, U32, None, self._control, valid=one_of(802, 803))

    @property
    def obeying(self):
        return self.external and self.setpoint_w is not None

    @property
    def ac_w(self):
        if self.fault:
            return 0
        if not self.obeying:
            return self.own_w
        return max(-self.rated_w * (self.soc != 100), min(self.rated_w * (self.soc != 0), self.setpoint_w))

    def _set(self, watts):
        self.setpoint_w, self._age = watts, 0.0

    def _control(self, word):
        if not self.external:
            self._age = 0.0
        self.external = word == 802

    def step(self, seconds):
        obeyed = min(seconds, max(0, self.lapse_seconds - self._age))
        self.soc = soc_after(self.soc, -(self.ac_w or 0), obeyed, self.capacity_wh)
        self._age += seconds
        if self._age > self.lapse_seconds:
            self.setpoint_w, self.external = None, False
        self.soc = soc_after(self.soc, -(self.ac_w or 0), seconds - obeyed, self.capacity_wh)


class Deye(ModbusFake):
    """Deye or Sunsynk, of one or three phases. Discharge is positive; `pv_w` is by string.

    Sources: kellerza/sunsynk (definitions), StephanJoubert/home_assistant_solarman, davidrapan/ha-solarman,
    evcc-io/evcc (deye-hybrid-3p.yaml), and Lewa-Reka/esphome-deye-inverter on `ac_ratio`, the watts in which
    a single-phase model counts its grid and its load. Where it has no strings 5 to 8, their registers hold
    other numbers, as kellerza/sunsynk's users found. Assumed: that every setting is kept in flash, and 157.
    """

    functions = (3, 16)

    def __init__(self, phases=1, high_voltage=False, unit=1, rtu=False):
        super().__init__(unit, rtu)
        self.soc, self.battery_w, self.battery_v = 50, 0, 400.0 if high_voltage else 52.0
        self.pv_w, self.load_w, self.grid_w, self.genset_w = [0, 0], 0, 0, 0
        self.hz, self.volts, self.faults = 50.0, 230.0, [0, 0, 0, 0]
        self.charge_limit_a, self.discharge_limit_a = 100, 100
        self.grid_charge, self.genset_charge, self.signals = 0, 0, 1  # bit 1 of `signals` is the genset's
        self.ac_ratio, self.second_battery_w, self.on_grid = 1, 0, True
        self.add(0, U16, 3 if phases == 1 else 6 if high_voltage else 5)
        self.add(18 if phases == 1 else 22, U16, lambda: len(self.pv_w) << 8 | phases)
        if phases == 1:
            self._one_phase()
        else:
            self._three_phases(0.1 if high_voltage else 1)

    def _common(self, state, faults, strings, per):
        self.add(state, U16, lambda: 4 if any(self.faults) else 2)
        for n in range(4):
            self.add(faults + n, U16, lambda n=n: self.faults[n])
        for n, address in enumerate(strings):
            self.add(address, U16, lambda n=n: self._string_w(n), per=per)

    def _string_w(self, n):
        return self.pv_w[n] if n < len(self.pv_w) else 0 if n < 4 else 12_340

    def _setting(self, address, name, top):
        self.add(address, U16, name, name, valid=between(0, top), flash=True)

    def _one_phase(self):
        self._common(59, 103, range(186, 190), 1)
        for address, name in (54, "ac_ratio"), (166, "genset_w"), (190, "battery_w"), (194, "on_grid"):
            self.add(address, I16, name)
        for address, name in (169, "grid_w"), (178, "load_w"):
            self.add(address, I16, lambda name=name: getattr(self, name) / self.ac_ratio)
        for address in 154, 157:
            self.add(address, U16, "volts", per=10)
        for address, name in (183, "battery_v"), (192, "hz"), (193, "hz"):
            self.add(address, U16, name, per=100)
        self.add(184, U16, "soc")
        self._setting(210, "charge_limit_a", 290)
        self._setting(211, "discharge_limit_a", 290)
        self._setting(232, "grid_charge", 0xFFFF)
        self.fill(0, 330)

    def _three_phases(self, per):
        self._common(500, 555, (*range(672, 676), *range(727, 731)), per)
        self.add(552, U16, lambda: 0b1001 | self.on_grid << 2)  # among other relays
        self.add(587, U16, "battery_v", per=100 * per)
        self.add(588, U16, "soc")
        self.add(590, I16, "battery_w", per=per)
        self.add(595, I16, "second_battery_w", per=per)
        for low, high, name in (625, 690, "grid_w"), (653, 659, "load_w"), (667, 671, "genset_w"):
            self.add(low, I16, name)
            self.add(high, I16, lambda name=name: round(getattr(self, name)) >> 16)
        for address in 627, 628, 629, 644, 645, 646:
            self.add(address, U16, "volts", per=10)
        for address in 638, 655:
            self.add(address, U16, "hz", per=100)
        self._setting(108, "charge_limit_a", 240)
        self._setting(109, "discharge_limit_a", 240)
        self._setting(129, "genset_charge", 1)
        self._setting(130, "grid_charge", 1)
        self._setting(140, "signals", 0xFFFF)
        self.fill(0, 230)
        self.fill(500, 710)


class Studer(ModbusFake):
    """An Xcom-485i with Xtenders at units 11 on, VarioTracks at 21 on, VarioStrings at 41 on, and a
    battery monitor at 61. Lists have one entry for each device. Charging is taken to be positive.

    Sources: studer-innotec/xcom485i (client.py, addresses.py) and openHAB's Studer binding.
    `input_limit_a` is in force; `stored_limit_a` is in flash, and is what a read gives. Input 34 has the one
    in force, by a third party's driver. `obeys` is assumed: no source says when a write is ignored.
    """

    functions, longest_read = (3, 4, 16), 2

    def __init__(self, xtenders=1, variotracks=1, variostrings=0, rtu=False):
        super().__init__(61, rtu)
        self.soc, self.battery_w, self.battery_v, self.hz, self.volts = 50.0, 0.0, 52.0, 50.0, 230.0
        self.output_w, self.input_w = [0.0] * xtenders, [0.0] * xtenders
        self.variotrack_w, self.variostring_w = [0.0] * variotracks, [0.0] * variostrings
        self.input_limit_a, self.stored_limit_a, self.input_v = [32.0] * xtenders, [32.0] * xtenders, 0.0
        self.obeys = True
        for address, get in (0, "battery_v"), (2, self._amps), (4, "soc"), (6, "battery_w"):
            self.add(address, F32, get, tables=INPUT)
        for n in range(xtenders):
            self._xtender(n)
        for n in range(variotracks):
            self._kilowatts(21 + n, 8, "variotrack_w", n)
        for n in range(variostrings):
            self._kilowatts(41 + n, 20, "variostring_w", n)
        # unit 10 addresses every Xtender at once
        every, valid = range(xtenders), between(2, 50)
        self.add(14, F32, None, lambda amps: self._limit(every, amps, True), unit=10, valid=valid)
        self.add(6014, F32, None, lambda amps: self._limit(every, amps), unit=10, valid=valid)

    def _amps(self):
        return None if self.battery_w is None else self.battery_w / self.battery_v

    def _kilowatts(self, unit, address, name, n):
        self.add(address, F32, lambda: getattr(self, name)[n], per=0.001, tables=INPUT, unit=unit)

    def _xtender(self, n):
        unit, valid = 11 + n, between(2, 50)
        self._kilowatts(unit, 272, "output_w", n)
        self._kilowatts(unit, 274, "input_w", n)
        for address, name in (22, "input_v"), (42, "volts"), (170, "hz"):
            self.add(address, F32, name, tables=INPUT, unit=unit)
        self.add(34, F32, lambda: self.input_limit_a[n], tables=INPUT, unit=unit)
        stored = (lambda: self.stored_limit_a[n]), (lambda amps: self._limit([n], amps, True))
        self.add(14, F32, *stored, unit=unit, valid=valid)
        self.add(2014, F32, 2, unit=unit)
        self.add(4014, F32, 50, unit=unit)
        self.add(6014, F32, None, lambda amps: self._limit([n], amps), unit=unit, valid=valid)

    def _limit(self, xtenders, amps, store=False):
        for n in xtenders if self.obeys else ():
            self.input_limit_a[n] = amps
            if store:
                self.stored_limit_a[n] = amps
                self.flash[11 + n, 14] += 1

    def restart(self):
        self.input_limit_a = list(self.stored_limit_a)


class Huawei(ModbusFake):
    """A SUN2000 with a LUNA battery. Charging and export are positive.

    Sources: wlcrs/huawei-solar-lib (registers.py), wlcrs/huawei_solar (services.py) and evcc-io/evcc
    (huawei-sun2000-hybrid.yaml). Assumed: the status codes, which settings are in flash, that a meter
    that is offline reads 0, and that a forced run takes its power and duration as 47100 is written.

    `battery_w` is `forced_w` while that is not None, and otherwise `own_w`; `pv_w` is `sun_w` within the
    output limit. `settle_seconds` and `gap_seconds` are real time; `dropped` counts the requests ignored.
    """

    functions = (3, 6, 16)
    missing = {U16: 0xFFFF, I16: 0x7FFF, U32: 0xFFFF_FFFF, I32: 0x7FFF_FFFF}

    def __init__(self, unit=1, rated_w=10_000, battery_rated_w=5000, capacity_wh=10_000):
        super().__init__(unit)
        self.settle_seconds, self.gap_seconds, self.dropped = 1.0, 0.05, 0
        self.rated_w, self.battery_rated_w, self.capacity_wh = rated_w, battery_rated_w, capacity_wh
        self.soc, self.own_w, self.sun_w, self.meter_w, self.hz, self.volts = 50.0, 0, 0, 0, 50.0, 230.0
        self.limit_percent, self.limit_w, self.charge_from_ac, self.fault = 100, rated_w, 0, False
        self.charge_limit_w = self.discharge_limit_w = battery_rated_w
        self.has_meter, self.off_grid = True, False
        self.charge_w = self.discharge_w = self.minutes = self.order = 0
        self.by_soc, self.forced_w, self.forced_seconds = 1, None, 0.0  # as a former user may have left it
        self._readings()
        power = between(0, battery_rated_w)
        for address, kind, name, more in [
            (40125, I16, "limit_percent", {"per": 10, "valid": between(0, 100), "flash": True}),
            (40126, U32, "limit_w", {"valid": between(0, rated_w), "flash": True}),
            (47075, U32, "charge_limit_w", {"valid": power, "flash": True}),
            (47077, U32, "discharge_limit_w", {"valid": power, "flash": True}),
            (47083, U16, "minutes", {"valid": between(0, 1440)}),
            (47087, U16, "charge_from_ac", {"valid": one_of(0, 1), "flash": True}),
            (47246, U16, "by_soc", {"valid": one_of(0, 1)}),
            (47247, U32, "charge_w", {"valid": power}),
            (47249, U32, "discharge_w", {"valid": power}),
        ]:
            self.add(address, kind, name, name, **more)
        self.add(47100, U16, "order", self._force, valid=one_of(0, 1, 2))

    def _readings(self):
        for address, kind, get, per in [
            (30073, U32, "rated_w", 1),
            (32003, U32, "off_grid", 1),
            (32064, I32, "pv_w", 1),
            (32069, U16, "volts", 10),
            (32080, I32, lambda: (self.pv_w or 0) - (self.battery_w or 0), 1),
            (32085, U16, "hz", 100),
            (32089, U16, lambda: 0x0300 if self.fault else 0x0200, 1),
            (37001, I32, "battery_w", 1),
            (37004, U16, "soc", 10),
            (37046, U32, "battery_rated_w", 1),
            (37048, U32, "battery_rated_w", 1),
            (37100, U16, "has_meter", 1),
            (37113, I32, lambda: self.meter_w if self.has_meter else 0, 1),
            (37758, U32, "capacity_wh", 1),
            (37760, U16, "soc", 10),
            (37762, U16, lambda: 3 if self.fault else 2, 1),
            (37765, I32, "battery_w", 1),
        ]:
            self.add(address, kind, get, per=per)
        for first, last in (32064, 32115), (37100, 37138), (37758, 37787):
            self.fill(first, last)

    @property
    def battery_w(self):
        watts = self.own_w if self.forced_w is None else self.forced_w
        if watts is None:
            return None
        most, least = self.charge_limit_w * (self.soc != 100), -self.discharge_limit_w * (self.soc != 0)
        return 0 if self.fault else max(least, min(most, watts))

    @property
    def pv_w(self):
        limit = min(self.limit_w, self.rated_w * self.limit_percent / 100)
        return None if self.sun_w is None else max(0, min(self.sun_w, limit + (self.battery_w or 0)))

    def _force(self, order):
        self.order, self.forced_w = order, (None, self.charge_w, -self.discharge_w)[order]
        self.forced_seconds = float("inf") if self.by_soc else 60 * self.minutes  # by SoC: no time limit
        self.step(0)

    def step(self, seconds):
        forced = min(seconds, self.forced_seconds)
        self.soc = soc_after(self.soc, self.battery_w or 0, forced, self.capacity_wh)
        self.forced_seconds -= forced
        if not self.forced_seconds:
            self.order, self.forced_w = 0, None
        self.soc = soc_after(self.soc, self.battery_w or 0, seconds - forced, self.capacity_wh)

    def connected(self):
        return {"opened": time.monotonic(), "asked": float("-inf")}

    def hears(self, connection):
        now, slack = time.monotonic(), 0.8  # a busy machine notices a connection or a request late
        settled = now - connection["opened"] >= slack * self.settle_seconds
        if not settled or now - connection["asked"] < slack * self.gap_seconds:
            self.dropped += 1
            return False
        connection["asked"] = now
        return not self.silent
