"""Forecasts with no history, with a few days of it, and with stand-ins."""

from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks import first_week
from controller.forecasting.forecast import forecast
from controller.forecasting.known_inputs import KnownInputs
from controller.service.persistence import restore_history
from plant.inputs.site_file import read_site
from plant.timeseries.series import Series
from tests.support import CASES, inputs_of, needs_shared, sunshine, write_site

ASSETS = {
    "pv": {"type": "pv", "units": 1, "unit_kw": 60},
    "wind": {"type": "wind", "units": 1, "unit_kw": 100},
    "mains": {"type": "grid", "import_max_kw": 50, "import_price": 0.1},
}
PRICE = "mains.import_price"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    control = {"step_minutes": 60, "horizon_hours": 48}
    return read_site(write_site(tmp_path_factory.mktemp("site"), ASSETS, control=control)).site


def made(site, live, seen=None, stand_ins=None, certain=None, at="2025-03-21T00:00"):
    """`seen` and `stand_ins` are hours that end now."""
    now = int(site.calendar.parse(at, ""))
    steps = [
        (now - 3600 * (len(values) - hour), key, value)
        for key, values in (seen or {}).items()
        for hour, value in enumerate(values)
    ]
    series = {
        key: Series("", now + 3600.0 * np.arange(-len(values), 1), np.array(values, dtype=float))
        for key, values in (stand_ins or {}).items()
    }
    history = restore_history(site, SimpleNamespace(steps_since=lambda _: steps), now, series)
    known = KnownInputs(site.calendar.between(now, now + 48 * 3600), {"load": 10} | live, certain or {})
    return forecast(site, history, known)


@pytest.mark.parametrize("present", [0.0, 0.95])
def test_the_present_wind_fades_into_a_range_from_calm_to_strong(site, present):
    ahead = made(site, {"wind": present})
    expected, low, high = ahead.expected.series["wind"], ahead.low["wind"], ahead.high["wind"]
    assert expected[0] == low[0] == high[0] == present
    assert expected[1] == pytest.approx(present, abs=0.25)
    assert 0.05 < expected[12:].min() <= expected[12:].max() < 0.2
    assert low.max() - 0.01 <= present <= high.min() + 0.01
    assert low[12:].max() < 0.02
    assert high[12:].min() > 0.7
    means = [each.series["wind"][12:].mean() for _, each in ahead.scenarios]
    assert min(means) < 0.02
    assert max(means) > 0.5


@pytest.mark.parametrize("days", [1, 3, 7])
def test_a_windy_spell_does_not_rule_out_a_calm(site, days):
    ahead = made(site, {"wind": 0.9}, {"load": [10] * 24 * days, "wind": [0.9] * 24 * days})
    assert ahead.low["wind"][18:].max() < 0.15


def test_a_new_turbine_on_an_old_site_is_not_certain(site):
    ahead = made(site, {"wind": 0.9}, {"load": [10] * 24 * 56})
    assert ahead.low["wind"][24] < 0.02 < 0.7 < ahead.high["wind"][24]
    assert "wind" in ahead.learning
    assert "load" not in ahead.learning


def test_one_sunny_hour_is_not_tomorrows_weather(site):
    ahead = made(site, {"pv": 0.95}, at="2025-03-21T12:00")
    assert ahead.low["pv"][24] < 0.2 < ahead.expected.series["pv"][24] < 0.6 < ahead.high["pv"][24]


def test_a_night_teaches_nothing_of_the_sun(site):
    grounds = made(site, {}, {"load": [10] * 6, "pv": [0] * 6}, at="2025-03-21T04:00").learning
    assert (grounds["load"].days_seen, grounds["pv"].days_seen) == pytest.approx((0.25, 0), abs=1e-6)


@pytest.mark.parametrize("price", [0.2, -0.2])
def test_prices_have_a_range_only_beyond_those_published(site, price):
    ahead = made(site, {}, certain={PRICE: np.array([price] * 12 + [np.nan] * 36)})
    assert ahead.low[PRICE][:12].tolist() == ahead.high[PRICE][:12].tolist() == [price] * 12
    assert ahead.low[PRICE][24] + 0.04 < price < ahead.high[PRICE][24] - 0.04


def test_the_range_narrows_without_a_step(site):
    sun = sunshine(30, clearness=(0.8,))
    widths = []
    for days in range(2, 30):
        ahead = made(site, {}, {"load": [10] * 24 * days, "pv": sun[: 24 * days]})
        widths.append(ahead.high["pv"][36] - ahead.low["pv"][36])
    assert widths[-1] < 0.01 < 0.5 < widths[7]
    assert -np.diff(widths).min() < 0.3 * widths[0]
    assert "pv" not in ahead.learning


def test_a_stand_in_is_doubted_and_the_meter_soon_overrules_its_level(site):
    survey = ([5] * 18 + [15] * 6) * 56
    first = made(site, {"load": 5}, stand_ins={"load": survey})
    assert first.expected.series["load"][20] == pytest.approx(15)
    assert first.low["load"][20] < 12 < 18 < first.high["load"][20]
    later = made(site, {}, {"load": [2 * kw for kw in survey[:48]]}, {"load": survey})
    assert later.expected.series["load"][44] == pytest.approx(30, rel=0.05)
    assert later.low["load"][44] > 22


def test_a_stand_ins_last_days_are_not_taken_for_the_present_weather(site):
    spells = ([0.0] * 96 + [0.8] * 96) * 7
    after_gale, after_calm = (
        made(site, {"wind": 0.4}, stand_ins={"load": [10] * 24, "wind": wind}).expected.series["wind"]
        for wind in (spells, spells[::-1])
    )
    assert after_gale == pytest.approx(after_calm, abs=0.03)


@needs_shared
@pytest.mark.parametrize("with_stand_ins", [False, True])
def test_the_range_holds_on_real_cold_starts(with_stand_ins):
    scored = first_week.measure(inputs_of(CASES / "ouessant.yaml"), with_stand_ins, days=(0, 3))
    for place, (truth, low, _, high) in scored.items():
        assert np.mean((low <= truth) & (truth <= high)) > 0.65, place
