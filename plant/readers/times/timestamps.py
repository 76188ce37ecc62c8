"""Reads dates and times of day. A file has few distinct ones of each, and each is read only once."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date

import numpy as np

from plant.readers.table import Stamps, Table
from plant.readers.times.zones import offset_s
from plant.timeline import DAY_S, HOUR_S, Floats, Ints

EPOCH = date(1970, 1, 1).toordinal()
EXCEL_1970 = 25_569  # a spreadsheet's serial day for 1 January 1970
YEARS = range(1900, 2200)  # wide enough for any record or projection; a year outside it is a misreading
NOMINAL_YEAR, NOMINAL_LEAP_YEAR = 2025, 2024  # for typical years and undated rows; any such pair would do
CENTURY_PIVOT = 70  # two-digit years run from 1970 to 2069
MIN_TYPICAL_DAYS = 360  # a typical year may lack a few
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

TIME_STARTS = re.compile(
    r"(?<=[\sT_])\d\d?(?::\d\d|(?:[.h]\d\d(?:\.\d\d)?)?\s*(?:[apAP]\.?[mM]\.?)?$)"
    r"|(?<=^\d{8})[T: _]?\d{2}"
)
TIME_FIRST = re.compile(r"([\d:]+(?: ?[ap]m)?)[ ,]+(\w+[-/. ]\w+[-/., ]+\d+)", re.I)
TIME = re.compile(
    r"[T: _]?(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<zone>.*)",
    re.I,
)
WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s*", re.I)
DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/.\s]+(\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?[-/.,\s]+(\d{1,4})[.,\sT_]*"
    r"|(\d{4})(\d\d)(\d\d)[\sT_]*",
    re.I,
)
MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]{{0,6}}"
YEARLESS = re.compile(rf"({MONTH}[-/.\s]+\d\d?|\d\d?[-/.\s]+{MONTH}|\d\d/\d\d)[.,\s]*", re.I)


def split(stamp: str) -> tuple[str, str]:
    """The date and the time of day."""
    if ":" in stamp[1:3] and (leading := TIME_FIRST.fullmatch(stamp)):
        return leading[2], leading[1]
    found = TIME_STARTS.search(stamp)
    if found is None or (
        found[0].isdigit() and " " in stamp and DATE.fullmatch(with_year(stamp))
    ):  # 1 Mar 25
        return stamp, ""
    return stamp[: found.start()], stamp[found.start() :]


def lacks_year(cell: str) -> bool:
    return bool(YEARLESS.fullmatch(split(cell)[0]))


def with_year(day: str, year: object = NOMINAL_LEAP_YEAR) -> str:
    return f"{found[1]} {year}" if (found := YEARLESS.fullmatch(day)) else day


def is_date(cell: str) -> bool:
    day = with_year(split(cell)[0])
    return not cell.isdigit() and any(_day(day, order) is not None for order in ORDERS)


def read_stamps(
    table: Table, pairs: Iterable[tuple[str, str]], order: str | None, header: str = ""
) -> Stamps:
    dates: dict[str, int] = {}
    times: dict[str, int] = {}
    codes: Ints = np.fromiter(
        ((dates.setdefault(day, len(dates)), times.setdefault(time, len(times))) for day, time in pairs),
        np.dtype((np.int32, 2)),
    )
    days = _days(table, list(dates), order, header, codes[:, 0])[codes[:, 0]]
    seconds, offsets_s = read_times(times, codes[:, 1])
    return Stamps(np.nan_to_num(days).astype(np.int64), np.where(np.isnan(days), np.nan, seconds), offsets_s)


def read_times(times: Iterable[str], codes: Ints) -> tuple[Floats, Floats | None]:
    """Each row's seconds into the day, and its offset if any has one. Row i has time number `codes[i]`."""
    seconds, offsets_s = np.array([_time(time) for time in times]).T
    return seconds[codes], None if np.isnan(offsets_s).all() else offsets_s[codes]


def _time(text: str) -> tuple[float, float]:
    """Seconds into the day, and the offset from UTC; NaN for what is not there or makes no sense."""
    if not text:
        return 0, math.nan
    if not (
        found := TIME.fullmatch(re.sub(r"^([\d:]{4,8})(?: \([A-Z]+\))?\s+(?:[-–]|to)\s+\d.*", r"\1", text))
    ):
        return math.nan, math.nan
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    second = float((found["second"] or "0").replace(",", "."))
    offset = offset_s(found["zone"])
    if found["half"]:
        if hour > 12:
            return math.nan, math.nan
        hour = hour % 12 + (12 if found["half"].lower() == "p" else 0)
    seconds = hour * HOUR_S + minute * 60 + second
    if minute > 59 or second >= 61 or seconds > DAY_S or (found["zone"] and offset is None):
        return math.nan, math.nan
    return seconds, math.nan if offset is None else offset


