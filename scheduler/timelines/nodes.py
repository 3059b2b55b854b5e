"""A plan as chains of nodes, with a journal that can undo any change.

Each node is an activity. An image is the data of one observation, so node `i` is the observation
of image `i`. Transmissions are drawn from a pool, and an image lists its own, the last one first.

Observations are chained by satellite; transmissions by satellite and by antenna. Each chain is a
ring through a head node. The order of the chains is the plan: a node starts at `early_s`, as soon
as those before it allow, and could slide as far as `late_s`.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from satloom_jit.copying import copy_rows
from satloom_jit.decorators import inline, inner, put_row
from satloom_jit.references import by_reference
from satloom_jit.rows import NONE, Int32, Row, Table, table
from scheduler.timelines.tables import Scalars, Tables

BUCKETS = 256  # of the horizon, each with a hint for `locate`
MOST_HINTS = 12  # that `locate` tries before it walks from the head
MOST_INSERTIONS = 256
HORIZON_PARTS = 16  # each has a row of `LinkFailure` for each satellite


class Node(Row):
    """An observation, a transmission, the head of a chain, or a counter."""

    early_s: float
    late_s: float
    low_s: float  # the starts that the node's own window and image allow
    high_s: float
    length_s: float  # in the head of a chain of observations, this and `slew_s` are totals
    slew_s: float
    # These three, and `counts`, are of an observation when `compute_gain` last looked at it.
    objective_value: float  # in the head of an antenna or of the pool, the bill
    share: float  # of its reward, that its start earns; in a transmission, of its image's data
    stability_bonus: float  # the part of its objective value that is for keeping to the warm start
    window: Int32  # a row of the opportunities or of the links; NONE while the node is unused
    image: Int32
    satellite: Int32
    prev: Int32
    next: Int32
    antenna: Int32
    antenna_prev: Int32
    antenna_next: Int32
    piece: Int32  # the next in an image's list of transmissions, or in the pool
    uses: Int32  # in a node that counts contacts, or the observations of a quota
    sends: bool
    frozen: bool
    has_attitude: bool  # an observation from whose pointing the next slew begins
    delivered: bool  # an observation whose image is all sent, or need not be
    stays: bool  # it need not be, because it stays on board
    counts: bool  # it earns, since it is delivered with the rest of its visit
    bill_due: bool  # the head of an antenna whose contacts have changed
    # Each of these says that the node is in the list of that name.
    touched: bool
    early_due: bool
    late_due: bool
    unchecked: bool


class Totals(Row):
    """The counters and the random generator of one plan."""

    random: Annotated[np.uint64, np.uint64]
    epoch: int  # goes up whenever room may have come free
    reserved: Int32  # a link in which a move opens a contact, whatever that costs; or NONE
    left_warm_start: bool  # the last `compute_gain` saw an image leave the warm start
    broken: Int32  # nodes past `high_s`, and propagations given up; 0 in a valid plan
    touched: Int32  # these two are the lengths of the lists of those names,
    unchecked: Int32
    early_first: Int32  # and the lists of due nodes are circular queues
    early_count: Int32
    late_first: Int32
    late_count: Int32


class Lists(Row):
    """Each column is a list of the nodes that have the flag of that name."""

    touched: Int32  # changed since the last commit
    early_due: Int32  # their earliest start has to be worked out again,
    late_due: Int32  # or their latest
    unchecked: Int32  # the heads of satellites whose storage, battery and duty have to be checked


class Insertion(Row):
    """Where an image could go: a position for its observation, and a slot for its transmission."""

    cost: float
    low_s: float  # the observation's earliest start
    from_s: float  # the slot opens at this time, and closes at the next
    until_s: float
    pauses_s: float  # that the transmission would add on its antenna
    opportunity: Int32
    after: Int32  # the observation that it would follow
    link: Int32  # or IN_PIECES, or ON_BOARD
    antenna: Int32
    satellite_after: Int32
    antenna_after: Int32


class LinkFailure(Row):
    """The least that a satellite was found unable to send, from some time on.

    It holds while images are only added, which is as long as the totals have the same `epoch`.
    """

    epoch: int
    from_s: float
    latest_s: float
    data_mbit: float


@by_reference
class Timelines(NamedTuple):
    """One plan, with its journal and its scratch rows. Each worker has its own."""

    totals: Table[Totals]
    nodes: Table[Node]
    kept: Table[Node]  # the touched nodes as they were at the last commit
    lists: Table[Lists]
    hints: NDArray[np.int32]  # per chain and time bucket, a node that was last seen there
    insertions: Table[Insertion]  # scratch: where an image could go
    slots: Table[Insertion]  # scratch: where a transmission could go
    link_failures: Table[LinkFailure]  # per satellite and part of the horizon


def create_timelines(tables: Tables, seed: int = 1) -> Timelines:
    """Return an empty plan, whose random generator starts from `seed`."""
    images, first_head = len(tables.images), int(tables.scalars[0].first_head)
    chains = 2 * len(tables.satellites) + len(tables.antennas)
    counters = tables.scalars[0].counters + tables.scalars[0].quotas + 1
    index = np.arange(first_head + chains + 1 + counters)
    pooled = (index >= images) & (index < first_head)
    unused = dict.fromkeys(("window", "satellite", "antenna"), NONE)
    unlinked = dict.fromkeys(("prev", "next", "antenna_prev", "antenna_next"), index)
    nodes = table(Node, len(index), early_s=-np.inf, late_s=np.inf, share=1, **unused, **unlinked)
    nodes["image"] = np.where(index < images, index, NONE)
    nodes["sends"], nodes["frozen"] = pooled, index >= first_head
    nodes["piece"] = np.where(pooled & (index + 1 < first_head), index + 1, NONE)
    nodes["piece"][first_head + chains] = images if pooled.any() else NONE
    random = np.random.SeedSequence(seed % 2**64).generate_state(1, np.uint64)
    return Timelines(
        totals=table(Totals, 1, random=random, reserved=NONE),
        nodes=nodes,
        kept=copy_rows(nodes),
        lists=table(Lists, len(index)),
        hints=np.repeat(index[first_head : first_head + chains], BUCKETS).astype(np.int32),
        insertions=table(Insertion, MOST_INSERTIONS),
        slots=table(Insertion, MOST_INSERTIONS),
        link_failures=table(LinkFailure, len(tables.satellites) * HORIZON_PARTS, epoch=NONE),
    )


def restore_nodes(lines: Timelines, nodes: Table[Node]) -> None:
    """Replace a plan by a copy of the committed `nodes`."""
    lines.nodes.view(np.uint8)[:] = nodes.view(np.uint8)
    lines.totals[0].epoch += 1


@inline
def draw_uniform(totals: Totals) -> float:
    """Return the next number in [0, 1), by SplitMix64 (Steele, Lea and Flood, 2014)."""
    totals.random = bits = np.add(totals.random, np.uint64(0x9E3779B97F4A7C15))
    bits = np.multiply(bits ^ (bits >> np.uint64(30)), np.uint64(0xBF58476D1CE4E5B9))
    bits = np.multiply(bits ^ (bits >> np.uint64(27)), np.uint64(0x94D049BB133111EB))
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@inline
def observation_head(scalars: Scalars, satellite: int) -> int:
    """Return the node that heads a satellite's chain of observations."""
    return scalars.first_head + satellite


