"""Each command's files are the next one's input."""

import csv
import json
import math
import re
from contextlib import ExitStack, closing

import pytest
import yaml

from controller.service.export import Export
from controller.service.service import Service
from drivers.background import free_port
from drivers.emulator.broker import embedded_broker
from drivers.emulator.emulator import Emulator
from drivers.storage.local_store import LocalStore
from plant.inputs.site_file import read_site
from plant.inputs.stand_ins import STAND_INS_FILE, find_stand_ins, stand_ins_text
from skerry import examples
from tests.in_process import run_skerry
from tests.stepped_clock import SteppedClock
from tests.support import PV, inputs_of, wait_for, write_site

POLL_S, HOURS = 240, 3
POINTS = {
    "pv": ["power_kw", "available_kw", "limit_kw"],
    "wind": ["power_kw", "available_kw", "limit_kw"],
    "battery": ["soc", "power_kw", "setpoint_kw"],
    "hydrogen_tank": ["fill"],
    "grid": ["power_kw"],
    "load": ["power_kw"],
    "compressor": [],
}


def plain_gateway(assets):
    """For an example that has none."""
    kinds, port = {"load": "load"} | {name: asset["type"] for name, asset in assets.items()}, free_port()
    devices = {
        name: {
            "modbus": {"host": "127.0.0.1", "port": port, "unit": unit},
            "points": {point: {"address": 2 * n, "type": "float32"} for n, point in enumerate(points)},
        }
        for unit, (name, kind) in enumerate(kinds.items(), 1)
        if (points := POINTS.get(kind, ["power_kw", "setpoint_kw"]))
    }
    return {"id": "trip", "mqtt": {"host": "127.0.0.1", "port": free_port()}, "devices": devices}


def shortened(name, folder):
    """The example over three days, on ports that are free."""
    examples.write(name, folder)
    path, ports = folder / "site.yaml", {}
    text = re.sub(
        r"port: (\d+)", lambda old: f"port: {ports.setdefault(old[1], free_port())}", path.read_text()
    )
    site, year = yaml.safe_load(text), (folder / examples.YEAR).read_text().splitlines()[1][:4]
    site["load"]["series"]["period"] = [f"{year}-03-01", f"{year}-03-04"]
    site["gateway"] = (site.get("gateway") or plain_gateway(site["assets"])) | {"poll_seconds": 5}
    path.write_text(yaml.safe_dump(site, sort_keys=False))
    return path


def run(site_file):
    """The service of `skerry run`, against the plant of `skerry emulate`."""
    inputs, outcomes = inputs_of(site_file), []
    clock = SteppedClock(inputs.load_timeline().starts[10])
    with ExitStack() as stack:
        if broker := inputs.site.gateway.mqtt:
            stack.enter_context(embedded_broker(broker.port))
        plant = stack.enter_context(closing(Emulator(inputs, clock, outcomes.append, ticking=False)))
        service = stack.enter_context(Service(read_site(site_file).site, clock))
        wait_for(lambda: not broker or (plant.connected and service.scada.connected), what="the broker")
        for _ in range(HOURS * 3600 // POLL_S + 2):
            clock.advance(POLL_S)
            plant.tick()
            service.cycle()
            service.devices.wait_until_idle()
    return inputs


@pytest.mark.parametrize("name", examples.names())
def test_an_example_is_sized_run_exported_and_replayed(name, tmp_path, capsys):
    site, sized, history = shortened(name, tmp_path / "site"), tmp_path / "sized", tmp_path / "history"
    run_skerry(capsys, "size", site, "--out", sized, "--no-check", "--gap", 0.05)
    inputs = run(sized / "site.yaml")
    run_skerry(capsys, "export", sized / "site.yaml", "--out", history)
    run_skerry(capsys, "replay", history / "history.yaml", "--policy", "rules", "--out", tmp_path / "replay")

    assert (
        read_site(history / "history.yaml").site.units
        == json.loads((sized / "summary.json").read_text())["units"]
    )
    rows = list(csv.DictReader((tmp_path / "replay/dispatch.csv").read_text().splitlines()))
    demand_kw = inputs.actual["load"].on(inputs.load_timeline())[10 : 10 + HOURS]
    assert [float(row["load_kw"]) for row in rows] == pytest.approx(demand_kw, rel=0.1)


@pytest.mark.parametrize("name", ["roof_w", "PV kWh"])
def test_history_and_stand_ins_read_back_whatever_an_asset_is_called(name, tmp_path):
    gateway = {"id": "isle", "state_dir": "state", "devices": {}}
    file = write_site(tmp_path, {name: PV}, step_minutes=15, gateway=gateway)
    source, inputs = read_site(file), inputs_of(file)
    (tmp_path / "state").mkdir()
    with closing(LocalStore(source.site.gateway)) as store:
        for start in inputs.load_timeline().starts[40:44]:
            store.add_step(int(start), {"load": 5, name: 0.5})
    far = tmp_path.with_name(f"{tmp_path.name} with a name so long that YAML would fold it" * 2)
    Export(source, 0, math.inf).write(far, samples=False)
    far.rename(tmp_path / "out")  # an export is taken to another computer
    assert inputs_of(tmp_path / "out/history.yaml").actual[name].values == pytest.approx([0.5] * 4)

    (tmp_path / STAND_INS_FILE).write_text(stand_ins_text(inputs))
    (tmp_path / "series.csv").unlink()
    assert find_stand_ins(source.site).series[name].values == pytest.approx(inputs.actual[name].values)