def _day(text: str, order: str) -> int | None:
    """Days since 1970. `order` matters only where the date does not show its own."""
    if not (found := DATE.fullmatch(WEEKDAY.sub("", text))):
        return None
    parts = [part.lower() for part in found.groups() if part]
    if parts[0].isalpha():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif parts[1].isalpha() or (order == "ymd" and len(parts[2]) == 4):
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    with suppress(ValueError):
        full_year = int(year) + (0 if len(year) > 2 else 2000 if int(year) < CENTURY_PIVOT else 1900)
        number = MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        if full_year in YEARS and len(year) > 1:
            return date(full_year, number, int(day)).toordinal() - EPOCH
    return None


def _days(table: Table, dates: list[str], order: str | None, header: str, codes: Ints) -> Floats:
    """Each date's day, in the one order of its parts that fits them all. Row i has `dates[codes[i]]`."""
    if order is None and all(re.match(r"(\d\d?\.\d\d?\.)?\d{4}|\D|$", text) for text in dates):
        order = "dmy"  # each date shows its own, as no country puts the month first between points
    readings = {
        one: np.array([_day(text, one) for text in dates], dtype=float)
        for one in ([order] if order else ORDERS)
    }
    fewest = min(np.isnan(days).sum() for days in readings.values())
    fitting: dict[str, Floats] = {}
    for one, days in readings.items():
        known = any(np.array_equal(days, other, equal_nan=True) for other in fitting.values())
        if np.isnan(days).sum() == fewest and not known:
            fitting[one] = days
    if len(fitting) == 1:
        return next(iter(fitting.values()))
    spans = {one: np.nanmax(days) - np.nanmin(days) + 1 for one, days in fitting.items()}
    best, second = sorted(spans, key=spans.__getitem__)[:2]
    # The right order packs the days together, while the wrong one spreads them a month apart.
    timed = len(codes) >= 2 * len(dates)
    if (timed or len(dates) > 12) and spans[best] <= 2 * len(dates) and spans[second] > 5 * spans[best]:
        if second != "ymd":
            table.notes.append(f"dates were read {ORDERS[best]}, as only then do the days follow one another")
        return fitting[best]
    spelt = re.search(r"([dmy])\1+\W([dmy])\2+\W([dmy])\3", header.lower())  # as in MM/DD/YYYY
    if spelt and (stated := "".join(spelt.groups())) in fitting:
        return fitting[stated]
    code = int(np.argmax(np.abs(np.nan_to_num(fitting[best] - fitting[second]))))
    raise table.fault(
        f"'{dates[code].strip()}' may be {ORDERS[best]} or {ORDERS[second]}; "
        f"set `date_order` to {best} or {second}",
        int(np.argmax(codes == code)),
    )


def days_of(years: Ints | int, months: Ints, days: Ints) -> Ints:
    """Days since 1970. A day past its month's end runs into the next month."""
    firsts = ((years - 1970) * 12 + months - 1).astype("datetime64[M]")
    return np.asarray(firsts.astype("datetime64[D]").astype(np.int64) + days - 1)


def parts_of(days: Ints) -> tuple[Ints, Ints, Ints]:
    """The years, months and days of the month."""
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    number = months.astype(np.int64)
    return number // 12 + 1970, number % 12 + 1, days - months.astype("datetime64[D]").astype(np.int64) + 1


def as_typical(stamps: Stamps) -> Stamps:
    _, months, days = parts_of(stamps.days)
    year = NOMINAL_LEAP_YEAR if ((months == 2) & (days == 29)).any() else NOMINAL_YEAR
    return Stamps(days_of(year, months, days), stamps.seconds, stamps.offsets_s, True)


def has_mixed_years(stamps: Stamps) -> bool:
    """Whether January to December pass once, with months taken from different years."""
    days = stamps.days[np.flatnonzero(np.diff(stamps.days, prepend=-1))]
    years, months, days_of_month = parts_of(days)
    in_order = (np.diff(months * 32 + days_of_month) > 0).all()
    return bool(len(days) >= MIN_TYPICAL_DAYS and np.ptp(years) > 0 and in_order)


def from_counts(values: Floats) -> Stamps | None:
    """From Unix time in seconds or finer, or a spreadsheet's days since 1900."""
    middle = np.nanmedian(values)
    if 20_000 < middle < 80_000:  # 1954 to 2119
        seconds, offsets_s = np.round((values - EXCEL_1970) * DAY_S), None
    elif scales := [scale for scale in (1, 1e3, 1e6, 1e9) if 3e8 < middle / scale < 5e9]:  # 1979 to 2128
        seconds, offsets_s = values / scales[0], np.zeros(len(values))
    else:
        return None
    seconds = np.clip(seconds, -2e9, 7e9)  # within YEARS
    return Stamps(np.nan_to_num(seconds // DAY_S).astype(np.int64), seconds % DAY_S, offsets_s)
