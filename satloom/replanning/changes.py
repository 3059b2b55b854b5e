"""Lists what a new plan changes in the one before it, and why."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from satloom import checker
from satloom.access.fleet import TARGET_COLUMNS
from satloom.plan.ledger import Ledger, build_ledger
from satloom.plan.schedule import Schedule
from satloom.plan.summary import format_time
from satloom.problem.activities import build_link_windows, find_link_rows
from satloom.problem.visits import find_periods
from satloom.replanning.news import News
from satloom.replanning.warm_start import move_onto_grid
from scenarios.history import ATTITUDE, FAILED, LIVE, SENT, STRIP
from scenarios.scenario import Scenario
from scheduler.explain import wording

COLUMNS = ["task", "change", "before", "after", "reason"]
KINDS = ("added", "dropped", "moved", "rerouted", "repointed", "resized", "retimed", "lost")

_ON_BOARD = "on board"
_MAKES_ROOM = "to make room"
_MISSED = "contact missed"
_SAME_DEG = 0.01
_SAME_TIME = pd.Timedelta(milliseconds=1)  # by which rounding may move an end
# By the rule that the previous plan now breaks, from the most telling.
_CAUSES = {33: "pinned", 34: "banned", 32: "satellite not allowed", 35: wording.QUOTA}
_CAUSES |= {16: "outage", 11: "too cloudy", 3: "service time", 1: "window has changed"}
_CAUSES |= {30: wording.NOT_COMMANDED}
_CAUSES |= {17: "contacts used up", 22: "receiver not allowed", 26: "booking"}
_CAUSES |= {27: "too late to book", 21: "antenna not locked", 23: "rate has changed"}
_CAUSES |= {2: "link has changed", 28: wording.OVER_BUDGET, 9: "battery too low"}
_CAUSES |= {8: "storage full", 19: "limits on strips"}
_CAUSES |= {24: "imaging while sending", 4: "no time to slew", 25: "slew margin"}
_CAUSES |= {6: "antenna not free", 10: "quality too low"}
_CAUSES |= {7: wording.OBSERVATION_TIME, 15: wording.DUTY}


class _Image(NamedTuple):
    """An observation that is still to come, or an image on board, and how it is to go down."""

    row: Any  # of the ledger's images
    start: pd.Timestamp | None  # None once it is taken
    contacts: frozenset[tuple[Any, ...]]
    pieces: list[Any]

    @property
    def taking(self) -> str:
        return f"{self.row.satellite} at {format_time(self.start)}" if self.start else _ON_BOARD

    @property
    def attitude(self) -> str:
        return ", ".join(f"{key[:-4]} {getattr(self.row, key) + 0:.3f}" for key in ATTITUDE)

    @property
    def length(self) -> str:
        return f"{(self.row.end - self.row.start).total_seconds():.3f} s"

    @property
    def route(self) -> str:
        texts = (f"{r.receiver} #{r.antenna} at {format_time(r.start)}" for r in self.pieces)
        return "; ".join(texts) or _ON_BOARD

    @property
    def timing(self) -> str:
        return (
            "; ".join(
                f"{r.receiver} #{r.antenna} from {format_time(r.start)} to {format_time(r.end)}"
                for r in self.pieces
            )
            or _ON_BOARD
        )


def list_changes(previous: Ledger, ledger: Ledger, start: Schedule, news: News) -> pd.DataFrame:
    """Make the table of `changes.csv`. `start` is the schedule that the replan started from."""
    before = _list_open_images(previous, ledger, news.missed)
    found = list(_compare(before, _list_open_images(ledger, ledger, pd.Index([]))))
    has_causes = len(ledger.scenario.pins) or {row[1] for row in found} - {"added"}
    causes = _find_causes(ledger, start) if has_causes else {}
    causes |= zip(previous.images["task"][news.unflown.index], news.unflown, strict=True)
    past, images = ledger.scenario.past, pd.concat([previous.images, ledger.images])
    fates = dict(zip(past.images["task"], past.images["fate"], strict=True))
    strips = set(images["task"][images["kind"] == STRIP])
    known = {*previous.scenario.names("task"), *strips}
    wanted = {*ledger.scenario.names("task").difference(past.withdrawn), *strips}
    missed = set(previous.transmissions["task"][news.missed])
    moved = {task for task, change, *_ in found if change == "moved"} | strips
    edited = _find_edited_targets(previous.scenario, ledger.scenario)

    def find_reason(task: str, change: str, old: str) -> str:
        if change == "added":
            if fates.get(task, LIVE) != LIVE or task in news.failed:
                return "taken again"
            if causes.get(task) == _CAUSES[33]:
                return causes[task]
            return "room for it" if task in known else "new task"
        if task not in wanted:
            return "task is gone"
        if old == _ON_BOARD:
            lost = FAILED if task in news.failed else wording.GIVEN_UP
            return lost if change == "dropped" else "room for it"
        if change in ("rerouted", "retimed") and task in missed:
            return _MISSED
        if change == "repointed" and task not in moved:
            return "task has changed" if task in edited else "orbit has changed"
        if change == "resized" and task not in strips:
            return "task has changed"
        return causes.get(task, _MAKES_ROOM)

    rows = [
        (task, change, old, new, find_reason(task, change, old)) for task, change, old, new in found
    ]
    told = {task for task, change, old, _ in found if change == "added" or old == _ON_BOARD}
    rows += [(task, "lost", "taken", "", FAILED) for task in sorted(news.failed - told)]
    rows.sort(key=lambda row: KINDS.index(row[1]))
    return pd.DataFrame(rows, columns=COLUMNS).astype("str")


def _compare(
    before: dict[Any, _Image], after: dict[Any, _Image]
) -> Iterator[tuple[str, str, str, str]]:
    for key, old in before.items():
        if (new := after.get(key)) is None:
            yield key[0], "dropped", old.taking, ""
        else:
            yield from ((key[0], *change) for change in _compare_image(old, new))
    for key, new in after.items():
        if key not in before and new.start:
            yield key[0], "added", "", new.taking


def _compare_image(old: _Image, new: _Image) -> Iterator[tuple[str, str, str]]:
    """Yield each way in which an image that both plans have is taken or sent differently."""
    if is_moved := (old.row.satellite, old.start) != (new.row.satellite, new.start):
        yield "moved", old.taking, new.taking
    if not is_moved and old.contacts != new.contacts:
        yield "rerouted", old.route, new.route
    elif old.timing != new.timing:
        yield "retimed", old.timing, new.timing
    turns_deg = (getattr(new.row, key) - getattr(old.row, key) for key in ATTITUDE)
    if any(abs((turn_deg + 180) % 360 - 180) > _SAME_DEG for turn_deg in turns_deg):
        yield "repointed", old.attitude, new.attitude
    if abs((new.row.end - new.row.start) - (old.row.end - old.row.start)) > _SAME_TIME:
        yield "resized", old.length, new.length


def _list_open_images(ledger: Ledger, new: Ledger, missed: pd.Index) -> dict[Any, _Image]:
    """List the images of a plan that are not down when the `new` one begins.

    `missed` are those rows of its transmissions that have proved to bring nothing down. The keys
    are the same for an image in either plan.
    """
    scenario, time, images = new.scenario, new.scenario.past.time, ledger.images
    sent = ledger.transmissions
    sent = sent.loc[(sent["start"] >= time) | sent.index.isin(missed), list(SENT)]
    link = find_link_rows(scenario, build_link_windows(scenario, new.windows), sent)
    pieces = defaultdict(list)
    for row in sent.assign(link=link).itertuples():
        pieces[row.task, row.image].append(row)
    period = find_periods(scenario, images)
    is_past = _is_frozen(scenario, images)
    view = images.groupby(["task", period, is_past]).cumcount()
    found = {}
    for row in images.assign(period=period, view=view, past=is_past)[images["counts"]].itertuples():
        route, is_taken = pieces[row.task, row.image], row.past
        if not is_taken or route or row.stays:
            contacts = frozenset((each.receiver, each.antenna, each.link) for each in route)
            key = (row.task, row.image) if is_taken else (row.task, row.period, row.view)
            found[key] = _Image(row, None if is_taken else row.start, contacts, route)
    return found


def _is_frozen(scenario: Scenario, images: pd.DataFrame) -> pd.Series:
    """Tell which of some images have begun, or are in the history since no load can change them."""
    keys, past = ["task", "satellite", "start"], scenario.past
    is_held = pd.MultiIndex.from_frame(images[keys]).isin(
        pd.MultiIndex.from_frame(past.images[keys])
    )
    return (images["start"] < past.time) | is_held


def _find_edited_targets(old: Scenario, scenario: Scenario) -> set[str]:
    """Name the tasks that are new, or have another place or direction of scan."""
    both = pd.concat([each.tasks[["id", *TARGET_COLUMNS]] for each in (old, scenario)])
    return set(both.drop_duplicates(keep=False)["id"])


def _find_causes(ledger: Ledger, start: Schedule) -> dict[str, str]:
    """Name, for each task, the most telling rule that the old schedule now breaks."""
    scenario, on_grid = ledger.scenario, move_onto_grid(ledger.scenario, start)
    violations = checker.check(scenario, *build_ledger(scenario, ledger.windows, start).schedule)
    causes = {
        violation.task: cause
        for rule, cause in reversed(_CAUSES.items())
        for violation in violations
        if violation.rule == rule
    }
    for name, old, new in (
        ("task", start.observations, on_grid.observations),
        ("strip", start.strips, on_grid.strips),
    ):
        for task in old[name][(old["start"] != new["start"]) | (old["end"] != new["end"])]:
            if causes.get(task) in (_CAUSES[1], _CAUSES[19]):
                causes[task] = "time grid has changed"
    return causes
