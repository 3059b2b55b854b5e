"""Reads a run folder back, as it may be after a user has moved or edited it."""

import math
import re
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from satloom.access import Windows, normalise_windows
from satloom.plan import Plan, Schedule, build_plan, summarise_windows
from satloom.plan.coverage import measure_strips
from satloom.plan.ledger import Ledger, build_ledger
from satloom.plan.plan import CONVERGENCE_COLUMNS, MISSED_VISIT_COLUMNS, rescore_plan
from satloom.plan.reasons import LeftOut
from satloom.plan.schedule import digest_schedule
from satloom.plan.summary import summarise_plan
from satloom.replanning import changes
from satloom.runs.edits import compute_digests, digest_inputs
from satloom.runs.folder import read_summary
from satloom.runs.loading import load
from satloom.runs.names import (
    CHANGES,
    CONTACTS,
    MISSED_VISITS,
    PARQUET_TABLES,
    STRIPS,
    SUMMARY,
    WINDOW_TABLES,
)
from satloom.runs.parquet import read_parquet
from satloom.runs.swap import recover_folder
from scenarios.errors import InputError
from scenarios.history import ATTITUDE, OBSERVED, SENT
from scenarios.scenario import Scenario
from scenarios.schema import FORMAT
from scenarios.strips import no_strips, stack_tables
from scenarios.tables.access import read_windows
from scenarios.tables.records import read_records
from scheduler.model.solution import Statistics

_Kinds = dict[str, Any]
_OBSERVED: _Kinds = {"task": "text", "satellite": "text", "start": "time", "end": "time"}
_SENT: _Kinds = _OBSERVED | {"receiver": "text", "antenna": "number"}
_SWEPT: _Kinds = {"strip": "text", "satellite": "text", "start": "time", "end": "time"}
_SWEPT |= {"roll_deg": "number", "data_mbit": "number"}
_DERIVED = [column for column in OBSERVED if column not in _OBSERVED]
_RESPONSE: _Kinds = {"response_s": "number", "commanded": "time"}


def read_scenario(folder: Path) -> Scenario:
    """Read the scenario of a run folder, with its history if it was replanned."""
    recover_folder(folder)
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder. `satloom run -o {folder}` would make it.")
    if not (folder / "scenario.toml").is_file():
        raise InputError(f"{folder} is not a run folder: it has no scenario.toml.")
    summary = read_summary(folder) or {}
    if summary.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"{folder / SUMMARY}: format is {summary['format']}, and this satloom reads {FORMAT}."
        )
    scenario = load(folder)
    scenario.require_fitting_history()
    is_aeossp = summary.get("benchmark") == "aeossp_standard"
    return replace(scenario, origin=replace(scenario.origin, is_aeossp=is_aeossp))


def read_stored_windows(folder: Path, scenario: Scenario) -> tuple[Windows, list[Path]]:
    """Read the folder's windows, unless its scenario gives others, and list the files read."""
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
    windows = normalise_windows(scenario, Windows(tables[0], tables[1]))
    windows.seconds = time.perf_counter() - began
    return windows, paths


def read_table_format(folder: Path) -> str:
    """Return the format of the folder's window tables."""
    return "parquet" if any((folder / name).exists() for name in PARQUET_TABLES.values()) else "csv"


def read_schedule(folder: Path, known: dict[str, list[str]] | None = None) -> Schedule:
    """Read a plan's three tables. Names are held to `known` if that is given."""
    if not (folder / "observations.csv").exists():
        raise InputError(f"{folder} has no observations.csv. `satloom solve {folder}` plans it.")
    numbers: _Kinds = dict.fromkeys(_DERIVED, "number")
    observations = _read(folder / "observations.csv", _OBSERVED, numbers | _RESPONSE, known)
    strips = no_strips()
    if (folder / STRIPS).exists():
        strips = _read(folder / STRIPS, _SWEPT, {"tasks": "text", "value": "number"}, known)
        strips = strips.astype({"tasks": "str"}) if "tasks" in strips else strips
    if known is not None:
        known = known | {"task": list(dict.fromkeys([*known["task"], *strips["strip"]]))}
    numbers = dict.fromkeys(("data_mbit", "image"), "number")
    transmissions = _read(folder / "transmissions.csv", _SENT, numbers, known)
    return Schedule(
        observations.reindex(columns=[*_OBSERVED, *_DERIVED, *_RESPONSE]),
        transmissions.reindex(columns=list(SENT)),
        strips,
    )


def read_contacts(folder: Path) -> pd.DataFrame | None:
    """Read `contacts.csv`, unless an edit of the transmissions alone has left it out of date."""
    names, written = [CONTACTS, "transmissions.csv"], (read_summary(folder) or {}).get("digests")
    if not (folder / CONTACTS).exists() or not isinstance(written, dict):
        return None
    now = compute_digests(folder, names)
    if [now[name] == written.get(name) for name in names] == [True, False]:
        return None
    required = {key: kind for key, kind in _SENT.items() if key != "task"}
    optional: _Kinds = {"contact": "text", "aos": "time", "los": "time", "cost": "number"}
    return _read(folder / CONTACTS, required, optional)


