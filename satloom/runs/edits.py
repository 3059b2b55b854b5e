"""Tells which files of a run folder were edited by hand, from the digests in its summary."""

import hashlib
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path

from satloom.runs.names import EDITS, REPORT, SUMMARY

# These change with every run or report, and nothing is planned from them.
_UNTRACKED = {SUMMARY, REPORT, "convergence.csv"}


def digests_of(folder: Path, names: Iterable[str]) -> dict[str, str]:
    found = {}
    for name in sorted(set(names) - _UNTRACKED):
        with (folder / name).open("rb") as file:
            found[name] = hashlib.file_digest(file, "sha256").hexdigest()[:16]
    return found


def edited(
    folder: Path, names: Iterable[str], written: Mapping[str, str], fresh: Mapping[str, str]
) -> list[str]:
    """Those that are neither as the last run wrote them nor as the next one does."""
    now = digests_of(folder, names)
    return [name for name in now if now[name] not in (written.get(name), fresh.get(name))]


def free_subfolder(folder: Path) -> str:
    return next(f"{EDITS}{n}" for n in count(1) if not (folder / f"{EDITS}{n}").exists())
