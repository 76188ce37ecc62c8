"""A grid that fails: in studies, in the planner, and live."""

import json
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

import skerry
from controller.forecasting.known_inputs import known_inputs
from controller.forecasting.outages import Announcement, learn_outages
from controller.planning.mpc import make_plan
from controller.planning.preview import preview
from controller.replay import Replay, history_before
from controller.service.scada.commands import Orders
from controller.service.service import ORDERS
from plant.conditions import AVAILABLE
from skerry.commands.commanding import understand
from tests.controller.live.rig import GRID as FEEDER
from tests.controller.live.rig import INVERTER, SET, device, rehearse
from tests.sizing.sites import ANNUITY, choose, site_to_size, sized
from tests.support import BATTERY, DIESEL, PV, assert_physical, column, inputs_of, sunshine, write_site

GRID = {"type": "grid", "import_max_kw": 60, "import_price": 0.1, "available": column("up")}
STORE = BATTERY | {"unit_kwh": 60, "soc_min": 0, "soc_max": 1, "soc_initial": 0, "wear_cost_per_kwh": 0.02}
ENGINE = DIESEL | {"fuel_price_per_litre": 2}
EVENINGS = [1] * 18 + [0] * 3 + [1] * 3
DAYS = 12


def series(up, load_kw=10):
    return {
        "load": [load_kw] * 24 * DAYS,
        "up": np.resize(up, 24 * DAYS).tolist(),
        "sun": sunshine(DAYS, 60, [0.9]),
    }


@pytest.mark.parametrize("policy", ["rules", "mpc", "perfect"])
def test_nothing_is_bought_or_sold_in_an_outage(tmp_path, policy):
    grid = GRID | {"export_max_kw": 60, "export_price": 0.05}
    up = [1] * 11 + [0] * 2 + [1] * 5 + [0] * 3 + [1] * 3
    site = write_site(tmp_path, {"grid": grid, "pv": PV, "diesel": ENGINE}, series(up))
    result = skerry.replay(site, "2025-03-10", "2025-03-11", policy=policy)
    assert_physical(site, result.rows)
    assert [row["grid_available"] for row in result.rows] == up
    assert [int(row["grid_kw"] != 0) for row in result.rows] == up
    assert (result.summary["outage_hours"], result.summary["unserved_kwh"]) == (5, 0)


def test_the_planner_does_not_know_an_outage_in_advance(tmp_path):
    rows = []
    for name, last_day in (("calm", [1] * 24), ("cut", EVENINGS)):
        up = [1] * 24 * (DAYS - 1) + last_day
        site = write_site(tmp_path / name, {"grid": GRID, "battery": STORE, "diesel": ENGINE}, series(up))
        rows.append(skerry.replay(site, "2025-03-12T12:00").rows)
    assert rows[0][:6] == rows[1][:6]
    assert {row["battery_kwh"] for row in rows[0]} == {0}  # a grid that has never failed needs no reserve
    assert [row["diesel_kw"] for row in rows[1][6:9]] == [10] * 3


def test_it_learns_when_the_grid_fails_and_for_how_long(tmp_path):
    inputs = inputs_of(write_site(tmp_path, {"grid": GRID}, series(EVENINGS)))
    at = inputs.site.calendar.parse("2025-03-11T20:00", "at")
    record = learn_outages(inputs.site, history_before(inputs, int(at)))["grid"]
    assert (record.lengths_hours.tolist(), record.down_hours) == ([3] * 10, 2)
    assert int(np.argmax(record.failures_per_hour)) == 22  # hours from now
    assert record.failures_per_hour[22] > 5 * record.failures_per_hour[10]
    assert record.hours_left(2, [0.5, 0.5])[0] == 1
    assert record.hours_left(10, [1])[0] > 10  # longer than any on record, so it may well go on


@pytest.mark.parametrize(("fuel_price", "kept"), [(2, True), (0.5, False)])
def test_it_keeps_the_reserve_that_is_worth_keeping(tmp_path, fuel_price, kept):
    """A kWh through the battery costs 0.13, against diesel's 0.5 or 0.125."""
    assets = {"grid": GRID, "battery": STORE, "diesel": DIESEL | {"fuel_price_per_litre": fuel_price}}
    rows = skerry.replay(write_site(tmp_path, assets, series(EVENINGS)), "2025-03-12").rows
    assert sum(row["diesel_kw"] for row in rows) == pytest.approx(0 if kept else 30, abs=1e-3)
    assert (rows[17]["battery_kwh"] >= 30 / 0.95) == kept


