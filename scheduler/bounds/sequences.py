"""A bound that counts slews, by Lagrangian relaxation (Fisher, 1981).

The rule that an image is taken at most once is relaxed with a Lagrange multiplier λ[i] ≥ 0 for
each image, so each satellite becomes a longest-path problem in the graph of its starts. No plan
earns more than

    L(λ) = Σ λ[i] + max over paths P of Σ(step s in P) (reward[s] − λ[image of s]).

Any λ gives a true bound. The subgradient of L is 1 less the number of times that the longest path
takes each image. Steps against it, scaled for each image as in Adam (Kingma and Ba, 2015), look
for the λ that proves most: first on a coarse graph, where they are cheap, and then on a fine one.
`orders` relaxes the rules of stereo and of repeat visits in the same way.
"""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from scheduler.bounds.graph import Graph, build_graph, compile_graph, count_rivals
from scheduler.bounds.orders import Relaxed, relaxed_rules, space_views
from scheduler.bounds.steps import Lane, Steps, count_cells, list_lanes, with_rivals
from scheduler.compiled import inline, kernel
from scheduler.opportunities import free_from_s
from scheduler.problem import KINEMATIC, Floats, Indices, Problem
from scheduler.rows import NONE, Table
from scheduler.timelines.tables import Tables

NEAREST_LANES = 12
MOST_PAIRS, MOST_STEPS = 30_000_000, 3_000_000
FINEST_CELLS = 48  # in the shortest observation and its slew
# For each graph: its share of the time that is left, the most steps of descent on it, and their
# first and last size, as shares of the typical reward.
STAGES = ((0.15, 300, 0.05, 0.006), (0.8, 2000, 0.008, 0.001))
PLANNED_DESCENTS = 150
MOST_S_PER_LANE = 0.005  # so that a small problem is soon done with
# Rough times, which only decide how fine a graph is tried: to build a step, to pass over a rival
# and to work out an arc; and to follow a step and an arc.
STEP_S, RIVAL_S, ARC_S, HOP_S, FOLLOW_S = 1e-6, 5e-9, 1.2e-7, 6e-9, 1.2e-9
MOMENTUM, MEMORY = 0.9, 0.98
PATIENCE = 150
UNHINDERED = 1e-4


def supports_sequences(problem: Problem) -> bool:
    """A frozen observation that is yet to come could be a quicker way from one step to the next."""
    seen = problem.activities.observations
    return not (seen.frozen & (seen.start_s > free_from_s(problem)[seen.satellite])).any()


def compile_sequences(tables: Tables) -> None:
    space_views(tables, list_lanes(tables)[:0])
    graph, nothing = compile_graph(tables, list_lanes(tables)), np.zeros(0)
    _longest_path(*graph, nothing, nothing, np.zeros(1), np.zeros(1), nothing)


def descend(
    tables: Tables, reward: Floats, slope: Floats, multipliers: Floats, left_s: Callable[[], float]
) -> Iterator[float]:
    """True bounds, one after another. It starts from `multipliers`, one for each image.

    For each opportunity, a step earns its `reward` less `slope` times the step's loss.
    """
    lanes = with_rivals(space_views(tables, list_lanes(tables)))
    if not len(lanes) or count_rivals(lanes).sum() > MOST_PAIRS:
        return
    reward, slope = reward[lanes["opportunity"]], slope[lanes["opportunity"]]
    rules = relaxed_rules(tables, lanes)
    unhindered = np.zeros(len(multipliers))
    np.maximum.at(unhindered, lanes["image"], reward)
    starts = [multipliers, np.maximum(multipliers, unhindered / 2)]
    starts = [np.append(each, np.zeros(len(rules.limit) - len(each))) for each in starts]
    for share, most, *sizes in STAGES:
        cell_s, is_last = (
            _cell_s(tables, lanes, share * min(left_s(), MOST_S_PER_LANE * len(lanes), 40)),
            share == STAGES[-1][0],
        )
        graph = build_graph(tables, lanes, cell_s, NEAREST_LANES, left_s) if cell_s else None
        if graph is None:
            continue
        dual = _Dual(graph, reward, slope, rules)
        if len(starts) > 1:
            # The programme's own multipliers win only where it saw the passes, and are then near.
            first, halves = starts
            is_near = is_last and dual(first)[0] < dual(halves)[0]
            starts = [first if is_near else min(starts, key=lambda each: dual(each)[0])]
            sizes[0] = STAGES[0][2] / (4 if is_near else 1)
        least = math.inf
        for bound in _adam(
            dual,
            starts[0],
            min(most, 100 + len(lanes)),
            sizes,
            left_s() * (1 if is_last else share),
        ):
            yield (least := min(least, bound))
        if least > (1 - UNHINDERED) * unhindered.sum():
            return  # Slews cost next to nothing, so leave the processor to the search.


