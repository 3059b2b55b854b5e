"""Makes an offer for each pass in which an image could be taken, and takes up an offer."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from satloom_jit.rows import NONE
from scheduler.model.columns import Floats, Indices
from scheduler.offers.displacement import Displacement, find_displacement
from scheduler.offers.open_plan import OpenPlan, Removal, pad_removals
from scheduler.offers.trials import INSERT, find_free_starts
from scheduler.rules.slew import MARGIN_DEG
from scheduler.rules.starts import DOWN, UP, on_grid

MOST_STARTS = 96  # that are tried in an opportunity while nothing is taken out
MOST_SEARCHES = 2  # starts for which the visits to displace are sought
MOST_NEIGHBOURS = 12  # observations whose time the image may take over


class Offer(NamedTuple):
    """One way to add a visit to a plan. Values are in the problem's own units."""

    image: int  # the first of the visit
    satellite: int
    start_s: float
    end_s: float  # of the last view
    delivered_s: float  # NaN if it stays on board
    value: float  # that the visit itself earns
    loss: float  # by which the rest of the profit falls
    displaced: Indices  # the first image of each visit that leaves the plan


class _Choice(NamedTuple):
    room: Displacement
    opportunity: int
    start_s: float


def list_offers(plan: OpenPlan, image: int) -> Iterator[Offer]:
    """Yield the best offer in each of an image's windows that has any, in order of time."""
    rows = _list_opportunities(plan, image)
    window = plan.tables.opportunities["window"][rows]
    for each in dict.fromkeys(window.tolist()):
        found = [choice for index in rows[window == each] for choice in _search(plan, int(index))]
        if found:
            yield _describe(plan, min(found, key=lambda choice: choice.room[:2]))


def take_offer(plan: OpenPlan, image: int, start_s: float) -> bool:
    """Add an image to the plan as the offer for that start does, and say whether it fitted."""
    if plan.lines.nodes[image].counts:  # as a further view of a visit that was just added
        return True
    step_s = plan.problem.time_step_s
    start_s = round(start_s / step_s) * step_s if step_s else round(start_s, 3)
    for index in _list_opportunities(plan, image).tolist():
        row = plan.tables.opportunities[index]
        nearest_s = float(min(max(start_s, row.first_s), row.last_s))
        if (room := find_displacement(plan, index, nearest_s)) is not None:
            plan.keep(index, nearest_s, room.removal)
            return True
    return False


def _list_opportunities(plan: OpenPlan, image: int) -> Indices:
    row = plan.tables.images[image]
    return np.arange(row.first_opportunity, row.end_opportunity, dtype=np.int32)


def _search(plan: OpenPlan, index: int) -> list[_Choice]:
    """Find ways to use an opportunity, from the most promising of its starts."""
    starts_s = _list_starts_s(plan, index)
    is_free = plan.try_removals(index, starts_s, [()] * len(starts_s), INSERT)["fits"]
    promising = starts_s[is_free][:1].tolist() or _find_gaps_s(plan, index, starts_s)
    # A deadline may allow only the first start, and a battery or a recorder only the last.
    for wanted in (promising, sorted({starts_s.min(), starts_s.max()}.difference(promising))):
        found = []
        for start_s in wanted:
            if (room := find_displacement(plan, index, start_s)) is not None:
                found.append(_Choice(room, index, start_s))
                if room.lost == 0:
                    break
        if found:
            return found
    return []


def _list_starts_s(plan: OpenPlan, index: int) -> Floats:
    """List some starts, in whole seconds if that can be, with those near the best look first."""
    row = plan.tables.opportunities[index]
    for step_s in [plan.problem.time_step_s] if plan.problem.time_step_s else [1.0, 0.001]:
        first_s, last_s = on_grid(row.first_s, step_s, UP), on_grid(row.last_s, step_s, DOWN)
        if first_s <= last_s:
            break
    best_s = _find_best_start_s(plan, index)
    spread_s = np.append(np.linspace(first_s, last_s, MOST_STARTS), best_s)
    starts_s = np.unique((np.rint(spread_s / step_s) * step_s).clip(first_s, last_s))
    starts_s = starts_s.clip(row.first_s, row.last_s)
    return starts_s[np.argsort(np.abs(starts_s - best_s), kind="stable")]


