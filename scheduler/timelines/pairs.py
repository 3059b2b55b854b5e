"""Applies the slew law to many pairs of opportunities, each pair on one satellite."""

import math

import numpy as np

from satloom_jit.decorators import kernel
from satloom_jit.rows import NONE, Table, table
from scheduler.model.columns import Floats
from scheduler.model.problem import FIXED
from scheduler.model.spans import Rows
from scheduler.rules.slew import slew_between_s
from scheduler.rules.starts import EPSILON_S
from scheduler.timelines.nodes import Node
from scheduler.timelines.slews import slew_pointing
from scheduler.timelines.sliding import find_earliest_start
from scheduler.timelines.tables import Tables


def earliest_starts_s(tables: Tables, before: Rows, before_s: Floats, after: Rows) -> Floats:
    """Return the earliest start in each opportunity `after`, or NaN if it has none.

    It follows an observation that starts at `before_s` in the opportunity `before`, which is NONE
    for a satellite's first observation.
    """
    start_s = np.array(before_s, float)
    _fill_starts(tables, table(Node, 1), before, after, start_s)
    return start_s


def opening_starts_s(tables: Tables) -> Floats:
    """Return the earliest start in each opportunity, if it is the first that its satellite gets."""
    rows, last = tables.opportunities, np.full(len(tables.satellites), NONE)
    aimed = np.flatnonzero(rows["taken"] & rows["has_attitude"])
    aimed = aimed[np.argsort(rows["first_s"][aimed], kind="stable")]
    last[rows["satellite"][aimed]] = aimed
    before = last[rows["satellite"]]
    return earliest_starts_s(tables, before, rows["first_s"][before], np.arange(len(rows)))


def slews_between_s(
    tables: Tables, before: Rows, before_s: Floats, after: Rows, after_s: Floats
) -> Floats:
    """Return the slew between each pair of starts, without the planning margin."""
    seconds = np.zeros(len(after))
    _fill_slews(tables, before, before_s, after, after_s, seconds)
    return seconds


@kernel
def _fill_starts(
    tables: Tables, scratch: Table[Node], before: Rows, after: Rows, start_s: Floats
) -> None:
    node = scratch[0]
    for pair in range(len(after)):
        node.has_attitude, node.window, node.early_s = (
            before[pair] != NONE,
            before[pair],
            start_s[pair],
        )
        if node.has_attitude:
            node.length_s = tables.images[tables.opportunities[node.window].image].duration_s
        own = tables.opportunities[after[pair]]
        found_s = find_earliest_start(tables, node, own, own.first_s, own.last_s)[0]
        start_s[pair] = min(found_s, own.last_s) if found_s <= own.last_s + EPSILON_S else math.nan


@kernel
def _fill_slews(
    tables: Tables, before: Rows, before_s: Floats, after: Rows, after_s: Floats, seconds: Floats
) -> None:
    for pair in range(len(after)):
        one, other = tables.opportunities[before[pair]], tables.opportunities[after[pair]]
        satellite = tables.satellites[one.satellite]
        seconds[pair] = satellite.min_slew_s
        if satellite.slew_model != FIXED:
            held = slew_pointing(tables, one, before_s[pair] + tables.images[one.image].duration_s)
            wanted = slew_pointing(tables, other, after_s[pair])
            seconds[pair] = slew_between_s(satellite, held, wanted, 0.0)
