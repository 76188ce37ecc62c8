"""What is learned, over sockets: it is acted on, shown, kept, exported and forgotten."""

import json
import math

import pytest

from controller.service.export import Export
from drivers.background import free_port
from plant.inputs.site_file import read_site
from tests.controller.service.page.test_status import status_command
from tests.controller.service.rig import island, with_diesel
from tests.servers import NO_PROXY
from tests.support import BATTERY, DIESEL, inputs_of

ASSETS = {
    "battery": BATTERY | {"soc_initial": 0.21},
    "diesel": DIESEL | {"start_seconds": 20, "min_load": 0.3},
}
CHARGING = ["control.policy=cycle-charging", "control.setpoint_soc=0.8"]


@pytest.fixture
def stalled(rig, mosquitto):
    """A 20 kW set has stalled, as it does above 13 kW, and is charging again."""
    port = free_port()
    gateway = with_diesel(island(mosquitto.port, http={"port": port}))
    gateway["devices"] = {name: gateway["devices"][name] for name in ("load", *ASSETS)}
    plant = rig(gateway, ASSETS, load=6, changes=CHARGING)
    plant.plant.upset(stalls_above={"diesel": 0.65})
    plant.url = f"http://127.0.0.1:{port}/"
    plant.start().run(120)
    return plant


def believed_kw(plant):
    return plant.run().site.assets["diesel"].unit_kw


def test_a_set_that_stalls_is_loaded_less_across_a_power_cut_until_it_is_forgotten(stalled, scada):
    bus, max_kw = stalled.plant.testbed.bus, believed_kw(stalled)
    assert 9 < max_kw < 13
    assert stalled.told("diesel") == pytest.approx(max_kw, abs=0.1)
    assert "it stalled at" in stalled.alarms["machine_weak", "diesel"]
    trips = bus.machines[0].trips
    stalled.power_cut()
    stalled.start().run(60)
    assert max_kw <= believed_kw(stalled) < 13
    assert (bus.machines[0].trips, bus.blackouts) == (trips, 0)
    assert ("machine_weak", "diesel") in stalled.alarms

    assert "did you mean 'diesel'" in stalled.command(scada, "forget", device="deisel")["reason"]
    stalled.plant.upset(stalls_above={"diesel": 1.0})
    assert stalled.command(scada, "forget", device="diesel")["ok"]
    stalled.power_cut()
    stalled.start().run(10)
    assert (believed_kw(stalled), stalled.alarms) == (20, {})


def test_a_set_of_another_size_in_the_site_file_is_a_new_one(stalled):
    stalled.stop()
    stalled.start(inputs_of(stalled.file, "assets.diesel.fuel_price_per_litre=2").site)
    assert believed_kw(stalled) < 13
    stalled.stop()
    stalled.start(inputs_of(stalled.file, "assets.diesel.unit_kw=19").site)
    assert believed_kw(stalled) == 19


def test_status_and_export_give_the_site_files_keys(stalled, tmp_path):
    max_kw = believed_kw(stalled)
    learned = json.load(NO_PROXY.open(stalled.url + "status.json", timeout=30))["learned"]
    keys = learned["diesel"]["site_keys"]
    assert learned["diesel"]["max_kw"] == keys["unit_kw"] == pytest.approx(max_kw, rel=0.02)
    assert keys["unit_kw"] * keys["min_load"] == pytest.approx(6, abs=0.01)
    assert learned["battery"]["usable_kwh"] == 105
    assert f"assets.diesel.unit_kw={keys['unit_kw']:g}" in status_command(stalled.url).output

    stalled.run(60, 150)
    stalled.stop()
    Export(read_site(stalled.file), 0, math.inf).write(tmp_path / "out", samples=False)
    exported = json.loads((tmp_path / "out" / "learned.json").read_text())["diesel"]["site_keys"]
    assert (
        inputs_of(tmp_path / "out" / "history.yaml").site.assets["diesel"].unit_kw == exported["unit_kw"] < 13
    )
