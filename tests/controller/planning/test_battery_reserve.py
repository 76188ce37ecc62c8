"""The reserve in the batteries: its cost worked out from the method, and what it makes the planner do.

The battery has 100 usable kWh, so the reserve's tiers end at 5, 15 and 40 kWh. Demand is as on record with a
chance of 0.965, 1.3 times that with 0.03, and double with 0.005. A kWh that is shed costs 2, and an hour
bears a third of the risk of the next three. So a kWh missing for an hour costs 2/3 of the chance of need.
"""

import numpy as np
import pytest
from pyomo.core import ConcreteModel, value

from controller.planning.analogue_days import AnalogueDays
from controller.planning.battery_reserve import reserve_cost, surge_reserve
from controller.planning.scenario_model import Scenarios, Situation
from controller.replay import Replay
from plant.optimisation.blocks import add_constraints
from plant.optimisation.highs import Problem
from plant.optimisation.model import PlantModel
from tests.support import BATTERY, DIESEL, FUEL_CELL, TANK, inputs_of, write_site


def cost_of_resting(folder, assets, past_kw, *, hours=1, sun_kw=0, free_kw=None, broken=(), step_minutes=60):
    """What the reserve charges while the batteries rest. `past_kw` is hourly, from this time of day on."""
    steps = hours * 60 // step_minutes
    inputs = inputs_of(write_site(folder, assets, {"load": [0] * 96}, step_minutes=step_minutes))
    state, root = inputs.site.initial_state(), ConcreteModel()
    for name in broken:
        state.assets[name].in_service = False
    past = AnalogueDays({"load": np.array(past_kw, dtype=float)}, np.full(len(past_kw), float(sun_kw)))
    conditions = inputs.conditions(inputs.load_timeline().part(0, steps))
    curve = surge_reserve(inputs.site, state, conditions.timeline, past, free_kw or {})
    window = Situation(conditions, state, 1, 2.0, scenarios=Scenarios.of([(1, conditions)]))
    model = PlantModel(root, inputs.site, window)
    powers = [kw for battery in inputs.site.batteries for kw in model.flows[battery.name].power_kw]
    add_constraints(root, "resting", [kw == 0 for kw in powers])
    cost = reserve_cost(model, "surge", lambda _: curve)
    Problem(root, model.objective + cost).solve()
    return value(cost)


def planned(folder, assets, day_kw, *, broken=(), start="2025-03-01"):
    """The plan made at noon after two weeks of one day: each step's powers and usable kWh, by its hour.

    This is the planner's own answer. The rows of `skerry.plan` are the follower's, which would hide shedding.
    """
    inputs = inputs_of(write_site(folder, assets, {"load": day_kw * 16}, start=start))
    run = Replay(inputs, inputs.load_timeline().part(14 * 24 + 12, 14 * 24 + 13))
    for name in broken:
        run.supervisor.state.assets[name].in_service = False
    plan = run.replan(run.read(run.conditions.interval(0))[0])
    return {
        inputs.site.calendar.local(step.start).hour: step.setpoints.power_kw | {"held_kwh": step.battery_kwh}
        for step in plan.steps
    }


def battery(held_kwh=0, **more):
    return (
        BATTERY | {"unit_kwh": 125, "soc_min": 0.2, "soc_max": 1, "soc_initial": 0.2 + held_kwh / 125} | more
    )


def diesel(kw):
    return DIESEL | {"unit_kw": kw}


def grid(kw, **more):
    return {"type": "grid", "import_max_kw": kw, "import_price": 0.2} | more


def hydrogen(kw, spare_kg):
    tank = TANK | {"unit_kg": 100, "fill_initial": 0.05 + spare_kg / 100, "sale": None}
    return {"fuel_cell": FUEL_CELL | {"unit_kw": kw}, "tank": tank}


def known_fault(*values, reason):
    return pytest.param(*values, marks=pytest.mark.xfail(raises=AssertionError, strict=True, reason=reason))


STEADY = [10] * 48
# With 15 kW firm, only a doubled load needs the battery: 5 kW for three hours.
WITH_15_KW = 2 / 3 * 0.005 * 15
# With 12 kW, 1.3 times the load needs 3 kWh, and a doubled one 24 kWh.
WITH_12_KW = 2 / 3 * (0.03 * 3 + 0.005 * 24)


@pytest.mark.parametrize(
    ("firm_kw", "held_kwh", "cost"),
    [
        (20, 0, 0),
        (15, 0, WITH_15_KW),
        (15, 9, 2 / 3 * 0.005 * 6),
        (15, 15, 0),
        (12, 0, WITH_12_KW),
        (12, 5, 2 / 3 * 0.005 * 19),  # the likeliest need is met first
        (12, 15, 2 / 3 * 0.005 * 9),
        (12, 40, 0),
        (14.5, 15, 0),  # 1.5 kWh of the top tier's 25, at 0.005, is too slight a chance to count
    ],
)
def test_the_cost_is_that_of_the_shortfall_to_be_expected(tmp_path, firm_kw, held_kwh, cost):
    assets = {"battery": battery(held_kwh), "diesel": diesel(firm_kw)}
    assert cost_of_resting(tmp_path, assets, STEADY) == pytest.approx(cost)


