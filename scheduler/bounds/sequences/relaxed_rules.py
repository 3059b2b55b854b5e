"""Lists the rules that the Lagrangian bound relaxes, and spaces the views of stereo visits."""

import math
from typing import NamedTuple

import numpy as np

from satloom_jit.decorators import inner, kernel
from satloom_jit.rows import Table
from scheduler.bounds.programme import Ints
from scheduler.bounds.sequences.lanes import Lane, compute_holds_s
from scheduler.bounds.slicing import TimeLeft, split_work
from scheduler.model.columns import Flags, Floats, join_rows
from scheduler.model.spans import running_max
from scheduler.rules.slew import MARGIN_DEG
from scheduler.rules.starts import DOWN, UP, on_grid
from scheduler.timelines.slews import pointing_box
from scheduler.timelines.tables import OpportunityRow, Tables

_SPIN_DEG_S = 0.005  # more than the Earth's
_PIECES = 100  # into which a window is cut, to bound how fast its line of sight turns

Entries = tuple[Ints, Ints, Floats]  # of some rules: a key of the rule, the lane and its sign


class RelaxedRules(NamedTuple):
    """Rules of the form Σ sign × uses(lane) ≤ limit, or = limit where `equal`.

    `row`, `lane` and `sign` hold the terms, and the other two columns have an entry for each rule.
    The first rules are those that each image is taken once at most.
    """

    row: Ints
    lane: Ints
    sign: Floats
    limit: Floats
    equal: Flags

    def add_rules(self, entries: Entries, limit: float, equal: bool) -> "RelaxedRules":
        """Return these rules, and one more for each distinct key of the entries."""
        key, lane, sign = entries
        keys, row = np.unique(key, return_inverse=True)
        limits, equals = np.full(len(keys), limit), np.full(len(keys), equal)
        return join_rows(self, RelaxedRules(row + len(self.limit), lane, sign, limits, equals))


def list_relaxed_rules(tables: Tables, lanes: Table[Lane]) -> RelaxedRules:
    """Return the rules between lanes that a longest path cannot keep by itself."""
    image, count = lanes["image"].astype(np.int64), len(tables.images)
    once = image, np.arange(len(image)), np.ones(len(image))
    rules = RelaxedRules(*once, limit=np.ones(count), equal=np.zeros(count, bool))
    if tables.scalars[0].has_whole_tasks:
        rules = rules.add_rules(_list_whole_visit_entries(tables, lanes), limit=0.0, equal=True)
    if tables.orders["min_revisit_s"].any():
        rules = rules.add_rules(_list_revisit_entries(tables, lanes), limit=1.0, equal=False)
    return rules


def _list_whole_visit_entries(tables: Tables, lanes: Table[Lane]) -> Entries:
    """Require each view to be taken as often as the next, in each window if they share one."""
    image, rows, orders = lanes["image"], tables.opportunities, tables.orders[lanes["image"]]
    taken = np.isin(np.arange(len(tables.images) + 1), rows["image"][rows["taken"]])
    shares = np.isfinite(orders["min_convergence_deg"]) & np.isnan(orders["max_separation_s"])
    where = np.c_[lanes["satellite"], rows["track_start_s"][lanes["opportunity"]]] * shares[:, None]
    leads = np.flatnonzero((image + 1 < orders["end_sibling"]) & ~taken[image + 1])
    follows = np.flatnonzero((image > orders["first_sibling"]) & ~taken[image - 1])
    lane = np.append(leads, follows)
    keys = np.c_[np.append(image[leads], image[follows] - 1), where[lane]]
    row = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    return row, lane, np.repeat([1.0, -1.0], [len(leads), len(follows)])


def _list_revisit_entries(tables: Tables, lanes: Table[Lane]) -> Entries:
    """Allow one visit at most among those that would start within the least time between two."""
    orders = tables.orders[lanes["image"]]
    lane = np.flatnonzero(orders["min_revisit_s"] > 0)
    lane = lane[np.lexsort((lanes["first_s"][lane], orders["task"][lane]))]
    row, task, ends_s = np.zeros(len(lane), np.int64), -1, -math.inf
    for entry, each in enumerate(lane.tolist()):
        opens = orders[each].task != task or lanes[each].last_s >= ends_s
        if opens:
            task = orders[each].task
            ends_s = lanes[each].first_s + orders[each].min_revisit_s - 1e-3
        row[entry] = row[entry - 1] + opens
    return row, lane, np.ones(len(lane))


