"""What each publisher's table means: its clock, its units, and which column holds what."""

import re
from datetime import UTC, timedelta, timezone

import numpy as np

from plant.readers.formats.layout import Above
from plant.readers.numbers import read_numbers
from plant.readers.table import PLAIN_FORMATS, Table, TableColumn, fold, without_brackets
from plant.readers.times import zones
from plant.readers.times.zones import LOCAL, SOLAR, STANDARD
from plant.readers.units import LOAD, OUTPUT, without_unit
from plant.timeline import HOUR_S

FIGURE = r"(-?\d+(?:[.,]\d+)?)"
# By folded name: the quantity, and the unit where the file states none. A figure in a name is a height.
Names = dict[str, tuple[str, str]]
PLAIN: Names = {
    "ghi|globalhorizontal(irradiance|(ir)?radiation)?": ("ghi", ""),
    "dni|directnormal(irradiance|(ir)?radiation)?": ("dni", ""),
    "dhi|diffusehorizontal(irradiance|(ir)?radiation)?": ("dhi", ""),
    "tempair|airtemperature|ambienttemperature|drybulb": ("temp_air", ""),
    "windspeed|wspd": ("wind_speed", ""),
}
PVGIS: Names = {
    "p": (OUTPUT, "W"),
    "gh": ("ghi", "W/m²"),
    "gbn": ("dni", "W/m²"),
    "gdh": ("dhi", "W/m²"),
    "g[bdr]?i": ("", "W/m²"),
    "t2m": ("temp_air", "°C"),
    r"ws(\d+)m": ("wind_speed", "m/s"),
}
POWER: Names = {
    "allskysfcswdwn": ("ghi", ""),
    "allskysfcswdni": ("dni", ""),
    "allskysfcswdiff": ("dhi", ""),
    "t2m": ("temp_air", "°C"),
    r"ws(\d+)m": ("wind_speed", "m/s"),
}
PVWATTS: Names = {
    "acsystemoutput": (OUTPUT, "W"),
    "beamirradiance": ("dni", ""),
    "diffuseirradiance": ("dhi", ""),
}
NINJA: Names = {
    "electricity|output": (OUTPUT, "kW"),
    "swgdn|irradiancesurface|radiationsurface": ("ghi", "W/m²"),
    "temperature|t2m": ("temp_air", "°C"),
}
HOMER: Names = {"acprimaryload": (LOAD, "kW"), "globalsolar": ("ghi", "kW/m²")}
OPEN_METEO: Names = {
    "shortwaveradiation": ("ghi", "W/m²"),
    "directnormalirradiance": ("dni", "W/m²"),
    "diffuseradiation": ("dhi", "W/m²"),
    "temperature2m": ("temp_air", "°C"),
    r"windspeed(\d+)m": ("wind_speed", "km/h"),
}
NSRDB: Names = {"temperature": ("temp_air", "°C")}


def recognise(table: Table, above: Above) -> None:
    """Name the format, and add what it implies to a table that was read as a plain one."""
    text = "\n".join(" ".join(filter(None, row)) for row in above)
    names = {fold(column.name) for column in table.columns}
    header = dict(zip(map(fold, above[0]), above[1], strict=True)) if len(above) > 1 else {}
    if "NASA/POWER" in text or (
        "YEAR" in table.time_name
        and any(
            re.fullmatch(r"(ALL|CLR)SKY_\w+|(T|RH|WS|QV)\d+M|PRECTOT\w*", one.name) for one in table.columns
        )
    ):
        _power(table, text)
    elif {"t2m", "ws10m"} <= names and names & {"gh", "gi", "gbi"}:
        pvgis(table, _figure(r"\(kWp\):", text), _figure("^Slope:", text), _place(text))
    elif "pvwatts" in text.lower() or "acsystemoutputw" in names:
        table.format, table.clocks = "pvwatts", (STANDARD,)
        table.rated_kw, table.place = _figure(r"DC System Size \(kW\):?", text), _place(text)
        label(table, PVWATTS)
    elif "renewables.ninja" in text.lower() or {"localtime", "electricity"} <= names:
        table.format, table.clocks = "renewables-ninja", () if "local" in table.time_name else (UTC,)
        table.rated_kw = _figure('capacity"*:', text)
        label(table, NINJA | PLAIN)
        for column in table.holding("wind_speed"):
            column.height_m = _figure('height"*:', text)
    elif "utcoffsetseconds" in header:
        open_meteo(table, _figure("^", header["utcoffsetseconds"]) or 0)
    elif "timezone" in header and "locationid" in header:
        table.format, table.mid_step = "nsrdb", True
        table.clocks = (fixed_clock(HOUR_S * (_figure("^", header["timezone"]) or 0), table),)
        label(table, NSRDB)
    elif names & {"acprimaryload", "dcprimaryload", "totalelectricalloadserved"}:
        table.format, table.clocks = "homer-results", (STANDARD,)
        label(table, HOMER)
    elif table.stamps is None and [column.name for column in table.columns] == ["column 1"]:
        table.format = "homer-load"
    elif table.stamps and not table.clocks and (mentioned := zones.zone_in(text)):
        table.clocks = (LOCAL, mentioned)  # the remark may be about the rows, or only about the export
    table.time_remarks = " ".join(re.findall(r"^.*(?:time|zeit).*", text, re.I | re.M))
    label(table, PLAIN)
    _label_loosely(table)
    for column in table.columns if table.format not in PLAIN_FORMATS else ():
        column.doubts = []  # a publisher's units are known


