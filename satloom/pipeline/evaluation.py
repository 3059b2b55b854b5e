"""Scores a plan that the user's own algorithm has made."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from satloom.pipeline.completion import completed_tables
from satloom.pipeline.covering import coverage_of
from satloom.pipeline.handover import kept_images, new_activities, problem_images
from satloom.pipeline.ledger import ledger, rates_mbps
from satloom.pipeline.plan import CONVERGENCE_COLUMNS, Plan
from satloom.pipeline.planning import check_settings, windows_for
from satloom.pipeline.problem import build_problem, ignoring_looks
from satloom.pipeline.resuming import with_windows
from satloom.pipeline.scoring import explained
from satloom.pipeline.strips import fresh_names, parted, strip_table, together
from satloom.pipeline.summary import summarise_plan, summarise_windows
from satloom.pipeline.tables import Tables, transmission_table
from satloom.pipeline.visibility import Windows
from satloom_jit.rows import NONE
from scenarios.cautions import caution
from scenarios.errors import InputError
from scenarios.scenario import Floats, Scenario
from scenarios.strips import no_strips
from scenarios.tables.headers import listing, nearest
from scheduler import solvers
from scheduler.explain import wording
from scheduler.model import problem as arrays
from scheduler.model import solution as raw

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
    """Makes a plan of your own tables, whose `profit` and `violations` follow from them alone.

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
    windows = windows_for(scenario, windows, None)
    scenario.require_fitting_history()
    seen = _rows(scenario, "observations", pd.DataFrame(observations), ["task", "satellite"])
    swept = _strips(scenario, strips)
    if len(swept) and transmissions is None and scenario.receivers:
        raise InputError(
            "evaluate plans no downlink for strips. Give their transmissions, or a table without "
            "rows; satloom.solve(scenario, initial=plan) then plans from those strips."
        )
    scenario, seen = together(scenario, seen, swept)
    tables = completed_tables(
        scenario, windows, seen, _transmissions(scenario, transmissions, seen)
    )
    stuck: list[str] = []
    if transmissions is None and scenario.receivers:
        tables, stuck = _with_downlink(scenario, windows, tables, time_limit)
    summary = summarise_windows(scenario, windows)
    summary |= {"solver": GIVEN, "seed": None, "interrupted": False}
    coverage = coverage_of(scenario, windows, tables)
    summary |= summarise_plan(coverage, *tables, None, None)
    unscheduled, missed_visits = explained(coverage, windows, tables, summary, wording.NOT_PLACED)
    if stuck:
        unscheduled.loc[unscheduled["task"].isin(stuck), "reason"] = wording.GIVEN_UP
        summary["warnings"].append(
            f"{len(stuck):,} of {len(seen):,} observations cannot go down, and are left out of the "
            f"plan: {listing(stuck, 5)}."
        )
    caution(summary["warnings"][len(scenario.warnings) :])
    no_search = pd.DataFrame(columns=CONVERGENCE_COLUMNS), pd.DataFrame()
    scenario, seen, swept = parted(coverage.scenario, tables[0])
    return Plan(
        scenario, windows, seen, tables[1], unscheduled, *no_search, summary, missed_visits,
        strips=swept,
    )  # fmt: skip


def _strips(scenario: Scenario, given: Any) -> pd.DataFrame:
    if not len(table := pd.DataFrame(given).reset_index(drop=True)):
        return no_strips()
    table = _named(scenario, "strips", table, ["satellite"], "end", "roll_deg")
    start_s, end_s = (_seconds(scenario, "strips", table[edge]) for edge in ("start", "end"))
    roll_deg = pd.to_numeric(table["roll_deg"], errors="coerce").to_numpy(float)
    table = table.assign(start=scenario.times(start_s), end=scenario.times(end_s))
    table = table if "strip" in table else table.assign(strip=fresh_names(scenario, len(table)))
    has_swath = np.array([each.swath is not None for each in scenario.satellites])
    is_past = table["strip"].isin(scenario.past.strip_observations["task"]).to_numpy()
    for is_wrong, fault in (
        (~(np.abs(roll_deg) <= 90), "roll_deg must be a number from -90 to 90"),
        ((table["end"] <= table["start"]).to_numpy(), "end must be after start"),
        (~has_swath[scenario.indices(table, "satellite")] & ~is_past, "its satellite has no swath"),
        (table["strip"].duplicated().to_numpy(), "its name is repeated"),
        (scenario.is_history(table) & ~is_past, "it starts before the time of replanning"),
    ):
        if is_wrong.any():
            raise InputError(f"the strips, row {is_wrong.argmax()}: {fault}.")
    return strip_table(scenario, table.assign(roll_deg=roll_deg.round(3)))


