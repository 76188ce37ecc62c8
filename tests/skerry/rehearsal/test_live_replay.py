import pytest

import skerry
from plant.errors import InputError
from tests.controller.live.rig import GRID, INVERTER, SET, SUN
from tests.support import BATTERY, ELECTROLYSER, ISLAND, column, village_load, write_site

WINDOW = ("2025-03-08T15:00", "2025-03-09T03:00")


def test_a_live_replay_keeps_the_series_the_balance_and_the_accounts(tmp_path):
    assets = {
        "pv": SUN | {"unit_kw": 30},
        "battery": INVERTER | {"unit_kwh": 60},
        "diesel": SET | {"unit_kw": 12, "units": 2},
    }
    site = write_site(tmp_path, assets)
    live = skerry.replay(site, *WINDOW, live=True)
    summary, rows = live.summary, live.rows
    assert [row["load_kw"] for row in rows] == pytest.approx(village_load(10)[7 * 24 + 15 :][:12], abs=1e-3)
    for row in rows:
        assert row["pv_kw"] + row["battery_kw"] + row["diesel_kw"] == pytest.approx(row["load_kw"], abs=1e-4)
    assert summary["costs"]["fuel"] == pytest.approx(sum(row["diesel_litres"] for row in rows), abs=1e-4)
    assert summary["costs"]["starts"] == 2 * summary["starts"]["diesel"] > 0
    assert (summary["unserved_kwh"], summary["live"]["dark_seconds"]) == (0, 0)
    assert summary["live"]["plans"] >= 12
    assert any(0 < row["diesel_running"] % 1 < 1 for row in rows)  # sets switch within a step
    assert (
        skerry.replay(site, *WINDOW, policy="rules", live=True).summary["costs"]
        == summary["baselines"]["rules"]["costs"]
    )
    assert "never dark" in (tmp_path / "out" / live.write(tmp_path / "out")[-1]).read_text()


def test_a_plant_with_no_battery_begins_lit(tmp_path):
    site = write_site(tmp_path, {"pv": SUN, "diesel": SET | {"unit_kw": 25}})
    assert (
        skerry.replay(site, "2025-03-08T12:00", "2025-03-08T13:00", policy="rules", live=True).summary[
            "unserved_kwh"
        ]
        == 0
    )


def test_perfect_foresight_cannot_run_live(tmp_path):
    with pytest.raises(skerry.InputError, match="--live: perfect foresight"):
        skerry.replay(write_site(tmp_path, {"diesel": SET}), policy="perfect", live=True)


def with_every_poll_and_as_usual(monkeypatch, site):
    with monkeypatch.context() as patched:
        patched.setattr("skerry.rehearsal.live_replay.STEADY_S", 0)
        every = skerry.replay(site, *WINDOW, policy="rules", live=True)
    return every, skerry.replay(site, *WINDOW, policy="rules", live=True)


def test_the_polls_that_are_spared_hide_no_start_and_no_outage(tmp_path, monkeypatch):
    grid = GRID | {"available": column("up")}
    assets = {"battery": INVERTER | {"unit_kwh": 12, "grid_forming": False}, "diesel": SET, "grid": grid}
    series = {"load": village_load(10), "up": [float(hour % 5 > 1) for hour in range(240)]}
    every, some = (
        run.summary for run in with_every_poll_and_as_usual(monkeypatch, write_site(tmp_path, assets, series))
    )
    assert every["live"]["polls"] == 12 * 240 > 2 * some["live"]["polls"]
    assert some["starts"] == every["starts"] != {"diesel": 0}
    assert some["live"]["dark_seconds"] == every["live"]["dark_seconds"] > 0
    assert some["operating_cost"] == pytest.approx(every["operating_cost"], rel=0.01)


def test_a_market_is_not_overrun_between_polls(tmp_path):
    market = {"naocl": {"kg_per_kwh": 1, "price_per_kg": 1, "max_kg_per_day": 27.3}}
    assets = ISLAND | {
        "battery": BATTERY | {"soc_initial": 0.9},
        "electrolyser": ELECTROLYSER | {"products": market},
    }
    site = write_site(tmp_path, assets, {"load": [10] * 240, "sun": [0.9] * 240})
    rows = skerry.replay(site, "2025-03-08T08:00", "2025-03-08T12:00", policy="rules", live=True).rows
    assert 26.8 < -sum(row["electrolyser_kw"] for row in rows) < 27.35


def test_trouble_is_in_the_plant_from_the_start_and_unknown_to_the_controller(tmp_path):
    site = write_site(
        tmp_path, {"pv": SUN | {"unit_kw": 30}, "battery": INVERTER | {"unit_kwh": 60}, "diesel": SET}
    )
    trouble = '{"cut_off": {"battery": 0.3}}'
    summary = skerry.replay(site, *WINDOW, live=True, trouble=trouble).summary
    assert (summary["live"]["blackouts"], summary["learned"]["battery"]["site_keys"]) == (
        1,
        {"soc_min": 0.32},
    )
    assert summary["learned"]["battery"]["usable_kwh"] == pytest.approx(60 * (0.95 - 0.32), rel=0.01)
    assert "gauge_high" in [alarm["code"] for alarm in summary["live"]["alarms"]]
    assert {name: each["live"]["blackouts"] for name, each in summary["baselines"].items()} == {
        "rules": 1,
        "cycle-charging": 1,
    }


@pytest.mark.parametrize(
    ("trouble", "live", "said"),
    [
        ("{}", False, "needs --live"),
        ("{capacity: 1}", True, "is not JSON"),
        ("[1]", True, "must be a JSON object"),
        ('{"capacity": {"batery": 0.5}}', True, "did you mean 'battery'"),
        ('{"capacity": {"battery": 2}}', True, "capacity.battery: Input should be less than or equal to 1"),
    ],
)
def test_bad_trouble_is_named(tmp_path, trouble, live, said):
    with pytest.raises(InputError, match=f"--trouble: .*{said}"):
        skerry.replay(write_site(tmp_path, {"battery": INVERTER}), *WINDOW, live=live, trouble=trouble)


def test_a_worn_battery_is_credited_from_what_it_truly_held(tmp_path):
    site = write_site(tmp_path, {"battery": INVERTER, "diesel": SET})
    trouble = {"capacity": {"battery": 0.5}, "soc": {"battery": 0.4}}
    summary = skerry.replay(site, *WINDOW, policy="rules", live=True, trouble=trouble).summary
    assert summary["stores"]["battery"]["start"] == 0.5 * 200 * 0.4
