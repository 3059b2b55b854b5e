"""The messages of a GRIB file, of either edition, and what their headers say."""

from collections.abc import Generator
from datetime import datetime
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from orbits.time import Floats
from scenarios.tables import units
from scenarios.tables.grids.maps import import_extra, is_total_cover

_MISSING = 1e30
# The WMO's numbers, from code table 4.2 of edition 2 and code table 2 of edition 1.
_TOTAL_COVER = ("0/6/1", "71")
_IN_PERCENT = (*_TOTAL_COVER, "0/6/2", "0/6/3", "0/6/4", "0/6/5", "0/6/22", "72", "73", "74", "75")
_FIRST_LOCAL_TABLE = 128
# Kinds of level, from code table 4.5 of edition 2 and code table 3 of edition 1.
_GROUND, _TOP, _NO_LEVEL = 1, 8, 255
_ATMOSPHERE = {1: (200,), 2: (10, 200)}
_SEA_LEVEL = {1: 102, 2: 101}
_HEIGHT = {1: 105, 2: 103}
_NEGATIVELY_PERTURBED = 2  # in code table 4.6; such a member shares its number with its twin
_MEANS = (0, 1, 6)  # in code table 4.7, where the rest are spreads and extremes
_STEP_RANKS = {"instant": 2, "avg": 1}


class Message:
    """One field of a GRIB file. It can be used until the next is read."""

    def __init__(self, codes: ModuleType, handle: int) -> None:
        self._codes, self._handle = codes, handle

    def __getitem__(self, name: str) -> Any:
        return self._codes.codes_get(self._handle, name)

    def __setitem__(self, name: str, value: float) -> None:
        self._codes.codes_set(self._handle, name, value)

    def has(self, name: str) -> bool:
        """Tell whether the message's templates have this key."""
        return bool(self._codes.codes_is_defined(self._handle, name))

    def integer(self, name: str) -> int | None:
        """Return a key as a number, even if it has a name, or None if the message lacks it."""
        return self._codes.codes_get(self._handle, name, int) if self.has(name) else None

    def array(self, name: str) -> Floats:
        """Return a key that has a value for each point."""
        return self._codes.codes_get_double_array(self._handle, name)

    def decode_values(self) -> Floats:
        """Return the values, with NaN where the bitmap or the packing marks one as missing."""
        self["missingValue"] = _MISSING
        values = self.array("values")
        return np.where(values == _MISSING, np.nan, values)


class Header(NamedTuple):
    """What a message holds."""

    name: str  # ecCodes' short name, which may be "unknown"
    numbers: str  # as in "0/6/1"; in edition 1 "71", or "128/164" from a centre's own table
    unit: str
    level: str
    level_rank: int  # 2 for the whole atmosphere, 1 for the ground, 0 for a layer
    step_rank: int  # 2 for an instant, 1 for a mean over a period, 0 for other statistics
    is_value: bool  # as opposed to an ensemble's spread, percentile or probability
    time: np.datetime64
    run: np.datetime64
    member: int | None
    grid: str

    @property
    def label(self) -> str:
        """The name by which the user can choose the parameter."""
        return self.numbers if self.name in ("unknown", "~") else self.name

    @property
    def is_total_cover(self) -> bool:
        """Whether the parameter is the total cloud cover, by the WMO's table or by a centre's."""
        return self.numbers in _TOTAL_COVER or is_total_cover(self.name)

    @property
    def factor(self) -> float | None:
        """The factor from the parameter's unit to a fraction, if it has one."""
        return 0.01 if self.numbers in _IN_PERCENT else units.share(self.unit.strip("()"))


def read_messages(path: Path, file: str) -> Generator[Message, None, None]:
    """Yield each field, of which one message of edition 2 may hold several."""
    codes = import_extra("eccodes", file)
    with path.open("rb") as stream:
        codes.codes_grib_multi_support_on()
        try:
            while (handle := codes.codes_grib_new_from_file(stream)) is not None:
                try:
                    yield Message(codes, handle)
                finally:
                    codes.codes_release(handle)
        finally:
            codes.codes_grib_multi_support_reset_file(stream)
            codes.codes_grib_multi_support_off()


def read_header(message: Message) -> Header:
    """Read what a message holds, without decoding its values."""
    is_statistic = message.has("probabilityType") or message.has("percentileValue")
    return Header(
        name=message["shortName"],
        numbers=_read_numbers(message),
        unit=message["units"],
        level=f"{message['typeOfLevel']} {message['level']}" if message.has("level") else "none",
        level_rank=_rank_level(message),
        step_rank=_STEP_RANKS.get(message["stepType"], 0),
        is_value=not is_statistic
        and message.integer("derivedForecast") in (None, *_MEANS)
        and not (message.has("dataType") and message["dataType"] in ("es", "ep")),
        time=_read_time(message, "validity"),
        run=_read_time(message, "data"),
        member=_read_member(message),
        grid=message["md5GridSection"],
    )


def _read_numbers(message: Message) -> str:
    if message["edition"] == 1:
        table, number = message.integer("table2Version"), message.integer("indicatorOfParameter")
        return f"{table}/{number}" if table and table >= _FIRST_LOCAL_TABLE else str(number)
    names = ("discipline", "parameterCategory", "parameterNumber")
    return "/".join(str(message.integer(name)) for name in names)


def _rank_level(message: Message) -> int:
    edition = message["edition"]
    first = message.integer("indicatorOfTypeOfLevel" if edition == 1 else "typeOfFirstFixedSurface")
    second = message.integer("typeOfSecondFixedSurface") or _NO_LEVEL
    if first in _ATMOSPHERE[edition] or {first, second} == {_GROUND, _TOP}:
        return 2
    is_ground = first in (_GROUND, _TOP, _SEA_LEVEL[edition], _NO_LEVEL, None) or (
        first == _HEIGHT[edition] and message["level"] == 0
    )
    return int(is_ground and second in (_NO_LEVEL, first))


def _read_time(message: Message, prefix: str) -> np.datetime64:
    digits = f"{message.integer(prefix + 'Date'):08}{message.integer(prefix + 'Time'):04}"
    return np.datetime64(datetime.strptime(digits, "%Y%m%d%H%M"), "ms")


def _read_member(message: Message) -> int | None:
    number = message.integer("perturbationNumber")
    kind = message["dataType"] if message.has("dataType") else ""
    if not number:
        # In edition 1, ECMWF gives the number 0 to every field outside an ensemble too.
        is_member = kind in ("cf", "pf") or (number == 0 and message["edition"] == 2)
        return 0 if is_member else None
    is_twin = message.integer("typeOfEnsembleForecast") == _NEGATIVELY_PERTURBED
    return -number if is_twin else number
