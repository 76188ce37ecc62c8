"""An asset type that is defined here alone works everywhere: no other module has heard of ice."""

import json
import re
from typing import Literal

import pytest
from playwright.sync_api import expect

import skerry
from drivers.background import free_port
from plant.assets.base.asset import Purpose, Role, StateWords
from plant.assets.base.commitment import build_run
from plant.assets.base.machine import Machine
from plant.assets.base.storage import Band, Storage
from plant.assets.registry import ASSET_TYPES
from plant.blocks import Flows, add_constraints, add_variables
from plant.config.fields import Fraction, Positive
from skerry.schema_docs import site_schema
from tests.controller.service.rig import NOON, island, kw, registers
from tests.servers import NO_PROXY
from tests.sizing.sites import ANNUITY, ECONOMICS, choose, site_to_size, sized
from tests.support import BATTERY, DIESEL, ELECTROLYSER, ISLAND, PV, ROOT, TANK, sunshine, write_site


class IcePlant(Machine, Storage):
    """It fills a store, from which the boats take ice evenly. Ice is counted in the kWh that made it."""

    role = Role.FLEXIBLE_LOAD
    purpose, product_causes = Purpose.PRODUCT, ("ice_sales",)
    holds, noun, level_point, level_unit = "ice", "ice store", "fill", "kWh"
    words, colour = StateWords("off", "making ice", "off"), "#abcdef"
    read_points = ("power_kw", "fill")

    type: Literal["ice_plant"]
    kwh_per_day: Positive
    store_kwh: Positive
    price_per_kwh: Positive
    fill_initial: Fraction = 0.0

    @property
    def unit_capacity(self):
        return self.store_kwh

    @property
    def band(self):
        return Band(0.0, 1.0, self.fill_initial)

    @property
    def sale_price(self):
        return self.price_per_kwh

    @property
    def steady_kwh_per_day(self):
        return self.kwh_per_day

    @property
    def columns(self):
        return [*super().columns, self.level_column]

    def cost_per_kwh(self, values, hydrogen_per_kg):
        return self.price_per_kwh

    def build(self, block, window, units):
        run, starts_cost = build_run(self, block, window, units)
        usable, gains, band_cost = self.build_levels(block, window, units)
        taken = add_variables(block, "taken", [self.kwh_per_day / 24] * len(run))
        balances = ((run[t] - taken[t]) * hours == gains[t] for t, hours in enumerate(window.timeline.hours))
        add_constraints(block, "balance", balances)
        cost = starts_cost + band_cost - window.energy(taken, self.price_per_kwh)
        return Flows(power_kw=[-each for each in run], usable=usable, cost=cost)

    def needed_kw(self, state, interval):
        return max(self.kwh_per_day / 24 - self.usable(state) / interval.lasting_hours, 0.0)

    def supply_limit_kw(self, state, interval, hydrogen):
        return self.kwh_per_day / 24 + self.room(state) / interval.lasting_hours

    def step(self, state, interval, power_kw, outcome):
        super().step(state, interval, power_kw, outcome)
        state.stored -= power_kw * interval.hours
        taken_kwh = min(self.kwh_per_day / 24 * interval.hours, state.stored)
        state.stored = outcome.row[self.level_column] = state.stored - taken_kwh
        outcome.costs["ice_sales"] -= taken_kwh * self.price_per_kwh


ICE = {
    "type": "ice_plant",
    "units": 1,
    "unit_kw": 12,
    "kwh_per_day": 96,
    "store_kwh": 60,
    "price_per_kwh": 1,
    "start_seconds": 0,
}
SWITCHED_ICE = ICE | {"min_load": 0.25, "start_cost": 0.1}
DAYS = 10
STEADY = {"load": [10] * 24 * DAYS, "sun": sunshine(DAYS, clearness=[0.9])}
WINDOW = ("2025-03-08", "2025-03-11")


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setitem(ASSET_TYPES, "ice_plant", IcePlant)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))  # the planner's process finds the class here


def test_its_keys_are_checked_and_are_in_the_schema(tmp_path):
    site = write_site(tmp_path, {"ice": ICE | {"store_kw": 1}})
    with pytest.raises(
        skerry.InputError, match=r"assets.ice.store_kw: unknown key; did you mean 'store_kwh'"
    ):
        skerry.plan(site, WINDOW[0])
    assert "kwh_per_day" in site_schema()["$defs"]["IcePlant"]["required"]


