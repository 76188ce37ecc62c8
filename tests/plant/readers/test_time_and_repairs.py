import numpy as np
import pytest

from plant.errors import InputError
from tests.plant.readers.reading import Reader, rows
from tests.support import DIESEL, PV, inputs_of, sunshine, write_site


def day(date, hours):
    return "time,load\n" + "".join(f"{date} {hour:02}:00,{n}\n" for n, hour in enumerate(hours))


@pytest.mark.parametrize(
    ("text", "keys", "start", "note"),
    [
        (day("2025-03-30", (0, 1, 3, 4)), {}, "2025-03-30T00:00+01:00", ""),
        (day("2025-03-30", (0, 1, 2, 3)), {}, "2025-03-30T00:00+01:00", "taken as UTC+01:00"),
        (day("2025-03-30", (1, 2, 4, 5)), {"stamps": "end"}, "2025-03-30T00:00+01:00", ""),
        (day("2025-03-30", (1, 3, 4, 5)), {"stamps": "end"}, "2025-03-30T00:00+01:00", ""),
        (day("2025-10-26", (1, 2, 2, 3)), {}, "2025-10-26T01:00+02:00", ""),
        (day("2025-10-26", (2, 2, 3, 4)), {"stamps": "end"}, "2025-10-26T01:00+02:00", ""),
        (day("2025-10-26", (2, 3, 3, 4)), {"stamps": "end"}, "2025-10-26T01:00+02:00", ""),
        (day("2025-10-26", (0, 1, 2, 3)), {"timezone": "UTC"}, "2025-10-26T02:00+02:00", ""),
    ],
)
def test_the_nights_when_the_clocks_change(tmp_path, text, keys, start, note):
    reader = Reader(tmp_path, "Europe/Oslo")
    load = reader.load(text, **keys)
    assert (reader.start(load), load.values.tolist()) == (start, [0, 1, 2, 3])
    assert note in reader.notes if note else not reader.notes


def dates(start, days):
    """Each hour holds its own month and day, over 10,000."""
    return rows(range(24 * days), start, stamp="%Y-%m-%d %H:%M,0.%m%d", header="time,pv,hour")


@pytest.mark.parametrize(("year", "days"), [(2023, 365), (2024, 366)])
def test_another_year_is_lined_up_by_date(reader, year, days):
    load = reader.load(rows([1] * 24 * 500, "2015-12-01"))
    pv = reader.output(dates(f"{year}-01-01", days), column="pv")
    assert pv.edges.tolist() == load.edges.tolist()
    found = [reader.at(pv, date) for date in ("2015-12-31T23:00", "2016-02-29", "2016-03-01", "2017-03-01")]
    assert found == [0.1231, 0.0229 if days == 366 else 0.0228, 0.0301, 0.0301]
    assert f"lined up with the load by calendar date from {year}" in reader.notes


def test_a_year_in_utc_lends_its_end_to_the_local_years_start(reader):
    reader.load(rows([1] * 8760, "2023-01-01"))
    pv = reader.output(dates("2023-01-01", 365), column="pv", timezone="UTC")
    assert [reader.at(pv, f"2023-01-01T0{hour}:00") for hour in (5, 6)] == [0.1231, 0.0101]
    assert "lacks 6 of the load's steps" in reader.notes


def test_a_short_series_is_not_repeated_and_a_forecast_is_not_moved(reader):
    load = reader.load(rows([1] * 240, "2023-01-01"))
    timeline = reader.calendar.between(*load.edges[[0, -1]])
    for start in ("2023-01-01", "2020-01-01"):
        with pytest.raises(InputError, match="but is needed from"):
            reader.output(dates(start, 5), column="pv").on(timeline)
    assert not reader.output(dates("2020-01-01", 20), "forecast", column="pv").covers(timeline)


def test_a_download_without_its_leap_day(reader):
    load = reader.load(rows([*range(24), *[None] * 24, *range(100, 124)], "2024-02-28"))
    assert load.values[25:48].tolist() == list(range(1, 24))
    assert "24 missing values" in reader.notes


@pytest.mark.parametrize("marker", [None, "", "NaN", "#N/A", "-", "#DIV/0!", -999, -9999.0, 9999, 65535])
def test_a_missing_value_takes_the_one_before(reader, marker):
    assert reader.load(rows([1, 2, marker, 9, 4])).values.tolist() == [1, 2, 2, 9, 4]
    assert "1 missing value in 1 gap filled with the value before" in reader.notes
    assert "the first is at 2025-03-01T02" in reader.notes


@pytest.mark.parametrize(
    ("gaps", "filled"), [("previous_day", [23, 1, 2, 3]), ("linear", [24, 25, 26, 27]), ("zero", [0] * 4)]
)
def test_a_long_gap_needs_a_method(reader, gaps, filled):
    text = rows([*range(24), *[None] * 4, 28, 29])
    with pytest.raises(InputError, match="gap of 4 hours"):
        reader.load(text)
    assert reader.load(text, gaps=gaps).values[24:28].tolist() == filled
    assert len(reader.load(text, period=("2025-03-01", "2025-03-02")).values) == 24


