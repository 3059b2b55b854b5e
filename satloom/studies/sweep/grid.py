"""This module turns the `--vary` flags into the combinations of their values."""

import json
import math
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, time
from itertools import product
from os import PathLike
from typing import Any

from scenarios.errors import InputError

MAX_CASES = 100_000
REMOVED = "none"

# Each varied key with one of its values, as the user wrote it.
Point = Mapping[str, str]
# The values to try: flags such as "KEY=A,B", or each key with its values as Python has them.
Axes = Sequence[str] | Mapping[str, Iterable[Any]]

_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|.""", re.DOTALL)


def list_points(vary: Axes, seeds: int) -> list[Point]:
    """List every combination of the values, with the last key changing fastest."""
    axes: dict[str, list[str]] = {}
    for flag in map(_write_flag, vary, vary.values()) if isinstance(vary, Mapping) else vary:
        key, equals, text = (part.strip() for part in flag.partition("="))
        values = _split_values(text)
        if not (equals and all(key.split(".")) and all(values)):
            raise InputError(f"--vary {flag}: write KEY=A,B,… such as relays.rate_mbps=0.1,0.5.")
        if key == "seed":
            raise InputError(
                f"--vary {flag}: use --seeds for the solver's seed, "
                "or vary tasks.random.seed for the task field's."
            )
        if key in axes:
            raise InputError(f"--vary {key} is given twice. List all its values in one flag.")
        axes[key] = list(dict.fromkeys(values))
    if (count := seeds * math.prod(map(len, axes.values()))) > MAX_CASES:
        raise InputError(
            f"this sweep has {count:,} cases, above the limit of {MAX_CASES:,}. "
            "Give fewer values or seeds."
        )
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def parse_value(text: str) -> Any:
    """Parse a TOML value. A bare word is text, and "none" gives None, which removes the key."""
    if text.lower() == REMOVED:
        return None
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        pass
    # TOML has no .5 or 5.
    return float(text) if re.fullmatch(r"[-+]?(\d+\.|\.\d+)", text) else text


def _write_flag(key: str, values: Iterable[Any]) -> str:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"vary: give a list of values for {key}, not {values!r}.")
    return f"{key}={','.join(_write_value(each, is_nested=False) for each in values)}"


def _write_value(value: Any, is_nested: bool = True) -> str:
    """Write a value so that `parse_value` reads it back."""
    value = value.tolist() if hasattr(value, "tolist") else value  # from numpy
    if value is None and not is_nested:
        return REMOVED
    if isinstance(value, Mapping):
        pairs = (f"{_write_value(key)} = {_write_value(each)}" for key, each in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_write_value, value))}]"
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, int | float):
        return str(value).lower()
    if not isinstance(value, str | PathLike):
        raise InputError(f"vary: a {type(value).__name__} cannot be the value of a key.")
    text = str(value)
    is_bare = not is_nested and re.fullmatch(r"[\w./-]+", text) and parse_value(text) == text
    return text if is_bare else json.dumps(text, ensure_ascii=False)


def _split_values(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    values, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth == 0:
            values.append("")
        else:
            values[-1] += token
    return [value.strip() for value in values]
