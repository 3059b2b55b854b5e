"""Keeps compiled code on disk, under a key that covers every source it was compiled from.

numba's own cache looks only at the file that holds a function, so it would go on using old code
after a callee or a constant in another file has changed.
"""

import hashlib
import inspect
import os
import pickle
import sys
import tempfile
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.misc.appdirs import user_cache_dir

from satloom_jit.linking import describe_processor
from satloom_jit.sources import compute_digest, find_version

UNCACHED = (
    "Compiled code cannot be saved, so every run compiles it again. "
    "Set NUMBA_CACHE_DIR to a folder that you can write to and that has room."
)

_WARNED = "SATLOOM_WARNED_UNCACHED"
_SETTINGS: Any = numba.config
_TOOLS = numba.__version__, llvmlite.__version__, np.__version__


class CacheFile:
    """Where the code of one function is kept, for one variant of it and for this processor.

    Each has a file of its own, so processes that compile at once share no index.
    """

    def __init__(self, source: Path, name: str, variant: str = "", keep: bool = True) -> None:
        version = find_version(source) if keep else None
        self._source, self._keep = source, version is not None
        self._name = f"{source.stem}.{name}.{sys.implementation.cache_tag}"
        self._stem = f"{self._name}-{compute_digest(version or uuid.uuid4().hex, *_TOOLS)}"
        self._variant = variant

    @classmethod
    def of(cls, function: Callable[..., Any], variant: str = "") -> "CacheFile":
        """Return a function's file. One that is not at the top level of a module is never kept."""
        name = function.__qualname__
        return cls(Path(inspect.getfile(function)), name, variant, keep=name.isidentifier())

    @property
    def symbol(self) -> str:
        """A name for the function in machine code, which no other code has."""
        settings = repr([_SETTINGS.BOUNDSCHECK, _SETTINGS.OPT])
        place = f"{self._source.parent.name}/{self._variant}"
        return f"{self._stem}-{compute_digest(place, describe_processor(), settings)}"

    def exists(self) -> bool:
        """Whether code has been saved, be it sound or damaged."""
        return any(os.path.exists(path) for path in self._list_paths())

    def read(self) -> Any:
        """Return the saved code, or None."""
        for path in self._list_paths():
            with suppress(Exception):  # A damaged file is compiled again, whatever it raises.
                content = path.read_bytes()
                if content[:32] == hashlib.sha256(content[32:]).digest():
                    return pickle.loads(content[32:])
        return None

    def write(self, code: Any) -> None:
        """Save code in place of that from older sources, or warn that it cannot be saved."""
        if not self._keep:
            return
        content = pickle.dumps(code)
        if (folder := find_folder(self._source)) is None:
            warn_uncached()
            return
        scratch = folder / f"{self._stem}-{uuid.uuid4().hex[:16]}.tmp"
        for old in folder.glob(f"{self._name}-*"):
            if not old.name.startswith(self._stem):
                with suppress(OSError):
                    old.unlink()
        try:
            scratch.write_bytes(hashlib.sha256(content).digest() + content)
            scratch.replace(folder / f"{self.symbol}.nbc")
        except OSError:
            warn_uncached()
        finally:
            scratch.unlink(missing_ok=True)

    def _list_paths(self) -> Iterator[Path]:
        """Code is also read from folders that cannot be written, such as those of an image."""
        for folder in _list_folders(self._source) if self._keep else []:
            yield folder / f"{self.symbol}.nbc"
            if _is_writable(folder):
                break


def find_folder(source: Path = Path(__file__)) -> Path | None:
    """Return the folder in which a source file's compiled code is saved, if any can be written."""
    return next(filter(_is_writable, _list_folders(source)), None)


def warn_uncached() -> None:
    """Warn once that code cannot be saved. The mark is in the environment, which workers share."""
    if _WARNED not in os.environ:
        os.environ[_WARNED] = "1"
        warnings.warn(UNCACHED, stacklevel=1)


def _list_folders(source: Path) -> list[Path]:
    """In order of preference: under NUMBA_CACHE_DIR, beside the source, in the user's cache."""
    own = f"{source.parent.name}_{compute_digest(str(source.parent))}"
    chosen = [Path(_SETTINGS.CACHE_DIR, own)] if _SETTINGS.CACHE_DIR else []
    return [*chosen, source.parent / "__pycache__", Path(user_cache_dir("numba", False), own)]


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
