"""DataFrames, which are read by the same rules as a file."""

from typing import NamedTuple

import pandas as pd
import shapely

from scenarios.tables.cells import cell_text
from scenarios.tables.gis import Layer, layers_sheet
from scenarios.tables.sheet import Sheet


class Frame(NamedTuple):
    name: str  # stands for the file's name in messages
    table: pd.DataFrame


def frame_sheet(frame: Frame) -> Sheet:
    """A record's place is its row's position, from 0. An index with a meaning is a column."""
    table, index = frame.table, frame.table.index
    if any(name is not None for name in index.names) or index.inferred_type == "string":
        table = table.reset_index(drop=index.name in table.columns, allow_duplicates=True)
    headers = [cell_text(header).strip() for header in table.columns]

    def cells(column: int) -> list[str]:
        values = table.iloc[:, column]
        if values.dtype.kind == "M" and values.dt.tz is None:
            days = values.dropna()
            if days.equals(days.dt.normalize()):  # pandas has no other type for a bare date
                values = values.dt.date
        return [cell_text(value).strip() for value in values.tolist()]

    for at in range(len(headers) if len(table) else 0):
        if isinstance(table.iat[0, at], shapely.Geometry):
            shapes = table.iloc[:, at]
            fields = {name: cells(other) for other, name in enumerate(headers) if other != at}
            layer = Layer("", shapes.tolist(), fields, getattr(shapes.array, "crs", None))
            return layers_sheet(frame.name, [layer], "row", first_place=0)
    return Sheet(frame.name, headers, cells, range(len(table)), "row", select_columns=True)
