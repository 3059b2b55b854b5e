"""Bytes to text, in whichever encoding an editor or a spreadsheet chose."""

import re
from pathlib import Path
from typing import NamedTuple

from orbits.formats.encodings import likely_encoding, marked_encoding
from scenarios.errors import InputError

CURE = 'Save it as UTF-8, or name its encoding, as in encoding = "cp1251".'


class Decoded(NamedTuple):
    text: str
    note: str  # the encoding, if it was inferred and is not UTF-8


def read_bytes(path: Path, size: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(size)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {cause}.") from None


def read_text(path: Path, encoding: str | None = None) -> Decoded:
    """The file's text, without a byte-order mark and with "\\n" for every line end."""
    return decode(read_bytes(path), path.name, encoding)


def decode(data: bytes, name: str, encoding: str | None = None) -> Decoded:
    codec = marked_encoding(data) or encoding or _infer(data, name)
    try:
        text = data.decode(codec)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(codec, "replace").count("\n") + 1
        raise InputError(f"{name}, line {line}: this is not {codec} text. {CURE}") from None
    except (LookupError, ValueError):
        raise InputError(
            f'{name}: the encoding {codec!r} is unknown. Try "utf-8", "gbk" or "cp1252".'
        ) from None
    text = text.rstrip("\x1a\x00").replace("\ufeff", "")
    if "\x00" in text:
        raise InputError(f"{name}: this is not a text file.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if codec in ("UTF-8", encoding):
        return Decoded(text, "")
    # A code page is a guess, so show a word by which the user can judge it.
    word = None if "UTF" in codec else re.search(r"[A-Za-z]{0,9}[^\x00-\x7f]\w{0,9}", text)
    return Decoded(text, f"{codec}, as in {word.group()!r}" if word else codec)


def _infer(data: bytes, name: str) -> str:
    if data.isascii() and b"\x00" not in data:
        return "UTF-8"
    codec = likely_encoding(data)
    if not codec.startswith("UTF-16") and b"\x00" in data.rstrip(b"\x00"):
        raise InputError(f"{name}: this is not a text file.")
    # Western words do not hold four accented letters in a row; other alphabets do.
    foreign = codec == "Windows-1252" and re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", data)
    if foreign:
        line = data.count(b"\n", 0, foreign.start()) + 1
        raise InputError(f"{name}, line {line}: this is not UTF-8, GBK or Windows-1252. {CURE}")
    return codec