def test_with_no_set_it_keeps_enough_for_the_lights_and_sheds_nobody_to_keep_it(tmp_path):
    grid = GRID | {"import_price": [0.1] * 12 + [0.3] * 12}
    site = write_site(tmp_path, {"grid": grid, "battery": STORE}, series(EVENINGS))
    summary = skerry.replay(site, "2025-03-12").summary
    assert (summary["unserved_kwh"], summary["baselines"]["rules"]["unserved_kwh"]) == (0, 30)


def planned(folder, assets, event, start, end):
    inputs = inputs_of(write_site(folder, assets, series([1])))
    calendar = inputs.site.calendar
    now, *times = (calendar.parse(f"2025-03-10T{each}", "") for each in ("02:00", start, end))
    run = Replay(inputs, calendar.between(now, now + 3600))
    reading = run.read(run.conditions.interval(0))[0]
    request = run.supervisor.request(now, known_inputs(inputs, now, reading.values))
    plan = make_plan(inputs.site, replace(request, announced=[Announcement(event, *times)]))
    return {int(row["time"][11:13]): row for row in preview(inputs.site, request.state, plan).rows()}


def test_a_plan_prepares_for_an_announced_outage(tmp_path):
    rows = planned(tmp_path, {"grid": GRID, "battery": STORE, "diesel": ENGINE}, "outage", "05:30", "08:00")
    assert rows[4]["battery_kwh"] == pytest.approx(30 / 0.95, abs=0.5)
    assert [rows[hour]["grid_kw"] for hour in (5, 6, 7)] == [0] * 3
    assert sum(row["diesel_kw"] for row in rows.values()) == pytest.approx(0, abs=1e-3)
    assert (rows[5]["reason"], rows[8]["reason"]) == (
        "grid is expected to be down",
        "grid is expected to be back",
    )


def test_a_storm_takes_the_sun_as_well(tmp_path):
    assets = {"grid": GRID, "pv": PV | {"unit_kw": 20}, "battery": STORE, "diesel": ENGINE}
    outage, storm = (planned(tmp_path / each, assets, each, "10:00", "14:00") for each in ("outage", "storm"))
    assert storm[12]["pv_kw"] == pytest.approx(0.2 * 20 * 0.9, rel=0.05)
    assert storm[9]["battery_kwh"] > 25 > outage[9]["battery_kwh"]


def test_sizing_buys_for_the_outages_and_says_what_it_knew(tmp_path):
    assets = {"grid": GRID, "diesel": choose(ENGINE, 5, 3000, unit_kw=4)}
    summary = sized(tmp_path, assets, series(EVENINGS)).summary
    assert summary["units"]["diesel"] == 3
    assert summary["net_present_cost"] == pytest.approx(9000 + ANNUITY * 365 * (210 * 0.1 + 30 * 0.5))
    assert summary["base"]["net_present_cost"] == pytest.approx(summary["net_present_cost"])
    assert summary["outage_hours"] == pytest.approx(3 * 365)
    assert any("knows when grid will fail" in note for note in summary["notes"])
    with pytest.raises(skerry.InputError, match=r"assets\.grid\.available: expand's few days"):
        skerry.expand(site_to_size(tmp_path, assets, series(EVENINGS)))


def test_an_outage_within_a_step_is_not_averaged_away(tmp_path):
    quarters = {"load": [10] * 96, "up": [1] * 41 + [0] + [1] * 54}
    site = write_site(tmp_path, {"grid": GRID}, quarters, step_minutes=15)
    summary = skerry.replay(site, policy="rules", changes=["control.step_minutes=60"]).summary
    assert summary["unserved_kwh"] == 10
    assert any("the whole step counts as down" in note for note in summary["notes"])


def test_a_column_of_volts_is_refused(tmp_path):
    site = write_site(tmp_path, {"grid": GRID}, series([230 * each for each in EVENINGS]))
    with pytest.raises(skerry.InputError, match=r"assets\.grid\.available.*1 while the grid is up"):
        skerry.replay(site, policy="rules")


