"""What each publisher's table means: its clock, its units, and which column holds what."""

import re
from datetime import UTC, timedelta, timezone

import numpy as np

from plant.readers.formats.layout import Above
from plant.readers.numbers import NUMBER, read_numbers
from plant.readers.table import PLAIN_FORMATS, Place, Stamps, Table, TableColumn, fold, without_brackets
from plant.readers.times import zones
from plant.readers.times.timestamps import as_typical
from plant.readers.times.zones import SOLAR, STANDARD, FileClock
from plant.readers.units import LOAD, OUTPUT, without_unit
from plant.timeline import DAY_S, HOUR_S

FIGURE = r"(-?\d+(?:[.,]\d+)?)"
# By folded name: the quantity, and the unit where the file states none. A figure in a name is a height.
PLAIN = {
    "ghi|allskysfcswdwn|globalhorizontal(irradiance|(ir)?radiation)?": ("ghi", ""),
    "dni|allskysfcswdni|directnormal(irradiance|(ir)?radiation)?": ("dni", ""),
    "dhi|allskysfcswdiff|diffusehorizontal(irradiance|(ir)?radiation)?": ("dhi", ""),
    "tempair|airtemperature|ambienttemperature|drybulb": ("temp_air", ""),
    "windspeed|wspd": ("wind_speed", ""),
}
PUBLISHED = {  # these mean nothing in a table that no known publisher wrote
    "p|acsystemoutput": (OUTPUT, "W"),
    "electricity|output": (OUTPUT, "kW"),
    "acprimaryload": (LOAD, "kW"),
    "intervalreading": (LOAD, ""),
    "gh|swgdn|(ir)?radia(nce|tion)surface|shortwaveradiation": ("ghi", "W/m²"),
    "globalsolar": ("ghi", "kW/m²"),
    "ssrd": ("ghi", "J/h"),  # of one hour, however far apart the rows are
    "gbn|directnormalirradiance|beamirradiance": ("dni", "W/m²"),
    "gdh|diffuse(radiation|irradiance)": ("dhi", "W/m²"),
    "g[bdr]?i": ("", "W/m²"),
    "t2m|temperature(2m)?": ("temp_air", "°C"),
    r"ws(\d+)m": ("wind_speed", "m/s"),
    r"windspeed(\d+)m": ("wind_speed", "km/h"),
}
POWER_NAME = re.compile(r"(ALL|CLR)SKY_\w+|(T|RH|WS|QV)\d+M|PRECTOT\w*")
POWER_CLOCKS: dict[str, tuple[FileClock]] = {"UTC": (UTC,), "LST": (SOLAR,)}
TAGGED = r"(?!.*(clear|uncert|flag)).*\({}\)"
OF_STEP_BEFORE = re.compile(r"(?!.*instant).*(radiation|irradiance|ssrd)")
ANEMOMETER_M = 10.0  # the standard height at a weather station


def recognise(table: Table, above: Above) -> None:
    """Name the format, and add what it implies to a table that was read as a plain one."""
    text = "\n".join(" ".join(filter(None, row)) for row in above)
    names = {fold(column.name) for column in table.columns}
    header = dict(zip(map(fold, above[0]), above[1], strict=True)) if len(above) > 1 else {}
    stations = [row for row in above if row[6:] and all(map(NUMBER.fullmatch, row[3:6]))]
    of_power = any(POWER_NAME.fullmatch(column.name) for column in table.columns)
    if "NASA/POWER" in text or (of_power and "YEAR" in table.time_name):
        _power(table, text)
    elif stations and fold(table.time_name).startswith("datemmddyyyytimehhmm"):
        _tmy3(table, stations[-1])
    elif {"t2m", "ws10m"} <= names and names & {"gh", "gi", "gbi"}:
        pvgis(table, _figure(r"\(kWp\):", text), _figure("^Slope:", text), _place(text))
    elif "pvwatts" in text.lower() or "acsystemoutputw" in names:
        table.format, table.clocks = "pvwatts", (STANDARD,)
        table.rated_kw, table.place = _figure(r"DC System Size \(kW\):?", text), _place(text)
    elif "renewables.ninja" in text.lower() or {"localtime", "electricity"} <= names:
        table.format, table.clocks = "renewables-ninja", () if "local" in table.time_name else (UTC,)
        table.rated_kw = _figure('capacity"*:', text)
        table.height_m = _figure('height"*:', text)
    elif "utcoffsetseconds" in header:
        table.format = "open-meteo"
        table.clocks = (fixed_clock(_figure("^", header["utcoffsetseconds"]) or 0, table),)
    elif "timezone" in header and "locationid" in header:
        table.format, table.mid_step = "nsrdb", True
        table.clocks = (fixed_clock(HOUR_S * (_figure("^", header["timezone"]) or 0), table),)
    elif names & {"acprimaryload", "dcprimaryload", "totalelectricalloadserved"}:
        table.format, table.clocks = "homer-results", (STANDARD,)
    elif fold(table.time_name) == "validtime" and names & {"ssrd", "t2m", "u10", "u100"}:
        table.format, table.clocks = "era5", (UTC,)
    elif table.stamps is None and [column.name for column in table.columns] == ["column 1"]:
        table.format = "homer-load"
    table.remarks = text


