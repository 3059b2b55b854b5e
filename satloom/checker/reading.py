"""Reads a plan's tables and its scenario's history into a `CheckedPlan`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from satloom.checker.columns import Mask
from satloom.checker.faults import TOLERANCE_S, Fault
from satloom.checker.schedule import (
    Acquisitions,
    CheckedActivities,
    CheckedImages,
    CheckedPlan,
    Past,
    Table,
    Transmissions,
    get_task_values,
    is_frozen,
)
from scenarios.errors import InputError
from scenarios.history import LIVE, OBSERVATION, SIGHT, STRIP
from scenarios.scenario import Floats, Integers, Scenario
from scenarios.strips import COLUMNS as STRIP_COLUMNS


def read_schedule(
    scenario: Scenario,
    observations: pd.DataFrame,
    transmissions: pd.DataFrame,
    strips: pd.DataFrame | None,
    contacts: pd.DataFrame | None = None,
) -> CheckedPlan:
    """Return a plan as a `CheckedPlan`. Rows with an unknown name or no time take no part in it."""
    strips = pd.DataFrame() if strips is None else strips
    strips = strips.reindex(columns=list(STRIP_COLUMNS)).astype({"strip": "str"})
    names = _list_names(scenario, strips)
    scenario.require_fitting_history()
    taken, taken_faults = _read_planned_acquisitions(scenario, observations, strips)
    sent = _read_transmissions(scenario, transmissions)
    is_named = names.get_indexer(sent.name) >= 0
    known = {"task": is_named, "satellite": sent.satellite >= 0, "receiver": sent.receiver >= 0}
    sent, sent_faults = _drop_unreadable(sent, transmissions, known)
    taken, sent = _sort_by_time(taken), _sort_by_time(sent)
    taken_early, sent_early = is_frozen(scenario, taken), sent.start_s < scenario.replanned_s - 1e-6
    stated_past = Past(taken[taken_early], sent[sent_early])
    taken, sent = taken[~taken_early], sent[~sent_early]

    past, held = _read_history(scenario)
    image = _match_images(scenario, names, held, taken, sent)
    held, taken = replace(held, image=image[0]), replace(taken, image=image[1])
    sent = replace(sent, image=image[2])
    received = past.transmissions[~past.transmissions.is_missed]
    images = _list_images(scenario, held, received, taken, sent)
    # An image that is sent in one go carries all its data, unless the plan states otherwise.
    is_whole = np.isnan(sent.data_mbit) & (np.bincount(sent.image)[sent.image] == 1)
    sent = replace(
        sent, data_mbit=np.where(is_whole, images.unsent_mbit[sent.image], sent.data_mbit)
    )
    tables = strips.drop_duplicates("strip"), contacts
    return CheckedPlan(
        scenario, taken, sent, images, held, past, stated_past, *tables, taken_faults, sent_faults
    )


def _list_names(scenario: Scenario, strips: pd.DataFrame) -> pd.Index:
    """Return all that a transmission may name: the tasks, and then the strips."""
    tasks, past = scenario.names("task"), scenario.past
    own = [*past.images["task"][past.images["kind"] == STRIP], *strips["strip"]]
    if clashes := [name for name in own if name in tasks]:
        raise InputError(
            f"{scenario.origin.label}: {clashes[0]!r} is the id of a task and the name of a "
            "strip. Rename one."
        )
    others = pd.Index([*own, *past.transmissions["task"]], dtype=tasks.dtype)
    return tasks.append(others).unique()


def _read_planned_acquisitions(
    scenario: Scenario, observations: pd.DataFrame, strips: pd.DataFrame
) -> tuple[Acquisitions, list[Fault]]:
    seen = _read_acquisitions(scenario, observations.assign(kind=OBSERVATION))
    seen = replace(seen, data_mbit=get_task_values(scenario, "data_mbit", seen.task))
    known = {"task": seen.task >= 0, "satellite": seen.satellite >= 0}
    seen, faults = _drop_unreadable(seen, observations, known)
    if strips.empty:
        return seen, faults
    swept = _read_acquisitions(scenario, strips.assign(task=strips["strip"], kind=STRIP))
    swept, more = _drop_unreadable(swept, strips, {"satellite": swept.satellite >= 0})
    return Acquisitions.concatenate(seen, swept), faults + more


def _read_history(scenario: Scenario) -> tuple[Past, Acquisitions]:
    """Return the history's activities, and those acquisitions whose images still count."""
    images = scenario.past.images
    taken = _read_acquisitions(scenario, images)
    sent = _read_transmissions(scenario, scenario.past.transmissions)
    held = taken[(images["fate"] == LIVE).to_numpy(bool)]
    return Past(_sort_by_time(taken), _sort_by_time(sent)), _sort_by_time(held)


def _read_shared_columns(scenario: Scenario, table: pd.DataFrame) -> dict[str, Any]:
    return {
        "name": table["task"].to_numpy(object),
        **{column: scenario.indices(table, column) for column in ("task", "satellite")},
        **{f"{edge}_s": scenario.seconds(table[edge]) for edge in ("start", "end")},
        "number": _read_numbers(table, "image"),
        "image": np.full(len(table), -1),
        "data_mbit": _read_numbers(table, "data_mbit"),
    }


