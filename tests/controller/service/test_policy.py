"""`control.policy`, and what stands in when there is no plan."""

import pytest

from tests.controller.service.rig import RULES_ONLY, island, with_diesel
from tests.support import BATTERY, DIESEL

THIRSTY = DIESEL | {"unit_kw": 30, "min_load": 0.2, "idle_litres_per_hour_per_kw": 0.08}
FRUGAL = THIRSTY | {"idle_litres_per_hour_per_kw": 0}
AT_FLOOR = "assets.battery.soc_min=0.2"


def at_night(rig, diesel, changes):
    """With 8 kW of demand on record, and the battery at its floor."""
    assets = {"battery": BATTERY | {"soc_min": 0.1, "soc_initial": 0.2}, "diesel": diesel}
    gateway = with_diesel(island())
    gateway["devices"] = {name: gateway["devices"][name] for name in ("load", *assets)}
    site = rig(gateway, assets, load=8, sun=0, changes=[AT_FLOOR, *changes])
    return site.start()


@pytest.mark.parametrize(("policy", "runs_hard"), [("mpc", True), ("cycle-charging", True), ("rules", False)])
def test_the_gateway_runs_the_policy_that_is_named(rig, policy, runs_hard):
    site = at_night(rig, THIRSTY, [f"control.policy={policy}"])
    site.planned()
    report = site.run(60)
    assert report.authority == ("optimal" if policy == "mpc" else "rules")
    assert (site.told("diesel") > 25) == runs_hard
    assert not site.alarms


@pytest.mark.parametrize(("diesel", "runs_hard"), [(THIRSTY, True), (FRUGAL, False)], ids=["idling", "none"])
def test_with_no_plan_it_cycle_charges_only_where_that_pays(rig, diesel, runs_hard):
    site = at_night(rig, diesel, RULES_ONLY)
    assert site.run(60).authority == "rules"
    assert (site.told("diesel") > 25) == runs_hard
