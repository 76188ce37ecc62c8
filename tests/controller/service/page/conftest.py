import json

import pytest

from drivers.background import free_port
from tests.controller.service.rig import island, kw, registers
from tests.servers import NO_PROXY
from tests.support import ISLAND


@pytest.fixture
def served(rig):
    """Call it for a running `Rig` with a page: `url` is its address, and `status()` its present data.

    `devices` take the place of the usual ones of the same name or asset.
    """

    def start(assets=ISLAND, devices=None, mqtt_port=None, **more):
        port = free_port()
        gateway = island(mqtt_port, http={"port": port})
        modbus_port = gateway["devices"]["load"]["modbus"]["port"]
        given = devices or {}
        usual = gateway["devices"] | {
            "diesel": registers(modbus_port, 6, power_kw=kw(0), setpoint_kw=kw(10)),
            "mains": registers(modbus_port, 7, power_kw=kw(0)),
        }
        replaced = {device.get("asset") for device in given.values()}
        names = [name for name in (*assets, "load") if name in usual and name not in replaced]
        gateway["devices"] = {name: usual[name] for name in names} | given
        plant = rig(gateway, assets, **more).start()
        plant.port, plant.url = port, f"http://127.0.0.1:{port}/"
        plant.get = lambda path: NO_PROXY.open(plant.url + path, timeout=30).read().decode()
        plant.status = lambda: json.loads(plant.get("status.json"))
        return plant

    return start


@pytest.fixture(autouse=True)
def _no_reply_is_reused(monkeypatch):
    monkeypatch.setattr("controller.service.page.routes.FRESH_S", -1)
