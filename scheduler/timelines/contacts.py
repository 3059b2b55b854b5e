"""Counts the link windows in use at each receiver that has a cap on them."""

from satloom_jit.decorators import inline
from satloom_jit.rows import NONE
from scheduler.timelines.nodes import Timelines, touch
from scheduler.timelines.tables import LinkRow, Tables


@inline
def may_use(tables: Tables, lines: Timelines, link: LinkRow) -> bool:
    """Say whether a link can take a transmission within its receiver's cap on contacts."""
    if link.counter == NONE or lines.nodes[link.counter].uses > 0:
        return True
    spare = link.max_contacts - lines.nodes[link.tally].uses
    reserved = lines.totals[0].reserved
    if reserved != NONE and tables.links[reserved].tally == link.tally:
        held = tables.links[reserved].counter
        spare -= int(held != link.counter and lines.nodes[held].uses == 0)
    return spare > 0


@inline
def count_use(tables: Tables, lines: Timelines, link: LinkRow, change: int) -> None:
    """Record that a link has gained (+1) or lost (-1) a transmission."""
    if link.counter != NONE:
        counter = touch(lines, link.counter)
        was_used, counter.uses = counter.uses > 0, counter.uses + change
        touch(lines, link.tally).uses += int(counter.uses > 0) - int(was_used)