def _label_loosely(table: Table) -> None:
    """By a name less its unit, or by `(GHI)` within it, but only where one column alone fits."""
    for pattern, (quantity, _) in PLAIN.items():
        fitting = [
            column
            for column in table.columns
            if re.fullmatch(pattern, fold(without_unit(column.name)))
            or re.match(rf"(?!.*(clear|uncert|flag)).*\({quantity}\)", column.name, re.I)
        ]
        if len(fitting) == 1 and not table.holding(quantity):
            fitting[0].quantity = fitting[0].quantity or quantity


def label(table: Table, names: Names) -> None:
    for column in table.columns:
        for pattern, (quantity, unit) in names.items():
            spellings = (fold(column.name), fold(without_brackets(column.name)))
            found = next(filter(None, (re.fullmatch(pattern, name) for name in spellings)), None)
            if found and not column.quantity:
                column.quantity, column.unit = quantity, column.unit or unit
                if quantity == "wind_speed" and found.groups():
                    column.height_m = float(found[1])


def fixed_clock(offset_s: float, table: Table) -> timezone:
    if not abs(offset_s) <= zones.MAX_OFFSET_S:
        raise table.fault(f"states a time zone {offset_s / HOUR_S:g} hours from UTC, and there is none")
    return timezone(timedelta(seconds=offset_s))


def _figure(after: str, text: str) -> float | None:
    found = re.search(rf'{after}[\s"]*{FIGURE}', text, re.I | re.M)
    return float(found[1].replace(",", ".")) if found else None


def _place(text: str) -> tuple[float, float] | None:
    latitude, longitude = (_figure(rf"{name}(?: \([a-z ]*\))?:?", text) for name in ("latitude", "longitude"))
    return None if latitude is None or longitude is None else (latitude, longitude)


def _power(table: Table, text: str) -> None:
    table.format, table.place = "nasa-power", _place(text)
    for column in table.columns:
        if found := re.search(rf"^{re.escape(column.name)}\s.*\(([^()]*)\)\s*$", text, re.M):
            column.unit = found[1]
    label(table, POWER)
    stated = re.search(r"^Dates.* in (UTC|LST)", text, re.M)
    named = re.search(r"(?<![A-Za-z])(UTC|LST)(?![A-Za-z])", table.path.name)  # as POWER names its downloads
    if not stated and named:
        table.notes.append(f"its times were taken as {named[1]}, as the file's name says")
    if found := stated or named:
        table.clocks = (UTC if found[1] == "UTC" else SOLAR,)
    elif not table.clocks:
        table.clocks = (UTC, SOLAR)


def pvgis(
    table: Table, rated_kw: float | None, slope: float | None, place: tuple[float, float] | None
) -> None:
    table.clocks, table.mid_step, table.rated_kw, table.place = (UTC,), True, rated_kw, place
    label(table, PVGIS)
    table.format = "pvgis-tmy" if table.holding("ghi") else "pvgis-hourly"
    on_plane = [column for column in table.columns if re.fullmatch("g[bdr]?i", fold(column.name))]
    if slope == 0 and len(on_plane) == 1:
        on_plane[0].quantity = "ghi"
    elif slope == 0 and on_plane:
        total = np.sum([read_numbers(table, column) for column in on_plane], axis=0)
        table.columns.append(TableColumn("G(i)", total, "W/m²", "ghi"))


def open_meteo(table: Table, offset_s: float) -> None:
    """One offset holds for the whole file, and radiation is the mean of the step before its stamp."""
    table.format, table.clocks = "open-meteo", (fixed_clock(offset_s, table),)
    label(table, OPEN_METEO)
    for column in table.columns:
        column.ending = bool(re.search("radiation|irradiance", column.name)) and "instant" not in column.name
