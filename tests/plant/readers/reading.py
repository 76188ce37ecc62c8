"""Reading one file as a site would, without the rest of a site."""

from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from plant.config.fields import Column
from plant.inputs.site_series import LOAD_RANGE
from plant.readers.columns import Tables
from plant.readers.weather import Weather
from plant.timeline import Calendar


class Reader:
    def __init__(self, folder, zone="Asia/Dhaka", place=(21, 90)):
        self.folder = folder
        self.calendar = Calendar(ZoneInfo(zone), 3600)
        self.tables = Tables(self.calendar, Path("site.yaml"), place)

    @property
    def notes(self):
        return "\n".join(self.tables.notes)

    def file(self, content):
        if isinstance(content, Path):
            return content
        path = self.folder / f"data{len(list(self.folder.iterdir()))}.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def load(self, content, **keys):
        return self.tables.read(Column(file=self.file(content), **keys), "load.series", *LOAD_RANGE)

    def output(self, content, key="series", **keys):
        return self.tables.read(Column(file=self.file(content), **keys), f"assets.pv.{key}", 0, 1.5)

    def weather(self, content, **keys):
        return Weather(file=self.file(content), **keys).read(self.tables, "assets.pv.weather")

    def start(self, series):
        return self.calendar.iso(series.edges[0], "minutes")

    def at(self, series, time):
        return series.values[
            int((self.calendar.parse(time, "") - series.edges[0]) // (series.edges[1] - series.edges[0]))
        ]


def rows(values, start="2025-03-01", minutes=60, stamp="%Y-%m-%d %H:%M", header="time,load"):
    """A table, without the rows whose value is None."""
    first = datetime.fromisoformat(start)
    lines = (
        f"{first + timedelta(minutes=minutes * step):{stamp}},{value}\n"
        for step, value in enumerate(values)
        if value is not None
    )
    return f"{header}\n{''.join(lines)}"
