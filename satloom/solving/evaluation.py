"""Scores a plan that the user's own algorithm has made."""

from typing import Any

import numpy as np
import pandas as pd

from satloom.access import Windows, prepare_windows
from satloom.access.rates import compute_lengths_s
from satloom.plan import Plan, Schedule, build_plan, summarise_windows
from satloom.plan.coverage import measure_strips
from satloom.plan.ledger import build_ledger
from satloom.plan.quotas import warn_of_unmet_quotas
from satloom.plan.reasons import explain_ledger, warn_of_expired
from satloom.plan.schedule import name_strips, size_strips
from satloom.plan.summary import summarise_plan
from satloom.solving.downlink import add_downlink
from satloom.solving.settings import check_settings
from scenarios.cautions import caution
from scenarios.errors import InputError
from scenarios.history import STRIP
from scenarios.scenario import Floats, Scenario
from scenarios.strips import no_strips, stack_tables
from scenarios.tables.headers import listing, nearest
from scheduler.explain import wording
from scheduler.model.problem import LinkWindows
from scheduler.model.solution import Statistics

GIVEN = "your own"  # in place of the solver


def evaluate(
    scenario: Scenario,
    observations: pd.DataFrame,
    transmissions: pd.DataFrame | None = None,
    *,
    strips: pd.DataFrame | None = None,
    windows: Windows | None = None,
    time_limit: float = 2,
) -> Plan:
    """Make a plan of your own tables, whose `profit` and `violations` follow from them alone.

    Args:
        scenario: From `satloom.load`.
        observations: `task`, `satellite` and `start`, as times or as seconds from the horizon's
            start. `end` and `image` are optional.
        transmissions: `task`, `receiver` and `start`; `satellite`, `antenna`, `end`, `data_mbit`
            and `image` are optional. If it is None, the downlink is planned for the observations.
            Those that cannot go down are then listed in `unscheduled`, with a warning.
        strips: `satellite`, `start`, `end` and `roll_deg`. `strip`, the name that transmissions
            use, is optional. Their downlink is not planned for them.
        windows: From `satloom.find_windows`; found if left out.
        time_limit: The most seconds to spend on planning the downlink.

    Example:
        scenario = satloom.load("paper")
        first = satloom.build_problem(scenario).opportunities.head(1)
        plan = satloom.evaluate(scenario, first.assign(start=first["first_s"]))
        print(plan.profit, plan.violations)
    """
    check_settings("auto", time_limit, None, 1)
    windows, scenario = prepare_windows(scenario, windows, None), scenario.copy()
    scenario.require_fitting_history()
    seen, swept = _read_observations(scenario, observations), _read_strips(scenario, strips)
    plans_downlink = transmissions is None and len(scenario.receivers) > 0
    if len(swept) and plans_downlink:
        raise InputError(
            "evaluate plans no downlink for strips. Give their transmissions, or a table without "
            "rows; satloom.solve(scenario, initial=plan) then plans from those strips."
        )
    sent = _read_transmissions(scenario, transmissions, seen, swept)
    ledger, stuck = build_ledger(scenario, windows, Schedule(seen, sent, swept)), list[str]()
    if plans_downlink:
        ledger, stuck = add_downlink(ledger, float(time_limit))
    ledger, summary = measure_strips(ledger), summarise_windows(scenario, windows)
    summary |= {"solver": GIVEN, "seed": None, "interrupted": False} | summarise_plan(ledger)
    left = explain_ledger(ledger, summary)
    summary["warnings"] += [*warn_of_expired(scenario, left), *warn_of_unmet_quotas(ledger)]
    if stuck:
        left.unscheduled.loc[left.unscheduled["task"].isin(stuck), "reason"] = wording.GIVEN_UP
        summary["warnings"].append(
            f"{len(stuck):,} of {len(seen):,} observations cannot go down, and are left out of the "
            f"plan: {listing(stuck, 5)}."
        )
    caution(summary["warnings"][len(scenario.warnings) :])
    return build_plan(ledger, summary, left, Statistics())


def _read_observations(scenario: Scenario, given: Any) -> pd.DataFrame:
    table = _require_columns("observations", pd.DataFrame(given), "task", "satellite")
    _require_names(
        "observations", table, {key: scenario.names(key) for key in ("task", "satellite")}
    )
    length_s = scenario.task_values("duration_s", np.nan)[scenario.indices(table, "task")]
    return _add_times(scenario, "observations", table, length_s)


