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

_DEGREE = 31
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_SERIES = np.linalg.inv(chebvander(_NODES, _DEGREE))
_TAIL = 3  # terms; a kink, such as a manoeuvre, can leave one or two near zero by chance


def whole_arcs(spans: NDArray[np.int64]) -> NDArray[np.int64]:
    """The rows of sorted spans at which an arc begins that has all of its spans."""
    first = np.flatnonzero(spans[: max(len(spans) - SPANS_PER_ARC + 1, 0)] % SPANS_PER_ARC == 0)
    return first[spans[first + SPANS_PER_ARC - 1] - spans[first] == SPANS_PER_ARC - 1]


def sample_arcs(
    vectors: Callable[[Floats], Floats],
    starts_s: Floats,
    span_s: float,
    fractions: tuple[float, ...],
) -> tuple[Floats, Floats]:
    """Two vectors at the given fractions of each span, and the size of each series' last terms.

    The samples are indexed by arc, span, fraction and coordinate; the sizes by arc and vector.
    """
    t_s = starts_s[:, None] + SPANS_PER_ARC * span_s / 2 * (1 + _NODES)
    found = _weights(fractions) @ vectors(t_s.ravel()).reshape(len(starts_s), len(_NODES), 6)
    last = found[:, :_TAIL].reshape(-1, _TAIL, 2, 3)
    tail = np.sqrt(np.einsum("atvc,atvc->av", last, last))
    return found[:, _TAIL:].reshape(-1, SPANS_PER_ARC, len(fractions), 6), tail


@cache
def _weights(fractions: tuple[float, ...]) -> Floats:
    """Takes the values at the nodes to the last terms, and then to the samples."""
    u = (np.arange(SPANS_PER_ARC)[:, None] + fractions).ravel() * 2 / SPANS_PER_ARC - 1
    return np.vstack([_TO_SERIES[-_TAIL:], chebvander(u, _DEGREE) @ _TO_SERIES])
