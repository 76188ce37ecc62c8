import math

import pytest

import skerry
from plant.demand_response.rtp import RTP as Tariff
from tests.support import ADLC, BATTERY, DIESEL, ISLAND, PV, RTP, assert_physical, by_day, column, write_site

FLOWN_IN = DIESEL | {"fuel_price_per_litre": 24}  # so dear that any customers' answer is worth their bills
DEAR_LOAD = {"series": column("load"), "unserved_cost_per_kwh": 20}


def test_the_response_is_the_papers_curve():
    tariff = Tariff(**RTP, price_scale=0.5)
    a = 0.2 * 0.5 / 0.4 * math.exp(0.4 / 0.5)
    for price in (0.2, 0.4, 0.7):
        assert tariff.change_at(price) == pytest.approx(a * math.exp(-price / 0.5) - a * math.exp(-0.4 / 0.5))
        assert tariff.price_for(tariff.change_at(price)) == pytest.approx(price)
    assert tariff.change_at(0.4 * 1.001) == pytest.approx(-0.2 * 0.001, rel=0.01)


@pytest.mark.parametrize(("policy", "tolerance"), [("perfect", 1e-5), ("mpc", 0.003)])
@pytest.mark.parametrize("elasticity", [-0.05, -0.5])
def test_prices_keep_their_limits_conserve_energy_and_cap_the_bill(tmp_path, policy, tolerance, elasticity):
    rtp = RTP | {"elasticity": elasticity, "max_bill_increase": 0.02}
    site = write_site(tmp_path, {"pv": PV, "diesel": FLOWN_IN}, demand_response={"rtp": rtp}, load=DEAR_LOAD)
    rows = skerry.replay(site, "2025-03-07", "2025-03-10", policy=policy).rows
    assert_physical(site, rows)
    assert rows[12]["rtp_price"] < 0.38 < 0.42 < rows[20]["rtp_price"]
    for row in rows:
        assert row["rtp_shift_kw"] == pytest.approx(
            row["load_kw"] * Tariff(**rtp).change_at(row["rtp_price"]), abs=1e-3
        )
    used = by_day(rows, lambda row: row["load_kw"] + row["rtp_shift_kw"])
    bills = by_day(rows, lambda row: (row["load_kw"] + row["rtp_shift_kw"]) * row["rtp_price"])
    assert used == pytest.approx(by_day(rows, lambda row: row["load_kw"]), rel=tolerance)
    assert all(bills[day] <= 1.02 * 0.4 * used[day] + 1e-3 for day in used)


def test_prices_stay_flat_when_moving_them_saves_nothing(tmp_path):
    site = write_site(tmp_path, {"diesel": DIESEL}, demand_response={"rtp": RTP})
    assert {
        row["rtp_price"] for row in skerry.replay(site, "2025-03-09", "2025-03-10", policy="perfect").rows
    } == {0.4}


def test_an_announced_price_stands(tmp_path):
    rows = []
    for name, evening_kw in (("calm", 10), ("rush", 25)):
        series = {"load": [10] * 66 + [evening_kw] * 6, "sun": ([0] * 7 + [0.8] * 10 + [0] * 7) * 3}
        contracts = {"rtp": RTP | {"notice_hours": 3}}
        site = write_site(
            tmp_path / name, {"pv": PV, "diesel": FLOWN_IN}, series, demand_response=contracts, load=DEAR_LOAD
        )
        rows.append([row["rtp_price"] for row in skerry.replay(site, "2025-03-03").rows])
    assert rows[0][:21] == rows[1][:21]
    assert rows[0][21:] != rows[1][21:]


@pytest.mark.parametrize("policy", ["rules", "mpc"])
def test_interruptions_rotate(tmp_path, policy):
    groups = {name: {"share": 0.2} for name in ("a", "b", "c", "d")}
    series = {"load": ([10] * 19 + [22] + [10] * 4) * 8}
    contracts = {"adlc": ADLC | {"groups": groups, "compensation_per_kwh": 0.5}}
    site = write_site(tmp_path, {"diesel": DIESEL}, series, demand_response=contracts)
    summary = skerry.replay(site, policy=policy).summary
    assert summary["unserved_kwh"] == 0
    assert list(summary["interrupted_hours"].values()) == pytest.approx([2 * 2 / 4.4] * 4, abs=1e-3)


@pytest.mark.parametrize("step_minutes", [15, 30, 60])
@pytest.mark.slow
def test_a_starved_island_keeps_its_contracts(tmp_path, step_minutes):
    assets = ISLAND | {"pv": PV | {"unit_kw": 15}, "battery": BATTERY | {"unit_kwh": 40}}
    site = write_site(tmp_path, assets, step_minutes=step_minutes, demand_response={"adlc": ADLC, "rtp": RTP})
    result = skerry.replay(site, "2025-03-08T12:00", "2025-03-09T12:00")
    assert_physical(site, result.rows)
    assert result.summary["interrupted_kwh"] > 0
    assert_physical(site, skerry.plan(site, "2025-03-08T17:00").rows)


@pytest.mark.parametrize("responsiveness", [0.5, 2])
def test_customers_who_answer_half_or_twice_as_much(tmp_path, responsiveness):
    assets = {"pv": PV, "battery": BATTERY | {"unit_kwh": 120}}
    without, with_prices = (
        write_site(tmp_path / name, assets, demand_response={"adlc": ADLC} | more)
        for name, more in (("flat", {}), ("rtp", {"rtp": RTP}))
    )
    flat = skerry.replay(without, "2025-03-08").summary
    result = skerry.replay(with_prices, "2025-03-08", responsiveness=responsiveness)
    assert_physical(with_prices, result.rows)
    assert result.summary["unserved_kwh"] < flat["unserved_kwh"]
    bills = result.summary["bills"]
    assert bills["worst_day_increase"] <= 0.05
    assert bills["worst_day_energy_change"] < 0.03
    groups = result.summary["groups"].values()
    assert sum(group["compensation"] for group in groups) == pytest.approx(
        result.summary["costs"]["adlc_compensation"]
    )


@pytest.mark.parametrize("policy", ["rules", "mpc", "perfect"])
def test_homes_with_rooftop_pv_keep_their_own_sunshine(tmp_path, policy):
    adlc = ADLC | {"groups": {"roofs": {"share": 0.5, "rooftop_pv": "pv"}}}
    series = {"load": [10, 10], "sun": [0.2, 0.6]}
    site = write_site(tmp_path, {"pv": PV | {"unit_kw": 10}}, series, demand_response={"adlc": adlc})
    rows = skerry.replay(site, policy=policy).rows
    assert [(row["adlc_kw"], row["unserved_kw"]) for row in rows] == [(3, 5), (0, 4)]
