"""Checks the sending of images: each transmission, the transmitters and the antennas."""

import numpy as np

from satloom.checker.access import find_out_of_link, is_outside_horizon
from satloom.checker.columns import Mask, find_last_to_end, group_rows
from satloom.checker.faults import TOLERANCE_S, Faults, format_offset
from satloom.checker.rates import ROUNDING_MBIT, has_changing_rate, measure_capacities
from satloom.checker.schedule import Acquisitions, CheckedPlan, Transmissions, get_task_values
from scenarios.scenario import Receiver


def check_transmissions(schedule: CheckedPlan) -> Faults:
    """Each image is sent whole and once, by the satellite that took it, in a link window."""
    scenario, images, sent = schedule.scenario, schedule.images, schedule.transmissions
    yield from schedule.unreadable_transmissions
    counts = np.bincount(sent.image, minlength=len(images))
    for image in np.flatnonzero((counts > 1) & (not scenario.downlink.split)):
        yield schedule.blame_image(image, f"sent {counts[image]} times.")
    for image in np.flatnonzero(images.is_already_sent & (counts > 0)):
        yield schedule.blame_image(image, "sent again, after the history has delivered it.")
    if scenario.receivers:
        yield from _check_unsent(schedule, counts == 0)
    yield from _check_sources(schedule)
    yield from _check_lengths(schedule, (counts > 1) & scenario.downlink.split)
    for name in sent.name[is_outside_horizon(scenario, sent)]:
        yield name, "sent outside the horizon."
    for row, cause in find_out_of_link(schedule, sent):
        satellite = scenario.satellites[sent.satellite[row]].name
        receiver = scenario.receivers[sent.receiver[row]].name
        yield sent.name[row], f"not inside a link window of {satellite} and {receiver}: {cause}."


def _check_unsent(schedule: CheckedPlan, is_unsent: Mask) -> Faults:
    """An image that is not due may stay on board with `carry_over`, or if the history took it."""
    scenario, images, taken = schedule.scenario, schedule.images, schedule.acquisitions
    is_due = get_task_values(scenario, "latest", images.task) <= scenario.duration_s
    must_go = is_due | (scenario.downlink.carry_over is None)
    for image in taken.image[(is_unsent & must_go)[taken.image]]:
        yield schedule.blame_image(image, "observed but never sent.")
    for image in np.flatnonzero(is_unsent & is_due & images.is_held & ~images.is_already_sent):
        yield schedule.blame_image(image, "on board, but never sent.")


def _check_sources(schedule: CheckedPlan) -> Faults:
    """A satellite sends only images that it has finished taking."""
    taken = Acquisitions.concatenate(schedule.held, schedule.acquisitions)
    sent, source = schedule.transmissions, np.full(len(schedule.images), -1)
    source[taken.image] = np.arange(len(taken))
    for image in sent.image[source[sent.image] < 0]:
        yield schedule.blame_image(image, "sent but never observed.")
    sent = sent[source[sent.image] >= 0]
    taken = taken[source[sent.image]]
    for row in np.flatnonzero(taken.satellite != sent.satellite):
        satellite = schedule.scenario.satellites[sent.satellite[row]]
        yield sent.name[row], f"sent by {satellite.name}, which did not observe it."
    for name in sent.name[sent.start_s < taken.end_s - TOLERANCE_S]:
        yield name, "sent before its observation ends."


def _check_lengths(schedule: CheckedPlan, is_split: Mask) -> Faults:
    """The transmissions of an image last as long as its data takes."""
    sent, wanted_mbit = schedule.transmissions, schedule.images.unsent_mbit
    length_s, least_s = sent.end_s - sent.start_s, schedule.scenario.downlink.min_piece_s
    wanted_s, is_piece = wanted_mbit[sent.image] / sent.rate_mbps, is_split[sent.image]
    changes = has_changing_rate(schedule.scenario, sent)
    for row in np.flatnonzero((np.abs(length_s - wanted_s) > TOLERANCE_S) & ~is_piece & ~changes):
        yield sent.name[row], f"sent in {length_s[row]:.3f} s, but it takes {wanted_s[row]:.3f} s."
    for row in np.flatnonzero((length_s < least_s - TOLERANCE_S) & is_piece):
        message = f"a piece lasts {length_s[row]:.3f} s, less than min_piece_s = {least_s:g}."
        yield sent.name[row], message
    is_summed = is_split.copy()
    is_summed[sent.image[changes & (np.bincount(sent.image)[sent.image] == 1)]] = True
    yield from _check_sums(schedule, is_summed, changes)


