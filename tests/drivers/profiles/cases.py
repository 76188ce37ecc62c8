"""For each part of each bundled profile: a fake in a known state, and what Skerry should make of it."""

from dataclasses import dataclass, field
from functools import partial

from tests.drivers.equipment.enapter import Enapter
from tests.drivers.equipment.gensets import ComAp, DeepSea, Deif
from tests.drivers.equipment.inverters import Deye, Huawei, Studer, SunnyIsland
from tests.drivers.equipment.meters import Eastron, Gavazzi, Janitza, Schneider, ShellyPro3em
from tests.drivers.equipment.relays import CoilBoard, Shelly, Tasmota
from tests.drivers.equipment.victron import GENSET, GRID, VictronGx
from tests.drivers.profiles.bench import at

DEVICES = {"generator": "diesel", "hydrogen_tank": "tank", "": "load"}
MQTT = ("victron-gx-mqtt", "shelly-pro-3em", "shelly-pro-em", "shelly-relay", "tasmota-relay")
NO_PAUSES = {"modbus": {"settle_seconds": 0, "pause_seconds": 0}}


@dataclass
class Case:
    profile: str
    part: str
    fake: object  # makes it; over MQTT, from the broker's port
    state: dict
    reads: dict
    keys: dict = field(default_factory=dict)  # of the site file's device
    told: dict = field(default_factory=dict)
    effect: object = None  # what the fake does, as a function of it
    effects: tuple = ()  # once it has been told, and once Skerry has stopped
    device: str = ""

    def __post_init__(self):
        self.device = self.device or DEVICES.get(self.part, self.part.partition("-")[0])
        self.over_mqtt = self.profile in MQTT

    def __str__(self):
        return f"{self.profile}:{self.part}"

    def entry(self, address, meter=None):
        """The site file's device. A relay's machine has a meter too."""
        keys = {"profile": self.profile} | ({"part": self.part} if "-" in self.part else {}) | self.keys
        entry = keys if self.over_mqtt else at(address, **keys)
        if not self.profile.endswith("-relay"):
            return entry
        points = {"power_kw": {"scale": -0.001}} if self.part == "electrolyser" else {}
        return {"members": {"contact": entry, "meter": at(meter, profile="eastron-sdm630", points=points)}}

    def start(self, bench, broker, **state):
        fake = self.fake(broker) if self.over_mqtt else self.fake()
        vars(fake).update(self.state | state)
        meter = Eastron()
        meter.phase_w = [500, 600, 700]
        devices = {self.device: self.entry(fake, meter)}
        return bench(fake, meter, broker=broker if self.over_mqtt else None, **devices), fake


def victron(profile, **parameters):
    state = {"load_w": [1000, 2000, 3900], "dc_pv_w": 1500, "ac_pv_w": [100, 200, 300], "soc": 64}
    state |= {"battery_w": 2600, "charge_limit_a": 100, "discharge_limit_a": 150, "source": GENSET}
    battery = {"soc": 0.64, "power_kw": -2.6, "max_charge_kw": 5.2, "max_discharge_kw": 7.8, "fault": 0}
    case, keys = partial(Case, profile, fake=VictronGx), {"parameters": parameters}
    grid = {"source": GRID, "grid_w": [900, -2000, -400]}
    return [
        case("load", state=state, reads={"power_kw": 6.9, "voltage_v": 230}, keys=keys),
        case("pv", state=state, reads={"power_kw": 2.1}, keys=keys),
        case("grid", state=grid, reads={"power_kw": -1.5, "connected": 1}, keys=keys),
        case("battery-read-only", state=state, reads=battery, keys=keys),
        case(
            "battery",
            state=state,
            reads=battery,
            keys={"parameters": parameters | {"max_input_amps": 21}},
            told={"charge_limit_kw": 2.1},  # with the load and less the sun, 6.9 kW on three phases
            effect=lambda gx: gx.input_limit_a,
            effects=(10, 21),
        ),
    ]


def deye(profile, phases):
    state = {"load_w": 3200, "pv_w": [1500, 700, 300], "grid_w": -900, "battery_w": -1300, "soc": 81}
    battery = {"soc": 0.81, "power_kw": -1.3, "fault": 0}
    case = partial(Case, profile, fake=partial(Deye, phases), state=state)
    return [
        case("load", reads={"power_kw": 3.2, "voltage_v": 230}),
        case("pv", reads={"power_kw": 2.5}),
        case("grid", reads={"power_kw": -0.9, "connected": 1}),
        case("battery", reads=battery),
        case(
            "battery-limits",
            reads=battery,
            keys={"parameters": {"max_charge_amps": 120}},
            told={"charge_limit_kw": 2.6},
            effect=lambda deye: deye.charge_limit_a,
            effects=(50, 120),
        ),
    ]


def huawei():
    state = {"sun_w": 6000, "own_w": 1500, "meter_w": 2000, "soc": 55.5, "settle_seconds": 0}
    case = partial(Case, "huawei-sun2000", fake=Huawei, state=state | {"gap_seconds": 0}, keys=NO_PAUSES)
    battery = {"soc": 0.555, "power_kw": -1.5, "max_charge_kw": 5, "max_discharge_kw": 5}
    told = {"told": {"setpoint_kw": 3}, "effect": lambda each: each.battery_w, "effects": (-3000, 1500)}
    return [
        case("load", reads={"power_kw": 2.5}),
        case("pv", reads={"power_kw": 6}),
        case("grid", reads={"power_kw": -2}),
        case("battery-read-only", reads=battery),
        case("battery", reads=battery, **told),
    ]


