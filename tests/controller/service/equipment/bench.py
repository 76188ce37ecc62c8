"""The real service on a clock that moves when told to, against fakes of real equipment."""

import time
from contextlib import ExitStack
from datetime import datetime
from unittest.mock import patch

from controller.service.scada.topics import Scada
from controller.service.service import Service
from plant.inputs.site_file import read_site
from tests.drivers.profiles.bench import Echo
from tests.stepped_clock import SteppedClock
from tests.support import wait_for


class OnFakes:
    """`advance` moves the fakes on by so many seconds. With `planning`, the clock waits for each plan.

    `sync` lets the fakes catch up with the broker. With it, the clock waits for commands to be answered.
    """

    def __init__(self, file, advance, start, changes=(), planning=False, sync=None):
        self._planning, self._sync = planning, sync
        self.site, self._advance = read_site(file, changes).site, advance
        self.clock, self.poll_s = (
            SteppedClock(datetime.fromisoformat(start).timestamp()),
            self.site.gateway.poll_seconds,
        )
        self.alarms, self.report, self._running = {}, None, ExitStack()

    @property
    def hour(self):
        now = self.site.calendar.local(self.clock.now())
        return now.hour + now.minute / 60

    def start(self, wait=True):
        def start_with_echo(scada, start=Scada.start):
            self._echo = self._sync and Echo(scada.mqtt)  # it must subscribe before the client connects
            start(scada)

        with patch.object(Scada, "start", start_with_echo):
            self.service = self._running.enter_context(Service(self.site, self.clock))
        self.service.observers.append(self._note)
        if self.site.gateway.mqtt:
            wait_for(lambda: self.service.scada.connected, what="the service's connection")
        self._poll(wait)
        return self

    def _note(self, report):
        self.report = report
        self.alarms |= {(alarm.code, alarm.device): alarm.message for alarm in report.alarms}

    def close(self):
        self._running.close()

    def pass_time(self, seconds):
        step = self.site.calendar.floor(self.clock.now())
        self.clock.advance(seconds)
        if self.site.calendar.floor(self.clock.now()) != step:
            self.service.replan()  # as its scheduler would, by the real clock
        self._advance(seconds)

    def run(self, seconds, wait=True):
        """With `wait`, each device that is asked over MQTT answers before the clock moves on."""
        for _ in range(round(seconds / self.poll_s)):
            self.pass_time(self.poll_s)
            self._poll(wait)

    def _poll(self, wait):
        devices, deadline = self.service.devices, time.monotonic() + 20
        self.service.cycle()
        devices.wait_until_idle()
        if self._planning:
            self.service.planning.process.wait(60)
        if self._sync:
            self._echo()
            self._sync()
            self._echo()
        for device in devices.over_mqtt.values() if wait else ():
            while any(reading.age_s != 0 for reading in device.latest.readings().values()):
                assert time.monotonic() < deadline, "a device did not answer"
                time.sleep(0.001)