def _read_strips(scenario: Scenario, given: Any) -> pd.DataFrame:
    if not len(table := pd.DataFrame(given)):
        return no_strips()
    table = _require_columns("strips", table, "satellite", "end", "roll_deg")
    _require_names("strips", table, {"satellite": scenario.names("satellite")})
    start_s, end_s = (_read_seconds(scenario, "strips", table[edge]) for edge in ("start", "end"))
    roll_deg = pd.to_numeric(table["roll_deg"], errors="coerce").to_numpy(float)
    table = table.assign(start=scenario.times(start_s), end=scenario.times(end_s))
    table = table if "strip" in table else table.assign(strip=name_strips(scenario, len(table)))
    has_swath = np.array([each.swath is not None for each in scenario.satellites])
    is_past = table["strip"].isin(scenario.past.strip_names).to_numpy()
    for is_wrong, fault in (
        (~(np.abs(roll_deg) <= 90), "roll_deg must be a number from -90 to 90"),
        ((table["end"] <= table["start"]).to_numpy(), "end must be after start"),
        (~has_swath[scenario.indices(table, "satellite")] & ~is_past, "its satellite has no swath"),
        (table["strip"].duplicated().to_numpy(), "its name is repeated"),
        (scenario.is_history(table) & ~is_past, "it starts before the time of replanning"),
    ):
        if is_wrong.any():
            raise InputError(f"the strips, row {is_wrong.argmax()}: {fault}.")
    return size_strips(scenario, table.assign(roll_deg=roll_deg.round(3))).astype({"strip": "str"})


def _read_transmissions(
    scenario: Scenario, given: Any, seen: pd.DataFrame, strips: pd.DataFrame
) -> pd.DataFrame:
    table, swept = pd.DataFrame(given), strips.rename(columns={"strip": "task"}).assign(kind=STRIP)
    images = stack_tables(scenario.past.images, seen, swept).drop_duplicates("task", keep="last")
    images = images.set_index("task")
    if "satellite" not in table and "task" in table:
        table = table.assign(satellite=table["task"].astype("str").map(images["satellite"]))
    table = _require_columns("transmissions", table, "task", "satellite", "receiver")
    names = {key: scenario.names(key) for key in ("task", "satellite", "receiver")}
    names["task"] = names["task"].union([*scenario.past.strip_names, *strips["strip"]], sort=False)
    _require_names("transmissions", table, names)
    size_mbit = table.reindex(columns=["data_mbit"])["data_mbit"].astype(float)
    size_mbit = size_mbit.fillna(table["task"].map(scenario.tasks.set_index("id")["data_mbit"]))
    size_mbit = size_mbit.fillna(
        table["task"].map(images.reindex(columns=["data_mbit"])["data_mbit"])
    )
    satellite, receiver = (scenario.indices(table, key) for key in ("satellite", "receiver"))
    start_s = _read_seconds(scenario, "transmissions", table["start"])
    spans = LinkWindows(satellite, receiver, start_s, start_s)
    length_s = compute_lengths_s(scenario, spans, size_mbit.to_numpy(float))
    return _add_times(scenario, "transmissions", table, length_s)


def _require_columns(label: str, table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """Return a table that has a start and the given columns, with its names as text."""
    for edge in ("start", "end"):
        table = table if edge in table else table.rename(columns={f"{edge}_s": edge})
    names = [name for name in columns if name in ("task", "satellite", "receiver")]
    table = table if len(table) else table.reindex(columns=[*columns, "start"])
    if missing := [name for name in (*names, "start", *columns) if name not in table]:
        raise InputError(f"the {label} have no column {missing[0]}.")
    return table.astype(dict.fromkeys(names, "str")).reset_index(drop=True)


def _require_names(label: str, table: pd.DataFrame, known: dict[str, pd.Index]) -> None:
    for column, names in known.items():
        if len(strange := np.flatnonzero(~table[column].isin(names))):
            text = str(table[column][strange[0]])
            raise InputError(
                f"the {label}, row {strange[0]}: the scenario has no {column} {text!r}."
                f"{nearest(text, names.tolist())}"
            )


def _add_times(
    scenario: Scenario, label: str, table: pd.DataFrame, length_s: Floats
) -> pd.DataFrame:
    """Give a table both times in UTC. A row without an end lasts `length_s`."""
    start_s = _read_seconds(scenario, label, table["start"])
    end_s = _read_seconds(scenario, label, table["end"]) if "end" in table else start_s + length_s
    table = table.assign(start=scenario.times(start_s), end=scenario.times(end_s))
    past = scenario.past.transmissions if label == "transmissions" else scenario.past.images
    is_early = scenario.is_history(table) & ~table["start"].isin(past["start"])
    if is_early.any():
        task = table["task"][is_early].iloc[0]
        raise InputError(f"the {label}: {task!r} starts before the time of replanning.")
    return table


def _read_seconds(scenario: Scenario, label: str, times: pd.Series) -> Floats:
    times = times.infer_objects()
    try:
        if times.dtype.kind == "m":
            times = times.dt.total_seconds()
        seconds = times.to_numpy(float) if times.dtype.kind in "fiu" else scenario.seconds(times)
    except ValueError:
        seconds = np.full(len(times), np.nan)
    if len(wrong := np.flatnonzero(~(np.abs(seconds) < 1e9))):
        raise InputError(
            f"the {label}: {times.name} must be times, or seconds from the horizon's start, in "
            f"every row. Row {wrong[0]} has {times.iloc[wrong[0]]!r}."
        )
    return seconds
