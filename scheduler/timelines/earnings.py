"""What a change to the plan earns. No other code decides which images count."""

import math

from scheduler.compiled import inner, optional
from scheduler.problem import Floats
from scheduler.rows import Table
from scheduler.timelines.nodes import Node, Timelines, touch
from scheduler.timelines.tables import Tables


@inner
def gain(tables: Tables, lines: Timelines) -> float:
    """The worth of the plan as it stands, less its worth at the last commit."""
    total, entry = 0.0, 0
    while entry < lines.totals[0].touched:  # which may grow
        index = lines.lists[entry].touched
        entry += 1
        if index >= tables.scalars[0].images:
            continue
        node, kept = lines.nodes[index], lines.kept[index]
        node.share = 1.0 if _has_its_siblings(tables, lines, index) and node.delivered else 0.0
        now = node.share * tables.opportunities[node.window].worth if node.share else 0.0
        before = kept.share * tables.opportunities[kept.window].worth if kept.share else 0.0
        total += now - before
    return total


@optional(otherwise=True)
def _has_its_siblings(tables: Tables, lines: Timelines, image: int) -> bool:
    """Whether all the images of a whole task are delivered. Has them looked at again."""
    given, whole = tables.images[image], True
    for sibling in range(given.first_sibling, given.end_sibling):
        whole = touch(lines, sibling).delivered and whole
    return whole


def profit_of(tables: Tables, nodes: Table[Node]) -> float:
    """The profit of committed nodes, in the problem's own units and exactly rounded."""
    return math.fsum(_earned(tables, nodes, "reward").tolist())


def worth_of(tables: Tables, nodes: Table[Node]) -> float:
    """What the search maximises: the sum of all gains so far."""
    return math.fsum(_earned(tables, nodes, "worth").tolist())


def _earned(tables: Tables, nodes: Table[Node], column: str) -> Floats:
    share, window = (nodes[name][: len(tables.images)] for name in ("share", "window"))
    earning = share > 0
    return share[earning] * tables.opportunities[column][window[earning]]
