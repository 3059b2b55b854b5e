"""Bytes to text, in whichever encoding an editor or a spreadsheet chose."""

import codecs
import re
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from scenarios.errors import InputError

# The UTF-32 marks come first because one of them starts with a UTF-16 mark.
MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF8, "UTF-8"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
CURE = 'Save it as UTF-8, or name its encoding, as in encoding = "cp1251".'
SAMPLE_RUNS = 2000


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
    marked = next((codec for mark, codec in MARKS if data.startswith(mark)), None)
    codec = marked or encoding or _infer(data, name)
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
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), min(len(data), 2000) // 10):
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    if _decoded(data, "UTF-8") is not None:
        return "UTF-8"
    if b"\x00" in data:
        raise InputError(f"{name}: this is not a text file.")
    for codec in ("GBK", "GB18030"):
        text = _decoded(data, codec)
        if text is not None and _is_chinese(text):
            return codec
    damaged = data.decode("UTF-8", "replace")
    bad = damaged.count("\ufffd")
    if len(damaged) - len(damaged.encode("ascii", "ignore")) >= 2 * bad:
        return "UTF-8"  # with stray bytes, whose line the error then gives
    # Western words do not hold four accented letters in a row; other alphabets do.
    foreign = re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", data)
    if foreign:
        line = data.count(b"\n", 0, foreign.start()) + 1
        raise InputError(f"{name}, line {line}: this is not UTF-8, GBK or Windows-1252. {CURE}")
    return "Windows-1252"


def _decoded(data: bytes, codec: str) -> str | None:
    try:
        return data.decode(codec)
    except UnicodeDecodeError:
        return None


def _is_chinese(text: str) -> bool:
    """Other code pages often decode as GBK too, but to rare characters, or inside Latin words."""
    codes, total = [], 0
    for run in islice(re.finditer(r"[^\x00-\x7f]+", text), SAMPLE_RUNS):
        characters = run.group()
        total += len(characters)
        around = text[max(run.start() - 1, 0) : run.end() + 1]
        if len(characters) > 1 or not characters.isalpha() or not re.search("[a-z]", around):
            codes += [character.encode("gb2312", "ignore") for character in characters]
    common = [code for code in codes if b"\xa1" < code < b"\xa4" or b"\xb0" < code < b"\xd8"]
    # Korean falls on the common characters too, but only on the first three fifths of them.
    korean = len(set(common)) >= 20 and max(common) < b"\xc9"
    return len(common) >= total / 2 and not korean
