"""Validates a document against its model, and words each fault: the place, cause and cure."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from scenarios.errors import InputError
from scenarios.naming import closest_key
from scenarios.tables.sheet import shorten

Model = TypeVar("Model", bound=BaseModel)
Steps = Sequence[str | int]

MOST_FAULTS = 10
_EXPECTED = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "list_type": "a list",
    "tuple_type": "a list",
    "dict_type": "a table",
    "model_type": "a table",
}
_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


def validated(model: type[Model], document: Mapping[str, Any], label: str) -> Model:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        faults = [_sentence(model, document, fault, label) for fault in error.errors()]
    lines = list(dict.fromkeys(faults))
    if len(lines) > MOST_FAULTS:
        lines[MOST_FAULTS:] = [f"... and {len(lines) - MOST_FAULTS} more."]
    raise InputError("\n".join(lines))


def entry_place(label: str, table: str, index: int, name: object) -> str:
    """Such as `scenario.toml, [[stations]] 2 (Kashi)`."""
    return f"{label}, [[{table}]] {index + 1}" + (f" ({name})" if name else "")


def _sentence(model: type[BaseModel], document: Any, fault: Mapping[str, Any], label: str) -> str:
    steps = fault["loc"]
    place, key = _place(document, steps, label)
    kind, value = fault["type"], fault["input"]
    if kind == "extra_forbidden":
        return f"{place}: unknown key {key}. {_suggestion(model, steps)}"
    if kind == "missing":
        return f"{place}: {key} is {'too short' if isinstance(steps[-1], int) else 'missing'}."
    if kind == "value_error":
        cause = str(fault["ctx"]["error"]).rstrip(".")
        if isinstance(value, Mapping):
            return f"{place}{', ' + key if key else ''}: {cause}."
        return f"{place}: {key} is {_shown(value)}: {cause}."
    if kind == "list_type" and isinstance(value, Mapping) and len(steps) == 1:
        return f"{place}: write [[{key}]], with double brackets, above each entry."
    return f"{place}: {key or 'it'} is {_shown(value)}, {_objection(fault)}"


def _objection(fault: Mapping[str, Any]) -> str:
    kind, context = fault["type"], fault.get("ctx", {})
    if kind in _EXPECTED:
        return f"but must be {_EXPECTED[kind]}."
    if kind == "literal_error":
        newer = " It may be written for a newer satloom." if fault["loc"] == ("format",) else ""
        return f"but must be {context['expected']}.{newer}"
    if fault["loc"][-1:] == ("lat_deg",) and kind.endswith("than_equal"):
        return "outside -90 to 90. Are latitude and longitude swapped?"
    for bound, words in _BOUNDS.items():
        if bound in context:
            return f"but must be {words} {context[bound]:g}."
    if kind in ("too_short", "string_too_short") and context["min_length"] == 1:
        return "but must not be empty."
    return f"but {fault['msg'][0].lower()}{fault['msg'][1:]}."


def _place(document: Any, steps: Steps, label: str) -> tuple[str, str]:
    """The entry that holds a fault, and the dotted key within it."""
    if len(steps) > 1 and isinstance(steps[1], int):
        entry = document[steps[0]][steps[1]]
        name = entry.get("name") if isinstance(entry, Mapping) else None
        label, steps = entry_place(label, str(steps[0]), steps[1], name), steps[2:]
    key = ""
    for step in steps:
        if isinstance(step, int):
            # What follows an index names the branch of a union, not a key.
            return label, f"{key}, item {step + 1},"
        key += f".{step}" if key else step
    return label, key


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return shorten(repr(value) if isinstance(value, str | list | dict) else str(value))


def _suggestion(root: type[BaseModel], steps: Steps) -> str:
    model = root
    for step in steps[:-1]:
        if isinstance(step, str):
            model = next(_models_in(model.model_fields[step].annotation))
    key, known = str(steps[-1]), list(model.model_fields)
    homes = [path or "the lines above the first table" for path in _homes(root, key, "")]
    longer = [name for name in known if name.startswith(key.lower() + "_")]
    nearest = longer[0] if longer else closest_key(key.lower(), known, 0.7 if homes else 0.5)
    hints = [f"Did you mean {nearest}?"] if nearest else []
    if homes:
        hints.append(f"{key} belongs in {' or '.join(homes)}.")
    return " ".join(hints) or f"The keys here are {', '.join(known)}."


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _models_in(inner)


def _homes(model: type[BaseModel], key: str, path: str) -> Iterator[str]:
    """The tables that do have `key`."""
    if key in model.model_fields:
        yield path
    for name, field in model.model_fields.items():
        for inner in _models_in(field.annotation):
            yield from _homes(inner, key, f"{path}.{name}" if path else name)
