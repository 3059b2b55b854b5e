"""Finds the times at which margins cross zero, many at once.

The steps towards one root wait for each other, and leave most of a processor idle. So every root of
a batch takes its first step before any takes its second.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbits.time import Floats
from satloom_jit.fused import inline, inner
from satloom_jit.rows import Row, Table
from windows.cells import companion_for
from windows.margins import fill_margins, pose_at
from windows.paths import Piece
from windows.rules import Query

PRECISION_S = 2e-5

_SECANT_STEPS, _MOST_STEPS = 12, 64


class Root(Row):
    """One margin of one site changes its sign between two times, in one piece of the path."""

    site: int
    piece: int
    margin: int
    interval: int  # that the root cuts short
    is_rising: int
    bend: float  # bounds the margin's second derivative; infinite if nothing does
    low_s: float  # the root lies between these
    high_s: float
    old_s: float  # the last two samples
    old: float
    new_s: float
    new: float
    t_s: float  # the next sample, and in the end the root


class Batch(NamedTuple):
    """These are some roots, and the room for finding them."""

    roots: Table[Root]
    pending: NDArray[np.uint32]  # as long as `roots`
    margins: Floats  # one for each that a rule could have


@inner
def find_roots(batch: Batch, count: int, path: Table[Piece], query: Query) -> None:
    """Set `t_s` in the first `count` roots, by secant steps inside a bracket or by bisection."""
    roots, pending, margins = batch
    for row in range(count):
        pending[row] = row
    for step in range(_MOST_STEPS):
        left = 0
        for at in range(count):
            pending[left] = pending[at]
            left += not _choose_time(roots[pending[at]], step)
        count = left
        if not count:
            return
        for at in range(count):
            root = roots[pending[at]]
            site = query.sites[root.site]
            rule, t_s = query.rule[site.rule], root.t_s
            other = companion_for(root.margin, rule, query.companion, t_s)
            fill_margins(margins, rule, site, query.mask, pose_at(path[root.piece], t_s), other)
            root.old_s, root.old = root.new_s, root.new
            root.new_s, root.new = t_s, margins[root.margin]
            is_before = (root.new < 0) == root.is_rising
            root.low_s = t_s if is_before else root.low_s
            root.high_s = root.high_s if is_before else t_s


@inline
def _choose_time(root: Root, step: int) -> bool:
    """Set the root's next time, and tell whether that is close enough."""
    run = (root.new_s - root.old_s) / (root.new - root.old)
    t_s = root.new_s - root.new * run
    if root.bend < np.inf and step < _SECANT_STEPS and root.low_s <= t_s <= root.high_s:
        root.t_s = t_s
        return abs(root.bend * run * (t_s - root.old_s) * (t_s - root.new_s)) < 2 * PRECISION_S
    root.t_s = (root.low_s + root.high_s) / 2
    return root.high_s - root.low_s < PRECISION_S
