"""Joins a column of dates to the columns that hold only times of day."""

import re
from collections.abc import Mapping, Sequence

from scenarios.tables.headers import key
from scenarios.tables.sheet import Sheet

_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]\.?m\.?)? ?(z|utc|[+-][\d:]+)?", re.I)
_EDGE = re.compile("(start|begin|from|end|stop|to|until|due|deadline|开始|结束|截止)(time|时间)?")


def join_split_times(sheet: Sheet, chosen: Mapping[str, str]) -> None:
    """Give `Start time` the day under `Start date`, or else the day under `Date`.

    A column of dates that the user has `chosen` stays as it is.
    """
    keys = {key(header.partition("(")[0]): at for at, header in enumerate(sheet.headers)}
    named = {key(header.partition("(")[0]) for header in chosen.values()}
    single, days = sheet.cells, {}
    for name, at in keys.items():
        if edge := _EDGE.fullmatch(name):
            names = (edge[1] + "date", edge[1] + "day", edge[1] + "日期", "date", "day", "日期")
            day = next((keys[each] for each in names if each in keys.keys() - named), None)
            clocks = set(single(at)) - {""} if day is not None else set()
            if day is not None and clocks and all(map(_CLOCK.fullmatch, clocks)):
                days[at] = day
    is_shared = {day: name in ("date", "day", "日期") for name, day in keys.items()}

    def cells(column: int) -> Sequence[str]:
        if column not in days:
            return single(column)
        # A spreadsheet stores a date as its midnight.
        dates = (re.sub("[T ]00:00(:00)?$", "", date) for date in single(days[column]))
        return [
            f"{date} {clock}".strip() if clock or not is_shared[days[column]] else ""
            for date, clock in zip(dates, single(column), strict=True)
        ]

    sheet.cells = cells
    sheet.notes += [
        f"{sheet.headers[d]!r} joined to {sheet.headers[at]!r}" for at, d in days.items()
    ]
    for at, day in days.items():  # the date's header may give the zone
        if "(" not in sheet.headers[at]:
            sheet.headers[at] += "".join(sheet.headers[day].partition("(")[1:])
    for day in days.values():
        sheet.headers[day] = ""
