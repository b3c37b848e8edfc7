"""The usual spellings of a date and of a time of day.

A date is held as seconds on the calendar, so that it can be used like any other time.
"""

import re
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from homog.formats.series.record import DateOrder

DAY = 86400.0
_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_MONTH = rf"(?:{'|'.join(name[:3] for name in _MONTHS)})[a-z]*\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_DAY, _YEAR = r"\d\d?(?:st|nd|rd|th)?", r"(?:\d{4}|\d\d)"
_SPELLINGS = (
    r"\d{4}(?:[-/]\d\d?[-/]|\. ?\d\d?\. ?)\d\d?",
    rf"\d\d?(?:[-/]\d\d?[-/]|\. ?\d\d?\. ?){_YEAR}",
    rf"\d{{4}}[-/ ]{_MONTH}[-/ ]{_DAY}",
    rf"{_DAY}\.?[-/ ]?{_MONTH},?[-/ ]?{_YEAR}",
    rf"{_MONTH}[-/ ]{_DAY}(?:, ?|[-/ ]){_YEAR}",
    r"\d{4} ?[年년] ?\d\d? ?[月월] ?\d\d? ?[日일]",
    rf"\d{{4}}[-/]\d\d|\d\d?/\d{{4}}|{_MONTH}[-/ ]\d{{4}}",  # a whole month
)
_DATE = rf"{_WEEKDAY}(?:{'|'.join(_SPELLINGS)})(?!\d)"
_HALF = r" ?[ap]\.?m\b\.?"
_ZONE = r" ?(?:z\b|(?:utc|gmt)(?:[-+]\d\d?(?::?\d\d)?)?)|[-+]\d\d(?::?\d\d)?| [-+]\d\d:\d\d"
_CLOCK = rf"(?:\d\d?[:h]\d\d(?::\d\d(?:\.\d+)?)?(?:{_HALF})?|\d\d?{_HALF})(?:{_ZONE})?"
# What stands for one entry, although it may hold spaces, commas or points.
STAMP = re.compile(rf"(?<![\w.:-])(?:{_DATE}(?:(?:[t_]| +){_CLOCK})?|{_CLOCK})", re.IGNORECASE)

_WRITTEN = re.compile(rf"({_DATE})(?:(?:[t_]|,? +(?:at )?)(.+))?", re.IGNORECASE)
_PACKED = re.compile(r"((?:1[89]|2[0-2])\d\d[01]\d[0-3]\d)(?:[t_ ]?(\d.*))?", re.IGNORECASE)
_CLOCK_PARTS = re.compile(
    r"(\d\d?)(?:[:h.]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.?m\.?)?"
    r" ?(z|utc|gmt)?(?:([-+])(\d\d?):?(\d\d)?)?",
    re.IGNORECASE,
)


class Clock(NamedTuple):
    seconds: float
    zone: float | None


def to_seconds(moment: date) -> float:
    """Return a date in seconds, as its own clock reads, whatever its time zone."""
    if not isinstance(moment, datetime):
        return moment.toordinal() * DAY
    return (moment.replace(tzinfo=None) - datetime.min).total_seconds() + DAY


def to_datetime(seconds: float) -> datetime:
    return datetime.min + timedelta(seconds=round(seconds - DAY, 3))


def date_text(seconds: float) -> str:
    """Return a date in ISO 8601, down to the smallest part that is not zero."""
    if not DAY <= seconds < to_seconds(date.max):
        return "a date beyond the calendar"
    text = to_datetime(round(seconds)).isoformat(" ", "seconds")
    return text.removesuffix(":00").removesuffix(" 00:00")


def split_stamp(entry: str) -> tuple[str, str] | None:
    """Return the date and the time of day, if an entry starts as a date does."""
    found = _WRITTEN.fullmatch(entry) or _PACKED.fullmatch(entry)
    return found and (found[1], found[2] or "")


def is_clock(entry: str) -> bool:
    return re.fullmatch(_CLOCK, entry, re.IGNORECASE) is not None


@lru_cache(maxsize=2048)
def read_clock(text: str) -> Clock | None:
    """Return seconds since midnight, from 06:30, 6:30 AM, 0630 or 06:30:00+02:00.

    24:00 ends a day.
    """
    if not text:
        return Clock(0.0, None)
    if not (found := _CLOCK_PARTS.fullmatch(text)):
        return None
    hour, minute = int(found[1]), int(found[2] or 0)
    second = round(float((found[3] or "0").replace(",", ".")), 2)
    if found[4]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (found[4].lower() == "p")
    seconds = 3600 * hour + 60 * minute + second
    if minute > 59 or second > 60 or seconds > DAY:
        return None
    if found[6]:
        return Clock(seconds, int(f"{found[6]}60") * (60 * int(found[7]) + int(found[8] or 0)))
    return Clock(seconds, 0.0 if found[5] else None)


def read_month(word: str) -> int | None:
    word = word.lower().rstrip(".")
    if word.isdecimal() and len(word) < 19:
        return int(word)
    months = (n for n, name in enumerate(_MONTHS, 1) if len(word) > 2 and name.startswith(word))
    return next(months, None)


def read_date(text: str, order: DateOrder) -> float | None:
    """Return the midnight of a date from `split_stamp`.

    `order` counts only where the text leaves doubt.
    """
    text = re.sub(rf"^{_WEEKDAY}|(?<=\d)(?:st|nd|rd|th)", "", text.lower())
    parts = re.findall(r"\d+|[a-z]+", text)
    if len(parts) == 1:
        parts = [text[:4], text[4:6], text[6:]]
    elif len(parts) == 2:
        parts = [*(parts if len(parts[0]) == 4 and parts[0].isdecimal() else parts[::-1]), "1"]
    if parts[0].isalpha():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif parts[1].isalpha() and (order == "mdy" or len(parts[2]) == 4):
        order = "dmy"
    year, month, day = (parts[order.index(part)] for part in "ymd")
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000  # as POSIX has it
    return midnight(century + int(year), read_month(month) or 0, int(day))


def midnight(year: int, month: int, day: int) -> float | None:
    try:
        return to_seconds(date(year, month, day))
    except (ValueError, OverflowError):
        return None
