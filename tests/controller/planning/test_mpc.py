import gc
import math
import re
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as some
from pyomo.core import Block, ConcreteModel

import skerry
from controller.planning.analogue_days import AnalogueDays
from controller.planning.mpc import make_plan
from controller.planning.scenario_model import ScenarioModel, Scenarios, Situation
from controller.planning.terminal_value import terminal_values
from controller.replay import Replay
from plant.blocks import Window, add_constraints
from plant.errors import NoAnswerError
from plant.optimisation.branch_and_bound import branch_and_bound
from plant.optimisation.model import PlantModel
from plant.optimisation.template import Problem, Recording
from tests.support import (
    ADLC,
    BATTERY,
    COMPRESSOR,
    DIESEL,
    ELECTROLYSER,
    FUEL_CELL,
    ISLAND,
    PV,
    RTP,
    TANK,
    assert_physical,
    column,
    inputs_of,
    spells,
    sunshine,
    village_load,
    write_site,
)

GRID = {"type": "grid", "import_max_kw": 40, "import_price": column("price", known_ahead_hours=6)}


def first_plan(path, at):
    inputs = inputs_of(path)
    calendar = inputs.site.calendar
    run = Replay(inputs, calendar.between(start := calendar.parse(at, ""), start + calendar.step_s))
    return run, run.replan(run.read(run.conditions.interval(0))[0])


def test_later_data_changes_no_earlier_decision(tmp_path):
    series = {
        "load": village_load(12),
        "sun": sunshine(12),
        "price": [0.2 + 0.1 * math.sin(n) for n in range(288)],
    }
    cut, rows = 10 * 24 + 13, []
    changed = {
        "load": series["load"][:cut] + [2 * kw for kw in series["load"][cut:]],
        "sun": series["sun"][:cut] + [0] * (288 - cut),
        "price": series["price"][: cut + 5] + [3] * (283 - cut),  # known six hours ahead
    }
    for name, data in (("a", series), ("b", changed)):
        assets = ISLAND | {"grid": GRID | {"import_max_kw": 4, "peak_charge_per_kw": 5}}
        site = write_site(tmp_path / name, assets, data, demand_response={"adlc": ADLC, "rtp": RTP})
        inputs = inputs_of(site)
        rows.append(Replay(inputs, inputs.load_timeline().part(240, 256)).run().rows())
    assert rows[0][:13] == rows[1][:13]
    assert rows[0][13]["battery_kw"] != rows[1][13]["battery_kw"]


def test_a_battery_found_below_its_floor_recovers(tmp_path):
    site = write_site(tmp_path, ISLAND | {"battery": BATTERY | {"soc_initial": 0.14}})
    result = skerry.plan(site, "2025-03-09T02:00")
    assert_physical(site, result.rows)
    assert (
        result.rows[0]["battery_kwh"]
        < 0.2 * 150
        <= min(row["battery_kwh"] for row in result.rows[10:]) + 1e-6
    )
    assert result.rows[0]["unserved_kw"] == 0


@pytest.mark.parametrize(("horizon_hours", "short_kwh"), [(2, 105 - 2 * 30 * 0.95), (8, 0)])
def test_an_end_target_is_met_or_its_shortfall_reported(tmp_path, horizon_hours, short_kwh):
    battery = BATTERY | {"soc_initial": 0.2, "soc_target": 0.9}
    assets = {"battery": battery, "grid": GRID | {"import_price": 0.3}}
    site = write_site(tmp_path, assets, {"load": [5] * 48}, control={"horizon_hours": horizon_hours})
    result = skerry.plan(site, "2025-03-02")
    assert result.summary["target_shortfall_kwh"] == {"battery": pytest.approx(short_kwh, abs=1e-3)}
    assert ("48.0 kWh short of its target" in result.rows[-1]["reason"]) == bool(short_kwh)


@pytest.mark.parametrize("price", [0, -0.2])
def test_free_or_paid_energy_brings_no_chatter(tmp_path, price):
    assets = {"battery": BATTERY | {"wear_cost_per_kwh": 0.05}, "grid": GRID, "pv": PV}
    site = write_site(tmp_path, assets, {"load": [5] * 72, "price": [price] * 72, "sun": sunshine(3)})
    rows = skerry.replay(site, "2025-03-03").rows
    assert_physical(site, rows)
    assert len(spells([max(row["battery_kw"], 0) for row in rows])) <= 3
    assert price == 0 or max(row["pv_kw"] for row in rows) == 0


