"""Reads a run folder back, as it may be after a user has moved or edited it."""

import math
import re
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from satloom.pipeline import changes
from satloom.pipeline.completion import numbered, with_sizes
from satloom.pipeline.covering import coverage_of
from satloom.pipeline.plan import CONVERGENCE_COLUMNS, Plan, rescore
from satloom.pipeline.strips import parted, together
from satloom.pipeline.summary import summarise_plan, summarise_windows
from satloom.pipeline.values import VALUE_COLUMNS, with_values
from satloom.pipeline.visibility import Windows, tidied
from satloom.runs.folder import stored_summary
from satloom.runs.loading import load
from satloom.runs.names import (
    CHANGES,
    MISSED_VISITS,
    PARQUET_TABLES,
    STRIPS,
    SUMMARY,
    WINDOW_TABLES,
)
from satloom.runs.parquet import read_parquet
from satloom.runs.swap import recover
from scenarios.errors import InputError
from scenarios.scenario import Scenario
from scenarios.schema import FORMAT
from scenarios.strips import no_strips
from scenarios.tables.access import read_windows
from scenarios.tables.records import read_records

_Kinds = dict[str, Any]
_OBSERVED: _Kinds = {"task": "text", "satellite": "text", "start": "time", "end": "time"}
_SENT: _Kinds = _OBSERVED | {"receiver": "text", "antenna": "number"}
_SWEPT: _Kinds = {"strip": "text", "satellite": "text", "start": "time", "end": "time"}
_SWEPT |= {"roll_deg": "number", "data_mbit": "number"}
_DERIVED = ("roll_deg", "pitch_deg", "yaw_deg", "slew_s", "quality", *VALUE_COLUMNS, "image")
_SENT_ORDER = ["task", "satellite", "receiver", "antenna", "start", "end", "data_mbit", "image"]


def read_scenario(folder: Path) -> Scenario:
    recover(folder)
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder. `satloom run -o {folder}` would make it.")
    if not (folder / "scenario.toml").is_file():
        raise InputError(f"{folder} is not a run folder: it has no scenario.toml.")
    summary = stored_summary(folder) or {}
    if summary.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"{folder / SUMMARY}: format is {summary['format']}, and this satloom reads {FORMAT}."
        )
    scenario = load(folder)
    scenario.require_fitting_history()
    is_aeossp = summary.get("benchmark") == "aeossp_standard"
    return replace(scenario, origin=replace(scenario.origin, is_aeossp=is_aeossp))


def read_stored_windows(folder: Path, scenario: Scenario) -> tuple[Windows, list[Path]]:
    """The folder's windows, unless its scenario gives others, and the files read for them."""
    began = time.perf_counter()
    tables, paths = [], []
    given: dict[Any, Any] = {"task": scenario.given_targets, "receiver": scenario.given_links}
    for other, table in given.items():
        path = folder / WINDOW_TABLES[other]
        if table is None and not path.exists() and (folder / PARQUET_TABLES[other]).exists():
            paths.append(folder / PARQUET_TABLES[other])
            table = read_parquet(paths[-1], other)
        elif table is None:
            if not path.exists():
                raise InputError(f"{path} is missing. `satloom windows` or `run` writes it.")
            satellites, others = (list(scenario.names(name)) for name in ("satellite", other))
            try:
                table, _ = read_windows(path, other, satellites=satellites, others=others)
            except InputError as error:
                if "the scenario does not have" not in str(error):
                    raise
                raise InputError(
                    f"{error}\nIf you removed or renamed it, `satloom run {folder} -o {folder}` "
                    "finds the windows again."
                ) from None
            paths.append(path)
        tables.append(table)
    windows = tidied(scenario, Windows(tables[0], tables[1]))
    windows.seconds = time.perf_counter() - began
    return windows, paths


def stored_format(folder: Path) -> str:
    """That of the folder's window tables."""
    return "parquet" if any((folder / name).exists() for name in PARQUET_TABLES.values()) else "csv"


