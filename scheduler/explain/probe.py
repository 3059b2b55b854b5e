"""Offers opportunities to a plan on the timelines, and notes which rule turns each one down."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from satloom_jit.decorators import inner, kernel
from satloom_jit.rows import NONE, Table
from scheduler.model.columns import Flags, Indices
from scheduler.model.problem import Problem
from scheduler.model.solution import Solution
from scheduler.rules.opportunities import Opportunities, opportunities_in
from scheduler.rules.starts import DOWN, EPSILON_S, UP, on_grid
from scheduler.timelines.activities import add_activities, compile_activities, start_timelines
from scheduler.timelines.insertion import add_at, insert_image
from scheduler.timelines.nodes import Timelines, create_timelines, rollback
from scheduler.timelines.packing import pack_tables
from scheduler.timelines.places import Weights, find_delivery, weigh_earliest_delivery
from scheduler.timelines.resources import duty_holds, is_valid, storage_free_s
from scheduler.timelines.room import find_observation
from scheduler.timelines.separation import first_allowed_s, separations_hold
from scheduler.timelines.tables import Tables

# How far an opportunity gets, in the order in which the rules are met.
UNTRIED, TIED, BUSY, DUTY, STORAGE, BATTERY, VIEWS, FITS = range(8)

EVEN_STARTS = 16  # that are tried in an opportunity, besides the first in each gap
MOST_STARTS = 64
AT_ONCE = 300_000  # opportunities whose tracks are held in memory
PER_SLICE = 500  # between two chances for Ctrl-C


def verdicts(
    problem: Problem, plan: Solution, offered: Opportunities, few_first: bool = False
) -> Iterator[tuple[Indices, NDArray[np.int8]]]:
    """Images and verdicts, a batch at a time. Use `few_first` if most are expected to fit."""
    seen, image = plan.activities.imaging, problem.target_windows.image
    planned = opportunities_in(problem, seen.window[~seen.frozen])
    fits = np.zeros(len(problem.images.task), bool)
    is_whole = problem.image_rules.whole
    while len(offered.window):
        # The views of one task have to be on the timelines together.
        task = problem.images.task[image[offered.window]]
        now = (np.cumsum(np.bincount(task))[task] <= AT_ONCE) | (task == task.min())
        if few_first:
            firsts = np.unique(image[offered.window], return_index=True)[1]
            now &= is_whole[image[offered.window]] | np.isin(np.arange(len(now)), firsts)
        batch, offered, few_first = offered.take(now), offered.take(~now), False
        both = Opportunities._make(map(np.concatenate, zip(planned, batch, strict=True)))
        tables = pack_tables(problem, both, sample=False)
        lines, weights = start_timelines(problem, tables), weigh_earliest_delivery(tables)
        add_activities(problem, tables, lines, plan.activities, plan.staying)
        rows = np.flatnonzero(tables.opportunities["source"] >= len(planned.window))
        verdict = np.zeros(len(rows), np.int8)
        for first in range(0, len(rows), PER_SLICE):
            part = slice(first, first + PER_SLICE)
            _probe(tables, lines, weights, rows[part], verdict[part], fits)
        yield tables.opportunities["image"][rows], verdict
        offered = offered.take(~fits[image[offered.window]])


def compile_probe(tables: Tables) -> None:
    compile_activities(tables)
    nothing = np.zeros(0, np.intp), np.zeros(0, np.int8), np.zeros(0, bool)
    _probe(tables, create_timelines(tables), weigh_earliest_delivery(tables), *nothing)


@kernel
def _probe(
    tables: Tables, lines: Timelines, weights: Table[Weights], rows: NDArray[np.intp],
    verdict: NDArray[Any], fits: Flags,
) -> None:  # fmt: skip
    for entry in range(len(verdict)):
        image = tables.opportunities[rows[entry]].image
        if not fits[image] and not lines.nodes[image].delivered:
            verdict[entry] = _try_starts(tables, lines, weights[0], rows[entry])
            if verdict[entry] == FITS and not _has_views(tables, lines, weights[0], rows[entry]):
                verdict[entry] = VIEWS
            fits[image] = verdict[entry] == FITS


@inner
def _has_views(tables: Tables, lines: Timelines, weights: Weights, index: int) -> bool:
    order = tables.orders[tables.opportunities[index].image]
    if order.end_sibling - order.first_sibling == 1:
        return True
    fits = insert_image(tables, lines, index, index + 1, weights)
    rollback(lines)
    return fits


@inner
def _try_starts(tables: Tables, lines: Timelines, weights: Weights, index: int) -> int:
    opportunity, step_s = tables.opportunities[index], tables.scalars[0].step_s
    image, satellite = tables.images[opportunity.image], opportunity.satellite
    place, low_s, last_s = lines.places[0], opportunity.first_s, opportunity.last_s
    stride_s, furthest = max((last_s - low_s) / EVEN_STARTS, step_s), BUSY
    for tried in range(MOST_STARTS):
        low_s = first_allowed_s(tables, lines, index, low_s)
        if low_s > last_s + EPSILON_S:
            return furthest if tried else TIED
        after, start_s, _ = find_observation(tables, lines, index, low_s, last_s, True, 0.0)
        if after == NONE:
            break
        end_s = math.inf
        if tables.scalars[0].has_links:
            ready_s = start_s + image.duration_s
            cost, end_s = find_delivery(
                tables, lines, opportunity.image, opportunity, ready_s, weights, place
            )
            if cost == math.inf:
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
    if lines.totals[0].broken or not seen.delivered or not separations_hold(tables, lines):
        verdict = BUSY
    elif is_valid(tables, lines):
        verdict = FITS
    elif not duty_holds(tables, lines, seen.satellite):
        verdict = DUTY
    elif storage_free_s(tables, lines, seen.satellite, 0.0, math.inf) > -math.inf:
        verdict = STORAGE
    elif tables.satellites[seen.satellite].capacity_wh == math.inf:
        verdict = STORAGE  # of another satellite, whose transmission had to wait
    rollback(lines)
    return verdict
