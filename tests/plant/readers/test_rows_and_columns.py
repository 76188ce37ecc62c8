"""Files that hold several series: in labelled rows, in columns, or in tables one below another."""

import pytest

from plant.config.fields import Column, Source
from plant.errors import InputError
from plant.readers.describe import describe
from tests.plant.readers.reading import Reader, rows

KW = [0.4 if hour % 24 < 18 else 2 for hour in range(48)]
BY_DAY = [7 <= hour % 24 < 22 for hour in range(48)]


def registers(start="2025-03-13"):
    """Each hour has a row for what was taken and one for what was fed in, under the tariff of the hour."""
    tables = (
        rows(
            [f"{flow} {'Day' if day else 'Night'},{kw},kWh" for kw, day in zip(values, BY_DAY, strict=True)],
            start,
        ).splitlines()[1:]
        for flow, values in (("Offtake", KW), ("Injection", [0] * 48))
    )
    return "\n".join(
        ["time,Register,Volume,Unit", *(row for pair in zip(*tables, strict=True) for row in pair)]
    )


def test_registers_in_rows_are_asked_about_and_chosen(reader):
    listed = "Injection Day, Injection Night, Offtake Day, Offtake Night"
    with pytest.raises(InputError, match=rf":3: .*set `rows` to {{Register: .*: {listed}"):
        reader.load(registers(), column="Volume")
    load = reader.load(registers(), column="Volume", rows={"register": ["Offtake Day", "Offtake Night"]})
    assert load.values.tolist() == KW
    assert "missing" not in reader.notes
    retyped = registers().replace("Offtake Night", "OFFTAKE\xa0night", 3)
    load = reader.load(retyped, column="Volume", rows={"Register": ["Offtake Day", "Offtake Night"]})
    assert load.values.tolist() == KW
    with pytest.raises(InputError, match="did you mean 'Offtake Day'"):
        reader.load(registers(), column="Volume", rows={"Register": "Oftake Day"})
    assert describe(Source(file=reader.file(registers()), rows={"Register": "Offtake Day"}))["rows"] == 30


def test_rows_are_chosen_by_several_columns_before_their_units_are_read(reader):
    text = "time,meter,kind,value,unit\n" + "".join(
        rows([f"{meter},{kind},{meter * kw},{unit}" for kw in KW], minutes=30).partition("\n")[2]
        for meter in (1, 2, 4)
        for kind, unit in (("active", "kWh"), ("reactive", "kvarh"))
    )
    load = reader.load(text, column="value", rows={"kind": "active", "meter": [1, 4]})
    assert load.values.tolist() == pytest.approx([10 * kw for kw in KW])


def test_two_sensors_whose_times_never_meet_are_not_mixed(reader):
    text = rows([f"sensor.home,{kw}" for kw in KW], header="last_changed,entity_id,state")
    text += rows(["sensor.oven,9"] * 48, "2025-03-01T00:30").partition("\n")[2]
    with pytest.raises(InputError, match=r"set `rows` to {entity_id: .*sensor.home, sensor.oven"):
        reader.load(text, column="state")
    assert reader.load(text, column="state", rows={"entity_id": "sensor.home"}).values.tolist() == KW


def test_tables_one_below_another_are_numbered(reader):
    text = "".join(
        f"=====\nMeter Reading Information\n{rows([share * kw for kw in KW])}\n" for share in (1, 2, 4)
    )
    with pytest.raises(InputError, match=r"set `rows` to {table: .*1, 2, 3"):
        reader.load(text)
    assert reader.load(text, rows={"table": 3}).values.tolist() == [4 * kw for kw in KW]
    assert reader.load(text, rows={"table": [1, 2]}).values == pytest.approx([3 * kw for kw in KW])


def test_a_later_table_in_another_unit_is_asked_about(reader):
    text = rows(KW, header="time,Load (kW)") + rows([500] * 48, "2025-03-03", header="time,Load (W)")
    with pytest.raises(InputError, match="may be in kW or in W"):
        reader.load(text)


@pytest.mark.parametrize("starts", [("03-05", "03-03", "03-01"), ("03-03", "03-01", "03-05", "03-03")])
def test_exports_that_were_joined_in_any_order_are_one_series(reader, starts):
    assert reader.load("".join(rows(KW, f"2025-{start}") for start in starts)).values.tolist() == KW * 3


def test_a_label_that_only_changes_with_time_needs_no_choice(reader):
    text = rows([f"{'peak' if kw > 1 else 'off-peak'},{kw}" for kw in KW], header="time,tariff,load")
    assert reader.load(text + text.splitlines()[5], column="load").values.tolist() == KW


def test_tariff_columns_that_take_turns_are_asked_about_and_added(reader):
    cells = [f"{kw}," if day else f",{kw}" for kw, day in zip(KW, BY_DAY, strict=True)]
    cells[12] = ","
    text = rows(cells, header="time,day rate (kWh),night rate (kWh)")
    with pytest.raises(InputError, match=r"in night rate \(kWh\) too; add it to `column`"):
        reader.load(text, column="day rate")
    assert reader.load(text, column=["day rate", "night rate"]).values.tolist() == KW
    assert "1 missing value" in reader.notes


