"""The fakes refuse and count what they should, as seen by clients that share no code with them."""

import json
import math
import struct

import pytest
from pymodbus import FramerType
from pymodbus.client import ModbusTcpClient

from tests.drivers.equipment.enapter import LOST_HEARTBEAT, Enapter
from tests.drivers.equipment.gensets import WARNING, ComAp, DeepSea, Deif
from tests.drivers.equipment.inverters import Deye, Huawei, Studer, SunnyIsland
from tests.drivers.equipment.island import HydrogenIsland, Island
from tests.drivers.equipment.meters import Gavazzi, Janitza, Schneider, ShellyPro3em
from tests.drivers.equipment.mqtt import MqttFake
from tests.drivers.equipment.relays import CoilBoard, Shelly, Tasmota
from tests.drivers.equipment.victron import VictronGx
from tests.servers import mbpoll
from tests.support import wait_for

START, STOP = [35732, 65535 - 35732], [35733, 65535 - 35733]


def words(kind, value):
    data = struct.pack(">" + kind, value)
    return list(struct.unpack(f">{len(data) // 2}H", data))


class Master:
    """A read gives a value and a write None; a refusal gives "exception N"."""

    def __init__(self, fake):
        framer = FramerType.RTU if fake.rtu else FramerType.SOCKET
        self.fake = fake
        self.client = ModbusTcpClient("127.0.0.1", port=fake.port, framer=framer, timeout=10, retries=0)
        assert self.client.connect()

    def read(self, address, kind="H", unit=None, inputs=False):
        call = self.client.read_input_registers if inputs else self.client.read_holding_registers
        reply = call(address, count=struct.calcsize(">" + kind) // 2, device_id=unit or self.fake.unit)
        if reply.isError():
            return f"exception {reply.exception_code}"
        values = struct.unpack(">" + kind, struct.pack(f">{len(reply.registers)}H", *reply.registers))
        return values[0] if len(values) == 1 else values

    def write(self, address, value, unit=None):
        call = self.client.write_registers if isinstance(value, list) else self.client.write_register
        reply = call(address, value, device_id=unit or self.fake.unit)
        return f"exception {reply.exception_code}" if reply.isError() else None


@pytest.fixture
def connect(cleanup):
    def connect(fake):
        master = Master(cleanup.enter_context(fake))
        cleanup.callback(master.client.close)
        return fake, master

    return connect


@pytest.fixture
def talk(mosquitto, cleanup):
    """Sends a message, if given one, and returns what the device has said since the last call."""
    listener = cleanup.enter_context(MqttFake(mosquitto.port, "#"))

    def talk(device, topic=None, payload=""):
        if topic:
            listener.say(topic, payload)
        for client in listener, device, listener:
            client.sync()
        heard, listener.received = listener.received, []
        return {name: text for name, text in heard if name != topic and not name.startswith("fakes/")}

    return talk


def test_a_gx_refuses_holes_and_absent_services_and_reads_0_for_no_value(connect):
    gx, master = connect(VictronGx())
    gx.battery_w, gx.load_w = -1500, [70_000, 2, 3]
    assert mbpoll(gx.port, 100, 842) == -1500
    assert (master.read(817), master.read(902, "3I")) == (70_000 - 65_536, (70_000, 2, 3))
    assert (master.read(826, "2H"), master.write(843, 1)) == ("exception 2", "exception 2")
    assert (master.read(266), master.read(266, unit=225)) == ("exception 10", 500)
    gx.gone.add("battery")
    assert (master.read(843), master.read(266, unit=225)) == (0, "exception 10")
    master.write(22, 20, unit=227)
    master.write(2705, [50])
    assert (gx.input_limit_a, gx.flash) == (5.3, {(100, 2705): 1})
    assert gx.writes == [(100, 6, 843, [1]), (227, 6, 22, [20]), (100, 16, 2705, [50])]


def test_a_gx_publishes_changes_only_while_it_is_kept_alive(mosquitto, cleanup, talk):
    gx, soc = cleanup.enter_context(VictronGx(mosquitto.port, "p")), "N/p/system/0/Dc/Battery/Soc"
    gx.advance(1)
    assert talk(gx.mqtt) == {}
    everything = talk(gx.mqtt, "R/p/keepalive")
    assert everything[soc] == '{"value": 50.0}'
    assert everything["N/p/system/0/Ac/Genset/L1/Power"] == '{"value": null}'
    limit = "p/vebus/276/Ac/ActiveIn/CurrentLimit"
    assert talk(gx.mqtt, f"W/{limit}", "12") == {}
    assert talk(gx.mqtt, f"W/{limit}", {"value": 12}) == dict.fromkeys(
        (f"N/{limit}", "N/p/vebus/276/Ac/In/1/CurrentLimit"), '{"value": 12}'
    )
    gx.gone.add("battery")
    gx.advance(59)
    heard = talk(gx.mqtt)
    assert (heard[soc], heard["N/p/battery/512/Soc"]) == ('{"value": null}', "")
    gx.hz = 51
    gx.advance(2)
    assert talk(gx.mqtt, "R/p/keepalive", {"keepalive-options": ["suppress-republish"]}) == {}


@pytest.mark.parametrize("rtu", [False, True])
def test_a_deep_sea_starts_on_a_whole_key_and_only_in_auto(connect, rtu):
    genset, master = connect(DeepSea(rtu=rtu))
    refused = [master.write(4104, value) for value in (35732, [35732], [35732, 0])]
    assert refused == ["exception 1", "exception 2", "exception 3"]
    genset.mode = "manual"
    master.write(4104, START)
    genset.advance(100)
    assert genset.state == "stopped"
    genset.mode, states = "auto", []
    for key, seconds in (START, 5), (START, 10), (START, 30), (STOP, 59), (STOP, 1):
        master.write(4104, key)
        genset.advance(seconds)
        states.append(master.read(1408))
    assert (states, genset.starts) == ([1, 2, 3, 4, 0], 1)


def test_a_deep_sea_has_sentinels_and_alarm_fields(connect):
    genset, master = connect(DeepSea())
    genset.sentinels, genset.fuel_percent, genset.alarms = {1536: 3, 1031: 7}, None, {1: WARNING}
    assert [master.read(1536, "I"), master.read(1031), master.read(1027)] == [0x7FFF_FFFC, 0xFFF8, 0xFFFF]
    assert (master.read(39425), master.read(774), master.read(39425, "21H")) == (0x1201, 0x400, "exception 2")
    genset.fails_to_start = True
    master.write(4104, START)
    genset.advance(60)
    assert (genset.state, master.read(39428), master.read(774)) == ("stopped", 0x131F, 0x1400)


def test_comap_and_deif_start_in_their_own_ways(connect):
    (comap, first), (deif, second) = connect(ComAp()), connect(Deif())
    first.client.write_coil(4700, True)
    assert (second.write(6, 0x801), second.write(6, [0x801])) == ("exception 1", None)
    for genset in comap, deif:
        genset.power_w = 7400
        genset.advance(60)
    assert (first.read(1298), first.read(1020), first.read(1307, "6H")) == (8, 7, "exception 2")
    assert (second.read(1018, inputs=True) >> 6 & 1, second.read(519, inputs=True)) == (1, 7)


def test_an_enapter_takes_60_to_100_percent_and_warms_up(connect):
    module, master = connect(Enapter())
    assert math.isnan(master.read(1008, "f", inputs=True))
    answers = [master.write(1002, words("f", rate)) for rate in (0, 59, math.nan, 80)]
    assert answers == ["exception 3"] * 3 + [None]
    assert master.write(1002, 0x42A0) == "exception 2"
    master.write(1000, 1)
    master.write(4600, 100)
    module.advance(60)
    assert (module.power_w, module.warnings) == (15, [])
    module.advance(300)
    assert (module.power_w, master.read(768, "2H", inputs=True)) == (1920, (1, LOST_HEARTBEAT))


def test_a_sunny_island_obeys_only_while_it_is_told_again(connect):
    inverter, master = connect(SunnyIsland())
    master.write(40149, words("i", -2000))
    assert (master.read(30775, "i"), master.read(40149, "i")) == (0, "exception 2")
    master.write(40151, words("I", 802))
    inverter.advance(60)
    assert master.read(30775, "i") == -2000
    inverter.advance(1)
    assert master.read(30775, "i") == 0


def test_deye_and_studer_count_writes_to_flash(connect):
    deye, master = connect(Deye(phases=3, high_voltage=True))
    deye.battery_w, deye.load_w = -5000, 70_000
    assert (master.read(590, "h"), master.read(653), master.read(659)) == (-500, 4464, 1)
    assert [master.write(108, value) for value in (50, [241], [50])] == ["exception 1", "exception 3", None]
    assert deye.flash == {(1, 108): 1}
    studer, master = connect(Studer(rtu=True))
    master.write(6014, words("f", 8), unit=11)
    assert (studer.input_limit_a, master.read(14, "f", unit=11), studer.flash) == ([8], 32, {})
    master.write(14, words("f", 9), unit=11)
    assert (master.read(6014, "f", unit=11), studer.flash) == ("exception 2", {(11, 14): 1})


@pytest.mark.parametrize("pause", ["settle_seconds", "gap_seconds"])
def test_a_huawei_drops_hasty_requests(connect, pause):
    inverter, master = connect(Huawei())
    inverter.settle_seconds = inverter.gap_seconds = 0
    assert master.read(37760) == 500
    setattr(inverter, pause, 1000)
    master.client.socket.sendall(struct.pack(">3H2B2H", 1, 0, 6, 1, 6, 47083, 5))
    wait_for(lambda: inverter.dropped)
    assert inverter.writes == []


def test_a_huawei_forces_its_battery_for_the_time_given(connect):
    inverter, master = connect(Huawei())
    inverter.settle_seconds = inverter.gap_seconds = 0
    for address, value in (47249, words("I", 3000)), (47083, 2), (47246, 0), (47100, 2):
        assert (inverter.battery_w, master.write(address, value)) == (0, None)
    inverter.advance(119)
    assert master.read(37765, "i") == -3000
    inverter.advance(100)
    assert (inverter.battery_w, inverter.soc) == (0, pytest.approx(49))


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (Gavazzi, {(40, "2H"): (60_000, 0), (51, "H"): 500, (52, "2H"): (60, 0)}),
        (lambda: Gavazzi(serial_em24=True), {(55, "H"): 500, (66, "2H"): (60, 0), (41, "H"): "exception 2"}),
        (Schneider, {(3059, "f"): 6, (3027, "f"): 230, (3203, "q"): 6000, (3060, "f"): "exception 2"}),
        (Janitza, {(19026, "f"): 6000, (19050, "f"): 50, (19068, "f"): 6000}),
    ],
)
def test_meters(connect, make, expected):
    meter, master = connect(make())
    meter.phase_w = [1000, 2000, 3000]
    meter.advance(3600)
    assert {key: master.read(*key) for key in expected} == expected


