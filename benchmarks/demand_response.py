"""Real-time prices on the village, for customers who answer more or less than assumed.

    python -m benchmarks.demand_response [FROM TO]

With less PV, half the fuel cell and a nearly empty tank, energy is scarce. The operator's saving is against
the same site on its flat tariff: in operating cost, forgone revenue, and what is left in store.
"""

import sys

from benchmarks.control import SHARED
from controller.replay import Replay
from plant.inputs.site_file import read_site
from plant.inputs.site_series import read_inputs
from plant.simulation.store_prices import store_prices
from skerry.tables.customers import customer_totals
from skerry.tables.owner import owner_totals

SHORT = ["assets.fuel_cell.unit_kw=5", "assets.tank.fill_initial=0.1", "assets.pv.unit_kw=20"]
FLAT = "load.tariff_per_kwh=0.4"
RTP = "demand_response.rtp={flat_price: 0.4, min_price: 0.2, max_price: 0.7, max_change_per_step: 0.1}"


def replayed(tariff, responsiveness, start, end):
    inputs = read_inputs(read_site(SHARED / "cases" / "village.yaml", [*SHORT, tariff]).site)
    calendar = inputs.site.calendar
    timeline = calendar.between(calendar.parse(start, "from"), calendar.parse(end, "to"))
    run = Replay(inputs, timeline, responsiveness=responsiveness)
    dispatch = run.run()
    totals = owner_totals(dispatch, store_prices(inputs.site, run.conditions.series))
    return totals | customer_totals(dispatch) | {"learned": run.supervisor.plan.responsiveness}


def main(start="2017-07-01", end="2017-07-15"):
    flat = replayed(FLAT, 1, start, end)
    keys = ("operating_cost", "unserved_kwh", "interrupted_kwh")
    print("flat", {key: round(flat[key], 2) for key in keys}, flush=True)
    for responsiveness in (0.5, 1, 2):
        run = replayed(RTP, responsiveness, start, end)
        saved = sum(flat[key] - run[key] for key in ("net_cost", "penalty_cost"))
        print(
            responsiveness,
            {key: round(run[key], 2) for key in (*keys, "bill_increase", "learned")},
            f"the operator saves {saved:.2f};",
            f"most hours off {max(group['most_hours_in_a_day'] for group in run['groups'].values())}",
            run["bills"],
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
