"""`export` invents no long stretch and undoes curtailment, and marks what it has estimated."""

import csv
import json
from contextlib import closing

import numpy as np
import pytest

from benchmarks.curtailment import exported, record
from drivers.storage.local_store import LocalStore
from plant.timeline import DAY_S, HOUR_S
from skerry import examples
from tests.controller.service.rig import NOON, island
from tests.in_process import run_skerry
from tests.support import ISLAND, inputs_of, write_site

COST = {"cost": {"capital": 1000, "life_years": 10}}
ASSETS = {name: ISLAND[name] | COST for name in ("pv", "battery")}


def export(folder, capsys, steps):
    """What it says and writes of these steps, which are by hours from noon."""
    gateway = island()
    gateway["devices"] = {name: gateway["devices"][name] for name in ("load", *ASSETS)}
    file = write_site(folder, ASSETS, gateway=gateway, economics={"years": 10, "discount_rate": 0.05})
    with closing(LocalStore(inputs_of(file).site.gateway)) as store:
        for hour, values in steps.items():
            store.add_step(round(NOON + hour * HOUR_S), values)
    said = run_skerry(capsys, "export", file, "--out", folder / "out")
    return said, list(csv.DictReader((folder / "out/history.csv").read_text().splitlines()))


@pytest.mark.parametrize("stale_hours", [-17_520, -120, 17_520])
def test_a_long_gap_is_not_filled_and_size_sees_what_is(tmp_path, capsys, stale_hours):
    hours = [stale_hours, stale_hours + 1, *range(20), *range(26, 48)]
    said, rows = export(tmp_path, capsys, {hour: {"load": 10, "pv": 0.5} for hour in hours})
    assert (len(rows), sum(row["estimated"] == "1" for row in rows)) == (50, 6)
    assert "reads only from 2025-03-01T12:00:00+06:00 to 2025-03-03T12:00:00+06:00" in said
    run_skerry(capsys, "size", tmp_path / "out/history.yaml", "--out", tmp_path / "size")
    summary = json.dumps(json.loads((tmp_path / "size/summary.json").read_text()))
    assert "The series covers 2 days" in summary
    assert "6 of its 48 rows (12%) are marked as estimated" in summary


def test_an_array_that_was_silent_for_days_is_not_invented_and_the_load_is_kept(tmp_path, capsys):
    steps = {hour: {"load": 10} | ({"pv": 0.5} if hour >= 72 else {}) for hour in range(120)}
    _, rows = export(tmp_path, capsys, steps)
    assert [(row["load_kw"], row["pv_per_kw"]) for row in rows] == [("10.0", "")] * 72 + [
        ("10.0", "0.5")
    ] * 48
    assert len(inputs_of(tmp_path / "out/history.yaml").load_timeline()) == 48


@pytest.mark.slow
def test_curtailed_steps_are_marked_and_their_sum_is_near_the_truth(tmp_path):
    examples.write("diesel-island", tmp_path)
    changes = ["assets.pv.units=16", "assets.battery.units=3"]
    inputs = inputs_of(tmp_path / "site.yaml", *changes)
    start = inputs.site.calendar.parse("2025-04-10", "")
    record(inputs, start, days=6)
    rows = exported(tmp_path / "site.yaml", changes)
    truth = inputs.actual["pv"].on(inputs.site.calendar.between(start, start + 6 * DAY_S))[: len(rows)]
    per_kw, marked = (np.array([float(row[name]) for row in rows]) for name in ("pv_per_kw", "estimated"))
    assert per_kw.sum() == pytest.approx(truth.sum(), rel=0.07)
    assert per_kw[marked == 0] == pytest.approx(truth[marked == 0], abs=0.02)
    assert 0.2 < marked.mean() < 0.6
