"""Where the models of one make differ, lack a part, or acknowledge what they ignore."""

from dataclasses import replace

import pytest

from controller.service.commissioning import check_points
from tests.drivers.equipment.gensets import SHUTDOWN, DeepSea
from tests.drivers.equipment.inverters import Deye
from tests.drivers.equipment.modbus import INPUT
from tests.drivers.profiles.bench import at
from tests.drivers.profiles.cases import BY_NAME

EMERGENCY_STOP = 0


@pytest.mark.parametrize("parameters", [{}, {"alarm_address": 2049, "alarm_words": 25}], ids=["", "stated"])
@pytest.mark.parametrize("model", DeepSea.ALARM_WORDS)
def test_each_deep_sea_shows_its_first_and_last_alarm(bench, model, parameters):
    fake = DeepSea(1, model=model)
    rig = bench(fake, diesel=at(fake, profile="dse-gencomm", parameters=parameters))
    assert rig.poll()["diesel"]["fault"] == 0
    refused = len(fake.refusals)
    for field in EMERGENCY_STOP, 4 * DeepSea.ALARM_WORDS[model][1] - 1:
        fake.alarms = {field: SHUTDOWN}
        assert (rig.poll()["diesel"]["fault"], len(fake.refusals)) == (1, refused)


@pytest.mark.parametrize(("parameters", "fault"), [({}, None), ({"alarm_address": 2049}, 0)])
def test_a_deep_sea_with_no_model_number_is_not_taken_for_sound_until_its_alarms_are_found(
    bench, parameters, fault
):
    fake = DeepSea(1, model=4623)
    for address in 769, *range(39424, 39680):
        del fake.tables[1][3][address]
    rig = bench(fake, diesel=at(fake, profile="dse-gencomm", parameters=parameters))
    assert rig.poll()["diesel"] == {"power_kw": 0, "auto": 1, "fault": fault}
    assert ("reading_missing" in rig.alarms) == (fault is None)


@pytest.mark.parametrize(("model", "offered"), [(32840, (35701,)), (32840, (35732,)), (32807, DeepSea.KEYS)])
def test_a_deep_sea_that_cannot_be_started_remotely_says_so_before_it_is_needed(bench, model, offered):
    fake = DeepSea(1, model=model)
    fake.offered = offered
    rig = bench(fake, diesel=at(fake, profile="dse-gencomm"))
    assert rig.poll()["diesel"] == {"power_kw": 0, "auto": 1, "fault": 0}
    assert "by a relay" in rig.alarms["write_failed"]
    ((point, note),) = [(each.point, each.note) for each in check_points(rig.site, 0).findings if not each.ok]
    assert (point, "by a relay" in note) == ("run", True)
    rig.poll(diesel={"run": 1})
    assert fake.writes == []


def test_such_a_panel_is_still_read_beside_a_relay(bench):
    fake = DeepSea(1, model=32807)
    relay = at(fake, "points: {run: {table: coil, address: 0, read_back: false}}")
    panel = at(fake, profile="dse-gencomm", points={"run": None})
    rig = bench(fake, diesel={"members": {"contact": relay, "panel": panel}})
    assert (rig.poll()["diesel"]["auto"], rig.alarms) == (1, {})


@pytest.mark.parametrize(
    ("name", "identity"),
    [
        ("dse-gencomm", (768, 1, "X")),
        ("comap-intelilite4", (1307, 16, "InteliGen200")),
        ("deif-agc150", (770, 6, "AGC150MAINS", INPUT)),
        ("deif-agc150", (770, 6, "ASC150GEN", INPUT)),
    ],
)
def test_another_make_is_neither_believed_nor_written(bench, name, identity):
    rig, fake = BY_NAME[name].start(bench, None)
    fake.text(*identity)
    assert set(rig.poll(diesel={"run": 1})["diesel"].values()) == {None}
    assert "another kind of device" in rig.alarms["bad_reading"]
    assert "another kind of device" in rig.stop()[0]
    assert fake.writes == []


@pytest.mark.parametrize("name", ["AGC150DGH", "AGC150LDG", ""])
def test_each_deif_that_runs_a_set_is_believed(bench, name):
    rig, fake = BY_NAME["deif-agc150"].start(bench, None)
    fake.text(770, 6, name, INPUT)
    assert (rig.poll()["diesel"]["power_kw"], rig.alarms) == (9, {})


