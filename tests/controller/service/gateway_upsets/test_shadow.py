"""The emulated plant runs itself while Skerry only watches, and until it takes control."""

from contextlib import closing

import pytest
import yaml

from controller.service.service import Service
from drivers.background import free_port
from drivers.emulator.emulator import Emulator
from tests.controller.service.rig import NOON, RULES_ONLY, island, kw, registers, with_diesel
from tests.servers import listening, mbpoll, skerry_process
from tests.stepped_clock import SteppedClock
from tests.support import BATTERY, DIESEL, PV, ROOT, inputs_of, sunshine, village_load, wait_for, write_site

EXAMPLE = yaml.safe_load((ROOT / "configs/examples/diesel-island/site.yaml").read_text())
SETS = DIESEL | {"units": 2, "unit_kw": 12, "min_load": 0.3, "start_seconds": 45}
SMALL = BATTERY | {"unit_kwh": 60}
FLEETS = {
    "hybrid": {"pv": PV | {"unit_kw": 20}, "battery": SMALL, "diesel": SETS},
    "weak inverter": {"pv": PV | {"unit_kw": 20}, "battery": SMALL | {"unit_kw": 10}, "diesel": SETS},
    "no battery": {"pv": PV | {"unit_kw": 20}, "diesel": SETS},
}


def site_file(folder, assets):
    """The diesel island's own devices, in shadow mode, under a load that changes four times an hour."""
    port, names = free_port(), ("load", "set1", "set2", *assets)
    devices = {
        name: device | {"modbus": device["modbus"] | {"port": port}}
        for name, device in EXAMPLE["gateway"]["devices"].items()
        if name in names
    }
    series = {"load": village_load(3, 15), "sun": sunshine(3, 15)}
    gateway = {"id": "test", "mode": "shadow", "poll_seconds": 5, "devices": devices}
    return write_site(folder, assets, series, step_minutes=15, gateway=gateway)


@pytest.mark.parametrize(
    "fleet", ["hybrid", *(pytest.param(each, marks=pytest.mark.slow) for each in [*FLEETS][1:])]
)
def test_the_plant_stays_lit_through_a_day_and_through_the_take_over(tmp_path, cleanup, fleet):
    file, clock = site_file(tmp_path, FLEETS[fleet]), SteppedClock(NOON - 4 * 3600)
    plant = cleanup.enter_context(closing(Emulator(inputs_of(file), clock, ticking=False, own_controls=True)))
    bus, sets = plant.testbed.bus, plant.testbed.bus.machines

    def operate(mode, polls, seconds):
        with Service(inputs_of(file, f"gateway.mode={mode}", *RULES_ONLY).site, clock) as service:
            for _ in range(polls):
                clock.advance(seconds)
                plant.tick()
                service.cycle()
                service.devices.wait_until_idle()

    running = set()
    for _ in range(36 * 30):  # until the second evening's peak
        clock.advance(120)
        plant.tick()
        running.add(sum(each.called for each in sets))
    assert max(running) > min(running) == (1 if fleet == "no battery" else 0)
    operate("shadow", 5, 120)
    assert any(each.power_kw for each in sets)
    operate("auto", 30, 5)
    assert (bus.dark_s, sum(each.trips for each in sets)) == (0, 0)
    operate("stop", 10, 30)
    plant.tick()
    assert not any(each.called for each in sets)


def test_the_command_serves_a_plant_that_is_running(tmp_path, cleanup):
    gateway = with_diesel(island(mode="shadow", poll_seconds=0.2))
    port = gateway["devices"]["diesel"]["modbus"]["port"]
    gateway["devices"] = {"load": registers(port, 9, power_kw=kw(0)), "diesel": gateway["devices"]["diesel"]}
    emulator = skerry_process(
        "emulate", write_site(tmp_path, {"diesel": DIESEL}, {"load": [9] * 48}, gateway=gateway)
    )
    cleanup.callback(emulator.kill)
    wait_for(lambda: listening(port))
    assert mbpoll(port, 9, 0) == 900
