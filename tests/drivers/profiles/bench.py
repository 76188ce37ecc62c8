"""`Devices` on a stepped clock, joined to fakes by real sockets."""

import threading

from ruamel.yaml import YAML

from drivers.devices import Devices
from drivers.mqtt.client import MqttClient
from drivers.mqtt.payloads import RateLimit
from drivers.readings import values_of
from plant.inputs.site_file import read_site
from plant.wiring.point_limits import check_wiring, safe_values
from tests.drivers.equipment.modbus import U16, ModbusFake
from tests.drivers.equipment.mqtt import MqttFake
from tests.stepped_clock import SteppedClock
from tests.support import ADLC, BATTERY, DIESEL, ELECTROLYSER, FUEL_CELL, PV, TANK, wait_for, write_site

ASSETS = {
    "pv": PV,
    "battery": BATTERY | {"unit_kw": 12},
    "grid": {"type": "grid", "import_max_kw": 50, "import_price": 0.2},
    "diesel": DIESEL,
    "electrolyser": ELECTROLYSER | {"unit_kw": 2.4, "min_load": 0.6},
    "fuel_cell": FUEL_CELL,
    "tank": TANK,
}


class Registers(ModbusFake):
    """Plain words, all of which can be written."""

    def __init__(self, holding, inputs=None, flash=()):
        super().__init__()
        self.holding, self.inputs = holding, inputs or {}
        for at in holding:
            put = lambda word, at=at: holding.update({at: word})  # noqa: E731
            self.add(at, U16, lambda at=at: holding[at], put, flash=at in flash)
        for at in self.inputs:
            self.add(at, U16, lambda at=at: self.inputs[at], tables=(4,))

    def taken(self):
        """The writes since it was last asked, as (address, words…)."""
        writes, self.writes = self.writes, []
        return [(each.address, *each.words) for each in writes]


def at(fake, text="{}", **keys):
    """A device of the site file, from YAML and from keys, at this fake's address."""
    device = YAML(typ="safe").load(text) | keys
    link = {"host": "127.0.0.1", "port": fake.port} | ({"framing": "rtu"} if fake.rtu else {})
    return device | {"modbus": link | device.get("modbus", {})}


def site_of(folder, cleanup, broker=None, relays=None, **devices):
    """What a site must have, and the test does not give, is read from spare registers."""
    spare = cleanup.enter_context(Registers({0: 0, 1: 0, 2: 0}))
    devices.setdefault("load", at(spare, "points: {power_kw: {address: 0}}"))
    devices.setdefault("pv", at(spare, "points: {power_kw: {address: 1}}"))
    if devices.keys() & {"electrolyser", "fuel_cell"}:
        devices.setdefault("tank", at(spare, "points: {fill: {address: 2}}"))
    gateway = {"id": "t", "devices": devices, "relays": relays or {}}
    gateway |= {"mqtt": {"host": "127.0.0.1", "port": broker}} if broker else {}
    assets = {name: ASSETS[name] for name in devices if name != "load"}
    more = {"demand_response": {"adlc": ADLC}} if relays else {}
    site = read_site(write_site(folder, assets, {"load": [1], "sun": [0]}, gateway=gateway, **more)).site
    check_wiring(site)
    return site


class Echo:
    """Calling it returns once a client's messages have reached the broker, and the broker's the client."""

    def __init__(self, client):
        self.client, self._heard, self._topic = client, threading.Event(), f"echo/{id(self)}"
        client.subscribe(self._topic, lambda *_: self._heard.set(), limit=RateLimit(1e6, 10**6))

    def __call__(self):
        self._heard.clear()
        self.client.publish(self._topic, b"")
        assert self._heard.wait(20)

    def start(self, cleanup):
        self.client.start()
        cleanup.callback(self.client.close)
        wait_for(lambda: self.client.connected)
        self()


class Bench:
    def __init__(self, folder, cleanup, fakes, broker=None, **devices):
        self.fakes = [cleanup.enter_context(fake) for fake in fakes]
        self.site, self.clock = site_of(folder, cleanup, broker, **devices), SteppedClock(0)
        self._echo = Echo(MqttClient(self.site.gateway.mqtt)) if broker else None
        self._closed = False
        self.devices = Devices(self.site, self._echo and self._echo.client, self.clock.monotonic)
        if self._echo:
            self._echo.start(cleanup)
        cleanup.callback(lambda: self._closed or self.devices.close({}))

    def settle(self):
        if self._echo:
            self._echo()
            for fake in self.fakes:
                if isinstance(speaker := getattr(fake, "mqtt", fake), MqttFake):
                    speaker.sync()
            self._echo()

    def poll(self, seconds=1, **writes):
        """Let time pass, read, and write these by device. Return what was read."""
        self.clock.advance(seconds)
        for fake in self.fakes:
            fake.advance(seconds)
        self.readings = self.devices.read(patience_s=20)
        if self._echo:  # for the answers to what it has just asked
            self.settle()
            self.readings = self.devices.read(patience_s=20)
        self.devices.write(writes or None)
        self.devices.wait_until_idle()
        self.settle()
        self.alarms = {code: text for code, _, text in self.devices.faults()}
        return values_of(self.readings)

    def stop(self):
        """As the gateway does: the safe values, and then the release."""
        self._closed, failed = True, self.devices.close(safe_values(self.site))
        self.settle()
        return failed

    def restart(self):
        """As after a crash. What is left of each flash allowance is kept."""
        now = self.clock.monotonic()
        left = {key: sent.allowance(now) for key, sent in self.devices.persistent.items()}
        self.devices.close({})
        self.devices = Devices(self.site, None, self.clock.monotonic)
        for key, sent in self.devices.persistent.items():
            sent.restore(left[key], now)
