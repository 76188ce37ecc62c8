"""Modes and overrides."""

import json

from drivers.background import free_port
from plant.state import Phase
from tests.controller.service.rig import AT_FLOOR, FULL, LOW, RULES_ONLY, island, kw, with_diesel
from tests.servers import NO_PROXY, stored
from tests.support import ADLC, BATTERY, DIESEL, inputs_of

HOUR_S = 3600


def test_shadow_mode_decides_and_records_but_sends_nothing(rig, mosquitto, scada):
    gateway = island(mosquitto.port, mode="shadow")
    gateway["devices"]["electrolyser"]["points"]["heartbeat"] = {"address": 20}
    no_cap = ["assets.electrolyser.products.naocl.max_kg_per_day=null"]  # or any hour would do as well
    site = rig(gateway, FULL, changes=no_cap, demand_response={"adlc": ADLC})
    site.plant.values["fuel_cell"]["setpoint_kw"] = 3
    site.start().planned()
    assert site.run(3).writes["electrolyser"]["setpoint_kw"] < 0
    assert "shadow" in site.command(scada, "override", device="pv", setpoint_kw=5)["reason"]
    site.stop()
    assert (site.told("electrolyser"), site.told("fuel_cell"), site.told("pv", "limit_kw")) == (0, 3, 60)
    assert "heartbeat" not in site.plant.values["electrolyser"]
    assert not scada.on("adlc/north")
    assert stored(site.state_dir, "decision")[-1].body["writes"]["electrolyser"]["setpoint_kw"] < 0


def test_a_start_that_shadow_mode_would_have_made_is_not_kept(rig):
    assets = {"battery": BATTERY | {"unit_kw": 11}, "diesel": DIESEL | {"start_seconds": 60}}
    gateway = with_diesel(island(mode="shadow"))
    gateway["devices"] = {name: gateway["devices"][name] for name in ("load", *assets)}
    site = rig(gateway, assets, changes=RULES_ONLY).start()
    assert site.run(3).writes["diesel"]["setpoint_kw"] > 0
    site.stop()
    said = [each.body["message"] for each in stored(site.state_dir, "event") if each.body["kind"] == "guard"]
    assert said
    assert all(each.startswith("would be ") for each in said)
    assert site.start().service.state.units["diesel"].phase is Phase.OFF


def test_modes_by_command(rig, mosquitto, scada):
    site = rig(island(mosquitto.port), LOW, load=6, sun=0, changes=[AT_FLOOR, *RULES_ONLY]).start()
    site.run(3)
    assert "fuel_cell is held at" in site.command(scada, "mode", mode="manual")["reason"]
    assert site.run(2).readings["fuel_cell"]["power_kw"].value >= 6
    assert site.command(scada, "override", minutes=1, device="fuel_cell", setpoint_kw=7)["ok"]
    site.run()
    assert ("override_ending", "fuel_cell") in site.alarms
    site.stop()
    assert site.start().run(2).mode == "manual"
    site.run(3, seconds=30)
    assert site.told("fuel_cell") == 0
    scada.latest(
        "control",
        lambda control: (
            (control["mode"], control["authority"], control["overrides"]) == ("manual", "safe", {})
        ),
    )
    site.command(scada, "mode", mode="auto")
    site.run(2)
    assert site.told("fuel_cell") > 2
    stopped = site.command(scada, "override", device="fuel_cell", setpoint_kw=0)
    assert "stops before anything else is started" in stopped["reason"]
    site.command(scada, "override", device="fuel_cell", setpoint_kw=None)
    site.run(4)
    site.command(scada, "mode", mode="shadow")
    site.run(2)
    assert site.told("fuel_cell") > 2  # it is carrying the village
    site.stop()
    assert site.start(inputs_of(site.file, "gateway.mode=stop").site).run().mode == "stop"
    assert site.told("fuel_cell") == 0


def test_an_override_of_pv_is_a_limit(rig, mosquitto, scada):
    site = rig(island(mosquitto.port), changes=RULES_ONLY).start()
    site.run(2)
    assert site.command(scada, "override", device="pv", setpoint_kw=25)["ok"]
    for share, output_kw in ((1, 25), (0.1, 5.4), (1, 25)):
        site.plant.upset(scale={"pv": share})
        assert site.run(2).readings["pv"]["power_kw"].value == output_kw
        assert site.told("pv", "limit_kw") == 25


def test_taking_over_holds_a_supplier_for_as_long_as_the_mode_is_manual(rig, mosquitto, scada):
    site = rig(island(mosquitto.port), LOW, load=6, sun=0, changes=[AT_FLOOR, *RULES_ONLY]).start()
    site.run(3)
    site.command(scada, "mode", mode="manual")
    site.stop()
    site.clock.advance(25 * HOUR_S)
    assert site.start().run(3).overrides["fuel_cell"].power_kw > 2
    assert site.told("fuel_cell") > 2
    assert ("override_ending", "fuel_cell") not in site.alarms
    site.command(scada, "mode", mode="auto")
    assert site.run().overrides == {}


def test_a_hand_over_waits_for_other_supply(rig, mosquitto, scada):
    assets = {name: LOW[name] for name in ("pv", "battery")} | {"diesel": DIESEL, "standby": DIESEL}
    gateway = with_diesel(island(mosquitto.port))
    devices = {name: each for name, each in gateway["devices"].items() if name in (*assets, "load")}
    devices["standby"] = devices["diesel"] | {"modbus": devices["diesel"]["modbus"] | {"unit": 7}}
    changes = [AT_FLOOR, *RULES_ONLY]
    site = rig(gateway | {"devices": devices}, assets, load=6, sun=0, changes=changes).start()
    site.run(20)
    assert (site.told("diesel") > 2, site.told("standby")) == (True, 0)
    for refused in ({"device": "diesel", "setpoint_kw": 5}, {"device": "battery", "setpoint_kw": 0}):
        assert "hand_over is for" in site.command(scada, "override", hand_over=True, **refused)["reason"]
    assert site.command(scada, "override", 30, device="diesel", setpoint_kw=0, hand_over=True)["ok"]
    assert site.told("diesel") > 0
    site.run(30)
    assert (site.told("diesel"), site.told("standby") > 2, site.plant.testbed.bus.dark_s) == (0, True, 0)


def test_an_override_is_told_as_what_it_does(rig, mosquitto, scada):
    port, points = free_port(), {"power_kw": kw(0), "run": {"address": 10}}
    gateway = with_diesel(island(mosquitto.port, http={"port": port}), points=points)
    site = rig(gateway, FULL | {"diesel": DIESEL}, sun=0, changes=RULES_ONLY).start()
    site.run(2)

    def reply(device, power_kw):
        return site.command(scada, "override", 30, device=device, setpoint_kw=power_kw)["reason"]

    assert reply("diesel", 8).startswith("diesel is kept running until")
    assert reply("battery", -5).startswith("battery is held at -5 kW")
    assert reply("tank", 1).startswith("tank cannot be overridden, since it has no setpoint_kw")
    site.run(10)
    status = json.load(NO_PROXY.open(f"http://127.0.0.1:{port}/status.json", timeout=30))
    said = {each["what"] for each in status["control"]["actions"]}
    assert {"diesel is kept running", "battery is held at 5 kW, charging"} <= said
    assert "kW" not in reply("diesel", 0)


def test_a_failed_hand_over_is_not_logged_as_done(rig):
    site = rig(island(), changes=RULES_ONLY).start()
    site.run(2)
    site.unplug()
    site.stop()
    assert stored(site.state_dir, "event")[-1].body["message"] == "not every device could be handed over"
