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
from typing import NamedTuple

import numpy as np

from satloom_jit.decorators import inline, kernel
from satloom_jit.rows import NONE, Table
from scheduler.bounds.graph import Graph, build_graph, compile_graph, count_rivals
from scheduler.bounds.orders import Relaxed, relaxed_rules, space_views
from scheduler.bounds.steps import Lane, Steps, count_cells, list_lanes, with_rivals
from scheduler.model.columns import Floats, Indices
from scheduler.model.problem import KINEMATIC, Problem
from scheduler.rules.opportunities import free_from_s
from scheduler.timelines.tables import Tables


class Stage(NamedTuple):
    """One graph, and the descent on it."""

    share: float  # of the time that is left
    fewest_cells: float  # in the shortest observation and its slew
    most_descents: int
    first_size: float  # of a step of descent, as a share of the typical reward
    last_size: float


NEAREST_LANES = 12
MOST_PAIRS, MOST_STEPS = 30_000_000, 3_000_000
FINEST_CELLS = 48  # in the shortest observation and its slew
STAGES = (Stage(0.15, 1.1, 300, 0.05, 0.006), Stage(0.7, 4, 2000, 0.012, 0.001))
PLANNED_DESCENTS = 150
MOST_S_PER_LANE = 0.005  # so that a small problem is soon done with
# Rough times, which only decide how fine a graph is tried: to build a step, to pass over a rival
# and to work out an arc; and to follow a step and an arc.
STEP_S, RIVAL_S, ARC_S, HOP_S, FOLLOW_S = 1e-6, 5e-9, 1.2e-7, 6e-9, 1.2e-9
# The first graph corrects those times for the second, if it took long enough to tell.
MEASURABLE_S, FINER_IS_SLOWER = 0.2, 1.3
MOMENTUM, MEMORY = 0.9, 0.98
PATIENCE = 150
UNHINDERED = 1e-4


def supports_sequences(problem: Problem) -> bool:
    """A frozen observation that is yet to come could be a quicker way from one step to the next."""
    seen = problem.activities.imaging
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
    build_s, follow_s = _costs_s(tables, lanes)
    for stage in STAGES:
        budget_s = stage.share * min(left_s(), MOST_S_PER_LANE * len(lanes), 40)
        cell_s, began = (
            _cell_s(tables, lanes, build_s + follow_s, budget_s, stage),
            time.perf_counter(),
        )
        graph = build_graph(tables, lanes, cell_s, NEAREST_LANES, left_s) if cell_s else None
        if graph is None:
            continue
        if (expected_s := count_cells(lanes, cell_s) @ build_s) > MEASURABLE_S:
            build_s = build_s * FINER_IS_SLOWER * (time.perf_counter() - began) / expected_s
        dual, least = _Dual(graph, reward, slope, rules), math.inf
        starts.append(min(starts, key=lambda each: dual(each)[0]).copy())
        for bound in _adam(dual, starts[-1], stage, left_s() * min(1.3 * stage.share, 1)):
            yield (least := min(least, bound))
        if least > (1 - UNHINDERED) * unhindered.sum():
            return  # Slews cost next to nothing, so leave the processor to the search.


def _costs_s(tables: Tables, lanes: Table[Lane]) -> tuple[Floats, Floats]:
    """For a step of each lane, the rough time to build it, and to follow it in every descent."""
    rivals = count_rivals(lanes)
    turns = tables.satellites["slew_model"][lanes["satellite"]] == KINEMATIC
    near = (1 + 2 * turns) * np.minimum(rivals / 2, 1.5 * NEAREST_LANES)
    follow_s = HOP_S + FOLLOW_S * np.minimum(rivals / 2, NEAREST_LANES)
    return STEP_S + RIVAL_S * rivals + ARC_S * near, PLANNED_DESCENTS * follow_s


def _cell_s(
    tables: Tables, lanes: Table[Lane], each_s: Floats, budget_s: float, stage: Stage
) -> float:
    """The finest cell whose graph should suit a time; 0 if only a useless one would.

    A cell is shorter than any observation and its slew, so that paths only lead forward.
    """
    step_s, cell_s = tables.scalars[0].step_s, 0.0
    shortest_s = (lanes["duration_s"] + tables.satellites["min_slew_s"][lanes["satellite"]]).min()
    for cells_in_shortest in np.geomspace(stage.fewest_cells, FINEST_CELLS, 30):
        wanted_s = shortest_s / cells_in_shortest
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


def _adam(dual: _Dual, multipliers: Floats, stage: Stage, budget_s: float) -> Iterator[float]:
    row, lane, _, limit, equal = dual.rules
    most = min(stage.most_descents, 100 + len(dual.reward))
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
        size = stage.first_size * (stage.last_size / stage.first_size) ** spent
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
