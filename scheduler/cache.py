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
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(r"^(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)


def keep_on_disk(dispatcher: Any) -> None:
    """Give a kernel a cache, if there is a folder that can be written."""
    try:
        dispatcher._cache = _Cache(dispatcher.py_func)
    except RuntimeError:  # numba found no such folder
        _say_uncached()


@cache
def _say_uncached() -> None:
    warnings.warn(
        "No folder for compiled code can be written, so every run compiles it again. "
        "Set NUMBA_CACHE_DIR to a folder that you can write to.",
        stacklevel=1,
    )


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name = f"{function.__module__}.{function.__name__}.{sys.implementation.cache_tag}"
        self._cache_file = _Files(Path(self.cache_path), name, Path(inspect.getfile(function)))


class _Files:
    """One file for each signature, so that processes which compile at once share no index."""

    def __init__(self, folder: Path, name: str, source: Path) -> None:
        self._folder, self._name = folder, name
        texts = sorted(_text(path) for path in _sources(source))
        self._stem = f"{name}-{_digest(numba.__version__, *texts)}"

    def load(self, key: Any) -> Any:
        try:
            return pickle.loads(self._path(key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def save(self, key: Any, code: Any) -> None:
        path = self._path(key)
        scratch = path.with_suffix(f".{os.getpid()}")
        try:
            for old in self._folder.glob(f"{self._name}-*"):
                if not old.name.startswith(self._stem):
                    old.unlink(missing_ok=True)
            scratch.write_bytes(dumps(code))
            scratch.replace(path)
        except OSError:
            _say_uncached()
            with suppress(OSError):
                scratch.unlink()

    def _path(self, key: Any) -> Path:
        signature, processor, _ = key
        return self._folder / f"{self._stem}-{_digest(repr(signature), repr(processor))}.nbc"


def _digest(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:16]


@cache
def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _sources(path: Path) -> set[Path]:
    """A module and all of ours that it imports, directly or not."""
    found, waiting = {path}, [path]
    while waiting:
        new = _imports(waiting.pop()) - found
        found |= new
        waiting += new
    return found


@cache
def _imports(path: Path) -> frozenset[Path]:
    modules = []
    for parent, names, plain in _IMPORT.findall(_text(path)):
        modules += [parent or plain, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))]
    ours = ("orbits", "windows", "scheduler")
    places = [_ROOT.joinpath(*each.split(".")) for each in modules if each.startswith(ours)]
    files = (file for at in places for file in (at.with_suffix(".py"), at / "__init__.py"))
    return frozenset(file for file in files if file.is_file())