def test_a_shelly_meter_publishes_power_and_energy_apart(mosquitto, cleanup, talk):
    meter = cleanup.enter_context(ShellyPro3em(mosquitto.port, "m"))
    meter.phase_w = [100, 200, 300]
    meter.advance(60)
    heard = talk(meter)
    assert json.loads(heard["m/status/em:0"])["total_act_power"] == 600
    assert json.loads(heard["m/status/emdata:0"])["total_act"] == 10


def test_a_shelly_flips_back_unless_told_plainly(mosquitto, cleanup, talk):
    relay, command = cleanup.enter_context(Shelly(mosquitto.port, "s")), "s/command/switch:0"
    assert (talk(relay, command, "OFF"), relay.on) == ({}, True)
    talk(relay, command, "off,30")
    relay.advance(29)
    assert json.loads(talk(relay, command, "status_update")["s/status/switch:0"])["output"] is False
    relay.advance(1)
    call = {"id": 1, "src": "me", "method": "Switch.Set", "params": {"id": 0, "on": False, "toggle_after": 5}}
    assert json.loads(talk(relay, "s/rpc", call)["me/rpc"])["result"] == {"was_on": True}
    talk(relay, command, "off")
    relay.advance(100)
    assert not relay.on


def test_a_tasmota_times_its_pulse_and_saves_only_changes(mosquitto, cleanup, talk):
    relay = cleanup.enter_context(Tasmota(mosquitto.port, "t"))
    assert talk(relay, "cmnd/t/POWER") == {"stat/t/RESULT": '{"POWER": "ON"}', "stat/t/POWER": "ON"}
    for _ in range(3):
        talk(relay, "cmnd/t/Backlog", "PowerOnState 5; PulseTime 160; Power OFF")
        relay.advance(59)
    assert (relay.on, relay.flash_saves) == (False, 1)
    relay.advance(1)
    assert (relay.on, relay.flash_saves) == (True, 2)
    relay.supply(False)
    relay.supply(True)
    assert not relay.on
    talk(relay, "cmnd/t/Backlog", "PowerOnState 3; PulseTime 110; Power ON")
    relay.advance(11)
    assert not relay.on


