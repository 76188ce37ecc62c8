"""The same three-period case in PyPSA, which shares no code with Skerry but the solver."""

import importlib.util
import math
import os

import pytest
from pytest import approx

from tests.sizing.expansion.plans import TOE_KWH, fuel, planned, station, turbine
from tests.support import village_load

STARTS, RATE, GROWTH, HOURS = [2025, 2030, 2035], 0.06, 0.05, 96
LOAD = village_load(4)
WIND = [round(0.4 + 0.35 * math.sin(hour / 5) * math.cos(hour / 17), 4) for hour in range(HOURS)]
PRICE_FACTORS = dict(zip(STARTS, (1, 0.8, 0.5), strict=True))
CO2_CAPS_KG = dict(zip(STARTS, (50_000, 30_000, 15_000), strict=True))
COSTS = {
    "wind": {"capital": 2000, "life_years": 10, "om_per_year": 30},
    "battery": {"capital": 900, "life_years": 10, "om_per_year": 10},
    "gas": {"capital": 700, "life_years": 30, "om_per_year": 20},
}


def in_skerry(folder):
    battery = {"type": "battery", "units": {"max": 999}, "unit_kw": 1, "unit_kwh": 4, "soc_min": 0}
    old = {"units": {"max": 8}, "existing": {"units": 8, "age_years": 90}, "max_new_units": 0}
    return planned(
        folder,
        {"wind": turbine(cost=COSTS["wind"]), "battery": battery | {"cost": COSTS["battery"]}},
        {"load": LOAD, "wind": WIND},
        years=15,
        rate=RATE,
        growth=GROWTH,
        stages={
            "wind": {"cost_factor": PRICE_FACTORS},
            "battery": {"cost_factor": PRICE_FACTORS, "self_discharge_per_hour": 0.002},
        },
        thermal={"gas": station(cost=COSTS["gas"], availability=0.9), "coal": station("coal", **old)},
        fuels={"gas": fuel(0.11, 576), "coal": fuel(0.03, 1075)},
        max_co2_kg_per_year={start + n: kg for start, kg in CO2_CAPS_KG.items() for n in (0, 4)},
    ).summary


def weight(start):
    return sum((1 + RATE) ** (2024 - year) for year in range(start, start + 5))


def vintage(name, built):
    """PyPSA charges an even sum in each year of service, so spread the price, less salvage, over those."""
    cost = COSTS[name]
    life, price = cost["life_years"], cost["capital"] * (1 if name == "gas" else PRICE_FACTORS[built])
    net = (
        price * (1 + RATE) ** (2025 - built) - price * max(built + life - 2040, 0) / life * (1 + RATE) ** -15
    )
    yearly = (
        net / sum(weight(start) for start in STARTS if built <= start < built + life) + cost["om_per_year"]
    )
    return {
        "bus": "bus",
        "build_year": built,
        "lifetime": life,
        "p_nom_extendable": True,
        "capital_cost": yearly,
    }


def in_pypsa(pypsa):
    import pandas as pd

    network = pypsa.Network()
    hours = pd.date_range("2025-03-01", periods=HOURS, freq="h")
    network.set_snapshots(hours)
    network.investment_periods = STARTS
    network.investment_period_weightings["objective"] = [weight(start) for start in STARTS]
    network.investment_period_weightings["years"] = 1.0
    network.snapshot_weightings.loc[:, ["objective", "generators"]] = 8760 / HOURS
    growth = [sum((1 + GROWTH) ** (start - 2025 + n) for n in range(5)) / 5 for start in STARTS]
    network.add("Bus", "bus")
    network.add("Load", "load", bus="bus", p_set=[kw * factor for factor in growth for kw in LOAD])
    for name, carbon in {"gas": 576, "coal": 1075}.items():
        network.add("Carrier", name, co2_emissions=carbon * 44 / 12 / TOE_KWH)
    network.add("Generator", "unserved", bus="bus", p_nom=999, marginal_cost=2)
    coal = {"carrier": "coal", "efficiency": 0.5, "marginal_cost": 0.03, "build_year": 1935, "lifetime": 100}
    network.add("Generator", "coal", bus="bus", p_nom=8, **coal)
    for start in STARTS:
        network.add("Generator", f"wind {start}", p_max_pu=WIND * 3, **vintage("wind", start))
        gas = {"carrier": "gas", "efficiency": 0.5, "marginal_cost": 0.11, "p_max_pu": 0.9}
        network.add("Generator", f"gas {start}", **gas, **vintage("gas", start))
        store = {
            "max_hours": 4,
            "efficiency_store": 0.95,
            "efficiency_dispatch": 0.95,
            "standing_loss": 0.002,
        }
        cycle = {"cyclic_state_of_charge": True, "cyclic_state_of_charge_per_period": True}
        network.add("StorageUnit", f"battery {start}", **store, **cycle, **vintage("battery", start))
        cap = {"carrier_attribute": "co2_emissions", "sense": "<=", "constant": CO2_CAPS_KG[start]}
        network.add("GlobalConstraint", f"co2 {start}", type="primary_energy", investment_period=start, **cap)
    network.snapshots.name = "snapshot"  # PyPSA 1.4 relies on this label, and loses it above
    assert network.optimize(multi_investment_periods=True, solver_options={"output_flag": False})[0] == "ok"
    return network.objective, {**network.generators.p_nom_opt, **network.storage_units.p_nom_opt}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_pypsa_finds_the_same_plan(tmp_path):
    if not (os.environ.get("CI") or importlib.util.find_spec("pypsa")):
        pytest.skip("PyPSA comes with the bench extra")
    cost, bought = in_pypsa(importlib.import_module("pypsa"))
    ours = in_skerry(tmp_path)
    print(f"Skerry {ours['net_present_cost']:,.3f}, PyPSA {cost:,.3f}")
    assert ours["net_present_cost"] == approx(cost, rel=1e-5)
    assert "expansion.max_co2_kg_per_year" in ours["binding"]
    for name in COSTS:
        units = [period["assets"][name]["bought_units"] for period in ours["periods"]]
        assert sum(units) > 0.25  # or the next line would say nothing
        assert units == approx([bought[f"{name} {start}"] for start in STARTS], abs=0.05)
