"""Puts a table of activities on the timelines, and reads one off them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from satloom_jit.decorators import inner, kernel
from satloom_jit.rows import NONE, Int32, Row, Table, concatenate, table
from scheduler.model.activities import Activities
from scheduler.model.columns import Indices, min_by
from scheduler.model.problem import Problem
from scheduler.model.solution import Solution
from scheduler.model.spans import nearest_rows
from scheduler.rules.billing import compute_bill
from scheduler.rules.delivery import ROUNDING_S, sent_mbit, unsent_mbit
from scheduler.rules.equipment import first_antennas
from scheduler.rules.links import antenna_key
from scheduler.rules.starts import EPSILON_S, UP, on_grid
from scheduler.timelines.chains import add_observation, add_transmission, keep_on_board
from scheduler.timelines.contacts import may_use
from scheduler.timelines.earnings import compute_gain, read_rewards, sum_value
from scheduler.timelines.nodes import (
    Node,
    Timelines,
    antenna_head,
    commit,
    create_timelines,
    locate,
    observation_head,
    pool_head,
    rollback,
    transmission_head,
)
from scheduler.timelines.resources import is_valid, storage_free_s
from scheduler.timelines.sliding import propagate_times
from scheduler.timelines.starting_state import list_fixed_activities, nearest_opportunities
from scheduler.timelines.tables import Tables

OBSERVE, SEND, STAY = range(3)
# Written times are rounded, so an observation may have to wait this long for room in the recorder.
_MOST_DRIFT_S = 0.05
_NO_IMAGES = np.zeros(0, np.int32)


class Step(Row):
    """One activity to add. The steps of a batch are kept or undone together."""

    start_s: float
    length_s: float  # of a frozen transmission
    slew_s: float  # before a frozen observation
    data_mbit: float
    action: Int32
    image: Int32
    window: Int32  # a row of the opportunities or of the links; NONE spoils the batch
    antenna: Int32
    frozen: bool
    completes: bool
    ends_batch: bool


def start_timelines(problem: Problem, tables: Tables, seed: int = 1) -> Timelines:
    """Return a plan that holds only the fleet's state and the frozen activities."""
    lines, fixed = create_timelines(tables, seed), list_fixed_activities(problem)
    if not len(fixed.image):
        return lines
    seen, sent = fixed.imaging, fixed.transmissions
    link = len(tables.links) - len(sent.image) + np.arange(len(sent.image))
    sending_steps = _transmission_steps(problem, sent, link)
    sending_steps["completes"] = tables.images["unsent_mbit"][sent.image] == 0
    opportunity = tables.images["first_opportunity"][seen.image]
    steps = concatenate(_observation_steps(seen, opportunity), sending_steps)
    steps = steps[np.lexsort((steps["length_s"], steps["start_s"], steps["action"]))]
    steps["ends_batch"][-1] = True
    _add_steps(tables, lines, steps)
    lines.nodes["delivered"][len(problem.images.task) : len(tables.images)] = True  # the empty ones
    return lines


def add_activities(
    problem: Problem,
    tables: Tables,
    lines: Timelines,
    given: Activities,
    staying: Indices = _NO_IMAGES,
) -> None:
    """Add as many images of a plan as the rules allow, each at its time or as soon after as fits.

    An observation goes to the nearest opportunity of its image on its satellite, and a transmission
    to the nearest window of its link, so the plan may stem from slightly different windows. An
    image that is observed and not sent stays on board if it may, as do the `staying` ones.
    Frozen observations claim their room first.
    """
    taken = given.imaging.image[given.imaging.frozen]
    given, rows = given.take(~given.frozen), tables.opportunities
    if not len(given.image) and not len(staying):
        return
    staying = np.append(staying, taken[taken != NONE])
    seen, sent = given.imaging, given.transmissions
    opportunity = nearest_opportunities(rows, seen)
    sending_steps = _transmission_steps(problem, sent, _find_nearest_links(problem, tables, sent))
    _share_out_data(problem, tables, sending_steps, sent)
    unsent = np.setdiff1d(np.append(seen.image, staying), sent.image)
    unsent = unsent[tables.orders["kept_share"][unsent] >= 0]
    stays = table(Step, len(unsent), action=STAY, image=unsent, start_s=np.inf)

    kept = np.full(len(tables.images), NONE)
    kept[rows["image"][rows["keep_bonus"] > 0]] = np.flatnonzero(rows["keep_bonus"] > 0)
    # A pin's own start must not draw an observation away from where the given plan has room for it.
    is_off = np.abs(np.append(rows["first_s"], 0)[kept[seen.image]] - seen.start_s) > 2 * ROUNDING_S
    kept[seen.image[is_off & np.isin(seen.image, problem.pins.image)]] = NONE
    tries = [np.where(kept[seen.image] != NONE, kept[seen.image], opportunity), opportunity]
    for window in tries[: 1 + (kept != NONE).any()]:
        steps = concatenate(_observation_steps(seen, window), sending_steps, stays)
        steps = steps[~lines.nodes["delivered"][steps["image"]]]
        _add_steps(tables, lines, _group_in_batches(tables, steps))


