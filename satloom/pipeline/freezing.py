"""Turns what a plan has begun by some time into the history of the scenario that follows it."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

from satloom.pipeline.batteries import charge_levels
from satloom.pipeline.contacts import with_link_windows
from satloom.pipeline.covering import covers_by
from satloom.pipeline.ledger import ledger
from satloom.pipeline.plan import Plan, true_scenario, true_tables
from satloom.pipeline.pointing import attitudes_deg, directions, ground_sights
from scenarios.errors import InputError
from scenarios.history import (
    ATTITUDE,
    COLUMNS,
    DELETED,
    DONE,
    FAILED,
    GIVEN_UP,
    LIVE,
    SIGHT,
    History,
    no_history,
    typed,
)
from scenarios.scenario import Scenario
from scenarios.strips import apart, stacked, with_strips
from scenarios.tables.headers import listing, nearest

_MOVED_DEG = 0.01
_ROUNDING_S = 0.001
_JUMP_KM = 200.0  # far more than a fresher orbit of the same satellite differs by


def continued(
    previous: Plan, scenario: Scenario, time: datetime, failed: Collection[str]
) -> tuple[Scenario, list[str]]:
    """The scenario with its history, and warnings about that."""
    old, (observations, transmissions) = true_scenario(previous), true_tables(previous)
    seen, sent = (table[table["start"] < time] for table in (observations, transmissions))
    images, sent = (
        _with_sights(old, ledger(old, seen, sent)),
        with_link_windows(old, previous.windows, sent),
    )
    wanted = scenario.names("task").difference(scenario.past.withdrawn)
    strips, covers = old.names("task")[old.first_strip :], covers_by(old, previous.windows, time)
    last_visit = covers.groupby("task")["start"].transform("max")
    spoilt = covers["task"].isin(failed) & (covers["start"] == last_visit)
    fate, done, warnings = _failing(old, images, failed, covers["task"][spoilt])
    covers = covers[~spoilt & ~covers["strip"].isin(failed)]
    useful = wanted.union(covers["strip"][covers["task"].isin(wanted)].unique())
    images = images.assign(fate=_fates(scenario, useful, images.assign(fate=fate)))
    covers, done = _lasting_covers(scenario, covers, images, done)
    _require_bodies(scenario, images, sent)
    matters = _images_that_matter(scenario, images)
    done = _done(done, images[~matters | (images["fate"] == DONE)], images["fate"] != fate)
    images = images[matters]
    sent = sent[_transmissions_that_matter(scenario, images, sent)]
    named = pd.Index(pd.concat([images["task"], sent["task"]]).unique()).difference(strips)
    extended = _with_tasks(scenario, old, named.difference(scenario.names("task")))
    history = History(
        time,
        old.history.began if old.history else old.start,
        typed(images, COLUMNS["observations"]),
        typed(sent, COLUMNS["transmissions"]),
        _satellites(old, scenario, observations, transmissions, time),
        done,
        covers,
        no_history().strip_observations,
        no_history().strip_transmissions,
        tuple(extended.names("task").difference(wanted)),
    )
    extended = replace(extended, history=apart(history, strips))
    warnings += [*_moved_tasks(old, extended), *_jumps(old, extended)]
    return extended, [*warnings, *_cut_short(with_strips(extended))]


def _lasting_covers(
    scenario: Scenario, covers: pd.DataFrame, images: pd.DataFrame, done: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Those of strips that are not lost or late. A point whose strip is down is done with."""
    if covers.empty:
        return typed(covers, COLUMNS["covers"]), done
    strips = images.drop_duplicates("task").set_index("task").reindex(covers["strip"])
    fate, task = strips["fate"].fillna(DONE).to_numpy(), scenario.indices(covers, "task")
    latest_s = np.append(scenario.seconds(scenario.tasks["latest"]), np.nan)[task]
    is_down = (fate == DONE) & ~(scenario.seconds(strips["delivered"]) > latest_s + _ROUNDING_S)
    is_point = (covers["outline_wkt"] == "").to_numpy(bool)
    points = typed(covers[is_down & is_point].assign(images=0), COLUMNS["done"])
    covers = covers[(fate == LIVE) | (is_down & ~is_point)]
    return typed(covers, COLUMNS["covers"]), stacked(done, points)


def _with_sights(scenario: Scenario, images: pd.DataFrame) -> pd.DataFrame:
    rows = images[(images["views"] > 1) & ~scenario.is_history(images)]
    if len(rows):
        middle_s = (scenario.seconds(rows["start"]) + scenario.seconds(rows["end"])) / 2
        satellite, task = (scenario.indices(rows, name) for name in ("satellite", "task"))
        images.loc[rows.index, SIGHT] = ground_sights(scenario, satellite, task, middle_s)
    return images


