"""From the words of `skerry command` to the action that SCADA would send."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import get_args

from controller.service.scada.commands import MAX_OVERRIDE_HOURS, cannot_override, override_range
from controller.service.scada.sender import GatewayNow
from plant.config.points import RUN
from plant.errors import InputError, SkerryError, suggest
from plant.files import Json
from plant.sections.gateway import Mode
from plant.site import Site

DEFAULT_MINUTES = 60.0
EVENTS = ("outage", "storm")
FORMS = {
    "mode": "mode " + "|".join(get_args(Mode)),
    "override": "override DEVICE KW|off|auto",
    "announce": "announce outage|storm FROM UNTIL",
    "reset": "reset",
    "replan": "replan",
}
# For the refusals that do not name their own.
REMEDIES = {
    "commands are off": " in the gateway's site file, and restart it",
    "an override needs the mode": "; first send `mode auto` or `mode manual`",
    "it expired": "; try again with a longer --wait",
    "hand_over is for": "; the mode may just have changed, so try again",
}


@dataclass(frozen=True)
class OperatorWish:
    keys: Json
    minutes: float | None = None  # for which an override is to last
    spares_supply: bool = False  # it may stop a generator or a fuel cell, and must not drop its load

    def action(self, now: GatewayNow) -> Json:
        action = dict(self.keys)
        if self.minutes:
            action["until"] = (now.time + timedelta(minutes=self.minutes)).isoformat()
        if self.spares_supply and now.mode == "auto" and action["setpoint_kw"] == 0:
            action["hand_over"] = True
        if self.spares_supply and now.mode == "manual":
            told = now.writes.get(name := action["device"], {})
            if told.get(RUN) or told.get("setpoint_kw"):
                raise SkerryError(
                    f"{name} is running, and in manual mode nothing would be started in its place; "
                    "nothing was sent\nsee that other supply can carry the load and add --now, "
                    "or first send `mode auto`"
                )
        return action


def refuse_options(words: Sequence[str]) -> None:
    """Unknown ones come as words. What follows one is not shown, since it may be a password."""
    for option in (word.partition("=")[0] for word in words if word.startswith("--")):
        raise InputError(f"{option}: there is no such option; see `skerry command --help`")


def understand(site: Site, words: Sequence[str], minutes: float | None, at_once: bool) -> OperatorWish:
    action, *rest = words
    if action not in FORMS:
        raise InputError(f"'{action}' is not an action; {suggest(action, FORMS)}")
    if len(words) != len(FORMS[action].split()) and list(words) != ["announce", "none"]:
        raise InputError(f"write it as: skerry command SITE {FORMS[action]}")
    if action == "override":
        return _override(site, rest[0], _power_kw(rest[1]), minutes, at_once)
    if minutes is not None or at_once:
        raise InputError(f"{'--now' if at_once else '--minutes'}: is only for an override")
    if action == "announce":
        return OperatorWish({"action": action} | _announcement(site, *rest))
    if rest and rest[0] not in get_args(Mode):
        raise InputError(f"'{rest[0]}' is not a mode; {suggest(rest[0], get_args(Mode))}")
    return OperatorWish({"action": action} | ({"mode": rest[0]} if rest else {}))


def remedy(reason: str) -> str:
    return next((text for start, text in REMEDIES.items() if reason.startswith(start)), "")


def _announcement(site: Site, event: str, *times: str) -> Json:
    """The gateway checks the times against its own clock."""
    if times and event not in EVENTS:
        raise InputError(f"'{event}' cannot be announced for a time; {suggest(event, EVENTS)}")
    given = {
        key: text
        for key, text in zip(("from", "until"), times, strict=False)
        if (key, text) != ("from", "now")
    }
    return {"event": event} | {
        key: site.calendar.iso(site.calendar.parse(text, key.upper())) for key, text in given.items()
    }


def _power_kw(word: str) -> float | None:
    if word in ("off", "auto"):
        return 0.0 if word == "off" else None
    try:
        power_kw = float(word)
    except ValueError:
        power_kw = math.nan
    if not math.isfinite(power_kw):
        raise InputError(f"'{word}' is not a power; give kW such as 8 or -5, off, or auto to end an override")
    return power_kw + 0.0


def _override(
    site: Site, name: str, power_kw: float | None, minutes: float | None, at_once: bool
) -> OperatorWish:
    able = [each for each in site.device_assets if override_range(site, each)]
    if name not in able:
        choices = suggest(name, able) if able else "this site has none"
        raise InputError(f"{cannot_override(site, name)}; {choices}")
    if minutes is not None and power_kw is None:
        raise InputError("--minutes: is not for `auto`, which ends an override")
    if minutes is not None and not 0 < minutes <= 60 * MAX_OVERRIDE_HOURS:
        raise InputError(f"--minutes: must be above 0, and at most {60 * MAX_OVERRIDE_HOURS}")
    if at_once and power_kw:
        raise InputError("--now: is only for `off` and `auto`")
    supplies = any(name in site.devices_of(machine) for machine in site.backups)
    return OperatorWish(
        {"action": "override", "device": name, "setpoint_kw": power_kw},
        None if power_kw is None else minutes or DEFAULT_MINUTES,
        spares_supply=supplies and not power_kw and not at_once,
    )
