"""Warns of those changes between a plan and its next scenario that are easily overlooked."""

from collections.abc import Iterator

import numpy as np

from scenarios.history import LIVE
from scenarios.scenario import Scenario
from scenarios.tables.headers import listing

_MOVED_DEG = 0.01
_JUMP_KM = 200.0  # far more than a fresher orbit of the same satellite differs by


def warn_of_surprises(old: Scenario, scenario: Scenario) -> list[str]:
    """Compare the previous plan's scenario with the next one, which has its history."""
    return [
        *_warn_of_moved_tasks(old, scenario),
        *_warn_of_jumps(old, scenario),
        *_warn_of_outages(scenario),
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


def _warn_of_outages(scenario: Scenario) -> Iterator[str]:
    """Warn of activities under way in an outage. Only the operator knows if they got through."""
    past, cut = scenario.past, []
    seen, sent = (table[table["end"] > past.time] for table in (past.images, past.transmissions))
    for outage in scenario.outages[scenario.outages["end"] > past.time].itertuples():
        receives = (sent["receiver"] == outage.name) & (
            np.isnan(outage.antenna) | (sent["antenna"] == outage.antenna)
        )
        for rows, concerned in (
            (seen, (seen["satellite"] == outage.name) & (outage.only != "links")),
            (sent, ((sent["satellite"] == outage.name) | receives) & (outage.only != "imaging")),
        ):
            cut += rows["task"][concerned & (rows["end"] > outage.start)].tolist()
    live = set(past.images["task"][past.images["fate"] == LIVE])
    if cut := [task for task in dict.fromkeys(cut) if task in live]:
        yield (
            f"An outage cuts into what is under way for {listing(cut, 5)}. That is history, and "
            "counts as complete. If an image is lost, replan with its task under --failed."
        )
