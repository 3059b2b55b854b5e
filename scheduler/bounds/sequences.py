"""A bound that counts slews: each satellite's best sequence, with a toll on every task.

A sequence is a longest path through (window, cell of starts) pairs. Paths may share or repeat a
task, but pay its toll each time, and every toll is refunded once. Whatever the tolls, no plan earns
more (Lagrangian relaxation), and subgradient steps look for the tolls that prove most.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduler.compiled import Rows, columns, kernel, part, rows
from scheduler.problem import FIXED, KINEMATIC
from scheduler.starts import EPSILON_S
from scheduler.timelines.slews import MARGIN_DEG, pointing, slew_between_s, turn_deg
from scheduler.timelines.tables import F8, I4, Tables

NONE = -1
MOST_ARCS = 6_000_000

STEP = columns(
    from_s=F8, to_s=F8, window=I4, task=I4, satellite=I4,
    later=I4,  # the window's next cell
    opens=np.bool_,  # no earlier cell has this window
    clear=I4,  # the first step that any slew can reach
    first_arc=I4, end_arc=I4,
    x0=F8, y0=F8, z0=F8, x1=F8, y1=F8, z1=F8,  # pointing as the observation starts and ends
    spread0_deg=F8, spread1_deg=F8,  # how far those move within the cell
)  # fmt: skip
# The best paths that take a step or a later cell of its window, and that take any later step.
PATH = columns(window_gain=F8, onward_gain=F8, window_step=I4, onward_step=I4, then=I4)
TOLL = columns(toll=F8, heading=F8, uses=F8)
DESCENT = columns(best=F8, target=F8, pace=F8, stalled=I4)


class Graph(NamedTuple):
    steps: Rows  # by satellite and time
    arcs: NDArray[np.int32]
    paths: Rows


def build_graph(tables: Tables) -> Graph | None:
    """The finest graph that is small enough, or None if even the coarsest is too large."""
    windows, step_s = tables.windows, tables.scalars["step_s"][0]
    satellites = tables.satellites[windows["satellite"]]
    duration_s = tables.tasks["duration_s"][windows["task"]]
    shortest_s = (duration_s + satellites["min_slew_s"]).min()
    width_s = windows["last_s"] - windows["first_s"]
    # Satellites are laid end to end on one axis, so that one search serves them all.
    lap_s = 2 * tables.scalars["horizon_s"][0] + satellites["max_slew_s"].max() + shortest_s
    first_s = windows["first_s"] + lap_s * windows["satellite"]
    last_s = first_s + width_s
    reach_s = duration_s + satellites["max_slew_s"]
    rivals = np.searchsorted(np.sort(first_s), last_s + reach_s, "right")
    rivals -= np.searchsorted(np.sort(last_s), first_s)

    # A cell is shorter than any observation and its slew, so that paths only lead forward.
    cell_s = step_s or shortest_s / 32
    while shortest_s > 0 and (cell_s < shortest_s or cell_s == step_s):
        cells = ((width_s + EPSILON_S) // cell_s).astype(np.int64) + 1
        if (cells * (rivals + 8)).sum() <= MOST_ARCS:
            break
        cell_s *= 2
    else:
        return None
    window = np.repeat(np.arange(len(windows)), cells)
    cell = np.arange(len(window)) - (np.cumsum(cells) - cells)[window]
    axis_s = first_s[window] + cell * cell_s
    order = np.argsort(axis_s, kind="stable")
    rank = np.append(np.argsort(order), NONE)
    window, cell, axis_s = window[order], cell[order], axis_s[order]
    from_s = windows["first_s"][window] + cell * cell_s
    steps = rows(
        STEP, len(window), from_s=from_s, window=window, task=windows["task"][window],
        to_s=np.minimum(from_s + cell_s - step_s, windows["last_s"][window]),
        satellite=windows["satellite"][window], opens=cell == 0,
        later=np.where(cell + 1 < cells[window], rank[order + 1], NONE),
        clear=np.searchsorted(axis_s, axis_s + reach_s[window] - (cell_s - step_s) - 1e-4),
    )  # fmt: skip
    steps["clear"] = np.maximum(steps["clear"], np.arange(1, len(steps) + 1))
    arcs = np.zeros(MOST_ARCS, I4)
    _join(tables, steps, arcs)
    return Graph(steps, arcs, rows(PATH, len(steps) + 1, onward_step=NONE))


def compile_sequences(tables: Tables) -> None:
    graph = Graph(rows(STEP, 0), np.zeros(0, I4), rows(PATH, 1))
    _join(tables, graph.steps, graph.arcs)
    descend(graph, np.zeros(0), rows(TOLL, 0), rows(DESCENT, 1), 0)


@part
def _aim(tables: Tables, step: Rows) -> None:
    satellite, window = tables.satellites[step.satellite], tables.windows[step.window]
    samples = tables.sight if satellite.slew_model == KINEMATIC else tables.angles
    for ends in range(2):
        offset_s = ends * tables.tasks[step.task].duration_s
        middle = pointing(samples, window, (step.from_s + step.to_s) / 2 + offset_s)
        spread_deg = 0.0
        for quarter in range(5):
            time_s = step.from_s + (step.to_s - step.from_s) * quarter / 4 + offset_s
            moved_deg = turn_deg(satellite, middle, pointing(samples, window, time_s), 1e-9)
            spread_deg = max(spread_deg, 1.1 * moved_deg)
        if ends:
            step.x1, step.y1, step.z1 = middle
            step.spread1_deg = spread_deg
        else:
            step.x0, step.y0, step.z0 = middle
            step.spread0_deg = spread_deg


@kernel
def _join(tables: Tables, steps: Rows, arcs: NDArray[np.int32]) -> None:
    """Join each step to the first cell of each nearby window that it might reach in time."""
    for step in steps:
        if tables.satellites[step.satellite].slew_model != FIXED:
            _aim(tables, step)
        step.end_arc = NONE
    count = 0
    for index in range(len(steps)):
        step, satellite = steps[index], tables.satellites[steps[index].satellite]
        end_s = step.from_s + tables.tasks[step.task].duration_s - EPSILON_S
        step.first_arc = count
        for other in range(index + 1, step.clear):
            after = steps[other]
            # Until a step has its own arcs, `end_arc` names the last step that reached it.
            if after.end_arc != index and after.task != step.task:
                slew_s = satellite.min_slew_s
                if satellite.slew_model != FIXED and end_s + slew_s <= after.to_s:
                    slew_s = slew_between_s(
                        satellite, (step.x1, step.y1, step.z1), (after.x0, after.y0, after.z0),
                        -MARGIN_DEG - step.spread1_deg - after.spread0_deg,
                    )  # fmt: skip
                if end_s + slew_s <= after.to_s:
                    arcs[count], after.end_arc = other, index
                    count += 1
            if after.end_arc == index and after.later != NONE:
                steps[after.later].end_arc = index
        step.end_arc = count


@kernel
def descend(graph: Graph, worth: Rows, tolls: Rows, descent: Rows, iterations: int) -> None:
    """Lower `descent.best`. `worth` is by window; `descent.target` is a profit within reach."""
    steps, paths, state = graph.steps, graph.paths, descent[0]
    for _ in range(iterations):
        for index in range(len(steps) - 1, -1, -1):
            step, path = steps[index], paths[index]
            gain, then = paths[step.clear].onward_gain, paths[step.clear].onward_step
            for arc in range(step.first_arc, step.end_arc):
                if paths[graph.arcs[arc]].window_gain > gain:
                    gain = paths[graph.arcs[arc]].window_gain
                    then = paths[graph.arcs[arc]].window_step
            gain += worth[step.window] - tolls[step.task].toll
            path.window_gain, path.window_step, path.then = gain, index, then
            if step.later != NONE and paths[step.later].window_gain > gain:
                path.window_gain = paths[step.later].window_gain
                path.window_step = paths[step.later].window_step
            path.onward_gain, path.onward_step = gain, index
            if paths[index + 1].onward_gain >= gain:
                path.onward_gain = paths[index + 1].onward_gain
                path.onward_step = paths[index + 1].onward_step
        bound, norm = paths[0].onward_gain, 1e-12
        index = paths[0].onward_step
        while index != NONE:
            tolls[steps[index].task].uses += 1
            index = paths[index].then
        for task in tolls:
            bound += task.toll
            task.heading += 0.15 * (task.uses - 1 - task.heading)
            if task.toll <= 0:
                task.heading = max(task.heading, 0.0)
            norm += task.heading**2
            task.uses = 0
        state.stalled = (
            0 if bound < state.best - 1e-4 * (state.best - state.target) else state.stalled + 1
        )
        state.best = min(state.best, bound)
        if state.stalled > 60:
            state.pace, state.stalled = state.pace * 0.8, 0
        length = state.pace * max(state.best - state.target, 0.0) / norm
        for task in tolls:
            task.toll = max(task.toll + length * task.heading, 0.0)
