"""CCSDS Orbit Ephemeris Messages (502.0-B): read as KVN or XML, written as KVN."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import ArrayLike

from orbits.ephemeris import Arc, Ephemeris, make_arc
from orbits.errors import OrbitError
from orbits.formats.text import (
    PlacedError,
    ccsds_seconds,
    keyword,
    leaves,
    number,
    numbered_lines,
    place,
)
from orbits.formats.tle import catalogue_number
from orbits.frames import as_times
from orbits.orbit import Body, inertial_states
from orbits.time import TT_MINUS_TAI_S, Floats, Horizon, iso_text, skyfield_time, tai_minus_utc_s

_FRAMES = {
    **dict.fromkeys(["ICRF", "GCRF", "GCRS"], "icrf"),
    **dict.fromkeys(["EME2000", "J2000"], "j2000"),
    **dict.fromkeys(
        ["ITRF", "GRC", "TDR", "GTOD", "EFG", "TIRS", "ECEF", "WGS84", "FIXED"], "fixed"
    ),
    **dict.fromkeys(["TEME", "TEMEOFDATE", "TEMEOFEPOCH"], "teme"),
    **dict.fromkeys(["TOD", "TOE"], "true"),
    **dict.fromkeys(["MOD", "MOE"], "mean"),
}
_OF_EPOCH = ("TEMEOFEPOCH", "TOE", "MOE")
# TDB stays within 2 ms of TT.
_TAI_MINUS_S = {"TAI": 0.0, "GPS": 19.0, "TT": -TT_MINUS_TAI_S, "TDB": -TT_MINUS_TAI_S}
_COLUMNS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")


class Segment(NamedTuple):
    where: str
    metadata: dict[str, str]
    rows: list[list[float]]  # a clock reading and a state


def read_oem(segments: Iterable[Segment]) -> list[Body]:
    """Segments are of one object if they agree in name and identifier."""
    objects: dict[tuple[str, str], list[Segment]] = {}
    for segment in segments:
        with place(segment.where):
            name = segment.metadata.get("OBJECT_NAME") or _required(segment, "OBJECT_ID")
        objects.setdefault((name, segment.metadata.get("OBJECT_ID", "")), []).append(segment)
    names = Counter(name for name, _ in objects)
    bodies = []
    for (name, identifier), own in objects.items():
        arcs = []
        # A lone state, such as one between two burns, covers no time.
        for segment in [each for each in own if len(each.rows) > 1] or own:
            with place(segment.where):
                arcs.append(_arc(segment))
        name = f"{name} ({identifier})" if names[name] > 1 else name
        bodies.append(Body(name, Ephemeris(tuple(arcs)), catalogue_number(identifier)))
    return bodies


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
        elif word.startswith(("COMMENT", "#")):
            continue
        elif section == "metadata" and (pair := keyword(line)):
            segments[-1].metadata[pair[0]] = pair[1]
        elif section in ("metadata", "states"):
            with place(f"line {index}"):
                if section == "metadata":
                    raise OrbitError("expected KEY = value, or META_STOP")
                if not _is_leap_second(word):
                    segments[-1].rows.append(_row(line.split()))
    return segments


def xml_segments(root: Element) -> Iterator[Segment]:
    segments = (segment for message in root.iter("OEM") for segment in message.iter("SEGMENT"))
    for index, segment in enumerate(segments, start=1):
        metadata = segment.find("METADATA")
        if metadata is None:
            raise PlacedError(f"segment {index}: it has no metadata")
        with place(f"segment {index}"):
            states = map(leaves, segment.iter("STATEVECTOR"))
            cells = ([each.get(key, "") for key in ("EPOCH", *_COLUMNS)] for each in states)
            rows = [_row(each) for each in cells if not _is_leap_second(each[0])]
        yield Segment(f"segment {index}", leaves(metadata), rows)


def _is_leap_second(time: str) -> bool:
    """The UTC clock has no reading for it, so its state is left out."""
    return ":60" in time


def _row(cells: list[str]) -> list[float]:
    if len(cells) not in (7, 10):  # accelerations may follow
        raise OrbitError(f"expected a time and six numbers, but found {len(cells)} values")
    return [ccsds_seconds(cells[0]), *map(number, cells[1:], _COLUMNS)]


def _required(segment: Segment, key: str) -> str:
    if not segment.metadata.get(key):
        raise OrbitError(f"{key} is missing")
    return segment.metadata[key]


def _arc(segment: Segment) -> Arc:
    centre, frame, system = (
        _required(segment, key).upper() for key in ("CENTER_NAME", "REF_FRAME", "TIME_SYSTEM")
    )
    if centre != "EARTH":
        raise OrbitError(f"CENTER_NAME is {centre!r}, so this is not an Earth orbit")
    # Realisations differ by centimetres, and version 3 names the central body in the frame.
    family = re.sub(r"^(ITRF|ICRF|GCRF).*|_EARTH$", r"\1", frame)
    if family not in _FRAMES:
        raise OrbitError(f"REF_FRAME is {frame!r}. Export in one of {', '.join(_FRAMES)}.")
    if family in _OF_EPOCH:
        _required(segment, "REF_FRAME_EPOCH")

    def stated(key: str) -> float | None:
        text = segment.metadata.get(key)
        return float(_tai_s(np.array([ccsds_seconds(text)]), system)[0]) if text else None

    table = np.array(segment.rows).reshape(-1, 7)
    tai_s = _tai_s(table[:, 0], system)
    of_date = frame in ("TEMEOFDATE", "TOD_EARTH", "MOD_EARTH")
    epoch_s = None if of_date else stated("REF_FRAME_EPOCH")
    arc = make_arc(tai_s, table[:, 1:], _FRAMES[family], epoch_s)
    return arc._replace(
        start_s=max(arc.start_s, stated("USEABLE_START_TIME") or -np.inf),
        end_s=min(arc.end_s, stated("USEABLE_STOP_TIME") or np.inf),
    )


def _tai_s(clock_s: Floats, system: str) -> Floats:
    if system == "UTC":
        return clock_s + tai_minus_utc_s(clock_s)
    if system == "UT1":
        return clock_s + skyfield_time(clock_s).delta_t - TT_MINUS_TAI_S
    if system not in _TAI_MINUS_S:
        raise OrbitError(
            f"TIME_SYSTEM is {system!r}. Export in one of UTC, UT1, {', '.join(_TAI_MINUS_S)}."
        )
    return clock_s + _TAI_MINUS_S[system]


def oem_text(bodies: Sequence[Body], horizon: Horizon, t_s: ArrayLike) -> str:
    """One message with a segment for each body, cut where its propagator fails."""
    times = as_times(t_s)
    stamps = [iso_text(horizon.start_clock_s + t, "microseconds")[:-1] for t in times.tolist()]
    lines = [
        "CCSDS_OEM_VERS = 2.0",
        f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}",
        "ORIGINATOR = satloom",
    ]
    for body in bodies:
        states = np.hstack(inertial_states(body.orbit, horizon, times))
        until_s = body.orbit.usable_until_s(horizon)
        lost = (times > until_s) & (until_s < horizon.duration_s)
        rows = np.flatnonzero(np.isfinite(states[:, 0]) & ~lost)
        if len(rows) < 2:
            continue
        lines += [
            "",
            "META_START",
            f"OBJECT_NAME = {' '.join(body.name.split())}",
            f"OBJECT_ID = {'UNKNOWN' if body.number is None else body.number}",
            "CENTER_NAME = EARTH",
            "REF_FRAME = ICRF",
            "TIME_SYSTEM = UTC",
            f"START_TIME = {stamps[rows[0]]}",
            f"STOP_TIME = {stamps[rows[-1]]}",
            "INTERPOLATION = LAGRANGE",
            f"INTERPOLATION_DEGREE = {min(7, len(rows) - 1)}",
            "META_STOP",
            "",
        ]
        layout = "{} {:.6f} {:.6f} {:.6f} {:.9f} {:.9f} {:.9f}"
        lines += [layout.format(stamps[row], *states[row].tolist()) for row in rows]
    return "\n".join(lines) + "\n"
