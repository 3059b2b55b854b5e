"""Finds a scenario: a TOML file, a preset, a run folder, a benchmark case or a dict."""

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.file import aeossp
from scenarios.file.overrides import overridden
from scenarios.file.resolving import resolve
from scenarios.file.sources import Sources
from scenarios.presets import PRESETS, preset_text
from scenarios.scenario import Scenario
from scenarios.tables.text import read_text

Source = str | os.PathLike[str] | Mapping[str, Any]


def load(source: Source = "paper", overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Reads a scenario, with every file that it refers to. Its warnings are not raised."""
    try:
        return _scenario(source, overrides or {})
    except RecursionError:
        raise _too_deep("scenario" if isinstance(source, Mapping) else source) from None


def _scenario(source: Source, overrides: Mapping[str, Any]) -> Scenario:
    if not isinstance(source, Mapping) and aeossp.is_case(Path(source)):
        sources = Sources(Path(source), str(source))
        document, tasks = aeossp.read_case(sources)
        scenario = resolve(overridden(document, overrides), sources, tasks)
        return replace(scenario, origin=replace(scenario.origin, is_aeossp=True))
    document, folder, label = read_document(source)
    sources = Sources(folder, label)
    if not isinstance(source, Mapping) and source not in PRESETS:
        sources.inputs.append(Path(label).absolute())
    return resolve(overridden(document, overrides), sources)


def read_document(source: Source) -> tuple[dict[str, Any], Path, str]:
    """The keys as they are written, the folder that paths start from, and a name for messages."""
    if isinstance(source, Mapping):
        return dict(source), Path(), "scenario"
    if isinstance(source, str) and source in PRESETS:
        return tomllib.loads(preset_text(source)), Path(), source
    path = Path(source)
    if path.is_dir():
        path /= "scenario.toml"
    elif not path.exists() and not path.suffix:
        raise InputError(f"{path}: no such file or preset. The presets: {', '.join(PRESETS)}.")
    try:
        text = read_text(path).text
    except InputError as error:
        # Only the files that a scenario refers to can have their encoding named.
        raise InputError(re.sub(", or name its encoding.*", ".", str(error))) from None
    try:
        return _parsed(text), path.parent, str(path)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_hint(text, error)}") from None
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError:
        raise InputError(f"{path}: a number has too many digits.") from None


def _too_deep(label: object) -> InputError:
    return InputError(f"{label}: its tables or lists are nested too deeply to be a scenario.")


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads(text.replace("\xa0", " "))  # pasted from a web page


def _hint(text: str, error: Exception) -> str:
    if "\\" in text and ("hex value" in str(error) or "'\\'" in str(error)):
        return " Write a Windows path in 'single quotes', or with forward slashes."
    if any(mark in text for mark in "“”‘’"):
        return " It has curly quotes, and TOML needs straight ones."
    return ""
