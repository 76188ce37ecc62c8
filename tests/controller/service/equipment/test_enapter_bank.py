"""Three Enapter modules follow the sun, on a Victron system."""

import math
from contextlib import closing
from itertools import pairwise

import pytest

from tests.controller.service.equipment.bench import OnFakes
from tests.drivers.equipment.island import HydrogenIsland
from tests.drivers.equipment.meters import Janitza
from tests.support import BATTERY, PV, TANK, write_site

LOAD_W, NOON_W = 1500, 11_000


def sun_w(hour):
    return NOON_W * max(math.sin((hour - 6) / 12 * math.pi), 0)


@pytest.mark.slow
def test_a_bank_runs_up_and_down_with_the_sun(tmp_path, cleanup):
    island, meter = (
        cleanup.enter_context(HydrogenIsland(soc=95, capacity_wh=15_000)),
        cleanup.enter_context(Janitza()),
    )
    island.step_seconds, meter.phase_w, running = 10, [LOAD_W / 3] * 3, []

    def at(fake, profile, **more):
        return {"profile": profile, "modbus": {"host": "127.0.0.1", "port": fake.port}, **more}

    devices = {
        f"el{n}": at(module, "enapter-el", asset="electrolyser", parameters={"bus_kw_per_stack_kw": 1.1})
        for n, module in enumerate(island.modules)
    }
    devices |= {"load": at(meter, "janitza-umg"), "tank": at(island.modules[0], "enapter-el")}
    devices |= {
        "pv": at(island.gx, "victron-gx"),
        "battery": at(island.gx, "victron-gx", part="battery-read-only"),
    }
    assets = {
        "pv": PV | {"unit_kw": NOON_W / 1000, "dc_coupled_to": "battery"},
        "battery": BATTERY | {"unit_kw": 12, "unit_kwh": 15},
        "electrolyser": {
            "type": "electrolyser",
            "units": 3,
            "unit_kw": 2.4,
            "min_load": 0.6,
            "h2_kg_per_kwh": 0.0187,
        },
        "tank": {
            "type": "hydrogen_tank",
            "units": 1,
            "unit_kg": 15,
            "sale": TANK["sale"] | {"above_fill": 0.9},
        },
    }
    hours = [hour % 24 + 0.5 for hour in range(24 * 8)]
    series = {"load": [LOAD_W / 1000] * len(hours), "sun": [sun_w(hour) / NOON_W for hour in hours]}
    file = write_site(
        tmp_path, assets, series, gateway={"id": "bank", "poll_seconds": 60, "devices": devices}
    )

    def advance(seconds):
        island.advance(seconds, LOAD_W, sun_w(site.hour))
        running.append((site.hour, sum(module.started for module in island.modules)))

    site = cleanup.enter_context(
        closing(OnFakes(file, advance, "2025-03-07T06:00+06:00", planning=True).start())
    )
    site.run(13 * 3600)

    def counts(start, end):
        return {count for hour, count in running if start <= hour < end}

    assert counts(11, 13) == {3}
    assert counts(6, 11) >= {2, 3}
    assert counts(13, 19) >= {1, 2, 3}
    assert counts(18.5, 19) == {0}
    assert (island.dark_seconds, site.alarms) == (0, {})
    assert [module.refusals for module in island.modules] == [[]] * 3
    changes = [(hour, count - before) for (_, before), (hour, count) in pairwise(running) if count != before]
    undone_after_hours = [
        later - hour for (hour, one), (later, other) in pairwise(changes) if one * other < 0
    ]
    assert min(undone_after_hours) >= 10 / 60 - 1e-6