def _group_in_batches(tables: Tables, steps: Table[Step]) -> Table[Step]:
    """Make a batch of each whole visit, in order of time.

    Pinned visits come first, and then images that are already taken.
    """
    batch = tables.orders["first_sibling"][steps["image"]]
    begins_s = min_by(batch, steps["start_s"], len(tables.images))
    observes = np.isin(batch, batch[steps["action"] == OBSERVE])
    is_free = ~np.isin(batch, tables.orders["first_sibling"][tables.orders["pinned"] > 0])
    keys = steps["start_s"], steps["action"], batch, begins_s[batch], observes, is_free
    order = np.lexsort(keys)
    steps = steps[order]
    steps["ends_batch"] = np.diff(batch[order], append=NONE) != 0
    return steps


def _find_nearest_links(problem: Problem, tables: Tables, sent: Activities) -> NDArray[np.intp]:
    """Return the row of the links that is nearest to each transmission, or NONE."""
    links = tables.links[: tables.satellites["end_link"][-1]]
    dish, antennas = tables.antennas[links["first_antenna"]], problem.receivers.antennas
    apart = links["end_antenna"] - links["first_antenna"] < antennas[dish["receiver"]]
    wanted = np.where(np.isin(sent.receiver, dish["receiver"][apart]), sent.antenna, NONE)
    keys = links["satellite"], antenna_key(dish["receiver"], np.where(apart, dish["number"], NONE))
    sought = sent.satellite, antenna_key(sent.receiver, wanted)
    link = nearest_rows(keys, links["start_s"], links["end_s"], sought, sent.middle_s)
    return np.where(sent.antenna < antennas[sent.receiver], link, NONE)


def _observation_steps(seen: Activities, opportunity: NDArray[Any]) -> Table[Step]:
    return _make_steps(seen, action=OBSERVE, window=opportunity, slew_s=seen.slew_s)


def _transmission_steps(problem: Problem, sent: Activities, link: NDArray[Any]) -> Table[Step]:
    antenna = first_antennas(problem)[sent.receiver] + sent.antenna
    data_mbit = sent_mbit(problem, sent)
    return _make_steps(sent, action=SEND, window=link, antenna=antenna, data_mbit=data_mbit)


def _make_steps(given: Activities, **columns: Any) -> Table[Step]:
    columns |= {"image": given.image, "start_s": given.start_s, "frozen": given.frozen}
    return table(Step, len(given.image), length_s=given.end_s - given.start_s, **columns)


def _share_out_data(problem: Problem, tables: Tables, steps: Table[Step], sent: Activities) -> None:
    """Make the transmissions of each image add up exactly, since their times may be rounded."""
    count, image = len(tables.images), sent.image
    frozen = problem.activities.take(problem.activities.frozen).transmissions
    pieces = np.bincount(image, minlength=count)[image]
    is_last = np.ones(len(image), bool)
    order = np.lexsort((sent.start_s, image))
    is_last[order[:-1]] = np.diff(image[order]) != 0
    total_mbit = np.bincount(image, steps["data_mbit"], count)[image]
    steps["data_mbit"] += (tables.images["unsent_mbit"][image] - total_mbit) * is_last
    steps["completes"] = (pieces == 1) | (unsent_mbit(problem, sent.join(frozen))[image] == 0)
    in_pieces = (pieces > 1) | (np.isin(image, frozen.image) & (problem.min_piece_s < np.inf))
    length_s = steps["data_mbit"] / np.append(tables.links["rate_mbps"], 1)[steps["window"]]
    steps["window"][in_pieces & (length_s < problem.min_piece_s - 1e-3)] = NONE


@kernel
def _add_steps(tables: Tables, lines: Timelines, steps: Table[Step]) -> None:
    first, added = 0, True
    for index in range(len(steps)):
        step = steps[index]
        if step.action == OBSERVE:
            added = added and step.window != NONE and _observe(tables, lines, step)
        elif step.action == SEND:
            added = added and step.window != NONE and _send(tables, lines, step)
        elif lines.nodes[step.image].window != NONE:
            keep_on_board(tables, lines, step.image)
        propagate_times(tables, lines)
        if step.ends_batch:
            compute_gain(tables, lines)
            for entry in range(first, index + 1):
                added = added and (step.frozen or lines.nodes[steps[entry].image].counts)
            if step.frozen or (added and is_valid(tables, lines)):
                commit(lines)
            else:
                rollback(lines)
            first, added = index + 1, True


