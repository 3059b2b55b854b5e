"""Station lists."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from orbits.time import Floats
from scenarios.cautions import Warn, unheeded
from scenarios.errors import InputError
from scenarios.tables import sites, units
from scenarios.tables.headers import Column
from scenarios.tables.source import Rows, open_sheet
from scenarios.tables.table import Reading, Table

HIGHEST_USUAL_MASK_DEG = 20

SCHEMA = (
    Column(
        "name",
        "stationname station groundstation sitename site facility 名称 站名 地面站 测站 站点 "
        "*名称 nom nombre nome label title location id stationid siteid code *编号 *编码 "
        "placemarkid index",
        label=True,
    ),
    sites.LATITUDE,
    sites.LONGITUDE,
    Column(
        "min_elevation_deg",
        "minelevation minimumelevation minelev minel elevationmask mask maskangle elevationlimit "
        "minelevationangle 最小仰角 最低仰角 仰角",
        units.angle,
        with_unit="elevation elev el horizon",
        weak="minhorizon minimumhorizon horizonmask elevationcutoff",
    ),
    sites.HEIGHT,
    Column("rate_mbps", "rate datarate downlinkrate bitrate 速率 数传速率 传输速率", units.rate),
    Column("antennas", "antennacount numantennas 天线数 天线数量"),
    Column("setup_s", "setup setuptime 准备时间", units.duration),
    Column("reset_s", "reset resettime 复位时间", units.duration),
)


def read_stations(
    source: Rows,
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    warn: Warn = unheeded,
) -> Reading:
    """A row for each station, with NaN where the file is silent."""
    sheet = open_sheet(source, SCHEMA, columns, encoding)
    sites.join_split_angles(sheet)
    table = Table(sheet, SCHEMA, columns)
    if sheet.shapes:
        place = table.place(min(sheet.shapes))
        raise InputError(f"{sheet.name}, {place}: a station must be a point, not a polygon.")
    names = sites.read_labels(table, "name", "station-")
    values: dict[str, Any] = {"name": pd.Series(names, dtype=str)}
    values["lat_deg"], values["lon_deg"] = sites.read_position(table)
    values["alt_m"] = sites.read_height(table, np.nan)
    for name in ("min_elevation_deg", "rate_mbps", "antennas", "setup_s", "reset_s"):
        values[name] = table.number(name)
    table.check("min_elevation_deg", np.abs(values["min_elevation_deg"]) > 90, "outside -90 to 90.")
    table.check("rate_mbps", values["rate_mbps"] <= 0, "but it must be above 0.")
    antennas = values["antennas"]
    table.check("antennas", (antennas < 1) | (antennas % 1 > 0), "not a whole number from 1.")
    for name in ("setup_s", "reset_s"):
        table.check(name, values[name] < 0, "but it cannot be negative.")
    notes = table.finish(warn=warn)
    if "alt_m" not in (columns or {}):
        _refuse_doubtful_elevation(table, values["alt_m"])
    return Reading(pd.DataFrame(values), notes)


def _refuse_doubtful_elevation(table: Table, height: Floats) -> None:
    match = table.found.get("alt_m")
    if not match or match.unit or "min_elevation_deg" in table.found:
        return
    small = (height > 0).any() and np.nanmax(height) <= HIGHEST_USUAL_MASK_DEG
    if small and match.header.lower().startswith("elev"):
        raise InputError(
            f"{table.sheet.name}: the column {match.header!r} could be a height or the lowest "
            "angle of view. Rename it to alt_m or min_elevation_deg."
        )