def test_sun_lessens_the_need_and_does_not_surge_with_the_load(tmp_path):
    assets = {"battery": battery(), "diesel": diesel(8)}
    assert cost_of_resting(tmp_path, assets, STEADY, sun_kw=4) == pytest.approx(WITH_12_KW)


@pytest.mark.parametrize(("hours", "step_minutes", "paid_hours"), [(5, 60, 5), (2, 15, 2), (24, 60, 12)])
def test_it_is_paid_by_the_hour_for_twelve_hours(tmp_path, hours, step_minutes, paid_hours):
    assets = {"battery": battery(), "diesel": diesel(15)}
    cost = cost_of_resting(tmp_path, assets, STEADY, hours=hours, step_minutes=step_minutes)
    assert cost == pytest.approx(paid_hours * WITH_15_KW)


@pytest.mark.parametrize(("hours", "near_hours"), [(3, 0), (4, 1), (6, 3), (9, 3)])
def test_a_rare_surge_counts_most_in_the_three_hours_before_it(tmp_path, hours, near_hours):
    # One day in twenty needs the whole reserve in six hours. A fifth of that chance is spread over the day.
    past_kw = [0] * 6 + [40] + [0] * (20 * 24 - 7)
    any_hour, near = 0.2 * 3 / 24 / 20, 0.8 / 20
    cost = cost_of_resting(tmp_path, {"battery": battery()}, past_kw, hours=hours)
    assert cost == pytest.approx(2 / 3 * 40 * (hours * any_hour + near_hours * near))


def test_firm_power_to_spare_before_a_surge_can_fill_the_battery_in_time(tmp_path):
    # A doubled surge is 5 kWh short. Only in the hour that it begins is there no time to make that up.
    assets, past_kw = {"battery": battery(), "diesel": diesel(15)}, [0] * 6 + [10] + [0] * 17
    cost = cost_of_resting(tmp_path, assets, past_kw, hours=12)
    assert cost == pytest.approx(2 / 3 * 5 * 0.005 * (0.8 + 0.2 / 24))


def test_a_certain_need_is_worth_a_quarter_of_shedding_over_the_twelve_hours(tmp_path):
    assert cost_of_resting(tmp_path, {"battery": battery()}, [20] * 48, hours=12) == pytest.approx(40 * 2 / 4)


@pytest.mark.parametrize(
    ("charge", "free_kw", "cost"),
    [
        (0, 15, WITH_15_KW),
        (1, 15, WITH_15_KW / 2),  # a new peak costs half as much as shedding
        (10, 15, WITH_15_KW),  # shedding is the cheaper
        (
            1,
            0,
            40 / 4 / 72,
        ),  # a quarter of the charge, over the 72 kWh-hours that a kW brings in twelve hours
    ],
)
def test_a_grid_is_firm_up_to_its_free_import_and_a_new_peak_may_be_the_cheaper_way_out(
    tmp_path, charge, free_kw, cost
):
    assets = {"battery": battery(), "grid": grid(40 if charge else 15, peak_charge_per_kw=charge)}
    assert cost_of_resting(tmp_path, assets, STEADY, free_kw={"grid": free_kw}) == pytest.approx(cost)


@pytest.mark.parametrize(
    ("backup", "broken", "cost"),
    [
        pytest.param({"spare": diesel(3)}, [], WITH_15_KW, id="an engine"),
        pytest.param({"spare": diesel(3)}, ["spare"], WITH_12_KW, id="an engine out of service"),
        pytest.param(hydrogen(3, 80), [], WITH_15_KW, id="a fuel cell"),
        pytest.param(hydrogen(3, 80), ["fuel_cell"], WITH_12_KW, id="a fuel cell out of service"),
        pytest.param(hydrogen(3, 80), ["tank"], WITH_12_KW, id="a tank that cannot be seen"),
        pytest.param(hydrogen(8, 3 * 24 / 16), [], WITH_15_KW, id="hydrogen for a day at 3 kW"),
        pytest.param(hydrogen(8, 0), [], WITH_12_KW, id="an empty tank"),
        pytest.param(hydrogen(8, -4), [], WITH_12_KW, id="a tank below its floor"),
    ],
)
def test_a_machine_is_firm_only_in_service_and_as_far_as_its_fuel_lasts_a_day(tmp_path, backup, broken, cost):
    assets = {"battery": battery(), "diesel": diesel(12)} | backup
    assert cost_of_resting(tmp_path, assets, STEADY, broken=broken) == pytest.approx(cost)


