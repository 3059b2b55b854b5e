"""Turns a CQL2 filter in JSON into task columns, and says which of its terms they cannot hold."""

import math
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from scenarios.tables.cells import cell_text
from scenarios.tables.headers import key


class Term(NamedTuple):
    """A term is a property that a filter may constrain, with the task columns that then hold it."""

    names: str  # in lower case, without punctuation
    equal: str = ""  # takes the text that the property must equal
    lowest: str = ""  # takes the number that it must reach
    highest: str = ""  # takes the number that it must not pass
    convert: Callable[[float], float] = float  # to the column's unit
    span: tuple[float, float] = (-math.inf, math.inf)  # a bound at its end asks for nothing
    choices: str = ".*"  # a pattern for the texts that it can equal


TERMS = [
    Term("sensor sensortype", equal="sensor"),
    Term("minquality", lowest="min_quality", span=(0, 10)),
    Term(
        "offnadir offnadirangle",
        lowest="min_off_nadir_deg",
        highest="max_off_nadir_deg",
        span=(0, 90),
    ),
    Term(
        "incidence incidenceangle",
        lowest="min_incidence_deg",
        highest="max_incidence_deg",
        span=(0, 90),
    ),
    Term("sunelevation sunelevationangle", lowest="min_sun_elevation_deg", span=(-90, 90)),
    Term("cloudcover", highest="max_cloud", convert=lambda pct: pct / 100, span=(0, 100)),
    Term("observationdirection", equal="look_side", choices="l(eft)?|r(ight)?"),
    Term("orbitstate", equal="pass_direction", choices="(a|de)sc(ending)?"),
]

Limits = dict[tuple[Term, str], Any]

_SIDES = {">": "lowest", ">=": "lowest", "<": "highest", "<=": "highest"}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "="}
_NEGATED = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_SCHEMA_WORDS = {"minimum": ">=", "exclusiveminimum": ">", "min": ">=", "gte": ">=", "gt": ">"}
_SCHEMA_WORDS |= {"maximum": "<=", "exclusivemaximum": "<", "max": "<=", "lte": "<=", "lt": "<"}
_SCHEMA_WORDS |= {"const": "=", "eq": "=", "enum": "in"}
_ANNOTATIONS = ("type", "title", "description")


def apply_filter(conditions: list[Any], members: dict[str, Any]) -> list[str]:
    """Set the columns among `members` that all the conditions ask for. Return the terms left."""
    limits: Limits = {}
    left = [
        _describe(part)
        for part in _split_conjuncts(conditions)
        if not _add_limit(part, limits, members)
    ]
    for (term, side), value in limits.items():
        members[getattr(term, side)] = value if side == "equal" else term.convert(value)
    return list(dict.fromkeys(left))


def convert_queryables(queryables: dict[str, Any]) -> Iterator[Any]:
    """Yield the conditions for properties with ranges, as in {"gsd": {"maximum": 1}}."""
    for name, wanted in queryables.items():
        subject = {"property": name}
        if isinstance(wanted, dict):
            for word, value in wanted.items():
                if word not in _ANNOTATIONS:
                    yield {"op": _SCHEMA_WORDS.get(key(word), word), "args": [subject, value]}
        elif isinstance(wanted, list):
            is_range = len(wanted) == 2 and all(map(_is_number, wanted))
            yield {"op": "between" if is_range else "in", "args": [subject, wanted]}
        elif wanted is not None:
            yield {"op": "=", "args": [subject, wanted]}


def _split_conjuncts(condition: Any) -> Iterator[Any]:
    """Yield conditions that must all hold. Each comparison has its property first, and one end."""
    if isinstance(condition, list):
        for part in condition:
            yield from _split_conjuncts(part)
        return
    op, arguments = _parse(condition)
    inner_op, inner = _parse(arguments[0]) if arguments else ("", [])
    ends = arguments[1] if len(arguments) == 2 else arguments[1:]
    if op == "and" or (op == "or" and len(arguments) == 1):
        yield from _split_conjuncts(arguments)
    elif op == "not" and inner_op in _NEGATED:
        yield from _split_conjuncts({"op": _NEGATED[inner_op], "args": inner})
    elif op == "between" and isinstance(ends, list) and len(ends) == 2:
        for side, end in zip((">=", "<="), ends, strict=True):
            yield from _split_conjuncts({"op": side, "args": [arguments[0], end]})
    elif op in _MIRRORED and len(arguments) == 2 and _get_property(arguments[1]):
        yield {"op": _MIRRORED[op], "args": arguments[::-1]}
    elif condition not in (None, {}, "") and condition is not True:
        yield condition


def _parse(condition: Any) -> tuple[str, list[Any]]:
    if isinstance(condition, dict) and isinstance(condition.get("args"), list):
        return str(condition.get("op")).lower(), condition["args"]
    return "", []


def _get_property(argument: Any) -> str:
    return str(argument.get("property", "")) if isinstance(argument, dict) else ""


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


def _add_limit(part: Any, limits: Limits, members: dict[str, Any]) -> bool:
    """Add a comparison to `limits`, and return whether our columns can say it.

    A value that no column takes is refused here, where it spoils only its own order.
    """
    op, arguments = _parse(part)
    if len(arguments) != 2:
        return False
    subject, value = _get_property(arguments[0]), arguments[1]
    name = key(re.sub(r"(?i)^(properties\.)?((view|eo|sar|sat)[:_.])?", "", subject))
    term = next((term for term in TERMS if name in term.names.split()), None)
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    if term is None:
        return False
    if term.equal:
        fits = op in ("=", "in") and isinstance(value, str) and term.equal not in members
        fits = fits and re.fullmatch(term.choices, value, re.I) is not None
        return fits and limits.setdefault((term, "equal"), value) == value
    if isinstance(value, str) and re.fullmatch(r"-?\d+(\.\d+)?", value):
        value = float(value)
    if not _is_number(value) or not term.span[0] <= value <= term.span[1]:
        return False
    if op == "=":  # a property with one column is itself a limit
        sides = [side for side in ("lowest", "highest") if getattr(term, side)]
    elif op not in _SIDES:
        return False
    elif not getattr(term, _SIDES[op]):
        return bool(value == term.span[_SIDES[op] == "highest"])
    else:
        sides = [_SIDES[op]]
    if any(getattr(term, side) in members for side in sides):
        return False
    for side in sides:
        stricter = max if side == "lowest" else min
        limits[term, side] = stricter(limits.get((term, side), value), value)
    return True


def _describe(part: Any) -> str:
    if not (isinstance(part, dict) and isinstance(part.get("args"), list)):
        return _get_property(part) or cell_text(part)
    op, texts = part.get("op"), [_describe(argument) for argument in part["args"]]
    if len(texts) < 2:
        return f"{op} ({''.join(texts)})"
    if op == "between":
        return f"{texts[0]} between {' and '.join(texts[1:])}"
    joined = f" {op} ".join(texts)
    return f"({joined})" if op in ("or", "and") else joined
