"""Small files laid out as each publisher lays them out."""

import json
from datetime import datetime, time, timedelta

import openpyxl
import pytest

from plant.assets.wind import WindSpeed
from plant.errors import InputError
from tests.plant.readers.reading import Reader, rows

SUN = [0] * 6 + [50, 200, 400, 600, 750, 800, 800, 750, 600, 400, 200, 50] + [0] * 6  # at 90° E, in UTC+6
SUN_UTC = SUN[6:] + SUN[:6]


def epw(sun=SUN, source="TMYx", an_hour=1, year=1999):
    head = f"LOCATION,Hatiya,-,BGD,{source},1,21,90,6.0,4\nDESIGN CONDITIONS,0\n" + "COMMENTS 1,a, b\n" * 6
    return head + "".join(
        f"{year},1,1,{hour + 1},{60 * (part + 1) // an_hour},?,"
        f"{99.9 if hour == 3 else 20 + hour},9,80,101000,0,0,300,"
        f"{ghi},0,{ghi},0,0,0,0,90,3.5,0,0,9,9,9,999999999,30,0.04,0,88\n"
        for hour, ghi in enumerate(sun)
        for part in range(an_hour)
    )


@pytest.mark.parametrize(
    "text", [epw(), epw(an_hour=4), epw(year=0), epw(SUN_UTC, "ECMWF/ERA"), epw(SUN, "ECMWF/ERA")]
)
def test_epw(reader, text):
    weather = reader.weather(text + "\n   \n")
    assert [reader.at(weather["ghi"], f"2025-01-01T{hour:02}:00") for hour in (6, 17, 18)] == [50, 50, 0]
    assert weather["temp_air"].values.max() == 43  # 99.9 is the marker


@pytest.mark.parametrize(
    ("standard", "sun", "unit", "factor"), [("LST", SUN, "Wh/m^2", 1), ("UTC", SUN_UTC, "MJ/hr", 0.0036)]
)
def test_nasa_power(reader, standard, sun, unit, factor):
    text = (
        f"-BEGIN HEADER-\nNASA/POWER Source Native Resolution Hourly Data \n"
        f"Dates (month/day/year): 01/01/2023 through 01/01/2023 in {standard}\n"
        "Location: Latitude  21.0   Longitude 90.4 \nParameter(s): \n"
        f"ALLSKY_SFC_SW_DWN     CERES SYN1deg All Sky Surface Shortwave Downward Irradiance ({unit}) \n"
        "WS50M     MERRA-2 Wind Speed at 50 Meters (m/s) \n-END HEADER-\n"
        "YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,WS10M,WS50M\n"
    ) + "".join(f"2023,1,1,{hour},{ghi * factor:.4f},3,5\n" for hour, ghi in enumerate(sun))
    download = {
        "geometry": {"coordinates": [90.4, 21, 3]},
        "properties": {
            "parameter": {"ALLSKY_SFC_SW_DWN": {f"20230101{h:02}": v * factor for h, v in enumerate(sun)}}
        },
        "header": {"time_standard": standard},
        "parameters": {"ALLSKY_SFC_SW_DWN": {"units": unit}},
    }
    for content in (text, json.dumps(download)):
        assert reader.at(reader.weather(content)["ghi"], "2023-01-01T07:00") == pytest.approx(200)
    assert reader.tables.read(WindSpeed(file=reader.file(text), height_m=50), "a.wind_speed").values[0] == 5


def test_renewables_ninja(reader):
    text = (
        "# Renewables.ninja Solar PV (Point API) - 21.0, 90.0 - Version: 1.3\n"
        "# Units: time in UTC, electricity in kW\n"
        '# {"units": {"electricity": "kW"}, "params": {"lat": "21", "capacity": "200", "tilt": "30"}}\n'
        "time,local_time,electricity\n"
        "2019-01-01 03:00,2019-01-01 09:00,50\n2019-01-01 04:00,2019-01-01 10:00,100\n"
    )
    download = {
        "data": {"1546311600000": {"electricity": 50}, "1546315200000": {"electricity": 100}},
        "metadata": {"units": {"electricity": "kW"}, "params": {"capacity": "200"}},
    }
    for content in (text, json.dumps(download)):
        series = reader.output(content)
        assert (reader.start(series), series.values.tolist()) == ("2019-01-01T09:00+06:00", [0.25, 0.5])


