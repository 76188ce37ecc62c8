"""Fuel as a store."""

import pytest

from controller.planning.preview import preview
from tests.controller.live.rig import GRID, SET, device, rehearse

POINTS = ["power_kw", "setpoint_kw", "fuel_level"]


def gauged(name, litres, **more):
    return {name: device(name, POINTS, fuel_tank_litres=litres, **more)}


@pytest.mark.slow
def test_the_plan_ends_a_sets_run_when_its_true_use_has_emptied_the_tank(example):
    curve = {"diesel": {"litres_per_kwh": 0.325, "idle_litres_per_hour_per_kw": 0.078}}
    plant = example("diesel-hybrid", fuel_curve=curve, scale={"pv": 0.2}, refills={"diesel": False})
    plant.hours(42)
    plant.upset(fuel={"diesel": 0.05})
    plant.minutes(65)
    rows = preview(plant.supervisor.site, plant.supervisor.state, plant.supervisor.plan).outcomes
    stock = plant.parts.fuel_tanks["diesel"].level * 200
    assert sum(each.fuel_litres for each in rows) == pytest.approx(stock, abs=2)
    short_from = next(each.start for each in rows if each.row["unserved_kw"] > 0.1)
    plant.seconds_until(lambda: not plant.bus.live, 24 * 3600)
    assert -3600 < plant.plant.time - short_from < 3 * 3600


@pytest.mark.parametrize("delivery", [None, "2025-03-06T12:00"])
def test_fuel_is_spread_to_its_delivery(tmp_path, delivery):
    """The grid is dearer than the set, and too small for the evening's peak."""
    assets = {
        "diesel": SET | {"next_delivery": delivery},
        "grid": GRID | {"import_max_kw": 70, "import_price": 0.6},
    }
    day = [50] * 18 + [110] * 3 + [50] * 3
    plant = rehearse(tmp_path, assets, day, planning=True, devices=gauged("diesel", 400), poll_s=15)
    plant.steady_s = 120
    plant.upset(refills={"diesel": False})
    unserved_kwh = plant.minutes(48 * 60).total("unserved_kw")
    level = plant.parts.fuel_tanks["diesel"].level
    assert (unserved_kwh == 0, 0 < level < 0.3) == (bool(delivery), bool(delivery))


def test_a_set_that_is_running_dry_hands_over_to_one_that_has_fuel(tmp_path):
    sets = gauged("one", 100, asset="diesel") | gauged("two", 100, asset="diesel")
    assets = {"diesel": SET | {"units": 2}}
    plant = rehearse(tmp_path, assets, 50, running={"one": 50}, points={"diesel": []}, devices=sets, poll_s=5)
    plant.upset(fuel={"one": 0.1}, refills={"one": False})
    plant.minutes(60)
    assert (plant.bus.blackouts, plant.machine("two").power_kw) == (0, pytest.approx(50))


@pytest.mark.parametrize("gain", [0.0, 1.0], ids=["empty", "full"])
def test_a_gauge_that_never_moves_is_set_aside_and_stops_nothing(tmp_path, gain):
    plant = rehearse(
        tmp_path, {"diesel": SET}, 50, running={"diesel": 50}, devices=gauged("diesel", 100), poll_s=5
    )
    plant.upset(meters={"diesel": {"fuel_level": {"gain": gain, "frozen": True}}})
    plant.minutes(70)
    assert (plant.bus.blackouts, list(plant.alarms)) == (0, [("fuel_unknown", "diesel")])
    assert plant.supervisor.state.assets["diesel"].fuel_litres is None


def test_fuel_that_is_siphoned_off_raises_an_alarm_and_a_coarse_gauge_does_not(tmp_path):
    plant = rehearse(
        tmp_path, {"diesel": SET}, 50, running={"diesel": 50}, devices=gauged("diesel", 200), poll_s=15
    )
    plant.upset(meters={"diesel": {"fuel_level": {"step": 0.125}}})
    plant.minutes(240)
    assert plant.alarms == {}
    plant.upset(meters={"diesel": {"fuel_level": {"step": 0.01}}})
    for _ in range(10):
        plant.parts.fuel_tanks["diesel"].draw(4)
        plant.minutes(1)
    assert list(plant.alarms) == [("fuel_lost", "diesel")]