def _cell_s(tables: Tables, lanes: Table[Lane], budget_s: float) -> float:
    """The finest cell whose graph should suit a time; 0 if only a useless one would.

    A cell is shorter than any observation and its slew, so that paths only lead forward.
    """
    step_s, rivals = tables.scalars[0].step_s, count_rivals(lanes)
    shortest_s = (lanes["duration_s"] + tables.satellites["min_slew_s"][lanes["satellite"]]).min()
    turns = tables.satellites["slew_model"][lanes["satellite"]] == KINEMATIC
    arcs = np.minimum(rivals / 2, NEAREST_LANES)
    each_s = (
        STEP_S
        + RIVAL_S * rivals
        + ARC_S * (1 + 2 * turns) * np.minimum(rivals / 2, 1.5 * NEAREST_LANES)
    )
    each_s += PLANNED_DESCENTS * (HOP_S + FOLLOW_S * arcs)
    cell_s = 0.0
    for wanted_s in 0.25 * shortest_s * 0.9 ** np.arange(math.log(FINEST_CELLS / 4, 1 / 0.9)):
        wanted_s = max(wanted_s // step_s, 1) * step_s if step_s else wanted_s
        cells = count_cells(lanes, wanted_s) if wanted_s > 0 else np.full(len(lanes), np.inf)
        if cells.sum() > MOST_STEPS or cells @ each_s > budget_s:
            break
        cell_s = float(wanted_s)
    return cell_s


class _Dual:
    """L(λ), and for each relaxed rule how far the longest path exceeds it."""

    def __init__(self, graph: Graph, reward: Floats, slope: Floats, rules: Relaxed) -> None:
        self.graph, self.reward, self.slope, self.rules = graph, reward, slope, rules
        self._own, self._onward = np.zeros((2, len(graph.cut.steps) + 1))

    def __call__(self, multipliers: Floats) -> tuple[float, Floats]:
        (row, lane, sign, limit, _), uses = self.rules, np.zeros(len(self.reward))
        reduced = self.reward - np.bincount(lane, sign * multipliers[row], len(uses))
        length = _longest_path(*self.graph, reduced, self.slope, self._own, self._onward, uses)
        excess = np.bincount(row, sign * uses[lane], len(limit)) - limit
        return length + float((limit * multipliers).sum()), excess


def _adam(
    dual: _Dual, multipliers: Floats, most: int, sizes: list[float], budget_s: float
) -> Iterator[float]:
    row, lane, _, limit, equal = dual.rules
    scale = np.zeros(len(limit))
    np.maximum.at(scale, row, dual.reward[lane])
    floor, scale = np.where(equal, -np.inf, 0), np.sqrt(scale)
    direction, square = np.zeros(len(limit)), np.ones(len(limit))
    least, least_at, began = math.inf, 0, time.perf_counter()
    for done in range(most):
        bound, excess = dual(multipliers)
        yield bound
        if bound < least * (1 - 1e-5):
            least, least_at = bound, done
        spent = max(done / most, (time.perf_counter() - began) / max(budget_s, 1e-9))
        if spent >= 1 or done > least_at + PATIENCE:
            break
        direction += (1 - MOMENTUM) * (excess - direction)
        square += (1 - MEMORY) * (excess**2 - square)
        size = sizes[0] * (sizes[1] / sizes[0]) ** spent
        multipliers += size * scale * direction / np.sqrt(square + 0.1)
        np.maximum(multipliers, floor, out=multipliers)


@kernel
def _longest_path(
    cut: Steps, arcs: Indices, reward: Floats, slope: Floats, own: Floats, onward: Floats,
    uses: Floats,
) -> float:  # fmt: skip
    """Its length, by dynamic programming from the last step back. Counts its `uses` of lanes.

    `own` is the longest path that begins with a step or a later one of its lane, and `onward` the
    longest that begins with any step from there on.
    """
    hops = cut.hops
    for index in range(len(hops) - 1, -1, -1):
        hop = hops[index]
        length = own[hop.later] if hop.later != NONE else -math.inf
        earned = reward[hop.lane] - slope[hop.lane] * hop.loss
        if earned > 0 or hop.shortcut:  # or else the best plan does as well without it
            length = max(length, earned + _longest_after(cut, arcs, own, onward, index))
        own[index], onward[index] = length, max(length, onward[index + 1])

    index, length = 0, onward[0]
    while length > 0:
        while own[index] < length:
            index += 1
        while hops[index].later != NONE and own[hops[index].later] == length:
            index = hops[index].later
        uses[hops[index].lane] += 1
        length, taken = _longest_after(cut, arcs, own, onward, index), index
        index = hops[taken].clear
        for arc in range(hops[taken - 1].end_arc if taken else 0, hops[taken].end_arc):
            index = arcs[arc] if own[arcs[arc]] == length else index
    return onward[0]


@inline
def _longest_after(cut: Steps, arcs: Indices, own: Floats, onward: Floats, index: int) -> float:
    arc, end = (
        np.uint64(cut.hops[index - 1].end_arc if index else 0),
        np.uint64(cut.hops[index].end_arc),
    )
    even = odd = onward[cut.hops[index].clear]  # two maxima, so that neither waits for the other
    one, two = np.uint64(1), np.uint64(2)  # unsigned indices spare numba's test for negative ones
    while arc + one < end:
        first, second = own[np.uint32(arcs[arc])], own[np.uint32(arcs[arc + one])]
        even, odd = first if first > even else even, second if second > odd else odd
        arc += two
    if arc < end:
        even = max(even, own[arcs[arc]])
    return max(even, odd)
