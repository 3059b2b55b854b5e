"""Tunes the Lagrange multipliers on a small graph of the starts and slews that matter.

The subgradient of the bound is each rule's limit, less what the longest paths use of it. Steps
against it are scaled for each rule as in Adam (Kingma and Ba, 2015).
"""

import math
from typing import NamedTuple

import numpy as np

from satloom_jit.decorators import inline, kernel
from satloom_jit.references import by_reference
from satloom_jit.rows import NONE, Float32, Int32, Row, Table, table
from scheduler.bounds.programme import Ints
from scheduler.bounds.sequences.lanes import Passes
from scheduler.bounds.sequences.near_best import LANE_SHIFT, Arc, Columns, Node
from scheduler.bounds.sequences.relaxed_rules import RelaxedRules
from scheduler.model.columns import Floats, Indices, max_by

BETA_1, BETA_2 = 0.9, 0.98  # Adam's decay rates, of the mean subgradient and of its square


class Vertex(Row):
    """A start in the working set."""

    lane: Int32
    later: Int32  # the lane's next vertex, or the last entry of `WorkingSet.longest` if none
    first_arc: Int32  # its arcs end where the next vertex's begin
    loss: Float32


@by_reference
class WorkingSet(NamedTuple):
    """A graph of starts, with room for its longest paths."""

    vertices: Table[Vertex]  # by pass and cell, and one more that ends the arcs
    key: Ints  # of each vertex's start
    heads: Indices  # the vertex that each arc leads to
    edges: Indices  # the first vertex of each pass, and then their number
    longest: Floats  # the path that begins with each vertex or a later one of its lane
    reward: Floats  # of each lane, less its multipliers
    slope: Floats
    uses: Floats  # how often the longest paths take each lane


def build_working_set(passes: Passes, slope: Floats, columns: Columns) -> WorkingSet:
    """Return the graph of some columns.

    An arc leads to the first vertex at or after its head, in the same lane.
    """
    key, node = np.unique(columns.nodes["key"], return_index=True)
    lane, cell = key >> LANE_SHIFT, key % (1 << LANE_SHIFT)
    own = np.searchsorted(passes.rows["end_lane"], lane, "right")
    order, count = np.argsort((own << LANE_SHIFT) + cell), len(key)
    vertex_of = np.full(count + 1, count)
    vertex_of[order] = np.arange(count)
    first_of_lane = np.searchsorted(lane, np.arange(len(slope) + 1))
    pair = np.empty(len(columns.arcs), np.int64)
    pair = np.sort(pair[: _number_arcs(key, first_of_lane, vertex_of, columns.arcs, pair)])
    pair = pair[np.diff(pair, prepend=NONE) != 0]
    vertices = table(Vertex, count + 1)
    vertices["first_arc"] = np.searchsorted(pair, np.arange(count + 1) << 32)
    vertices["lane"][:-1], vertices["loss"][:-1] = lane[order], columns.nodes["loss"][node[order]]
    vertices["later"][:-1] = np.where(np.diff(lane, append=NONE) == 0, vertex_of[1:], count)[order]
    edges = np.searchsorted(own, np.arange(len(passes.rows) + 1)).astype(np.int32)
    reward, uses = np.zeros((2, len(slope)))
    heads, longest = pair.astype(np.int32), np.full(count + 1, -np.inf)
    return WorkingSet(vertices, key[order], heads, edges, longest, reward, slope, uses)


@kernel
def _number_arcs(
    key: Ints, first_of_lane: Ints, vertex_of: Ints, arcs: Table[Arc], pair: Ints
) -> int:
    """Write the two vertices of each arc that has them as one number, and count those arcs."""
    count, tail, last = 0, NONE, NONE
    for arc in arcs:
        if arc.tail != last:
            tail, last = _find_key(key, first_of_lane, arc.tail), arc.tail
        head = _find_key(key, first_of_lane, arc.head)
        if head != NONE:
            pair[count], count = (vertex_of[tail] << 32) + vertex_of[head], count + 1
    return count


@inline
def _find_key(key: Ints, first_of_lane: Ints, wanted: int) -> int:
    """Return the first of the sorted keys that is in the same lane and no less, or NONE."""
    low, end = first_of_lane[wanted >> LANE_SHIFT], first_of_lane[(wanted >> LANE_SHIFT) + 1]
    high = end
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if key[middle] < wanted else (low, middle)
    return low if low < end else NONE


