"""Assembles one HTML file that holds its data, its scripts and plotly.js."""

import json
from collections.abc import Mapping, Sequence
from html import escape
from importlib.util import find_spec
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

ASSETS = Path(__file__).with_name("assets")


def write_page(
    path: Path, title: str, body: Path, scripts: Sequence[Path], data: Mapping[str, Any]
) -> None:
    """Write a page from the template of its body, its scripts, and the data that they draw."""
    payload = json.dumps(data, separators=(",", ":"), allow_nan=False)
    page = Template(_read(ASSETS / "page.html")).substitute(
        title=escape(title),
        style=_read(ASSETS / "style.css"),
        body=_read(body),
        data=payload.replace("<", "\\u003c"),  # so that no name can close the script
        plotly=_read(find_package_folder("plotly") / "package_data" / "plotly.min.js"),
        shared=_read(ASSETS / "page.js"),
        script="\n".join(map(_read, scripts)),
    )
    Path(path).write_bytes(page.encode())


def find_package_folder(name: str) -> Path:
    """Return where a package is installed, without the time that importing it takes."""
    spec = find_spec(name)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(f"No module named {name!r}", name=name)
    return Path(spec.origin).parent


def encode_numbers(values: ArrayLike, decimals: int | None = None) -> list[Any]:
    """Return numbers as a list for JSON, with None for those that are not finite.

    Profits and priorities have no scale of their own, so give no `decimals` for them.
    """
    rounded = np.asarray(values, float)
    if decimals is not None:
        rounded = rounded.round(decimals)
    finite = np.isfinite(rounded)
    if finite.all() and decimals == 0:
        return rounded.astype(np.int64).tolist()
    return np.where(finite, rounded, np.array(None)).tolist()


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")
