"""A Victron GX, with one state behind both its Modbus server and its MQTT topics.

Sources: victronenergy/dbus_modbustcp (attributes.csv, mappings.cpp, backend.cpp), the README of
victronenergy/dbus-flashmq, the Color Control GX manual on the input current limit, and the paths for each
input as victronenergy/gui-v2 and node-red-contrib-victron use them.
Assumed: that the input current limit is not kept in flash, that with no input register 22 is the last
active one's, the default units and instances, and registers 258, 896-900, 1052 and 1054.
"""

from collections import namedtuple

from tests.drivers.equipment.modbus import (
    BOTH,
    I16,
    I32,
    NO_PATH,
    U16,
    U32,
    ModbusFake,
    Refused,
    between,
    one_of,
)
from tests.drivers.equipment.mqtt import MqttFake, is_number, parsed

UNITS = {"system": 100, "settings": 100, "hub4": 100, "battery": 225, "solarcharger": 226, "vebus": 227}
UNITS |= {"pvinverter": 20}
INSTANCES = {"system": 0, "settings": 0, "hub4": 0, "battery": 512, "solarcharger": 279, "vebus": 276}
INSTANCES |= {"pvinverter": 20}
UNUSED, GRID, GENSET, NO_SOURCE = 0, 1, 2, 240
OFF, FAULT, BULK, PASS_THROUGH, INVERTING, ASSISTING = 0, 2, 3, 8, 9, 10

Item = namedtuple("Item", "service get put valid flash_key")