def sma():
    case = partial(Case, "sma-sunny-island", fake=SunnyIsland, state={"own_w": 700, "load_w": 4100})
    battery = {"soc": 0.5, "power_kw": 0.7, "frequency_hz": 50, "fault": 0}
    told = {"told": {"setpoint_kw": -2.5}, "effect": lambda each: each.ac_w, "effects": (-2500, 700)}
    return [
        case("load", reads={"power_kw": 4.1}),
        case("battery-read-only", reads=battery),
        case("battery", reads=battery, **told),
    ]


def studer():
    state = {"output_w": [1800, 0], "input_w": [2300, 2300], "battery_w": 1000, "soc": 72}
    state |= {"variotrack_w": [2200], "variostring_w": [3300]}
    case = partial(Case, "studer-xcom485i", fake=partial(Studer, 2, 1, 1, rtu=True), state=state)
    battery = {"soc": 0.72, "power_kw": -1}
    return [
        case("load", reads={"power_kw": 1.8, "voltage_v": 230}),
        case("pv", reads={"power_kw": 2.2}),
        case("pv-variostring", reads={"power_kw": 3.3}),
        case("battery", reads=battery),
        case(
            "battery-input-limit",
            reads=battery,
            keys={"parameters": {"max_input_amps": 40, "xtenders": 2}},
            told={"charge_limit_kw": 3.3},  # 2.3 kW more than now, which is 5 A more for each
            effect=lambda studer: studer.input_limit_a,
            effects=([15, 15], [40, 40]),
        ),
    ]


def gensets():
    state = {"state": "running", "requested": True, "power_w": 9000}
    case = partial(Case, part="", state=state, device="diesel", told={"run": 1}, effects=(True, False))
    case, reads = partial(case, effect=lambda each: each.requested), {"power_kw": 9, "auto": 1}
    return [
        case("dse-gencomm", fake=partial(DeepSea, 1), reads=reads | {"fault": 0}),
        case("comap-intelilite4", fake=ComAp, reads=reads | {"fault": 0, "run": 1}),
        case("deif-agc150", fake=Deif, reads=reads),
    ]


def enapter():
    state = {"started": True, "output_percent": 100, "_producing": 999, "pressure_bar": 14}
    case = partial(Case, "enapter-el", fake=Enapter, state=state)
    return [
        case("hydrogen_tank", reads={"fill": 0.4}),
        case(
            "electrolyser",
            reads={"power_kw": -53 * 41 / 1000, "fault": 0, "auto": 1, "run": 1},
            told={"setpoint_kw": -1.8, "run": 1},
            effect=lambda module: (module.started, module.rate_percent),
            effects=((True, 75), (False, 75)),
        ),
    ]


def meters():
    state = {"phase_w": [7000.5, 1000, -500], "volts": 231.5, "hz": 49.9, "import_wh": 7_654_300}
    case = partial(Case, part="", state=state)
    reads = {"power_kw": 7.5005, "voltage_v": 231.5, "frequency_hz": 49.9}
    counted, shelly = reads | {"energy_kwh": 7654.3}, {"parameters": {"prefix": "shellypro3em-0001"}}
    return [
        case("eastron-sdm230", fake=partial(Eastron, 1), reads=reads | {"power_kw": 7.0005}),
        case("eastron-sdm630", fake=Eastron, reads=reads),
        case("gavazzi-em24", fake=partial(Gavazzi, serial_em24=True, rtu=True), reads=counted),
        case("gavazzi-em340", fake=Gavazzi, reads=counted),
        case("janitza-umg", fake=Janitza, reads=counted),
        case("schneider-iem3000", fake=Schneider, reads=counted),
        case(
            "shelly-pro-3em", fake=ShellyPro3em, reads={"power_kw": 7.5005, "voltage_v": 231.5}, keys=shelly
        ),
        case(
            "shelly-pro-em",
            fake=ShellyPro3em,
            state=state | {"single_phase": True},
            reads={"power_kw": 1, "voltage_v": 231.5},
            keys={"parameters": shelly["parameters"] | {"channel": 1}},
        ),
    ]


def machines_on_relays():
    for part in "generator", "fuel_cell", "electrolyser":
        reads = {"power_kw": -1.8 if part == "electrolyser" else 1.8, "voltage_v": 230, "frequency_hz": 50}
        case = partial(Case, part=part, told={"run": 1}, effects=(True, False))
        spoken = partial(case, state={"on": False}, reads=reads | {"auto": 1}, effect=lambda relay: relay.on)
        yield spoken("shelly-relay", fake=Shelly, keys={"parameters": {"prefix": "shellyplus1pm-0001"}})
        yield spoken("tasmota-relay", fake=Tasmota, keys={"parameters": {"topic": "tasmota_0001"}})
        board = partial(case, state={}, reads=reads | {"run": 0}, effect=lambda board: board.on[3])
        yield board("modbus-relay", fake=CoilBoard, keys={"parameters": {"coil": 3}})


CASES = [
    *victron("victron-gx"),
    *victron("victron-gx-mqtt", portal_id="c0619ab00001"),
    *deye("deye-1p", 1),
    *deye("deye-3p", 3),
    *(*huawei(), *sma(), *studer(), *gensets(), *enapter(), *meters(), *machines_on_relays()),
]
BY_NAME = {str(case).rstrip(":"): case for case in CASES}
