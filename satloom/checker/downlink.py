"""Rules 2, 5 and 6: transmissions, the satellite's transmitter and the receivers' antennas."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from satloom.checker.access import blocked, holders, outside_horizon
from satloom.checker.schedule import (
    TOLERANCE_S,
    Schedule,
    Sent,
    Violation,
    groups,
    last_to_end,
    offset,
    rates_mbps,
)
from satloom.checker.sight import Flight, Margins, relay_margins, station_margins
from scenarios.scenario import Floats, Integers, Receiver

# Between samples this close, a smooth limit cannot dip by as much as the tolerance. A mask has
# corners, so it is sampled more finely.
_SMOOTH_STEP_S, _MASK_STEP_S = 4.0, 0.25


def delivery_rule(schedule: Schedule) -> Iterator[Violation]:
    scenario, held, images = schedule.scenario, schedule.past.held, schedule.images
    task, satellite, receiver, start_s, end_s, _ = schedule.sent
    counts = np.bincount(images.sent, minlength=len(images.task))
    for image in np.flatnonzero((counts > 1) & (not scenario.downlink.split)):
        yield schedule.about_image(2, image, f"sent {counts[image]} times.")
    for image in images.held[np.isfinite(held.freed_s) & (counts[images.held] > 0)]:
        yield schedule.about_image(2, image, "sent again, after the history has delivered it.")
    if scenario.receivers:
        yield from _never_sent(schedule, counts == 0)

    observed = held.observed.join(schedule.observed)
    observation = np.full(len(images.task), -1)
    observation[np.append(images.held, images.observed)] = np.arange(len(observed.task))
    for image in images.sent[observation[images.sent] < 0]:
        yield schedule.about_image(2, image, "sent but never observed.")
    rows = np.flatnonzero(observation[images.sent] >= 0)
    source = observation[images.sent[rows]]
    for row in rows[observed.satellite[source] != satellite[rows]]:
        name = scenario.satellites[satellite[row]].name
        yield schedule.broken(2, task[row], f"sent by {name}, which did not observe it.")
    for row in rows[start_s[rows] < observed.end_s[source] - TOLERANCE_S]:
        yield schedule.broken(2, task[row], "sent before its observation ends.")

    yield from _wrong_lengths(schedule, (counts > 1) & scenario.downlink.split)
    for row in outside_horizon(scenario, start_s, end_s):
        yield schedule.broken(2, task[row], "sent outside the horizon.")
    for lost, cause in unlinked(schedule, schedule.sent):
        ends = scenario.satellites[satellite[lost]].name, scenario.receivers[receiver[lost]].name
        message = f"not inside a link window of {ends[0]} and {ends[1]}: {cause}."
        yield schedule.broken(2, task[lost], message)


def _never_sent(schedule: Schedule, unsent: np.ndarray) -> Iterator[Violation]:
    """An image that the history has taken may stay on board even without `carry_over`."""
    scenario, images = schedule.scenario, schedule.images
    is_due = (scenario.seconds(scenario.tasks["latest"]) <= scenario.duration_s)[images.task]
    must_go = is_due | (scenario.downlink.carry_over is None)
    for image in images.observed[(unsent & must_go)[images.observed]]:
        yield schedule.about_image(2, image, "observed but never sent.")
    for image in images.held[(unsent & is_due)[images.held] & np.isinf(schedule.past.held.freed_s)]:
        yield schedule.about_image(2, image, "on board, but never sent.")


def _wrong_lengths(schedule: Schedule, in_pieces: np.ndarray) -> Iterator[Violation]:
    sent, images, least_s = schedule.sent, schedule.images, schedule.scenario.downlink.min_piece_s
    wanted_mbit = schedule.column("data_mbit")[images.task].astype(float)
    wanted_mbit[images.held] = schedule.past.held.unsent_mbit
    rate_mbps, length_s = rates_mbps(schedule.scenario, sent), sent.end_s - sent.start_s
    wanted_s, is_piece = wanted_mbit[images.sent] / rate_mbps, in_pieces[images.sent]
    for row in np.flatnonzero((np.abs(length_s - wanted_s) > TOLERANCE_S) & ~is_piece):
        message = f"sent in {length_s[row]:.3f} s, but it takes {wanted_s[row]:.3f} s."
        yield schedule.broken(2, sent.task[row], message)
    for row in np.flatnonzero((length_s < least_s - TOLERANCE_S) & is_piece):
        message = f"a piece lasts {length_s[row]:.3f} s, less than min_piece_s = {least_s:g}."
        yield schedule.broken(2, sent.task[row], message)
    sent_mbit = np.bincount(images.sent, length_s * rate_mbps, len(in_pieces))
    slack_mbit = np.bincount(images.sent, TOLERANCE_S * rate_mbps, len(in_pieces))
    for image in np.flatnonzero((np.abs(sent_mbit - wanted_mbit) > slack_mbit) & in_pieces):
        message = f"sent in pieces that hold {sent_mbit[image]:g} Mb, not {wanted_mbit[image]:g}."
        yield schedule.about_image(2, image, message)


def unlinked(schedule: Schedule, sent: Sent) -> Iterator[tuple[int, str]]:
    """The rows that no one link window holds, each with the cause."""
    scenario = schedule.scenario
    _, satellite, receiver, start_s, end_s, _ = sent
    if scenario.given_links is not None:
        table = scenario.given_links
        opens_s, *_ = holders(scenario, table, "receiver", satellite, receiver, start_s, end_s)
        for row in np.flatnonzero(np.isnan(opens_s)):
            yield int(row), "none of those given holds it"
        return

    @cache
    def relay_flight(index: int) -> Flight | None:
        orbit = scenario.receivers[index].orbit
        return None if orbit is None else Flight(scenario, orbit)

    for index, own in groups(satellite):
        flight = Flight(scenario, scenario.satellites[index].orbit)
        for other, places in groups(receiver[own]):
            rows, partner = own[places], scenario.receivers[other]
            margins = partial(_link_margins, flight, partner, relay_flight(other))
            step_s = _MASK_STEP_S if partner.mask else _SMOOTH_STEP_S
            for lost, cause in blocked(schedule, margins, start_s[rows], end_s[rows], step_s):
                yield rows[lost], cause


def _link_margins(
    flight: Flight, receiver: Receiver, relay: Flight | None, _: Integers, t_s: Floats
) -> Margins:
    r = flight.states(t_s)[0]
    if relay is None:
        return station_margins(receiver, r)
    return relay_margins(receiver, r, relay.states(t_s)[0])


def transmitter_rule(schedule: Schedule) -> Iterator[Violation]:
    sent = schedule.past.sent.join(schedule.sent)
    for index, rows in groups(sent.satellite):
        earlier, later = rows[last_to_end(sent.end_s[rows])], rows[1:]
        overlap_s = sent.end_s[earlier] - sent.start_s[later]
        for row in np.flatnonzero((overlap_s > TOLERANCE_S) & schedule.is_new(sent.start_s[later])):
            yield schedule.broken(
                5,
                sent.task[later[row]],
                f"{schedule.scenario.satellites[index].name} is still sending "
                f"{schedule.task_id(sent.task[earlier[row]])} for {overlap_s[row]:.3f} s.",
            )


def antenna_rule(schedule: Schedule) -> Iterator[Violation]:
    sent = schedule.past.sent.join(schedule.sent)
    for index, rows in groups(sent.receiver):
        receiver = schedule.scenario.receivers[index]
        exists = np.isin(sent.antenna[rows], np.arange(1, receiver.antennas + 1))
        for row in rows[~exists & schedule.is_new(sent.start_s[rows])]:
            message = f"{receiver.name} has no antenna {sent.antenna[row]:g}."
            yield schedule.broken(6, sent.task[row], message)
        for antenna, places in groups(sent.antenna[rows[exists]].astype(np.int64)):
            yield from _crowded(schedule, receiver, antenna, sent.take(rows[exists][places]))


def _crowded(
    schedule: Schedule, receiver: Receiver, antenna: int, sent: Sent
) -> Iterator[Violation]:
    earlier, later = last_to_end(sent.end_s), np.arange(1, len(sent.task))
    realigns = receiver.realign_every_task | (sent.satellite[earlier] != sent.satellite[later])
    gap_s, needed_s = sent.start_s[later] - sent.end_s[earlier], realigns * receiver.gap_s
    for row in np.flatnonzero((gap_s < needed_s - TOLERANCE_S) & schedule.is_new(sent.start_s[1:])):
        yield schedule.broken(
            6,
            sent.task[later[row]],
            f"starts {offset(gap_s[row])} {schedule.task_id(sent.task[earlier[row]])} ends "
            f"on antenna {antenna} of {receiver.name}, which needs {needed_s[row]:g} s.",
        )