def test_a_plan_beyond_a_nameplate_is_rejected(tmp_path):
    run, plan = first_plan(write_site(tmp_path, ISLAND), "2025-03-09")
    plan.steps[3].setpoints.power_kw["fuel_cell"] = 8.5
    with pytest.raises(NoAnswerError, match=r"sets fuel_cell to 8\.5, outside 0 to 8"):
        plan.check(run.inputs.site)


def test_authority_falls_from_the_plan_to_the_previous_plan_to_the_rule(tmp_path):
    run, plan = first_plan(write_site(tmp_path, ISLAND), "2025-03-09")
    sources = [run.supervisor.source(plan.made_at + hours * 3600) for hours in (0.5, 2, 7, -1)]
    assert sources == ["optimal", "previous", "rules", "rules"]


def test_replanning_leaves_nothing_behind(tmp_path):
    run, _ = first_plan(write_site(tmp_path, ISLAND), "2025-03-09")
    reading, counts = run.read(run.conditions.interval(0))[0], []
    for _ in range(3):
        for _ in range(5):
            run.replan(reading)
        gc.collect()
        counts.append(len(gc.get_objects()))
    assert counts[2] - counts[1] < 20


def test_one_model_for_all_scenarios_equals_a_model_for_each(tmp_path):
    series = {"load": village_load(2), "sun": sunshine(2), "price": [0.3, -0.1, 0.5] * 16}
    assets = ISLAND | {"diesel": DIESEL | {"min_load": 0.3}, "grid": GRID | {"import_max_kw": 3}}
    inputs = inputs_of(write_site(tmp_path, assets, series, demand_response={"adlc": ADLC, "rtp": RTP}))
    site, base = inputs.site, inputs.conditions(inputs.load_timeline().part(4, 22))
    state = site.initial_state()
    state.roll_to(base.timeline.starts[0], site.calendar)
    later = np.arange(18) > 0
    cases = [
        (
            probability,
            replace(
                base, series={key: v * (1 + later * by * (-1) ** len(key)) for key, v in base.series.items()}
            ),
        )
        for probability, by in ((0.5, 0), (0.3, 0.4), (0.2, -0.3))
    ]

    def now(model):
        return [model.flows[asset.name].power_kw[0] for asset in site.powered]

    root = ConcreteModel()
    root.copies = Block(range(3))
    models = [
        PlantModel(root.copies[n], site, Window(each, state, 1, 2.0)) for n, (_, each) in enumerate(cases)
    ]
    add_constraints(
        root, "same", [a == b for m in models[1:] for a, b in zip(now(models[0]), now(m), strict=True)]
    )
    apart = Problem(
        root, sum(probability * m.cost for (probability, _), m in zip(cases, models, strict=True))
    )
    situation = Situation(base, state, 1, 2.0, scenarios=Scenarios.of(cases))
    recording = Recording(situation)
    model = PlantModel(recording.root, site, recording.window)
    together = ScenarioModel(recording, model.cost, now(model), [])
    expected = apart.solve(gap=0)
    assert together.solve(situation).expected_cost == pytest.approx(expected, abs=1e-6)
    assert branch_and_bound(apart.compiled).objective == pytest.approx(expected, abs=1e-6)


def values_at_horizon(tmp_path, assets, sun_kw):
    site = inputs_of(write_site(tmp_path, assets)).site
    past = AnalogueDays(
        {"load": np.full(240, 6.0)}, np.tile([0] * 6 + [sun_kw] * 12 + [0] * 6, 10).astype(float)
    )
    return terminal_values(site, site.initial_state(), past, 24, {})


