"""Turns what a plan has begun by some time into the history of the scenario that follows it."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

from satloom.access.pointing import (
    Aims,
    compute_attitudes_deg,
    compute_directions,
    compute_ground_sights,
)
from satloom.plan.commands import list_commands
from satloom.plan.contacts import add_revisions
from satloom.plan.coverage import outline_covers
from satloom.plan.ledger import Ledger, follow_images
from satloom.problem.batteries import trace_levels
from satloom.replanning.commanded import Commanded, drop_uncommanded_covers
from satloom.replanning.missed import mark_missed
from satloom.replanning.news import News
from satloom.replanning.old_strips import drop_closed_covers, drop_done_strips
from satloom.replanning.orders import record_orders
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
    STRIP,
    History,
    select_columns,
)
from scenarios.scenario import Scenario
from scenarios.strips import stack_tables
from scenarios.tables.headers import listing, nearest

_ROUNDING_S = 0.001


def add_history(
    previous: Ledger,
    scenario: Scenario,
    time: datetime,
    failed: Collection[str],
    missed: Collection[str],
    commanded: Commanded,
) -> tuple[Scenario, News]:
    """Return the scenario with the history of a plan up to a time, and what went wrong in it.

    The history also holds the images that are `commanded`, though they start after that time.
    """
    old, sent = previous.scenario, mark_missed(previous, time, missed)
    images = previous.images[commanded.is_flown]
    images = _add_sights(old, follow_images(old, images, sent))

    # Settle the fate of each image, and of the ground that strips have covered.
    wanted = scenario.names("task").difference(scenario.past.withdrawn)
    covers = outline_covers(previous, commanded.is_flown)
    covers = drop_uncommanded_covers(previous, covers, commanded, time)
    is_taken = ~covers["strip"].isin(images["task"][images["start"] >= time])
    last_visit = covers["start"].where(is_taken).groupby(covers["task"]).transform("max")
    spoilt = covers["task"].isin(failed) & (covers["start"] == last_visit) & is_taken
    fate, done, reopened = _mark_failed(previous, images, time, failed, covers["task"][spoilt])
    is_missed = sent["missed"] & ~previous.transmissions["missed"][sent.index]
    warnings = [*_warn_of_untaken(old, failed, reopened), *commanded.warnings]
    news = News(reopened, sent.index[is_missed], warnings, commanded.unflown)
    covers = covers[~spoilt & ~(covers["strip"].isin(failed) & is_taken)]
    useful = wanted.union(covers["strip"][covers["task"].isin(wanted)].unique())
    images = images.assign(fate=_decide_fates(scenario, useful, images.assign(fate=fate)))
    orders = record_orders(previous, wanted, time, images["fate"], reopened)
    covers, done = _keep_lasting_covers(scenario, covers, images, done)
    _require_bodies(scenario, images, sent)

    # Forget what can no longer bear on a plan, so that a history does not grow day by day.
    matters = _is_image_needed(scenario, images)
    done = _add_done(done, images[~matters | (images["fate"] == DONE)], images["fate"] != fate)
    covers = drop_closed_covers(scenario, covers, images)
    done = drop_done_strips(previous, done, covers)
    images = images[matters].assign(value=lambda rows: rows["value"].mask(rows["kind"] == STRIP, 0))
    sent = sent[_is_transmission_needed(scenario, images, sent)]
    named = pd.Index(pd.concat([t["task"][t["kind"] != STRIP] for t in (images, sent)]).unique())
    extended = _add_old_tasks(scenario, old, named.difference(scenario.names("task")))
    contacts, commands = add_revisions(old, previous.contacts), list_commands(previous)
    history = History(
        time=time,
        began=old.history.began if old.history else old.start,
        images=select_columns(images, COLUMNS["images"]),
        transmissions=select_columns(sent, COLUMNS["transmissions"]),
        satellites=_record_satellites(previous, scenario, time, commanded.is_flown),
        done=done,
        covers=covers,
        contacts=select_columns(contacts[contacts["end"] > scenario.start], COLUMNS["contacts"]),
        orders=orders,
        commands=commands[commands["end"] > scenario.start].reset_index(drop=True),
        **commanded.tables,
        withdrawn=tuple(extended.names("task").difference(wanted)),
    )
    return replace(extended, history=history), news


def _keep_lasting_covers(
    scenario: Scenario, covers: pd.DataFrame, images: pd.DataFrame, done: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Keep the covers of strips that are not lost or late. A point whose strip is down is done."""
    if covers.empty:
        return select_columns(covers, COLUMNS["covers"]), done
    strips = images.drop_duplicates("task").set_index("task").reindex(covers["strip"])
    fate, task = strips["fate"].fillna(DONE).to_numpy(), scenario.indices(covers, "task")
    latest_s = np.append(scenario.seconds(scenario.tasks["latest"]), np.nan)[task]
    is_down = (fate == DONE) & ~(scenario.seconds(strips["delivered"]) > latest_s + _ROUNDING_S)
    is_point = (covers["outline_wkt"] == "").to_numpy(bool)
    points = select_columns(covers[is_down & is_point].assign(images=0), COLUMNS["done"])
    covers = covers[(fate == LIVE) | (is_down & ~is_point)]
    return select_columns(covers, COLUMNS["covers"]), stack_tables(done, points)


