"""This module finds the files of a run folder that were edited by hand, from their digests."""

import hashlib
from collections.abc import Collection, Iterable, Mapping
from itertools import count
from pathlib import Path

from satloom.runs.names import EDITS, REPORT, SUMMARY
from scenarios.scenario import FORECAST_FILE

# These change with every run or report, and nothing is planned from them.
_UNTRACKED = {SUMMARY, REPORT, "convergence.csv"}
_INPUTS = ("scenario.toml", "tasks.csv", FORECAST_FILE)


def compute_digests(folder: Path, names: Iterable[str]) -> dict[str, str]:
    """Return a short SHA-256 digest for each of the named files whose edits are tracked."""
    found = {}
    for name in sorted(set(names) - _UNTRACKED):
        with (folder / name).open("rb") as file:
            found[name] = spell_digest(hashlib.file_digest(file, start_digest))
    return found


def start_digest() -> "hashlib._Hash":
    """Return an empty digest, to be updated with the bytes of a file."""
    return hashlib.sha256()


def spell_digest(digest: "hashlib._Hash") -> str:
    """Return a digest as the summary records it."""
    return digest.hexdigest()[:16]


def find_edited_files(
    folder: Path, names: Iterable[str], written: Mapping[str, str], fresh: Mapping[str, str]
) -> list[str]:
    """List the files that match neither the last run's (`written`) nor this one's (`fresh`)."""
    now = compute_digests(folder, names)
    return [name for name in now if now[name] not in (written.get(name), fresh.get(name))]


def choose_backup_folder(folder: Path) -> str:
    """Return the first name of the form edits-N that the folder does not have yet."""
    return next(f"{EDITS}{n}" for n in count(1) if not (folder / f"{EDITS}{n}").exists())


def digest_inputs(folder: Path, among: Collection[str] = _INPUTS) -> dict[str, str]:
    """Return the digests of those files of a folder that pose the problem."""
    return compute_digests(folder, [n for n in _INPUTS if n in among and (folder / n).is_file()])
