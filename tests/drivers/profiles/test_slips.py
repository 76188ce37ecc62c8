"""A slip in a profile gives no wrong reading: its meaning is taken, or its point is set aside."""

import struct

import pytest

from controller.service.commissioning import check_points
from plant.wiring.warnings import wiring_warnings
from tests.drivers.equipment.mqtt import MqttFake
from tests.drivers.profiles.bench import Registers, at

as_point_or_raw = pytest.mark.parametrize("section", ["points", "raw"])


def meter(bench, section, keys, words):
    """A load whose temperature, which has no believable range, is read by these keys."""
    fake = Registers({0: 1} | dict(enumerate(words, 1)))
    own = f"{{address: 1, {keys}}}"
    text = (
        f"points: {{power_kw: {{address: 0}}, temperature_c: {own if section == 'points' else '{value: t}'}}}"
    )
    return bench(fake, load=at(fake, text + (f"\nraw: {{t: {own}}}" if section == "raw" else ""))), fake


@as_point_or_raw
@pytest.mark.parametrize(
    ("keys", "marker"),
    [
        ("type: int16, missing: 65535", [0xFFFF]),
        ("type: int16, missing: 0x8000", [0x8000]),
        ("type: uint16, missing: -1", [0xFFFF]),
        ("type: int32, missing: 0x80000000", [0x8000, 0]),
        ("type: int64, missing: 0xFFFFFFFFFFFFFFFF", [0xFFFF] * 4),
        ("type: int64, missing: 0x7FFFFFFFFFFFFFFF", [0x7FFF, *[0xFFFF] * 3]),
        ("type: float32, missing: -999.9", struct.unpack(">2H", struct.pack(">f", -999.9))),
        ("type: int16, map: {65535: null, other: 1}", [0xFFFF]),
    ],
)
def test_a_marker_is_known_however_it_is_written(bench, section, keys, marker):
    rig, fake = meter(bench, section, keys, marker)
    rig.poll()
    assert (rig.readings["load"]["temperature_c"].quality, wiring_warnings(rig.site)) == ("missing", [])
    fake.holding[1] = 0x4000
    assert rig.poll()["load"]["temperature_c"] > 0


def test_a_marker_for_a_whole_word_is_not_split_into_fields(bench):
    fake = Registers({0: 1, 1: 0xFFFF, 2: 0})
    diesel = """
        raw: {alarms: {address: 1, split: 4, missing: 0xFFFF}}
        points: {power_kw: {address: 0}, fault: {value: 3 in alarms}, run: {address: 2}}"""
    assert bench(fake, diesel=at(fake, diesel)).poll()["diesel"]["fault"] is None


def test_a_map_is_written_as_the_same_bits(bench):
    fake = Registers({0: 0, 1: 0})
    diesel = "points: {power_kw: {address: 0}, run: {address: 1, type: int16, map: {0xFFFF: 1, 0: 0}}}"
    bench(fake, diesel=at(fake, diesel)).poll(diesel={"run": 1})
    assert fake.holding[1] == 0xFFFF


@as_point_or_raw
@pytest.mark.parametrize(
    ("keys", "why"),
    [
        ("missing: 0xFFFFFFFF", "never holds 4294967295"),
        ("scale: 0.1, missing: 6553.5", "never holds 6553.5"),
        ("mask: 0x10000", "wider than its 16 bits"),
        ("map: {70000: 1, other: 0}", "never holds 70000"),
    ],
)
def test_where_the_meaning_is_not_plain_only_that_point_is_lost(bench, section, keys, why):
    rig, _ = meter(bench, section, keys, [0xFFFF])
    assert rig.poll()["load"] == {"power_kw": 1, "temperature_c": None}
    assert why in rig.alarms["bad_reading"]
    assert why in str(*wiring_warnings(rig.site))


@pytest.mark.parametrize("read_back", [True, False])
def test_such_a_point_is_not_written(bench, read_back):
    fake = Registers({0: 0, 1: 0})
    limit = {"address": 1, "missing": 70000, "read_back": read_back}
    rig = bench(fake, pv=at(fake, points={"power_kw": {"address": 0}, "limit_kw": limit}))
    rig.poll(pv={"limit_kw": 5})
    assert "never holds 70000" in rig.alarms["write_failed"]
    assert [each.point for each in check_points(rig.site, 0).findings if not each.ok] == ["limit_kw"]
    assert "never holds 70000" in rig.stop()[0]
    assert fake.writes == []


def test_nor_is_one_whose_topic_names_no_parameter(bench, broker):
    fake, link = MqttFake(broker, "set/#"), {"topic": "pv", "command_topic": "set/{serial}"}
    rig = bench(fake, broker=broker, pv={"mqtt": link, "points": {"power_kw": {}, "limit_kw": {}}})
    fake.say("pv", "3")
    assert rig.poll(pv={"limit_kw": 5})["pv"]["power_kw"] == 3
    assert ("{serial} is not a parameter" in rig.alarms["write_failed"], fake.received) == (True, [])