def _add_sights(scenario: Scenario, images: pd.DataFrame) -> pd.DataFrame:
    """Record the line of sight of each new stereo view, which the views still to come must suit."""
    rows = images[(images["views"] > 1) & ~images["frozen"]]
    if len(rows):
        middle_s = (scenario.seconds(rows["start"]) + scenario.seconds(rows["end"])) / 2
        sight = compute_ground_sights(scenario, Aims.of(scenario, rows), middle_s)
        images.loc[rows.index, SIGHT] = sight
    return images


def _mark_failed(
    previous: Ledger,
    images: pd.DataFrame,
    time: datetime,
    failed: Collection[str],
    uncovered: pd.Series,
) -> tuple[pd.Series, pd.DataFrame, set[str]]:
    """Mark as failed these strips, and the last visit of these tasks or of these areas' scenes.

    `uncovered` are the failed tasks that strips had served. The result is the fate of each image,
    the table of what is done, and the tasks and strips that have lost an image.
    """
    tasks, done = previous.scenario.tasks, previous.scenario.past.done
    known = [*tasks["id"], *tasks["area"][tasks["area"] != ""].unique(), *done["task"]]
    known += previous.images["task"][previous.images["kind"] == STRIP].tolist()
    if strangers := sorted(set(failed).difference(known)):
        raise InputError(
            f"the failed task {strangers[0]!r} is not in the previous plan's scenario."
            f"{nearest(strangers[0], known)}"
        )
    scenes = tasks[tasks["area"].isin(failed)]
    named = [*failed, *scenes["id"]]
    live = images["task"].isin(named) & (images["fate"] == LIVE)
    is_taken = live & (images["start"] < time)
    last_visit = images["visit"].where(is_taken).groupby(images["task"]).transform("max")
    spoilt = live & (images["visit"] == last_visit)
    undone = done["task"].isin(named) & done["start"].notna()
    undone &= ~done["task"].isin([*images["task"][is_taken], *uncovered])
    reopened = {*images["task"][spoilt], *done["task"][undone], *uncovered}
    return (
        images["fate"].mask(spoilt, FAILED),
        done.assign(start=done["start"].mask(undone)),
        reopened,
    )


def _warn_of_untaken(old: Scenario, failed: Collection[str], reopened: set[str]) -> Iterator[str]:
    taken = reopened.union(old.tasks["area"][old.tasks["id"].isin(reopened)])
    if untaken := [name for name in failed if name not in taken]:
        yield f"Named as failed, but with no image to take again: {listing(untaken, 5)}."


def _decide_fates(scenario: Scenario, wanted: pd.Index, images: pd.DataFrame) -> pd.Series:
    """Decide which visits are deleted and which are done with. Each is so as a whole."""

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
    """Refuse a scenario that lacks a satellite or a receiver that was used within its horizon."""
    for table, column in ((images, "satellite"), (sent, "satellite"), (sent, "receiver")):
        gone = table[column][
            (scenario.indices(table, column) < 0) & (table["end"] > scenario.start)
        ]
        if len(gone):
            raise InputError(
                f"{scenario.origin.label} lacks {gone.iloc[0]!r}, which has been used within its "
                "horizon. Keep it in the scenario, and give it an outage."
            )


