"""A resource as a queue of work, in the linear programme."""

from scheduler.bounds.cells import Cells
from scheduler.bounds.programme import Ints, Programme
from scheduler.model.columns import Floats
from scheduler.model.spans import Spans


def add_queue(
    programme: Programme, cells: Cells, jobs: Spans, column: Ints, work: Floats,
    served: tuple[Ints, Ints, Ints, Floats | float],
) -> None:  # fmt: skip
    """`served` is the owner, cell, column and work per unit of each piece of service."""
    owner, cell, service, rate = served
    programme.add_stock((jobs.owner, cells.first(jobs.start_s), column, -work), served)
    programme.add_stock(
        (jobs.owner, cells.last(jobs.end_s), column, work), (owner, cell, service, -rate)
    )
