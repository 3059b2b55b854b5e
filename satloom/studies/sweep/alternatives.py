"""Loads the scenario of one case, which may be another file or have files added to it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.file.loading import Source, load, read_document
from scenarios.file.overrides import overridden
from scenarios.scenario import Scenario

SCENARIO = "scenario"  # the key whose values are whole scenarios
ADD = "add"  # the key whose values are parts of a scenario file


def load_case(source: Source, values: Mapping[str, Any]) -> Scenario:
    """Load a scenario with one combination of values. Dotted keys also apply to what is added."""
    values = dict(values)
    other, parts = values.pop(SCENARIO, None), values.pop(ADD, None)
    source = source if other is None else _require_name(SCENARIO, other)
    if parts is None:
        return load(source, values)
    (document, folder, _), paths, additions = read_document(source), [], dict[str, Any]()
    for name in parts if isinstance(parts, list) else [parts]:
        paths.append(folder / _require_name(ADD, name))
        if not paths[-1].is_file():
            raise InputError(f"{paths[-1]}: no such file. add names files beside the scenario.")
        known = overridden(document, additions)
        additions |= dict(_list_additions(known, read_document(paths[-1])[0]))
    # A key that is varied must come after the entries that it is to reach.
    scenario = load(source, {k: v for k, v in additions.items() if k not in values} | values)
    inputs = (*scenario.origin.inputs, *map(Path.absolute, paths))
    return replace(scenario, origin=replace(scenario.origin, inputs=inputs))


def _list_additions(
    document: Mapping[str, Any], part: Mapping[str, Any]
) -> Iterator[tuple[str, Any]]:
    """Yield each key of a part with its new value. Entries join a list, and keys a table."""
    for key, value in part.items():
        old = document.get(key)
        if isinstance(old, list) and isinstance(value, list):
            yield key, [*old, *value]
        else:
            yield key, old | value if isinstance(old, dict) and isinstance(value, dict) else value


def _require_name(key: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"--vary {key}: {value!r} is not the name of a file. Put it in quotes.")
    return value
