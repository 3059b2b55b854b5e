"""Which encoding an editor or a spreadsheet chose for a text file."""

import codecs
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice

# The UTF-32 marks come first because one of them starts with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF8, "UTF-8"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
_SAMPLE_RUNS = 2000


def marked_encoding(data: bytes) -> str | None:
    return next((codec for mark, codec in _MARKS if data.startswith(mark)), None)


def likely_encoding(data: bytes) -> str:
    """Of a file without a mark. Windows-1252 stands for any code page that is not Chinese."""
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), min(len(data), 2000) // 10):
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    for codec in ("UTF-8", "GBK", "GB18030"):
        with suppress(UnicodeDecodeError):
            text = data.decode(codec)
            if codec == "UTF-8" or _is_chinese(text):
                return codec
    damaged = data.decode("UTF-8", "replace")
    bad = damaged.count("\ufffd")
    if len(damaged) - len(damaged.encode("ascii", "ignore")) >= 2 * bad:
        return "UTF-8"  # with a few stray bytes
    return "Windows-1252"


def garbling(names: Iterable[str], guessed: str) -> str:
    """What to say if a name may be garbled. `guessed` is the code page, if that was a guess."""
    for name in names:
        if "??" in name or (not name.isascii() and _was_misread(name)):
            return f"the name {name[:60]!r} looks garbled by an earlier change of encoding."
        if guessed and not name.isascii():
            return f"the name {name[:60]!r} may be garbled: the encoding, {guessed}, is a guess."
    return ""


def _was_misread(name: str) -> bool:
    """UTF-8 that was once read as a Western code page, as in "ZÃ¼rich", turns back into UTF-8."""
    for codec in ("Windows-1252", "Latin-1"):
        with suppress(UnicodeError):
            return name.encode(codec).decode() != name
    return "\ufffd" in name


def _is_chinese(text: str) -> bool:
    """Other code pages often decode as GBK too, but to rare characters, or inside Latin words."""
    codes, total = [], 0
    for run in islice(re.finditer(r"[^\x00-\x7f]+", text), _SAMPLE_RUNS):
        characters = run.group()
        total += len(characters)
        around = text[max(run.start() - 1, 0) : run.end() + 1]
        if len(characters) > 1 or not characters.isalpha() or not re.search("[a-z]", around):
            codes += [character.encode("gb2312", "ignore") for character in characters]
    common = [code for code in codes if b"\xa1" < code < b"\xa4" or b"\xb0" < code < b"\xd8"]
    # Korean falls on the common characters too, but only on the first three fifths of them.
    korean = len(set(common)) >= 20 and max(common) < b"\xc9"
    return len(common) >= total / 2 and not korean
