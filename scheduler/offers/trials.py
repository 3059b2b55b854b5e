"""Takes images out of a plan, inserts another at a fixed start, and puts back those that fit."""

import math

import numpy as np

from satloom_jit.decorators import inner, kernel
from satloom_jit.rows import NONE, Int32, Matrix, Row, Table
from scheduler.model.columns import Floats, Indices
from scheduler.model.objective import net_gain
from scheduler.timelines.chains import drop_image
from scheduler.timelines.closing import pack_contacts
from scheduler.timelines.earnings import compute_score_change
from scheduler.timelines.insertion import insert_each, insert_image
from scheduler.timelines.nodes import Timelines, commit, rollback
from scheduler.timelines.pricing import Weights
from scheduler.timelines.resources import is_valid
from scheduler.timelines.room import find_observation
from scheduler.timelines.sliding import propagate_times
from scheduler.timelines.tables import Tables

# How far a trial goes.
INSERT, PUT_BACK, KEEP = range(3)


class Trial(Row):
    """An insertion to try, and how it turned out."""

    opportunity: int
    start_s: float
    gain: float  # of objective value; -inf if the plan would fall in rank
    lost: Int32  # how many of the removed visits found no other place
    fits: bool


@kernel
def run_trials(
    tables: Tables,
    lines: Timelines,
    weights: Table[Weights],
    trials: Table[Trial],
    removals: Matrix[np.int32],
    depth: int,
) -> None:
    """Try each insertion without the visits in its row of `removals`, which NONE pads.

    The visits are put back in the order of their row. Only a trial of depth KEEP changes the plan.
    """
    for row in range(len(trials)):
        trial = trials[row]
        for column in range(removals.shape[1]):
            _drop_visit(tables, lines, removals[row, column])
        trial.fits = _insert_at(tables, lines, weights[0], trial)
        if trial.fits and depth != INSERT:
            for column in range(removals.shape[1]):
                trial.lost += int(not _put_back(tables, lines, weights[0], removals[row, column]))
            if tables.scalars[0].has_prices and not tables.scalars[0].has_delay_losses:
                pack_contacts(tables, lines)
            change = compute_score_change(tables, lines)
            falls = net_gain(change) == -math.inf or not is_valid(tables, lines)
            trial.gain = -math.inf if falls else change.profit
        if trial.fits and depth == KEEP:
            commit(lines)
        else:
            rollback(lines)


@kernel
def put_back_each(
    tables: Tables, lines: Timelines, weights: Table[Weights], order: Indices
) -> None:
    """Plan each of some images that fits anywhere, unless it costs more than it earns."""
    insert_each(tables, lines, order, weights[0])


@kernel
def find_free_starts(
    tables: Tables,
    lines: Timelines,
    index: int,
    starts_s: Floats,
    removals: Matrix[np.int32],
    found: Indices,
) -> None:
    """Note the first of some starts at which each row of removals leaves the satellite free."""
    for row in range(len(found)):
        for column in range(removals.shape[1]):
            _drop_visit(tables, lines, removals[row, column])
        found[row] = NONE
        for entry in range(len(starts_s)):
            start_s = starts_s[entry]
            if find_observation(tables, lines, index, start_s, start_s, True, 0.0)[0] != NONE:
                found[row] = entry
                break
        rollback(lines)


@inner
def _drop_visit(tables: Tables, lines: Timelines, image: int) -> None:
    if image != NONE:
        for sibling in range(tables.orders[image].first_sibling, tables.orders[image].end_sibling):
            drop_image(tables, lines, sibling)
        propagate_times(tables, lines)


@inner
def _insert_at(tables: Tables, lines: Timelines, weights: Weights, trial: Trial) -> bool:
    """Insert a visit whose first view never slides, and whose views all have one satellite."""
    index = trial.opportunity
    opportunity = tables.opportunities[index]
    first_s, best_s, last_s = opportunity.first_s, opportunity.best_s, opportunity.last_s
    opportunity.first_s = opportunity.best_s = opportunity.last_s = trial.start_s
    lines.totals[0].epoch += 1  # so that no trial depends on what failed in another
    fits = insert_image(tables, lines, index, index + 1, weights)
    opportunity.first_s, opportunity.best_s, opportunity.last_s = first_s, best_s, last_s
    for view in range(opportunity.image, tables.orders[opportunity.image].end_sibling):
        fits = fits and lines.nodes[view].satellite == opportunity.satellite
    return fits


@inner
def _put_back(tables: Tables, lines: Timelines, weights: Weights, image: int) -> bool:
    if image == NONE:
        return True
    given = tables.images[image]
    return insert_image(tables, lines, given.first_opportunity, given.end_opportunity, weights)
