"""Three-phase meters. A test sets `phase_w` (import is positive), `volts` and `hz`; energy follows."""

from tests.drivers.equipment.modbus import BOTH, F32, I16, I32, I64, INPUT, ModbusFake
from tests.drivers.equipment.mqtt import MqttFake, parsed


class Metering:
    def start_metering(self):
        self.phase_w, self.volts, self.hz = [0.0, 0.0, 0.0], 230.0, 50.0
        self.import_wh = self.export_wh = 0.0

    @property
    def power_w(self):
        return sum(self.phase_w)

    def amps(self, phase):
        return abs(self.phase_w[phase]) / self.volts if self.volts else 0

    def step(self, seconds):
        self.import_wh += max(0, self.power_w) * seconds / 3600
        self.export_wh += max(0, -self.power_w) * seconds / 3600


class Eastron(Metering, ModbusFake):
    """SDM630, or with one phase SDM230. Source: volkszaehler/mbmd (meters/rs485/sdm.go and sdm230.go).

    Assumed: 80 words a read.
    """

    functions, longest_read = (3, 4, 16), 80

    def __init__(self, phases=3, unit=1, rtu=False):
        super().__init__(unit, rtu)
        self.start_metering()
        for n in range(phases):
            self.add(0x00 + 2 * n, F32, "volts", tables=INPUT)
            self.add(0x06 + 2 * n, F32, lambda n=n: self.amps(n), tables=INPUT)
            self.add(0x0C + 2 * n, F32, lambda n=n: self.phase_w[n], tables=INPUT)
        if phases == 3:
            self.add(0x34, F32, "power_w", tables=INPUT)
        self.add(0x46, F32, "hz", tables=INPUT)
        self.add(0x48, F32, "import_wh", per=0.001, tables=INPUT)
        self.add(0x4A, F32, "export_wh", per=0.001, tables=INPUT)


class Gavazzi(Metering, ModbusFake):
    """Carlo Gavazzi EM24-E1, EM330 and EM340; with `serial_em24`, the older map of the RS-485 EM24.

    Sources: victronenergy/dbus-modbus-client (carlo_gavazzi.py) and volkszaehler/mbmd (meters/rs485).
    Assumed of the serial EM24: 11 words a read, and a total at 62 beside a counter at 66 that can be reset.
    """

    def __init__(self, serial_em24=False, unit=1, rtu=False):
        super().__init__(unit, rtu)
        self.start_metering()
        self.partial_reset_wh = 0.0
        for n in range(3):
            self._wide(2 * n, "volts", 10)
            self._wide(12 + 2 * n, lambda n=n: self.amps(n), 1000)
            self._wide(18 + 2 * n, lambda n=n: self.phase_w[n], 10)
        self._wide(36, "volts", 10)
        self._wide(40, "power_w", 10)
        if serial_em24:
            self.longest_read = 11
            self._wide(66, lambda: self.import_wh - self.partial_reset_wh, 0.01)
        factors, hz, imported, exported = (50, 55, 62, 92) if serial_em24 else (46, 51, 52, 78)
        for n in range(4):
            self.add(factors + n, I16, 1000, tables=BOTH)
        self.add(hz, I16, "hz", per=10, tables=BOTH)
        self._wide(imported, "import_wh", 0.01)
        self._wide(exported, "export_wh", 0.01)
        self.fill(0, exported + 3, tables=BOTH)

    def _wide(self, address, get, per):
        self.add(address, I32, get, per=per, low_first=True, tables=BOTH)


class Schneider(Metering, ModbusFake):
    """iEM3000. Sources: volkszaehler/mbmd (iem3000.go) and Enapter/marketplace (its PM2100 blueprint)."""

    functions = (3, 16)

    def __init__(self, unit=1, rtu=False):
        super().__init__(unit, rtu)
        self.start_metering()
        for n in range(3):
            self.add(2999 + 2 * n, F32, lambda n=n: self.amps(n))
            self.add(3019 + 2 * n, F32, "volts", per=3**0.5)
            self.add(3027 + 2 * n, F32, "volts")
            self.add(3053 + 2 * n, F32, lambda n=n: self.phase_w[n], per=0.001)
        self.add(3025, F32, "volts", per=3**0.5)
        self.add(3035, F32, "volts")
        self.add(3059, F32, "power_w", per=0.001)
        self.add(3109, F32, "hz")
        self.add(3203, I64, "import_wh")
        self.add(3207, I64, "export_wh")
        self.fill(2999, 3110, 0xFFFF)


