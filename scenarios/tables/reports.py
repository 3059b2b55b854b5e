"""Recognises a report of another tool by what it says it is."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from scenarios.errors import InputError
from scenarios.tables.gmat import is_contact_report, read_contact_report
from scenarios.tables.headers import Column
from scenarios.tables.names import Names
from scenarios.tables.sheet import Sheet, shorten
from scenarios.tables.stk import read_stk_report
from scenarios.tables.text import decode, read_bytes

# An STK title names objects, then the report's style. A section's heading is underlined instead.
_TITLE = re.compile(r'^[ \t"]*[A-Z][A-Za-z]+-.*?: +([A-Za-z][^\n"]*)[",;\t]*$(?!\n-)', re.M)
_HEADER = re.compile(r"^.*start[ _]time.*(?:stop|end)[ _]time.*$", re.I | re.M)
# What else a report may list, by the words of its title and of its header.
_OTHER_KINDS = {
    "gaps": (r"\bgaps?\b|\boutages?\b|\bno access", r'^[\s"]*gap\b'),
    "times of light and shadow": (r"eclipse|umbra|lighting|sunlight", r"occ body|obstruction"),
}
_ACCESS = re.compile(r"access|contact|pass|visib|interval", re.I)


def read_report(
    path: Path,
    encoding: str | None,
    sides: Sequence[Column],
    names: Mapping[str, Names],
    has_columns: bool,
) -> Sheet | None:
    """The report as a table of pairs and times, or None if the file is an ordinary table."""
    data = read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf")):
        return None
    text, inferred = decode(data, path.name, encoding)
    text = text.replace("\xa0", " ")
    headers = set(_HEADER.findall(text)) if re.search("(?i)start[ _]time", text) else set()
    styles = {style.strip(" ,;\t") for style in _TITLE.findall(text)} if headers else set()
    styles = {style for style in styles if not re.search(r"\d:\d\d", style)}
    for kind, patterns in _OTHER_KINDS.items():
        for pattern, texts in zip(patterns, (styles, headers), strict=True):
            if any(re.search(pattern, each, re.I) for each in texts):
                raise InputError(
                    f"{path.name}: this report lists {kind}, not access. "
                    "Export an access or contact report instead."
                )
    sheet: Sheet | None = None
    if is_contact_report(text):
        sheet = read_contact_report(text, path.name, names)
    elif has_columns or not (sheet := read_stk_report(text, path.name, sides, names)):
        return None
    sheet.notes[:0] = [inferred] * bool(inferred)
    sheet.warnings += [
        f"the report calls itself {shorten(style)!r}, and its intervals are taken as access."
        for style in sorted(styles)
        if not _ACCESS.search(style)
    ]
    return sheet