class VictronGx(ModbusFake):
    """Powers by phase are lists, short or empty where phases or equipment are absent.

    An absent value reads as 0 over Modbus and as null over MQTT. A service named in `gone` has left the
    bus: a Multi RS has no "vebus". With `mqtt_port` it is also on that broker, as `mqtt`, and publishes
    changes on `advance`. `old_firmware` lacks the wide powers and the inputs' sources.

    `inputs` and `limits_a` are by AC input, and `input_limit_a` is the set's. The GX acknowledges a limit
    before the inverter has it, which is `lag_seconds` later, or never without `remote_overrules`.
    """

    halves, bad_value = True, NO_PATH

    def __init__(self, mqtt_port=None, portal="c0619ab00001", phases=3, old_firmware=False):
        super().__init__(UNITS["system"])
        self.phases, self.gone, self.items = phases, set(), {}
        self.soc, self.battery_w, self.battery_v = 50.0, 0.0, 52.0  # charging is positive
        self.charge_limit_a, self.discharge_limit_a = 200.0, 300.0  # the BMS's
        self.bms_v = 55.2  # the voltage up to which it lets the battery be charged
        self.load_w, self.genset_w, self.grid_w = [0.0] * phases, [], []
        self.dc_pv_w, self.curtailed, self.solar_mode = 0.0, False, 1
        self.ac_pv_w, self.ac_pv_on_input_w, self.pv_limit_w, self.pv_rated_w = [], [], 10_000, 10_000
        self.source, self.state, self.mode, self.error = NO_SOURCE, INVERTING, 3, 0
        self.output_v, self.input_v, self.hz, self.overload, self.low_battery = 230.0, 0.0, 50.0, 0, 0
        self.inputs, self.limits_a, self._last_input = [GENSET, UNUSED], [32.0, None], 0
        self.least_input_limit_a, self.remote_overrules, self.lag_seconds, self._coming = 5.3, True, 0, []
        self.inverter_monitor, self.drawn_ah = False, None  # the inverters' own count of charge; a shunt's
        self.dvcc_limit_a, self.stored_setpoint_w, self.setpoint_w, self.relays = -1, 0, None, [0, 0]
        self._system()
        self._battery()
        self._vebus()
        self._solar()
        self._settings()
        for address in (*range(884, 920), 2711, 2712) if old_firmware else ():
            for table in BOTH:
                del self.tables[UNITS["system"]][table][address]
        self.mqtt = None if mqtt_port is None else GxTopics(self, mqtt_port, portal)

    def close(self):
        super().close()
        if self.mqtt:
            self.mqtt.close()

    def step(self, seconds):
        self._coming = [(left - seconds, number, amps) for left, number, amps in self._coming]
        while self._coming and self._coming[0][0] <= 0:
            _, number, self.limits_a[number] = self._coming.pop(0)
        if self.mqtt:
            self.mqtt.step(seconds)

    def check_unit(self, unit):
        if unit not in [UNITS[service] for service in UNITS.keys() - self.gone]:
            raise Refused(NO_PATH)

    def span(self, unit, table, address, count):
        if address not in self.tables[unit][3] and any(address in t[3] for t in self.tables.values()):
            raise Refused(NO_PATH)  # the address is another service's
        return super().span(unit, table, address, count)

    def _item(self, service, path, get, *registers, put=None, valid=None, flash=False):
        """One D-Bus value, and its registers as (address, type, counts for each unit)."""
        read = (lambda: getattr(self, get)) if isinstance(get, str) else get
        write = (lambda value: setattr(self, put, value)) if isinstance(put, str) else put
        unit = UNITS[service]
        key = (unit, registers[0][0]) if flash else None
        self.items[f"{service}/{INSTANCES[service]}/{path}"] = Item(service, read, write, valid, key)
        for address, kind, per in registers:
            self.add(address, kind, read, write, per=per, valid=valid, flash=flash, tables=BOTH, unit=unit)

    def _by_phase(self, service, path, get, *registers):
        for n in range(3):

            def read(n=n):
                values = getattr(self, get) if isinstance(get, str) else get()
                return values[n] if n < len(values) else None

            shifted = [(at + n * (2 if kind in (U32, I32) else 1), kind, per) for at, kind, per in registers]
            self._item(service, path.format(f"L{n + 1}"), read, *shifted)

    def _monitored(self, name):
        return lambda: None if "battery" in self.gone and not self.inverter_monitor else getattr(self, name)

    @property
    def battery_a(self):
        return None if self.battery_w is None or not self.battery_v else self.battery_w / self.battery_v

    @property
    def battery_state(self):
        return 0 if abs(self.battery_w or 0) < 30 else 1 if self.battery_w > 0 else 2

    def _system(self):
        for name, get, narrow, wide, signed in [
            ("PvOnOutput", "ac_pv_w", 808, 884, False),
            ("PvOnGrid", "ac_pv_on_input_w", 811, 890, False),
            ("PvOnGenset", list, 814, 896, False),
            ("Consumption", "load_w", 817, 902, False),
            ("Grid", "grid_w", 820, 908, True),
            ("Genset", "genset_w", 823, 914, True),
        ]:
            registers = (narrow, I16 if signed else U16, 1), (wide, I32 if signed else U32, 1)
            self._by_phase("system", f"Ac/{name}/{{}}/Power", get, *registers)
        self._item("system", "Ac/ActiveIn/Source", "source", (826, I16, 1))
        for path, name, register in [
            ("Voltage", "battery_v", (840, U16, 10)),
            ("Current", "battery_a", (841, I16, 10)),
            ("Power", "battery_w", (842, I16, 1)),
            ("Soc", "soc", (843, U16, 1)),
            ("State", "battery_state", (844, U16, 1)),
            ("ConsumedAmphours", "drawn_ah", (845, U16, 10)),
        ]:
            self._item("system", f"Dc/Battery/{path}", self._monitored(name), register)
        self._item("system", "Dc/Pv/Power", "dc_pv_w", (850, U16, 1))
        self._item("system", "Dc/Pv/Current", lambda: (self.dc_pv_w or 0) / self.battery_v, (851, I16, 10))
        self._item(
            "system",
            "VebusService",
            lambda: None if "vebus" in self.gone else "com.victronenergy.vebus.ttyS4",
        )
        for n in range(2):
            get, put = (lambda n=n: self.relays[n]), (lambda value, n=n: self.relays.__setitem__(n, value))
            self._item("system", f"Relay/{n}/State", get, (806 + n, U16, 1), put=put, valid=one_of(0, 1))
        for first, last in (800, 805), (846, 846), (855, 855), (860, 860), (865, 866):
            self.fill(first, last, tables=BOTH)

    def _battery(self):
        self._item("battery", "Dc/0/Power", "battery_w", (256, I32, 1), (258, I16, 1))
        self._item("battery", "Dc/0/Voltage", "battery_v", (259, U16, 100))
        self._item("battery", "Dc/0/Current", "battery_a", (261, I16, 10))
        self._item("battery", "Soc", "soc", (266, U16, 10))
        self._item("battery", "Info/MaxChargeVoltage", "bms_v", (305, U16, 10))
        self._item("battery", "Info/MaxChargeCurrent", "charge_limit_a", (307, U16, 10))
        self._item("battery", "Info/MaxDischargeCurrent", "discharge_limit_a", (308, U16, 10))
        for first, last in (259, 309), (320, 326):
            self.fill(first, last, tables=BOTH, unit=UNITS["battery"])

    def _output_w(self):
        pv = [*self.ac_pv_w, 0, 0, 0]
        return [load - pv[n] for n, load in enumerate(self.load_w)]

    def _input_w(self):
        return self.genset_w or self.grid_w or [0] * self.phases

    @property
    def input_limit_a(self):
        return self.limits_a[self.inputs.index(GENSET)]

    @input_limit_a.setter
    def input_limit_a(self, amps):
        self.limits_a[self.inputs.index(GENSET)] = amps

    def _input(self):
        """The active input, or else the last."""
        if self.source in self.inputs:
            self._last_input = self.inputs.index(self.source)
        return self._last_input

    def _adjustable(self, number):
        if self.limits_a[number] is None:
            return None
        return int(self.remote_overrules or self.inputs[number] != GENSET)

    def _limit_input(self, amps, number=None):
        number, amps = (
            self._input() if number is None else number,
            amps and max(amps, self.least_input_limit_a),
        )
        if self._adjustable(number) and self.lag_seconds:
            self._coming.append((self.lag_seconds, number, amps))
        elif self._adjustable(number):
            self.limits_a[number] = amps

    def _vebus(self):
        def active_input():
            return 240 if self.source == NO_SOURCE else self._input()

        self._by_phase("vebus", "Ac/ActiveIn/{}/V", lambda: [self.input_v] * self.phases, (3, U16, 10))
        self._by_phase(
            "vebus", "Ac/ActiveIn/{}/F", lambda: [self.hz if self.input_v else 0] * self.phases, (9, I16, 100)
        )
        self._by_phase("vebus", "Ac/ActiveIn/{}/P", self._input_w, (12, I16, 0.1))
        self._by_phase("vebus", "Ac/Out/{}/V", lambda: [self.output_v] * self.phases, (15, U16, 10))
        self._by_phase("vebus", "Ac/Out/{}/P", self._output_w, (23, I16, 0.1))
        self._item("vebus", "Ac/Out/L1/F", "hz", (21, I16, 100))
        limit = {"put": self._limit_input, "valid": between(0, 100)}
        self._item(
            "vebus", "Ac/ActiveIn/CurrentLimit", lambda: self.limits_a[self._input()], (22, I16, 10), **limit
        )
        for n in range(2):  # these have no registers
            path, limit["put"] = f"Ac/In/{n + 1}/CurrentLimit", lambda amps, n=n: self._limit_input(amps, n)
            self._item("vebus", path, lambda n=n: self.limits_a[n], **limit)
            self._item("vebus", f"{path}IsAdjustable", lambda n=n: self._adjustable(n))
        self._item("vebus", "Dc/0/Voltage", "battery_v", (26, U16, 100))
        self._item("vebus", "Ac/NumberOfPhases", "phases", (28, U16, 1))
        self._item("vebus", "Ac/ActiveIn/ActiveInput", active_input, (29, U16, 1))
        self._item("vebus", "Soc", "soc", (30, U16, 10))
        self._item("vebus", "State", "state", (31, U16, 1))
        self._item("vebus", "VebusError", "error", (32, U16, 1))
        self._item("vebus", "Mode", "mode", (33, U16, 1), put="mode", valid=one_of(1, 2, 3, 4))
        self._item("vebus", "Alarms/LowBattery", "low_battery", (35, U16, 1))
        self._item("vebus", "Alarms/Overload", "overload", (36, U16, 1))
        self.fill(3, 63, tables=BOTH, unit=UNITS["vebus"])

    def _solar(self):
        def tracking():
            return 1 if self.curtailed else 2 if self.dc_pv_w else 0

        self._item("solarcharger", "Dc/0/Voltage", "battery_v", (771, U16, 100))
        self._item("solarcharger", "Mode", "solar_mode", (774, U16, 1), put="solar_mode", valid=one_of(1, 4))
        self._item("solarcharger", "State", lambda: BULK if self.dc_pv_w else OFF, (775, U16, 1))
        self._item("solarcharger", "Yield/Power", "dc_pv_w", (789, U16, 10))
        self._item("solarcharger", "MppOperationMode", tracking, (791, U16, 1))
        self.fill(771, 791, tables=BOTH, unit=UNITS["solarcharger"])
        for n in range(3):
            get = lambda n=n: self.ac_pv_w[n] if n < len(self.ac_pv_w) else None  # noqa: E731
            self._item("pvinverter", f"Ac/L{n + 1}/Power", get, (1029 + 4 * n, U16, 1))
        self._item("pvinverter", "Ac/Power", lambda: sum(self.ac_pv_w), (1052, I32, 1))
        self._item("pvinverter", "Ac/MaxPower", "pv_rated_w", (1054, U32, 1))
        self._item("pvinverter", "Ac/PowerLimit", "pv_limit_w", (1056, U32, 1), put="pv_limit_w")
        self.fill(1026, 1051, tables=BOTH, unit=UNITS["pvinverter"])

    def _settings(self):
        for path, name, address in [
            ("CGwacs/AcPowerSetPoint", "stored_setpoint_w", 2700),
            ("SystemSetup/MaxChargeCurrent", "dvcc_limit_a", 2705),
        ]:
            self._item("settings", f"Settings/{path}", name, (address, I16, 1), put=name, flash=True)
        for n in range(2):
            path = f"Settings/SystemSetup/AcInput{n + 1}"
            self._item("settings", path, lambda n=n: self.inputs[n], (2711 + n, U16, 1))
        self._item("hub4", "Overrides/Setpoint", "setpoint_w", (2716, I32, 1), put="setpoint_w")