@pytest.mark.parametrize("ice", [ICE, SWITCHED_ICE])
def test_it_is_sized_to_the_boats_need(tmp_path, ice):
    """A kWh of diesel costs 0.25 and its ice earns 1. The boats take 4 kW, which needs two units of 3."""
    result = sized(
        tmp_path, {"diesel": DIESEL, "ice": choose(ice, 5, 10_000, unit_kw=3, start_cost=0)}, STEADY
    )
    summary, yearly = result.summary, 8760 * (14 * 0.25 - 4 * 1)
    assert summary["units"]["ice"] == 2
    assert summary["net_present_cost"] == pytest.approx(20_000 + ANNUITY * yearly, rel=1e-6)
    assert (summary["cost_of_hydrogen"], summary["hydrogen_made_kg"]) == (None, 0)
    assert list(summary["output_kwh"]) == ["diesel"]
    result.write(tmp_path / "sized")
    report = (tmp_path / "sized" / "report.html").read_text()
    assert "Ice sales" in report
    assert "#abcdef" in report
    assert "hydrogen" not in report.lower()


def test_it_is_bought_in_stages_too(tmp_path):
    assets = {"diesel": DIESEL, "ice": choose(ICE, 5, 10_000, unit_kw=3)}
    site = site_to_size(tmp_path, assets, STEADY, expansion={"days": "all", "step_hours": 6})
    assert skerry.expand(site).summary["units"]["ice"] == 2


def test_none_of_its_money_is_charged_to_hydrogen(tmp_path):
    def cost_of_hydrogen(capital, price_per_kwh):
        def owned(asset, capital):
            return asset | {"cost": {"capital": capital, "life_years": ECONOMICS["years"]}}

        assets = {
            "diesel": DIESEL | {"unit_kw": 40},
            "electrolyser": owned(
                ELECTROLYSER | {"unit_kw": 5, "min_load": 0, "start_cost": 0, "products": {}}, 9000
            ),
            "tank": TANK | {"sale": {"price_per_kg": 100}},
            "ice": owned(ICE | {"price_per_kwh": price_per_kwh}, capital),
        }
        return sized(tmp_path, assets, STEADY).summary["cost_of_hydrogen"]

    made_kg = 5 * 8760 * ELECTROLYSER["h2_kg_per_kwh"]
    per_kg = (9000 / ANNUITY + 5 * 8760 * 0.25) / made_kg
    right = {"discounted": per_kg, "annualised": per_kg, "electricity_per_kwh": 0.25}
    assert cost_of_hydrogen(1000, 1) == pytest.approx(right, rel=1e-5)
    assert cost_of_hydrogen(90_000, 3) == pytest.approx(right, rel=1e-5)


def test_the_rule_makes_what_is_needed_without_any_surplus(tmp_path):
    site = write_site(tmp_path, {"diesel": DIESEL, "ice": ICE | {"fill_initial": 0.2}}, STEADY)
    result = skerry.replay(site, *WINDOW, policy="rules")
    assert [row["ice_kw"] for row in result.rows] == [0] * 3 + [-4] * 69  # the first 12 kWh are in store
    assert result.summary["costs"] == pytest.approx({"fuel": 0.25 * (720 + 4 * 69), "ice_sales": -288})


def test_the_rule_stops_it_before_the_village_goes_short(tmp_path):
    site = write_site(tmp_path, {"diesel": DIESEL | {"unit_kw": 11}, "ice": ICE}, STEADY)
    for share, ice_kw in ((0, -1), (0.05, -0.5), (0.25, 0)):  # it leaves the running reserve, too
        result = skerry.replay(site, *WINDOW, policy="rules", changes=[f"control.reserve.load={share}"])
        assert {(row["ice_kw"], row["unserved_kw"]) for row in result.rows} == {(ice_kw, 0)}


