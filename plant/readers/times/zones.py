"""Time zones, as files name them."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from plant.timeline import DAY_S, HOUR_S

MAX_OFFSET_S = 14 * HOUR_S  # no time zone is further from UTC than the Line Islands'
OFFSET = re.compile(r"(?:z|utc|gmt)?\s*(?:(?P<sign>[-+−])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?", re.I)
# Each zone's names in winter and in summer.
SHORT_NAMES = {
    "CET CEST": "Europe/Brussels",
    "MEZ MESZ": "Europe/Berlin",
    "EET EEST": "Europe/Athens",
    "WET WEST": "Europe/Lisbon",
    "GMT BST": "Europe/London",
    "EST EDT": "America/New_York",
    "CST CDT": "America/Chicago",
    "MST MDT": "America/Denver",
    "PST PDT": "America/Los_Angeles",
    "AKST AKDT": "America/Anchorage",
    "AEST AEDT": "Australia/Sydney",
    "ACST ACDT": "Australia/Adelaide",
    "NZST NZDT": "Pacific/Auckland",
}
# Clocks that are known only once the site is.
LOCAL = "the site's local time"
STANDARD = "the site's standard time"
SOLAR = "local solar time"
FileClock = tzinfo | str


def offset_s(text: str) -> float | None:
    """Of a zone written like Z, UTC, +06:00 or GMT-3."""
    found = OFFSET.fullmatch(text)
    if not text or not found:
        return None
    size_s = int(found["hours"] or 0) * HOUR_S + int(found["minutes"] or 0) * 60
    return None if size_s > MAX_OFFSET_S else size_s if found["sign"] == "+" else -size_s


def named_zone(name: str) -> tzinfo:
    seconds = offset_s(name)
    return ZoneInfo(name) if seconds is None else timezone(timedelta(seconds=seconds))


def zone_in(text: str) -> tzinfo | None:
    """The zone that a header or a remark names, as in `Time (GMT+6)`, `MTU (CET/CEST)` or `Europe/Oslo`."""
    for names, zone in SHORT_NAMES.items():
        if set(names.split()) <= set(re.findall(r"[A-Z]+", text)):
            return ZoneInfo(zone)
    found = re.search(r"(?<![a-z])(utc|gmt)(\s*[-+−]\d[\d:]*)?(?![a-z])", text, re.I)
    if found and offset_s(found[0]) is not None:
        return named_zone(found[0])
    regions = "Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific|US"
    for name in re.findall(rf"\b(?:{regions})(?:/[A-Z][\w-]+)+", text):
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(name)
    return None


def season_in(header: str, site: tzinfo | None, time: float) -> tuple[tzinfo, bool] | None:
    """The zone of a lone name such as CET or PDT, and whether that is its name in winter.

    Several zones share a name, so the site's own comes first.
    """
    seasons = (datetime.fromtimestamp(time + days * DAY_S, site) for days in (0, 120, 240)) if site else ()
    own = {moment.tzname() for moment in seasons}
    for word in re.findall(r"(?<![A-Za-z])[A-Z]{3,4}(?![A-Za-z])", header):
        for names, zone in SHORT_NAMES.items():
            if word in names.split() and word not in ("BST", "WEST", "WET"):  # which mean other things too
                return site if site and word in own else ZoneInfo(zone), names.startswith(word)
    return None


def offset_at(zone: tzinfo, time: float) -> float:
    moment = (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=time)).astimezone(zone)
    return (moment.utcoffset() or timedelta()).total_seconds()


def standard_time(zone: tzinfo, time: float) -> tzinfo:
    """The lower of winter's and summer's offsets, since Ireland's rules call summer its standard."""
    return timezone(timedelta(seconds=min(offset_at(zone, time + days * DAY_S) for days in (0, 120, 240))))
