"""Puts a table of activities on the timelines, and reads one off them."""

import numpy as np

from scheduler.compiled import inner, kernel
from scheduler.problem import Activities, Problem
from scheduler.rows import NONE, Int32, Row, Table, table
from scheduler.timelines.chains import add_observation, add_transmission
from scheduler.timelines.earnings import gain
from scheduler.timelines.given import fixed_activities, nearest_rows, unsent_mbit
from scheduler.timelines.nodes import (
    Node,
    Timelines,
    antenna_head,
    close,
    empty_timelines,
    locate,
    observation_head,
    pool_head,
    transmission_head,
)
from scheduler.timelines.resources import is_valid
from scheduler.timelines.sliding import settle
from scheduler.timelines.tables import Tables


class Step(Row):
    """An activity to add. The steps of a batch are kept or undone together."""

    start_s: float
    data_mbit: float
    image: Int32
    window: Int32  # a row of the opportunities or of the links; NONE spoils the batch
    antenna: Int32  # NONE for an observation
    frozen: bool
    completes: bool
    ends_batch: bool


def starting_timelines(problem: Problem, tables: Tables, seed: int = 1) -> Timelines:
    """The state and the frozen activities, which every plan holds."""
    lines, fixed = empty_timelines(tables, seed), fixed_activities(problem)
    if not len(fixed.image):
        return lines
    seen, sent = fixed.observations, fixed.transmissions
    link = len(tables.links) - len(sent.image) + np.arange(len(sent.image))
    window = np.append(tables.images["first_opportunity"][seen.image], link)
    steps = _steps(tables, seen.join(sent), window)
    steps["completes"] = tables.images["unsent_mbit"][steps["image"]] == 0
    steps = steps[np.lexsort((steps["start_s"], steps["antenna"] != NONE))]
    steps["ends_batch"][-1] = True
    _add_steps(tables, lines, steps)
    lines.nodes["delivered"][len(problem.images.task) : len(tables.images)] = True  # the pointings
    return lines


def compile_activities(tables: Tables) -> None:
    _add_steps(tables, empty_timelines(tables), table(Step, 0))


def add_activities(problem: Problem, tables: Tables, lines: Timelines, given: Activities) -> None:
    """Add as many images of a plan as the rules allow, each at its time or as soon after as fits.

    An observation goes to the nearest opportunity of its image on its satellite, and a transmission
    to the nearest window of its link, so the plan may stem from slightly different windows.
    """
    given = given.take(~given.frozen)
    if not len(given.image):
        return
    seen, sent = given.observations, given.transmissions
    rows, links = tables.opportunities, tables.links[: tables.satellites["end_link"][-1]]
    opportunity = nearest_rows(
        (rows["image"], rows["satellite"]), rows["first_s"], rows["last_s"],
        (seen.image, seen.satellite), seen.start_s,
    )  # fmt: skip
    link = nearest_rows(
        (links["satellite"], tables.antennas["receiver"][links["first_antenna"]]),
        links["start_s"], links["end_s"], (sent.satellite, sent.receiver),
        (sent.start_s + sent.end_s) / 2,
    )  # fmt: skip
    link[sent.antenna >= problem.receivers.antennas[sent.receiver]] = NONE
    steps = _steps(tables, seen.join(sent), np.append(opportunity, link))
    _share_out_data(problem, tables, steps[len(seen.image) :], sent)

    batch = tables.images["first_sibling"][steps["image"]]
    begins_s = np.full(len(tables.images), np.inf)
    np.minimum.at(begins_s, batch, steps["start_s"])
    order = np.lexsort((steps["start_s"], steps["antenna"] != NONE, batch, begins_s[batch]))
    steps = steps[order]
    steps["ends_batch"] = np.diff(batch[order], append=NONE) != 0
    _add_steps(tables, lines, steps)


def _steps(tables: Tables, given: Activities, window: np.ndarray) -> Table[Step]:
    steps = table(
        Step, len(window), start_s=given.start_s, image=given.image, window=window, antenna=NONE,
        frozen=given.frozen,
    )  # fmt: skip
    sends = np.flatnonzero((given.receiver != NONE) & (window != NONE))
    links = tables.links[window[sends]]
    steps["antenna"][sends] = links["first_antenna"] + given.antenna[sends]
    steps["data_mbit"][sends] = (given.end_s - given.start_s)[sends] * links["rate_mbps"]
    return steps


