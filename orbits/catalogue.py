"""Reading any orbit file, and choosing bodies from it."""

import difflib
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from orbits.errors import OrbitError
from orbits.formats import oem, omm, opm, stk, tle
from orbits.formats.encodings import garbling
from orbits.formats.entries import Entry
from orbits.formats.text import fold_blanks, parse_xml, place, read_text
from orbits.orbit import Body
from orbits.spacecraft import by_spacecraft, identity, names_of, orbit_of


class _Label(NamedTuple):
    """One of the names by which a spacecraft can be selected."""

    spacecraft: int
    written: str
    name: str  # unique in the file
    number: int | None


def read_orbits(
    path: str | Path,
    select: Sequence[str | int] | None = None,
    near: datetime | None = None,
    warn: Callable[[str], None] = lambda _: None,
) -> list[Body]:
    """The bodies that `select` names, or all of them, under unique names.

    Of several element sets for one object, the one nearest to `near` is kept, or else the latest.
    """
    with place(str(path)):
        text = read_text(path)
        groups = by_spacecraft(_parse(text.content, Path(path).stem))
        if not groups:
            raise OrbitError("the file holds no orbits")
        labels = _labels(groups)
        if select is not None:
            labels = [label for wanted in select for label in _matches(wanted, labels, groups)]
        chosen: dict[int, _Label] = {}
        for label in labels:
            chosen.setdefault(label.spacecraft, label)
        bodies = [
            Body(label.name, orbit_of(groups[at], near), label.number, _find_designator(groups[at]))
            for at, label in chosen.items()
        ]
    for doubt in _doubts([groups[at] for at in chosen], bodies, text.guessed):
        warn(f"{Path(path).name}: {doubt}")
    return bodies


def _find_designator(entries: list[Entry]) -> str:
    given = (entry.designator for entry in entries)
    return next((each for each in given if each.upper() not in ("", "UNKNOWN")), "")


def _labels(groups: list[list[Entry]]) -> list[_Label]:
    found = [
        (at, name, group[0].number) for at, group in enumerate(groups) for name in names_of(group)
    ]
    shared = Counter(name for _, name, _ in found)
    return [
        _Label(at, name, f"{name} ({number})" if shared[name] > 1 else name, number)
        for at, name, number in found
    ]


def _doubts(groups: list[list[Entry]], bodies: list[Body], guessed: str) -> Iterator[str]:
    for group, body in zip(groups, bodies, strict=True):
        if len(names := [name for name in names_of(group) if name != str(body.number)]) > 1:
            yield (
                f"{identity(group[0])} is called {' and '.join(map(repr, names[:4]))}, and is "
                f"taken as one spacecraft, {body.name!r}. If they are several, give each its own "
                "catalogue number."
            )
    for shared, count in Counter(identity(group[0]) for group in groups).items():
        if shared is not None and count > 1:
            yield (
                f"{count} entries share {shared} but are in different places at one time, and "
                f"are taken as {count} spacecraft. Give each its own catalogue number."
            )
    if doubt := garbling((body.name for body in bodies), guessed):
        yield f"{doubt} Save the file as UTF-8, with the right name."


def _parse(text: str, stem: str) -> list[Entry]:
    def has(pattern: str) -> bool:
        return re.search(rf"(?im)^[ \t]*{pattern}", text[:100_000]) is not None

    if re.match(r"\s*<", text):
        root = parse_xml(text)
        entries = omm.read_omm(omm.xml_messages(root)) + oem.read_oem(oem.xml_segments(root))
        return entries + opm.read_opm(opm.xml_messages(root))
    if re.match(r"\s*(\{|\[\s*[{\]])", text):
        return omm.read_omm(omm.json_messages(text))
    if has(r"(stk\.v\.|begin\s+ephemeris)"):
        return stk.read_stk_ephemeris(text, stem)
    if has(r"CCSDS_OPM_VERS\s*="):
        return opm.read_opm(opm.kvn_messages(text))
    if has(r"(CCSDS_OMM_VERS|MEAN_MOTION)\s*="):
        return omm.read_omm(omm.kvn_messages(text))
    if has(r"CCSDS_OEM_VERS"):
        return oem.read_oem(oem.kvn_segments(text))
    if (header_at := omm.csv_header(text)) is not None:
        return omm.read_omm(omm.csv_messages(text, header_at))
    if tle.holds_tle(text):
        return tle.read_tle(text)
    raise OrbitError(
        "this is not a TLE, OMM, OPM, OEM or STK ephemeris file. "
        f"It starts with {text.strip().splitlines()[0][:40]!r}."
    )


def _matches(wanted: str | int, labels: list[_Label], groups: list[list[Entry]]) -> list[_Label]:
    """Those with that name; or else with that number; or else whose names fit that pattern."""
    text = _folded(str(wanted))
    catalogued = tle.catalogue_number(text)
    spelled = [(label, (_folded(label.written), _folded(label.name))) for label in labels]
    by_number = [each for each in labels if catalogued is not None and each.number == catalogued]
    found = (
        (by_number if isinstance(wanted, int) else [])
        or [label for label in labels if label.name == wanted]
        or [label for label, names in spelled if text in names]
        or by_number
        or [label for label, names in spelled if any(fnmatchcase(name, text) for name in names)]
    )
    if not found:
        nearest = ", ".join(map(repr, _nearest(text, catalogued, labels)))
        faults = (each.orbit for group in groups for each in group)
        fault = next((each for each in faults if isinstance(each, OrbitError)), None)
        raise OrbitError(
            f"select {wanted!r} matches nothing. The nearest names are {nearest}."
            + (f" It may be an entry that cannot be read: {fault}" if fault else "")
        )
    return found


def _nearest(text: str, catalogued: int | None, bodies: list[_Label]) -> list[str]:
    if catalogued is not None and all(body.number is not None for body in bodies):
        closest = sorted(bodies, key=lambda body: abs((body.number or 0) - catalogued))
        return [f"{body.name} ({body.number})" for body in closest[:5]]
    stem = text.strip("*?")

    def likeness(body: _Label) -> float:
        name = _folded(body.name)
        return (stem in name) + difflib.SequenceMatcher(None, stem, name).ratio()

    return [body.name for body in sorted(bodies, key=likeness, reverse=True)[:5]]


def _folded(name: str) -> str:
    return fold_blanks(name.upper())
