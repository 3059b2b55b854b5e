"""The move for scarce observation time: cut strings out of passes and refill them."""

import math

from satloom_jit.decorators import inner
from scheduler.solvers.auto.retiming import ease_later, pull_earlier
from scheduler.solvers.auto.workspace import (
    Hole,
    Workspace,
    add_candidate,
    add_hole,
    comes_first,
    draw_below,
    draw_opportunity,
    insert_candidates,
    merit,
    remove_image,
)
from scheduler.timelines.nodes import Timelines, draw_uniform, early_end_s, locate, observation_head
from scheduler.timelines.room import first_reaching
from scheduler.timelines.slews import least_slew_s
from scheduler.timelines.sliding import propagate_times
from scheduler.timelines.tables import OpportunityRow, Tables

MOST_STRINGS = 3
LONGEST_STRING = 3
SAMPLED_OPPORTUNITIES, OFFERED_OPPORTUNITIES = 64, 4  # per hole
ORDER_NOISE = 1.2
PULL_CHANCE = 0.3
SEED_FIRST = 0.1  # the chance that the image which began a move is placed before all others


@inner
def rework_passes(tables: Tables, lines: Timelines, space: Workspace) -> None:
    """Take out runs of observations, and fill their time from their images and unplanned ones."""
    controls, totals = space.controls[0], lines.totals[0]
    seed = space.ranked[draw_below(totals, len(space.ranked))]
    for _ in range(2):
        if lines.nodes[seed].delivered and not controls.polishes:
            seed = space.ranked[int(draw_uniform(totals) ** 2 * len(space.ranked))]
    index = lines.nodes[seed].window
    remove_image(tables, lines, space, seed)
    # Each further string is cut where an image that has just lost its place could go.
    for string in range(1 + draw_below(totals, MOST_STRINGS)):
        time_s = lines.nodes[seed].early_s
        if string or index < 0:
            moved = space.candidates[draw_below(totals, controls.candidates)]
            index = draw_opportunity(totals, moved)
            opportunity = tables.opportunities[index]
            span_s = opportunity.last_s - opportunity.first_s
            time_s = opportunity.first_s + draw_uniform(totals) * span_s
        _cut_string(tables, lines, space, tables.opportunities[index], time_s)
    _swap_across_day(tables, lines, space, tables.opportunities[index].satellite)
    propagate_times(tables, lines)
    if space.weights[0].prefer_best_start:
        _widen_holes(tables, lines, space)
    for entry in range(controls.holes):
        _offer_opportunities(tables, lines, space, space.holes[entry])

    exponent, noise = draw_uniform(totals), ORDER_NOISE * draw_uniform(totals)
    for entry in range(controls.candidates):
        image = tables.images[space.candidates[entry].image]
        objective_value = merit(image) / (
            1 + exponent * image.duration_s / (controls.duration_s + 1)
        )
        if controls.polishes:
            objective_value = 1 / (1 + image.data_mbit * draw_uniform(totals))
        space.candidates[entry].key = objective_value * (1 + noise * draw_uniform(totals))
    if draw_uniform(totals) < SEED_FIRST:
        space.candidates[0].rank = len(tables.images) + 1
    insert_candidates(tables, lines, space)
    if space.weights[0].prefer_best_start:
        ease_later(tables, lines)


@inner
def _widen_holes(tables: Tables, lines: Timelines, space: Workspace) -> None:
    """Pull observations before the holes earlier, since those at their best look do not slide."""
    controls, totals, scalars = space.controls[0], lines.totals[0], tables.scalars[0]
    for entry in range(controls.holes):
        hole = space.holes[entry]
        head = observation_head(scalars, hole.chain)
        before = locate(scalars, lines.nodes, lines.hints, head, hole.from_s)
        busy_s = controls.duration_s + tables.satellites[hole.chain].min_slew_s + 10
        is_near = hole.from_s - lines.nodes[before].early_s < 5 * busy_s
        if is_near and draw_uniform(totals) < PULL_CHANCE:
            pull_earlier(tables, lines, before, busy_s * draw_uniform(totals))
            propagate_times(tables, lines)


@inner
def _cut_string(
    tables: Tables, lines: Timelines, space: Workspace, opportunity: OpportunityRow, time_s: float
) -> None:
    """Remove a few consecutive observations around a moment in an opportunity."""
    controls, totals, nodes = space.controls[0], lines.totals[0], lines.nodes
    head = observation_head(tables.scalars[0], opportunity.satellite)
    reach_s = tables.satellites[opportunity.satellite].max_slew_s + 2 * controls.duration_s
    time_s += tables.images[opportunity.image].duration_s / 2
    before = locate(tables.scalars[0], nodes, lines.hints, head, time_s)
    behind, from_s, until_s = nodes[before].next, time_s, time_s
    for _ in range(1 + draw_below(totals, LONGEST_STRING)):
        back_s = from_s - early_end_s(nodes[before]) if before != head else math.inf
        ahead_s = nodes[behind].early_s - until_s if behind != head else math.inf
        if not min(back_s, ahead_s) <= reach_s + opportunity.last_s - opportunity.first_s:
            break
        if back_s + reach_s * (draw_uniform(totals) - 0.5) < ahead_s:
            index, from_s, before = before, nodes[before].early_s, nodes[before].prev
        else:
            index, until_s = behind, early_end_s(nodes[behind])
            behind = nodes[behind].next
        remove_image(tables, lines, space, index)
    add_hole(space, opportunity.satellite, from_s, until_s)