@pytest.mark.parametrize(
    ("broken", "cost"),
    [
        ([], 2 / 3 * 0.005 * (30 - 26)),  # twice the capacity, so the second tier ends at 30 kWh
        (["second"], 2 / 3 * 0.005 * (30 - 15)),
        (["first", "second"], 0),
    ],
)
def test_the_batteries_in_service_hold_one_reserve_between_them(tmp_path, broken, cost):
    # A doubled load needs 30 kWh. What is held covers the 9 kWh of 1.3 times the load.
    assets = {"first": battery(15), "second": battery(11), "diesel": diesel(10)}
    assert cost_of_resting(tmp_path, assets, STEADY, broken=broken) == pytest.approx(cost)


def test_a_battery_below_its_floor_lacks_the_whole_reserve_and_no_more(tmp_path):
    assets = {"battery": battery(-10), "diesel": diesel(15)}
    assert cost_of_resting(tmp_path, assets, STEADY) == pytest.approx(WITH_15_KW)


# From 17:00 to 20:00 the load is 2 kW more than a 10 kW grid gives. The night is a little cheaper than the
# day, so nothing but that surge is a reason to charge in the afternoon.
EVENING = [4] * 17 + [12] * 3 + [4] * 4
TARIFF = [0.19] * 6 + [0.2] * 18
USUAL_NEED_KWH = 3 * 2 / 0.95


def test_charge_is_held_for_a_worse_evening_than_the_forecast_shows(tmp_path):
    plan = planned(tmp_path, {"battery": battery(), "grid": grid(10, import_price=TARIFF)}, EVENING)
    assert plan[16]["held_kwh"] >= 15 - 1e-6  # 1.3 times the load needs 16.8 kWh, which fills two tiers


def test_none_is_held_when_firm_power_covers_a_doubled_load(tmp_path):
    plan = planned(tmp_path, {"battery": battery(), "grid": grid(24, import_price=TARIFF)}, EVENING)
    assert [plan[hour]["held_kwh"] for hour in range(12, 18)] == pytest.approx([0] * 6, abs=1e-6)


@pytest.mark.parametrize(
    ("backup", "failed", "broken"),
    [
        pytest.param({"diesel": diesel(14)}, {"diesel": diesel(14)}, ["diesel"], id="out of service"),
        pytest.param(hydrogen(14, 80), hydrogen(14, 0), [], id="an empty tank"),
    ],
)
def test_charge_is_held_in_place_of_a_backup_that_cannot_run(tmp_path, backup, failed, broken):
    assets = {"battery": battery(), "grid": grid(10, import_price=TARIFF)}
    assert planned(tmp_path, assets | backup, EVENING)[16]["held_kwh"] <= USUAL_NEED_KWH + 1e-6
    assert planned(tmp_path, assets | failed, EVENING, broken=broken)[16]["held_kwh"] >= 15 - 1e-6


@pytest.mark.parametrize(
    "firm_kw", [10, known_fault(6, reason="shedding that is certain is brought forward to fill the reserve")]
)
@pytest.mark.parametrize("held_kwh", [0, -10], ids=["at the floor", "below the floor"])
def test_there_is_a_plan_and_it_sheds_no_load_to_fill_the_reserve(tmp_path, held_kwh, firm_kw):
    # The load takes all that the engine gives, so any charge would have to come from shedding.
    plan = planned(tmp_path, {"battery": battery(held_kwh), "diesel": diesel(firm_kw)}, [10] * 24)
    served_kw = [step["battery"] + step["diesel"] for step in plan.values()]
    assert served_kw == pytest.approx([firm_kw] * len(plan))


def test_the_reserve_is_spent_rather_than_load_shed(tmp_path):
    plan = planned(tmp_path, {"battery": battery(26), "diesel": diesel(9)}, [10] * 24)
    served_kw = [step["battery"] + step["diesel"] for step in plan.values()]
    assert served_kw == pytest.approx([10] * len(plan))


MID_MONTH, MONTH_END = "2025-03-01", "2025-03-16"  # the plan is made two weeks after these


@pytest.mark.parametrize(
    ("start", "charge"),
    [
        (MID_MONTH, 0.5),
        (MID_MONTH, 2.5),
        # No peak is paid for or foreseen, so nothing is firm and the reserve is worth its most.
        (MONTH_END, 0.5),
        (MONTH_END, 1.9),
        (MONTH_END, 2.5),  # above the cost of shedding
        (MONTH_END, 10),
    ],
)
def test_the_peak_is_never_raised_to_keep_the_reserve(tmp_path, start, charge):
    assets = {"battery": battery(), "grid": grid(40, peak_charge_per_kw=charge)}
    plan = planned(tmp_path, assets, [10] * 24, start=start)
    assert max(step["grid"] for step in plan.values()) == pytest.approx(10)