def _failing(
    scenario: Scenario, images: pd.DataFrame, failed: Collection[str], uncovered: pd.Series
) -> tuple[pd.Series, pd.DataFrame, list[str]]:
    """The last visit of each of these tasks, or of each scene of these areas, earns nothing.

    `uncovered` are those of them that strips had served.
    """
    tasks, done = scenario.tasks, scenario.past.done
    known = [*tasks["id"], *tasks["area"][tasks["area"] != ""].unique(), *done["task"]]
    if strangers := sorted(set(failed).difference(known)):
        raise InputError(
            f"the failed task {strangers[0]!r} is not in the previous plan's scenario."
            f"{nearest(strangers[0], known)}"
        )
    scenes = tasks[tasks["area"].isin(failed)]
    named = [*failed, *scenes["id"]]
    live = images["task"].isin(named) & (images["fate"] == LIVE)
    spoilt = live & (
        images["visit"] == images["visit"].where(live).groupby(images["task"]).transform("max")
    )
    undone = done["task"].isin(named) & done["start"].notna()
    undone &= ~done["task"].isin([*images["task"][live], *uncovered])
    reopened = {*images["task"][spoilt], *done["task"][undone], *uncovered}
    reopened |= {*scenes["area"][scenes["id"].isin(reopened)]}
    warnings = []
    if untaken := [name for name in failed if name not in reopened]:
        warnings.append(f"Named as failed, but with no image to take again: {listing(untaken, 5)}.")
    return (
        images["fate"].mask(spoilt, FAILED),
        done.assign(start=done["start"].mask(undone)),
        warnings,
    )


def _fates(scenario: Scenario, wanted: pd.Index, images: pd.DataFrame) -> pd.Series:
    """A visit is deleted, or done with, as a whole."""

    def in_any(rows: pd.Series) -> pd.Series:
        return rows.groupby([images["task"], images["visit"]]).transform("any")

    fate = images["fate"].mask(images["fate"] == GIVEN_UP, DELETED)
    is_partial = images.groupby(["task", "visit"])["image"].transform("size") < images["views"]
    is_open = in_any(images["delivered"].isna()) | is_partial
    is_done = ~is_open & ~in_any(images["delivered"] > scenario.start)
    views = scenario.tasks["views"].set_axis(scenario.names("task")).reindex(images["task"])
    lost = is_open & (~images["task"].isin(wanted) | (fate == DELETED))
    lost |= is_partial & (views.to_numpy() != images["views"])
    lost |= ~images["satellite"].isin(scenario.names("satellite"))
    is_live = fate == LIVE
    return fate.mask(is_live & in_any(lost), DELETED).mask(is_live & is_done, DONE)


def _require_bodies(scenario: Scenario, images: pd.DataFrame, sent: pd.DataFrame) -> None:
    for table, column in ((images, "satellite"), (sent, "satellite"), (sent, "receiver")):
        gone = table[column][
            (scenario.indices(table, column) < 0) & (table["end"] > scenario.start)
        ]
        if len(gone):
            raise InputError(
                f"{scenario.origin.label} lacks {gone.iloc[0]!r}, which has been used within its "
                "horizon. Keep it in the scenario, and give it an outage."
            )


def _images_that_matter(scenario: Scenario, images: pd.DataFrame) -> pd.Series:
    periods_s = [each.duty.period_s if each.duty else 0.0 for each in scenario.satellites]
    period_s = np.array([*periods_s, -np.inf])[scenario.indices(images, "satellite")]
    return (images["fate"] == LIVE) | (scenario.seconds(images["end"]) + period_s > 0)


def _transmissions_that_matter(
    scenario: Scenario, images: pd.DataFrame, sent: pd.DataFrame
) -> np.ndarray:
    satellite, receiver = scenario.indices(sent, "satellite"), scenario.indices(sent, "receiver")
    gap_s = np.array([*(each.gap_s for each in scenario.receivers), 0.0])[receiver]
    live = pd.MultiIndex.from_frame(images.loc[images["fate"] == LIVE, ["task", "image"]])
    matters = pd.MultiIndex.from_frame(sent[["task", "image"]]).isin(live)
    matters |= scenario.seconds(sent["end"]) + gap_s > 0
    return matters & (satellite >= 0) & (receiver >= 0)


def _done(done: pd.DataFrame, images: pd.DataFrame, is_fresh: pd.Series) -> pd.DataFrame:
    """Adds images that no longer count. `is_fresh` tells those whose fate has just changed."""
    opens = (images["fate"] == DONE) & (images["image"] == images["visit"]) & is_fresh[images.index]
    more = {
        "task": images["task"],
        "images": images["image"],
        "start": images["start"].where(opens),
    }
    both = pd.concat([done, typed(pd.DataFrame(more), COLUMNS["done"])])
    return typed(both.groupby("task", as_index=False, sort=False).max(), COLUMNS["done"])


