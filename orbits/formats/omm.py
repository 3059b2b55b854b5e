"""CCSDS Orbit Mean-Elements Messages (502.0-B) as KVN, XML, JSON or CSV."""

import csv
import json
import math
import re
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element

from orbits.errors import OrbitError
from orbits.formats.entries import Entry, attempt
from orbits.formats.text import (
    PlacedError,
    ccsds_seconds,
    keyword,
    leaves,
    number,
    numbered_lines,
    place,
    required_value,
)
from orbits.formats.tle import catalogue_number
from orbits.mean_elements import MU_WGS72_KM3_S2, MeanElements
from orbits.time import DAY_S

Message = tuple[str, dict[str, str]]  # where it stands in the file, and its values

_NAMES = ("OBJECT_NAME", "NORAD_CAT_ID", "OBJECT_ID")
_SURPLUS = "cells beyond the header"
# Catalogues leave these keys out of JSON and CSV, so an absent one has its first value.
_EXPECTED = {
    "CENTER_NAME": (("EARTH",), "this is not an Earth orbit"),
    "MEAN_ELEMENT_THEORY": (("SGP4", "SGP/SGP4", "SDP4", "TLE"), "only SGP4 elements can be used"),
    "REF_FRAME": (("TEME", "TEMEOFDATE"), "SGP4 elements must be in TEME"),
    "TIME_SYSTEM": (("UTC",), "SGP4 elements must be in UTC"),
}


def read_omm(messages: Iterable[Message]) -> list[Entry]:
    entries = []
    for where, cells in messages:
        values = {key: value for key, value in cells.items() if value}
        name = next(filter(None, map(values.get, _NAMES)), "")
        catalogued = catalogue_number(values.get("NORAD_CAT_ID", "").removesuffix(".0"))
        orbit = attempt(_placed_orbit, where, values)
        entries.append(Entry(name, orbit, catalogued, values.get("OBJECT_ID", "")))
    return entries


def kvn_messages(text: str) -> Iterator[Message]:
    first = 0
    values: dict[str, str] = {}
    for index, line in numbered_lines(text):
        if (pair := keyword(line)) is None or pair[0] == "COMMENT":
            continue
        if pair[0] in values:
            yield f"message at line {first}", values
            values = {}
        if not values:
            first = index
        values[pair[0]] = pair[1]
    yield f"message at line {first}", values


def xml_messages(root: Element) -> Iterator[Message]:
    for index, message in enumerate(root.iter("OMM"), start=1):
        yield f"message {index}", leaves(message)


def json_messages(text: str) -> Iterator[Message]:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise OrbitError(f"the JSON is malformed ({error})") from None
    for index, record in enumerate(document if isinstance(document, list) else [document], 1):
        if not isinstance(record, dict):
            raise OrbitError(f"record {index} is not an object with OMM keys")
        given = {_key(key): str(each).strip() for key, each in record.items() if each is not None}
        yield f"record {index}", given


def csv_header(text: str) -> int | None:
    """Where the header row starts, if the text is an OMM table."""
    match = re.search(r"(?im)^(?![ \t]*[{\[])(?=.*MEAN.MOTION)(?=.*ECCENTRICITY)", text[:10000])
    return match.start() if match else None


def csv_messages(text: str, header_at: int) -> Iterator[Message]:
    lines = [line + " " for line in text[header_at:].split("\n")]  # a break in a cell is a space
    rows = csv.reader(lines, delimiter=max(",;\t|", key=lines[0].count), skipinitialspace=True)
    skipped = text.count("\n", 0, header_at)
    try:
        keys = [_key(cell) for cell in next(rows)]
        for row in rows:
            cells = [cell.strip() for cell in row]
            if not any(cells) or cells[0].startswith("#") or list(map(_key, cells)) == keys:
                continue
            where = f"line {skipped + rows.line_num}"
            surplus = {_SURPLUS: "".join(cells[len(keys) :])}
            yield where, dict(zip(keys, cells, strict=False)) | surplus
    except csv.Error as error:
        raise OrbitError(f"line {skipped + rows.line_num} is malformed ({error})") from None


def _key(text: str) -> str:
    return re.sub(r"[ -]", "_", text.strip().upper())


def _placed_orbit(where: str, values: dict[str, str]) -> MeanElements:
    if _SURPLUS in values:
        raise PlacedError(f"{where} has more cells than the header. Quote names with commas")
    with place(where):
        return _orbit(values)


def _orbit(values: dict[str, str]) -> MeanElements:
    def value(key: str) -> float:
        # KVN may append [units].
        return number(required_value(values, key).partition("[")[0].strip(), key)

    for key, (allowed, reason) in _EXPECTED.items():
        if values.get(key, allowed[0]).upper() not in allowed:
            raise OrbitError(f"{key} is {values[key]!r}: {reason}")
    if values.get("EPHEMERIS_TYPE") == "4":
        raise OrbitError("these are SGP4-XP elements, which SGP4 cannot propagate")
    if "SEMI_MAJOR_AXIS" in values and "MEAN_MOTION" not in values:
        a_km = max(value("SEMI_MAJOR_AXIS"), 1.0)
        per_day = math.sqrt(MU_WGS72_KM3_S2 / a_km) / a_km * DAY_S / (2 * math.pi)
    else:
        per_day = value("MEAN_MOTION")
    required_value(values, next((key for key in _NAMES if key in values), _NAMES[0]))
    return MeanElements(
        epoch_s=ccsds_seconds(required_value(values, "EPOCH")),
        revolutions_per_day=per_day,
        e=value("ECCENTRICITY"),
        i_deg=value("INCLINATION"),
        raan_deg=value("RA_OF_ASC_NODE"),
        argp_deg=value("ARG_OF_PERICENTER"),
        mean_anomaly_deg=value("MEAN_ANOMALY"),
        bstar=value("BSTAR"),
    )