def test_a_plan_makes_ice_in_the_sun_and_says_why(tmp_path):
    assets = {"pv": PV, "diesel": DIESEL, "ice": SWITCHED_ICE | {"fill_initial": 0.5}}
    rows = skerry.plan(write_site(tmp_path, assets, STEADY), "2025-03-09T05:00").rows
    by_hour = {int(row["time"][11:13]): row for row in rows}
    assert by_hour[16]["ice_kwh"] >= 4 * 12 - 1e-3  # for the night, until the plan ends
    assert [by_hour[hour]["ice_kw"] for hour in (5, *range(18, 24), *range(5))] == [0] * 12
    reasons = "; ".join(row["reason"] for row in rows)
    assert re.search(r"ice starts: there is \d+ kW more from the sun than customers need", reasons)
    assert "ice stops: " in reasons
    assert "tank" not in reasons


def test_every_policy_keeps_its_balances_and_the_planner_saves(tmp_path):
    """On a night tariff, the rule makes ice as it is needed and the planner when power is cheap."""
    grid = {"type": "grid", "import_max_kw": 40, "import_price": [0.1] * 6 + [0.4] * 18}
    site, costs = write_site(tmp_path, {"grid": grid, "ice": SWITCHED_ICE | {"store_kwh": 80}}, STEADY), {}
    for policy in ("rules", "mpc", "perfect"):
        result, level_kwh, sold_kwh = skerry.replay(site, *WINDOW, policy=policy), 0, 0
        for row in result.rows:
            assert row["grid_kw"] + row["ice_kw"] == pytest.approx(10)
            assert row["ice_kw"] == 0 or 3 - 1e-6 <= -row["ice_kw"] <= 12 + 1e-6
            taken_kwh = level_kwh - row["ice_kw"] - row["ice_kwh"]
            assert -1e-5 <= taken_kwh <= 4 + 1e-5
            assert 0 <= row["ice_kwh"] <= 80 + 1e-5
            level_kwh, sold_kwh = row["ice_kwh"], sold_kwh + taken_kwh
        assert sold_kwh == pytest.approx(288, abs=1e-3)
        assert result.summary["costs"]["ice_sales"] == pytest.approx(-288, abs=1e-3)
        costs[policy] = result.summary["operating_cost"] - 0.4 * level_kwh  # what is left, at the day's price
    # Six cheap hours at 12 kW make 48 kWh a day that costs the rule 0.3 more. Starts cost the rest.
    assert costs["rules"] - costs["perfect"] == pytest.approx(3 * 48 * 0.3, abs=0.6)
    assert costs["rules"] - costs["mpc"] == pytest.approx(3 * 48 * 0.3, abs=1.5)


@pytest.mark.slow
def test_live_it_outlasts_a_silent_hydrogen_gauge_and_the_page_says_what_it_does(rig, browser):
    gateway = island(http={"port": (port := free_port())})
    level = {"address": 1, "type": "uint16", "scale": 0.001}
    modbus_port = gateway["devices"]["load"]["modbus"]["port"]
    gateway["devices"]["ice"] = registers(modbus_port, 6, power_kw=kw(0), fill=level, setpoint_kw=kw(10))
    full = BATTERY | {"soc_initial": 0.9, "unit_kw": 40}
    site = rig(gateway, ISLAND | {"battery": full, "ice": ICE | {"fill_initial": 0.5}}, start=NOON).start()
    site.planned()
    site.run(3)
    assert site.told("electrolyser") < 0
    assert site.told("ice") == pytest.approx(-12)

    site.plant.upset(silent={"tank": True})
    site.until(lambda _: ("device_silent", "tank") in site.alarms, 5)
    site.planned()
    site.run(3)
    assert site.told("electrolyser") == 0
    assert site.told("ice") == pytest.approx(-12)

    url = f"http://127.0.0.1:{port}/"
    page = browser.new_page()
    page.goto(url)
    expect(page.locator("#flows")).to_contain_text(re.compile(r"Going to.*ice making ice12\.0 kW"))
    expect(page.locator("#control")).to_contain_text("ice is making ice")
    expect(page.locator("#stores")).to_contain_text(re.compile(r"ice5\d%3\d\.\d kWh to use"))
    assert "making hydrogen" not in page.inner_text("main")
    status = json.load(NO_PROXY.open(url + "status.json", timeout=30))
    # Ice lights no lamp: the battery's 99.75 kWh count, and the 9 kg that the tank is reckoned to hold.
    assert status["supply"]["hours_left"] == pytest.approx((99.75 + 9 * 16) / 10, abs=0.3)
