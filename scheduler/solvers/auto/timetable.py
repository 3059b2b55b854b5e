"""Shares out the antennas in long contacts, where a large fleet would waste them in turning.

An antenna that needs a gap between satellites loses it at almost every image if images are planned
one by one. So the first plan is made within a timetable that gives it to one satellite at a time.
"""

import heapq

import numpy as np

from satloom_jit.rows import Table
from scheduler.model.columns import Flags, Indices
from scheduler.timelines.tables import LinkRow, Tables

SATELLITES_PER_ANTENNA = 4  # with fewer, the search forms its own contacts
# A contact lasts no more than this share of the time so far, since images must be taken first.
SHARE_OF_PAST, SHORTEST_IN_GAPS = 0.3, 6


def _is_turning(tables: Tables) -> Flags:
    """Say for each antenna whether it needs a gap between satellites, and only between them."""
    return (tables.antennas["gap_s"] > 0) & ~tables.antennas["realign"]


def suits_timetable(tables: Tables, images: Indices) -> bool:
    """Say whether there is more to send than the antennas can take, and turning them matters."""
    antennas, scalars = tables.antennas, tables.scalars[0]
    turning = _is_turning(tables)
    if not turning.any() or len(tables.satellites) < SATELLITES_PER_ANTENNA * turning.sum():
        return False
    room_mbit = antennas["rate_mbps"].sum() * (scalars.horizon_s - scalars.begin_s)
    return bool(tables.images["unsent_mbit"][images].sum() > room_mbit and not scalars.counters)


def build_timetable(tables: Tables) -> Table[LinkRow]:
    """Return the links, with each of a turning antenna cut down to one contact or to nothing."""
    links, antennas, begin_s = tables.links.copy(), tables.antennas, tables.scalars[0].begin_s
    given = tables.links[: tables.satellites["end_link"][-1]]
    turning = _is_turning(tables)
    free = turning[given["first_antenna"]]
    links["end_s"][: len(given)][free] = given["start_s"][free] - 1
    busy_until_s, served_s = np.zeros((2, len(tables.satellites)))
    waiting = [(begin_s, antenna) for antenna in np.flatnonzero(turning).tolist()]
    while waiting:
        now_s, antenna = heapq.heappop(waiting)
        gap_s = antennas[antenna].gap_s
        own = (given["first_antenna"] <= antenna) & (antenna < given["end_antenna"])
        rows = np.flatnonzero(free & own & (given["end_s"] > now_s))
        satellite = given["satellite"][rows]
        start_s = np.maximum(given["start_s"][rows], busy_until_s[satellite]).clip(now_s)
        longest_s = max(SHARE_OF_PAST * (now_s - begin_s), SHORTEST_IN_GAPS * gap_s)
        length_s = np.minimum(given["end_s"][rows] - start_s, longest_s)
        if not (length_s > 0).any():
            continue
        # The share of the time that is put to use; of near equals, the satellite served least.
        used = length_s.clip(0) / (start_s - now_s + length_s.clip(0) + gap_s)
        best = np.argmax(used * (1 - 0.02 * served_s[satellite] / (served_s.max() + 1)))
        link, end_s = links[rows[best]], start_s[best] + length_s[best]
        link.start_s, link.end_s = start_s[best], end_s
        link.first_antenna, link.end_antenna, free[rows[best]] = antenna, antenna + 1, False
        busy_until_s[link.satellite] = end_s
        served_s[link.satellite] += length_s[best]
        heapq.heappush(waiting, (end_s + gap_s, antenna))
    return links
