"""No content of the state folder stops control, and no loss passes in silence."""

import sqlite3
import struct
from contextlib import closing

import pytest

from benchmarks.store_damage import FAILURES, damage_run
from tests.controller.service.rig import FULL, NOON, RULES_ONLY, island
from tests.servers import stored


def test_a_sample_of_flipped_bits_and_truncations(tmp_path):
    results = damage_run(tmp_path, trials=24, seed=1)
    assert not results.keys() & FAILURES
    assert results["lost, with an alarm"]


@pytest.fixture
def stopped(rig):
    """After three hours."""
    site = rig(island(), FULL, changes=RULES_ONLY).start()
    site.run(12, seconds=900)
    site.stop()
    return site


def damage_said(site):
    """After a start, in which control must go on."""
    site.start()
    site.until(lambda _: ("store_damaged", None) in site.alarms, what="the alarm")
    site.settle()
    assert site.run(2).authority == "rules"
    assert ("store_failed", None) not in site.alarms
    return site.alarms["store_damaged", None]


def flip(file, place, bit):
    data = bytearray(file.read_bytes())
    data[place] ^= 1 << bit
    file.write_bytes(data)


def test_a_flipped_exponent_in_the_history_is_not_learned_from(stopped):
    file = stopped.state_dir / "skerry.db"
    flip(file, file.read_bytes().index(b"pv" + struct.pack(">d", 0.9)) + 2, 6)
    assert "lost: some of the history of demand and weather" in damage_said(stopped)
    assert {value for _, key, value in stopped.service.store.steps_since(0) if key == "pv"} == {0.9}


def test_a_flipped_digit_in_the_counters_gives_way_to_the_spare_copy(stopped):
    file, before = stopped.state_dir / "skerry.db", stopped.service.state.assets["electrolyser"].run_hours
    flip(file, file.read_bytes().index(f'"run_hours": {before}'.encode()) + len('"run_hours": '), 2)
    assert "the counters since their spare copy" in damage_said(stopped)
    assert stopped.service.state.assets["electrolyser"].run_hours == pytest.approx(before, abs=0.01)


@pytest.mark.parametrize(("place", "bit"), [(18, 2), (63, 1)], ids=["read-only", "no schema yet"])
def test_a_flipped_bit_in_the_header_loses_nothing(stopped, place, bit):
    flip(stopped.state_dir / "skerry.db", place, bit)
    assert "lost: nothing" in damage_said(stopped)
    assert len(stored(stopped.state_dir, "telemetry")) > 12


def test_a_later_releases_store_is_untouched_and_its_history_is_still_learned_from(stopped):
    flip(file := stopped.state_dir / "skerry.db", 62, 0)
    before = file.read_bytes()
    assert "a later release's" in damage_said(stopped)
    assert min(start for start, *_ in stopped.service.store.steps_since(0)) == NOON
    stopped.stop()
    assert file.read_bytes() == before


@pytest.mark.parametrize("names", [["skerry.db"], ["skerry.db", "counters.bin"]])
def test_an_emptied_file_is_an_alarm(stopped, names):
    for name in names:
        (stopped.state_dir / name).write_bytes(b"")
    said = damage_said(stopped)
    assert ("lost: all of its history" in said, "the mode" in said) == (True, len(names) == 2)


def test_a_file_that_is_cut_short_keeps_what_is_left(stopped):
    with closing(sqlite3.connect(file := stopped.state_dir / "skerry.db")) as database:
        steps = database.execute("SELECT count(*) FROM steps").fetchone()[0]
    file.write_bytes(file.read_bytes()[:-4096])
    damage_said(stopped)
    assert len(stopped.service.store.steps_since(0)) >= steps


@pytest.mark.parametrize("key", ["state", "orders", "relays_opened", "write_allowances"])
def test_what_is_remembered_in_another_shape_is_reported(rig, key):
    site = rig(island(), FULL, changes=RULES_ONLY).start()
    store = site.service.store
    store.remember(key, 7)
    store.remember = lambda *_: None
    site.stop()
    assert f"remembered as '{key}'" in damage_said(site)
