"""This module turns the `--vary` flags into the combinations of their values."""

import math
import re
import tomllib
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from scenarios.errors import InputError

MAX_CASES = 100_000
REMOVED = "none"

# Each varied key with one of its values, as the user wrote it.
Point = Mapping[str, str]

_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|.""", re.DOTALL)


def list_points(flags: Sequence[str], seeds: int) -> list[Point]:
    """List every combination of the values, with the last key changing fastest."""
    axes: dict[str, list[str]] = {}
    for flag in flags:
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
