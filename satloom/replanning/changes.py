"""Lists what a new plan changes in the one before it, and why."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from satloom import checker
from satloom.plan.ledger import Ledger, build_ledger
from satloom.plan.schedule import Schedule
from satloom.plan.summary import format_time
from satloom.problem.activities import build_link_windows, find_link_rows
from satloom.problem.visits import find_periods
from scenarios.history import FAILED, LIVE, SENT, STRIP
from scheduler.explain import wording

COLUMNS = ["task", "change", "before", "after", "reason"]
KINDS = ("added", "dropped", "moved", "rerouted")

_ON_BOARD = "on board"
_MAKES_ROOM = "to make room"
# By the rule that the previous plan now breaks, from the most telling.
_CAUSES = {16: "outage", 11: "too cloudy", 3: "service time", 1: "window has changed"}
_CAUSES |= {17: "contacts used up", 2: "link has changed", 9: "battery too low"}
_CAUSES |= {8: "storage full", 19: "limits on strips"}


class _Image(NamedTuple):
    """An observation that is still to come, or an image on board, and how it is to go down."""

    satellite: str
    start: pd.Timestamp | None  # None once it is taken
    contacts: frozenset[tuple[Any, ...]]
    pieces: list[Any]

    @property
    def taking(self) -> str:
        return f"{self.satellite} at {format_time(self.start)}" if self.start else _ON_BOARD

    @property
    def route(self) -> str:
        texts = (f"{r.receiver} #{r.antenna} at {format_time(r.start)}" for r in self.pieces)
        return "; ".join(texts) or _ON_BOARD


def list_changes(previous: Ledger, ledger: Ledger, start: Schedule) -> pd.DataFrame:
    """Make the table of `changes.csv`. `start` is the schedule that the replan started from."""
    found = list(_compare(_list_open_images(previous, ledger), _list_open_images(ledger, ledger)))
    causes = _find_causes(ledger, start) if {row[1] for row in found} - {"added"} else {}
    past, images = ledger.scenario.past, pd.concat([previous.images, ledger.images])
    fates = dict(zip(past.images["task"], past.images["fate"], strict=True))
    strips = set(images["task"][images["kind"] == STRIP])
    known = {*previous.scenario.names("task"), *strips}
    wanted = {*ledger.scenario.names("task").difference(past.withdrawn), *strips}

    def find_reason(task: str, change: str, old: str) -> str:
        if change == "added":
            if fates.get(task, LIVE) != LIVE:
                return "taken again"
            return "room for it" if task in known else "new task"
        if task not in wanted:
            return "task is gone"
        if old == _ON_BOARD:
            lost = FAILED if fates.get(task) == FAILED else wording.GIVEN_UP
            return lost if change == "dropped" else "room for it"
        return causes.get(task, _MAKES_ROOM)

    rows = [
        (task, change, old, new, find_reason(task, change, old)) for task, change, old, new in found
    ]
    rows.sort(key=lambda row: KINDS.index(row[1]))
    return pd.DataFrame(rows, columns=COLUMNS).astype("str")


def _compare(
    before: dict[Any, _Image], after: dict[Any, _Image]
) -> Iterator[tuple[str, str, str, str]]:
    for key, old in before.items():
        if (new := after.get(key)) is None:
            yield key[0], "dropped", old.taking, ""
        elif (old.satellite, old.start) != (new.satellite, new.start):
            yield key[0], "moved", old.taking, new.taking
        elif old.contacts != new.contacts:
            yield key[0], "rerouted", old.route, new.route
    for key, new in after.items():
        if key not in before and new.start:
            yield key[0], "added", "", new.taking


def _list_open_images(ledger: Ledger, new: Ledger) -> dict[Any, _Image]:
    """List the images of a plan that are not down when the `new` one begins.

    The keys are the same for an image in either plan.
    """
    scenario, time, images = new.scenario, new.scenario.past.time, ledger.images
    sent = ledger.transmissions.loc[ledger.transmissions["start"] >= time, list(SENT)]
    link = find_link_rows(scenario, build_link_windows(scenario, new.windows), sent)
    pieces = defaultdict(list)
    for row in sent.assign(link=link).itertuples():
        pieces[row.task, row.image].append(row)
    period = find_periods(scenario, images)
    view = images.groupby(["task", period, images["start"] >= time]).cumcount()
    found = {}
    for row in images.assign(period=period, view=view)[images["counts"]].itertuples():
        route, is_taken = pieces[row.task, row.image], row.start < time
        if not is_taken or route or row.stays:
            contacts = frozenset((each.receiver, each.antenna, each.link) for each in route)
            key = (row.task, row.image) if is_taken else (row.task, row.period, row.view)
            found[key] = _Image(row.satellite, None if is_taken else row.start, contacts, route)
    return found


def _find_causes(ledger: Ledger, start: Schedule) -> dict[str, str]:
    """Name, for each task, the most telling rule that the old schedule now breaks."""
    carried = build_ledger(ledger.scenario, ledger.windows, start).schedule
    violations = checker.check(ledger.scenario, *carried)
    return {
        violation.task: cause
        for rule, cause in reversed(_CAUSES.items())
        for violation in violations
        if violation.rule == rule
    }
