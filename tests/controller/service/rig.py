"""The real service in this process, on a clock that moves only when told to. Its sockets are real."""

import copy
import shutil
import threading
from contextlib import ExitStack
from datetime import UTC, datetime

from controller.service.service import Service
from drivers.background import free_port
from drivers.emulator.emulator import Emulator
from tests.servers import island_gateway
from tests.stepped_clock import SteppedClock
from tests.support import BATTERY, ISLAND, inputs_of, wait_for, write_site

NOON = datetime.fromisoformat("2025-03-01T12:00+06:00").timestamp()
FULL = ISLAND | {"battery": BATTERY | {"soc_initial": 0.9}}
EMPTY = ISLAND | {"battery": BATTERY | {"soc_initial": 0.2}}
LOW = ISLAND | {"battery": BATTERY | {"soc_min": 0.1, "soc_initial": 0.2}}
AT_FLOOR = "assets.battery.soc_min=0.2"  # the inverter itself would go lower
RULES_ONLY = ["control.solve_seconds=0.001"]


def registers(port, unit, **points):
    return {
        "modbus": {"host": "127.0.0.1", "port": port, "unit": unit, "timeout_seconds": 0.3},
        "points": points,
    }


def kw(address, **more):
    return {"address": address, "type": "int16", "scale": 0.01, **more}


def island(mqtt_port=None, **more):
    """A gateway section with every device on Modbus. The long poll lets a busy machine finish its reads."""
    port = free_port()
    section = island_gateway(port, mqtt_port, poll_seconds=5, flush_seconds=0.2) | more
    section["devices"]["load"] = registers(port, 9, power_kw=kw(0))
    if mqtt_port is None:
        del section["mqtt"]
    return section


def with_diesel(gateway, **more):
    port = gateway["devices"]["pv"]["modbus"]["port"]
    gateway["devices"]["diesel"] = registers(port, 6, power_kw=kw(0), setpoint_kw=kw(10)) | more
    return gateway


class Rig:
    """An emulated plant with its own, true, clock; and a service that can be stopped and started.

    `changes` are to the site file that the service reads, and not to the plant.
    """

    def __init__(self, folder, gateway, assets=ISLAND, load=10, sun=0.9, start=NOON, changes=(), **sections):
        series = {"load": [load] * 72, "sun": [sun] * 72}
        self.file = write_site(folder, assets, series, gateway=gateway, **sections)
        self.inputs = inputs_of(self.file)
        self.site, self.state_dir = inputs_of(self.file, *changes).site, folder / "state"
        self.true_clock, self.clock = SteppedClock(start), SteppedClock(start)
        self.outcomes, self.reports, self._running, self._marks = [], [], ExitStack(), 0
        self.plant = Emulator(self.inputs, self.true_clock, self.outcomes.append, ticking=False)
        self._plant = ExitStack()
        self._plant.callback(self.plant.close)
        if self.site.gateway.mqtt:
            wait_for(lambda: self.plant.connected, what="the emulator's connection")

    def start(self, site=None, connected=True):
        self.service = self._running.enter_context(Service(site or self.site, self.clock))
        self.service.observers.append(self.reports.append)
        if self.site.gateway.mqtt and connected:
            wait_for(lambda: self.service.scada.connected, what="the service's connection")
        return self

    def stop(self):
        self._running.close()

    def power_cut(self):
        """Leave the disk and the devices as they were before the service could stand down."""
        self.settle()
        kept, told = self.state_dir.with_name("kept"), copy.deepcopy(self.plant.values)
        shutil.copytree(self.state_dir, kept)
        self.service.scada.close()
        self.stop()
        shutil.rmtree(self.state_dir)
        kept.rename(self.state_dir)
        for name, points in told.items():
            self.plant.values[name].update(points)

    def close(self):
        self.stop()
        self.unplug()

    def unplug(self):
        self._plant.close()

    def pass_time(self, seconds):
        self.true_clock.advance(seconds)
        self.clock.advance(seconds)
        self.plant.tick()

    def run(self, polls=1, seconds=5):
        for _ in range(polls):
            self.pass_time(seconds)
            self.service.cycle()
            self.service.devices.wait_until_idle()
        return self.reports[-1]

    def until(self, condition, seconds=0.01, what=""):
        """Poll, with hardly any time passing, while real processes and threads do their part."""
        wait_for(lambda: condition(self.run(1, seconds)), 60, what)
        return self.reports[-1]

    def settle(self):
        """Wait until what the service has promised is on the disk, and customers have heard of it."""
        flushed = threading.Event()
        self.service.store.flush_then(flushed.set)
        assert flushed.wait(30)
        if self.site.gateway.mqtt:
            self._marks += 1  # a message behind the others, that the emulator shows to have come
            self.service.scada.publish("emulator", {"mark": self._marks}, qos=1)
            wait_for(lambda: self.plant.mark == self._marks)

    def planned(self):
        made = self.service.plans_made
        self.service.replan()
        return self.until(lambda report: report.counts.plans > made, what="a plan")

    def command(self, scada, action, minutes=5, retain=False, **more):
        expires = datetime.fromtimestamp(self.clock.now() + 60 * minutes, UTC).isoformat()
        seen = len(scada.on("command/ack"))
        scada.send("command", {"id": f"c{seen}", "expires": expires, "action": action} | more, retain)
        self.until(lambda _: scada.on("command/ack")[seen:], what="an acknowledgement")
        return scada.on("command/ack")[seen]

    def told(self, device, point="setpoint_kw"):
        """What the device itself holds."""
        return self.plant.values[device][point]

    @property
    def alarms(self):
        return {(alarm.code, alarm.device): alarm.message for alarm in self.reports[-1].alarms}
