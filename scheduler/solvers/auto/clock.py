"""Keeps a worker to its share of the time limit, by calling it in short slices."""

import time
from collections.abc import Callable

from scheduler.model.columns import Indices
from scheduler.solvers.auto.worker import Worker

SLICE_S, MOST_MOVES_PER_SLICE = 0.01, 1000
BATCH = 100


class Clock:
    """The time limit of a search. Each `until` is the share of it by which a stage ends.

    Once `stopped` is set, as after Ctrl-C, no stage has any time left.
    """

    def __init__(self, began: float, limit_s: float) -> None:
        self.began, self.limit_s, self.stopped = began, limit_s, False

    def elapsed_s(self) -> float:
        """Return the time since the search began."""
        return time.perf_counter() - self.began

    def spent_share(self) -> float:
        """Return the share of the limit that has passed."""
        return self.elapsed_s() / self.limit_s if self.limit_s else 1.0

    def left_s(self, until: float) -> float:
        """Return the time left until a share of the limit."""
        return 0.0 if self.stopped else until * self.limit_s - self.elapsed_s()

    def make_moves(self, search: Callable[[int], None], moves: int, until: float) -> int:
        """Have `search` make up to so many moves, and return how many it made."""
        done, count = 0, 4
        while done < moves and (left_s := self.left_s(until)) > 0:
            before_s, count = self.elapsed_s(), min(count, moves - done)
            search(count)
            done += count
            growth = min(SLICE_S, left_s) / max(self.elapsed_s() - before_s, 1e-6)
            count = max(1, min(int(count * min(growth, 4)), MOST_MOVES_PER_SLICE))
        return done

    def insert_images(self, worker: Worker, order: Indices, until: float, patience: float) -> None:
        """Try the unplanned images in turn, until `patience` batches in a row add none."""
        waiting, barren = order[~worker.is_planned(order)], 0
        for first in range(0, len(waiting), BATCH):
            batch = waiting[first : first + BATCH]
            worker.insert(batch)
            barren = 0 if worker.is_planned(batch).any() else barren + 1
            if barren >= patience or self.left_s(until) <= 0:
                break
