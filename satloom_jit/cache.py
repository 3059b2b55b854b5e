"""Keeps machine code on disk, under a key that covers every source it was compiled from.

numba's own cache looks only at the file that holds a kernel, so it would go on using old code
after a callee or a constant in another file has changed.
"""

import hashlib
import inspect
import os
import pickle
import re
import sys
import time
import uuid
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache, NullCache
from numba.core.serialize import dumps

UNCACHED = (
    "Compiled code cannot be saved, so every run compiles it again. "
    "Set NUMBA_CACHE_DIR to a folder that you can write to and that has room."
)

_WARNED = "SATLOOM_WARNED_UNCACHED"
_LOADED_AT_S = time.time()
_ROOT = Path(__file__).parents[1]
_PACKAGES = ("orbits", "windows", "scheduler", "satloom_jit")
_IMPORT = re.compile(r"\n *(?:from (\.*)([\w.]*) import (\([^)]*\)|.*)|import ([\w.]+))")


def keep_on_disk(dispatcher: Any) -> None:
    """Give a kernel a cache. If it turns out that none can be written, compiling it warns."""
    source = Path(inspect.getfile(dispatcher.py_func))
    try:
        sources = _sources(source)
        if any(_LOADED_AT_S < path.stat().st_mtime <= time.time() for path in sources):
            return  # Edited while this process runs, so the text may not be what was imported.
    except OSError:
        return  # Typed at a prompt, so there is no text to key it on.
    try:
        dispatcher._cache = _Cache(dispatcher.py_func, sources)
    except RuntimeError:  # numba found no folder
        dispatcher._cache = _NoCache()


def has_folder() -> bool:
    """Whether there is a folder in which this package's compiled code can be saved."""
    try:
        FunctionCache(has_folder)
    except RuntimeError:
        return False
    return True


def warn_uncached() -> None:
    """Warns once. The mark is in the environment, which both copies and any workers share."""
    if _WARNED not in os.environ:
        os.environ[_WARNED] = "1"
        warnings.warn(UNCACHED, stacklevel=1)


class _NoCache(NullCache):
    def save_overload(self, signature: Any, compiled: Any) -> None:
        warn_uncached()


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any], sources: list[Path]) -> None:
        super().__init__(function)
        name = f"{function.__module__}.{function.__name__}.{sys.implementation.cache_tag}"
        version = _digest(numba.__version__, np.__version__, *map(_text, sources))
        self._cache_file = _Files(Path(self.cache_path), name, version)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:
            warn_uncached()


class _Files:
    """One file for each signature, so that processes which compile at once share no index."""

    def __init__(self, folder: Path, name: str, version: str) -> None:
        self._folder, self._name, self._stem = folder, name, f"{name}-{version}"

    def load(self, key: Any) -> Any:
        try:
            return pickle.loads(self._path(key).read_bytes())
        except Exception:  # A damaged pickle can raise anything, and compiling again mends it.
            return None

    def save(self, key: Any, code: Any) -> None:
        for old in self._folder.glob(f"{self._name}-*"):
            if not old.name.startswith(self._stem):
                with suppress(OSError):
                    old.unlink()
        scratch = self._folder / f"{self._stem}-{uuid.uuid4().hex[:16]}.tmp"
        try:
            scratch.write_bytes(dumps(code))
            scratch.replace(self._path(key))
        finally:
            scratch.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        """numba's key holds the signature, the processor and the values in a closure."""
        settings = [getattr(numba.config, name) for name in ("BOUNDSCHECK", "OPT")]
        return self._folder / f"{self._stem}-{_digest(repr(key), repr(settings))}.nbc"


def _digest(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:16]


@cache
def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")


@cache
def _sources(path: Path) -> list[Path]:
    """A module and all of ours that it imports, directly or not."""
    found, waiting = {path}, [path]
    while waiting:
        new = _imports(waiting.pop()) - found
        found |= new
        waiting += new
    return sorted(found)


@cache
def _imports(path: Path) -> frozenset[Path]:
    """Found by a pattern, because parsing every source would slow each start."""
    places = []
    for dots, parent, names, plain in _IMPORT.findall("\n" + _text(path)):
        parts = (parent or plain).split(".")
        if dots or parts[0] in _PACKAGES:
            module = (path.parents[len(dots) - 1] if dots else _ROOT).joinpath(*parts)
            places += [module, *(module / name for name in re.findall(r"\w+", names))]
    files = (file for at in places for file in (at.with_suffix(".py"), at / "__init__.py"))
    return frozenset(file for file in files if file.is_file())
