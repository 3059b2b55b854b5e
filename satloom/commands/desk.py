"""This module holds the commands of the order desk."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from typer import Option

import satloom
from satloom.commands import options
from satloom.commands.terminal import print_lines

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


def _format_table(table: "pd.DataFrame") -> Iterator[str]:
    """Yield a table's lines, with numbers to the right, and a dash in each empty cell."""
    columns = []
    for name, values in table.items():
        texts = values.dt.strftime("%Y-%m-%dT%H:%M:%SZ") if values.dtype.kind == "M" else values
        cells = [str(name), *(str(each) or "-" for each in texts.astype(object).fillna(""))]
        width, pad = max(map(len, cells)), str.rjust if values.dtype.kind in "if" else str.ljust
        columns.append([pad(cell, width) for cell in cells])
    return ("  ".join(row).rstrip() for row in zip(*columns, strict=True))