def _find_best_start_s(plan: OpenPlan, index: int) -> float:
    """Return the start that earns most, or else the one in the middle of the pass."""
    problem, row = plan.problem, plan.tables.opportunities[index]
    earns_less = plan.tables.scalars[0].has_looks or problem.images.loss_per_h[row.image] > 0
    if earns_less or not problem.objective.prefer_look:
        return float(row.best_s)
    windows, duration_s = problem.target_windows, problem.images.duration_s[row.image]
    return float(windows.start_s[row.window] + windows.end_s[row.window] - duration_s) / 2


def _find_gaps_s(plan: OpenPlan, index: int, starts_s: Floats) -> list[float]:
    """Find starts at which the satellite is free, or would be without the cheapest neighbours."""
    row, nodes = plan.tables.opportunities[index], plan.lines.nodes
    margin_s = plan.tables.satellites[row.satellite].max_slew_s
    own = plan.visits[nodes["satellite"][plan.visits] == row.satellite]
    from_s, until_s = nodes["early_s"][own], nodes["early_s"][own] + nodes["length_s"][own]
    ends_s = row.last_s + plan.tables.images[row.image].duration_s
    apart_s = np.maximum(np.maximum(from_s - ends_s, row.first_s - until_s), 0)
    near = np.argsort(apart_s, kind="stable")[:MOST_NEIGHBOURS]
    near = near[apart_s[near] <= margin_s]
    near = own[near[np.argsort(from_s[near])]].tolist()
    removals: list[Removal] = [(), *((each,) for each in near), *pairwise(near)]
    rank = plan.tables.images["rank"]
    removals.sort(key=lambda r: (rank[list(r)].sum(), len(r), plan.worth[list(r)].sum()))
    found = np.empty(len(removals), np.int32)
    find_free_starts(plan.tables, plan.lines, index, starts_s, pad_removals(removals), found)
    chosen = list(dict.fromkeys(found[found != NONE].tolist()))[:MOST_SEARCHES]
    return starts_s[chosen or [0]].tolist()


def _describe(plan: OpenPlan, choice: _Choice) -> Offer:
    row, nodes = plan.tables.opportunities[choice.opportunity], plan.lines.nodes
    order, removal = plan.tables.orders[row.image], np.array(choice.room.removal, np.int32)
    priority = plan.problem.images.priority
    seen, visit = nodes[: len(priority)], slice(order.first_sibling, order.end_sibling)
    was_s = np.where(seen["counts"], seen["early_s"], np.inf)
    with plan.suppose(choice.opportunity, choice.start_s, choice.room.removal):
        views = nodes[visit]
        last = nodes[np.where(views["piece"] == NONE, views["image"], views["piece"])]
        delivered_s = float((last["early_s"] + last["length_s"]).max())
        value = float(views["objective_value"].sum()) * plan.unit
        # The angles here are interpolated, so each look that changes may earn a little less.
        has_changed = was_s != np.where(seen["counts"], seen["early_s"], np.inf)
        doubt = MARGIN_DEG * plan.problem.objective.off_nadir_loss_per_deg * priority * has_changed
        return Offer(
            image=int(row.image),
            satellite=int(row.satellite),
            start_s=choice.start_s,
            end_s=float((views["early_s"] + views["length_s"]).max()),
            delivered_s=math.nan if views["stays"].any() else delivered_s,
            value=value - doubt[visit].sum(),
            loss=value + choice.room.loss + (doubt.sum() - doubt[visit].sum()),
            displaced=removal[~nodes["counts"][removal]],
        )
