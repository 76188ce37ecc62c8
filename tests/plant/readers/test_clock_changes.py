"""Exports whose stamps have no offset, across the nights when the clocks change."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from plant.errors import InputError
from plant.timeline import resample
from tests.plant.readers.reading import Reader

# The days on which the clocks went forward and back. Santiago's change at midnight.
CHANGES = {
    "Europe/Warsaw": ("2024-03-31", "2024-10-27"),
    "Europe/Dublin": ("2024-03-31", "2024-10-27"),
    "America/Los_Angeles": ("2024-03-10", "2024-11-03"),
    "Australia/Hobart": ("2024-10-06", "2025-04-06"),
    "America/Santiago": ("2024-09-08", "2025-04-06"),
}
HOUR = timedelta(hours=1)


class Export:
    """Rows of a label and a value, from two days before the first date to two days after the last."""

    def __init__(self, zone, *dates, minutes=60, clock=None):
        self.zone, self.step = zone, timedelta(minutes=minutes)
        first, last = (datetime.fromisoformat(day).replace(tzinfo=UTC) for day in (dates[0], dates[-1]))
        self.times = [
            first - 48 * HOUR + n * self.step for n in range((last - first + 120 * HOUR) // self.step)
        ]
        self.values = [1 + n % 23 for n in range(len(self.times))]
        shown = [time.astimezone(ZoneInfo(clock or zone)).replace(tzinfo=None) for time in self.times]
        self.rows = [list(row) for row in zip(shown, self.values, strict=True)]
        self.an_hour = 60 // minutes

    def jump(self, sign=1):
        """The first row after the clocks go forward, or back."""
        strides = (after[0] - before[0] for before, after in zip(self.rows, self.rows[1:], strict=False))
        return 1 + list(strides).index(self.step + sign * HOUR)

    def pad(self, cell):
        at = self.jump()
        self.rows[at:at] = [[self.rows[at - 1][0] + (n + 1) * self.step, cell] for n in range(self.an_hour)]
        return self

    def jump_later(self, hours, sign=1):
        at = self.jump(sign)
        for row in self.rows[slice(*sorted((at, at + hours * self.an_hour)))]:
            row[0] -= sign * HOUR if hours > 0 else -sign * HOUR
        return self

    def without_repeat(self):
        at = self.jump(-1)
        del self.rows[at : at + self.an_hour]
        return self

    def read(self, folder, header="time,load", line="{0:%F %H:%M},{1}", **keys):
        self.reader = Reader(folder, self.zone)
        text = "\n".join([header, *(line.format(*row) for row in self.rows)])
        return self.reader.load(text, column="load", **keys)

    def is_read(self, *arguments, **keys):
        load = self.read(*arguments, **keys)
        return (load.edges[0], load.values.tolist()) == (self.times[0].timestamp(), self.values)


@pytest.mark.parametrize("zone", CHANGES)
@pytest.mark.parametrize(("cell", "minutes"), [("", 60), ("N/A", 15), ("0", 30)])
def test_a_row_that_only_pads_the_skipped_hour_moves_nothing(tmp_path, zone, cell, minutes):
    export = Export(zone, CHANGES[zone][0], minutes=minutes).pad(cell)
    assert export.is_read(tmp_path)
    assert export.is_read(tmp_path, "meter,time,load,currency", "17,{0:%F %H:%M},{1},EUR")


@pytest.mark.parametrize("zone", CHANGES)
@pytest.mark.parametrize(("hours", "minutes"), [(1, 60), (1, 15), (-1, 60)])
@pytest.mark.parametrize("season", [0, 1])
def test_labels_that_jump_an_hour_late_or_early(tmp_path, zone, hours, minutes, season):
    export = Export(zone, CHANGES[zone][season], minutes=minutes).jump_later(hours, 1 - 2 * season)
    assert export.is_read(tmp_path)
    export.rows.reverse()
    assert export.is_read(tmp_path, timezone=zone)


def test_hours_that_are_counted_to_23_and_to_25(tmp_path):
    export, counts = Export("Europe/Warsaw", *CHANGES["Europe/Warsaw"]), {}
    for row in export.rows:
        counts[row[0].date()] = counts.get(row[0].date(), row[0].hour) + 1
        row.append(counts[row[0].date()])
    assert export.is_read(tmp_path, "Date,Hour,load", "{0:%F},{2},{1}")


@pytest.mark.parametrize(
    ("zone", "clock"), [("Europe/Warsaw", "Etc/GMT-1"), ("Australia/Hobart", "Etc/GMT-10")]
)
def test_a_logger_that_keeps_standard_time(tmp_path, zone, clock):
    export = Export(zone, *CHANGES[zone], clock=clock)
    assert export.is_read(tmp_path)
    assert "`timezone` overrides that" in export.reader.notes


@pytest.mark.parametrize("zone", ["Europe/Warsaw", "Australia/Hobart"])
def test_nights_that_disagree_are_asked_about(tmp_path, zone):
    padded = Export(zone, *CHANGES[zone]).pad("5")
    for export in (padded, Export(zone, *CHANGES[zone]).jump_later(1).without_repeat()):
        with pytest.raises(InputError, match=f"set `timezone` to {zone} or UTC\\+"):
            export.read(tmp_path)
    assert padded.is_read(tmp_path, timezone=zone)


def test_an_outage_over_the_skipped_hour_shows_nothing(tmp_path):
    export = Export("Europe/Warsaw", "2024-03-31", clock="Etc/GMT-1")
    for row in export.rows[48:51]:
        row[1] = ""
    with pytest.raises(InputError, match="set `timezone`"):
        export.read(tmp_path)


def test_an_autumn_without_its_repeated_hour_is_pointed_out(tmp_path):
    export = Export("Europe/Warsaw", "2024-10-27").without_repeat()
    assert export.read(tmp_path).edges[0] == export.times[0].timestamp()
    assert "set `timezone` to UTC+01:00" in export.reader.notes


@pytest.mark.parametrize(
    ("site", "header", "clock", "day"),
    [
        ("Europe/Helsinki", "MTU (CET/CEST)", "Europe/Paris", "2024-07-01"),
        ("Europe/London", "Time (GMT/BST)", "Europe/London", "2024-07-01"),
        ("Atlantic/Azores", "time Europe/Lisbon", "Europe/Lisbon", "2024-10-27"),
        ("Europe/Lisbon", "Time (CET)", "Europe/Paris", "2024-03-31"),
        ("Europe/Oslo", "Time (CET)", "Europe/Oslo", "2024-01-15"),
        ("America/New_York", "Time (EST)", "Etc/GMT+5", "2024-11-03"),
        ("America/New_York", "Time (EDT)", "America/New_York", "2024-07-01"),
        ("Asia/Manila", "Time (PST)", "Asia/Manila", "2024-07-01"),
        ("Europe/London", "Times are in UTC\ntime", "UTC", "2024-03-31"),
    ],
)
def test_a_zone_in_the_header(tmp_path, site, header, clock, day):
    assert Export(site, day, clock=clock).is_read(tmp_path, f"{header},load")


def test_a_winter_name_over_summer_rows_is_asked_about(tmp_path):
    export = Export("Australia/Hobart", "2024-01-15", clock="Etc/GMT-10")
    with pytest.raises(InputError, match=r"set `timezone` to Australia/Hobart or UTC\+10:00"):
        export.read(tmp_path, "Time (AEST),load")
    assert export.is_read(tmp_path, "Time (AEST),load", timezone="UTC+10:00")


def test_two_clocks_that_agree_only_at_first_are_asked_about(tmp_path):
    with pytest.raises(InputError, match="set `timezone`"):
        Export("Africa/Lagos", "2024-03-31").read(tmp_path, "Zone: Europe/Paris\ntime,load")


def test_a_zone_that_a_remark_or_a_column_names(tmp_path):
    export = Export("Europe/Lisbon", "2024-07-01", clock="Europe/Paris")
    with pytest.raises(InputError, match="set `timezone` to Europe/Lisbon or Europe/Brussels"):
        export.read(tmp_path, "All times in CET\ntime,load")
    assert export.is_read(tmp_path, "time,tz,load", "{0:%F %H:%M},CEST,{1}")
    assert Export("Europe/Lisbon", "2024-07-01").is_read(
        tmp_path, "Times at WEST\ntime,zone,load", "{0:%F %H:%M},EST,{1}"
    )


def test_labels_that_jump_late_in_both_seasons_may_be_another_zones(tmp_path):
    export = Export("Europe/Lisbon", *CHANGES["Europe/Warsaw"], clock="Europe/Paris")
    with pytest.raises(InputError, match=r"`stamps: end`.*set `timezone`"):
        export.read(tmp_path)
    assert export.is_read(tmp_path, timezone="Europe/Paris")


def test_spans_with_seconds_and_a_mark_for_no_entry(tmp_path):
    export = Export("Europe/Warsaw", "2024-03-31").pad("n/e")
    assert export.is_read(tmp_path, "MTU,load", "{0:%d/%m/%Y %T} - {0:%d/%m/%Y %H:59:59},{1}")


@pytest.mark.parametrize("zone", CHANGES)
@pytest.mark.parametrize("season", [0, 1])
@pytest.mark.parametrize(("hours", "before"), [(3, 2), (6, 5), (24, 2), (24, 5)])
def test_rows_of_several_hours_keep_their_place_and_their_energy(tmp_path, zone, season, hours, before):
    first = datetime.fromisoformat(CHANGES[zone][season]) - timedelta(days=before)
    shown = [(first + n * hours * HOUR).replace(tzinfo=ZoneInfo(zone)) for n in range(8 * 24 // hours + 1)]
    edges = np.array([time.timestamp() for time in shown])
    if hours < 24:  # Santiago skips midnight, which only a date can stand for
        shown = [datetime.fromtimestamp(time, ZoneInfo(zone)) for time in edges]
    kwh = [10 + 7 * n % 23 for n in range(len(shown) - 1)]
    totals = np.cumsum([1000, *kwh])
    for header, stamps, values, keys in (
        ("time,kWh", [f"{time:%F %H:%M}" for time in shown], kwh, {}),
        ("time,kWh", [time.isoformat() for time in shown], kwh, {}),
        ("time,kWh", edges.astype(int), kwh, {}),
        ("End,kWh", [f"{time:%F %H:%M}" for time in shown[1:]], kwh, {}),
        ("End,kWh", [time.isoformat() for time in shown[1:]], kwh, {}),
        ("time,kW", [f"{time:%F %H:%M}" for time in shown], kwh / np.diff(edges) * 3600, {}),
        ("time,kWh", [f"{time:%F %H:%M}" for time in shown], totals, {"cumulative": True}),
    ):
        text = "\n".join(
            [header, *(f"{stamp},{value}" for stamp, value in zip(stamps, values, strict=False))]
        )
        load = Reader(tmp_path, zone).load(text, **keys)
        assert load.edges[[0, -1]].tolist() == edges[[0, -1]].tolist(), text
        assert resample(load.edges, load.values, edges) * np.diff(edges) / 3600 == pytest.approx(kwh), text


@pytest.mark.parametrize("season", [0, 1])
def test_rows_that_are_truly_three_hours_apart_stay_so(tmp_path, season):
    assert Export("Europe/Warsaw", CHANGES["Europe/Warsaw"][season], minutes=180).is_read(tmp_path)