def test_columns_are_added_in_their_own_units_and_a_lost_one_is_a_gap(reader):
    cells = [f"{kw},{'' if 30 <= hour < 36 else 500}" for hour, kw in enumerate(KW)]
    text = rows(cells, header="time,East (kW),West (W)")
    with pytest.raises(InputError, match=r"West \(W\) has a gap of 6 hours"):
        reader.load(text, column=["East", "West"])
    assert reader.load(text, column=["East", "West"], gaps="linear").values.tolist() == [
        kw + 0.5 for kw in KW
    ]
    assert reader.load(text, column=["East", "West"], gaps="zero").values[30] == KW[30]


@pytest.mark.parametrize(("key", "names"), [("a.wind_speed", ["u", "v"]), ("load.series", ["u", "U"])])
def test_what_has_no_sum_is_not_added(reader, key, names):
    with pytest.raises(InputError, match="cannot be added"):
        reader.tables.read(Column(file=reader.file(rows(["3,4"] * 3, header="time,u,v")), column=names), key)


def green_button(*meters):
    """Each meter is a direction of flow, a code for the unit, a power of ten, and hourly values."""
    entry = '<entry>{}<content><{kind} xmlns="http://naesb.org/espi">{}</{kind}></content></entry>\n'.format
    link = '<link rel="{}" href="{}"/>'.format
    text = ""
    for n, (flow, unit, power, values) in enumerate(meters):
        facts = f"<flowDirection>{flow}</flowDirection><powerOfTenMultiplier>{power}</powerOfTenMultiplier>"
        text = entry(link("self", f"ReadingType/{n}"), f"{facts}<uom>{unit}</uom>", kind="ReadingType") + text
        links = link("related", f"MeterReading/{n}/IntervalBlock") + link("related", f"ReadingType/{n}")
        readings = "".join(
            f"<IntervalReading><cost>7</cost><timePeriod><duration>3600</duration>"
            f"<start>{1736751600 + 3600 * hour}</start></timePeriod><value>{value}</value></IntervalReading>"
            for hour, value in enumerate(values)
        )
        text += entry(links, "", kind="MeterReading")
        text += entry(link("up", f"MeterReading/{n}/IntervalBlock"), readings, kind="IntervalBlock")
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<feed xmlns="http://www.w3.org/2005/Atom">\n{text}</feed>'
    )


def test_green_buttons_xml(tmp_path):
    reader, used = Reader(tmp_path, "America/Denver"), (1, 72, -1, [round(10_000 * kw) for kw in KW])
    for text in (green_button(used), green_button(used).replace("link", "other")):
        load = reader.load(text)
        assert (reader.start(load), load.values.tolist()) == ("2025-01-13T00:00-07:00", pytest.approx(KW))
    with_solar = green_button((19, 72, 3, [1] * 48), used)
    with pytest.raises(InputError, match=r"set `rows` to {flow: .*forward, reverse"):
        reader.load(with_solar)
    assert reader.load(with_solar, rows={"flow": "forward"}).values.tolist() == pytest.approx(KW)
    assert reader.load(with_solar, rows={"meter": 1}).values.tolist() == [1] * 48
    for text, message in (
        (with_solar.replace("link", "other"), "not linked to one ReadingType"),
        (with_solar[:-200], "damaged Green Button XML"),
        (green_button((1, 169, 0, KW)), "does not convert to kW"),
        ("<?xml version='1.0'?>\n<rss/>", "XML but not Green Button's"),
    ):
        with pytest.raises(InputError, match=message):
            reader.load(text)


def test_two_sensors_that_report_in_turn_are_asked_about_but_a_quality_flag_is_not(reader):
    mixed = [f"{name},{kw}" for each in KW for name, kw in (("house", each), ("pump", 5))]
    text = "time,entity,kw\n" + rows(mixed, minutes=30).partition("\n")[2]
    with pytest.raises(InputError, match=r"set `rows` to {entity: .*: house, pump"):
        reader.load(text, column="kw")
    assert reader.load(text, column="kw", rows={"entity": "house"}).values.tolist() == KW
    flagged = [f"{'actual' if hour % 3 else 'estimated'},{kw}" for hour, kw in enumerate(KW)]
    assert reader.load("time,flag,kw\n" + rows(flagged).partition("\n")[2], column="kw").values.tolist() == KW


def test_rows_cannot_be_chosen_from_a_file_that_has_no_labels(reader):
    text = '{"utc_offset_seconds": 0, "hourly": {"time": ["2025-03-01", "2025-03-02"], "kw": [1, 2]}}'
    with pytest.raises(InputError, match="remove `rows`"):
        reader.load(text, column="kw", rows={"meter": "a"})
