"""STAPI orders and opportunity requests: their interval and their filter, as task columns."""

import math
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from scenarios.tables.cells import cell_text
from scenarios.tables.headers import key


class Term(NamedTuple):
    """A property that a filter may constrain, and the task columns that then hold it."""

    names: str  # in lower case, without punctuation
    equal: str = ""  # takes the text that the property must equal
    lowest: str = ""  # takes the number that it must reach
    highest: str = ""  # takes the number that it must not pass
    convert: Callable[[float], float] = float  # to the column's unit
    span: tuple[float, float] = (-math.inf, math.inf)  # a bound at its end asks for nothing


TERMS = [
    Term("sensor sensortype", equal="sensor"),
    Term("minquality", lowest="min_quality"),
    Term("viewoffnadir offnadir", lowest="min_off_nadir_deg", highest="max_off_nadir_deg"),
    Term(
        "viewincidenceangle incidenceangle", lowest="min_incidence_deg", highest="max_incidence_deg"
    ),
    Term("viewsunelevation sunelevation", lowest="min_sun_elevation_deg", span=(-90, 90)),
    Term(
        "eocloudcover cloudcover", highest="max_cloud", convert=lambda pct: pct / 100, span=(0, 100)
    ),
    Term("sarobservationdirection", equal="look_side"),
    Term("satorbitstate", equal="pass_direction"),
]

_WRAPPERS = ("properties", "order_request", "search_parameters")
_INTERVAL = re.compile(r"(\.\.|\d{4}-[^/]*|)/([^/]*)")
_SIDES = {">": ["lowest"], ">=": ["lowest"], "<": ["highest"], "<=": ["highest"]}
_SIDES |= {"=": ["lowest", "highest"], "between": ["lowest", "highest"]}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


def unwrapped(item: dict[str, Any]) -> dict[str, Any]:
    """The members of an order or a feature with those of its parts, however it nests them."""
    members = {name: value for name, value in item.items() if name not in _WRAPPERS}
    for name in _WRAPPERS:
        if isinstance(item.get(name), dict):
            members |= unwrapped(item[name])
        elif item.get(name):
            members[name] = item[name]
    if isinstance(members.get("order_parameters"), dict):
        # These are the vendor's own, so a "priority" among them is not ours.
        for name, value in members.pop("order_parameters").items():
            members[f"order_parameters.{name}"] = value
    return members


def translate(members: dict[str, Any]) -> list[str]:
    """Turns `datetime` and `filter` into columns. Returns the terms that are not honoured."""
    span = members.get("datetime")
    if isinstance(span, str) and (interval := _INTERVAL.fullmatch(span.strip())):
        del members["datetime"]
        for name, end in zip(("start_datetime", "end_datetime"), interval.groups(), strict=True):
            members.setdefault(name, "" if end == ".." else end)
    condition = members.get("filter")
    if not isinstance(condition, dict):
        is_cql = isinstance(condition, str) and re.search("[<=>]| (?i:in|between) ", condition)
        return [str(condition)] if is_cql else []
    limits: dict[tuple[Term, str], Any] = {}
    left = [_text(part) for part in _conjuncts(condition) if not _honour(part, limits, members)]
    for (term, side), value in limits.items():
        members[getattr(term, side)] = value if side == "equal" else term.convert(value)
    members["filter"] = " and ".join(left)
    if not left:
        del members["filter"]
    return left


def _conjuncts(condition: Any) -> Iterator[Any]:
    if isinstance(condition, dict) and str(condition.get("op")).lower() == "and":
        for part in condition.get("args", []):
            yield from _conjuncts(part)
    elif condition:
        yield condition


def _property(argument: Any) -> str:
    return str(argument.get("property", "")) if isinstance(argument, dict) else ""


def _honour(part: Any, limits: dict[tuple[Term, str], Any], members: dict[str, Any]) -> bool:
    """Adds the comparison to `limits`, if our columns can say all of it."""
    arguments = part.get("args") if isinstance(part, dict) else None
    if not isinstance(arguments, list) or len(arguments) < 2:
        return False
    op = str(part.get("op")).lower()
    if _property(arguments[1]):
        op, arguments = _MIRRORED.get(op, op), arguments[::-1]
    name = key(_property(arguments[0]))
    term = next((term for term in TERMS if name in term.names.split()), None)
    values = arguments[1] if isinstance(arguments[1], list) else arguments[1:]
    if term is None or len(values) != (2 if op == "between" else 1):
        return False
    if term.equal:
        fits = op in ("=", "in") and isinstance(values[0], str) and term.equal not in members
        return fits and limits.setdefault((term, "equal"), values[0]) == values[0]
    sides = _SIDES.get(op, [])
    if op == "=" and not (term.lowest and term.highest):  # the property is itself a limit
        sides = ["lowest" if term.lowest else "highest"]
    if not sides or not all(type(value) in (int, float) for value in values):
        return False
    ends = dict(zip(("lowest", "highest"), term.span, strict=True))
    bounds = {
        side: value
        for side, value in zip(sides, (values[0], values[-1]), strict=False)
        if getattr(term, side) or value != ends[side]
    }
    if not all(getattr(term, side) and getattr(term, side) not in members for side in bounds):
        return False
    for side, value in bounds.items():
        stricter = max if side == "lowest" else min
        limits[term, side] = stricter(limits.get((term, side), value), value)
    return True


def _text(part: Any) -> str:
    if not (isinstance(part, dict) and isinstance(part.get("args"), list)):
        return _property(part) or cell_text(part)
    op, texts = part.get("op"), [_text(argument) for argument in part["args"]]
    if len(texts) < 2:
        return f"{op} ({''.join(texts)})"
    if op == "between":
        return f"{texts[0]} between {' and '.join(texts[1:])}"
    joined = f" {op} ".join(texts)
    return f"({joined})" if op in ("or", "and") else joined