def _read_acquisitions(scenario: Scenario, table: pd.DataFrame) -> Acquisitions:
    return Acquisitions(
        **_read_shared_columns(scenario, table),
        kind=table["kind"].to_numpy(object),
        roll_deg=_read_numbers(table, "roll_deg"),
        value=_read_numbers(table, "value"),
        response_s=_read_numbers(table, "response_s"),
        commanded_s=_read_seconds(scenario, table, "commanded"),
        slew_s=_read_numbers(table, "slew_s"),
        sight=np.column_stack([_read_numbers(table, axis) for axis in SIGHT]),
    )


def _read_transmissions(scenario: Scenario, table: pd.DataFrame) -> Transmissions:
    shared, receiver = _read_shared_columns(scenario, table), scenario.indices(table, "receiver")
    sending_mbps = np.array([*(each.downlink_mbps for each in scenario.satellites), np.nan])
    receiving_mbps = np.array([*(each.rate_mbps for each in scenario.receivers), np.nan])
    return Transmissions(
        **shared,
        receiver=receiver,
        antenna=table["antenna"].to_numpy(float),
        rate_mbps=np.minimum(sending_mbps[shared["satellite"]], receiving_mbps[receiver]),
        link_start_s=_read_seconds(scenario, table, "link_start"),
        link_end_s=_read_seconds(scenario, table, "link_end"),
        is_missed=_read_numbers(table, "missed") == 1,
    )


def _read_numbers(table: pd.DataFrame, column: str) -> Floats:
    if column not in table:
        return np.full(len(table), np.nan)
    return pd.to_numeric(table[column], errors="coerce").to_numpy(float)


def _read_seconds(scenario: Scenario, table: pd.DataFrame, column: str) -> Floats:
    if column not in table or table[column].isna().all():
        return np.full(len(table), np.nan)
    return scenario.seconds(
        pd.to_datetime(table[column], utc=True, errors="coerce", format="ISO8601")
    )


def _drop_unreadable(
    rows: Table, table: pd.DataFrame, known: dict[str, Mask]
) -> tuple[Table, list[Fault]]:
    """Return the rows that have both times and only known names, and the faults of the rest."""
    readable = ~np.isnan(rows.start_s + rows.end_s)
    faults = [(name, "a time is missing.") for name in rows.name[~readable]]
    for column, is_known in known.items():
        readable &= is_known
        for name, unknown in zip(rows.name[~is_known], table[column][~is_known], strict=True):
            faults.append((name, f"the scenario has no {column} {unknown!r}."))
    return rows[readable], faults


def _sort_by_time(rows: Table) -> Table:
    return rows[np.lexsort((rows.end_s, rows.start_s))]


def _match_images(
    scenario: Scenario,
    names: pd.Index,
    held: CheckedActivities,
    taken: CheckedActivities,
    sent: CheckedActivities,
) -> list[Integers]:
    """Return the image of each row of the three tables, as an index that they share.

    Where a task's rows lack a number, each satellite sends its images in the order of their taking.
    """
    rows = CheckedActivities.concatenate(held, taken, sent)
    owner, is_sent = names.get_indexer(rows.name), np.arange(len(rows)) >= len(held) + len(taken)
    turn = pd.Series(owner).groupby([owner, rows.satellite, is_sent]).cumcount().to_numpy()
    unnumbered = np.isin(owner, owner[~np.isfinite(rows.number)])
    number = np.where(unnumbered, turn * len(scenario.satellites) + rows.satellite, rows.number)
    has_several = np.bincount(owner[: len(held)], minlength=len(names)) > 1
    has_several[: len(scenario.tasks)] |= scenario.has_several_images()
    # A complex number serves as a pair that numpy can sort.
    image = np.unique(owner + 1j * np.where(has_several[owner], number, 1), return_inverse=True)[1]
    return np.split(image, [len(held), len(held) + len(taken)])


def _list_images(
    scenario: Scenario,
    held: Acquisitions,
    past_sent: Transmissions,
    taken: Acquisitions,
    sent: Transmissions,
) -> CheckedImages:
    rows = CheckedActivities.concatenate(held, taken, sent)
    rows = rows[np.unique(rows.image, return_index=True)[1]]
    unsent_mbit = get_task_values(scenario, "data_mbit", rows.task)
    unsent_mbit[taken.image], unsent_mbit[held.image] = taken.data_mbit, held.data_mbit

    slack_mbit, last_s = np.zeros(len(rows)), np.full(len(rows), np.inf)
    image_of = dict(zip(zip(held.name, held.number, strict=True), held.image, strict=True))
    for row, key in enumerate(zip(past_sent.name, past_sent.number, strict=True)):
        if (image := image_of.get(key)) is not None:
            unsent_mbit[image] -= past_sent.data_mbit[row]
            slack_mbit[image] += TOLERANCE_S * past_sent.rate_mbps[row]
            last_s[image] = past_sent.end_s[row]
    is_already_sent = (unsent_mbit <= slack_mbit) & np.isfinite(last_s)

    freed_s = np.where(is_already_sent, last_s, np.inf)
    freed_s[sent.image] = -np.inf
    np.maximum.at(freed_s, sent.image, sent.end_s)
    is_held = np.isin(rows.image, held.image)
    return CheckedImages(rows.name, rows.task, is_held, is_already_sent, unsent_mbit, freed_s)
