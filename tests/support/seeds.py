"""Keeps the costly property tests quick, without giving up any of their cases."""

import pytest


def seeds(*bounds):
    """As `range`. The first quarter always runs, and the rest are slow tests."""
    every = range(*bounds)
    quick = max(-(-len(every) // 4), 2)
    return [*every[:quick], *(pytest.param(seed, marks=pytest.mark.slow) for seed in every[quick:])]
