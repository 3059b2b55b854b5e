"""A plan as chains of nodes, with a journal that can undo any change.

Task `t` owns node `2t`, its observation, and node `2t + 1`, its transmission. Observations are
chained by satellite; transmissions by satellite and by antenna. Each chain is a ring through a
head node. The order of the chains is the plan: a node starts at `early_s`, as soon as those before
it allow, and could slide as far as `late_s`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.compiled import Row, Rows, columns, inline, inner, rows
from scheduler.plan import Observations, Transmissions
from scheduler.timelines.tables import F8, I4, Tables

NONE = -1
BUCKETS = 256
MOST_PLACES = 256

NODE = columns(
    early_s=F8, late_s=F8,
    low_s=F8, high_s=F8,  # the starts that the node's own window and task allow
    length_s=F8, slew_s=F8,  # in the head of a chain of observations, their totals
    window=I4,  # a target or link window; NONE while the task is not planned
    satellite=I4, prev=I4, next=I4, antenna=I4, antenna_prev=I4, antenna_next=I4,
    touched=np.bool_, early_due=np.bool_, late_due=np.bool_, unchecked=np.bool_,
)  # fmt: skip
TOTALS = columns(
    profit=F8, kept_profit=F8,
    broken=I4,  # nodes pushed past `high_s`; the plan is valid only at zero
    touched=I4, unchecked=I4, early_first=I4, early_count=I4, late_first=I4, late_count=I4,
    random=np.uint64,
)  # fmt: skip
LISTS = columns(touched=I4, early_due=I4, late_due=I4, unchecked=I4)
PLACE = columns(
    cost=F8, window=I4, after=I4, low_s=F8,  # of the observation
    link=I4, antenna=I4, satellite_after=I4, antenna_after=I4, from_s=F8, until_s=F8, gaps_s=F8,
)  # fmt: skip


class State(NamedTuple):
    totals: Rows
    nodes: Rows
    kept: Rows  # the touched nodes as they were at the last commit
    lists: Rows
    hints: NDArray[np.int32]  # per chain and time bucket, a node that was last seen there
    places: Rows  # scratch: where a task could go
    slots: Rows  # scratch: where a transmission could go


def empty_state(tables: Tables, seed: int = 1) -> State:
    first_head = 2 * len(tables.tasks)
    chains = 2 * len(tables.satellites) + len(tables.antennas)
    index = np.arange(first_head + chains)
    nodes = rows(
        NODE, len(index), early_s=-np.inf, late_s=np.inf, window=NONE, satellite=NONE,
        antenna=NONE, prev=index, next=index, antenna_prev=index, antenna_next=index,
    )  # fmt: skip
    random = np.random.SeedSequence(seed % 2**64).generate_state(1, np.uint64)
    return State(
        totals=rows(TOTALS, 1, random=random),
        nodes=nodes,
        kept=nodes.copy(),
        lists=rows(LISTS, len(index)),
        hints=np.repeat(index[first_head:], BUCKETS).astype(I4),
        places=rows(PLACE, MOST_PLACES),
        slots=rows(PLACE, MOST_PLACES),
    )


def restore(state: State, nodes: Rows, profit: float) -> None:
    """Replace a state's plan by a copy of the committed `nodes`."""
    state.nodes.view(np.uint8)[:] = nodes.view(np.uint8)
    state.totals["profit"] = state.totals["kept_profit"] = profit


def read_plan(tables: Tables, nodes: Rows) -> tuple[Observations, Transmissions, float]:
    """The tables and profit of committed nodes in which every observed task is delivered."""
    observed = nodes[0 : 2 * len(tables.tasks) : 2]
    sent = nodes[1 : 2 * len(tables.tasks) : 2]
    task, sent_task = np.flatnonzero(observed["window"] >= 0), np.flatnonzero(sent["window"] >= 0)
    observed, sent = observed[task], sent[sent_task]
    links = tables.links[sent["window"]]
    observations = Observations(
        task.astype(I4),
        tables.windows["row"][observed["window"]].astype(np.int64),
        observed["early_s"].copy(),
    )
    transmissions = Transmissions(
        sent_task.astype(I4),
        links["row"].astype(np.int64),
        sent["antenna"] - links["first_antenna"],
        sent["early_s"].copy(),
        sent["early_s"] + sent["length_s"],
    )
    return observations, transmissions, float(tables.tasks["priority"][task].sum())


@inline
def uniform(totals: Row) -> float:
    """The next number in [0, 1), by SplitMix64 (Steele, Lea and Flood, 2014)."""
    totals.random += np.uint64(0x9E3779B97F4A7C15)
    bits = totals.random
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@inline
def observation_head(scalars: Row, satellite: int) -> int:
    return 2 * scalars.tasks + satellite


@inline
def transmission_head(scalars: Row, satellite: int) -> int:
    return 2 * scalars.tasks + scalars.satellites + satellite


@inline
def antenna_head(scalars: Row, antenna: int) -> int:
    return 2 * (scalars.tasks + scalars.satellites) + antenna


@inline
def touch(state: State, index: int) -> Row:
    """A node that is about to change."""
    node, totals = state.nodes[index], state.totals[0]
    if not node.touched:
        state.kept[index] = node
        kept = state.kept[index]
        kept.early_due = kept.late_due = kept.unchecked = False
        node.touched = True
        state.lists[totals.touched].touched = index
        totals.touched += 1
    return node


@inner
def close(state: State, keep: bool) -> None:
    """Commit the settled changes since the last close, or undo them."""
    totals = state.totals[0]
    for entry in range(totals.touched):
        index = state.lists[entry].touched
        if not keep:
            state.nodes[index] = state.kept[index]
        state.nodes[index].touched = False
    for entry in range(totals.unchecked):
        state.nodes[state.lists[entry].unchecked].unchecked = False
    totals.profit = totals.kept_profit = totals.profit if keep else totals.kept_profit
    totals.touched = totals.unchecked = totals.broken = 0


@inner
def locate(scalars: Row, nodes: Rows, hints: NDArray[np.int32], head: int, time_s: float) -> int:
    """The last node of a chain that starts by `time_s`, or the chain's head."""
    chain = head - 2 * scalars.tasks
    antenna = chain - 2 * scalars.satellites
    sends = chain >= scalars.satellites
    satellite = chain - scalars.satellites if sends else chain
    bucket_s = scalars.horizon_s / BUCKETS
    hint = chain * BUCKETS + int(min(max(time_s / bucket_s, 0.0), BUCKETS - 1.0))
    index = head
    for earlier in range(hint, max(hint - 12, chain * BUCKETS - 1), -1):
        node = nodes[hints[earlier]]
        member = node.antenna == antenna if antenna >= 0 else node.satellite == satellite
        if node.window >= 0 and member and node.early_s < time_s + bucket_s:
            index = hints[earlier]
            break
    while nodes[index].early_s > time_s:
        index = nodes[index].antenna_prev if antenna >= 0 else nodes[index].prev
    while True:
        following = nodes[index].antenna_next if antenna >= 0 else nodes[index].next
        if following == head or nodes[following].early_s > time_s:
            hints[hint] = index
            return index
        index = following
