"""Names, units and dates, wherever a table puts them."""

from datetime import datetime, timedelta

import pytest

from plant.config.fields import Column, Source
from plant.errors import InputError
from plant.readers.describe import describe
from tests.plant.readers.reading import rows
from tests.plant.readers.test_formats import SUN

YEAR = [datetime.fromisoformat("2025-01-01") + timedelta(hours=hour) for hour in range(8760)]


def quarters(cells, header):
    return rows([cells] * 8, minutes=15, header=header)


@pytest.mark.parametrize(
    ("header", "cells", "kw"),
    [
        ("time,load,UNITS", "0.5,kWh", 2),
        ("time,load,UOM", "0.5,кВт·ч", 2),
        ("time,load,UOM", "500,Wh", 2),
        ("time,load,unit", "0.5,kWh/15min", 2),
        ("time,Einheit,load", "MWh,0.5", 2000),
        ("time,load,unit", "500,W", 0.5),
        ("time,load,", "0.5,KWH", 2),
        ("time,load,unit", "0.5,Kilowatt-hours", 2),
        ("time,load,unit", "0.5,MWh/h", 500),
        ("time,load,UNITS,COST", "0.5,kWh,0.1", 2),
        ("time,meter,unit,load", "17,kWh,0.5", 2),
        ("time,volts,unit,load,unit", "230,V,500,W", 0.5),
        ("time,load,quality,state", "0.5,A,PA", 0.5),
        ("time,load,unit", "0.5,DG1", 0.5),
        ("time,load,Units", "0.5,DG1+DG2", 0.5),
        ("time,load (W),Units", "500,both", 0.5),
        ("Unit:,kWh\ntime,load", "0.5", 2),
        ("Rating,1.2 MW\ntime,load", "0.5", 0.5),
        (",,Energy (Wh)\ntime,pv,load", "1,500", 2),
        ("time,load\n,Avg\n,Sampled\n,W", "500", 0.5),
    ],
)
def test_a_unit_beside_or_above_the_column(reader, header, cells, kw):
    assert reader.load(quarters(cells, header), column="load").values.tolist() == pytest.approx([kw] * 8)


@pytest.mark.parametrize(
    "text",
    [
        quarters("0.5,kW", "time,load,unit") + "2025-03-01 02:00,500,W\n",
        quarters("0.5,kWh", "time,load (kW),unit"),
        quarters("0.5,3,kWh", "time,load,other,unit"),
        quarters("0.5", "Consumption in kWh\ntime,load"),
        quarters("0.5,Consumption (kWh)", "time,load,type"),
        quarters("0.5,A", "time,load,unit"),
        quarters("0.5,therms", "time,load,UNITS"),
        quarters("1,0.5", ",Energy (kWh),\ntime,pv,load"),
    ],
    ids=[
        "mixed",
        "against the header",
        "not beside it",
        "in a title",
        "within words",
        "amperes",
        "unknown",
        "perhaps merged",
    ],
)
def test_a_unit_in_doubt_is_asked_for(reader, text):
    with pytest.raises(InputError, match="set `unit`"):
        reader.load(text, column="load")
    assert reader.load(text, column="load", unit="kWh").values[0] == 2


def test_a_unit_in_doubt_does_not_matter_where_both_give_the_same(reader):
    assert reader.load(rows([3, 4], header="Consumption in kWh\ntime,load")).values.tolist() == [3, 4]


def test_a_unit_is_for_the_column_of_usage_wherever_that_stands(reader):
    assert reader.load(quarters("kWh,0.1,0.5", "time,Units,Cost,Usage"), column="Usage").values[0] == 2


def test_a_prices_unit_in_a_column(reader):
    file = reader.file(quarters("80,EUR/MWh", "time,price,unit"))
    assert reader.tables.read(Column(file=file), "assets.g.import_price").values[0] == pytest.approx(0.08)


@pytest.mark.parametrize(
    ("name", "kw"),
    [
        ("Active energy Wh (A)", 1.5),
        ("Active energy Wh (C)", 1.5),
        ("Energy (Wh) (A)", 1.5),
        ("Power W (B)", 0.375),
        ("power_w_l1_avg", 0.375),
        ("Power W phase A", 0.375),
        ("Power W (L1-N)", 0.375),
        ("TotWh_phaseA", 1.5),
    ],
)
def test_a_phase_is_not_a_unit(reader, name, kw):
    assert reader.load(quarters(375, f"time,{name}")).values[0] == pytest.approx(kw)


def test_amperes_are_still_refused(reader):
    with pytest.raises(InputError, match="is in A, which does not convert"):
        reader.load(quarters(375, "time,Current (A)"))


