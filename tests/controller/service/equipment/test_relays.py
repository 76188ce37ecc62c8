"""ADLC on real relays, through the service."""

import shutil
from contextlib import closing

import pytest

from drivers.background import free_port
from drivers.emulator.emulator import Emulator
from tests.controller.service.equipment.bench import OnFakes
from tests.controller.service.rig import kw, registers
from tests.drivers.equipment.relays import CoilBoard, Shelly, Tasmota
from tests.drivers.modbus.fakes import Bus, Unit
from tests.support import inputs_of, wait_for, write_site

ADLC = {"compensation_per_kwh": 5, "max_hours_per_day": 2, "groups": {"north": {"share": 0.4}}}
KINDS = ["shelly", "tasmota", "coil"]


class Feeder:
    """A group of customers behind one relay, on a grid that is too small for them all when `short`."""

    def __init__(self, folder, cleanup, request, kind, cuts_when_on=False):
        self.kind, self.cuts_when_on, self.short, self.folder = kind, cuts_when_on, False, folder
        self.meters = {1: Unit({0: 0}), 2: Unit({0: 0})}
        port = cleanup.enter_context(closing(Bus(self.meters))).link["port"]
        devices = {"load": registers(port, 1, power_kw=kw(0)), "grid": registers(port, 2, power_kw=kw(0))}
        gateway, parameters = (
            {"id": "test", "poll_seconds": 10, "devices": devices},
            {"cuts_when_on": cuts_when_on},
        )
        if kind == "coil":
            self.relay = cleanup.enter_context(CoilBoard())
            relay = {"profile": "modbus-relay", "modbus": {"host": "127.0.0.1", "port": self.relay.port}}
        else:
            gateway["mqtt"] = {"port": request.getfixturevalue("mosquitto").port}
            self.relay = cleanup.enter_context(
                {"shelly": Shelly, "tasmota": Tasmota}[kind](gateway["mqtt"]["port"], "north")
            )
            relay, parameters["prefix" if kind == "shelly" else "topic"] = (
                {"profile": f"{kind}-relay"},
                "north",
            )
        self.switch(closed=True)
        gateway["relays"] = {"north": relay | {"parameters": parameters}}
        grid = {"grid": {"type": "grid", "import_max_kw": 10, "import_price": 0.1}}
        self.file = write_site(
            folder, grid, {"load": [8] * 72}, gateway=gateway, demand_response={"adlc": ADLC}
        )
        sync = None if kind == "coil" else self.relay.sync
        self.site = OnFakes(self.file, self._advance, "2025-03-01T12:00+06:00", sync=sync)
        cleanup.enter_context(closing(self.site.start()))
        self.site.run(20)

    @property
    def closed(self):
        if self.kind != "coil":
            self.relay.sync()
        return (self.relay.on[0] if self.kind == "coil" else self.relay.on) != self.cuts_when_on

    def switch(self, closed):
        if self.kind == "coil":
            self.relay.on[0] = closed != self.cuts_when_on
        else:
            self.relay.on = closed != self.cuts_when_on

    def _advance(self, seconds):
        self.relay.advance(seconds)
        for meter in self.meters.values():
            meter.holding[0] = round((1200 if self.short else 800) * (1 if self.closed else 0.6))

    def cut(self):
        self.short = True
        self.site.run(60)
        assert not self.closed
        self.short = False

    def lose_power(self):
        """The gateway does, and its disk is left as it was."""
        service, flushed = self.site.service, []
        service.store.flush_then(lambda: flushed.append(True))
        wait_for(lambda: flushed)
        shutil.copytree(self.folder / "state", self.folder / "kept")
        self.relay.silent = True
        self.site.close()
        self.closed  # noqa: B018
        self.relay.silent = False
        shutil.rmtree(self.folder / "state")
        (self.folder / "kept").rename(self.folder / "state")


@pytest.fixture
def feeder(tmp_path, cleanup, request):
    return lambda *args, **more: Feeder(tmp_path, cleanup, request, *args, **more)


@pytest.mark.parametrize("cuts_when_on", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_a_group_is_cut_off_and_brought_back_and_outlasts_the_gateway(feeder, kind, cuts_when_on):
    north = feeder(kind, cuts_when_on)
    north.cut()
    north.site.run(500)
    assert not north.closed
    north.site.run(120)
    assert (north.closed, north.site.alarms) == (True, {})
    north.site.run(600)

    north.cut()
    north.lose_power()
    north.site.pass_time(500)
    assert not north.closed
    north.site.pass_time(100)
    assert north.closed == (kind != "coil")  # by its own timer
    north.site.start().run(30)
    assert (north.closed, north.site.alarms) == (True, {})
    if kind == "tasmota":
        assert north.relay.flash_saves <= 2 * 4


@pytest.mark.parametrize("kind", KINDS)
def test_customers_come_back_as_skerry_stops(feeder, kind):
    north = feeder(kind)
    north.cut()
    north.site.close()
    assert north.closed


def test_a_relay_that_someone_else_opened_is_reported_and_left_open(feeder):
    north = feeder("shelly")
    north.switch(closed=False)
    north.site.run(120)
    assert north.site.alarms == {("relay_open", "north"): "north is cut off, and Skerry did not open it"}
    north.site.close()
    assert not north.closed


@pytest.mark.slow
def test_a_relay_that_was_away_when_its_customers_were_due_back_is_closed_on_its_return(feeder):
    north = feeder("coil")
    north.cut()
    north.site.run(500)
    north.relay.silent = True
    north.site.run(10)
    north.site.pass_time(200)
    north.site.run(10)
    assert (north.closed, ("device_silent", "north") in north.site.alarms) == (False, True)
    north.relay.silent = False
    north.site.run(60)
    assert north.closed


def test_a_relay_that_reboots_closed_is_opened_again_for_the_time_that_is_left(feeder):
    north = feeder("shelly")
    north.cut()
    north.site.run(200)
    north.relay.supply(False)
    north.relay.supply(True)
    north.site.run(30)
    assert (north.closed, north.relay.timer) == (False, pytest.approx(330, abs=45))


def test_a_relay_that_ignores_its_orders_is_an_alarm(feeder, monkeypatch):
    north = feeder("shelly")
    monkeypatch.setattr(north.relay, "_call", lambda request: None)  # RPC is switched off
    north.short = True
    north.site.run(120)
    assert north.site.alarms["write_ignored", "north"] == "it has not cut off north"


def test_the_emulator_serves_a_relay_with_its_timer(feeder, cleanup):
    north = feeder("tasmota")
    north.site.close()
    north.relay.silent, port = True, free_port()
    changes = [f"gateway.devices.{name}.modbus.port={port}" for name in ("load", "grid")]
    site = OnFakes(north.file, lambda _: plant.tick(), "2025-03-01T13:00+06:00", changes)
    plant = cleanup.enter_context(
        closing(Emulator(inputs_of(north.file, *changes), site.clock, ticking=False))
    )
    wait_for(lambda: plant.connected)
    cleanup.enter_context(closing(site.start(wait=False)))
    site.run(10)
    plant.upset(scale={"load": 1.4})
    site.run(40)
    assert 500 < wait_for(lambda: plant.testbed.parts.groups["north"].cut_for_s) <= 600
    site.run(20)
    assert site.report.readings["north"]["closed"].value == 0