@inner
def _observe(tables: Tables, lines: Timelines, step: Step) -> bool:
    scalars, node = tables.scalars[0], lines.nodes[step.image]
    opportunity = tables.opportunities[step.window]
    head = observation_head(scalars, opportunity.satellite)
    used_s = lines.nodes[head].length_s + tables.images[step.image].duration_s
    allowed = used_s <= tables.satellites[opportunity.satellite].max_observation_s + EPSILON_S
    if node.window != NONE or not (allowed or step.frozen):
        return False
    after = locate(scalars, lines.nodes, lines.hints, head, step.start_s)
    low_s = step.start_s - (2 * ROUNDING_S if scalars.step_s == 0 and not step.frozen else 0.0)
    low_s = low_s if step.frozen else on_grid(low_s, scalars.step_s, UP)
    if scalars.step_s == 0 and not step.frozen:
        data_mbit, until_s = tables.images[step.image].data_mbit, step.start_s + _MOST_DRIFT_S
        free_s = storage_free_s(tables, lines, opportunity.satellite, data_mbit, until_s)
        low_s = max(low_s, free_s) if free_s < until_s else low_s
    low_s = min(max(low_s, opportunity.first_s), opportunity.last_s)
    add_observation(tables, lines, step.window, after, low_s, opportunity.last_s)
    if step.frozen:
        node.frozen, node.slew_s = True, step.slew_s
        lines.nodes[head].slew_s += step.slew_s
    return True


@inner
def _send(tables: Tables, lines: Timelines, step: Step) -> bool:
    scalars, nodes, slot, time_s = tables.scalars[0], lines.nodes, lines.insertions[0], step.start_s
    link, seen = tables.links[step.window], nodes[step.image]
    holds_image = seen.window != NONE and seen.satellite == link.satellite
    allowed = holds_image and may_use(tables, lines, link)
    if not (allowed or step.frozen) or nodes[pool_head(scalars)].piece == NONE:
        return False
    slot.link, slot.antenna = step.window, step.antenna
    own, dish = transmission_head(scalars, link.satellite), antenna_head(scalars, step.antenna)
    slot.satellite_after = locate(scalars, nodes, lines.hints, own, time_s)
    slot.antenna_after = locate(scalars, nodes, lines.hints, dish, time_s)
    node = nodes[add_transmission(tables, lines, step.image, slot, step.data_mbit, step.completes)]
    if step.frozen:
        node.frozen, node.high_s, node.length_s = True, time_s, step.length_s
    node.low_s = max(node.low_s, min(time_s - 2 * ROUNDING_S, node.high_s))
    return True


def read_plan(problem: Problem, tables: Tables, nodes: Table[Node]) -> Solution:
    """Return the problem's frozen activities, and the others that the committed `nodes` hold."""
    planned = nodes[(nodes["window"] != NONE) & ~nodes["frozen"]]
    seen, sent = planned[~planned["sends"]], planned[planned["sends"]]
    links, antennas = tables.links[sent["window"]], tables.antennas[sent["antenna"]]
    reward = read_rewards(tables, nodes, seen["image"])
    window = tables.opportunities["window"][seen["window"]]
    observations = _read_nodes(seen, reward=reward, window=window)
    whole_mbit = tables.images["unsent_mbit"][sent["image"]]
    is_whole = np.bincount(sent["image"])[sent["image"]] == 1
    piece_mbit = sent["share"] * tables.images["data_mbit"][sent["image"]]
    data_mbit = np.where(is_whole, whole_mbit, piece_mbit)
    ends = {"receiver": antennas["receiver"], "antenna": antennas["number"]}
    transmissions = _read_nodes(sent, window=links["window"], data_mbit=data_mbit, **ends)
    frozen = problem.activities.take(problem.activities.frozen)
    staying = np.flatnonzero(nodes["stays"]).astype(np.int32)
    activities = frozen.join(observations, transmissions)
    cost = problem.objective.cost_weight * compute_bill(problem, activities)
    return Solution(activities, sum_value(tables, nodes) - cost, staying=staying)


def _read_nodes(nodes: Table[Node], **columns: Any) -> Activities:
    columns |= {"start_s": nodes["early_s"], "end_s": nodes["early_s"] + nodes["length_s"]}
    return Activities.of(nodes["image"], satellite=nodes["satellite"], **columns)
