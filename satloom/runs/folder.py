"""Puts results in place whole or not at all, and never over a user's own files."""

import json
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from satloom.interrupts import held_back
from scenarios.errors import InputError
from scenarios.file.sources import COPIES
from scenarios.scenario import Scenario

SUMMARY = "summary.json"
SOLUTION = "solution.json"
WINDOW_TABLES = {"task": "target_windows.csv", "receiver": "link_windows.csv"}
STK_REPORTS = {"task": "target_windows.txt", "receiver": "link_windows.txt"}

# These names always belong to the run. Others do only where its summary lists them.
RESERVED = {
    "scenario.toml",
    "tasks.csv",
    *WINDOW_TABLES.values(),
    "observations.csv",
    "transmissions.csv",
    "unscheduled.csv",
    "convergence.csv",
    "operators.csv",
    "report.html",
    SUMMARY,
}
_OPTIONAL = {SOLUTION, *STK_REPORTS.values()}
_COPY = re.compile(rf"{COPIES}/[^/\\]+")
_SCRATCH = ".satloom-"


class Destination:
    """A folder that a run may be written to. Made before the search, so that it refuses early.

    With `in_place`, a scenario that was loaded from this same folder stays there as it is.
    `also_read` are the window tables that `satloom solve` read from it.
    """

    def __init__(
        self,
        folder: Path,
        scenario: Scenario,
        in_place: bool = False,
        also_read: Sequence[Path] = (),
    ) -> None:
        self.folder = folder
        inputs = {path.resolve() for path in (*scenario.origin.inputs, *also_read)}
        summary = stored_summary(folder)
        listed = summary.get("files") if summary else None
        self.owned = RESERVED | {
            name
            for name in (listed if isinstance(listed, list) else [])
            if isinstance(name, str) and (name in _OPTIONAL or _COPY.fullmatch(name))
        }
        self.kept = {name for name in self.owned if (folder / name).resolve() in inputs}
        self.in_place = in_place and "scenario.toml" in self.kept
        if self.in_place and also_read:  # solving moves no window, so their reports stay
            self.kept |= {
                name for name in self.owned & {*STK_REPORTS.values()} if (folder / name).is_file()
            }
        if summary is None and not (self.in_place and also_read):
            _require_vacant(folder)
        if not self.in_place and (clashes := sorted(self.kept & RESERVED)):
            raise InputError(
                f"{folder / clashes[0]} is an input of this run, and would be overwritten. "
                "Choose another folder."
            )
        _require_writable(folder)

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """Yields an empty folder, whose files then replace those of the previous run."""
        is_new = not self.folder.exists()
        home = self.folder.resolve().parent if is_new else self.folder
        home.mkdir(parents=True, exist_ok=True)
        scratch = home / f"{_SCRATCH}{secrets.token_hex(4)}"
        try:
            (scratch / "new").mkdir(parents=True)
            yield scratch / "new"
            with held_back():
                if is_new:
                    (scratch / "new").rename(self.folder.resolve())
                else:
                    self._exchange(scratch / "new", scratch / "old")
        finally:
            with held_back():
                shutil.rmtree(scratch, ignore_errors=True)

    def _exchange(self, new: Path, old: Path) -> None:
        """File by file, so that the folder itself, and whatever else it holds, stays put."""
        fresh = files_in(new)
        for name in list(fresh):
            target = self.folder / name
            if target.is_dir() or (target.exists() and name not in self.owned - self.kept):
                if target.is_dir() or target.read_bytes() != (new / name).read_bytes():
                    raise InputError(f"{target} is in the way. Move it, or choose another folder.")
                fresh.remove(name)
        stale = [name for name in self.owned - self.kept if (self.folder / name).is_file()]
        moves = [(self.folder / name, old / name) for name in sorted(stale, key=SUMMARY.__ne__)]
        moves += [(new / name, self.folder / name) for name in sorted(fresh, key=SUMMARY.__eq__)]
        begun = []
        try:
            for source, target in moves:
                target.parent.mkdir(exist_ok=True, parents=True)
                begun.append((source, target))
                os.replace(source, target)
        except BaseException:
            for source, target in reversed(begun):
                if not source.exists():
                    os.replace(target, source)
            raise


def files_in(folder: Path) -> list[str]:
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def stored_summary(folder: Path) -> dict[str, Any] | None:
    """The summary of a run folder, or None if this is not one."""
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8-sig"))
    except (OSError, ValueError):
        return None
    is_ours = isinstance(summary, dict) and {"format", "total_priority", "seconds"} <= set(summary)
    return summary if is_ours and (folder / "scenario.toml").is_file() else None


@contextmanager
def whole_file(path: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yields a temporary path, which becomes `path` once it has been written."""
    if path.resolve() in {each.resolve() for each in inputs}:
        raise InputError(f"{path} is an input, and would be overwritten. Choose another name.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a file. Give the name of a file to write.")
    path = path.resolve()
    _require_writable(path.parent)
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f"{_SCRATCH}{secrets.token_hex(4)}{path.suffix}")
    try:
        yield scratch
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def _require_vacant(folder: Path) -> None:
    if folder.is_dir() and any(not each.name.startswith(_SCRATCH) for each in folder.iterdir()):
        raise InputError(
            f"{folder} is not empty and is not a run folder, so it is left alone. "
            "Choose a new or empty folder."
        )


def _require_writable(folder: Path) -> None:
    nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder. Choose another place to write.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest} cannot be written to. Choose another place to write.")