def _check_sums(schedule: CheckedPlan, is_summed: Mask, changes: Mask) -> Faults:
    """The transmissions of some images carry all their data, and no more.

    Where the rate `changes`, one carries what it states, or else anything that the link allows.
    """
    sent, wanted_mbit = schedule.transmissions, schedule.images.unsent_mbit
    most_mbit = np.where(changes, sent.data_mbit, (sent.end_s - sent.start_s) * sent.rate_mbps)
    least_mbit, is_unstated = np.nan_to_num(most_mbit).clip(0), np.isnan(most_mbit)
    most_mbit[is_unstated] = measure_capacities(schedule.scenario, sent[is_unstated]).most_mbit
    least_mbit, most_mbit, slack_mbit = (
        np.bincount(sent.image, each, len(is_summed))
        for each in (least_mbit, most_mbit, TOLERANCE_S * sent.rate_mbps + changes * ROUNDING_MBIT)
    )
    sent_mbit = np.maximum(np.minimum(wanted_mbit, most_mbit), least_mbit)
    for image in np.flatnonzero((np.abs(sent_mbit - wanted_mbit) > slack_mbit) & is_summed):
        message = f"sent in pieces that hold {sent_mbit[image]:g} Mb, not {wanted_mbit[image]:g}."
        yield schedule.blame_image(image, message)


def check_transmitters(schedule: CheckedPlan) -> Faults:
    """A satellite sends one image at a time."""
    for satellite, sent in schedule.split_by_satellite(schedule.all_transmissions):
        earlier, later = sent[find_last_to_end(sent.end_s)[:-1]], sent[1:]
        overlap_s = earlier.end_s - later.start_s
        for row in np.flatnonzero((overlap_s > TOLERANCE_S) & schedule.is_new(later.start_s)):
            overlap = f"{earlier.name[row]} for {overlap_s[row]:.3f} s"
            yield later.name[row], f"{satellite.name} is still sending {overlap}."


def check_antennas(schedule: CheckedPlan) -> Faults:
    """An antenna exists, receives one image at a time, and has time to realign in between."""
    transmissions = schedule.all_transmissions
    for index, rows in group_rows(transmissions.receiver):
        receiver, sent = schedule.scenario.receivers[index], transmissions[rows]
        exists = np.isin(sent.antenna, np.arange(1, receiver.antennas + 1))
        for row in np.flatnonzero(~exists & schedule.is_new(sent.start_s)):
            yield sent.name[row], f"{receiver.name} has no antenna {sent.antenna[row]:g}."
        for antenna in np.unique(sent.antenna[exists]):
            yield from _check_gaps(schedule, receiver, sent[sent.antenna == antenna])


def _check_gaps(schedule: CheckedPlan, receiver: Receiver, sent: Transmissions) -> Faults:
    """The transmissions to one antenna leave it the gap that it needs."""
    earlier, later = sent[find_last_to_end(sent.end_s)[:-1]], sent[1:]
    realigns = receiver.realign_every_task | (earlier.satellite != later.satellite)
    gap_s, needed_s = later.start_s - earlier.end_s, realigns * receiver.gap_s
    antenna = f"antenna {sent.antenna[0]:g} of {receiver.name}"
    for row in np.flatnonzero((gap_s < needed_s - TOLERANCE_S) & schedule.is_new(later.start_s)):
        when = f"{format_offset(gap_s[row])} {earlier.name[row]} ends"
        yield later.name[row], f"starts {when} on {antenna}, which needs {needed_s[row]:g} s."
