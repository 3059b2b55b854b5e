"""This module puts results in place whole or not at all, and never over a user's own files."""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from satloom.interrupts import defer_ctrl_c
from satloom.runs import edits
from satloom.runs.names import RESERVED, STK_REPORTS, SUMMARY, is_run_file
from satloom.runs.swap import SCRATCH, list_files, make_stage, recover_folder, swap_files
from scenarios.errors import InputError
from scenarios.scenario import Scenario


class Destination:
    """A destination is a folder that has been checked, before the search, as fit to hold a run.

    With `in_place`, a scenario that was loaded from this same folder stays there as it is.
    `also_read` are the window tables that `satloom solve` read from it.

    `owned` names the files that belong to the previous run, and `kept` those among them that the
    new run takes as input and leaves in place.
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
        recover_folder(folder)
        summary = read_summary(folder)
        self.owned = _list_owned_files(summary)
        digests = summary.get("digests") if summary else None
        self._stored_digests = digests if isinstance(digests, dict) else {}
        self._backups: dict[str, str] = {}
        self.prewritten: dict[
            str, Future[tuple[Path, str]]
        ] = {}  # files under way, and their digests
        self._prewritten_digests: dict[str, str] = {}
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

    def find_scratch_parent(self) -> Path:
        """Return the folder to make scratch folders in, which is on the run's own disk."""
        return self.folder if self.folder.exists() else self.folder.resolve().parent

    def move_prewritten(self, name: str, stage: Path) -> bool:
        """Move a file written during the search into `stage`, and tell if there was one."""
        if name not in self.prewritten or self.prewritten[name].exception() is not None:
            return False
        path, self._prewritten_digests[name] = self.prewritten.pop(name).result()
        path.rename(stage / name)
        return True

    @contextmanager
    def stage_files(self) -> Iterator[Path]:
        """Yield an empty folder, whose files replace the previous run's when the block ends."""
        is_new = not self.folder.exists()
        with _attribute_errors_to(self.folder), make_stage(self.find_scratch_parent()) as stage:
            yield stage
            with defer_ctrl_c():
                if is_new:
                    stage.rename(self.folder.resolve())
                else:
                    self._protect_user_files(stage)
                    swap_files(
                        stage,
                        {name: self._backups.get(name) for name in self._list_replaced_files()},
                    )

    def record_files(self, stage: Path) -> tuple[dict[str, Any], list[str]]:
        """Return the summary's `files` and `digests`, and a warning if edits are set aside."""
        # A file of the user's that happens to equal ours stays the user's.
        ours = [n for n in list_files(stage) if n in self.owned or not (self.folder / n).exists()]
        known = {
            name: self._prewritten_digests[name]
            for name in ours
            if name in self._prewritten_digests
        }
        fresh = edits.compute_digests(stage, set(ours) - known.keys()) | known
        # A file that stays keeps its first digest, so that a later run still sees its edits.
        digests = fresh | {
            name: self._stored_digests[name] for name in self.kept & self._stored_digests.keys()
        }
        inputs = edits.digest_inputs(stage) | edits.digest_inputs(self.folder, self.kept)
        record = {
            "files": sorted({*ours, *self.kept, SUMMARY}),
            "digests": dict(sorted(digests.items())),
            "input_digests": inputs,
        }
        changed = edits.find_edited_files(
            self.folder, self._list_replaced_files(), self._stored_digests, fresh
        )
        if not changed:
            return record, []
        subfolder = edits.choose_backup_folder(self.folder)
        self._backups = dict.fromkeys(changed, subfolder)
        certain = all(name in self._stored_digests for name in changed)
        return record, [
            f"This run replaces files that {'were' if certain else 'may have been'} edited by "
            f"hand: {', '.join(changed)}. A copy of each is kept in {self.folder / subfolder}."
        ]

    def _list_replaced_files(self) -> list[str]:
        return sorted(name for name in self.owned - self.kept if (self.folder / name).is_file())

    def _protect_user_files(self, stage: Path) -> None:
        """Refuse to overwrite a user's file. One that equals the new file just stays."""
        for name in list_files(stage):
            target = self.folder / name
            if target.is_dir() or (target.exists() and name not in self.owned - self.kept):
                if target.is_dir() or target.read_bytes() != (stage / name).read_bytes():
                    raise InputError(f"{target} is in the way. Move it, or choose another folder.")
                (stage / name).unlink()


def _list_owned_files(summary: dict[str, Any] | None) -> set[str]:
    listed = summary.get("files") if summary else None
    return RESERVED | set(filter(is_run_file, listed if isinstance(listed, list) else []))


def read_summary(folder: Path) -> dict[str, Any] | None:
    """Read the summary of a run folder, or return None if the folder is not one."""
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8-sig"))
    except (OSError, ValueError, RecursionError):
        return None
    is_ours = isinstance(summary, dict) and {"format", "total_priority", "seconds"} <= set(summary)
    return summary if is_ours and (folder / "scenario.toml").is_file() else None


@contextmanager
def write_whole_file(
    path: Path, inputs: Iterable[Path] = (), of_run: bool = False
) -> Iterator[Path]:
    """Yield a temporary path, which is renamed to `path` when the block ends without an error.

    `path` may not be one of `inputs`, and may belong to a run folder only with `of_run`.
    """
    with write_whole_files(path.parent, [path.name], inputs, of_run) as (temporary,):
        yield temporary


@contextmanager
def write_whole_files(
    folder: Path, names: Sequence[str], inputs: Iterable[Path] = (), of_run: bool = False
) -> Iterator[list[Path]]:
    """Do as `write_whole_file` for several files. None moves until all are written."""
    paths, read = [folder / name for name in names], [each for each in inputs if each.exists()]
    targets = [path.resolve() for path in paths]
    recover_folder(targets[0].parent)
    for path, target in zip(paths, targets, strict=True):
        if path.exists() and any(map(path.samefile, read)):
            raise InputError(f"{path} is an input, and would be overwritten. Choose another name.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file. Give the name of a file to write.")
        if not of_run and _is_in_a_run(target):
            raise InputError(f"{path} belongs to a run folder. Choose another name.")
        _require_writable(target.parent)
    with (
        _attribute_errors_to(paths[0] if len(paths) == 1 else folder),
        make_stage(targets[0].parent) as stage,
    ):
        yield [stage / name for name in names]
        with defer_ctrl_c():
            for name, target in zip(names, targets, strict=True):
                os.replace(stage / name, target)


def _is_in_a_run(path: Path) -> bool:
    """Tell whether a run owns the file, even with a damaged summary or in another letter case."""
    for folder in path.parents[:2]:
        if all((folder / name).is_file() for name in (SUMMARY, "scenario.toml")):
            owned = {name.lower() for name in _list_owned_files(read_summary(folder))}
            if path.relative_to(folder).as_posix().lower() in owned:
                return True
    return False


@contextmanager
def _attribute_errors_to(path: Path) -> Iterator[None]:
    """Put `path` into an OSError that names a scratch file, or no file, as a full disk does."""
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
