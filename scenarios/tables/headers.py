"""Finds our columns among a file's headers, whatever their case, unit or language."""

import difflib
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from scenarios.errors import InputError, printable
from scenarios.tables import units
from scenarios.tables.sheet import Sheet, shorten

LONGEST_HEADER = 80


@dataclass(frozen=True)
class Column:
    name: str
    aliases: str = ""  # the better first; "*x" is any header that ends in x
    unit: units.Unit = units.plain
    required: bool = False
    with_unit: str = ""  # aliases too vague to trust unless a unit follows
    weak: str = ""  # aliases that count only when no other header fits
    label: bool = False  # the column that names the records
    text: bool = False

    @property
    def numeric(self) -> bool:
        return not (self.label or self.text or self.unit is units.zone)

    @cached_property
    def keys(self) -> list[str]:
        return [key(self.name), *self.aliases.split(), *self.weak.split()]

    def rank(self, stem: str) -> int | None:
        for rank, alias in enumerate(self.keys):
            if stem == alias or (alias[0] == "*" and stem.endswith(alias[1:])):
                return rank
        return None


class Match(NamedTuple):
    position: int
    header: str
    unit: str
    rank: int = 0


def key(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).casefold()
    return "".join(letter for letter in letters if letter.isalnum())


@lru_cache(maxsize=4096)
def _split(header: str) -> list[tuple[str, str]]:
    """Each way to read `header` as a name and a unit."""
    header = unicodedata.normalize("NFKC", header).strip().strip("'")
    if bracket := re.fullmatch(r"(.+?)[(\[{【]([^()\[\]{}]*)[)\]}】][\s*:]*", header, re.S):
        return [(key(bracket[1]), bracket[2].strip())]
    cuts = re.finditer(r"[\s_/,.-]+(?:in\s+)?|(?<=[a-z])(?=[A-Z°])", header)
    return [(key(header[: cut.start()]), header[cut.end() :]) for cut in cuts] + [(key(header), "")]


def _fit(column: Column, position: int, header: str) -> Match | None:
    if len(header) > LONGEST_HEADER:
        return None
    bracketed = header.rstrip(" *:")[-1:] in tuple(")]}】）")
    for stem, unit in _split(header):
        known = bool(unit) and column.unit is not units.plain and column.unit(unit) is not None
        doubtful = column.unit is units.data and unit in ("mb", "gb", "kb")
        rank = column.rank(stem)
        if rank is None and (known or doubtful) and stem in column.with_unit.split():
            rank = 1
        if rank is not None and (known or doubtful or bracketed or not unit):
            return Match(position, header, unit, 0 if key(header) == column.keys[0] else rank)
    return None


def header_score(schema: Sequence[Column], chosen: Mapping[str, str], row: Sequence[str]) -> int:
    cells = [cell.strip() for cell in row if any(map(str.isalpha, cell[:LONGEST_HEADER]))]
    found = [
        column
        for column in schema
        if any(
            key(cell) == key(chosen[column.name])
            if column.name in chosen
            else _fit(column, 0, cell)
            for cell in cells
        )
    ]
    return len(found) + 10 * sum(column.required for column in found) if len(cells) > 1 else 0


def match_columns(
    sheet: Sheet, schema: Sequence[Column], chosen: Mapping[str, str]
) -> dict[str, Match]:
    """The header for each column that the file has. `chosen` overrides; "" there means none."""
    by_name = {column.name: column for column in schema}
    found = {name: Match(at, name, "") for name, at in sheet.fixed.items() if name in by_name}
    for name, header in chosen.items():
        if name not in by_name:
            hint = nearest(name, list(by_name)) or f" It knows {', '.join(by_name)}."
            raise InputError(f"{sheet.name}: columns has the unknown key {name!r}.{hint}")
        if header:
            found[name] = _chosen(sheet, by_name[name], header)
    taken = {match.position for name, match in found.items() if not by_name[name].label}
    for column in schema:
        if column.name in found or column.name in chosen:
            continue
        free = ((at, header) for at, header in enumerate(sheet.headers) if at not in taken)
        fits = [fit for at, header in free if (fit := _fit(column, at, header))]
        if fits:
            found[column.name] = _best(sheet, column, sorted(fits, key=lambda fit: fit.rank))
            taken.add(found[column.name].position)
    _refuse_misspelt(sheet, [c for c in schema if c.name not in {*found, *chosen}], found)
    return found


def nearest(name: str, names: Sequence[str]) -> str:
    close = difflib.get_close_matches(name[:LONGEST_HEADER], names[:50_000], n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


def listing(headers: Sequence[str], most: int = 12) -> str:
    shown = ", ".join(shorten(header, 30) for header in headers[:most])
    return printable(shown) + (f" and {len(headers) - most} more" if len(headers) > most else "")


def _chosen(sheet: Sheet, column: Column, header: str) -> Match:
    places = [at for at, text in enumerate(sheet.headers) if text == header] or [
        at
        for at, text in enumerate(sheet.headers)
        if key(header) in (key(text), _split(text)[-1][0])
    ]
    if len(places) != 1:
        raise InputError(
            f"{sheet.name}: columns takes {column.name} from {header!r}, but the file has "
            f"{'several such columns' if places else 'no such column'}. "
            f"Its columns are {listing(sheet.headers, 30)}."
        )
    text = sheet.headers[places[0]]
    readings = [unit for _, unit in _split(text)]
    known = (unit for unit in readings if unit and column.unit(unit) is not None)
    return Match(places[0], text, next(known, readings[-1]))


def _best(sheet: Sheet, column: Column, fits: list[Match]) -> Match:
    first = fits[0]
    if len(fits) == 1:
        return first
    if column.label and first.rank > 0:
        distinct = (fit for fit in fits if _all_differ(sheet.cells(fit.position)))
        return next(distinct, first)
    strong = len(column.keys) - len(column.weak.split())
    ceiling = 1 if first.rank == 0 else strong if first.rank < strong else len(column.keys)
    for rival in fits[1:]:
        if rival.rank < ceiling and sheet.cells(rival.position) != sheet.cells(first.position):
            raise InputError(
                f"{sheet.name}: both {first.header!r} and {rival.header!r} could be {column.name}. "
                f'Remove one, or choose, as in columns = {{ {column.name} = "'
                f'{printable(first.header)}" }}.'
            )
    return first


def _all_differ(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return bool(filled) and len(set(filled)) == len(filled)


def _refuse_misspelt(sheet: Sheet, absent: list[Column], found: Mapping[str, Match]) -> None:
    """A misspelt header would otherwise leave every record with the default."""
    used = {match.position for match in found.values()}
    spare = {key(text): text for at, text in enumerate(sheet.headers) if at not in used}
    for column in absent:
        if len(column.name) < 6 or column.label or not column.aliases:
            continue
        if close := difflib.get_close_matches(column.keys[0], list(spare), n=1, cutoff=0.87):
            raise InputError(
                f"{sheet.name}: the column {spare[close[0]]!r} is unknown. Did you mean "
                f'{column.name}? Rename it, or ignore it with columns = {{ {column.name} = "" }}.'
            )
