"""Seeded, so that every run tries the same cases."""

import csv
import io
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plant.errors import InputError
from plant.readers.describe import describe
from plant.schema import Source
from tests.readers.reading import Reader, rows
from tests.readers.test_formats import epw
from tests.readers.test_tables import SAVED

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=80)
ZONES = ["Asia/Dhaka", "Asia/Kathmandu", "Europe/Dublin", "America/Santiago", "Australia/Lord_Howe"]
STAMPS = ["%Y-%m-%dT%H:%M%z", "%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d.%m.%Y|%H:%M"]
CHANGES = ["2024-02-28", "2024-03-30", "2024-04-06", "2024-09-07", "2024-10-05", "2024-10-26", "2024-12-31"]
HUNDREDTHS = st.lists(st.integers(0, 90_000), min_size=3, max_size=80)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@SEEDED
@given(data=st.data(), hundredths=HUNDREDTHS)
def test_however_it_is_saved_it_is_read_rightly_or_the_date_order_is_asked(folder, data, hundredths):
    def one_of(*choices):
        return data.draw(st.sampled_from(choices))

    zone, stamp, minutes = one_of(*ZONES), one_of(*STAMPS), one_of(10, 30)
    delimiter, decimal = one_of(",", ";", "\t"), one_of(".", ",")
    first = datetime.fromisoformat(one_of(*CHANGES)).replace(tzinfo=UTC)
    hundredths = (hundredths * 100)[: 2 * 1440 // minutes]
    table = [["Village feeder"], []] * one_of(0, 1)
    table.append([*["Date"] * ("|" in stamp), one_of("time", " TIME "), one_of("load", "Load ")])
    table += [[""] * ("|" in stamp) + ["", "kW"]] * one_of(0, 1)
    for step, value in enumerate(hundredths):
        local = (first + timedelta(minutes=minutes * step)).astimezone(ZoneInfo(zone))
        table.append([*local.strftime(stamp).split("|"), f"{value / 100:.2f}".replace(".", decimal)])
    table += [[], ["Total", *[""] * ("|" in stamp), "12345"]] * one_of(0, 1)
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=one_of("\n", "\r\n", "\r")).writerows(table)
    content = text.getvalue().encode(one_of("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    try:
        load = Reader(folder, zone).load(content, column="load")
    except InputError as error:
        assert "set `date_order`" in str(error)
        load = Reader(folder, zone).load(
            content, column="load", date_order="dmy" if stamp[1] == "d" else "mdy"
        )
    assert load.values.tolist() == [value / 100 for value in hundredths]
    assert load.edges.tolist() == [first.timestamp() + 60 * minutes * n for n in range(len(hundredths) + 1)]


@SEEDED
@given(hundredths=HUNDREDTHS, minutes=st.sampled_from([1, 5, 10, 15, 30, 60, 180]))
def test_energy_is_conserved_from_file_to_study(folder, hundredths, minutes):
    kwh = [value / 100 for value in (hundredths * 60)[:180]]
    reader = Reader(folder)
    load = reader.load(rows(kwh, minutes=minutes, header="time,kWh"), cumulative=False)
    assert load.on(reader.calendar.between(*load.edges[[0, -1]])).sum() == pytest.approx(sum(kwh))


@SEEDED
@given(missing=st.sets(st.integers(3, 78), max_size=30), now=st.integers(3, 78))
def test_a_filled_value_owes_nothing_to_later_ones(folder, missing, now):
    values = ["" if step in missing else 10 + step % 13 for step in range(80)]
    other_future = values[: now + 1] + [500] * (79 - now)
    one, other = (Reader(folder).load(rows(table), gaps="previous_day") for table in (values, other_future))
    assert one.values[: now + 1].tolist() == other.values[: now + 1].tolist()


SAMPLES = [
    epw(),
    "1.5\n2\n" * 20,
    '{"hourly": {"time": ["2025-03-01T00:00", "2025-03-01T01:00"], "load": [1, 2]}}',
]
SAMPLES += [text for text in SAVED.values() if isinstance(text, str)]
DAMAGE = st.tuples(st.integers(0, 400), st.integers(0, 30), st.text('019,;:.-"\n\t /eZ\xff{', max_size=6))


@settings(SEEDED, max_examples=500)
@given(
    text=st.sampled_from(SAMPLES),
    damage=st.lists(DAMAGE, max_size=4),
    length=st.sampled_from([60, 150, 4000]),
)
def test_a_damaged_file_gives_sound_numbers_or_a_message(folder, text, damage, length):
    for at, lost, added in damage:
        text = text[:at] + added + text[at + lost :]
    reader = Reader(folder, "Europe/Oslo")
    path = reader.file(text[:length])
    with suppress(InputError):
        assert describe(Source(file=path))["rows"] >= 2
    with suppress(InputError):
        load = reader.load(path, column="load")
        assert np.isfinite(load.values).all()
        assert (np.diff(load.edges) > 0).all()
