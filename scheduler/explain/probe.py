"""Offers opportunities to a plan on the timelines, and notes which rule turns each one down."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scheduler.compiled import inner, kernel
from scheduler.opportunities import Opportunities
from scheduler.problem import Activities, Flags, Indices, Problem
from scheduler.rows import NONE, Table, table
from scheduler.rules.starts import DOWN, EPSILON_S, UP, on_grid
from scheduler.timelines.activities import add_activities, compile_activities, starting_timelines
from scheduler.timelines.insertion import SOONEST, Weights, add_at, find_delivery
from scheduler.timelines.nodes import Timelines, close, empty_timelines
from scheduler.timelines.packing import pack
from scheduler.timelines.resources import is_valid, storage_free_s
from scheduler.timelines.room import find_observation
from scheduler.timelines.tables import Tables

# How far an opportunity gets, in the order in which the rules are met.
UNTRIED, BUSY, STORAGE, BATTERY, FITS = range(5)

EVEN_STARTS = 16  # that are tried in an opportunity, besides the first in each gap
MOST_STARTS = 64
AT_ONCE = 300_000  # opportunities whose tracks are held in memory
PER_SLICE = 500  # between two chances for Ctrl-C


def verdicts(
    problem: Problem, plan: Activities, planned: Opportunities, offered: Opportunities
) -> Iterator[tuple[Indices, NDArray[np.int8]]]:
    """Images and verdicts, a batch at a time. `planned` holds the opportunities of the plan."""
    weights = table(Weights, 1, **SOONEST)
    fits = np.zeros(len(problem.images.task) + len(problem.satellites.slew_model), bool)
    while len(offered.window):
        batch, offered = offered.take(slice(AT_ONCE)), offered.take(slice(AT_ONCE, None))
        both = Opportunities._make(map(np.concatenate, zip(planned, batch, strict=True)))
        tables = pack(problem, both, sample=False)
        lines = starting_timelines(problem, tables)
        add_activities(problem, tables, lines, plan)
        verdict = np.zeros(len(tables.opportunities), np.int8)
        for first in range(0, len(verdict), PER_SLICE):
            _probe(tables, lines, weights, first, verdict[first : first + PER_SLICE], fits)
        yield tables.opportunities["image"], verdict
        offered = offered.take(~fits[problem.target_windows.image[offered.window]])


def compile_probe(tables: Tables) -> None:
    compile_activities(tables)
    nothing = np.zeros(0, np.int8), np.zeros(0, bool)
    _probe(tables, empty_timelines(tables), table(Weights, 1), 0, *nothing)


@kernel
def _probe(
    tables: Tables, lines: Timelines, weights: Table[Weights], first: int, verdict: NDArray[Any],
    fits: Flags,
) -> None:  # fmt: skip
    for entry in range(len(verdict)):
        image = tables.opportunities[first + entry].image
        if not fits[image] and not lines.nodes[image].delivered:
            verdict[entry] = _try_starts(tables, lines, weights[0], first + entry)
            fits[image] = verdict[entry] == FITS


@inner
def _try_starts(tables: Tables, lines: Timelines, weights: Weights, index: int) -> int:
    opportunity, step_s = tables.opportunities[index], tables.scalars[0].step_s
    image, satellite = tables.images[opportunity.image], opportunity.satellite
    place, low_s, last_s = lines.places[0], opportunity.first_s, opportunity.last_s
    stride_s, furthest = max((last_s - low_s) / EVEN_STARTS, step_s), BUSY
    for tried in range(MOST_STARTS):
        after, start_s, _ = find_observation(tables, lines, index, low_s, last_s, True, 0.0)
        if after == NONE:
            break
        end_s = math.inf
        if tables.scalars[0].has_links:
            ready_s = start_s + image.duration_s
            _, end_s = find_delivery(
                tables, lines, opportunity.image, satellite, ready_s, weights, place
            )
            if end_s == math.inf:
                break  # A satellite that is free only after the last link has gone is busy, too.
        next_s = storage_free_s(tables, lines, satellite, image.data_mbit, end_s)
        if next_s > start_s + EPSILON_S:
            furthest, next_s = max(furthest, STORAGE), on_grid(next_s, step_s, UP)
        else:
            place.opportunity, place.after, place.low_s = index, after, low_s
            furthest = max(furthest, _try_place(tables, lines))
            next_s = on_grid(min(start_s + stride_s, last_s), step_s, DOWN)
            behind = lines.nodes[lines.nodes[after].next]
            if behind.window != NONE and tried < MOST_STARTS - EVEN_STARTS:
                next_s = min(next_s, on_grid(max(behind.early_s, start_s) + 1e-3, step_s, UP))
        if furthest == FITS or not start_s < next_s <= last_s + EPSILON_S:
            break
        low_s = next_s
    return furthest


@inner
def _try_place(tables: Tables, lines: Timelines) -> int:
    seen, verdict = lines.nodes[add_at(tables, lines, lines.places[0])], BATTERY
    if lines.totals[0].broken or not seen.delivered:
        verdict = BUSY
    elif is_valid(tables, lines):
        verdict = FITS
    elif storage_free_s(tables, lines, seen.satellite, 0.0, math.inf) > -math.inf:
        verdict = STORAGE
    elif tables.satellites[seen.satellite].capacity_wh == math.inf:
        verdict = STORAGE  # of another satellite, whose transmission had to wait
    close(lines, False)
    return verdict
