"""Packs each image's objective value and rank, and what its order asks of it."""

import numpy as np

from satloom_jit.rows import NONE, Table, table
from scheduler.model.columns import Floats, Indices, max_by
from scheduler.model.features import opens_visit
from scheduler.model.objective import delivery_share
from scheduler.model.problem import Problem
from scheduler.model.spans import nearest_rows, position
from scheduler.rules.equipment import ranges
from scheduler.timelines.tables import OrderRow, Tables

ROUTE_SHARE = 0.1  # of the cost of moving an observation, for sending it in another contact
_VALUE_BITS = 40


def order_rows(problem: Problem, count: int) -> Table[OrderRow]:
    """Return `count` rows. Those beyond the problem's images ask for nothing."""
    images, tasks, opens = problem.images, problem.image_rules, opens_visit(problem.images)
    rows = table(OrderRow, count, kept_share=-1, route=NONE, min_convergence_deg=np.nan)
    rows["first_sibling"], rows["end_sibling"] = np.arange(count), np.arange(count) + 1
    own, task = rows[: len(opens)], images.task
    own["task"] = task
    own["ordered_s"], own["loss_per_h"] = images.ordered_s, images.loss_per_h
    visit, whole = np.cumsum(opens) - 1, tasks.whole
    first, end = ranges(visit, int(opens.sum()))
    own["first_sibling"][whole], own["end_sibling"][whole] = first[visit[whole]], end[visit[whole]]
    if len(problem.receivers.antennas):
        own["kept_share"] = np.nan_to_num(images.kept_share, nan=-1)
    for name in ("min_convergence_deg", "max_convergence_deg", "max_separation_s"):
        own[name][whole] = getattr(tasks, name)[whole]
    own["first_cloud"] = np.searchsorted(problem.clouds.task, task, "left")
    own["end_cloud"] = np.searchsorted(problem.clouds.task, task, "right")
    if (revisit_s := tasks.min_revisit_s * opens).any():
        from_s, until_s = images.earliest_s, np.minimum(images.taken_by_s, images.latest_s)
        own["min_revisit_s"] = revisit_s
        task = np.where(task == NONE, len(problem.tasks.whole), task)  # so that it stays sorted
        own["first_visit"] = position(task, until_s, task, from_s - revisit_s, "left")
        own["end_visit"] = position(task, from_s, task, until_s + revisit_s, "right")
    views = problem.state.views
    for name, column in zip(("sight_x", "sight_y", "sight_z"), views.sight.T, strict=True):
        rows[name][views.image] = column
    return rows


def set_objective_values(problem: Problem, tables: Tables, share: Floats) -> None:
    """Fill in the objective values, given the share of each reward that the best start earns."""
    rows = tables.opportunities
    if tables.scalars[0].has_delay_losses:
        orders = tables.orders[rows["image"]]
        ready_s = rows["first_s"] + tables.images["duration_s"][rows["image"]]
        share = share * delivery_share(1.0, orders["loss_per_h"], ready_s - orders["ordered_s"])
    best = _best_by_image(tables, rows["reward"] * share)
    typical = float(np.median(best[best > 0])) if best.any() else 1.0
    tables.scalars["cost_value"] = _round_values(tables.scalars["cost_weight"] / typical)
    weight = np.append(problem.search_weights, np.ones(len(tables.images)))[rows["image"]]
    rows["clear_value"] = _round_values(rows["reward"] * weight / typical)
    objective_value = rows["clear_value"] * share
    rows["keep_bonus"] *= objective_value
    _set_routes(problem, tables, _best_by_image(tables, objective_value))
    rows["objective_value"] = objective_value + rows["keep_bonus"]
    tables.images["objective_value"] = _best_by_image(tables, rows["objective_value"])
    tables.scalars["least_gain"] = 1e-9 * objective_value[objective_value > 0].min(initial=1)


def set_ranks(problem: Problem, tables: Tables) -> None:
    """Fill in what each image adds to a plan's rank, and sort the images into ranks by that."""
    rows, count = tables.opportunities, len(problem.images.task)
    orders = tables.orders[:count]
    orders["taken"] = np.isin(np.arange(count), rows["image"][rows["taken"]])
    views = orders["end_sibling"] - orders["first_sibling"]
    orders["required"] = problem.image_rules.required / views
    orders["pinned"][problem.pins.image] = problem.pins.weight
    parts = ("pinned", "taken", "required")
    ranks = np.column_stack([np.append(0, tables.orders[part]) for part in parts])
    tables.images["rank"] = np.unique(ranks, axis=0, return_inverse=True)[1].ravel()[1:]


def order_images(tables: Tables, images: Indices, size: Floats | float = 1.0) -> Indices:
    """Sort some images by falling rank, and then by falling value for their `size`.

    Images that have a rank count before they earn, so among them the smallest come first.
    """
    rank, value = tables.images["rank"][images], tables.images["objective_value"][images]
    merit = np.where(rank > 0, 1.0, value) / size
    return images[np.lexsort((-value * (rank > 0), -merit, -rank))]


def _best_by_image(tables: Tables, values: Floats) -> Floats:
    """Return the greatest of some values among each image's opportunities."""
    return max_by(tables.opportunities["image"], values, len(tables.images))


def _round_values(values: Floats) -> Floats:
    """Drop the last bits, which would differ between one scale of priorities and another."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.round(np.ldexp(mantissa, _VALUE_BITS)), exponent - _VALUE_BITS)


def _set_routes(problem: Problem, tables: Tables, objective_value: Floats) -> None:
    """Note the link window in which the warm start delivers each image, and the bonus for it."""
    given, cost = problem.activities, problem.objective.change_cost
    sent, windows = given.take(~given.frozen).transmissions, problem.link_windows
    if cost == 0 or not len(sent.image):
        return
    sent = sent.take(np.argsort(sent.end_s))  # so that an image's last piece is written last
    keys, sought = (windows.satellite, windows.receiver), (sent.satellite, sent.receiver)
    route = tables.orders["route"]
    route[sent.image] = nearest_rows(keys, windows.start_s, windows.end_s, sought, sent.middle_s)
    tables.orders["route_bonus"] = ROUTE_SHARE * cost * objective_value * (route != NONE)
