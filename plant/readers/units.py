"""The units that files come in, and the factors that turn them into Skerry's."""

import re
import unicodedata
from functools import lru_cache

from plant.readers.table import fold, spaced
from plant.timeline import HOUR_S

LOAD, OUTPUT, PRICE = "load", "output", "price"
SUNSHINE = ("ghi", "dni", "dhi")

POWER_KW = {"w": 1e-3, "kw": 1.0, "mw": 1e3, "gw": 1e6}
ENERGY_KWH = {f"{unit}h": factor for unit, factor in POWER_KW.items()}
PER_KW = {"kw/kw": 1.0, "w/w": 1.0, "mw/mw": 1.0, "w/kw": 1e-3, "pu": 1.0, "%": 0.01}
SPEED_M_S = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "kn": 1852 / 3600}
# For each quantity: Skerry's unit, then the factors of rates, then those of amounts in a step, by the hour.
KNOWN: dict[str, tuple[str, dict[str, float], dict[str, float]]] = {
    LOAD: ("kW", POWER_KW, ENERGY_KWH),
    OUTPUT: ("kW per installed kW", POWER_KW | PER_KW, ENERGY_KWH | {"kwh/kw": 1.0, "wh/kw": 1e-3}),
    PRICE: ("currency per kWh", {"/kwh": 1.0, "/mwh": 1e-3, "c/kwh": 0.01, "kwh": 1.0, "mwh": 1e-3}, {}),
    "temp_air": ("°C", {"c": 1.0, "k": 1.0, "f": 5 / 9}, {}),
    "available": ("a fraction", {"pu": 1.0, "%": 0.01}, {}),
    "wind_speed": ("m/s", SPEED_M_S, {}),
    **dict.fromkeys(
        SUNSHINE,
        (
            "W/m²",
            {"w/m2": 1.0, "kw/m2": 1e3, "mj/h": 1e6 / HOUR_S, "j/h": 1 / HOUR_S},  # each for a square metre
            {"wh/m2": 1.0, "kwh/m2": 1e3, "j/m2": 1 / HOUR_S, "kj/m2": 1e3 / HOUR_S, "mj/m2": 1e6 / HOUR_S},
        ),
    ),
}
ZERO_C = {"k": 273.15, "f": 32.0}  # 0 °C on each scale
OTHER_UNITS = {"va", "kva", "mva", "kvah", "var", "kvar", "mvar", "kvarh", "a", "v", "kv", "hz", "pa", "hpa"}
MAX_UNIT_CHARACTERS = 30  # longer text is a remark, and is spared the patterns below
MAX_NAME_CHARACTERS = 200  # likewise
ALL_UNITS = OTHER_UNITS.union(*(rates | amounts for _, rates, amounts in KNOWN.values()))
# Patterns and their replacements, applied in this order.
SPELLINGS = (
    (r"â(?=[°2])|[\s^*·°º]|deg(rees?)?|(?<=w)-(?=h)|(?<=w)[pe]$|(?<=w)(ac|dc)$", ""),
    (r"^([км]?)вт(ч?)$", lambda found: found[0].translate(str.maketrans("кмвч", "kmwh", "т"))),
    (r"_?per_?", "/"),
    (r"kilo", "k"),
    (r"mega", "m"),
    (r"watts?-?", "w"),
    (r"(hours?|hr)$", "h"),
    (r"^(celsius|fahrenheit|kelvin)$", lambda found: found[0][0]),
    (r"^(kmh|kph)$", "km/h"),
    (r"^(knots?|kts?)$", "kn"),
    (r"^(ms-1|mps)$", "m/s"),
    (r"^mp/h$", "mph"),
    (r"(?<=[whj])m-?2$", "/m2"),
    (r"(?<=w)h/h$", ""),
    (r"(?<=wh)/(\d+min|interval)$", ""),
    (r"^(ct?|cents?|p|øre|öre|¢)/kwh$", "c/kwh"),
    (r"^(?!c/|[kmg]?wh?/)[^/\d]{1,4}/([km]wh)$", r"/\1"),
)
ANYWHERE = re.compile(
    r"(?<![^\W_])([kmg]wh?|wh|(?<=[(\[/])w|((kilo|mega)[ _-]?)?watt[ _-]?hours?)(?![^\W_]|/)", re.I
)
# What may follow the unit in a name: a phase, or how the step was summed up.
QUALIFIER = re.compile(
    r"[\s_(\[-]+(?:(?:ph(?:ase)?[\s_]?)?(?:[abcrst]|l[123](?:-?n)?)|avg|mean|max|min|total)[)\]]?$", re.I
)


@lru_cache(maxsize=1024)
def plain(unit: str) -> str:
    """One spelling for each unit."""
    unit = unicodedata.normalize("NFKC", unit).casefold().strip("[]() ")
    for pattern, replacement in SPELLINGS:
        unit = re.sub(pattern, replacement, unit)
    return unit


def is_unit(text: str) -> bool:
    return len(text) < MAX_UNIT_CHARACTERS and plain(text) in ALL_UNITS


def is_electrical(text: str) -> bool:
    """Whether it is a unit of power, energy or their price."""
    return is_unit(text) and plain(text) in POWER_KW | ENERGY_KWH | KNOWN[PRICE][1]


def unit_in(name: str) -> str:
    """The unit that a header names, as in `Load (kW)`, `load_kwh`, `MW demand` or `Energy Wh (A)`."""
    name = spaced(name[-MAX_NAME_CHARACTERS:])
    unit, before = _last_unit(name), _last_unit(QUALIFIER.sub("", QUALIFIER.sub("", name)))
    return before if not unit or is_electrical(before) else unit


def without_unit(name: str) -> str:
    """A header, folded, less its unit and all that is in brackets."""
    words = re.sub(r"[(\[][^()\[\]]*[)\]]|[\W_]per[\W_]", "", QUALIFIER.sub("", name))
    return fold(words).removesuffix(fold(unit_in(name)))


def _last_unit(name: str) -> str:
    for bracketed in reversed(re.findall(r"[(\[]([^()\[\]]+)[)\]]", name)):
        if is_unit(bracketed):
            return str(bracketed.strip())
    words = re.split(r"[\s_,()\[\]-]+", name.strip())
    for start in range(max(len(words) - 3, 0), len(words)):  # a unit is at most three words, as in kWh per kW
        tail = words[start:]
        for unit in ("".join(tail), "/".join(tail)):
            no_currency = unit.count("/") > name.count("/") and plain(unit).startswith("/")  # load_kwh
            a_label = len(unit) == 1 and unit.lower() not in ("cfk" if "temp" in name.lower() else "w%")
            if is_unit(unit) and not no_currency and not a_label:
                return unit.replace("per", "/")
    return re.sub(r"[_-]", " ", found[0]) if (found := ANYWHERE.search(name)) else ""


def is_amount(unit: str, quantity: str) -> bool:
    return plain(unit) in KNOWN[quantity][2]


def conversion(unit: str, quantity: str, step_s: float) -> tuple[float, float] | None:
    """The zero to subtract and then the factor, or None if this is no unit of that quantity."""
    _, rates, amounts = KNOWN[quantity]
    unit = plain(unit)
    if unit.endswith("/day") and step_s == 24 * HOUR_S:
        unit = unit.removesuffix("/day")
    if unit in rates:
        return ZERO_C.get(unit, 0.0), rates[unit]
    return (0.0, amounts[unit] * HOUR_S / step_s) if unit in amounts else None