HEADINGS = {
    "device, channel, kind and unit": (
        ",Inv,Inv,Inv\n,Pac (Avg),Pdc (Avg),Pmax\n,Analog,Analog,Analog\nDD.MM.YYYY hh:mm,[kW],[kW],[kW]",
        ["Pac (Avg)", "Pdc (Avg)", "Pmax"],
    ),
    "two devices": (",East,East,West\ntime,P,Q,P\n,kW,kW,kW", ["East P", "East Q", "West P"]),
    "merged cells": (",East,,West\ntime,P,Q,P", ["East P", "East Q", "West P"]),
    "the same name": ("time,P,P,Q", ["P (column 2)", "P (column 3)", "Q"]),
    "nearly the same": ("time,P+,P-,p+", ["P+", "P-", "p+"]),
    "under remarks": ("Site,Isle,Isle,Isle\nUnit,kW,kW,kW\ntime,P,Q,R", ["P", "Q", "R"]),
    "a name missing": ("time,P,,Q", ["P", "column 3", "Q"]),
    "numbered": (",0,1,2", ["0", "1", "2"]),
}


@pytest.mark.parametrize("shape", HEADINGS)
def test_every_name_that_inspect_prints_reads_its_own_column(reader, shape):
    header, names = HEADINGS[shape]
    file = reader.file(quarters("1.5,2.5,3.5", header))
    assert list(describe(Source(file=file))["columns"]) == names
    assert [reader.load(file, column=name).values[0] for name in names] == [1.5, 2.5, 3.5]


def test_any_heading_or_a_columns_place_names_it_unless_two_share_it(reader):
    file = reader.file(quarters("1.5,2.5,3.5", HEADINGS["two devices"][0]))
    assert [reader.load(file, column=name).values[0] for name in ("Q", "West", "column 2")] == [2.5, 3.5, 1.5]
    with pytest.raises(InputError, match="set `column` to one of: East P, West P"):
        reader.load(file, column="P")


@pytest.mark.parametrize(
    ("header", "line", "column"),
    [
        (",0", "{0},{1}", "column 2"),
        (",0", "{0},{1}", "0"),
        (",0,1", "{0},7.0,{1}", "1"),
        (",4711", "{0},{1}", "4711"),
        ("0", "{1}", None),
    ],
)
def test_a_header_of_numbers_is_not_a_row(reader, header, line, column):
    text = "\n".join([header, *(line.format(row, 1500.0) for row in range(30))])
    load = reader.load(text, column=column, start="2025-01-01", step_minutes=1)
    assert load.values.tolist() == [1500] * 30


@pytest.mark.parametrize("text", ["0\n1.5\n2\n", "0\n1.5\n2.5\n", ",0\n7,1.5\n3,2\n"])
def test_a_first_value_of_zero_is_a_row(reader, text):
    column = "column 2" if "," in text else None
    assert reader.load(text, column=column, start="2025-01-01", step_minutes=60).values[0] == 0


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("Date,End Time,load\n,,kW", lambda t: f"{t:%b} {t.day},{t.hour + 1}:00"),
        ("Date,End Time,load", lambda t: f"{t.day}-{t:%b},{(t.hour + 1) % 24}:00"),
        ("Date/Time,load", lambda t: f" {t:%m/%d}  {t.hour + 1:02}:00:00"),
        ("Time stamp,load", lambda t: f'"{t:%b} {t.day}, {t:%I:%M %p}"'),
        ("Day,Hour,load", lambda t: f"{t.day} {t:%B},{t.hour}"),
    ],
)
def test_dates_without_a_year_are_a_typical_year(reader, header, stamp):
    values = [1 + hour % 31 for hour in range(8760)]
    file = reader.file("\n".join([header, *(f"{stamp(t)},{kw}" for t, kw in zip(YEAR, values, strict=True))]))
    load = reader.load(file)
    assert (reader.start(load), load.values.tolist()) == ("2025-01-01T00:00+06:00", values)
    assert describe(Source(file=file))["typical_year"]


def test_dates_without_a_year_keep_a_leap_day_and_take_a_year_from_its_column(reader):
    leap = reader.load(rows(range(72), "2024-02-28", stamp="%b %d,%H:%M", header="Date,Time,load"))
    assert (reader.start(leap), len(leap.values)) == ("2024-02-28T00:00+06:00", 72)
    dated = reader.load(rows(range(48), "2018-12-31", stamp="%Y,%b %d,%H:%M", header="Year,Date,Time,load"))
    assert (reader.start(dated), len(dated.values)) == ("2018-12-31T00:00+06:00", 48)


