"""What the guard has done in the last day."""

from collections.abc import Sequence
from typing import NamedTuple

from controller.live.guard.rules import SAYINGS
from controller.live.guard.terms import Action
from plant.files import Json
from plant.timeline import DAY_S, Calendar

MAX_ENTRIES = 30
SAME_SPELL_S = 300  # an action at its threshold comes and goes, and is one entry all the same


class GuardEntry(NamedTuple):
    action: Action  # with its latest reason
    since: float
    until: float


def with_actions(log: Sequence[GuardEntry], actions: Sequence[Action], now: float) -> tuple[GuardEntry, ...]:
    """Oldest first. What a clock that was set back has left in the future is dropped."""
    entries = [entry for entry in log if 0 <= now - entry.until < DAY_S]
    for action in actions:
        for place, entry in enumerate(entries):
            if entry.action[:3] == action[:3] and now - entry.until < SAME_SPELL_S:
                entries[place] = GuardEntry(action, entry.since, now)
                break
        else:
            entries.append(GuardEntry(action, now, now))
    return tuple(entries[-MAX_ENTRIES:])


def listed(log: Sequence[GuardEntry], calendar: Calendar, now: float) -> list[Json]:
    """The `guard` of the page's data: what it is doing, and then the newest first."""
    in_order = sorted(log, key=lambda entry: (entry.until != now, -entry.since))
    return [
        {
            "rule": rule,
            "rule_says": SAYINGS.get(rule, ""),
            "device": device,
            "what": f"{device} {what}" if until == now else f"{device} {what}".replace(" is ", " was "),
            "why": why,
            "since": calendar.iso(since),
            "until": calendar.iso(until),
            "active": until == now,
        }
        for (rule, device, what, why), since, until in in_order
    ]
