"""Relays. Each has `on` and counts `switchings`; those that meter pass `load_w` while they are on."""

from tests.drivers.equipment.modbus import ILLEGAL_ADDRESS, ILLEGAL_VALUE, ModbusFake, Refused
from tests.drivers.equipment.mqtt import MqttFake, is_number, parsed


class MqttRelay(MqttFake):
    def __init__(self, port, *topics):
        self.on, self.load_w, self.switchings, self.timer = True, 0.0, 0, None  # seconds left
        self.stuck = False  # as when its own input or a rule holds it
        super().__init__(port, *topics)

    @property
    def power_w(self):
        return self.load_w if self.on else 0.0

    def switch(self, on):
        if not self.stuck:
            self.switchings += on != self.on
            self.on = on

    def supply(self, on):
        """Its own mains: without that the contact opens and the timer is lost."""
        if on != self.powered:
            self.powered, self.timer = on, None
            self.boot() if on else self.switch(False)

    def timer_ends(self, seconds):
        if self.timer is None:
            return False
        self.timer = self.timer - seconds if self.timer > seconds else None
        return self.timer is None


class Shelly(MqttRelay):
    """A Gen2 switch. Sources: the Switch page of Shelly's API documentation, and users' logs.

    It publishes its status unasked only with `generic_status`, which is off as delivered.
    Assumed: that `off,SECONDS` mirrors `on,SECONDS`.
    """

    def __init__(self, port, prefix="shellyplus1pm-0001", generic_status=False, on_at_boot=True):
        self.prefix, self.generic_status, self.on_at_boot = prefix, generic_status, on_at_boot
        self.source, self.duration, self._sent_w = "init", None, 0.0
        super().__init__(port, f"{prefix}/command", f"{prefix}/command/switch:0", f"{prefix}/rpc")

    def boot(self):
        self.source = "init"
        self.switch(self.on_at_boot)

    def status(self):
        status = {"id": 0, "source": self.source, "output": self.on, "apower": round(self.power_w, 1)}
        timer = {} if self.timer is None else {"timer_duration": self.duration}
        return status | {"voltage": 230.0} | timer

    def step(self, seconds):
        if self.timer_ends(seconds):
            self._set(not self.on, None, "timer")
        elif self.generic_status and abs(self.power_w - self._sent_w) >= 1:
            self._publish()

    def hear(self, topic, text):
        word, comma, seconds = text.partition(",")
        if topic.endswith("/rpc"):
            self._call(parsed(text))
        elif topic.endswith("/command"):
            if text == "status_update":
                self.say(f"{self.prefix}/status", {"switch:0": self.status()})
        elif text == "status_update":
            self._publish()
        elif text == "toggle":
            self._set(not self.on, None)
        elif word in ("on", "off") and (not comma or seconds.replace(".", "", 1).isdecimal()):
            self._set(word == "on", float(seconds) if comma else None)

    def _call(self, request):
        method, params = request.get("method"), request.get("params")
        params = params if isinstance(params, dict) else {}
        after, answer = params.get("toggle_after"), {"error": {"code": -103, "message": "bad argument"}}
        if method not in ("Switch.Set", "Switch.GetStatus"):
            answer = {"error": {"code": 404, "message": "no such method"}}
        elif params.get("id") == 0 and method == "Switch.GetStatus":
            answer = {"result": self.status()}
        elif params.get("id") == 0 and isinstance(params.get("on"), bool) and is_number(after or 0):
            answer = {"result": {"was_on": self.on}}
            self._set(params["on"], after)
        if "src" in request:
            frame = {"id": request.get("id"), "src": self.prefix, "dst": request["src"]}
            self.say(f"{request['src']}/rpc", frame | answer)

    def _set(self, on, seconds, source="MQTT"):
        before = self.on, self.timer
        self.switch(on)
        self.source, self.timer, self.duration = source, seconds or None, seconds
        if self.generic_status and before != (self.on, self.timer):
            self._publish()

    def _publish(self):
        self._sent_w = self.power_w
        self.say(f"{self.prefix}/status/switch:0", self.status())


