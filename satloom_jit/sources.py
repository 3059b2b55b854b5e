"""Finds the source files that a compiled function depends on, without importing them."""

import hashlib
import re
import time
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = ("orbits", "windows", "scheduler", "satloom_jit")  # all that compiled code may come from

_LOADED_AT_S = time.time()
_IMPORT = re.compile(r"\n *(?:from (\.*)([\w.]*) import (\([^)]*\)|.*)|import ([\w.]+))")


def compute_digest(*texts: str) -> str:
    """Return a short text that changes whenever one of the given texts does."""
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:16]


def find_version(path: Path) -> str | None:
    """Return a digest of a module and all of ours that it imports, if their text can be trusted.

    It cannot if a file was edited while this process runs, as it may then differ from what was
    imported. A function that was typed at a prompt has no text at all.
    """
    try:
        version, now_s = _digest_sources(path), time.time()
        if any(_LOADED_AT_S < each.stat().st_mtime <= now_s for each in list_sources(path)):
            return None
    except OSError:
        return None
    return version


@cache
def read_source(path: Path) -> str:
    """Return the text that a file had when this process first asked for it."""
    return path.read_text(encoding="utf-8")


@cache
def list_sources(path: Path) -> list[Path]:
    """Return a module's file and those of all our modules that it imports, directly or not."""
    found, waiting = {path}, [path]
    while waiting:
        new = _list_imports(waiting.pop()) - found
        found |= new
        waiting += new
    return sorted(found)


@cache
def _digest_sources(path: Path) -> str:
    return compute_digest(*map(read_source, list_sources(path)))


@cache
def _list_imports(path: Path) -> frozenset[Path]:
    """Imports are found by a pattern, because parsing every source would slow each start."""
    places = []
    for dots, parent, names, plain in _IMPORT.findall("\n" + read_source(path)):
        parts = (parent or plain).split(".")
        if dots or parts[0] in PACKAGES:
            module = (path.parents[len(dots) - 1] if dots else ROOT).joinpath(*parts)
            places += [module, *(module / name for name in re.findall(r"\w+", names))]
    files = (file for at in places for file in (at.with_suffix(".py"), at / "__init__.py"))
    return frozenset(file for file in files if file.is_file())
