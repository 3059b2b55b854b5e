"""Cuts long compiled work into short calls, so that a time limit and Ctrl-C hold between them."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

TimeLeft = Callable[[], float]  # gives the seconds that are left
WORK_PER_SLICE = 1_000_000  # in units of a few nanoseconds


def check_time(left_s: TimeLeft) -> None:
    """Raise `TimeoutError` if no time is left."""
    if left_s() <= 0:
        raise TimeoutError


def split_work(work: np.ndarray, left_s: TimeLeft) -> Iterator[tuple[int, int]]:
    """Yield ranges of rows that each take a few milliseconds, given the work of each row.

    Raise `TimeoutError` if time runs out before the last.
    """
    turns = np.flatnonzero(np.diff(np.cumsum(work) // WORK_PER_SLICE)) + 1
    for rows in pairwise([0, *turns.tolist(), len(work)]):
        check_time(left_s)
        yield rows
