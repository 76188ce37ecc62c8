"""Files as their publishers wrote them."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pvlib
import pytest

from plant.config.fields import Column, Source
from plant.errors import InputError
from plant.readers.describe import describe
from tests.plant.readers.reading import Reader, rows
from tests.support import DIESEL, ROOT, SHARED, SKERRY, needs_shared, write_site

PVLIB = Path(pvlib.__file__).parent / "data"


def public(pattern):
    return next((SHARED / "data").glob(f"*/{pattern}"))


@needs_shared
@pytest.mark.parametrize(
    ("pattern", "kind", "minutes", "count", "column", "total", "missing"),
    [
        ("pvwatts_hourly.csv", "pvwatts", 60, 8760, "AC System Output (W)", (1_657_300, 50), 0),
        ("pvwatts_8760*", "pvwatts", 60, 8760, "AC System Output (W)", (6_023_670, 5), 0),
        ("tmy_45*", "pvgis-tmy", 60, 8760, "G(h)", (1_436_000, 500), 0),
        ("Timeseries*", "pvgis-hourly", 60, 26_304, "P", None, 0),
        ("POWER*", "nasa-power", 60, 10_176, "ALLSKY_SFC_SW_DWN", None, 2136),
        ("hatiya*", "nasa-power", 60, 35_064, "WS10M", (4.11 * 35_064, 175), 0),
        ("*.epw", "epw", 60, 8760, "ghi", (1_811_000, 500), 0),
        ("homer_load*", "homer-load", 60, 8760, "column 1", (610.15, 0.005), 0),
        ("homer_pro*", "homer-results", 60, 8760, "AC Primary Load", (11_680, 0.5), 0),
        ("*.json", "open-meteo", 60, 72, "wind_speed_10m", None, 0),
        ("*Espino*", "csv", 5, 166_464, "Demand", (9.725 * 166_464, 83), 1),
    ],
)
def test_the_published_facts(pattern, kind, minutes, count, column, total, missing):
    found = describe(Source(file=public(pattern)))
    assert (found["format"], found["step_minutes"], found["rows"]) == (kind, minutes, count)
    assert (found["columns"][column]["missing"], found["missing_steps"]) == (missing, 0)
    if total:
        assert found["columns"][column]["mean"] * count == pytest.approx(total[0], abs=total[1])


@needs_shared
def test_a_grid_operators_log(reader):
    path = public("pgcb*")
    found = json.loads(subprocess.check_output([SKERRY, "inspect", path, "--json"]))
    assert (found["missing_steps"], found["rows_between_steps"]) == (26, 737)
    demand = found["columns"]["Actual Demand MW"]
    assert (demand["min"], demand["max"], demand["median"]) == (143, 121_000, 11_550)
    load = reader.load(path, column="Actual Demand MW")
    assert reader.at(load, "2023-06-10T18:00") == (12_680 + 13_850) / 2 * 1000
    assert "from 143 to 121000" in reader.notes
    assert "26 missing values" in reader.notes
    assert reader.load(path, column="actual demand mw", valid=(3000, 19_000)).values.max() == 17_200_000


@needs_shared
@pytest.mark.parametrize(
    ("pattern", "kwh_per_kw"), [("pvwatts_hourly.csv", 1657.3), ("pvwatts_8760*", 6023.67 / 4)]
)
def test_pvwatts_is_per_installed_kw(reader, pattern, kwh_per_kw):
    assert reader.output(public(pattern)).values.sum() == pytest.approx(kwh_per_kw, abs=0.05)


@needs_shared
@pytest.mark.parametrize(
    ("pattern", "zone", "place"),
    [
        ("*.epw", "Asia/Dhaka", (21.4, 92)),
        ("tmy_45*", "Europe/Rome", (45, 8)),
        ("POWER*", "Australia/Sydney", (-33.9, 151.2)),
        ("pvwatts_hourly.csv", "Africa/Nairobi", (3.1, 35.6)),
        ("pvwatts_8760*", "America/Denver", (39.7, -105.2)),
        ("*.json", "Europe/Berlin", (50, 10)),
    ],
)
def test_each_formats_clock_puts_the_sunshine_at_solar_noon(tmp_path, pattern, zone, place):
    ghi = Reader(tmp_path, zone, place).weather(public(pattern))["ghi"]
    solar_hours = ((ghi.edges[:-1] + 1800) / 3600 + place[1] / 15) % 24
    assert np.average(solar_hours, weights=ghi.values) == pytest.approx(12, abs=0.45)


@needs_shared
def test_the_epws_spikes_are_reported(reader):
    reader.weather(public("*.epw"))
    assert " to 55.5)" in reader.notes
    assert " to 56)" in reader.notes


@needs_shared
def test_pvgis_agrees_with_pvlib(reader):
    theirs, _ = pvlib.iotools.read_pvgis_hourly(public("Timeseries*"))
    ours = reader.output(public("Timeseries*"))
    assert ours.values == pytest.approx(theirs["P"].to_numpy() / 1000)
    assert ours.edges[0] == theirs.index[0].timestamp() - 600
    theirs, _ = pvlib.iotools.read_pvgis_tmy(public("tmy_45*"))
    for field, series in Reader(None, "UTC", (45, 8)).weather(public("tmy_45*")).items():
        assert series.values.tolist() == theirs[field].tolist()
    with pytest.raises(InputError, match="give it as `series`"):
        reader.weather(public("Timeseries*"))


@needs_shared
def test_open_meteos_wind_is_converted_and_its_radiation_is_of_the_hour_before(tmp_path):
    reader = Reader(tmp_path, "Europe/Berlin", (50, 10))
    weather = reader.weather(public("*.json"))
    assert reader.at(weather["wind_speed"], "2026-03-02T08:00") == pytest.approx(3.0 / 3.6)
    assert reader.at(weather["ghi"], "2026-03-02T08:00") == 101.2


@needs_shared
def test_power_without_its_header_or_its_name(tmp_path):
    sydney = Reader(tmp_path, "Australia/Sydney", (-33.9, 151.2))
    ghi = sydney.weather(public("POWER*").read_bytes())["ghi"]
    assert (sydney.start(ghi), len(ghi.values)) == ("2021-01-01T11:00+11:00", 10_176 - 2136)
    assert "2,136 missing values" in sydney.notes
    with pytest.raises(InputError, match=r"set `timezone` to UTC or UTC\+06:00"):
        Reader(tmp_path).tables.read(Column(file=sydney.file(public("hatiya*").read_bytes())), "a.wind_speed")


@needs_shared
def test_st_martins_is_sized_from_the_epw_and_the_raw_log(tmp_path):
    subprocess.run([SKERRY, "init", tmp_path], check=True, capture_output=True)
    changes = [
        f"load.series={{file: {public('*Espino*')}, period: [2016-01-01, 2016-01-04]}}",
        f"assets.pv.weather={{file: {public('*.epw')}}}",
        *(
            f"assets.{name}.units=0" for name in ("electrolyser", "fuel_cell")
        ),  # their starts are slow to solve
    ]
    command = [SKERRY, "size", "site.yaml", "--out", "out", *(f"--set={change}" for change in changes)]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["units"]["pv"] > 0
    assert "lined up with the load" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize(
    ("name", "zone"), [("703165TY.csv", "America/Anchorage"), ("723170TYA.CSV", "America/New_York")]
)
def test_tmy3_keeps_standard_time_and_ends_its_hours(tmp_path, name, zone):
    theirs, about = pvlib.iotools.read_tmy3(PVLIB / name, coerce_year=2021)
    reader = Reader(tmp_path, zone, (about["latitude"], about["longitude"]))
    reader.load("time,load\n" + "".join(f"{time.timestamp() - 3600:.0f},1\n" for time in theirs.index))
    weather = reader.weather(PVLIB / name)
    assert weather["ghi"].edges[1:].tolist() == [time.timestamp() for time in theirs.index]
    assert {field: series.values.tolist() for field, series in weather.items()} == {
        field: theirs[field].tolist() for field in ("ghi", "dni", "dhi", "temp_air", "wind_speed")
    }
    assert "time zone" not in reader.notes
    wind = reader.tables.read(Column(file=PVLIB / name), "assets.wind.wind_speed")
    assert wind.values.tolist() == theirs["wind_speed"].tolist()


def test_tmy3_saved_again_by_a_european_spreadsheet(tmp_path):
    lines = (PVLIB / "703165TY.csv").read_text().splitlines()[:50]
    lines[0] += "," * 60
    text = "\r\n".join(lines).replace(",", ";").replace(".", ",").replace("01/0", "1/")
    reader = Reader(tmp_path, "America/Anchorage", (55.3, -160.5))
    assert reader.weather(text.encode("utf-16"))["wind_speed"].values[0] == 2.1
    for retyped in (text.upper(), text.replace("\r\n", "\r\nExported;today\r\n", 1)):
        assert reader.start(reader.weather(retyped)["ghi"]) == "2025-01-01T00:00-09:00"
    with pytest.raises(InputError, match=":50: is cut short"):
        reader.weather(text[:-60])


def test_the_gateway_reads_a_table_without_pandas(reader):
    code = (
        "import sys; from pathlib import Path; from tests.plant.readers.reading import Reader; "
        f"Reader(None).load(Path({str(reader.file(rows([1, 2])))!r})); "
        "assert not {'pandas', 'pvlib', 'openpyxl'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)


def test_inspect_and_check_say_how_files_were_understood(tmp_path):
    site = write_site(tmp_path, {"diesel": DIESEL})
    (log := tmp_path / "series.csv").write_text(
        rows([500, "", 700], stamp="%d/%m/%Y %H:%M", header="time,Load [W]")
    )
    asked = subprocess.run([SKERRY, "inspect", log], capture_output=True, text=True)
    assert (asked.returncode, "set `date_order`" in asked.stderr) == (2, True)
    shown = subprocess.check_output([SKERRY, "inspect", log, "--set", "date_order=dmy"], text=True)
    assert "2025-03-01T00:00 to 2025-03-01T03:00" in shown
    assert shown.split()[-6:] == ["W", "600", "500", "700", "1", "0"]
    shown = subprocess.check_output([SKERRY, "check", site, "--set", "load.series.date_order=dmy"], text=True)
    assert all(part in shown for part in ("read as csv", "converted from W to kW", "1 missing value"))
