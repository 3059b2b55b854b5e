"""Names that users type: choosing by name or pattern, and suggesting one for a slip."""

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase

from scenarios.errors import InputError

_OPPOSITES = (
    ("min|lowest", "max|highest"),
    ("start|begin|initial", "end|stop|final"),
    ("earliest", "latest"),
    ("lat(?!est)", "lon"),
    ("(?<!dis)charge", "discharge"),
    ("uplink", "downlink"),
    ("perigee", "apogee"),
    ("ltan", "ltdn"),
)


def closest_key(key: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known key that `key` is likely a slip for. Its opposite is close, but is no slip."""
    close = get_close_matches(key, list(known), n=1, cutoff=cutoff)
    return close[0] if close and not _are_opposite(key, close[0]) else None


def _are_opposite(one: str, other: str) -> bool:
    def only_in(word: str, here: str, there: str) -> bool:
        return bool(re.search(word, here)) and not re.search(word, there)

    return any(
        only_in(first, one, other) and only_in(second, other, one)
        for pair in _OPPOSITES
        for first, second in (pair, pair[::-1])
    )


def find_matches(names: Sequence[str], wanted: str) -> list[str]:
    """Return the name that is exactly `wanted`, or else all that it matches as a pattern."""
    pattern = wanted.casefold()
    return [name for name in names if name == wanted] or [
        name for name in names if fnmatchcase(name.casefold(), pattern)
    ]


def selected(names: list[str], select: Sequence[str | int], place: str, noun: str) -> list[bool]:
    """Which of `names` are wanted, by their exact name or else by a pattern in any case."""
    chosen: set[str] = set()
    for wanted in map(str, select):
        if not (matches := find_matches(names, wanted)):
            nearest = ", ".join(get_close_matches(wanted, names, n=3, cutoff=0)) or "none"
            raise InputError(f"{place} has no {noun} {wanted!r}. The nearest names: {nearest}.")
        chosen.update(matches)
    return [name in chosen for name in names]
