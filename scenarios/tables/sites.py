"""What task and station tables share: a name and a place on the Earth for each record."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from orbits.formats.encodings import garbling
from orbits.time import Floats
from scenarios.tables import units
from scenarios.tables.headers import Column, key
from scenarios.tables.sheet import Sheet, counted
from scenarios.tables.table import Table

LONGEST_NAME = 500
HEIGHTS_M = (-12_000, 100_000)
# The first two bytes of a character in UTF-8, as a Western code page would show them.
_MISREAD = re.compile(f"[Â-ô][\x80-\xbf{bytes(range(0x80, 0xA0)).decode('cp1252', 'ignore')}]")

LATITUDE = Column(
    "lat_deg",
    "lat latitude 纬度 緯度 北纬 latitud latitudine breite breitengrad широта decimallatitude "
    "geodeticlatitude targetlat targetlatitude sitelat sitelatitude stationlat centerlat "
    "centrelat 目标纬度 中心纬度",
    units.latitude,
    required=True,
    weak="y pointy ycoord ycoordinate",
)
LONGITUDE = Column(
    "lon_deg",
    "lon long lng longitude 经度 経度 經度 东经 longitud longitudine lange laenge langengrad "
    "долгота decimallongitude geodeticlongitude targetlon targetlongitude sitelon sitelongitude "
    "stationlon centerlon centrelon 目标经度 中心经度",
    units.longitude,
    required=True,
    weak="x pointx xcoord xcoordinate",
)
HEIGHT = Column(
    "alt_m",
    "alt altitude height 海拔 高度 高程 海拔高度 hohe altitud altura",
    units.length,
    weak="elevation elev",
    with_unit="h",
)
_PARTS = (
    ("min", "minutes"),
    ("sec", "seconds"),
    ("hem", "hemi", "hemisphere", "dir", "direction", "ref", "ns", "ew"),
)


def is_angle_part(header: str) -> bool:
    """Whether `join_split_angles` could take this for a part of an angle."""
    ends = [end for group in _PARTS for end in group]
    stems = ("lat", "latitude", "lon", "long", "longitude")
    return key(header) in {"ns", "ew", *(stem + end for stem in stems for end in ends)}


def join_split_angles(sheet: Sheet) -> None:
    """Survey tables give minutes, seconds and the hemisphere in columns of their own."""
    keys = {key(header): at for at, header in enumerate(sheet.headers)}
    joined: dict[int, list[int]] = {}
    for stems, letters in ((("lat", "latitude"), "ns"), (("lon", "long", "longitude"), "ew")):
        if any(stem + "max" in keys for stem in stems):
            continue  # then "lat_min" is a minimum
        names = [[stem + end for stem in stems for end in ends] for ends in _PARTS]
        names[-1].append(letters)
        whole = [stem + end for stem in stems for end in ("deg", "degrees", "")]
        degrees, *parts = (
            next((keys[name] for name in group if name in keys), None) for group in (whole, *names)
        )
        if degrees is not None and any(part is not None for part in parts):
            joined[degrees] = [degrees, *(part for part in parts if part is not None)]
    if not joined or sheet.fixed:
        return
    single = sheet.cells

    def cells(column: int) -> Sequence[str]:
        if column not in joined:
            return single(column)
        rows = zip(*map(single, joined[column]), strict=True)
        return [" ".join(row).strip() if row[0] else "" for row in rows]

    sheet.cells = cells
    for first, *others in joined.values():
        for other in others:
            sheet.notes.append(f"{sheet.headers[other]!r} joined to {sheet.headers[first]!r}")
            sheet.headers[other] = ""


def read_position(table: Table) -> tuple[Floats, Floats]:
    lat, lon = table.number("lat_deg"), table.number("lon_deg")

    def why(record: int) -> str:
        if abs(lat[record]) > 360 and abs(lon[record]) > 360:
            return "outside -90 to 90. Coordinates must be WGS84 degrees, not projected metres."
        swapped = abs(lon[record]) <= 90 and abs(lat[record]) <= 360
        return "outside -90 to 90." + (" Are latitude and longitude swapped?" if swapped else "")

    table.check("lat_deg", np.abs(lat) > 90, why)
    table.check("lon_deg", (lon < -180) | (lon > 360), "outside -180 to 360.")
    if (lon > 180).any():
        table.note("longitudes from 0 to 360")
        lon = np.where(lon > 180, np.round(lon - 360, 11), lon)
    return lat, lon


def read_height(table: Table, default: float) -> Floats:
    if table.sheet.fixed and "z" in table.sheet.headers and "alt_m" not in table.found:
        third = table.sheet.cells(table.sheet.headers.index("z"))
        if any(cell.strip("-0.") for cell in third):
            table.note('the third coordinate is a height only with columns = { alt_m = "z" }')
    height, (low, high) = table.number("alt_m", default), HEIGHTS_M
    table.check("alt_m", (height < low) | (height > high), f"outside {low:,} to {high:,} m.")
    return height


def read_labels(table: Table, column: str, prefix: str = "") -> list[str]:
    """Distinct names. A record without one gets its number in the file, after `prefix`."""
    labels = table.text(column)
    if any(table.sheet.parts):
        pairs = zip(labels, table.sheet.parts, strict=True)
        labels = [f"{label}-{part}" if label and part else label for label, part in pairs]
    if not all(labels):
        taken = set(labels)
        table.note(f"{counted(labels.count(''), 'record')} without {column} numbered")
        labels = [label or _unique(f"{prefix}{n}", taken) for n, label in enumerate(labels, 1)]
    _doubt_spelling(table, labels)
    has_repeats = _has_repeats(labels)
    if has_repeats and _may_repeat(table, column):
        _number_repeats(table, column, labels, set(labels))
    elif has_repeats:
        first = {label: record for record, label in reversed(list(enumerate(labels)))}
        inferred = table.found[column].header != column
        cure = f' To number the records, set columns = {{ {column} = "" }}.' if inferred else ""
        table.check(
            column,
            pd.Index(labels).duplicated(),
            lambda record: f"a duplicate of {table.place(first[labels[record]])}.{cure}",
        )
    too_long = np.fromiter(map(len, labels), np.int64, len(labels)) > LONGEST_NAME
    table.check(column, too_long, f"longer than {LONGEST_NAME} characters. Is a quote not closed?")
    return labels


def _has_repeats(labels: list[str]) -> bool:
    """Sorting the hashes takes a fraction of the time and the memory of a set."""
    hashes = np.fromiter(map(hash, labels), np.int64, len(labels))
    hashes.sort()
    return bool((hashes[1:] == hashes[:-1]).any()) and len(set(labels)) < len(labels)


def _unique(label: str, taken: set[str]) -> str:
    while label in taken:
        label += "_"
    return label


def _doubt_spelling(table: Table, labels: list[str]) -> None:
    # A header that we know, with letters beyond ASCII, proves the guess.
    letters = (letter for match in table.found.values() for letter in match.header)
    proven = any(letter.isalpha() and not letter.isascii() for letter in letters)
    joined, guessed = "".join(labels), "" if proven else table.sheet.guessed_encoding
    is_suspect = not joined.isascii() and (guessed or "\ufffd" in joined or _MISREAD.search(joined))
    if (is_suspect or "??" in joined) and (doubt := garbling(labels, guessed)):
        table.warn(f'{doubt} Save the file as UTF-8, or name its encoding, as in encoding = "gbk".')


def _may_repeat(table: Table, column: str) -> bool:
    """The features of a map may share a name, and the sites of one order share its number."""
    header = table.found[column].header
    is_map = bool(table.sheet.fixed) and header != column and key(header) != "id"
    return is_map or key(header).startswith(("order", "request", "订单"))


def _number_repeats(table: Table, column: str, labels: list[str], taken: set[str]) -> None:
    repeats = np.flatnonzero(pd.Index(labels).duplicated())
    for record in repeats:
        labels[record] = _unique(f"{labels[record]} ({record + 1})", taken)
        taken.add(labels[record])
    table.warn(
        f"{table.found[column].header!r} repeats in {counted(len(repeats), 'record')}. Each is "
        f"kept, with its number added, as in {labels[repeats[0]]!r}. Remove any that is a copy."
    )
