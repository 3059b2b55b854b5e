"""This module keeps standard output and error from failing on odd text or a closed pipe."""

import errno
import io
import sys
from typing import Any

_READER_GONE = {errno.EPIPE, errno.ECONNRESET, *([errno.EINVAL] if sys.platform == "win32" else [])}


class _Pipe(io.FileIO):
    """This file drops what nobody reads, so `| head` changes neither the work nor the status."""

    def write(self, data: Any) -> int:
        """Write the bytes, or pretend to if the reader has gone."""
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in _READER_GONE:
                raise
            return len(data)


def prepare_streams() -> None:
    """Make both streams escape what they cannot encode, and survive a reader that leaves."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if not isinstance(stream, io.TextIOWrapper):
            continue
        if stream is getattr(sys, f"__{name}__") and not stream.isatty():
            pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
            by_line = stream.line_buffering or stream.write_through
            stream = io.TextIOWrapper(pipe, stream.encoding, line_buffering=by_line)
            setattr(sys, name, stream)
        stream.reconfigure(errors="backslashreplace")