def test_a_coil_board(connect):
    board, master = connect(CoilBoard(timed=True))
    master.client.write_coil(2, True)
    assert master.client.read_coils(0, count=8).bits == [False, False, True, *[False] * 5]
    assert master.client.write_coil(0x402, True).exception_code == 3  # FF00 is too long a time
    master.client.socket.sendall(struct.pack(">3H2B2H", 1, 0, 6, 1, 5, 0x402, 50))
    master.client.recv(12)
    board.advance(4)
    assert not board.on[2]
    board.advance(1)
    assert board.on[2]


def test_an_island_goes_dark_when_its_battery_empties_and_a_set_brings_it_back():
    with Island(soc=10) as island:
        island.advance(3600, 4000, 0)
        assert island.trips == ["battery"]
        assert island.dark_seconds == pytest.approx(3600 - 2000 * 0.94 / 4000 * 3600, abs=3)
        island.genset.requested = True
        island.advance(600, 4000, 0)
        assert (island.dark, island.genset.power_w, sum(island.gx.load_w)) == (False, 13_800, 4000)
        island.gx.soc, island.gx.input_limit_a = 50, 10
        island.advance(60, 9000, 0)
        assert island.gx.battery_w == pytest.approx((6900 - 9000) / 0.94)
        island.gx.input_limit_a = 32
        island.advance(60, 9000, 0)
        assert (island.trips, island.dark) == (["battery", "genset"], False)
        island.advance(15, 13_000, 0)
        assert (island.trips[-1], island.dark) == ("inverter", True)


def test_electrolysers_take_up_sun_that_a_full_battery_would_waste():
    with HydrogenIsland(soc=100) as island:
        island.advance(60, 2000, 12_000)
        assert island.gx.dc_pv_w == pytest.approx(2045 / 0.94)
        for module in island.modules:
            module.started = True
        island.advance(600, 2000, 12_000)
        assert sum(island.gx.load_w) == pytest.approx(9200)
        assert (island.tank_bar > 10, island.gx.battery_w) == (True, 0)
