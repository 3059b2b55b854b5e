"""What the sequences know of whole orders: the rules that they relax, and the spacing of views."""

import math
from typing import NamedTuple

import numpy as np

from satloom_jit.decorators import inner, kernel
from satloom_jit.rows import Table
from scheduler.bounds.programme import Ints
from scheduler.bounds.steps import Lane
from scheduler.model.columns import Flags, Floats
from scheduler.rules.slew import MARGIN_DEG
from scheduler.rules.starts import DOWN, UP, on_grid
from scheduler.timelines.slews import pointing_box
from scheduler.timelines.tables import OpportunityRow, Tables

_SPIN_DEG_S = 0.005  # more than the Earth's
_PIECES = 100


class Relaxed(NamedTuple):
    """Rows Σ sign × uses(lane) ≤ limit, or = limit where `equal`. The first are the images'."""

    row: Ints
    lane: Ints
    sign: Floats
    limit: Floats
    equal: Flags

    def plus(self, row: Ints, lane: Ints, sign: Floats, limit: float, equal: bool) -> "Relaxed":
        row = np.unique(row, return_inverse=True)[1]
        count = row.max(initial=-1) + 1
        more = row + len(self.limit), lane, sign, np.full(count, limit), np.full(count, equal)
        return Relaxed._make(map(np.concatenate, zip(self, more, strict=True)))


def relaxed_rules(tables: Tables, lanes: Table[Lane]) -> Relaxed:
    image, count = lanes["image"].astype(np.int64), len(tables.images)
    rules = Relaxed(
        image, np.arange(len(image)), np.ones(len(image)), np.ones(count), np.zeros(count, bool)
    )
    if tables.scalars[0].has_whole_tasks:
        rules = rules.plus(*_whole_visits(tables, lanes), limit=0.0, equal=True)
    if tables.orders["min_revisit_s"].any():
        rules = rules.plus(*_revisits(tables, lanes), limit=1.0, equal=False)
    return rules


def _whole_visits(tables: Tables, lanes: Table[Lane]) -> tuple[Ints, Ints, Floats]:
    """Each image of a visit is taken as often as the next; in each window, if they share one."""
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


def _revisits(tables: Tables, lanes: Table[Lane]) -> tuple[Ints, Ints, Floats]:
    """Of the visits that would start within the least time between two, one at most is made."""
    orders = tables.orders[lanes["image"]]
    lane = np.flatnonzero(orders["min_revisit_s"] > 0)
    lane = lane[np.lexsort((lanes["first_s"][lane], orders["task"][lane]))]
    row, task, ends_s = np.zeros(len(lane), np.int64), -1, -math.inf
    for entry, each in enumerate(lane.tolist()):
        opens = orders[each].task != task or lanes[each].last_s >= ends_s
        if opens:
            task, ends_s = (
                orders[each].task,
                lanes[each].first_s + orders[each].min_revisit_s - 1e-3,
            )
        row[entry] = row[entry - 1] + opens
    return row, lane, np.ones(len(lane))


def space_views(tables: Tables, lanes: Table[Lane]) -> Table[Lane]:
    """The lanes, less the starts that leave no room for the other views in the same window."""
    if not np.isfinite(tables.orders["min_convergence_deg"]).any():
        return lanes
    _space_views(tables, lanes)
    lanes["last_s"][lanes["last_s"] < lanes["first_s"]] = -np.inf
    return lanes[np.isfinite(lanes["last_s"])]


@kernel
def _space_views(tables: Tables, lanes: Table[Lane]) -> None:
    for lane in lanes:
        order, row = tables.orders[lane.image], tables.opportunities[lane.opportunity]
        if math.isnan(order.min_convergence_deg):
            continue
        lane.first_view, lane.window_s = order.first_sibling, row.track_start_s
        half_s, wanted_deg = lane.duration_s / 2, order.min_convergence_deg - MARGIN_DEG
        opens_s = row.track_start_s + half_s
        closes_s = row.track_start_s + (row.samples - 1) / row.samples_per_s - half_s
        # A span that meets k pieces turns through no more than k times the widest piece.
        piece_s, widest_deg = (closes_s - opens_s) / _PIECES, 1e-9
        for piece in range(_PIECES):
            from_s = opens_s + piece * piece_s
            widest_deg = max(widest_deg, _turned_deg(tables, row, from_s, from_s + piece_s))
        if lane.image + 1 < order.end_sibling:
            lane.view_gap_s = max(wanted_deg / widest_deg - 2, 0.0) * piece_s
        if not math.isnan(order.max_separation_s):
            continue
        first_s, last_s, step_s = opens_s, closes_s, tables.scalars[0].step_s
        for _ in range(lane.image - order.first_sibling):
            first_s = _turned_by_s(tables, row, first_s, closes_s + 1, wanted_deg)
        for _ in range(order.end_sibling - 1 - lane.image):
            last_s = _turned_by_s(tables, row, last_s, opens_s - 1, wanted_deg)
        lane.first_s = max(lane.first_s, on_grid(first_s - half_s, step_s, UP))
        lane.last_s = min(lane.last_s, on_grid(last_s - half_s, step_s, DOWN))


@inner
def _turned_deg(tables: Tables, row: OpportunityRow, from_s: float, to_s: float) -> float:
    """No less than the convergence between any two moments in a span."""
    half = pointing_box(tables.sight, row, from_s, to_s)[1]
    radius = math.sqrt(half[0] ** 2 + half[1] ** 2 + half[2] ** 2)
    return math.degrees(2 * math.asin(min(radius, 1.0))) + _SPIN_DEG_S * (to_s - from_s)


@inner
def _turned_by_s(
    tables: Tables, row: OpportunityRow, from_s: float, towards_s: float, angle_deg: float
) -> float:
    """A moment up to which the line of sight surely turns through less than an angle."""
    near_s = from_s
    for _ in range(14):
        middle_s = (near_s + towards_s) / 2
        if _turned_deg(tables, row, min(from_s, middle_s), max(from_s, middle_s)) < angle_deg:
            near_s = middle_s
        else:
            towards_s = middle_s
    return near_s
