"""A bound that counts slews, by Lagrangian relaxation (Fisher, 1981).

The rule that an image is taken at most once is relaxed with a Lagrange multiplier λ[i] ≥ 0 for
each image, so each satellite becomes a longest-path problem in the graph of its starts. No plan
earns more than

    L(λ) = Σ λ[i] + max over paths P of Σ(step s in P) (reward[s] − λ[image of s]).

Any λ gives a true bound. The subgradient of L is 1 less the number of times that the longest path
takes each image, and steps against it, of Polyak's size, look for the λ that proves most.
"""

from scheduler.bounds.graph import Graph, empty_graph, join
from scheduler.compiled import inner, kernel
from scheduler.opportunities import free_from_s
from scheduler.problem import Problem
from scheduler.rows import NONE, Int32, Row, Table, table
from scheduler.timelines.tables import Tables

SMOOTHING = 0.15  # the weight of the newest subgradient in the direction of a step
PATIENCE, SHRINKING = 60, 0.8  # after so many steps without progress, the step size shrinks


class Multiplier(Row):
    value: float
    direction: float
    uses: float  # of the image by the longest path


class Reward(Row):
    most: float
    slope: float  # how much a step earns less for each unit of its `loss`


class Descent(Row):
    best: float
    target: float  # a profit that is known to be within reach
    step_size: float
    stalled: Int32


def supports_sequences(problem: Problem) -> bool:
    """A frozen observation that is yet to come could be a quicker way from one step to the next."""
    seen = problem.activities.observations
    return not (seen.frozen & (seen.start_s > free_from_s(problem)[seen.satellite])).any()


def compile_sequences(tables: Tables) -> None:
    join(tables, empty_graph(), 0, 0, 0, 0)
    descend(empty_graph(), table(Reward, 0), table(Multiplier, 0), table(Descent, 1), 0)


@kernel
def descend(
    graph: Graph, rewards: Table[Reward], multipliers: Table[Multiplier], descents: Table[Descent],
    iterations: int,
) -> None:  # fmt: skip
    """Lower the descent's `best`. There is a row of `rewards` for each opportunity."""
    descent = descents[0]
    for _ in range(iterations):
        bound, norm = _longest_path(graph, rewards, multipliers), 1e-12
        for each in multipliers:
            bound += each.value
            each.direction += SMOOTHING * (each.uses - 1 - each.direction)
            if each.value <= 0:
                each.direction = max(each.direction, 0.0)
            norm += each.direction**2
            each.uses = 0
        progress = bound < descent.best - 1e-4 * (descent.best - descent.target)
        descent.stalled = 0 if progress else descent.stalled + 1
        descent.best = min(descent.best, bound)
        if descent.stalled > PATIENCE:
            descent.step_size, descent.stalled = descent.step_size * SHRINKING, 0
        length = descent.step_size * max(descent.best - descent.target, 0.0) / norm
        for each in multipliers:
            each.value = max(each.value + length * each.direction, 0.0)


@inner
def _longest_path(graph: Graph, rewards: Table[Reward], multipliers: Table[Multiplier]) -> float:
    """Its length, by dynamic programming from the last step back. Counts its `uses` of images."""
    steps, paths = graph.steps, graph.paths
    for index in range(len(steps) - 1, -1, -1):
        step, path = steps[index], paths[index]
        gain, then = paths[step.clear].onward_gain, paths[step.clear].onward_step
        for arc in range(step.first_arc, step.end_arc):
            if paths[graph.arcs[arc]].own_gain > gain:
                gain, then = paths[graph.arcs[arc]].own_gain, paths[graph.arcs[arc]].own_step
        reward = rewards[step.opportunity]
        gain += reward.most - reward.slope * step.loss - multipliers[step.image].value
        path.own_gain, path.own_step, path.then = gain, index, then
        if step.later != NONE and paths[step.later].own_gain > gain:
            path.own_gain, path.own_step = paths[step.later].own_gain, paths[step.later].own_step
        path.onward_gain, path.onward_step = gain, index
        if paths[index + 1].onward_gain >= gain:
            path.onward_gain = paths[index + 1].onward_gain
            path.onward_step = paths[index + 1].onward_step
    index = paths[0].onward_step
    while index != NONE:
        multipliers[steps[index].image].uses += 1
        index = paths[index].then
    return paths[0].onward_gain
