"""STK's ephemeris (.e) and azimuth-elevation mask (.aem) files."""

import re
from datetime import datetime
from pathlib import Path
from typing import TypeVar

import numpy as np

from orbits.earth import site_position
from orbits.ephemeris import Ephemeris, make_arcs
from orbits.errors import OrbitError
from orbits.formats.entries import Entry
from orbits.formats.text import ccsds_seconds, number, numbered_lines, place, read_text
from orbits.time import clock_seconds, tai_seconds

_FRAMES = {
    "ICRF": "icrf",
    "Inertial": "icrf",
    "J2000": "j2000",
    "Fixed": "fixed",
    "ITRF": "fixed",
    "TrueOfDate": "true",
    "MeanOfDate": "mean",
    "TEMEOfDate": "teme",
    "TrueOfEpoch": "true",
    "MeanOfEpoch": "mean",
    "TEMEOfEpoch": "teme",
}
_UNITS_KM = {
    "Meters": 1e-3,
    "Kilometers": 1.0,
    "Feet": 0.0003048,
    "KiloFeet": 0.3048,
    "NauticalMiles": 1.852,
    "StatuteMiles": 1.609344,
}
_IS_DATED = {"EpSec": False, "UTCG": True, "ISO-YMD": True, "ISO-YD": True}
# The numbers after each time, and the frame if none is stated.
_LAYOUTS = {
    "EphemerisTimePos": (3, "Fixed"),
    "EphemerisTimePosVel": (6, "Fixed"),
    "EphemerisTimePosVelAcc": (9, "Fixed"),
    "EphemerisEciTimePosVel": (6, "J2000"),
    "EphemerisLLATimePos": (3, "Fixed"),
    "EphemerisLLATimePosVel": (6, "Fixed"),
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_UTCG = re.compile(r"(\d\d?)\s+([a-z]{3})\s+(\d{4})\s+(\d\d?):(\d\d):(\d\d(?:\.\d*)?)", re.I)


_Choice = TypeVar("_Choice")


_Lines = list[tuple[int, str]]  # each with its number in the file


def read_stk_ephemeris(text: str, name: str) -> list[Entry]:
    keywords, layout, rows, boundaries = _split(text)
    if (centre := keywords.get("centralbody", "Earth")).lower() != "earth":
        raise OrbitError(f"CentralBody is {centre!r}, so this is not an Earth orbit")
    width, system = _choose("the data format", layout, _LAYOUTS)
    system = keywords.get("coordinatesystem", system)
    frame = _choose("CoordinateSystem", re.sub(r"(?i)^ITRF.*", "ITRF", system), _FRAMES)
    unit_km = _choose("DistanceUnit", keywords.get("distanceunit", "Meters"), _UNITS_KM)
    of_epoch = system.lower().endswith("ofepoch")
    frame_epoch_s = _stated_tai_s(keywords, "CoordinateSystemEpoch") if of_epoch else None

    if "numberofephemerispoints" in keywords:  # STK reads no more than it is told to
        rows = rows[: int(number(keywords["numberofephemerispoints"], "NumberOfEphemerisPoints"))]
    dated = _choose("TimeFormat", keywords.get("timeformat", "EpSec"), _IS_DATED)
    epoch_s = None if dated else _stated_tai_s(keywords, "ScenarioEpoch")
    table = np.array([_row(*row, epoch_s, width) for row in rows]).reshape(-1, 1 + width)
    tai_s, states = table[:, 0], table[:, 1:] * unit_km
    if layout.lower().startswith("ephemerislla"):
        if frame != "fixed":
            raise OrbitError(f"CoordinateSystem is {system!r}, but {layout} is Earth-fixed")
        if (np.abs(table[:, 1]) > 90).any():
            raise OrbitError("a latitude lies outside -90 to 90")
        states = site_position(table[:, 1], table[:, 2], states[:, 2] * 1000)

    breaks_s = [_row(*row, epoch_s, 0)[0] for row in boundaries]
    return [Entry(name, Ephemeris(tuple(make_arcs(tai_s, states, frame, frame_epoch_s, breaks_s))))]


def _split(text: str) -> tuple[dict[str, str], str, _Lines, _Lines]:
    """The keywords in lower case, the layout of the states, their lines and the boundaries'."""
    keywords: dict[str, str] = {}
    layout = ""
    rows: _Lines = []
    boundaries: _Lines = []
    block = None
    for index, line in numbered_lines(text):
        if line.startswith("#"):
            continue
        if not line[0].isalpha() or line[:3].lower() in ("nan", "inf"):
            if block is not None:
                block.append((index, line))
            continue
        key, _, value = " ".join(line.split()).partition(" ")
        block = None
        if f"{key} {value}".lower() == "begin segmentboundarytimes":
            block = boundaries
        elif key.lower().startswith("ephemeris") and not value:
            layout, block = key, rows
        else:
            keywords.setdefault(key.lower(), value)
    if not layout:
        raise OrbitError("this STK file holds no ephemeris, such as EphemerisTimePosVel")
    return keywords, layout, rows, boundaries


def _choose(what: str, value: str, choices: dict[str, _Choice]) -> _Choice:
    for name, choice in choices.items():
        if name.lower() == value.lower():
            return choice
    raise OrbitError(f"{what} is {value!r}. Export in one of {', '.join(choices)}.")


def _row(index: int, line: str, epoch_s: float | None, width: int) -> list[float]:
    with place(f"line {index}"):
        cells = line.split()
        time_cells = 4 if _UTCG.match(line) else 1
        if len(cells) != time_cells + width:
            raise OrbitError(f"expected a time and {width} numbers, but found {len(cells)} values")
        time = " ".join(cells[:time_cells])
        tai_s = _date_tai_s(time) if epoch_s is None else epoch_s + number(time, "the time")
        return [tai_s, *(number(cell, "a coordinate") for cell in cells[time_cells:])]


def _stated_tai_s(keywords: dict[str, str], key: str) -> float:
    if key.lower() not in keywords:
        raise OrbitError(f"{key} is missing")
    with place(key):
        return _date_tai_s(keywords[key.lower()])


def _date_tai_s(text: str) -> float:
    """Of a UTC date in STK's Gregorian form or in ISO 8601."""
    if match := _UTCG.fullmatch(text.removesuffix(" UTCG")):
        day, month, year, hour, minute, second = match.groups()
        try:
            date = datetime(int(year), _MONTHS.index(month.lower()) + 1, int(day))
            utc_s = clock_seconds(date.replace(hour=int(hour), minute=int(minute)))
        except ValueError:
            raise OrbitError(f"{text!r} is not a date") from None
        return tai_seconds(utc_s) + float(second)
    return tai_seconds(ccsds_seconds(text))


def read_mask(path: str | Path) -> list[tuple[float, float]]:
    """The azimuths and elevations, in degrees, of an .aem file."""
    with place(str(path)):
        points, stated, inside = [], None, False
        for index, line in numbered_lines(read_text(path).content):
            words = line.partition("#")[0].lower().split()
            with place(f"line {index}"):
                if words[:1] == ["numberofpoints"]:
                    stated = number("".join(words[1:]), "NumberOfPoints")
                elif words[:1] in (["begin"], ["end"]):
                    inside = words == ["begin", "azelmaskdata"]
                elif inside and words:
                    points.append(_mask_point(words))
        if not points:
            raise OrbitError("this is not an STK mask: no points follow BEGIN AzElMaskData")
        if stated not in (None, len(points)):
            raise OrbitError(f"NumberOfPoints is {stated:g}, but there are {len(points)}")
        return points


def _mask_point(words: list[str]) -> tuple[float, float]:
    if len(words) < 2:
        raise OrbitError("expected an azimuth and an elevation")
    azimuth, elevation = number(words[0], "the azimuth"), number(words[1], "the elevation")
    if not -360 <= azimuth <= 360:
        raise OrbitError(f"the azimuth is {azimuth:g}, outside -360 to 360")
    if not -90 <= elevation <= 90:
        raise OrbitError(f"the elevation is {elevation:g}, outside -90 to 90")
    return azimuth, elevation
