"""The verdict on a trial."""

from dataclasses import replace

from controller.live.guard.rules import LimitsNeverGiveWay
from skerry.rehearsal.trial import try_upsets
from skerry.rehearsal.upsets import UPSETS
from tests.controller.live.rig import INVERTER, SET, rehearse

NAMED = {upset.name: upset for upset in UPSETS}


def _take_out(run):
    run.retiring.add("set")
    yield 60


def trip_after_a_set_is_taken_out(folder, **others):
    assets = {"battery": INVERTER | {"unit_kw": 100}, "set": SET}
    rig = rehearse(folder, assets | others, 60)
    upsets = [(0.0, replace(NAMED["taken_out"], script=_take_out)), (30.0, NAMED["inverter_trips"])]
    return try_upsets(rig.inputs, rig.plant.time, upsets, planning=False)


def test_a_set_that_is_out_of_service_is_neither_started_on_a_dead_bus_nor_expected_to_be(tmp_path):
    trial = trip_after_a_set_is_taken_out(tmp_path)
    dark_from = trial.trace.live.index(False)
    assert trial.result == "beyond_fleet"
    assert not any(trial.trace.power_kw["set"][dark_from:])


def test_another_set_is_still_expected_to_restore_supply(tmp_path, monkeypatch):
    assert trip_after_a_set_is_taken_out(tmp_path, standby=SET).result == "restored"
    monkeypatch.setattr(LimitsNeverGiveWay, "forbids", lambda _, now, unit: "" if unit.called else "no")
    assert trip_after_a_set_is_taken_out(tmp_path, standby=SET).result == "failed"
