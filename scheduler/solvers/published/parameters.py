"""Defines the algorithms' parameters with their published values, and checks a user's."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from typing import Any

from scheduler.model.solution import SolverError
from scheduler.solvers.published.operators import FAMILIES, Operator, get_name
from scheduler.solvers.published.placing import INSERTIONS


def _define_number(default: float, low: float, high: float = math.inf) -> Any:
    return field(default=default, metadata={"range": (low, high)})


@dataclass(frozen=True)
class Parameters:
    """The settings of a search. docs/method.md says what each means, with the paper's symbols."""

    destroy_share: float = _define_number(0.1, 0, 1)
    transmission_share: float = _define_number(0.1, 0, 1)
    first_stage_share: float = _define_number(0.5, 0, 1)
    stall_iterations: int = _define_number(4, 1)  # μ
    repair_period: int = _define_number(10, 1)  # ψ
    allocate_period: int = _define_number(5, 1)  # ρ
    relay_period: int = _define_number(10, 1)  # γ
    reaction: float = _define_number(0.6, 0, 1)  # λ
    score_best: float = _define_number(30.0, 0)
    score_better: float = _define_number(20.0, 0)
    score_accepted: float = _define_number(10.0, 0)
    score_rejected: float = _define_number(1.0, 0)
    start_temperature: float = _define_number(0.05 / math.log(2), 0)  # times the initial profit
    cooling: float = _define_number(0.95, 0, 1)
    annealing_scale: float = _define_number(100.0, 0)
    experience_plans: int = _define_number(50, 1, 1_000_000)
    optimism: float = _define_number(1.05, 0)
    brief_link_s: float = _define_number(1200.0, 0)
    insertion: str = "earliest"
    operators: Mapping[str, Mapping[str, Operator]] = field(default_factory=lambda: FAMILIES)


_NUMBERS = {known.name: known for known in fields(Parameters) if known.metadata}


def read_parameters(given: Mapping[str, Any], unused: Iterable[str] = ()) -> Parameters:
    """Check a user's parameters. Those in `unused` mean nothing to the algorithm at hand."""
    values: dict[str, Any] = {}
    operators = dict(FAMILIES)
    for key, value in given.items():
        if key in unused:
            raise SolverError(f"this algorithm has no use for the parameter {key}. Leave it out.")
        if key in FAMILIES:
            operators[key] = _read_operators(key, value)
        elif key in _NUMBERS:
            values[key] = _read_number(key, value)
        elif key != "insertion":
            known = [*_NUMBERS, "insertion", *FAMILIES]
            raise SolverError(f"there is no parameter {key!r}. {_suggest_name(key, known)}")
        elif isinstance(value, str) and value in INSERTIONS:
            values[key] = value
        else:
            hint = _suggest_name(value, INSERTIONS)
            raise SolverError(f"there is no insertion {value!r}. {hint}")
    return Parameters(operators=operators, **values)


def _read_number(key: str, value: Any) -> float:
    low, high = _NUMBERS[key].metadata["range"]
    whole = _NUMBERS[key].type is int
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not (math.isfinite(number) and low <= number <= high) or (whole and number % 1):
        kind = "a whole number" if whole else "a number"
        span = f"from {low} to {high}" if high < math.inf else f"of {low} or more"
        raise SolverError(f"the parameter {key} is {value!r}; it must be {kind} {span}.")
    return int(number) if whole else number


def _read_operators(family: str, value: Any) -> dict[str, Operator]:
    if isinstance(value, str):
        value = [name.strip() for name in value.split(",")]
    entries = [value] if callable(value) else value
    if not isinstance(entries, list | tuple) or not entries:
        raise SolverError(
            f"the parameter {family} is {value!r}; it must list one or more operators, "
            f"each a function or one of {', '.join(FAMILIES[family])}."
        )
    chosen: dict[str, Operator] = {}
    for entry in entries:
        if callable(entry):
            name, operator = get_name(entry), entry
        elif isinstance(entry, str) and entry in FAMILIES[family]:
            name, operator = entry, FAMILIES[family][entry]
        else:
            hint = _suggest_name(entry, FAMILIES[family])
            raise SolverError(f"there is no {family} operator {entry!r}. {hint}")
        chosen[f"{name}-{len(chosen) + 1}" if name in chosen else name] = operator
    return chosen


def _suggest_name(wrong: Any, known: Iterable[str]) -> str:
    # Only a slip of the hand: with a lower cutoff, score_worst would be taken for score_best.
    nearest = get_close_matches(str(wrong), list(known), n=1, cutoff=0.86)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from {', '.join(known)}."
