"""Genset controllers. None takes a power setpoint, and none stops its set when the supervisor goes quiet."""

from tests.drivers.equipment.modbus import (
    I16,
    I32,
    ILLEGAL_ADDRESS,
    ILLEGAL_VALUE,
    INPUT,
    U16,
    U32,
    ModbusFake,
    Refused,
    one_of,
)

SHUTDOWN, WARNING, TRIP = 3, 2, 4


class Genset(ModbusFake):
    """`state` goes stopped, cranking, warming, running, cooling; only "running" takes load.

    `mode` is the panel's: "stop", "auto" or "manual". `requested` is the remote start, obeyed in auto;
    `hand_start` is the panel's button, obeyed in manual. A test sets `power_w`. The times are typical.
    """

    def __init__(self, unit=1, rtu=False, rated_w=16_000):
        super().__init__(unit, rtu)
        self.rated_w, self.power_w, self.fuel_percent = rated_w, 0.0, 80
        self.mode, self.state, self.requested, self.hand_start = "auto", "stopped", False, False
        self.crank_seconds, self.warm_seconds, self.cool_seconds = 10, 30, 60
        self.fails_to_start, self.tripped, self.warning = False, False, False
        self.starts, self.run_seconds, self.energy_wh, self._in_state = 0, 0.0, 0.0, 0.0

    @property
    def turning(self):
        return self.state in ("warming", "running", "cooling")

    @property
    def running(self):
        return self.state == "running"

    @property
    def output_w(self):
        return self.power_w if self.running else 0

    @property
    def hz(self):
        return 50.0 * self.turning

    @property
    def volts(self):
        return 230.0 * self.turning

    @property
    def rpm(self):
        return 200 if self.state == "cranking" else 1500 * self.turning

    def trip(self):
        """A latched shutdown."""
        self.tripped = True
        self._enter("stopped")

    def reset(self):
        self.tripped = self.warning = False

    def step(self, seconds):
        while True:
            self._follow_orders()
            lasts = {"cranking": self.crank_seconds, "warming": self.warm_seconds}
            lasts["cooling"] = self.cool_seconds
            left = max(0, lasts.get(self.state, float("inf")) - self._in_state)
            spent = min(seconds, left)
            self._in_state += spent
            self.run_seconds += spent * self.turning
            self.energy_wh += (self.output_w or 0) * spent / 3600
            if seconds < left:
                return
            seconds -= spent
            if self.state == "cranking" and self.fails_to_start:
                self.trip()
            else:
                self.starts += self.state == "cranking"
                self._enter({"cranking": "warming", "warming": "running", "cooling": "stopped"}[self.state])

    def _follow_orders(self):
        wanted = self.requested if self.mode.startswith("auto") else self.hand_start and self.mode == "manual"
        if self.tripped:
            changes = dict.fromkeys(("cranking", "warming", "running", "cooling"), "stopped")
        elif wanted:
            changes = {"stopped": "cranking", "cooling": "running"}
        else:
            changes = {"cranking": "stopped", "warming": "stopped", "running": "cooling"}
        if self.state in changes:
            self._enter(changes[self.state])

    def _enter(self, state):
        self.state, self._in_state = state, 0.0


