"""Warns of a time, a time zone, a status or a limit that a file states and no column takes."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

from scenarios.tables import numbers
from scenarios.tables.headers import OWN_PREFIX, key, listing
from scenarios.tables.sheet import Sheet, counted, shorten
from scenarios.tables.zones import ZONE_HEADER

TIME, LIMIT = "a time", "a limit"

# A record with one of these statuses is meant to be used, which is what happens to it.
LIVE_STATUSES = {"received", "accepted", "scheduled", "tasked", "active", "open", "new", "online"}
LIVE_STATUSES |= {"confirmed", "approved", "planned"}

_STATUS = re.compile("status|^(order|task|request)state$|^cancell?ed$|^enabled$|^active$|状态")
_LIMIT = re.compile(
    r"\b(min|max|minimum|maximum|limits?|threshold|constraints?|gsd|resolution|ona)\b"
    r"|cloud ?(cov|frac|pct|perc|%|$)|nadir|incidence|grazing|squint|\b(sun|solar) (el|az|an|ze)"
    r"|\b(look|view|roll|pitch|elevation) angle|最[大小高低]|云量"
)
_TIME = re.compile(
    r"\b((date ?)?times?|dates?|due|deadline|expir\w*|until|earliest|latest)\b|时间|日期"
)
_DATE = re.compile(r"\d{4}-\d\d-\d\d|^\d\d?[./-]\d\d?[./-]\d{4}|^\d{4}/\d\d?/\d|^\d\d?:\d\d\b")
# When a record was written, or how a map draws it, says nothing of what it asks for.
_BOOKKEEPING = re.compile(
    r"\b(creat|updat|modif|edit|submit|receiv|ordered|order date|added|issued|last|links)"
    r"|\b(zoom|label|rank|pop)\b"
)
_SAMPLE = 1000


def warn_of_unused(sheet: Sheet, positions: Sequence[int], wanted: Sequence[str]) -> Iterator[str]:
    """Yield warnings for the columns at `positions`, and for members outside the records.

    A status is always warned of, and a `TIME` or a `LIMIT` if it is among `wanted`.
    """
    kinds: dict[str, list[str]] = {}
    for at in positions:
        header = sheet.headers[at]
        is_status = _STATUS.search(key(header))
        if header.startswith(OWN_PREFIX) or not (wanted or is_status):
            continue
        cells = (cell for cell in sheet.cells(at) if cell.lower() not in numbers.MISSING)
        if is_status and not _TIME.search(_split_words(header)):
            if others := [cell for cell in cells if cell.lower() not in LIVE_STATUSES]:
                records, statuses = counted(len(others), "record"), list(dict.fromkeys(others))
                yield (
                    f"the column {shorten(header)!r} is not used, so {records} marked "
                    f"{listing(statuses, 5)} will count like any other. Remove any that should not."
                )
        elif (sample := list(islice(cells, _SAMPLE))) and (
            kind := _classify(header, sample)
        ) in wanted:
            kinds.setdefault(kind, []).append(header)
    for member in sheet.unused:
        if kind := "a status" if _STATUS.search(key(member)) else _classify(member, []):
            kinds.setdefault(kind, []).append(member)
    for kind, headers in kinds.items():
        yield (
            f"{kind} is stated but not used, so the plan may not keep to it: {listing(headers)}. "
            f"Say what it means with columns, or start its name with {OWN_PREFIX} if it is only "
            "for you."
        )


def _classify(header: str, cells: list[str]) -> str:
    words = _split_words(header)
    if ZONE_HEADER.search(key(header)):
        return "" if cells else "a time zone"  # the table applies a column of zones to its times
    if header == "filter" or _BOOKKEEPING.search(words):  # a filter's terms have their own warning
        return ""
    if _TIME.search(words) or (cells and all(map(_DATE.search, cells))):
        return TIME
    return LIMIT if _LIMIT.search(words) else ""


def _split_words(header: str) -> str:
    """Return a header in lower case, with blanks between its words and no unit in brackets."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[_:.-]|\s*[(\[].*", " ", header).lower().strip()
