"""Task tables, from one source of rows or several."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scenarios.cautions import Warn, unheeded
from scenarios.errors import InputError
from scenarios.limits import check_size
from scenarios.tables import sites
from scenarios.tables.areas import as_areas, as_scenes, read_shapes
from scenarios.tables.headers import has_header
from scenarios.tables.sheet import Sheet
from scenarios.tables.source import Rows, is_utf8, open_sheet
from scenarios.tables.split_times import join_split_times
from scenarios.tables.table import Reading, Table
from scenarios.tables.task_columns import (
    FIELDS,
    NO_TIME,
    OUTLINE,
    OUTLINE_FIELD,
    SCENE_FIELDS,
    Field,
    all_fields,
    own_columns,
    own_names,
    task_table,
)
from scenarios.tables.writer import BLOCK_ROWS, write_table

SCENE_KM = 50.0
TASK_COLUMNS = tuple(all_fields())
LONGEST_OWN_CELL = 2000
_BLOCK_BYTES = 1 << 25


def no_tasks() -> pd.DataFrame:
    return task_table(0, {})


def read_tasks(
    source: Rows | list[Rows],
    *,
    defaults: Mapping[str, float] | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    areas: str = "scenes",
    scene_km: float | None = None,
    date_order: str | None = None,
    keep_own: bool = False,
    warn: Warn = unheeded,
) -> Reading:
    """With `keep_own`, the columns that we do not use follow ours, as text."""
    sources = source if isinstance(source, list) else [source]
    sheets = [
        open_sheet(each, FIELDS, columns, None if len(sources) > 1 and is_utf8(each) else encoding)
        for each in sources
    ]
    parts, notes = [], []
    for sheet, prefix in zip(sheets, _prefixes(sheets), strict=True):
        table, fields = _table(sheet, _applicable(columns or {}, sheet, sheets), date_order)
        tasks = task_table(len(table), _values(table, fields, defaults or {}, prefix))
        shapes = read_shapes(table)
        table.raise_faults()
        if keep_own:
            tasks = pd.concat([tasks, _own_table(table)], axis=1)
        if shapes and areas == "strips":
            tasks = as_areas(tasks, table, shapes)
        elif shapes:
            tasks = as_scenes(tasks, table, shapes, scene_km or SCENE_KM)
        parts.append(tasks)
        notes += table.finish(warn=warn)
    return Reading(_joined(parts, sheets), notes)


def write_tasks(table: pd.DataFrame, path: Path) -> None:
    """Write the tasks so that `read_tasks` gives them back exactly, without the blank columns."""
    ours = [
        name
        for name, field in all_fields().items()
        if field.always or (table[name].notna() & (table[name] != field.blank)).any()
    ]
    own = own_columns(table)
    # The writer pads each cell of a block to the longest.
    longest = max(map(len, table[OUTLINE].dropna().unique()), default=0)
    rows = min(_BLOCK_BYTES // (longest + 1) + 1, BLOCK_ROWS)
    table = table[ours + own].set_axis(ours + own_names(map(str, own)), axis=1)
    firsts = range(0, max(len(table), 1), rows)
    write_table((table.iloc[first : first + rows] for first in firsts), path)


def _prefixes(sheets: list[Sheet]) -> list[str]:
    """What goes before the number of a record without an id, so that files do not clash."""
    stems = [Path(sheet.name).stem for sheet in sheets]
    if len(set(stems)) < len(stems):
        stems = [f"{stem}{number}" for number, stem in enumerate(stems, 1)]
    return [f"{stem}-" for stem in stems] if len(sheets) > 1 else [""]


def _applicable(columns: Mapping[str, str], sheet: Sheet, sheets: list[Sheet]) -> dict[str, str]:
    """A choice of header holds for the files that have it. One that none has stays an error."""
    return {
        name: header
        for name, header in columns.items()
        if not header
        or has_header(sheet, header)
        or not any(has_header(other, header) for other in sheets)
    }


def _table(
    sheet: Sheet, columns: Mapping[str, str], date_order: str | None
) -> tuple[Table, list[Field]]:
    check_size(sheet.name, tasks=len(sheet.places))
    sites.join_split_angles(sheet)
    join_split_times(sheet, columns)
    has_scenes = {"area", "area_share"} <= set(sheet.headers)
    fields = FIELDS + SCENE_FIELDS if has_scenes else FIELDS
    fields = fields + [OUTLINE_FIELD] * (OUTLINE in sheet.headers)
    lenient = {field.name for field in fields if field.lenient}
    return Table(sheet, fields, columns, date_order, lenient), fields


def _values(
    table: Table, fields: Sequence[Field], defaults: Mapping[str, float], prefix: str
) -> dict[str, Any]:
    values: dict[str, Any] = {"id": sites.read_labels(table, "id", prefix)}
    values["lat_deg"], values["lon_deg"] = sites.read_position(table)
    values["alt_m"] = sites.read_height(table, 0.0)
    for field in fields:
        name = field.name
        if name in values:
            continue
        blank = defaults.get(name, field.blank)
        if name in table.found:
            with table.trial(name):
                values[name] = _read(table, field, blank)
                for is_wrong, cause in field.rules:
                    table.check(name, is_wrong(values[name]), cause)
        if name not in table.found:  # absent, or dropped by its trial
            values[name] = blank
    table.check_order("earliest", "latest", values["latest"] < values["earliest"])
    return values


def _read(table: Table, field: Field, blank: Any) -> Any:
    name = field.name
    if field.words:
        return table.word(name, field.words, blank)
    if blank is NO_TIME:
        # Run folders hold milliseconds, and must hold the tasks exactly as they were planned.
        return (table.time(name) + np.timedelta64(500, "us")).astype("datetime64[ms]")
    return table.text(name) if isinstance(blank, str) else table.number(name, blank)


def _own_table(table: Table) -> pd.DataFrame:
    headers, columns = [], []
    for header, cells in table.spare_columns():
        if max(map(len, cells), default=0) <= LONGEST_OWN_CELL:
            headers.append(header)
            columns.append(pd.Series(cells, dtype=str))
        else:
            table.note(f"{header!r} is too long to keep with the tasks")
    return pd.DataFrame(dict(zip(own_names(headers), columns, strict=True)), range(len(table)))


def _joined(parts: list[pd.DataFrame], sheets: list[Sheet]) -> pd.DataFrame:
    if len(parts) == 1:
        return parts[0]
    own = list(dict.fromkeys(name for part in parts for name in own_columns(part)))
    filled = [part.assign(**{name: "" for name in own if name not in part}) for part in parts]
    tasks = pd.concat(filled, ignore_index=True)[[*all_fields(), *own]]
    # An area goes by its own name, so that two of one name are found whatever their scenes.
    names = tasks["area"].where(tasks["area"] != "", tasks["id"])
    numbers = np.repeat(range(len(parts)), list(map(len, parts)))
    once = ~pd.DataFrame({"name": names, "file": numbers}).duplicated()
    for labels in (names[once], tasks["id"]):
        if len(clashes := labels[labels.duplicated()]):
            rows = labels.index[labels == clashes.iloc[0]][:2]
            first, second = (sheets[number].name for number in numbers[rows])
            raise InputError(
                f"{second}: the id {clashes.iloc[0]!r} is also in {first}. Rename one, or number "
                'the records with columns = { id = "" }.'
            )
    return tasks.astype(dict.fromkeys(own, str))