def _is_image_needed(scenario: Scenario, images: pd.DataFrame) -> pd.Series:
    """Tell which images can still earn, or lie in the horizon, or count against a duty limit."""
    periods_s = [each.duty.period_s if each.duty else 0.0 for each in scenario.satellites]
    period_s = np.array([*periods_s, -np.inf])[scenario.indices(images, "satellite")]
    return (images["fate"] == LIVE) | (scenario.seconds(images["end"]) + period_s > 0)


def _is_transmission_needed(
    scenario: Scenario, images: pd.DataFrame, sent: pd.DataFrame
) -> np.ndarray:
    """Tell which transmissions carry an image that can still earn, or may hold up an antenna."""
    satellite, receiver = scenario.indices(sent, "satellite"), scenario.indices(sent, "receiver")
    gap_s = np.array([*(each.gap_s for each in scenario.receivers), 0.0])[receiver]
    live = pd.MultiIndex.from_frame(images.loc[images["fate"] == LIVE, ["task", "image"]])
    matters = pd.MultiIndex.from_frame(sent[["task", "image"]]).isin(live)
    matters |= scenario.seconds(sent["end"]) + gap_s > 0
    return matters & (satellite >= 0) & (receiver >= 0)


def _add_done(done: pd.DataFrame, images: pd.DataFrame, is_fresh: pd.Series) -> pd.DataFrame:
    """Add images to the table of what is done. `is_fresh` marks those whose fate is new."""
    opens = (images["fate"] == DONE) & (images["image"] == images["visit"]) & is_fresh[images.index]
    more = {
        "task": images["task"],
        "images": images["image"],
        "start": images["start"].where(opens),
    }
    both = pd.concat([done, select_columns(pd.DataFrame(more), COLUMNS["done"])])
    return select_columns(both.groupby("task", as_index=False, sort=False).max(), COLUMNS["done"])


def _add_old_tasks(scenario: Scenario, old: Scenario, names: pd.Index) -> Scenario:
    """Add back some tasks that the new scenario lacks, since the history still names them."""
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


def _record_satellites(
    previous: Ledger, scenario: Scenario, time: datetime, is_flown: pd.Series
) -> pd.DataFrame:
    """Record each satellite's charge and pointing, by the orbits that the history was flown on."""
    old, images = previous.scenario, previous.images
    names = old.names("satellite")
    table = old.past.satellites.set_index("satellite").reindex(names)
    start_s, now_s = (max((each - old.start).total_seconds(), 0) for each in (scenario.start, time))
    table[["start_wh", "charge_wh"]] = np.nan
    for index, (t_s, level_wh) in trace_levels(old, images, previous.transmissions, now_s).items():
        charges_wh = np.interp(start_s, t_s, level_wh), level_wh[-1]
        table.loc[names[index], ["start_wh", "charge_wh"]] = charges_wh
    # A pointing is forgotten if an earlier load now frees the frozen image that it was left by.
    is_freed = names.isin(images["satellite"][images["frozen"] & ~is_flown])
    table.loc[is_freed, ["until", *ATTITUDE, *SIGHT]] = None
    is_unrecorded = ~images["frozen"] | images["satellite"].isin(names[is_freed])
    last = images[is_flown & is_unrecorded].drop_duplicates("satellite", keep="last")
    last = last[last["end"] > old.start]
    ends = old, Aims.of(old, last), old.seconds(last["end"])
    aimed = pd.DataFrame(
        np.hstack([compute_attitudes_deg(*ends), compute_directions(*ends).sight]),
        pd.Index(last["satellite"]),
        [*ATTITUDE, *SIGHT],
    ).assign(until=last["end"].array)
    for column in aimed:
        table[column] = aimed[column].reindex(names).where(names.isin(aimed.index), table[column])
    return select_columns(table.assign(satellite=names), COLUMNS["satellites"])
