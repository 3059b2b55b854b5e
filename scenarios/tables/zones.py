"""Finds the time zone that a table states apart from its times: in a column, or in its title."""

import re
from datetime import timedelta, timezone, tzinfo
from functools import cache
from os.path import commonprefix
from zoneinfo import ZoneInfo, available_timezones

from scenarios.tables import numbers, units
from scenarios.tables.headers import key
from scenarios.tables.sheet import Sheet
from scenarios.tables.times import MICROSECOND, NAIVE_EPOCH

ZONE_HEADER = re.compile(
    "timezone|^(start|end|stop)?tz(name|id|info|offset)?$|(utc|gmt)offset|offset(from|to)?(utc|gmt)|timesystem"
    "|timescale|时区|zeitzone|fuseau|zonahoraria"
)
_VAGUE_HEADERS = ("zone", "offset", "utc", "gmt")
_IN_PROSE = re.compile(
    r"\b(?:UTC|GMT) ?[+−-] ?(?!0+(?::00)?(?![\d:]))\d[\d:]*|(?i:\blocal time)|北京时间|当地时间"
    r"|\b(?:[CEMP][SD]T|[CEW]ES?T|MES?Z|[BIJK]ST|HKT|SGT|BJT|MSK|A[CEW][SD]T|NZ[SD]T)\b"
    r"|\b(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific)/\w+"
)


def list_zone_columns(sheet: Sheet) -> list[int]:
    """Return the positions of the columns that give each record's zone."""

    def holds_zones(at: int) -> bool:
        cells = set(sheet.cells(at)) - {""}
        return bool(cells) and all(len(c) > 2 and not c.isdigit() and parse_zone(c) for c in cells)

    return [
        at
        for at, name in enumerate(map(key, sheet.headers))
        if ZONE_HEADER.search(name) or (name in _VAGUE_HEADERS and holds_zones(at))
    ]


def find_zone_column(sheet: Sheet, header: str = "") -> int | None:
    """Return the column of zones for the times under `header`, such as `End zone` for `End`."""

    def count_shared_letters(at: int) -> int:
        shared = len(commonprefix([key(sheet.headers[at]), key(header)]))
        return 0 if "time".startswith(key(header)[:shared]) else shared

    return max(list_zone_columns(sheet), key=count_shared_letters, default=None)


def find_zone_in_title(sheet: Sheet) -> str:
    """Return the words by which the text around the records names a zone other than UTC."""
    found = _IN_PROSE.search(sheet.title)
    return found[0] if found else ""


def parse_zone(text: str, header: str = "") -> tzinfo | None:
    """Return the zone for an offset, an abbreviation or a name such as Europe/Rome, if it is known.

    A bare number counts hours, unless `header` gives another unit.
    """
    text = numbers.tidy(text)
    # Windows lists zones by their winter offsets, so its "(UTC+01:00) Rome" stays unknown.
    offset_s = units.zone(text)
    scale_s = 1 if "sec" in key(header) else 60 if "min" in key(header) else 3600
    if re.fullmatch(r"[+-]?\d+([.,]\d+)?", text) and (offset_s is None or scale_s != 3600):
        offset_s = float(text.replace(",", ".")) * scale_s
    if offset_s is not None:
        is_real = abs(offset_s) <= 14 * 3600 and offset_s % 900 == 0
        return timezone(timedelta(seconds=offset_s)) if is_real else None
    name = _list_zone_names().get(text.lower().replace(" ", "_")) if "/" in text else None
    return ZoneInfo(name) if name else None


def convert_to_utc(local_us: int, zone: tzinfo) -> tuple[int, bool]:
    """Return a local time in UTC, and whether a change of the clocks skips or repeats it."""
    try:
        local = NAIVE_EPOCH + local_us * MICROSECOND
    except OverflowError:  # the end of the year 9999, which stands for never
        return local_us, False
    first, second = (zone.utcoffset(local.replace(fold=fold)) or timedelta() for fold in (0, 1))
    return local_us - first // MICROSECOND, first != second


@cache
def _list_zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}
