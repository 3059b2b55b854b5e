"""Finds our columns among a file's headers, whatever their case, unit or language."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import NamedTuple

from scenarios.errors import InputError, printable
from scenarios.naming import closest_key
from scenarios.tables import numbers, units
from scenarios.tables.sheet import Sheet, shorten

LONGEST_HEADER = 80
OWN_PREFIX = "own_"  # marks a column of the user's whose name we would otherwise take for ours
_SHAPEFILE_HEADER = 10  # letters, at which it is cut


@dataclass(frozen=True)
class Column:
    name: str
    aliases: str = ""  # the better first; "*x" is any header that ends in x
    unit: units.Unit = units.plain
    required: bool = False
    with_unit: str = ""  # aliases too vague to trust unless a unit follows
    weak: str = ""  # aliases that count only when no other header fits
    last_resort: str = ""  # aliases that count only when not even a weak one fits
    is_end: bool = False  # a time for which a bare date could mean the end of that day
    label: bool = False  # the column that names the records
    text: bool = False

    @property
    def numeric(self) -> bool:
        return not (self.label or self.text or self.unit is units.zone)

    @cached_property
    def keys(self) -> list[str]:
        return [key(self.name), *f"{self.aliases} {self.weak} {self.last_resort}".split()]

    @cached_property
    def _endings(self) -> tuple[str, ...]:
        return tuple(alias[1:] for alias in self.keys if alias[0] == "*")

    def rank(self, stem: str) -> int | None:
        if stem not in self.keys and not stem.endswith(self._endings):
            return None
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
    cuts = re.finditer(r"[\s_/,.-]+(?:in\s+)?|(?<=[a-z])(?=[A-Z°%])", header)
    return [(key(header[: cut.start()]), header[cut.end() :]) for cut in cuts] + [(key(header), "")]


def fit(column: Column, position: int, header: str) -> Match | None:
    if len(header) > LONGEST_HEADER:
        return None
    bracketed = header.rstrip(" *:")[-1:] in tuple(")]}】）")
    for stem, unit in _split(header):
        rank = column.rank(stem)
        if rank is None and stem not in column.with_unit.split():
            continue
        known = bool(unit) and column.unit is not units.plain and column.unit(unit) is not None
        doubtful = column.unit is units.data and unit in ("mb", "gb", "kb")
        if rank is None and (known or doubtful):
            rank = 1
        if rank is not None and (known or doubtful or bracketed or not unit):
            return Match(position, header, unit, 0 if key(header) == column.keys[0] else rank)
    if len(header) == _SHAPEFILE_HEADER and column.name.startswith(header.lower()):
        return Match(position, header, "", len(column.keys) - 1)
    return None


def header_score(schema: Sequence[Column], chosen: Mapping[str, str], row: Sequence[str]) -> int:
    cells = [cell.strip() for cell in row if any(map(str.isalpha, cell[:LONGEST_HEADER]))]
    if len(cells) < 2:
        return 0

    def is_present(column: Column) -> bool:
        if column.name in chosen:
            return key(chosen[column.name]) in map(key, cells)
        return any(fit(column, 0, cell) for cell in cells)

    found = list(filter(is_present, schema))
    return len(found) + 10 * sum(column.required for column in found)


def match_columns(
    sheet: Sheet, schema: Sequence[Column], chosen: Mapping[str, str], lenient: Collection[str] = ()
) -> dict[str, Match]:
    """The header for each column that the file has. `chosen` overrides; "" there means none.

    Doubt about the header of a `lenient` column leaves it unused, with a warning on the sheet.
    """
    by_name = {column.name: column for column in schema}
    found = {name: Match(at, name, "") for name, at in sheet.fixed.items() if name in by_name}
    for name, header in chosen.items():
        if name not in by_name:
            close = closest_key(name, by_name)
            hint = f" Did you mean {close!r}?" if close else f" It knows {', '.join(by_name)}."
            raise InputError(f"{sheet.name}: columns has the unknown key {name!r}.{hint}")
        if header:
            found[name] = _chosen(sheet, by_name[name], header)
    taken = {match.position for name, match in found.items() if not by_name[name].label}
    absent = []
    for column in schema:
        if column.name in found or column.name in chosen:
            continue
        free = ((at, header) for at, header in enumerate(sheet.headers) if at not in taken)
        fits = [each for at, header in free if (each := fit(column, at, header))]
        if fits:
            with _excused(sheet, column, lenient):
                found[column.name] = _best(sheet, column, sorted(fits, key=lambda fit: fit.rank))
                taken.add(found[column.name].position)
        else:
            absent.append(column)
    for column in absent:
        with _excused(sheet, column, lenient):
            _refuse_misspelt(sheet, column, found)
    return found


@contextmanager
def _excused(sheet: Sheet, column: Column, lenient: Collection[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if column.name not in lenient:
            raise
        cause = str(error).removeprefix(f"{sheet.name}: ")
        sheet.warnings.append(f"no column is used as {column.name}: {cause}")


def nearest(name: str, names: Sequence[str]) -> str:
    close = difflib.get_close_matches(name[:LONGEST_HEADER], names[:50_000], n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


def listing(headers: Sequence[str], most: int = 12) -> str:
    shown = ", ".join(shorten(header, 30) for header in headers[:most])
    return printable(shown) + (f" and {len(headers) - most} more" if len(headers) > most else "")


def has_header(sheet: Sheet, header: str) -> bool:
    return bool(_places(sheet, header))


def is_near_miss(column: Column, header: str) -> bool:
    if len(column.name) < 6 or column.label or not column.aliases or header.startswith(OWN_PREFIX):
        return False
    return closest_key(key(header), column.keys[:1], cutoff=0.87) is not None


def _places(sheet: Sheet, header: str) -> list[int]:
    headers = list(enumerate(sheet.headers))
    exact = [at for at, text in headers if text == header]
    return exact or [at for at, text in headers if key(header) in (key(text), _split(text)[-1][0])]


def _chosen(sheet: Sheet, column: Column, header: str) -> Match:
    places = _places(sheet, header)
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
    tiers = accumulate(len(names.split()) for names in (column.aliases, column.weak))
    ceiling = next((1 + end for end in (0, *tiers) if first.rank <= end), len(column.keys))
    for rival in fits[1:]:
        if rival.rank < ceiling and list(sheet.cells(rival.position)) != list(
            sheet.cells(first.position)
        ):
            raise InputError(
                f"{sheet.name}: both {first.header!r} and {rival.header!r} could be {column.name}. "
                f'Remove one, or choose, as in columns = {{ {column.name} = "'
                f'{printable(first.header)}" }}.'
            )
    return first


def _all_differ(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return bool(filled) and len(set(filled)) == len(filled)


def _refuse_misspelt(sheet: Sheet, column: Column, found: Mapping[str, Match]) -> None:
    """A misspelt header would otherwise leave every record with the default."""
    used = {match.position for match in found.values()}
    for at, header in enumerate(sheet.headers):
        if at not in used and is_near_miss(column, header) and _could_hold(column, sheet.cells(at)):
            raise InputError(
                f"{sheet.name}: the column {header!r} is unknown. Did you mean "
                f'{column.name}? Rename it, or ignore it with columns = {{ {column.name} = "" }}.'
            )


def _could_hold(column: Column, cells: Sequence[str]) -> bool:
    """An "antenna" that describes the dish is no misspelt count of antennas."""

    def is_number(text: str) -> bool:
        try:
            has_unit = column.unit is not units.plain
            if not has_unit or numbers.parse_quantity(text, {"."}, column.unit) is None:
                numbers.parse_number(text, {"."})
        except ValueError:
            return False
        return True

    return not column.numeric or any(is_number(numbers.tidy(cell)) for cell in set(cells))
