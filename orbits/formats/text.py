"""Files as text, and the numbers, dates and keyword lines that the formats share."""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from orbits.errors import OrbitError
from orbits.formats.encodings import likely_encoding, marked_encoding
from orbits.time import clock_seconds

# What web pages and word processors make of spaces and minus signs.
_LOOKALIKES = {
    **dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x3000], " "),
    **dict.fromkeys([0x2010, 0x2011, 0x2013, 0x2212], "-"),
    **dict.fromkeys([0x1A, 0x200B, 0x2060, 0xFEFF], ""),
}
_CCSDS_TIME = re.compile(
    r"(\d{4})[-/](?:(\d\d?)[-/](\d\d?)|(\d{3}))"
    r"(?:[T ]\s*(\d\d?):(\d\d):(\d\d(?:[.,]\d*)?))?\s*(?:Z|UTC|([+-])(\d\d):?(\d\d))?",
    re.IGNORECASE,
)


class PlacedError(OrbitError):
    """An error that starts with its place in a file."""


@contextmanager
def place(where: str) -> Iterator[None]:
    """Puts `where` before the text of errors raised inside."""
    try:
        yield
    except OrbitError as error:
        joint = ", " if isinstance(error, PlacedError) else ": "
        raise PlacedError(f"{where}{joint}{error}") from None


class Text(NamedTuple):
    content: str
    guessed: str  # the code page, if nothing in the file says which it is


def read_text(path: str | Path) -> Text:
    try:
        data = Path(path).read_bytes()
    except FileNotFoundError:
        raise OrbitError("there is no such file") from None
    except (OSError, ValueError) as error:
        raise OrbitError(f"cannot be read ({getattr(error, 'strerror', error)})") from None
    text, guessed = _decode(data)
    text = plain(text).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = re.sub(r"(?m)^```.*", "", text)  # left by pasting from Markdown
    if not text.strip():
        raise OrbitError("the file is empty")
    return Text(text, guessed)


def plain(text: str) -> str:
    return text if text.isascii() and "\x1a" not in text else text.translate(_LOOKALIKES)


def _decode(data: bytes) -> Text:
    """A byte that does not decode can only spoil a name, so it is no reason to refuse the file."""
    encoding = marked_encoding(data) or likely_encoding(data)
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", data)
    if declared and not encoding.startswith("UTF"):
        with suppress(UnicodeError, LookupError):
            return Text(data.decode(declared[1].decode()), "")
    return Text(data.decode(encoding, errors="replace"), "" if "UTF" in encoding else encoding)


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, trimmed."""
    for index, line in enumerate(text.split("\n"), start=1):
        if trimmed := line.strip():
            yield index, trimmed


def number(text: str, what: str) -> float:
    """Reads a decimal comma and a Fortran exponent too."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
        with suppress(ValueError):
            value = float(text.replace(",", ".").upper().replace("D", "E"))
    if not math.isfinite(value):
        raise OrbitError(f"{what} is {text[:40]!r}, which is not a number")
    return value


def ccsds_seconds(text: str) -> float:
    """A calendar or day-of-year time as a clock reading. Second 60 runs into the next minute."""
    if match := _CCSDS_TIME.fullmatch(text.strip()):
        year, month, day, ordinal, hour, minute, second, sign, zone_h, zone_min = match.groups("0")
        seconds = float(second.replace(",", "."))
        with suppress(ValueError, OverflowError):
            if match[4]:
                date = datetime(int(year), 1, 1) + timedelta(days=int(ordinal) - 1)
            else:
                date = datetime(int(year), int(month), int(day))
            moment = date.replace(hour=int(hour), minute=int(minute))
            if moment.year == int(year) and seconds < 61:
                zone_s = (int(zone_h) * 60 + int(zone_min)) * (-60 if sign == "-" else 60)
                return clock_seconds(moment) + seconds - zone_s
    raise OrbitError(f"{text[:40]!r} is not a time such as 2024-06-21T03:15:07.250")


def keyword(line: str) -> tuple[str, str] | None:
    """The two sides of a CCSDS `KEY = value` line."""
    match = re.fullmatch(r"(\w+)\s*=\s*(.*)", line)
    return (match[1].upper(), match[2]) if match else None


def fold_blanks(text: str) -> str:
    """Return CCSDS text as it is compared: an underscore is a blank, and several blanks are one."""
    return " ".join(text.replace("_", " ").split())


def spell_in_ascii(name: str) -> str:
    """Return a name without its accents, and with U5317 for a character that has no such form."""
    letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    words = "".join(letters).split()
    return re.sub(r"[^ -~]", lambda found: f"U{ord(found[0]):04X}", " ".join(words))


def required_value(values: Mapping[str, str], key: str) -> str:
    """The value of a key that must be present and not empty."""
    if not values.get(key):
        raise OrbitError(f"{key} is missing")
    return values[key]


def parse_xml(text: str) -> Element:
    """The tree, with tags in capitals and without namespaces."""
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))
    except DefusedXmlException:
        raise OrbitError("XML entities are not allowed") from None
    except ParseError as error:
        raise OrbitError(f"the XML is malformed ({error})") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].upper()
    return root


def leaves(element: Element) -> dict[str, str]:
    return {leaf.tag: (leaf.text or "").strip() for leaf in element.iter() if len(leaf) == 0}