def _with_tasks(scenario: Scenario, old: Scenario, names: pd.Index) -> Scenario:
    """Tasks that are gone stay listed for as long as the history names them."""
    if names.empty:
        return scenario
    tasks, gone = scenario.tasks, old.tasks[old.tasks["id"].isin(names)]
    gone = gone.assign(**dict.fromkeys(tasks.columns.difference(gone.columns), ""))
    tasks = pd.concat([tasks, gone[tasks.columns]], ignore_index=True)
    if (clouds := scenario.clouds) is not None:
        edges = scenario.times(np.tile([0, scenario.duration_s], len(names)))
        clear = pd.DataFrame({"task": names.repeat(2), "time": edges, "cloud": 0.0})
        clouds = pd.concat([clouds.astype({"task": "str"}), clear], ignore_index=True)
    return replace(scenario, tasks=tasks, clouds=clouds)


def _satellites(
    old: Scenario, scenario: Scenario, observations: pd.DataFrame, transmissions: pd.DataFrame,
    time: datetime,
) -> pd.DataFrame:  # fmt: skip
    """Charge and pointing, by the orbits that the history was planned with."""
    names = old.names("satellite")
    table = old.past.satellites.set_index("satellite").reindex(names)
    start_s, now_s = (max((each - old.start).total_seconds(), 0) for each in (scenario.start, time))
    table[["start_wh", "charge_wh"]] = np.nan
    for index, (t_s, level_wh) in charge_levels(old, observations, transmissions, now_s).items():
        charges_wh = np.interp(start_s, t_s, level_wh), level_wh[-1]
        table.loc[names[index], ["start_wh", "charge_wh"]] = charges_wh
    seen = observations[(observations["start"] < time) & ~old.is_history(observations)]
    last = seen.drop_duplicates("satellite", keep="last")
    ends = old, old.indices(last, "satellite"), old.indices(last, "task"), old.seconds(last["end"])
    aimed = pd.DataFrame(
        np.hstack([attitudes_deg(*ends), directions(*ends).sight]),
        pd.Index(last["satellite"]),
        [*ATTITUDE, *SIGHT],
    ).assign(until=last["end"].array)
    for column in aimed:
        table[column] = aimed[column].reindex(names).where(names.isin(aimed.index), table[column])
    return typed(table.assign(satellite=names), COLUMNS["satellites"])


def _moved_tasks(old: Scenario, scenario: Scenario) -> Iterator[str]:
    """An id that is used again for another place would silently count as taken."""
    past, place = scenario.past, ["lat_deg", "lon_deg"]
    both = scenario.tasks[["id", *place]].merge(old.tasks[["id", *place]], on="id")
    both = both[both["id"].isin([*past.observations["task"], *past.done["task"]])]
    apart_deg = np.abs(
        (both.iloc[:, 1:3].to_numpy() - both.iloc[:, 3:].to_numpy() + 180) % 360 - 180
    )
    if len(moved := both["id"][(apart_deg > _MOVED_DEG).any(axis=1)]):
        yield (
            "These tasks have moved, but count as taken, since a task goes by its id: "
            f"{listing(moved.tolist(), 5)}. Give a new order a new id."
        )


def _jumps(old: Scenario, scenario: Scenario) -> Iterator[str]:
    """Elements without an epoch move with the horizon's start, which is easily overlooked."""
    before, jumped = {each.name: each.orbit for each in old.satellites}, []
    then_s = np.array([(scenario.past.time - old.start).total_seconds()])
    for each in scenario.satellites if 0 <= then_s[0] <= old.duration_s else ():
        if each.orbit is not None and (orbit := before.get(each.name)) is not None:
            now_km = each.orbit.states(scenario.horizon, np.array([scenario.replanned_s]))[0]
            if np.linalg.norm(now_km - orbit.states(old.horizon, then_s)[0]) > _JUMP_KM:
                jumped.append(each.name)
    if jumped:
        yield (
            f"The new orbits put these satellites over {_JUMP_KM:g} km from where they were: "
            f"{listing(jumped, 5)}. An orbit without an epoch starts anew with each horizon, so "
            "give it one."
        )


def _cut_short(scenario: Scenario) -> Iterator[str]:
    """Only the operator knows whether an activity under way got through an outage."""
    past, cut = scenario.past, []
    seen, sent = (
        table[table["end"] > past.time] for table in (past.observations, past.transmissions)
    )
    for outage in scenario.outages[scenario.outages["end"] > past.time].itertuples():
        receives = (sent["receiver"] == outage.name) & (
            np.isnan(outage.antenna) | (sent["antenna"] == outage.antenna)
        )
        for rows, concerned in (
            (seen, (seen["satellite"] == outage.name) & (outage.only != "links")),
            (sent, ((sent["satellite"] == outage.name) | receives) & (outage.only != "imaging")),
        ):
            cut += rows["task"][concerned & (rows["end"] > outage.start)].tolist()
    live = set(past.observations["task"][past.observations["fate"] == LIVE])
    if cut := [task for task in dict.fromkeys(cut) if task in live]:
        yield (
            f"An outage cuts into what is under way for {listing(cut, 5)}. That is history, and "
            "counts as complete. If an image is lost, replan with its task under --failed."
        )