def read_run(folder: Path) -> Plan:
    """Read a folder's plan as its tables have it now, and rescore it if anything was edited.

    The plan is not checked.
    """
    scenario = read_scenario(folder)
    known = {name: list(scenario.names(name)) for name in ("task", "satellite", "receiver")}
    known["task"] += scenario.past.strip_names
    given = read_schedule(folder, known)
    given.transmissions["antenna"] = given.transmissions["antenna"].astype("int64")
    stored = read_summary(folder)
    if stored is None or not _is_whole(stored):
        raise InputError(f"{folder / SUMMARY} is missing or damaged. `satloom solve` writes it.")
    windows, _ = read_stored_windows(folder, scenario)
    ledger = measure_strips(build_ledger(scenario, windows, given))
    summary = {"interrupted": False} | (current := summarise_windows(scenario, windows)) | stored

    has_other_tasks = not _is_stored(current["total_priority"], stored["total_priority"])
    earns_the_same = _is_stored(ledger.profit, stored.get("profit"))
    if "plan_digest" in stored:
        is_edited = stored["plan_digest"] != digest_schedule(scenario, given)
    else:
        is_edited = stored.get("images", stored.get("completed")) != len(given.observations)
        is_edited |= not earns_the_same and not has_other_tasks
    has_other_tasks |= (not earns_the_same and not is_edited) or _has_edited_inputs(folder, stored)
    if not is_edited and not has_other_tasks:
        summary |= summarise_plan(ledger, stored.get("bound"), stored["profit"])

    schedule = _keep_edited_history(ledger, given) if is_edited else _keep_attitudes(ledger, given)
    plan = build_plan(ledger, summary, _read_left_out(folder), _read_statistics(folder), schedule)
    if "changes" in stored and (folder / CHANGES).exists():
        table = _read(folder / CHANGES, {}, dict.fromkeys(changes.COLUMNS, "text")).astype("str")
        plan = replace(plan, changes=table.reindex(columns=changes.COLUMNS, fill_value=""))
    if is_edited or has_other_tasks:
        rescore_plan(plan, is_edited, keeps_bound=not has_other_tasks)
    return plan


def _has_edited_inputs(folder: Path, summary: dict[str, Any]) -> bool:
    """Tell whether the scenario's files have changed since the plan's bound was proved."""
    written = summary.get("input_digests")
    return written is not None and written != digest_inputs(folder)


def _keep_edited_history(ledger: Ledger, given: Schedule) -> Schedule:
    """Return the ledger's tables with the files' own rows of history, for the checker to see."""
    tables = []
    for table, own in zip(ledger.schedule, given, strict=True):
        past = own[ledger.scenario.is_history(own)].assign(frozen=True)
        tables.append(stack_tables(past.reindex(columns=table.columns), table[~table["frozen"]]))
    return Schedule._make(tables)


def _keep_attitudes(ledger: Ledger, given: Schedule) -> Schedule:
    """Return the ledger's tables with the file's own attitudes, whose last digits may differ."""
    keys, columns = ["satellite", "start"], [*ATTITUDE, "slew_s", "quality"]
    table = ledger.schedule.observations
    stored = table[keys].merge(given.observations.drop_duplicates(keys), "left", keys)[columns]
    return ledger.schedule._replace(observations=table.assign(**stored.fillna(table[columns])))


def _read_left_out(folder: Path) -> LeftOut:
    reasons: _Kinds = {"task": "text", "priority": "number", "reason": "text"}
    missed = pd.DataFrame(columns=MISSED_VISIT_COLUMNS)
    if (folder / MISSED_VISITS).exists():
        periods: _Kinds = {"task": "text", "start": "time", "end": "time"}
        missed = _read(folder / MISSED_VISITS, periods | reasons, {})
    return LeftOut(_read(folder / "unscheduled.csv", reasons, {}), missed)


def _read_statistics(folder: Path) -> Statistics:
    """Read the search's two tables. The columns of `operators.csv` are the solver's own."""
    convergence, path = pd.DataFrame(), folder / "operators.csv"
    if (folder / "convergence.csv").exists():
        numbers: _Kinds = dict.fromkeys(CONVERGENCE_COLUMNS, "number")
        convergence = _read(folder / "convergence.csv", {}, numbers)
    try:
        return Statistics(convergence, pd.read_csv(path) if path.exists() else {})
    except ValueError as error:
        raise InputError(f"{path} cannot be read: {error}") from None


def _is_stored(figure: float, stored: object) -> bool:
    """Tell whether a figure is the stored one, which may have been kept to 13 digits."""
    return stored in (figure, float(f"{figure:.13g}"))


def _is_whole(summary: dict[str, Any]) -> bool:
    """Tell whether the keys that cannot be worked out from the tables have their types."""
    seconds, bound = summary["seconds"], summary.get("bound")
    if not isinstance(seconds, dict) or not isinstance(summary.get("warnings", []), list):
        return False
    figures = [*seconds.values(), 0 if bound is None else bound]
    return all(isinstance(each, int | float) and math.isfinite(each) for each in figures)


def _read(
    path: Path, required: _Kinds, optional: _Kinds, known: dict[str, list[str]] | None = None
) -> pd.DataFrame:
    known = {name: names for name, names in (known or {}).items() if name in required}
    try:
        table = read_records(path, required, optional, known=known).reset_index(drop=True)
    except InputError as error:
        # No key of a scenario says how to read a run's own tables.
        raise InputError(re.sub(", or name (the column|its encoding).*", ".", str(error))) from None
    kinds = {"text": "str", "time": "datetime64[ms, UTC]", "number": "float64"}
    return table.astype({name: kinds[kind] for name, kind in required.items()})
