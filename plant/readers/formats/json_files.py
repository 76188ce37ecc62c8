"""The JSON downloads of Open-Meteo, PVGIS, NASA POWER and renewables.ninja."""

import json
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np

from plant.errors import InputError
from plant.readers.formats import publishers
from plant.readers.table import Table, TableColumn
from plant.readers.times import timestamps as stamp
from plant.readers.times.zones import SOLAR

MAX_JSON_CHARACTERS = 100_000_000  # as Python's objects it is ten times larger


def read_json(text: str, path: Path) -> Table:
    if len(text) > MAX_JSON_CHARACTERS:
        raise InputError(f"{path}: is over {MAX_JSON_CHARACTERS // 10**6} MB, the limit for JSON; use CSV")
    try:
        data = json.loads(text)
        data = data[0] if isinstance(data, list) and len(data) == 1 else data
        for key, reader in READERS.items():
            if isinstance(data, dict) and key in data:
                return reader(data, path)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: is not valid JSON: {error.msg}") from None
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path}: is not laid out as its publisher's JSON is: {error!r:.100}") from None
    reason = f" (it says: {data['reason']})" if isinstance(data, dict) and "reason" in data else ""
    raise InputError(
        f"{path}: is JSON, but not one place's hourly data from Open-Meteo, PVGIS, NASA POWER or "
        f"renewables.ninja{reason}"
    )


def _table(path: Path, times: list[Any], columns: dict[str, list[Any]], units: dict[str, str]) -> Table:
    """Messages give a value's place in its list as its line."""
    table = Table(path, "json", [], np.arange(len(times)) + 1, None)
    for name, values in columns.items():
        if len(values) != len(times):
            raise table.fault(f"has {len(times)} times but {len(values)} values of {name}")
        if not any(isinstance(value, str) and not value[-1:].isdigit() for value in values[:10]):
            table.columns.append(
                TableColumn(name, np.array(values, dtype=float).reshape(len(times)), units.get(name, ""))
            )
    if len(times) < 2 or not table.columns:
        raise table.fault("needs a column of numbers with at least two rows of data")
    if isinstance(times[0], str):
        table.stamps, readable = stamp.read_stamps(table, map(stamp.split, times), "ymd")
    else:
        table.stamps = stamp.from_counts(np.array(times, dtype=float))
        readable = np.full(len(times), table.stamps is not None)
    if not readable.all():
        raise table.fault(f"'{times[int(readable.argmin())]}' is not a date and time")
    return table


def _by_column(rows: list[dict[str, Any]], *but: str) -> dict[str, list[Any]]:
    return {name: [row.get(name) for row in rows] for name in rows[0] if name not in but}


def _open_meteo(data: dict[str, Any], path: Path) -> Table:
    block = "hourly" if "hourly" in data else "minutely_15"
    columns = dict(data[block])
    table = _table(path, columns.pop("time"), columns, data.get(f"{block}_units", {}))
    publishers.open_meteo(table, data.get("utc_offset_seconds", 0))
    table.place = (float(data["latitude"]), float(data["longitude"])) if "latitude" in data else None
    return table


def _pvgis(data: dict[str, Any], path: Path) -> Table:
    rows, given = data["outputs"].get("tmy_hourly") or data["outputs"]["hourly"], data["inputs"]
    time = "time" if "time" in rows[0] else "time(UTC)"
    table = _table(path, [row[time] for row in rows], _by_column(rows, time), {})
    slope = given.get("mounting_system", {}).get("fixed", {}).get("slope", {}).get("value")
    place = float(given["location"]["latitude"]), float(given["location"]["longitude"])
    publishers.pvgis(table, float(given.get("pv_module", {}).get("peak_power") or 0) or None, slope, place)
    return table


def _power(data: dict[str, Any], path: Path) -> Table:
    columns = data["properties"]["parameter"]
    times = list(next(iter(columns.values())))
    units = {name: about["units"] for name, about in data["parameters"].items()}
    table = _table(
        path, times, {name: [one.get(time) for time in times] for name, one in columns.items()}, units
    )
    longitude, latitude = map(float, data["geometry"]["coordinates"][:2])
    table.format, table.place = "nasa-power", (latitude, longitude)
    stated = data["header"].get("time_standard")
    table.clocks = (UTC,) if stated == "UTC" else (SOLAR,) if stated == "LST" else (UTC, SOLAR)
    publishers.label(table, publishers.POWER)
    return table


def _ninja(data: dict[str, Any], path: Path) -> Table:
    times = [int(time) if time.isdigit() else time for time in data["data"]]
    about = data["metadata"]
    table = _table(path, times, _by_column(list(data["data"].values()), "local_time"), about.get("units", {}))
    table.format, table.clocks = "renewables-ninja", (UTC,)
    table.rated_kw = float(about["params"].get("capacity", 0)) or None
    publishers.label(table, publishers.NINJA | publishers.PLAIN)
    return table


READERS = {
    "hourly": _open_meteo,
    "minutely_15": _open_meteo,
    "outputs": _pvgis,
    "properties": _power,
    "metadata": _ninja,
}