def read_schedule(
    folder: Path, known: dict[str, list[str]] | None = None
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Observations, transmissions and strips. Names are held to `known` if that is given."""
    if not (folder / "observations.csv").exists():
        raise InputError(f"{folder} has no observations.csv. `satloom solve {folder}` plans it.")
    numbers: _Kinds = dict.fromkeys(_DERIVED, "number")
    observations = _read(folder / "observations.csv", _OBSERVED, numbers, known)
    strips = no_strips()
    if (folder / STRIPS).exists():
        strips = _read(folder / STRIPS, _SWEPT, {"tasks": "text", "value": "number"}, known)
        strips = strips.astype({"tasks": "str"}) if "tasks" in strips else strips
    if known is not None:
        known = known | {"task": list(dict.fromkeys([*known["task"], *strips["strip"]]))}
    numbers = dict.fromkeys(("data_mbit", "image"), "number")
    transmissions = _read(folder / "transmissions.csv", _SENT, numbers, known)
    return (
        observations.reindex(columns=[*_OBSERVED, *_DERIVED]),
        transmissions.reindex(columns=_SENT_ORDER),
        strips,
    )


def read_run(folder: Path) -> Plan:
    """The plan as its tables have it now; it is not checked."""
    scenario = read_scenario(folder)
    known = {name: list(scenario.names(name)) for name in ("task", "satellite", "receiver")}
    known["task"] += scenario.past.strip_observations["task"].tolist()
    observations, transmissions, strips = read_schedule(folder, known)
    transmissions["antenna"] = transmissions["antenna"].astype("int64")
    stored = stored_summary(folder)
    if stored is None or not _is_whole(stored):
        raise InputError(f"{folder / SUMMARY} is missing or damaged. `satloom solve` writes it.")
    windows, _ = read_stored_windows(folder, scenario)
    scenario, observations = together(scenario, observations, strips)
    observations, transmissions = numbered(scenario, observations, transmissions)
    frozen, valued = scenario.is_history(observations), with_values(scenario, windows, observations)
    observations = observations.assign(
        **{name: valued[name].mask(frozen, observations[name]) for name in VALUE_COLUMNS},
        frozen=frozen,
    )
    transmissions = with_sizes(scenario, transmissions).assign(
        frozen=scenario.is_history(transmissions)
    )
    current = summarise_windows(scenario, windows)
    coverage = coverage_of(scenario, windows, (observations, transmissions))
    figures = summarise_plan(coverage, observations, transmissions, None, None)
    has_other_tasks = not _is_stored(current["total_priority"], stored["total_priority"])
    earns_the_same = _is_stored(figures["profit"], stored.get("profit"))
    if "plan_digest" in stored:
        is_edited = stored["plan_digest"] != figures["plan_digest"]
    else:
        is_edited = stored.get("images", stored.get("completed")) != len(observations)
        is_edited |= not earns_the_same and not has_other_tasks
    has_other_tasks |= not earns_the_same and not is_edited
    summary = {"interrupted": False} | current | stored
    if not is_edited and not has_other_tasks:
        proved = stored["profit"], stored.get("bound")
        summary |= summarise_plan(coverage, observations, transmissions, *proved)
    reasons: _Kinds = {"task": "text", "priority": "number", "reason": "text"}
    convergence = pd.DataFrame(columns=CONVERGENCE_COLUMNS)
    if (folder / "convergence.csv").exists():
        numbers: _Kinds = dict.fromkeys(CONVERGENCE_COLUMNS, "number")
        convergence = _read(folder / "convergence.csv", {}, numbers, None)
    scenario, observations, strips = parted(coverage.scenario, observations)
    plan = Plan(
        scenario,
        windows,
        observations,
        transmissions,
        _read(folder / "unscheduled.csv", reasons, {}, None),
        convergence,
        _read_operators(folder / "operators.csv"),
        summary,
        strips=strips,
    )
    if figures["visits"] and (folder / MISSED_VISITS).exists():
        periods: _Kinds = {"task": "text", "start": "time", "end": "time"} | reasons
        plan = replace(plan, missed_visits=_read(folder / MISSED_VISITS, periods, {}, None))
    if "changes" in stored and (folder / CHANGES).exists():
        texts: _Kinds = dict.fromkeys(changes.COLUMNS, "text")
        table = _read(folder / CHANGES, {}, texts, None).astype("str")
        plan = replace(plan, changes=table.reindex(columns=changes.COLUMNS, fill_value=""))
    if is_edited or has_other_tasks:
        rescore(plan, is_edited, has_other_tasks)
    return plan


def _is_stored(figure: float, stored: object) -> bool:
    """Release 0.1.0 kept 13 digits."""
    return stored in (figure, float(f"{figure:.13g}"))


def _is_whole(summary: dict[str, Any]) -> bool:
    """Whether the keys that cannot be worked out from the tables have their types."""
    seconds, bound = summary["seconds"], summary.get("bound")
    if not isinstance(seconds, dict) or not isinstance(summary.get("warnings", []), list):
        return False
    figures = [*seconds.values(), 0 if bound is None else bound]
    return all(isinstance(each, int | float) and math.isfinite(each) for each in figures)


def _read(
    path: Path, required: _Kinds, optional: _Kinds, known: dict[str, list[str]] | None
) -> pd.DataFrame:
    known = {name: names for name, names in (known or {}).items() if name in required}
    try:
        table = read_records(path, required, optional, known=known).reset_index(drop=True)
    except InputError as error:
        # No key of a scenario says how to read a run's own tables.
        raise InputError(re.sub(", or name (the column|its encoding).*", ".", str(error))) from None
    kinds = {"text": "str", "time": "datetime64[ms, UTC]", "number": "float64"}
    return table.astype({name: kinds[kind] for name, kind in required.items()})


def _read_operators(path: Path) -> pd.DataFrame:
    """Its columns are the solver's own, so their kinds are inferred."""
    try:
        return pd.read_csv(path) if path.exists() else pd.DataFrame()
    except ValueError as error:
        raise InputError(f"{path} cannot be read: {error}") from None