def test_stored_energy_is_worth_the_fuel_that_it_saves_and_nothing_once_it_would_spill(tmp_path):
    assets = {"pv": PV, "battery": BATTERY, "diesel": DIESEL}
    assert [worth for _, worth in values_at_horizon(tmp_path, assets, 0)["battery"]] == pytest.approx(
        [0.25 * 0.95] * 5, rel=0.011
    )
    worths = [worth for _, worth in values_at_horizon(tmp_path, assets, 60)["battery"]]
    assert worths[0] == pytest.approx(0.25 * 0.95, rel=0.011)
    assert worths[-1] == 0


def test_hydrogen_is_worth_its_price_in_plenty_and_what_it_saves_in_want(tmp_path):
    assert values_at_horizon(tmp_path, ISLAND, 60)["tank"][-1][1] == pytest.approx(2.18, rel=0.011)
    assert values_at_horizon(tmp_path, ISLAND, 8)["tank"][0][1] == pytest.approx(0.9 * 2 * 16, rel=0.011)


def test_every_change_in_a_plan_has_a_reason(tmp_path):
    assets = ISLAND | {"battery": BATTERY | {"unit_kwh": 90}}
    site = write_site(tmp_path, assets, demand_response={"adlc": ADLC, "rtp": RTP})
    rows = skerry.plan(site, "2025-03-09T06:00").rows
    before, kinds = {"electrolyser_kw": 0, "fuel_cell_kw": 0, "rtp_price": 0.4}, set()
    for row in rows:
        expected = {"cut off"} if row["adlc_kw"] > 0.01 else set()
        for name in ("electrolyser", "fuel_cell"):
            if bool(row[f"{name}_kw"]) != bool(before[f"{name}_kw"]):
                expected.add(f"{name} {'starts' if row[f'{name}_kw'] else 'stops'}: ")
        if abs(rise := row["rtp_price"] - before["rtp_price"]) > 1e-3:
            expected.add(f"the price {'rises' if rise > 0 else 'falls'}")
        assert all(words in row["reason"] for words in expected), row
        # The only money that an operator is told of is what customers pay.
        assert not re.search(r"USD|kWh", re.sub(r"the price \w+ to [\d.]+ USD", "", row["reason"])), row
        before, kinds = row, kinds | expected
    assert len(kinds) >= 6


def test_a_plan_tells_when_more_or_fewer_sets_run(tmp_path):
    sets = DIESEL | {"units": 3, "unit_kw": 8, "min_load": 0.3, "idle_litres_per_hour_per_kw": 0.05}
    rows = skerry.plan(write_site(tmp_path, {"diesel": sets}), "2025-03-09T12:00").rows
    counts = [round(row["diesel_running"]) for row in rows]
    assert len(set(counts)) > 1
    for before, sets, row in zip(counts, counts[1:], rows[1:], strict=False):
        assert (f"diesel goes from {before} to {sets} sets: " in row["reason"]) == (sets != before)


def test_the_value_of_energy_is_that_of_the_marginal_source(tmp_path):
    rows = skerry.plan(write_site(tmp_path, {"pv": PV, "diesel": DIESEL}), "2025-03-09T12:00").rows
    assert rows[0]["energy_value"] == pytest.approx(0, abs=1e-4)
    assert rows[10]["energy_value"] == pytest.approx(0.25, abs=1e-4)


def between(low, high):
    return some.floats(low, high).map(lambda number: round(number, 3))


