"""The starts that pins and bans leave to an image, and the room that quotas leave."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from satloom_jit.rows import NONE
from scheduler.model.activities import Activities
from scheduler.model.columns import Flags, Floats, Indices, join_rows, take_rows
from scheduler.model.features import opens_visit
from scheduler.model.problem import Problem
from scheduler.model.spans import Spans, outside
from scheduler.model.steering import Pins, Quotas

_NO_PIN = Pins(*np.array([[NONE], [NONE]], np.int32), *np.array([[-np.inf], [np.inf], [0.0]]))


def look_up_pins(problem: Problem, image: NDArray[Any]) -> Pins:
    """Return the pin of each of some images, or a row that asks for nothing."""
    pins = join_rows(problem.pins, _NO_PIN)
    row = np.searchsorted(problem.pins.image, image)
    return take_rows(pins, np.where(pins.image[row] == image, row, -1))


def within_pins(problem: Problem, starts: Spans) -> Spans:
    """Cut some ranges of starts, each of which is owned by its window, to what pins allow."""
    if not len(problem.pins.image):
        return starts
    windows = problem.target_windows
    pins = look_up_pins(problem, windows.image[starts.owner])
    first_s = np.maximum(starts.start_s, pins.first_s)
    last_s = np.minimum(starts.end_s, pins.last_s)
    suits = (pins.satellite == NONE) | (pins.satellite == windows.satellite[starts.owner])
    return Spans(starts.owner, first_s, last_s).take(suits & (first_s <= last_s))


def outside_bans(problem: Problem, starts: Spans) -> Spans:
    """Cut the starts that would overlap a ban out of ranges that are owned by their windows."""
    if not len(problem.bans.task):
        return starts
    windows = problem.target_windows
    image, satellite = windows.image[starts.owner], windows.satellite[starts.owner]
    duration_s = problem.images.duration_s[image]
    used = Spans(image, starts.start_s, starts.end_s + duration_s)
    row, first_s, end_s = _cut_bans(problem, used, satellite)
    last_s = end_s - duration_s[row]
    return Spans(starts.owner[row], first_s, np.maximum(first_s, last_s)).take(
        first_s <= last_s + 1e-9
    )


def _cut_bans(problem: Problem, used: Spans, satellite: NDArray[Any]) -> Spans:
    """Return the unbanned parts of spans that images own. Each part is owned by its span's row."""
    bans, task = problem.bans, problem.images.task[used.owner]
    banned = Spans(_pair(bans.task, bans.satellite), bans.start_s, bans.end_s)
    row, start_s, end_s = outside(used._replace(owner=_pair(task, NONE)), banned)
    part, start_s, end_s = outside(Spans(_pair(task, satellite)[row], start_s, end_s), banned)
    return Spans(row[part], start_s, end_s)


def _pair(task: NDArray[Any], satellite: Any) -> NDArray[np.int64]:
    return (task.astype(np.int64) << 20) + satellite + 1


def is_banned(problem: Problem, image: NDArray[Any], satellite: Any, time_s: Floats) -> Flags:
    """Say whether a ban forbids each of some looks of strips, which last but a moment."""
    banned = np.ones(len(image), bool)
    looks = Spans(image, time_s, time_s)
    banned[_cut_bans(problem, looks, np.broadcast_to(satellite, len(image))).owner] = False
    return banned


def is_off_pin(problem: Problem, image: NDArray[Any], satellite: Any) -> Flags:
    """Say whether a pin keeps a satellite's strips from each image. A strip keeps no start."""
    pins = look_up_pins(problem, image)
    return np.isfinite(pins.first_s) | ((pins.satellite != NONE) & (pins.satellite != satellite))


def find_open_quotas(problem: Problem) -> tuple[Indices, Quotas]:
    """Return each image's quota, or NONE if it is taken, and what the quotas still ask for."""
    quota, limits = problem.image_rules.quota.copy(), problem.quotas
    seen = problem.activities.take(problem.activities.frozen).observations
    seen = seen.take(seen.image != NONE)
    counted = quota[seen.image[seen.start_s >= 0]]
    used = np.bincount(counted[counted != NONE], minlength=len(limits.min_images))
    quota[seen.image] = quota[problem.state.on_board.image] = NONE
    return quota, Quotas((limits.min_images - used).clip(0), (limits.max_images - used).clip(0))


def find_full_quotas(problem: Problem, plan: Activities) -> Flags:
    """Say for each image whether a plan leaves its quota too little room for its visit."""
    quota, limits = find_open_quotas(problem)
    used = quota[plan.take(~plan.frozen).observations.image]
    room = limits.max_images - np.bincount(used[used != NONE], minlength=len(limits.max_images))
    visit = np.cumsum(opens_visit(problem.images)) - 1
    views = np.bincount(visit, quota != NONE)[visit]
    return np.append(room, np.inf)[quota] < np.where(problem.image_rules.whole, views, 1)