class DeepSea(Genset):
    """GenComm, as on a 7310 MkII unless told otherwise.

    Sources: victronenergy/dbus-modbus-client (dse.py) and jgyates/genmon (Deepsea_controller.json).
    The flags at 774 follow one of two third-party clients, which differ by one bit. A first-generation panel
    answers 0 where later ones have their alarms, and any key is acknowledged, as in
    victronenergy/dse-modbus-simulator. Assumed: that the 7320's number is 7320.

    `alarms` maps a field's number to its code. `sentinels` maps an address to the sentinel that it gives:
    0 is "unimplemented", the type's top value, and so on down to 7. `keys` holds the keys accepted,
    and `offered` those that it obeys.
    """

    missing = {U16: 0xFFFF, I16: 0x7FFF, U32: 0xFFFF_FFFF, I32: 0x7FFF_FFFF}
    functions = (3, 16)
    MODES = {"stop": 0, "auto": 1, "manual": 2, "test": 3, "auto with manual restore": 4, "off": 7}
    STATES = {"stopped": 0, "cranking": 1, "warming": 2, "running": 3, "cooling": 4}
    KEYS = (35700, 35701, 35702, 35705, 35732, 35733, 35734)
    # by model: the first alarm word, and how many there are
    ALARM_WORDS = {4623: (2049, 25), 32807: (39425, 11), 32800: (39425, 15), 32840: (39425, 20)}
    ALARM_WORDS |= {6121: (2049, 25), 7320: (2049, 25), 32859: (39425, 15), 32832: (39425, 39)}
    FAIL_TO_START, OVERLOAD = 13, 30

    def __init__(self, unit=10, rtu=False, rated_w=16_000, model=32840):
        super().__init__(unit, rtu, rated_w)
        self.model, self.alarms, self.sentinels, self.keys = model, {}, {}, []
        self.offered = self.KEYS
        self.add(768, U16, 1)
        self.add(769, U16, "model")
        self.add(770, U32, 1_234_567)
        self.add(772, U16, lambda: self.MODES[self.mode])
        self.add(774, U16, self._flags)
        self.add(1408, U16, lambda: 15 if 1408 in self.sentinels else self.STATES[self.state])
        self._instruments()
        first, count = self.ALARM_WORDS[model]
        self.add(first - 1, U16, 4 * count)
        for word in range(count):
            self.add(first + word, U16, lambda word=word: self._alarm_word(word))
        if first == 2049:
            self.fill(39424, 39679)
        for word in range(8):
            self.add(4096 + word, U16, lambda word=word: self._offered_word(word))
        self.add(4104, U32, None, self._key, valid=self._is_key)
        for first, last in (768, 777), (1024, 1151), (1280, 1407), (1536, 1663), (1792, 1823):
            self.fill(first, last, 0xFFFF)

    def _instruments(self):
        def instrument(address, kind, name, per=1):
            def get():
                if address in self.sentinels:
                    return (self.missing[kind] - self.sentinels[address]) / per
                return getattr(self, name)

            self.add(address, kind, get, per=per)

        instrument(1027, U16, "fuel_percent")
        instrument(1030, U16, "rpm")
        instrument(1031, U16, "hz", 10)
        for phase in range(3):
            instrument(1032 + 2 * phase, U32, "volts", 10)
            instrument(1052 + 2 * phase, I32, "output_w", 1 / 3)
        instrument(1536, I32, "output_w")
        instrument(1558, I16, "output_w", 1000 / self.rated_w)
        instrument(1798, U32, "run_seconds")
        instrument(1800, U32, "energy_wh", 0.01)
        instrument(1808, U32, "starts")

    def trip(self):
        super().trip()
        self.alarms[self.FAIL_TO_START if self.fails_to_start else self.OVERLOAD] = SHUTDOWN

    def reset(self):
        super().reset()
        self.alarms.clear()

    def _follow_orders(self):
        self.tripped = self.tripped or bool({SHUTDOWN, TRIP} & set(self.alarms.values()))
        super()._follow_orders()

    def _codes(self):
        codes = {10: WARNING} if self.warning else {}
        if self.tripped and not {SHUTDOWN, TRIP} & set(self.alarms.values()):
            codes[0] = SHUTDOWN
        return codes | self.alarms

    def _flags(self):
        bits = {SHUTDOWN: 0x1000, TRIP: 0x0800, WARNING: 0x0400, 5: 0x0040}
        return sum(bits.get(code, 0) for code in set(self._codes().values()))

    def _alarm_word(self, word):
        codes = self._codes()
        healthy = (1, 1, 1, 15) if word % 2 else (1, 1, 0, 1)  # a sound set's words are not zero
        return sum(codes.get(4 * word + n, healthy[n]) << 12 - 4 * n for n in range(4))

    def _offered_word(self, word):
        return sum(1 << 127 - (key - 35700) for key in self.offered) >> 16 * (7 - word) & 0xFFFF

    def _is_key(self, pair):
        return pair >> 16 in self.KEYS and (pair >> 16) + (pair & 0xFFFF) == 0xFFFF

    def _key(self, pair):
        key = pair >> 16
        self.keys.append(key)
        if key not in self.offered:
            return
        if key in (35700, 35734):
            self.reset()
        if key in (35700, 35701, 35702):
            self.mode = ("stop", "auto", "manual")[key - 35700]
            self.requested = self.requested and self.mode == "auto"
            self.hand_start = False
        elif key == 35705:
            self.hand_start = self.mode == "manual"
        elif key == 35732:  # the 4520 MkII offers this key and ignores it
            self.requested = self.mode.startswith("auto") and self.model != 32807
        elif key == 35733:
            self.requested = False


