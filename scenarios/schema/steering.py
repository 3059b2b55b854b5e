"""The keys of pins, bans and quotas."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from scenarios.schema.values import DateOrder, Moment, Name, Table, Whole


def _as_text(value: Any) -> Any:
    """Let an id such as 17 be written without quotes."""
    return str(value) if type(value) is int else value


Label = Annotated[Name, BeforeValidator(_as_text)]


class PinEntry(Table):
    """One `[[pins]]` entry, which is a pin or a file of them."""

    task: Label | None = None
    satellite: Label | None = None
    start: Moment | None = None
    file: Name | None = None
    columns: dict[str, str] | None = None
    encoding: Name | None = None
    date_order: DateOrder | None = None

    @model_validator(mode="after")
    def _is_one_row_or_a_file(self) -> Self:
        if self.file is not None:
            self.refuse(["task", "satellite", "start", "end"], "comes from the file")
        else:
            self.refuse_file_keys()
            self.require("task")
        return self


class BanEntry(PinEntry):
    """One `[[bans]]` entry, which is a ban or a file of them."""

    end: Moment | None = None

    @model_validator(mode="after")
    def _ends_after_its_start(self) -> Self:
        if self.start and self.end and self.end <= self.start:
            raise ValueError("end must be after start")
        return self


class QuotaEntry(Table):
    """One `[[quotas]]` entry: how many images a customer gets in a horizon."""

    customer: Label
    min_images: Whole | None = None
    max_images: Whole | None = None

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.min_images is None and self.max_images is None:
            raise ValueError("give min_images, max_images or both")
        if self.max_images is not None and (self.min_images or 0) > self.max_images:
            raise ValueError("min_images must not be above max_images")
        return self
