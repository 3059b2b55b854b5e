"""Holds the model's optional activities, and finds cuts on how many fit in a stretch of time."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ortools.sat.python import cp_model

CAPACITY_CUTS = 12


class Option(NamedTuple):
    """One way to observe or to send a task. `row` is its window, or its place in `sendings`."""

    row: int
    task: int
    satellite: int
    chosen: cp_model.IntVar
    start: cp_model.IntVar
    first: int  # these three are in ticks: the range of the start, and the length
    last: int
    length: int


def find_capacity_cuts(options: Sequence[Option], gap: int) -> Iterable[tuple[list[Option], int]]:
    """Yield sets of options that ask for more time than their ranges cover, each with that time.

    These cuts follow from the rest of the model, but its linear relaxation cannot see that.
    """
    groups = [members for members, _ in _group_stretches(options, gap)]
    for members in (*groups, options) if len(groups) > 1 else groups:
        for edge in (lambda o: -o.first, lambda o: o.last + o.length):
            edges = sorted({edge(option) for option in members}, reverse=True)
            for limit in edges[:: math.ceil(len(edges) / CAPACITY_CUTS)]:
                inside = [option for option in members if edge(option) <= limit]
                room = sum(length for _, length in _group_stretches(inside, gap))
                if sum({o.task: o.length + gap for o in inside}.values()) > room:
                    yield inside, room


def _group_stretches(options: Sequence[Option], gap: int) -> list[tuple[list[Option], int]]:
    """Group options by the unbroken stretch of time that they may use, and give its length."""
    groups: list[list[Option]] = []
    ends: list[int] = []
    for option in sorted(options, key=lambda option: option.first):
        if not ends or option.first >= ends[-1]:
            groups.append([])
            ends.append(option.first)
        groups[-1].append(option)
        ends[-1] = max(ends[-1], option.last + option.length + gap)
    return [(group, end - group[0].first) for group, end in zip(groups, ends, strict=True)]
