"""Joins the maps for one time: the members of one run are averaged, and other runs give way."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbits.time import Floats
from scenarios.tables.grids.maps import CloudMap


class _Run(NamedTuple):
    """What tells the runs of models apart."""

    start: np.datetime64 | None
    points: int
    is_ensemble: bool


class MemberMean:
    """The cover at each place at one time. A place keeps to the first run that gives it a value."""

    def __init__(self, places: int) -> None:
        self._sum = np.zeros(places)
        self._count = np.zeros(places, np.uint16)
        self._taken: dict[_Run, dict[Hashable, NDArray[np.uint8]]] = {}  # places, as packed bits

    def add(self, source: CloudMap, cloud: Floats) -> bool:
        """Take in the values that a map has at the places, and tell whether any was used."""
        run = _Run(source.run, len(source.values), source.member is not None)
        members = self._taken.setdefault(run, {})
        empty = np.packbits(np.zeros(len(cloud), bool))
        by_run = np.bitwise_or.reduce([empty, *members.values()])
        by_member = members.get(source.member, empty)
        is_open = np.unpackbits(by_run & ~by_member, count=len(cloud)).astype(bool)
        is_used = (is_open | (self._count == 0)) & ~np.isnan(cloud)
        self._sum[is_used] += cloud[is_used]
        self._count += is_used
        members[source.member] = by_member | np.packbits(is_used)
        return bool(is_used.any())

    def has_peer(self, source: CloudMap) -> bool:
        """Tell whether values were taken from a run that started with the map's, or from an
        ensemble that lacks its member. The user may then have meant the two to be averaged."""
        return any(
            run.start == source.run
            or (run.is_ensemble and source.member is not None and source.member not in members)
            for run, members in self._taken.items()
            if any(places.any() for places in members.values())
        )

    def average(self) -> tuple[NDArray[np.int32], Floats]:
        """Return the places that have a value, and the mean of the members at each."""
        places = np.flatnonzero(self._count).astype(np.int32)
        return places, self._sum[places] / self._count[places]
