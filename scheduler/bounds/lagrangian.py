"""Proves a bound that counts slews, by Lagrangian relaxation (Fisher, 1981).

The rule that an image is taken at most once is relaxed with a Lagrange multiplier λ[i] ≥ 0 for
each image, so each satellite becomes a longest-path problem in the graph of its starts. No plan
earns more than

    L(λ) = Σ λ[i] + max over paths P of Σ(vertex v in P) (reward[v] − λ[image of v]).

Any λ gives a true bound. The subgradient of L is 1 less the number of times that the longest path
takes each image. Steps against it, scaled for each image as in Adam (Kingma and Ba, 2015), look
for the λ that proves most: first on a coarse graph, where they are cheap, and then on a fine one.
`relaxed_rules.py` relaxes the rules of stereo and of repeat visits in the same way.
"""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from satloom_jit.decorators import inline, kernel
from satloom_jit.references import by_reference
from satloom_jit.rows import NONE, Table
from scheduler.bounds.graph import Graph, build_graph, count_successors
from scheduler.bounds.relaxed_rules import RelaxedRules, list_relaxed_rules, space_views
from scheduler.bounds.slicing import TimeLeft, check_time
from scheduler.bounds.vertices import Lane, Layout, count_cells, find_successors, list_lanes
from scheduler.model.columns import Floats, Indices, max_by
from scheduler.model.problem import KINEMATIC, Problem
from scheduler.rules.opportunities import free_from_s
from scheduler.timelines.tables import Tables


class Stage(NamedTuple):
    """How fine one graph is, and how the subgradient method runs on it."""

    share: float  # of the time that is left
    fewest_cells: float  # in the shortest observation and its slew
    max_iterations: int
    first_step_size: float  # as a share of the typical reward
    last_step_size: float


NEAREST_LANES = 12  # to which each vertex has arcs, roughly
MOST_PAIRS, MOST_VERTICES = 30_000_000, 3_000_000
FINEST_CELLS = 48  # in the shortest observation and its slew
STAGES = (Stage(0.15, 1.1, 300, 0.05, 0.006), Stage(0.7, 4, 2000, 0.012, 0.001))
PLANNED_ITERATIONS = 150
MOST_S_PER_LANE = 0.005  # so that a small problem is soon done with
# Rough times, which only decide how fine a graph is tried: to build a vertex, to pass over a
# successor and to work out an arc; and to follow a vertex and an arc.
VERTEX_S, SUCCESSOR_S, ARC_S, HOP_S, FOLLOW_S = 1e-6, 5e-9, 1.2e-7, 6e-9, 1.2e-9
# The first graph corrects those times for the second, if it took long enough to tell.
MEASURABLE_S, FINER_IS_SLOWER = 0.2, 1.3
BETA_1, BETA_2 = 0.9, 0.98  # Adam's decay rates, of the mean subgradient and of its square
PATIENCE = 150  # iterations without a better bound that end a stage
LEAST_GAIN = 1e-4  # a coarse graph that lowers the bound by a smaller share gets no fine one


def supports_lagrangian(problem: Problem) -> bool:
    """Say whether the bound holds, which it may not if a frozen observation is yet to come.

    Following its target could be a quicker way from one vertex to the next than the graph knows.
    """
    seen = problem.activities.imaging
    return not (seen.frozen & (seen.start_s > free_from_s(problem)[seen.satellite])).any()


