"""Standard output and error that take any text, and outlive their reader."""

import errno
import io
import sys
from typing import Any

_READER_GONE = {errno.EPIPE, errno.ECONNRESET, *([errno.EINVAL] if sys.platform == "win32" else [])}


class _Pipe(io.FileIO):
    """Drops what nobody reads, so that `| head` changes neither the work nor the exit status."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in _READER_GONE:
                raise
            return len(data)


def prepare_streams() -> None:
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
