"""Replaces the files of a run folder so that a kill at any moment loses nothing.

A run is written in full to `new` in a scratch folder. A journal then lists the files that leave,
and from there on the swap is finished by whichever command comes next. A scratch folder is locked
while its process lives, so no other command disturbs it.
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

from satloom.interrupts import held_back
from satloom.runs.names import EDITS, SUMMARY, is_run_file

SCRATCH = ".satloom-"
_LEFTOVER = re.compile(rf"({re.escape(SCRATCH)}[0-9a-f]{{8}})(\.\w+)?")
_NEW, _OLD, _JOURNAL, _SPENT = "new", "old", "leaving.json", "left.json"

Move = tuple[Path, Path]


@contextmanager
def stage_in(home: Path) -> Iterator[Path]:
    """Yields an empty folder on the disk of `home`, and clears it afterwards."""
    home.mkdir(parents=True, exist_ok=True)
    scratch = home / f"{SCRATCH}{secrets.token_hex(4)}"
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # some network disks have no locks
            stack.enter_context(_locked(scratch))
        try:
            (scratch / _NEW).mkdir(parents=True)
            yield scratch / _NEW
        finally:
            with held_back():
                if not _is_under_way(scratch):
                    shutil.rmtree(scratch, ignore_errors=True)
                stack.close()


def exchange(stage: Path, leaving: Mapping[str, str | None]) -> None:
    """Moves the staged files in, after the `leaving` ones: each to its subfolder, or else away.

    It goes file by file, so that the folder itself, and whatever else it holds, stays put.
    """
    scratch = stage.parent
    journal, spent = scratch / _JOURNAL, scratch / _SPENT
    spent.write_text(json.dumps(dict(leaving)), encoding="utf-8")
    spent.rename(journal)
    departures, arrivals = _departures(scratch), _arrivals(scratch)
    try:
        _finish(scratch)
    except BaseException:
        if spent.exists():
            _move([(target, source) for source, target in arrivals[::-1] if not source.exists()])
            spent.rename(journal)
        _move([(target, source) for source, target in departures[::-1] if not source.exists()])
        shutil.rmtree(scratch / _OLD, ignore_errors=True)
        journal.unlink()
        raise
    shutil.rmtree(scratch / _OLD, ignore_errors=True)


def recover(folder: Path) -> None:
    """Finishes a swap that was cut short, and clears what killed commands left in or beside it."""
    for home in (folder, Path(os.path.realpath(folder)).parent):
        with suppress(OSError, ValueError):
            found = {match[1] for name in os.listdir(home) if (match := _LEFTOVER.fullmatch(name))}
            for scratch in sorted(home / name for name in found):
                # A lock that is held, or a folder that is not ours to change, raises an OSError.
                with suppress(OSError, NotImplementedError), _locked(scratch), held_back():
                    _clear(scratch)


def files_in(folder: Path) -> list[str]:
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


@contextmanager
def _locked(scratch: Path) -> Iterator[None]:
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


def _clear(scratch: Path) -> None:
    if scratch.is_dir() and not any(p.is_symlink() for p in (scratch, *scratch.rglob("*"))):
        if _is_under_way(scratch):
            _finish(scratch)
        shutil.rmtree(scratch)


def _is_under_way(scratch: Path) -> bool:
    return (scratch / _JOURNAL).exists() or ((scratch / _OLD).exists() and bool(_arrivals(scratch)))


def _finish(scratch: Path) -> None:
    """Every step may be repeated."""
    if (scratch / _JOURNAL).exists():
        (scratch / _OLD).mkdir(exist_ok=True)
        _move(_departures(scratch))
        (scratch / _JOURNAL).rename(scratch / _SPENT)
    _move(_arrivals(scratch))


def _departures(scratch: Path) -> list[Move]:
    """The summary leaves first and arrives last, so a folder that has one is whole."""
    folder, leaving = scratch.parent, dict(json.loads((scratch / _JOURNAL).read_bytes()))
    moves = []
    for name in sorted(filter(is_run_file, leaving), key=SUMMARY.__ne__):
        is_kept = re.fullmatch(rf"{EDITS}\d+", str(leaving[name]))
        moves.append(
            (folder / name, (folder / leaving[name] if is_kept else scratch / _OLD) / name)
        )
    return moves


def _arrivals(scratch: Path) -> list[Move]:
    names = sorted(filter(is_run_file, files_in(scratch / _NEW)), key=SUMMARY.__eq__)
    return [(scratch / _NEW / name, scratch.parent / name) for name in names]


def _move(moves: list[Move]) -> None:
    for source, target in moves:
        if source.is_file():
            target.parent.mkdir(exist_ok=True, parents=True)
            os.replace(source, target)
