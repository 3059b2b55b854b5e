"""The slew law between many pairs of opportunities, each pair on one satellite."""

import math

import numpy as np
from numpy.typing import NDArray

from satloom_jit.decorators import kernel
from satloom_jit.rows import NONE, Table, table
from scheduler.model.columns import Floats
from scheduler.model.problem import FIXED, KINEMATIC
from scheduler.rules.slew import slew_between_s
from scheduler.rules.starts import EPSILON_S
from scheduler.timelines.nodes import Node
from scheduler.timelines.slews import pointing
from scheduler.timelines.sliding import earliest_observation
from scheduler.timelines.tables import Tables

Rows = NDArray[np.intp]


def earliest_starts_s(tables: Tables, before: Rows, before_s: Floats, after: Rows) -> Floats:
    """Of each opportunity after one that starts at `before_s`, or after NONE; NaN for none."""
    start_s = np.zeros(len(after))
    _fill_starts(tables, table(Node, 1), before, before_s, after, start_s)
    return start_s


def opening_starts_s(tables: Tables) -> Floats:
    """The earliest start of each opportunity as the first that its satellite is given."""
    rows, last = tables.opportunities, np.full(len(tables.satellites), NONE)
    aimed = np.flatnonzero(rows["taken"] & rows["aims"])
    aimed = aimed[np.argsort(rows["first_s"][aimed], kind="stable")]
    last[rows["satellite"][aimed]] = aimed
    before = last[rows["satellite"]]
    return earliest_starts_s(tables, before, rows["first_s"][before], np.arange(len(rows)))


def slews_between_s(
    tables: Tables, before: Rows, before_s: Floats, after: Rows, after_s: Floats
) -> Floats:
    """For the given starts, and without the planning margin."""
    seconds = np.zeros(len(after))
    _fill_slews(tables, before, before_s, after, after_s, seconds)
    return seconds


@kernel
def _fill_starts(
    tables: Tables, scratch: Table[Node], before: Rows, before_s: Floats, after: Rows,
    start_s: Floats,
) -> None:  # fmt: skip
    node = scratch[0]
    for pair in range(len(after)):
        node.aims, node.window, node.early_s = before[pair] != NONE, before[pair], before_s[pair]
        if node.aims:
            node.length_s = tables.images[tables.opportunities[node.window].image].duration_s
        own = tables.opportunities[after[pair]]
        found_s = earliest_observation(tables, node, own, own.first_s, own.last_s)[0]
        start_s[pair] = min(found_s, own.last_s) if found_s <= own.last_s + EPSILON_S else math.nan


@kernel
def _fill_slews(
    tables: Tables, before: Rows, before_s: Floats, after: Rows, after_s: Floats, seconds: Floats
) -> None:
    for pair in range(len(after)):
        one, other = tables.opportunities[before[pair]], tables.opportunities[after[pair]]
        satellite = tables.satellites[one.satellite]
        seconds[pair] = satellite.settle_s
        if satellite.slew_model != FIXED:
            samples = tables.sight if satellite.slew_model == KINEMATIC else tables.angles
            held = pointing(samples, one, before_s[pair] + tables.images[one.image].duration_s)
            wanted = pointing(samples, other, after_s[pair])
            seconds[pair] = slew_between_s(satellite, held, wanted, 0.0)
