"""The example `diesel-hybrid`, on fakes of its Victron system, its Deep Sea set and its relays."""

import shutil
import threading
from contextlib import closing

import numpy as np
import pytest

from drivers.background import free_port
from skerry import examples
from tests.controller.service.equipment.bench import OnFakes
from tests.drivers.equipment.island import Island
from tests.servers import Observer, skerry_process
from tests.support import wait_for

START_KEY, CANCEL_KEY, INPUT_LIMIT_A = 35732, 35733, 21


@pytest.fixture
def island(mosquitto):
    with Island(mosquitto.port) as island:
        yield island


def on_site(folder, island, mqtt_port):
    """The example's file as it is, and the changes that put in the fakes' addresses."""
    shutil.copy(examples.FOLDER / "diesel-hybrid" / "site.yaml", folder)
    changes = [f"devices.{name}.modbus.port={island.gx.port}" for name in ("load", "pv", "battery")]
    changes += [
        f"devices.diesel.modbus.port={island.genset.port}",
        f"mqtt.port={mqtt_port}",
        f"http.port={free_port()}",
    ]
    changes += [
        f"relays.north.parameters.prefix={island.shelly.prefix}",
        f"relays.south.parameters.topic={island.tasmota.topic}",
    ]
    return folder / "site.yaml", [f"gateway.{change}" for change in changes]


@pytest.mark.slow
def test_a_night(tmp_path, island, mosquitto, cleanup):
    island.gx.soc, extra_w = 45.0, [0]

    def advance(seconds):
        load_w = np.interp((site.hour - 18) % 24, [0, 1, 4, 6, 11, 12], [6000, 8500, 7500, 3500, 3000, 4500])
        island.advance(seconds, float(load_w) + extra_w[0], 0)

    file, changes = on_site(tmp_path, island, mosquitto.port)
    # Hours pass between two answers of a real broker, unless each is waited for.
    changes += [f"gateway.relays.{name}.mqtt.stale_seconds=36000" for name in ("north", "south")]
    changes += ["gateway.poll_seconds=30"]
    site = OnFakes(file, advance, "2025-06-01T18:00+12:00", changes, planning=True, sync=island.sync)
    cleanup.enter_context(closing(site.start()))
    while not island.genset.running:
        site.run(60, wait=False)
        assert site.hour > 18
    assert island.genset.keys[-1] == START_KEY
    site.run(300)

    # A feast, just as a hot battery can give nothing: the set alone is too small.
    island.bms_discharge_a, extra_w[0] = 0, 17_000 - sum(island.gx.load_w)
    site.run(120)
    cut = [relay for relay in (island.shelly, island.tasmota) if not relay.on]
    assert len(cut) == 1
    assert 400 < cut[0].timer <= 600
    island.bms_discharge_a, extra_w[0], feast = 300, 0, len(island.loading)
    site.run(600)
    assert (island.shelly.on, island.tasmota.on, cut[0].switchings) == (True, True, 2)
    while not 6 <= site.hour < 18:
        site.run(900, wait=False)
    site.close()

    assert (island.dark_seconds, island.trips, site.alarms) == (0, [], {})
    assert island.lowest_soc >= 15
    loading = np.array([fraction for _, fraction in island.loading[feast:]])
    assert loading.max() <= 0.91
    assert np.mean(loading >= 0.3 - 0.01) > 0.97
    keys = island.genset.keys
    assert island.genset.starts == keys.count(START_KEY) <= 8
    assert keys.count(CANCEL_KEY) <= keys.count(START_KEY) + 1
    assert (island.gx.input_limit_a, island.gx.refusals, dict(island.gx.flash)) == (INPUT_LIMIT_A, [], {})


def test_skerry_run_starts_the_set_cuts_a_group_and_releases_everything(tmp_path, island, mosquitto, cleanup):
    island.gx.soc, load_w, done = 15.5, [6000], threading.Event()
    island.genset.crank_seconds = island.genset.warm_seconds = island.accept_seconds = 0.5

    def live():
        while not done.wait(0.05):
            island.advance(0.05, load_w[0], 0)

    world = threading.Thread(target=live)
    world.start()
    cleanup.callback(lambda: (done.set(), world.join()))
    file, changes = on_site(tmp_path, island, mosquitto.port)
    changes += ["gateway.poll_seconds=0.25"]
    scada = cleanup.enter_context(closing(Observer(mosquitto.port, "diesel-hybrid")))
    service = skerry_process("run", file, *(word for change in changes for word in ("--set", change)))
    cleanup.callback(service.kill)
    scada.point("diesel", "power_kw", lambda power_kw: 6 < power_kw <= 0.91 * 16)
    assert island.genset.keys[-1] == START_KEY

    island.bms_discharge_a, load_w[0] = 0, 17_000
    wait_for(lambda: not (island.shelly.on and island.tasmota.on), what="a relay to open")
    island.bms_discharge_a, load_w[0] = 300, 6000
    island.bms_charge_a = 40
    wait_for(lambda: island.gx.input_limit_a < 15, what="the set's loading to follow the charge")
    assert service.stop() == 0
    island.sync()
    assert (island.shelly.on, island.tasmota.on, island.gx.input_limit_a) == (True, True, INPUT_LIMIT_A)
    assert island.genset.keys[-1] == START_KEY  # it is carrying the village, so it is left running
    assert (island.dark_seconds, island.trips) == (0, [])
    assert "Traceback" not in service.log.read_text()
