"""Joins a column of dates to the columns that hold only times of day."""

import re

from scenarios.tables.headers import key
from scenarios.tables.sheet import Sheet

_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]\.?m\.?)? ?(z|utc|[+-][\d:]+)?", re.I)
_EDGE = re.compile("(start|begin|from|end|stop|to|until|due|deadline|开始|结束|截止)(time|时间)?")


def join_split_times(sheet: Sheet) -> None:
    """Give `Start time` the day under `Start date`, or else the day under `Date`."""
    keys = {key(header.partition("(")[0]): at for at, header in enumerate(sheet.headers)}
    single, days = sheet.cells, {}
    for name, at in keys.items():
        if edge := _EDGE.fullmatch(name):
            names = (edge[1] + "date", edge[1] + "day", edge[1] + "日期", "date", "day", "日期")
            day = next((keys[each] for each in names if each in keys), None)
            clocks = set(single(at)) - {""} if day is not None else set()
            if day is not None and clocks and all(map(_CLOCK.fullmatch, clocks)):
                days[at] = day
    is_shared = {day: key(sheet.headers[day]) in ("date", "day", "日期") for day in days.values()}

    def cells(column: int) -> list[str]:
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
    for day in days.values():
        sheet.headers[day] = ""
