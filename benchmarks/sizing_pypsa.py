"""The village's sizing problem in PyPSA with HiGHS, as one MILP. Prints its answer as JSON.

python -m benchmarks.sizing_pypsa SITE GAP [HOURS]
"""

import json
import sys
from pathlib import Path

import pandas as pd
import pypsa
import yaml


def main(path: Path, gap: float, hours: int = 8760) -> None:
    site = yaml.safe_load(path.read_text())
    assets, rate, years = site["assets"], site["economics"]["discount_rate"], site["economics"]["years"]
    pv, battery, maker, compressor, tank, cell = assets.values()
    table = pd.read_csv(path.parent / site["load"]["series"]["file"])[:hours]
    annuity = (1 - (1 + rate) ** -years) / rate
    sizes = {}

    def bought(name: str, size: float, rating: str = "p_nom") -> dict[str, float]:
        """An asset that comes in units of `size`, at its yearly cost."""
        cost, sizes[name] = assets[name]["cost"], size
        times = range(0, years, cost["life_years"])
        unused = (times[-1] + cost["life_years"] - years) / cost["life_years"]
        present = cost["capital"] * (sum((1 + rate) ** -t for t in times) - unused * (1 + rate) ** -years)
        return {
            f"{rating}_extendable": True,
            f"{rating}_mod": size,
            f"{rating}_max": size * assets[name]["units"]["max"],
            "capital_cost": (present / annuity + cost.get("om_per_year", 0)) / size * hours / 8760,
        }

    net, load_kw = pypsa.Network(), table["load_kw"].to_numpy()
    net.set_snapshots(range(hours))
    net.add("Bus", ["power", "made", "stored"])
    net.add("Load", "village", bus="power", p_set=load_kw)
    shed_cost = site["load"]["unserved_cost_per_kwh"]
    net.add("Generator", "unserved", bus="power", p_nom=1, p_max_pu=load_kw, marginal_cost=shed_cost)
    net.add(
        "Generator",
        "pv",
        bus="power",
        p_max_pu=table["pv_kw_per_kw"].to_numpy(),
        **bought("pv", pv["unit_kw"]),
    )
    net.add(
        "StorageUnit",
        "battery",
        bus="power",
        max_hours=(battery["soc_max"] - battery["soc_min"]) * battery["unit_kwh"] / battery["unit_kw"],
        efficiency_store=battery["charge_efficiency"],
        efficiency_dispatch=battery["discharge_efficiency"],
        marginal_cost=battery["wear_cost_per_kwh"],
        cyclic_state_of_charge=True,
        **bought("battery", battery["unit_kw"]),
    )
    (product,) = maker["products"].values()
    links = {
        "electrolyser": {"bus0": "power", "bus1": "made", "efficiency": maker["h2_kg_per_kwh"]}
        | {"marginal_cost": -product["kg_per_kwh"] * product["price_per_kg"]}
        | bought("electrolyser", maker["unit_kw"]),
        "compressor": {
            "bus0": "made",
            "bus1": "stored",
            "bus2": "power",
            "efficiency2": -compressor["kwh_per_kg"],
        }
        | bought("compressor", compressor["unit_kw"] / compressor["kwh_per_kg"]),
        "fuel_cell": {"bus0": "stored", "bus1": "power", "efficiency": cell["kwh_per_kg"]}
        | bought("fuel_cell", cell["unit_kw"] / cell["kwh_per_kg"]),
    }
    for name, link in links.items():
        net.add("Link", name, **link)
    band = {"e_min_pu": tank["fill_min"], "e_max_pu": tank["fill_max"], "e_cyclic": True}
    net.add("Store", "tank", bus="stored", **band, **bought("tank", tank["unit_kg"], "e_nom"))
    price = tank["sale"]["price_per_kg"]
    net.add("Generator", "sale", bus="stored", p_nom=1000, p_min_pu=-1, p_max_pu=0, marginal_cost=price)

    model = net.optimize.create_model()
    days = pd.Series(net.snapshots // 24, net.snapshots, name="day").to_xarray()
    daily_kwh = model["Link-p"].sel(name="electrolyser").groupby(days).sum()
    model.add_constraints(daily_kwh <= product["max_kg_per_day"] / product["kg_per_kwh"], name="market")
    _, condition = net.optimize.solve_model(
        solver_name="highs", io_api="direct", solver_options={"mip_rel_gap": gap, "output_flag": False}
    )
    built = pd.concat(
        [net.generators.p_nom_opt, net.storage_units.p_nom_opt, net.links.p_nom_opt, net.stores.e_nom_opt]
    )
    answer = {
        "units": {name: round(built[name] / sizes[name]) for name in assets},
        "net_present_cost": net.objective * annuity * 8760 / hours,
        "gap": model.solver_model.getInfo().mip_gap,
        "condition": condition,
    }
    print(json.dumps(answer))


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]), *map(int, sys.argv[3:]))