def _transmissions(scenario: Scenario, given: Any, seen: pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame(given)
    if "satellite" not in table and "task" in table:
        takers = pd.concat([scenario.past.observations, seen])[["task", "satellite"]]
        takers = takers.drop_duplicates("task", keep="last").set_index("task")["satellite"]
        table = table.assign(satellite=table["task"].astype("str").map(takers))
    return _rows(scenario, "transmissions", table, ["task", "satellite", "receiver"])


def _named(
    scenario: Scenario, label: str, table: pd.DataFrame, names: list[str], *others: str
) -> pd.DataFrame:
    """With a start and the other columns, and with names that the scenario has."""
    for edge in ("start", "end"):
        table = table if edge in table else table.rename(columns={f"{edge}_s": edge})
    table = table.reindex(columns=[*names, "start"]) if not len(table) else table
    if missing := [name for name in (*names, "start", *others) if name not in table]:
        raise InputError(f"the {label} have no column {missing[0]}.")
    table = table.astype(dict.fromkeys(names, "str")).reset_index(drop=True)
    for name in names:
        if len(strange := np.flatnonzero(scenario.indices(table, name) < 0)):
            text = str(table[name][strange[0]])
            raise InputError(
                f"the {label}, row {strange[0]}: the scenario has no {name} {text!r}."
                f"{nearest(text, scenario.names(name).tolist())}"
            )
    return table


def _rows(scenario: Scenario, label: str, table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """With names that the scenario has, and with both times."""
    table = _named(scenario, label, table, names)
    own = scenario.tasks.iloc[scenario.indices(table, "task")]
    length_s = own["duration_s"].to_numpy(float)
    if "receiver" in names:
        stated_mbit = table.reindex(columns=["data_mbit"])["data_mbit"].to_numpy(float)
        size_mbit = np.where(np.isnan(stated_mbit), own["data_mbit"], stated_mbit)
        length_s = size_mbit / rates_mbps(scenario, table)
    start_s = _seconds(scenario, label, table["start"])
    end_s = _seconds(scenario, label, table["end"]) if "end" in table else start_s + length_s
    table = table.assign(start=scenario.times(start_s), end=scenario.times(end_s))
    past = getattr(scenario.past, label)
    if len(
        early := table["task"][scenario.is_history(table) & ~table["start"].isin(past["start"])]
    ):
        raise InputError(f"the {label}: {early.iloc[0]!r} starts before the time of replanning.")
    return table


def _seconds(scenario: Scenario, label: str, times: pd.Series) -> Floats:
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


def _with_downlink(
    scenario: Scenario, windows: Windows, tables: Tables, time_limit: float
) -> tuple[Tables, list[str]]:
    """Also gives the task of each observation that cannot go down, and is taken out."""
    problem, images = build_problem(scenario, windows), ledger(scenario, *tables)
    seen = new_activities(scenario, problem, images, tables[1])
    problem = _only_downlink(ignoring_looks(problem), seen)
    found = solvers.solve(problem, "auto", raw.Settings(time_limit_s=float(time_limit)))
    image, number = problem_images(scenario, images), np.zeros(len(problem.images.task) + 1, int)
    number[image] = images["image"]
    sent = found.activities.take(~found.activities.frozen).transmissions
    stuck = np.append(~kept_images(problem, found), False)[image] & np.isin(image, seen.image)
    downlink = transmission_table(scenario, problem, sent, number)
    return completed_tables(scenario, windows, images[~stuck], downlink), images["task"][
        stuck
    ].tolist()


def _only_downlink(problem: arrays.Problem, seen: arrays.Activities) -> arrays.Problem:
    """The observations keep their times, and are not judged.

    The scheduler delivers as many frozen images as it can, whatever they earn. So where nothing
    but the downlink could turn one down, each gets a window of its own length instead.
    """
    own, count = problem.satellites, len(seen.image)
    problem = with_windows(problem, np.zeros(len(problem.target_windows.image), bool))
    seen = seen.take(np.lexsort((seen.start_s, seen.satellite)))
    overlaps = (np.diff(seen.satellite) == 0) & (seen.start_s[1:] < seen.end_s[:-1])
    if (
        overlaps.any()
        or own.transmit_w.any()
        or problem.state.time_s
        or len(problem.activities.image)
    ):
        frozen = seen._replace(frozen=np.ones(count, bool), window=np.full(count, NONE, np.int64))
        # A battery that the observations alone run down must not hold back every transmission.
        own = own._replace(capacity_wh=np.where(own.transmit_w > 0, own.capacity_wh, np.inf))
        return replace(problem, satellites=own, activities=problem.activities.join(frozen))
    images, tasks = problem.images, problem.tasks
    priority, duration_s = np.zeros(len(images.task)), images.duration_s.copy()
    priority[seen.image], duration_s[seen.image] = seen.reward, seen.end_s - seen.start_s
    unlimited = np.full(len(images.task), np.inf)
    return replace(
        problem,
        time_step_s=0.0,
        tasks=arrays.Tasks.of(len(tasks.whole), whole=tasks.whole, required=tasks.required),
        images=images._replace(
            priority=priority, duration_s=duration_s, earliest_s=0 * priority,
            taken_by_s=unlimited, min_quality=0 * priority,
        ),
        satellites=arrays.Satellites.of(
            len(own.storage_mbit), storage_mbit=own.storage_mbit, downlink_mbps=own.downlink_mbps
        ),
        target_windows=arrays.TargetWindows(
            seen.satellite, seen.image, seen.start_s, seen.end_s, np.ones(count)
        ),
        state=arrays.FleetState.of(np.full(len(own.storage_mbit), np.inf)),
        objective=arrays.Objective(),
        clouds=arrays.Clouds(),
        outages=problem.outages._replace(imaging=np.zeros(len(problem.outages.imaging), bool)),
    )  # fmt: skip
