"""Narrows a worker's search to the opportunities that the bound's longest paths use.

Where slews are the limit, few of an image's opportunities belong in any good plan.
"""

import numpy as np

from satloom_jit.rows import NONE, Table, concatenate
from scheduler.model.columns import Flags, Indices
from scheduler.rules.equipment import ranges
from scheduler.solvers.auto.worker import Snapshot, Worker
from scheduler.solvers.auto.workspace import create_workspace
from scheduler.timelines.nodes import Node
from scheduler.timelines.tables import Tables

FOCUS_ENDS = 0.92  # the share of the annealing after which all opportunities are searched again


def refocus_worker(worker: Worker, promising: Indices | None, cooled: float) -> Worker:
    """Return a worker that goes on with another's plan, in the promising opportunities if any."""
    promising = promising if cooled < FOCUS_ENDS else None
    whole, before = (
        (worker.whole, worker.promising) if isinstance(worker, FocusedWorker) else (worker, None)
    )
    if promising is before:
        return worker
    whole.adopt(worker.current_plan)
    return whole if promising is None else FocusedWorker(whole, promising)


def _choose_rows(tables: Tables, promising: Indices, plan: Table[Node]) -> Flags:
    """Say which opportunities to search: the promising ones, and those that the bound cannot judge.

    Those are the ones that a plan uses, that keep to the warm start, or whose image has a rank.
    """
    rows, used = tables.opportunities, plan["window"][: len(tables.images)]
    chosen = (rows["source"] == NONE) | (tables.images["rank"][rows["image"]] > 0)
    chosen[promising] = chosen[used[used >= 0]] = True
    return np.asarray(chosen)


class FocusedWorker(Worker):
    """Goes on with a worker's plan, and inserts observations only in some opportunities.

    Its tables end in copies of those, which are all that its images list. The plans that it hands
    out name the original rows, so any worker can adopt them.
    """

    def __init__(self, whole: Worker, promising: Indices) -> None:
        self.whole, self.promising = whole, promising
        tables, count = whole.tables, len(whole.tables.opportunities)
        chosen = _choose_rows(tables, promising, whole.lines.nodes)
        rows, images = tables.opportunities[chosen], tables.images.copy()
        first, end = ranges(rows["image"], len(images))
        images["first_opportunity"], images["end_opportunity"] = first + count, end + count
        ranked = whole.space.ranked[(end > first)[whole.space.ranked]]
        space = create_workspace(tables._replace(opportunities=rows), whole.lines, ranked)
        space.spans["row"][: len(rows)] += count
        both = concatenate(tables.opportunities, rows)
        super().__init__(tables._replace(images=images, opportunities=both), whole.lines, space)
        self.lack_pass, self.lack_link = whole.lack_pass, whole.lack_link
        self._original = np.concatenate([np.arange(count), np.flatnonzero(chosen)])
        self.restore(whole.lines.nodes)

    @property
    def current_plan(self) -> Snapshot:
        """A copy of the plan as it stands."""
        return self._restore_rows(super().current_plan)

    @property
    def best_plan(self) -> Snapshot:
        """A copy of the best plan since the last was adopted."""
        return self._restore_rows(super().best_plan)

    def aim_for_profit(self, cooled: float, moves: float) -> None:
        """Aim as any worker, but price the slews by how many of all the images are left out."""
        super().aim_for_profit(cooled, moves)
        self.whole.aim_for_profit(cooled, moves)
        self.weights.slew = self.whole.weights.slew

    def _restore_rows(self, plan: Snapshot) -> Snapshot:
        plan = plan.copy()
        window = plan.nodes["window"][: len(self.tables.images)]
        window[window >= 0] = self._original[window[window >= 0]]
        return plan
