"""The keys that give the tasks, their windows, their clouds and their worth."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    model_validator,
)

from scenarios.limits import MOST_LOSS_PER_H
from scenarios.random_field import RandomField
from scenarios.schema.values import (
    Amount,
    DateOrder,
    Files,
    Fraction,
    Name,
    Positive,
    Price,
    Table,
    Whole,
)


class TaskSource(Table):
    file: Files | None = None
    rows: Annotated[list[dict[str, Any]], Field(min_length=1)] | None = None
    random: RandomField | None = None
    columns: dict[str, str] | None = None
    encoding: Name | None = None
    areas: Literal["scenes", "strips"] = "scenes"
    max_strips: Whole | None = None
    scene_km: Positive | None = None
    date_order: DateOrder | None = None

    @model_validator(mode="after")
    def _is_a_file_or_a_field(self) -> Self:
        listed = [key for key in ("file", "rows") if getattr(self, key) is not None]
        if listed and self.random is not None:
            raise ValueError(f"{listed[0]} and random each give the tasks; keep one")
        if not listed:
            self.refuse_file_keys()
        return self


class TaskDefaults(Table):
    priority: Amount = 1
    duration_s: Positive = 20
    data_mbit: Amount = 50


class WindowFiles(Table):
    targets: Name | None = None
    links: Name | None = None
    columns: dict[str, str] | None = None
    encoding: Name | None = None
    date_order: DateOrder | None = None

    @model_validator(mode="after")
    def _has_a_file_to_read(self) -> Self:
        if self.targets is None and self.links is None:
            self.refuse_file_keys("neither targets nor links")
        return self


class Objective(Table):
    off_nadir_loss_per_deg: Fraction = 0
    prefer: Literal["look", "delivery"] = "look"
    cost_weight: Price = 1
    loss_per_h: Annotated[Amount, Field(le=MOST_LOSS_PER_H)] = 0


class CloudSource(Table):
    file: Files | None = None
    variable: Name | None = None
    default: Fraction | None = None
    columns: dict[str, str] | None = None
    encoding: Name | None = None
    date_order: DateOrder | None = None

    @model_validator(mode="after")
    def _says_how_cloudy_it_is(self) -> Self:
        if self.file is None:
            self.refuse_file_keys()
            if self.default is None:
                raise ValueError("give a file with the forecast, or a default")
        return self
