"""Groups and searches arrays, for many queries at once."""

import numpy as np
from numpy.typing import NDArray

from scheduler.model.columns import Floats
from scheduler.model.spans import Rows

# Every test errs by this much towards "there is room", so that a refusal is certain.
TOLERANCE_S = 1e-4


def group_rows(group: NDArray[np.integer], count: int) -> list[Rows]:
    """Return the rows of each of `count` groups, in their order."""
    narrow = group.astype(np.min_scalar_type(count))  # 16 bits or fewer sort in linear time
    ends = np.cumsum(np.bincount(group, minlength=count))
    return np.split(np.argsort(narrow, kind="stable"), ends[:-1]) if count else []


def find_first_reaching(values: Floats, first: Rows, threshold: Floats) -> Rows:
    """Return the first index from `first` on whose value reaches `threshold`, or `len(values)`."""
    padded = np.append(values, np.inf)
    reached = np.append(np.maximum.accumulate(values[::-1])[::-1], -np.inf)[first] >= threshold
    found = np.where(reached, first, len(values))
    open_rows = np.flatnonzero(reached & (padded[first] < threshold))
    maxima = [padded]  # level k holds the maximum of the 2**k values from each index
    while (width := 1 << (len(maxima) - 1)) < len(values):
        maxima.append(np.maximum(maxima[-1], np.append(maxima[-1][width:], [np.inf] * width)))
    index, threshold = first[open_rows], threshold[open_rows]
    for level in reversed(range(len(maxima))):
        index += (maxima[level][index] < threshold) << level
    found[open_rows] = index
    return found
