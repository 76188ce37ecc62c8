"""What `skerry profiles` says of a profile, as plain data and in a terminal."""

import json
import re
from collections.abc import Sequence
from pathlib import Path

from plant.assets.registry import ASSET_TYPES
from plant.conditions import LOAD
from plant.config.fields import KeyFault
from plant.config.links import SERIAL_KEYS
from plant.config.points import INTERRUPT
from plant.config.profiles.profile import SUNSPEC, Profile, bundled_profiles, profile_path
from plant.config.yaml_file import parse_file
from plant.errors import InputError
from plant.files import Json, read_text
from skerry import terminal

ADDRESS = "modbus: {host: 192.0.2.10}"
SUNSPEC_FACTS: Json = {
    "name": SUNSPEC,
    "bundled": True,
    "description": "Any SunSpec inverter, meter or battery. It describes itself: `skerry probe` shows "
    "which of these points it has.",
    "source": "The SunSpec Alliance's model definitions",
    "one_source": "",
    "tried_on": "",
    "parts": [
        {"name": name, "link": "modbus", "read": read, "written": written}
        for name, read, written in (
            ("load", ["power_kw"], []),
            ("pv", ["power_kw"], ["limit_kw"]),
            ("battery", ["soc", "power_kw"], ["setpoint_kw"]),
            ("grid", ["power_kw"], []),
        )
    ],
    "parameters": [],
    "snippet": f"gateway:\n  devices:\n    pv:\n      profile: {SUNSPEC}\n      {ADDRESS}\n",
}
UNTRIED = "It has not been run against hardware: check each point with `skerry check SITE --live`."
NONE_TRIED = "None has been run against hardware."
LINKS = {"modbus": "Modbus", "mqtt": "MQTT"}


def path_of(name: str) -> Path:
    try:
        return profile_path(name, Path())
    except KeyFault as fault:
        raise InputError(f"'{name}' {fault}") from None


def facts(name: str) -> Json:
    if name == SUNSPEC:
        return SUNSPEC_FACTS
    profile = Profile(path := path_of(name))
    parts = [
        {
            "name": key,
            "link": "mqtt" if part.over_mqtt else "modbus",
            "read": [label for label in part.points if label not in part.sent],
            "written": part.sent,
        }
        for key, part in profile.parts.items()
    ]
    return {
        "name": name,
        "bundled": name in bundled_profiles(),
        **profile.heading.model_dump(include={"description", "source", "one_source", "tried_on"}),
        "parts": parts,
        "parameters": _parameters(profile, _comments(path)),
        "snippet": _snippet(name, profile),
    }


def _comments(path: Path) -> dict[str, str]:
    """A parameter is explained only by the comment on its line."""
    text, comments = read_text(path).split("\n"), dict[str, str]()
    for key, line in parse_file(path, "profile")[1].items():
        name = re.fullmatch(r"(?:parts\.[^.]+\.)?parameters\.(\w+)", key)
        if name and (comment := re.match(rf"\s*{name[1]}:.*?\s#\s*(.*\S)", text[line - 1])):
            comments.setdefault(name[1], comment[1])
    return comments


def _parameters(profile: Profile, comments: dict[str, str]) -> list[Json]:
    """One whose default differs between parts is listed for each default."""
    found: dict[tuple[str, str], Json] = {}
    for part in profile.parts:
        for name, default in (profile.plain(part).get("parameters") or {}).items():
            new = {"name": name, "default": default, "needed": default is None, "parts": []}
            entry = found.setdefault((name, repr(default)), new | {"meaning": comments.get(name, "")})
            entry["parts"].append(part)
    return list(found.values())


def _snippet(name: str, profile: Profile) -> str:
    """For one of the parts that are taken by default: a relay, or else the first that is commanded."""
    usual = ("", LOAD, "relay", *ASSET_TYPES)
    key, part = max(
        profile.parts.items(),
        key=lambda item: (item[0] in usual, INTERRUPT in item[1].sent, bool(item[1].sent)),
    )
    lines = ["profile: " + (name if re.fullmatch(r"[\w./~-]+", name) else json.dumps(name))]
    if key not in usual:
        lines.append(f"part: {key}")
    if part.modbus and part.modbus.model_fields_set & SERIAL_KEYS:
        lines.append("modbus: {serial: /dev/ttyUSB0}")
    elif not part.over_mqtt:
        lines.append(ADDRESS)
    elif INTERRUPT not in part.sent or not part.mqtt:
        lines.append("mqtt: {}  # or {broker: {host: 192.0.2.10}}, if it has its own")
    parameters = profile.plain(key).get("parameters") or {}
    if needed := [f"{each}: FILL_IN" for each, default in parameters.items() if default is None]:
        lines.append(f"parameters: {{{', '.join(needed)}}}")
    head = f"devices:\n    {key or 'NAME'}:  # its asset's name" + ", or load" * (not part.sent and not key)
    if key == LOAD:
        head = f"devices:\n    {LOAD}:"
    elif INTERRUPT in part.sent:
        head = "relays:\n    NAME:  # its ADLC group's name"
    return f"gateway:\n  {head}\n" + "".join(f"      {line}\n" for line in lines)


def show_list(profiles: Sequence[Json]) -> None:
    rows = [
        (each["name"], _links(each), re.split(r"[.:](?:\s|$)", each["description"])[0]) for each in profiles
    ]
    tried = ", ".join(each["name"] for each in profiles if each["tried_on"])
    hardware = f"Only these have been run against hardware: {tried}." if tried else NONE_TRIED
    terminal.show(
        terminal.table(("Profile", "Link", "Fits"), rows, left=3),
        terminal.prose(f"{hardware} `skerry profiles NAME` shows one."),
    )


def show_one(profile: Json) -> None:
    profile = terminal.printable(profile)
    about = [
        ("Fits", profile["description"]),
        ("Link", _links(profile)),
        ("Sources", profile["source"] or "None is given."),
        *([("One source only", profile["one_source"])] if profile["one_source"] else []),
        ("Hardware", f"Tried on {profile['tried_on']}" if profile["tried_on"] else UNTRIED),
    ]
    parts = [
        (part["name"] or "(all)", *(", ".join(part[key]) or "nothing" for key in ("read", "written")))
        for part in profile["parts"]
    ]
    parameters = [_parameter_row(each, len(parts)) for each in profile["parameters"]]
    terminal.show(
        profile["name"],
        terminal.facts(about),
        terminal.table(("Part", "Reads", "Writes"), parts, left=3),
        terminal.table(("Parameter", "Default", "Meaning"), parameters, left=3) if parameters else "",
        "In the site file:",
        profile["snippet"].rstrip(),
    )
    if profile["bundled"] and profile["name"] != "sunspec":
        print(f"\nFor its file: skerry profiles {profile['name']} --yaml")


def _links(profile: Json) -> str:
    return ", ".join(dict.fromkeys(LINKS[part["link"]] for part in profile["parts"]))


def _parameter_row(parameter: Json, part_count: int) -> tuple[str, str, str]:
    only = f"(in {', '.join(parameter['parts'])})" if len(parameter["parts"]) < part_count else ""
    default = "needed" if parameter["needed"] else json.dumps(parameter["default"])
    return parameter["name"], default, f"{parameter['meaning']} {only}".strip()
