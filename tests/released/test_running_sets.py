"""The state folder that commit 0ff53ee left in a power cut opens whole, and its sets run on."""

import json
import re
import zipfile
from pathlib import Path

import pytest
import yaml

from drivers.background import free_port
from tests.servers import NO_PROXY
from tests.support import wait_for

RELEASE = Path(__file__).parent / "0ff53ee"
EXPECTED = json.loads((RELEASE / "expected.json").read_text())
COUNTERS = EXPECTED["memory"]["state"]["state"]
SETS, DOWN_S = ("set1", "set2"), 60


@pytest.fixture
def woken(rig):
    """Today's service, a minute after the cut. The plant has carried on as it was last told."""
    ports, text = {}, (RELEASE / "gateway/site.yaml").read_text()
    site = yaml.safe_load(
        re.sub(r"port: \d+", lambda m: f"port: {ports.setdefault(m[0], free_port())}", text)
    )
    site["assets"]["battery"]["soc_initial"] = COUNTERS["assets"]["battery"]["gauge"]
    contracts = site["demand_response"]
    woken = rig(site["gateway"], site["assets"], 21, 0, EXPECTED["time"], demand_response=contracts)
    with zipfile.ZipFile(RELEASE / "gateway/state.zip") as state:
        state.extractall(woken.state_dir)
    for name in SETS:
        woken.plant.values[name]["setpoint_kw"] = 10.0
    woken.pass_time(DOWN_S)
    return woken.start()


def test_every_counter_and_step_is_read(woken):
    store = woken.service.store
    assert [list(step) for step in store.steps_since(0)] == EXPECTED["steps"]
    woken.stop()  # which saves what it read, with the minute that has passed
    saved = store.recall("state")["state"]
    for name in SETS:
        unit = COUNTERS["units"][name]
        assert saved["units"][name] == unit | {"seconds": pytest.approx(unit["seconds"] + DOWN_S)}
    for key in ("stored", "today_kwh", "run_hours", "switched_at", "gauge", "counted_since"):
        for name, asset in COUNTERS["assets"].items():
            assert saved["assets"][name][key] == asset[key], (name, key)
    for group, hours in COUNTERS["adlc_total_hours"].items():
        assert saved["adlc_total_hours"][group] == pytest.approx(hours + DOWN_S / 3600)


def test_the_running_sets_are_adopted_and_the_groups_stay_off(woken):
    for _ in range(4):  # within the wait for the first plan
        units = woken.run().units
        assert [(units[name].phase, units[name].starts) for name in SETS] == [("on_line", 1)] * 2
        assert all(woken.told(name) >= 3 for name in SETS)
    assert woken.service.state.adlc_until == COUNTERS["adlc_until"]
    assert woken.service.store.recall("relays_opened") == EXPECTED["memory"]["relays_opened"]


def test_the_page_keeps_its_history_and_its_saving(woken):
    woken.run(2)
    url = f"http://127.0.0.1:{woken.site.gateway.http.port}/status.json"
    status, before = wait_for(lambda: json.load(NO_PROXY.open(url))), EXPECTED["status"]
    assert sum(bool(step["measured"]) for step in before["past"]) == 3
    assert status["past"] == before["past"]
    assert status["saving"]["since"] == before["saving"]["since"]
    assert status["saving"]["running"] == pytest.approx(before["saving"]["running"], abs=0.1)
