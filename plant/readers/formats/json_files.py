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


def read_json(text: str, path: Path) -> Table:
    try:
        data = json.loads(text)
        return _read(data[0] if isinstance(data, list) and len(data) == 1 else data, path)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: is not valid JSON: {error.msg}") from None
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path}: is not laid out as its publisher's JSON is: {error!r:.100}") from None


def _read(data: Any, path: Path) -> Table:
    match data:
        case {"hourly": columns} | {"minutely_15": columns}:
            units = data.get("hourly_units") or data.get("minutely_15_units", {})
            table = _table(path, columns.pop("time"), columns, units)
            table.format = "open-meteo"
            table.clocks = (publishers.fixed_clock(data.get("utc_offset_seconds", 0), table),)
            table.place = (float(data["latitude"]), float(data["longitude"])) if "latitude" in data else None
        case {"outputs": {"tmy_hourly": rows} | {"hourly": rows}, "inputs": given}:
            columns = _by_column(rows)
            table = _table(path, columns.pop("time", []) or columns.pop("time(UTC)"), columns, {})
            slope = given.get("mounting_system", {}).get("fixed", {}).get("slope", {}).get("value")
            rated_kw = float(given.get("pv_module", {}).get("peak_power") or 0) or None
            place = float(given["location"]["latitude"]), float(given["location"]["longitude"])
            publishers.pvgis(table, rated_kw, slope, place)
        case {"properties": {"parameter": by_name}, "geometry": {"coordinates": [longitude, latitude, *_]}}:
            times = list(next(iter(by_name.values()), []))
            columns = {name: [values.get(time) for time in times] for name, values in by_name.items()}
            units = {name: about["units"] for name, about in data["parameters"].items()}
            table = _table(path, times, columns, units)
            table.format, table.place = "nasa-power", (float(latitude), float(longitude))
            table.clocks = publishers.POWER_CLOCKS.get(data["header"].get("time_standard"), (UTC, SOLAR))
        case {"data": by_time, "metadata": about}:
            times = [int(time) if time.isdigit() else time for time in by_time]
            table = _table(path, times, _by_column(list(by_time.values())), about.get("units", {}))
            table.format, table.clocks = "renewables-ninja", (UTC,)
            table.rated_kw = float(about["params"].get("capacity", 0)) or None
        case _:
            reason = f" (it says: {data['reason']})" if isinstance(data, dict) and "reason" in data else ""
            raise InputError(
                f"{path}: is JSON, but not one place's hourly data from Open-Meteo, PVGIS, NASA POWER or "
                f"renewables.ninja{reason}"
            )
    return table


def _table(path: Path, times: list[Any], columns: dict[str, list[Any]], units: dict[str, str]) -> Table:
    """Messages give a value's place in its list as its line."""
    table = Table(path, "json", [], np.arange(len(times)) + 1, None)
    for name, values in columns.items():
        if not any(isinstance(value, str) and not value[-1:].isdigit() for value in values[:10]):
            cells = np.array(values, dtype=float).reshape(len(times))
            table.columns.append(TableColumn(name, cells, units.get(name, "")))
    if len(times) < 2 or not table.columns:
        raise table.fault("needs a column of numbers with at least two rows of data")
    if isinstance(times[0], str):
        table.stamps = stamp.read_stamps(table, map(stamp.split, times), "ymd")
    else:
        table.stamps = stamp.from_counts(np.array(times, dtype=float))
    if (unread := np.isnan(table.stamps.seconds if table.stamps else [np.nan])).any():
        raise table.fault(f"'{times[int(unread.argmax())]}' is not a date and time")
    return table


def _by_column(rows: list[dict[str, Any]]) -> dict[str, list[Any]]:
    return {name: [row.get(name) for row in rows] for name in rows[0] if name != "local_time"}