@pytest.mark.parametrize(
    ("name", "factor"),
    [
        ("Global Horizontal Irradiance (GHI) W/m2", 1),
        ("Global horizontal irradiation [Wh/m²] avg", 1),
        ("GHI kW/m2", 1000),
        ("ghi_wm2", 1),
        ("Solar radiation (GHI)", 1),
    ],
)
def test_irradiance_by_its_usual_names(reader, name, factor):
    cells = [f"1,{sun / factor},68" for sun in SUN]
    found = reader.weather(rows(cells, header=f"time,Clearsky GHI,{name},Air Temperature °F"))
    assert found["ghi"].values.tolist() == pytest.approx(SUN)
    assert found["temp_air"].values[0] == pytest.approx(20)


@pytest.mark.parametrize("title", ["", "Station 12\n", 'From NREL\n1,"ISLE",XX,6.0,21.0,90.0,7\n'])
def test_a_tmy3_year_whose_first_line_was_changed(reader, title):
    header = "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),GHI source,GHI uncert (%),Dry-bulb (C),Wspd (m/s)"
    lines = (f"{t:%m/%d}/{1990 + t.month % 5},{t.hour + 1:02}:00,{SUN[t.hour]},1,8,25,4" for t in YEAR)
    found = reader.weather(title + "\n".join([header, *lines]))
    assert reader.start(found["ghi"]) == "2025-01-01T00:00+06:00"
    assert found["ghi"].values.tolist() == SUN * 365
    assert (found["temp_air"].values[0], found["wind_speed"].values[0]) == (25, 4)


def test_serial_days_beside_a_time_of_day(reader):
    text = "Date,Start time,load\n" + "".join(f"{45728 + n // 24},{n % 24}:00,{n}\n" for n in range(48))
    load = reader.load(text)
    assert (reader.start(load), load.values.tolist()) == ("2025-03-12T00:00+06:00", list(range(48)))


def test_a_header_that_spells_the_dates_settles_their_order(reader):
    for header, day in (("Date (MM/DD/YYYY)", "2025-03-02"), ("Time dd/mm/yy hh:mm", "2025-02-03")):
        text = rows([1, 2], "2025-03-02", stamp="%m/%d/%Y %H:%M", header=f"{header},load")
        assert reader.start(reader.load(text))[:10] == day
    resaved = rows([1, 2], "2025-03-22", stamp="%d/%m/%Y %H:%M", header="Date (MM/DD/YYYY),load")
    assert reader.start(reader.load(resaved))[:10] == "2025-03-22"


@pytest.mark.parametrize(
    ("name", "kw"),
    [
        ("ElectricityUsageKwh", 2),
        ("usagekWh", 2),
        ("NETKWH", 2),
        ("kWhUsed", 2),
        ("kwhimport", 2),
        ("energy.kwh.in", 2),
        ("KilowattHoursUsed", 2),
        ("watt_hours_delivered", 0.002),
        ("MWDemand", 500),
        ("MWhUsed", 2000),
        ("AvgWh", 0.002),
        ("SystemWh", 0.002),
        ("PeakW", 0.0005),
        ("Bigwheel", 0.5),
        ("功率\uff08W\uff09", 0.0005),
        ("ActivePowerWAvg", 0.0005),
        ("consumptionkw", 0.5),
        ("Power consumption", 0.5),
        ("Kwale", 0.5),
        ("BMW", 0.5),
    ],
)
def test_words_count_however_a_heading_joins_them(reader, name, kw):
    assert reader.load(quarters(0.5, f"time,{name}")).values[0] == pytest.approx(kw)


@pytest.mark.parametrize(
    ("name", "start"),
    [("IntervalEnd", "02-28T23:45"), ("timestampUtc", "03-01T06:00"), ("TIMEUTC", "03-01T06:00")],
)
def test_so_do_those_over_the_time(reader, name, start):
    assert reader.start(reader.load(quarters(1, f"{name},load"))) == f"2025-{start}+06:00"


@pytest.mark.parametrize("name", ["consumption", "ElectricityUsage", "Energy", "Verbrauch"])
def test_a_word_for_energy_with_no_unit_is_asked_about_where_it_matters(reader, name):
    with pytest.raises(InputError, match=r"may be in kW or in kWh.*set `unit`"):
        reader.load(quarters(0.5, f"time,{name}"))
    assert reader.load(quarters(0.5, f"time,{name}"), unit="kWh").values[0] == 2
    assert reader.load(rows([3, 4], header=f"time,{name}")).values.tolist() == [3, 4]