@pytest.mark.parametrize(
    ("name", "state", "reads"),
    [
        ("deye-1p:grid", {"ac_ratio": 10}, {"power_kw": -0.9}),
        ("deye-1p:load", {"ac_ratio": 10}, {"power_kw": 3.2}),
        ("deye-1p:pv", {"pv_w": [1000, 2000, 3000, 4000]}, {"power_kw": 10}),
        ("deye-3p:pv", {"pv_w": [1000] * 6}, {"power_kw": 6}),
        ("deye-3p:pv", {"pv_w": [1000] * 8}, {"power_kw": 8}),
        ("deye-3p:battery", {"second_battery_w": -700}, {"power_kw": -2}),
        *((f"deye-{n}p:grid", {"on_grid": False}, {"connected": 0}) for n in (1, 3)),
        ("huawei-sun2000:load", {"has_meter": False}, {"power_kw": None}),
        ("huawei-sun2000:grid", {"has_meter": False}, {"power_kw": None}),
        ("huawei-sun2000:load", {"has_meter": False, "off_grid": True}, {"power_kw": 4.5}),
    ],
    ids=str,
)
def test_a_models_own_parts_are_read(bench, name, state, reads):
    found = BY_NAME[name].start(bench, None, **state)[0].poll()[BY_NAME[name].device]
    assert {label: found.get(label) for label in reads} == pytest.approx(reads)


def test_a_site_files_own_address_and_sign_still_fit_a_deye(bench):
    case = replace(BY_NAME["deye-1p:grid"], keys={"points": {"power_kw": {"address": 178, "scale": -0.001}}})
    assert case.start(bench, None, ac_ratio=10)[0].poll()["grid"]["power_kw"] == -3.2


@pytest.mark.parametrize("stated", [{}, {"high_voltage": True}])
def test_a_large_high_voltage_deye(bench, stated):
    fake = Deye(3, high_voltage=True)
    vars(fake).update(load_w=70_000, grid_w=-40_000, pv_w=[30_000, 20_000], battery_w=-11_000)
    deye = at(fake, profile="deye-3p", parameters=stated | {"over_32_kw": True, "max_charge_amps": 25})
    rig = bench(fake, load=deye, grid=deye, pv=deye, battery=deye | {"part": "battery-limits"})
    found = rig.poll(battery={"charge_limit_kw": 4})
    assert [found[name]["power_kw"] for name in ("load", "grid", "pv", "battery")] == [70, -40, 50, -11]
    assert fake.charge_limit_a == 10


@pytest.mark.parametrize(("phases", "lacking"), [(1, (0, 54, 189)), (3, (0, 22, 595, 690, *range(727, 731)))])
def test_an_older_deye_lacks_the_newer_registers(bench, phases, lacking):
    fake = Deye(phases)
    vars(fake).update(grid_w=-2000, battery_w=500, pv_w=[100, 200])
    for address in lacking:
        del fake.tables[1][3][address]
    rig = bench(fake, **dict.fromkeys(("grid", "battery", "pv"), at(fake, profile=f"deye-{phases}p")))
    found = rig.poll()
    assert ([found[name]["power_kw"] for name in ("grid", "battery", "pv")], rig.alarms) == (
        [-2, 0.5, 0.3],
        {},
    )


def test_a_three_phase_deye_is_not_read_by_the_single_phase_map(bench):
    fake = Deye(3)
    rig = bench(fake, battery=at(fake, profile="deye-1p"))
    assert rig.poll()["battery"]["soc"] is None
    assert "another kind of device" in rig.alarms["bad_reading"]


@pytest.mark.parametrize(
    ("name", "state"),
    [
        ("studer-xcom485i:battery-input-limit", {"obeys": False}),
        ("shelly-relay:generator", {"stuck": True}),
        ("tasmota-relay:generator", {"stuck": True}),
    ],
)
def test_a_write_that_is_ignored_is_an_alarm(bench, broker, name, state):
    rig, _ = (case := BY_NAME[name]).start(bench, broker, **state)
    for _ in range(6):
        rig.poll(3, **{case.device: case.told})
    assert list(rig.alarms) == ["write_ignored"]
