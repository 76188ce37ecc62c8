"""What the service does when equipment or the solver lets it down."""

import os
import pickle
import signal
import socket
from contextlib import closing

import pytest

from controller.service.planner_process import PlannerProcess
from controller.service.service import Service
from controller.supervisor import Supervisor
from plant.errors import SkerryError
from tests.controller.service.rig import (
    AT_FLOOR,
    FULL,
    LOW,
    NOON,
    RULES_ONLY,
    island,
    kw,
    with_diesel,
)
from tests.servers import stored
from tests.support import BATTERY, DIESEL, FUEL_CELL, ISLAND, wait_for

HOUR_S = 3600


@pytest.mark.slow
def test_without_a_state_of_charge_a_set_is_started_and_no_load(rig):
    site = rig(with_diesel(island()), LOW | {"diesel": DIESEL}, load=6, sun=0.9)
    site.plant.upset(silent={"battery": True})
    site.start()
    for _ in range(6):
        report = site.run(seconds=30)
        assert report.readings["battery"]["soc"] == (None, None, "unread", "")
        assert report.authority == "safe"
        assert site.told("electrolyser") == 0 < site.told("diesel")
    assert {("safe_state", None), ("device_silent", "battery")} <= set(site.alarms)
    assert [(action.rule, action.device) for action in report.actions] == [(4, "diesel")]
    assert report.counts.plans == 0 and not site.service.planning.process.busy
    site.plant.upset(silent={"battery": False})
    site.run(30, seconds=30)
    assert site.told("diesel") == 0
    site.stop()
    events = [event.body for event in stored(site.state_dir, "event") if event.body["kind"] == "guard"]
    assert events[0] == {
        "kind": "guard",
        "code": "rule_4",
        "device": "diesel",
        "message": "is started: battery cannot be seen",
    }


def test_a_dark_village_is_lit_though_its_meter_shows_no_demand(rig):
    flat = {
        "battery": BATTERY | {"soc_initial": 0.1},
        "fuel_cell": FUEL_CELL | {"grid_forming": True, "start_seconds": 20},
    }
    site = rig(island(), ISLAND | flat, load=6, sun=0, changes=RULES_ONLY).start()
    assert site.run().readings["load"]["power_kw"].value == 0
    assert ("blackout", None) in site.alarms
    assert site.run(10).readings["load"]["power_kw"].value == pytest.approx(6.6, abs=0.15)  # with cold load
    assert ("blackout", None) not in site.alarms


def test_a_tripped_machine_is_noticed_planned_around_and_tried_again(rig):
    site = rig(
        with_diesel(island()),
        LOW | {"diesel": DIESEL | {"fuel_price_per_litre": 5}},
        load=6,
        sun=0,
        changes=[AT_FLOOR],
    )
    site.start().run(3)
    site.planned()
    site.run(2)
    assert site.told("fuel_cell") >= 2
    site.plant.upset(tripped={"fuel_cell": True})
    site.run(5)
    assert not site.alarms
    site.run(4)
    assert ("tripped", "fuel_cell") in site.alarms
    assert site.told("fuel_cell") == 0
    assert site.told("diesel") >= 5.9
    site.planned()
    assert {row["fuel_cell_kw"] for row in site.planned().answer.rows} == {0}
    site.plant.upset(tripped={"fuel_cell": False})
    site.run(12, seconds=60)
    site.planned()
    site.until(lambda _: site.told("fuel_cell") >= 2 and not site.alarms, seconds=30)