def test_a_load_is_not_cut_unasked_and_gaps_can_be_forbidden(reader):
    with pytest.raises(InputError, match="gap of 5 hours"):
        reader.load(rows([1, 2, *["NA"] * 5]))
    with pytest.raises(InputError, match="gap of 1 hours"):
        reader.load(rows([1, "", 3]), gaps="refuse")


def test_impossible_values_and_repeats_are_counted(reader):
    values = [10] * 150 + [-50, 10, -0.01] + [10] * 50
    load = reader.load(rows(values) + "2025-03-01 00:00,20\n")
    assert load.values[[0, 150, 152]].tolist() == [15, 10, 0]
    for note in (
        "1 impossible value",
        "-50 on line 152",
        "1 value just below zero",
        "1 row with a repeated time",
    ):
        assert note in reader.notes


def test_two_meters_in_one_column_are_not_averaged(reader):
    with pytest.raises(InputError, match="keep one meter to a column"):
        reader.load(rows([1] * 30) + rows([5] * 30).partition("\n")[2])


def test_sunshine_at_midnight_is_a_time_zone_mistake(tmp_path, reader):
    night = sunshine(10)[12:] + sunshine(10)[:12]
    site = write_site(tmp_path / "site", {"pv": PV}, {"load": [5] * 240, "sun": night})
    assert "probably a time zone mistake" in inputs_of(site).notes[0]
    assert not inputs_of(write_site(tmp_path / "site", {"pv": PV})).notes
    in_utc = rows([1000 * value for value in sunshine(10)], "2025-02-28T18:00", header="time,ghi")
    with pytest.raises(InputError, match=r"6\.0 hours before solar noon.*time zone mistake"):
        reader.weather(in_utc)
    assert reader.start(reader.weather(in_utc, timezone="UTC")["ghi"]) == "2025-03-01T00:00+06:00"


def test_a_factor_of_a_thousand_is_pointed_out(tmp_path, reader):
    for load in (12_000, 0.012):
        site = write_site(tmp_path / "site", {"diesel": DIESEL}, {"load": [load] * 24})
        assert "a factor of 1,000 is likely" in inputs_of(site).notes[0]
    with pytest.raises(InputError, match="a factor of 1,000 would explain it"):
        reader.output(rows([0, 400, 800]))
    with pytest.raises(InputError, match="factor of 1,000"):
        reader.weather(rows(sunshine(3), header="time,ghi"))
    ghi = reader.weather(rows(sunshine(3), header="time,ghi"), irradiance_unit="kW/m2")["ghi"]
    assert ghi.values.max() == pytest.approx(1000 * max(sunshine(3)))


@pytest.mark.parametrize("last", ["2026-01-01 00:00,\n", "2026-01-01 00:00,NA\n", ",\n", "\n"])
def test_a_year_with_a_blank_last_row_is_8760_hours(reader, last):
    assert len(reader.load(rows([1] * 8760, "2025-01-01") + last).values) == 8760


@pytest.mark.parametrize(("load_year", "first"), [(2015, 0.2021), (2030, 0.2023)])
def test_several_weather_years_are_all_kept(reader, load_year, first):
    reader.load(rows([1] * 8760, f"{load_year}-01-01"))
    pv = reader.output(
        rows(range(8760 * 3), "2021-01-01", stamp="%F %H:%M,0.%Y", header="time,pv,n"), column="pv"
    )
    assert reader.at(pv, f"{load_year}-01-01") == reader.at(pv, f"{load_year}-12-31T23:00") == first
    assert np.unique(pv.values, return_counts=True)[1] == pytest.approx([8760] * 3, abs=48)


def test_a_remark_about_utc_must_be_settled(reader):
    with pytest.raises(InputError, match="set `timezone` to Asia/Dhaka or UTC"):
        reader.load("All times are in UTC\n" + rows([1, 2]))
    with pytest.raises(InputError, match="set `timezone`"):
        reader.load(rows(["UTC,1", "UTC,2"], header="time,zone,load"), column="load")
    assert reader.start(reader.load("Zone: GMT+6\n" + rows([1, 2]))) == "2025-03-01T00:00+06:00"


def test_daily_sunshine_cannot_drive_panels(reader):
    with pytest.raises(InputError, match="PV needs the hourly download"):
        reader.weather(rows([200] * 30, minutes=1440, header="date,ghi"))


def test_sizing_on_a_year_and_a_half_is_pointed_out(tmp_path):
    site = write_site(tmp_path, {"diesel": DIESEL | {"units": {"max": 2}}}, {"load": [5] * 13_140})
    assert "spans 1.5 years" in inputs_of(site).notes[0]
    assert not inputs_of(site, "load.series.period=[2025-03-01, 2026-03-01]").notes
