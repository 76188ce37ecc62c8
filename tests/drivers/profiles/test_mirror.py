"""The emulator runs each bundled profile backwards, so that the gateway reads what the plant does."""

from types import SimpleNamespace

import pytest

from drivers.emulator.mirror import Board, Mirror
from drivers.emulator.modbus_server import ModbusServers
from drivers.emulator.mqtt_devices import MqttDevices
from drivers.endpoints import endpoints
from drivers.mqtt.client import MqttClient
from tests.drivers.equipment.mqtt import MqttFake
from tests.drivers.profiles.bench import Echo, at
from tests.drivers.profiles.cases import CASES
from tests.servers import free_port

RELAYS = {
    "shelly-relay": {"prefix": "north"},
    "tasmota-relay": {"topic": "north"},
    "modbus-relay": {},
}


class Emulated(MqttFake):
    """The emulator's devices, with `values` in place of its plant."""

    def __init__(self, rig, cleanup, owner):
        super().__init__(None)
        board, self.values = Board(), {}
        own = [each for each in endpoints(rig.site).values() if each.owner == owner]
        self.mirrors = [Mirror(each, self.values, board) for each in own]
        cleanup.callback(ModbusServers(self.mirrors).close)
        self.speakers = None
        if over_mqtt := [each for each in self.mirrors if each.device.mqtt]:
            self.sync = Echo(MqttClient(rig.site.gateway.mqtt))
            self.speakers = MqttDevices(self.sync.client, over_mqtt)
            self.sync.start(cleanup)
        rig.fakes.append(self)

    def step(self, seconds):
        for mirror in self.mirrors:
            mirror.update()
            assert not mirror.unmet
        if self.speakers:
            self.speakers.publish()


def address():
    return SimpleNamespace(port=free_port(), rtu=False)


@pytest.mark.parametrize("case", CASES, ids=str)
def test_readings_and_commands_round_trip(bench, cleanup, broker, case):
    rig = bench(broker=broker if case.over_mqtt else None, **{case.device: case.entry(address(), address())})
    plant = Emulated(rig, cleanup, case.device)
    flags = {label: 1 - value for label, value in case.reads.items() if label in ("fault", "connected")}
    flags |= {"auto": 0} if "auto" in case.reads and not case.profile.endswith("-relay") else {}
    turned = {"power_kw": -case.reads["power_kw"]} if case.device in ("battery", "grid") else {}
    for change in flags | ({"power_kw": 0} if "connected" in flags else {}), turned, {}:
        plant.values.update(shown := case.reads | change)
        assert rig.poll()[case.device] == pytest.approx(shown, abs=0.02)
    if case.told:
        rig.poll(**{case.device: case.told})
        # A Victron's input limit goes in steps of 0.1 A on three phases, and a Studer's in whole amps.
        step_kw = 0.25 if "studer" in case.profile else 0.07
        assert {label: plant.values[label] for label in case.told} == pytest.approx(case.told, abs=step_kw)
        for _ in range(4):  # long enough for a write that is not shown to be an alarm
            rig.poll(5, **{case.device: case.told})
        assert rig.alarms == {}
    assert rig.stop() == []
    for label in ["run"] if "run" in case.told else case.told:
        assert plant.values[label] == pytest.approx(12 if "limit" in label else 0, abs=0.07)


@pytest.mark.parametrize("cuts_when_on", [False, True])
@pytest.mark.parametrize("profile", RELAYS)
def test_a_groups_relay_round_trips(bench, cleanup, broker, profile, cuts_when_on):
    relay = {"profile": profile, "parameters": RELAYS[profile] | {"cuts_when_on": cuts_when_on}}
    timed = profile != "modbus-relay"
    relay |= {} if timed else {"modbus": {"host": "127.0.0.1", "port": free_port()}}
    rig = bench(broker=broker, relays={"north": relay})
    plant = Emulated(rig, cleanup, "north")
    for cut in 1, 0:
        plant.values.update(closed=cut, interrupt=1 - cut)
        found = rig.poll(north={"interrupt": cut, "seconds": 600 * cut})["north"]
        assert found == ({"closed": cut} if timed else {"interrupt": 1 - cut})
        assert plant.values["interrupt"] == cut
        assert not (timed and cut) or plant.values["seconds"] == 600