class ComAp(Genset):
    """InteliLite 4. Source: victronenergy/dbus-modbus-client (comap.py)."""

    missing = {U16: 0x8000, I16: 0x8000, U32: 0x8000_0000}
    functions = (1, 3, 4, 5, 6, 16)
    MODES = {"stop": 0, "manual": 1, "auto": 2, "test": 3}
    STATES = {"stopped": 1, "cranking": 4, "warming": 7, "running": 8, "cooling": 10}

    def __init__(self, unit=1, rtu=False, rated_w=16_000):
        super().__init__(unit, rtu, rated_w)
        self.add(1004, U16, "rpm")
        self.add(1013, U32, "run_seconds", per=1 / 360)
        self.add(1020, I16, "output_w", per=0.001)
        self.add(1036, U16, "hz", per=10)
        for phase in range(3):
            self.add(1021 + phase, I16, "output_w", per=0.001 / 3)
            self.add(1037 + phase, U16, "volts")
        self.add(1055, U16, "fuel_percent")
        self.add(1263, U32, "energy_wh", per=0.001)
        self.add(1298, U16, self._status)
        self.text(1307, 16, "InteliLite4-AMF25")
        self.add(1382, U16, lambda: self.MODES[self.mode])
        self.fill(1000, 1400)

    def _status(self):
        if self.tripped:
            return 12
        return 2 if (self.mode, self.state) == ("stop", "stopped") else self.STATES[self.state]

    def span(self, unit, table, address, count):
        if len(range(max(address, 1307), min(address + count, 1323))) not in (0, 16):
            raise Refused(ILLEGAL_ADDRESS)  # the identity is read whole
        return super().span(unit, table, address, count)

    def read_coil(self, address):
        return self.requested if address == 4700 else super().read_coil(address)

    def write_coil(self, address, value):
        if address != 4700:
            raise Refused(ILLEGAL_ADDRESS)
        if value not in (0, 0xFF00):
            raise Refused(ILLEGAL_VALUE)
        self.requested = bool(value)


class Deif(Genset):
    """AGC 150. Source: victronenergy/dbus-modbus-client (deif.py).

    Assumed: that the command word is write-only and takes function 16 alone, and which alarm bits are set.
    """

    functions = (3, 4, 16)

    def __init__(self, unit=1, rtu=False, rated_w=16_000):
        super().__init__(unit, rtu, rated_w)
        for phase in range(3):
            self.add(504 + phase, I16, "volts", tables=INPUT)
            self.add(507 + phase, I16, "hz", per=100, tables=INPUT)
            self.add(516 + phase, I16, "output_w", per=0.001 / 3, tables=INPUT)
        self.add(519, I16, "output_w", per=0.001, tables=INPUT)
        self.add(536, I32, "energy_wh", per=0.001, tables=INPUT)
        self.add(554, I32, "run_seconds", per=1 / 3600, tables=INPUT)
        self.add(566, I16, "starts", tables=INPUT)
        self.add(593, I16, "rpm", tables=INPUT)
        self.text(770, 6, "AGC150GEN", INPUT)
        self.add(1003, U16, lambda: self.tripped << 9, tables=INPUT)
        # other bits are set too, so that only a client that picks out its bit reads these rightly
        self.add(1018, U16, lambda: self.turning << 6 | (0x10 if self.running else 0x01), tables=INPUT)
        self.add(1019, U16, lambda: (0x08 if self.mode == "auto" else 0x02) | 0x100, tables=INPUT)
        self.add(1057, U16, "warning", tables=INPUT)
        self.add(6, U16, None, self._command, valid=one_of(0x0001, 0x0801, 0x2001, 0x2801))
        self.fill(500, 600, tables=INPUT)
        self.fill(1000, 1057, tables=INPUT)

    def _command(self, word):
        self.requested = bool(word & 0x0800)
        if word & 0x2000:
            self.mode = "auto"
