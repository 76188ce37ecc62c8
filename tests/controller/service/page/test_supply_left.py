"""How long the stores would last, in cases that can be worked out by hand."""

from types import SimpleNamespace

import pytest

from controller.service.page.supply_left import SupplyLeft
from tests.controller.service.rig import NOON
from tests.support import BATTERY, DIESEL, FUEL_CELL, PV, TANK, inputs_of, write_site

SOLAR = {"pv": PV, "battery": BATTERY, "diesel": DIESEL}  # 42.75 kWh can be had from the battery
HYDROGEN = {"tank": TANK, "fuel_cell": FUEL_CELL}  # 144 kWh, at 2 to 8 kW


def view_of(site, state, load_kw, time=NOON + 1000, soc=None):
    report = SimpleNamespace(time=time, answer=None, counts=SimpleNamespace(plans=0))
    return SimpleNamespace(
        site=site, state=state, report=report, value=lambda _, point=None: soc if point else load_kw
    )


@pytest.mark.parametrize(
    ("assets", "load_kw", "hours"),
    [
        pytest.param(SOLAR, 10, 4.275, id="no sun and no generator"),
        pytest.param(SOLAR, 31, 0, id="beyond the inverter"),
        pytest.param(SOLAR, 0.1, 168, id="a week at most"),
        pytest.param(SOLAR | HYDROGEN, 11, 42.75 / 3, id="the battery ends first"),
        pytest.param(SOLAR | HYDROGEN, 5, (42.75 + 144) / 5, id="the hydrogen ends first"),
        pytest.param(HYDROGEN, 7, 144 / 7, id="no battery"),
        pytest.param(
            HYDROGEN | {"fuel_cell": FUEL_CELL | {"ramp_kw_per_minute": 0.01}}, 7, 144 / 7, id="a ramp"
        ),
    ],
)
def test_the_stores_last_as_long_as_their_energy_and_their_power_allow(tmp_path, assets, load_kw, hours):
    site = inputs_of(write_site(tmp_path, assets)).site
    assert SupplyLeft().hours(view_of(site, site.initial_state(), load_kw)) == pytest.approx(hours, abs=0.02)


def test_a_loss_shows_at_once_and_a_change_of_load_within_seconds(tmp_path):
    site = inputs_of(write_site(tmp_path, SOLAR | HYDROGEN)).site
    supply_left, state = SupplyLeft(), site.initial_state()
    assert supply_left.hours(view_of(site, state, 11)) == pytest.approx(42.75 / 3, abs=0.02)
    state.assets["tank"].in_service = False
    assert supply_left.hours(view_of(site, state, 11)) == pytest.approx(42.75 / 11, abs=0.02)
    assert supply_left.hours(view_of(site, state, 20, NOON + 1010)) == pytest.approx(42.75 / 20, abs=0.02)
    state.assets["battery"].in_service = False
    assert supply_left.hours(view_of(site, state, 20, NOON + 1010)) is None
    assert (
        supply_left.hours(view_of(site, state, 20, NOON + 1010, soc=0.5)) == 0
    )  # tripped, and not just unseen
