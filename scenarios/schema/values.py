"""The kinds of value that keys take, and what every table of a scenario file has."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
)

from orbits import MAX_DEGREE, SUN_SYNCHRONOUS


def as_moment(value: Any) -> datetime:
    """A TOML date or time, or the same in quotes, in UTC and to the millisecond."""
    utc = _as_instant(value)
    return utc.replace(microsecond=0) + timedelta(milliseconds=round(utc.microsecond / 1000))


def _as_instant(value: Any) -> datetime:
    """Read a time to the microsecond, since a satellite flies seven metres in a millisecond."""
    if isinstance(value, str):
        with suppress(ValueError):
            value = datetime.fromisoformat(value.strip())
    if not isinstance(value, date):
        raise ValueError("write a time such as 2024-06-21T00:00:00Z")
    if not 1900 <= value.year <= 2200:
        raise ValueError("the year must be from 1900 to 2200")
    if not isinstance(value, datetime):
        return datetime(value.year, value.month, value.day, tzinfo=UTC)
    utc = value.astimezone(UTC) if value.tzinfo else value
    return datetime(*utc.timetuple()[:6], utc.microsecond, tzinfo=UTC)


def _plain(value: Any) -> Any:
    """A numpy scalar as the Python number that it holds, so that strict checks accept it."""
    return value.item() if getattr(value, "shape", None) == () else value


def _listed(value: Any) -> Any:
    items = _as_list(value)
    if not all(isinstance(item, str) or type(item) is int for item in items):
        raise ValueError("list names in quotes, or catalogue numbers")
    return items


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _local_time(value: Any) -> time:
    if isinstance(value, time):
        return value.replace(tzinfo=None)
    clock = isinstance(value, str) and re.fullmatch(
        r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", value.strip()
    )
    if not clock:
        raise ValueError('write a time of day in quotes, such as "10:30"')
    return time(int(clock[1]), int(clock[2]), int(clock[3] or 0))


def _tilt(value: Any) -> float | str:
    value = _plain(value)
    if isinstance(value, str) and value.lower().replace("_", "-") == SUN_SYNCHRONOUS:
        return SUN_SYNCHRONOUS
    if type(value) not in (int, float) or not 0 <= value <= 180:
        raise ValueError(f'write a number from 0 to 180, or "{SUN_SYNCHRONOUS}"')
    return float(value)


def _gravity(value: Any) -> int | list[int]:
    value = value.tolist() if hasattr(value, "tolist") else value  # from numpy
    pair = list(value) if isinstance(value, list | tuple) else [value, value]
    if [type(each) for each in pair] != [int, int] or not 0 <= pair[1] <= pair[0] <= MAX_DEGREE:
        raise ValueError(
            f"write a degree from 0 to {MAX_DEGREE}, or [degree, order] with no higher an order"
        )
    return pair if isinstance(value, list | tuple) else value


def _vector(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value  # from numpy
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise ValueError("write three numbers, as [x, y, z]")
    return value


Plain = BeforeValidator(_plain)
Moment = Annotated[datetime, BeforeValidator(as_moment)]
Instant = Annotated[datetime, BeforeValidator(_as_instant)]
Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
Amount = Annotated[Number, Field(ge=0)]
Allowance = Annotated[float, Field(strict=True, ge=0, allow_inf_nan=True)]
Count = Annotated[int, Field(strict=True, ge=1), Plain]
Whole = Annotated[int, Field(strict=True, ge=0), Plain]
Flag = Annotated[bool, Field(strict=True)]
Antennas = Annotated[Count, Field(le=1000)]
Price = Annotated[Amount, Field(le=1e12)]
Elevation = Annotated[Number, Field(ge=-90, le=90)]
Longitude = Annotated[Number, Field(ge=-180, le=360)]
Inclination = Annotated[Number, Field(ge=0, le=180)]
Turn = Annotated[Number, Field(ge=0, le=90)]
Cone = Annotated[Number, Field(ge=0, le=180)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Selection = Annotated[list[Name | Whole], Field(min_length=1), BeforeValidator(_listed)]
LocalTime = Annotated[time, BeforeValidator(_local_time)]
Names = Annotated[list[Name], BeforeValidator(_as_list)]
Files = Annotated[list[Name], Field(min_length=1), BeforeValidator(_as_list)]
Vector = Annotated[list[Number], BeforeValidator(_vector)]
Gravity = Annotated[int | list[int], BeforeValidator(_gravity)]
Tilt = Annotated[float | str, BeforeValidator(_tilt)]
SpeedChange = Annotated[Number, Field(ge=-20_000, le=20_000)]
Propagator = Literal["j2", "sgp4", "two-body"]
Frame = Literal["icrf", "true-of-epoch"]
DateOrder = Literal["dmy", "mdy"]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    def given(self, *keys: str) -> list[str]:
        """Those of `keys` that the file sets."""
        return [key for key in keys if key in self.model_fields_set]

    def refuse(self, keys: list[str], because: str) -> None:
        if stray := self.given(*keys):
            raise ValueError(f"{stray[0]} {because}")

    def refuse_file_keys(self, lack: str = "no file") -> None:
        """Refuses the keys that say how to read a file, in a table that names none."""
        keys = ["select", "variable", "columns", "encoding", "scene_km", "date_order"]
        self.refuse(keys, f"belongs to a file, and there is {lack}")

    def require(self, *keys: str) -> None:
        """Refuses a table that lacks one of `keys`."""
        if missing := [key for key in keys if getattr(self, key) is None]:
            raise ValueError(f"{missing[0]} is missing")