@inline
def transmission_head(scalars: Scalars, satellite: int) -> int:
    """Return the node that heads a satellite's chain of transmissions."""
    return scalars.first_head + scalars.satellites + satellite


@inline
def antenna_head(scalars: Scalars, antenna: int) -> int:
    """Return the node that heads an antenna's chain of transmissions."""
    return scalars.first_head + 2 * scalars.satellites + antenna


@inline
def pool_head(scalars: Scalars) -> int:
    """Return the node whose `piece` is the first unused transmission."""
    return antenna_head(scalars, scalars.antennas)


@inline
def early_end_s(node: Node) -> float:
    """Return the time at which a node's activity ends, as the plan stands."""
    return node.early_s + node.length_s


@inline
def touch(lines: Timelines, index: int) -> Node:
    """Record a node in the journal before it changes, and return it."""
    node, totals = lines.nodes[index], lines.totals[0]
    if not node.touched:
        put_row(lines.kept, index, node)
        kept = lines.kept[index]
        kept.early_due = kept.late_due = kept.unchecked = False
        node.touched = True
        lines.lists[totals.touched].touched = index
        totals.touched += 1
    return node


@inner
def rollback(lines: Timelines) -> None:
    """Undo the changes since the last commit."""
    totals = lines.totals[0]
    totals.epoch += int(totals.touched > 0)
    for entry in range(totals.touched):
        index = lines.lists[entry].touched
        put_row(lines.nodes, index, lines.kept[index])
    commit(lines)


@inner
def commit(lines: Timelines) -> None:
    """Keep the changes since the last commit, after `propagate_times` and `compute_gain`."""
    totals = lines.totals[0]
    for entry in range(totals.touched):
        lines.nodes[lines.lists[entry].touched].touched = False
    for entry in range(totals.unchecked):
        lines.nodes[lines.lists[entry].unchecked].unchecked = False
    totals.touched = totals.unchecked = totals.broken = 0


@inner
def locate(
    scalars: Scalars, nodes: Table[Node], hints: NDArray[np.int32], head: int, time_s: float
) -> int:
    """Return the last node of a chain that starts by `time_s`, or else the chain's head."""
    chain = head - scalars.first_head
    antenna = chain - 2 * scalars.satellites
    sends = chain >= scalars.satellites
    satellite = chain - scalars.satellites if sends else chain
    bucket_s = scalars.horizon_s / BUCKETS
    hint = chain * BUCKETS + int(min(max(time_s / bucket_s, 0.0), BUCKETS - 1.0))
    index = head
    for earlier in range(hint, max(hint - MOST_HINTS, chain * BUCKETS - 1), -1):
        node = nodes[hints[earlier]]
        member = node.antenna == antenna if antenna >= 0 else node.satellite == satellite
        if node.window >= 0 and member and node.early_s < time_s + bucket_s:
            index = hints[earlier]
            break
    for _ in range(len(nodes)):
        if nodes[index].early_s <= time_s:
            break
        index = nodes[index].antenna_prev if antenna >= 0 else nodes[index].prev
    for _ in range(len(nodes)):
        following = nodes[index].antenna_next if antenna >= 0 else nodes[index].next
        if following == head or nodes[following].early_s > time_s:
            break
        index = following
    hints[hint] = index
    return index
