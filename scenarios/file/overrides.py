"""Changes to a scenario document by dotted path."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from scenarios.errors import InputError
from scenarios.file.frames import spell_out

_LISTS = ("satellites", "relays", "stations", "gateways", "outages", "pins", "bans", "quotas")


def overridden(document: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A changed copy. A path through a list sets every member, or the one that it names.

    A value of None removes the key.
    """
    changed = deepcopy(dict(document))
    spell_out(changed)
    for path, value in overrides.items():
        _assign(changed, path.split("."), value, path)
        spell_out(changed)
    return changed


def _get_name(member: dict[str, Any]) -> Any:
    """Return what picks an entry out of its list: a name, or the customer of a quota."""
    return member.get("name", member.get("customer"))


def _assign(node: Any, steps: list[str], value: Any, path: str) -> None:
    step, rest = steps[0], steps[1:]
    if isinstance(node, list) and node and all(isinstance(each, dict) for each in node):
        named = [member for member in node if rest and _get_name(member) == step]
        for member in named or node:
            _assign(member, rest if named else steps, value, path)
    elif not isinstance(node, dict):
        raise InputError(f"cannot set {path}: what comes before {step} is not a table.")
    elif not rest and value is None:
        node.pop(step, None)
    elif not rest:
        node[step] = deepcopy(value)
    elif step in _LISTS and not node.get(step):
        raise InputError(f"cannot set {path}: the scenario has no {step}.")
    elif value is not None or step in node:
        _assign(node.setdefault(step, {}), rest, value, path)
