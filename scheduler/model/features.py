"""What a problem may ask beyond the published one. Solvers and bounds say which they support."""

from enum import Enum

import numpy as np

from satloom_jit.rows import NONE
from scheduler.model.problem import Images, Problem


class Feature(Enum):
    """Each value completes the sentence "This solver does not model …"."""

    BATTERIES = "batteries"
    REWARDS = "images whose value depends on the window"
    LOOKS = "images whose value depends on the angle or on clouds"
    DELAYS = "images whose value depends on the time of delivery"
    REQUIRED = "required tasks"
    PINS = "pins"
    QUOTAS = "quotas"
    LOOKAHEAD = "chances after the horizon"
    WHOLE_TASKS = "tasks that count only if all their images are delivered"
    REVISITS = "a least time between visits"
    DUTY = "duty limits"
    PIECES = "images that are sent in pieces"
    CARRY_OVER = "images that stay on board"
    CONTACTS = "a cap on contacts"
    UNDER_WAY = "a plan that is already under way"
    WARM_START = "a plan to start from"
    CHANGE_COST = "a cost of changing a plan"
    STRIPS = "strips"
    PRICES = "the cost of contacts"
    BUDGET = "a budget for contacts"
    BOOKINGS = "bookings"
    LINK_RATES = "rates that change with elevation"
    HALF_DUPLEX = "satellites that cannot observe while they send"


EVERYTHING = frozenset(Feature)


def features_of(problem: Problem) -> frozenset[Feature]:
    """Return the features that a problem uses."""
    tasks, images, satellites = problem.tasks, problem.images, problem.satellites
    state, frozen, objective = problem.state, problem.activities.frozen, problem.objective
    has_links = len(problem.receivers.antennas) > 0
    is_held = (np.maximum(state.agile_from_s, state.commanded_until_s) > 0).any()
    begun = state.time_s > 0 or len(state.pointings.satellite) or len(state.on_board.image)
    clouded = problem.clouds.cover.any() and not satellites.sees_through_clouds.all()
    is_priced = (problem.receivers.cost_per_contact + problem.receivers.cost_per_min).any()
    is_booked = len(problem.bookings.start_s) > 0 or problem.unbooked_from_s > state.time_s
    used = {
        Feature.BATTERIES: np.isfinite(satellites.capacity_wh).any(),
        Feature.REWARDS: (problem.target_windows.value != 1).any(),
        Feature.LOOKS: clouded or objective.off_nadir_loss_per_deg > 0,
        Feature.DELAYS: (images.loss_per_h > 0).any(),
        Feature.REQUIRED: tasks.required.any(),
        Feature.PINS: problem.pins.weight.any(),
        Feature.QUOTAS: len(problem.quotas.min_images) > 0,
        Feature.LOOKAHEAD: images.later_chance.any(),
        Feature.WHOLE_TASKS: (problem.image_rules.whole & ~opens_visit(images)).any(),
        Feature.REVISITS: (tasks.min_revisit_s[images.task[images.visit > 0]] > 0).any(),
        Feature.DUTY: (satellites.duty_s < satellites.duty_period_s).any(),
        Feature.PIECES: has_links and problem.min_piece_s < np.inf,
        Feature.CARRY_OVER: has_links and np.isfinite(images.kept_share).any(),
        Feature.CONTACTS: np.isfinite(problem.receivers.max_contacts).any(),
        Feature.UNDER_WAY: begun or is_held or frozen.any(),
        Feature.WARM_START: not frozen.all(),
        Feature.CHANGE_COST: objective.change_cost > 0 and not frozen.all(),
        Feature.STRIPS: problem.ground is not None,
        Feature.PRICES: is_priced or state.spent > 0,
        Feature.BUDGET: is_priced and problem.budget < np.inf,
        Feature.BOOKINGS: has_links and is_booked,
        Feature.LINK_RATES: len(problem.link_rates.window) > 0,
        Feature.HALF_DUPLEX: has_links and not satellites.observe_while_sending.all(),
    }
    return frozenset(feature for feature, is_used in used.items() if is_used)


def opens_visit(images: Images) -> np.ndarray:
    """Say for each image whether it is the first of its visit."""
    follows = (np.diff(images.task, prepend=NONE) == 0) & (np.diff(images.visit, prepend=-1) == 0)
    return ~follows | (images.task == NONE)
