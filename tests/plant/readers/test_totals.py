"""A meter's running total gives the energy that was used."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from plant.errors import InputError
from tests.plant.readers.reading import Reader, rows

MIDNIGHT = datetime.fromisoformat("2025-03-01")
DAY_KWH = [0.5] * 6 + [2, 3, 1.5] + [1] * 9 + [4, 5, 4, 2, 1, 0.5]
WEEK_KWH = np.array(DAY_KWH * 7)


def log(seconds, readings, header="time,meter (kWh)"):
    stamps = (MIDNIGHT + timedelta(seconds=float(second)) for second in seconds)
    return "\n".join([header, *(f"{stamp},{value}" for stamp, value in zip(stamps, readings, strict=True))])


def hourly(readings, header="time,meter (kWh)"):
    return rows(readings, header=header)


def counted(kwh, first=5000):
    return first + np.append(0, np.cumsum(kwh))


@pytest.mark.parametrize("keys", [{}, {"cumulative": True}, {"cumulative": True, "gaps": "linear"}])
def test_the_rise_across_each_gap_is_kept(reader, keys):
    used = np.array(([0.1] * 7 + [2] * 14 + [0.1] * 3) * 5)
    by_day = [f"{total:.1f}" if 7 <= hour % 24 <= 21 else None for hour, total in enumerate(counted(used))]
    load = reader.load(hourly(by_day, "time,total_kwh"), **keys)
    assert (reader.start(load), load.values) == ("2025-03-01T07:00+06:00", pytest.approx(used[7:-3]))
    assert "at most 10 h" in reader.notes


def test_gaps_in_a_total_can_still_be_forbidden(reader):
    with pytest.raises(InputError, match="gap of 2 hours"):
        reader.load(hourly([1, 2, None, 4, 5, 6]), cumulative=True, gaps="refuse")


@pytest.mark.parametrize("gaps", [None, "previous_day"])
def test_hourly_statistics_and_then_a_state_every_ten_seconds(reader, gaps):
    seconds = [*range(0, 166 * 3600, 3600), *range(166 * 3600, 168 * 3600 + 1, 10)]
    totals = np.interp(seconds, np.arange(169) * 3600, counted(WEEK_KWH))
    states = ["sensor.e,unavailable" if n == 300 else f"sensor.e,{kwh}" for n, kwh in enumerate(totals)]
    text = log(seconds, states, "last_changed,entity_id,state")
    load = reader.load(text, column="state", unit="kWh", cumulative=True, gaps=gaps)
    assert load.on(reader.calendar.between(*load.edges[[0, -1]])) == pytest.approx(WEEK_KWH)
    with pytest.raises(InputError, match="set `cumulative`"):
        reader.load(text, column="state")


def test_a_reading_is_for_the_moment_of_its_stamp_even_if_that_ends_a_step(reader):
    load = reader.load(hourly(counted(WEEK_KWH), "Interval ending,kWh"), cumulative=True)
    assert (reader.start(load), load.values.tolist()) == ("2025-03-01T00:00+06:00", WEEK_KWH.tolist())


@pytest.mark.parametrize("modulus", [10_000, 2**16, 2**32 / 1000])
@pytest.mark.parametrize("lost", [0, 9])
def test_a_roll_over_loses_nothing_even_in_a_gap(reader, modulus, lost):
    totals = list(counted(WEEK_KWH, modulus - 101.25) % modulus)
    at = int(np.argmin(totals))
    totals[at : at + lost] = [None] * lost
    assert reader.load(hourly(totals), cumulative=True).values.sum() == pytest.approx(WEEK_KWH.sum())


def test_a_signed_register_rolls_over_to_below_zero(reader):
    totals = (counted(WEEK_KWH, 32_700.25) + 2**15) % 2**16 - 2**15
    assert reader.load(hourly(totals), cumulative=True).values.tolist() == WEEK_KWH.tolist()


@pytest.mark.parametrize(
    "day", [DAY_KWH, [11] + [0.3] * 23, [0] * 12 + [5] + [0] * 11], ids=["a home", "a car", "a pump"]
)
@pytest.mark.parametrize("shows", ["the day's total", "zero"])
def test_a_counter_that_starts_again_each_midnight(reader, day, shows):
    day = [*day[:-1], day[-2]]  # a counter that shows 0 at midnight does not show the last hour
    totals = [0, *np.tile(np.cumsum(day), 7)]
    if shows == "zero":
        totals[::24] = [0] * 8
    assert reader.load(hourly(totals), cumulative=True).values[:167] == pytest.approx((day * 7)[:167])


@pytest.mark.parametrize("shift", [-4000, -300, 700, 80_000])
def test_a_change_of_meter_is_not_energy(reader, shift):
    totals = counted(WEEK_KWH)
    totals[60:] += shift
    assert reader.load(hourly(totals), cumulative=True).values.tolist() == WEEK_KWH.tolist()
    assert "1 missing value" in reader.notes


def test_a_total_that_freezes_and_catches_up_makes_no_peak_but_an_outage_stays(reader):
    totals = counted(WEEK_KWH)
    totals[30:60] = totals[30]
    load = reader.load(hourly(totals), cumulative=True)
    assert (load.values.sum(), load.values.max()) == (pytest.approx(WEEK_KWH.sum()), 5)
    dark = np.where((np.arange(168) >= 30) & (np.arange(168) < 43), 0, WEEK_KWH)
    assert reader.load(hourly(counted(dark)), cumulative=True).values.tolist() == dark.tolist()


def test_a_pump_that_once_runs_harder_keeps_its_peak(reader):
    used = [5 if hour % 24 == 12 else 0 for hour in range(168)]
    used[60] = 15
    assert reader.load(hourly(counted(used)), cumulative=True).values.tolist() == used


def test_a_reset_within_a_long_gap_is_asked_about(reader):
    totals = [*counted(WEEK_KWH[:48]), *[None] * 23, *counted(WEEK_KWH[:48], 3)]
    with pytest.raises(InputError, match=r"gap of 24 hours.*set `gaps`"):
        reader.load(hourly(totals), cumulative=True)


@pytest.mark.parametrize("values", [counted(WEEK_KWH - 1.2), WEEK_KWH], ids=["net of exports", "no total"])
def test_what_often_falls_is_no_total_of_energy_used(reader, values):
    with pytest.raises(InputError, match="does not count upwards"):
        reader.load(hourly(values), cumulative=True)


def test_two_tariffs_totals_are_added(reader):
    by_day = np.where(np.arange(168) % 24 >= 7, WEEK_KWH, 0)
    cells = [
        f"{a},{b}" for a, b in zip(counted(by_day), counted(WEEK_KWH - by_day, 9990) % 10_000, strict=True)
    ]
    load = reader.load(hourly(cells, "time,T1,T2"), column=["T1", "T2"], cumulative=True)
    assert load.values.tolist() == WEEK_KWH.tolist()


def troubled_log(random):
    """The seconds of a week's readings, the energy truly used by each, and what the meter showed."""
    minutes = np.arange(7 * 1440 + 1)
    kw = np.repeat(random.lognormal(0, 0.4, 7 * 96) * np.repeat(WEEK_KWH, 4), 15) * random.choice(
        [0.3, 1, 40]
    )
    rates = np.repeat(random.choice([5, 15, 30, 60], 7), 1440)  # each day has its own
    minutes = minutes[minutes % np.append(rates, 1) == 0]
    used = counted(kw / 60, 0)[minutes]
    # A reset from just below a register's top cannot be told from a roll-over, so it starts far from one.
    shown, kept = used + random.uniform(11, 19) * 10 ** np.ceil(np.log10(used[-1])), np.ones(len(used), bool)
    # Each has its own stretch: a reset in a gap loses energy, and a 0 just after one is like another.
    restart, *places = random.choice(np.arange(12, len(used) - 12, 12), 9, replace=False).tolist()
    for at in places:
        match random.choice(["gap", "blank", "zero", "spike", "dip", "frozen"]), int(random.integers(1, 4)):
            case "gap", length:
                kept[at : at + 3 * length] = False
            case "blank", length:
                shown[at : at + length] = np.nan
            case "zero", length:
                shown[at : at + 2 * length] = 0
            case "spike", length:
                shown[at : at + length] *= random.choice([1.5, 10, 1000])
            case "dip", length:
                shown[at : at + length] *= random.choice([0.1, 0.9, 0.999])
            case "frozen", length:
                shown[at : at + 2 * length] = shown[at]
    at = restart + 2
    sound = shown[at - 1] - used[at - 1]
    match random.choice(["reset", "roll-over", "neither"]):
        case "reset":
            shown[at:] = np.maximum(shown[at:] - sound - used[at - 1], 0)
        case "roll-over":
            modulus = 10 ** np.ceil(np.log10(shown[at - 1]))
            shown = np.where(shown == 0, 0, shown + modulus - shown[at - 1 : at + 1].mean())
            shown[at:] = np.maximum(shown[at:] - modulus, 0)
    return 60 * minutes[kept], used[kept], shown[kept].round(6)


@pytest.mark.parametrize("seeds", [range(first, first + 30) for first in (0, 30)], ids=str)
def test_whatever_befalls_a_total_the_energy_read_is_the_energy_used(tmp_path, seeds):
    for seed in seeds:
        seconds, used, shown = troubled_log(np.random.default_rng(seed))
        load = Reader(tmp_path).load(log(seconds, shown), cumulative=True)
        read = counted(load.values * np.diff(load.edges) / 3600, 0)
        assert (load.edges[-1] - load.edges[0], read[-1]) == (seconds[-1], pytest.approx(used[-1])), seed
        # A total that froze only briefly may catch up at two or three times the peak. No glitch is so small.
        assert load.values.max() <= 3 * (3600 * np.diff(used) / np.diff(seconds)).max(), seed
        by_each = np.interp(seconds, load.edges - load.edges[0], read)
        assert np.median(np.abs(by_each - used)) < 1e-3 * used[-1], seed


def test_a_total_that_never_rises_is_not_taken_to_roll_over(reader):
    assert reader.load(hourly([5, 5, 0, 0]), cumulative=True).values.tolist() == [0, 0, 0]
