"""This module replaces the files of a run folder so that a kill at any moment loses nothing.

A run is written in full to the *stage*, the folder `new` in a scratch folder. A journal then lists
the files that leave, and from there on the swap is finished by whichever command comes next. A
scratch folder is locked while its process lives, so no other command disturbs it.
"""

import json
import os
import re
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from satloom.interrupts import defer_ctrl_c
from satloom.runs.names import EDITS, SUMMARY, is_run_file

SCRATCH = ".satloom-"
_LEFTOVER = re.compile(rf"({re.escape(SCRATCH)}[0-9a-f]{{8}})(\.\w+)?")
_NEW, _OLD, _JOURNAL, _DONE_JOURNAL = "new", "old", "leaving.json", "left.json"

Move = tuple[Path, Path]


@contextmanager
def make_stage(home: Path) -> Iterator[Path]:
    """Yield an empty folder in a new scratch folder under `home`, and delete that afterwards."""
    home.mkdir(parents=True, exist_ok=True)
    scratch = home / f"{SCRATCH}{secrets.token_hex(4)}"
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # some network disks have no locks
            stack.enter_context(_lock_scratch(scratch))
        try:
            (scratch / _NEW).mkdir(parents=True)
            yield scratch / _NEW
        finally:
            with defer_ctrl_c():
                if not _is_under_way(scratch):
                    shutil.rmtree(scratch, ignore_errors=True)
                stack.close()


def swap_files(stage: Path, leaving: Mapping[str, str | None]) -> None:
    """Move the `leaving` files out of the run folder, and the staged files in.

    `leaving` maps each name to the subfolder that keeps it, or to None to delete it. Files move one
    by one, so that the folder itself, and whatever else it holds, stays put. An error moves them
    back.
    """
    scratch = stage.parent
    journal, done_journal = scratch / _JOURNAL, scratch / _DONE_JOURNAL
    done_journal.write_text(json.dumps(dict(leaving)), encoding="utf-8")
    done_journal.rename(journal)
    departures, arrivals = _list_departures(scratch), _list_arrivals(scratch)
    try:
        _finish_swap(scratch)
    except BaseException:
        if done_journal.exists():
            _move_files(
                [(target, source) for source, target in arrivals[::-1] if not source.exists()]
            )
            done_journal.rename(journal)
        _move_files(
            [(target, source) for source, target in departures[::-1] if not source.exists()]
        )
        shutil.rmtree(scratch / _OLD, ignore_errors=True)
        journal.unlink()
        raise
    shutil.rmtree(scratch / _OLD, ignore_errors=True)


def recover_folder(folder: Path) -> None:
    """Finish a swap that was cut short, and clear what killed commands left in or beside it."""
    for home in (folder, Path(os.path.realpath(folder)).parent):
        with suppress(OSError, ValueError):
            found = {match[1] for name in os.listdir(home) if (match := _LEFTOVER.fullmatch(name))}
            for scratch in sorted(home / name for name in found):
                # A lock that is held, or a folder that is not ours to change, raises an OSError.
                with suppress(OSError, NotImplementedError), _lock_scratch(scratch), defer_ctrl_c():
                    _clear_scratch(scratch)


def list_files(folder: Path) -> list[str]:
    """List all files under a folder, as sorted relative paths with forward slashes."""
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


@contextmanager
def _lock_scratch(scratch: Path) -> Iterator[None]:
    path = scratch.with_name(f"{scratch.name}.lock")
    if path.is_symlink():
        raise OSError("a link is no lock of ours")
    lock = FileLock(path, timeout=0)
    lock.acquire()
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):
            path.unlink()


def _clear_scratch(scratch: Path) -> None:
    if scratch.is_dir() and not any(p.is_symlink() for p in (scratch, *scratch.rglob("*"))):
        if _is_under_way(scratch):
            _finish_swap(scratch)
        shutil.rmtree(scratch)


def _is_under_way(scratch: Path) -> bool:
    return (scratch / _JOURNAL).exists() or (
        (scratch / _OLD).exists() and bool(_list_arrivals(scratch))
    )


def _finish_swap(scratch: Path) -> None:
    """Make the moves that remain. This is safe to repeat after a kill at any point."""
    if (scratch / _JOURNAL).exists():
        (scratch / _OLD).mkdir(exist_ok=True)
        _move_files(_list_departures(scratch))
        (scratch / _JOURNAL).rename(scratch / _DONE_JOURNAL)
    _move_files(_list_arrivals(scratch))


def _list_departures(scratch: Path) -> list[Move]:
    """List the moves out. The summary leaves first and arrives last, so it marks a whole run."""
    folder, leaving = scratch.parent, dict(json.loads((scratch / _JOURNAL).read_bytes()))
    moves = []
    for name in sorted(filter(is_run_file, leaving), key=SUMMARY.__ne__):
        is_kept = re.fullmatch(rf"{EDITS}\d+", str(leaving[name]))
        moves.append(
            (folder / name, (folder / leaving[name] if is_kept else scratch / _OLD) / name)
        )
    return moves


def _list_arrivals(scratch: Path) -> list[Move]:
    names = sorted(filter(is_run_file, list_files(scratch / _NEW)), key=SUMMARY.__eq__)
    return [(scratch / _NEW / name, scratch.parent / name) for name in names]


def _move_files(moves: list[Move]) -> None:
    for source, target in moves:
        if source.is_file():
            target.parent.mkdir(exist_ok=True, parents=True)
            os.replace(source, target)