def test_a_slow_machine_has_its_grace_and_a_fault_point_needs_only_to_repeat(rig):
    gateway = island()
    gateway["devices"]["electrolyser"]["response_seconds"] = 300
    site = rig(gateway, FULL, changes=RULES_ONLY)
    site.plant.upset(tripped={"electrolyser": True})
    site.start().run(14, seconds=20)
    assert site.told("electrolyser") == -20
    site.run(4, seconds=20)
    assert site.told("electrolyser") == 0
    site.close()

    gateway = island()
    gateway["devices"]["electrolyser"]["points"] |= {
        "fault": {"address": 5, "mask": 8},
        "run": {"address": 1, "table": "coil"},
    }
    site = rig(gateway, FULL, changes=[*RULES_ONLY, "gateway.state_dir=other"]).start()
    assert site.run(3).readings["electrolyser"]["run"].value == 1
    site.plant.upset(tripped={"electrolyser": True})
    site.run(2)
    assert site.told("electrolyser", "run") == 1
    site.run()
    assert site.alarms["tripped", "electrolyser"] == "it reports a fault"
    assert site.told("electrolyser") == site.told("electrolyser", "run") == 0


def test_the_others_make_up_for_a_machine_that_gives_less_than_it_is_told(rig):
    gateway = with_diesel(island())
    gateway["devices"]["fuel_cell"]["response_seconds"] = 200
    site = rig(gateway, LOW | {"diesel": DIESEL}, load=12, sun=0, changes=[AT_FLOOR, *RULES_ONLY])
    site.plant.upset(derated={"fuel_cell": 0.5})
    site.start().run(39)
    assert ("disobedient", "fuel_cell") not in site.alarms
    site.run(6)
    assert site.alarms["disobedient", "fuel_cell"] == "it was told 8 kW and gives 4 kW"
    site.run(40, seconds=60)  # in which its true power is learned, and the battery regains its buffer
    for _ in range(10):  # and steadily, though the battery's charge is reported in steps
        site.run(3)
        assert (site.told("fuel_cell"), site.told("diesel")) == pytest.approx((4, 8), abs=0.7)


@pytest.mark.slow
def test_a_machine_that_ran_through_a_silence_is_not_stopped(rig):
    assets = LOW | {"fuel_cell": FUEL_CELL | {"min_down_hours": 2}}
    site = rig(island(), assets, load=6, sun=0, changes=[AT_FLOOR, *RULES_ONLY]).start()
    site.run(3)
    for silent in (True, False):
        site.plant.upset(silent={"fuel_cell": silent})
        for _ in range(6):
            site.run(seconds=10)
            assert site.told("fuel_cell") >= 2


@pytest.mark.parametrize("sunspec", [False, True], ids=["registers", "sunspec"])
@pytest.mark.parametrize("forms_grid", [False, True], ids=["following", "forming"])
def test_both_kinds_of_battery(rig, sunspec, forms_grid):
    gateway = island()
    devices, limits = gateway["devices"], {"charge_limit_kw": kw(10), "discharge_limit_kw": kw(11)}
    if forms_grid:
        del devices["battery"]["points"]["setpoint_kw"]
        devices["battery"]["points"] |= limits
    for name in ("load", "pv", "battery") if sunspec else ():
        devices[name] = {"modbus": devices[name]["modbus"], "profile": "sunspec"}
        devices[name]["points"] = {label: {} for label in limits if forms_grid and name == "battery"}
    assets = FULL | {"battery": BATTERY | {"soc_initial": 0.89}}
    site = rig(gateway, assets, sun=1.2, changes=RULES_ONLY).start()
    site.run(4)
    assert site.told("battery", "charge_limit_kw" if forms_grid else "setpoint_kw") == (
        30 if forms_grid else -30
    )
    report = site.run(30, seconds=30)
    assert report.readings["battery"]["soc"].value == pytest.approx(0.9, abs=0.002)
    assert abs(site.told("battery", "charge_limit_kw" if forms_grid else "setpoint_kw")) < 1
    assert site.told("pv", "limit_kw") == pytest.approx(10 + 20.4, abs=1)
    assert sum(outcome.row["unserved_kw"] for outcome in site.outcomes) == 0
    assert {code for code, _ in site.alarms} <= {"plan_failed"}


@pytest.mark.slow
def test_an_inverter_that_sleeps_at_night_stays_in_the_plan(rig):
    site = rig(island(), start=NOON + 11 * HOUR_S)
    site.plant.upset(silent={"pv": True})
    site.start().run(2)
    assert max(row["pv_kw"] for row in site.planned().answer.rows) > 5


