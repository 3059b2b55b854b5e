"""This module keeps a design search to its time or its iterations, and reports its progress."""

import math
import time
from collections.abc import Callable

OnProgress = Callable[[float, str], None]


class Budget:
    """A search goes on until it has used either its seconds or its iterations."""

    def __init__(
        self, seconds: float | None, iterations: int | None, on_progress: OnProgress | None
    ) -> None:
        self.seconds = math.inf if seconds is None else seconds
        self.iterations = math.inf if iterations is None else iterations
        self.on_progress = on_progress
        self.began, self.done = time.perf_counter(), 0

    @property
    def used(self) -> float:
        """The share of the budget that is gone."""
        by_count = self.done / self.iterations if self.iterations else 1.0
        return max((time.perf_counter() - self.began) / self.seconds, by_count)

    @property
    def is_spent(self) -> bool:
        """Whether the search must stop."""
        return self.used >= 1

    def count_iteration(self, best: str) -> None:
        """Count one iteration, and report the best design so far in a few words."""
        self.done += 1
        self.report(self.used, best)

    def report(self, share: float, best: str) -> None:
        """Report the share of the search that is done, and the best design so far."""
        if self.on_progress:
            self.on_progress(min(share, 1.0), best)
