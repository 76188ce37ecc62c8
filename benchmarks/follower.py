"""The follower with a reading every five seconds, under passing clouds, beside smooth weather and the rule.

python -m benchmarks.follower
"""

from benchmarks.control import SHARED
from plant.inputs.site_file import read_site
from plant.inputs.site_series import read_inputs
from tests.controller.live.rig import Clouds, Rig
from tests.servers import island_gateway
from tests.support import spells

START, HOURS = "2017-08-14", 72


def main():
    changes = [f"gateway={island_gateway(1502, 1883, poll_seconds=5)}"]
    inputs = read_inputs(read_site(SHARED / "cases" / "village.yaml", changes).site)
    for label, weather, planning in (
        ("smooth", None, True),
        ("clouds", Clouds(0), True),
        ("rule", Clouds(0), False),
    ):
        rig = Rig(inputs, START, weather=weather, planning=planning)
        dispatch = rig.minutes(60 * HOURS)
        totals, last = dispatch.totals(), dispatch.outcomes[-1].row
        runs = [
            polls
            for name in ("electrolyser", "fuel_cell")
            for _, polls in spells(dispatch.column(f"{name}_kw"))[1:-1]
        ]
        print(
            f"{label}: cost {totals['operating_cost']:.2f}, unserved {totals['unserved_kwh']:.2f} kWh, "
            f"starts {totals['starts']}, shortest spell {min(runs) * 5 / 60:.1f} min, plans {rig.plans}, "
            f"left {last['battery_kwh']:.0f} kWh and {last['tank_kg']:.1f} kg",
            flush=True,
        )


if __name__ == "__main__":
    main()
