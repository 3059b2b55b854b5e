"""Numbers and angles as people and spreadsheets spell them. A bad one raises ValueError."""

import math
import re
import unicodedata
from collections.abc import Iterable

from scenarios.tables.units import Unit

MISSING = frozenset({"", "na", "n/a", "nan", "nat", "null", "none", "-", "--", "—", "–", "\\n"})

_SIGNS = str.maketrans("−–—‐‑‒’‘′´”“″º˚", "------''''\"\"\"°°")
DECIMAL = re.compile(r"[+-]?(\d+(?:[.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\d\s.,][^\d]*)")
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")

_PART = r"(\d+(?:[.,]\d+)?)"
_DMS = re.compile(
    rf"([+-]?)\s*{_PART}(?:\s*(?:°|度|deg|d|\*)|(?=[\s:-])|$)"
    rf"(?:[\s:-]*{_PART}(?:\s*(?:'(?!')|分|min|m)|(?=[\s:-])|$)"
    rf"(?:[\s:-]*{_PART}\s*(?:\"|''|秒|sec|s)?)?)?"
)
_HEMISPHERES = {"north": "N", "south": "S", "east": "E", "west": "W"}
_HEMISPHERES |= {"北": "N", "南": "S", "东": "E", "西": "W"}
_HEMISPHERE = r"(north|south|east|west|[nsew]|[北南东西])[纬经]?"
_BEFORE = re.compile(rf"{_HEMISPHERE}\s*(.+)", re.I)
_AFTER = re.compile(rf"(.+?)\s*{_HEMISPHERE}", re.I)


def is_plain_number(cell: str) -> bool:
    """Tell whether a cell is a finite number as a program would write it."""
    is_decimal = cell.isascii() and "," not in cell and DECIMAL.fullmatch(cell)
    return bool(is_decimal) and math.isfinite(float(cell))


def tidy(text: str) -> str:
    """Typographic signs, full-width digits and the spreadsheet's text marks, made plain."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_SIGNS)).replace("\u200b", "")
    if text[:2] == '="' and text[-1] == '"':
        text = text[2:-1]
    return text.removeprefix("'").strip()


def decimal_marks(cells: Iterable[str], *, small: bool) -> set[str]:
    """The decimal marks that the cells prove. `small` numbers have no thousands to group."""
    marks = set()
    for cell in cells:
        if "," not in cell and "." not in cell:
            continue
        text = tidy(cell)
        if small or (DECIMAL.fullmatch(text) and not _EITHER.fullmatch(text)):
            marks.add("," if "," in text else ".")
        elif (grouped := _GROUPED.fullmatch(text)) and grouped[3]:
            marks.add(text[grouped.end(1)])
    return marks


def parse_number(text: str, marks: set[str]) -> float:
    """`marks` are the file's decimal marks, which settle what "1,234" and "1.234" mean."""
    if either := _EITHER.fullmatch(text):
        mark = either[1]
        if len(marks) == 2 or (not marks and mark == ","):
            whole, decimal = text.replace(mark, ""), text.replace(mark, ".") + "0"
            raise ValueError(f"which could be {whole} or {decimal}. Write one of those.")
        return float(text.replace(mark, "" if marks and mark not in marks else "."))
    if DECIMAL.fullmatch(text):
        value = float(text.replace(",", "."))
        if math.isfinite(value):
            return value
    elif grouped := _GROUPED.fullmatch(text):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    raise ValueError("not a number.")


def parse_quantity(text: str, marks: set[str], unit: Unit) -> float | None:
    """A value that brings its own unit, such as "2 km" or "0:01:30"; None if it is not one."""
    if (clock := _CLOCK.fullmatch(text)) and unit("hh:mm:ss"):
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
    if (match := _WITH_UNIT.fullmatch(text)) and (factor := unit(match[2])):
        return parse_number(match[1], marks) * factor
    return None


def parse_angle(text: str, hemispheres: str) -> tuple[float, bool]:
    """Degrees, and whether a hemisphere gave the sign. `hemispheres` is "NS" or "EW"."""
    if DECIMAL.fullmatch(text):
        return parse_number(text.replace(",", "."), {"."}), False
    letter = ""
    if match := _BEFORE.fullmatch(text):
        letter, text = match.groups()
    elif not re.search(r"m\s*[\d.,]+\s*s$", text) and (match := _AFTER.fullmatch(text)):
        text, letter = match.groups()
    letter = _HEMISPHERES.get(letter.lower(), letter.upper())
    parts = _DMS.fullmatch(text)
    if not parts:
        raise ValueError("not an angle. Write 39.9, 39.9 N or 39°54'20\"N.")
    if letter and letter not in hemispheres:
        raise ValueError(
            f"but its hemisphere must be {' or '.join(hemispheres)}. "
            "Are latitude and longitude swapped?"
        )
    if letter and parts[1] and (parts[1], letter) != ("+", hemispheres[0]):
        raise ValueError("which has both a sign and a hemisphere. Keep one.")
    given = [part.replace(",", ".") for part in parts.groups()[1:] if part]
    if any("." in part for part in given[:-1]) or any(float(part) >= 60 for part in given[1:]):
        raise ValueError("not an angle: minutes and seconds are below 60 and follow whole numbers.")
    degrees = round(sum(float(part) / 60**place for place, part in enumerate(given)), 12)
    negative = parts[1] == "-" or letter == hemispheres[1]
    return -degrees if negative else degrees, bool(letter)