class Janitza(Metering, ModbusFake):
    """The block at 19000. Sources: volkszaehler/mbmd (janitza.go) and OpenEMS/openems (meter.janitza)."""

    def __init__(self, unit=1, rtu=False):
        super().__init__(unit, rtu)
        self.start_metering()
        for n in range(3):
            self.add(19000 + 2 * n, F32, "volts", tables=BOTH)
            self.add(19006 + 2 * n, F32, "volts", per=3**0.5, tables=BOTH)
            self.add(19012 + 2 * n, F32, lambda n=n: self.amps(n), tables=BOTH)
            self.add(19020 + 2 * n, F32, lambda n=n: self.phase_w[n], tables=BOTH)
        for address, name in (19026, "power_w"), (19050, "hz"), (19068, "import_wh"), (19076, "export_wh"):
            self.add(address, F32, name, tables=BOTH)
        self.fill(19000, 19121, tables=BOTH)


class ShellyPro3em(Metering, MqttFake):
    """Sources: evcc-io/evcc (meter/shelly) and payloads that users have published.

    With `generic_status` it publishes `em:0` on change and `emdata:0` each minute, both on `advance`.
    With `single_phase` it publishes `em1:0` to `em1:2` instead, one for each clamp.
    Assumed: those times, and its answers to `status_update`.
    """

    def __init__(self, port, prefix="shellypro3em-0001", generic_status=True):
        self.prefix, self.generic_status, self._sent, self._seconds = prefix, generic_status, None, 0.0
        self.single_phase = False
        self.start_metering()
        super().__init__(port, f"{prefix}/command", f"{prefix}/rpc")

    def em(self):
        status = {"id": 0}
        for n, phase in enumerate("abc"):
            values = {"current": self.amps(n), "voltage": self.volts, "act_power": self.phase_w[n]}
            status |= {f"{phase}_{key}": round(value, 3) for key, value in values.items()}
            status[f"{phase}_freq"] = self.hz
        return status | {"n_current": None, "total_act_power": round(self.power_w, 3)}

    def components(self):
        if not self.single_phase:
            return {"em:0": self.em()}
        common = {"voltage": self.volts, "freq": self.hz}
        return {f"em1:{n}": {"id": n, "act_power": watts} | common for n, watts in enumerate(self.phase_w)}

    def emdata(self):
        return {"id": 0, "total_act": round(self.import_wh, 2), "total_act_ret": round(self.export_wh, 2)}

    def step(self, seconds):
        super().step(seconds)
        minutes, self._seconds = divmod(self._seconds + seconds, 60)
        if self.generic_status and (minutes or self.em() != self._sent):
            self._sent = self.em()
            for name, status in self.components().items():
                self.say(f"{self.prefix}/status/{name}", status)
        if self.generic_status and minutes:
            self.say(f"{self.prefix}/status/emdata:0", self.emdata())

    def hear(self, topic, text):
        everything, request = {"em:0": self.em(), "emdata:0": self.emdata()}, parsed(text)
        results = {"EM.GetStatus": self.em(), "EMData.GetStatus": self.emdata()}
        results["Shelly.GetStatus"] = everything
        if topic.endswith("/command") and text == "status_update":
            self.say(f"{self.prefix}/status", everything)
        elif topic.endswith("/rpc") and "src" in request and str(request.get("method")) in results:
            frame = {"id": request.get("id"), "src": self.prefix, "dst": request["src"]}
            self.say(f"{request['src']}/rpc", frame | {"result": results[request["method"]]})
