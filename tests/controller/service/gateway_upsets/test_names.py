"""Any device name that `check` accepts works everywhere. Every link here is a real socket."""

import csv
import json
from contextlib import closing

import pytest

from drivers.background import free_port
from skerry.rehearsal.loop import Rehearsal
from tests.controller.service.rig import NOON, RULES_ONLY, island, kw, registers
from tests.in_process import run_skerry
from tests.released.sparkplug_host import Host
from tests.servers import NO_PROXY
from tests.support import DIESEL, inputs_of, wait_for, write_site

SETS = {"diesel": DIESEL | {"units": 2, "min_load": 0.3}}
# Two names, and the Sparkplug IDs of the same.
NAMES = [
    (("No.1", "No.2"), ("No.1", "No.2")),
    (("Set #1", 'A/B+ {0}, "ন"=%s'), ("Set _1", 'A_B_ {0}, "ন"=%s')),
]


def two_sets(names, mqtt_port=1883, **more):
    gateway, port = island(mqtt_port, **more), free_port()
    gateway["mqtt"]["sparkplug"] = {"group": "isles"}
    gateway["devices"] = {"load": registers(port, 9, power_kw=kw(0), voltage_v={"address": 1})}
    for unit, name in enumerate(names, 1):
        points = {"power_kw": kw(0), "setpoint_kw": kw(10), "run": {"address": 11}}
        gateway["devices"][name] = registers(port, unit, **points) | {"asset": "diesel"}
    return gateway


@pytest.mark.parametrize(("names", "ids"), NAMES)
def test_named_sets_are_run_held_shown_and_recorded(
    rig, mosquitto, influxd, scada, cleanup, capsys, names, ids
):
    host, port = cleanup.enter_context(closing(Host(mosquitto.port))), free_port()
    links = {"http": {"port": port}, "influxdb": {"url": influxd.url, "database": "skerry"}}
    site = rig(two_sets(names, mosquitto.port, **links), SETS, load=30, changes=RULES_ONLY)
    for name in names:
        site.plant.testbed.begin_running(name, 15)
    site.start().run(6)
    dark_s = site.plant.testbed.bus.dark_s  # the emulator began before its sets did
    reason = site.command(scada, "mode", mode="manual")["reason"]
    assert [f"{name} is held at" in reason for name in names] == [True, True]
    site.run(12)
    assert ([site.told(name, "run") for name in names], site.plant.testbed.bus.dark_s) == ([1, 1], dark_s)

    for each in ids:
        site.until(lambda _, each=each: host.of("DBIRTH", each), what=f"the birth of {each}")
    host.write(f"DCMD/test/{ids[0]}", site.clock.now(), name="setpoint_kw", datatype=10, double_value=17)
    site.until(lambda report: report.overrides[names[0]].power_kw == 17, what="the write")

    status = json.load(NO_PROXY.open(f"http://127.0.0.1:{port}/status.json", timeout=30))
    assert set(names) <= {each["name"] for each in status["devices"]}
    assert NO_PROXY.open(f"http://127.0.0.1:{port}/metrics", timeout=30).status == 200
    assert names[0] in run_skerry(capsys, "status", site.file)
    site.stop()
    tags = wait_for(lambda: {row["device"] for row in influxd.query("SELECT * FROM telemetry")})
    assert tags == {"load", *names}
    run_skerry(capsys, "export", site.file, "--samples", "--out", out := site.file.parent / "out")
    with (out / "samples.csv").open(encoding="utf-8") as file:
        assert {f"{name}_power_kw" for name in names} <= set(next(csv.reader(file)))


def test_a_rehearsal_begins_with_a_dotted_set_on_line(tmp_path):
    rehearsal = Rehearsal(inputs_of(write_site(tmp_path, SETS, gateway=two_sets(["No.1", "No.2"]))), NOON)
    rehearsal.begin_running("No.2", 8)
    phases = {key: unit.phase == "on_line" for key, unit in rehearsal.supervisor.state.units.items()}
    assert phases == {"No.1": False, "No.2": True}


def test_a_dotted_name_can_be_set(tmp_path):
    file = write_site(tmp_path, SETS, gateway=two_sets(["No.1", "No.2"]))
    devices = inputs_of(file, "gateway.devices.No.2.modbus.unit=77").site.gateway.devices
    assert (devices["No.1"].modbus.unit, devices["No.2"].modbus.unit) == (1, 77)


@pytest.mark.parametrize(
    ("names", "said"),
    [
        (["Gen", "Gen.2"], "gateway.devices.Gen.2: would be taken for a part of 'Gen'"),
        (["Set #1", "Set +1"], "has the same Sparkplug ID as 'Set #1'"),
        *(([name, "other"], "cannot be a name") for name in ("", "a\nb", "set\\", "--now")),
    ],
)
def test_a_name_that_could_not_work_is_refused(tmp_path, capsys, names, said):
    assert said in run_skerry(capsys, "check", write_site(tmp_path, SETS, gateway=two_sets(names)), status=2)
