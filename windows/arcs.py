"""Samples of a smooth orbit at less than half the propagator's cost.

One Chebyshev series through two hours needs far fewer states than eight short pieces do, and the
pieces' samples can be read from it. Its last terms say whether it can be trusted.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import NDArray

from orbits.time import Floats

SPANS_PER_ARC = 8
TAIL = 3  # terms; a kink, such as a manoeuvre, can leave one or two near zero by chance

_DEGREE = 31
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_SERIES = np.linalg.inv(chebvander(_NODES, _DEGREE))


def whole_arcs(spans: NDArray[np.int64]) -> NDArray[np.int64]:
    """The rows of sorted spans at which an arc begins that has all of its spans."""
    first = np.flatnonzero(spans[: max(len(spans) - SPANS_PER_ARC + 1, 0)] % SPANS_PER_ARC == 0)
    return first[spans[first + SPANS_PER_ARC - 1] - spans[first] == SPANS_PER_ARC - 1]


def sample_arcs(
    vectors: Callable[[Floats], Floats],
    starts_s: Floats,
    span_s: float,
    fractions: tuple[float, ...],
) -> Floats:
    """Return for each arc the last `TAIL` terms of its series, and then the samples of its spans.

    Each span is sampled at the given fractions, and each row holds two vectors.
    """
    t_s = starts_s[:, None] + SPANS_PER_ARC * span_s / 2 * (1 + _NODES)
    return _weights(fractions) @ vectors(t_s.ravel()).reshape(len(starts_s), len(_NODES), 6)


@cache
def _weights(fractions: tuple[float, ...]) -> Floats:
    """Takes the values at the nodes to the last terms, and then to the samples."""
    u = (np.arange(SPANS_PER_ARC)[:, None] + fractions).ravel() * 2 / SPANS_PER_ARC - 1
    return np.vstack([_TO_SERIES[-TAIL:], chebvander(u, _DEGREE) @ _TO_SERIES])