def iterate_bounds(
    tables: Tables, reward: Floats, slope: Floats, multipliers: Floats, left_s: TimeLeft
) -> Iterator[float]:
    """Yield true bounds, starting from the given Lagrange multiplier of each image.

    `reward` and `slope` have an entry for each opportunity. A vertex earns that reward, less the
    slope times its own loss. Raise `TimeoutError` when time runs out.
    """
    lanes = find_successors(space_views(tables, list_lanes(tables), left_s))
    if not len(lanes) or count_successors(lanes).sum() > MOST_PAIRS:
        return
    reward, slope = reward[lanes["opportunity"]], slope[lanes["opportunity"]]
    rules = list_relaxed_rules(tables, lanes)
    best_rewards = max_by(lanes["image"], reward, len(multipliers))
    starts = [multipliers, np.maximum(multipliers, best_rewards / 2)]
    starts = [np.append(each, np.zeros(len(rules.limit) - len(each))) for each in starts]
    build_s, follow_s = _estimate_costs_s(tables, lanes)
    for stage in STAGES:
        budget_s = stage.share * min(left_s(), MOST_S_PER_LANE * len(lanes), 40)
        cell_s = _choose_cell_s(tables, lanes, build_s + follow_s, budget_s, stage)
        if not cell_s:
            continue
        began = time.perf_counter()
        graph = build_graph(tables, lanes, cell_s, NEAREST_LANES, left_s)
        if (expected_s := count_cells(lanes, cell_s) @ build_s) > MEASURABLE_S:
            build_s = build_s * FINER_IS_SLOWER * (time.perf_counter() - began) / expected_s
        dual, least = _Dual(graph, reward, slope, rules), math.inf
        starts.append(min(starts, key=lambda each: dual.evaluate(each)[0]).copy())
        for bound in _run_adam(dual, starts[-1], stage, left_s() * min(1.3 * stage.share, 1)):
            yield (least := min(least, bound))
            check_time(left_s)
        if least > (1 - LEAST_GAIN) * best_rewards.sum():
            return  # Slews cost next to nothing, so leave the processor to the search.


def _estimate_costs_s(tables: Tables, lanes: Table[Lane]) -> tuple[Floats, Floats]:
    """Return the rough time to build a vertex of each lane, and to follow it in all iterations."""
    successors = count_successors(lanes)
    turns = tables.satellites["slew_model"][lanes["satellite"]] == KINEMATIC
    near = (1 + 2 * turns) * np.minimum(successors / 2, 1.5 * NEAREST_LANES)
    follow_s = HOP_S + FOLLOW_S * np.minimum(successors / 2, NEAREST_LANES)
    return VERTEX_S + SUCCESSOR_S * successors + ARC_S * near, PLANNED_ITERATIONS * follow_s


