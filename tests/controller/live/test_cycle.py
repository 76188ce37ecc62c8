"""The follower with readings every five seconds."""

import numpy as np
import pytest

from tests.controller.live.rig import Clouds, Rig
from tests.servers import island_gateway
from tests.support import ADLC, BATTERY, ISLAND, PV, inputs_of, spells, write_site


def island(tmp_path, *changes, assets=ISLAND, **sections):
    return inputs_of(
        write_site(tmp_path, assets, gateway=island_gateway(1502, 1883, poll_seconds=5), **sections), *changes
    )


def shortest_spell_minutes(dispatch, machine):
    return min(
        (polls * 5 / 60 for _, polls in spells(dispatch.column(f"{machine}_kw"))[1:-1]), default=np.inf
    )


@pytest.mark.slow
def test_passing_clouds_cost_little_and_nothing_chatters(tmp_path):
    inputs = island(tmp_path, demand_response={"adlc": ADLC})
    smooth, cloudy = (Rig(inputs, "2025-03-09T07:00", weather=weather) for weather in (None, Clouds(1)))
    calm, rough = smooth.minutes(9 * 60), cloudy.minutes(9 * 60)
    assert rough.total("unserved_kw") == 0
    assert rough.totals()["starts"]["electrolyser"] <= 2
    assert shortest_spell_minutes(rough, "electrolyser") >= 10
    assert rough.total("electrolyser_kw") == pytest.approx(calm.total("electrolyser_kw"), rel=0.1)
    assert rough.column("battery_kwh")[-1] == pytest.approx(calm.column("battery_kwh")[-1], abs=10)
    assert cloudy.plans < 2 * 9


def test_the_rule_does_not_chatter_either(tmp_path):
    inputs = island(tmp_path, "assets.battery.soc_initial=0.9")
    dispatch = Rig(inputs, "2025-03-08T08:00", weather=Clouds(2), planning=False).minutes(5 * 60)
    assert dispatch.totals()["starts"]["electrolyser"] > 0
    assert shortest_spell_minutes(dispatch, "electrolyser") >= 10


def test_the_fuel_cell_takes_over_before_the_battery_is_empty(tmp_path):
    inputs = island(tmp_path, "assets.battery.soc_initial=0.22")
    dispatch = Rig(inputs, "2025-03-09T00:00", weather=Clouds(3), planning=False).minutes(3 * 60)
    assert dispatch.total("fuel_cell_kw") > 5
    assert dispatch.total("unserved_kw") < 0.05
    assert shortest_spell_minutes(dispatch, "fuel_cell") >= 10


def test_the_fuel_cell_does_not_chatter_through_a_cloudy_dawn(tmp_path):
    inputs = island(tmp_path, "assets.battery.soc_initial=0.2")
    dispatch = Rig(inputs, "2025-03-08T05:00", weather=Clouds(5), planning=False).minutes(5 * 60)
    assert dispatch.column("fuel_cell_kw")[-1] == 0 < dispatch.total("fuel_cell_kw")
    assert shortest_spell_minutes(dispatch, "fuel_cell") >= 10


def test_live_interruptions_are_whole_and_keep_the_contract(tmp_path):
    assets = {"pv": PV, "battery": BATTERY | {"unit_kw": 11, "soc_initial": 0.9}}
    gone = [f"gateway.devices.{name}=null" for name in ("electrolyser", "tank", "fuel_cell")]
    inputs = island(tmp_path, *gone, assets=assets, demand_response={"adlc": ADLC | {"max_hours_per_day": 1}})
    dispatch = Rig(inputs, "2025-03-09T17:00", weather=Clouds(4)).minutes(6 * 60)
    for group in ADLC["groups"]:
        assert 0.5 < dispatch.total(f"adlc_{group}") <= 1 + 1e-9
        off = [polls * 5 / 60 for on, polls in spells(dispatch.column(f"adlc_{group}")) if on]
        assert min(off[:-1], default=10) >= 9.9  # the last may be what is left of the allowance


@pytest.mark.slow
def test_curtailed_output_is_not_learned_as_the_sun(tmp_path):
    full = ["assets.battery.soc_initial=0.75", "assets.electrolyser.units=0"]
    inputs = island(tmp_path, *full, "gateway.devices.pv.points.available_kw=null")
    rig = Rig(inputs, "2025-03-06T06:00")
    rig.minutes(12 * 60)
    noon = slice(10, 14)
    used = np.array([step.row["pv_kw"] for step in rig.steps[4:8]]) / 60
    offered = inputs.actual["pv"].values[5 * 24 :][noon]
    learned = rig.supervisor.history.last("pv", 1)[6:][noon]
    assert used.max() < 0.25 * offered.min()
    assert learned == pytest.approx(offered, rel=0.15)


@pytest.mark.slow
def test_interrupted_and_price_shifted_load_is_not_learned_as_demand(tmp_path):
    rtp = {
        "flat_price": 0.4,
        "min_price": 0.2,
        "max_price": 0.8,
        "max_change_per_step": 0.2,
        "elasticity": -0.3,
    }
    scarce = (
        "assets.battery.soc_initial=0.3",
        "assets.tank.fill_initial=0.2",
        "assets.fuel_cell.unit_kw=6",
        "load.tariff_per_kwh=0",
    )
    inputs = island(tmp_path, *scarce, demand_response={"adlc": ADLC, "rtp": rtp})
    rig = Rig(inputs, "2025-03-08T12:00")
    dispatch = rig.minutes(12 * 60)
    assert dispatch.total("adlc_kw") > 2
    assert np.abs(dispatch.column("rtp_shift_kw")).max() > 0.3
    demanded = [step.row["load_kw"] for step in rig.steps if step.row["unserved_kw"] == 0][:11]
    assert len(demanded) == 11
    assert rig.supervisor.history.last("load", 1)[-12:-1] == pytest.approx(demanded, rel=0.01)
