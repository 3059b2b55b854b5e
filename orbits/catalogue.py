"""Reading any orbit file, and choosing bodies from it."""

import difflib
import math
import re
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from fnmatch import fnmatchcase
from pathlib import Path

from orbits.errors import OrbitError
from orbits.formats import oem, omm, stk, tle
from orbits.formats.text import parse_xml, place, read_text
from orbits.mean_elements import MeanElements
from orbits.orbit import Body, Orbit
from orbits.time import clock_seconds


def read_orbits(
    path: str | Path, select: Sequence[str | int] | None = None, near: datetime | None = None
) -> list[Body]:
    """The bodies that `select` names, or all of them, under unique names.

    Of several element sets for one object, the one nearest to `near` is kept, or else the latest.
    """
    with place(str(path)):
        bodies = _one_each(_parse(read_text(path), Path(path).stem), near)
        if not bodies:
            raise OrbitError("the file holds no orbits")
        shared = Counter(body.name for body in bodies)
        named = [
            body._replace(name=f"{body.name} ({body.number})") if shared[body.name] > 1 else body
            for body in bodies
        ]
        if select is None:
            return named
        chosen = (row for wanted in select for row in _matches(wanted, bodies, named))
        return [named[row] for row in dict.fromkeys(chosen)]


def _parse(text: str, stem: str) -> list[Body]:
    def has(pattern: str) -> bool:
        return re.search(rf"(?im)^[ \t]*{pattern}", text[:100_000]) is not None

    if re.match(r"\s*<", text):
        root = parse_xml(text)
        return omm.read_omm(omm.xml_messages(root)) + oem.read_oem(oem.xml_segments(root))
    if re.match(r"\s*(\{|\[\s*[{\]])", text):
        return omm.read_omm(omm.json_messages(text))
    if has(r"(stk\.v\.|begin\s+ephemeris)"):
        return stk.read_stk_ephemeris(text, stem)
    if has(r"(CCSDS_OMM_VERS|MEAN_MOTION)\s*="):
        return omm.read_omm(omm.kvn_messages(text))
    if has(r"CCSDS_OEM_VERS"):
        return oem.read_oem(oem.kvn_segments(text))
    if (header_at := omm.csv_header(text)) is not None:
        return omm.read_omm(omm.csv_messages(text, header_at))
    if tle.holds_tle(text):
        return tle.read_tle(text)
    raise OrbitError(
        "this is not a TLE, OMM, OEM or STK ephemeris file. "
        f"It starts with {text.strip().splitlines()[0][:40]!r}."
    )


def _one_each(bodies: list[Body], near: datetime | None) -> list[Body]:
    def remoteness(body: Body) -> float:
        epoch_s = body.orbit.epoch_s if isinstance(body.orbit, MeanElements) else 0.0
        return -epoch_s if near is None else abs(epoch_s - clock_seconds(near))

    # Objects that are not launched yet often share a placeholder number, so the name counts too.
    kept: dict[tuple[str, int | None], Body] = {}
    for body in bodies:
        key = body.name, body.number
        if key in kept and _far_apart_at_one_epoch(body.orbit, kept[key].orbit):
            raise OrbitError(
                f"two different satellites are both called {body.name!r}. "
                "Give each its own name or catalogue number."
            )
        if key not in kept or remoteness(body) <= remoteness(kept[key]):
            kept[key] = body
    return list(kept.values())


def _far_apart_at_one_epoch(one: Orbit, other: Orbit) -> bool:
    """Tells a second satellite from a corrected element set of the first."""
    if not (isinstance(one, MeanElements) and isinstance(other, MeanElements)):
        return False
    differences_deg = (
        one.i_deg - other.i_deg,
        one.raan_deg - other.raan_deg,
        one.argp_deg + one.mean_anomaly_deg - other.argp_deg - other.mean_anomaly_deg,
        100 * (one.revolutions_per_day - other.revolutions_per_day),
    )
    return one.epoch_s == other.epoch_s and any(
        abs(math.remainder(each, 360)) > 1 for each in differences_deg
    )


def _matches(wanted: str | int, bodies: list[Body], named: list[Body]) -> list[int]:
    """Rows with that name; or else with that number; or else whose names fit that pattern."""
    text = _folded(str(wanted))
    catalogued = tle.catalogue_number(text)
    names = [
        (_folded(body.name), _folded(unique.name))
        for body, unique in zip(bodies, named, strict=True)
    ]
    by_number = [
        row
        for row, body in enumerate(bodies)
        if catalogued is not None and body.number == catalogued
    ]
    rows = (
        (by_number if isinstance(wanted, int) else [])
        or [row for row, body in enumerate(named) if body.name == wanted]
        or [row for row, pair in enumerate(names) if text in pair]
        or by_number
        or [row for row, pair in enumerate(names) if any(fnmatchcase(n, text) for n in pair)]
    )
    if not rows:
        nearest = ", ".join(map(repr, _nearest(text, catalogued, named)))
        raise OrbitError(f"select {wanted!r} matches nothing. The nearest names are {nearest}.")
    return rows


def _nearest(text: str, catalogued: int | None, bodies: list[Body]) -> list[str]:
    if catalogued is not None and all(body.number is not None for body in bodies):
        closest = sorted(bodies, key=lambda body: abs((body.number or 0) - catalogued))
        return [f"{body.name} ({body.number})" for body in closest[:5]]
    stem = text.strip("*?")

    def likeness(body: Body) -> float:
        name = _folded(body.name)
        return (stem in name) + difflib.SequenceMatcher(None, stem, name).ratio()

    return [body.name for body in sorted(bodies, key=likeness, reverse=True)[:5]]


def _folded(name: str) -> str:
    return " ".join(name.upper().split())
