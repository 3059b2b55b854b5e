"""What one worker of the search holds besides its plan: indexes, controls and scratch rows."""

from typing import NamedTuple

import numpy as np

from satloom_jit.decorators import inline, inner
from satloom_jit.references import by_reference
from satloom_jit.rows import NONE, Int32, Row, Table, table
from scheduler.model.columns import Floats, Indices
from scheduler.model.spans import running_max
from scheduler.rules.equipment import ranges
from scheduler.timelines.nodes import MOST_PLACES, Insertion, Node, Timelines, Totals, draw_uniform
from scheduler.timelines.places import Weights
from scheduler.timelines.tables import ImageRow, Tables

MOST_CANDIDATES = 128
MOST_HOLES = 32


class Span(Row):
    """An opportunity of a satellite, or a link window of a receiver."""

    start_s: float
    reach_s: float  # the latest end so far among the spans of the same owner
    row: Int32
    image: Int32


class Range(Row):
    first: Int32
    end: Int32


class Candidate(Row):
    """An image that a move will try to plan, in a range of its opportunities."""

    key: float
    rank: Int32  # which comes before the key
    image: Int32
    first_opportunity: Int32
    end_opportunity: Int32


class Hole(Row):
    """Time that a move has cleared on a satellite or an antenna."""

    from_s: float
    until_s: float
    chain: Int32


class Controls(Row):
    temperature: float
    # The chance of each kind of move, if none of those before it was drawn. Passes get the rest.
    turn_share: float
    retime_share: float
    contact_share: float
    link_share: float
    polishes: bool  # keep the worth, and lower the cost of looks and waits
    sweeps: int  # the first moves take every image in turn, this many times
    turn: int  # of the moves that take the images in turn
    fit_weight: float  # of an opportunity's cost, in the choice of a slot
    duration_s: float  # of a typical observation
    send_s: float  # of a typical transmission
    least_mbit: float
    contenders: Int32  # how far down the ranking the images have a fair chance
    candidates: Int32
    holes: Int32
    slots: Int32
    behind: float  # how much less the plan is worth than the best that this worker has seen
    best_is_current: bool
    sampled: Int32  # unplanned images that a survey looked at,
    lack_pass: Int32  # those of them that found no room to be observed,
    lack_link: Int32  # and those that found none to be sent


@by_reference
class Workspace(NamedTuple):
    spans: Table[Span]  # opportunities by satellite and time, then links by receiver and time
    owners: Table[Range]  # the spans of each satellite, then those of each antenna
    ranked: Indices  # the images that can be planned, the most valuable for their size first
    controls: Table[Controls]
    weights: Table[Weights]
    candidates: Table[Candidate]
    holes: Table[Hole]
    slots: Table[Insertion]
    ready_s: Floats  # per satellite, when it could first have an image in hand
    best: Table[Node]


def new_workspace(tables: Tables, lines: Timelines, ranked: Indices) -> Workspace:
    rows, images = tables.opportunities, tables.images[ranked]
    links = tables.links[: tables.satellites["end_link"][-1]]
    receiver = tables.antennas["receiver"][links["first_antenna"]] + len(tables.satellites)
    owner = np.concatenate([rows["satellite"], receiver])
    start_s = np.concatenate([rows["first_s"], links["start_s"]])
    order = np.lexsort((start_s, owner))
    end_s = np.concatenate([rows["last_s"], links["end_s"]])[order]
    spans = table(
        Span, len(order), start_s=start_s[order], reach_s=running_max(end_s, owner[order]),
        row=np.where(order < len(rows), order, order - len(rows)),
        image=np.concatenate([rows["image"], receiver])[order],
    )  # fmt: skip
    first, end = ranges(owner[order], len(tables.satellites) + len(tables.antennas))
    owned = np.concatenate(
        [np.arange(len(tables.satellites)), tables.antennas["receiver"] + len(tables.satellites)]
    )
    rates = tables.antennas["rate_mbps"] if len(tables.antennas) else np.ones(1)
    controls = table(
        Controls, 1, duration_s=images["duration_s"].mean(), least_mbit=images["unsent_mbit"].min(),
        send_s=images["data_mbit"].mean() / rates.min(), best_is_current=True,
    )  # fmt: skip
    return Workspace(
        spans=spans,
        owners=table(Range, len(owned), first=first[owned], end=end[owned]),
        ranked=ranked,
        controls=controls,
        weights=table(Weights, 1),
        candidates=table(Candidate, MOST_CANDIDATES),
        holes=table(Hole, MOST_HOLES),
        slots=table(Insertion, MOST_PLACES),
        ready_s=np.full(len(tables.satellites), np.inf),
        best=lines.nodes.copy(),
    )


def another_workspace(space: Workspace) -> Workspace:
    """One that shares the indexes."""
    return Workspace._make([*space[:3], *(own.copy() for own in space[3:])])


@inline
def draw_below(totals: Totals, count: int) -> int:
    return int(draw_uniform(totals) * count)


@inline
def draw_image(totals: Totals, space: Workspace) -> int:
    """An image at random, most often a contender."""
    count = space.controls[0].contenders if draw_uniform(totals) < 0.9 else len(space.ranked)
    return space.ranked[draw_below(totals, count)]


@inner
def add_candidate(tables: Tables, space: Workspace, image: int, first: int, end: int) -> None:
    """List an image to be tried in a range of its opportunities, unless it is listed already."""
    controls, candidates = space.controls[0], space.candidates
    for entry in range(controls.candidates):
        if candidates[entry].first_opportunity <= first < candidates[entry].end_opportunity:
            return
    if controls.candidates < MOST_CANDIDATES and first < end:
        candidate = candidates[controls.candidates]
        candidate.image, candidate.first_opportunity, candidate.end_opportunity = image, first, end
        candidate.rank = tables.images[image].rank
        controls.candidates += 1


@inline
def add_image(tables: Tables, space: Workspace, image: int) -> None:
    given = tables.images[image]
    add_candidate(tables, space, image, given.first_opportunity, given.end_opportunity)


@inline
def add_hole(space: Workspace, chain: int, from_s: float, until_s: float) -> None:
    controls = space.controls[0]
    if controls.holes < MOST_HOLES:
        hole = space.holes[controls.holes]
        hole.chain, hole.from_s, hole.until_s = chain, from_s, until_s
        controls.holes += 1


@inline
def merit(image: ImageRow) -> float:
    """Return what orders images of one rank. Those that have a rank all count the same."""
    return 1.0 if image.rank > 0 else image.objective_value


@inline
def comes_first(rank: int, key: float, other: Candidate) -> bool:
    """Say whether a rank and a key come before those of a candidate."""
    return rank > other.rank or (rank == other.rank and key > other.key)


@inner
def take_best(controls: Controls, candidates: Table[Candidate]) -> Candidate:
    """The candidate with the highest key, which is not returned again."""
    best = 0
    for entry in range(1, controls.candidates):
        if comes_first(candidates[entry].rank, candidates[entry].key, candidates[best]):
            best = entry
    candidates[best].rank = NONE
    return candidates[best]