def space_views(tables: Tables, lanes: Table[Lane], left_s: TimeLeft) -> Table[Lane]:
    """Return the lanes without the starts that leave no room for a visit's other views."""
    is_view = np.isfinite(tables.orders["min_convergence_deg"])[lanes["image"]]
    for first, end in split_work(_PIECES * 20 * is_view, left_s):
        _space_views(tables, lanes[first:end])
    lanes = lanes[lanes["first_s"] <= lanes["last_s"]]
    # The gap holds within one window, so not where another of the visit's is within a hold.
    lanes = lanes[np.lexsort((lanes["first_s"], lanes["first_view"], lanes["satellite"]))]
    opens = np.append(
        True, (np.diff(lanes["satellite"]) != 0) | (np.diff(lanes["first_view"]) != 0)
    )
    visit = np.cumsum(opens[: len(lanes)])
    end_s = running_max(lanes["last_s"] + lanes["duration_s"], visit)
    is_near = lanes["first_s"][1:] <= (end_s + 2 * compute_holds_s(tables)[lanes["satellite"]])[:-1]
    is_other = np.diff(tables.opportunities["track_start_s"][lanes["opportunity"]]) != 0
    lanes["view_gap_s"][np.isin(visit, visit[1:][is_near & is_other & ~opens[1:]])] = 0.0
    return lanes


@kernel
def _space_views(tables: Tables, lanes: Table[Lane]) -> None:
    for lane in lanes:
        order, row = tables.orders[lane.image], tables.opportunities[lane.opportunity]
        if math.isnan(order.min_convergence_deg):
            continue
        lane.first_view, lane.last_view = (
            order.first_sibling,
            min(lane.image + 1, order.end_sibling - 1),
        )
        half_s, wanted_deg = lane.duration_s / 2, order.min_convergence_deg - MARGIN_DEG
        opens_s = row.track_start_s + half_s
        closes_s = row.track_start_s + (row.samples - 1) / row.samples_per_s - half_s
        # A span that meets k pieces turns through no more than k times the widest piece.
        piece_s, widest_deg = (closes_s - opens_s) / _PIECES, 1e-9
        for piece in range(_PIECES):
            from_s = opens_s + piece * piece_s
            widest_deg = max(widest_deg, _max_turn_deg(tables, row, from_s, from_s + piece_s))
        if lane.image + 1 < order.end_sibling:
            lane.view_gap_s = max(wanted_deg / widest_deg - 2, 0.0) * piece_s
        if not math.isnan(order.max_separation_s):
            continue
        lane.last_view = order.end_sibling - 1
        first_s, last_s, step_s = opens_s, closes_s, tables.scalars[0].step_s
        for _ in range(lane.image - order.first_sibling):
            first_s = _find_turn_time_s(tables, row, first_s, closes_s + 1, wanted_deg)
        for _ in range(order.end_sibling - 1 - lane.image):
            last_s = _find_turn_time_s(tables, row, last_s, opens_s - 1, wanted_deg)
        lane.first_s = max(lane.first_s, on_grid(first_s - half_s, step_s, UP))
        lane.last_s = min(lane.last_s, on_grid(last_s - half_s, step_s, DOWN))


@inner
def _max_turn_deg(tables: Tables, row: OpportunityRow, from_s: float, to_s: float) -> float:
    """Return an angle that the convergence between any two moments of a span does not exceed."""
    half = pointing_box(tables.sight, row, from_s, to_s)[1]
    radius = math.sqrt(half[0] ** 2 + half[1] ** 2 + half[2] ** 2)
    return math.degrees(2 * math.asin(min(radius, 1.0))) + _SPIN_DEG_S * (to_s - from_s)


@inner
def _find_turn_time_s(
    tables: Tables, row: OpportunityRow, from_s: float, towards_s: float, angle_deg: float
) -> float:
    """Return a moment up to which the line of sight surely turns through less than an angle."""
    near_s = from_s
    for _ in range(14):
        middle_s = (near_s + towards_s) / 2
        if _max_turn_deg(tables, row, min(from_s, middle_s), max(from_s, middle_s)) < angle_deg:
            near_s = middle_s
        else:
            towards_s = middle_s
    return near_s