def label(table: Table) -> None:
    """Say what each column holds. A looser name, such as `Solar (GHI)`, must be the only one to fit."""
    published = table.format not in PLAIN_FORMATS
    names = {column: {fold(column.name), fold(without_brackets(column.name))} for column in table.columns}
    stems = {column: without_unit(column.name) for column in table.columns}
    for pattern, (quantity, unit) in ((PUBLISHED if published else {}) | PLAIN).items():
        fits, tagged = re.compile(pattern).fullmatch, re.compile(TAGGED.format(quantity), re.I).match
        fitting = [one for one in stems if any(map(fits, names[one]))]
        loose = [one for one in stems if pattern in PLAIN and (fits(stems[one]) or tagged(one.name))]
        for column in fitting or (loose if len(loose) == 1 and not table.holding(quantity) else []):
            column.quantity, column.unit = column.quantity or quantity, column.unit or unit
            if quantity == "wind_speed":
                column.height_m = _figure("", column.name) if pattern in PUBLISHED else table.height_m
    for column, stem in stems.items():
        column.doubts = [] if published else column.doubts  # a publisher's units are known
        column.ending = table.format in ("open-meteo", "era5") and bool(OF_STEP_BEFORE.match(stem))
        column.unit = "K" if (table.format, stem) == ("era5", "t2m") else column.unit
        east = re.fullmatch(r"u(\d{2,3})m?", stem)  # the wind's two parts at one height, as in u10 and v10
        if east and (north := [one for one in stems if stems[one] == f"v{stem[1:]}"]):
            speed = np.hypot(read_numbers(table, column), read_numbers(table, north[0]))
            height_m = int(east[1])
            table.columns.append(TableColumn(f"wind_{height_m}m", speed, column.unit, "wind_speed", height_m))


def weather_year(table: Table, name: str, about: list[str]) -> None:
    """EPW or TMY3. `about` is the latitude, the longitude and the hours from UTC."""
    try:
        latitude, longitude, zone_hours = (float(cell.replace(",", ".")) for cell in about)
    except ValueError:
        raise table.fault("is damaged: its first line lacks the place or the time zone") from None
    if table.columns[-1].cells[-2] and not table.columns[-1].cells[-1]:
        raise table.fault("is cut short; download it again", -1)
    table.format, table.place, table.height_m = name, (latitude, longitude), ANEMOMETER_M
    table.clocks = (fixed_clock(zone_hours * HOUR_S, table),)


def _tmy3(table: Table, station: list[str]) -> None:
    weather_year(table, "tmy3", station[4:6] + station[3:4])
    table.columns = [one for one in table.columns if not re.search("source|uncert", one.name, re.I)]
    assert table.stamps
    midnight = table.stamps.seconds == 0  # some publishers write 24:00 as the next day's 00:00
    stamps = Stamps(table.stamps.days - midnight, table.stamps.seconds + DAY_S * midnight)
    table.stamps, table.ending = as_typical(stamps), True


def fixed_clock(offset_s: float, table: Table) -> timezone:
    if not abs(offset_s) <= zones.MAX_OFFSET_S:
        raise table.fault(f"states a time zone {offset_s / HOUR_S:g} hours from UTC, and there is none")
    return timezone(timedelta(seconds=offset_s))


def _figure(after: str, text: str) -> float | None:
    found = re.search(rf'{after}[\s"]*{FIGURE}', text, re.I | re.M)
    return float(found[1].replace(",", ".")) if found else None


def _place(text: str) -> Place | None:
    latitude, longitude = (_figure(rf"{name}(?: \([a-z ]*\))?:?", text) for name in ("latitude", "longitude"))
    return None if latitude is None or longitude is None else (latitude, longitude)


def _power(table: Table, text: str) -> None:
    table.format, table.place = "nasa-power", _place(text)
    for column in table.columns:
        if found := re.search(rf"^{re.escape(column.name)}\s.*\(([^()]*)\)\s*$", text, re.M):
            column.unit = found[1]
    stated = re.search(r"^Dates.* in (UTC|LST)", text, re.M)
    named = re.search(r"(?<![A-Za-z])(UTC|LST)(?![A-Za-z])", table.path.name)  # as POWER names its downloads
    if not stated and named:
        table.notes.append(f"its times were taken as {named[1]}, as the file's name says")
    table.clocks = POWER_CLOCKS[found[1]] if (found := stated or named) else table.clocks or (UTC, SOLAR)


def pvgis(table: Table, rated_kw: float | None, slope: float | None, place: Place | None) -> None:
    table.clocks, table.mid_step, table.rated_kw, table.place = (UTC,), True, rated_kw, place
    table.format = "pvgis-tmy" if any(fold(one.name) == "gh" for one in table.columns) else "pvgis-hourly"
    on_plane = [column for column in table.columns if re.fullmatch("g[bdr]?i", fold(column.name))]
    if slope == 0 and len(on_plane) == 1:
        on_plane[0].quantity = "ghi"
    elif slope == 0 and on_plane:
        total = np.sum([read_numbers(table, column) for column in on_plane], axis=0)
        table.columns.append(TableColumn("G(i)", total, "W/m²", "ghi"))