def test_a_device_with_a_heartbeat_fails_safe_when_cycles_stop(rig):
    gateway = island()
    gateway["devices"]["electrolyser"]["points"]["heartbeat"] = {"address": 20}
    site = rig(gateway, FULL, changes=RULES_ONLY).start()
    site.run(15)
    assert site.told("electrolyser") == -20
    for _ in range(12):
        site.pass_time(5)
    assert site.told("electrolyser") == 0


def test_a_second_instance_refuses_to_start(rig):
    site = rig(island(), FULL, changes=RULES_ONLY).start()
    site.run(2)
    with pytest.raises(SkerryError, match="another `skerry run` is using"), Service(site.site):
        pass
    assert site.told("electrolyser") == -20


def test_failing_cycles_bring_the_safe_state_and_starve_the_watchdog(rig, tmp_path, cleanup, monkeypatch):
    systemd = cleanup.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    systemd.bind(str(tmp_path / "notify"))
    systemd.setblocking(False)
    monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "notify"))
    site = rig(island(), FULL, changes=RULES_ONLY).start()
    site.service.guarded_cycle()
    assert systemd.recv(99) == b"READY=1\nWATCHDOG=1"
    site.run()
    assert site.told("electrolyser") == -20
    with monkeypatch.context() as broken:
        broken.setattr("controller.live.cycle.guard", lambda *_: 1 / 0)
        for _ in range(3):
            site.service.guarded_cycle()
    site.service.devices.wait_until_idle()
    assert site.told("electrolyser") == 0
    with pytest.raises(BlockingIOError):
        systemd.recv(99)
    site.service.observers.append(lambda _: 1 / 0)
    site.service.guarded_cycle()
    assert systemd.recv(99) == b"WATCHDOG=1"
    assert "ZeroDivisionError" in site.alarms["cycle_failed", None]


def test_the_guard_goes_on_when_the_follower_fails(rig, monkeypatch):
    site = rig(with_diesel(island()), LOW | {"diesel": DIESEL}, load=10, sun=0, changes=RULES_ONLY).start()
    monkeypatch.setattr(Supervisor, "decide", lambda *_: 1 / 0)
    site.run(120, seconds=60)
    assert "ZeroDivisionError" in site.alarms["cycle_failed", None]
    assert site.told("diesel") + site.told("fuel_cell") >= 9.9
    assert site.plant.testbed.bus.dark_s == 0


def test_a_solver_that_never_returns_is_killed_while_the_follower_carries_on(rig):
    site = rig(island(), FULL, changes=["control.solve_seconds=2"]).start()
    hung = site.service.planning.process.pid
    os.kill(hung, signal.SIGSTOP)
    assert site.run(2).authority == "rules"
    assert site.told("electrolyser") == -20
    site.plant.upset(scale={"pv": 0})
    site.run()
    assert site.told("electrolyser") == -4  # its minimum load, since it has only just started
    site.until(lambda report: report.counts.failed_plans)
    assert site.alarms["plan_failed", None] == "the solver was stopped after 2 s"
    with pytest.raises(ProcessLookupError):
        os.kill(hung, 0)


def test_the_plan_after_a_timeout_is_a_fresh_processes(rig, cleanup):
    site, requests = rig(island()).start(), []
    site.service.planning.process.ask = lambda request, _: requests.append(request)
    site.run()
    used, fresh = (cleanup.enter_context(closing(PlannerProcess(site.site))) for _ in range(2))

    def solve(process, limit_s):
        process.ask(requests[0], limit_s)
        return wait_for(process.collect, 90)

    solve(used, 60)
    os.kill(used.pid, signal.SIGSTOP)
    assert "stopped" in solve(used, 0.2)
    after, expected = solve(used, 60), solve(fresh, 60)
    assert after.rows == expected.rows
    assert pickle.dumps(after.plan.steps) == pickle.dumps(expected.plan.steps)