def _choose_cell_s(
    tables: Tables, lanes: Table[Lane], each_s: Floats, budget_s: float, stage: Stage
) -> float:
    """Return the finest cell whose graph should fit the budget, or 0 if no useful one does.

    A cell is shorter than any observation and its slew, so that paths only lead forward.
    """
    step_s, cell_s = tables.scalars[0].step_s, 0.0
    shortest_s = (lanes["duration_s"] + tables.satellites["min_slew_s"][lanes["satellite"]]).min()
    for cells_in_shortest in np.geomspace(stage.fewest_cells, FINEST_CELLS, 30):
        wanted_s = shortest_s / cells_in_shortest
        wanted_s = max(wanted_s // step_s, 1) * step_s if step_s else wanted_s
        cells = count_cells(lanes, wanted_s) if wanted_s > 0 else np.full(len(lanes), np.inf)
        if cells.sum() > MOST_VERTICES or cells @ each_s > budget_s:
            break
        cell_s = float(wanted_s)
    return cell_s


@by_reference
class _Paths(NamedTuple):
    """What the search for the longest path reads and writes."""

    reward: Floats  # of each lane, less its multipliers
    slope: Floats  # of each lane: what a vertex loses of that, per unit of its `loss`
    own: Floats  # the longest path that begins with each vertex or a later one of its lane
    onward: Floats  # the longest that begins with any vertex from each one on
    uses: Floats  # how often the longest path of all takes each lane


class _Dual:
    """The dual function L on one graph."""

    def __init__(self, graph: Graph, reward: Floats, slope: Floats, rules: RelaxedRules) -> None:
        self.graph, self.reward, self.slope, self.rules = graph, reward, slope, rules
        self._own, self._onward = np.zeros((2, len(graph.layout.vertices) + 1))

    def evaluate(self, multipliers: Floats) -> tuple[float, Floats]:
        """Return L(λ), and how far the longest path exceeds each rule: minus the subgradient."""
        (row, lane, sign, limit, _), uses = self.rules, np.zeros(len(self.reward))
        reduced = self.reward - np.bincount(lane, sign * multipliers[row], len(uses))
        paths = _Paths(reduced, self.slope, self._own, self._onward, uses)
        length = _find_longest_path(*self.graph, paths)
        excess = np.bincount(row, sign * uses[lane], len(limit)) - limit
        return length + float((limit * multipliers).sum()), excess


def _run_adam(dual: _Dual, multipliers: Floats, stage: Stage, budget_s: float) -> Iterator[float]:
    """Improve `multipliers` in place, and yield the bound at each iteration."""
    row, lane, _, limit, equal = dual.rules
    most = min(stage.max_iterations, 100 + len(dual.reward))
    scale = np.sqrt(max_by(row, dual.reward[lane], len(limit)))
    floor = np.where(equal, -np.inf, 0)
    mean, square = np.zeros(len(limit)), np.ones(len(limit))
    least, least_at, began = math.inf, 0, time.perf_counter()
    for done in range(most):
        bound, excess = dual.evaluate(multipliers)
        yield bound
        if bound < least * (1 - 1e-5):
            least, least_at = bound, done
        spent = max(done / most, (time.perf_counter() - began) / max(budget_s, 1e-9))
        if spent >= 1 or done > least_at + PATIENCE:
            break
        mean += (1 - BETA_1) * (excess - mean)
        square += (1 - BETA_2) * (excess**2 - square)
        step_size = stage.first_step_size * (stage.last_step_size / stage.first_step_size) ** spent
        multipliers += step_size * scale * mean / np.sqrt(square + 0.1)
        np.maximum(multipliers, floor, out=multipliers)


@kernel
def _find_longest_path(layout: Layout, arcs: Indices, paths: _Paths) -> float:
    """Return the longest path's length, by dynamic programming, and count its uses of lanes.

    One call takes tens of milliseconds at most, since a graph has no more than `MOST_VERTICES`.
    """
    hops, own, onward = layout.hops, paths.own, paths.onward
    reward, slope = paths.reward, paths.slope
    for index in range(len(hops) - 1, -1, -1):
        hop = hops[index]
        length = own[hop.later] if hop.later != NONE else -math.inf
        earned = reward[hop.lane] - slope[hop.lane] * hop.loss
        if earned > 0 or hop.shortcut:  # or else the best plan does as well without it
            length = max(length, earned + _find_longest_after(layout, arcs, own, onward, index))
        own[index], onward[index] = length, max(length, onward[index + 1])

    index, length = 0, onward[0]
    for _ in range(len(hops)):  # no path has more vertices than the graph
        while index < len(hops) and own[index] < length:
            index += 1
        if length <= 0 or index == len(hops):
            break
        while hops[index].later != NONE and own[hops[index].later] == length:
            index = hops[index].later
        paths.uses[hops[index].lane] += 1
        length, taken = _find_longest_after(layout, arcs, own, onward, index), index
        index = hops[taken].first_free
        for arc in range(hops[taken - 1].end_arc if taken else 0, hops[taken].end_arc):
            index = arcs[arc] if own[arcs[arc]] == length else index
    return onward[0]


@inline
def _find_longest_after(
    layout: Layout, arcs: Indices, own: Floats, onward: Floats, index: int
) -> float:
    """Return the length of the longest path that can follow a vertex."""
    arc = np.uint64(layout.hops[index - 1].end_arc if index else 0)
    end = np.uint64(layout.hops[index].end_arc)
    # Two maxima, so that neither waits for the other.
    even = odd = onward[layout.hops[index].first_free]
    one, two = np.uint64(1), np.uint64(2)  # unsigned indices spare numba's test for negative ones
    while arc + one < end:
        first, second = own[np.uint32(arcs[arc])], own[np.uint32(arcs[arc + one])]
        even, odd = first if first > even else even, second if second > odd else odd
        arc += two
    if arc < end:
        even = max(even, own[arcs[arc]])
    return max(even, odd)
