"""The columns of a table of strips, and the spelling of its list of tasks."""

import csv
import io
from collections.abc import Iterable

import pandas as pd

from scenarios.history import TIME

COLUMNS = {"strip": "str", "satellite": "str", "start": TIME, "end": TIME, "roll_deg": "float64"}
COLUMNS |= {"data_mbit": "float64", "tasks": "str", "value": "float64", "frozen": "bool"}


def no_strips() -> pd.DataFrame:
    return pd.DataFrame({column: pd.Series(dtype=kind) for column, kind in COLUMNS.items()})


def join_names(names: Iterable[str]) -> str:
    """For the column `tasks`. A name that holds a semicolon is put in quotes."""
    text = io.StringIO()
    csv.writer(text, delimiter=";").writerow(names)
    return text.getvalue().removesuffix("\r\n")


def split_names(text: str) -> list[str]:
    return [name.strip() for row in csv.reader(io.StringIO(text), delimiter=";") for name in row]


def stack_tables(*tables: pd.DataFrame) -> pd.DataFrame:
    """Empty tables have no say in the types of the columns."""
    return pd.concat([each for each in tables if len(each)] or tables[:1], ignore_index=True)