def _share_out_data(problem: Problem, tables: Tables, steps: Table[Step], sent: Activities) -> None:
    """Make the transmissions of each image add up exactly, since their times may be rounded."""
    count, image = len(tables.images), sent.image
    wanted_mbit = tables.images["unsent_mbit"][image]
    pieces = np.bincount(image, minlength=count)[image]
    total_mbit = np.bincount(image, steps["data_mbit"], count)[image]
    steps["data_mbit"] += (wanted_mbit - total_mbit) / pieces
    frozen = problem.activities.take(problem.activities.frozen).transmissions
    steps["completes"] = unsent_mbit(problem, sent.join(frozen))[image] == 0
    in_pieces = (pieces > 1) | np.isin(image, frozen.image)
    length_s = steps["data_mbit"] / problem.receivers.rate_mbps[sent.receiver]
    steps["window"][in_pieces & (length_s < problem.min_piece_s - 1e-3)] = NONE


@kernel
def _add_steps(tables: Tables, lines: Timelines, steps: Table[Step]) -> None:
    first, added = 0, True
    for index in range(len(steps)):
        step = steps[index]
        added = added and step.window != NONE and _add_step(tables, lines, step)
        settle(tables, lines)
        if step.ends_batch:
            gain(tables, lines)
            for entry in range(first, index + 1):
                added = added and (step.frozen or lines.nodes[steps[entry].image].share > 0)
            close(lines, step.frozen or (added and is_valid(tables, lines)))
            first, added = index + 1, True


@inner
def _add_step(tables: Tables, lines: Timelines, step: Step) -> bool:
    scalars, nodes, time_s = tables.scalars[0], lines.nodes, step.start_s
    if step.antenna == NONE:
        opportunity = tables.opportunities[step.window]
        if nodes[step.image].window != NONE:
            return False
        time_s = min(max(time_s, opportunity.first_s), opportunity.last_s)
        head = observation_head(scalars, opportunity.satellite)
        budget_s = tables.satellites[opportunity.satellite].max_observation_s + 1e-6
        if (
            nodes[head].length_s + tables.images[step.image].duration_s > budget_s
            and not step.frozen
        ):
            return False
        after = locate(scalars, nodes, lines.hints, head, time_s)
        add_observation(tables, lines, step.window, after, time_s, opportunity.last_s)
        nodes[step.image].frozen = step.frozen
        return True
    satellite, slot = tables.links[step.window].satellite, lines.places[0]
    seen = nodes[step.image]
    if (
        seen.window == NONE
        or seen.satellite != satellite
        or nodes[pool_head(scalars)].piece == NONE
    ):
        return False
    slot.link, slot.antenna = step.window, step.antenna
    own, dish = transmission_head(scalars, satellite), antenna_head(scalars, step.antenna)
    slot.satellite_after = locate(scalars, nodes, lines.hints, own, time_s)
    slot.antenna_after = locate(scalars, nodes, lines.hints, dish, time_s)
    node = nodes[add_transmission(tables, lines, step.image, slot, step.data_mbit, step.completes)]
    node.frozen = step.frozen
    node.high_s = time_s if step.frozen else node.high_s
    node.low_s = max(node.low_s, min(time_s, node.high_s))
    return True


def read_activities(problem: Problem, tables: Tables, nodes: Table[Node]) -> Activities:
    """The problem's frozen activities, and the others that the committed `nodes` hold."""
    planned = nodes[(nodes["window"] != NONE) & ~nodes["frozen"]]
    seen, sent = planned[~planned["sends"]], planned[planned["sends"]]
    rows, links = tables.opportunities[seen["window"]], tables.links[sent["window"]]
    observations = Activities.of(
        seen["image"], satellite=seen["satellite"], window=rows["window"], start_s=seen["early_s"],
        end_s=seen["early_s"] + seen["length_s"], reward=rows["reward"],
    )  # fmt: skip
    transmissions = Activities.of(
        sent["image"], satellite=sent["satellite"], window=links["window"],
        receiver=tables.antennas["receiver"][sent["antenna"]],
        antenna=sent["antenna"] - links["first_antenna"],
        start_s=sent["early_s"], end_s=sent["early_s"] + sent["length_s"],
    )  # fmt: skip
    return problem.activities.take(problem.activities.frozen).join(observations, transmissions)
