"""What a new plan changes in the one before it, and why."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from satloom import checker
from satloom.pipeline.contacts import link_rows
from satloom.pipeline.intervals import intervals
from satloom.pipeline.ledger import ledger
from satloom.pipeline.orders import periods
from satloom.pipeline.plan import Plan, true_scenario, true_tables
from satloom.pipeline.strips import parted
from satloom.pipeline.tables import Tables
from scenarios.history import FAILED, LIVE
from scenarios.scenario import Scenario
from scheduler.explain import wording
from scheduler.model.problem import LinkWindows

COLUMNS = ["task", "change", "before", "after", "reason"]
KINDS = ("added", "dropped", "moved", "rerouted")

_ON_BOARD = "on board"
_MAKES_ROOM = "to make room"
# By the rule that the previous plan now breaks, from the most telling.
_CAUSES = {
    16: "outage", 11: "too cloudy", 3: "service time", 1: "window has changed",
    17: "contacts used up", 2: "link has changed", 9: "battery too low", 8: "storage full",
    19: "limits on strips",
}  # fmt: skip


class _Image(NamedTuple):
    """An observation that is still to come, or an image on board, and how it is to go down."""

    satellite: str
    start: pd.Timestamp | None  # None once it is taken
    contacts: frozenset[tuple[Any, ...]]
    pieces: list[Any]

    @property
    def taking(self) -> str:
        return f"{self.satellite} at {_clock(self.start)}" if self.start else _ON_BOARD

    @property
    def route(self) -> str:
        texts = (f"{r.receiver} #{r.antenna} at {_clock(r.start)}" for r in self.pieces)
        return "; ".join(texts) or _ON_BOARD


def changes_between(
    previous: Plan, plan: Plan, scenario: Scenario, carried: Tables
) -> pd.DataFrame:
    """`carried` are the previous plan's tables as they stand in `scenario`, the new one."""
    old, new = true_scenario(previous), true_scenario(plan)
    before, after = _images(plan, old, true_tables(previous)), _images(plan, new, true_tables(plan))
    found, past = list(_differences(before, after)), new.past
    scenario = replace(scenario, history=past)
    causes = _causes(scenario, carried) if {row[1] for row in found} - {"added"} else {}
    fates = dict(zip(past.observations["task"], past.observations["fate"], strict=True))
    strips = {name for each in (old, new) for name in each.names("task")[each.first_strip :]}
    known = {*old.names("task"), *strips}
    wanted = {*new.names("task").difference(past.withdrawn), *strips}

    def reason(task: str, change: str, old: str) -> str:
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

    rows = [(task, change, old, new, reason(task, change, old)) for task, change, old, new in found]
    rows.sort(key=lambda row: KINDS.index(row[1]))
    return pd.DataFrame(rows, columns=COLUMNS).astype("str")


def _differences(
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


def _images(plan: Plan, own: Scenario, tables: Tables) -> dict[Any, _Image]:
    """Those of some tables that are not down by the new plan's history, by keys that two share."""
    scenario, time = plan.scenario, plan.scenario.past.time
    images, sent = ledger(own, *tables), tables[1][tables[1]["start"] >= time]
    links = LinkWindows(*intervals(scenario, plan.windows.links, "receiver"))
    pieces = defaultdict(list)
    for row in sent.assign(link=link_rows(scenario, links, sent)).itertuples():
        pieces[row.task, row.image].append(row)
    known = scenario.indices(images, "task") >= 0
    period = np.zeros(len(images))
    period[known] = periods(scenario, images[known])
    view = images.groupby(["task", period, images["start"] >= time]).cumcount()
    found = {}
    for row in images.assign(period=period, view=view)[images["counts"]].itertuples():
        route, is_taken = pieces[row.task, row.image], row.start < time
        if not is_taken or route or row.stays:
            contacts = frozenset((each.receiver, each.antenna, each.link) for each in route)
            key = (row.task, row.image) if is_taken else (row.task, row.period, row.view)
            found[key] = _Image(row.satellite, None if is_taken else row.start, contacts, route)
    return found


def _causes(scenario: Scenario, carried: Tables) -> dict[str, str]:
    scenario, observations, strips = parted(scenario, carried[0])
    violations = checker.check(scenario, observations, carried[1], strips)
    return {
        violation.task: cause
        for rule, cause in reversed(_CAUSES.items())
        for violation in violations
        if violation.rule == rule
    }


def _clock(time: pd.Timestamp) -> str:
    return time.isoformat(timespec="milliseconds").replace("+00:00", "Z")