@inner
def _swap_across_day(tables: Tables, lines: Timelines, space: Workspace, satellite: int) -> None:
    """Swap images across the day, on a satellite that is short of time, storage or charge."""
    given, totals, nodes = tables.satellites[satellite], lines.totals[0], lines.nodes
    head = observation_head(tables.scalars[0], satellite)
    used_ws = nodes[head].length_s * given.imaging_w + nodes[head].slew_s * given.slew_w
    limited = (
        nodes[head].length_s + 6 * space.controls[0].duration_s > given.max_observation_s
        or min(given.storage_mbit, given.duty_s) < math.inf
        or (given.capacity_wh < math.inf and used_ws / 3600 > 0.8 * given.spare_wh)
    )
    own = space.owners[satellite]
    for _ in range(draw_below(totals, 4) if limited else 0):
        time_s = space.spans[own.first + draw_below(totals, own.end - own.first)].start_s
        index = locate(tables.scalars[0], nodes, lines.hints, head, time_s)
        index = index if index != head and draw_uniform(totals) < 0.5 else nodes[index].next
        if index != head:
            remove_image(tables, lines, space, index)
        for _ in range(4):
            span = space.spans[own.first + draw_below(totals, own.end - own.first)]
            if not nodes[span.image].delivered:
                add_candidate(tables, space, span.image, span.row, span.row + 1)


@inner
def _offer_opportunities(tables: Tables, lines: Timelines, space: Workspace, hole: Hole) -> None:
    """List the unplanned images that look best for a hole, from a sample of its opportunities."""
    controls, totals, nodes = space.controls[0], lines.totals[0], lines.nodes
    satellite, own = tables.satellites[hole.chain], space.owners[hole.chain]
    head = observation_head(tables.scalars[0], hole.chain)
    before = nodes[locate(tables.scalars[0], nodes, lines.hints, head, hole.from_s)]
    behind = nodes[before.next]
    reach_s = satellite.max_slew_s + 2 * controls.duration_s
    opens_s, closes_s = early_end_s(before), behind.late_s
    from_s, until_s = max(opens_s, hole.from_s - reach_s), min(closes_s, hole.until_s + reach_s)
    first = first_reaching(space.spans, own.first, own.end, from_s)
    end = first_reaching(space.spans, first, own.end, until_s)
    while end < own.end and space.spans[end].start_s < until_s:
        end = min(end + 8, own.end)
    looks = min(end - first, SAMPLED_OPPORTUNITIES)
    stride = (end - first) / max(looks, 1)
    position, offered = first + draw_uniform(totals) * stride, controls.candidates
    for _ in range(looks):
        span = space.spans[min(int(position), end - 1)]
        position += stride
        if nodes[span.image].delivered:
            continue
        opportunity, image = tables.opportunities[span.row], tables.images[span.image]
        lead_s = trail_s = satellite.min_slew_s
        if opens_s == from_s:
            lead_s = least_slew_s(satellite, tables.opportunities[before.window], opportunity)
        if closes_s == until_s:
            trail_s = least_slew_s(satellite, opportunity, tables.opportunities[behind.window])
        start_s = max(opportunity.first_s, opens_s + lead_s)
        if start_s > min(opportunity.last_s, closes_s - trail_s - image.duration_s) + 1e-3:
            continue
        key = merit(image) if image.rank > 0 else opportunity.objective_value
        key /= image.duration_s + lead_s + trail_s + 1e-3
        key *= 1 + 0.3 * draw_uniform(totals)
        if controls.candidates < offered + OFFERED_OPPORTUNITIES:
            count = controls.candidates
            add_candidate(tables, space, span.image, span.row, span.row + 1)
            if controls.candidates > count:
                space.candidates[count].key = key
            continue
        worst = space.candidates[offered]
        for entry in range(offered + 1, controls.candidates):
            if comes_first(worst.rank, worst.key, space.candidates[entry]):
                worst = space.candidates[entry]
        if comes_first(image.rank, key, worst):
            worst.rank, worst.key, worst.image = image.rank, key, span.image
            worst.first_opportunity, worst.end_opportunity = span.row, span.row + 1
