"""DataFrames and paths in a scenario that is given as a dict."""

import os
from typing import Any

import pandas as pd

from scenarios.file.sources import Sources

# The tables of a scenario that read rows, and the keys that name them.
_ROW_KEYS = {
    "tasks": ("file",),
    "stations": ("file",),
    "gateways": ("file",),
    "outages": ("file",),
    "pins": ("file",),
    "bans": ("file",),
    "clouds": ("file",),
    "bookings": ("file",),
    "windows": ("targets", "links"),
}
_LISTS = ("stations", "gateways", "outages", "pins", "bans")


def spell_out(document: dict[str, Any]) -> None:
    """Turns `"tasks": frame` into `"tasks": {"file": frame}`, and so on."""

    def entry(value: Any) -> Any:
        return {"file": value} if isinstance(value, pd.DataFrame) else value

    for table in (table for table, keys in _ROW_KEYS.items() if "file" in keys):
        value = document.get(table)
        members = value if isinstance(value, list | tuple) else [value]
        if any(isinstance(member, pd.DataFrame) for member in members):
            document[table] = list(map(entry, members)) if table in _LISTS else {"file": value}


def name_frames(document: dict[str, Any], sources: Sources) -> None:
    """Hands each DataFrame to `sources`, and leaves a name for it where a file's would be."""

    def named(value: Any, label: str) -> Any:
        if isinstance(value, list | tuple):
            return [named(each, label) for each in value]
        if isinstance(value, pd.DataFrame):
            return sources.add_frame(label, value)
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    for table, keys in _ROW_KEYS.items():
        entries = document.get(table)
        for entry in entries if isinstance(entries, list) else [entries]:
            for key in keys:
                if isinstance(entry, dict) and key in entry:
                    entry[key] = named(entry[key], table if key == "file" else key)
