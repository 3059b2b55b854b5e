"""Warns of those changes between a plan and its next scenario that are easily overlooked."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from satloom.access.network import is_cut_off
from satloom.plan.ledger import Ledger
from satloom.replanning.news import News
from scenarios.history import LIVE, STRIP
from scenarios.scenario import Receiver, Satellite, Scenario
from scenarios.tables.headers import listing

_MOVED_DEG = 0.01
_TOUCH = pd.Timedelta(milliseconds=2)  # by which rounding lets a plan overlap an outage
_JUMP_KM = 200.0  # far more than a fresher orbit of the same satellite differs by


def warn_of_surprises(previous: Ledger, scenario: Scenario, news: News) -> list[str]:
    """Compare the previous plan with the next scenario, which has its history."""
    return [
        *_warn_of_moved_tasks(previous.scenario, scenario),
        *_warn_of_jumps(previous.scenario, scenario),
        *_warn_of_outages(previous, scenario, news),
    ]


def _warn_of_moved_tasks(old: Scenario, scenario: Scenario) -> Iterator[str]:
    """Warn of an id that is used again for another place, and would silently count as taken."""
    past, place = scenario.past, ["lat_deg", "lon_deg"]
    both = scenario.tasks[["id", *place]].merge(old.tasks[["id", *place]], on="id")
    both = both[both["id"].isin([*past.images["task"], *past.done["task"]])]
    apart_deg = np.abs(
        (both.iloc[:, 1:3].to_numpy() - both.iloc[:, 3:].to_numpy() + 180) % 360 - 180
    )
    if len(moved := both["id"][(apart_deg > _MOVED_DEG).any(axis=1)]):
        yield (
            "These tasks have moved, but count as taken, since a task goes by its id: "
            f"{listing(moved.tolist(), 5)}. Give a new order a new id."
        )


def _warn_of_jumps(old: Scenario, scenario: Scenario) -> Iterator[str]:
    """Warn of orbits that jump, as elements without an epoch do when the horizon moves."""
    before, jumped = {each.name: each.orbit for each in old.satellites}, []
    before |= {each.name: each.orbit for each in old.receivers}
    then_s = np.array([(scenario.past.time - old.start).total_seconds()])
    bodies: list[Satellite | Receiver] = [*scenario.satellites, *scenario.receivers]
    for each in bodies if 0 <= then_s[0] <= old.duration_s else ():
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


def _warn_of_outages(previous: Ledger, scenario: Scenario, news: News) -> Iterator[str]:
    """Warn of history that lies in an outage. Only the operator knows if it got through.

    What has ended is named only by the first replan that learns of its outage.
    """
    time, images, sent = scenario.past.time, previous.images, previous.transmissions
    wanted = scenario.names("task").difference(scenario.past.withdrawn)
    is_wanted = images["task"].isin(wanted) | (images["kind"] == STRIP)
    kept = images[is_wanted & (images["fate"] == LIVE) & ~images["task"].isin(news.failed)]
    sent = sent[~sent["missed"] & ~sent.index.isin(news.missed) & sent["task"].isin(kept["task"])]
    cut = []
    for rows in (table[table["start"] < time] for table in (kept, sent)):
        is_known = _is_stopped(rows, previous.scenario) & (rows["end"] <= time)
        cut.append(rows[_is_stopped(rows, scenario) & ~is_known])
    seen, sent = cut
    if going := [task for rows in cut for task in rows["task"][rows["end"] > time]]:
        yield (
            f"An outage cuts into what is under way for {listing([*dict.fromkeys(going)], 5)}. "
            "That is history, and counts as complete. If an image is lost, replan with its task "
            f"under --failed.{_name_contacts(previous, sent[sent['end'] > time])}"
        )
    if len(tasks := seen["task"][seen["end"] <= time].unique()):
        yield (
            f"A new outage covers the time at which these were observed: {listing([*tasks], 5)}. "
            "That is history, and counts as complete. If an image is lost, replan with its task "
            "under --failed."
        )
    if len(sent := sent[sent["end"] <= time]):
        yield (
            "A new outage covers the time at which these were sent: "
            f"{listing([*sent['task'].unique()], 5)}. That is history, and counts as delivered."
            f"{_name_contacts(previous, sent)}"
        )


def _is_stopped(rows: pd.DataFrame, scenario: Scenario) -> pd.Series:
    """Tell which images or transmissions an outage stops, directly or by breaking a chain."""
    is_cut = is_cut_off(scenario, rows) if "receiver" in rows else False
    return is_in_outage(rows, scenario.outages) | is_cut


def is_in_outage(rows: pd.DataFrame, outages: pd.DataFrame) -> pd.Series:
    """Tell which of some images, or of some transmissions, overlap an outage that forbids them."""
    found, are_sent = pd.Series(False, rows.index), "receiver" in rows
    outages = outages[outages["only"] != ("imaging" if are_sent else "links")]
    for outage in outages[outages["start"] < rows["end"].max()].itertuples():
        uses = rows["satellite"] == outage.name
        if are_sent:
            on_antenna = np.isnan(outage.antenna) | (rows["antenna"] == outage.antenna)
            uses |= (rows["receiver"] == outage.name) & on_antenna
        found |= (
            uses & (rows["end"] > outage.start + _TOUCH) & (rows["start"] < outage.end - _TOUCH)
        )
    return found


def _name_contacts(previous: Ledger, sent: pd.DataFrame) -> str:
    """Word a sentence that names the contacts of some transmissions, or "" if they have none."""
    if not len(ids := previous.contact_ids.reindex(sent.index).dropna().unique()):
        return ""
    more = f" and {len(ids) - 5:,} more" * (len(ids) > 5)
    return f" If a contact failed, replan with its id under --missed: {', '.join(ids[:5])}{more}."
