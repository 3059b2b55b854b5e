"""Tries to insert opportunities into a plan's timelines, and notes which rule turns each down."""

import math
from collections.abc import Iterator
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from satloom_jit.decorators import inner, kernel
from satloom_jit.rows import NONE, Int32, Row, Table, table
from scheduler.model.columns import Flags, Indices, join_rows
from scheduler.model.features import opens_visit
from scheduler.model.problem import Problem
from scheduler.model.solution import Solution
from scheduler.model.strips import attach_windows
from scheduler.rules.opportunities import Opportunities, find_opportunities_in
from scheduler.rules.starts import DOWN, EPSILON_S, UP, on_grid
from scheduler.timelines.activities import add_activities, start_timelines
from scheduler.timelines.bills import compute_bill_change
from scheduler.timelines.closing import pack_contacts
from scheduler.timelines.earnings import compute_gain
from scheduler.timelines.insertion import add_insertion, insert_image
from scheduler.timelines.nodes import Timelines, rollback
from scheduler.timelines.packing import pack_tables
from scheduler.timelines.pricing import Weights, find_delivery, weigh_earliest_delivery
from scheduler.timelines.resources import duty_holds, is_valid, storage_free_s
from scheduler.timelines.room import find_observation
from scheduler.timelines.separation import first_allowed_s, separations_hold
from scheduler.timelines.tables import Tables

# How far an opportunity gets, in the order in which the rules are met.
UNTRIED, SEPARATION, BUSY, DUTY, STORAGE, BATTERY, VIEWS, UNPAID, FITS = range(9)

EVEN_STARTS = 16  # that are tried in an opportunity, besides the first in each gap
MOST_STARTS = 64
AT_ONCE = 300_000  # opportunities whose tracks are held in memory
PER_SLICE = 500  # opportunities in one compiled call, during which Ctrl-C has to wait


class Choice(Enum):
    """Where an image is sent, if contacts have a price."""

    THRIFTY = auto()  # in the cheapest link that it can pay for, or else it stays on board
    CHEAPEST = auto()
    SOONEST = auto()  # which may be the only link that empties the recorder in time


class Trial(Row):
    """An opportunity to try, and how far it got."""

    opportunity: int
    verdict: Int32


def try_opportunities(
    problem: Problem,
    plan: Solution,
    offered: Opportunities,
    few_first: bool = False,
    choice: Choice = Choice.CHEAPEST,
) -> Iterator[tuple[Indices, Indices]]:
    """Yield the image and the verdict of each offered opportunity, a batch at a time.

    Once an image fits, its other opportunities are skipped or stay UNTRIED. Set `few_first` if most
    images are expected to fit, so that the first batch holds one opportunity of each.
    """
    problem = replace(problem, activities=attach_windows(problem, problem.activities))
    image, seen = problem.target_windows.image, attach_windows(problem, plan.activities).imaging
    planned = find_opportunities_in(problem, seen.window[~seen.frozen])
    fits = np.zeros(len(problem.images.task), bool)
    image, waiting = image[offered.window], np.arange(len(offered.window))
    while len(waiting):
        now = _choose_batch(problem, image, few_first)
        batch, few_first = offered.take(waiting[now]), False
        tables = pack_tables(problem, join_rows(planned, batch), sample=False)
        lines, weights = start_timelines(problem, tables), weigh_earliest_delivery(tables)
        weights["bill"] *= choice != Choice.SOONEST
        weights["thrifty"] = choice == Choice.THRIFTY
        add_activities(problem, tables, lines, plan.activities, plan.staying)
        rows = np.flatnonzero(tables.opportunities["source"] >= len(planned.window))
        trials = table(Trial, len(rows), opportunity=rows)
        for first in range(0, len(rows), PER_SLICE):
            _run_trials(tables, lines, weights, trials[first : first + PER_SLICE], fits)
        yield tables.opportunities["image"][rows], trials["verdict"]
        is_left = ~(now | fits[image])
        image, waiting = image[is_left], waiting[is_left]


def _choose_batch(problem: Problem, image: Indices, few_first: bool) -> Flags:
    """Say which opportunities to try next, given the image of each.

    Where there are too many, each image gets a share of its own, since one that fits settles it.
    """
    now = problem.image_rules.whole[image]  # the views of a visit must be on the timelines together
    if few_first:
        now[np.unique(image, return_index=True)[1]] = True
    else:
        now[:: math.ceil(len(image) / AT_ONCE)] = True
    visit = np.cumsum(opens_visit(problem.images))[image[now]]
    now[now] = (np.cumsum(np.bincount(visit))[visit] <= AT_ONCE) | (visit == visit.min())
    return now


@kernel
def _run_trials(
    tables: Tables, lines: Timelines, weights: Table[Weights], trials: Table[Trial], fits: Flags
) -> None:
    """Give each trial its verdict, unless its image is known to fit, and note those that do."""
    for trial in trials:
        index = trial.opportunity
        image = tables.opportunities[index].image
        if not fits[image] and not lines.nodes[image].delivered:
            trial.verdict = _try_starts(tables, lines, weights[0], index)
            order = tables.orders[image]
            if trial.verdict >= UNPAID and order.end_sibling - order.first_sibling > 1:
                trial.verdict = _try_views(tables, lines, weights[0], index)
            fits[image] = trial.verdict == FITS


@inner
def _try_views(tables: Tables, lines: Timelines, weights: Weights, index: int) -> int:
    """Return the verdict on an opportunity together with the other views of its visit."""
    fits = insert_image(tables, lines, index, index + 1, weights)
    verdict = _judge_bill(tables, lines) if fits else VIEWS
    rollback(lines)
    return verdict


@inner
def _judge_bill(tables: Tables, lines: Timelines) -> int:
    """Return UNPAID if a valid insertion earns no more than it adds to the bill, or else FITS."""
    scalars = tables.scalars[0]
    if not scalars.has_prices or scalars.cost_value == 0:
        return FITS
    if not scalars.has_delay_losses:
        pack_contacts(tables, lines)
    pays = compute_gain(tables, lines) > scalars.least_gain
    return FITS if pays or compute_bill_change(tables, lines) <= 0 else UNPAID


@inner
def _try_starts(tables: Tables, lines: Timelines, weights: Weights, index: int) -> int:
    """Try some starts of one opportunity, and return the furthest verdict that any reaches."""
    opportunity, step_s = tables.opportunities[index], tables.scalars[0].step_s
    image, satellite = tables.images[opportunity.image], opportunity.satellite
    place, low_s, last_s = lines.insertions[0], opportunity.first_s, opportunity.last_s
    stride_s, furthest = max((last_s - low_s) / EVEN_STARTS, step_s), BUSY
    for tried in range(MOST_STARTS):
        low_s = first_allowed_s(tables, lines, index, low_s)
        if low_s > last_s + EPSILON_S:
            return furthest if tried else SEPARATION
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
    """Make the insertion that `lines` holds, undo it, and return the first rule that it broke."""
    seen, verdict = lines.nodes[add_insertion(tables, lines, lines.insertions[0])], BATTERY
    if lines.totals[0].broken or not seen.delivered or not separations_hold(tables, lines):
        verdict = BUSY
    elif is_valid(tables, lines):
        verdict = _judge_bill(tables, lines)
    elif not duty_holds(tables, lines, seen.satellite):
        verdict = DUTY
    elif storage_free_s(tables, lines, seen.satellite, 0.0, math.inf) > -math.inf:
        verdict = STORAGE
    elif tables.satellites[seen.satellite].capacity_wh == math.inf:
        verdict = STORAGE  # of another satellite, whose transmission had to wait
    rollback(lines)
    return verdict