def test_pvgis_on_a_level_surface_and_as_json(reader):
    text = (
        "Latitude (decimal degrees):\t21.000\nLongitude (decimal degrees):\t90.000\nElevation (m):\t3\n\n\n"
        "Slope: 0 deg. \nAzimuth: 0 deg. \nNominal power of the PV system (c-Si) (kWp):\t10.0\n"
        "time,P,Gb(i),Gd(i),Gr(i),H_sun,T2m,WS10m,Int\n"
        "20200101:0330,2000.0,200.0,100.0,0.0,30,20,2,0.0\n20200101:0430,4000.0,400.0,100.0,0.0,40,21,2,0.0\n\n"
        "P: PV system power (W)\nWS10m: 10-m total wind speed (m/s)\nPVGIS (c) European Union, 2001-2023\n"
    )
    download = {
        "inputs": {"location": {"latitude": 21, "longitude": 90}, "pv_module": {"peak_power": 10}},
        "outputs": {"hourly": [{"time": "20200101:0330", "P": 2000}, {"time": "20200101:0430", "P": 4000}]},
    }
    assert reader.weather(text)["ghi"].values.tolist() == [300, 500]
    for content in (text, json.dumps(download)):
        series = reader.output(content)
        assert (reader.start(series), series.values.tolist()) == ("2020-01-01T09:00+06:00", [0.2, 0.4])


def test_open_meteo_as_csv_and_with_unix_time(reader):
    text = "latitude,longitude,elevation,utc_offset_seconds,timezone\n21,90,3,0,GMT\n\n"
    text += rows(
        ["0,68", "300,77", "500,86"],
        "2025-03-01T02:00",
        header="time,shortwave_radiation (W/m²),temperature_2m (°F)",
    )
    download = {
        "utc_offset_seconds": 21_600,
        "hourly_units": {"time": "unixtime", "shortwave_radiation": "W/m²", "temperature_2m": "°C"},
        "hourly": {
            "time": [1740794400, 1740798000, 1740801600],
            "shortwave_radiation": [0, 300, 500],
            "temperature_2m": [20, 25, None],
        },
    }
    for content in (text, json.dumps(download)):
        weather = reader.weather(content)
        assert reader.start(weather["ghi"]) == "2025-03-01T08:00+06:00"
        assert (weather["ghi"].values.tolist(), weather["temp_air"].values.tolist()) == ([300, 500], [20, 25])


def test_homer_results_as_exported_keep_standard_time(tmp_path):
    text = 'sep=,\n"Time","Global Solar","AC Primary Load"\n,"kW/m2","kW"\n' + "".join(
        f'"7/{day}/2007 {hour % 12 or 12}:00:00 {"AP"[hour // 12]}M","0","{hour}.5"\n'
        for day in (1, 2)
        for hour in range(24)
    )
    reader = Reader(tmp_path, "Europe/Oslo")
    load = reader.load(text)
    assert (reader.start(load), load.values[13]) == ("2007-07-01T01:00+02:00", 13.5)


def test_nsrdb(reader):
    text = "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,A,B\nNSRDB,1,21,90,0,3,c,w/m2\n"
    text += "Year,Month,Day,Hour,Minute,GHI,Temperature\n"
    text += "".join(f"2020,1,1,{hour},30,{ghi},20\n" for hour, ghi in enumerate(SUN_UTC))
    ghi = reader.weather(text)["ghi"]
    assert (reader.start(ghi), ghi.values[0]) == ("2020-01-01T06:00+06:00", 50)


@pytest.mark.parametrize(
    ("count", "ending", "year"),
    [(8760, "\n\n", 2025), (8760, ",\n", 2025), (8784, "", 2024), (17_520, "", 2025)],
)
def test_bare_values_are_a_year(reader, count, ending, year):
    values = [step % 7 + 0.5 for step in range(count)]
    text = "".join(f"{value}\n" for value in values) + ending
    for content in (text, "Load (kW)\n" + text, text.replace(".", ",")):
        load = reader.load(content)
        assert load.values.tolist() == values
        assert load.edges[[0, -1]].tolist() == [
            reader.calendar.parse(f"{y}-01-01", "") for y in (year, year + 1)
        ]


