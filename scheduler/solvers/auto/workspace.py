"""What one worker of the search holds besides its plan: indexes, controls and scratch rows."""

from typing import NamedTuple

import numpy as np

from satloom_jit.copying import copy_rows
from satloom_jit.decorators import inline, inner
from satloom_jit.references import by_reference
from satloom_jit.rows import NONE, Int32, Row, Table, table
from scheduler.model.columns import Floats, Indices, max_by
from scheduler.model.spans import running_max
from scheduler.rules.equipment import ranges
from scheduler.timelines.chains import drop_image
from scheduler.timelines.insertion import insert_image
from scheduler.timelines.nodes import Node, Timelines, Totals, draw_uniform
from scheduler.timelines.pricing import Weights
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
    """A half-open range of rows."""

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


class QuotaRow(Row):
    """The limits on a quota's new observations, and what each of them earns the search."""

    price: float
    most_value: float  # of any of its images
    min_images: Int32
    max_images: Int32


class Controls(Row):
    """What steers a worker's moves, and the counts that they keep."""

    temperature: float
    # The chance of each kind of move, if none of those before it was drawn. Passes get the rest.
    turn_share: float
    queue_share: float
    retime_share: float
    contact_share: float
    link_share: float
    polishes: bool  # keep the score, and lower the cost of looks and waits
    sweeps: int  # the first moves take every image in turn, this many times
    turn: int  # of the moves that take the images in turn
    fit_weight: float  # of an opportunity's cost, in the choice of a slot
    duration_s: float  # of a typical observation
    send_s: float  # of a typical transmission
    least_mbit: float
    contenders: Int32  # how far down the ranking the images have a fair chance
    candidates: Int32
    holes: Int32
    slots: Int32  # that a move has listed in the timelines' table of that name
    quota_weight: float  # of an image towards a minimum, above any profit; 0 if it is infinite
    most_short: int  # images by which the plan may trail the best one's share of the minima
    rounds_short: int  # in a row that have ended so
    quota_step: float  # by which a quota's price falls in one move,
    quota_pull: float  # and how many times faster it rises
    behind: float  # the objective value by which the plan trails this worker's best
    best_is_current: bool
    sampled: Int32  # unplanned images that a survey looked at,
    lack_pass: Int32  # those of them that found no room to be observed,
    lack_link: Int32  # and those that found none to be sent


@by_reference
class Workspace(NamedTuple):
    """The indexes, which workers share, and then the rows that each has to itself."""

    spans: Table[Span]  # opportunities by satellite and time, then links by receiver and time
    owners: Table[Range]  # the spans of each satellite, then those of each antenna
    ranked: Indices  # the images that can be planned, the most valuable for their size first
    controls: Table[Controls]
    weights: Table[Weights]
    candidates: Table[Candidate]
    holes: Table[Hole]
    ready_s: Floats  # per satellite, when it could first have an image in hand
    best: Table[Node]
    quotas: Table[QuotaRow]


def create_workspace(tables: Tables, lines: Timelines, ranked: Indices) -> Workspace:
    """Return a workspace for planning the `ranked` images."""
    rows, images = tables.opportunities, tables.images[ranked]
    links = tables.links[: tables.satellites["end_link"][-1]]
    receiver = tables.antennas["receiver"][links["first_antenna"]] + len(tables.satellites)
    owner = np.concatenate([rows["satellite"], receiver])
    start_s = np.concatenate([rows["first_s"], links["start_s"]])
    order = np.lexsort((start_s, owner))
    end_s = np.concatenate([rows["last_s"], links["end_s"]])[order]
    reach_s = running_max(end_s, owner[order])
    spans = table(Span, len(order), start_s=start_s[order], reach_s=reach_s)
    spans["row"] = np.where(order < len(rows), order, order - len(rows))
    spans["image"] = np.concatenate([rows["image"], receiver])[order]
    first, end = ranges(owner[order], len(tables.satellites) + len(tables.antennas))
    owned = np.concatenate(
        [np.arange(len(tables.satellites)), tables.antennas["receiver"] + len(tables.satellites)]
    )
    rates = tables.antennas["rate_mbps"] if len(tables.antennas) else np.ones(1)
    controls = table(Controls, 1, least_mbit=images["unsent_mbit"].min(), best_is_current=True)
    controls["duration_s"] = images["duration_s"].mean()
    controls["send_s"] = images["data_mbit"].mean() / rates.min()
    return Workspace(
        spans=spans,
        owners=table(Range, len(owned), first=first[owned], end=end[owned]),
        ranked=ranked,
        controls=controls,
        weights=table(Weights, 1),
        candidates=table(Candidate, MOST_CANDIDATES),
        holes=table(Hole, MOST_HOLES),
        ready_s=np.full(len(tables.satellites), np.inf),
        best=copy_rows(lines.nodes),
        quotas=_pack_quotas(tables),
    )


