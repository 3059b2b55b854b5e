"""Adds cuts for what the programme's queues miss in a pass: whole images and antenna handovers."""

import numpy as np

from scheduler.bounds.cells import thin_out
from scheduler.bounds.jobs import Jobs
from scheduler.bounds.programme import Ints, Programme
from scheduler.model.columns import Floats
from scheduler.model.problem import Problem
from scheduler.model.spans import Rows, Spans, merge, position
from scheduler.rules.links import Links
from scheduler.rules.starts import EPSILON_S

MOST_ASSIGNMENTS, MOST_PASSES = 6000, 1000
TRIED_LENGTHS, MOST_PER_PASS = 32, 8
MOST_WINDOWS_PER_PASS = 100


def _group_passes(owner: np.ndarray, links: Links, gap_s: Floats | float = 0.0) -> list[Rows]:
    """Return the rows of each run of an owner's windows that overlap or come within `gap_s`."""
    merged = merge(Spans(owner, links.start_s, links.end_s + gap_s))
    group = position(merged.owner, merged.start_s, owner, links.start_s, "right") - 1
    order = np.lexsort((links.end_s, group))
    return np.split(order, np.flatnonzero(np.diff(group[order])) + 1) if len(order) else []


def add_whole_images(
    programme: Programme, problem: Problem, choices: Jobs, chosen: Ints, links: Links
) -> None:
    """Assign some choices to the passes in `links`, each a run of one satellite's windows.

    With z[c, p] the share of choice c that goes in pass p, which needs a window that holds all of
    it, x[c] ≤ Σ(p) z[c, p]. If no more than N(τ) transmissions of length τ fit in a pass, then

        Σ(c) ⌊length[c] / τ⌋ z[c, p]  ≤  N(τ).
    """
    own, passes = choices.take(chosen), _group_passes(links.satellite, links)
    if not len(chosen) or len(passes) > MOST_PASSES:
        return
    ready_s, due_s = own.first_s + own.duration_s, problem.images.latest_s[own.image]
    fitting, count = [], 0
    for rows in passes:
        windows, near = links.take(rows), np.flatnonzero(own.satellite == links.satellite[rows[0]])
        room_s = np.minimum(windows.end_s, due_s[near, None])
        room_s -= np.maximum(windows.start_s, ready_s[near, None])
        holds = (room_s + 2 * EPSILON_S) * windows.rate_mbps >= own.data_mbit[near, None]
        fitting.append(near[holds.any(axis=1)])
        if (count := count + len(fitting[-1])) > MOST_ASSIGNMENTS:
            return  # With so many to choose from, some always fill a pass.
    assigned = programme.add_rows(np.zeros(len(chosen)))
    programme.add_entries(assigned, chosen)
    for rows, near in zip(passes, fitting, strict=True):
        windows, share = links.take(rows), programme.add_columns(np.ones(len(near)))
        programme.add_entries(assigned[near], share, -1.0)
        length_s = own.data_mbit[near] / windows.rate_mbps.max()
        span_s = windows.end_s.max() - windows.start_s.min() + 2 * EPSILON_S
        for weight, limit in [(length_s, span_s), *_list_counting_cuts(windows, length_s)]:
            if weight.sum() > limit:
                programme.add_limits(np.array([limit]), near * 0, share, weight)


def _list_counting_cuts(windows: Links, length_s: Floats) -> list[tuple[Floats, float]]:
    """Return the weights ⌊length / τ⌋ and the limit N(τ), for the shortest τ that has each N.

    N(τ) is found by packing transmissions of length τ as early as they fit.
    """
    tried_s = thin_out(length_s[length_s > 0], TRIED_LENGTHS)
    free_s, counts = np.full(len(tried_s), -np.inf), np.zeros(len(tried_s))
    for _ in range(MOST_PER_PASS + 1):
        end_s = np.maximum(free_s[:, None], windows.start_s) + tried_s[:, None]
        free_s = end_s.min(axis=1, where=end_s <= windows.end_s + 1e-4, initial=np.inf)
        counts += np.isfinite(free_s)
    firsts = np.flatnonzero((np.diff(counts, prepend=np.inf) < 0) & (counts <= MOST_PER_PASS))
    return [(np.floor(length_s / tried_s[at]), float(counts[at])) for at in firsts]


def add_handovers(
    programme: Programme, problem: Problem, links: Links, link: Ints, seconds: Ints
) -> None:
    """Charge a lone antenna its gap whenever it passes from one satellite to another.

    Column `seconds[k]` counts the time spent sending in row `link[k]` of the links. Over a run of
    windows, their sum is at most that of the best chain of them, found by dynamic programming.
    """
    receivers = problem.receivers
    gap_s = (receivers.gap_s * (receivers.antennas == 1))[links.receiver]
    row = np.full(len(gap_s), -1)
    for rows in _group_passes(links.receiver, links, gap_s):
        if gap_s[rows[0]] == 0 or not 1 < len(rows) <= MOST_WINDOWS_PER_PASS:
            continue
        windows, best_s = links.take(rows), np.zeros(len(rows))
        for last, (start_s, end_s) in enumerate(zip(windows.start_s, windows.end_s, strict=True)):
            turns = windows.satellite[:last] != windows.satellite[last]
            from_s = np.maximum(windows.end_s[:last] + gap_s[rows[0]] * turns, start_s)
            best_s[last] = (best_s[:last] + end_s - from_s).max(initial=end_s - start_s)
        row[rows] = programme.add_rows(best_s.max(keepdims=True) + EPSILON_S * len(rows))
    limited = row[link] >= 0
    programme.add_entries(row[link[limited]], seconds[limited])