@pytest.mark.parametrize("count", [24, 8759, 8761])
def test_bare_values_that_are_not_a_year_are_neither_cut_nor_repeated(reader, count):
    with pytest.raises(InputError, match=f"{count:,} rows are not one year"):
        reader.load("1.5\n" * count)
    load = reader.load("1.5\n" * count, start="2023-05-01", step_minutes=30)
    assert (reader.start(load), load.edges[-1] - load.edges[0]) == ("2023-05-01T00:00+06:00", count * 1800)


def test_a_blank_among_bare_values_does_not_shift_the_rest(reader):
    with pytest.raises(InputError, match=":2: is followed by a blank line"):
        reader.load("1\n2\n\n4\n5\n", start="2023-05-01", step_minutes=60)
    load = reader.load("1\nNA\n3\n4\n5\n", start="2023-05-01", step_minutes=60)
    assert load.values.tolist() == [1, 1, 3, 4, 5]


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this survey"])
    sheet = book.create_sheet("Log")
    for row in (["Feeder 1"], [], ["Date", "Time", "Load"], [None, None, "W"]):
        sheet.append(row)
    for hour in range(30):
        sheet.append(
            [datetime.fromisoformat("2025-03-01") + timedelta(days=hour // 24), time(hour % 24), 500 * hour]
        )
    sheet.append(["Total", None, 217_500])
    book.save(path := tmp_path / "log.xlsx")
    reader = Reader(tmp_path)
    load = reader.load(path)
    assert (reader.start(load), load.values.tolist()) == (
        "2025-03-01T00:00+06:00",
        [h / 2 for h in range(30)],
    )
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="set `sheet` to one of: Log, Log Copy"):
        Reader(tmp_path).load(path)
    assert len(Reader(tmp_path).load(path, sheet="log").values) == 30
    with pytest.raises(InputError, match="damaged workbook"):
        reader.load(path.read_bytes()[:-100])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old or locked Excel"),
        (b"<!DOCTYPE html>\n<html><body>Not found</body></html>", "web page"),
        ('{"error": true, "reason": "No data"}', "it says: No data"),
        ('{"hourly": {"time": ["2025-03-01T00:00"', "not valid JSON"),
        ('{"hourly": 3}', "not laid out"),
        ('{"a":' * 5000, "JSON"),
        (rows([1, '"2', *range(20)]), ":3: .*quotation mark"),
        (rows([1, "\0\0\0", 3]), ":3: holds zero bytes"),
        ("time" + ",a" * 2001 + "\n1,2\n", "past the limit"),
        (rows([1, 2, 3], minutes=1) + "2125-01-01 00:00,1\n", ":5: is so far from the other rows"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_no_table_is_refused_with_the_cause(reader, content, message):
    with pytest.raises(InputError, match=message):
        reader.load(content)


def test_a_huge_file_is_refused_unread(reader):
    with (path := reader.file("")).open("wb") as file:
        file.truncate(10**9)
    with pytest.raises(InputError, match="larger than 500 MB"):
        reader.load(path)


@pytest.mark.parametrize(
    "keys",
    [{}, {"ghi": "ssrd", "temp_air": "t2m", "irradiance_unit": "J/m2", "timezone": "UTC", "stamps": "end"}],
)
def test_era5_has_kelvin_joules_of_the_hour_before_and_wind_in_two_parts(reader, keys):
    cells = [f"3.0,-4.0,-6.0,8.0,300.15,{3600 * ghi},21,90" for ghi in SUN_UTC * 2]
    text = rows(cells, "2025-03-01T01:00", header="valid_time,u10,v10,u100,v100,t2m,ssrd,latitude,longitude")
    weather = reader.weather(text if keys else text.upper(), **keys)
    assert [reader.at(weather["ghi"], f"2025-03-02T{hour:02}:00") for hour in range(24)] == pytest.approx(SUN)
    assert weather["temp_air"].values == pytest.approx(27)
    for height_m, speed in ((10, 5), (100, 10)):
        wind = reader.tables.read(WindSpeed(file=reader.file(text), height_m=height_m), "a.wind_speed")
        assert wind.values.tolist() == [speed] * 48


def test_kelvin_and_the_winds_parts_in_any_table(reader):
    weather = reader.weather(
        rows(
            [f"{ghi},300.15,-18,0" for ghi in SUN], header="time,GHI,Air temperature,U10M (km/h),V10M (km/h)"
        )
    )
    assert (weather["temp_air"].values[0], weather["wind_speed"].values[0]) == pytest.approx((27, 5))
