"""The charge that the planner holds against a surge in demand. The battery has 100 usable kWh."""

import pytest

from controller.planning.look_ahead.cost_to_go import LEVELS
from controller.replay import Replay
from tests.support import BATTERY, DIESEL, FUEL_CELL, TANK, inputs_of, write_site


def afternoon(folder, assets, day_kw, *, broken=(), start="2025-03-01"):
    """A replay from noon to 17:00, after two weeks of one day."""
    inputs = inputs_of(write_site(folder, assets, {"load": day_kw * 16}, start=start))
    run = Replay(inputs, inputs.load_timeline().part(14 * 24 + 12, 14 * 24 + 17))
    for name in broken:
        run.supervisor.state.assets[name].in_service = False
    return run


def planned(folder, assets, day_kw, **more):
    """Each step's powers in the plan made at noon. The follower's would hide shedding."""
    run = afternoon(folder, assets, day_kw, **more)
    return [step.setpoints.power_kw for step in run.replan(run.read(run.conditions.interval(0))[0]).steps]


def held_at_five_kwh(folder, assets, **more):
    run = afternoon(folder, assets, EVENING, **more)
    run.run()
    return run.supervisor.state.assets["battery"].stored - 25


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


# From 17:00 to 20:00 the load is 2 kW more than a 10 kW grid gives. The night is a little cheaper than the
# day, so nothing but that surge is a reason to charge in the afternoon.
EVENING = [4] * 17 + [12] * 3 + [4] * 4
TARIFF = [0.19] * 6 + [0.2] * 18
USUAL_NEED_KWH = 3 * 2 / 0.95
LEVEL_KWH = 100 / (LEVELS - 1)  # the cost-to-go tells no finer


def test_charge_is_held_for_a_worse_evening_than_the_forecast_shows(tmp_path):
    assets = {"battery": battery(), "grid": grid(10, import_price=TARIFF)}
    assert held_at_five_kwh(tmp_path, assets) >= 15 - 1e-6  # 1.3 times the load needs 16.8 kWh


def test_none_is_held_when_firm_power_covers_a_doubled_load(tmp_path):
    assets = {"battery": battery(), "grid": grid(24, import_price=TARIFF)}
    assert held_at_five_kwh(tmp_path, assets) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("backup", "failed", "broken"),
    [
        pytest.param({"diesel": diesel(14)}, {"diesel": diesel(14)}, ["diesel"], id="out of service"),
        pytest.param(hydrogen(14, 80), hydrogen(14, 0), [], id="an empty tank"),
    ],
)
def test_charge_is_held_in_place_of_a_backup_that_cannot_run(tmp_path, backup, failed, broken):
    assets = {"battery": battery(), "grid": grid(10, import_price=TARIFF)}
    assert held_at_five_kwh(tmp_path, assets | backup) < USUAL_NEED_KWH + LEVEL_KWH
    assert held_at_five_kwh(tmp_path, assets | failed, broken=broken) >= 15 - 1e-6


@pytest.mark.parametrize("firm_kw", [10, 6])
@pytest.mark.parametrize("held_kwh", [0, -10], ids=["at the floor", "below the floor"])
def test_there_is_a_plan_and_it_sheds_no_load_to_fill_the_reserve(tmp_path, held_kwh, firm_kw):
    # The load takes all that the engine gives, so any charge would have to come from shedding.
    plan = planned(tmp_path, {"battery": battery(held_kwh), "diesel": diesel(firm_kw)}, [10] * 24)
    served_kw = [step["battery"] + step["diesel"] for step in plan]
    assert served_kw == pytest.approx([firm_kw] * len(plan))


def test_the_reserve_is_spent_rather_than_load_shed(tmp_path):
    plan = planned(tmp_path, {"battery": battery(26), "diesel": diesel(9)}, [10] * 24)
    served_kw = [step["battery"] + step["diesel"] for step in plan]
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
    assert max(step["grid"] for step in plan) == pytest.approx(10)