def list_columns(graph: WorkingSet) -> Columns:
    """Return the starts and the slews of a graph, each once."""
    tail = np.repeat(graph.key, np.diff(graph.vertices["first_arc"]))
    nodes = table(Node, len(graph.key), key=graph.key, loss=graph.vertices["loss"][:-1])
    return Columns(nodes, table(Arc, len(tail), tail=tail, head=graph.key[graph.heads]))


@by_reference
class Descent(NamedTuple):
    """The state of the subgradient method. All but the first two are by rule."""

    reward: Floats  # of each lane
    uses: Floats  # how often the longest paths of recent steps took it, on average
    multipliers: Floats
    scale: Floats  # of the steps
    mean: Floats
    square: Floats
    excess: Floats


def start_descent(rules: RelaxedRules, reward: Floats, multipliers: Floats) -> Descent:
    """Start from some multipliers of the first rules, and from 0 for the others."""
    count = len(rules.limit)
    scale = np.sqrt(max_by(rules.row, reward[rules.lane], count))
    multipliers = np.append(multipliers, np.zeros(count - len(multipliers)))
    mean, square, excess = np.zeros(count), np.ones(count), np.zeros(count)
    return Descent(reward, np.zeros(len(reward)), multipliers, scale, mean, square, excess)


@kernel
def take_steps(graph: WorkingSet, rules: RelaxedRules, descent: Descent, sizes: Floats) -> float:
    """Take a step of each size, and return the least bound that the working set alone gave."""
    multipliers, excess, least = descent.multipliers, descent.excess, math.inf
    for size in sizes:
        bound = 0.0
        for lane in range(len(descent.reward)):
            graph.reward[lane], graph.uses[lane] = descent.reward[lane], 0.0
        for term in range(len(rules.row)):
            graph.reward[rules.lane[term]] -= rules.sign[term] * multipliers[rules.row[term]]
        for own in range(len(graph.edges) - 1):
            bound += _follow_longest(graph, _find_longest(graph, own))
        for rule in range(len(multipliers)):
            bound, excess[rule] = bound + rules.limit[rule] * multipliers[rule], -rules.limit[rule]
        for term in range(len(rules.row)):
            excess[rules.row[term]] += rules.sign[term] * graph.uses[rules.lane[term]]
        least = min(least, bound)
        for lane in range(len(descent.uses)):
            descent.uses[lane] += (1 - BETA_2) * (graph.uses[lane] - descent.uses[lane])
        for rule in range(len(multipliers)):
            descent.mean[rule] += (1 - BETA_1) * (excess[rule] - descent.mean[rule])
            descent.square[rule] += (1 - BETA_2) * (excess[rule] ** 2 - descent.square[rule])
            step = descent.scale[rule] * descent.mean[rule] / math.sqrt(descent.square[rule] + 0.1)
            floor = -math.inf if rules.equal[rule] else 0.0
            multipliers[rule] = max(multipliers[rule] + size * step, floor)
    return least


@inline
def _compute_earned(graph: WorkingSet, vertex: Vertex) -> float:
    lane = np.uint32(vertex.lane)  # unsigned indices spare numba's test for negative ones
    return graph.reward[lane] - graph.slope[lane] * vertex.loss


@inline
def _find_longest(graph: WorkingSet, own: int) -> int:
    """Fill in the longest paths of a pass, and return the vertex that begins its best, or NONE."""
    vertices, heads, longest, best, most = graph.vertices, graph.heads, graph.longest, NONE, 0.0
    for index in range(graph.edges[own + 1] - 1, graph.edges[own] - 1, -1):
        vertex, after = vertices[np.uint32(index)], 0.0
        for arc in range(
            np.uint32(vertex.first_arc), np.uint32(vertices[np.uint32(index + 1)].first_arc)
        ):
            length = longest[np.uint32(heads[arc])]
            after = length if length > after else after
        length, later = after + _compute_earned(graph, vertex), longest[np.uint32(vertex.later)]
        longest[np.uint32(index)] = length if length > later else later
        if length > most:
            best, most = index, length
    return best


@inline
def _follow_longest(graph: WorkingSet, index: int) -> float:
    """Count the lanes on the longest path from a vertex, and return its length."""
    vertices, longest = graph.vertices, graph.longest
    length = longest[index] if index != NONE else 0.0
    while index != NONE:
        while longest[vertices[index].later] == longest[index]:
            index = vertices[index].later
        graph.uses[vertices[index].lane] += 1
        taken, index, most = index, NONE, 0.0
        for arc in range(vertices[taken].first_arc, vertices[taken + 1].first_arc):
            if longest[graph.heads[arc]] > most:
                index, most = graph.heads[arc], longest[graph.heads[arc]]
    return length
