"""Reads the status, the times and the filter of STAPI orders and opportunity requests."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pandas as pd

from scenarios.tables.cells import cell_text
from scenarios.tables.cql import apply_filter, convert_queryables
from scenarios.tables.headers import key
from scenarios.tables.times import parse_time

# A collection's members of these names hold for each of its features.
INHERITED = ("datetime", "filter", "queryables", "constraints")
REQUESTS = ("order_request", "opportunity_request", "search_parameters", "request")

_WRAPPERS = ("properties", *REQUESTS)
# These are the vendor's own, so a "priority" among them is not ours.
_VENDORS = ("order_parameters", "opportunity_properties")
# An order with one of these needs no further image. "processing" follows the collection.
_CLOSED = re.compile(".*cancell?ed|rejected|completed|failed|expired|processing")
_INTERVAL = re.compile(r"(\.\.|\d{4}-[^/]*|P[\dT][^/]*|)/([^/]*)")
_DURATION = re.compile(r"P(\d+W|(\d+D)?(T(?=\d)(\d+H)?(\d+M)?(\d+S)?)?)(?<!P)")
_CQL_TEXT = re.compile(r"[<=>]|\w_\w+\(| (?i:in|between|like|is) ")


def unwrap_members(item: dict[str, Any]) -> dict[str, Any]:
    """Return the members of an order or a feature with those of its parts, however they nest."""
    members = {
        name: value
        for layer in _list_layers(item)
        for name, value in layer.items()
        if name not in _WRAPPERS or (value and not isinstance(value, dict))
    }
    for vendor in _VENDORS:
        if isinstance(members.get(vendor), dict):
            members |= {f"{vendor}.{name}": each for name, each in members.pop(vendor).items()}
    return members


def read_closed_status(item: dict[str, Any], members: dict[str, Any]) -> str:
    """Reduce an order's status to its code, and return that if the order needs no image."""
    status = members.get("status")
    if isinstance(status, list) and status and all(isinstance(each, dict) for each in status):
        status = max(status, key=lambda each: _parse_us(cell_text(each.get("timestamp"))) or 0)
    if isinstance(status, dict) and "status_code" in status:
        code = members["status"] = cell_text(status["status_code"])
    elif "status_code" in members:
        code = cell_text(members["status_code"])
    else:  # a bare word is STAPI's only in an order, and may mean anything in another map
        is_order = "stapi_type" in item or _split_interval(members.get("datetime"))
        code = cell_text(status) if is_order else ""
    return code if _CLOSED.fullmatch(key(code)) else ""


def add_order_time(item: dict[str, Any], members: dict[str, Any]) -> None:
    """Take the `created` of an order as its `ordered_at`. In another map it may mean anything."""
    is_order = item.get("stapi_type") == "Order" or any(
        isinstance(layer.get(name), dict) for layer in _list_layers(item) for name in REQUESTS
    )
    is_order |= "product_id" in members and "status" in members
    if is_order and _parse_us(cell_text(members.get("created"))):
        members.setdefault("ordered_at", members["created"])


def apply_request(items: list[dict[str, Any]], members: dict[str, Any]) -> list[str]:
    """Turn every interval and filter of `items` into columns among `members`. All of them hold.

    `items` are a feature's collection and the feature. Returns the terms that are not honoured.
    """
    layers = [layer for item in items for layer in _list_layers(item)]
    left = _apply_intervals([layer.get("datetime") for layer in layers], members)
    conditions: list[Any] = []
    for layer in layers:
        condition = layer.get("filter")
        if isinstance(condition, dict | list) or _CQL_TEXT.search(cell_text(condition)):
            conditions.append(condition)
            members.pop("filter", None)
        for name in ("queryables", "constraints"):
            if isinstance(layer.get(name), dict):
                conditions += convert_queryables(layer[name])
                members.pop(name, None)
            elif layer.get(name):
                members.setdefault(name, layer[name])
    if left := left + apply_filter(conditions, members):
        members["filter"] = " and ".join(left)
    return left


def _list_layers(item: dict[str, Any]) -> Iterator[dict[str, Any]]:
    yield item
    for name in _WRAPPERS:
        if isinstance(item.get(name), dict):
            yield from _list_layers(item[name])


def _apply_intervals(spans: list[Any], members: dict[str, Any]) -> list[str]:
    """Set the times that lie within all the spans, and return those that leave no such time."""
    members.pop("datetime", None)
    names, left = ("start_datetime", "end_datetime"), []
    for span in reversed(spans):  # a feature's own comes first
        if (ends := _split_interval(span)) is None:
            if span:
                members.setdefault("datetime", span)  # it stays an unused column, with a warning
            continue
        known = [cell_text(members.get(name)) for name in names]
        start, end = (
            stricter(filter(None, pair), key=lambda text: _parse_us(text) or 0, default="")
            for stricter, *pair in zip((max, min), known, ends, strict=True)
        )
        start_us, end_us = _parse_us(start), _parse_us(end)
        if any(known) and start_us and end_us and end_us < start_us:
            left.append(f"datetime in {'/'.join(ends)}")
        else:
            members |= dict(zip(names, (start, end), strict=True))
    return left


def _split_interval(span: Any) -> list[str] | None:
    """Return the two ends of an interval, with "" for an open one, or None if it is no interval."""
    if isinstance(span, dict):
        span = span.get("interval")
    if isinstance(span, str) and (interval := _INTERVAL.fullmatch(span.strip())):
        span = list(interval.groups())
    if not isinstance(span, list) or len(span) != 2:
        return None
    ends = ["" if end == ".." else cell_text(end).strip() for end in span]
    for at, sign in enumerate((-1, 1)):
        if _DURATION.fullmatch(ends[at]) and (other_us := _parse_us(ends[1 - at])):
            with suppress(ValueError):
                other = pd.Timestamp(other_us, unit="us", tz="UTC")
                ends[at] = (other + sign * pd.Timedelta(ends[at])).isoformat()
    return ends


def _parse_us(text: str) -> int | None:
    """Return a time in microseconds. The table reports one that cannot be read."""
    try:
        return parse_time(text, None, None)[0]
    except ValueError:
        return None
