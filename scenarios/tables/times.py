"""Dates and times in their usual spellings. A bad or ambiguous one raises ValueError."""

import re
from calendar import isleap
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta

from scenarios.tables import units

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
NAIVE_EPOCH = datetime(1970, 1, 1)
MICROSECOND = timedelta(microseconds=1)
MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)

ISO = re.compile(
    r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:(?P<second>\d\d)(\.(?P<fraction>\d+))?)?"
    r"(?P<zone>Z|[+-](0\d|1[0-4]):[0-5]\d)?"
)
_UNIX = re.compile(r"1\d{9}(\.\d+)?|1\d{12}")
_COMPACT = re.compile(r"((?:19|2\d)\d\d)(\d\d)(\d\d)(?:[t _]?(\d\d)(\d\d)(\d\d)?(?!\d)(.*))?")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_CLOCK = re.compile(
    r"(?:t|[\s,_]+(?:at\s+)?|(?<=日))(上午|下午)?\s*(\d{1,2})"
    r"(?:[:时点](\d{1,2})(?:[:分](\d{1,2})(?:[.,](\d+))?)?[分秒]?|[时点]|(?=\s*[ap]\.?m))"
    r"\s*(?:([ap])\.?m\b\.?)?\s*(.*)"
)
_YEAR_FIRST = re.compile(r"(\d{4})\s*[-/.年]\s*(\d{1,2})\s*[-/.月]\s*(\d{1,2})\s*[日.]?")
_YEAR_LAST = re.compile(r"(\d{1,2})[-/.] ?(\d{1,2})[-/.] ?(\d{4}|\d\d)(?![\d:])")
_DAY_OF_YEAR = re.compile(r"(\d{4})[-/](\d{3})")
_DAY, _MONTH = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?", r"(?P<month>[a-z]{3,9})"
_NAMED = tuple(
    re.compile(r"[\s,./-]*".join(parts))
    for parts in (
        (_DAY, _MONTH, r"(?P<year>\d{4}|\d\d)"),
        (_MONTH, _DAY + r"\b", r"(?P<year>\d{4})"),
        (r"(?P<year>\d{4})", _MONTH, _DAY),
    )
)


BARE_DATES = "dates without a time taken as 00:00"
NO_ZONE = "times without a zone taken as UTC"


def proven_order(cells: Iterable[str]) -> str | None:
    """The order, "dmy" or "mdy", if days past the 12th prove one and nothing contradicts it."""
    orders = set()
    for cell in cells:
        if match := _YEAR_LAST.match(cell):
            if int(match[1]) > 12 and len(match[3]) == 4:
                orders.add("dmy")
            elif int(match[2]) > 12:
                orders.add("mdy")
            elif int(match[1]) > 12:
                orders.add("unsure")  # 24/06/21 may start with the year
    return orders.pop() if orders in ({"dmy"}, {"mdy"}) else None


def parse_time(text: str, order: str | None, offset_s: float | None) -> tuple[int, str]:
    """Microseconds since 1970 in UTC, and a note on what was assumed.

    `offset_s` is the header's zone, for times that do not give their own.
    """
    note = ""
    if ISO.fullmatch(text) and text[11:13] != "24" and text[17:19] != "60":
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise ValueError("a date or time that does not exist.") from None
        if moment.tzinfo:
            return (moment - EPOCH) // MICROSECOND, ""
        local_us = (moment - NAIVE_EPOCH) // MICROSECOND
    elif _UNIX.fullmatch(text):
        scale = 1e3 if text.isdigit() and len(text) == 13 else 1e6
        return round(float(text) * scale), "Unix times"
    else:
        day, clock_us, zone = _parts(text.lower(), order)
        local_us = (day - NAIVE_EPOCH.date()).days * 86_400_000_000 + (clock_us or 0)
        if clock_us is None:
            note = BARE_DATES
        if zone and (offset_s := units.zone(zone)) is None:
            raise ValueError("whose zone is unknown or ambiguous. Give an offset, such as +08:00.")
    if offset_s is None:
        return local_us, f"{note} UTC" if note else NO_ZONE
    return local_us - round(offset_s * 1e6), note


def _parts(text: str, order: str | None) -> tuple[date, int | None, str]:
    text = _WEEKDAY.sub("", text)
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, rest = compact.groups()
        text = f"{year}-{month}-{day}"
        text += f" {hour}:{minute}:{second or '00'}{rest}" if hour else ""
    clock = _CLOCK.search(text)
    if not clock:
        return _date(text, order), None, ""
    half, hours, minutes, seconds, fraction, meridiem, zone = clock.groups()
    hour, minute, second = int(hours), int(minutes or 0), int(seconds or 0)
    twelve = half or meridiem
    too_late = hour > (12 if twelve else 24) or (hour == 24 and minute + second > 0)
    if too_late or minute > 59 or second > 60:
        raise ValueError("a time of day that does not exist.")
    if twelve:
        hour = hour % 12 + (12 if twelve in ("p", "下午") else 0)
    clock_us = (hour * 3600 + minute * 60 + second) * 10**6 + round(float(f"0.{fraction or 0}e6"))
    zone = re.sub(r"(?<=\d)\s*[(\[].*", "", zone).strip("()")
    return _date(text[: clock.start()].strip(), order), clock_us, zone


def _date(text: str, order: str | None) -> date:
    if match := _DAY_OF_YEAR.fullmatch(text):
        year, ordinal = map(int, match.groups())
        if not 1 <= ordinal <= 365 + isleap(year):
            raise ValueError("a date that does not exist.")
        return _existing(year, 1, 1) + timedelta(ordinal - 1)
    if match := _YEAR_FIRST.fullmatch(text):
        return _existing(*map(int, match.groups()))
    if match := _YEAR_LAST.fullmatch(text):
        one, other = int(match[1]), int(match[2])
        if order is None and (one != other or len(match[3]) == 2):
            raise ValueError(
                "where the day and the month could be swapped. Write it as 2024-06-21, "
                'or set date_order = "dmy" or "mdy".'
            )
        day, month = (other, one) if order == "mdy" else (one, other)
        return _existing(_year(match[3]), month, day)
    for pattern in _NAMED:
        if match := pattern.fullmatch(text):
            for month, name in enumerate(MONTHS, 1):
                if name.startswith(match["month"]):
                    return _existing(_year(match["year"]), month, int(match["day"]))
    if re.fullmatch(r"[\d.,]+", text):
        raise ValueError(
            "which could count seconds or a spreadsheet's days. Format the cell as a date, "
            "or write it as 2024-06-21T03:15:00Z."
        )
    raise ValueError("not a date and time. Write it as 2024-06-21T03:15:00Z.")


def _year(text: str) -> int:
    return int(text) + (2000 if len(text) == 2 else 0)


def _existing(year: int, month: int, day: int) -> date:
    try:
        return date(year, month, day)
    except ValueError:
        raise ValueError("a date that does not exist.") from None
