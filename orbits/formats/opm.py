"""CCSDS Orbit Parameter Messages (502.0-B) as KVN or XML: a state, a spacecraft and its burns."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from orbits.errors import OrbitError
from orbits.formats.entries import Entry, attempt
from orbits.formats.oem import CCSDS_FRAMES, FRAMES_OF_EPOCH, to_tai_s
from orbits.formats.text import (
    PlacedError,
    ccsds_seconds,
    keyword,
    number,
    numbered_lines,
    place,
    required_value,
)
from orbits.formats.tle import catalogue_number
from orbits.frames import axes_of_date
from orbits.numerical.motion import Burn, Forces, Motion, make_state
from orbits.numerical.orbit import Numerical
from orbits.time import tai_minus_utc_s

Values = dict[str, str]

_WITHOUT_POLAR_MOTION = ("GRC", "TDR", "GTOD", "EFG", "TIRS")
_SPACECRAFT = {
    "mass_kg": ("MASS", "kg"),
    "drag_area_m2": ("DRAG_AREA", "m**2"),
    "cd": ("DRAG_COEFF", ""),
    "srp_area_m2": ("SOLAR_RAD_AREA", "m**2"),
    "cr": ("SOLAR_RAD_COEFF", ""),
}
# For each frame that moves with the orbit, the axes of a `Burn`, and which component lies on each.
_LOCAL_FRAMES: dict[str, tuple[Any, tuple[int, ...]]] = {
    **dict.fromkeys(["RTN", "RSW", "RIC", "QSW", "UVW"], ("rtn", (1, 2, 3))),
    **dict.fromkeys(["VNC", "VNB"], ("ntw", (3, 1, 2))),
    "LVLH": ("rtn", (-3, 1, -2)),
    "NTW": ("ntw", (1, 2, 3)),
    "TNW": ("ntw", (-2, 1, 3)),
}
_IGNORED = ("COMMENT", "USER_DEFINED")


class Message(NamedTuple):
    """The values of one message, and those of each of its manoeuvres with its place."""

    where: str
    values: Values
    manoeuvres: list[tuple[str, Values]]


def read_opm(messages: Iterable[Message]) -> list[Entry]:
    """Return an entry for each message."""
    entries = []
    for message in messages:
        identifier = message.values.get("OBJECT_ID", "")
        with place(message.where):
            name = message.values.get("OBJECT_NAME") or required_value(message.values, "OBJECT_ID")
        orbit = attempt(_build_orbit, message)
        entries.append(Entry(name, orbit, catalogue_number(identifier), identifier))
    return entries


def kvn_messages(text: str) -> list[Message]:
    """Split a text into its messages. A key that a manoeuvre already has begins the next one."""
    messages: list[Message] = []
    for index, line in numbered_lines(text):
        if line.upper().startswith((*_IGNORED, "#", "META_START", "META_STOP")):
            continue
        if (pair := keyword(line)) is None:
            if not messages:
                continue  # such as the head of an email
            raise PlacedError(f"line {index}: expected KEY = value, but found {line[:40]!r}")
        key, value = pair
        if key == "CCSDS_OPM_VERS" or not messages:
            messages.append(Message(f"message at line {index}", {}, []))
        _, values, manoeuvres = messages[-1]
        if key.startswith("MAN_"):
            if not manoeuvres or key in manoeuvres[-1][1]:
                manoeuvres.append((f"manoeuvre at line {index}", {}))
            values = manoeuvres[-1][1]
        if values.setdefault(key, value) != value:
            raise PlacedError(f"line {index}: {key} is given twice in one message")
    return messages


def xml_messages(root: Element) -> Iterator[Message]:
    """Yield the messages of an XML document, with each unit after its value as in KVN."""
    for index, message in enumerate(root.iter("OPM"), start=1):
        blocks = enumerate(message.iter("MANEUVERPARAMETERS"), start=1)
        manoeuvres = [(f"manoeuvre {count}", _read_leaves(block)) for count, block in blocks]
        yield Message(f"message {index}", _read_leaves(message), manoeuvres)


def _read_leaves(element: Element) -> Values:
    texts = ((leaf, (leaf.text or "").strip()) for leaf in element.iter() if len(leaf) == 0)
    return {
        leaf.tag: f"{text} [{unit}]" if text and (unit := leaf.get("units")) else text
        for leaf, text in texts
    }


def _build_orbit(message: Message) -> Numerical:
    values = message.values
    with place(message.where):
        if (centre := required_value(values, "CENTER_NAME").upper()) != "EARTH":
            raise OrbitError(f"CENTER_NAME is {centre!r}, so this is not an Earth orbit")
        state = make_state(
            _read_time(values, "EPOCH", values),
            [_read_quantity(values, axis, "km") for axis in "XYZ"],
            [_read_quantity(values, f"{axis}_DOT", "km/s") for axis in "XYZ"],
            *_read_frame(values, "REF_FRAME", values),
        )
        spacecraft: dict[str, Any] = {
            name: _read_amount(values, key, unit)
            for name, (key, unit) in _SPACECRAFT.items()
            if values.get(key)
        }
        burns = []
        for where, manoeuvre in message.manoeuvres:
            with place(where):
                burns.append(_read_burn(manoeuvre, values))
    return Numerical(Motion(state, Forces(**spacecraft), tuple(burns)))


def _read_burn(values: Values, metadata: Values) -> Burn:
    tai_s = _read_time(values, "MAN_EPOCH_IGNITION", metadata)
    change_m_s = [1000 * _read_quantity(values, f"MAN_DV_{axis}", "km/s") for axis in (1, 2, 3)]
    name = required_value(values, "MAN_REF_FRAME").upper()
    if local := _LOCAL_FRAMES.get(re.sub(r"_(ROTATING|INERTIAL)$", "", name)):
        axes, order = local
        change_m_s = [change_m_s[at - 1] if at > 0 else -change_m_s[-at - 1] for at in order]
    elif CCSDS_FRAMES.get(_frame_family(name), "fixed") == "fixed":
        raise OrbitError(
            f"MAN_REF_FRAME is {name!r}. Give the burn in an inertial frame, or in one of "
            f"{', '.join(_LOCAL_FRAMES)}."
        )
    else:
        axes, (frame, frame_s) = "icrf", _read_frame(values, "MAN_REF_FRAME", metadata)
        if frame != "icrf":
            date_s = np.array([tai_s if frame_s is None else frame_s])
            turn = axes_of_date(frame, date_s - tai_minus_utc_s(date_s))[0]
            change_m_s = (np.array(change_m_s) @ turn).tolist()
    duration_s = _read_amount(values, "MAN_DURATION", "s")
    if duration_s > 1e8:
        raise OrbitError(f"MAN_DURATION is {duration_s:g} s, which is longer than any burn")
    has_mass = values.get("MAN_DELTA_MASS")
    spent_kg = abs(_read_quantity(values, "MAN_DELTA_MASS", "kg")) if has_mass else 0.0
    # A thrust of under a millisecond is an impulse.
    return Burn(tai_s, tuple(change_m_s), axes, duration_s * (duration_s >= 1e-3), spent_kg)


def _frame_family(name: str) -> str:
    """Drop a frame's realisation, as in ITRF-97, and its central body, as in TOD_EARTH."""
    return re.sub(r"^(ITRF|ICRF|GCRF).*|_EARTH$", r"\1", name)


