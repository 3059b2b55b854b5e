"""This module holds the commands of the order desk."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import satloom
from satloom.commands import options
from satloom.commands.terminal import print_lines, print_remarks
from satloom.figures import format_count

if TYPE_CHECKING:
    import pandas as pd


def status(
    folder: options.RunFolder = options.DEFAULT_FOLDER,
    by: Annotated[
        str | None, Option(metavar="COLUMN", help="Count the orders by it, such as by customer.")
    ] = None,
) -> None:
    """Show where each order stands, through all the replans so far."""
    from satloom.commands.progress import compile_notice

    with compile_notice():
        table = satloom.status(folder, by)
    print_lines(_format_table(table))


def quote(
    folder: options.RunFolder,
    orders: Annotated[Path, Option(metavar="FILE", help="The new orders, as a file of tasks.")],
    output: options.OutputFile,
    now: Annotated[
        str | None,
        Option("--from", metavar="TIME", help="When the replan would start; DIR's unless told."),
    ] = None,
    source: Annotated[
        str | None,
        Option("--scenario", metavar="FILE", help="The scenario as it is now; DIR's unless told."),
    ] = None,
) -> None:
    """Say what new orders could get, and what that would displace."""
    from satloom.commands.progress import compile_notice
    from satloom.desk.orders import read_request
    from satloom.desk.quote import quote_orders
    from satloom.desk.stapi import write_opportunities
    from satloom.runs.folder import write_whole_file
    from satloom.runs.loading import load_next
    from satloom.runs.reading import read_run
    from scenarios.tables.writer import write_table

    options.require_format(output, "CSV or STAPI", ".csv", ".geojson", ".json")
    with compile_notice():
        plan = read_run(folder)
        scenario = plan.scenario if source is None else load_next(source)
        request = read_request(plan, orders, scenario, source)
        print_remarks(request.scenario.notes, [])
        with write_whole_file(output, request.scenario.origin.inputs) as path:
            found = quote_orders(plan, request, now)
            if output.suffix.lower() in (".geojson", ".json"):
                write_opportunities(found, path)
            else:
                write_table(found.table, path)
    print_remarks([], found.warnings)
    offers = found.table[found.table["reason"] == ""]
    free = offers["task"][offers["displaced"] == ""].nunique()
    served = f"{offers['task'].nunique():,} of {format_count(len(request.ids), 'order')}"
    print_lines(
        [
            f"{format_count(len(offers), 'offer')} for {served}; {free:,} can be had without "
            "displacing a task.",
            f"Wrote {output}.",
        ]
    )


def _format_table(table: "pd.DataFrame") -> Iterator[str]:
    """Yield a table's lines, with numbers to the right, and a dash in each empty cell."""
    columns = []
    for name, values in table.items():
        texts = values.dt.strftime("%Y-%m-%dT%H:%M:%SZ") if values.dtype.kind == "M" else values
        cells = [str(name), *(str(each) or "-" for each in texts.astype(object).fillna(""))]
        width, pad = max(map(len, cells)), str.rjust if values.dtype.kind in "if" else str.ljust
        columns.append([pad(cell, width) for cell in cells])
    return ("  ".join(row).rstrip() for row in zip(*columns, strict=True))
