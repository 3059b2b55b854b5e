"""Packs the links, with their rates and their prices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from satloom_jit.rows import NONE, Table, table
from scheduler.model.activities import Activities
from scheduler.model.columns import join_rows
from scheduler.model.contacts import count_earlier_bookings, find_bookings
from scheduler.model.problem import Problem
from scheduler.model.spans import running_max
from scheduler.rules.equipment import first_antennas
from scheduler.rules.links import Links, find_link_bookings, open_links
from scheduler.rules.rates import rates_mbps
from scheduler.timelines.tables import LinkRow, Scalars


def pack_links(problem: Problem, frozen: Activities) -> Table[LinkRow]:
    """Return the open links by satellite and start, and then one for each frozen transmission."""
    links = open_links(problem)
    links = links.take(np.lexsort((links.start_s, links.satellite)))
    booking, count = find_link_bookings(problem, links), len(links.window)
    booking = np.append(booking, find_bookings(frozen, problem.bookings))
    past = (getattr(frozen, name) for name in Links._fields[:-1])
    past_mbps = rates_mbps(problem, frozen.satellite, frozen.receiver)
    links = join_rows(links, Links._make([*past, past_mbps]))

    first = first_antennas(problem)[links.receiver] + links.antenna.clip(0)
    end = first + np.where(links.antenna == NONE, problem.receivers.antennas[links.receiver], 1)
    rows = table(LinkRow, len(first), counter=NONE, first_antenna=first, end_antenna=end)
    for name in ("window", "satellite", "start_s", "end_s", "rate_mbps"):
        rows[name] = getattr(links, name)
    rows["booked"] = booking != NONE
    passed = count_earlier_bookings(problem.bookings, links.receiver, links.antenna, links.start_s)
    stretch = np.where(booking == NONE, NONE - passed, booking)
    rows["contact"] = np.unique((links.window << 32) + stretch, return_inverse=True)[1]
    is_billed = (booking == NONE) & (links.window != NONE)
    for name in ("cost_per_contact", "cost_per_min", "min_billed_s"):
        rows[name] = getattr(problem.receivers, name)[links.receiver] * is_billed
    usable = rows[:count]
    usable["reach_s"] = running_max(usable["end_s"], usable["satellite"])
    usable["first_rate"] = np.searchsorted(problem.link_rates.window, usable["window"], "left")
    usable["end_rate"] = np.searchsorted(problem.link_rates.window, usable["window"], "right")
    return rows


def number_counters(
    problem: Problem, scalars: Scalars, links: Table[LinkRow], receiver: NDArray[Any]
) -> None:
    """Give each capped or priced receiver and each of its windows a node, after the pool's head."""
    given, caps = problem.receivers, problem.receivers.max_contacts
    is_counted = np.isfinite(caps) | (given.cost_per_contact + given.cost_per_min > 0)
    counted = is_counted[receiver] & (links["window"] != NONE)
    if counted.any():
        windows, counter = np.unique(links["window"][counted], return_inverse=True)
        first = scalars.first_head + 2 * scalars.satellites + scalars.antennas + 1
        links["tally"], links["counter"][counted] = first + receiver, first + len(caps) + counter
        links["max_contacts"][counted] = caps[receiver[counted]].clip(max=len(windows))
        scalars.counters = len(caps) + len(windows)
