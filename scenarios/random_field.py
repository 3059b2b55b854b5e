"""The keys of a random task field, their defaults and the values that they take."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from scenarios.limits import LARGEST, MAX_TASKS


def _numbers(value: Any, count: int, form: str) -> tuple[float, ...]:
    parts = value.split(",") if isinstance(value, str) else value
    parts = list(parts) if isinstance(parts, list | tuple) else [parts]
    try:
        numbers = tuple(math.nan if isinstance(part, bool) else float(part) for part in parts)
    except (TypeError, ValueError, OverflowError):
        numbers = ()
    numbers = numbers * 2 if len(numbers) == 1 else numbers
    if len(numbers) != count or not all(map(math.isfinite, numbers)):
        raise ValueError(f"must be {form}")
    return numbers


def _range(value: Any) -> tuple[float, ...]:
    low, high = _numbers(value, 2, "one number, or two: low, high")
    if not 0 <= low <= high <= LARGEST:
        raise ValueError(f"must run from low to high, within 0 to {LARGEST:g}")
    return low, high


def checked_box(value: Any) -> tuple[float, ...]:
    west, south, east, north = _numbers(value, 4, "four numbers: west, south, east, north")
    if not -90 <= south < north <= 90:
        raise ValueError(
            "must have south below north, within -90 to 90; the order is west, south, east, north"
        )
    if not (-180 <= west <= 360 and -180 <= east <= 360 and 0 < box_width(west, east) <= 360):
        raise ValueError("must have different west and east, within -180 to 360")
    return west, south, east, north


def box_width(west: float, east: float) -> float:
    return east - west if east >= west else (east - west) % 360


Range = Annotated[tuple[float, float], BeforeValidator(_range)]


class RandomField(BaseModel):
    """The scenario's `[tasks] random`."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    count: int = Field(ge=0)
    seed: int = Field(1, ge=0)
    box: Annotated[tuple[float, float, float, float], BeforeValidator(checked_box)] | None = None
    region: str | None = None
    uniform: Literal["area", "lat-lon"] = "area"
    clusters: int = Field(0, ge=0, le=MAX_TASKS)
    cluster_km: float = Field(100.0, gt=0, le=20_000)
    priority: Range | None = None
    duration_s: Range | None = None
    data_mbit: Range | None = None
    service_h: Range | None = None

    @field_validator("count")
    @classmethod
    def _within_limit(cls, count: int) -> int:
        if count > MAX_TASKS:
            raise ValueError(f"past the limit of {MAX_TASKS:,} tasks. Reduce the count")
        return count

    @field_validator("duration_s", "service_h")
    @classmethod
    def _above_zero(cls, ends: Range | None) -> Range | None:
        if ends and ends[0] == 0:
            raise ValueError("must be above 0")
        return ends

    @model_validator(mode="after")
    def _one_outline(self) -> Self:
        if self.box and self.region:
            raise ValueError("give box or region, not both")
        return self
