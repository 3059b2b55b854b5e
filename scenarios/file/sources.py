"""The files that a scenario refers to, and what was learnt while reading them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from orbits import Body
from scenarios.schema import Table
from scenarios.tables.frames import Frame
from scenarios.tables.gis import companions
from scenarios.tables.source import Rows

COPIES = "inputs"

T = TypeVar("T")
Reader = Callable[..., tuple[T, list[str]]]  # gives a table, and notes on how it was read


@dataclass
class Sources:
    folder: Path
    label: str
    inputs: list[Path] = field(default_factory=list)
    copies: dict[str, bytes] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    frames: dict[str, Frame] = field(default_factory=dict)
    bodies: list[Body] = field(default_factory=list)  # those with a catalogue number or designator

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def read(self, reader: Reader[T], rows: Rows | list[Rows], entry: Table, **options: Any) -> T:
        """Reads rows with the entry's keys for that, and keeps the notes and the warnings."""
        keys = entry.model_dump(include={"columns", "encoding", "date_order", "areas", "scene_km"})
        table, notes = reader(rows, warn=self.warn, **keys | options)
        self.notes += notes
        return table

    def add_frame(self, label: str, table: pd.DataFrame) -> str:
        """Returns the name by which `rows` finds it."""
        name = f"{label} DataFrame"
        if name in self.frames:
            name += f" {1 + sum(each.startswith(name) for each in self.frames)}"
        self.frames[name] = Frame(name, table)
        return name

    def rows(self, name: str) -> Rows:
        return self.frames[name] if name in self.frames else self.path(name)

    def path(self, name: str) -> Path:
        """Where a file that the scenario names is; it is remembered as an input."""
        path = self.folder / name
        if "\\" in name and not path.exists():  # written on Windows
            path = self.folder / name.replace("\\", "/")
        self.inputs += [each.absolute() for each in (path, *companions(path).values())]
        return path

    def copy(self, path: Path) -> str:
        """Keeps a file for the run folder, and returns its path there."""
        content = path.read_bytes()
        name, count = f"{COPIES}/{path.name}", 1
        while self.copies.setdefault(name, content) != content:
            count += 1
            name = f"{COPIES}/{count}-{path.name}"
        return name
