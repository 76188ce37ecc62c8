"""Run the release on an emulated plant, cut its power, and keep what it left."""

import json
import shutil
import tempfile
import time
import zipfile
from contextlib import closing
from pathlib import Path

from drivers.background import free_port
from tests.controller.service.rig import NOON, Rig, kw, registers
from tests.servers import NO_PROXY
from tests.support import ADLC, BATTERY, DIESEL

HERE = Path(__file__).parent
modbus, page = free_port(), free_port()
SET = {"asset": "diesel"}
RELAY = {"profile": "modbus-relay", "parameters": {"cuts_when_on": True}}
GATEWAY = {
    "id": "test",
    "poll_seconds": 30,
    "flush_seconds": 0.2,
    "http": {"host": "127.0.0.1", "port": page},
    "devices": {
        "load": registers(modbus, 1, power_kw=kw(0)),
        "battery": registers(modbus, 2, soc=kw(0, scale=0.001), power_kw=kw(1), setpoint_kw=kw(10)),
        "set1": registers(modbus, 3, power_kw=kw(0), setpoint_kw=kw(10)) | SET,
        "set2": registers(modbus, 4, power_kw=kw(0), setpoint_kw=kw(10)) | SET,
    },
    "relays": {
        group: RELAY | {"modbus": {"host": "127.0.0.1", "port": modbus, "unit": unit}}
        for unit, group in enumerate(ADLC["groups"], 5)
    },
}
ASSETS = {
    "battery": BATTERY | {"unit_kwh": 60, "soc_initial": 0.3},
    "diesel": DIESEL | {"units": 2, "unit_kw": 10, "min_load": 0.3, "start_cost": 1, "start_seconds": 30},
}

with tempfile.TemporaryDirectory() as name:
    folder, contracts = Path(name), {"adlc": ADLC | {"min_minutes": 30}}
    with closing(Rig(folder, GATEWAY, ASSETS, 21, 0, NOON + 7 * 3600, demand_response=contracts)) as rig:
        rig.start().planned()
        rig.run(2 * 120 + 20, 30)
        while not any(until > rig.clock.now() + 900 for until in rig.service.state.adlc_until.values()):
            rig.run(1, 30)
        rig.run(4, 30)
        time.sleep(1)
        status = json.load(NO_PROXY.open(f"http://127.0.0.1:{page}/status.json"))
        store = rig.service.store
        rig.settle()
        expected = {
            "time": rig.clock.now(),
            "memory": {key: store.recall(key) for key in ("state", "relays_opened", "page.1")},
            "steps": store.steps_since(0),
            "status": status,
        }
        rig.power_cut()
    (out := HERE / "gateway").mkdir(exist_ok=True)
    for file in ("site.yaml", "series.csv"):
        shutil.copy(folder / file, out)
    with zipfile.ZipFile(out / "state.zip", "w", zipfile.ZIP_DEFLATED) as state:
        for file in (folder / "state").iterdir():
            state.write(file, file.name)
    (HERE / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")
