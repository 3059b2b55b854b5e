"""What the programme's queues cannot see of a pass: whole images, and the turning of an antenna."""

import numpy as np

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


def _passes(owner: np.ndarray, links: Links, gap_s: Floats | float = 0.0) -> list[Rows]:
    """The rows of each group of an owner's windows that overlap, or come within a gap."""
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
    own, passes = choices.take(chosen), _passes(links.satellite, links)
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
    programme.put(assigned, chosen)
    for rows, near in zip(passes, fitting, strict=True):
        windows, share = links.take(rows), programme.add_columns(np.ones(len(near)))
        programme.put(assigned[near], share, -1.0)
        length_s = own.data_mbit[near] / windows.rate_mbps.max()
        span_s = windows.end_s.max() - windows.start_s.min() + 2 * EPSILON_S
        for weight, limit in [(length_s, span_s), *_counting_rules(windows, length_s)]:
            if weight.sum() > limit:
                programme.put(
                    np.repeat(programme.add_rows(np.array([limit])), len(near)), share, weight
                )


def _counting_rules(windows: Links, length_s: Floats) -> list[tuple[Floats, float]]:
    """For each N, the shortest τ among the lengths that has it. N(τ) is found greedily."""
    tried_s = np.unique(length_s[length_s > 0])
    tried_s = tried_s[:: max(-(-len(tried_s) // TRIED_LENGTHS), 1)]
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
    """A lone antenna loses its gap whenever it passes from one satellite to another.

    Each column of `seconds` counts time in a row `link` of the links. Over a run of windows their
    sum is at most that of the best chain of them, found by dynamic programming.
    """
    receivers = problem.receivers
    gap_s = (receivers.gap_s * (receivers.antennas == 1))[links.receiver]
    row = np.full(len(gap_s), -1)
    for rows in _passes(links.receiver, links, gap_s):
        if gap_s[rows[0]] == 0 or not 1 < len(rows) <= MOST_WINDOWS_PER_PASS:
            continue
        windows, best_s = links.take(rows), np.zeros(len(rows))
        for last, (start_s, end_s) in enumerate(zip(windows.start_s, windows.end_s, strict=True)):
            turns = windows.satellite[:last] != windows.satellite[last]
            from_s = np.maximum(windows.end_s[:last] + gap_s[rows[0]] * turns, start_s)
            best_s[last] = (best_s[:last] + end_s - from_s).max(initial=end_s - start_s)
        row[rows] = programme.add_rows(best_s.max(keepdims=True) + EPSILON_S * len(rows))
    limited = row[link] >= 0
    programme.put(row[link[limited]], seconds[limited])