@some.composite
def random_assets(draw):
    def machine(base):
        return base | {
            "units": draw(some.integers(0, 3)),
            "unit_kw": draw(between(1, 25)),
            "min_load": draw(some.sampled_from([0, 0.2, 0.5, 1])),
            "min_up_hours": draw(some.sampled_from([0, 0, 2])),
            "min_down_hours": draw(some.sampled_from([0, 0, 3])),
            "ramp_kw_per_minute": draw(some.sampled_from([None, None, 0.05])),
        }

    def stack(base):
        drawn = machine(base)
        real = {
            "part_load": [[0.2, 0.9], [0.5, 1.05]],
            "standby_kw": 0.1,
            "warm_up_kw": 1,
            "start_seconds": 1200,
        }
        return drawn | (real if drawn["min_load"] and draw(some.booleans()) else {})

    def battery():
        sizes = {
            "units": draw(some.integers(0, 2)),
            "unit_kwh": draw(between(1, 200)),
            "unit_kw": draw(between(1, 40)),
        }
        return (
            BATTERY | sizes | {"soc_initial": draw(between(0, 1)), "charge_efficiency": draw(between(0.6, 1))}
        )

    grid = GRID | {"import_max_kw": draw(between(0, 20)), "export_max_kw": draw(some.sampled_from([0, 10]))}
    optional = {
        "battery": battery(),
        "battery2": battery(),
        "electrolyser": stack(ELECTROLYSER),
        "compressor": COMPRESSOR | {"unit_kw": draw(between(0.05, 1))},
        "fuel_cell": stack(FUEL_CELL),
        "diesel": machine(DIESEL) | {"quiet_hours": draw(some.sampled_from([None, [22, 6]]))},
        "pump": machine({"type": "flexible_load", "kwh_per_day": 20, "store_kwh": draw(between(0, 60))}),
        "grid": grid
        | {"available": draw(some.sampled_from([None, column("up")]))}
        | {"export_price": 0.15, "peak_charge_per_kw": draw(some.sampled_from([0, 10]))},
    }
    tank = TANK | {"units": draw(some.integers(0, 2)), "fill_initial": draw(between(0, 1))}
    chosen = {name: asset for name, asset in optional.items() if draw(some.integers(0, 3))}
    return {"pv": PV | {"unit_kw": draw(between(1, 100))}, "tank": tank} | chosen


@settings(max_examples=40, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(
    assets=random_assets(),
    step_minutes=some.sampled_from([15, 30, 60]),
    contracts=some.fixed_dictionaries({}, optional={"adlc": some.just(ADLC), "rtp": some.just(RTP)}),
    first_hour=some.sampled_from([0, 10, 211, 226]),
    seed=some.integers(0, 99),
)
@pytest.mark.slow
def test_any_site_always_has_a_plan_and_keeps_its_limits(
    tmp_path_factory, assets, step_minutes, contracts, first_hour, seed
):
    random, per_hour = np.random.default_rng(seed), 60 // step_minutes
    steps = 240 * per_hour
    series = {
        "load": (village_load(10, step_minutes) * random.choice([0, 1, 1, 1, 3], steps)).tolist(),
        "sun": (sunshine(10, step_minutes) * random.random(steps)).tolist(),
        "price": random.normal(0.2, 0.15, steps).tolist(),
        "up": np.repeat(random.choice([0, 1, 1, 1], steps // 3), 3).tolist(),
    }
    folder = tmp_path_factory.mktemp("site")
    site = write_site(folder, assets, series, step_minutes=step_minutes, demand_response=contracts)
    inputs = inputs_of(site)
    run = Replay(inputs, inputs.load_timeline().part(first_hour * per_hour, first_hour * per_hour + 6))
    assert_physical(site, run.run().rows())
    assert run.failed_plans == 0
    assert_physical(site, skerry.plan(site, inputs.site.calendar.iso(run.timeline.starts[0])).rows)


@settings(max_examples=6, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(assets=random_assets(), seed=some.integers(0, 99))
@pytest.mark.slow
def test_a_kept_model_gives_the_plan_of_a_new_one(tmp_path_factory, assets, seed):
    random, reused = np.random.default_rng(seed), []
    series = {
        "load": (village_load(10) * random.choice([0, 1, 1, 1, 3], 240)).tolist(),
        "sun": (sunshine(10) * random.random(240)).tolist(),
        "price": random.normal(0.3, 0.08, 240).tolist(),  # now and then below the price of export
        "up": np.repeat(random.choice([0, 1, 1, 1], 80), 3).tolist(),
    }
    keys = {"demand_response": {"adlc": ADLC, "rtp": RTP}, "control": {"horizon_hours": 6}}
    inputs = inputs_of(write_site(tmp_path_factory.mktemp("site"), assets, series, **keys))

    def both_ways(site, request, models):
        built, plan = models.built, make_plan(site, request, models)
        if models.built == built:
            reused.append(plan.steps == make_plan(site, request).steps)
        return plan

    with patch("controller.replay.make_plan", both_ways):
        Replay(inputs, inputs.load_timeline().part(190, 230)).run()
    assert len(reused) > 5
    assert all(reused)