def _pack_quotas(tables: Tables) -> Table[QuotaRow]:
    rows, counter = table(QuotaRow, tables.scalars[0].quotas), tables.orders["quota_counter"]
    image = np.flatnonzero(counter != NONE)
    quota = counter[image] - tables.scalars[0].quota_tally - 1
    rows["most_value"] = max_by(quota, tables.images["objective_value"][image], len(rows))
    for name in ("min_images", "max_images"):
        rows[name][quota] = tables.orders[name][image]
    return rows


def copy_workspace(space: Workspace) -> Workspace:
    """Return a copy of a workspace that shares its indexes."""
    return Workspace._make([*space[:3], *(own.copy() for own in space[3:])])


@inline
def draw_below(totals: Totals, count: int) -> int:
    """Return a random whole number from 0 to `count` - 1."""
    return int(draw_uniform(totals) * count)


@inline
def draw_image(totals: Totals, space: Workspace) -> int:
    """Return a random image, most often one that is high in the ranking."""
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
def offer_image(tables: Tables, space: Workspace, image: int) -> None:
    """List an image to be tried in all of its opportunities."""
    given = tables.images[image]
    add_candidate(tables, space, image, given.first_opportunity, given.end_opportunity)


@inline
def draw_opportunity(totals: Totals, image: ImageRow | Candidate) -> int:
    """Return a random row among the opportunities of an image or a candidate."""
    first = image.first_opportunity
    return first + draw_below(totals, image.end_opportunity - first)


@inner
def remove_image(tables: Tables, lines: Timelines, space: Workspace, image: int) -> None:
    """Take an image out of the plan, and list it to be tried again."""
    offer_image(tables, space, image)
    drop_image(tables, lines, image)


@inline
def add_hole(space: Workspace, chain: int, from_s: float, until_s: float) -> None:
    """Note the time that a move has cleared on a satellite or an antenna."""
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
    """Return the candidate of the highest rank and key, and never return it again."""
    best = 0
    for entry in range(1, controls.candidates):
        if comes_first(candidates[entry].rank, candidates[entry].key, candidates[best]):
            best = entry
    candidates[best].rank = NONE
    return candidates[best]


@inner
def order_by_density(tables: Tables, lines: Timelines, space: Workspace, noise: float) -> None:
    """Order the candidates by their value for their data, raised at random by up to `noise`."""
    for entry in range(space.controls[0].candidates):
        image = tables.images[space.candidates[entry].image]
        luck = 1 + noise * draw_uniform(lines.totals[0])
        space.candidates[entry].rank = image.rank
        space.candidates[entry].key = luck * merit(image) / (image.unsent_mbit + 1e-9)


@inner
def insert_candidates(tables: Tables, lines: Timelines, space: Workspace) -> None:
    """Plan each candidate that fits, the best first."""
    controls, weights = space.controls[0], space.weights[0]
    for _ in range(controls.candidates):
        best = take_best(controls, space.candidates)
        if not lines.nodes[best.image].delivered:
            insert_image(tables, lines, best.first_opportunity, best.end_opportunity, weights)