class GxTopics(MqttFake):
    """Silent until a keep-alive; then it publishes changes, for 60 s."""

    def __init__(self, gx, port, portal):
        self.gx, self.portal, self.alive_seconds, self.sent = gx, portal, -1, {}
        super().__init__(port, f"R/{portal}/#", f"W/{portal}/#")

    def step(self, seconds):
        self.alive_seconds -= seconds
        self._publish_changes()

    def hear(self, topic, text):
        verb, _, path = [*topic.split("/", 2), ""][:3]
        if verb == "W":
            self._write(self.gx.items.get(path), parsed(text).get("value"))
        elif path in ("keepalive", "system/0/Serial"):
            self.alive_seconds = 60
            if "suppress-republish" not in str(parsed(text).get("keepalive-options")):
                self._publish_under("")
                self.say(f"N/{self.portal}/full_publish_completed", {"value": 1_700_000_000})
        else:
            self._publish_under(path + "/")

    def _write(self, item, value):
        if not (item and item.put and is_number(value)) or item.service in self.gx.gone:
            return
        if item.valid and not item.valid(value):
            return
        item.put(value)
        if item.flash_key:
            self.gx.flash[item.flash_key] += 1
        self._publish_changes()

    def _payload(self, item):
        return "" if item.service in self.gx.gone else {"value": item.get()}

    def _publish_under(self, prefix):
        for path, item in self.gx.items.items():
            if (path + "/").startswith(prefix) and item.service not in self.gx.gone:
                self.sent[path] = self._payload(item)
                self.say(f"N/{self.portal}/{path}", self.sent[path])

    def _publish_changes(self):
        """A change while nobody keeps it alive is lost, not sent later."""
        for path, item in self.gx.items.items():
            payload = self._payload(item)
            if self.alive_seconds >= 0 and payload != self.sent.get(path, payload):
                self.say(f"N/{self.portal}/{path}", payload)
            self.sent[path] = payload
