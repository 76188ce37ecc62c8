"""The short version of `benchmarks.upsets`."""

import pytest

from benchmarks.upsets import draw_trial, run_trial
from controller.live.guard.rules import GridIsFormed, ReserveIsHeld
from skerry.rehearsal.trial import try_upsets


@pytest.mark.parametrize("first", [0, 15, 30])
def test_no_random_upset_goes_darker_than_the_fleet_must(first):
    assert [
        trial for seed in range(first, first + 15) if (trial := run_trial(seed))["result"] == "failed"
    ] == []


def test_the_trials_find_out_a_guard_that_holds_no_reserve(monkeypatch):
    for rule in (GridIsFormed, ReserveIsHeld):
        monkeypatch.setattr(rule, "lacks", lambda *_: None)
    assert any(try_upsets(*draw_trial(seed)[:3], planning=False).result == "failed" for seed in range(100))


def test_a_battery_whose_meter_froze_while_charging_does_not_hide_a_blackout():
    """Its inverter trips while every set rests. Unnoticed, the dark lasts to the trial's end, at 240 s."""
    assert try_upsets(*draw_trial(50232)).dark_s < 120