def pulse(address, value, when=None, table="coil"):
    step = {"table": table, "address": address} | ({"when": when} if when else {})
    return [step | {"value": value, "wait_seconds": 0.01}, step | {"value": 0}]


BY_STATE = pulse(1, 1, "run and state == 2") + pulse(2, 1, "not run and state in [5, 6]")
PULSES = {
    "two coils": {"write": pulse(1, 1, "run") + pulse(2, 1, "not run")},
    "two coils, by value": {"write": pulse(1, "run") + pulse(2, "not run")},
    "one register": {"write": pulse(1, "1 if run else 2", table="holding")},
    "by its state": {"write": BY_STATE},
    "by its speed": {"write": pulse(1, 1, "run and rpm < 100") + pulse(2, 1, "not run and rpm > 900")},
    "held until it answers": {
        "write": [pulse(1, "run and rpm < 100")[0], pulse(2, "not run and rpm >= 100")[0]],
        "once": False,
    },
    "one coil that toggles": {"write": pulse(1, 1), "when": "run != (state == 5)"},
}


def emulated_set(bench, cleanup, run, state=None, **points):
    raw = {"state": {"address": 11} | (state or {}), "rpm": {"address": 12}}
    points |= {"power_kw": {"address": 10}, "run": {"once": True} | run}
    rig = bench(diesel=at(address(), raw=raw, points=points))
    return rig, Emulated(rig, cleanup, "diesel")


@pytest.mark.parametrize("points", [{}, {"fault": {"value": "state == 9"}}], ids=["alone", "with a fault"])
@pytest.mark.parametrize("shape", PULSES)
def test_a_set_is_started_and_stopped_by_pulses(bench, cleanup, shape, points):
    rig, plant = emulated_set(bench, cleanup, PULSES[shape], **points)
    for run in 1, 1, 0, 0, 1, 0:
        found = rig.poll(diesel={"run": run})["diesel"]
        assert (plant.values.get("run"), found.get("fault", 0), rig.alarms) == (run, 0, {})


def test_a_set_that_no_readings_would_let_start_is_named(bench, cleanup):
    _, plant = emulated_set(bench, cleanup, {"write": BY_STATE}, state={"typical": 7})
    plant.mirrors[0].update()
    assert plant.mirrors[0].unmet == {"run"}


def test_a_battery_that_is_zeroed_before_it_reverses_round_trips(bench, cleanup):
    battery = """
        raw: {direction: {address: 9}}
        points:
          power_kw: {address: 0, type: int16}
          soc: {address: 1, scale: 0.01}
          setpoint_kw:
            write:
              - {address: 5, value: 0, when: direction != (1 if setpoint_kw < 0 else 2)}
              - {address: 9, value: 1 if setpoint_kw < 0 else 2}
              - {address: 5, value: abs(setpoint_kw), scale: 0.01}"""
    rig = bench(battery=at(address(), battery))
    plant = Emulated(rig, cleanup, "battery")
    for kw in -3, -5, 6, 2, -4, 0:
        rig.poll(battery={"setpoint_kw": kw})
        assert plant.values["setpoint_kw"] == pytest.approx(kw, abs=0.02)


def test_a_list_that_goes_by_function_6_round_trips(bench, cleanup):
    rig, plant = emulated_set(
        bench, cleanup, {"write": {"address": 1, "value": [7, "run"], "write_function": 6}}
    )
    for run in 1, 0:
        rig.poll(diesel={"run": run})
        assert (plant.values.get("run"), rig.alarms) == (run, {})