VOLTS = {"grid": ["power_kw", "voltage_v"], "load": ["power_kw", "voltage_v"]}


@pytest.mark.parametrize("announced", [False, True])
def test_live_an_announced_outage_finds_the_set_on_line(tmp_path, announced):
    """The inverter cannot carry the village alone."""
    assets = {"grid": FEEDER | {"import_max_kw": 150}, "battery": INVERTER, "set": SET}
    rig = rehearse(tmp_path, assets, 90, points=VOLTS, poll_s=2)
    rig.announced = [Announcement("outage", rig.plant.time + 600, rig.plant.time + 900)] * announced
    rig.minutes(5)
    assert not rig.machine("set").called
    rig.minutes(5)
    rig.upset(tripped={"grid": True})
    rig.minutes(5)
    assert (rig.bus.dark_s == 0) == announced
    rig.upset(tripped={"grid": False})
    rig.seconds_until(lambda: not rig.machine("set").called, 1800)


def test_live_an_outage_is_remembered_and_planned_to_end(tmp_path):
    rig = rehearse(
        tmp_path, {"grid": FEEDER, "battery": INVERTER}, 20, points=VOLTS, poll_s=20, planning=True
    )
    rig.minutes(1)
    rig.upset(tripped={"grid": True})
    rig.minutes(61)
    assert rig.supervisor.history.last("grid" + AVAILABLE, 1)[-1] < 0.05
    steps = rig.supervisor.plan.steps
    assert (steps[0].grids_down, steps[-1].grids_down, rig.bus.dark_s) == (["grid"], [], 0)


def test_a_live_replay_has_the_series_outages(tmp_path):
    site = write_site(tmp_path, {"grid": GRID, "battery": STORE | {"soc_initial": 1}}, series(EVENINGS))
    result = skerry.replay(site, "2025-03-10T17:00", "2025-03-10T19:00", policy="rules", live=True)
    assert [row["grid_available"] for row in result.rows] == [1, 0]
    assert (result.rows[1]["grid_kw"], result.summary["live"]["dark_seconds"]) == (0, 0)


@pytest.fixture
def announce(tmp_path):
    """Send words as `skerry command` would, at noon on 4 March."""
    devices = {name: device(name, ["power_kw"]) for name in ("load", "grid")}
    gateway = {"id": "test", "mqtt": {"commands": True}, "devices": devices}
    site, orders = inputs_of(write_site(tmp_path, {"grid": FEEDER}, gateway=gateway)).site, Orders()
    noon = datetime.fromisoformat("2025-03-04T12:00+06:00").timestamp()

    def send(words):
        keys = understand(site, ["announce", *words.split()], None, False).keys
        message = json.dumps(keys | {"id": len(orders.seen_ids), "expires": "2025-03-04T12:01+06:00"})
        reply = orders.obey(site, site.initial_state(), message.encode(), False, noon)
        kept = ORDERS.validate_python(ORDERS.dump_python(orders, mode="json")).announced
        return reply.reason, [
            (each.event, (each.start - noon) / 3600, (each.end - noon) / 3600) for each in kept
        ]

    return send


def test_announcements_add_up_outlast_a_restart_and_can_be_withdrawn(announce):
    reason, _ = announce("outage 2025-03-04T18:00 2025-03-04T21:30")
    assert reason.endswith("outage from 2025-03-04T18:00:00+06:00 to 2025-03-04T21:30:00+06:00")
    assert announce("storm now 2025-03-05")[1] == [("storm", 0, 12), ("outage", 6, 9.5)]
    assert announce("none")[1] == []


@pytest.mark.parametrize("times", ["now 2025-03-04T11:00", "2025-03-06 2025-03-05", "now 2026-03-05"])
def test_an_announcement_that_cannot_be_meant_is_refused(announce, times):
    assert announce(f"outage {times}") == ("until must come after from, and within 14 days from now", [])


@pytest.mark.parametrize(
    ("words", "error"),
    [("strom now 2025-03-05", "'storm'"), ("outage 6pm 9pm", "FROM: '6pm'"), ("outage", "FROM UNTIL")],
)
def test_words_that_are_no_announcement(announce, words, error):
    with pytest.raises(skerry.InputError, match=error):
        announce(words)
