"""Puts results in place whole or not at all, and never over a user's own files."""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from satloom.interrupts import held_back
from satloom.runs import edits
from satloom.runs.names import RESERVED, STK_REPORTS, SUMMARY, is_run_file
from satloom.runs.swap import SCRATCH, exchange, files_in, recover, stage_in
from scenarios.errors import InputError
from scenarios.scenario import Scenario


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
        recover(folder)
        summary = stored_summary(folder)
        self.owned = _owned(summary)
        digests = summary.get("digests") if summary else None
        self._written = digests if isinstance(digests, dict) else {}
        self._backups: dict[str, str] = {}
        self.ahead: dict[str, Future[tuple[Path, str]]] = {}  # files under way, and their digests
        self._collected: dict[str, str] = {}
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

    def home(self) -> Path:
        """Where scratch folders go, so that they are on the run's own disk."""
        return self.folder if self.folder.exists() else self.folder.resolve().parent

    def collect(self, name: str, stage: Path) -> bool:
        """Move in a file that was written ahead. False if there is none, or writing it failed."""
        if name not in self.ahead or self.ahead[name].exception() is not None:
            return False
        path, self._collected[name] = self.ahead.pop(name).result()
        path.rename(stage / name)
        return True

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """Yields an empty folder, whose files then replace those of the previous run."""
        is_new = not self.folder.exists()
        with _blamed_on(self.folder), stage_in(self.home()) as stage:
            yield stage
            with held_back():
                if is_new:
                    stage.rename(self.folder.resolve())
                else:
                    self._leave_others_alone(stage)
                    exchange(stage, {name: self._backups.get(name) for name in self._stale()})

    def take_stock(self, stage: Path) -> tuple[dict[str, Any], list[str]]:
        """The summary's record of the files, and a warning if edited ones will be set aside."""
        # A file of the user's that happens to equal ours stays the user's.
        ours = [n for n in files_in(stage) if n in self.owned or not (self.folder / n).exists()]
        known = {name: self._collected[name] for name in ours if name in self._collected}
        fresh = edits.digests_of(stage, set(ours) - known.keys()) | known
        # A file that stays keeps its first digest, so that a later run still sees its edits.
        digests = fresh | {name: self._written[name] for name in self.kept & self._written.keys()}
        record = {
            "files": sorted({*ours, *self.kept, SUMMARY}),
            "digests": dict(sorted(digests.items())),
        }
        changed = edits.edited(self.folder, self._stale(), self._written, fresh)
        if not changed:
            return record, []
        subfolder = edits.free_subfolder(self.folder)
        self._backups = dict.fromkeys(changed, subfolder)
        certain = all(name in self._written for name in changed)
        return record, [
            f"This run replaces files that {'were' if certain else 'may have been'} edited by "
            f"hand: {', '.join(changed)}. A copy of each is kept in {self.folder / subfolder}."
        ]

    def _stale(self) -> list[str]:
        return sorted(name for name in self.owned - self.kept if (self.folder / name).is_file())

    def _leave_others_alone(self, stage: Path) -> None:
        for name in files_in(stage):
            target = self.folder / name
            if target.is_dir() or (target.exists() and name not in self.owned - self.kept):
                if target.is_dir() or target.read_bytes() != (stage / name).read_bytes():
                    raise InputError(f"{target} is in the way. Move it, or choose another folder.")
                (stage / name).unlink()


def _owned(summary: dict[str, Any] | None) -> set[str]:
    listed = summary.get("files") if summary else None
    return RESERVED | set(filter(is_run_file, listed if isinstance(listed, list) else []))


def stored_summary(folder: Path) -> dict[str, Any] | None:
    """The summary of a run folder, or None if this is not one."""
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8-sig"))
    except (OSError, ValueError, RecursionError):
        return None
    is_ours = isinstance(summary, dict) and {"format", "total_priority", "seconds"} <= set(summary)
    return summary if is_ours and (folder / "scenario.toml").is_file() else None


@contextmanager
def whole_file(path: Path, inputs: Iterable[Path] = (), of_run: bool = False) -> Iterator[Path]:
    """Yields a temporary path, which becomes `path` once it has been written.

    Only with `of_run` may it be a file of a run folder.
    """
    with whole_files(path.parent, [path.name], inputs, of_run) as (temporary,):
        yield temporary


@contextmanager
def whole_files(
    folder: Path, names: Sequence[str], inputs: Iterable[Path] = (), of_run: bool = False
) -> Iterator[list[Path]]:
    """As `whole_file`, for several in one folder. None is moved until all are written."""
    paths, read = [folder / name for name in names], [each for each in inputs if each.exists()]
    targets = [path.resolve() for path in paths]
    recover(targets[0].parent)
    for path, target in zip(paths, targets, strict=True):
        if path.exists() and any(map(path.samefile, read)):
            raise InputError(f"{path} is an input, and would be overwritten. Choose another name.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file. Give the name of a file to write.")
        if not of_run and _belongs_to_a_run(target):
            raise InputError(f"{path} belongs to a run folder. Choose another name.")
        _require_writable(target.parent)
    with _blamed_on(paths[0] if len(paths) == 1 else folder), stage_in(targets[0].parent) as stage:
        yield [stage / name for name in names]
        with held_back():
            for name, target in zip(names, targets, strict=True):
                os.replace(stage / name, target)


def _belongs_to_a_run(path: Path) -> bool:
    """A run whose summary is damaged counts too, and so does a name in another case."""
    for folder in path.parents[:2]:
        if all((folder / name).is_file() for name in (SUMMARY, "scenario.toml")):
            owned = {name.lower() for name in _owned(stored_summary(folder))}
            if path.relative_to(folder).as_posix().lower() in owned:
                return True
    return False


@contextmanager
def _blamed_on(path: Path) -> Iterator[None]:
    """A full disk names no file, and the name of a scratch file means nothing to the user."""
    try:
        yield
    except OSError as error:
        if error.strerror and SCRATCH in str(error.filename or SCRATCH):
            error.filename, error.filename2 = str(path), None
        raise


def _require_vacant(folder: Path) -> None:
    if folder.is_dir() and any(not each.name.startswith(SCRATCH) for each in folder.iterdir()):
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
