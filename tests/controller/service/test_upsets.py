"""`skerry run` as a process, over real sockets, against a plant that can go dark."""

import time
from contextlib import closing

import pytest

from drivers.background import free_port
from drivers.clock import Clock
from drivers.emulator.emulator import Emulator
from tests.controller.service.rig import kw, registers
from tests.servers import mbpoll, skerry_process
from tests.support import BATTERY, DIESEL, inputs_of, wait_for, write_site


def two_sets_and_a_grid(folder, mqtt_port):
    port, volts = free_port(), {"address": 2, "type": "uint16"}
    devices = {
        "load": registers(port, 1, power_kw=kw(0), voltage_v=volts),
        "grid": registers(port, 2, power_kw=kw(0), voltage_v=volts),
        "battery": registers(port, 3, power_kw=kw(0), soc={"address": 1, "scale": 0.001}, setpoint_kw=kw(10)),
    }
    for unit, name in ((4, "set1"), (5, "set2")):
        points = {"power_kw": kw(0), "setpoint_kw": kw(10), "run": {"address": 11}}
        devices[name] = registers(port, unit, **points) | {"asset": "diesel"}
    assets = {
        "grid": {"type": "grid", "import_max_kw": 30, "import_price": 0.1},
        "battery": BATTERY | {"soc_initial": 0.21},
        "diesel": DIESEL | {"units": 2, "min_load": 0.3, "start_seconds": 3, "min_down_hours": 1},
    }
    mqtt = {"host": "127.0.0.1", "port": mqtt_port}
    gateway = {"id": "test", "poll_seconds": 0.25, "flush_seconds": 1, "mqtt": mqtt, "devices": devices}
    gateway["http"] = {"port": free_port()}
    return write_site(folder, assets, {"load": [12] * 48}, gateway=gateway), port


@pytest.mark.slow
def test_an_outage_a_bad_reading_and_a_restart_leave_the_lights_on(tmp_path, mosquitto, scada, cleanup):
    site, port = two_sets_and_a_grid(tmp_path, mosquitto.port)
    plant = cleanup.enter_context(closing(Emulator(inputs_of(site), Clock())))
    service, first = skerry_process("run", site), plant.testbed.parts.banks["set1"][0]
    cleanup.callback(service.kill)
    scada.latest("plan", lambda plan: plan["steps"])
    assert first.starts == 0

    scada.send("emulator", {"tripped": {"grid": True}})
    assert scada.alarm("grid_outage", "grid")[0]["message"] == "it has no voltage"
    scada.point("set1", "power_kw", lambda power_kw: power_kw >= 11)

    def guard(state):
        latest = scada.latest(
            "control", lambda control: control["guard"]["machines"]["set1"]["state"] == state
        )
        return latest["guard"]

    machines = guard("on_line")["machines"]
    assert (machines["set1"]["starts"], machines["set2"]["state"]) == (1, "off")

    heard = len(scada.on("telemetry"))

    def busy_polls():
        return [poll for poll in scada.on("telemetry")[heard:] if poll["devices"]["set1"]["power_kw"] is None]

    while not busy_polls():  # a reply of "busy" lasts about one poll, and so can fall between two
        scada.send("emulator", {"meters": {"set1": {"power_kw": {"glitch": None}}}})
        time.sleep(1.5)
    assert {poll["writes"]["set1"]["run"] for poll in scada.on("telemetry")[heard:]} == {1}

    assert service.stop() == 0
    assert (mbpoll(port, 4, 11), mbpoll(port, 5, 11)) == (1, 0)
    assert mbpoll(port, 4, 10) >= 600
    heard = len(scada.on("telemetry"))
    service.start()
    wait_for(lambda: sum(poll["authority"] == "optimal" for poll in scada.on("telemetry")[heard:]) > 8, 60)
    assert {
        poll["writes"]["set1"]["run"] for poll in scada.on("telemetry")[heard:] if "set1" in poll["writes"]
    } == {1}
    assert guard("on_line")["machines"]["set1"]["starts"] == 1
    assert (plant.testbed.bus.dark_s, first.starts, plant.testbed.parts.banks["set2"][0].starts) == (0, 1, 0)
    assert "Traceback" not in service.log.read_text()
