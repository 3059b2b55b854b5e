"""CCSDS Orbit Ephemeris Messages (502.0-B) as KVN or XML."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from orbits.ephemeris import Arc, Ephemeris, make_arcs
from orbits.errors import OrbitError
from orbits.formats.entries import Entry, attempt
from orbits.formats.text import (
    PlacedError,
    ccsds_seconds,
    fold_blanks,
    keyword,
    leaves,
    number,
    numbered_lines,
    place,
    required_value,
    spell_in_ascii,
)
from orbits.formats.tle import catalogue_number
from orbits.time import TT_MINUS_TAI_S, Floats, skyfield_time, tai_minus_utc_s

CCSDS_FRAMES = {
    **dict.fromkeys(["ICRF", "GCRF", "GCRS"], "icrf"),
    **dict.fromkeys(["EME2000", "J2000"], "j2000"),
    **dict.fromkeys(
        ["ITRF", "GRC", "TDR", "GTOD", "EFG", "TIRS", "ECEF", "WGS84", "FIXED"], "fixed"
    ),
    **dict.fromkeys(["TEME", "TEMEOFDATE", "TEMEOFEPOCH"], "teme"),
    **dict.fromkeys(["TOD", "TOE"], "true"),
    **dict.fromkeys(["MOD", "MOE"], "mean"),
}
FRAMES_OF_EPOCH = ("TEMEOFEPOCH", "TOE", "MOE")
# TDB stays within 2 ms of TT.
_TAI_MINUS_S = {"TAI": 0.0, "GPS": 19.0, "TT": -TT_MINUS_TAI_S, "TDB": -TT_MINUS_TAI_S}
FINAL_COMMENT = "COMMENT The orbit cannot be propagated beyond these states."
NAME_COMMENT = "COMMENT The name in full, as JSON:"  # for one that OBJECT_NAME cannot hold
_COLUMNS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")


class Segment(NamedTuple):
    where: str
    metadata: dict[str, str]
    rows: list[tuple[str, str]]  # each state's place, and its time and numbers as a line


def read_oem(segments: Iterable[Segment]) -> list[Entry]:
    """An entry for the segments that agree in name and identifier."""
    objects: dict[tuple[str, str], list[Segment]] = {}
    written: dict[tuple[str, str], tuple[str, str]] = {}
    for segment in segments:
        metadata = segment.metadata
        with place(segment.where):
            name = metadata.get("OBJECT_NAME") or required_value(metadata, "OBJECT_ID")
        full, identifier = metadata.get(NAME_COMMENT, ""), metadata.get("OBJECT_ID", "")
        if spell_in_ascii(full) != name:  # the name has been edited since
            full = ""
        key = (full or fold_blanks(name), fold_blanks(identifier))
        objects.setdefault(written.setdefault(key, (full or name, identifier)), []).append(segment)
    names = Counter(name for name, _ in objects)
    entries = []
    for (name, identifier), own in objects.items():
        label = f"{name} ({identifier})" if names[name] > 1 else name
        orbit = attempt(_ephemeris, own)
        entries.append(Entry(label, orbit, catalogue_number(identifier), identifier))
    return entries


def _ephemeris(segments: list[Segment]) -> Ephemeris:
    arcs = []
    # A lone state, such as one between two burns, covers no time.
    for segment in [each for each in segments if len(each.rows) > 1] or segments:
        rows = [_row(*row) for row in segment.rows]
        with place(segment.where):
            arcs += _arcs(segment, np.array(rows).reshape(-1, 7))
    return Ephemeris(tuple(arcs), FINAL_COMMENT in segments[-1].metadata)


def kvn_segments(text: str) -> list[Segment]:
    segments: list[Segment] = []
    section = "header"
    for index, line in numbered_lines(text):
        word = line.split(maxsplit=1)[0].upper()
        if word == "META_START":
            segments.append(Segment(f"segment at line {index}", {}, []))
            section = "metadata"
        elif word in ("META_STOP", "COVARIANCE_STOP") and segments:
            section = "states"
        elif word.startswith(("COVARIANCE_START", "CCSDS_OEM_VERS")):
            section = "ignored"
        elif line == FINAL_COMMENT and section == "metadata":
            segments[-1].metadata[line] = ""
        elif line.startswith(NAME_COMMENT) and section == "metadata":
            with suppress(ValueError, RecursionError):
                segments[-1].metadata[NAME_COMMENT] = str(json.loads(line[len(NAME_COMMENT) :]))
        elif word.startswith(("COMMENT", "#")):
            continue
        elif section == "metadata":
            if not (pair := keyword(line)):
                raise PlacedError(f"line {index}: expected KEY = value, or META_STOP")
            segments[-1].metadata[pair[0]] = pair[1]
        elif section == "states" and not _is_leap_second(word):
            segments[-1].rows.append((f"line {index}", line))
    return segments


def xml_segments(root: Element) -> Iterator[Segment]:
    segments = (segment for message in root.iter("OEM") for segment in message.iter("SEGMENT"))
    for index, segment in enumerate(segments, start=1):
        metadata = segment.find("METADATA")
        if metadata is None:
            raise PlacedError(f"segment {index}: it has no metadata")
        states = map(leaves, segment.iter("STATEVECTOR"))
        lines = (" ".join(each.get(key) or "-" for key in ("EPOCH", *_COLUMNS)) for each in states)
        rows = [(f"segment {index}", line) for line in lines if not _is_leap_second(line)]
        yield Segment(f"segment {index}", leaves(metadata), rows)


def _is_leap_second(time: str) -> bool:
    """The UTC clock has no reading for it, so its state is left out."""
    return ":60" in time


def _row(where: str, line: str) -> list[float]:
    time, *cells = re.sub(r"^(\S+) (?=\d\d?:)", r"\1T", line).split()
    with place(where):
        if len(cells) not in (6, 9):  # accelerations may follow
            raise OrbitError(f"expected a time and six numbers, but found {len(cells) + 1} values")
        return [ccsds_seconds(time), *map(number, cells, _COLUMNS)]


def _arcs(segment: Segment, table: Floats) -> list[Arc]:
    keys = "CENTER_NAME", "REF_FRAME", "TIME_SYSTEM"
    centre, frame, system = (
        fold_blanks(required_value(segment.metadata, key)).upper() for key in keys
    )
    if centre != "EARTH":
        raise OrbitError(f"CENTER_NAME is {centre!r}, so this is not an Earth orbit")
    # Realisations differ by centimetres, and version 3 names the central body in the frame.
    family = re.sub(r"^(ITRF|ICRF|GCRF).*| EARTH$| ", r"\1", frame)
    if family not in CCSDS_FRAMES:
        written = segment.metadata["REF_FRAME"]
        raise OrbitError(f"REF_FRAME is {written!r}. Export in one of {', '.join(CCSDS_FRAMES)}.")
    if family in FRAMES_OF_EPOCH:
        required_value(segment.metadata, "REF_FRAME_EPOCH")

    def stated(key: str) -> float | None:
        text = segment.metadata.get(key)
        return float(to_tai_s(np.array([ccsds_seconds(text)]), system)[0]) if text else None

    tai_s = to_tai_s(table[:, 0], system)
    of_date = family == "TEMEOFDATE" or frame in ("TOD EARTH", "MOD EARTH")
    epoch_s = None if of_date else stated("REF_FRAME_EPOCH")
    first_s, last_s = stated("USEABLE_START_TIME") or -np.inf, stated("USEABLE_STOP_TIME") or np.inf
    arcs = [
        arc._replace(start_s=max(arc.start_s, first_s), end_s=min(arc.end_s, last_s))
        for arc in make_arcs(tai_s, table[:, 1:], CCSDS_FRAMES[family], epoch_s)
    ]
    return [arc for arc in arcs if arc.start_s <= arc.end_s] or arcs


def to_tai_s(clock_s: Floats, system: str) -> Floats:
    if system == "UTC":
        return clock_s + tai_minus_utc_s(clock_s)
    if system == "UT1":
        return clock_s + skyfield_time(clock_s).delta_t - TT_MINUS_TAI_S
    if system not in _TAI_MINUS_S:
        raise OrbitError(
            f"TIME_SYSTEM is {system!r}. Export in one of UTC, UT1, {', '.join(_TAI_MINUS_S)}."
        )
    return clock_s + _TAI_MINUS_S[system]
