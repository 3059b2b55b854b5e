"""This module stores window tables as Parquet, which is several times smaller than CSV."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

from scenarios.errors import InputError

_EDGES = ("satellite", "start", "end")


def require_pyarrow() -> Any:
    """Import and return pyarrow, or raise an InputError that says how to install it."""
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            'Parquet needs pyarrow. In satloom\'s folder, run pip install ".[parquet]".'
        ) from None
    return pyarrow


def write_parquet(parts: Iterable[pd.DataFrame], path: Path) -> None:
    """Write tables that have the same columns into one file, holding one in memory at a time."""
    arrow, writer = require_pyarrow(), None
    with ExitStack() as stack:
        file = stack.enter_context(path.open("wb"))
        for part in parts:
            table = arrow.Table.from_pandas(part, preserve_index=False)
            if writer is None:
                writer = arrow.parquet.ParquetWriter(file, table.schema, compression="zstd")
                stack.enter_context(writer)
            writer.write_table(table)


def read_parquet(path: Path, other: str) -> pd.DataFrame:
    """Read the columns that define a window. `other` is "task" or "receiver"."""
    arrow = require_pyarrow()
    try:
        with path.open("rb") as file:
            stored = arrow.parquet.ParquetFile(file)
            wanted = [
                name for name in (*_EDGES, other, "value") if name in stored.schema_arrow.names
            ]
            return stored.read(wanted).to_pandas(ignore_metadata=True)
    except (arrow.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read as Parquet: {error}") from None