def _read_frame(values: Values, key: str, metadata: Values) -> tuple[str, float | None]:
    """Return the frame as a `State` names it, and the date of its axes if that is stated."""
    name = required_value(values, key).upper()
    if (family := _frame_family(name)) not in CCSDS_FRAMES:
        raise OrbitError(f"{key} is {name!r}. Export in one of {', '.join(CCSDS_FRAMES)}.")
    if CCSDS_FRAMES[family] == "fixed":
        return "tirs" if family in _WITHOUT_POLAR_MOTION else "itrf", None
    is_of_date = name in ("TEMEOFDATE", "TOD_EARTH", "MOD_EARTH")
    if family in FRAMES_OF_EPOCH or (metadata.get("REF_FRAME_EPOCH") and not is_of_date):
        return CCSDS_FRAMES[family], _read_time(metadata, "REF_FRAME_EPOCH", metadata)
    return CCSDS_FRAMES[family], None


def _read_time(values: Values, key: str, metadata: Values) -> float:
    """Return a time of the message on the TAI clock."""
    text, system = required_value(values, key), required_value(metadata, "TIME_SYSTEM").upper()
    with place(key):
        clock_s = ccsds_seconds(text)
    leap_s = float(":60" in text)  # the clock has run on into the next minute
    return float(to_tai_s(np.array([clock_s - leap_s]), system)[0]) + leap_s


def _read_quantity(values: Values, key: str, unit: str) -> float:
    """Return a number, unless it is marked with a unit other than the standard's."""
    text, _, stated = required_value(values, key).partition("[")
    stated = stated.rstrip("] ").strip()
    if unit and stated and re.sub(r"[*^ ]", "", stated.lower()) != unit.replace("*", ""):
        raise OrbitError(f"{key} is in {stated[:20]!r}, but an OPM gives it in {unit}")
    return number(text.strip(), key)


def _read_amount(values: Values, key: str, unit: str) -> float:
    if (amount := _read_quantity(values, key, unit)) < 0:
        raise OrbitError(f"{key} is {amount:g}, but cannot be negative")
    return amount
