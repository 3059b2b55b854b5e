"""Turns chosen rows of the tables into activities, for solvers that keep no timelines."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from scheduler.model.activities import Activities
from scheduler.model.columns import Floats
from scheduler.timelines.tables import Tables


class Sent(NamedTuple):
    """Images that are sent whole, each in a row of the tables' links and of their antennas."""

    image: NDArray[Any]
    link: NDArray[Any]
    antenna: NDArray[Any]
    start_s: Floats


def make_activities(
    tables: Tables, opportunity: NDArray[Any], start_s: Floats, sent: Sent
) -> Activities:
    """Return an observation in each opportunity, at its start, and then the transmissions."""
    rows, links = tables.opportunities[opportunity], tables.links[sent.link]
    columns = {name: rows[name] for name in ("image", "satellite", "window", "reward")}
    end_s = start_s + tables.images["duration_s"][rows["image"]]
    data_mbit = tables.images["data_mbit"][sent.image]
    transmissions = Activities.of(
        sent.image,
        satellite=links["satellite"],
        window=links["window"],
        receiver=tables.antennas["receiver"][sent.antenna],
        antenna=tables.antennas["number"][sent.antenna],
        data_mbit=data_mbit,
        start_s=sent.start_s,
        end_s=sent.start_s + data_mbit / links["rate_mbps"],
    )
    return Activities.of(start_s=start_s, end_s=end_s, **columns).join(transmissions)
