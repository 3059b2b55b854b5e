"""Adds a resource to the linear programme as a queue: work arrives, is served and falls due."""

from typing import NamedTuple

from scheduler.bounds.cells import Cells
from scheduler.bounds.programme import Ints, Programme
from scheduler.model.columns import Floats
from scheduler.model.spans import Spans


class Demand(NamedTuple):
    """The work that some columns bring to the queues."""

    spans: Spans  # the queue that each joins, when its work is released, and when that is due
    column: Ints
    work: Floats  # per unit of the column


class Service(NamedTuple):
    """The columns that do the queues' work, each within one cell of time."""

    queue: Ints
    cell: Ints
    column: Ints
    rate: Floats | float = 1.0  # work per unit of the column


def add_queue(programme: Programme, cells: Cells, demand: Demand, service: Service) -> None:
    """Require that no work is served before its release, and that all is served when it is due."""
    (queue, release_s, due_s), column, work = demand
    programme.add_stock((queue, cells.first_cell(release_s), column, -work), service)
    supply = service._replace(rate=-service.rate)
    programme.add_stock((queue, cells.last_cell(due_s), column, work), supply)