class Tasmota(MqttRelay):
    """Source: arendst/Tasmota (support_tasmota.ino, and its command and settings code).

    `settings` are in force and `stored` are in flash; `flash_saves` counts the saves, which happen on
    `advance`, and only if something differs. A backlog runs without its pauses.
    Assumed: the shapes of its answers, and that a timer ends in the resting state however it began.
    """

    DEFAULTS = {"PulseTime": 0, "PowerOnState": 3, "SaveData": 1, "SetOption0": 1, "TelePeriod": 300}
    TOPS = {"PulseTime": 65535, "PowerOnState": 5, "SaveData": 3600, "SetOption0": 1, "TelePeriod": 3600}
    WORDS = {"off": 0, "false": 0, "on": 1, "true": 1, "toggle": 2}

    def __init__(self, port, topic="tasmota_0001", **settings):
        self.topic, self.settings, self.flash_saves = topic, self.DEFAULTS | settings, 0
        self.stored, self._unsaved, self._untold = self.settings | {"Power": True}, 0.0, 0.0
        super().__init__(port, f"cmnd/{topic}/#")

    def boot(self):
        self.settings = {name: self.stored[name] for name in self.DEFAULTS}
        saved = self.stored["Power"]
        self._power((False, True, not saved, saved, True, False)[self.settings["PowerOnState"]])

    def step(self, seconds):
        if not self.powered:
            return
        if self.timer_ends(seconds):
            self._power(self._resting())
        self._unsaved += seconds
        if 0 < self.settings["SaveData"] <= self._unsaved:
            self._save()
        self._untold += seconds
        if 0 < self.settings["TelePeriod"] <= self._untold:
            self._untold = 0.0
            self.say(f"tele/{self.topic}/STATE", {"UptimeSec": 1000, "POWER": self._word()})
            self.say(f"tele/{self.topic}/SENSOR", self._sensor())

    def hear(self, topic, text):
        self._command(topic.rpartition("/")[2].lower(), text.strip())

    def _command(self, name, text):
        number = self.WORDS.get(text.lower(), int(text) if text.isdecimal() else None)
        settings = {setting.lower(): setting for setting in self.DEFAULTS} | {"pulsetime1": "PulseTime"}
        if name in ("backlog", "backlog0"):
            for part in filter(str.strip, text.split(";")):
                command, _, argument = part.strip().partition(" ")
                self._command(command.lower(), argument.strip())
        elif name in ("power", "power1"):
            self._power((False, True, not self.on)[number]) if number in (0, 1, 2) else self._report()
        elif name in settings:
            self._setting(settings[name], number)
        elif name == "status" and number in (8, 10):
            self.say(f"stat/{self.topic}/STATUS{number}", {"StatusSNS": self._sensor()})
        elif name == "state":
            self._result({"UptimeSec": 1000, "POWER": self._word()})
        else:
            self._result({"Command": "Unknown"})

    def _setting(self, name, number):
        if number is not None and number <= self.TOPS[name]:
            self.settings[name] = max(10, number) if name == "TelePeriod" and number else number
            if name == "PulseTime":
                self.timer = self._pulse_seconds()  # whatever state the relay is in
        if name == "SaveData":
            self._save()
        value = self.settings[name]
        self._result({"PulseTime1": {"Set": value}} if name == "PulseTime" else {name: value})

    def _resting(self):
        """The state to which the timer returns the relay."""
        return self.settings["PowerOnState"] == 5

    def _pulse_seconds(self):
        code = self.settings["PulseTime"]
        return code - 100 if code > 111 else code / 10 or None

    def _power(self, on):
        self.switch(on or self.settings["PowerOnState"] == 4)
        self.timer = None if self.on == self._resting() else self._pulse_seconds()
        self._report()

    def _save(self):
        now = self.settings | {"Power": self.on and bool(self.settings["SetOption0"])}
        self.flash_saves += now != self.stored
        self.stored, self._unsaved = now, 0.0

    def _word(self):
        return "ON" if self.on else "OFF"

    def _sensor(self):
        return {"ENERGY": {"Power": round(self.power_w), "Voltage": 230}}

    def _result(self, payload):
        self.say(f"stat/{self.topic}/RESULT", payload)

    def _report(self):
        self._result({"POWER": self._word()})
        self.say(f"stat/{self.topic}/POWER", self._word())


class CoilBoard(ModbusFake):
    """Eight relays on coils 0 to 7; `on` and `switchings` are lists.

    Sources: OpenEMS/openems (io.kmtronic), and clients of Waveshare's boards. With `timed`, as on those,
    function 5 at 0x200 + n closes relay n for that many tenths of a second, and at 0x400 + n opens it.
    """

    functions = (1, 5, 15)

    def __init__(self, unit=1, rtu=False, timed=False):
        super().__init__(unit, rtu)
        self.timed, self.on, self.switchings, self.timers = timed, [False] * 8, [0] * 8, {}
        self.tables[unit] = {3: {}, 4: {}}

    def read_coil(self, address):
        return self.on[address] if address < 8 else super().read_coil(address)

    def write_coil(self, address, value):
        page, relay = divmod(address, 256)
        if relay >= 8 or page not in ((0, 2, 4) if self.timed else (0,)):
            raise Refused(ILLEGAL_ADDRESS)
        if not (0 < value <= 0x7FFF if page else value in (0, 0xFF00)):
            raise Refused(ILLEGAL_VALUE)
        self._switch(relay, page == 2 if page else bool(value))
        if page:
            self.timers[relay] = value / 10

    def _switch(self, relay, on):
        self.timers.pop(relay, None)
        self.switchings[relay] += on != self.on[relay]
        self.on[relay] = on

    def step(self, seconds):
        for relay in list(self.timers):
            self.timers[relay] -= seconds
            if self.timers[relay] <= 0:
                self._switch(relay, not self.on[relay])
